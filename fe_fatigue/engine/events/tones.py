"""Sine on random: tones on random vibration, or several tones at once.

The level crossings of the summed stress give an upper bound on the rainflow damage, as ``narrowband`` does without
tones. Any other method scales that bound by its own damage over that of ``narrowband``, both taken on a spectrum that
has the tones as lines.

Swept tones are frozen at a series of "positions", which run from 0 at the start of a pass to 1 at its end. Each is
analysed as steady, and counts with the fraction of the time that it stands for. A "voice" is a group of coherent tones:
one frequency, on one or more channels.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Array, Floats, PerPoint
from ...criteria.base import Form
from ...loading.event import Event
from ...loading.sine import CoherentTones, SineSweep
from ...materials.damage_model import DamageModel
from ...model.loads import real_shapes
from ...model.responses import Response, Superposition, UnitLoadResponse
from ...model.stress_table import ArrayTable
from ...spectral.crossings import crossing_cycles, crossing_rates
from ...spectral.lines import ToneLines, band_moments_with_tones
from ...spectral.methods import METHODS, cycles, fallback_of, tone_rule
from ...spectral.methods.base import Method, Mixture
from ...spectral.moments import BASIC_ORDERS
from ...spectral.positions import MAX_POSITIONS, amplitude_sums_and_rates, interpolated_peak, sampled_positions
from ...spectral.spectrum import Spectrum
from ...spectral.sweeps import lobatto_rule
from ..reducers import reducer_for
from ..reducers.base import BLOCK_BYTES, USUAL_BLOCK_POINTS, Request, Tables, points_within, require_finite
from ..reducers.tones import FitErrorEstimator, ToneResponse, sweep_edges, tone_covariance
from .base import PEAK_SIGMAS, EventCycles, EventStress, Kind, RandomPart
from .random import RandomStress

#: A point gets a method's status flag if the flagged positions of the sweep hold more than this fraction of its
#: damage. A judgement: nearly every sweep passes some odd spectrum far from resonance, where it does not matter.
_FLAGGED_DAMAGE_FRACTION = 0.1
#: For a histogram, the cycles between two levels are spread over this many amplitudes, so that its bars are smooth.
_HISTOGRAM_AMPLITUDES_PER_LEVEL = 16
#: Positions that agree to this many decimals differ only by round-off, and are merged.
_POSITION_DECIMALS = 12
#: A floor on a variance or a weight as a divisor, far below any real one.
_DIVISOR_FLOOR = 1e-200
#: Rough figures for the memory that one point needs, which set the size of a block. A line is one tone at one
#: position. A search for the critical plane keeps the complex tensor of every line, and so needs much more.
_BYTES_PER_LINE = 48
_BYTES_PER_LINE_WITH_PLANES = 256
_BYTES_PER_SHAPE = 128


class MethodCorrection(NamedTuple):
    """How a spectral method corrects the upper bound, and the points that get its status flags."""

    #: ``[position, point]``: the factor on the damage of the level crossings.
    factor: PerPoint
    invalid: bool | Array
    outside_fit: bool | Array


@dataclass(frozen=True)
class SineOnRandomStress(EventStress):
    """The moments of the random part of the stress, and the tones as spectral lines, at 0 dB."""

    random: RandomStress
    lines: ToneLines
    #: ``[basic order, point]``: the spectral moments of the tones, averaged over the whole sweep.
    tone_moments: Floats
    #: The largest sum of the tones' amplitudes, over the whole sweep.
    tone_peak: Floats
    #: True if the cycles will be shown in a histogram, which must have no negative counts.
    for_histogram: bool

    def __post_init__(self) -> None:
        # The class is frozen, so these two attributes of every EventStress cannot be set by assignment.
        vars(self).update(normal=self.random.normal, fit_error_factor=self.random.fit_error_factor)

    def __len__(self) -> int:
        return len(self.tone_peak)

    def _random_moments(self) -> dict[float, Floats]:
        return dict(zip(self.random.orders, self.random.moments, strict=True))

    def spectrum(self, gain: PerPoint, damage_model: DamageModel) -> Spectrum:
        return self._spectrum_with(self.lines, gain, damage_model)

    def _spectrum_with(self, lines: ToneLines, gain: PerPoint, damage_model: DamageModel) -> Spectrum:
        """The random part plus these lines. Each position of each point is one point of the spectrum."""
        moments = self._random_moments()
        return lines.spectrum(moments, self.random.bands, gain, damage_model.exponent, damage_model.ultimate)

    def cycles(self, gain: PerPoint, damage_model: DamageModel) -> EventCycles:
        """The cycles by any method. The RMS, crossing rate and irregularity are those of the whole sweep."""
        random_moments = self._random_moments()
        total_moments = {
            order: random_moments[order] + tone_moment
            for order, tone_moment in zip(BASIC_ORDERS, self.tone_moments, strict=True)
        }
        spectrum = Spectrum(total_moments, damage_model.exponent, gain=gain)
        mixture = functools.partial(self._mixture, gain, damage_model)
        return EventCycles(
            by_method=mixture,
            rms=spectrum.sigma,
            peak=gain * (self.tone_peak + PEAK_SIGMAS * np.sqrt(random_moments[0.0])),
            zero_crossing_rate=spectrum.zero_crossing_rate * spectrum.stressed,
            irregularity=spectrum.alpha2 * spectrum.stressed,
            about_mean=mixture,
        )

    def _mixture(self, gain: PerPoint, damage_model: DamageModel, method: Method, mean: PerPoint = 0.0) -> Mixture:
        """The cycles per second: the level crossings, with the method's correction at each position."""
        correction = self.method_correction(gain, damage_model, method, mean)
        endurance_limit = damage_model.threshold(mean) / gain
        level_step, rates = self.crossings(self.lines.time_fraction * correction.factor, endurance_limit)
        term = crossing_cycles(gain * level_step, rates)
        if self.for_histogram:
            # The cycles at a level are the fall in the crossing rate there, which is negative where the rate rises.
            # So the rate is made to fall throughout, and the cycles are then scaled back to the same damage.
            falling_rates = np.minimum.accumulate(rates)
            shown = crossing_cycles(gain * level_step, falling_rates, _HISTOGRAM_AMPLITUDES_PER_LEVEL)
            true_damage = damage_model.rate([term], mean)
            shown_damage = damage_model.rate([shown], mean)
            scale = np.divide(true_damage, shown_damage, out=np.ones(len(shown_damage)), where=shown_damage > 0)
            term = shown._replace(rate=shown.rate * scale)
        return Mixture([term], correction.invalid, correction.outside_fit)

    def crossings(self, weight: Floats, level: PerPoint) -> tuple[Floats, Floats]:
        """Each point's step between stress levels, and its rates of upward crossings ``[level, point]``, at 0 dB.

        The positions are summed with ``weight[position, point]``. The levels are placed to suit the given ``level``.
        """
        moments = self._random_moments()
        return crossing_rates(moments[0.0], moments[2.0], self.lines.amplitude, self.lines.frequency, weight, level)

    def method_correction(
        self, gain: PerPoint, damage_model: DamageModel, method: Method, mean: PerPoint
    ) -> MethodCorrection:
        """The correction that ``method`` makes to the upper bound: about its damage over that of ``narrowband``."""
        narrowband = METHODS["narrowband"]
        if method is narrowband:
            return MethodCorrection(1.0, invalid=False, outside_fit=False)
        lines = self.lines
        rule = tone_rule(method)
        random_moments = self._random_moments()
        means = lines.for_all_positions(mean)

        def sn_exponent(variance: Floats) -> PerPoint:
            if damage_model.curve.is_power_law:
                return damage_model.exponent
            return damage_model.local_exponent((gain * np.sqrt(variance)).ravel(), means).reshape(variance.shape)

        # A method's rule may weaken the lines before the ratio is taken, and adjust the ratio afterwards.
        effective_lines, k = rule.effective_lines(lines, random_moments[0.0], sn_exponent)
        spectrum = self._spectrum_with(effective_lines, gain, damage_model)
        mixture = cycles(method, spectrum)
        damage = damage_model.rate(mixture.terms, means)
        narrowband_damage = damage_model.rate(cycles(narrowband, spectrum).terms, means)
        invalid = mixture.invalid | ~(damage >= 0)
        if not damage.min() >= 0:  # written with "not", so that NaN counts too
            fallback_damage = damage_model.rate(cycles(fallback_of(method), spectrum).terms, means)
            damage = np.where(damage >= 0, damage, fallback_damage)
        has_ratio = (narrowband_damage > 0) & (damage >= 0)
        ratio = np.divide(damage, narrowband_damage, out=np.ones(len(damage)), where=has_ratio)
        factor, outside_rule_fit = rule.bound_factor(ratio, spectrum, lines, effective_lines, random_moments, k)

        position_damage = lines.time_fraction * narrowband_damage.reshape(lines.time_fraction.shape)
        outside_fit = mixture.outside_fit if outside_rule_fit is None else outside_rule_fit
        return MethodCorrection(
            factor.reshape(position_damage.shape),
            invalid=_flagged_points(invalid, position_damage),
            outside_fit=_flagged_points(outside_fit, position_damage),
        )

    def at(self, points: Array) -> Self:
        lines = ToneLines(*(array[..., points] for array in self.lines))
        tone_moments = self.tone_moments[:, points]
        return type(self)(self.random.at(points), lines, tone_moments, self.tone_peak[points], self.for_histogram)

    @classmethod
    def joined(cls, parts: Sequence[Self], request: Request) -> Self:
        random = RandomStress.joined([part.random for part in parts], request)
        line_fields = zip(*(part.lines for part in parts), strict=True)
        lines = ToneLines(*(np.concatenate(arrays, axis=-1) for arrays in line_fields))
        tone_moments = np.concatenate([part.tone_moments for part in parts], axis=-1)
        peak = np.concatenate([part.tone_peak for part in parts])
        return cls(random, lines, tone_moments, peak, for_histogram=False)


