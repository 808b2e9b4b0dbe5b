"""The modes of an Ansys run, with their participation factors."""
