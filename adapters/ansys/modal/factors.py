"""Reading participation factors Γ from each of their sources. ``base_motion.py`` chooses among them.

The sign of a mode is arbitrary, and may change from one run of a model to the next. Factors from another run can
therefore be wrong although they look right, so each file is checked against the modes of the .rst as far as it allows.
"""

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
from ..geometry.frames import axes_from_angles
from ..results.items import FileItem, ModeItem
from ..results.nodal import is_same_motion, read_displacements, read_reactions, read_translations, sample_common_nodes
from ..results.part import MAX_DOFS
from ..results.records import MAX_HEADER_VALUES, MODE_FILE, Header, RecordReader, damaged_error, open_records
from ..run import AnsysRun

#: ``ModeItem.SPECTRUM_KEY`` has this value in real .mode files that hold the factors of the six directions. Any other
#: value is taken to mean that a spectrum run has overwritten them.
_SIX_DIRECTIONS = -6
#: Each direction has six records in a .mode file: the factors, their squares, and four that are not used.
_RECORDS_PER_DIRECTION = 6
#: Values in a .mode file must match what they are checked against within this fraction. A judgement: they are
#: doubles, so round-off stays far below it.
_MODE_FILE_TOLERANCE = 1e-6
#: A value at or above this means a damaged .mode file. A judgement: far above any real one, and safe to square.
_VALUE_LIMIT = 1e100

#: A listing's frequencies must match the modes within this fraction, which allows for their six printed digits.
_LISTING_TOLERANCE = 1e-4
#: The total mass is estimated only from modes with more than this fraction of it. A judgement: it keeps the estimate
#: from dividing by zero, or by round-off.
_MIN_MASS_FRACTION = 1e-3

# A table in the listing looks like this. Only later releases print the last column.
#
#   ***** PARTICIPATION FACTOR CALCULATION *****  X  DIRECTION
#   MODE  FREQUENCY  PERIOD       PARTIC.FACTOR  RATIO     EFFECTIVE MASS  MASS FRACTION  TO TOTAL MASS
#      1  120.000    0.83333E-02  0.90000        1.000000  0.810000        0.890110       0.810000
_HEADING = re.compile(r"PARTICIPATION FACTOR CALCULATION[\s*]+(\w+)\s+DIRECTION")
_NUMBER = r"\s*(-?\d*\.\d*(?:E[-+]\d\d)?)"
_ROW = re.compile(
    rf"""
    \s*(\d+)\s        # the number of the mode
    {_NUMBER * 6}     # six columns, which may touch
    (?:{_NUMBER})?    # the fraction of the total mass
    \s*
    """,
    re.VERBOSE,
)
# Positions among the columns that follow the number of the mode.
_FREQUENCY = 0
_FACTOR = 2
_EFFECTIVE_MASS = 4
_FRACTION_OF_TOTAL = 6
_REQUIRED_COLUMNS = 6


@dataclass(frozen=True, eq=False)
class RstModes:
    """The modes that are used: those that are elastic and have stress, in order of frequency."""

    #: The position of each mode's set of results.
    set_indices: list[int]
    #: Ansys' number for each mode, counted from 1.
    number: Ints
    #: In Hz.
    frequency: Floats
    #: The number of modes that were solved, and how many of the lowest are rigid-body modes.
    solved_count: int
    rigid_count: int


@dataclass(frozen=True, eq=False)
class FactorSource:
    """The participation factors that one source gives, and what else it knows of the modes."""

    #: What messages call the source.
    name: str
    #: ``factors[channel]`` has Γ of each mode that is used.
    factors: dict[str, Floats]
    file: Path | None = None
    #: None where the source does not give it.
    total_mass: float | None = None
    #: The number of modes that the source lists, or 0 where it does not say.
    solved_count: int = 0
    #: ω² of all modes solved. Only a .mode file has them.
    eigenvalue: Floats = field(default_factory=lambda: np.empty(0))
    is_from_reactions: bool = False
    #: True for factors that Ansys computed itself.
    is_from_solver: bool = False


