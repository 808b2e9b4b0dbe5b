"""A model reduced to its spectral moments, for design loops."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints
from ..errors import InputError, finite, unknown
from ..loading.event import Event
from ..materials.zones import Materials
from ..model.model import Model, refitted
from ..model.responses import Response
from ..results.result import Result
from ..spectral.methods import METHODS, MethodChoice, resolve_methods
from .analysis import Analysis
from .events.random import LADDER
from .fields import Fields, Values
from .reducers.base import Request
from .setup import Setup, Vibrations, prepare
from .workers import Workers

Value = TypeVar("Value")


def reduce(
    model: Model | Response,
    events: Event | Sequence[Event],
    *,
    method: MethodChoice | None = None,
    stress: str | ArrayLike = "von-mises",
    executor: Executor | None = None,
    split_frequencies: Sequence[float] | None = None,
    shear_ratio: float | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> "Reduced":
    """Read and integrate the stress once, so that the material, method, level and duration can change cheaply.

    By default it keeps what every built-in method needs but the band-splitting ones. ``method`` names the
    methods to keep instead. The other arguments are those of ``analyze``.
    """
    setup = prepare(model, events, stress, shear_ratio, split_frequencies)
    methods = [m for m in METHODS.values() if not m.bands] if method is None else resolve_methods(method)
    orders = [order for m in methods for order in (LADDER if callable(m.orders) else m.orders_for(1.0))]
    request = setup.request(methods, orders)
    workers = Workers(executor, threads, progress)
    blocks = _blocks(setup, request, workers)
    if len(suspects := _misfits(blocks)) and (better := refitted(setup.model, suspects)):
        setup = dataclasses.replace(setup, model=better)
        blocks = _blocks(setup, request, workers)
    return Reduced(setup, request, blocks, threads)


def _blocks(setup: Setup, request: Request, workers: Workers) -> dict[int, Vibrations]:
    """Each block's vibrations, by its first point."""
    blocks: dict[int, Vibrations] = {}
    setup.run(
        request, workers, lambda block: list, lambda block, event_stresses: blocks.update({block.start: event_stresses})
    )
    return blocks


def _misfits(blocks: dict[int, Vibrations]) -> Ints:
    """Of a resolved sweep, the points whose stress the poles miss by 1% or more. No material says yet which matter."""
    doubts = [(start, each.doubt) for start, forms in blocks.items() for events in forms for each in events]
    found = [start + np.flatnonzero(doubt > 1.01) for start, doubt in doubts if doubt is not None]
    return np.concatenate([np.empty(0, np.int64), *found])


class Reduced:
    """What ``reduce`` returns."""

    def __init__(self, setup: Setup, request: Request, blocks: dict[int, Vibrations], threads: int | None) -> None:
        self._setup, self._request, self._threads = setup, request, threads
        # Small blocks suit reading; large ones suit the little arithmetic that is left.
        self._spans: list[slice] = []
        self._groups: dict[int, list[Vibrations]] = {}
        for start in sorted(blocks):
            stop = start + len(blocks[start][0][0])
            most = min(event_stress.most_points for event_stress in blocks[start][0])
            first = self._spans.pop().start if self._spans and stop - self._spans[-1].start <= most else start
            self._spans.append(slice(first, stop))
            self._groups.setdefault(first, []).append(blocks[start])

    def analyze(
        self,
        material: Materials,
        *,
        method: MethodChoice = "dirlik",
        level_db: float | Mapping[str, float] = 0.0,
        duration: float | str | Mapping[str, float | str] | None = None,
        allowable: float | None = None,
        accept: str | Sequence[str] = (),
    ) -> Result:
        """The result for a material and a method, without reading or integrating again.

        ``level_db`` adds to the events' levels and ``duration`` replaces their durations. Each is one value for
        all events, or a mapping from the names of some.
        """
        levels, durations = self._per_event(level_db, 0.0), self._per_event(duration, None)
        events = tuple(
            event.replace(
                level_db=event.level_db + finite(level, "level_db"),
                duration=event.duration if seconds is None else seconds,
            )
            for event, level, seconds in zip(self._setup.events, levels, durations, strict=True)
        )
        analysis = Analysis.of(dataclasses.replace(self._setup, events=events), material, method, allowable, accept)
        for needed in analysis.assessor.methods:
            if needed.bands and needed.bands not in self._request.bands:
                raise InputError(f"{needed.name} needs the spectrum's bands. Name it in reduce(method=...).")

        def assess(block: slice) -> Values:
            forms = [zip(*parts, strict=True) for parts in zip(*self._groups[block.start], strict=True)]
            joined = [[parts[0].joined(parts, analysis.request) for parts in events] for events in forms]
            return analysis.for_block(block)(joined)

        fields = Fields(len(self._setup.model.points))
        Workers(threads=self._threads).run(self._spans, lambda block: lambda: assess(block), fields.store)
        return analysis.result(fields.values)

    def _per_event(self, given: Value | Mapping[str, Value], default: Value) -> list[Value]:
        names = [str(event.name) for event in self._setup.events]
        if not isinstance(given, Mapping):
            return [given] * len(names)
        for name in given.keys() - set(names):
            raise unknown("event", name, names)
        return [given.get(name, default) for name in names]
