"""Participation factors, as each of their sources gives them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats, Ints, floats, locate
from fe_fatigue.errors import InputError, listing
from fe_fatigue.formats import tables

from ...modal.channels import AXES
from ...storage.raw import StoredFile
from ..geometry.frames import axes_of
from ..results.nodal import displacements, reactions, same_motion, shared_sample, translations
from ..results.part import MOST_DOFS
from ..results.records import MODE_FILE, Header, Records, damaged, opened
from ..run import Run

#: Item 19 of a mode file's header has this value until a spectrum run writes over the factors.
_SIX_DIRECTIONS = -6
_RECORDS_PER_DIRECTION = 6
_HEADING = re.compile(r"PARTICIPATION FACTOR CALCULATION[\s*]+(\w+)\s+DIRECTION")
_NUMBER = r"\s*(-?\d*\.\d*(?:E[-+]\d\d)?)"
_ROW = re.compile(rf"\s*(\d+)\s{_NUMBER * 6}(?:{_NUMBER})?\s*")


@dataclass(frozen=True, eq=False)
class Modes:
    """The elastic modes that have stress: the position of each one's set, its number, and its frequency in Hz.

    Of the ``solved`` modes, the first ``rigid`` are rigid-body modes.
    """

    sets: list[int]
    number: Ints
    frequency: Floats
    rigid: int
    solved: int


@dataclass(frozen=True, eq=False)
class Factors:
    """``values[channel]`` has Γ of each mode. ``name`` says where they come from, and ``solved`` counts the modes
    that are listed there. ``total_mass`` is None where it is not known."""

    name: str
    values: dict[str, Floats]
    file: Path | None = None
    total_mass: float | None = None
    solved: int = 0
    eigenvalue: Floats = field(default_factory=lambda: np.empty(0))
    from_equilibrium: bool = False
    from_solver: bool = False


def from_reactions(run: Run, modes: Modes) -> Factors | None:
    """The supports balance the inertia of a mode, so Γ = −ΣR / ω²."""
    sums, counts = np.zeros((len(modes.sets), 3)), np.zeros(len(modes.sets), np.int64)
    for part in run.parts:
        with opened(part.source) as records:
            node, directions = np.empty(0, np.int64), np.empty((0, 3, 3))
            for row, index in enumerate(modes.sets):
                at, axis, value = reactions(records, part, part.sets[index])
                if not np.array_equal(at, node):
                    node, directions = at, axes_of(run.geometry.node_angles[locate(run.geometry.mesh.node_id, at)])
                sums[row] += value @ directions[np.arange(len(at)), axis]
                counts[row] += len(at)
    if not counts.all() or not sums.any():
        return None
    values = dict(zip(AXES, -sums.T / (2 * np.pi * modes.frequency) ** 2, strict=True))
    return Factors("the reactions", values, from_equilibrium=True)


def from_mode_file(path: Path, run: Run, modes: Modes) -> Factors | None:
    """The solver's own factors, if the file has them. It must be of this very run: signs differ between runs."""
    with opened(source := StoredFile.at(path)) as records:
        if records.opening()[1] != MODE_FILE:
            raise InputError(f"{path}: this is not a mode file of Ansys. Give the run's own, or move it away.")
        header = records.header(records.after(0))
        count, pointer = header[4], header.pointer(32, 39)
        if header[19] != _SIX_DIRECTIONS or not pointer:
            return None
        eigenvalue = _finite(records, header[22], count)
        frequency = np.sqrt(np.maximum(eigenvalue, 0)) / (2 * np.pi)
        same = modes.number.max() <= count and np.allclose(frequency[modes.number - 1], modes.frequency, 1e-6, 0)
        if not (same and _has_same_shapes(records, header, run, modes)):
            raise InputError(
                f"{path.name} is from another run: its {'mode shapes' if same else 'frequencies'} differ from those "
                "of this file. Put the run's own beside it, or move that one away."
            )
        values = {}
        for axis in AXES:
            factors, squares = _finite(records, pointer, count), _finite(records, records.after(pointer), count)
            if not np.allclose(factors**2, squares, 1e-6, 0):
                raise damaged(source, "its participation factors do not fit its effective masses")
            values[axis], pointer = factors[modes.number - 1], records.after(pointer, _RECORDS_PER_DIRECTION)
        mass = float(records.floats(header[56], 1000, 1)[0]) if header[56] else 0.0
    return Factors(path.name, values, path, mass if 0 < mass < np.inf else None, count, eigenvalue, from_solver=True)


