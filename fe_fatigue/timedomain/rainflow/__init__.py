"""From a history to its cycles."""
