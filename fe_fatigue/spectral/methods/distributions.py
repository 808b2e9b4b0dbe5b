"""Spectral methods that model the distribution of rainflow amplitudes.

Each returns a list of terms. "νp · Ray(s)" is the term of νp cycles per second with Rayleigh amplitudes of scale s, and
Exp, Half and Weibull likewise stand for exponential, half-normal and Weibull amplitudes.

σ is the RMS stress, m_j the PSD's moment of order j, ν0 the rate of upward zero crossings, νp the rate of peaks, and k
the S-N exponent. α_i = m_i / √(m0 m_2i) is a bandwidth parameter, 1 for a narrow band; α2 = ν0/νp is the irregularity.
The other symbols are those of each method's paper, as are the fitted numbers. ``spectrum.ratio(j)`` is m_j/m0, and
``spectrum.widened()`` keeps a formula from giving 0/0 on a very narrow band.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, PerPoint
from ...errors import InputError
from ..mixtures import GammaShape, Term, constant, exponential, half_normal, rayleigh, rice_peaks, weibull
from ..spectrum import Spectrum
from .base import Method, Mixture

# Below this irregularity, Zhao and Baker's weight w passes 1, so that their Rayleigh term has a negative rate.
_ZHAO_BAKER_MIN_IRREGULARITY = 0.13
# In Park's methods, the scale of the half-normal term has a pole where that term's weight passes through zero: it is
# negative on one side and huge on the other. A scale above this many σ counts as near the pole. The value is a
# judgement, and not from the papers: above it, a term meant for small cycles begins to make the largest ones.
_PARK_MAX_HALF_NORMAL_SCALE = 1.25


class DirlikWeights(NamedTuple):
    """The weights D1, D2 and D3 of Dirlik's three terms, and R, which is the second term's scale divided by σ."""

    d1: Floats
    d2: Floats
    d3: Floats
    r: Floats


def dirlik_weights(mean_frequency: Floats, alpha2: Floats) -> DirlikWeights:
    """Dirlik's parameters, from his relative mean frequency xm = α1 α2 and the irregularity α2."""
    alpha2_squared = alpha2 * alpha2
    d1 = np.maximum(2 * (mean_frequency - alpha2_squared) / (1 + alpha2_squared), 0)
    d1_squared = d1 * d1
    t = 1 - alpha2 - d1 + d1_squared
    r = (alpha2 - mean_frequency - d1_squared) / t
    d2 = t / (1 - r)
    return DirlikWeights(d1, d2, 1 - d1 - d2, r)


def dirlik(spectrum: Spectrum) -> list[Term]:
    """νp · [D1 Exp(Qσ) + D2 Ray(|R|σ) + D3 Ray(σ)], a fit to the rainflow counts of simulated histories.

    Dirlik's Q = 1.25 (α2 − D3 − D2 R)/D1 simplifies to 1.25 D1.

    T. Dirlik, "Application of computers in fatigue analysis", PhD thesis, University of Warwick, 1985.
    """
    spectrum = spectrum.widened()
    d1, d2, d3, r = dirlik_weights(spectrum.alpha1 * spectrum.alpha2, spectrum.alpha2)
    return [
        exponential(spectrum.peak_rate * d1, 1.25 * d1 * spectrum.sigma),
        rayleigh(spectrum.peak_rate * d2, np.abs(r) * spectrum.sigma),
        rayleigh(spectrum.peak_rate * np.maximum(d3, 0), spectrum.sigma),
    ]


def _between_bounds(spectrum: Spectrum, b: Floats) -> list[Term]:
    """b ν0 Ray(σ) + (1 − b) νp Ray(α2 σ): a weighted mean of an upper and a lower bound on rainflow damage.

    The bounds are the narrow band and the range count. The three Tovo-Benasciutti methods differ only in the weight b.
    """
    return [
        rayleigh(b * spectrum.zero_crossing_rate, spectrum.sigma),
        rayleigh((1 - b) * spectrum.peak_rate, spectrum.alpha2 * spectrum.sigma),
    ]


def tovo_benasciutti(spectrum: Spectrum) -> list[Term]:
    """The mean of the two bounds, with a weight that was fitted to simulations.

    D. Benasciutti and R. Tovo, "Spectral methods for lifetime prediction under wide-band stationary random processes",
    Int. J. Fatigue 27(8), 867-877, 2005.
    """
    spectrum = spectrum.widened()
    alpha1, alpha2 = spectrum.alpha1, spectrum.alpha2
    bracket = 1.112 * (1 - alpha1) * (1 - alpha2) * np.exp(2.11 * alpha2) + alpha1 - alpha2
    b = (alpha1 - alpha2) * bracket / (1 - alpha2) ** 2
    return _between_bounds(spectrum, b)


