"""The vibration environment: PSDs, tones and histories, the events in which they act, and standard tests."""
