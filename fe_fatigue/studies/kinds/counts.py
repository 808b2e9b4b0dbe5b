"""The rainflow damage of one event at one point, for each kind of event. ``verify`` compares the methods with it.

A sine or a record is deterministic, so it is counted once, more finely than in the analysis. Random stress is simulated
in batches, and more batches can be added until the estimate is close enough.

A simulated history may happen to be rough or mild. To cancel most of that luck, its level crossings are counted too, as
a control variate. Their expected damage is known exactly: it is the damage by the method "narrowband". So the estimate
is that damage, times the ratio of the rainflow damage to the level-crossing damage in the same history.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...arrays import Array, Floats
from ...engine.events.sine import SineKind, SineStress
from ...engine.events.tones import SineOnRandomStress
from ...engine.point import Point
from ...engine.reducers.tones import ToneResponse
from ...model.loads import real_shapes
from ...model.responses import UnitLoadResponse
from ...spectral.crossings import CELLS
from ...timedomain.simulation import LEVELS, Simulation
from ...timedomain.synthesis import random_generator
from ..explain.histories import stress_history

#: A simulation starts with this many batches, of about this many zero crossings each. Both are judgements: there must
#: be enough batches to tell their scatter, and each must be long enough to be nearly independent of the others.
_FIRST_BATCHES = 20
_BATCH_CROSSINGS = 10_000
#: Histories are sampled at this many times the least rate that would do.
_OVERSAMPLING = 2
#: The interval is widened for two errors that no scatter shows. The first is that of sampling, as a fraction of the
#: damage. It is the 0.4% of a ``Simulation``, divided by the square of the oversampling.
SAMPLING_ERROR = 0.001
#: The second is that of cycles too rare to have appeared. They are taken to behave like the rest, but their damage may
#: differ by this fraction. The value is a judgement.
_TAIL_ERROR = 0.25
#: If more than this fraction of the damage comes from such cycles, the count says nothing. The value is a judgement.
_MAX_UNSEEN = 0.99
#: A sweep is summed in this many even steps of time, in chunks that bound the memory. A judgement: over ten octaves
#: of a logarithmic sweep, a resonance with Q = 100 still gets over 500 steps.
_SWEEP_STEPS = 400_000
_CHUNK_STEPS = 8192
#: Multiples of the golden ratio, modulo 1, cover the interval from 0 to 1 evenly however many of them are taken.
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2
#: A ``Simulation`` needs the frequencies and values of a PSD even for tones alone. This one is too slow to matter to
#: the sample rate, and is given no variance.
_PLACEHOLDER_PSD = np.array([0.0, 1e-3]), np.ones(2)


class Estimate(NamedTuple):
    """A ``damage``, with its uncertainty.

    ``scatter`` is the half-width of its 95% interval from chance, and ``bias`` is a bound on its other errors.
    """

    damage: float
    scatter: float
    bias: float


class RainflowCount(ABC):
    """The count of one event at one point. ``narrowband`` is the event's damage there by that method.

    A count that simulates draws its random numbers from ``seed``, and keeps its first batches within ``max_samples``.
    """

    #: The samples simulated so far, and the cycles counted.
    samples: float = 0
    cycles: float = 0
    #: False where a peak of the spectrum is too sharp to simulate.
    is_resolved = True

    def __init__(self, point: Point, event_index: int, narrowband: float, seed: int, max_samples: float) -> None:
        self.event_name = point.events[event_index].name
        self.narrowband = narrowband

    @abstractmethod
    def estimate(self) -> Estimate:
        """The event's rainflow damage, from what has been counted so far."""

    def unseen_fraction(self, samples: float) -> float:
        """The fraction of the damage from cycles so rare that this many samples would hold less than one of them.

        A deterministic count returns 1, which tells ``verify`` that extending it would not help.
        """
        return 1.0

    def extend(self) -> None:
        """Count about a quarter more."""
        raise NotImplementedError


