"""Ansys: the results in an .rst file, with participation factors from the files beside it."""

from dataclasses import replace
from pathlib import Path

from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding
from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.model.model import Model
from fe_fatigue.model.responses import FrequencyResponse, Response, StaticResponse
from fe_fatigue.reading import Content, FileInfo, ReadOptions
from fe_fatigue.units import SYSTEMS

from ..info import file_info
from .checks.materials import check_units
from .geometry.mesh import read_geometry
from .geometry.supports import with_restraints
from .harmonic import sweeps_of
from .modal.modes import base_motion, elastic_modes, modal_response
from .results.distributed import read_parts
from .results.records import SIGNATURE
from .run import Run, Unusable, open_run, stated_units, static_cases

__all__ = ["OPTIONS", "describe", "matches", "read", "read_mesh"]

OPTIONS = ("units", "unit_load", "damping", "mesh", "kind", "participation", "forces")


def matches(path: Path, head: bytes) -> bool:
    """By content, since .rst is also reStructuredText."""
    return head.startswith(SIGNATURE) or (path.suffix.lower() == ".rst" and SIGNATURE.startswith(head))


def read(path: Path, options: ReadOptions) -> Model:
    parts = read_parts(path)
    run = open_run(path, parts, read_geometry(parts))
    kind, options = options.pick_kind([run.kind]), _with_units(options, stated_units(parts[0]))
    system = options.system()
    files: list[Path] = []
    response: Response
    if kind == "modal":
        response, files, warnings = modal_response(run, options)
    elif kind == "static":
        cases, warnings = static_cases(run)
        response = StaticResponse(run.table([*cases.values()]), stress_unit=system.stress_unit, channels=list(cases))
        if options.unit_load is not None:
            text = "unit_load had no effect: this static result has its load in it."
            warnings.append(Finding(text, "unused-option"))
    else:
        sweeps = sweeps_of(run)
        response, warnings = (
            FrequencyResponse(
                sweeps.frequency / system.time,
                [run.table(sets) for sets in sweeps.channels.values()],
                stress_unit=system.stress_unit,
                unit_load=options.required_unit_load(),
                channels=list(sweeps.channels),
            ),
            sweeps.warnings,
        )
    return Model(
        response,
        with_restraints(options.geometry() or run.geometry.mesh, run, options),
        run.stressed.points,
        frames=run.stressed.frames,
        units=system.name,
        sources=[*(part.source.path for part in parts), *files],
        warnings=[*run.stressed.warnings, *run.geometry.warnings, *check_units(run, system), *warnings],
    )


def describe(path: Path) -> FileInfo:
    parts = read_parts(path)
    geometry, units = read_geometry(parts), stated_units(parts[0])
    contents = []
    notes: list[str] = [*geometry.warnings]
    try:
        run = open_run(path, parts, geometry)
        notes += run.stressed.warnings + (check_units(run, SYSTEMS[units]) if units else [])
        content = _content(run, notes)
        contents.append(content if units else replace(content, needs=("units", *content.needs)))
    except Unusable as error:
        notes.append(str(error))
    name = f"Ansys .rst, release {parts[0].release}" + (f", in {len(parts)} parts" if len(parts) > 1 else "")
    return replace(file_info(name, geometry.mesh, contents, notes), units=units)


def read_mesh(path: Path) -> Mesh:
    return read_geometry(read_parts(path)).mesh


def _with_units(options: ReadOptions, stated: str | None) -> ReadOptions:
    if stated is not None and options.units is not None and options.system().name != stated:
        raise InputError(
            f"units is {options.units!r}, but the file states {stated!r}. Leave units out. If the file is wrong, "
            "correct /UNITS and solve again."
        )
    return replace(options, units=stated) if stated else options


def _content(run: Run, notes: list[str]) -> Content:
    """What the run holds. What is doubtful about it is added to ``notes``."""
    content = Content(kind=run.kind, points=len(run.stressed.points), steps=0, components=6)
    if run.kind == "static":
        cases, warnings = static_cases(run)
        notes += warnings
        return replace(content, steps=len(cases), channels=tuple(cases))
    needs: tuple[str, ...]
    if run.kind == "modal":
        modes, warnings = elastic_modes(run)
        frequency = modes.frequency
        try:
            base = base_motion(run, modes, None)
            notes += warnings + base.warnings
            channels = tuple(base.channels)
            needs = ("damping",) if channels else ("damping", "participation")
        except InputError as error:
            notes += [*warnings, str(error)]
            channels, needs = (), ("damping",)
    else:
        sweeps = sweeps_of(run)
        frequency, channels, needs = sweeps.frequency, tuple(sweeps.channels), ("unit_load",)
        notes += sweeps.warnings
    band = float(frequency[0]), float(frequency[-1])
    return replace(content, steps=len(frequency), channels=channels, band=band, needs=needs)
