"""One sine (a "tone") alone, steady or swept. Every cycle has the steady-state amplitude, and is counted directly.

A sweep is evaluated on a grid of frequencies, and its cycles are put in bins of amplitude. Its critical plane depends
on the S-N curve, so a few candidate planes are kept until the material is known.

A "form" is one formula for the equivalent stress; the criterion (such as von Mises) has one or several. A "shape" is
one fixed stress field, such as that of a mode. A "block" is the batch of points that is analysed at once. "At 0 dB"
means before the event's level is applied, and ``gain`` is that level as a factor on the stress.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...arrays import Array, Floats, PerPoint
from ...criteria.base import Criterion, Form
from ...loading.event import Event
from ...loading.sine import SineSweep
from ...materials.damage_model import DamageModel
from ...model.responses import UnitLoadResponse
from ...results.result import severity
from ...spectral.methods.base import Method, Mixture
from ...spectral.sweeps import SweepGrid, sweep_cycles
from ..reducers.base import USUAL_BLOCK_POINTS, Request, Tables
from ..reducers.sweep_planes import sweep_planes
from ..reducers.tones import FitErrorEstimator, ToneResponse, sweep_edges, tone_covariance
from .at_point import EventAtPoint, PointInputs, ToneAtPoint
from .base import EventCycles, EventStress, select_per_point
from .tone_kind import ToneKind


@dataclass(frozen=True)
class SineStress(EventStress):
    """A tone's cycles at 0 dB, on each plane that may be the critical one. Other criteria count as one "plane"."""

    #: ``[plane, point]``: the largest amplitude at any frequency, and the RMS over the whole time.
    peak: Floats
    rms: Floats
    #: ``[plane, 2, bin, point]``: the cycles per second in each bin, and their amplitude as a fraction of the peak.
    bins: Floats
    #: ``[plane, xyz, point]``, if the criterion has a critical plane.
    normals: Floats | None
    fit_error_factor: Floats | None = None
    # The plane is not chosen until the material is known, so its normal comes with the cycles.
    normal = None

    def __len__(self) -> int:
        return self.peak.shape[1]

    def critical_plane(self, gain: PerPoint, damage_model: DamageModel) -> Array:
        """The index of each point's most damaging plane, at zero mean stress. Without damage, the peak decides."""
        if len(self.peak) == 1:
            return np.zeros(len(self), np.int64)
        endurance_limit = damage_model.threshold(0.0)
        terms = [
            sweep_cycles(gain * peak, bins, endurance_limit) for peak, bins in zip(self.peak, self.bins, strict=True)
        ]
        damage_rates = np.array([damage_model.rate([term], 0.0) for term in terms])
        return np.asarray(severity(damage_rates, self.peak).argmax(axis=0))

    def cycles(self, gain: PerPoint, damage_model: DamageModel) -> EventCycles:
        """The cycles on each point's most damaging plane. The peak stress is the largest on any plane."""
        plane = self.critical_plane(gain, damage_model)

        def on_critical_plane(by_plane: Floats) -> Floats:
            return by_plane[0] if len(by_plane) == 1 else select_per_point(by_plane, plane)

        peak = gain * on_critical_plane(self.peak)
        bins = on_critical_plane(self.bins)

        def mixture(method: Method, mean: PerPoint = 0.0) -> Mixture:
            return Mixture([sweep_cycles(peak, bins, damage_model.threshold(mean))])

        one_if_stressed = 1.0 * (peak > 0)
        cycles_per_second = bins[0].sum(axis=0, dtype=float)
        return EventCycles(
            by_method=mixture,
            rms=gain * on_critical_plane(self.rms),
            peak=gain * self.peak.max(axis=0),
            zero_crossing_rate=cycles_per_second * one_if_stressed,
            irregularity=one_if_stressed,
            about_mean=mixture,
            normal=None if self.normals is None else on_critical_plane(self.normals),
        )

    def at(self, points: Array) -> Self:
        return replace(self, **{name: array[..., points] for name, array in vars(self).items() if array is not None})

    @classmethod
    def joined(cls, parts: Sequence[Self], request: Request) -> Self:
        names = [name for name, array in vars(parts[0]).items() if array is not None]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in names}
        return replace(parts[0], **arrays)


