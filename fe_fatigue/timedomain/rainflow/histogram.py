"""The rainflow count of the stress histories of many points, which are formed a tile at a time, as in a survey."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, Floats
from ...compiled import kernel
from ..integration.motion import MARGIN
from .extremes import smooth_overshoot

#: Cycles are gathered in classes: of amplitude, evenly in its square root, and of mean.
_AMPLITUDES, _MEANS = 128, 16
_SMALLEST = 1e-4  # of the largest amplitude; less is rounding
_COUNT_TILE = (64, 2048)  # points and samples


def _tiles(values: Array, weights: Array, samples: int) -> Iterator[Array]:
    """``[row, sample]``, with a margin at each end."""
    room = np.empty(len(weights) * (samples + 2 * MARGIN), np.float32)
    for start in range(0, values.shape[1] - 2 * MARGIN, samples):
        part = values[:, start : start + samples + 2 * MARGIN]
        yield np.matmul(weights, part, out=room[: len(weights) * part.shape[1]].reshape(len(weights), -1))


def _groups(count: int) -> Iterator[tuple[slice, int]]:
    """The points that are counted at once, and the samples in each of their tiles."""
    most, samples = _COUNT_TILE
    for first in range(0, count, most):
        size = min(most, count - first)
        yield slice(first, first + size), min(most * samples // size, 8192)


def rainflow(values: Array, weights: Floats, low: Array, high: Array) -> Array:
    """``[count, amplitude or mean, class, point]``: the cycles of each repeating history of ``weights[point, shape]``.

    ``low`` and ``high`` are from its survey. Only classes with cycles are kept. Each has their mean mean, and the
    fourth-power mean of their amplitudes.
    """
    parts = []
    for own, samples in _groups(len(weights)):
        count = own.stop - own.start
        classes, limits = np.zeros((count, _AMPLITUDES * _MEANS, 3)), np.stack([low[own], high[own]], 1).astype(float)
        stacks, depths = np.empty((count, 2 * samples), np.float32), np.zeros(count, np.int64)
        for tile in _tiles(values, weights[own].astype(np.float32), samples):
            if depths.max() + samples > stacks.shape[1]:
                stacks = np.hstack([stacks, np.empty_like(stacks)])
            _count(tile, stacks, depths, limits, classes)
        found = np.zeros((count, _AMPLITUDES * _MEANS, 3), np.float32)
        parts.append(found[:, : _finish(stacks, depths, limits, classes, found)].T.copy())
    return side_by_side(parts)


def side_by_side(parts: list[Array]) -> Array:
    """The classes of several runs of points as one array, filled up with empty ones."""
    whole = np.zeros((3, max(part.shape[1] for part in parts), sum(part.shape[2] for part in parts)), np.float32)
    first = 0
    for part in parts:
        whole[:, : part.shape[1], first : first + part.shape[2]] = part
        first += part.shape[2]
    return whole


def extremes_of(history: Array) -> Array:
    """The interpolated peaks and valleys of one repeating history in single precision, which has its margins."""
    count = len(history)
    return _extremes(history, np.empty(count, np.uint8), np.empty(count, np.uint32), np.empty((6, count), np.float32))


@kernel
def _extremes(x: Array, turns: Array, index: Array, near: Array) -> Array:
    """In steps that are free of branches, which random data would defeat. The other arrays are room to work in."""
    count, before, here, after = len(x) - 2 * MARGIN, x[MARGIN - 1 :], x[MARGIN:], x[MARGIN + 1 :]
    a, b, top, c, d, extremes = near[0], near[1], near[2], near[3], near[4], near[5]
    for i in range(count):
        turns[i] = (after[i] > here[i]) != (here[i] > before[i])
    found = np.uint64(0)
    for i in range(count):
        index[found] = i
        found += turns[i]
    for j in range(np.int64(found)):
        at = np.uint64(index[j])
        a[j], b[j], top[j] = x[at], before[at], here[at]
        c[j], d[j] = after[at], after[at + np.uint64(1)]
    for j in range(np.int64(found)):
        extremes[j] = top[j] + smooth_overshoot(a[j] - top[j], b[j] - top[j], c[j] - top[j], d[j] - top[j])
    return extremes[:found]  # type: ignore[no-any-return]


@kernel
def _count(tile: Array, stacks: Array, depths: Array, limits: Floats, classes: Floats) -> None:
    count, room = tile.shape[1], stacks.shape[1]
    turns, index, near = np.empty(count, np.uint8), np.empty(count, np.uint32), np.empty((6, count), np.float32)
    tips, places = np.empty((2, room), np.float32), np.empty(room, np.uint32)
    for p in range(len(tile)):
        closed, depths[p] = _four_point(_extremes(tile[p], turns, index, near), stacks[p], depths[p], tips)
        _gather(tips, closed, limits[p], places, classes[p])


@kernel
def _four_point(extremes: Array, stack: Array, depth: int, tips: Array) -> tuple[int, int]:
    """A range closes a cycle if neither neighbour is smaller. Returns the cycles in ``tips``, and the new depth."""
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    closed, size = np.uint64(0), np.uint64(depth)
    for extreme in extremes:
        while size >= three:
            start, end = stack[size - two], stack[size - one]
            if abs(end - start) > min(abs(extreme - end), abs(start - stack[size - three])):
                break
            tips[0, closed], tips[1, closed] = start, end
            closed, size = closed + one, size - two
        stack[size] = extreme
        size += one
    return np.int64(closed), np.int64(size)  # type: ignore[return-value]


@kernel
def _gather(tips: Array, count: int, limits: Floats, places: Array, classes: Floats) -> None:
    """Add cycles to their classes. Zero is an edge between means, since the rules for the mean bend there."""
    span, starts, ends = max(limits[1] - limits[0], 1e-30), tips[0], tips[1]
    per_range, per_sum = np.float32(_AMPLITUDES**2 / (1.05 * span)), np.float32((_MEANS - 2) / span / 2)
    zero = np.float32(np.ceil(-2 * limits[0] * per_sum))
    for i in range(count):
        size = np.minimum(np.int32(np.sqrt(abs(ends[i] - starts[i]) * per_range)), _AMPLITUDES - 1)
        mean = np.minimum(np.maximum(np.int32((starts[i] + ends[i]) * per_sum + zero), 0), _MEANS - 1)
        places[i] = _MEANS * size + mean
    for i in range(count):
        square = np.float64(ends[i] - starts[i]) ** 2
        classes[places[i], 0] += 1
        classes[places[i], 1] += square * square
        classes[places[i], 2] += starts[i] + ends[i]


@kernel
def _finish(stacks: Array, depths: Array, limits: Floats, classes: Floats, found: Array) -> int:
    """What is left on a stack closes when it follows itself. Returns the most classes that a point has."""
    most, room = 1, 2 * stacks.shape[1]
    stack, tips, places = np.empty(room, np.float32), np.empty((2, room), np.float32), np.empty(room, np.uint32)
    for p in range(len(stacks)):
        rest = stacks[p, : depths[p]]
        stack[: len(rest)] = rest
        _gather(tips, _four_point(rest, stack, len(rest), tips)[0], limits[p], places, classes[p])
        kept = 0
        for i in range(_MEANS * int(_AMPLITUDES * _SMALLEST**0.5), classes.shape[1]):
            count = classes[p, i, 0]
            if count:
                found[p, kept, 0], found[p, kept, 1] = count, np.sqrt(np.sqrt(classes[p, i, 1] / count)) / 2
                found[p, kept, 2] = classes[p, i, 2] / count / 2
                kept += 1
        most = max(most, kept)
    return most
