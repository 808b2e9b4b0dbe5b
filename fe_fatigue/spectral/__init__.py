"""From a stress spectrum to cycles: moments, cycle mixtures and methods.

A spectral method estimates rainflow cycles from the moments of a stress PSD. Its answer is a cycle mixture: a list of
terms, each a rate of cycles with a distribution of amplitude.

The names here are the public parts for writing a ``Method``.
"""

from .methods.base import Mixture
from .mixtures import constant, exponential, half_normal, rayleigh, weibull
from .spectrum import Spectrum

__all__ = ["Mixture", "Spectrum", "constant", "exponential", "half_normal", "rayleigh", "weibull"]
