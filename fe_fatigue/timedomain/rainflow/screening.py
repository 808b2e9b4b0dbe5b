"""A first pass over the stress histories of many points: each one's ends, peak and damage by level crossings.

A history is ``weights[shape]`` times a motion's ``values[shape, sample]``. It is formed a tile at a time, in single
precision, and should be near 1 in size. The compiler vectorises the largest of integers but not that of floats, so the
kernels compare a float's bits, which rise with its size.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...compiled import kernel
from ..integration.motion import MARGIN
from .extremes import smooth_overshoot

#: The two S-N exponents at which a survey gives the damage.
EXPONENTS = (3, 9)
_SURVEY_TILE = (120, 512)  # histories and samples
#: A history of this many samples is skimmed, in steps of up to four that leave five to its mean cycle.
_LONG, _WIDEST_TURN = 2**15, 2 * np.pi / 5
_PLACES, _WORTH_A_LOOK = 32, 0.4  # of the highest square
_SKIMMED_ROOM = 1.15  # on the ends, which may have been passed by


class Survey(NamedTuple):
    """The ``low`` and ``high`` ends ``[point, row]``, with zero between them; the sum of amplitude^k by level
    crossings, ``damage[exponent, point, row]``; and each point's ``peak``."""

    low: Array
    high: Array
    damage: Floats
    peak: Floats


def survey_of(
    values: Array,
    weights: Floats,
    centre: Floats,
    size: Floats,
    turn: Floats | None = None,
    closely: Array | bool = False,
) -> Survey:
    """Look over the histories of ``weights[point, row, shape]``.

    The peak is the greatest length of the vector of ``centre[point, row] + size[point, row]`` times them.
    ``turn[point, row]`` is each history's mean frequency, in radians a sample. With it, a long history that is slow
    beside its sample rate is skimmed: only around its highest places are all samples formed. Points marked
    ``closely`` are not.
    """
    unit = np.maximum(np.abs(centre), size).max(axis=1, keepdims=True)
    unit[unit == 0] = 1
    lines, single = np.stack([centre / unit, size / unit], axis=2).astype(np.float32), weights.astype(np.float32)
    strides = np.ones(len(size), np.int64)
    if turn is not None and values.shape[1] >= _LONG:
        mean_turn = np.sqrt(((size * turn) ** 2).sum(axis=1) / np.maximum((size**2).sum(axis=1), 1e-200))
        strides = np.select([closely | (2 * mean_turn > _WIDEST_TURN), 4 * mean_turn > _WIDEST_TURN], [1, 2], 4)
    ends, sums, square = np.empty((*size.shape, 2)), np.empty((*size.shape, 2, 2)), np.empty(len(size))
    for stride in np.unique(strides).tolist():
        own = strides == stride
        ends[own], sums[own], square[own] = _skim(values, single[own], lines[own], stride)
    if turn is not None:  # the sample nearest to a peak is anywhere within half a step of it
        phases = np.minimum(turn * strides[:, None], np.pi)[..., None] * (np.arange(8) + 0.5) / 16
        sums /= np.stack([(np.cos(phases) ** k).mean(axis=2) for k in EXPONENTS], axis=2)[..., None]
    low, high = np.minimum(ends[..., 0], 0), ends[..., 1]
    # A cycle has half of its range as its amplitude, however that is split between the two sides of zero.
    k, (whole, above) = np.reshape(EXPONENTS, (2, 1, 1)), sums.transpose(3, 2, 0, 1)
    damage = ((above ** (1 / k) + np.maximum(whole - above, 0) ** (1 / k)) / 2) ** k / 2
    room = np.where(strides > 1, _SKIMMED_ROOM, 1)[:, None]
    return Survey(room * low, room * high, damage, np.sqrt(square) * unit[:, 0])


