"""The exact mode shapes of a uniform Euler-Bernoulli beam of unit length, unit mass and unit bending stiffness.

With the position ξ from 0 to 1, a mode obeys w'''' = λ⁴w, and has the angular frequency ω = λ². Its shape is a sum of
four terms: cos λξ, sin λξ, exp(−λξ) and exp(−λ(1 − ξ)). Each end gives two conditions on their weights, and the
roots λ are where the determinant of those four conditions vanishes.

No term exceeds 1, so high modes stay accurate. The textbook form subtracts sinh λξ from cosh λξ, which both reach 1e16
by about the twelfth mode. That cancellation loses all 16 digits of double precision.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from fe_fatigue.arrays import Floats

ENDS = ("fixed-fixed", "fixed-free", "fixed-pinned", "pinned-pinned")
#: The orders of the derivatives of w that are zero at each kind of end.
_ZERO_DERIVATIVES = {"fixed": (0, 1), "pinned": (0, 2), "free": (2, 3)}
#: Of the four conditions, this one is on the shear force at a free end.
_SHEAR_CONDITION = 3
#: The search for the first root starts here, since the determinant also vanishes at 0. A cantilever's first root is
#: about (3 / tip mass)^(1/4), which is 0.04 for the heaviest tip that ``Beam`` allows.
_MIN_ROOT = 0.01
#: This many halvings narrow an interval of π to the last bit of a double.
_BISECTIONS = 60


@dataclass(frozen=True)
class UnitBeamModes:
    """The mass-normalised modes of the unit beam."""

    #: λ of each mode.
    root: Floats
    #: ``weights[mode, term]``: the coefficient of each of the four terms in the mode shape.
    weights: Floats
    #: Each mode's participation factor for motion of the supports.
    participation: Floats

    def deflection(self, position: Floats, derivative: int = 0) -> Floats:
        """``w[mode, position]``, or a derivative of it, at positions from 0 to 1."""
        root = self.root[:, None]
        terms = _scaled_term_derivatives(root, position, derivative)
        return np.asarray(root**derivative * np.einsum("mpt,mt->mp", terms, self.weights))


def unit_beam_modes(ends: str, tip_mass: float, count: int) -> UnitBeamModes:
    """The first ``count`` modes. ``tip_mass`` is a fraction of the beam's mass."""
    root = _find_roots(ends, tip_mass, count)
    # At a root the conditions are singular, and the weights are their null vector: the last right singular vector.
    _, _, right_vectors = np.linalg.svd(_modal_conditions(ends, tip_mass, root))
    weights = right_vectors[:, -1]

    def scaled_derivatives_at(end: float) -> list[Floats]:
        """Each mode's w, w'/λ, w''/λ² and w'''/λ³ at ξ = ``end``: deflection, and scaled slope, moment and shear."""
        return [np.einsum("mt,mt->m", _scaled_term_derivatives(root, end, order), weights) for order in range(4)]

    # Since w'''' = λ⁴w, the integrals of w² and of w follow from the values at the two ends. In the scaled values,
    #   ∫w² dξ = [ξ (w² − 2 slope shear + moment²) + (3 w shear − slope moment) / λ] / 4  and  ∫w dξ = [shear] / λ,
    # where [ ] is the value at ξ = 1 less that at ξ = 0. At every end slope × moment = 0, and at ξ = 0 also w = 0.
    _, start_slope, start_moment, start_shear = scaled_derivatives_at(0.0)
    w, slope, moment, shear = scaled_derivatives_at(1.0)
    modal_mass = (w**2 - 2 * slope * shear + moment**2 + 3 * w * shear / root) / 4 + tip_mass * w**2
    participation = (shear - start_shear) / root + tip_mass * w
    # The sign makes every mode rise from its first end: by its slope if that end is pinned, else by its curvature.
    # The other of the two is zero there, so their sum has the sign that is needed.
    scale = np.sign(start_slope + start_moment) / np.sqrt(modal_mass)
    return UnitBeamModes(root, weights * scale[:, None], participation * scale)


