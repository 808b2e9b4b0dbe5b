"""The rainflow count of many histories, as the sum of amplitude^k over the cycles of each.

That sum is the damage on an S-N line with the exponent k, but for a constant. It needs no bins, so it is exact.

The histories come in tiles ``[row, sample]``: successive short runs of samples, with one history in each row. A cycle's
tips are its peak and its valley.
"""

import math
from collections.abc import Iterable

import numpy as np

from ...arrays import Array, Floats, Ints
from ...compiled import kernel
from .counting import count_cycles
from .tiles import TileCounter


def power_sums(tiles: Iterable[Array], row_count: int, k: float) -> tuple[Floats, list[Array]]:
    """For each row of the tiles: Σ amplitude^k of the cycles that close, and the residue (the extremes left over).

    The caller may append more extremes to a residue, such as those of a free decay, and then count it with
    ``power_sum_of_block``.
    """
    sums = np.zeros(row_count)
    counter = TileCounter(row_count, lambda tips, cycle_counts: _add_powers(tips, cycle_counts, k, sums))
    counter.count(tiles)
    return sums, counter.residues()


def power_sum_of_block(block: Floats, k: float) -> float:
    """Σ amplitude^k over the rainflow cycles of ``block``, a history that is taken to repeat, so that all close."""
    cycles = count_cycles(block, repeating=True)
    return float(cycles.count @ cycles.amplitude**k)


@kernel
def _add_powers(tips: Array, cycle_counts: Ints, k: float, sums: Floats) -> None:
    """Add to ``sums[row]`` amplitude^k of the first ``cycle_counts[row]`` of ``tips[row, start or end, cycle]``."""
    whole_k = int(k)  # A whole power is quicker than a general one.
    for row in range(len(tips)):
        total = 0.0
        for i in range(cycle_counts[row]):
            amplitude = abs(np.float64(tips[row, 0, i]) - tips[row, 1, i]) / 2
            total += amplitude**whole_k if k == whole_k else math.exp(k * math.log(amplitude))
        sums[row] += total
