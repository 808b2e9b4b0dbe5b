"""The rainflow count of the stress histories of many points, as a histogram of amplitude and mean for each.

A point's history is ``weights[shape] @ values[shape, sample]``, where ``values`` are those of a ``Motion``. Whole
histories would not fit in memory, so they are formed in tiles of a few points and a few thousand samples. Each point
keeps its rainflow stack from one tile to the next. A cycle goes into a bin as soon as it closes.

Every history is taken as a repeating block, so all of its cycles close.
"""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, Floats
from ...compiled import kernel
from ..integration.motion import MARGIN
from .extremes import smooth_overshoot

#: The numbers of bins, which are a judgement between accuracy and memory. Those of amplitude are evenly spaced in its
#: square root, so small cycles get narrow bins. Bins are numbered ``_MEAN_BINS * amplitude bin + mean bin``.
_AMPLITUDE_BINS = 128
_MEAN_BINS = 16
#: The bins of amplitude reach this many times the history's span, which is only an estimate. The margin is a judgement.
_SPAN_MARGIN = 1.05
#: Bins wholly below this fraction of the largest amplitude are dropped. A judgement: such cycles do no damage to speak
#: of, and round-off in single precision makes many of them.
_ROUND_OFF_AMPLITUDE = 1e-4
#: A floor for the span of a constant history. It is large enough that the bins per unit range fit in single precision.
_SMALLEST_SPAN = 1e-30
#: The size of a tile, which affects only the speed. With fewer points it gets more samples, up to the limit.
_TILE_POINTS = 64
_TILE_SAMPLES = 2048
_MAX_TILE_SAMPLES = 8192
# The sums that a bin keeps of its cycles: their number, their range⁴, and the sum of their two tips.
_COUNT, _RANGE4, _TIP_SUM = range(3)


def rainflow_histograms(values: Array, weights: Floats, low: Array, high: Array) -> Array:
    """Count the histories ``weights[point, shape] @ values``, and return ``[count or amplitude or mean, bin, point]``.

    ``low[point]`` and ``high[point]`` are the limits of each history, as the screening gives them. Only bins with
    cycles are kept. A bin's mean is the average of its cycles' means. Its amplitude is the fourth-power mean of theirs.
    """
    histograms = []
    for points, tile_samples in _point_groups(len(weights)):
        point_count = points.stop - points.start
        limits = np.stack([low[points], high[points]], 1).astype(float)
        bin_sums = np.zeros((point_count, _AMPLITUDE_BINS * _MEAN_BINS, 3))
        stacks = np.empty((point_count, 2 * tile_samples), np.float32)
        depths = np.zeros(point_count, np.int64)
        for tile in _tiles(values, weights[points].astype(np.float32), tile_samples):
            if depths.max() + tile_samples > stacks.shape[1]:  # At worst, every sample of the tile stays on a stack.
                stacks = np.hstack([stacks, np.empty_like(stacks)])
            _count_tile(tile, stacks, depths, limits, bin_sums)
        histogram = np.zeros((point_count, _AMPLITUDE_BINS * _MEAN_BINS, 3), np.float32)
        used_bins = _finish_count(stacks, depths, limits, bin_sums, histogram)
        histograms.append(histogram[:, :used_bins].T.copy())
    return join_histograms(histograms)


def join_histograms(histograms: list[Array]) -> Array:
    """Join histograms along their axis of points. Those with fewer bins are padded with empty ones."""
    bin_count = max(histogram.shape[1] for histogram in histograms)
    point_count = sum(histogram.shape[2] for histogram in histograms)
    joined = np.zeros((3, bin_count, point_count), np.float32)
    first_point = 0
    for histogram in histograms:
        _, bins, points = histogram.shape
        joined[:, :bins, first_point : first_point + points] = histogram
        first_point += points
    return joined


def extremes_of(history: Array) -> Array:
    """The interpolated peaks and valleys of one history, which is in single precision with a ``MARGIN`` at each end."""
    length = len(history)
    is_turn = np.empty(length, np.uint8)
    positions = np.empty(length, np.uint32)
    scratch = np.empty((6, length), np.float32)
    return tile_extremes(history, is_turn, positions, scratch)


