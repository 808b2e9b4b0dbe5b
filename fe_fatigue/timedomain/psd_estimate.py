"""The PSD of a measured history, and whether a PSD describes that history."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, signal, stats

from .. import units
from ..arrays import Floats, frequency_axis
from ..errors import InputError, positive
from ..findings import Finding
from ..loading.psd import PSD
from .rainflow.extremes import as_history

_FEWEST_SAMPLES = 256
_STRETCHES = 16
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

    It spans ``band``, (low, high) in Hz, or else all up to half the sample rate.

    ``sample_rate`` and the line spacing ``resolution`` are in Hz; ``unit`` is the history's own, such as "g".
    By default the spacing is as fine as about 60 averages allow. The PSD's ``warnings`` say when the history
    is plainly not Gaussian or not stationary: beyond both chance and a margin that matters for damage.
    """
    samples, rate = as_history(history), positive(sample_rate, "sample_rate")
    units.parse(unit)
    if "hz" in unit.lower():
        raise InputError(f'unit is that of the history, such as "g", not that of its PSD ({unit!r}).')
    if len(samples) < _FEWEST_SAMPLES:
        raise InputError(f"A PSD needs at least {_FEWEST_SAMPLES} samples, but there are {len(samples)}.")
    if samples.min() == samples.max():
        raise InputError("The history is constant, so it has no spectrum. Check the channel.")
    usual = 2 ** int(np.clip(math.log2(len(samples) / 32), 5, 16))
    window = usual if resolution is None else 2 * round(rate / positive(resolution, "resolution") / 2)
    if not 8 <= window <= len(samples):
        raise InputError(
            f"This history allows a resolution from {rate / len(samples):.3g} to {rate / 8:.3g} Hz, "
            f"not {resolution:g} Hz."
        )
    mean, deviation = samples.mean(), samples.std()
    scaled = (samples - mean) / deviation
    frequency, density = _welch(scaled, rate, window)
    name = unit.strip()
    squared = "1/Hz" if name == "1" else f"{name}^2/Hz" if name.isalpha() else f"({name})^2/Hz"
    psd = PSD(frequency, density * deviation**2, squared, interpolation="linear")
    if band is not None:
        psd = _within(psd, band)
    # How far a Gaussian record's statistics stray by chance depends on how long the process remembers.
    spectrum = _welch(scaled, rate, min(len(scaled) // 16, 2**17) * 2)[1]
    slope_spectrum = spectrum * np.sin(np.linspace(0, np.pi / 2, len(spectrum))) ** 2
    psd.warnings += _not_gaussian(scaled, density if window == usual else _welch(scaled, rate, usual)[1])
    psd.warnings += (
        _drifting(scaled)
        or _unsteady(scaled, spectrum, "its RMS")
        or _unsteady(np.diff(scaled), slope_spectrum, "its frequency content changes; the RMS of its slope")
    )
    if abs(mean) > 0.1 * deviation:
        text = f"The history's mean, {mean:.4g} {name}, is not in the PSD. A real one makes a mean stress."
        psd.warnings.append(Finding(text, "history-mean"))
    if (averages := 2 * len(samples) // window - 1) < 8:
        text = (
            f"The PSD averages only {averages} windows, so each line scatters by about {averages**-0.5:.0%}. "
            "Use a longer history or a coarser resolution."
        )
        psd.warnings.append(Finding(text, "few-averages"))
    return psd


def _within(psd: PSD, band: tuple[float, float]) -> PSD:
    edges = frequency_axis(band, "band")
    if len(edges) != 2 or edges[1] > psd.frequency[-1]:
        raise InputError(f"band is (low, high) in Hz, up to half the sample rate, {psd.frequency[-1]:g} Hz.")
    frequency = np.unique(np.clip(psd.frequency, edges[0], edges[1]))
    part = PSD(frequency, psd(frequency), psd.unit, interpolation="linear")
    if (lost := 1 - part.mean_square() / psd.mean_square()) > 0.005:
        text = f"{lost:.1%} of the history's variance lies outside {edges[0]:g} to {edges[1]:g} Hz, and is left out."
        part.warnings.append(Finding(text, "history-outside-band"))
    return part


def _welch(samples: Floats, rate: float, window: int) -> tuple[Floats, Floats]:
    frequency, density = signal.welch(samples, rate, nperseg=window, detrend=False)
    density[[0, -1]] *= 2  # each end stands for half an interval, so that the area is the variance
    return frequency, density


def _memory(spectrum: Floats, power: int) -> float:
    """The sum over all lags of the autocorrelation's magnitude to this power."""
    correlation = fft.irfft(spectrum)
    return float((np.abs(correlation / (correlation[0] or 1.0)) ** power).sum())


def _not_gaussian(scaled: Floats, spectrum: Floats) -> list[Finding]:
    square = scaled * scaled
    skewness, excess = np.mean(square * scaled), np.mean(square * square) - 3
    chance = [math.sqrt(math.factorial(n) * _memory(spectrum, n) / len(scaled)) for n in (3, 4)]
    if abs(skewness) < max(0.2, 4 * chance[0]) and -max(0.3, 3 * chance[1]) < excess < max(0.3, 5 * chance[1]):
        return []
    text = (
        f"The history is not Gaussian: its kurtosis is {excess + 3:.2f} (not 3), its skewness {skewness:.2f} "
        f"(not 0), and it reaches {np.abs(scaled).max():.1f} times its RMS. {_REMEDY}."
    )
    return [Finding(text, "non-gaussian", severe=True)]


def _stretches(samples: Floats) -> Floats:
    return samples[: len(samples) // _STRETCHES * _STRETCHES].reshape(_STRETCHES, -1)


def _drifting(scaled: Floats) -> list[Finding]:
    stretches = _stretches(scaled)
    share = stretches.mean(axis=1).var()
    if share < 0.1 + 4 / stretches.shape[1]:
        return []
    text = (
        f"The history is not stationary: its mean drifts, which makes {share:.0%} of its variance. "
        "Remove the drift, or use a record that is long beside its slowest motion."
    )
    return [Finding(text, "drifting-mean", severe=True)]


def _unsteady(samples: Floats, spectrum: Floats, what: str) -> list[Finding]:
    stretches = _stretches(samples)
    power = np.mean(stretches**2, axis=1)
    power /= power.mean()
    freedom = stretches.shape[1] / max(_memory(spectrum, 2), 1)
    low, high = stats.chi2.ppf([1e-6, 1 - 1e-6], freedom) / freedom
    if min(low, 0.85**2) < power.min() and power.max() < max(high, 1.15**2):
        return []
    text = (
        f"The history is not stationary: {what} runs from {power.min() ** 0.5:.0%} to "
        f"{power.max() ** 0.5:.0%} of the overall value across {_STRETCHES} equal stretches. {_REMEDY}, "
        "or split it into steady events."
    )
    return [Finding(text, "non-stationary", severe=True)]
