"""Stationary Gaussian vibration: stress to moments, and moments through a spectral method to cycles."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Array, Floats, PerPoint
from ...errors import InputError
from ...loading.event import Event
from ...materials.damage_model import DamageModel
from ...model.responses import Response
from ...spectral.methods import cycles
from ...spectral.spectrum import Spectrum
from ..reducers import reducer_for
from ..reducers.base import Reduction, Request, Tables, doubt_factor
from .base import EventCycles, EventStress, Kind, RandomPart

# Two methods need the orders 2/k and 2/k + 2. The logarithm of a moment is smooth in its order, so those are
# interpolated from these, which lets the material change.
LADDER = (0.0, 0.125, 0.25, 0.375, 0.53, 0.625, 0.75, 1.0, 1.25, 1.5, 2.0, 2.125, 2.25, 2.375, 2.5, 2.75, 3.0, 3.5)


@dataclass(frozen=True)
class RandomStress(EventStress):
    """``values[order, point]`` for these ``orders`` at 0 dB, and ``bands[count][band, order, point]``."""

    orders: tuple[float, ...]
    values: Floats
    bands: dict[int, Floats]
    normal: Floats | None
    doubt: Floats | None = None

    def __len__(self) -> int:
        return self.values.shape[1]

    def spectrum(self, gain: PerPoint, damage_model: DamageModel) -> Spectrum:
        moments = dict(zip(self.orders, self.values, strict=True))
        return Spectrum(moments, damage_model.exponent, gain=gain, bands=self.bands, ultimate=damage_model.ultimate)

    def cycles(self, gain: PerPoint, damage_model: DamageModel) -> EventCycles:
        s = self.spectrum(gain, damage_model)
        rate, irregularity = s.zero_crossing_rate * s.stressed, s.alpha2 * s.stressed
        return EventCycles(functools.partial(cycles, spectrum=s), s.sigma, 3 * s.sigma, rate, irregularity)

    def at(self, points: Array) -> Self:
        bands = {count: moments[..., points] for count, moments in self.bands.items()}
        normal = None if self.normal is None else self.normal[:, points]
        return type(self)(
            self.orders, self.values[:, points], bands, normal, None if self.doubt is None else self.doubt[points]
        )

    @classmethod
    def joined(cls, parts: Sequence[Self], request: Request) -> Self:
        values = np.empty((len(request.orders), sum(map(len, parts))))
        for row, order in zip(values, request.orders, strict=True):
            recipe = _recipe(parts[0].orders, order)
            np.concatenate([part._moment(recipe) for part in parts], out=row)
        bands = {count: np.concatenate([part.bands[count] for part in parts], axis=-1) for count in request.bands}
        normals = [part.normal for part in parts if part.normal is not None]
        doubts = [part.doubt for part in parts if part.doubt is not None]
        rest = (np.concatenate(arrays, axis=-1) if arrays else None for arrays in (normals, doubts))
        return cls(request.orders, values, bands, *rest)

    def _moment(self, recipe: dict[int, float]) -> Floats:
        if len(recipe) == 1:
            return np.asarray(self.values[next(iter(recipe))])
        return np.asarray(np.exp(list(recipe.values()) @ np.log(np.maximum(self.values[list(recipe)], 1e-250))))


class Random(Kind):
    def __init__(self, response: Response, events: Sequence[Event], request: Request) -> None:
        self.reducer = reducer_for(response, events, request)
        self.block_points, self.used = self.reducer.block_points, self.reducer.used

    def __call__(self, tables: Tables) -> list[list[RandomStress]]:
        return [[self._of_event(each, e) for e in range(self.reducer.event_count)] for each in self.reducer(tables)]

    def random_part(self, tables: Tables, form: int, event: int) -> RandomPart:
        return RandomPart(self.reducer, tables, self.reducer.forms(tables)[0][form], event)

    def _of_event(self, reduction: Reduction, e: int) -> RandomStress:
        values, bands, normal, doubt = reduction
        factor = None if doubt is None else doubt_factor(doubt[e], values[e, 0])
        own = {count: moments[e] for count, moments in bands.items()}
        return RandomStress(self.reducer.request.orders, values[e], own, None if normal is None else normal[e], factor)


def _recipe(kept: Sequence[float], order: float) -> dict[int, float]:
    """The weights on the logarithms of the ``kept`` moments that give the one of ``order``."""
    if order in kept:
        return {kept.index(order): 1.0}
    if order > 4 or not set(LADDER) <= set(kept):
        raise InputError(f"The moment of order {order:g} was not kept. Name the method in reduce(method=...).")
    near = sorted((*LADDER, 4.0), key=lambda rung: abs(rung - order))[:6]
    return {kept.index(a): float(np.prod([(order - b) / (a - b) for b in near if b != a])) for a in near}
