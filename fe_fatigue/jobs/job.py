"""From a job file to a model, events and materials, and from those to a result and its files."""

import contextlib
import dataclasses
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .. import formats
from ..arrays import Floats, Record, floats
from ..engine.analysis import analyze
from ..engine.record import file_stamps
from ..errors import InputError, listing, unknown
from ..loading.cross import Coherence, CrossSpectrum
from ..loading.event import Event
from ..loading.event import Load as AnyLoad
from ..loading.programmes import is_standard, standard_load
from ..loading.psd import PSD, usual_interpolation
from ..loading.sine import Sine
from ..materials.material import Material
from ..model.model import Model
from ..model.regions import Region
from ..model.static.mean import MeanStress
from ..outputs import check_targets
from ..results.result import Result
from .file import Cross, EventTable, JobFile, Load, Static, WeldToes, as_list, read_toml, validate
from .histories import HISTORY_KEYS, build_history
from .materials import build_material, is_for_toes
from .tones import PROGRAMME_KEYS, TONE_KEYS, build_tone, programme_events

if TYPE_CHECKING:
    from distributed import Client

#: In ``loads``, the channel of a model that has only one.
ONLY_CHANNEL = ""


def run(
    job_path: str | PathLike[str], *, executor: "Executor | Client | None" = None, threads: int | None = None
) -> Result:
    """Run a job file and write its outputs, as ``fe-fatigue run`` does."""
    path = Path(job_path)
    with about(path):
        job = Job(validate(read_toml(path)), path)
    return job.run(executor=executor, threads=threads)[0]


@contextlib.contextmanager
def about(place: object) -> Iterator[None]:
    """Put ``place`` in front of every refusal."""
    try:
        yield
    except InputError as error:
        if place is None:
            raise
        raise InputError(f"{place}: {error}") from error


