"""From the catalogue of a result file, in any of Nastran's formats, to a description or a model."""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from fe_fatigue.errors import InputError, listing, unknown
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.model.model import Model
from fe_fatigue.model.responses import FrequencyResponse, Response, StaticResponse, StressPSD
from fe_fatigue.reading import KINDS, Content, FileInfo, ReadOptions

from ..info import file_info
from . import deck
from .checks.bending import without_points
from .checks.completeness import check_against_deck, check_deck_end, without_stress
from .deck.random_loads import events
from .f06 import beside, check_log
from .geometry.mesh import Geometry
from .geometry.restraints import with_restraints
from .modal import modes
from .modal.participation import Sources, own_sources
from .modal.run import RIGID_BELOW, ModalRun, cycles
from .stress.catalogue import Catalogue
from .stress.subcase import Subcase
from .stress.superelements import join_subcases, joined, pairing
from .stress.table import Cases

OPTIONS = ("units", "unit_load", "damping", "mesh", "kind", "participation", "forces", "layout")

_NO_STRESS = (
    "The file holds no stress that can be used. Request STRESS in the case control, and look in the .f06 "
    "for a fatal error."
)


def summary(catalogue: Catalogue) -> FileInfo:
    check_log(catalogue.source.path)
    join_subcases(catalogue)
    geometry, warnings = _own_geometry(catalogue)
    contents = []
    notes: list[str] = [*catalogue.notes()]
    for kind in _kinds(catalogue):
        cases = [_subcase(catalogue, kind, name) for name in _case_names(catalogue, kind)]
        case, names = cases[0], tuple(case.name for case in cases)
        if problem := _mismatch(cases):
            notes.append(problem)
        band, needs, channels = case.steps, ("units",), names if kind != "stress-psd" else ()
        content = Content(kind=kind, points=case.point_count, steps=len(band), components=case.components)
        if kind == "static":
            contents.append(replace(content, steps=len(cases), channels=names, needs=needs))
            continue
        more: tuple[str, ...] = ("unit_load",) if kind == "frequency-response" else ()
        if kind == "modal":
            run = ModalRun(catalogue, case, geometry, None, 1e-3)  # the unit of time may be the millisecond
            notes += run.check_not_buckling()
            band = cycles(run.eigenvalue)
            if rigid := len(case.steps) - len(band):
                notes.append(f"{rigid} of the {len(case.steps)} modes are rigid-body modes, at 0 Hz.")
            sources = own_sources(run) if len(band) else Sources()
            has_factors = bool(sources.found)
            notes += [] if has_factors else sources.unusable
            channels, more = (("x", "y", "z"), ("damping",)) if has_factors else ((), ("damping", "participation"))
        if len(band):
            contents.append(
                replace(
                    content,
                    steps=len(band),
                    channels=channels,
                    band=(float(band[0]), float(band[-1])),
                    needs=needs + more,
                    auto_spectra=kind == "stress-psd",
                )
            )
    if not catalogue.series:
        notes.append(_NO_STRESS)
    notes += warnings
    if geometry is None:
        notes.append("The file has no mesh. For a map of the damage, give the deck as mesh.")
    return file_info(catalogue.format, None if geometry is None else geometry.mesh, contents, notes)


def mesh_of(catalogue: Catalogue) -> Mesh:
    geometry = catalogue.geometry()
    if geometry is None:
        raise InputError("The file holds no geometry. Give the deck.")
    return geometry.mesh


def build(catalogue: Catalogue, options: ReadOptions) -> Model:
    check_log(catalogue.source.path)
    join_subcases(catalogue)
    if not catalogue.series:
        raise InputError(" ".join([_NO_STRESS, *catalogue.notes()]))
    kind = options.pick_kind(_kinds(catalogue))
    names = _chosen(_case_names(catalogue, kind), joined(catalogue, kind), options.layout)
    cases = [_subcase(catalogue, kind, name) for name in names]
    if problem := _mismatch(cases):
        raise InputError(problem)
    case, system = cases[0], options.system()
    warnings = catalogue.notes(kind) + [warning for one in cases for warning in one.warnings(catalogue.is_punch)]
    geometry, solved, given = _geometry(catalogue, options, warnings)
    mesh = None if geometry is None else geometry.mesh
    warnings += pairing(catalogue, kind) + case.renumber(solved)
    warnings += check_deck_end(given, case) if given else []
    points = case.points(mesh)
    if not catalogue.has_end_mark:
        warnings += check_against_deck(catalogue, cases, points, given)
    warnings += without_points([one.unbent() for one in cases], solved, kind == "modal")
    warnings += without_stress(catalogue, case, mesh)
    response: Response
    files = [catalogue.source.path, *(given.files if given else ())]
    run = ModalRun(catalogue, case, solved, given, system.time) if kind == "modal" else None
    if run is not None:
        response = modes.modal_response(run, options, warnings)
        files += [beside(catalogue.source.path)] if run.log.name else []  # it may give the factors and the masses
    else:
        response = _response(catalogue, cases, options, warnings)
    # PARAM,OMID turns the shell stress that is printed or punched, and not that in binary files.
    in_material = given is not None and given.material_frame and catalogue.is_punch
    ready = []
    if given is not None and isinstance(response, FrequencyResponse):
        ready = events(given, response, system.time, joined(catalogue, kind), warnings)
    return Model(
        response,
        mesh and with_restraints(mesh, solved, run, options),
        points,
        frames=case.frames(geometry, points, in_material),
        units=system.name,
        sources=files,
        events=ready,
        warnings=warnings,
    )


