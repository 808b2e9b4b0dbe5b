"""Checks of an FRF or a stress PSD: its frequency steps, its damping and its curve fit."""