class Job:
    """A checked job. ``path`` is its file, or None for one made of flags. ``level_db`` adds to every event."""

    def __init__(self, spec: JobFile, path: Path | None, level_db: float = 0.0) -> None:
        self.spec, self.path, self.level_db = spec, path, level_db
        self._folder = Path() if path is None else path.parent
        self._stamp = file_stamps([path.resolve()] if path else [])

    def run(
        self,
        *,
        write: bool = True,
        executor: "Executor | Client | None" = None,
        threads: int | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> tuple[Result, list[Path]]:
        """The result, and the files written. Outputs that cannot be written are refused before the work."""
        named = self.spec.output.files
        outputs = [self._find(name) for name in as_list(named)] if write else []
        own = [self.path.resolve()] if self.path else []
        check_targets(outputs, own)
        with about(self.path):
            model = self.model()
            events = self.events(model)
            materials = self._materials(model)
        if write and named is None:
            stem = (self.path or Path(self.spec.model.file or "beam")).stem
            outputs = [self._folder / f"{stem}-damage{'.csv' if model.mesh is None else '.vtu'}"]
        formats.check_outputs(outputs, [*own, *model.sources], model.mesh is not None)
        with about(self.path):
            options = self.spec.analysis.given()
            result = analyze(model, events, materials, executor=executor, threads=threads, progress=progress, **options)
        result.record["files"] |= self._stamp
        result = dataclasses.replace(result, sources=(*own, *result.sources))
        return result, result.write(*outputs)

    def _find(self, name: str) -> Path:
        """A path relative to the job file, with either kind of slash."""
        if any(character < " " for character in name):
            raise InputError(f"The path {name!r} has a control character. Write / for each backslash.")
        return self._folder / Path(name.replace("\\", "/")).expanduser()

    def model(self) -> Model:
        """The model, with its selection, its poles and its static correction."""
        table = self.spec.model
        options = table.given("file", "beam", "static_correction", "resolve", "weld_toes")
        if (table.file is None) == (table.beam is None):
            raise InputError("[model] needs either file or beam.")
        if table.beam is not None:
            if unused := options.keys() - {"units", "damping"}:
                raise InputError(f"{listing(unused)} cannot be used with a beam. Leave that out.")
            model: Model = formats.solvers().beam_model(table.beam, units=table.units, damping=table.damping)
        else:
            options |= {k: self._find(options[k]) for k in ("mesh", "participation") if isinstance(options.get(k), str)}
            model = formats.read(self._find(str(table.file)), **options)
        if table.weld_toes:
            model = self._weld_toes(model, WeldToes() if table.weld_toes is True else table.weld_toes)
        if self.spec.selection is not None:
            model = model.select(**self.spec.selection.given())
        if table.resolve:
            model = model.resolved()
        if table.static_correction:
            cases = {channel: self._static(case, model) for channel, case in table.static_correction.items()}
            model = model.with_static_correction(cases)
        return model

    def _weld_toes(self, model: Model, table: WeldToes) -> Model:
        """The parent metal is kept unless every material is meant for the toes."""
        of_toes = {is_for_toes(material) for material in self.spec.material}
        parent = of_toes != {True} if table.parent is None else table.parent
        region = None if table.region is None else Region(**table.region.given())
        return model.weld_toes(region, thickness=table.thickness, rule=table.rule, parent=parent)

    def _mean(self, given: Static | str | float | list[float] | None, model: Model) -> MeanStress:
        return self._static(given, model) if isinstance(given, Static) else given

    def _static(self, given: Static, model: Model) -> Model:
        mesh = self._find(self.spec.model.mesh) if self.spec.model.mesh else None
        units = self.spec.model.units or model.units
        static = formats.read(self._find(given.file), units=units, kind="static", mesh=mesh, layout=given.layout)
        return static.case(None if given.case is None else str(given.case), scale=given.scale)

    def _materials(self, model: Model) -> dict[Region, Material]:
        materials: dict[Region, Material] = {}
        for table in self.spec.material:
            region = Region(**table.region.given())
            if is_for_toes(table) and model.points.toe_thickness is not None:
                region = dataclasses.replace(region, weld_toes=True)
            if region in materials:
                raise InputError(f"Two materials are for the same region ({region or 'all'}). Give each its own.")
            materials[region] = build_material(table, self._find, self._mean(table.mean_stress, model))
        return materials

    def events(self, model: Model | None) -> list[Event]:
        """The events, with each programme as those that it stands for. Without a model, just their loads."""
        return [each for number, table in enumerate(self.spec.event, 1) for each in self._events(number, table, model)]

    def _events(self, number: int, table: EventTable, model: Model | None) -> list[Event]:
        with about(f"event {table.name or number}"):
            settings: Record = table.given("loads", "cross", "from_deck") | {
                "level_db": table.level_db + self.level_db,
                "mean_stress": model and self._mean(table.mean_stress, model),
            }
            if table.model_fields_set.intersection(PROGRAMME_KEYS):
                return programme_events(table, settings)
            loads = {
                _channel(name, model): [self._load(load) for load in (own if isinstance(own, list) else [own])]
                for name, own in (table.loads or {}).items()
            }
            if table.duration is None and all(isinstance(load, PSD | Sine) for own in loads.values() for load in own):
                raise InputError(f'event[{number}].duration is missing. Add it, or give --duration, as in "3 min".')
            if table.from_deck:
                if table.loads or table.cross:
                    raise InputError("from_deck gives the loads. Leave out loads and cross.")
                return [_deck_event(model, table.from_deck).replace(**settings)]
            cross = {tuple(map(str, pair.channels)): _relation(pair) for pair in table.cross}
            if len(cross) < len(table.cross):
                raise InputError("cross names a pair of channels twice. Give it once.")
            settings["cross"] = cross
            return [Event(loads, **settings)]

    def _load(self, load: Load | str) -> AnyLoad:
        if isinstance(load, str):
            if is_standard(load) or not (Path(load).suffix or self._find(load).exists()):
                return standard_load(load)
            return PSD.read(self._find(load))
        keys = load.model_fields_set - {"unit"}
        if keys & HISTORY_KEYS:
            return build_history(load, self._find)
        if keys & TONE_KEYS:
            return build_tone(load)
        if load.file is not None and keys <= {"file", "column", "interpolation"}:
            return PSD.read(self._find(load.file), load.unit, column=load.column, interpolation=load.interpolation)
        if load.unit is not None and load.slopes is not None and keys == {"slopes"}:
            return PSD.from_slopes(load.slopes, load.unit)
        if load.unit is not None and load.points is not None and keys <= {"points", "interpolation"}:
            frequency, value = _columns(load.points, "frequency, density")
            return PSD(frequency, value, load.unit, interpolation=load.interpolation or usual_interpolation(frequency))
        raise InputError(
            "A load is a standard's name, a file, { points, unit, interpolation }, { slopes, unit } or "
            f"{{ file, unit, column, interpolation }}; this one has {listing(sorted(load.model_fields_set))}."
        )


def _channel(name: str, model: Model | None) -> str:
    channels = model.response.channels if model else ()
    if name == ONLY_CHANNEL and len(channels) > 1:
        raise InputError(f"Say which channel is loaded, as in --load {channels[-1]}=...; they are {listing(channels)}.")
    return channels[0] if name == ONLY_CHANNEL and channels else name


def _deck_event(model: Model | None, name: str | bool) -> Event:
    events = {str(event.name): event for event in (model.events if model else ())}
    if model is None or not events:
        raise InputError("from_deck needs a Nastran deck with RANDPS cards, given as mesh here or to convert.")
    if name is True and len(events) == 1:
        return model.events[0]
    if name not in events:
        raise unknown("event of the deck", name, events)
    return events[str(name)]


def _relation(pair: Cross) -> Coherence | CrossSpectrum:
    if pair.coherence is not None and not pair.model_fields_set & {"points", "unit"}:
        return Coherence(pair.coherence, pair.phase, pair.frequency)
    if pair.model_fields_set != {"channels", "points", "unit"}:
        raise InputError("In cross, give coherence (with phase and frequency), or points with their unit.")
    frequency, real, imaginary = _columns(pair.points or [], "frequency, real, imaginary")
    return CrossSpectrum(frequency, real + 1j * imaginary, str(pair.unit))


def _columns(rows: list[list[float]], names: str) -> Floats:
    width = names.count(",") + 1
    for row in rows:
        if len(row) != width:
            raise InputError(f"Each of the points is [{names}], not {row}. Use a decimal point, not a comma.")
    return floats(np.reshape(rows, (-1, width)), "points").T