def _finite(records: Records, pointer: int, count: int) -> Floats:
    values = records.floats(pointer, records.source.size, max(count, 1))[:count]
    if not (np.abs(values) < 1e100).all():
        raise damaged(records.source, f"the record at word {pointer:,} has impossible values")
    return values


def _has_same_shapes(records: Records, header: Header, run: Run, modes: Modes) -> bool:
    start, part = records.after(0, 2), run.parts[0]
    dofs = tuple(records.integers(start, MOST_DOFS).tolist())
    node_id = records.integers(records.after(start), records.source.size)
    mine, theirs = shared_sample(part.node_id, node_id)
    pointer, passed = header[24], 1
    if not pointer or records.length(pointer) != len(node_id) * len(dofs):
        return True  # no shapes to compare
    with opened(part.source) as results:
        for number, index in sorted(zip(modes.number.tolist(), modes.sets, strict=True)):
            pointer, passed = records.after(pointer, number - passed), number
            shape = translations(records, pointer, dofs, len(node_id), theirs)
            if not same_motion(displacements(results, part, part.sets[index], mine), shape):
                return False
    return True


def _printed(path: Path) -> dict[str, dict[int, list[float]]]:
    """The rows of the last table of factors for each axis, by mode."""
    found: dict[str, dict[int, list[float]]] = {}
    rows = None
    with path.open(encoding="latin-1") as lines:
        for line in lines:
            if heading := _HEADING.search(line):
                rows = found[heading[1].lower()] = {}
            elif rows is not None and (row := _ROW.fullmatch(line)):
                rows[int(row[1])] = [float(text) for text in row.groups()[1:] if text and text.strip("-.")]
            elif line.lstrip().startswith("sum"):
                rows = None
    return {axis: found[axis] for axis in AXES if found.get(axis)}


def from_listing(path: Path, modes: Modes) -> Factors | None:
    """The factors that the solver printed, if it did. Its rows are: frequency, period, factor, ratio, effective
    mass, cumulative fraction and, in later releases, the share of the total mass."""
    if not (printed := _printed(path)):
        return None
    values, masses = {}, []
    for axis, rows in printed.items():
        own = [rows.get(number, []) for number in modes.number.tolist()]
        if min(map(len, own)) < 6 or not np.allclose([row[0] for row in own], modes.frequency, 1e-4, 0):
            raise InputError(
                f"{path.name} does not list this file's modes, so it is cut short or from another run. "
                "Keep the files of one run together."
            )
        values[axis] = np.array([row[2] for row in own])
        masses += [row[4] / row[6] for row in own if len(row) > 6 and row[6] > 1e-3]
    solved = max(max(rows) for rows in printed.values())
    return Factors(path.name, values, path, float(np.median(masses)) if masses else None, solved, from_solver=True)


def from_table(path: Path, modes: Modes) -> Factors:
    numbers, columns = tables().read_participation(path, dict(zip(modes.number.tolist(), modes.frequency, strict=True)))
    if ((rows := locate(numbers, modes.number)) < 0).any():
        raise InputError(f"{path} has no row for mode {listing(modes.number[rows < 0])}. Give this run's table.")
    return Factors(path.name, {name: column[rows] for name, column in columns.items()}, path, None, int(numbers.max()))


def from_mapping(given: object, modes: Modes) -> Factors:
    """Each channel has a factor for all modes, or for those that are used."""
    if not isinstance(given, Mapping):
        raise InputError('participation is a file, or a factor per mode for each channel: {"z": [...]}.')
    values = {}
    for name, listed in given.items():
        row = floats(listed, f"participation[{name!r}]", ndim=1)
        if len(row) not in (modes.solved, len(modes.number)):
            raise InputError(f"participation[{name!r}] has {len(row)} factors for {modes.solved} modes.")
        values[str(name)] = row[modes.number - 1] if len(row) == modes.solved else row
    return Factors("participation", values)
