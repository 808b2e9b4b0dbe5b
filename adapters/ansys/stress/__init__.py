"""The stress in an Ansys result, and the points that have it."""