def _flagged_points(flagged: bool | Array, damage: Floats) -> Array:
    """A mask of the points where the flagged positions hold a notable part of ``damage[position, point]``.

    ``flagged`` is one value for all, or has the same two axes flattened into one.
    """
    by_position = np.broadcast_to(flagged, damage.size).reshape(damage.shape)
    return np.asarray((by_position * damage).sum(axis=0) > _FLAGGED_DAMAGE_FRACTION * damage.sum(axis=0))


def _sweep_positions(response: UnitLoadResponse, voices: Sequence[CoherentTones]) -> tuple[Floats, Floats]:
    """The positions at which to freeze the sweeps, and the fraction of the time that each stands for.

    They are close enough to follow every swept voice through every resonance. Steady tones need only one.
    """
    natural = response.modes()[0] if isinstance(response, Superposition) else np.empty(0)
    edges_by_voice = []
    for voice in voices:
        _, tone = voice[0]
        if isinstance(tone, SineSweep):
            frequencies = np.append(sweep_edges(response, voice), natural[natural > 0])
            edges_by_voice.append(tone.position_of(frequencies))
    if not edges_by_voice:
        return np.zeros(1), np.ones(1)
    edges = np.clip(np.concatenate([[0, 1], *edges_by_voice]), 0, 1)
    return lobatto_rule(np.unique(edges.round(_POSITION_DECIMALS)))


