"""What all solvers share in telling the core where a part is held, loaded or coupled."""

import copy
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from fe_fatigue.arrays import Array, Ints, locate
from fe_fatigue.mesh.mesh import Mesh, cells_at, nodes_of
from fe_fatigue.mesh.singularities import SETS, Cause

#: Text files round coordinates to six digits.
_ON_PLANE = 2e-5
_MOST_SHAPES = 6


def marked(mesh: Mesh, nodes: Mapping[Cause, Ints], bodies: Sequence[Ints] = ()) -> Mesh:
    """A copy of ``mesh`` with these node ids marked. A rigid body with a fixed node is a support as a whole."""
    none = np.empty(0, np.int64)
    members = np.concatenate([none, *bodies])
    body = np.repeat(np.arange(len(bodies)), [len(each) for each in bodies])
    held = members[np.isin(body, body[np.isin(members, nodes.get(Cause.SUPPORT, none))])]
    more, other = {Cause.SUPPORT: held, Cause.COUPLING: np.setdiff1d(members, held)}, copy.copy(mesh)
    other.marks = dict(mesh.marks)
    for cause, name in SETS.items():
        ids = np.unique(np.concatenate([each.get(cause, none) for each in (nodes, more)]))
        ids = np.union1d(ids[locate(mesh.node_id, ids) >= 0], mesh.marks.get(name, none))
        if len(ids) or (cause is Cause.BORDER and cause in nodes):
            other.marks[name] = ids
    return other


def supports_of(mesh: Mesh, held: Array) -> Ints:
    """The ids of the nodes with a translation in ``held[node, xyz]``, but for planes of symmetry and plane models.

    A plane of symmetry bounds the part, and all its nodes are held along its normal.
    """
    used, held = np.zeros(len(mesh.node_id), bool), held.copy()
    for block, _ in mesh.blocks(2, 3):
        used[block.nodes] = True
    for axis in np.flatnonzero(held[used].any(axis=0)):
        along = mesh.coordinates[:, axis]
        tolerance = _ON_PLANE * np.abs(mesh.coordinates[used]).max()
        planes = [used & (np.abs(along - end) <= tolerance) for end in (along[used].min(), along[used].max())]
        for plane in [plane for plane in (used, *planes) if held[plane, axis].all()]:
            held[plane, axis] = False
    return np.asarray(mesh.node_id[held.any(axis=1)])


def some_of(count: int) -> list[int]:
    """The positions of a few of ``count`` modes, from the first to the last."""
    return sorted(set(np.linspace(0, count - 1, min(count, _MOST_SHAPES)).round().astype(int).tolist()))


def still_nodes(mesh: Mesh, shapes: Iterable[tuple[Ints, Array]]) -> Ints:
    """The ids of the nodes that move in none of the ``shapes``, each of node ids and ``translation[node, xyz]``.

    Nodes amid others that are still do not count: they may be of another piece, which these modes leave at rest.
    """
    known, moves = np.zeros((2, len(mesh.node_id) + 1), bool)
    for ids, translation in shapes:
        size, node = np.abs(np.nan_to_num(translation)).max(axis=1, initial=0), locate(mesh.node_id, ids)
        known[node[np.isfinite(translation).any(axis=1)]] = True
        moves[node[size > 1e-12 * size.max(initial=0)]] = True
    still = (known & ~moves)[:-1]
    if not still.any() or not mesh.cells:
        return np.empty(0, np.int64)
    return np.asarray(mesh.node_id[still & nodes_of(mesh, cells_at(mesh, moves[:-1]))])
