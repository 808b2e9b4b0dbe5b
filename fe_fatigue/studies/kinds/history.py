"""One point under a load history, for ``explain`` and ``verify``: its stress in time, and its cycles one by one.

The engine projects a point's stress tensor onto a few directions, counts the cycles of one or two projections, and
keeps only a histogram. Here the history of each counted projection, called a trace, is formed again and counted without
bins.

A pass is one run through the load history. An event's gain is the factor on the stress from its level in dB, and k is
the S-N exponent.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...engine.events.at_point import Trace
from ...engine.point import Point
from ...timedomain.rainflow.counting import Cycles, count_cycles
from .breakdowns import DamageBreakdown
from .counts import OVERSAMPLING, SAMPLING_ERROR, Estimate, RainflowCount

#: A record's spectrum is averaged down to fewer than this many lines, which is enough for a plot.
_MAX_LINES = 4096


class StressHistory(NamedTuple):
    """The equivalent ``stress`` at each ``time`` in seconds of one pass and its ring-down, at the event's level.

    ``cycles`` are those of that pass, without the event's mean stress. ``damage[cycle]`` includes that mean stress,
    and is summed over all passes. The amplitudes include the ``factor`` for the stress in other directions, which is
    1 for proportional stress.
    """

    time: Floats
    stress: Floats
    cycles: Cycles
    damage: Floats
    factor: float


def _stress_history(point: Point, event_index: int, fineness: float = 1) -> tuple[StressHistory, Trace]:
    """Count one event at the point again, at ``fineness`` times the sample rate of the analysis.

    The history has the cycles of all traces. Its stress in time, and the trace that is returned with it, are
    those of the trace that does most damage.
    """
    traces = point.details[event_index].traces(fineness)
    histories = [_count_trace(point, event_index, trace) for trace in traces]
    worst = max(range(len(traces)), key=lambda i: histories[i].damage.sum())
    all_cycles = Cycles(
        np.concatenate([history.cycles.range for history in histories]),
        np.concatenate([history.cycles.mean for history in histories]),
        np.concatenate([history.cycles.count for history in histories]),
    )
    all_damage = np.concatenate([history.damage for history in histories])
    return histories[worst]._replace(cycles=all_cycles, damage=all_damage), traces[worst]


def _count_trace(point: Point, event_index: int, trace: Trace) -> StressHistory:
    """The history, the cycles and the damage of one trace, scaled from 0 dB to the event's level."""
    event = point.events[event_index]
    gain = event.gain
    factor = trace.amplitude_factor

    counted = count_cycles(gain * trace.extremes, repeating=True)
    mean = trace.cycle_means(counted.mean, gain)
    cycles = Cycles(factor * counted.range, mean, counted.count)
    total_mean = mean + point.means[event_index]
    damage_per_cycle = point.material.cycle_damage(cycles.amplitude, total_mean, unit=point.stress_unit)
    damage = cycles.count * damage_per_cycle * point.durations[event_index] / (event.pass_duration or 1)

    # As in the cycles, the factor enlarges only the swing about the steady stress, which is the centre.
    centre = gain * trace.centre
    stress = centre + factor * (gain * trace.stress - centre)
    return StressHistory(trace.time, stress, cycles, damage, factor)


def breakdown(point: Point, event_index: int) -> DamageBreakdown:
    """The breakdown of a record or a shock. The density is the energy spectrum of its worst trace times f^(2/k)."""
    history, trace = _stress_history(point, event_index)
    frequencies: list[Floats] = [np.empty(0)]
    densities: list[Floats] = [np.empty(0)]
    # The trace is a sum over stress shapes (fixed stress fields, such as one mode's): its spectrum is
    # factors[frequency, shape] @ trace.weights[shape]. The diagonal of the products has each shape's part of the
    # damage.
    products = np.zeros((len(trace.weights), len(trace.weights)))
    for frequency, factors in point.details[event_index].shape_spectra():
        damage_weight = frequency ** (2 / point.material.exponent)
        stress = factors @ trace.weights
        frequencies.append(frequency)
        densities.append(damage_weight * np.abs(stress) ** 2)
        products += np.outer(((damage_weight * stress.conj()) @ factors).real, trace.weights)

    frequency = np.concatenate(frequencies)
    density = np.concatenate(densities)
    group_size = len(frequency) // _MAX_LINES + 1
    return DamageBreakdown(_group_means(frequency, group_size), _group_means(density, group_size), products, history)


def _group_means(values: Floats, group_size: int) -> Floats:
    """The mean of each run of ``group_size`` values. An incomplete run at the end is dropped."""
    whole_groups = values[: len(values) // group_size * group_size]
    return np.asarray(whole_groups.reshape(-1, group_size).mean(1))


class HistoryCount(RainflowCount):
    """A record or a shock, counted again at a finer step than the analysis took, and without bins."""

    def __init__(self, point: Point, event_index: int, narrowband: float, seed: int, max_samples: float) -> None:
        super().__init__(point, event_index, narrowband, seed, max_samples)
        history, _ = _stress_history(point, event_index, OVERSAMPLING)
        self._damage = float(history.damage.sum())
        self.cycles = float(history.cycles.count.sum())

    def estimate(self) -> Estimate:
        return Estimate(self._damage, 0.0, SAMPLING_ERROR * self._damage)
