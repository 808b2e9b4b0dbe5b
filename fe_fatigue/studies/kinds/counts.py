"""The rainflow damage of one event at one point, for each kind of event."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...arrays import Array, Floats
from ...engine.events.sine import Sines, SineStress
from ...engine.events.tones import SineOnRandomStress
from ...engine.point import Point
from ...engine.reducers.tones import Amplitudes
from ...model.loads import real_shapes
from ...model.responses import Driven
from ...spectral.crossings import CELLS
from ...timedomain.simulation import LEVELS, Simulation
from ...timedomain.synthesis import generator
from ..explain.histories import stress_history

_FIRST_BATCHES, _BATCH_CROSSINGS = 20, 10_000
# The interval is widened for two errors that no scatter shows. One is sampling, at twice the least rate.
_OVERSAMPLING, SAMPLING_ERROR = 2, 0.001
# The other: cycles too rare to appear are taken to behave like the rest, and may differ by this much.
_TAIL_ERROR = 0.25
_SWEEP_STEPS, _GOLDEN = 400_000, (math.sqrt(5) - 1) / 2
# A spectrum to stand in where the tones are alone.
_SILENCE = np.array([0.0, 1e-3]), np.ones(2)


class Estimate(NamedTuple):
    """A damage, the half-width of its 95% interval from chance, and a bound on its other errors."""

    damage: float
    scatter: float
    bias: float


class Count(ABC):
    """The rainflow damage of the ``event`` at this position, whose damage by narrowband is given."""

    #: The samples and the cycles counted so far.
    samples: float = 0
    cycles: float = 0
    #: False where a peak of the spectrum is too sharp to simulate.
    is_resolved = True

    def __init__(self, point: Point, event: int, narrowband: float, seed: int, max_samples: float) -> None:
        self.name, self.narrowband = point.events[event].name, narrowband

    @abstractmethod
    def estimate(self) -> Estimate: ...

    def unseen(self, samples: float) -> float:
        """The share of the damage from cycles that this many samples hold less than once.

        It is 1 for a count that is complete at once, which is then never extended.
        """
        return 1.0

    def extend(self) -> None:
        """Count about a quarter more."""
        raise NotImplementedError


def _noise(seed: int, point: Point, event: int) -> Callable[[tuple[int, int]], Array]:
    rng = generator(seed, point.index, event)
    return lambda shape: rng.standard_normal((shape[0], 2 * shape[1]), np.float32).view(np.complex64)


def _from_batches(counted: Floats, crossed: Floats, unseen: float, narrowband: float) -> Estimate:
    """From each batch's damage by rainflow and by level crossings, and the share of it that is too rare to see."""
    if counted.sum() <= 0 or crossed.sum() <= 0 or unseen > 0.99:
        return Estimate(0.0, 0.0, narrowband)
    ratio, batches = min(counted.sum() / crossed.sum(), 1.0), len(counted)
    error = np.std(counted - ratio * crossed, ddof=1) * math.sqrt(batches) / crossed.sum()
    bias = ratio * (SAMPLING_ERROR + _TAIL_ERROR * unseen / (1 - unseen))
    parts = (ratio, stdtrit(batches - 1, 0.975) * error, min(bias, 1.0))
    return Estimate(*(float(part * narrowband) for part in parts))


