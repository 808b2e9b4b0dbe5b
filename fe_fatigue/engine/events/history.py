"""Loads in time: the stress history at every point, counted by rainflow.

The equivalent stress is a projection, after Cristofori, Susmel and Tovo (Int. J. Fatigue 30, 2008). In the criterion's
own measure, a point's stress is split along the axes of its covariance. Each part is linear in the stress, so it has
a true sign and no false cycles, and proportional stress has just one. The part that does most damage is counted. The
others raise its amplitudes by the factor √Σ (Dᵢ/D₁)^(2/k), with their damages Dᵢ taken from level crossings.
A part with a wider range than that one is counted too, since its few large cycles may be all that pass a knee.
"""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Array, Floats, PerPoint, Record
from ...criteria.base import Quadratic
from ...errors import InputError
from ...loading.event import Event
from ...materials.damage_model import DamageModel
from ...model.loads import history_scale
from ...model.responses import PLACES, Response, Superposition, all_components, in_memory
from ...spectral.methods.base import Mixture
from ...spectral.mixtures import constant
from ...timedomain.integration.motion import MARGIN, Drive, Motion, load_lines, motion_of
from ...timedomain.rainflow import histogram as tally
from ...timedomain.rainflow.screening import EXPONENTS, Survey, survey_of
from ..reducers.base import Request, Tables, doubt_factor, finite_at_points
from ..reducers.superposition import stress_shapes
from .base import EventCycles, EventStress, Kind

_BLOCK_POINTS = 1024
_WIDER = 1.1
_NONE = -1e6  # the logarithm of no damage
_NOISE = 1e-12  # of the largest variance at a point
#: Some points, and a part of each.
Index = tuple[Array, Array]


@dataclass(frozen=True)
class RainflowStress(EventStress):
    """One pass of ``seconds`` at 0 dB: ``classes[count, amplitude or mean, class, point]`` of the counted parts, and
    the logarithms of the ``others[exponent, part, point]``'s damages over the main one's. The same for a second
    counted part alone is ``wider[exponent, point]``."""

    most_points = _BLOCK_POINTS

    seconds: float
    classes: Array
    others: Floats
    wider: Floats
    rms: Floats
    peak: Floats
    crossings: Floats
    rate: Floats
    normal: Floats | None
    doubt: Floats | None = None

    def __len__(self) -> int:
        return len(self.rms)

    def factor(self, k: float) -> Floats:
        """What the other parts put on the amplitudes, where the S-N exponent is ``k``."""
        low, high = EXPONENTS
        others, wider = (
            first + (second - first) * (k - low) / (high - low) for first, second in (self.others, self.wider)
        )
        return np.asarray(np.sqrt(1 + np.exp(2 / k * others).sum(axis=0)) * np.exp(-np.logaddexp(0, wider) / k))

    def cycles(self, gain: PerPoint, damage_model: DamageModel) -> EventCycles:
        count, amplitude, mean = self.classes
        gains = gain * np.ones(len(self))
        mixture = Mixture(
            [constant(count / np.float64(self.seconds), amplitude * (gains * self.factor(damage_model.exponent)))]
        )
        irregularity = self.crossings / np.maximum(count.sum(axis=0), 1)
        return EventCycles(
            lambda method: mixture, gains * self.rms, gains * self.peak, self.rate, irregularity, mean=gains * mean
        )

    def at(self, points: Array) -> Self:
        arrays: Record = {name: own[..., points] for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, **arrays)

    @classmethod
    def joined(cls, parts: Sequence[Self], request: Request) -> Self:
        names = [name for name, own in vars(parts[0]).items() if isinstance(own, np.ndarray) and name != "classes"]
        arrays = {name: np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in names}
        return replace(parts[0], classes=tally.side_by_side([part.classes for part in parts]), **arrays)


