"""Stationary Gaussian histories from a PSD.

Each line (discrete frequency) of a Fourier series gets a complex Gaussian coefficient, whose variance is the area of
the PSD around that line. The inverse FFT of the coefficients is the history.
"""

import math
import numbers

import numpy as np
from scipy import fft

from .. import units
from ..arrays import Floats, log_subdivisions
from ..errors import InputError, require_positive
from ..loading.psd import PSD

#: The longest history, which takes 4 GB in double precision.
_MAX_SAMPLES = 500_000_000
#: A short history is cut from a transform of at least twice this length, so that its lines still resolve the PSD.
_MIN_LINES = 4096
#: A log-log segment is followed by this many straight pieces per unit of change in ln(frequency) and ln(level)
#: together. Neither then changes by over 1% along a piece. The cap on a segment's pieces bounds the work.
_PIECES_PER_LOG_UNIT = 100
_MAX_PIECES = 2000


def synthesize(psd: PSD, duration: float | str, *, sample_rate: float, seed: int = 0) -> Floats:
    """A stationary Gaussian ``history[sample]`` with the spectrum ``psd``: in g for one in g^2/Hz.

    ``duration`` is in seconds, or text such as "3 min". ``sample_rate`` is in Hz; ten times the highest
    frequency suits counting and ``modal_transient``. The same ``seed`` gives the same history.

    Amplitudes are random as well as phases, so a record's RMS scatters about ``psd.rms`` as a measured one
    does.
    """
    if not isinstance(psd, PSD):
        raise InputError(f"synthesize needs a PSD, not {type(psd).__name__}: PSD(frequency, value, unit).")
    rate = require_positive(sample_rate, "sample_rate")
    seconds = units.seconds(duration)
    # This is the mean square above the Nyquist frequency.
    if psd.mean_square(rate / 2) > 0:
        raise InputError(
            f"A sample_rate of {rate:g} Hz holds nothing above {rate / 2:g} Hz, but the PSD reaches "
            f"{psd.frequency[-1]:g} Hz. Use at least twice that, and ten times for counting."
        )
    if not 2 <= seconds * rate <= _MAX_SAMPLES:
        raise InputError(
            f"{seconds:g} s at {rate:g} Hz is {seconds * rate:.3g} samples; a history has from 2 to "
            f"{_MAX_SAMPLES:,}. For more, make several records with different seeds."
        )
    sample_count = round(seconds * rate)
    fft_length = 2 * fft.next_fast_len(max((sample_count + 1) // 2, _MIN_LINES), real=True)
    frequency = _subdivided_frequencies(psd)
    # A line's variance is shared between its real and imaginary parts, and with its mirror image at the negative
    # frequency. So each part has a quarter of the variance, or half the standard deviation.
    deviation = np.sqrt(line_variances(frequency, psd(frequency), rate, fft_length)) / 2
    deviation[[0, -1]] *= 2  # The lines at 0 Hz and at the Nyquist frequency are real, and have no mirror image.
    # Each pair of normal numbers is read as the two parts of one complex number.
    spectrum = random_generator(seed).standard_normal(2 * len(deviation)).view(complex)
    spectrum *= deviation
    return np.asarray(fft.irfft(spectrum, fft_length, norm="forward", overwrite_x=True)[:sample_count])


def random_generator(seed: int, *streams: int) -> np.random.Generator:
    """The random number generator for a user's ``seed``. Different ``streams`` give independent numbers."""
    if isinstance(seed, bool) or not isinstance(seed, numbers.Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, zero or more, not {seed!r}.")
    return np.random.default_rng([int(seed), *streams])


def line_variances(frequency: Floats, psd: Floats, sample_rate: float, fft_length: int) -> Floats:
    """The variance on each line of a real FFT of an even length, for a ``psd`` that is straight between its values.

    Each line takes the exact area around it, so a peak narrower than the line spacing keeps its variance.
    """
    widths = np.diff(frequency)
    slopes = np.diff(psd) / widths
    # An area "below" is the integral of the PSD up to a frequency: here, up to each of the given frequencies.
    area_below_value = np.append(0, np.cumsum(widths * (psd[:-1] + psd[1:]) / 2))
    # The edges lie halfway between the lines.
    line_spacing = sample_rate / fft_length
    edges = np.clip((np.arange(fft_length // 2 + 2) - 0.5) * line_spacing, frequency[0], frequency[-1])
    segment = np.minimum(np.searchsorted(frequency, edges, side="right") - 1, len(widths) - 1)
    into_segment = edges - frequency[segment]
    area_below_edge = area_below_value[segment] + into_segment * (psd[segment] + into_segment * slopes[segment] / 2)
    return np.asarray(np.maximum(np.diff(area_below_edge), 0))


def _subdivided_frequencies(psd: PSD) -> Floats:
    """The PSD's frequencies, with enough added between them that straight lines follow its log-log segments."""
    # Row 0 is ln(frequency) and row 1 is ln(level). Zeros are raised to the smallest float, to have a logarithm.
    log_breakpoints = np.log(np.maximum([psd.frequency, psd.value], math.ulp(0)))
    log_change = np.abs(np.diff(log_breakpoints)).sum(axis=0)
    pieces = np.clip(np.ceil(_PIECES_PER_LOG_UNIT * log_change), 1, _MAX_PIECES)
    # A segment that touches zero has no log-log form, and is left whole.
    touches_zero = (psd.frequency[:-1] == 0) | (psd.value[:-1] == 0) | (psd.value[1:] == 0)
    pieces[touches_zero] = 1
    return np.union1d(psd.frequency, log_subdivisions(log_breakpoints[0], pieces))
