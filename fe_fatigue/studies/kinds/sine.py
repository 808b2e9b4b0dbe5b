"""One point under one tone (a steady or swept sine). Each frequency gets the damage of the cycles run there.

``breakdown`` serves ``explain``, and ``SineCount`` serves ``verify``. An event with several tones uses the functions
here for each tone. A position is a moment in one pass of a sweep, from 0 at its start to 1 at its end.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, trapezoid_widths
from ...engine.events.at_point import ToneAtPoint
from ...engine.point import Point
from ..explain import shares
from .breakdowns import DamageBreakdown
from .counts import SAMPLING_ERROR, Estimate, RainflowCount

#: A steady tone is shown as a triangle of this half-width, as a fraction of its frequency, which looks like a line.
_LINE_HALF_WIDTH = 1e-4
#: If no amplitude does any damage, each is weighted by this power of itself. It is steep so that the largest prevail,
#: since those would be the first to do damage.
_NO_DAMAGE_EXPONENT = 20
#: A sweep is summed in this many even steps of time, in chunks that bound the memory. A judgement: over ten octaves
#: of a logarithmic sweep, a resonance with Q = 100 still gets over 500 steps.
_SWEEP_STEPS = 400_000
_CHUNK_STEPS = 8192


class ToneStressAmplitudes(NamedTuple):
    """The stress ``amplitude[tone, position]`` of an event's tones, at their ``frequency[tone, position]`` in Hz.

    The positions are moments during a sweep. An event without a sweep has just one.
    """

    frequency: Floats
    amplitude: Floats


def breakdown(point: Point, event_index: int) -> DamageBreakdown:
    """The breakdown of an event that has one tone and nothing else."""
    (tone,) = point.details[event_index].tone_amplitudes()
    # At each frequency: the fraction of the time × cycles per second × the damage of a cycle.
    damage = tone.time_fraction * tone.frequency * relative_damage(point, event_index, tone.amplitude)
    amplitudes = ToneStressAmplitudes(tone.frequency[None], tone.amplitude[None])
    return DamageBreakdown(*as_density(tone.frequency, damage), tone_products(point, tone, damage), amplitudes)


def relative_damage(point: Point, event_index: int, amplitude: Floats) -> Floats:
    """The damage of one cycle at each ``amplitude``, as a fraction of the largest damage.

    If none does damage, a steep power of the amplitude stands in for it.
    """
    damage = point.material.cycle_damage(amplitude, point.means[event_index], unit=point.stress_unit)
    if damage.any():
        return np.asarray(damage / damage.max())
    return np.asarray((amplitude / (amplitude.max() or 1)) ** _NO_DAMAGE_EXPONENT)


def as_density(frequency: Floats, damage: Floats) -> tuple[Floats, Floats]:
    """Spread the ``damage`` at each ``frequency`` into damage per Hz. Returns rising frequencies, and that density."""
    if len(frequency) == 1:
        triangle = frequency * np.array([1 - _LINE_HALF_WIDTH, 1, 1 + _LINE_HALF_WIDTH])
        return triangle, np.array([0, damage[0] / (_LINE_HALF_WIDTH * frequency[0]), 0])
    order = np.argsort(frequency)
    return frequency[order], damage[order] / trapezoid_widths(frequency[order])


def tone_products(point: Point, tone: ToneAtPoint, damage: Floats) -> Floats | None:
    """The matrix of one tone whose diagonal has the damage due to each stress shape, such as one mode's stress.

    The diagonal adds up to the sum of ``damage[frequency]``. ``explain.shares`` defines this matrix, the "products".
    Returns None if the response is no sum of shapes, as for an FRF without a curve fit.
    """
    if point.superposition is None:
        return None
    # The products of each frequency add up to twice the squared stress, so the weight divides that out.
    squared_stress = tone.squared_stress()
    weight = np.divide(damage, 2 * squared_stress, out=np.zeros(len(squared_stress)), where=squared_stress > 0)
    return shares.shape_products(tone.shapes, tone.square, tone.factors[:, None], weight)


class SineCount(RainflowCount):
    """One tone, summed over many even steps of time at the amplitude of the steady response.

    That checks the analysis's grid of frequencies and its bins of amplitude, since it uses neither.
    """

    def __init__(self, point: Point, event_index: int, narrowband: float, seed: int, max_samples: float) -> None:
        super().__init__(point, event_index, narrowband, seed, max_samples)
        event = point.events[event_index]
        (tone,) = point.details[event_index].tone_amplitudes()
        step_count = _SWEEP_STEPS if event.pass_duration else 1
        step_positions = (np.arange(step_count) + 0.5) / step_count
        # For each chunk of steps: the sums of the damage per second, and of the cycles per second.
        rate_sums = []
        for positions in np.array_split(step_positions, 1 + step_count // _CHUNK_STEPS):
            frequency, amplitude = tone.at_positions(positions)
            damage = point.material.cycle_damage(amplitude, point.means[event_index], unit=point.stress_unit)
            rate_sums.append(np.array([damage, np.ones(len(damage))]) @ frequency)
        self._damage, self.cycles = np.sum(rate_sums, axis=0) * event.total_duration / step_count

    def estimate(self) -> Estimate:
        return Estimate(float(self._damage), 0.0, float(self._damage) * SAMPLING_ERROR / 2)