class _Parts(NamedTuple):
    """Part i of a point's stress is ``centre[point, i] + size[point, i] * weights[point, i] @ motion.values``."""

    weights: Floats
    centre: Floats
    size: Floats
    survey: Survey

    @classmethod
    def of(cls, rows: Floats, motion: Motion, closely: Array | bool = False) -> "_Parts":
        """From linear forms ``rows[point, row, shape]``, whose squares add up to that of the equivalent stress.

        The points marked ``closely`` are surveyed at every sample.
        """
        variance, axes = np.linalg.eigh(rows @ motion.covariance @ rows.swapaxes(1, 2))
        rows = axes.swapaxes(1, 2) @ rows
        size = np.sqrt(variance * (variance > _NOISE * np.abs(variance[:, -1:])))
        weights = rows * motion.size / np.where(size > 0, size, np.inf)[..., None]
        centre, turn = rows @ motion.centre, None
        if motion.changes is not None:
            turn = np.sqrt(np.abs((rows @ motion.changes * rows).sum(axis=2))) / np.where(size > 0, size, np.inf)
        return cls(weights, centre, size, survey_of(motion.values, weights, centre, size, turn, closely))

    @property
    def harm(self) -> Floats:
        """``[point, part]``: the square of an amplitude that stands for each part's damage on a usual curve."""
        return np.asarray(self.size**2 * self.survey.damage.prod(axis=0) ** (2 / sum(EXPONENTS)))

    def counted(self) -> list[Index]:
        """Each point's worst part; then, at the points that have one, a part with a wider range."""
        points, main = np.arange(len(self.size)), self.harm.argmax(axis=1)
        span = self.size * (self.survey.high - self.survey.low)
        some = np.flatnonzero(span.max(axis=1) > _WIDER * span[points, main])
        return [(points, main), (some, span[some].argmax(axis=1))][: 2 if len(some) else 1]

    def tensors(self, stress: Floats, motion: Motion) -> Floats:
        """``[point, part, component]``: the stress that goes with one unit of each part."""
        along = (self.weights / motion.size) @ motion.covariance @ stress.swapaxes(0, 1)
        return np.asarray(along / np.where(self.size > 0, self.size, np.inf)[..., None])


class Trace(NamedTuple):
    """One point's counted part at 0 dB: its ``stress`` at each ``time``, with tension positive, is ``weights[shape]``
    times the factors on the shapes. It swings about its ``centre``, and its ``extremes`` are interpolated. The
    criterion's ``sense`` of it says how much a compressive mean counts, and ``shift`` adds to every mean."""

    time: Floats
    stress: Floats
    extremes: Floats
    centre: float
    weights: Floats
    shift: float
    sense: float


def signed_mean(mean: Floats, sense: PerPoint) -> Floats:
    """A cycle's ``mean``, positive in tension, as the curve takes it. Compression is a benefit in a uniaxial stress,
    but in shear one direction is in tension whatever the sign."""
    return np.where(mean > 0, mean, mean * (2 * np.abs(sense) - 1))


def _relative(damage: Floats, size: Floats, main: Index) -> Floats:
    """``[exponent, part, point]``: the logarithm of each other part's damage over the main one's, from the
    ``damage[exponent, point, part]`` at a ``size[point, part]`` of 1."""
    ratios, own = size / np.where(size[main] > 0, size[main], np.inf)[:, None], damage[:, *main]
    ratios[main] = 0
    others = damage * ratios ** np.reshape(EXPONENTS, (2, 1, 1)) / np.maximum(own, 1e-100)[..., None]
    is_other = others.all(axis=0) & (own[0] > 0)[:, None]
    return np.where(is_other, np.log(np.where(is_other, others, 1)), _NONE).swapaxes(1, 2)


