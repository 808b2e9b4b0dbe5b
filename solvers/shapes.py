"""The exact mode shapes of a uniform Euler-Bernoulli beam of unit length, unit mass and unit bending stiffness.

With the position ξ from 0 to 1, a mode obeys w'''' = λ⁴w, and has the angular frequency ω = λ². Its shape is a sum of
four terms: cos λξ, sin λξ, exp(−λξ) and exp(−λ(1 − ξ)). Each end gives two conditions on their weights, and the
roots λ are where the determinant of those four conditions vanishes.

None of the four terms exceeds 1, so high modes keep their digits. The textbook form, with cosh and sinh, has none
left by about the twelfth mode.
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
    #: ``weights[mode, term]`` of the four terms.
    weights: Floats
    #: Each mode's participation factor for motion of the supports.
    participation: Floats

    def deflection(self, position: Floats, derivative: int = 0) -> Floats:
        """``w[mode, position]``, or a derivative of it, at positions from 0 to 1."""
        root = self.root[:, None]
        terms = _terms(root, position, derivative)
        return np.asarray(root**derivative * np.einsum("mpt,mt->mp", terms, self.weights))


def unit_beam_modes(ends: str, tip_mass: float, count: int) -> UnitBeamModes:
    """The first ``count`` modes. ``tip_mass`` is a fraction of the beam's mass."""
    root = _find_roots(ends, tip_mass, count)
    # At a root the conditions are singular, and the weights are their null vector: the last right singular vector.
    _, _, right_vectors = np.linalg.svd(_modal_conditions(ends, tip_mass, root))
    weights = right_vectors[:, -1]

    def values_at(end: float) -> list[Floats]:
        """Each mode's w and its first three derivatives, with the n-th divided by λ^n."""
        return [np.einsum("mt,mt->m", _terms(root, end, order), weights) for order in range(4)]

    # Since w'''' = λ⁴w, the integrals of w² and of w follow from the values at the two ends.
    _, start_slope, start_moment, start_shear = values_at(0.0)
    w, slope, moment, shear = values_at(1.0)
    modal_mass = (w**2 - 2 * slope * shear + moment**2 + 3 * w * shear / root) / 4 + tip_mass * w**2
    participation = (shear - start_shear) / root + tip_mass * w
    # The sign makes every mode rise from its first end: by its slope if that end is pinned, else by its curvature.
    scale = np.sign(start_slope + start_moment) / np.sqrt(modal_mass)
    return UnitBeamModes(root, weights * scale[:, None], participation * scale)


def _find_roots(ends: str, tip_mass: float, count: int) -> Floats:
    """λ of the first ``count`` modes, all found at once by bisection."""

    def determinant_sign(root: Floats) -> Floats:
        return np.asarray(np.sign(np.linalg.det(_modal_conditions(ends, tip_mass, root))))

    # Each of these intervals of length π holds exactly one root, whatever the tip mass.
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
    rows = _end_conditions(ends, lambda position, order: _terms(root, position, order))
    # With a tip mass, the shear force at the free end is not zero: it accelerates that mass.
    rows[:, _SHEAR_CONDITION] += tip_mass * root[:, None] * _terms(root, 1.0, 0)
    return np.asarray(rows / np.abs(rows).max(axis=2, keepdims=True))


def static_shape(ends: str, tip_mass: float) -> Polynomial:
    """The deflection under a unit acceleration of all mass.

    It obeys w'''' = 1, so it is ξ⁴/24 plus a cubic, whose coefficients follow from the end conditions.
    """

    def powers_at(position: float, order: int) -> Floats:
        return np.array([_derivative_of_power(power, position, order) for power in range(5)])

    rows = _end_conditions(ends, powers_at)
    cubic_terms, quartic_term = rows[:, :4], rows[:, 4]
    # The weight of a tip mass enters the last condition, which is on the shear force.
    right_side = -quartic_term / 24 - [0, 0, 0, tip_mass]
    return Polynomial([*np.linalg.solve(cubic_terms, right_side), 1 / 24])


def _derivative_of_power(power: int, position: float, order: int) -> float:
    """The derivative of this order of ξ^power."""
    return math.perm(power, order) * position ** max(power - order, 0)


def _end_conditions(ends: str, terms_at: Callable[[float, int], Floats]) -> Floats:
    """``matrix[..., condition, term]``: a row for each of the four derivatives that the ends keep at zero.

    ``terms_at(position, order)`` gives that derivative of each term of the shape.
    """
    rows = []
    for position, kind_of_end in zip((0.0, 1.0), ends.split("-"), strict=True):
        rows += [terms_at(position, order) for order in _ZERO_DERIVATIVES[kind_of_end]]
    return np.stack(rows, axis=-2)


def _terms(root: Floats, position: Floats | float, order: int) -> Floats:
    """``terms[..., 4]``: the derivative of this order of a mode's four terms, divided by λ^order."""
    x = root * position
    # Each derivative advances a sine or a cosine by a quarter of a period.
    phase = x + order * np.pi / 2
    return np.stack([np.cos(phase), np.sin(phase), (-1) ** order * np.exp(-x), np.exp(x - root)], axis=-1)
