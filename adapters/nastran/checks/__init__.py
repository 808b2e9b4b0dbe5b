"""Checks for stress that a Nastran result lacks."""