def drive_of(response: Superposition, event: Event) -> Drive:
    """An event's histories in unit loads, at 0 dB."""
    loads, offsets = {}, []
    for channel, history in event.histories.items():
        scale = history_scale(response, event, channel)
        loads[response.channels.index(channel)] = history.values if scale == 1 else scale * history.values
        offsets.append(scale * history.offset)
    return Drive(loads, offsets, history.sample_rate, history.interpolation == "linear")


class Histories(Kind):
    def __init__(self, response: Response, events: Sequence[Event], request: Request) -> None:
        if not isinstance(response, Superposition):
            raise InputError(
                f"Event {events[0].name!r}: a history needs the response between the solved frequencies, and no set of "
                "poles gives this sweep's samples. Analyse the modes instead, or solve at more frequencies."
            )
        self.used, self.block_points = range(len(response.tables)), min(_BLOCK_POINTS, response.most_points)
        self._response = in_memory(response, np.zeros(1, np.int64))  # for its weights alone
        self.drives = [drive_of(response, event) for event in events]
        self._seconds = [float(event.pass_duration or 0) for event in events]
        self._criterion, self._has_planes = request.criterion.in_time(), request.criterion.forms is None
        self._misfits = None
        if (misfit := response.misfit()) is not None:
            self._misfits = [
                self._highest(event, motion) @ misfit for event, motion in zip(events, self._motions, strict=True)
            ]
        self._motions  # noqa: B018  # worked out once, before the threads start

    @functools.cached_property
    def _motions(self) -> list[Motion]:
        return [motion_of(self._response, drive) for drive in self.drives]

    def __getstate__(self) -> Record:
        """A worker finds the motions sooner than it could be sent them."""
        return {name: value for name, value in vars(self).items() if name != "_motions"}

    def _highest(self, event: Event, motion: Motion) -> Floats:
        """The peak of the load's spectrum on each channel, over the time that the motion's covariance is for."""
        peaks = np.zeros(len(self._response.channels))
        for channel, history in event.histories.items():
            scale = history_scale(self._response, event, channel)
            peak = history.spectrum().value.max() * history.pass_duration / motion.seconds
            peaks[self._response.channels.index(channel)] = peak * scale**2
        return peaks

    def __call__(self, tables: Tables) -> list[list[RainflowStress]]:
        stress = finite_at_points(stress_shapes(tables).astype(float), 1)
        forms, normal = self._forms(stress)
        normals = normal if self._has_planes and normal is not None else [None] * len(self.drives)
        return [[self._count(stress, form, f, e, own) for e, own in enumerate(normals)] for f, form in enumerate(forms)]

    def _forms(self, stress: Floats) -> tuple[list[Quadratic], Floats | None]:
        """A critical plane is sought on a covariance in which each part of the stress counts by its damage."""

        def covariance(motion: Motion) -> Floats:
            lengths = np.sqrt([1, 1, 1, 2, 2, 2])[PLACES[stress.shape[2]]]
            parts = _Parts.of((stress * lengths).transpose(1, 2, 0), motion)
            tensors = parts.tensors(stress, motion)
            return np.asarray(tensors.swapaxes(1, 2) @ (tensors * parts.harm[..., None]))

        forms, normal = self._criterion.forms_at(lambda: np.array([covariance(each) for each in self._motions]))
        assert all(isinstance(form, Quadratic) for form in forms)
        return [form for form in forms if isinstance(form, Quadratic)], normal

    def _parts(self, stress: Floats, form: Quadratic, e: int, closely: Array | bool = False) -> _Parts:
        return _Parts.of(np.ascontiguousarray(form.project(stress, e).transpose(2, 1, 0)), self._motions[e], closely)

    def _sense(self, stress: Floats, parts: _Parts, at: Index, f: int, e: int) -> tuple[Floats, Floats]:
        """Of some parts: their sense, and the mean stress that the centre has beside each."""
        motion = self._motions[e]
        tensor, beside = parts.tensors(stress, motion)[at], np.zeros(len(at[0]))
        if motion.centre.any():
            rest = np.tensordot(motion.centre, stress, 1)[at[0]] - parts.centre[at][:, None] * tensor
            beside = self._criterion.mean(all_components(rest))
        return self._criterion.sense(all_components(tensor), f), beside

    def _count(
        self, stress: Floats, form: Quadratic, f: int, e: int, normal: Floats | None, closely: Array | bool = False
    ) -> RainflowStress:
        parts = self._parts(stress, form, e, closely)
        survey, places = parts.survey, parts.counted()
        tallies = [
            tally.rainflow(self._motions[e].values, parts.weights[at], survey.low[at], survey.high[at]) for at in places
        ]
        main, (count, amplitude, mean) = places[0], tallies[0]
        is_missed = 2 * amplitude.max(axis=0) > 1.05 * (survey.high - survey.low)[main]  # skimming passed a spike by
        if closely is False and is_missed.any():
            return self._count(stress, form, f, e, normal, is_missed)
        crossings = (count * (amplitude > np.abs(mean))).sum(axis=0, dtype=float)

        damage = survey.damage.copy()
        for at, (count, amplitude, mean) in zip(places, tallies, strict=True):
            cubes = amplitude.astype(float) ** 2 * amplitude
            damage[:, *at] = (count * cubes).sum(axis=0), (count * cubes * cubes * cubes).sum(axis=0)
            sense, beside = self._sense(stress, parts, at, f, e)
            means = np.where(sense < 0, -1, 1) * (parts.centre[at] + parts.size[at] * mean)
            mean[:] = (signed_mean(means, sense) + beside) * (count > 0)
            amplitude *= parts.size[at]
        others, classes = _relative(damage, parts.size, main), tallies[0]
        wider = np.full((len(EXPONENTS), len(crossings)), _NONE)
        for (points, part), own in zip(places[1:], tallies[1:], strict=True):
            wider[:, points] = others[:, part, points]
            classes = np.pad(classes, ((0, 0), (own.shape[1], 0), (0, 0)))
            classes[:, : own.shape[1], points] = own

        variance, doubt = (parts.size**2).sum(axis=1), None
        if self._misfits is not None:
            lacking = 2 * self._misfits[e] @ np.einsum("spc,spc->sp", stress, stress)  # as von Mises, roughly
            doubt = doubt_factor(lacking, variance)
        rms, rate = np.sqrt(variance), crossings / self._motions[e].duration
        return RainflowStress(
            self._seconds[e], classes, others, wider, rms, survey.peak, crossings, rate, normal, doubt
        )

    def traces(self, tables: Tables, form: int, event: int, fineness: float = 1) -> Iterator[Trace]:
        """The counted parts at the one point of ``tables``, at ``fineness`` times the rate that the analysis used."""
        stress, usual = stress_shapes(tables).astype(float), self._motions[event]
        parts = self._parts(stress, self._forms(stress)[0][form], event)
        motion = usual if fineness == 1 else motion_of(self._response, self.drives[event], fineness)
        for at in parts.counted():
            (sense,), (beside,) = self._sense(stress, parts, at, form, event)
            sign = -1.0 if sense < 0 else 1.0
            weights = sign * parts.size[at] * parts.weights[at][0] / usual.size
            swing = (weights * motion.size).astype(np.float32) @ motion.values
            centre = float(sign * parts.centre[at][0])
            samples, extremes = (
                centre + each.astype(float) for each in (swing[MARGIN:-MARGIN], tally.extremes_of(swing))
            )
            yield Trace(motion.time, samples, extremes, centre, weights, float(beside), float(sense))

    def spectra(self, event: int) -> tuple[Floats, Array]:
        """Frequencies within the response's band, and the ``[frequency, channel]`` lines of the loads there."""
        frequency, spectra = load_lines(self._response, self.drives[event])
        low, high = self._response.band_in_time
        inside = (frequency > low) & (frequency <= high)
        return frequency[inside], spectra[inside]
