"""Interprets a table's text: finds the header, reads the units in it, and picks the column that the user names."""