class SineOnRandomReducer:
    """Reduces blocks of stress under one event that has tones on a random load, or several tones.

    Below, ``shapes`` are the real stress shapes ``[shape, point, component]`` of a block.
    """

    #: The positions of the sweep, and the fraction of the time that each stands for.
    position: Floats
    time_fraction: Floats
    #: For each voice, what gives its stress at every position.
    amplitudes: list[ToneResponse]
    #: ``[voice, position]``, in Hz.
    frequency: Floats

    def __init__(self, response: UnitLoadResponse, event: Event, request: Request) -> None:
        self._request = request
        voices = event.coherent_tones()
        self.position, self.time_fraction = _sweep_positions(response, voices)
        self.amplitudes = []
        for voice in voices:
            _, tone = voice[0]
            frequency = tone.frequency_at(self.position if tone.pass_duration else np.zeros(1))
            self.amplitudes.append(ToneResponse(response, event, voice, frequency))
        self.frequency = np.array(
            [np.broadcast_to(voice.frequency, self.time_fraction.shape) for voice in self.amplitudes]
        )
        self._fit_error = FitErrorEstimator(response, event.channels, request)

        #: The reducer of the random load, if there is one.
        self.reducer = None
        if event.loads:
            # Bands can only be split once the tones are in the PSD. So the reducer is asked for the PSD instead.
            random_request = replace(request, bands=(), with_psd=request.with_psd or bool(request.bands))
            self.reducer = reducer_for(response, [event.replace(loads=event.loads)], random_request)

    def forms(self, shapes: Array, tables: Tables) -> tuple[Sequence[Form], Floats | None]:
        """The criterion's forms, and the ``normal[1, xyz, point]`` of any critical plane."""
        return self._request.criterion.forms_at(lambda: self._weighted_covariance(shapes, tables))

    def _weighted_covariance(self, shapes: Array, tables: Tables) -> Floats:
        """``[1, point, component, component]``: the covariance on which a critical plane is sought.

        Each position is weighted by a stand-in for its damage: its time, times the square of its variance.
        """
        random_covariance = None
        if self.reducer:
            random_covariance = self.reducer.covariance([tables[index] for index in self.reducer.used_tables])
        stresses = [voice.stress(shapes) for voice in self.amplitudes]

        variance = np.zeros((len(self.time_fraction), shapes.shape[1]))
        for stress in stresses:
            variance += (np.abs(stress) ** 2).sum(axis=2) / 2
        if random_covariance is not None:
            variance += np.einsum("pcc->p", random_covariance[0])
        weight = self.time_fraction[:, None] * (variance / np.maximum(variance.max(axis=0), _DIVISOR_FLOOR)) ** 2
        weight /= np.maximum(weight.sum(axis=0), _DIVISOR_FLOOR)

        covariances = [] if random_covariance is None else [random_covariance]
        for stress in stresses:
            is_swept = len(stress) > 1
            covariances.append(tone_covariance(stress, weight if is_swept else np.ones((1, stress.shape[1]))))
        return require_finite(np.sum(covariances, axis=0), point_axis=1)

    def squared_amplitudes(self, shapes: Array, form: Form) -> Floats:
        """The squared amplitudes ``[voice, position, point]``. They stay stored point by point, to spare a copy."""
        shape = shapes.shape[1], len(self.time_fraction)
        by_voice = [np.broadcast_to(voice.squared_amplitude(shapes, form).T, shape) for voice in self.amplitudes]
        stacked = np.stack(by_voice) if len(by_voice) > 1 else by_voice[0][None]
        return stacked.swapaxes(1, 2)

    def random_part(self, tables: Tables, form: Form) -> RandomPart | None:
        """The random part of the stress, or None if the event has only tones."""
        if self.reducer is None:
            return None
        return RandomPart(self.reducer, [tables[index] for index in self.reducer.used_tables], form, 0)

    def __call__(self, shapes: Array, tables: Tables) -> list[SineOnRandomStress]:
        """The block's stress for each of the criterion's forms."""
        forms, normals = self.forms(shapes, tables)
        normal = None if normals is None else normals[0]
        fit_error_factor = self._fit_error.factor(tables)
        return [self._reduce(shapes, tables, form, normal, fit_error_factor) for form in forms]

    def _reduce(
        self, shapes: Array, tables: Tables, form: Form, normal: Floats | None, fit_error_factor: Floats | None
    ) -> SineOnRandomStress:
        """The block's stress for one form."""
        request = self._request
        point_count = shapes.shape[1]
        random_part = self.random_part(tables, form)
        if random_part:
            moments = require_finite(random_part.reducer.moments(random_part.tables, form)[0], point_axis=1)
        else:
            moments = np.zeros((len(request.orders), point_count))
        m0, m2 = (moments[request.orders.index(order)] for order in (0.0, 2.0))

        squared_amplitude = self.squared_amplitudes(shapes, form)
        moment_weights = self.time_fraction * self.frequency[:, None] ** np.reshape(BASIC_ORDERS, (-1, 1)) / 2
        tone_moments = (moment_weights @ squared_amplitude).sum(axis=0)
        amplitude_sum, crossing_rate = amplitude_sums_and_rates(squared_amplitude, self.frequency, m0, m2)

        # Each point keeps only a limited number of positions, chosen to stand for its own damage.
        if len(self.time_fraction) > MAX_POSITIONS:
            kept, time_fraction = sampled_positions(amplitude_sum + np.sqrt(2 * m0), crossing_rate, self.time_fraction)
        else:
            kept = np.arange(len(self.time_fraction))[:, None]
            time_fraction = self.time_fraction[:, None]
        amplitude = np.sqrt(squared_amplitude[:, kept, np.arange(point_count)], order="C")
        frequency = np.broadcast_to(self.frequency[:, kept], amplitude.shape)
        lines = ToneLines(amplitude, frequency, time_fraction + np.zeros(point_count))

        random = RandomStress(request.orders, moments, self._bands(random_part, lines), normal, fit_error_factor)
        peak = interpolated_peak(amplitude_sum, self.position)
        return SineOnRandomStress(random, lines, tone_moments, peak, for_histogram=request.with_psd)

    def _bands(self, random_part: RandomPart | None, lines: ToneLines) -> dict[int, Floats]:
        """The moments of the bands of the PSD with the lines in it, for each number of bands in the request."""
        request = self._request
        if not request.bands:
            return {}
        if random_part:
            frequency, psd = random_part.psd()
        else:
            frequency = np.array([0.0, 1.0])
            psd = np.zeros((2, lines.amplitude.shape[-1]))
        return {count: band_moments_with_tones(frequency, psd, lines, count, request.splits) for count in request.bands}