def _response(catalogue: Catalogue, cases: list[Subcase], options: ReadOptions, warnings: list[Finding]) -> Response:
    case, names, system = cases[0], [case.name for case in cases], options.system()
    if case.kind == "frequency-response":
        eigenvalue = catalogue.modes.summary[:, 1]
        natural = np.unique(cycles(eigenvalue[np.isfinite(eigenvalue)])) / system.time
        return FrequencyResponse(
            case.steps / system.time,
            [one.table() for one in cases],
            stress_unit=system.stress_unit,
            unit_load=options.required_unit_load(),
            channels=names,
            natural_frequency=natural[natural >= RIGID_BELOW],
        )
    if options.unit_load is not None:
        text = f"unit_load had no effect: this {case.kind} result has its load in it."
        warnings.append(Finding(text, "unused-option"))
    if case.kind == "static":
        table = Cases([one.table() for one in cases])
        return StaticResponse(table, stress_unit=system.stress_unit, channels=names)
    # The solver's density is per its own unit of frequency.
    scale = None if system.time == 1 else np.full(len(case.steps), system.time)
    return StressPSD(case.steps / system.time, case.table(scale=scale), stress_unit=system.stress_unit)


def _kinds(catalogue: Catalogue) -> list[str]:
    return [kind for kind in KINDS if any(series.kind == kind for series in catalogue.series)]


def _case_names(catalogue: Catalogue, kind: str) -> list[str]:
    names = list(dict.fromkeys(series.case for series in catalogue.series if series.kind == kind))
    check_count(len(names), "channels", catalogue.source.path)
    return names


def _subcase(catalogue: Catalogue, kind: str, name: str) -> Subcase:
    return Subcase([series for series in catalogue.series if (series.kind, series.case) == (kind, name)])


def _chosen(names: list[str], renamed: Mapping[str, str], layout: Mapping[str, object] | None) -> list[str]:
    if layout is None:
        return names
    if not isinstance(layout, Mapping) or set(layout) != {"subcase"}:
        raise InputError('For Nastran results, layout only picks subcases, as in {"subcase": 2} or a list of them.')
    wanted = layout["subcase"]
    asked = map(str, wanted if isinstance(wanted, list | tuple) and wanted else [wanted])
    chosen = list(dict.fromkeys(renamed.get(name, name) for name in asked))
    for name in chosen:
        if name not in names:
            raise unknown("subcase", name, names)
    return chosen


def _mismatch(cases: list[Subcase]) -> str | None:
    """Why these subcases cannot form one response, if they cannot."""
    first, *others = cases
    remedy = f'pick with layout={{"subcase": "{first.name}"}}.'
    if others and first.kind in ("modal", "stress-psd"):
        names = listing(case.name for case in cases)
        return f"There is a {first.kind} result in each of the subcases {names}; {remedy}"
    for other in others:
        same_steps = np.array_equal(first.steps, other.steps)
        if not same_steps or not first.has_points_of(other):
            return (
                f"Subcases {first.name} and {other.name} differ in their "
                f"{'elements' if same_steps else 'frequencies'}. If the deck asks for the same in both, "
                f"the file is cut off. Otherwise {remedy}"
            )
    return None


def _own_geometry(catalogue: Catalogue) -> tuple[Geometry | None, list[Finding]]:
    try:
        return catalogue.geometry(), []
    except InputError as error:
        return None, [Finding(f"The file's geometry is not used. {error} Give the deck as mesh.", "geometry-not-used")]


def _geometry(
    catalogue: Catalogue, options: ReadOptions, warnings: list[Finding]
) -> tuple[Geometry | None, Geometry | None, deck.Deck | None]:
    """The geometry to show; the one that knows most of the solver's cards; and the deck, if the user gave one."""
    if options.mesh is None:
        own, doubts = _own_geometry(catalogue)
        warnings += doubts
        return own, own, None
    if isinstance(options.mesh, str | PathLike):
        path = Path(options.mesh)
        with path.open("rb") as file:
            is_deck = deck.matches(path, file.read(4096))
        if is_deck:
            given = deck.read_deck(path)
            return given.geometry, given.geometry, given
    mesh, own = options.geometry(), _own_geometry(catalogue)[0]
    assert mesh is not None
    shown = Geometry(mesh) if own is None else Geometry(mesh, own.systems)
    return shown, own or shown, None
