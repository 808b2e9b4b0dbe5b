"""The PSD of a measured history, with checks that a PSD describes that history.

A PSD describes only a history that is stationary and Gaussian. Any finite record departs from that by chance, and the
more so the longer its samples stay correlated. So a check gives a warning (a ``Finding``) only if the departure passes
two limits: a fixed limit that matters for damage, and a statistical limit that chance would hardly reach in a record
with this spectrum and length.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, signal, stats

from .. import units
from ..arrays import Floats, frequency_axis
from ..errors import InputError, require_positive
from ..findings import Finding
from ..loading.psd import PSD
from .rainflow.extremes import as_history

#: The shortest history that is accepted. A judgement: it gives 15 averages of the shortest default window.
_MIN_SAMPLES = 256
#: The default window length is the largest power of two that fits this many times into the history. With half of each
#: window overlapping the next, that gives about 60 averages or more. The length is kept from 2⁵ to 2¹⁶ samples.
_DEFAULT_WINDOW_COUNT = 32
_DEFAULT_WINDOW_POWERS = (5, 16)
#: The shortest window that a user's resolution may ask for. A judgement: it gives a PSD of only five lines.
_MIN_WINDOW = 8
#: Fewer averages than this give a finding. A judgement: each line then scatters by over 1/√8, or 35%.
_MIN_AVERAGES = 8
#: A mean above this fraction of the standard deviation gives a finding. The value is a judgement.
_NOTABLE_MEAN = 0.1
#: A band that leaves out more than this fraction of the variance gives a finding. A judgement: it is 1% of the damage
#: where the S-N exponent is 4.
_NOTABLE_LOST_VARIANCE = 0.005

#: A history passes as Gaussian within this skewness, and within this much of a kurtosis of 3. Both are judgements of
#: what matters for damage.
_MAX_SKEWNESS = 0.2
_MAX_EXCESS_KURTOSIS = 0.3
#: It also passes within these numbers of standard errors, which are judgements that make false alarms rare. The
#: kurtosis of a sample strays further upwards than downwards.
_SKEWNESS_STANDARD_ERRORS = 4
_LOW_KURTOSIS_STANDARD_ERRORS = 3
_HIGH_KURTOSIS_STANDARD_ERRORS = 5

#: To test for stationarity, the history is cut into this many equal stretches. The number is a judgement.
_STRETCHES = 16
#: The mean drifts if the stretches' means hold this fraction of the variance, beyond chance. The value is a judgement.
_MAX_DRIFT_VARIANCE = 0.1
#: In white noise, the means of stretches of n samples hold 1/n of the variance. The allowance for chance is this factor
#: times 1/n.
_DRIFT_CHANCE_FACTOR = 4
#: The RMS of a stretch may lie between these multiples of the overall RMS. A judgement: 15% in RMS is a factor of 2 in
#: damage where the S-N exponent is 5.
_MIN_RMS_RATIO = 0.85
_MAX_RMS_RATIO = 1.15
#: It may also stray as far as a stationary stretch does with this probability, which makes false alarms very rare.
_FALSE_ALARM_PROBABILITY = 1e-6
#: The longest lag, in samples, over which the stationarity check allows for correlation. It bounds the work.
_MAX_LAG = 2**17

_REMEDY = "Damage from its PSD can be far off. Count the history itself (modal_transient, count_cycles)"


def estimate_psd(
    history: ArrayLike,
    *,
    sample_rate: float,
    unit: str,
    resolution: float | None = None,
    band: tuple[float, float] | None = None,
) -> PSD:
    """The PSD of ``history[sample]`` about its mean, by Welch's method with half-overlapping Hann windows.

    It spans ``band``, which is (low, high) in Hz. By default it runs from 0 Hz to the Nyquist frequency.

    ``sample_rate`` and the line spacing ``resolution`` are in Hz; ``unit`` is that of the history, such as "g".
    By default the spacing is as fine as about 60 averages allow. The PSD's ``warnings`` say when the history
    is plainly not Gaussian or not stationary: beyond both chance and a margin that matters for damage.
    """
    samples = as_history(history)
    rate = require_positive(sample_rate, "sample_rate")
    _check_input(samples, unit)
    default_window = 2 ** int(np.clip(math.log2(len(samples) / _DEFAULT_WINDOW_COUNT), *_DEFAULT_WINDOW_POWERS))
    # The line spacing is rate / window. The window is rounded to an even length, so that the last line is at Nyquist.
    window = default_window if resolution is None else 2 * round(rate / require_positive(resolution, "resolution") / 2)
    if not _MIN_WINDOW <= window <= len(samples):
        raise InputError(
            f"This history allows a resolution from {rate / len(samples):.3g} to {rate / _MIN_WINDOW:.3g} Hz, "
            f"not {resolution:g} Hz."
        )

    mean, deviation = samples.mean(), samples.std()
    standardised = (samples - mean) / deviation
    frequency, density = _welch(standardised, rate, window)
    unit_name = unit.strip()
    psd = PSD(frequency, density * deviation**2, _psd_unit(unit_name), interpolation="linear")
    if band is not None:
        psd = _cut_to_band(psd, band)

    # The check takes the default window, so that its outcome does not depend on the user's resolution.
    default_density = density if window == default_window else _welch(standardised, rate, default_window)[1]
    psd.warnings += _check_gaussian(standardised, default_density)
    psd.warnings += _check_stationary(standardised, rate)
    if abs(mean) > _NOTABLE_MEAN * deviation:
        text = f"The history's mean, {mean:.4g} {unit_name}, is not in the PSD. A real one makes a mean stress."
        psd.warnings.append(Finding(text, "history-mean"))
    averages = 2 * len(samples) // window - 1  # The number of half-overlapping windows in the history.
    if averages < _MIN_AVERAGES:
        text = (
            f"The PSD averages only {averages} windows, so each line scatters by about {averages**-0.5:.0%}. "
            "Use a longer history or a coarser resolution."
        )
        psd.warnings.append(Finding(text, "few-averages"))
    return psd


def _check_input(samples: Floats, unit: str) -> None:
    """Refuse a unit that is unknown or is that of a PSD, and a history that is too short or is constant."""
    units.parse(unit)  # This refuses an unknown unit.
    if "hz" in unit.lower():
        raise InputError(f'unit is that of the history, such as "g", not that of its PSD ({unit!r}).')
    if len(samples) < _MIN_SAMPLES:
        raise InputError(f"A PSD needs at least {_MIN_SAMPLES} samples, but there are {len(samples)}.")
    if samples.min() == samples.max():
        raise InputError("The history is constant, so it has no spectrum. Check the channel.")


def _psd_unit(history_unit: str) -> str:
    """The unit of a history's PSD: "g^2/Hz" for "g", and "(m/s^2)^2/Hz" for "m/s^2"."""
    if history_unit == "1":
        return "1/Hz"
    return f"{history_unit}^2/Hz" if history_unit.isalpha() else f"({history_unit})^2/Hz"


