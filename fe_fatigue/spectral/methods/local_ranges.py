"""Spectral methods that count the rise or fall between neighbouring extremes: a lower bound on rainflow damage.

Such a count misses the large cycles that small ones interrupt. Bouyssy, Naboishikov and Rackwitz (1993) review these
methods. Each returns a list of terms. "νp · Ray(s)" is the term of νp cycles per second with Rayleigh amplitudes of
scale s, and Exp(s) stands for exponential amplitudes.

σ is the RMS stress, ν0 the rate of upward zero crossings, and νp the rate of peaks. α1 and α2 are bandwidth parameters
(see spectrum.py), which are 1 for a narrow band; α2 = ν0/νp is the irregularity.
"""

import functools

import numpy as np

from ..mixtures import Term, chi, exponential, rayleigh, rayleigh_pair, rice_peaks
from ..spectrum import Spectrum
from .base import Method, Mixture


def krenk(spectrum: Spectrum) -> list[Term]:
    """νp · Ray(α2 σ), which is also called the range count.

    S. Krenk, "A double envelope for stochastic processes", Report 134, Danish Center for Applied Mathematics and
    Mechanics, 1978.
    """
    return [rayleigh(spectrum.peak_rate, spectrum.alpha2 * spectrum.sigma)]


def dirlik_ordinary(spectrum: Spectrum) -> Mixture:
    """Dirlik's fit to ordinary ranges: νp · [c Exp((0.02 + 2x/α2) σ) + (1 − c) Ray((α2 + x/α2) σ)].

    x is how far α1 α2 lies from α2 (1 + α2²)/2, and c is the weight of the exponential term.

    T. Dirlik, "Application of computers in fatigue analysis", PhD thesis, University of Warwick, 1985.
    """
    alpha2 = spectrum.alpha2
    x = np.abs(spectrum.alpha1 * alpha2 - alpha2 * (1 + alpha2**2) / 2)
    c = x / alpha2**2
    terms = [
        exponential(spectrum.peak_rate * c, (0.02 + 2 * x / alpha2) * spectrum.sigma),
        rayleigh(spectrum.peak_rate * (1 - c), (alpha2 + x / alpha2) * spectrum.sigma),
    ]
    return Mixture(terms)


def naboishikov(spectrum: Spectrum) -> list[Term]:
    """νp cycles whose amplitude is the absolute value of a peak of a Gaussian process.

    That process has the RMS s2·σ and the irregularity α2/s2, where s2² = α2 − α2² + α2³. One term holds its positive
    peaks, and the other its negative ones. This is equation 22 of Bouyssy et al. (1993).

    S. Naboishikov, "On the distribution of local extremes, ranges and means of Gaussian processes", Proc. 4th IFIP
    WG 7.5 Conference, Munich, 305-312, 1991.
    """
    s2 = np.sqrt(spectrum.alpha2 - spectrum.alpha2**2 + spectrum.alpha2**3)
    return [rice_peaks(spectrum.peak_rate, s2 * spectrum.sigma, sign * spectrum.alpha2 / s2) for sign in (1, -1)]


def yang(spectrum: Spectrum) -> list[Term]:
    """ν0 cycles whose amplitude is the mean of two correlated Ray(σ) variables: a peak and the next trough.

    The two are written as |u + v| and |u − v|, for independent normal vectors u and v in the plane. This is equation 10
    of Bouyssy et al. (1993), who give no value for the correlation c. Ours is c² = exp(−π²(1/α1² − 1)).

    J. N. Yang, "Statistics of random loading relevant to fatigue", J. Engineering Mechanics 100(3), 469-475, 1974.
    """
    correlation = np.exp(-(np.pi**2) / 2 * (1 / spectrum.alpha1**2 - 1))
    # u and v are the vectors' lengths, over a common radius that has a chi distribution with four degrees of freedom.
    cosine, sine, weight = rayleigh_pair(20)
    u = cosine * np.sqrt((1 + correlation) / 2)
    v = sine * np.sqrt((1 - correlation) / 2)
    # The angle between the two vectors is uniform. By symmetry, a midpoint rule over a quarter of a turn covers it.
    angle = (np.arange(8)[:, None, None] + 0.5) * np.pi / 16
    # By the law of cosines, |u ± v|² = square ± product.
    square = u * u + v * v
    product = 2 * u * v * np.cos(angle)
    amplitude = (np.sqrt(square + product) + np.sqrt(square - product)) / 2
    return [chi(spectrum.zero_crossing_rate * weight / len(angle), amplitude * spectrum.sigma, 4)]


_method = functools.partial(
    Method,
    family="local range",
    validity="a lower bound on rainflow damage",
    caution="it counts local ranges, a lower bound on rainflow damage; do not sign off on it",
)
METHODS = (
    _method("krenk", krenk, source="Krenk 1978"),
    _method(
        "dirlik-ordinary",
        dirlik_ordinary,
        fallback="krenk",
        source="Dirlik 1985",
        validity="a lower bound on rainflow damage, though its fit overshoots on wide bands with steep curves",
    ),
    _method("naboishikov", naboishikov, source="Naboishikov 1991"),
    _method("yang", yang, source="Yang 1974, with a correlation of our own"),
)
