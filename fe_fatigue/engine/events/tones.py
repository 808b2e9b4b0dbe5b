"""Tones on random vibration, or several tones at once.

The level crossings bound the rainflow damage, as ``narrowband`` does without tones. Any other method scales the
bound by its own damage over that of ``narrowband``, on the spectrum with the tones as lines. Swept tones are frozen
at a series of positions.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...arrays import Array, Floats, PerPoint
from ...criteria.base import Form
from ...loading.event import Event
from ...loading.sine import CoherentTones, SineSweep
from ...materials.damage_model import DamageModel
from ...model.loads import real_shapes
from ...model.responses import Driven, Response, Superposition
from ...model.stress_table import ArrayTable
from ...spectral.crossings import crossing_cycles, crossing_rates
from ...spectral.lines import Lines, lined_bands
from ...spectral.methods import METHODS, cycles, fallback_of, tone_rule
from ...spectral.methods.base import Method, Mixture
from ...spectral.moments import BASIC_ORDERS
from ...spectral.positions import POSITIONS, highest, severities, thinned
from ...spectral.spectrum import Spectrum
from ...spectral.sweeps import nodes_of
from ..reducers import reducer_for
from ..reducers.base import BLOCK_BYTES, Request, Tables, finite_at_points, points_within
from ..reducers.tones import Amplitudes, Misfit, covariance, sweep_edges
from .base import EventCycles, EventStress, Kind, RandomPart
from .random import RandomStress

_NOTABLE = 0.1  # of the damage of a sweep
_SHOWN_PER_CELL = 16


@dataclass(frozen=True)
class SineOnRandomStress(EventStress):
    """The moments of the ``random`` part and the tones' ``lines``, at 0 dB.

    Over the whole sweep, ``totals[order, point]`` are the tones' moments of the basic orders and ``peak`` is the
    largest sum of their amplitudes. ``is_shown`` asks for cycles that suit a histogram.
    """

    random: RandomStress
    lines: Lines
    totals: Floats
    peak: Floats
    is_shown: bool

    def __post_init__(self) -> None:
        vars(self).update(normal=self.random.normal, doubt=self.random.doubt)

    def __len__(self) -> int:
        return len(self.peak)

    def _moments(self) -> dict[float, Floats]:
        return dict(zip(self.random.orders, self.random.values, strict=True))

    def spectrum(self, gain: PerPoint, damage_model: DamageModel) -> Spectrum:
        return self.lines.spectrum(
            self._moments(), self.random.bands, gain, damage_model.exponent, damage_model.ultimate
        )

    def cycles(self, gain: PerPoint, damage_model: DamageModel) -> EventCycles:
        moments = self._moments()
        about = functools.partial(self._mixture, gain, damage_model)
        sums = {order: moments[order] + total for order, total in zip(BASIC_ORDERS, self.totals, strict=True)}
        s, peak = Spectrum(sums, damage_model.exponent, gain=gain), gain * (self.peak + 3 * np.sqrt(moments[0.0]))
        return EventCycles(about, s.sigma, peak, s.zero_crossing_rate * s.stressed, s.alpha2 * s.stressed, about=about)

    def _mixture(self, gain: PerPoint, damage_model: DamageModel, method: Method, mean: PerPoint = 0.0) -> Mixture:
        factor, invalid, outside_fit = self.factors(gain, damage_model, method, mean)
        width, rates = self.crossings(self.lines.share * factor, damage_model.threshold(mean) / gain)
        term = crossing_cycles(gain * width, rates)
        if self.is_shown:  # no negative cycles, but the same damage
            falling = crossing_cycles(gain * width, np.minimum.accumulate(rates), _SHOWN_PER_CELL)
            due, own = (damage_model.rate([each], mean) for each in (term, falling))
            term = falling._replace(rate=falling.rate * np.divide(due, own, out=np.ones(len(own)), where=own > 0))
        return Mixture([term], invalid, outside_fit)

    def crossings(self, weight: Floats, level: PerPoint) -> tuple[Floats, Floats]:
        """``crossing_rates`` at 0 dB, summed with ``weight[position, point]``."""
        moments = self._moments()
        return crossing_rates(moments[0.0], moments[2.0], self.lines.amplitude, self.lines.frequency, weight, level)

    def factors(
        self, gain: PerPoint, damage_model: DamageModel, method: Method, mean: PerPoint
    ) -> tuple[PerPoint, bool | Array, bool | Array]:
        """The method's factor ``[position, point]`` on the bound, and the points that it marks in either way."""
        bound, lines = METHODS["narrowband"], self.lines
        if method is bound:
            return 1.0, False, False
        rule, moments, means = tone_rule(method), self._moments(), lines.spread(mean)

        def slope(variance: Floats) -> PerPoint:
            if damage_model.curve.is_power_law:
                return damage_model.exponent
            return damage_model.slope((gain * np.sqrt(variance)).ravel(), means).reshape(variance.shape)

        seen, k = rule.seen(lines, moments[0.0], slope)
        s = seen.spectrum(moments, self.random.bands, gain, damage_model.exponent, damage_model.ultimate)
        mixture = cycles(method, s)
        own, narrow = (damage_model.rate(each.terms, means) for each in (mixture, cycles(bound, s)))
        invalid = mixture.invalid | ~(own >= 0)
        if not own.min() >= 0:
            own = np.where(own >= 0, own, damage_model.rate(cycles(fallback_of(method), s).terms, means))
        ratio = np.divide(own, narrow, out=np.ones(len(own)), where=(narrow > 0) & (own >= 0))
        factor, outside = rule.share(ratio, s, lines, seen, moments, k)
        weight = lines.share * narrow.reshape(lines.share.shape)

        def notable(mask: bool | Array) -> Array:
            marked = np.broadcast_to(mask, narrow.shape).reshape(weight.shape)
            return np.asarray((marked * weight).sum(axis=0) > _NOTABLE * weight.sum(axis=0))

        outside_fit = mixture.outside_fit if outside is None else outside
        return factor.reshape(weight.shape), notable(invalid), notable(outside_fit)

    def at(self, points: Array) -> Self:
        lines = Lines(*(values[..., points] for values in self.lines))
        return type(self)(self.random.at(points), lines, self.totals[:, points], self.peak[points], self.is_shown)

    @classmethod
    def joined(cls, parts: Sequence[Self], request: Request) -> Self:
        own = ((*part.lines, part.totals, part.peak) for part in parts)
        *lines, totals, peak = (np.concatenate(arrays, axis=-1) for arrays in zip(*own, strict=True))
        return cls(RandomStress.joined([part.random for part in parts], request), Lines(*lines), totals, peak, False)


