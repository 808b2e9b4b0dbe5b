"""The rainflow count of many long histories at once, a tile of samples at a time.

Whole histories would not fit in memory. A tile is ``[row, sample]`` in single precision: a short run of samples, with a
history in each row. It has ``MARGIN`` extra samples at each end for interpolating peaks, so it overlaps the next tile
by two margins.

Each row has a rainflow stack, which holds its extremes (peaks and valleys) that are in no closed cycle yet. The stack
is kept from one tile to the next, and what is left on it at the end is the residue. Cycles are handed on as soon as
they close, as their tips: the values of their two extremes.
"""

from collections.abc import Callable, Iterable

import numpy as np

from ...arrays import Array, Floats, Ints
from ...compiled import kernel
from .extremes import tile_extremes, tile_work_arrays
from .rules import four_point

#: A tile can hold a new highest peak only if a sample reaches this fraction of the highest so far. At eight samples a
#: cycle, the nearest sample is at least cos(22.5°) = 0.92 of the peak.
_NEAR_PEAK = 0.9

#: A function that receives closed cycles, as ``tips[row, start or end, cycle]`` and ``cycle_counts[row]``. Only the
#: first ``cycle_counts[row]`` cycles of a row are valid, and the next tile overwrites them.
Recorder = Callable[[Array, Ints], None]


class TileCounter:
    """Counts ``row_count`` histories by the four-point rule, and hands the cycles that close to ``record``."""

    def __init__(self, row_count: int, record: Recorder) -> None:
        self._record = record
        self._stacks = np.empty((row_count, 0), np.float32)
        self._depths = np.zeros(row_count, np.int64)
        self._tips = np.empty((row_count, 2, 0), np.float32)
        self._cycle_counts = np.zeros(row_count, np.int64)

    def count(self, tiles: Iterable[Array]) -> None:
        """Carry the count on through ``tiles``."""
        for tile in tiles:
            length = tile.shape[1]
            self._make_room(length)  # At worst, every sample of the tile stays on a stack.
            _count_tile(tile, self._stacks, self._depths, self._tips, self._cycle_counts, *tile_work_arrays(length))
            self._record(self._tips, self._cycle_counts)

    def residues(self) -> list[Array]:
        """For each row, the extremes that are in no closed cycle yet. They include its highest and its lowest."""
        return [stack[:depth] for stack, depth in zip(self._stacks, self._depths, strict=True)]

    def close_block(self) -> None:
        """End the count of histories that repeat, by recording the cycles that close when a residue follows itself."""
        self._make_room(int(self._depths.max()))
        _count_residues(self._stacks, self._depths, self._tips, self._cycle_counts)
        self._record(self._tips, self._cycle_counts)

    def _make_room(self, extreme_count: int) -> None:
        """Grow the stacks, if need be, so that each can take ``extreme_count`` more extremes. ``_tips`` grows too."""
        depth = int(self._depths.max())
        needed = depth + extreme_count
        if needed > self._stacks.shape[1]:
            stacks = np.empty((len(self._stacks), 2 * needed), np.float32)
            stacks[:, :depth] = self._stacks[:, :depth]
            self._stacks = stacks
            self._tips = np.empty((len(stacks), 2, needed), np.float32)  # A cycle uses up two places of a stack.


def extreme_limits(tiles: Iterable[Array], row_count: int) -> Floats:
    """``[row, low or high]``: each history's lowest and highest interpolated extreme, widened to include zero.

    This is quicker than a count.
    """
    limits = np.zeros((row_count, 2))
    for tile in tiles:
        _widen_limits(tile, limits, *tile_work_arrays(tile.shape[1]))
    return limits


@kernel
def _count_tile(
    tile: Array,
    stacks: Array,
    depths: Ints,
    tips: Array,
    cycle_counts: Ints,
    is_turn: Array,
    indices: Array,
    scratch: Array,
) -> None:
    """Push the extremes of each row of the tile onto its stack, and write down the cycles that close."""
    for row in range(len(tile)):
        extremes = tile_extremes(tile[row], is_turn, indices, scratch)
        cycle_counts[row], depths[row] = four_point(extremes, stacks[row], depths[row], tips[row])


@kernel
def _count_residues(stacks: Array, depths: Ints, tips: Array, cycle_counts: Ints) -> None:
    """Push a copy of each stack onto that stack, and write down the cycles that close."""
    for row in range(len(stacks)):
        residue = stacks[row, : depths[row]].copy()
        cycle_counts[row], depths[row] = four_point(residue, stacks[row], depths[row], tips[row])


@kernel
def _widen_limits(tile: Array, limits: Floats, is_turn: Array, indices: Array, scratch: Array) -> None:
    """Widen ``limits[row, low or high]`` to hold the interpolated extremes of each row of the tile."""
    length = tile.shape[1]
    for row in range(len(tile)):
        # Most tiles come nowhere near the limits, and a quick test saves finding their extremes.
        history = tile[row]
        near_low, near_high = np.float32(_NEAR_PEAK * limits[row, 0]), np.float32(_NEAR_PEAK * limits[row, 1])
        comes_near = np.int32(0)
        for i in range(length):
            comes_near |= (history[i] < near_low) | (history[i] > near_high)
        if comes_near:
            for extreme in tile_extremes(history, is_turn, indices, scratch):
                limits[row, 0] = min(limits[row, 0], extreme)
                limits[row, 1] = max(limits[row, 1], extreme)
