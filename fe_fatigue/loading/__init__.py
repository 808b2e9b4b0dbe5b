"""The vibration environment: PSDs, sines, sweeps and time histories, the events that combine them, and standards."""