def _cut_to_band(psd: PSD, band: tuple[float, float]) -> PSD:
    """The part of ``psd`` within ``band``, with a warning if that leaves out much."""
    edges = frequency_axis(band, "band")
    if len(edges) != 2 or edges[1] > psd.frequency[-1]:
        raise InputError(f"band is (low, high) in Hz, up to half the sample rate, {psd.frequency[-1]:g} Hz.")
    low, high = edges
    frequency = np.unique(np.clip(psd.frequency, low, high))
    cut = PSD(frequency, psd(frequency), psd.unit, interpolation="linear")
    lost_fraction = 1 - cut.mean_square() / psd.mean_square()
    if lost_fraction > _NOTABLE_LOST_VARIANCE:
        text = f"{lost_fraction:.1%} of the history's variance lies outside {low:g} to {high:g} Hz, and is left out."
        cut.warnings.append(Finding(text, "history-outside-band"))
    return cut


def _welch(samples: Floats, rate: float, window: int) -> tuple[Floats, Floats]:
    """The frequencies and the one-sided PSD by Welch's method, with windows of this many samples."""
    frequency, density = signal.welch(samples, rate, nperseg=window, detrend=False)
    # Each end line stands for only half an interval. Doubling it makes the area under the PSD equal the variance.
    density[[0, -1]] *= 2
    return frequency, density


def _correlation_length(density: Floats, power: int) -> float:
    """How many samples count as one independent sample, in an estimate of the moment of this ``power``.

    It is the sum over all lags of |ρ|^power, where ρ is the autocorrelation that goes with the PSD ``density``.
    """
    correlation = fft.irfft(density)  # Its value at lag 0 is zero only for a PSD of zeros, which is divided by 1.
    return float((np.abs(correlation / (correlation[0] or 1.0)) ** power).sum())


