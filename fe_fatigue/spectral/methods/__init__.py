"""The spectral methods by name, and how a method falls back on another where its formula has no valid answer.

A spectral method estimates rainflow cycles from the moments of a stress PSD. It returns a mixture: a list of terms,
each a rate of cycles with a distribution of amplitude. There is a file for each family of methods. All formulas are for
stress amplitudes and one-sided PSDs in Hz, in the symbols that spectrum.py defines; k is the S-N exponent.

Three reviews compare many of the methods:

- V. Bouyssy, S. M. Naboishikov and R. Rackwitz, "Comparison of analytical counting methods for Gaussian processes",
  Struct. Saf. 12(1), 35-57, 1993.
- M. Mršnik, J. Slavič and M. Boltežar, "Frequency-domain methods for a vibration-fatigue-life estimation - Application
  to real data", Int. J. Fatigue 47, 8-17, 2013. DOI 10.1016/j.ijfatigue.2012.07.005.
- C. E. Larsen and T. Irvine, "A review of spectral methods for variable amplitude fatigue prediction and new results",
  3rd Int. Conf. on Material and Component Performance under Variable Amplitude Loading, 2015.
"""

from collections.abc import Sequence

import numpy as np

from ...errors import InputError, unknown_name_error
from ..lines import ToneRule
from ..spectrum import Spectrum
from . import band_splitting, calibrated, corrections, distributions, local_ranges
from .base import Method, Mixture, masked_terms
from .calibrated_tones import CalibratedTones

_FAMILIES = (corrections, distributions, calibrated, local_ranges, band_splitting)
METHODS: dict[str, Method] = {method.name: method for family in _FAMILIES for method in family.METHODS}
# The methods that have a special rule for tones (sines on the random stress), keyed by their mixture function.
_TONE_RULES: dict[object, ToneRule] = {calibrated.calibrated: CalibratedTones()}

MethodChoice = str | Method | Sequence[str | Method]


def resolve_methods(choice: MethodChoice) -> tuple[Method, ...]:
    """The methods for a name, a ``Method``, or a list of those."""
    items = choice if isinstance(choice, Sequence) and not isinstance(choice, str) else [choice]
    methods: dict[str, Method] = {}
    for item in items:
        method = item if isinstance(item, Method) else METHODS.get(str(item).lower())
        if method is None:
            raise unknown_name_error("method", item, METHODS)
        if methods.setdefault(method.name, method) is not method:
            raise InputError(f"Two different methods are named {method.name!r}. Rename one.")
    if not methods:
        raise InputError('Give at least one method, such as "dirlik".')
    return tuple(methods.values())


def orders_of(method: Method, k: float) -> list[float]:
    """The orders of the moments, besides 0, 1, 2 and 4, that ``method`` and its chain of fallbacks need."""
    fallback = fallback_of(method)
    fallback_orders = [] if fallback is method else orders_of(fallback, k)
    return method.orders_for(k) + fallback_orders


def fallback_of(method: Method) -> Method:
    """The method that stands in where ``method`` has no valid answer. The last in the chain returns itself."""
    return resolve_methods(method.fallback)[0]


def cycles(method: Method, spectrum: Spectrum) -> Mixture:
    """The cycles by ``method`` at every point. At the points marked ``invalid`` they come from its fallback.

    A point without stress is never marked, in either mask.
    """
    terms, invalid, outside_fit = method.attempt(spectrum)
    if np.any(invalid) and fallback_of(method) is not method:
        invalid = np.broadcast_to(invalid, spectrum.sigma.shape)
        fallback_terms = cycles(fallback_of(method), spectrum).terms
        terms = masked_terms(terms, ~invalid) + masked_terms(fallback_terms, invalid)
    return Mixture(terms, invalid & spectrum.stressed, outside_fit & spectrum.stressed)


def tone_rule(method: Method) -> ToneRule:
    """The rule by which ``method`` scales down the upper bound on sine-on-random damage. See lines.py."""
    return _TONE_RULES.get(method.mixture) or ToneRule()
