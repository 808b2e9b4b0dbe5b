"""One point under a load history: its stress in time, and its cycles one by one.

The engine splits a point's stress into parts, counts one or two of them, and keeps only a histogram. Here each counted
part, which is called a trace, is formed again and counted without bins.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...engine.events.history import HistoryKind, RainflowStress, Trace, signed_mean
from ...engine.point import Point
from ...model.loads import real_shapes
from ...model.responses import Superposition
from ...timedomain.rainflow.counting import Cycles, count_cycles

#: This many frequencies are worked on at once, which bounds the memory.
_CHUNK_FREQUENCIES = 4096
#: A record's spectrum is averaged down to fewer than this many lines, which is enough for a plot.
_MAX_LINES = 4096


class StressHistory(NamedTuple):
    """The equivalent ``stress`` at each ``time`` in seconds of one pass and its ring-down, at the event's level.

    ``cycles`` are those of that pass, without the event's mean stress. ``damage[cycle]`` is summed over all passes.
    The amplitudes include the ``factor`` for the stress in other directions, which is 1 for proportional stress.
    """

    time: Floats
    stress: Floats
    cycles: Cycles
    damage: Floats
    factor: float


def stress_history(point: Point, event_index: int, fineness: float = 1) -> tuple[StressHistory, Trace]:
    """Count one event at the point again, at ``fineness`` times the sample rate of the analysis.

    The history has the cycles of all counted parts. Its stress in time, and the trace that is returned with it, are
    those of the part that does most damage.
    """
    traces = point.traces(event_index, fineness)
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
    gain = point.events[event_index].gain
    event_stress = point.event_stresses[event_index]
    assert isinstance(event_stress, RainflowStress)
    factor = float(event_stress.amplitude_factor(point.material.exponent)[0])

    counted = count_cycles(gain * trace.extremes, repeating=True)
    mean = signed_mean(counted.mean, trace.sense) + gain * trace.mean_shift
    cycles = Cycles(factor * counted.range, mean, counted.count)
    total_mean = mean + point.means[event_index]
    damage_per_cycle = point.material.cycle_damage(cycles.amplitude, total_mean, unit=point.stress_unit)
    damage = cycles.count * damage_per_cycle * point.durations[event_index] / event_stress.pass_duration

    centre = gain * trace.centre
    stress = centre + factor * (gain * trace.stress - centre)
    return StressHistory(trace.time, stress, cycles, damage, factor)


def spectral_shares(point: Point, event_index: int, trace: Trace) -> tuple[Floats, Floats, Floats]:
    """The frequencies, the density and the products of a ``DamageBreakdown`` for this trace.

    The density is the energy spectrum of the trace times f^(2/k).
    """
    source = point.sources[event_index]
    response = point.model.response
    assert isinstance(source.kind, HistoryKind) and isinstance(response, Superposition)
    frequency, load_spectra = source.kind.load_spectra(source.event)
    channels = list(source.kind.drives[source.event].loads)
    weight = frequency ** (2 / point.material.exponent)

    shape_count = len(real_shapes(source.tables))
    density = np.empty(len(frequency))
    products = np.zeros((shape_count, shape_count))
    for first in range(0, len(frequency), _CHUNK_FREQUENCIES):
        chunk = slice(first, first + _CHUNK_FREQUENCIES)
        frf = response.transfer(frequency[chunk])[:, channels]
        factors = np.einsum("fc,fcs->fs", load_spectra[chunk], frf)  # [frequency, shape], summed over the channels
        stress = factors @ trace.weights
        density[chunk] = weight[chunk] * np.abs(stress) ** 2
        products += np.outer(((weight[chunk] * stress.conj()) @ factors).real, trace.weights)

    group_size = len(frequency) // _MAX_LINES + 1
    return _group_means(frequency, group_size), _group_means(density, group_size), products


def _group_means(values: Floats, group_size: int) -> Floats:
    """The mean of each run of ``group_size`` values. An incomplete run at the end is dropped."""
    whole_groups = values[: len(values) // group_size * group_size]
    return np.asarray(whole_groups.reshape(-1, group_size).mean(1))