def _check_gaussian(standardised: Floats, density: Floats) -> list[Finding]:
    """Test the skewness and the kurtosis of a history with mean 0 and variance 1, whose PSD is ``density``."""
    square = standardised * standardised
    skewness = np.mean(square * standardised)
    excess_kurtosis = np.mean(square * square) - 3
    # For n independent Gaussian samples, the standard errors are √(3!/n) and √(4!/n).
    skewness_error, kurtosis_error = (
        math.sqrt(math.factorial(power) * _correlation_length(density, power) / len(standardised)) for power in (3, 4)
    )
    skewness_limit = max(_MAX_SKEWNESS, _SKEWNESS_STANDARD_ERRORS * skewness_error)
    lowest_excess = -max(_MAX_EXCESS_KURTOSIS, _LOW_KURTOSIS_STANDARD_ERRORS * kurtosis_error)
    highest_excess = max(_MAX_EXCESS_KURTOSIS, _HIGH_KURTOSIS_STANDARD_ERRORS * kurtosis_error)
    if abs(skewness) < skewness_limit and lowest_excess < excess_kurtosis < highest_excess:
        return []
    text = (
        f"The history is not Gaussian: its kurtosis is {excess_kurtosis + 3:.2f} (not 3), its skewness {skewness:.2f} "
        f"(not 0), and it reaches {np.abs(standardised).max():.1f} times its RMS. {_REMEDY}."
    )
    return [Finding(text, "non-gaussian", severe=True)]


def _check_stationary(standardised: Floats, rate: float) -> list[Finding]:
    """Test whether the mean, the RMS or the frequency content changes, and report the first that does."""
    # The frequency content is judged by the RMS of the slope, which rises with frequency at a given RMS.
    # A window of two stretches shows the correlation at every lag within one stretch, up to _MAX_LAG.
    window = min(len(standardised) // _STRETCHES, _MAX_LAG) * 2
    _, density = _welch(standardised, rate, window)
    # The difference of successive samples has the PSD times sin²(π·f/rate), apart from a constant factor.
    slope_density = density * np.sin(np.linspace(0, np.pi / 2, len(density))) ** 2
    return (
        _check_drift(standardised)
        or _check_steady_rms(standardised, density, "its RMS")
        or _check_steady_rms(
            np.diff(standardised), slope_density, "its frequency content changes; the RMS of its slope"
        )
    )


def _stretches(samples: Floats) -> Floats:
    """The history as equal stretches ``[stretch, sample]``, without the few samples that are left over."""
    return samples[: len(samples) // _STRETCHES * _STRETCHES].reshape(_STRETCHES, -1)


def _check_drift(standardised: Floats) -> list[Finding]:
    """Test whether the mean differs between the stretches of a history with a variance of 1."""
    stretches = _stretches(standardised)
    drift_variance = stretches.mean(axis=1).var()
    if drift_variance < _MAX_DRIFT_VARIANCE + _DRIFT_CHANCE_FACTOR / stretches.shape[1]:
        return []
    text = (
        f"The history is not stationary: its mean drifts, which makes {drift_variance:.0%} of its variance. "
        "Remove the drift, or use a record that is long beside its slowest motion."
    )
    return [Finding(text, "drifting-mean", severe=True)]


def _check_steady_rms(samples: Floats, density: Floats, what: str) -> list[Finding]:
    """Test whether the RMS differs between the stretches of ``samples``, whose PSD is shaped like ``density``.

    ``what`` names that RMS in the finding.
    """
    stretches = _stretches(samples)
    relative_power = np.mean(stretches**2, axis=1)
    relative_power /= relative_power.mean()
    # In a stationary Gaussian history, the mean square of a stretch has about a chi-squared distribution.
    degrees_of_freedom = stretches.shape[1] / max(_correlation_length(density, 2), 1)
    quantiles = [_FALSE_ALARM_PROBABILITY, 1 - _FALSE_ALARM_PROBABILITY]
    low_by_chance, high_by_chance = stats.chi2.ppf(quantiles, degrees_of_freedom) / degrees_of_freedom
    lowest, highest = relative_power.min(), relative_power.max()
    if min(low_by_chance, _MIN_RMS_RATIO**2) < lowest and highest < max(high_by_chance, _MAX_RMS_RATIO**2):
        return []
    text = (
        f"The history is not stationary: {what} runs from {lowest**0.5:.0%} to "
        f"{highest**0.5:.0%} of the overall value across {_STRETCHES} equal stretches. {_REMEDY}, "
        "or split it into steady events."
    )
    return [Finding(text, "non-stationary", severe=True)]
