"""Reading the results at nodes from Ansys' files: displacements and reactions.

Both are in the node's frame, which may be rotated. A "part" is one .rst file of a run, and a "set" is one solution in
it, such as a mode. A "shape" is the displacement field of a set. A "row" is the index of a node in a file's storage
order, and -1 stands for a node that the file does not have.
"""

from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints, locate

from .part import ResultSet, RunPart
from .records import RecordReader, damaged_error

#: A value counts only below this. Ansys marks a degree of freedom that a node lacks with 2^100, which is 1.3e30.
_UNDEFINED = 1e30
#: Ansys' codes for UX, UY and UZ.
_TRANSLATION_DOFS = (1, 2, 3)
#: Two files' shapes are compared at up to this many nodes. A judgement: enough to show another sign, and quick to read.
_SAMPLE_NODES = 16
#: Two samples are of the same shape if they differ by no more than this fraction. A judgement: round-off stays far
#: below it, and a reversed sign gives 2.
_SAME_MOTION_TOLERANCE = 0.01


class NodalReactions(NamedTuple):
    """One entry per reaction. ``dof`` is 0 to 2 for a force along x, y or z, and 3 to 5 for a moment."""

    node_id: Ints
    dof: Ints
    value: Floats


def read_translations(
    records: RecordReader, pointer: int, dofs: tuple[int, ...], node_count: int, rows: Ints
) -> Floats:
    """``translation[row, xyz]`` from a record of ``value[node, dof]``; NaN where there is no value.

    ``dofs`` are Ansys' codes for the degrees of freedom in that record's columns.
    """
    translation = np.full((len(rows), 3), np.nan)
    is_present = rows >= 0
    axes = [axis for axis in range(3) if _TRANSLATION_DOFS[axis] in dofs]
    columns = np.array([dofs.index(_TRANSLATION_DOFS[axis]) for axis in axes], np.int64)
    # The record is flat, and ``values_at`` needs sorted positions in it. ``inverse`` restores the order of ``rows``.
    positions = rows[is_present, None].astype(np.int64) * len(dofs) + columns
    sorted_positions, inverse = np.unique(positions.ravel(), return_inverse=True)
    sorted_values = records.values_at(pointer, node_count * len(dofs), sorted_positions)
    values = sorted_values[inverse].reshape(positions.shape)
    with np.errstate(invalid="ignore"):
        translation[np.flatnonzero(is_present)[:, None], axes] = np.where(np.abs(values) < _UNDEFINED, values, np.nan)
    return translation


def read_displacements(records: RecordReader, part: RunPart, result_set: ResultSet, rows: Ints) -> Floats:
    """``translation[row, xyz]`` of these rows of the part's nodes; NaN where the set has none."""
    pointer = result_set.displacements_pointer
    if not (pointer and result_set.dofs):
        return np.full((len(rows), 3), np.nan)
    written_count = records.value_count(pointer) // len(result_set.dofs)
    if written_count < len(part.node_id):
        # Displacements were written for only some nodes, whose ids are in the next record.
        written_id = records.integers(records.pointer_after(pointer), written_count, written_count)
        rows = np.where(rows >= 0, locate(written_id, part.node_id[rows]), -1)
    return read_translations(records, pointer, result_set.dofs, min(written_count, len(part.node_id)), rows)


def read_peak_displacements(records: RecordReader, part: RunPart, result_set: ResultSet) -> Floats:
    """``peak[dof]``, the largest magnitude over all nodes. It is empty unless the set has every node's displacement."""
    pointer = result_set.displacements_pointer
    count = len(part.node_id) * len(result_set.dofs)
    if not (pointer and count) or records.value_count(pointer) != count:
        return np.empty(0)
    magnitude = np.abs(records.floats(pointer, count)).reshape(len(part.node_id), -1)
    return np.asarray(magnitude.max(axis=0, where=magnitude < _UNDEFINED, initial=0))


def read_reactions(
    records: RecordReader, part: RunPart, result_set: ResultSet, *, with_moments: bool = False
) -> NodalReactions:
    """The reaction forces of a set, and its reaction moments if they are asked for."""
    pointer = result_set.reactions_pointer
    count = result_set.reaction_count
    if not (pointer and count):
        return NodalReactions(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    dofs = np.array(result_set.dofs, np.int64)
    total_dofs = len(part.node_id) * len(dofs)
    if not 0 < count <= total_dofs:
        raise damaged_error(part.source, f"a set claims {count:,} reactions")

    # A key is a position in [node, dof], counted from 1. The values are in the next record.
    keys = records.values_at(pointer, count, np.arange(count), int64=True)
    values = records.floats(records.pointer_after(pointer), count, count)
    if keys.min() < 1 or keys.max() > total_dofs or not (np.abs(values) < _UNDEFINED).all():
        raise damaged_error(part.source, "a reaction has an impossible node or value")
    row, column = np.divmod(keys - 1, len(dofs))
    dof_code = dofs[column]
    last_code = 6 if with_moments else 3  # The codes 1 to 3 are translations, and 4 to 6 rotations.
    is_wanted = (dof_code >= 1) & (dof_code <= last_code)
    return NodalReactions(part.node_id[row[is_wanted]], dof_code[is_wanted] - 1, values[is_wanted])


def sample_common_nodes(first_id: Ints, second_id: Ints) -> tuple[Ints, Ints]:
    """A few of the nodes that two lists of ids have in common, as their rows in the first and in the second."""
    row_in_second = locate(second_id, first_id)
    common_rows = np.flatnonzero(row_in_second >= 0)
    stride = len(common_rows) // _SAMPLE_NODES + 1
    sample_rows = common_rows[::stride]
    return sample_rows, row_in_second[sample_rows]


def is_same_motion(first: Array, second: Array) -> bool:
    """Whether two files agree on a shape, given its displacements at the same nodes.

    NaN is not compared. Nor are zeros, because a file may hold zeros for nodes that constraint equations move.
    """
    in_both = (np.abs(first) > 0) & (np.abs(second) > 0)
    difference = np.linalg.norm(first[in_both] - second[in_both])
    return bool(difference <= _SAME_MOTION_TOLERANCE * np.linalg.norm(first[in_both]))
