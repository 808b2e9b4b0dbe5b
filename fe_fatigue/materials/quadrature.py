"""The expected damage of a cycle whose amplitude is random, on any S-N curve, by numerical integration.

The amplitude is scale · u^(1/power), where u has the gamma density u^(order − 1) exp(−u) / Γ(order). The pair (order,
power) is the distribution's ``shape``; Rayleigh's is (1, 2). Damage starts at an amplitude called the curve's
threshold, where u = u0. A kink is an amplitude at which the curve's slope jumps, and ``steepest`` is the largest
exponent k, in N · S^k = C, anywhere on the curve.

The integral is taken over v, with u = u0 + v². In v, the integrand is a bump about 0.5 wide, whatever the distribution,
the slope and the threshold. So Gauss's rule on equal intervals (panels), with further cuts at the kinks, gives about
six digits. The factor exp(−u0), which can underflow, is kept apart.

A node here is a node of the quadrature, not of the mesh. A point is a stress point, with its own scale.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Floats, PerPoint
from ..compiled import kernel
from ..spectral.mixtures import GammaShape, gauss_rule
from .curve import MAX_DAMAGE, MAX_EXPONENT, Curve

# These set the accuracy, which tests/spectral/test_integration.py holds against SciPy's adaptive quadrature.
#: The panels' width in v, and the Gauss nodes in each. That is between two and three nodes to the bump's width.
_PANEL_WIDTH = 1.5
_NODES_PER_PANEL = 8
#: A narrow first panel resolves the start of the damage at the threshold.
_FIRST_PANEL_WIDTH = _PANEL_WIDTH / 5
#: The step in v of the trapezoidal rule, just under the bump's width.
_TRAPEZOID_STEP = 0.45
#: How far in v each rule goes beyond the top of the bump. The tail is Gaussian, so what lies further out is negligible.
_PANEL_TAIL = 4
_TRAPEZOID_TAIL = 3.2
#: The step and the range of a ``DamageTable``, in log(scale / the amplitude that lasts a million cycles).
_TABLE_STEP = 0.02
_TABLE_SPAN = (-16.0, 8.0)

#: A floor on the scale. It is far above ``TINY``, so that (stress / scale)² does not overflow.
_MIN_SCALE = 1e-100
#: An amplitude of this many times the scale never occurs. The cap keeps its power finite.
_MAX_RELATIVE_AMPLITUDE = 1e6
#: Damage whose logarithm is below this is taken as zero. That keeps exp well off its slow path near underflow, at −708.
_LOG_MIN_DAMAGE = -600
_LOG_MAX_DAMAGE = math.log(MAX_DAMAGE)
#: This many scales are integrated at once, which bounds the size of the ``[node, point]`` arrays.
_POINTS_PER_CHUNK = 1024


class Quadrature(NamedTuple):
    """Amplitudes and weights, both ``[node, point]``. The probability of an amplitude is its weight times exp(−u0)."""

    amplitude: Floats
    weight: Floats
    #: For each point, the value of the gamma variable at the threshold.
    u0: Floats


def panel_quadrature(
    shape: GammaShape, scale: Floats, threshold: PerPoint, edges: Sequence[PerPoint], steepest: float
) -> Quadrature:
    """Gauss's rule for the amplitudes above ``threshold``, for each point's ``scale``.

    Panels also end at the amplitudes in ``edges``. ``steepest`` is the curve's largest exponent.
    """
    scale = np.maximum(scale, _MIN_SCALE)
    u0 = _gamma_variable(shape, scale, threshold)
    v_max = _top_of_bump(shape, steepest) + _PANEL_TAIL
    # ``cuts[cut, point]`` are the panels' ends in v. Some are common to all points, and the rest come from ``edges``.
    even_cuts = np.linspace(0, v_max, math.ceil(v_max / _PANEL_WIDTH) + 1)
    common_cuts = np.append(even_cuts, _FIRST_PANEL_WIDTH)[:, None] + np.zeros(len(scale))
    edge_cuts = [np.sqrt(np.clip(_gamma_variable(shape, scale, edge) - u0, 0, v_max**2)) for edge in edges]
    cuts = np.sort(np.vstack([common_cuts, *edge_cuts]), axis=0)

    # The rule on [0, 1] is stretched over each panel, as ``[Gauss node, panel, point]``. The first two axes then merge.
    gauss_nodes, gauss_weights = (array[:, None, None] for array in gauss_rule(_NODES_PER_PANEL))
    width = np.diff(cuts, axis=0)
    v = (cuts[:-1] + width * gauss_nodes).reshape(-1, len(scale))
    return _quadrature_at(shape, scale, u0, v, (width * gauss_weights).reshape(v.shape))


def _trapezoid_quadrature(shape: GammaShape, scale: Floats, threshold: PerPoint, steepest: float) -> Quadrature:
    """The trapezoidal rule, which needs a quarter of the nodes. It suits only a curve that ``fades_out``."""
    scale = np.maximum(scale, _MIN_SCALE)
    v = np.arange(_TRAPEZOID_STEP, _top_of_bump(shape, steepest) + _TRAPEZOID_TAIL, _TRAPEZOID_STEP)
    return _quadrature_at(shape, scale, _gamma_variable(shape, scale, threshold), v[:, None], _TRAPEZOID_STEP)


def _gamma_variable(shape: GammaShape, scale: Floats, amplitude: PerPoint) -> Floats:
    """The u that gives this amplitude, once that is capped at ``_MAX_RELATIVE_AMPLITUDE`` times the scale."""
    return np.asarray(np.minimum(amplitude / scale, _MAX_RELATIVE_AMPLITUDE) ** shape.power)


def _top_of_bump(shape: GammaShape, steepest: float) -> float:
    """An upper bound on the v at which the integrand peaks, for a curve whose exponent is at most ``steepest``."""
    return math.sqrt(shape.order + min(steepest, MAX_EXPONENT) / np.min(shape.power))


def _quadrature_at(shape: GammaShape, scale: Floats, u0: Floats, v: Floats, dv: PerPoint) -> Quadrature:
    """The quadrature whose nodes are ``v``, with the weights ``dv``. It uses the gamma density and du = 2 v dv."""
    order, power = shape
    u = np.maximum(u0 + v * v, TINY)
    weight = 2 * v * dv * np.exp(-v * v - math.lgamma(order))
    return Quadrature(scale * u ** (1 / power), weight * u ** (order - 1), u0)


def capped_damage(curve: Curve, amplitude: Floats, mean: PerPoint) -> Floats:
    """The curve's damage, kept finite."""
    with np.errstate(over="ignore"):
        return np.minimum(curve.damage(amplitude, mean), MAX_DAMAGE)


