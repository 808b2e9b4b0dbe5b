"""CalculiX: results in the .frd, participation factors in the .dat, and sets in the deck."""

from pathlib import Path

import numpy as np

from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding, as_findings
from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.mesh.points import StressPoints
from fe_fatigue.model.model import Model
from fe_fatigue.model.responses import Response, StaticResponse
from fe_fatigue.model.stress_table import StressTable, Subset
from fe_fatigue.reading import Content, FileInfo, ReadOptions
from fe_fatigue.results.status import MIXED_NODES

from ..info import file_info
from ..modal.channels import force_places
from .checks import known_faults
from .checks.borders import mixed_nodes
from .checks.coverage import trusted_nodes
from .checks.loads import static_doubts
from .checks.locking import bricks_without_bending, first_order_doubts
from .checks.verified import unverified
from .deck.cards import deck_mesh, read_cards
from .deck.geometry import NO_DECK, Geometry, geometry_of, unknown_frames
from .deck.steps import history_of
from .detect import matches, role_of
from .harmonic import sweep_response
from .modal.modes import base_motion, modal_response
from .results.blocks import Block, BlockTable
from .results.dat import dat_of
from .results.frd import Field, read_frd
from .results.steps import Steps, sort_steps
from .supports import with_restraints

__all__ = ["OPTIONS", "describe", "matches", "read", "read_mesh"]

OPTIONS = ("units", "unit_load", "damping", "mesh", "kind", "forces")


def read(path: Path, options: ReadOptions) -> Model:
    if role_of(path) != "frd":
        raise InputError(_not_a_result(path))
    frd = read_frd(path)
    steps = sort_steps(frd)
    if not steps.kinds():
        raise InputError(" ".join(["The file holds no stress that can be used.", *steps.notes]))
    try:
        kind = options.pick_kind(steps.kinds())
    except InputError as error:  # a step that is not used may be the one that is wanted
        raise InputError(" ".join([str(error), *steps.notes])) from error
    system, geometry = options.system(), geometry_of(frd, options.mesh)

    blocks = [BlockTable(frd.file, rows) for rows in _blocks(steps, kind)]
    node_id = blocks[0].node_id()
    if any(not np.array_equal(table.node_id(), node_id) for table in blocks[1:]):
        raise InputError("The sweeps have stress at different nodes. Request S for the same ones in each.")
    if len(np.unique(node_id)) < len(node_id):
        raise InputError("A block of stress lists a node twice. The file is damaged.")
    tables: list[StressTable] = [table.streamed() for table in blocks]
    trusted, passed_over = trusted_nodes(frd, geometry, node_id, tables[0])
    if not trusted.any():
        raise InputError(passed_over[0])
    if not trusted.all():
        node_id, tables = node_id[trusted], [Subset(table, np.flatnonzero(trusted)) for table in tables]
    warnings = [*steps.notes, *geometry.warnings, *passed_over]
    doubts = _deck_doubts(geometry, steps, kind)

    response: Response
    if kind == "modal":
        try:
            response, more = modal_response(frd, steps.last_modes(), tables[0], geometry, options)
        except InputError as error:  # what ccx left out may be why the part is free
            raise InputError(" ".join([str(error), *doubts])) from error
        *earlier, step = steps.modes
        if earlier:
            text = f"The modes of step {step} are used, and not those of step {listing(earlier)}."
            more.append(Finding(text, "several-mode-steps"))
    elif kind == "static":
        response, more = StaticResponse(tables[0], stress_unit=system.stress_unit, channels=_names(steps, kind)), []
    else:
        response, more = sweep_response(frd, steps, tables, node_id, geometry, options)
    warnings += [*more, *doubts]
    local = geometry.has_local_stress()
    if local:
        warnings.append(
            Finding(
                "The deck asks for stress in local orientations (GLOBAL=NO). Components are in those frames, and "
                "where two orientations meet, ccx has averaged unlike components. Solve with GLOBAL=YES.",
                "local-orientations",
                severe=True,
            )
        )
    warnings += first_order_doubts(frd, geometry, _lowest(steps, kind))
    if not geometry.cards and kind != "static":
        warnings += bricks_without_bending(frd.mesh, node_id, tables[0])
    if len(mixed := mixed_nodes(frd.mesh, geometry)):
        geometry.mesh.marks = geometry.mesh.marks | {MIXED_NODES: mixed}
    numbers = [steps.last_modes().step] if kind == "modal" else list(steps.static if kind == "static" else steps.sweeps)
    forces = [node for node, _ in force_places(options.forces if kind == "modal" else None).values()]
    return Model(
        response,
        with_restraints(frd, geometry, numbers, forces, mixed),
        StressPoints(node_id=node_id),
        frames=unknown_frames if local else None,
        units=system.name,
        sources=[*filter(Path.is_file, [dat_of(path)]), *geometry.files],
        warnings=_said_once(warnings, geometry),
    )


