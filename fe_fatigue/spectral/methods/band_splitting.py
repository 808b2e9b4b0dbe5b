"""Spectral methods that split the spectrum into two or three bands, and treat each as a narrow-band process.

The fast cycles of a high band ride on the slow cycles of a low one. That makes many small cycles, and a few large ones
whose amplitude is about the sum of the bands' amplitudes.

The subscripts L, M and H stand for the low, middle and high band. Each band has a variance V, a rate ν of upward zero
crossings, a bandwidth δ that is 0 for a single line, and a Rayleigh amplitude R of scale √V. σ is the RMS of the whole
stress, k the S-N exponent, and Ray(s) a Rayleigh amplitude of scale s.

Each method returns a list of terms, written as rate times amplitude: "ν_H R_H" is ν_H cycles per second of amplitude
R_H. A sum in brackets, such as (R_L + R_H), is one amplitude made of independent parts.
"""

import functools

import numpy as np

from ...arrays import Floats
from ..mixtures import Term, chi, gauss_rule, rayleigh, rayleigh_pair, rayleigh_sum
from ..spectrum import Band, Spectrum
from .base import Method, Mixture

# Both of Y. M. Low's methods hold only where the high band's rate is at least this many times the low band's.
_MIN_RATE_RATIO = 3.0


def _envelope_rate(slow: Band, fast: Band) -> Floats:
    """ν_e, the rate of upward zero crossings of the slow band's stress plus the fast band's envelope."""
    rms_slope = np.hypot(slow.sigma * slow.rate, fast.sigma * fast.rate * fast.delta)
    return np.asarray(slow.sigma * rms_slope / (slow.variance + fast.variance))


def _small_and_large(low: Band, high: Band, small_rate: Floats, large_rate: Floats) -> list[Term]:
    """The terms of the small and the large cycles: small_rate · R_H + large_rate · (R_L + R_H)."""
    return [rayleigh(small_rate, high.sigma), rayleigh_sum(large_rate, [low.sigma, high.sigma])]


def sakai_okamura(spectrum: Spectrum) -> list[Term]:
    """ν_L R_L + ν_H R_H: each band does its damage as if the other were not there.

    S. Sakai and H. Okamura, "On the distribution of rainflow range for Gaussian random loading processes with bimodal
    PSD", JSME Int. J. 38(4), 440-445, 1995.
    """
    return [rayleigh(band.rate, band.sigma) for band in spectrum.bands(2)]


def jiao_moan(spectrum: Spectrum) -> list[Term]:
    """ν_H R_H + ν_e (R_L + R_H), where ν_e is the crossing rate of the low band plus the high band's envelope.

    G. Jiao and T. Moan, "Probabilistic analysis of fatigue due to Gaussian load processes", Probabilistic Eng.
    Mechanics 5(2), 76-83, 1990.
    """
    low, high = spectrum.bands(2)
    return _small_and_large(low, high, high.rate, _envelope_rate(low, high))


def fu_cebon(spectrum: Spectrum) -> list[Term]:
    """(ν_H − ν_L) R_H + ν_L (R_L + R_H).

    T. Fu and D. Cebon, "Predicting fatigue lives for bimodal stress spectral densities", Int. J. Fatigue 22(1), 11-21,
    2000.
    """
    low, high = spectrum.bands(2)
    return _small_and_large(low, high, high.rate - low.rate, low.rate)


def fu_cebon_modified(spectrum: Spectrum) -> list[Term]:
    """(ν_H − ν_e) R_H + ν_e (R_L + R_H), with the ν_e of Jiao and Moan. Benasciutti and Tovo, 2007."""
    low, high = spectrum.bands(2)
    large_rate = _envelope_rate(low, high)
    return _small_and_large(low, high, high.rate - large_rate, large_rate)


def lotsberg(spectrum: Spectrum) -> list[Term]:
    """(ν_H − ν_L) R_H + ν_L Ray(√V_L + √V_H), as if the bands' amplitudes were fully correlated. Lotsberg, 2005."""
    low, high = spectrum.bands(2)
    return [rayleigh(high.rate - low.rate, high.sigma), rayleigh(low.rate, low.sigma + high.sigma)]


def huang_moan(spectrum: Spectrum) -> list[Term]:
    """Ray(σ) at the rate ⟨ν²⟩^1.5 / √⟨ν⁴⟩, where ⟨ ⟩ is the mean over the bands, weighted by their variances.

    Huang and Moan, 2006.
    """
    bands = spectrum.bands(2)
    mean_rate_2 = sum(band.variance / spectrum.sigma**2 * band.rate**2 for band in bands)
    mean_rate_4 = sum(band.variance / spectrum.sigma**2 * band.rate**4 for band in bands)
    return [rayleigh(mean_rate_2**1.5 / np.sqrt(mean_rate_4), spectrum.sigma)]


def low_2014(spectrum: Spectrum) -> Mixture:
    """Ray(σ) at the rate ν_L times a fitted factor. Low, 2014.

    h is the high band's fraction of the variance, β = ν_H/ν_L, and b1 and b2 are fitted functions of k and β.
    """
    low, high = spectrum.bands(2)
    k = spectrum.k
    h = high.variance / spectrum.sigma**2
    beta = high.rate / low.rate
    b1 = (1.111 + 0.7421 * k - 0.0724 * k**2) / beta + (2.403 - 2.483 * k) / beta**2
    b2 = (2.65 * k - 10.45) / beta + (2.607 + 2.63 * k - 0.0133 * k**2) / beta**2
    factor = 1 + (beta - 1) * (b1 * np.sqrt(h) + b2 * h - (b1 + b2) * h**1.5 + h ** (k / 2))
    return Mixture([rayleigh(low.rate * factor, spectrum.sigma)], invalid=(beta < _MIN_RATE_RATIO) | (factor <= 0))