def from_reactions(run: AnsysRun, modes: RstModes) -> FactorSource | None:
    """The factors from equilibrium: the supports balance the inertia of a mode, so Γ = −ΣR / ω².

    Returns None if any mode has no reactions, or if all of them sum to zero.
    """
    mode_count = len(modes.set_indices)
    total_force = np.zeros((mode_count, 3))
    reaction_count = np.zeros(mode_count, np.int64)
    for part in run.parts:
        with open_records(part.source) as records:
            # All modes usually have the same supports, so their frames are worked out only when the nodes change.
            support_id = np.empty(0, np.int64)
            support_axes = np.empty((0, 3, 3))
            for mode, set_index in enumerate(modes.set_indices):
                reactions = read_reactions(records, part, part.sets[set_index])
                if not np.array_equal(reactions.node_id, support_id):
                    support_id = reactions.node_id
                    positions = locate(run.geometry.mesh.node_id, support_id)
                    support_axes = axes_from_angles(run.geometry.node_angles[positions])
                global_direction = support_axes[np.arange(len(support_id)), reactions.dof]
                total_force[mode] += reactions.value @ global_direction
                reaction_count[mode] += len(support_id)
    if not reaction_count.all() or not total_force.any():
        return None
    factors = -total_force.T / (2 * np.pi * modes.frequency) ** 2
    return FactorSource("the reactions", dict(zip(AXES, factors, strict=True)), is_from_reactions=True)


def from_mode_file(path: Path, run: AnsysRun, modes: RstModes) -> FactorSource | None:
    """The factors that the solver stored in a .mode file, or None if it has none. A file of another run is refused."""
    with open_records(StoredFile.from_path(path)) as records:
        if records.file_header()[FileItem.KIND] != MODE_FILE:
            raise InputError(f"{path}: this is not a mode file of Ansys. Give the run's own, or move it away.")
        header = records.header(records.pointer_after(0))
        mode_count = header[ModeItem.MODE_COUNT]
        pointer = header.pointer(ModeItem.PARTICIPATION)
        if header[ModeItem.SPECTRUM_KEY] != _SIX_DIRECTIONS or not pointer:
            return None

        eigenvalue = _read_per_mode(records, header[ModeItem.EIGENVALUES_32], mode_count)
        has_same_frequencies = _has_same_frequencies(eigenvalue, mode_count, modes)
        if not (has_same_frequencies and _has_same_shapes(records, header, run, modes)):
            what_differs = "mode shapes" if has_same_frequencies else "frequencies"
            raise InputError(
                f"{path.name} is from another run: its {what_differs} differ from those "
                "of this file. Put the run's own beside it, or move that one away."
            )

        factors_by_axis = {}
        for axis in AXES:
            factors = _read_per_mode(records, pointer, mode_count)
            effective_mass = _read_per_mode(records, records.pointer_after(pointer), mode_count)
            if not np.allclose(factors**2, effective_mass, rtol=_MODE_FILE_TOLERANCE, atol=0):
                raise damaged_error(records.source, "its participation factors do not fit its effective masses")
            factors_by_axis[axis] = factors[modes.number - 1]
            pointer = records.pointer_after(pointer, _RECORDS_PER_DIRECTION)

        mass_pointer = header[ModeItem.TOTAL_MASS_32]
        total_mass = float(records.floats(mass_pointer, MAX_HEADER_VALUES, 1)[0]) if mass_pointer else 0.0
    return FactorSource(
        path.name,
        factors_by_axis,
        file=path,
        total_mass=total_mass if 0 < total_mass < np.inf else None,
        solved_count=mode_count,
        eigenvalue=eigenvalue,
        is_from_solver=True,
    )


def _read_per_mode(records: RecordReader, pointer: int, mode_count: int) -> Floats:
    """A record of a .mode file that has one finite value for each mode."""
    values = records.floats(pointer, records.source.size, max(mode_count, 1))[:mode_count]
    if not (np.abs(values) < _VALUE_LIMIT).all():
        raise damaged_error(records.source, f"the record at word {pointer:,} has impossible values")
    return values


def _has_same_frequencies(eigenvalue: Floats, mode_count: int, modes: RstModes) -> bool:
    """Whether the ``mode_count`` eigenvalues of a .mode file include those of ``modes``, under the same numbers."""
    if modes.number.max() > mode_count:
        return False
    frequency = np.sqrt(np.maximum(eigenvalue, 0)) / (2 * np.pi)
    return np.allclose(frequency[modes.number - 1], modes.frequency, rtol=_MODE_FILE_TOLERANCE, atol=0)