class SineOnRandomKind(Kind):
    """The events that have tones on a random load, or several tones at once."""

    def __init__(self, response: Response, events: Sequence[Event], request: Request) -> None:
        assert isinstance(response, UnitLoadResponse)
        self.event_reducers = [SineOnRandomReducer(response, event, request) for event in events]
        self.used_tables = range(len(response.tables))
        self.is_frf = response.basis == "frf"
        line_count = max(event.frequency.size for event in self.event_reducers)
        shape_count = self.event_reducers[0].amplitudes[0].factors.shape[1]
        per_line = _BYTES_PER_LINE if request.criterion.forms else _BYTES_PER_LINE_WITH_PLANES
        point_bytes = line_count * per_line + _BYTES_PER_SHAPE * shape_count
        reducer_limits = [event.reducer.block_points for event in self.event_reducers if event.reducer]
        self.block_points = points_within(BLOCK_BYTES, point_bytes, min([USUAL_BLOCK_POINTS, *reducer_limits]))

    def __call__(self, tables: Tables) -> Sequence[Sequence[SineOnRandomStress]]:
        tables = [ArrayTable(np.asarray(table)) for table in tables]  # read once, for all events
        shapes = real_shapes(tables, self.is_frf)
        with np.errstate(all="ignore"):
            by_event = [reduce_event(shapes, tables) for reduce_event in self.event_reducers]
        return list(zip(*by_event, strict=True))

    def random_part(self, tables: Tables, form: int, event: int) -> RandomPart | None:
        event_reducer = self.event_reducers[event]
        forms, _ = event_reducer.forms(real_shapes(tables, self.is_frf), tables)
        return event_reducer.random_part(tables, forms[form])