def _noise_source(seed: int, point: Point, event_index: int) -> Callable[[tuple[int, int]], Array]:
    """The ``noise`` of a ``Simulation``. Each point and event has a stream that is independent of the others."""
    rng = random_generator(seed, point.index, event_index)
    return lambda shape: rng.standard_normal((shape[0], 2 * shape[1]), np.float32).view(np.complex64)


def _estimate_from_batches(rainflow: Floats, crossings: Floats, unseen: float, narrowband: float) -> Estimate:
    """The estimate from each batch's damage by ``rainflow`` and by level ``crossings``, which share any scale.

    ``unseen`` is the fraction of the damage from cycles too rare to have appeared.
    """
    if rainflow.sum() <= 0 or crossings.sum() <= 0 or unseen > _MAX_UNSEEN:
        return Estimate(0.0, 0.0, narrowband)  # All that is known is that the narrow-band damage is an upper bound.
    batch_count = len(rainflow)
    ratio = min(rainflow.sum() / crossings.sum(), 1.0)
    standard_error = np.std(rainflow - ratio * crossings, ddof=1) * math.sqrt(batch_count) / crossings.sum()
    scatter = stdtrit(batch_count - 1, 0.975) * standard_error  # Student's t, for a two-sided 95% interval.
    bias = min(ratio * (SAMPLING_ERROR + _TAIL_ERROR * unseen / (1 - unseen)), 1.0)
    return Estimate(float(ratio * narrowband), float(scatter * narrowband), float(bias * narrowband))


