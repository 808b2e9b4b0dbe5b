"""One point under a history: its stress in time, and its cycles one by one."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...engine.events.history import Histories, RainflowStress, Trace, signed_mean
from ...engine.point import Point
from ...engine.reducers.superposition import stress_shapes
from ...model.responses import Superposition
from ...timedomain.rainflow.counting import Cycles, count_cycles

_AT_ONCE = 4096


class StressHistory(NamedTuple):
    """The equivalent ``stress`` at each ``time`` in seconds of one pass and its ring-down, at the event's level.

    ``cycles`` are those of that pass, without the event's mean stress, and ``damage`` is each one's in all passes.
    ``factor`` is what stress in other directions has added to the swing, and is 1 for proportional stress.
    """

    time: Floats
    stress: Floats
    cycles: Cycles
    damage: Floats
    factor: float


def stress_history(point: Point, e: int, fineness: float = 1) -> tuple[StressHistory, Trace]:
    """Count the point again, without the analysis's classes of cycles. The trace is that of the worst part."""
    found = [(_counted(point, e, trace), trace) for trace in point.traces(e, fineness)]
    worst, trace = max(found, key=lambda pair: pair[0].damage.sum())
    cycles = Cycles(
        *(np.concatenate([getattr(own.cycles, name) for own, _ in found]) for name in ("range", "mean", "count"))
    )
    return worst._replace(cycles=cycles, damage=np.concatenate([own.damage for own, _ in found])), trace


def _counted(point: Point, e: int, trace: Trace) -> StressHistory:
    event, counted = point.events[e], point.event_stresses[e]
    assert isinstance(counted, RainflowStress)
    factor, stress = float(counted.factor(point.material.exponent)[0]), event.gain * trace.stress
    extremes = event.gain * trace.extremes
    found = count_cycles(extremes, repeating=True)
    mean = signed_mean(found.mean, trace.sense) + event.gain * trace.shift
    cycles = Cycles(factor * found.range, mean, found.count)
    each = point.material.cycle_damage(cycles.amplitude, mean + point.means[e], unit=point.stress_unit)
    centre = event.gain * trace.centre
    damage = cycles.count * each * point.durations[e] / counted.seconds
    return StressHistory(trace.time, centre + factor * (stress - centre), cycles, damage, factor)


def spectral_shares(point: Point, e: int, trace: Trace) -> tuple[Floats, Floats, Floats]:
    """Frequencies, the energy of the trace there times f^(2/k), and the products that share that among the shapes."""
    (kind, tables, _, index), response = point.sources[e], point.model.response
    assert isinstance(kind, Histories) and isinstance(response, Superposition)
    frequency, spectra = kind.spectra(index)
    count = len(stress_shapes(tables))
    density, products = np.empty(len(frequency)), np.zeros((count, count))
    rate, channels = frequency ** (2 / point.material.exponent), list(kind.drives[index].loads)
    for first in range(0, len(frequency), _AT_ONCE):
        some = slice(first, first + _AT_ONCE)
        factors = np.einsum("fc,fcs->fs", spectra[some], response.transfer(frequency[some])[:, channels])
        stress = factors @ trace.weights
        density[some] = rate[some] * np.abs(stress) ** 2
        products += np.outer(((rate[some] * stress.conj()) @ factors).real, trace.weights)
    pooled = len(frequency) // _AT_ONCE + 1
    frequency, density = (
        each[: len(each) // pooled * pooled].reshape(-1, pooled).mean(1) for each in (frequency, density)
    )
    return frequency, density, products
