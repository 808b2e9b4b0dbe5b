"""One tone alone, steady or swept: every cycle has the amplitude of the steady response."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...arrays import Array, Floats, PerPoint
from ...criteria.base import Criterion, Form
from ...loading.event import Event
from ...loading.sine import SineSweep
from ...materials.damage_model import DamageModel
from ...model.loads import real_shapes
from ...model.responses import Driven, Response
from ...model.stress_table import ArrayTable
from ...results.result import severity
from ...spectral.methods.base import Method, Mixture
from ...spectral.sweeps import SweepGrid, sweep_cycles
from ..reducers.base import BLOCK_BYTES, Request, Tables, points_within
from ..reducers.sweep_planes import sweep_planes
from ..reducers.tones import Amplitudes, Misfit, covariance, sweep_edges
from .base import EventCycles, EventStress, Kind


@dataclass(frozen=True)
class SineStress(EventStress):
    """The cycles at 0 dB, on each of the planes that may be the critical one; other criteria have one "plane".

    ``peak`` and ``rms`` are ``[plane, point]``, ``normals`` is ``[plane, xyz, point]``, and ``bins[plane, 2, bin,
    point]`` has the cycles per second and their amplitude over the peak.
    """

    peak: Floats
    rms: Floats
    bins: Floats
    normals: Floats | None
    doubt: Floats | None = None
    normal = None

    def __len__(self) -> int:
        return self.peak.shape[1]

    def plane(self, gain: PerPoint, damage_model: DamageModel) -> Array:
        """Each point's plane of greatest damage."""
        if len(self.peak) == 1:
            return np.zeros(len(self), np.int64)
        limit = damage_model.threshold(0.0)
        terms = [sweep_cycles(gain * peak, bins, limit) for peak, bins in zip(self.peak, self.bins, strict=True)]
        return np.asarray(
            severity(np.array([damage_model.rate([term], 0.0) for term in terms]), self.peak).argmax(axis=0)
        )

    def cycles(self, gain: PerPoint, damage_model: DamageModel) -> EventCycles:
        plane = self.plane(gain, damage_model)

        def chosen(values: Floats) -> Floats:
            return values[0] if len(values) == 1 else np.moveaxis(values, 0, -1)[..., np.arange(len(self)), plane]

        peak, bins = gain * chosen(self.peak), chosen(self.bins)

        def about(method: Method, mean: PerPoint = 0.0) -> Mixture:
            return Mixture([sweep_cycles(peak, bins, damage_model.threshold(mean))])

        stressed, normal = 1.0 * (peak > 0), None if self.normals is None else chosen(self.normals)
        sizes = gain * chosen(self.rms), gain * self.peak.max(axis=0)
        return EventCycles(
            about, *sizes, bins[0].sum(axis=0, dtype=float) * stressed, stressed, about=about, normal=normal
        )

    def at(self, points: Array) -> Self:
        return replace(self, **{name: own[..., points] for name, own in vars(self).items() if own is not None})

    @classmethod
    def joined(cls, parts: Sequence[Self], request: Request) -> Self:
        names = [name for name, own in vars(parts[0]).items() if own is not None]
        return replace(parts[0], **{name: np.concatenate([vars(part)[name] for part in parts], -1) for name in names})


class LoneTone:
    """One event. ``share`` is the part of the time that each frequency of its ``amplitudes`` stands for."""

    def __init__(self, response: Driven, event: Event, request: Request) -> None:
        (voice,), self._criterion = event.coherent_tones(), request.criterion
        tone, self._grid = voice[0][1], None
        frequency, self.share = np.array(tone.band[:1]), np.ones(1)
        if isinstance(tone, SineSweep):
            self._grid = SweepGrid.of(tone, sweep_edges(response, voice))
            frequency, self.share = self._grid.frequency, self._grid.share
        self.amplitudes = Amplitudes(response, event, voice, frequency)
        self.misfit = Misfit(response, event.channels, request)

    def forms(self, shapes: Array) -> tuple[Sequence[Sequence[Form]], Floats | None]:
        """``[form][plane]``, and any ``normals[plane, xyz, point]``."""
        criterion: Criterion = self._criterion
        if criterion.forms:
            return [[form] for form in criterion.forms], None
        stress = self.amplitudes.stress(shapes)
        if self._grid is None:
            forms, normals = criterion.forms_at(lambda: covariance(stress, np.ones(stress.shape[:2])))
        else:
            forms, normals = sweep_planes(criterion, stress, self.share, self.amplitudes.frequency)
        return [forms], normals

    def __call__(self, shapes: Array, tables: Tables) -> list[SineStress]:
        (forms, normals), doubt = self.forms(shapes), self.misfit(tables)
        by_form = ([self._cycles(self.amplitudes.square(shapes, plane)) for plane in planes] for planes in forms)
        stacked = (map(np.array, zip(*planes, strict=True)) for planes in by_form)
        return [SineStress(peak, rms, bins, normals, doubt) for peak, rms, bins in stacked]

    def _cycles(self, square: Floats) -> tuple[Floats, Floats, Floats]:
        if self._grid is None:
            peak, bins = np.sqrt(square[0]), np.ones((2, *square.shape))
            bins[0] = self.amplitudes.frequency[0]
        else:
            peak, bins = self._grid.binned(square)
        return peak, np.sqrt(self.share @ square / 2), bins


class Sines(Kind):
    def __init__(self, response: Response, events: Sequence[Event], request: Request) -> None:
        assert isinstance(response, Driven)
        self.events, self.used = [LoneTone(response, event, request) for event in events], range(len(response.tables))
        self.is_sampled = response.basis == "frf"
        sizes = np.max([event.amplitudes.factors.shape for event in self.events], axis=0)
        self.block_points = points_within(BLOCK_BYTES, int(sizes @ [24 if request.criterion.forms else 256, 128]), 4096)

    def __call__(self, tables: Tables) -> Sequence[Sequence[SineStress]]:
        tables = [ArrayTable(np.asarray(table)) for table in tables]
        shapes = real_shapes(tables, self.is_sampled)
        with np.errstate(all="ignore"):
            return list(zip(*(event(shapes, tables) for event in self.events), strict=True))
