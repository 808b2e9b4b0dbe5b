"""The row of an explanation's figure that shows stress histories and their cycles."""

import numpy as np
from matplotlib.figure import SubFigure

from ...arrays import Floats
from ...results import wording
from ...studies.explain.explanation import Explanation
from ...studies.explain.histories import StressHistory

_COLUMNS, _MOST_EVENTS, _MOST_CYCLES = 1500, 4, 1500


def history_row(part: SubFigure, why: Explanation, colours: dict[str, str]) -> None:
    """The worst of the histories in time, and beside it the cycles of each, whose areas show their damage."""
    left, right = part.subplots(1, 2, width_ratios=[1.15, 1])
    shown = {name: own for name in list(colours)[:_MOST_EVENTS] if isinstance(own := why.detail[name], StressHistory)}
    for name, own in list(shown.items())[:1]:
        time, stress = _outline(own.time, own.stress)
        scale, unit = (1e3, "ms") if time[-1] < 1 else (1, "s")
        left.plot(scale * time, stress, color=colours[name], linewidth=0.7)
        left.set(title=f"Stress in one pass of event {wording.short(name, 22)}", xlabel=f"Time, {unit}")
        left.set(ylabel=f"{why.stress_unit}, before kt", xlim=(-0.01 * scale * time[-1], scale * time[-1]))
    most = max((float(own.damage.max(initial=0)) for own in shown.values()), default=0) or 1.0
    for name, own in reversed(shown.items()):
        order = np.argsort(-own.cycles.range)
        some = np.append(order[:_MOST_CYCLES], order[_MOST_CYCLES :: len(order) // _MOST_CYCLES + 1])
        areas = 3 + 110 * own.damage[some] / most
        right.scatter(own.cycles.amplitude[some], own.cycles.mean[some], areas, colours[name], alpha=0.45, lw=0)
    reach = 1.08 * max((float(own.cycles.amplitude.max(initial=0)) for own in shown.values()), default=0) or 1.0
    low, high = right.get_ylim()
    spare = max(0.5 * reach - (high - low), 0) / 2
    right.set(title="Rainflow cycles; larger dots do more damage", xlim=(0, reach), ylim=(low - spare, high + spare))
    right.set(xlabel=f"Amplitude, {why.stress_unit}", ylabel=f"Mean, {why.stress_unit}", axisbelow=True)
    left.grid()
    right.grid()


def _outline(time: Floats, stress: Floats) -> tuple[Floats, Floats]:
    """The history until it has died down. Of a long one, the lowest and the highest sample of each short stretch."""
    swing = np.abs(stress - stress[-1])
    end = min(int(1.05 * np.flatnonzero(swing >= 0.02 * swing.max())[-1]) + 2, len(time))
    if end <= 4 * _COLUMNS:
        return time[:end], stress[:end]
    starts = np.arange(0, end, end // _COLUMNS)
    ends = [pick.reduceat(stress[:end], starts) for pick in (np.minimum, np.maximum)]
    return np.repeat(time[starts], 2), np.stack(ends, axis=1).ravel()
