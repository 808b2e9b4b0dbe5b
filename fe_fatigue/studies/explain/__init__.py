"""Why one point is damaged: its damage split by frequency, mode, event and amplitude."""
