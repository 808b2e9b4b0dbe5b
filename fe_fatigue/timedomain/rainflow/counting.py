r"""Cycle counting of one history, after ASTM E1049 and chapter 2 of Dirlik's thesis (Warwick, 1985).

Every method first reduces the history to its turning points, which are its peaks and valleys. A "range" is the
difference between two of those. The methods differ in which turning points they pair into a cycle.

A cycle's "tips" are its two turning points. The "residue" is the turning points that are in no closed cycle. A "block"
is a history that is taken to repeat without end, so that it leaves no residue.

Rainflow pairs the two tips of each closed hysteresis loop. Below, the fall from B to C only interrupts the larger rise
from A to D. So B-C counts as one cycle and is taken out, which leaves the single range A-D::

              D
             /
        B   /
       / \ /
      /   C
     /
    A
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import units
from ...arrays import Floats, Ints, floats
from ...compiled import inlined, kernel
from ...errors import InputError, require_finite, unknown_name_error
from ...materials.damage_model import DamageModel
from ...materials.material import Material
from .extremes import as_history, closed_loop, find_extremes
from .rules import three_point


@dataclass(frozen=True, eq=False, repr=False)
class Cycles:
    """One entry per counted cycle: its ``range`` and ``mean`` in the history's unit, and its ``count``.

    ``count`` is 1 for a whole cycle and 0.5 for a half.
    """

    range: Floats
    mean: Floats
    count: Floats

    @property
    def amplitude(self) -> Floats:
        """Half the range."""
        return self.range / 2

    def damage(self, material: Material, *, unit: str) -> float:
        """Miner's sum on ``material``, for a history of stress in ``unit``.

        The mean stress of a cycle is its ``mean`` plus the material's ``mean_stress``, which must be a single stress
        with its unit, such as "50 MPa", or else None or 0.
        """
        if not isinstance(material, Material):
            raise InputError(
                f"Damage needs a Material, not {type(material).__name__}. Wrap a curve as Material(curve)."
            )
        mean = self.mean
        static_mean = material.mean_stress
        if isinstance(static_mean, str):
            DamageModel(material, unit).check_takes_mean()
            mean = mean + units.stress_in(unit, static_mean, "mean_stress")
        elif not (static_mean is None or (np.isscalar(static_mean) and static_mean == 0)):
            raise InputError(
                'For one history, the mean_stress must be one stress, such as "50 MPa". Or add the value at '
                "this point to the history, and use material.replace(mean_stress=None)."
            )
        return float(self.count @ material.cycle_damage(self.amplitude, mean, unit=unit))

    def __len__(self) -> int:
        return len(self.count)

    def __repr__(self) -> str:
        return f"<Cycles: {self.count.sum():,.1f}, largest range {self.range.max(initial=0):.4g}>"


def count_cycles(
    history: ArrayLike,
    method: str = "rainflow",
    *,
    repeating: bool = False,
    interpolate: bool = False,
    reference: float | None = None,
) -> Cycles:
    """The cycles in ``history[sample]``.

    ``method`` is "rainflow", "range-pair", "wetzel", "simple-range", "peak" or "level-crossing".
    ``repeating`` takes the history as one block of an endless repetition, in which every rainflow cycle
    closes. Wetzel's rules are defined only for such a block, so "wetzel" implies it. For ``interpolate``, see
    ``turning_points``. ``reference`` is the level that "peak" counts from; it defaults to the mean.

    Examples:
        >>> cycles = count_cycles([-2, 1, -3, 5, -1, 3, -4, 4, -2])
        >>> cycles.range.tolist(), cycles.count.tolist()
        ([3.0, 4.0, 4.0, 8.0, 9.0, 8.0, 6.0], [0.5, 0.5, 1.0, 0.5, 0.5, 0.5, 0.5])
    """
    if not isinstance(method, str) or method not in (*_COUNTERS, "peak"):
        raise unknown_name_error("counting method", method, (*_COUNTERS, "peak"))
    if reference is not None and method != "peak":
        raise InputError(f'Only the method "peak" has a reference level; leave it out for {method!r}.')
    samples = as_history(history)
    points = find_extremes(samples, interpolate)
    if len(points) < 2:
        no_points = points[:0]
        return _cycles_between(no_points, no_points, 1.0)
    if repeating or method == "wetzel":
        points = closed_loop(points)
    if method == "peak":
        level = float(samples.mean()) if reference is None else require_finite(reference, "reference")
        if repeating:
            # Peak counting skips both ends. With its predecessor put in front, the block's first extreme counts once.
            # That predecessor is points[-2], since points[-1] is the first extreme again.
            points = np.append(points[-2], points)
        return _count_peaks(points, level)
    if repeating and method == "rainflow":
        # A block that starts and ends at its largest extreme has no half cycles, so range pairs give the same cycles.
        return _count_range_pairs(points)
    return _COUNTERS[method](points)


def level_crossings(history: ArrayLike, levels: ArrayLike, *, interpolate: bool = False) -> Ints:
    """How often ``history`` rises from below each of the ``levels`` to reach it."""
    points = find_extremes(as_history(history), interpolate)
    level_values = floats(levels, "The levels")
    rises = np.flatnonzero(np.diff(points) > 0)
    # A rise crosses a level if it starts below that level and does not also end below it.
    starting_below = np.searchsorted(np.sort(points[rises]), level_values)
    ending_below = np.searchsorted(np.sort(points[rises + 1]), level_values)
    return np.asarray(starting_below - ending_below, np.int64)


def rainflow_so_far(points: Floats) -> tuple[Cycles, Floats]:
    """Count the first part of a history that will go on, from its turning ``points``.

    Returns the cycles that are certain already, and the residue: the points to put in front of the next part.
    """
    return _apply_three_point_rule(points, half_cycles_at_start=True, count_residue=False)


def _cycles_between(start: Floats, end: Floats, count: float) -> Cycles:
    """A cycle from each ``start`` to its ``end``, all with the same ``count``."""
    return Cycles(np.abs(end - start), (start + end) / 2, np.full(len(start), count))


def _count_simple_ranges(points: Floats) -> Cycles:
    """Count each rise and each fall as half a cycle."""
    return _cycles_between(points[:-1], points[1:], 0.5)


def _count_rainflow(points: Floats) -> Cycles:
    """Count each closed loop as a cycle, and each range that remains as half a cycle."""
    cycles, _ = _apply_three_point_rule(points, half_cycles_at_start=True, count_residue=True)
    return cycles


def _count_range_pairs(points: Floats) -> Cycles:
    """Count a range as a cycle once an opposite range at least as large follows it.

    The residue is then counted backwards in the same way, and each range that still remains is half a cycle.
    """
    forward, residue = _apply_three_point_rule(points, half_cycles_at_start=False, count_residue=False)
    backward, _ = _apply_three_point_rule(residue[::-1].copy(), half_cycles_at_start=False, count_residue=True)
    return Cycles(
        np.concatenate([forward.range, backward.range]),
        np.concatenate([forward.mean, backward.mean]),
        np.concatenate([forward.count, backward.count]),
    )


def _count_wetzel(points: Floats) -> Cycles:
    """Count a repeating block by Wetzel's availability rule."""
    cycles = np.empty((3, len(points)))
    cycle_count = _wetzel(points, np.empty(len(points)), cycles)
    return Cycles(*cycles[:, :cycle_count])


