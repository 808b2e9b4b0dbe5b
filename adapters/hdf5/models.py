"""Models in our HDF5 layout. The stress is streamed both ways."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fe_fatigue import units
from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count
from fe_fatigue.model.frf_fit.response import FittedFRF
from fe_fatigue.model.model import Model
from fe_fatigue.model.responses import FrequencyResponse, ModalResponse, Response, StaticResponse, StressPSD, UnitLoad
from fe_fatigue.model.stress_table import StressTable
from fe_fatigue.reading import KINDS, Content, ReadOptions

from ..storage.h5 import Sink, created, get_text, lazy, load, opened, set_text
from ..storage.raw import ArraySource
from ..storage.table import AxesTable
from . import parts
from .events import read_events, write_events
from .parts import get_json, get_texts, member, optional

if TYPE_CHECKING:
    from h5py import Dataset, Group

_TILE_BYTES = 16 << 20
_FRAMES_AT_ONCE = 100_000


def write_model(model: Model, path: Path) -> None:
    response = model.response
    if isinstance(response, FittedFRF):
        response = response.samples
    with created(path) as (file, sink):
        parts.write_shared(file, parts.MODEL, model)
        if model.units is not None:
            set_text(file, units=model.units)
        if model.selection:
            set_text(file, selection=model.selection)
        if model.weld_rule:
            set_text(file, weld_rule=model.weld_rule)
        write_events(file, model.events)
        if model.frames is not None:
            count = len(model.points)
            frames = file.create_dataset("frames", (count, 3, 3), np.float64)
            for start in range(0, count, _FRAMES_AT_ONCE):
                stop = min(start + _FRAMES_AT_ONCE, count)
                frames[start:stop] = model.frames(np.arange(start, stop))

        group = file.create_group("response")
        set_text(group, kind=response.kind, stress_unit=response.stress_unit)
        if response is not model.response:
            parts.set_json(group, resolve=True)
        if response.channels:
            parts.set_json(group, channels=response.channels)
        if isinstance(response, FrequencyResponse | ModalResponse):
            parts.set_json(group, unit_load=response.unit_load)
        if isinstance(response, ModalResponse) and response.corrected:
            parts.set_json(group, corrected=response.corrected)
        for name in ("frequency", "natural_frequency", "modal_force", "damping", "mass_fraction"):
            if hasattr(response, name):
                group[name] = getattr(response, name)
        if isinstance(response, FrequencyResponse):
            dtype = np.result_type(*(table.dtype for table in response.tables))
            stress = group.create_dataset("stress", (len(response.tables), *response.tables[0].shape), dtype)
            for channel, table in enumerate(response.tables):
                _copy(table, stress, (channel,), model, sink)
        else:
            names = ["psd"] if isinstance(response, StressPSD) else ["stress", "static_stress"]
            for name, table in zip(names, response.tables, strict=False):
                _copy(table, group.create_dataset(name, table.shape, table.dtype), (), model, sink)


def _copy(table: StressTable, dataset: Dataset, prefix: tuple[int, ...], model: Model, sink: Sink) -> None:
    steps, points = table.shape[:2]
    values = max(1, _TILE_BYTES // (table.dtype.itemsize * math.prod(table.shape[2:])))
    width = max(1, values // steps) if table.point_major else min(points, values)
    height = steps if table.point_major else max(1, values // width)
    for step in range(0, steps, height):
        for point in range(0, points, width):
            key = slice(step, min(step + height, steps)), slice(point, min(point + width, points))
            tile = table.read(*key)
            if not np.isfinite(tile).all():
                first = np.argwhere(~np.isfinite(tile))[0]
                raise InputError(
                    f"The stress holds NaN or infinity at {model.points.label(point + first[1])}, in step "
                    f"{step + first[0] + 1} of {steps}. Check the solver's run; nothing was written."
                )
            dataset[(*prefix, *key)] = tile
            sink.check()


def describe_model(file: Group) -> Content:
    group = member(file, "response")
    kind = _kind(group)
    shape = _stress(group, kind).shape[1 if kind == "frequency-response" else 0 :]
    frequency = np.empty(0) if kind == "static" else load(member(group, "frequency"))
    return Content(
        kind=kind,
        steps=shape[0],
        points=shape[1],
        components=shape[2] if len(shape) > 2 else 1,
        channels=tuple(get_texts(group, "channels")),
        band=(float(frequency.min()), float(frequency.max())) if frequency.size else None,
        needs=("damping",) if kind == "modal" and "damping" not in group else (),
        auto_spectra=kind == "stress-psd" and len(shape) == 3 and shape[2] > 1,
    )


def read_model(path: Path, options: ReadOptions) -> Model:
    mesh = options.geometry()
    with opened(path) as file:
        if parts.read_header(file) != parts.MODEL:
            raise InputError(
                "This is a saved result, which holds damage and no stress. Open it with Result.load, "
                "or give the model that it was made from."
            )
        group = member(file, "response")
        response = _response(group, options.pick_kind([_kind(group)]), options)
        frames = None
        if "frames" in file:
            frames = _StoredFrames(AxesTable(lazy(file["frames"]), (None, 0, 1, 2)))
            if frames.table.shape != (1, response.point_count, 3, 3) or frames.table.dtype.kind != "f":
                raise InputError("/frames must hold a real 3 by 3 matrix for each stress point.")
        model = Model(
            response,
            mesh or parts.read_mesh(file),
            parts.read_points(file, "points"),
            frames=frames,
            units=_units(file, response.stress_unit, options),
            events=read_events(file),
            warnings=parts.read_warnings(file),
        )
        resolve = "resolve" in group.attrs and get_json(group, "resolve", bool)
        model.omitted = parts.read_points(file, "omitted")
        model.selection = get_text(file, "selection") if "selection" in file.attrs else ""
        model.weld_rule = get_text(file, "weld_rule") if "weld_rule" in file.attrs else ""
    if options.unit_load is not None and not isinstance(response, FrequencyResponse | ModalResponse):
        model.warnings.append(Finding(f"unit_load had no effect: this is a {response.kind} result.", "unused-option"))
    return model.resolved() if resolve else model


@dataclass(frozen=True)
class _StoredFrames:
    table: StressTable

    def __call__(self, positions: Ints) -> Floats:
        return np.asarray(self.table.take(np.asarray(positions))[0], np.float64)


def _kind(group: Group) -> str:
    kind = get_text(group, "kind")
    if kind not in KINDS:
        raise InputError(f"The response is of the unknown kind {kind!r}. Upgrade fe-fatigue.")
    return kind


def _stress(group: Group, kind: str, name: str = "stress") -> ArraySource:
    stress = lazy(member(group, "psd" if kind == "stress-psd" else name))
    axes = {"frequency-response": (4,), "stress-psd": (2, 3, 4)}.get(kind, (3,))
    if len(stress.shape) not in axes:
        raise InputError(f"The {name} of a {kind} response cannot have the shape {stress.shape}.")
    *channels, steps, points = stress.shape[: 3 if kind == "frequency-response" else 2]
    check_count(sum(channels), "channels", group.file.filename)
    check_count(steps, "modes" if kind == "modal" else "frequencies", group.file.filename)
    check_count(points, "stress points", group.file.filename)
    return stress


def _response(group: Group, kind: str, options: ReadOptions) -> Response:
    stress, stress_unit = _stress(group, kind), get_text(group, "stress_unit")
    channels = get_texts(group, "channels")
    if kind == "static":
        return StaticResponse(AxesTable(stress), stress_unit=stress_unit, channels=channels)
    frequency = load(member(group, "frequency"))
    if kind == "stress-psd":
        return StressPSD(frequency, AxesTable(stress), stress_unit=stress_unit)
    unit_load = get_json(group, "unit_load", str, dict)
    response: FrequencyResponse | ModalResponse
    if kind == "modal":
        static = AxesTable(_stress(group, kind, "static_stress")) if "static_stress" in group else None
        response = ModalResponse(
            frequency,
            AxesTable(stress),
            load(member(group, "modal_force")),
            damping=optional(group, "damping") if options.damping is None else options.damping,  # type: ignore[arg-type]
            stress_unit=stress_unit,
            unit_load=unit_load,
            channels=channels,
            static_stress=static,
            mass_fraction=optional(group, "mass_fraction"),
        )
        if "corrected" in group.attrs:
            response.corrected = tuple(name for name in response.corrected if name in get_texts(group, "corrected"))
    else:
        response = FrequencyResponse(
            frequency,
            [AxesTable(stress, (1, 2, 3), channel=(0, index)) for index in range(stress.shape[0])],
            stress_unit=stress_unit,
            unit_load=unit_load,
            channels=channels,
            natural_frequency=load(group["natural_frequency"]) if "natural_frequency" in group else (),
        )
    if options.unit_load is not None:
        _check_unit_load(response, options.unit_load)
    return response


def _check_unit_load(response: FrequencyResponse | ModalResponse, given: UnitLoad) -> None:
    loads = given if hasattr(given, "items") else dict.fromkeys(response.channels, given)
    for channel, text in loads.items():
        if str(channel) not in response.channels:
            raise InputError(f"unit_load names {channel!r}, which is not one of the file's channels.")
        stored = response.load_of(str(channel))
        ours, theirs = units.parse(stored), units.parse(text)
        if ours.dimension != theirs.dimension or not math.isclose(ours.size, theirs.size, rel_tol=1e-6):
            raise InputError(
                f"unit_load is given as {text!r}, but the file states {stored!r} for channel {channel!r}. "
                "Leave unit_load out."
            )


def _units(file: Group, stress_unit: str, options: ReadOptions) -> str | None:
    stored = get_text(file, "units") if "units" in file.attrs else None
    if options.units is None:
        return stored
    system = options.system()
    if stored is None:
        agrees = math.isclose(units.pascals(system.stress_unit), units.pascals(stress_unit))
    else:
        agrees = stored == system.name
    if not agrees:
        raise InputError(
            f"units is given as {system.name!r}, but the file states {stored or 'stress in ' + stress_unit}. "
            "Leave units out."
        )
    return system.name
