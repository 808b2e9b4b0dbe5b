"""Reading participation factors Γ from each of an Ansys run's sources. ``sources.py`` finds and ranks them.

The sign of a mode is arbitrary, and may change from one run of a model to the next. Factors from another run can
therefore be wrong although they look right, so each file is checked against the modes of the .rst as far as it allows.

The sources are the reactions in the .rst, the binary .mode file, and the listing (the solver's printed output). A
mode's shape is its displacement field, and a part is one .rst file of the run.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Floats, locate
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding

from ...modal.channels import AXES
from ...modal.factors import Factors, Origin, factors_from_equilibrium
from ...modal.selection import frequency_of
from ...storage.raw import StoredFile
from ..geometry.frames import axes_from_angles
from ..results.items import FileItem, ModeItem
from ..results.nodal import is_same_motion, read_displacements, read_reactions, read_translations, sample_common_nodes
from ..results.part import MAX_DOFS
from ..results.records import MAX_HEADER_VALUES, MODE_FILE, Header, RecordReader, damaged_error, open_records
from ..run import AnsysRun
from .sets import RstModes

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


class ModeFile(NamedTuple):
    """What a .mode file says of the modes."""

    factors: Factors
    #: ω² of all modes solved, with its sign.
    eigenvalue: Floats


def factors_from_reactions(run: AnsysRun, modes: RstModes, scale: Floats) -> Factors | None:
    """The factors that follow from each mode's total reaction ΣR, which balances its inertia: Γ = −ΣR / (ω² m).

    The modes are ``scale[mode]`` = √m times the mass-normalised ones, where m is the modal mass. Returns None if any
    mode has no reactions, or if ΣR is zero for every mode.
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
                    node_indices = locate(run.geometry.mesh.node_id, support_id)
                    support_axes = axes_from_angles(run.geometry.node_angles[node_indices])
                global_direction = support_axes[np.arange(len(support_id)), reactions.dof]
                total_force[mode] += reactions.value @ global_direction
                reaction_count[mode] += len(support_id)
    if not reaction_count.all() or not total_force.any():
        return None
    factors_by_axis = factors_from_equilibrium(total_force, (2 * np.pi * modes.frequency) ** 2, scale)
    findings = _check_reactions_are_complete(run)
    return Factors("the reactions", Origin.REACTIONS, factors_by_axis, findings=findings, is_last_resort=bool(findings))


def _check_reactions_are_complete(run: AnsysRun) -> list[Finding]:
    """Warn of elements that pass load to the ground, which the sum of the reactions then lacks."""
    grounded_count = int(run.geometry.elements.is_grounded.sum())
    if not grounded_count:
        return []
    text = (
        f"The participation factors come from the reactions, but {grounded_count:,} elements (elastic supports, or "
        "springs and joints to ground) carry load that is no reaction. Put the run's .mode file or solve.out "
        "beside this one."
    )
    return [Finding(text, "reactions-incomplete", severe=True)]


def read_mode_file(path: Path, run: AnsysRun, modes: RstModes) -> ModeFile | None:
    """The factors that the solver stored in a .mode file, or None if it has none.

    A file of another run is refused. So is a damaged one, and one that is not a .mode file.
    """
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
        of_rigid_modes = {}
        # Modes are numbered from 1, so a mode's index in these records is its number less 1.
        for axis in AXES:
            factors = _read_per_mode(records, pointer, mode_count)
            effective_mass = _read_per_mode(records, records.pointer_after(pointer), mode_count)
            if not np.allclose(factors**2, effective_mass, rtol=_MODE_FILE_TOLERANCE, atol=0):
                raise damaged_error(records.source, "its participation factors do not fit its effective masses")
            factors_by_axis[axis] = factors[modes.number - 1]
            of_rigid_modes[axis] = factors[modes.rigid_number - 1]
            pointer = records.pointer_after(pointer, _RECORDS_PER_DIRECTION)

        mass_pointer = header[ModeItem.TOTAL_MASS_32]
        total_mass = float(records.floats(mass_pointer, MAX_HEADER_VALUES, 1)[0]) if mass_pointer else 0.0
    stored = Factors(
        path.name,
        Origin.SOLVER,
        factors_by_axis,
        of_rigid_modes,
        total_mass=dict.fromkeys(AXES, total_mass) if 0 < total_mass < np.inf else {},
        solved_count=mode_count,
        file=path,
    )
    return ModeFile(stored, eigenvalue)


def _read_per_mode(records: RecordReader, pointer: int, mode_count: int) -> Floats:
    """A record of a .mode file that has one finite value for each mode."""
    values = records.floats(pointer, records.source.size, max(mode_count, 1))[:mode_count]
    if not (np.abs(values) < _VALUE_LIMIT).all():
        raise damaged_error(records.source, f"the record at word {pointer:,} has impossible values")
    return values


def _has_same_frequencies(eigenvalue: Floats, mode_count: int, modes: RstModes) -> bool:
    """Whether the ``mode_count`` eigenvalues of a .mode file include those of ``modes``, under the same numbers."""
    highest_number = modes.rigid_number.max(initial=modes.number.max())
    if highest_number > mode_count:
        return False
    frequency = frequency_of(eigenvalue)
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


def factors_from_listing(path: Path, modes: RstModes) -> Factors | None:
    """The factors that the solver printed in a file such as solve.out, or None if it printed none.

    A listing that lacks any of the ``modes``, or gives them other frequencies, is refused.
    """
    printed_tables = _read_printed_tables(path)
    if not printed_tables:
        return None
    factors_by_axis = {}
    of_rigid_modes = {}
    total_mass_estimates = []
    for axis, table in printed_tables.items():
        rows = [table.get(number, []) for number in modes.number.tolist()]
        if not _rows_match_modes(rows, modes):
            raise InputError(
                f"{path.name} does not list this file's modes, so it is cut short or from another run. "
                "Keep the files of one run together."
            )
        factors_by_axis[axis] = np.array([row[_FACTOR] for row in rows])
        rigid_rows = [table.get(number, []) for number in modes.rigid_number.tolist()]
        if all(len(row) >= _REQUIRED_COLUMNS for row in rigid_rows):
            of_rigid_modes[axis] = np.array([row[_FACTOR] for row in rigid_rows])
        # The total mass is a mode's effective mass divided by the fraction of the total that it makes up.
        for row in rows:
            if len(row) > _FRACTION_OF_TOTAL and row[_FRACTION_OF_TOTAL] > _MIN_MASS_FRACTION:
                total_mass_estimates.append(row[_EFFECTIVE_MASS] / row[_FRACTION_OF_TOTAL])
    return Factors(
        path.name,
        Origin.SOLVER,
        factors_by_axis,
        of_rigid_modes,
        total_mass=dict.fromkeys(AXES, float(np.median(total_mass_estimates))) if total_mass_estimates else {},
        solved_count=max(max(table) for table in printed_tables.values()),
        file=path,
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
                # A heading starts an empty table, which replaces any earlier one for that direction.
                current_table = by_direction[heading[1].lower()] = {}
            elif current_table is not None and (row := _ROW.fullmatch(line)):
                mode_number, *columns = row.groups()
                # The pattern also matches a point without digits, which is no number.
                current_table[int(mode_number)] = [float(text) for text in columns if text and text.strip("-.")]
            elif line.lstrip().startswith("sum"):  # The row of sums ends a table.
                current_table = None
    return {axis: by_direction[axis] for axis in AXES if by_direction.get(axis)}
