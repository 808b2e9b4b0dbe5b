"""The response of modes to loads in time."""