class _RandomCount(RainflowCount):
    """A random event, from one Gaussian history that grows a batch at a time."""

    def __init__(self, point: Point, event_index: int, narrowband: float, seed: int, max_samples: float) -> None:
        super().__init__(point, event_index, narrowband, seed, max_samples)
        psd = point.psd[event_index]
        noise = _noise_source(seed, point, event_index)
        self._simulation = Simulation(point.frequency[event_index], psd / psd.max(), noise, _OVERSAMPLING)
        self.is_resolved = self._simulation.is_resolved
        self._samples_per_cycle = self._simulation.sample_rate / self._simulation.zero_crossing_rate
        self._batch_samples = min(_BATCH_CROSSINGS * self._samples_per_cycle, max_samples / _FIRST_BATCHES)
        # The damage of one cycle at each level of the histograms. Only ratios are needed, so the largest is made 1.
        amplitudes = LEVELS * point.event_cycles[event_index].rms[0]
        self._level_damage = point.material.cycle_damage(amplitudes, point.means[event_index], unit=point.stress_unit)
        self._level_damage /= self._level_damage.max() or 1.0
        # The running damage by rainflow and by level crossings, at the start and after each batch.
        self._running_totals: list[Floats] = [np.zeros(2)]
        self.extend()

    def extend(self) -> None:
        simulation = self._simulation
        for _ in range(len(self._running_totals) // 4 or _FIRST_BATCHES):
            simulation.advance(self._batch_samples)
            self._running_totals.append(_histograms(simulation) @ self._level_damage)
        self.samples = simulation.samples
        self.cycles = simulation.all_cycles().sum()

    def unseen_fraction(self, samples: float) -> float:
        # Rayleigh's probability that a cycle passes the middle of each interval between two levels.
        exceedance = np.exp(-((LEVELS[1:] + LEVELS[:-1]) ** 2) / 8)
        interval_damage = np.diff(self._level_damage) * exceedance
        if not interval_damage.any():
            return 1.0
        is_rare = exceedance * samples < self._samples_per_cycle
        return float(interval_damage[is_rare].sum() / interval_damage.sum())

    def estimate(self) -> Estimate:
        rainflow, crossings = np.diff(self._running_totals, axis=0).T
        return _estimate_from_batches(rainflow, crossings, self.unseen_fraction(self.samples), self.narrowband)


class _SineCount(RainflowCount):
    """One tone, summed over many even steps of time at the amplitude of the steady response.

    That checks the analysis's grid of frequencies and its bins of amplitude, since it uses neither.
    """

    def __init__(self, point: Point, event_index: int, narrowband: float, seed: int, max_samples: float) -> None:
        super().__init__(point, event_index, narrowband, seed, max_samples)
        source = point.sources[event_index]
        event = point.events[event_index]
        event_stress = point.event_stresses[event_index]
        response = point.model.response
        assert (
            isinstance(source.kind, SineKind)
            and isinstance(event_stress, SineStress)
            and isinstance(response, UnitLoadResponse)
        )
        shapes = real_shapes(source.tables, source.kind.is_frf)
        # A critical-plane criterion has several candidate planes. Take the one that the analysis found worst.
        forms, _ = source.kind.event_reducers[source.event].forms(shapes)
        worst_plane = event_stress.critical_plane(event.gain, point.damage_model)[0]
        form = forms[source.form][worst_plane]

        (coherent_group,) = event.coherent_tones()
        _, tone = coherent_group[0]
        step_count = _SWEEP_STEPS if tone.pass_duration else 1
        step_positions = (np.arange(step_count) + 0.5) / step_count
        # For each chunk of steps: the sums of the damage per second, and of the cycles per second.
        rate_sums = []
        for positions in np.array_split(step_positions, 1 + step_count // _CHUNK_STEPS):
            tone_response = ToneResponse(response, event, coherent_group, tone.frequency_at(positions))
            amplitude = event.gain * np.sqrt(tone_response.squared_amplitude(shapes, form)[:, 0])
            damage = point.material.cycle_damage(amplitude, point.means[event_index], unit=point.stress_unit)
            rate_sums.append(np.array([damage, 0 * damage + 1]) @ tone_response.frequency)
        self._damage, self.cycles = np.sum(rate_sums, axis=0) * event.total_duration / step_count

    def estimate(self) -> Estimate:
        return Estimate(float(self._damage), 0.0, float(self._damage) * SAMPLING_ERROR / 2)


class _TonesCount(RainflowCount):
    """Several tones, or tones on random, simulated as a random event is but with the tones added.

    A sweep is frozen at one position for each batch. The positions come up in proportion to their damage.
    """

    def __init__(self, point: Point, event_index: int, narrowband: float, seed: int, max_samples: float) -> None:
        super().__init__(point, event_index, narrowband, seed, max_samples)
        event_stress = point.event_stresses[event_index]
        assert isinstance(event_stress, SineOnRandomStress)
        gain = point.events[event_index].gain
        mean = point.means[event_index]
        lines = event_stress.lines
        # _tones[position, tone, frequency or amplitude], at this one point.
        self._tones = np.stack([lines.frequency, gain * lines.amplitude], axis=-1)[:, :, 0].swapaxes(0, 1)
        self._random_rms = gain * math.sqrt(event_stress.random.moments[0, 0])
        self._spectrum: tuple[Floats, Floats] = _PLACEHOLDER_PSD
        if self._random_rms:
            self._spectrum = (point.frequency[event_index], point.psd[event_index])

        # The stress is simulated in a unit for which the last of the LEVELS holds all the tones on top of the random.
        largest_tone_sum = self._tones[:, :, 1].sum(axis=1).max()
        self._stress_scale = self._random_rms + largest_tone_sum / LEVELS[-1]
        self._level_damage = point.material.cycle_damage(LEVELS * self._stress_scale, mean, unit=point.stress_unit)

        # The exact rates of level crossings, [position, cell of level], and the damage per second that they imply.
        threshold = point.damage_model.threshold(mean) / gain
        one_position_weights = np.eye(len(self._tones))[:, :, None]
        crossings = [event_stress.crossings(weights, threshold) for weights in one_position_weights]
        cell_width, _ = crossings[0]
        cell_edges = gain * cell_width * np.arange(CELLS + 1)
        self._crossing_rates = np.array([rates[:, 0] for _, rates in crossings])
        edge_damage = point.material.cycle_damage(cell_edges, mean, unit=point.stress_unit)
        damage_rates = self._crossing_rates * np.diff(edge_damage)
        self._position_damage_rate = damage_rates.sum(axis=1)
        self._time_weighted_rates = damage_rates * lines.time_fraction

        self._noise = _noise_source(seed, point, event_index)
        self._max_batch_samples = max_samples / _FIRST_BATCHES
        self._simulations: dict[int, Simulation] = {}
        # Each batch's damage by rainflow and by level crossings, over what the crossings are expected to give.
        self._batches: list[Floats] = []
        self._seconds = 0.0
        self.extend()

    def extend(self) -> None:
        cumulative_damage = np.cumsum(self._time_weighted_rates.sum(axis=1))
        for _ in range(len(self._batches) // 4 or _FIRST_BATCHES):
            quantile = (0.5 + len(self._batches) * _GOLDEN_RATIO) % 1
            self._add_batch(int(np.searchsorted(cumulative_damage, quantile * cumulative_damage[-1])))

    def _add_batch(self, position: int) -> None:
        """Simulate and count one batch, with any sweep frozen at this position."""
        simulation = self._simulation_at(position)
        histograms_before = _histograms(simulation)
        samples_before = simulation.samples
        wanted_samples = _BATCH_CROSSINGS * simulation.sample_rate / simulation.zero_crossing_rate
        simulation.advance(min(wanted_samples, self._max_batch_samples))
        histograms = _histograms(simulation) - histograms_before
        samples = simulation.samples - samples_before

        seconds = samples / simulation.sample_rate
        expected_damage = seconds * self._position_damage_rate[position]
        self._batches.append(histograms @ self._level_damage / (expected_damage or 1))
        self.samples += samples
        self.cycles += histograms[0].sum()
        self._seconds += seconds
        self.is_resolved &= simulation.is_resolved

    def _simulation_at(self, position: int) -> Simulation:
        """The simulation for one position. Only the latest is kept, since each takes much memory."""
        if position not in self._simulations:
            frequency, psd = self._spectrum
            tones = self._tones[position] / [1, self._stress_scale]
            sigma = self._random_rms / self._stress_scale
            self._simulations = {position: Simulation(frequency, psd, self._noise, _OVERSAMPLING, tones, sigma)}
        return self._simulations[position]

    def unseen_fraction(self, samples: float) -> float:
        is_rare = self._crossing_rates * self._seconds * samples / self.samples < 1
        if not self._time_weighted_rates.any():
            return 1.0
        return float(self._time_weighted_rates[is_rare].sum() / self._time_weighted_rates.sum())

    def estimate(self) -> Estimate:
        rainflow, crossings = np.transpose(self._batches)
        return _estimate_from_batches(rainflow, crossings, self.unseen_fraction(self.samples), self.narrowband)


class _HistoryCount(RainflowCount):
    """A record or a shock, counted again at a finer step than the analysis took, and without bins."""

    def __init__(self, point: Point, event_index: int, narrowband: float, seed: int, max_samples: float) -> None:
        super().__init__(point, event_index, narrowband, seed, max_samples)
        history, _ = stress_history(point, event_index, _OVERSAMPLING)
        self._damage = float(history.damage.sum())
        self.cycles = float(history.cycles.count.sum())

    def estimate(self) -> Estimate:
        return Estimate(self._damage, 0.0, SAMPLING_ERROR * self._damage)


def _histograms(simulation: Simulation) -> Floats:
    """``[rainflow or level crossings, level]``: the cycles that a simulation has counted so far."""
    return np.array([simulation.all_cycles(), simulation.crossings])


#: For each ``Event.kind``, the class that counts it.
COUNTS: dict[str, type[RainflowCount]] = {
    "random": _RandomCount,
    "sine": _SineCount,
    "tones": _TonesCount,
    "history": _HistoryCount,
}