def _find_roots(ends: str, tip_mass: float, count: int) -> Floats:
    """λ of the first ``count`` modes, all found at once by bisection."""

    def determinant_sign(root: Floats) -> Floats:
        return np.asarray(np.sign(np.linalg.det(_modal_conditions(ends, tip_mass, root))))

    # Root n = 1, 2, ... is sought in an interval of length π that holds no other root. A cantilever's lies between
    # (n − 1) π and n π, whatever the tip mass. With both ends held, it is n π (pinned-pinned), or near (n + 0.25) π
    # (fixed-pinned) or (n + 0.5) π (fixed-fixed). Intervals that start at 0.75 π, 1.75 π, ... enclose all three.
    first_start = 0.0 if ends == "fixed-free" else 0.75
    starts = np.pi * (np.arange(count) + first_start)
    low = np.maximum(starts, _MIN_ROOT)
    high = starts + np.pi
    sign_above_root = determinant_sign(high)
    for _ in range(_BISECTIONS):
        middle: Floats = (low + high) / 2
        is_above_root = determinant_sign(middle) == sign_above_root
        low = np.where(is_above_root, low, middle)
        high = np.where(is_above_root, middle, high)
    return middle


def _modal_conditions(ends: str, tip_mass: float, root: Floats) -> Floats:
    """``matrix[mode, condition, term]`` of the end conditions at each λ, with each row scaled to a peak of 1."""
    rows = _end_conditions(ends, lambda position, order: _scaled_term_derivatives(root, position, order))
    # With a tip mass, the shear force at the free end is not zero: it accelerates that mass.
    rows[:, _SHEAR_CONDITION] += tip_mass * root[:, None] * _scaled_term_derivatives(root, 1.0, 0)
    return np.asarray(rows / np.abs(rows).max(axis=2, keepdims=True))


def static_shape(ends: str, tip_mass: float) -> Polynomial:
    """The static deflection w(ξ) under a unit acceleration of the beam and its tip mass.

    It obeys w'''' = 1, so it is ξ⁴/24 plus a cubic, whose coefficients follow from the end conditions.
    """

    def powers_at(position: float, order: int) -> Floats:
        return np.array([_derivative_of_power(power, position, order) for power in range(5)])

    rows = _end_conditions(ends, powers_at)
    cubic_terms, quartic_term = rows[:, :4], rows[:, 4]
    # The inertia force of a tip mass enters the last condition, which is on the shear force.
    right_side = -quartic_term / 24 - [0, 0, 0, tip_mass]
    return Polynomial([*np.linalg.solve(cubic_terms, right_side), 1 / 24])


def _derivative_of_power(power: int, position: float, order: int) -> float:
    """The derivative of this order of ξ^power, at ξ = ``position``. It is 0 if the order exceeds the power."""
    return math.perm(power, order) * position ** max(power - order, 0)


def _end_conditions(ends: str, terms_at: Callable[[float, int], Floats]) -> Floats:
    """``matrix[..., condition, term]``: a row for each of the four derivatives that the ends keep at zero.

    ``terms_at(position, order)`` gives that derivative of each term of the shape.
    """
    rows = []
    for position, kind_of_end in zip((0.0, 1.0), ends.split("-"), strict=True):
        rows += [terms_at(position, order) for order in _ZERO_DERIVATIVES[kind_of_end]]
    return np.stack(rows, axis=-2)


def _scaled_term_derivatives(root: Floats, position: Floats | float, order: int) -> Floats:
    """The derivative of this order of cos λξ, sin λξ, exp(−λξ) and exp(−λ(1 − ξ)), divided by λ^order.

    λ is ``root`` and ξ is ``position``. The four terms lie along a new last axis.
    """
    x = root * position
    # Each derivative advances a sine or a cosine by a quarter of a period.
    phase = x + order * np.pi / 2
    return np.stack([np.cos(phase), np.sin(phase), (-1) ** order * np.exp(-x), np.exp(x - root)], axis=-1)
