"""Cycle mixtures: a spectral method's estimate of the stress cycles at each point of the model.

A mixture is a list of terms, each a rate of cycles with a distribution of amplitude. Every distribution here is
a generalised gamma one (Rayleigh, half-normal, Weibull and exponential all are), so one closed form and one quadrature
give the damage for all methods.

Some methods build an amplitude from several independent Rayleigh or normal variables. Written in polar coordinates,
such an amplitude is a radius, which has a chi distribution, times a function of the angles. A Gauss rule over the
angles then turns it into a sum of chi terms, one for each node.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, PerPoint

# exp overflows double precision a little above this, at 709.8.
_MAX_LOG_MOMENT = 700
# A floor for the bandwidth ε of a perfectly narrow band. A height divided by it can still be squared without overflow.
_MIN_BANDWIDTH = 1e-100


class GammaShape(NamedTuple):
    """A generalised gamma distribution of unit scale: the distribution of G^(1/power), where G is a gamma variable.

    ``order`` is G's shape parameter. ``power`` is one number or one per point. For example, (1, 1) is exponential,
    (1, 2) is Rayleigh, (n/2, 2) is chi with n degrees of freedom, and an infinite power gives the constant 1.
    """

    order: float
    power: PerPoint

    @property
    def is_constant(self) -> bool:
        return np.ndim(self.power) == 0 and math.isinf(self.power)

    def moment(self, k: float) -> PerPoint:
        """E[X^k] = Γ(order + k/power) / Γ(order), for a variable X of this distribution.

        With a single ``power``, the result is capped just short of overflow.
        """
        if np.ndim(self.power) == 0:
            log_moment = math.lgamma(self.order + k / self.power) - math.lgamma(self.order)
            return math.exp(min(log_moment, _MAX_LOG_MOMENT))
        from scipy.special import poch

        return np.asarray(poch(self.order, k / self.power))


class Term(NamedTuple):
    """``rate`` cycles per second whose amplitude is ``scale`` times a variable with the distribution ``shape``.

    ``rate`` and ``scale`` have the points on their last axis. A leading axis holds several terms of one distribution.
    """

    rate: Floats
    scale: Floats
    shape: GammaShape


def _term(rate: ArrayLike, scale: ArrayLike, shape: GammaShape) -> Term:
    """A term whose rate and scale are broadcast against each other."""
    rate, scale = np.broadcast_arrays(np.asarray(rate, float), np.asarray(scale, float))
    return Term(rate, scale, shape)


def chi(rate: ArrayLike, sigma: ArrayLike, degrees: float) -> Term:
    """``rate`` cycles per second whose amplitude is the norm of ``degrees`` normal variables of RMS ``sigma``."""
    return _term(rate, np.multiply(math.sqrt(2), sigma), GammaShape(degrees / 2, 2.0))


def rayleigh(rate: ArrayLike, sigma: ArrayLike) -> Term:
    """``rate`` cycles per second with Rayleigh amplitudes, as in a narrow band of RMS ``sigma``."""
    return chi(rate, sigma, 2)


def half_normal(rate: ArrayLike, sigma: ArrayLike) -> Term:
    """``rate`` cycles per second whose amplitude is the absolute value of a normal variable of RMS ``sigma``."""
    return chi(rate, sigma, 1)


def weibull(rate: ArrayLike, scale: ArrayLike, power: ArrayLike) -> Term:
    """``rate`` cycles per second whose amplitude passes s with probability exp(−(s/scale)^power)."""
    return _term(rate, scale, GammaShape(1.0, cast(PerPoint, power)))


def exponential(rate: ArrayLike, mean: ArrayLike) -> Term:
    """``rate`` cycles per second with exponential amplitudes."""
    return weibull(rate, mean, 1.0)


def constant(rate: ArrayLike, amplitude: ArrayLike) -> Term:
    """``rate`` cycles per second of one amplitude."""
    return weibull(rate, amplitude, math.inf)


@functools.cache
def gauss_rule(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)  # type: ignore[no-untyped-call, unused-ignore]
    return (nodes + 1) / 2, weights / 2


def rayleigh_pair(count: int, start: PerPoint = 0.0) -> tuple[Floats, Floats, Floats]:
    """A Gauss rule for two independent unit Rayleigh variables, in polar coordinates.

    The two are r·cos θ and r·sin θ, where r is a chi variable with four degrees of freedom. Returns cos θ, sin θ and
    the probability of each of ``count`` nodes, all as ``[..., node, point]``, for θ from ``start`` to π/2.
    """
    nodes, weights = gauss_rule(count)
    span = np.pi / 2 - start
    # With an angle for every point, speed matters. numpy's sines are many times faster in single precision, whose
    # error is still below that of the rule.
    angle = (start + span * nodes[:, None]).astype(np.float32 if np.ndim(start) else float)
    cosine, sine = np.cos(angle), np.sin(angle)
    return cosine, sine, 2 * span * weights[:, None] * sine * cosine


def rayleigh_sum(rate: Floats, sigmas: Sequence[Floats]) -> Term:
    """Amplitudes that are the sum of two or three independent Rayleigh variables with these ``sigmas``."""
    cosine, sine, weight = rayleigh_pair(20 if len(sigmas) == 2 else 14)
    scale = cosine * sigmas[0] + sine * sigmas[1]
    if len(sigmas) == 2:
        return chi(rate * weight, scale, 4)
    # A second angle divides the radius between the first two variables and the third. The first two together have
    # four degrees of freedom and not two, which multiplies that angle's density by 2·cos².
    outer_cosine, outer_sine, outer_weight = (array[:, None] for array in rayleigh_pair(14))
    probability = 2 * outer_weight * outer_cosine**2 * weight
    return chi(rate * probability, outer_cosine * scale + outer_sine * sigmas[2], 6)


def rice_peaks(rate: Floats, sigma: Floats, irregularity: Floats) -> Term:
    """One cycle for each positive peak of a Gaussian process of RMS ``sigma`` that has ``rate`` peaks per second.

    A peak is σ(εN + αR), where N is a normal and R a Rayleigh variable, α is the ``irregularity`` and ε = √(1 − α²).
    The Gauss rule covers the angles between N and R at which the peak is positive. A negative ``irregularity`` gives
    the absolute values of the negative peaks.
    """
    nodes, weights = gauss_rule(32)
    # With N = r·cos(angle) and R = r·sin(angle), a peak is σ·r·sin(angle + offset), and r has three degrees of freedom.
    offset = np.arccos(np.clip(irregularity, -1, 1))
    angle = (np.pi - offset) * nodes[:, None]
    weight = (np.pi - offset) * weights[:, None] * np.sin(angle) / 2
    return chi(rate * weight, sigma * np.abs(np.sin(angle + offset)), 3)


def peak_density(height: ArrayLike, irregularity: ArrayLike) -> Floats:
    """Rice's density of the peaks of a Gaussian process, at ``height`` in units of its RMS.

    Examples:
        >>> round(float(peak_density(1.0, 1.0)), 4)  # a narrow band has Rayleigh peaks
        0.6065
    """
    from scipy.special import ndtr

    z = np.asarray(height, float)
    alpha = np.clip(irregularity, 0, 1)
    epsilon = np.maximum(np.sqrt(1 - alpha**2), _MIN_BANDWIDTH)
    normal_part = epsilon / math.sqrt(2 * math.pi) * np.exp(-0.5 * (z / epsilon) ** 2)
    rayleigh_part = alpha * z * np.exp(-0.5 * z**2) * ndtr(alpha * z / epsilon)
    return np.asarray(normal_part + rayleigh_part)
