"""The parts of ``explain`` and ``verify`` that differ between random events, sines, tones on random and histories."""
