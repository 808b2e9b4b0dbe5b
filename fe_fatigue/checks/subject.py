"""What a check is given."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Ints
from ..criteria.base import Criterion
from ..loading.event import Event
from ..materials.zones import Zone
from ..model.model import Model
from ..model.responses import Response, in_memory
from ..results.result import Result, severity, worst_point
from ..results.status import Status
from ..spectral.methods.base import Method

#: An error in the damage is severe from this factor on.
SEVERE_FACTOR = 1.1
#: A material whose worst damage is below this share of the part's cannot decide the verdict.
_MATTERS = 1e-3


class Trial(NamedTuple):
    """A few points to assess again, under the same events and by the first method unless it has its own."""

    response: Response
    criterion: Criterion
    zones: Sequence[Zone]
    events: Sequence[Event] = ()
    method: Method | None = None


def factor_between(first: Floats, second: Floats) -> Floats:
    """The larger of two damages over the smaller: 1 where both are zero."""
    with np.errstate(all="ignore"):
        return np.where(first == second, 1.0, np.maximum(first, second) / np.minimum(first, second))


@dataclass(frozen=True)
class Subject:
    """A finished analysis: its inputs, and the ``result``."""

    model: Model
    events: Sequence[Event]
    criterion: Criterion
    zones: Sequence[Zone]
    methods: Sequence[Method]
    splits: Sequence[float] | None
    result: Result
    #: The assessor's arrays. Beyond the result's they are ``flags[method, point]``, the bits that each method set;
    #: ``to_ultimate``, the factor on the loads that reaches that strength; and a fit's damage ``at_most``.
    values: Mapping[str, Array]
    #: The same arrays for a trial.
    assess: Callable[[Trial], Mapping[str, Array]]
    #: At one point, the peaks and valleys in their order, with the mean stress, for the position of each history.
    extremes: Callable[[int], Mapping[int, Floats]]

    def hot_points(self, parts: int) -> Ints:
        """For each material, the worst point in each of this many stretches of its points."""
        damage, rms, found = self.result.damage, self.result.rms_stress, []
        for zone in self.zones:
            own = None if zone.mask is None else np.flatnonzero(zone.mask)
            edges = np.linspace(0, len(damage) if own is None else len(own), max(parts // len(self.zones), 2) + 1)
            for start, stop in itertools.pairwise(np.unique(edges.astype(np.int64))):
                some = slice(start, stop) if own is None else own[start:stop]
                worst = start + (damage[some] if damage[some].max() > 0 else rms[some]).argmax()
                found.append(worst if own is None else own[worst])
        return np.array(sorted(set(found)))

    def trial(self, points: Ints) -> Trial:
        """The analysis at these points alone, for a check to change."""
        return Trial(in_memory(self.model.response, points), self.criterion, [zone.at(points) for zone in self.zones])

    def damage(self, trial: Trial) -> Floats:
        """A trial's damage at each of its points."""
        return np.asarray(self.assess(trial)["by_method"][0])

    def worst_of_each(self, points: Ints, *damages: Floats) -> list[int]:
        """Positions in ``points``: the worst by each of ``damages``, for each material that can decide the verdict."""
        most, found = np.max(damages, axis=0), []
        for zone in self.zones:
            own = np.arange(len(points)) if zone.mask is None else np.flatnonzero(zone.mask[points])
            if len(own) and most[own].max() >= _MATTERS * most.max():
                found += [own[severity(each[own], self.result.rms_stress[points[own]]).argmax()] for each in damages]
        return list(dict.fromkeys(found))

    def slope(self, points: Ints) -> Floats:
        """The local S-N exponent at each of these points, in its worst event."""
        slopes, worst = np.ones(len(points)), self.result.worst_event[points]
        for zone in (zone.at(points) for zone in self.zones):
            means = np.array([np.broadcast_to(mean, worst.shape) for mean in zone.means])[worst, np.arange(len(worst))]
            own = zone.damage_model.slope(self.result.rms_stress[points], means if np.ptp(means) else float(means[0]))
            slopes = np.maximum(slopes, own if zone.mask is None else own * zone.mask)
        return slopes

    def where(self, status: Array, flag: Status) -> str:
        """The points whose ``status`` has ``flag``, in words; empty if there are none."""
        marked = (status & np.uint8(flag)) != 0
        if not marked.any():
            return ""
        worst = self.model.points.label(worst_point(self.result, marked))
        return f"{marked.sum():,} of {len(status):,} points (the worst is {worst})"