def _deck_doubts(geometry: Geometry, steps: Steps, kind: str) -> list[Finding]:
    """What the deck has that is not verified, or that ccx is known to get wrong, in the steps of this kind."""
    history = geometry.history
    if history is None or kind == "static":
        doubts = [*unverified(history_of(geometry.cards), [], kind == "static"), *known_faults.in_the_model(geometry)]
        return [*doubts, *(static_doubts(geometry, history, steps.static) if history else ())]
    numbers = [steps.last_modes().step] if kind == "modal" else list(steps.sweeps)
    in_steps = [doubt for number in numbers for doubt in known_faults.in_the_step(geometry, history, number)]
    return [
        *unverified(history, numbers, static=False),
        *known_faults.in_the_model(geometry),
        *known_faults.without_density(geometry),
        *in_steps,
    ]


def _said_once(warnings: list[Finding], geometry: Geometry) -> list[Finding]:
    """``warnings``, with all that follows from the lack of the deck in one."""
    if geometry.history:
        return warnings
    parts = [warning for warning in warnings if warning.code == NO_DECK]
    text = [
        "Without the deck that was solved, its element types, couplings, contact, loads and output frames are not "
        "checked.",
        *parts,
        "Put the deck beside the result under the same name, or give it as mesh.",
    ]
    joined = Finding(" ".join(text), "no-deck", severe=any(part.severe for part in parts))
    return [*(warning for warning in warnings if warning.code != NO_DECK), joined]


def describe(path: Path) -> FileInfo:
    role = role_of(path)
    if role == "dat":
        return FileInfo(format="CalculiX .dat", notes=(_not_a_result(path),))
    if role == "deck":
        mesh = read_mesh(path)
        sets = {"Element sets": mesh.element_sets, "Node sets": mesh.node_sets}
        names = [f"{title}: {listing(names, 40)}." for title, names in sets.items() if names]
        return file_info("CalculiX deck", mesh, [], [_not_a_result(path), *names])
    frd = read_frd(path)
    steps, geometry = sort_steps(frd), geometry_of(frd, None)
    contents = []
    notes = [*steps.notes, *geometry.warnings]
    needs = {"modal": ("units", "damping"), "frequency-response": ("units", "unit_load"), "static": ("units",)}
    for kind in steps.kinds():
        table, frequency = BlockTable(frd.file, _blocks(steps, kind)[0]), _frequencies(steps, kind)
        trusted, passed_over = trusted_nodes(frd, geometry, table.node_id(), table)
        notes += [*passed_over, *_deck_doubts(geometry, steps, kind)]
        channels = _names(steps, kind)
        if kind == "modal":
            try:
                axes, more = base_motion(frd, steps.last_modes(), geometry)
            except InputError as error:
                axes, more = {}, []
                notes.append(Finding(str(error), "no-base-motion"))
            channels = tuple(axes)
            notes += more
        if trusted.any():
            contents.append(
                Content(
                    kind=kind,
                    points=int(trusted.sum()),
                    steps=len(table),
                    components=6,
                    channels=channels,
                    band=(frequency[0], frequency[-1]) if frequency else None,
                    needs=needs[kind],
                )
            )
    return file_info("CalculiX .frd", frd.mesh, contents, as_findings(_said_once(notes, geometry)))


def read_mesh(path: Path) -> Mesh:
    role = role_of(path)
    if role == "dat":
        raise InputError("This file holds no mesh. Give the job's .inp or .frd file.")
    return deck_mesh(read_cards(path)[0]) if role == "deck" else geometry_of(read_frd(path), None).mesh


def _not_a_result(path: Path) -> str:
    return f"This part of a CalculiX job holds no stress to analyse. That is in {path.with_suffix('.frd').name}."


def _blocks(steps: Steps, kind: str) -> list[list[tuple[Block, ...]]]:
    """For each table of the response, the blocks of each of its rows."""
    if kind == "frequency-response":
        return [[(real.block, imaginary.block) for real, imaginary in pairs] for pairs in steps.sweeps.values()]
    return [[(item.block,) for item in (steps.static.values() if kind == "static" else steps.last_modes().elastic)]]


def _lowest(steps: Steps, kind: str) -> list[Field]:
    """The stress whose displacements show best how the part deforms."""
    if kind == "frequency-response":
        return [pairs[0][0] for pairs in steps.sweeps.values()]
    return list(steps.static.values()) if kind == "static" else steps.last_modes().elastic


def _frequencies(steps: Steps, kind: str) -> list[float]:
    if kind == "frequency-response":
        return steps.sweep_frequencies()
    return [mode.value for mode in steps.last_modes().elastic] if kind == "modal" else []


def _names(steps: Steps, kind: str) -> tuple[str, ...]:
    return tuple(map(str, steps.static if kind == "static" else steps.sweeps))
