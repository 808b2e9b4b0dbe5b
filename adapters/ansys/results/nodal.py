"""Results at nodes: displacements and reactions. Both are in each node's own frame."""

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints, locate

from .part import Part, ResultSet
from .records import Records, damaged

#: Ansys marks a degree of freedom that a node lacks with 2^100.
_UNDEFINED = 1e30
_TRANSLATIONS = (1, 2, 3)
_SAMPLE_NODES = 16


def translations(records: Records, pointer: int, dofs: tuple[int, ...], count: int, rows: Ints) -> Floats:
    """``[row, xyz]`` from a record of ``count`` nodes; NaN where a node has no value, or a row is -1."""
    out = np.full((len(rows), 3), np.nan)
    axes = [axis for axis in range(3) if _TRANSLATIONS[axis] in dofs]
    wanted = rows[rows >= 0, None] * len(dofs) + np.array([dofs.index(_TRANSLATIONS[a]) for a in axes], np.int64)
    places, back = np.unique(wanted.ravel(), return_inverse=True)
    values = records.take(pointer, count * len(dofs), places)[back].reshape(wanted.shape)
    with np.errstate(invalid="ignore"):
        out[np.flatnonzero(rows >= 0)[:, None], axes] = np.where(np.abs(values) < _UNDEFINED, values, np.nan)
    return out


def displacements(records: Records, part: Part, result: ResultSet, rows: Ints) -> Floats:
    """``[row, xyz]`` at these positions among the part's nodes; NaN where the set has none."""
    if not (result.displacements and result.dofs):
        return np.full((len(rows), 3), np.nan)
    count = records.length(result.displacements) // len(result.dofs)
    if count < len(part.node_id):  # written for some nodes only, whose numbers follow
        listed = records.integers(records.after(result.displacements), count, count)
        rows = np.where(rows >= 0, locate(listed, part.node_id[rows]), -1)
    return translations(records, result.displacements, result.dofs, min(count, len(part.node_id)), rows)


def peaks(records: Records, part: Part, result: ResultSet) -> Floats:
    """The largest size of each degree of freedom; none if the set lacks the displacements of any node."""
    count = len(part.node_id) * len(result.dofs)
    if not (result.displacements and count) or records.length(result.displacements) != count:
        return np.empty(0)
    sizes = np.abs(records.floats(result.displacements, count)).reshape(len(part.node_id), -1)
    return np.asarray(sizes.max(axis=0, where=sizes < _UNDEFINED, initial=0))


def reactions(records: Records, part: Part, result: ResultSet, kinds: int = 3) -> tuple[Ints, Ints, Floats]:
    """The node, the axis and the value of each reaction force. With six ``kinds``, moments follow as axes 3 to 5."""
    count, dofs = result.reaction_count, np.array(result.dofs, np.int64)
    if not (result.reactions and count):
        return np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)
    if not 0 < count <= len(part.node_id) * len(dofs):
        raise damaged(part.source, f"a set claims {count:,} reactions")
    keys = records.take(result.reactions, count, np.arange(count), long=True)
    values = records.floats(records.after(result.reactions), count, count)
    if keys.min() < 1 or keys.max() > len(part.node_id) * len(dofs) or not (np.abs(values) < _UNDEFINED).all():
        raise damaged(part.source, "a reaction has an impossible node or value")
    row, column = np.divmod(keys - 1, len(dofs))
    forces = (dofs[column] >= 1) & (dofs[column] <= kinds)
    return part.node_id[row[forces]], dofs[column[forces]] - 1, values[forces]


def shared_sample(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """The positions, in each list of nodes, of a few that both have."""
    found = locate(second, first)
    rows = np.flatnonzero(found >= 0)
    rows = rows[:: len(rows) // _SAMPLE_NODES + 1]
    return rows, found[rows]


def same_motion(first: Array, second: Array) -> bool:
    """True unless two samples of one shape disagree. A file may hold zeros for nodes that equations move."""
    both = (np.abs(first) > 0) & (np.abs(second) > 0)
    return bool(np.linalg.norm(first[both] - second[both]) <= 0.01 * np.linalg.norm(first[both]))
