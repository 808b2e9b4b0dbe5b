"""From the cycles at a block of points to their damage, whatever kind of event made them."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats, PerPoint
from ..errors import InputError
from ..materials.curve import MAX_DAMAGE
from ..materials.damage_model import DamageModel
from ..materials.zones import Zone
from ..results.result import MAX_LIFE, severity
from ..results.status import Status
from ..spectral.methods import fallback_of
from ..spectral.methods.base import Method, Mixture, only
from .events.base import EventCycles, EventStress
from .fields import Values, worst_of
from .margin import rising_root

#: The load factor of a point that no load can bring to the allowable damage.
MAX_LOAD_FACTOR = 1e10


def damage_rate(
    cycles: EventCycles, method: Method, damage_model: DamageModel, mean: PerPoint
) -> tuple[Mixture, Floats]:
    """The mixture and its damage per second. A fit with negative weights falls back where they would win."""
    if method.basquin_only and not damage_model.curve.is_power_law:
        raise InputError(f"{method.name} is for plain Basquin curves, and {damage_model.material.name} is not.")
    mixture, stressed = cycles.about(method, mean) if cycles.about else cycles.by(method), cycles.rms > 0
    rate = damage_model.rate(mixture.terms, mean + cycles.mean)
    if not rate.min() >= 0 and fallback_of(method) is not method:
        unsound = ~(rate >= 0)
        other, other_rate = damage_rate(cycles, fallback_of(method), damage_model, mean)
        terms = only(mixture.terms, ~unsound) + only(other.terms, unsound)
        mixture = Mixture(terms, (mixture.invalid | unsound) & stressed, mixture.outside_fit)
        rate = np.where(unsound, other_rate, rate)
    return mixture, rate * stressed


@dataclass(frozen=True)
class Assessor:
    """``durations`` are each event's seconds over all repeats, and ``gains`` its factors on the stress."""

    methods: tuple[Method, ...]
    durations: tuple[float, ...]
    gains: tuple[float, ...]
    allowable: float | None = None

    def __call__(self, forms: Sequence[Sequence[EventStress]], zones: Sequence[Zone]) -> Values:
        """For ``forms[form][event]``. Where a point has several forms or lies in several zones, the worst counts."""
        if len(forms) == len(zones) == 1:
            return self._assess(forms[0], zones[0])
        count = len(forms[0][0])
        places = [(np.arange(count) if zone.mask is None else np.flatnonzero(zone.mask), zone) for zone in zones]
        parts = (
            (points, self._assess([event_stress.at(points) for event_stress in event_stresses], zone.at(points)))
            for points, zone in places
            if len(points)
            for event_stresses in forms
        )
        return worst_of(parts, count)

    def _assess(self, event_stresses: Sequence[EventStress], zone: Zone) -> Values:
        damage_model, count = zone.damage_model, len(event_stresses[0])
        events = [
            event_stress.cycles(gain, damage_model)
            for event_stress, gain in zip(event_stresses, self.gains, strict=True)
        ]
        damage = np.empty((len(self.methods), len(events), count))
        flags, status = np.zeros((len(self.methods), count), np.uint8), np.zeros(count, np.uint8)
        to_ultimate = np.full(count, MAX_LOAD_FACTOR)
        for e, (cycles, mean) in enumerate(zip(events, zone.means, strict=True)):
            for m, method in enumerate(self.methods):
                mixture, rate = damage_rate(cycles, method, damage_model, mean)
                np.minimum(rate * self.durations[e], MAX_DAMAGE, out=damage[m, e])
                _mark(flags[m], mixture.invalid, Status.FALLBACK)
                _mark(flags[m], mixture.outside_fit, Status.OUTSIDE_FIT)
            if damage_model.ultimate is not None:
                room = damage_model.ultimate - zone.sizes[e]
                _mark(status, cycles.peak > room, Status.OVER_ULTIMATE)
                if self.allowable is not None:
                    to_ultimate = np.minimum(to_ultimate, room / np.maximum(cycles.peak, 1e-100))
            if damage_model.mean_limit is not None:
                highest = mean + np.atleast_2d(cycles.mean).max(axis=0)
                _mark(status, highest >= damage_model.mean_limit, Status.MEAN_OVER_STRENGTH)

        values: Values = {"status": status | np.bitwise_or.reduce(flags), "flags": flags, "by_method": damage[:, 0]}
        if len(events) > 1:
            worst = severity(damage[0], np.array([cycles.rms for cycles in events])).argmax(axis=0).astype(np.int32)
            values |= {"by_method": damage.sum(axis=1), "by_event": damage[0], "worst_event": worst}

        def of_worst(arrays: Sequence[Floats]) -> Floats:
            return arrays[0] if len(arrays) == 1 else np.moveaxis(np.array(arrays), 0, -1)[..., np.arange(count), worst]

        duration = sum(self.durations)
        values["life"] = np.minimum(duration / np.maximum(values["by_method"][0], duration / MAX_LIFE / 2), MAX_LIFE)
        values["rms_stress"] = of_worst([cycles.rms for cycles in events])
        values["zero_crossing_rate"] = of_worst([cycles.rate for cycles in events])
        values["irregularity"] = of_worst([cycles.irregularity for cycles in events])
        values["peak_stress"] = peak = functools.reduce(np.maximum, [cycles.peak for cycles in events])
        planes = [
            own.normal if own.normal is not None else v.normal for own, v in zip(events, event_stresses, strict=True)
        ]
        if normals := [normal for normal in planes if normal is not None]:
            values["plane_normal"] = of_worst(normals)
        if any(event_stress.doubt is not None for event_stress in event_stresses):
            doubts = np.array([np.ones(count) if each.doubt is None else each.doubt for each in event_stresses])
            values["at_most"], points = values["by_method"][0].copy(), np.flatnonzero(doubts.max(axis=0) > 1.001)
            if len(points):
                values["at_most"][points] = self._scaled(event_stresses, zone, points, list(doubts[:, points]))
        if self.allowable is not None:
            values |= {"to_ultimate": to_ultimate, "load_factor": self._load_factor(event_stresses, zone, peak)}
        return values

    def _scaled(
        self, event_stresses: Sequence[EventStress], zone: Zone, points: Array, factors: Sequence[Floats]
    ) -> Floats:
        """The first method's damage at some ``points``, with each event's stress times its ``factors``."""
        total = np.zeros(len(points))
        for e, mean in enumerate(zone.at(points).means):
            cycles = event_stresses[e].at(points).cycles(self.gains[e] * factors[e], zone.damage_model)
            total += damage_rate(cycles, self.methods[0], zone.damage_model, mean)[1] * self.durations[e]
        return total

    def _load_factor(self, event_stresses: Sequence[EventStress], zone: Zone, peak: Floats) -> Floats:
        """The factor on all loads that gives the allowable damage. The mean stress stays as it is."""
        damage_model = zone.damage_model

        def excess(log_factor: Floats, points: Array) -> Floats:
            total = self._scaled(event_stresses, zone, points, [np.exp(log_factor)] * len(event_stresses))
            return np.asarray(np.log(np.clip(total, 1e-300, MAX_DAMAGE)) - math.log(self.allowable or 1))

        with np.errstate(divide="ignore"):
            guess = np.log(damage_model.typical_amplitude / peak)
        return np.exp(rising_root(excess, guess, damage_model.exponent, math.log(MAX_LOAD_FACTOR)))


def _mark(status: Array, where: bool | Array, flag: Status) -> None:
    if np.any(where):
        status |= np.uint8(flag) * np.asarray(where, np.uint8)
