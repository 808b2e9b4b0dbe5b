"""The peaks and valleys of a sampled history, which are called its extremes or turning points.

The true top of a peak usually lies between two samples. It can be recovered from the quartic through the highest sample
and its two neighbours on either side. The amount by which that top passes the sample is called the overshoot.

There are two finders. They use the same quartic, and differ in where they trust it:

- ``find_extremes`` takes one whole history. It interpolates only on request, when the caller vouches that the history
  is smooth, and then it moves every extreme but a plateau, or one within two samples of an end.
- ``tile_extremes`` takes one row of a tile, which is a short run of samples of many computed stress histories. It
  always interpolates. A computed stress can jump, since part of it (the static correction) follows the load with no
  delay. So an extreme that looks like a jump stays at its sample.

The test for a jump also catches some ripples of a smooth history: 3% of the extremes, in a broad band with six samples
to its fastest cycle. So ``find_extremes`` does without that test.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Array, Floats, floats
from ...compiled import kernel
from ...errors import InputError

#: The extra samples at each end of a tile. Interpolating a peak takes two samples on either side of it.
MARGIN = 2

#: An extreme is taken for a jump if the curvature at a neighbouring sample is opposite to that at the extreme, and at
#: least this fraction of it. A judgement: the fraction is 1 at a step, and at the peak of a well-sampled sine the
#: curvature does not change its sign at all.
_JUMP_CURVATURE = 0.7


def as_history(values: ArrayLike, what: str = "The history") -> Floats:
    """``values`` as one contiguous row of finite samples, without a copy if they are that already.

    ``what`` names the values in an error.
    """
    if isinstance(values, np.ma.MaskedArray) and np.any(values.mask):
        raise InputError(f"{what} has masked samples. Fill the gaps, or take each stretch on its own.")
    is_double = isinstance(values, np.ndarray) and values.dtype == np.float64
    history = np.asarray(values) if is_double else floats(values, what)
    if history.ndim != 1:
        raise InputError(f"{what} must be one row of samples, without their times, but its shape is {history.shape}.")
    if not np.isfinite(history).all():
        floats(history, what)  # This raises the error that gives the first bad index.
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
    """``turning_points`` without the checks on the input, which may be in single or double precision."""
    indices = np.empty(len(history) + 1, np.int64)
    count = _locate_extremes(history, indices)
    values = np.empty(count)
    _evaluate_extremes(history, indices[:count], interpolate, values)
    return values


def closed_loop(points: Floats) -> Floats:
    """The turning ``points`` of a history that repeats, reordered to start and end at the largest in magnitude."""
    if len(points) < 2:
        return points
    start = int(np.abs(points).argmax())
    reordered = np.concatenate([points[start:], points[: start + 1]])
    # The history's first and last points now lie in the middle, where they may no longer be turning points.
    return find_extremes(reordered, False)


@kernel
def _locate_extremes(history: Array, indices: Array) -> int:
    """Fill ``indices`` with the sample numbers of the turning points, and return how many there are."""
    length = len(history)
    if length == 0:
        return 0
    indices[0] = 0
    first_change = 1
    while first_change < length and history[first_change] == history[0]:
        first_change += 1
    if first_change == length:  # A constant history has only its first sample.
        return 1
    count = np.uint64(1)
    was_rising = np.uint64(history[first_change] > history[0])
    here, after = history[first_change:-1], history[first_change + 1 :]
    # The processor cannot predict a branch on random data, so this loop has none. It writes down every index, but
    # moves on to the next slot only where the direction changes. A plateau keeps the direction that led to it.
    for i in range(len(here)):
        is_rising = np.uint64(after[i] > here[i]) | (np.uint64(after[i] == here[i]) & was_rising)
        indices[count] = first_change + i
        count += is_rising ^ was_rising
        was_rising = is_rising
    indices[count] = length - 1
    return np.int64(count) + 1  # type: ignore[return-value]


@kernel
def _evaluate_extremes(history: Array, indices: Array, interpolate: bool, values: Floats) -> None:
    """Fill ``values`` with the samples at ``indices``. With ``interpolate``, add the overshoot to each.

    The first two and the last two samples of the history lack the neighbours for that, and stay as they are.
    """
    for j in range(len(indices)):
        i = indices[j]
        value = np.float64(history[i])
        if interpolate and 2 <= i < len(history) - 2:
            before2, before1 = history[i - 2] - value, history[i - 1] - value
            after1, after2 = history[i + 1] - value, history[i + 2] - value
            if before2 != 0 or before1 != 0:  # Three equal samples are a true plateau, which has no overshoot.
                value += overshoot(before2, before1, after1, after2)
        values[j] = value


def tile_work_arrays(length: int) -> tuple[Array, Array, Array]:
    """The work arrays ``is_turn``, ``indices`` and ``scratch`` of ``tile_extremes``, for ``length`` samples."""
    return np.empty(length, np.uint8), np.empty(length, np.uint32), np.empty((6, length), np.float32)


@kernel
def tile_extremes(history: Array, is_turn: Array, indices: Array, scratch: Array) -> Array:
    """The interpolated peaks and valleys between the margins of ``history``, which is one row of a tile.

    The other arguments are from ``tile_work_arrays``, and the result is a view of ``scratch``. The processor
    cannot predict a branch on random data, so the work is split into four loops that have none.
    """
    length = len(history) - 2 * MARGIN
    before, here, after = history[MARGIN - 1 :], history[MARGIN:], history[MARGIN + 1 :]
    before2, before1, top, after1, after2 = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    extremes = scratch[5]
    for i in range(length):
        is_turn[i] = (after[i] > here[i]) != (here[i] > before[i])
    # Every index is written down, but ``count`` moves on only at a turn, so the other indices are overwritten.
    count = np.uint64(0)
    for i in range(length):
        indices[count] = i
        count += is_turn[i]
    # Gather the five samples around each turn. ``history`` starts two samples before ``here``, since MARGIN is 2.
    for j in range(np.int64(count)):
        turn = np.uint64(indices[j])
        before2[j], before1[j], top[j] = history[turn], before[turn], here[turn]
        after1[j], after2[j] = after[turn], after[turn + np.uint64(1)]
    for j in range(np.int64(count)):
        extremes[j] = top[j] + smooth_overshoot(
            before2[j] - top[j], before1[j] - top[j], after1[j] - top[j], after2[j] - top[j]
        )
    return extremes[:count]  # type: ignore[no-any-return]


@kernel
def overshoot(before2: float, before1: float, after1: float, after2: float) -> float:
    """How far the true extreme lies beyond an extreme sample: positive at a peak, and negative at a valley.

    The arguments are the two samples before the extreme one and the two after it, each minus the extreme sample.
    """
    # The quartic through all five samples is c1·t + c2·t² + c3·t³ + c4·t⁴, where t counts samples from the extreme.
    c1 = (8 * (after1 - before1) - (after2 - before2)) / 12
    c2 = (16 * (before1 + after1) - (before2 + after2)) / 24
    c3 = ((after2 - before2) - 2 * (after1 - before1)) / 12
    c4 = ((before2 + after2) - 4 * (before1 + after1)) / 24
    # Start at the top of the parabola through the middle three samples, and take one step of Newton's method.
    t = (before1 - after1) / (2 * (before1 + after1))
    curvature = 2 * c2 + t * (6 * c3 + 12 * c4 * t)
    slope = c1 + t * (2 * c2 + t * (3 * c3 + 4 * c4 * t))
    newton_t = min(max(t - slope / curvature, -1.0), 1.0)
    # The step is of use only if the quartic curves the same way as the parabola, whose curvature is before1 + after1.
    t = newton_t if curvature * (before1 + after1) > 0 else t
    rise = t * (c1 + t * (c2 + t * (c3 + t * c4)))
    # A peak may only move up and a valley only down, so that the two still alternate.
    return rise if rise * (before1 + after1) < 0 else 0.0


@kernel
def smooth_overshoot(before2: float, before1: float, after1: float, after2: float) -> float:
    """``overshoot`` where the history is smooth, and zero at a jump, where the quartic would invent a peak."""
    # Each curvature is a second difference: this one at the extreme, and the two below at its neighbours.
    curvature = before1 + after1
    # A product is negative where a neighbour curves the opposite way. Both sides of the test of the neighbour's
    # curvature are multiplied by ``curvature``, so that one test serves for peaks and for valleys.
    least_product = min((before2 - 2 * before1) * curvature, (after2 - 2 * after1) * curvature)
    is_smooth = least_product > -_JUMP_CURVATURE * curvature * curvature
    rise = overshoot(before2, before1, after1, after2)
    return rise if is_smooth else 0.0