class _RandomCount(Count):
    """One event's rainflow damage, from a history that grows a batch at a time.

    The estimate is rainflow over level-crossing damage in the same history, times the narrow-band damage,
    which is the exact expectation of the latter. A history's luck in large cycles then largely cancels.
    """

    def __init__(self, point: Point, event: int, narrowband: float, seed: int, max_samples: float) -> None:
        super().__init__(point, event, narrowband, seed, max_samples)
        psd = point.psd[event]
        self.simulation = Simulation(point.frequency[event], psd / psd.max(), _noise(seed, point, event), _OVERSAMPLING)
        self.is_resolved = self.simulation.is_resolved
        self._period = self.simulation.sample_rate / self.simulation.zero_crossing_rate
        self._batch = min(_BATCH_CROSSINGS * self._period, max_samples / _FIRST_BATCHES)
        amplitudes = LEVELS * point.stresses[event].rms[0]
        self._damage = point.material.cycle_damage(amplitudes, point.means[event], unit=point.stress_unit)
        self._damage /= self._damage.max() or 1.0
        self._totals: list[Floats] = [np.zeros(2)]
        self.extend()

    def extend(self) -> None:
        """Count about a quarter more."""
        for _ in range(len(self._totals) // 4 or _FIRST_BATCHES):
            self.simulation.advance(self._batch)
            self._totals.append(np.array([self.simulation.all_cycles(), self.simulation.crossings]) @ self._damage)
        self.samples, self.cycles = self.simulation.samples, self.simulation.all_cycles().sum()

    def unseen(self, samples: float) -> float:
        """The share of the narrow-band damage from cycles that this many samples hold less than once."""
        exceedance = np.exp(-((LEVELS[1:] + LEVELS[:-1]) ** 2) / 8)
        parts = np.diff(self._damage) * exceedance
        return float(parts[exceedance * samples < self._period].sum() / parts.sum()) if parts.any() else 1.0

    def estimate(self) -> Estimate:
        counted, crossed = np.diff(self._totals, axis=0).T
        return _from_batches(counted, crossed, self.unseen(self.samples), self.narrowband)


class _SineCount(Count):
    """The cycles in many even steps of time, at the amplitude of the steady response, without the grid and the bins."""

    def __init__(self, point: Point, event: int, narrowband: float, seed: int, max_samples: float) -> None:
        super().__init__(point, event, narrowband, seed, max_samples)
        (kind, tables, form, own), load, swept = point.sources[event], point.events[event], point.event_stresses[event]
        assert isinstance(kind, Sines) and isinstance(swept, SineStress) and isinstance(point.model.response, Driven)
        (voice,), shapes = load.coherent_tones(), real_shapes(tables, kind.is_sampled)
        plane = kind.events[own].forms(shapes)[0][form][swept.plane(load.gain, point.damage_model)[0]]
        tone = voice[0][1]
        steps = _SWEEP_STEPS if tone.pass_duration else 1
        parts = []
        for positions in np.array_split((np.arange(steps) + 0.5) / steps, 1 + steps // 8192):
            amplitudes = Amplitudes(point.model.response, load, voice, tone.frequency_at(positions))
            size = load.gain * np.sqrt(amplitudes.square(shapes, plane)[:, 0])
            damage = point.material.cycle_damage(size, point.means[event], unit=point.stress_unit)
            parts.append(np.array([damage, 0 * damage + 1]) @ amplitudes.frequency)
        self._damage, self.cycles = np.sum(parts, axis=0) * load.total_duration / steps

    def estimate(self) -> Estimate:
        return Estimate(float(self._damage), 0.0, float(self._damage) * SAMPLING_ERROR / 2)


class _TonesCount(Count):
    """As for a random event, with the tones added. Each batch of a sweep is frozen at one position, and the
    positions come up in proportion to their damage."""

    def __init__(self, point: Point, event: int, narrowband: float, seed: int, max_samples: float) -> None:
        super().__init__(point, event, narrowband, seed, max_samples)
        mixed, gain, mean = point.event_stresses[event], point.events[event].gain, point.means[event]
        assert isinstance(mixed, SineOnRandomStress)
        self._tones = np.stack([mixed.lines.frequency, gain * mixed.lines.amplitude], axis=-1)[:, :, 0].swapaxes(0, 1)
        self._sigma = gain * math.sqrt(mixed.random.values[0, 0])
        spectrum: tuple[Floats, Floats] = (point.frequency[event], point.psd[event]) if self._sigma else _SILENCE
        self._frequency, self._psd = spectrum
        self._unit = self._sigma + self._tones[:, :, 1].sum(axis=1).max() / LEVELS[-1]
        self._damage = point.material.cycle_damage(LEVELS * self._unit, mean, unit=point.stress_unit)
        # The damage per second by level crossings at each position, and its parts by level.
        alone = np.eye(len(self._tones))[:, :, None]
        crossings = [mixed.crossings(weight, point.damage_model.threshold(mean) / gain) for weight in alone]
        levels = gain * crossings[0][0] * np.arange(CELLS + 1)
        self._rates = np.array([rates[:, 0] for _, rates in crossings])
        parts = self._rates * np.diff(point.material.cycle_damage(levels, mean, unit=point.stress_unit))
        self._bounds, self._parts = parts.sum(axis=1), parts * mixed.lines.share
        self._noise, self._most = _noise(seed, point, event), max_samples / _FIRST_BATCHES
        self._simulations: dict[int, Simulation] = {}
        self._batches: list[Floats] = []
        self._seconds = 0.0
        self.extend()

    def extend(self) -> None:
        below = np.cumsum(self._parts.sum(axis=1))
        for _ in range(len(self._batches) // 4 or _FIRST_BATCHES):
            at = int(np.searchsorted(below, (0.5 + len(self._batches) * _GOLDEN) % 1 * below[-1]))
            if at not in self._simulations:  # only the last is kept, as each is large
                tones, sigma = self._tones[at] / [1, self._unit], self._sigma / self._unit
                self._simulations = {
                    at: Simulation(self._frequency, self._psd, self._noise, _OVERSAMPLING, tones, sigma)
                }
            own = self._simulations[at]
            before, start = np.array([own.all_cycles(), own.crossings]), own.samples
            own.advance(min(_BATCH_CROSSINGS * own.sample_rate / own.zero_crossing_rate, self._most))
            counts, samples = np.array([own.all_cycles(), own.crossings]) - before, own.samples - start
            self._batches.append(counts @ self._damage / (samples / own.sample_rate * self._bounds[at] or 1))
            self.samples, self.cycles = self.samples + samples, self.cycles + counts[0].sum()
            self._seconds += samples / own.sample_rate
            self.is_resolved &= own.is_resolved

    def unseen(self, samples: float) -> float:
        is_rare = self._rates * self._seconds * samples / self.samples < 1
        return float(self._parts[is_rare].sum() / self._parts.sum()) if self._parts.any() else 1.0

    def estimate(self) -> Estimate:
        counted, crossed = np.transpose(self._batches)
        return _from_batches(counted, crossed, self.unseen(self.samples), self.narrowband)


class _HistoryCount(Count):
    """The record itself, at a finer step than the analysis took, and with each cycle on its own."""

    def __init__(self, point: Point, event: int, narrowband: float, seed: int, max_samples: float) -> None:
        super().__init__(point, event, narrowband, seed, max_samples)
        found, _ = stress_history(point, event, _OVERSAMPLING)
        self._damage, self.cycles = float(found.damage.sum()), float(found.cycles.count.sum())

    def estimate(self) -> Estimate:
        return Estimate(self._damage, 0.0, SAMPLING_ERROR * self._damage)


#: By ``Event.kind``.
COUNTS: dict[str, type[Count]] = {
    "random": _RandomCount,
    "sine": _SineCount,
    "tones": _TonesCount,
    "history": _HistoryCount,
}
