"""One point under several tones (steady or swept sines), or tones on random: ``sine`` and ``random`` put together.

``breakdown`` spreads the damage over frequency and modes, for ``explain``. ``TonesCount`` counts it in a simulation,
for ``verify``; ``counts`` describes its batches and its use of level crossings.

A position is a moment in one pass of a sweep, and an event without a sweep has just one. The products are a matrix
whose diagonal has the damage due to each stress shape, such as one mode's stress. k is the S-N exponent.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ...engine.point import Point
from ..explain import shares
from .breakdowns import DamageBreakdown
from .counts import (
    BATCH_CROSSINGS,
    FIRST_BATCHES,
    OVERSAMPLING,
    Estimate,
    RainflowCount,
    estimate_from_batches,
    histograms_of,
    noise_source,
)
from .random import breakdown as random_breakdown
from .sine import ToneStressAmplitudes, as_density, relative_damage, tone_products

if TYPE_CHECKING:
    from ...timedomain.simulation import Simulation

#: A floor for the variance where there is no stress, far below that of any real stress.
_SMALLEST_VARIANCE = 1e-200
#: The golden ratio less 1. Its multiples, modulo 1, cover the interval from 0 to 1 evenly however many are taken.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
#: A ``Simulation`` needs the frequencies and values of a PSD even for tones alone. This one is too slow to matter to
#: the sample rate, and is given no variance.
_PLACEHOLDER_PSD = np.array([0.0, 1e-3]), np.ones(2)


def breakdown(point: Point, event_index: int) -> DamageBreakdown:
    """The breakdown of several tones, or of tones on random: the sum of a curve for each tone and one for the rest."""
    tones = point.details[event_index].tone_amplitudes()
    time_fraction = tones[0].time_fraction
    # A steady tone has one frequency and one amplitude, which hold at all positions of any sweep.
    tone_amplitudes = ToneStressAmplitudes(
        frequency=np.array([np.broadcast_to(tone.frequency, time_fraction.shape) for tone in tones]),
        amplitude=np.array([np.broadcast_to(tone.amplitude, time_fraction.shape) for tone in tones]),
    )

    if point.random_parts[event_index]:
        random = random_breakdown(point, event_index)
    else:
        random = DamageBreakdown(np.empty(0), np.empty(0), None)
    random_area = shares.cumulative_area(random.frequency, random.density)[-1]
    damage = _split_among_tones(point, event_index, tone_amplitudes, time_fraction, random_area)
    random_damage = damage[-1].sum()  # The last row is that of the random stress.

    curves = [(random.frequency, random.density * random_damage / (random_area or 1))]
    products = []
    if random.products is not None:
        products.append(random.products * random_damage / (np.trace(random.products) or 1))
    for tone, damage_by_position in zip(tones, damage[:-1], strict=True):
        is_swept = len(tone.frequency) > 1
        tone_damage = damage_by_position if is_swept else damage_by_position.sum(keepdims=True)
        curves.append(as_density(tone.frequency, tone_damage))
        products_of_tone = tone_products(point, tone, tone_damage)
        if products_of_tone is not None:
            products.append(products_of_tone)

    frequency = shares.common_axis([curve_frequency for curve_frequency, _ in curves])
    density = np.sum([shares.on_axis(frequency, *curve) for curve in curves], axis=0)
    return DamageBreakdown(frequency, density, np.sum(products, axis=0) if products else None, tone_amplitudes)


def _split_among_tones(
    point: Point, event_index: int, tone_amplitudes: ToneStressAmplitudes, time_fraction: Floats, random_area: float
) -> Floats:
    """``[tone, position]``: the damage of each tone on an arbitrary scale, with one more row for the random stress.

    At each position, the tones and the random stress share the damage as the lines of one spectrum would: by their
    variance times f^(2/k). ``random_area`` is that weight for the random stress, and ``time_fraction[position]`` is
    the part of the event's time that each position stands for.
    """
    frequency, amplitude = tone_amplitudes
    k = point.material.exponent
    weights = np.vstack([amplitude**2 / 2 * frequency ** (2 / k), np.full(len(time_fraction), random_area)])
    total_weight = weights.sum(axis=0)

    # A position's damage is taken to go with its rate of cycles, and with the damage of one cycle at its peak stress.
    # That peak is the sum of the tones' amplitudes, plus three times the RMS of the random stress.
    random_rms = math.sqrt(shares.cumulative_area(point.frequency[event_index], point.psd[event_index])[-1])
    peak = amplitude.sum(axis=0) + 3 * random_rms
    variance = (amplitude**2).sum(axis=0) / 2 + random_rms**2
    # total_weight / variance is the mean of f^(2/k) over the spectrum, so its power k/2 is a frequency.
    cycle_rate = (total_weight / np.maximum(variance, _SMALLEST_VARIANCE)) ** (k / 2)
    position_damage = time_fraction * cycle_rate * relative_damage(point, event_index, peak)
    return np.asarray(position_damage * weights / np.maximum(total_weight, _SMALLEST_VARIANCE))


class TonesCount(RainflowCount):
    """Several tones, or tones on random, simulated as a random event is but with the tones added.

    A sweep is frozen at one position for each batch. The positions come up in proportion to their damage.
    """

    def __init__(self, point: Point, event_index: int, narrowband: float, seed: int, max_samples: float) -> None:
        from ...timedomain.simulation import LEVELS  # slow to import, and ``explain`` does not need it

        super().__init__(point, event_index, narrowband, seed, max_samples)
        mean = point.means[event_index]
        positions = point.details[event_index].frozen_positions(mean)
        # _tones[position, tone, frequency or amplitude]
        self._tones = np.array([position.tones for position in positions])
        self._random_rms = positions[0].random_rms
        self._spectrum: tuple[Floats, Floats] = _PLACEHOLDER_PSD
        if self._random_rms:
            self._spectrum = (point.frequency[event_index], point.psd[event_index])

        # LEVELS are the amplitudes of the simulation's histograms, in units of _stress_scale. That unit is chosen so
        # that the last level is LEVELS[-1] × the random RMS + the largest sum of the tones' amplitudes.
        largest_tone_sum = self._tones[:, :, 1].sum(axis=1).max()
        self._stress_scale = self._random_rms + largest_tone_sum / LEVELS[-1]
        self._level_damage = point.material.cycle_damage(LEVELS * self._stress_scale, mean, unit=point.stress_unit)

        # The stress axis is cut into cells of equal width. These are the exact rates in Hz at which the stress crosses
        # each cell, [position, cell]. A cell's damage per second is its rate times the rise in a cycle's damage from
        # the cell's lower edge to its upper edge.
        self._crossing_rates = np.array([position.crossing_rates for position in positions])
        cell_edges = positions[0].cell_width * np.arange(self._crossing_rates.shape[1] + 1)
        edge_damage = point.material.cycle_damage(cell_edges, mean, unit=point.stress_unit)
        damage_rates = self._crossing_rates * np.diff(edge_damage)
        self._position_damage_rate = damage_rates.sum(axis=1)
        self._time_weighted_rates = damage_rates * np.array([[position.time_fraction] for position in positions])

        self._noise = noise_source(seed, point, event_index)
        self._max_batch_samples = max_samples / FIRST_BATCHES
        self._simulations: dict[int, Simulation] = {}
        # Each batch's damage by rainflow and by level crossings, divided by the expected damage of its crossings.
        self._batches: list[Floats] = []
        self._seconds = 0.0
        self.extend()

    def extend(self) -> None:
        cumulative_damage = np.cumsum(self._time_weighted_rates.sum(axis=1))
        # The first call, at which the quotient is 0, makes the first batches. Each later one adds about a quarter more.
        for _ in range(len(self._batches) // 4 or FIRST_BATCHES):
            quantile = (0.5 + len(self._batches) * _GOLDEN_RATIO) % 1
            self._add_batch(int(np.searchsorted(cumulative_damage, quantile * cumulative_damage[-1])))

    def _add_batch(self, position: int) -> None:
        """Simulate and count one batch, with any sweep frozen at this position."""
        simulation = self._simulation_at(position)
        histograms_before = histograms_of(simulation)
        samples_before = simulation.samples
        wanted_samples = BATCH_CROSSINGS * simulation.sample_rate / simulation.zero_crossing_rate
        simulation.advance(min(wanted_samples, self._max_batch_samples))
        histograms = histograms_of(simulation) - histograms_before
        samples = simulation.samples - samples_before

        seconds = samples / simulation.sample_rate
        expected_damage = seconds * self._position_damage_rate[position]
        self._batches.append(histograms @ self._level_damage / (expected_damage or 1))
        self.samples += samples
        self.cycles += histograms[0].sum()
        self._seconds += seconds
        self.is_resolved &= simulation.is_resolved

    def _simulation_at(self, position: int) -> "Simulation":
        """The simulation for one position. Only the latest is kept, since each takes much memory."""
        from ...timedomain.simulation import Simulation

        if position not in self._simulations:
            frequency, psd = self._spectrum
            tones = self._tones[position] / [1, self._stress_scale]
            sigma = self._random_rms / self._stress_scale
            self._simulations = {position: Simulation(frequency, psd, self._noise, OVERSAMPLING, tones, sigma)}
        return self._simulations[position]

    def unseen_fraction(self, samples: float) -> float:
        # A cell is rare if it would be crossed less than once in the time that this many samples span.
        is_rare = self._crossing_rates * self._seconds * samples / self.samples < 1
        if not self._time_weighted_rates.any():
            return 1.0
        return float(self._time_weighted_rates[is_rare].sum() / self._time_weighted_rates.sum())

    def estimate(self) -> Estimate:
        rainflow, crossings = np.transpose(self._batches)
        return estimate_from_batches(rainflow, crossings, self.unseen_fraction(self.samples), self.narrowband)