def _point_groups(point_count: int) -> Iterator[tuple[slice, int]]:
    """Yield the points that are counted together, and the number of samples in each of their tiles."""
    for first in range(0, point_count, _TILE_POINTS):
        group_size = min(_TILE_POINTS, point_count - first)
        yield slice(first, first + group_size), min(_TILE_POINTS * _TILE_SAMPLES // group_size, _MAX_TILE_SAMPLES)


def _tiles(values: Array, weights: Array, tile_samples: int) -> Iterator[Array]:
    """Yield the histories in tiles ``[point, sample]`` with a ``MARGIN`` at each end. Each overwrites the last."""
    point_count = len(weights)
    buffer = np.empty(point_count * (tile_samples + 2 * MARGIN), np.float32)
    for start in range(0, values.shape[1] - 2 * MARGIN, tile_samples):
        tile_values = values[:, start : start + tile_samples + 2 * MARGIN]
        tile = buffer[: point_count * tile_values.shape[1]].reshape(point_count, -1)
        yield np.matmul(weights, tile_values, out=tile)


@kernel
def tile_extremes(history: Array, is_turn: Array, positions: Array, scratch: Array) -> Array:
    """The interpolated peaks and valleys between the margins of ``history``, which is one row of a tile.

    The other arguments are work arrays as long as the history, and the result is a view of ``scratch``. The processor
    cannot predict a branch on random data, so the work is split into four loops that have none.
    """
    length = len(history) - 2 * MARGIN
    before, here, after = history[MARGIN - 1 :], history[MARGIN:], history[MARGIN + 1 :]
    before2, before1, top, after1, after2 = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    extremes = scratch[5]
    for i in range(length):
        is_turn[i] = (after[i] > here[i]) != (here[i] > before[i])
    # Every position is written down, but only that of a turn is kept from being overwritten by the next.
    count = np.uint64(0)
    for i in range(length):
        positions[count] = i
        count += is_turn[i]
    # Gather the five samples around each turn.
    for j in range(np.int64(count)):
        turn = np.uint64(positions[j])
        before2[j], before1[j], top[j] = history[turn], before[turn], here[turn]
        after1[j], after2[j] = after[turn], after[turn + np.uint64(1)]
    for j in range(np.int64(count)):
        extremes[j] = top[j] + smooth_overshoot(
            before2[j] - top[j], before1[j] - top[j], after1[j] - top[j], after2[j] - top[j]
        )
    return extremes[:count]  # type: ignore[no-any-return]


@kernel
def four_point(extremes: Array, stack: Array, depth: int, tips: Array) -> tuple[int, int]:
    r"""Push ``extremes`` onto a ``stack`` of this ``depth``, and close cycles by the four-point rainflow rule.

    The rule looks at the top three points of the stack and at the next extreme::

                      extreme
                      /
             start   /
              / \   /
             /   \ /
            /    end
        previous

    The inner range, from start to end, is a cycle if neither range beside it is smaller. Its two points then leave the
    stack, and the test is repeated. Unlike the three-point rule, this one needs no special case for the start of the
    history, and it never counts half cycles.

    Each cycle is written into ``tips[start or end, cycle]``. Returns the number of cycles, and the new depth.
    """
    # With unsigned indices, the compiled code needs no test for negative ones.
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    cycle_count = np.uint64(0)
    height = np.uint64(depth)
    for extreme in extremes:
        while height >= three:
            start, end = stack[height - two], stack[height - one]
            if abs(end - start) > min(abs(extreme - end), abs(start - stack[height - three])):
                break
            tips[0, cycle_count], tips[1, cycle_count] = start, end
            cycle_count = cycle_count + one
            height = height - two
        stack[height] = extreme
        height += one
    return np.int64(cycle_count), np.int64(height)  # type: ignore[return-value]


@kernel
def _count_tile(tile: Array, stacks: Array, depths: Array, limits: Floats, bin_sums: Floats) -> None:
    """Carry each point's count on through ``tile[point, sample]``, and add the cycles that close to its bins."""
    length = tile.shape[1]
    capacity = stacks.shape[1]
    is_turn = np.empty(length, np.uint8)
    positions = np.empty(length, np.uint32)
    scratch = np.empty((6, length), np.float32)
    tips = np.empty((2, capacity), np.float32)
    bin_of_cycle = np.empty(capacity, np.uint32)
    for point in range(len(tile)):
        extremes = tile_extremes(tile[point], is_turn, positions, scratch)
        cycle_count, depths[point] = four_point(extremes, stacks[point], depths[point], tips)
        _add_to_bins(tips, cycle_count, limits[point], bin_of_cycle, bin_sums[point])


@kernel
def _add_to_bins(tips: Array, cycle_count: int, limits: Floats, bin_of_cycle: Array, bin_sums: Floats) -> None:
    """Add the first cycles of ``tips[start or end, cycle]`` to one point's ``bin_sums[bin, sum]``.

    ``limits`` are the lowest and the highest value of the point's history. ``bin_of_cycle`` is a work array.
    """
    span = max(limits[1] - limits[0], _SMALLEST_SPAN)
    starts, ends = tips[0], tips[1]
    squared_bins_per_range = np.float32(_AMPLITUDE_BINS**2 / (_SPAN_MARGIN * span))
    bins_per_tip_sum = np.float32((_MEAN_BINS - 2) / span / 2)
    # The rules for mean stress have a corner at zero, so zero is put on an edge between two bins.
    bins_below_zero = np.float32(np.ceil(-2 * limits[0] * bins_per_tip_sum))
    for i in range(cycle_count):
        amplitude_bin = np.int32(np.sqrt(abs(ends[i] - starts[i]) * squared_bins_per_range))
        clipped_amplitude_bin = np.minimum(amplitude_bin, _AMPLITUDE_BINS - 1)
        mean_bin = np.int32((starts[i] + ends[i]) * bins_per_tip_sum + bins_below_zero)
        clipped_mean_bin = np.minimum(np.maximum(mean_bin, 0), _MEAN_BINS - 1)
        bin_of_cycle[i] = _MEAN_BINS * clipped_amplitude_bin + clipped_mean_bin
    for i in range(cycle_count):
        squared_range = np.float64(ends[i] - starts[i]) ** 2
        bin_sums[bin_of_cycle[i], _COUNT] += 1
        bin_sums[bin_of_cycle[i], _RANGE4] += squared_range * squared_range
        bin_sums[bin_of_cycle[i], _TIP_SUM] += starts[i] + ends[i]


@kernel
def _finish_count(stacks: Array, depths: Array, limits: Floats, bin_sums: Floats, histogram: Array) -> int:
    """Count what is left on each point's stack, and fill ``histogram[point, bin, count or amplitude or mean]``.

    A point's bins with cycles are packed at the front. Returns the largest number of them that any point has.
    """
    most_bins = 1
    capacity = 2 * stacks.shape[1]
    stack = np.empty(capacity, np.float32)
    tips = np.empty((2, capacity), np.float32)
    bin_of_cycle = np.empty(capacity, np.uint32)
    for point in range(len(stacks)):
        # The history repeats, so the cycles in its residue close when the residue follows itself.
        residue = stacks[point, : depths[point]]
        stack[: len(residue)] = residue
        cycle_count = four_point(residue, stack, len(residue), tips)[0]
        _add_to_bins(tips, cycle_count, limits[point], bin_of_cycle, bin_sums[point])
        kept = 0
        first_bin = _MEAN_BINS * int(_AMPLITUDE_BINS * _ROUND_OFF_AMPLITUDE**0.5)
        for i in range(first_bin, bin_sums.shape[1]):
            count = bin_sums[point, i, _COUNT]
            if count:
                amplitude = np.sqrt(np.sqrt(bin_sums[point, i, _RANGE4] / count)) / 2
                histogram[point, kept, 0] = count
                histogram[point, kept, 1] = amplitude
                histogram[point, kept, 2] = bin_sums[point, i, _TIP_SUM] / count / 2
                kept += 1
        most_bins = max(most_bins, kept)
    return most_bins
