"""The modes of a CalculiX job, with their masses and participation factors."""
