"""The peaks and valleys of a sampled history."""

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, Floats, floats
from ...compiled import kernel
from ...errors import InputError


def as_history(values: ArrayLike, what: str = "The history") -> Floats:
    """``values`` as one contiguous row of finite samples. A long array is not copied without need."""
    if isinstance(values, np.ma.MaskedArray) and np.any(values.mask):
        raise InputError(f"{what} has masked samples. Fill the gaps, or take each stretch on its own.")
    is_ready = isinstance(values, np.ndarray) and values.dtype == np.float64
    history = np.asarray(values) if is_ready else floats(values, what)
    if history.ndim != 1:
        raise InputError(f"{what} must be one row of samples, without their times, but its shape is {history.shape}.")
    if not np.isfinite(history).all():
        floats(history, what)
    return np.ascontiguousarray(history)


def turning_points(history: ArrayLike, *, interpolate: bool = False) -> Floats:
    """The first sample, the peaks and valleys in order, and the last sample. A plateau counts once.

    Samples miss the top of a peak: at ten a cycle, by 1.6% on average, which is 17% of the damage where the
    S-N exponent is 12. ``interpolate`` takes each extreme from the quartic through the five samples around
    it. That suits a smooth history with at least six samples a cycle, and not one that is already a list of
    extremes.

    Examples:
        >>> turning_points([0, 1, 2, 2, -1, 0, 3]).tolist()
        [0.0, 2.0, -1.0, 3.0]
    """
    return find_extremes(as_history(history), interpolate)


def find_extremes(history: Array, interpolate: bool) -> Floats:
    """``turning_points`` of samples that need no checks, in single or double precision."""
    index = np.empty(len(history) + 1, np.int64)
    index = index[: _locate(history, index)]
    values = np.empty(len(index))
    _evaluate(history, index, interpolate, values)
    return values


def closed_loop(points: Floats) -> Floats:
    """The turning points of a repeating block, from its largest extreme round to the same one."""
    if len(points) < 2:
        return points
    start = int(np.abs(points).argmax())
    return find_extremes(np.concatenate([points[start:], points[: start + 1]]), False)


@kernel
def _locate(history: Array, index: Array) -> int:
    """Fill ``index`` with the positions of the turning points, and return their number."""
    size = len(history)
    if size == 0:
        return 0
    index[0] = 0
    first = 1
    while first < size and history[first] == history[0]:
        first += 1
    if first == size:
        return 1
    count, rising = np.uint64(1), np.uint64(history[first] > history[0])
    here, after = history[first:-1], history[first + 1 :]
    for i in range(len(here)):  # free of branches, which random data would defeat
        rises = np.uint64(after[i] > here[i]) | (np.uint64(after[i] == here[i]) & rising)
        index[count] = first + i
        count += rises ^ rising
        rising = rises
    index[count] = size - 1
    return np.int64(count) + 1  # type: ignore[return-value]


@kernel
def _evaluate(history: Array, index: Array, interpolate: bool, values: Floats) -> None:
    for j in range(len(index)):
        i = index[j]
        value = np.float64(history[i])
        if interpolate and 2 <= i < len(history) - 2:
            a, b = history[i - 2] - value, history[i - 1] - value
            c, d = history[i + 1] - value, history[i + 2] - value
            if a != 0 or b != 0:  # three equal samples are a true plateau
                value += overshoot(a, b, c, d)
        values[j] = value


@kernel
def overshoot(a: float, b: float, c: float, d: float) -> float:
    """How far the quartic passes an extreme sample, given the two before it and the two after it, less that sample."""
    c1, c2 = (8 * (c - b) - (d - a)) / 12, (16 * (b + c) - (a + d)) / 24
    c3, c4 = ((d - a) - 2 * (c - b)) / 12, ((a + d) - 4 * (b + c)) / 24
    t = (b - c) / (2 * (b + c))  # the top of the parabola, then one step of Newton's method
    curvature = 2 * c2 + t * (6 * c3 + 12 * c4 * t)
    better = min(max(t - (c1 + t * (2 * c2 + t * (3 * c3 + 4 * c4 * t))) / curvature, -1.0), 1.0)
    t = better if curvature * (b + c) > 0 else t
    rise = t * (c1 + t * (c2 + t * (c3 + t * c4)))
    return rise if rise * (b + c) < 0 else 0.0  # only ever outward, so that extremes alternate


@kernel
def smooth_overshoot(a: float, b: float, c: float, d: float) -> float:
    """``overshoot``, but none at a jump: there the curvature beside the extreme is as great, and opposite."""
    bend = b + c
    is_smooth = min((a - 2 * b) * bend, (d - 2 * c) * bend) > -0.7 * bend * bend
    rise = overshoot(a, b, c, d)
    return rise if is_smooth else 0.0
