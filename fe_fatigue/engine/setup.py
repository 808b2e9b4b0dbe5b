"""What stays fixed while the material and the method change: the model, the events and the criterion."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import floats
from ..blas import one_blas_thread
from ..checks.loads import refuse_loads
from ..criteria import resolve_criterion
from ..criteria.base import Criterion
from ..errors import InputError
from ..loading.event import Event
from ..loading.sine import Sine
from ..model.model import Model
from ..model.responses import FrequencyResponse, Response
from ..spectral.methods.base import Method
from ..spectral.moments import BASIC_ORDERS
from .events import KINDS
from .events.base import EventStress, Kind
from .reducers.base import BadStress, Request, Tables
from .workers import Outcome, Workers, split

#: ``[form][event]``, for one block.
Vibrations = Sequence[Sequence[EventStress]]


@dataclass(frozen=True)
class Setup:
    """A checked model and its events, each of which has a name."""

    model: Model
    events: tuple[Event, ...]
    criterion: Criterion
    splits: tuple[float, ...] | None

    def request(self, methods: Iterable[Method], orders: Iterable[float]) -> Request:
        """What to compute for ``methods``, with moments of these further ``orders``."""
        splitting = [method for method in methods if method.bands]
        for method in splitting:
            if self.splits is not None and len(self.splits) != method.bands - 1:
                raise InputError(
                    f"{method.name} has {method.bands} bands, so split_frequencies needs {method.bands - 1}, "
                    f"not {len(self.splits)}. Run methods with different numbers of bands separately."
                )
        bands = tuple(sorted({method.bands for method in splitting}))
        return Request(self.criterion, tuple(sorted({*BASIC_ORDERS, *orders})), bands, self.splits)

    def run(
        self,
        request: Request,
        workers: Workers,
        then: Callable[[slice], Callable[[Vibrations], Outcome]],
        store: Callable[[slice, Outcome], None],
    ) -> None:
        """Pass over the stress once. ``store`` takes what ``then(block)`` makes of each block's vibrations."""
        response, names = self.model.response, [event.kind for event in self.events]
        with one_blas_thread():
            kinds = {n: KINDS[n](response, [e for e in self.events if e.kind == n], request) for n in set(names)}

        def task(block: slice) -> Callable[[], Outcome]:
            tables: dict[str, Tables] = {
                name: [response.tables[i].window(block) for i in kind.used] for name, kind in kinds.items()
            }
            return functools.partial(_block, names, kinds, tables, block.start, then(block))

        try:
            workers.run(split(response.point_count, min(kind.block_points for kind in kinds.values())), task, store)
        except BadStress as error:
            (point, cause), file = error.args, f"{self.model.sources[0]}: " if self.model.sources else ""
            raise InputError(f"{file}The stress at {self.model.points.label(point)} {cause}.") from None


def _block(
    names: Sequence[str],
    kinds: dict[str, Kind],
    tables: dict[str, Tables],
    first: int,
    then: Callable[[Vibrations], Outcome],
) -> Outcome:
    """One block's work. ``names`` has each event's kind."""
    try:
        by_kind = {name: zip(*kind(tables[name]), strict=True) for name, kind in kinds.items()}
    except BadStress as error:
        raise BadStress(first + error.args[0], error.args[1]) from None
    return then(list(zip(*(next(by_kind[name]) for name in names), strict=True)))


def prepare(
    model: Model | Response,
    events: Event | Sequence[Event],
    stress: str | ArrayLike,
    shear_ratio: float | None,
    split_frequencies: Sequence[float] | None,
) -> Setup:
    """Check the inputs against each other."""
    model = Model(model) if isinstance(model, Response) else model
    if not isinstance(model, Model):
        raise InputError(f"model must be a Model, such as read() returns, not {type(model).__name__}.")
    named = name_events(events)
    criterion = resolve_criterion(stress, model.response, shear_ratio)
    if isinstance(model.response, FrequencyResponse) and any(_needs_poles(model.response, each) for each in named):
        model = model.resolved()
    refuse_loads(model.response, named)
    for event in named:
        criterion.check_event(event)
    splits = None
    if split_frequencies is not None:
        splits = tuple(np.atleast_1d(floats(split_frequencies, "split_frequencies")).ravel().tolist())
        if (np.diff([0, *splits]) <= 0).any():
            raise InputError("split_frequencies must be above 0 Hz and increasing.")
    return Setup(model, named, criterion, splits)


def _needs_poles(response: FrequencyResponse, event: Event) -> bool:
    """Whether the event asks for the response between the solved frequencies."""
    if event.kind == "random":
        return False
    return not all(isinstance(load, Sine) and response.has_solved(load.frequency) for _, load in event.all_loads())


def name_events(events: Event | Sequence[Event]) -> tuple[Event, ...]:
    """The events, with their position from 1 as the name of those that have none."""
    given = list(events) if isinstance(events, Iterable) else [events]
    if not given or not all(isinstance(event, Event) for event in given):
        raise InputError("events must be one Event, or a list of at least one.")
    named = tuple(event if event.name else event.replace(name=str(i)) for i, event in enumerate(given, 1))
    names = [event.name for event in named]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"Two events are named {name!r}. Give each its own name, or use repeats.")
    return named
