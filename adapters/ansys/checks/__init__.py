"""Checks of an Ansys result."""
