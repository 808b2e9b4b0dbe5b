"""From the bytes of a file to rows of cells: the encoding, the separator, and what a cell may hold."""
