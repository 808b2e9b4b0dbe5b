"""One stress point of an analysis, in full: its spectra, its cycles and its damage by any method."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, frequency_axis
from ..blas import one_blas_thread
from ..errors import InputError, unknown
from ..materials.zones import Zone
from ..model.stress_table import ArrayTable
from ..results.result import Histogram, severity
from ..spectral.methods import METHODS, MethodChoice, orders_of, resolve_methods
from ..spectral.methods.base import Method, Mixture
from ..spectral.spectrum import Spectrum
from .assessor import Assessor, damage_rate
from .events import KINDS
from .events.base import EventCycles, EventStress, Kind
from .events.history import Histories, RainflowStress, Trace
from .reducers.base import Tables
from .setup import Setup


class Source(NamedTuple):
    """Where one event's stress comes from: the ``kind``, its ``tables`` at the point, and the positions in what it
    returns of the ``form`` that counts and of the ``event``."""

    kind: Kind
    tables: Tables
    form: int
    event: int


class Point:
    """The point at ``index``. Each list has one entry per event.

    ``psd[event]`` is that of the equivalent random stress at the event's level, before kt, in ``stress_unit``²/Hz,
    and is linear between the values of ``frequency[event]``; both are empty for an event without a random load.
    ``stresses`` have each event's RMS and peak, ``means`` its mean stress, and ``durations`` its seconds in all.
    """

    def __init__(self, setup: Setup, zones: Sequence[Zone], assessor: Assessor, index: int) -> None:
        count = len(setup.model.points)
        if not isinstance(index, int | np.integer) or not 0 <= index < count:
            raise InputError(f"A point is a position from 0 to {count - 1:,}, not {index!r}.")
        self.index, self.label = int(index), setup.model.points.label(index)
        self.model, self.events, self.methods = setup.model, setup.events, assessor.methods
        self.durations, self.stress_unit = assessor.durations, setup.model.response.stress_unit
        self._setup, self._assessor = setup, dataclasses.replace(assessor, methods=self.methods[:1], allowable=None)
        self._here = slice(self.index, self.index + 1)
        self._zones = [zone.at(self._here) for zone in zones if zone.mask is None or zone.mask[index]]
        splits = setup.splits
        usual = [m for m in METHODS.values() if not m.bands or splits is None or len(splits) == m.bands - 1]
        self._served = [*usual, *self.methods]
        self._reduce()

    @property
    def needs_method(self) -> bool:
        """False where all cycles are counted as they come, and so are the same by every spectral method."""
        return any(event.kind not in ("history", "sine") for event in self.events)

    def traces(self, event: int, fineness: float = 1) -> list[Trace]:
        """The counted parts of a history, the main one first."""
        kind, tables, form, index = self.sources[event]
        assert isinstance(kind, Histories)
        return list(kind.traces(tables, form, index, fineness))

    def extremes(self, event: int) -> Floats:
        """The peaks and valleys of a history's widest part, at its level and with its mean stress."""
        trace, counted = max(self.traces(event), key=lambda each: np.ptp(each.stress)), self.event_stresses[event]
        assert isinstance(counted, RainflowStress)
        swing = counted.factor(self.material.exponent) * (trace.extremes - trace.centre)
        return np.asarray(self.events[event].gain * (swing + trace.centre + trace.shift) + self.means[event])

    def _orders(self, methods: Sequence[Method]) -> set[float]:
        return {order for m in methods for zone in self._zones for order in orders_of(m, zone.damage_model.exponent)}

    def _reduce(self) -> None:
        request = dataclasses.replace(self._setup.request(self._served, self._orders(self._served)), with_psd=True)
        response = self.model.response
        found: dict[int, tuple[Source, list[EventStress]]] = {}
        for name in dict.fromkeys(event.kind for event in self.events):
            own = [e for e, event in enumerate(self.events) if event.kind == name]
            with one_blas_thread():
                kind = KINDS[name](response, [self.events[e] for e in own], request)
            tables = [ArrayTable(np.asarray(response.tables[i].window(self._here))) for i in kind.used]
            forms = kind(tables)
            found |= {e: (Source(kind, tables, 0, i), [form[i] for form in forms]) for i, e in enumerate(own)}
        sources, event_stresses = zip(*(found[e] for e in sorted(found)), strict=True)
        choices = [(f, form, zone) for f, form in enumerate(zip(*event_stresses, strict=True)) for zone in self._zones]
        values = [self._assessor([form], [zone]) for _, form, zone in choices]
        worst = np.argmax([severity(each["by_method"][0], each["rms_stress"]) for each in values])
        form, chosen, zone = choices[worst]
        self.sources: list[Source] = [source._replace(form=form) for source in sources]
        self.event_stresses: Sequence[EventStress] = chosen
        self.damage_model, self.material = zone.damage_model, zone.damage_model.material
        self.means = [float(np.squeeze(mean)) for mean in zone.means]
        self.stresses: list[EventCycles] = [
            event_stress.cycles(event.gain, self.damage_model)
            for event_stress, event in zip(chosen, self.events, strict=True)
        ]
        self.random = [source.kind.random_part(source.tables, source.form, source.event) for source in self.sources]
        spectra = [part.psd() if part else (np.empty(0), np.empty((0, 1))) for part in self.random]
        self.frequency = [frequency for frequency, _ in spectra]
        self.psd = [psd[:, 0] * event.gain**2 for (_, psd), event in zip(spectra, self.events, strict=True)]

    def serve(self, method: Method) -> None:
        """Have all that ``method`` needs, or refuse it."""
        if method not in self._served:
            self._setup.request([method], ())
            self._served.append(method)
            self._reduce()

    def spectrum(self, event: int) -> Spectrum | None:
        """What a method sees of one event, if its cycles depend on the method."""
        return self.event_stresses[event].spectrum(self.events[event].gain, self.damage_model)

    def cycles(self, method: MethodChoice | None, event: int) -> tuple[Mixture, float]:
        """One event's cycles by ``method``, or by the analysis's first, and their damage per second."""
        own = {m.name: m for m in self.methods}
        chosen = self.methods[0] if method is None else own.get(str(method)) or resolve_methods(method)[0]
        self.serve(chosen)
        mixture, rate = damage_rate(self.stresses[event], chosen, self.damage_model, self.means[event])
        return mixture if self.stresses[event].rms[0] > 0 else Mixture([]), float(rate[0])

    def damage(self, method: MethodChoice | None = None) -> Floats:
        """Each event's damage by ``method``, or by the analysis's first."""
        return np.array([self.cycles(method, e)[1] * duration for e, duration in enumerate(self.durations)])

    def histogram(
        self, method: MethodChoice | None = None, bins: ArrayLike = 60, event: str | None = None
    ) -> Histogram:
        """The cycles of all events, or of one, in a number of ``bins`` or between the given edges."""
        names = [str(each.name) for each in self.events]
        if event is not None and event not in names:
            raise unknown("event", event, names)
        events = range(len(names)) if event is None else [names.index(event)]
        terms = {e: self.cycles(method, e)[0].terms for e in events}

        def between(edges: Floats) -> Floats:
            means = {e: self.means[e] + self.stresses[e].mean for e in events}
            return np.asarray(
                sum(self.durations[e] * self.damage_model.binned(terms[e], means[e], edges) for e in events)
            )

        if np.ndim(bins):
            edges = frequency_axis(bins, "The histogram's edges")
        elif not isinstance(bins, int | np.integer) or bins < 1:
            raise InputError(f"bins is a count of 1 or more, or the edges, not {bins!r}.")
        else:  # reach just as far as the cycles and the damage do
            sigma = max(float(self.stresses[e].peak[0]) for e in events) / 3 or 1.0
            wide = sigma * np.append(np.arange(0, 12, 0.5) + 0.01, [14, 17, 20, 30, 50, 100])
            beyond = np.cumsum(between(np.append(0, wide))[:, ::-1], axis=1)[:, ::-1]
            edges = np.linspace(0, wide[max((beyond > 1e-5 * beyond[:, :1]).any(axis=0).sum() - 1, 0)], bins + 1)
        return Histogram(edges, *between(edges))