def _count_peaks(points: Floats, reference: float) -> Cycles:
    """Pair the highest peak above the reference with the lowest valley below it, and so on inward.

    Those left over pair with the reference. The ends of the history are neither peaks nor valleys.
    """
    inner = points[1:-1]
    is_peak = inner > points[2:]
    peaks = -np.sort(-inner[is_peak & (inner > reference)])  # The highest comes first.
    valleys = np.sort(inner[~is_peak & (inner < reference)])
    lower_tips, upper_tips = np.full((2, max(len(peaks), len(valleys))), reference)
    lower_tips[: len(valleys)] = valleys
    upper_tips[: len(peaks)] = peaks
    return _cycles_between(lower_tips, upper_tips, 1.0)


def _count_level_crossings(points: Floats) -> Cycles:
    """Build the largest half cycles that cross every level as often as the history does."""
    lower_ends = np.sort(np.minimum(points[:-1], points[1:]))
    upper_ends = np.sort(np.maximum(points[:-1], points[1:]))
    return _cycles_between(_nested_lower_ends(lower_ends, upper_ends), upper_ends, 0.5)


def _apply_three_point_rule(
    points: Floats, *, half_cycles_at_start: bool, count_residue: bool
) -> tuple[Cycles, Floats]:
    """The cycles by the three-point rule, and the residue of points that no cycle has used up.

    ``three_point`` explains ``half_cycles_at_start``. With ``count_residue``, each range that is left is half a cycle.
    """
    stack = np.empty(len(points), np.int64)
    cycles = np.empty((3, len(points)))  # [range or mean or count, cycle]
    # To save filling fresh memory, the first two rows hold the indices of each cycle's tips for now, as integers.
    # ``_measure_cycles`` then overwrites them with the range and the mean.
    tips = cycles[:2].view(np.int64)
    counts = cycles[2]
    no_origins = np.empty(0, np.int64)
    cycle_count, depth = three_point(points, half_cycles_at_start, stack, tips, counts, no_origins)
    residue = stack[:depth]
    if count_residue and depth:
        half_cycles = slice(cycle_count, cycle_count + depth - 1)
        tips[:, half_cycles] = residue[:-1], residue[1:]
        counts[half_cycles] = 0.5
        cycle_count = half_cycles.stop
    _measure_cycles(points, tips, cycle_count, cycles)
    return Cycles(*cycles[:, :cycle_count]), points[residue]