def _skim(values: Array, weights: Array, lines: Array, stride: int) -> tuple[Array, Floats, Floats]:
    """From one sample in ``stride``: each row's ends and sums, and the square of each point's peak."""
    (points, rows, shapes), last = weights.shape, values.shape[1] - MARGIN
    ends, sums = np.zeros((points, rows, 2), np.uint32), np.zeros((points, rows, 2, 2))
    heights, places = np.zeros((points, _PLACES), np.float32), np.full((points, _PLACES), MARGIN)
    group = max(_SURVEY_TILE[0] // rows, 1)
    samples = min(_SURVEY_TILE[1] * max(group // points, 1), 8192)
    room = np.empty(group * rows * (samples + 1), np.float32)
    for number, start in enumerate(range(MARGIN, last, stride * samples)):
        first = start + number % stride  # or a steady tone could be met at the same phases throughout
        part = np.ascontiguousarray(values[:, first : min(first + stride * samples, last) + 1 : stride])
        for own in (slice(i, i + group) for i in range(0, points if part.shape[1] > 1 else 0, group)):
            some = weights[own].reshape(-1, shapes)
            tile = np.matmul(some, part, out=room[: len(some) * part.shape[1]].reshape(len(some), -1))
            tile = tile.reshape(-1, rows, part.shape[1])
            _survey(tile, lines[own], ends[own], sums[own], first, stride, heights[own], places[own])
    limits, square = ends.view(np.float32), np.zeros(points)
    _look_closely(values, weights, lines, stride, heights, places, limits, square)
    return limits, sums, square


@kernel
def _survey(
    tile: Array, lines: Array, ends: Array, sums: Floats, first: int, stride: int, heights: Array, places: Array
) -> None:
    """The total variation of an odd power x^k is four times the sum of amplitude^k by level crossings.

    Each point keeps the ``heights`` and the ``places`` of the highest peaks of its vector's square.
    """
    count = tile.shape[2] - 1
    square = np.empty(count, np.float32)
    for p in range(len(tile)):
        square[:] = 0
        for r in range(tile.shape[1]):
            here, centre, size = tile[p, r], lines[p, r, 0], lines[p, r, 1]
            low, high = ends[p, r, 0], np.int32(ends[p, r, 1])
            for i in range(count):
                bits = np.float32(here[i]).view(np.uint32)
                low, high = max(low, bits), max(high, np.int32(bits))
                square[i] += (centre + size * here[i]) * (centre + size * here[i])
            ends[p, r, 0], ends[p, r, 1] = low, high
            _add_variations(here, sums[p, r])
        most = np.int32(0)
        for i in range(count):
            most = max(most, np.float32(square[i]).view(np.int32))
        top = np.int32(most).view(np.float32)
        least = max(heights[p].min(), np.float32(_WORTH_A_LOOK) * max(heights[p].max(), top))
        for i in range(count if top > least else 0):
            if square[i] > least and square[i] >= max(square[max(i - 1, 0)], square[min(i + 1, count - 1)]):
                lowest = heights[p].argmin()
                heights[p, lowest], places[p, lowest] = square[i], first + stride * i
                least = max(heights[p].min(), least)


@kernel
def _add_variations(x: Array, sums: Floats) -> None:
    """Add to ``sums[exponent, :]`` the total variation of x^k, and the part of it that is above zero."""
    zero, floor = np.float32(0), np.float32(1e-5)  # smaller powers would be slow, and add nothing
    third = third_above = ninth = ninth_above = zero
    after = x[1:]
    for i in range(len(after)):
        a, b = x[i] * (x[i] * x[i] + floor), after[i] * (after[i] * after[i] + floor)
        step, sense = abs(a - b), a + b
        third += step
        third_above += step if sense > zero else zero
        step *= a * sense + b * b + floor * floor  # a³ − b³ has the factor a − b
        ninth += step
        ninth_above += step if sense > zero else zero
    sums[0, 0], sums[0, 1] = sums[0, 0] + third, sums[0, 1] + third_above
    sums[1, 0], sums[1, 1] = sums[1, 0] + ninth, sums[1, 1] + ninth_above


@kernel
def _look_closely(
    values: Array, weights: Array, lines: Array, stride: int, heights: Array, places: Array, ends: Array, best: Floats
) -> None:
    """Form all samples about each of a point's highest places, for its ``best`` square and its rows' ``ends``."""
    reach = stride - 1 + MARGIN
    width = 2 * reach + 1
    rows, near = np.empty((weights.shape[1], width), np.float32), np.empty((width, len(values)), np.float32)
    for p in range(len(weights)):
        least = _WORTH_A_LOOK * heights[p].max()
        for j in np.flatnonzero(heights[p] > least):
            start = min(max(places[p, j] - reach, 0), values.shape[1] - width)
            near[:] = values[:, start : start + width].T
            top, at = -1.0, MARGIN
            for i in range(width):
                square = 0.0
                for r in range(len(rows)):
                    x = np.float32(0)
                    for shape in range(len(values)):
                        x += weights[p, r, shape] * near[i, shape]
                    rows[r, i], ends[p, r, 0], ends[p, r, 1] = x, min(ends[p, r, 0], x), max(ends[p, r, 1], x)
                    square += (lines[p, r, 0] + lines[p, r, 1] * x) ** 2
                if square > top and MARGIN <= i < width - MARGIN:
                    top, at = square, i
            best[p] = max(best[p], _refined(rows, lines[p], at))


@kernel
def _refined(rows: Array, lines: Array, i: int) -> float:
    """The square of the vector's length at its peak near sample ``i``, from its part along itself there."""
    square = a = b = c = d = 0.0
    for r in range(len(rows)):
        x, size = rows[r], np.float64(lines[r, 1])
        value = lines[r, 0] + size * x[i]
        square += value * value
        a, b = a + value * size * (x[i - 2] - x[i]), b + value * size * (x[i - 1] - x[i])
        c, d = c + value * size * (x[i + 1] - x[i]), d + value * size * (x[i + 2] - x[i])
    return (square + smooth_overshoot(a, b, c, d)) ** 2 / square if max(b, c) <= 0 else square
