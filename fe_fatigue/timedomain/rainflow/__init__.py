"""Cycle counting: from a history, through its peaks and valleys, to its cycles.

``counting`` and ``loops`` take one history and list every cycle. ``screening`` and ``histogram`` serve the engine,
which counts thousands of histories at once and keeps only a summary of each. ``extremes`` finds the peaks for all.
"""
