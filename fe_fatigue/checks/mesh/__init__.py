"""Checks of whether the stress at the hot spots belongs to the part or to its mesh."""
