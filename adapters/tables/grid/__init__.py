"""Turns the bytes of a file into rows of cells: finds the encoding and the separator, and parses numbers."""
