"""Cycle counting, after ASTM E1049 and chapter 2 of Dirlik's thesis (Warwick, 1985)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import units
from ...arrays import Floats, Ints, floats
from ...compiled import kernel
from ...errors import InputError, finite, unknown
from ...materials.damage_model import DamageModel
from ...materials.material import Material
from .extremes import as_history, closed_loop, find_extremes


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

        Each cycle has its own mean, plus the material's ``mean_stress``.
        """
        if not isinstance(material, Material):
            raise InputError(
                f"Damage needs a Material, not {type(material).__name__}. Wrap a curve as Material(curve)."
            )
        mean, static = self.mean, material.mean_stress
        if isinstance(static, str):
            DamageModel(material, unit).check_takes_mean()
            mean = mean + units.stress_in(unit, static, "mean_stress")
        elif not (static is None or (np.isscalar(static) and static == 0)):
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
        raise unknown("counting method", method, (*_COUNTERS, "peak"))
    if reference is not None and method != "peak":
        raise InputError(f'Only the method "peak" has a reference level; leave it out for {method!r}.')
    samples = as_history(history)
    points = find_extremes(samples, interpolate)
    if len(points) < 2:
        return _between(points[:0], points[:0], 1.0)
    if repeating or method == "wetzel":
        points = closed_loop(points)
    if method == "peak":
        level = float(samples.mean()) if reference is None else finite(reference, "reference")
        return _peak(np.append(points[-2], points) if repeating else points, level)
    # From its extreme round to the same, a block leaves no half cycles, and the two rules are one.
    return _COUNTERS["range-pair" if repeating and method == "rainflow" else method](points)


def level_crossings(history: ArrayLike, levels: ArrayLike, *, interpolate: bool = False) -> Ints:
    """How often ``history`` rises from below each of the ``levels`` to reach it."""
    points, wanted = find_extremes(as_history(history), interpolate), floats(levels, "The levels")
    rises = np.flatnonzero(np.diff(points) > 0)
    begun, ended = (np.searchsorted(np.sort(points[ends]), wanted) for ends in (rises, rises + 1))
    return np.asarray(begun - ended, np.int64)


def rainflow_so_far(points: Floats) -> tuple[Cycles, Floats]:
    """The rainflow cycles that ``points`` settle, and the points that wait for more of the history."""
    return _run(_three_point, points, True, False)


def _run(counter: Callable[..., tuple[int, int]], points: Floats, *options: bool) -> tuple[Cycles, Floats]:
    """The cycles that a kernel finds, and the points that it leaves on its stack."""
    stack, found = np.empty(len(points)), np.empty((3, len(points)))
    count, depth = counter(points, stack, found, *options)
    return Cycles(*found[:, :count]), stack[:depth].copy()


def _between(start: Floats, end: Floats, count: float) -> Cycles:
    return Cycles(np.abs(end - start), (start + end) / 2, np.full(len(start), count))


def _joined(*parts: Cycles) -> Cycles:
    return Cycles(*(np.concatenate([vars(part)[name] for part in parts]) for name in vars(parts[0])))


def _simple_range(points: Floats) -> Cycles:
    """Each rise and each fall is half a cycle."""
    return _between(points[:-1], points[1:], 0.5)


def _rainflow(points: Floats) -> Cycles:
    return _run(_three_point, points, True, True)[0]


def _range_pair(points: Floats) -> Cycles:
    """A range counts once an opposite one as large follows it. What remains is read backwards."""
    forward, rest = _run(_three_point, points, False, False)
    return _joined(forward, _run(_three_point, rest[::-1].copy(), False, True)[0])


def _peak(points: Floats, reference: float) -> Cycles:
    """The highest peak above the reference pairs with the lowest valley below it, and so on inward.

    Those left over pair with the reference. The ends of the history are neither peaks nor valleys.
    """
    inner, is_peak = points[1:-1], points[1:-1] > points[2:]
    peaks = -np.sort(-inner[is_peak & (inner > reference)])
    valleys = np.sort(inner[~is_peak & (inner < reference)])
    ends = np.full((2, max(len(peaks), len(valleys))), reference)
    ends[0, : len(valleys)], ends[1, : len(peaks)] = valleys, peaks
    return _between(ends[0], ends[1], 1.0)


def _level_crossing(points: Floats) -> Cycles:
    """The largest half cycles that cross every level as often as the history does."""
    low, high = np.sort(np.minimum(points[:-1], points[1:])), np.sort(np.maximum(points[:-1], points[1:]))
    return _between(_nest(low, high), high, 0.5)


@kernel
def _record(found: Floats, count: int, start: float, end: float, weight: float) -> int:
    found[0, count], found[1, count], found[2, count] = abs(end - start), (start + end) / 2, weight
    return count + 1


@kernel
def _three_point(points: Floats, stack: Floats, found: Floats, halves: bool, finish: bool) -> tuple[int, int]:
    """ASTM's rule. With ``halves``, a range that holds the starting point is half a cycle (rainflow).

    ``finish`` counts what is left as half cycles. Returns the number of cycles and the depth of the stack.
    """
    count = depth = 0
    for point in points:
        while depth >= 2:
            start, end = stack[depth - 2], stack[depth - 1]
            if abs(point - end) < abs(end - start):
                break
            if halves and depth == 2:
                count = _record(found, count, start, end, 0.5)
                stack[0], depth = end, 1
            else:
                count = _record(found, count, start, end, 1.0)
                depth -= 2
        stack[depth] = point
        depth += 1
    if finish:
        for i in range(depth - 1):
            count = _record(found, count, stack[i], stack[i + 1], 0.5)
    return count, depth


@kernel
def _wetzel(points: Floats, origin: Floats, found: Floats) -> tuple[int, int]:
    """Wetzel's availability rule in the limit of narrow bands, so that nothing is rounded.

    The elements form runs of alternating sign, the first elements on top. An excursion that began at
    ``origin[run]`` set each run, up to element ``extent[run]``. Using up a run closes a loop; the run behind
    it is not available and is skipped, so the excursion goes on as the one that set that run.
    """
    extent = np.empty(len(points))
    count = runs = 0
    for i in range(1, len(points)):
        start = points[i - 1]
        while runs and abs(points[i] - start) >= extent[runs - 1]:
            count = _record(found, count, origin[runs - 1], start, 1.0)
            start = origin[max(runs - 2, 0)]
            runs = max(runs - 2, 0)
        if points[i] != start:
            origin[runs], extent[runs] = start, abs(points[i] - start)
            runs += 1
    return count, runs


@kernel
def _nest(low: Floats, high: Floats) -> Floats:
    """For each of the sorted upper ends, the nearest lower end beneath it that is still free."""
    free, partner = np.empty(len(low)), np.empty(len(high))
    taken = depth = 0
    for i in range(len(high)):
        while taken < len(low) and low[taken] <= high[i]:
            free[depth] = low[taken]
            taken, depth = taken + 1, depth + 1
        depth -= 1
        partner[i] = free[depth]
    return partner


_COUNTERS: dict[str, Callable[[Floats], Cycles]] = {
    "rainflow": _rainflow,
    "range-pair": _range_pair,
    "wetzel": lambda points: _run(_wetzel, points)[0],
    "simple-range": _simple_range,
    "level-crossing": _level_crossing,
}