def tovo_benasciutti_1(spectrum: Spectrum) -> list[Term]:
    """The mean of the two bounds, with Tovo's first weight.

    R. Tovo, "Cycle distribution and fatigue damage under broad-band random loading", Int. J. Fatigue 24(11), 1137-1147,
    2002.
    """
    spectrum = spectrum.widened()
    b = np.minimum((spectrum.alpha1 - spectrum.alpha2) / (1 - spectrum.alpha1), 1)
    return _between_bounds(spectrum, b)


def tovo_benasciutti_3(spectrum: Spectrum) -> list[Term]:
    """The mean of the two bounds, with a weight from α_0.75. Benasciutti and Tovo, 2006."""
    spectrum = spectrum.widened()
    b = np.maximum(spectrum.alpha(0.75) ** 2 - spectrum.alpha2**2, 0) / (1 - spectrum.alpha2**2)
    return _between_bounds(spectrum, b)


def _zhao_baker_shape(spectrum: Spectrum) -> GammaShape:
    """The distribution of Zhao and Baker's Weibull term. Its power is their β."""
    return GammaShape(1.0, 1.1 + 9 * np.maximum(spectrum.alpha2 - 0.9, 0))


def _zhao_baker_terms(spectrum: Spectrum, shape: GammaShape, d: Floats) -> list[Term]:
    """νp · [w Weibull(dσ, β) + (1 − w) Ray(σ)], with the weight w that gives the exact mean range."""
    w = (1 - spectrum.alpha2) / (1 - math.sqrt(2 / math.pi) * shape.moment(1) * d)
    return [
        weibull(spectrum.peak_rate * w, d * spectrum.sigma, shape.power),
        rayleigh(spectrum.peak_rate * (1 - w), spectrum.sigma),
    ]


def zhao_baker(spectrum: Spectrum) -> Mixture:
    """A Weibull term for the small cycles and a Rayleigh term for the large ones. The Weibull scale d follows from α2.

    W. Zhao and M. J. Baker, "On the probability density function of rainflow stress range for stationary Gaussian
    processes", Int. J. Fatigue 14(2), 121-135, 1992.
    """
    shape = _zhao_baker_shape(spectrum)
    d = (8 - 7 * spectrum.alpha2) ** (-1 / shape.power)
    return Mixture(_zhao_baker_terms(spectrum, shape, d), invalid=spectrum.alpha2 < _ZHAO_BAKER_MIN_IRREGULARITY)


def zhao_baker_2(spectrum: Spectrum) -> Mixture:
    """The improved form in the same paper, which chooses d so that the damage at k = 3 is ρ times the narrow band's.

    ρ is their fit to α_0.75. Flat bands often give no such d.
    """
    spectrum = spectrum.widened()
    shape = _zhao_baker_shape(spectrum)
    alpha_075 = spectrum.alpha(0.75)
    rho = np.where(alpha_075 < 0.5, 0.28, 1.392 * alpha_075 - 0.4154)
    # d is the smallest positive root of cubic·d³ − linear·d + offset. The trigonometric solution gives NaN where there
    # is none, which marks the point as invalid.
    cubic = shape.moment(3) * (1 - spectrum.alpha2)
    linear = 3 * shape.moment(1) * (1 - rho * spectrum.alpha2)
    offset = 3 * math.sqrt(math.pi / 2) * spectrum.alpha2 * (1 - rho)
    root_scale = 2 * np.sqrt(linear / (3 * cubic))
    d = root_scale * np.sin(np.arcsin(3 * offset / (linear * root_scale)) / 3)
    weibull_term, rayleigh_term = _zhao_baker_terms(spectrum, shape, d)
    return Mixture([weibull_term, rayleigh_term], invalid=rayleigh_term.rate < 0)


