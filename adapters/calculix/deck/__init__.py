"""The input deck, and what it adds to the results."""
