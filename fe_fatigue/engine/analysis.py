"""The analysis: a model, its events and a material in, a Result out."""

import functools
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..blas import one_blas_thread
from ..checks import Subject, accepted_codes, run_checks
from ..checks.frf.fit_quality import misfits
from ..checks.mesh import borders, singularities
from ..checks.subject import Trial
from ..errors import positive
from ..loading.event import Event
from ..materials.zones import Materials, Zone, resolve_zones
from ..model.model import Model, refitted
from ..model.responses import Response
from ..results.result import Histogram, Result, analysis_of, with_analysis
from ..spectral.methods import MethodChoice, orders_of, resolve_methods
from ..spectral.methods.base import Method
from .assessor import Assessor
from .fields import Fields, Values
from .point import Point
from .record import input_files, record_of
from .reducers.base import Request
from .setup import Setup, Vibrations, prepare
from .workers import Workers


def analyze(
    model: Model | Response,
    events: Event | Sequence[Event],
    material: Materials,
    *,
    method: MethodChoice = "dirlik",
    stress: str | ArrayLike = "von-mises",
    executor: Executor | None = None,
    allowable: float | None = None,
    split_frequencies: Sequence[float] | None = None,
    shear_ratio: float | None = None,
    accept: str | Sequence[str] = (),
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """The fatigue damage that ``events`` do at every stress point of ``model``, in one pass over its stress.

    - ``material``: a ``Material``, or a mapping from ``Region`` to ``Material``.
    - ``method``: a name, a ``Method`` or a list of those. The first gives ``damage``; all are in ``by_method``.
    - ``stress``: a criterion, a component, or a matrix Q for the equivalent PSD trace(Q S).
    - ``executor``: a ``concurrent.futures`` executor or a Dask client, in place of this machine's ``threads``.
    - ``allowable``: a damage. With it, the result has each point's ``load_factor`` and the part's ``margin_db``.
    - ``split_frequencies``: in Hz, for band-splitting methods, in place of bands of equal variance.
    - ``shear_ratio``: for "max-normal-shear", the shear fatigue limit over the normal one; 1/√3 by default.
    - ``accept``: the codes of severe findings that you have judged, and that are not to hold up the verdict.
    - ``progress``: called with the points done and the points in all.
    """
    workers = Workers(executor, threads, progress)
    setup = prepare(model, events, stress, shear_ratio, split_frequencies)
    analysis = Analysis.of(setup, material, method, allowable, accept)
    values = analysis.values(workers)
    if len(suspects := misfits(values)) and (better := refitted(setup.model, suspects)):
        analysis = replace(analysis, setup=replace(setup, model=better))
        values = analysis.values(workers)
    return analysis.result(values)


@dataclass(frozen=True)
class Analysis:
    """A setup with its materials and methods."""

    setup: Setup
    zones: Sequence[Zone]
    request: Request
    assessor: Assessor
    accept: list[str]

    @classmethod
    def of(
        cls, setup: Setup, materials: Materials, method: MethodChoice, allowable: float | None, accept: Iterable[str]
    ) -> "Analysis":
        methods, events = resolve_methods(method), setup.events
        zones = resolve_zones(setup.model, events, materials, setup.criterion)
        assessor = Assessor(
            methods,
            tuple(event.total_duration for event in events),
            tuple(event.gain for event in events),
            None if allowable is None else positive(allowable, "The allowable damage"),
        )
        return cls(
            setup, zones, setup.request(methods, _orders(methods, zones)), assessor, accepted_codes(accept, setup.model)
        )

    def for_block(self, block: slice) -> Callable[[Vibrations], Values]:
        """The function from one block's vibrations to its values."""
        return functools.partial(self.assessor, zones=[zone.at(block) for zone in self.zones])

    def values(self, workers: Workers) -> Values:
        """Pass over the stress, and assess every point."""
        fields = Fields(len(self.setup.model.points))
        self.setup.run(self.request, workers, self.for_block, fields.store)
        return fields.values

    def _try(self, trial: Trial) -> Values:
        """The values for a few points whose stress, criterion, material, loads or method a check has changed."""
        events = tuple(trial.events) or self.setup.events
        setup = replace(self.setup, model=Model(trial.response), criterion=trial.criterion, events=events)
        assessor = replace(self.assessor, methods=(trial.method or self.assessor.methods[0],), allowable=None)
        request = setup.request(assessor.methods, _orders(assessor.methods, trial.zones))
        return Analysis(setup, trial.zones, request, assessor, []).values(Workers(threads=1))

    def _extremes(self, index: int) -> dict[int, Floats]:
        point = self.point(index)
        return {e: point.extremes(e) for e, event in enumerate(point.events) if event.histories}

    def point(self, index: int) -> Point:
        """One stress point, in full."""
        return Point(self.setup, self.zones, self.assessor, index)

    def histogram(self, point: int, method: MethodChoice | None, bins: ArrayLike, event: str | None) -> Histogram:
        return self.point(point).histogram(method, bins, event)

    def result(self, values: Values) -> Result:
        setup, methods, damage = self.setup, self.assessor.methods, values["by_method"][0]
        model, events = setup.model, setup.events
        result = Result(
            points=model.points,
            mesh=model.mesh,
            stress_unit=model.response.stress_unit,
            damage=damage,
            life=values["life"],
            rms_stress=values["rms_stress"],
            zero_crossing_rate=values["zero_crossing_rate"],
            irregularity=values["irregularity"],
            status=values["status"] | borders.marks(model) | singularities.marks(model),
            worst_event=values["worst_event"] if len(events) > 1 else np.zeros(len(damage), np.int32),
            by_method={method.name: row for method, row in zip(methods, values["by_method"], strict=True)},
            by_event={str(e.name): row for e, row in zip(events, values.get("by_event", [damage]), strict=True)},
            plane_normal=_global_normals(model, values["plane_normal"].T) if "plane_normal" in values else None,
            load_factor=values.get("load_factor"),
            peak_stress=values["peak_stress"],
            omitted=model.omitted,
            record=record_of(setup, self.zones, self.assessor) | {"accept": self.accept},
            sources=input_files(setup, self.zones),
        )
        inputs = model, events, setup.criterion, self.zones, methods, setup.splits
        with one_blas_thread():
            result.warnings.extend(run_checks(Subject(*inputs, result, values, self._try, self._extremes)))
        return with_analysis(result, self)


def _orders(methods: Sequence[Method], zones: Sequence[Zone]) -> list[float]:
    return [order for method in methods for zone in zones for order in orders_of(method, zone.damage_model.exponent)]


def point_of(result: Result, index: int) -> Point:
    """The point of ``result`` at this position."""
    return cast(Analysis, analysis_of(result)).point(index)


def _global_normals(model: Model, normal: Floats) -> Floats:
    """Normals in the global frame, each with its largest component positive."""
    if model.frames is not None:
        normal = np.einsum("pi,pij->pj", normal, model.frames(np.arange(len(normal))))
    largest = np.take_along_axis(normal, np.abs(normal).argmax(axis=1)[:, None], axis=1)
    return np.ascontiguousarray(normal * np.sign(largest))