def _park_terms(
    spectrum: Spectrum, range_m1: Floats, range_m2: Floats, range_m3: Floats, d1: PerPoint, rate: Floats
) -> Mixture:
    """rate · [w1 Ray(α2 σ) + w2 Ray(σ) + wg Half(scale · σ)], the terms that ``park`` and ``jun_park`` share.

    ``range_m1`` to ``range_m3`` are the papers' M1 to M3: estimates of the first three moments of the rainflow ranges,
    relative to those of Ray(σ). The Rayleigh weights fit the second and the third, and the half-normal scale fits the
    first. ``d1`` is the weight of any exponential term that the caller adds.
    """
    alpha2 = spectrum.alpha2
    w1 = (range_m2 - range_m3) / (alpha2**2 * (1 - alpha2))
    w2 = (range_m3 - alpha2 * range_m2) / (1 - alpha2)
    wg = 1 - d1 - w1 - w2
    scale = math.pi / 2 * (range_m1 - d1**2 - w1 * alpha2 - w2) / wg
    terms = [
        rayleigh(rate * w1, alpha2 * spectrum.sigma),
        rayleigh(rate * w2, spectrum.sigma),
        half_normal(rate * wg, scale * spectrum.sigma),
    ]
    return Mixture(terms, invalid=(scale < 0) | (scale > _PARK_MAX_HALF_NORMAL_SCALE))


def park(spectrum: Spectrum) -> Mixture:
    """Two Rayleigh terms and a half-normal one, at the rate νp. Park, Choung and Kim, 2014."""
    spectrum = spectrum.widened()
    range_m2 = spectrum.alpha(0.95) * spectrum.alpha(1.97)
    range_m3 = spectrum.alpha(0.54) * spectrum.alpha(0.93) * spectrum.alpha(1.95)
    return _park_terms(spectrum, spectrum.alpha2, range_m2, range_m3, d1=0.0, rate=spectrum.peak_rate)


def jun_park(spectrum: Spectrum) -> Mixture:
    """Park's three terms and an exponential one with Dirlik's weight D1, at the rate Qc·νp. Jun and Park, 2020.

    μ_i = m_(i+0.01) / √(m_0.01 m_(2i+0.01)) are their bandwidth parameters, and Qc is a fitted correction.
    """
    spectrum = spectrum.widened()
    alpha1, alpha2 = spectrum.alpha1, spectrum.alpha2
    mu_1, mu_052 = (
        spectrum.ratio(i + 0.01) / np.sqrt(spectrum.ratio(0.01) * spectrum.ratio(2 * i + 0.01)) for i in (1, 0.52)
    )
    r = alpha1**1.1 * alpha2**0.9
    d1 = dirlik_weights(alpha1 * alpha2, alpha2).d1
    qc = np.polyval([-8.054, 19.57, -15.739, 4.448, -0.28, 0.903], alpha1 - alpha2)
    qc += np.polyval([2.886, -7.993, 8.362, -4.178, 1.013, 0], alpha2)
    rate = qc * spectrum.peak_rate
    terms, invalid, _ = _park_terms(spectrum, r * mu_1**-0.96, r * mu_1**-0.02, r * mu_052, d1, rate)
    return Mixture([exponential(rate * d1, math.sqrt(math.pi / 2) * d1 * spectrum.sigma), *terms], invalid)


def lalanne(spectrum: Spectrum) -> list[Term]:
    """One cycle for each positive peak, with that peak as its amplitude, from Rice's distribution of peaks.

    S. O. Rice, "Mathematical analysis of random noise", Bell Syst. Tech. J. 23(3), 1944, and its sequel of 1945.
    Lalanne, 2002.
    """
    return [rice_peaks(spectrum.peak_rate, spectrum.sigma, spectrum.alpha2)]


def abdo_rackwitz(spectrum: Spectrum) -> list[Term]:
    """The cycles of ``lalanne``, times (1 + α2)/2, which is the fraction of peaks that are positive.

    S. T. Abdo and R. Rackwitz, discussion of Kam and Dover's "Fast fatigue assessment procedure for offshore structures
    under random stress history", Proc. Institution of Civil Engineers, Part 2, 87, 645-649, 1989.
    """
    return [rice_peaks(spectrum.peak_rate * (1 + spectrum.alpha2) / 2, spectrum.sigma, spectrum.alpha2)]


def steinberg(spectrum: Spectrum) -> list[Term]:
    """The three-band method: ν0 cycles, in fixed fractions at amplitudes of 1σ, 2σ and 3σ. Steinberg, 2000."""
    fractions = {1: 0.6831, 2: 0.271, 3: 0.0433}
    return [
        constant(fraction * spectrum.zero_crossing_rate, level * spectrum.sigma)
        for level, fraction in fractions.items()
    ]