def low_2010(spectrum: Spectrum) -> Mixture:
    """Small and large cycles as in Fu and Cebon, each reduced for the phase between the bands. β is ν_H/ν_L.

    Y. M. Low, "A method for accurate estimation of the fatigue damage induced by bimodal processes", Probabilistic Eng.
    Mechanics 25(1), 75-85, 2010.
    """
    low, high = spectrum.bands(2)
    beta = high.rate / low.rate
    # The Gauss rules of 8, 10 and 14 nodes used here are within 1e-5 of far finer ones, up to an S-N exponent of 20.
    nodes, weights = (array[:, None, None] for array in gauss_rule(8))
    small = _low_2010_small_cycles(low, high, beta, nodes, weights)
    large = _low_2010_large_cycles(low, high, beta, nodes, weights)
    return Mixture([small, large], invalid=beta < _MIN_RATE_RATIO)


def _low_2010_small_cycles(low: Band, high: Band, beta: Floats, nodes: Floats, weights: Floats) -> Term:
    """ν_H − ν_L cycles of R_H, less what the low band rises meanwhile: max(R_H − π R_L sin θ / (2β), 0).

    θ is the phase of the low band, uniform from π/(4β) to π/2. ``nodes`` and ``weights`` are a Gauss rule over it.
    """
    # Squaring the nodes crowds them at small θ, where the cycles are largest. It multiplies the weights by 2·nodes.
    first_theta = np.pi / (4 * beta)
    theta = first_theta + (np.pi / 2 - first_theta) * nodes**2
    loss = np.pi * low.sigma * np.sin(theta) / (2 * beta)
    # The rule for the pair of amplitudes covers only those that leave a positive cycle.
    # ``slow`` and ``fast`` are R_L/√V_L and R_H/√V_H, over a common radius with a chi distribution of four degrees.
    slow, fast, pair_weight = rayleigh_pair(10, np.arctan2(loss, high.sigma))
    rate = (high.rate - low.rate) * 2 * nodes * weights * pair_weight
    return chi(rate, np.maximum(fast * high.sigma - slow * loss, 0), 4)


def _low_2010_large_cycles(low: Band, high: Band, beta: Floats, nodes: Floats, weights: Floats) -> Term:
    """ν_L cycles of R_L cos(cψ) + R_H cos((βc − 1)ψ), which is below R_L + R_H since the two peaks do not coincide.

    ψ is the phase between the peaks, uniform from 0 to π. ``nodes`` and ``weights`` are a Gauss rule over it.
    c = βR_H / (R_L + β²R_H) places the peak of the sum between the two.
    """
    slow, fast, pair_weight = rayleigh_pair(14)
    r_low, r_high = slow * low.sigma, fast * high.sigma
    psi = np.pi * nodes
    c = beta * r_high / (r_low + beta**2 * r_high)
    # Cosines are far faster in single precision, whose error is still below that of the rule.
    amplitude = r_low * np.cos(c * psi, dtype="f4") + r_high * np.cos((beta * c - 1) * psi, dtype="f4")
    return chi(low.rate * weights * pair_weight, amplitude, 4)


def gao_moan(spectrum: Spectrum) -> list[Term]:
    """ν_H R_H + ν_P (R_M + R_H) + ν_Q (R_L + R_M + R_H), which extends Jiao and Moan's method to three bands.

    ν_P is the crossing rate of the middle band plus the high band's envelope, and ν_Q that of the low band plus both
    envelopes.

    Z. Gao and T. Moan, "Frequency-domain fatigue analysis of wide-band stationary Gaussian processes using a trimodal
    spectral formulation", Int. J. Fatigue 30(10-11), 1944-1955, 2008.
    """
    low, middle, high = spectrum.bands(3)
    # These are the bands' variances as fractions of the total.
    v_low, v_middle, v_high = (band.variance / spectrum.sigma**2 for band in (low, middle, high))
    rms_slope = np.sqrt(
        v_high * (high.rate * high.delta) ** 2 + v_middle * (middle.rate * middle.delta) ** 2 + v_low * low.rate**2
    )
    # ν_Q is usually written with u·(atan(u/√v_low) − π/2), which equals −u·atan2(√v_low, u).
    u = np.sqrt(v_high * v_middle)
    nu_q = rms_slope * (np.sqrt(v_low) - u * np.arctan2(np.sqrt(v_low), u))
    nu_p = _envelope_rate(middle, high)
    return [
        *_small_and_large(middle, high, high.rate, nu_p),
        rayleigh_sum(nu_q, [low.sigma, middle.sigma, high.sigma]),
    ]


_method = functools.partial(Method, bands=2, family="band splitting", validity="two bands, well apart")
METHODS = (
    _method(
        "sakai-okamura",
        sakai_okamura,
        source="Sakai and Okamura 1995",
        caution="it ignores that the bands add up, so it can be far below rainflow damage",
    ),
    _method("jiao-moan", jiao_moan, source="Jiao and Moan 1990"),
    _method("fu-cebon", fu_cebon, source="Fu and Cebon 2000"),
    _method("fu-cebon-modified", fu_cebon_modified, source="Benasciutti and Tovo 2007"),
    _method("lotsberg", lotsberg, source="Lotsberg 2005"),
    _method("huang-moan", huang_moan, source="Huang and Moan 2006"),
    _method(
        "low-2014",
        low_2014,
        exponents=(3, 8),
        source="Low 2014",
        validity="two bands, 3 times apart or more; fitted for k from 3 to 8",
    ),
    _method("low-2010", low_2010, source="Low 2010", validity="two bands, 3 times apart or more"),
    _method("gao-moan", gao_moan, bands=3, source="Gao and Moan 2008", validity="three bands, well apart"),
)
