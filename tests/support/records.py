"""Records and shocks for the tests of histories."""

import numpy as np
import rainflow
from scipy import signal

import fe_fatigue as ff

from .builders import modal

#: The sample rate of every record, in Hz.
RATE = 4000
HALF_SINE = ff.History.pulse("half-sine", "50 g", "6 ms")


def noise(seed=0, seconds=1.0, top=1000):
    """Noise of 3 g RMS up to about ``top`` in Hz, which fades in and out."""
    white = np.random.default_rng(seed).standard_normal(round(seconds * RATE))
    low_pass = signal.butter(12, top, fs=RATE, output="sos")
    fade = signal.get_window(("tukey", 0.1), len(white))
    values = signal.sosfilt(low_pass, white) * fade
    return 3 * values / values.std()


def record(values, unit="g"):
    """The ``values`` as a history, sampled at ``RATE``."""
    return ff.History(values, RATE, unit)


def oscillator(natural=100.0, q=10.0, stress=1.0):
    """An SDOF model of one point, with its natural frequency in Hz and its static ``stress`` in MPa per g."""
    return modal([[[stress]]], [natural], 0.5 / q)


def counted(stress):
    """The amplitudes, means and counts of the cycles in a block of ``stress`` that repeats, by the package rainflow.

    The count starts and ends at the largest extreme, so that every cycle closes.
    """
    start = np.abs(stress).argmax()
    closed_block = [*stress[start:], *stress[: start + 1]]
    ranges, means, counts, *_ = np.transpose(list(rainflow.extract_cycles(closed_block)))
    return ranges / 2, means, counts


def codes(result):
    """A dictionary from each finding's code to whether it is severe."""
    return {finding.code: finding.severe for finding in result.warnings}