def integrated_damage(curve: Curve, shape: GammaShape, scale: Floats, mean: PerPoint, steepest: float) -> Floats:
    """The expected damage of one cycle, integrated anew for each entry of ``scale[row, point]``.

    This is for a mean or a distribution that differs between points. Otherwise a ``DamageTable`` is much quicker.
    """
    # Arrays are flattened to an entry for each scale, and single numbers stay single.
    inputs = [
        np.broadcast_to(values, scale.shape).ravel() if np.ndim(values) else np.asarray(values)
        for values in (scale, mean, shape.power, curve.threshold(mean))
    ]
    damage = np.empty(scale.size)
    for start in range(0, scale.size, _POINTS_PER_CHUNK):
        chunk = slice(start, start + _POINTS_PER_CHUNK)
        scales, means, powers, thresholds = (values[chunk] if np.ndim(values) else values for values in inputs)
        chunk_shape = GammaShape(shape.order, powers)
        # Below order 1 the density peaks at the threshold, which the trapezoidal rule would miss.
        if curve.fades_out and shape.order >= 1:
            amplitude, weight, u0 = _trapezoid_quadrature(chunk_shape, scales, thresholds, steepest)
        else:
            amplitude, weight, u0 = panel_quadrature(chunk_shape, scales, thresholds, curve.kinks(means), steepest)
        damage[chunk] = np.einsum("np,np->p", weight, capped_damage(curve, amplitude, means)) * np.exp(-u0)
    return damage.reshape(scale.shape)


class DamageTable:
    """The expected damage of one cycle as a function of the scale, for one distribution and one mean.

    The table holds log(damage / exp(−u0)) against log scale, which is smooth and nearly straight. A call interpolates
    in it, and puts the factor exp(−u0) back.
    """

    def __init__(self, curve: Curve, shape: GammaShape, mean: float, steepest: float) -> None:
        self._power = float(shape.power)
        self._threshold = float(curve.threshold(mean))
        # A tensile mean can bring this amplitude close to zero, so take the larger of those with and without the mean.
        million_cycle_amplitude = curve.amplitude(1e6, [0.0, mean]).max()
        log_scale = math.log(million_cycle_amplitude) + np.arange(*_TABLE_SPAN, _TABLE_STEP)
        amplitude, weight, _ = panel_quadrature(shape, np.exp(log_scale), self._threshold, curve.kinks(mean), steepest)
        damage = np.einsum("np,np->p", weight, capped_damage(curve, amplitude, mean))
        log_damage = np.log(np.maximum(damage, TINY))

        # Each interval gets the cubic in t through four entries: before (t = −1), left (0), right (1) and after (2).
        # So the first interval starts at the second entry. The four arrays are ``log_damage`` shifted by 0 to 3.
        self._first_log_scale = float(log_scale[0]) + _TABLE_STEP
        before, left, right, after = np.lib.stride_tricks.sliding_window_view(log_damage, len(log_damage) - 3)
        quadratic = (before + right) / 2 - left
        cubic = (after - before) / 6 + (left - right) / 2
        # The two end intervals are straight, so that they can continue the table beyond its range.
        quadratic[[0, -1]] = cubic[[0, -1]] = 0
        linear = right - left - quadratic - cubic
        self._cubics = np.stack([left, linear, quadratic, cubic], axis=1)

    def __call__(self, scale: Floats) -> Floats:
        scale = np.maximum(scale, _MIN_SCALE)
        log_damage = np.log(scale, order="C")  # This holds log scale until the next line overwrites it.
        _interpolate_in_place(log_damage.reshape(-1), self._cubics, self._first_log_scale)
        if self._threshold:  # Subtract u0.
            log_damage -= (self._threshold / scale) ** self._power
        return np.asarray(np.exp(np.maximum(log_damage, _LOG_MIN_DAMAGE)) * (log_damage > _LOG_MIN_DAMAGE))


@kernel
def _interpolate_in_place(values: Floats, cubics: Floats, first_log_scale: float) -> None:
    """Replace each log scale in ``values`` by its log damage, which is capped at that of ``MAX_DAMAGE``.

    ``cubics[row]`` are the factors on 1, t, t² and t³, where t runs from 0 to 1 across that row's interval.
    """
    last_row = len(cubics) - 1.0
    for i in range(len(values)):
        steps_from_start = (values[i] - first_log_scale) / _TABLE_STEP
        # Outside the table the end row is used, and t leaves the range from 0 to 1.
        row = np.uint32(min(steps_from_start, last_row) if steps_from_start > 0 else 0.0)
        t = steps_from_start - row
        value = cubics[row, 0] + t * (cubics[row, 1] + t * (cubics[row, 2] + t * cubics[row, 3]))
        values[i] = min(value, _LOG_MAX_DAMAGE)
