"""The records of Ansys' binary files."""