@kernel
def _measure_cycles(points: Floats, tips: Ints, cycle_count: int, cycles: Floats) -> None:
    """Write the range and the mean of the first ``cycle_count`` cycles into ``cycles``.

    ``tips[start or end, cycle]`` are indices in ``points``. They may share their memory with ``cycles``, since both of
    a cycle's tips are read before it is written.
    """
    for i in range(cycle_count):
        _write_cycle(cycles, i, points[np.uint64(tips[0, i])], points[np.uint64(tips[1, i])])


@inlined
def _write_cycle(cycles: Floats, index: int, start: float, end: float) -> None:
    """Write the range and the mean of one cycle into ``cycles[range or mean or count, cycle]``."""
    cycles[0, index] = abs(end - start)
    cycles[1, index] = (start + end) / 2


@kernel
def _wetzel(points: Floats, origin: Floats, cycles: Floats) -> int:
    """Fill ``cycles[range or mean or count, cycle]`` by Wetzel's availability rule, and return the number of cycles.

    Wetzel divides the stress-strain curve into bands, or elements. Each rise or fall of the history uses elements in
    order from the first, and an element that was last used in one direction is available only in the other. Here the
    bands are infinitely narrow, so nothing is rounded.

    Neighbouring elements that were last used in the same direction form a run. The runs alternate in direction, and are
    kept on a stack with the first elements on top. The excursion that set a run began at ``origin[run]``, and used the
    elements up to ``extent[run]``.

    An excursion (a rise or a fall) that uses up the top run closes a loop. The next run was last used in the
    excursion's direction, so it is not available and is skipped. Both runs leave the stack, and the excursion is from
    then on measured from the origin of the skipped run.
    """
    extent = np.empty(len(points))
    cycle_count = runs = 0
    for i in range(1, len(points)):
        start = points[i - 1]
        while runs and abs(points[i] - start) >= extent[runs - 1]:
            _write_cycle(cycles, cycle_count, origin[runs - 1], start)
            cycles[2, cycle_count] = 1.0
            cycle_count += 1
            # If the top run is the only one, there is none to skip, and the excursion goes on from that run's origin.
            start = origin[max(runs - 2, 0)]
            runs = max(runs - 2, 0)
        if points[i] != start:
            origin[runs] = start
            extent[runs] = abs(points[i] - start)
            runs += 1
    return cycle_count


@kernel
def _nested_lower_ends(lower_ends: Floats, upper_ends: Floats) -> Floats:
    """For each upper end, the nearest lower end beneath it that has no partner yet. Both arrays are sorted.

    Ends are paired as brackets are, so small ranges nest inside large ones, and the outermost are as large as can be.
    """
    unpaired = np.empty(len(lower_ends))
    partners = np.empty(len(upper_ends))
    next_lower = depth = 0
    for i in range(len(upper_ends)):
        while next_lower < len(lower_ends) and lower_ends[next_lower] <= upper_ends[i]:
            unpaired[depth] = lower_ends[next_lower]
            next_lower += 1
            depth += 1
        depth -= 1
        partners[i] = unpaired[depth]
    return partners


#: The methods that need only the turning points. "peak" needs a reference level too.
_COUNTERS: dict[str, Callable[[Floats], Cycles]] = {
    "rainflow": _count_rainflow,
    "range-pair": _count_range_pairs,
    "wetzel": _count_wetzel,
    "simple-range": _count_simple_ranges,
    "level-crossing": _count_level_crossings,
}
