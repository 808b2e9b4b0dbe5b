"""The rules for modes that hold for every solver."""