def _positions(response: Driven, voices: Sequence[CoherentTones]) -> tuple[Floats, Floats]:
    """Positions in a pass that resolve every resonance for every swept voice, and their shares of the time."""
    natural = response.modes()[0] if isinstance(response, Superposition) else np.empty(0)
    edges = [
        sweep.position_of(np.append(sweep_edges(response, voice), natural[natural > 0]))
        for voice in voices
        if isinstance(sweep := voice[0][1], SineSweep)
    ]
    if not edges:
        return np.zeros(1), np.ones(1)
    return nodes_of(np.unique(np.clip(np.concatenate([[0, 1], *edges]), 0, 1).round(12)))


class ManyTones:
    """One event. Its ``amplitudes`` are those of each voice at every position, and ``share`` is each one's time."""

    def __init__(self, response: Driven, event: Event, request: Request) -> None:
        voices, self._request = event.coherent_tones(), request
        self.position, self.share = _positions(response, voices)
        self.amplitudes = []
        for voice in voices:
            tone = voice[0][1]
            frequency = tone.frequency_at(self.position if tone.pass_duration else np.zeros(1))
            self.amplitudes.append(Amplitudes(response, event, voice, frequency))
        self.frequency = np.array([np.broadcast_to(own.frequency, self.share.shape) for own in self.amplitudes])
        self.misfit = Misfit(response, event.channels, request)
        self.reducer = None
        if event.loads:
            # The bands are split on the whole PSD, once the tones are in it.
            own = replace(request, bands=(), with_psd=request.with_psd or bool(request.bands))
            self.reducer = reducer_for(response, [event.replace(loads=event.loads)], own)

    def forms(self, shapes: Array, tables: Tables) -> tuple[Sequence[Form], Floats | None]:
        """A critical plane is that of greatest variance, with the positions weighted by their damage."""

        def total() -> Floats:
            own = self.reducer.covariance([tables[i] for i in self.reducer.used]) if self.reducer else None
            stresses = [each.stress(shapes) for each in self.amplitudes]
            size = sum((np.abs(stress) ** 2).sum(axis=2) / 2 for stress in stresses) + np.zeros((len(self.share), 1))
            size += 0 if own is None else np.einsum("pcc->p", own[0])
            weight = self.share[:, None] * (size / np.maximum(size.max(axis=0), 1e-200)) ** 2
            weight /= np.maximum(weight.sum(axis=0), 1e-200)
            parts = [covariance(s, weight if len(s) > 1 else np.ones((1, s.shape[1]))) for s in stresses]
            return finite_at_points(np.sum(parts if own is None else [own, *parts], axis=0), 1)

        return self._request.criterion.forms_at(total)

    def squares(self, shapes: Array, form: Form) -> Floats:
        """The squared amplitudes ``[voice, position, point]``."""
        size = shapes.shape[1], len(self.share)
        own = [np.broadcast_to(each.square(shapes, form).T, size) for each in self.amplitudes]
        return (np.stack(own) if len(own) > 1 else own[0][None]).swapaxes(1, 2)

    def random_part(self, tables: Tables, form: Form) -> RandomPart | None:
        if self.reducer is None:
            return None
        return RandomPart(self.reducer, [tables[i] for i in self.reducer.used], form, 0)

    def __call__(self, shapes: Array, tables: Tables) -> list[SineOnRandomStress]:
        (forms, normal), doubt = self.forms(shapes, tables), self.misfit(tables)
        return [self._reduce(shapes, tables, form, None if normal is None else normal[0], doubt) for form in forms]

    def _reduce(
        self, shapes: Array, tables: Tables, form: Form, normal: Floats | None, doubt: Floats | None
    ) -> SineOnRandomStress:
        request, part, count = self._request, self.random_part(tables, form), shapes.shape[1]
        values = np.zeros((len(request.orders), count))
        if part:
            values = finite_at_points(part.reducer.moments(part.tables, form)[0], 1)
        random = RandomStress(request.orders, values, {}, normal, doubt)
        square, f = self.squares(shapes, form), self.frequency
        weights = self.share * f[:, None] ** np.reshape(BASIC_ORDERS, (-1, 1)) / 2
        totals = (weights @ square).sum(axis=0)
        m0, m2 = (values[request.orders.index(order)] for order in (0.0, 2.0))
        size, rate = severities(square, f, m0, m2)
        kept, share = np.arange(len(self.share))[:, None], self.share[:, None]
        if len(self.share) > POSITIONS:
            kept, share = thinned(size + np.sqrt(2 * m0), rate, self.share)
        amplitude = np.sqrt(square[:, kept, np.arange(count)], order="C")
        lines = Lines(amplitude, np.broadcast_to(f[:, kept], amplitude.shape), share + np.zeros(count))
        if request.bands:
            axis, psd = part.psd() if part else (np.array([0.0, 1.0]), np.zeros((2, count)))
            bands = {n: lined_bands(axis, psd, lines, n, request.splits) for n in request.bands}
            random = replace(random, bands=bands)
        return SineOnRandomStress(random, lines, totals, highest(size, self.position), request.with_psd)


class Tones(Kind):
    def __init__(self, response: Response, events: Sequence[Event], request: Request) -> None:
        assert isinstance(response, Driven)
        self.events, self.used = [ManyTones(response, event, request) for event in events], range(len(response.tables))
        self.is_sampled = response.basis == "frf"
        sizes = max(event.frequency.size for event in self.events), self.events[0].amplitudes[0].factors.shape[1]
        most = min([4096, *(event.reducer.block_points for event in self.events if event.reducer)])
        self.block_points = points_within(
            BLOCK_BYTES, sizes[0] * (48 if request.criterion.forms else 256) + 128 * sizes[1], most
        )

    def __call__(self, tables: Tables) -> Sequence[Sequence[SineOnRandomStress]]:
        tables = [ArrayTable(np.asarray(table)) for table in tables]
        shapes = real_shapes(tables, self.is_sampled)
        with np.errstate(all="ignore"):
            return list(zip(*(event(shapes, tables) for event in self.events), strict=True))

    def random_part(self, tables: Tables, form: int, event: int) -> RandomPart | None:
        own = self.events[event]
        return own.random_part(tables, own.forms(real_shapes(tables, self.is_sampled), tables)[0][form])