# Petrucci and Zuccarello's Ψ1 to Ψ4, a row for each: the coefficients of 1, α2, α1, α1 α2, α2² and α1².
_PETRUCCI = np.array(
    [
        [-1.994, -9.381, 18.349, 15.261, -1.483, -15.402],
        [8.229, -26.510, 21.522, 27.748, 4.338, -20.026],
        [-0.946, -8.025, 15.692, 11.867, 0.382, -13.198],
        [8.780, -26.058, 21.628, 26.487, 5.379, -19.967],
    ]
)


def petrucci_zuccarello(spectrum: Spectrum) -> Mixture:
    """νp cycles of one equivalent amplitude, since the fit gives only the k-th moment of the range, σ^k exp(Ψ).

    γ is 3σ over the ultimate strength. The formulas are equations 43 to 45 of Mršnik et al. (2013).

    G. Petrucci and B. Zuccarello, "Fatigue life prediction under wide band random loading", Fatigue Fract. Eng. Mater.
    Struct. 27(12), 1183-1195, 2004.
    """
    if spectrum.ultimate is None:
        raise InputError('petrucci-zuccarello needs the ultimate strength: give the material ultimate="310 MPa".')
    alpha1, alpha2 = spectrum.alpha1, spectrum.alpha2
    gamma = 3 * spectrum.sigma / spectrum.ultimate
    psi1, psi2, psi3, psi4 = _PETRUCCI @ np.stack(
        [np.ones_like(alpha1), alpha2, alpha1, alpha1 * alpha2, alpha2**2, alpha1**2]
    )
    # Ψ is linear in k and in γ. At γ = 0.15 it is Ψ1 for k = 3 and Ψ2 for k = 9, and ``slope`` is ∂Ψ/∂γ.
    slope = 2 / 9 * (psi4 - psi3 - psi2 + psi1) * (spectrum.k - 3) + 4 / 3 * (psi3 - psi1)
    psi = (psi2 - psi1) / 6 * (spectrum.k - 3) + psi1 + slope * (gamma - 0.15)
    amplitude = spectrum.sigma * np.exp(psi / spectrum.k) / 2
    return Mixture([constant(spectrum.peak_rate, amplitude)], invalid=gamma > 1)


_method = functools.partial(Method, family="distribution model")
_ANY_SPECTRUM = "any spectrum"
_PARK_VALIDITY = "falls back where its half-normal term has no sound spread"
METHODS = (
    _method("dirlik", dirlik, fallback="narrowband", source="Dirlik 1985", validity=_ANY_SPECTRUM),
    _method("tovo-benasciutti", tovo_benasciutti, source="Benasciutti and Tovo 2005", validity=_ANY_SPECTRUM),
    _method("tovo-benasciutti-1", tovo_benasciutti_1, source="Tovo 2002", validity=_ANY_SPECTRUM),
    _method(
        "tovo-benasciutti-3",
        tovo_benasciutti_3,
        orders=(0.75, 1.5),
        source="Benasciutti and Tovo 2006",
        validity=_ANY_SPECTRUM,
    ),
    _method("zhao-baker", zhao_baker, source="Zhao and Baker 1992", validity="irregularity of 0.13 or more"),
    _method(
        "zhao-baker-2",
        zhao_baker_2,
        orders=(0.75, 1.5),
        fallback="zhao-baker",
        source="Zhao and Baker 1992",
        validity="falls back where its cubic has no usable root, as on flat bands",
    ),
    _method(
        "park",
        park,
        # Each α_i needs the moments of orders i and 2i.
        orders=[factor * order for order in (0.54, 0.93, 0.95, 1.95, 1.97) for factor in (1, 2)],
        source="Park, Choung and Kim 2014",
        validity=_PARK_VALIDITY,
    ),
    _method(
        "jun-park", jun_park, orders=(0.01, 0.53, 1.01, 1.05, 2.01), source="Jun and Park 2020", validity=_PARK_VALIDITY
    ),
    _method("lalanne", lalanne, source="Rice 1945, Lalanne 2002", validity="counts peaks, so is conservative"),
    _method("abdo-rackwitz", abdo_rackwitz, source="Abdo and Rackwitz 1989", validity=_ANY_SPECTRUM),
    _method(
        "steinberg",
        steinberg,
        source="Steinberg 2000",
        validity="no cycles above 3 sigma, so unconservative for k above about 7",
    ),
    _method(
        "petrucci-zuccarello",
        petrucci_zuccarello,
        basquin_only=True,
        source="Petrucci and Zuccarello 2004, as printed by Mršnik et al. 2013",
        validity="Basquin curves with an ultimate strength",
        caution="as published it is several times off: too high for k below about 9, and too low above",
    ),
)
