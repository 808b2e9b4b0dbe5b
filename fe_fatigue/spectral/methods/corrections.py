"""The narrow-band spectral method, and the methods that multiply its damage by a factor.

NB stands for the narrow band's cycles, ν0 · Ray(σ): ν0 cycles per second with Rayleigh amplitudes of scale σ.

σ is the RMS stress, m_j the PSD's moment of order j, ν0 the rate of upward zero crossings, νp the rate of peaks, and k
the S-N exponent. α_i = m_i / √(m0 m_2i) is a bandwidth parameter, 1 for a narrow band; α2 = ν0/νp is the irregularity.
``spectrum.ratio(j)`` is m_j/m0. The fitted numbers are those of each method's paper.
"""

import numpy as np

from ...arrays import PerPoint
from ..mixtures import Term, rayleigh
from ..spectrum import Spectrum
from .base import Method, Mixture


def narrowband(spectrum: Spectrum, factor: PerPoint = 1.0) -> list[Term]:
    """One Rayleigh cycle per upward crossing of zero: ν0 · Ray(σ). The corrections multiply its rate by ``factor``.

    J. W. Miles, "On structural fatigue under random loading", J. Aeronautical Sciences 21, 753-762, 1954.
    J. Bendat, "Probability functions for random responses", NASA report, 1964.
    """
    return [rayleigh(spectrum.zero_crossing_rate * factor, spectrum.sigma)]


def wirsching_light(spectrum: Spectrum) -> Mixture:
    """NB · [a + (1 − a)(1 − ε)^b], where ε = √(1 − α2²) is the spectral width, and a and b are fitted functions of k.

    P. H. Wirsching and M. C. Light, "Fatigue under wide band random stresses", J. Struct. Div. ASCE 106(7), 1593-1607,
    1980. Larsen and Irvine (2015) misprint the 0.926 as 0.0926.
    """
    a = 0.926 - 0.033 * spectrum.k
    b = 1.587 * spectrum.k - 2.323
    epsilon = np.sqrt(1 - spectrum.alpha2**2)
    factor = a + (1 - a) * (1 - epsilon) ** b
    return Mixture(narrowband(spectrum, factor), invalid=factor <= 0)


def madsen(spectrum: Spectrum) -> list[Term]:
    """NB · (0.93 + 0.07 α2⁵)^k.

    P. H. Madsen, S. Frandsen, W. E. Hollay and J. C. Hansen, "Dynamic analysis of wind turbine rotors for lifetime
    prediction", Risø Contract Report 102-43-51, 1983, as cited by Bouyssy et al. (1993).
    """
    return narrowband(spectrum, (0.93 + 0.07 * spectrum.alpha2**5) ** spectrum.k)


def ortiz_chen(spectrum: Spectrum) -> list[Term]:
    """NB · β^k / α2, where β is a generalised bandwidth: β² = m2 m_(2/k) / (m0 m_(2/k+2)).

    K. Ortiz and N. K. Chen, "Fatigue damage prediction for stationary wideband processes", Proc. 5th Int. Conf. on
    Applications of Statistics and Probability in Soil and Structural Engineering, 1987.
    """
    beta_squared = spectrum.ratio(2) * spectrum.ratio(2 / spectrum.k) / spectrum.ratio(2 / spectrum.k + 2)
    return narrowband(spectrum, beta_squared ** (spectrum.k / 2) / spectrum.alpha2)


def alpha_075(spectrum: Spectrum) -> list[Term]:
    """NB · α_0.75². Benasciutti and Tovo, 2004."""
    return narrowband(spectrum, spectrum.alpha(0.75) ** 2)


def single_moment(spectrum: Spectrum) -> list[Term]:
    """Ray(σ) at the rate (m_(2/k) / m0)^(k/2), so that the damage depends on the one moment m_(2/k).

    L. D. Lutes and C. E. Larsen, "Improved spectral method for variable amplitude fatigue prediction", J. Struct. Eng.
    ASCE 116(4), 1990.
    """
    return [rayleigh(spectrum.ratio(2 / spectrum.k) ** (spectrum.k / 2), spectrum.sigma)]


def _ortiz_chen_orders(k: float) -> tuple[float, ...]:
    return 2 / k, 2 / k + 2


def _single_moment_orders(k: float) -> tuple[float, ...]:
    return (2 / k,)


_FAMILY = "narrow-band correction"
METHODS = (
    Method(
        "narrowband",
        narrowband,
        fallback="narrowband",
        family=_FAMILY,
        source="Miles 1954, Bendat 1964",
        validity="any spectrum; an upper bound on rainflow damage",
    ),
    Method(
        "wirsching-light",
        wirsching_light,
        exponents=(3, 6),
        family=_FAMILY,
        source="Wirsching and Light 1980",
        validity="fitted for k from 3 to 6",
    ),
    Method("madsen", madsen, family=_FAMILY, source="Madsen et al. 1983", validity="fitted to wind turbine loads"),
    Method(
        "ortiz-chen",
        ortiz_chen,
        orders=_ortiz_chen_orders,
        family=_FAMILY,
        source="Ortiz and Chen 1987",
        validity="any spectrum; conservative for wide bands",
    ),
    Method(
        "alpha-075",
        alpha_075,
        orders=(0.75, 1.5),
        family=_FAMILY,
        source="Benasciutti and Tovo 2004",
        validity="any spectrum",
    ),
    Method(
        "single-moment",
        single_moment,
        orders=_single_moment_orders,
        family=_FAMILY,
        source="Lutes and Larsen 1990",
        validity="any spectrum; the same as the bands method",
    ),
)