class SineReducer:
    """Reduces blocks of stress under one event that has a single tone, on one channel or coherently on several.

    Below, ``shapes`` are the real stress shapes ``[shape, point, component]`` of a block.
    """

    #: The fraction of the time that each frequency stands for.
    time_fraction: Floats

    def __init__(self, response: UnitLoadResponse, event: Event, request: Request) -> None:
        (coherent_tones,) = event.coherent_tones()
        _, tone = coherent_tones[0]  # (channel, tone); all share their frequency, so the first stands for all
        self._criterion: Criterion = request.criterion
        self._grid: SweepGrid | None = None
        if isinstance(tone, SineSweep):
            self._grid = SweepGrid.of(tone, sweep_edges(response, coherent_tones))
            frequency = self._grid.frequency
            self.time_fraction = self._grid.time_fraction
        else:
            frequency = np.array(tone.band[:1])  # both ends of a steady tone's band are its frequency
            self.time_fraction = np.ones(1)
        self.tone_response = ToneResponse(response, event, coherent_tones, frequency)
        self.line_count, self.shape_count = self.tone_response.factors.shape
        self.max_block_points = USUAL_BLOCK_POINTS
        self._fit_error = FitErrorEstimator(response, event.channels, request)

    def forms(self, shapes: Array) -> tuple[Sequence[Sequence[Form]], Floats | None]:
        """The criterion's forms as ``[form][candidate plane]``, and any ``normals[plane, xyz, point]``."""
        criterion = self._criterion
        if criterion.forms:
            return [[form] for form in criterion.forms], None
        stress = self.tone_response.stress(shapes)
        if self._grid is None:
            planes, normals = criterion.forms_at(lambda: tone_covariance(stress, np.ones(stress.shape[:2])))
        else:
            planes, normals = sweep_planes(criterion, stress, self.time_fraction, self.tone_response.frequency)
        return [planes], normals

    def __call__(self, shapes: Array, tables: Tables) -> list[SineStress]:
        """The block's stress for each of the criterion's forms."""
        forms, normals = self.forms(shapes)
        fit_error_factor = self._fit_error.factor(tables)
        stresses = []
        for planes in forms:
            by_plane = [
                self._peak_rms_and_bins(self.tone_response.squared_amplitude(shapes, plane)) for plane in planes
            ]
            peak, rms, bins = (np.array(arrays) for arrays in zip(*by_plane, strict=True))
            stresses.append(SineStress(peak, rms, bins, normals, fit_error_factor))
        return stresses

    def at_point(self, shapes: Array, inputs: PointInputs, event_stress: SineStress) -> EventAtPoint:
        """The event in detail, at a block of one point."""
        return _SineAtPoint(self, shapes, inputs, event_stress)

    def _peak_rms_and_bins(self, squared_amplitude: Floats) -> tuple[Floats, Floats, Floats]:
        """One plane's entries of a ``SineStress``, from its ``squared_amplitude[frequency, point]``."""
        if self._grid is None:  # a steady tone has one bin, with all of its cycles at the peak
            peak = np.sqrt(squared_amplitude[0])
            bins = np.ones((2, *squared_amplitude.shape))
            bins[0] = self.tone_response.frequency[0]  # the cycles per second
        else:
            peak, bins = self._grid.binned(squared_amplitude)
        rms = np.sqrt(self.time_fraction @ squared_amplitude / 2)
        return peak, rms, bins


@dataclass(frozen=True)
class _SineAtPoint(EventAtPoint):
    """A lone tone at one point, whose ``shapes`` it keeps."""

    reducer: SineReducer
    shapes: Array
    inputs: PointInputs
    event_stress: SineStress

    def tone_amplitudes(self) -> list[ToneAtPoint]:
        """The one tone. If the criterion has candidate planes, the stress is that on the most damaging one."""
        reducer = self.reducer
        inputs = self.inputs
        forms, _ = reducer.forms(self.shapes)
        (worst_plane,) = self.event_stress.critical_plane(inputs.event.gain, inputs.damage_model)
        form = forms[inputs.form_index][worst_plane]
        (tones,) = inputs.event.coherent_tones()
        return [ToneAtPoint(inputs, tones, reducer.tone_response, reducer.time_fraction, self.shapes, form)]


class SineKind(ToneKind[SineStress]):
    """The events that have a single tone and no random load."""

    uses_spectral_method = False
    bytes_per_line = 24

    def event_reducer(self, response: UnitLoadResponse, event: Event, request: Request) -> SineReducer:
        return SineReducer(response, event, request)