def _has_same_shapes(mode_records: RecordReader, header: Header, run: AnsysRun, modes: RstModes) -> bool:
    """Whether a .mode file and the .rst agree on each mode's shape at a few nodes, or have no shapes to compare."""
    # The two headers of a .mode file are followed by its degrees of freedom, and then by its nodes.
    dofs_pointer = mode_records.pointer_after(0, 2)
    dofs = tuple(mode_records.integers(dofs_pointer, MAX_DOFS).tolist())
    node_id = mode_records.integers(mode_records.pointer_after(dofs_pointer), mode_records.source.size)
    pointer = header[ModeItem.SHAPES_32]
    if not pointer or mode_records.value_count(pointer) != len(node_id) * len(dofs):
        return True

    part = run.parts[0]
    rst_rows, mode_file_rows = sample_common_nodes(part.node_id, node_id)
    # The shapes are consecutive records, so the pointer moves forward from one mode that is used to the next.
    number_at_pointer = 1
    with open_records(part.source) as rst_records:
        for number, set_index in sorted(zip(modes.number.tolist(), modes.set_indices, strict=True)):
            pointer = mode_records.pointer_after(pointer, number - number_at_pointer)
            number_at_pointer = number
            mode_file_shape = read_translations(mode_records, pointer, dofs, len(node_id), mode_file_rows)
            rst_shape = read_displacements(rst_records, part, part.sets[set_index], rst_rows)
            if not is_same_motion(rst_shape, mode_file_shape):
                return False
    return True


def from_listing(path: Path, modes: RstModes) -> FactorSource | None:
    """The factors that the solver printed in a file such as solve.out, or None if it printed none."""
    printed_tables = _read_printed_tables(path)
    if not printed_tables:
        return None
    factors_by_axis = {}
    mass_estimates = []
    for axis, table in printed_tables.items():
        rows = [table.get(number, []) for number in modes.number.tolist()]
        if not _rows_match_modes(rows, modes):
            raise InputError(
                f"{path.name} does not list this file's modes, so it is cut short or from another run. "
                "Keep the files of one run together."
            )
        factors_by_axis[axis] = np.array([row[_FACTOR] for row in rows])
        for row in rows:
            if len(row) > _FRACTION_OF_TOTAL and row[_FRACTION_OF_TOTAL] > _MIN_MASS_FRACTION:
                mass_estimates.append(row[_EFFECTIVE_MASS] / row[_FRACTION_OF_TOTAL])
    return FactorSource(
        path.name,
        factors_by_axis,
        file=path,
        total_mass=float(np.median(mass_estimates)) if mass_estimates else None,
        solved_count=max(max(table) for table in printed_tables.values()),
        is_from_solver=True,
    )


def _rows_match_modes(rows: list[list[float]], modes: RstModes) -> bool:
    """Whether each mode's printed row is complete, and has that mode's frequency."""
    if min(map(len, rows)) < _REQUIRED_COLUMNS:
        return False
    return np.allclose([row[_FREQUENCY] for row in rows], modes.frequency, rtol=_LISTING_TOLERANCE, atol=0)


def _read_printed_tables(path: Path) -> dict[str, dict[int, list[float]]]:
    """The last table of factors that a listing has for each of x, y and z, with its rows by the number of the mode."""
    by_direction: dict[str, dict[int, list[float]]] = {}
    current_table = None
    with path.open(encoding="latin-1") as lines:
        for line in lines:
            if heading := _HEADING.search(line):
                current_table = by_direction[heading[1].lower()] = {}
            elif current_table is not None and (row := _ROW.fullmatch(line)):
                mode_number, *columns = row.groups()
                # The pattern also matches a point without digits, which is no number.
                current_table[int(mode_number)] = [float(text) for text in columns if text and text.strip("-.")]
            elif line.lstrip().startswith("sum"):
                current_table = None
    return {axis: by_direction[axis] for axis in AXES if by_direction.get(axis)}


def from_table(path: Path, modes: RstModes) -> FactorSource:
    """The factors in a table that the user typed or exported."""
    frequency_by_number = dict(zip(modes.number.tolist(), modes.frequency, strict=True))
    listed_numbers, columns = tables().read_participation(path, frequency_by_number)
    rows = locate(listed_numbers, modes.number)
    if (rows < 0).any():
        raise InputError(f"{path} has no row for mode {listing(modes.number[rows < 0])}. Give this run's table.")
    factors = {channel: column[rows] for channel, column in columns.items()}
    return FactorSource(path.name, factors, file=path, solved_count=int(listed_numbers.max()))


def from_mapping(participation: object, modes: RstModes) -> FactorSource:
    """The factors that the user gave by channel. Each list covers all modes solved, or just those that are used."""
    if not isinstance(participation, Mapping):
        raise InputError('participation is a file, or a factor per mode for each channel: {"z": [...]}.')
    factors_by_channel = {}
    for channel, values in participation.items():
        factors = floats(values, f"participation[{channel!r}]", ndim=1)
        if len(factors) not in (modes.solved_count, len(modes.number)):
            raise InputError(f"participation[{channel!r}] has {len(factors)} factors for {modes.solved_count} modes.")
        covers_all_solved = len(factors) == modes.solved_count
        factors_by_channel[str(channel)] = factors[modes.number - 1] if covers_all_solved else factors
    return FactorSource("participation", factors_by_channel)
