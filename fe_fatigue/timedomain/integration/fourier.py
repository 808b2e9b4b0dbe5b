"""A sampled load as a Fourier series, which can be multiplied by an FRF and evaluated between the samples.

A line is one complex coefficient of the series. Only the lines from 0 Hz upwards are kept. Each line's mirror image, at
the negative frequency, is its complex conjugate.
"""

import math

import numpy as np
import scipy  # SciPy loads its fft on first use, which keeps this import quick.

from ...arrays import Array, Floats


def fast_even_length(samples: float) -> int:
    """An even length of at least this many samples, for which the FFT is quick."""
    return 2 * int(scipy.fft.next_fast_len(math.ceil(samples / 2), real=True))


def fourier_series(load: Floats, rest_before: float, rest_after: float, length: int, is_linear: bool) -> Array:
    """The lines from 0 Hz to the Nyquist frequency of ``load``, lengthened to an even ``length`` of samples.

    The series is periodic, so the added samples form a gentle bridge from ``rest_after``, the steady level after the
    load, back to ``rest_before``, the level before it. The load ``is_linear`` if it is straight between its samples,
    and is otherwise smooth.
    """
    bridge = np.sin(np.linspace(0, np.pi / 2, length - len(load))) ** 2
    lines = scipy.fft.rfft(np.concatenate([load, rest_after + (rest_before - rest_after) * bridge]), norm="forward")
    if not is_linear:
        lines[-1] /= 2  # At a higher sample rate, the Nyquist line gains a mirror image, which takes half of it.
    return np.asarray(lines)


def samples_of(lines: Array, sample_count: int) -> Array:
    """One period of the Fourier series ``lines[..., line]``, at ``sample_count`` even steps."""
    return np.asarray(scipy.fft.irfft(lines, sample_count, norm="forward"))


def straight_line_gain(cycles_per_sample: Floats) -> Floats:
    """The factor by which joining the samples with straight lines multiplies a Fourier coefficient.

    It is sinc²(``cycles_per_sample``), where ``cycles_per_sample`` = frequency / sample rate.
    """
    return np.sinc(cycles_per_sample) ** 2
