"""A module for each type of table, which finds its columns by their headings. Add a new type of table here."""
