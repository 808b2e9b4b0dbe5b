"""The places at which a solver gave stress."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array, Floats, Ints, floats, integers, locate
from ..errors import InputError
from .mesh import CELL_TYPES, Mesh


class StressPoints:
    """One entry per stress point; an array that is left out is all zero.

    ``element_id`` is 0 for nodal results and ``node_id`` is 0 for an element's centre. ``layer`` is 0 or 1
    for a shell's fibres, and counts the recovery points of a bar's section. A point averaged at a node has
    ``element_id`` 0, and ``owner`` names one of the elements that it was averaged over. ``members`` then lists
    them all, as a row of points' positions in rising order above a row of element ids.

    ``toe_thickness`` is the plate's thickness at a point that carries the stress across a weld toe, and 0 at any
    other. The ``layer`` of such a point counts the faces that meet at its node. It is None without any toe.
    """

    def __init__(
        self,
        element_id: ArrayLike | None = None,
        node_id: ArrayLike | None = None,
        layer: ArrayLike | None = None,
        *,
        owner: ArrayLike | None = None,
        members: ArrayLike | None = None,
        toe_thickness: ArrayLike | None = None,
    ) -> None:
        given = {"element_id": element_id, "node_id": node_id, "layer": layer, "owner": owner}
        arrays = {name: integers(ids, name) for name, ids in given.items() if ids is not None}
        if element_id is None and node_id is None:
            raise InputError("Stress points need element_id, node_id or both.")
        lengths = {name: len(ids) for name, ids in arrays.items()}
        if len(set(lengths.values())) > 1:
            raise InputError(f"The arrays of the stress points differ in length: {lengths}.")
        zeros = np.zeros(max(lengths.values()), np.int64)
        self.element_id: Ints = arrays.get("element_id", zeros)
        self.node_id: Ints = arrays.get("node_id", zeros)
        self.layer: Ints = arrays.get("layer", zeros)
        self.owner: Ints = arrays.get("owner", self.element_id)
        self.members = None if members is None else integers(members, "members", ndim=2)
        if self.members is not None and (
            len(self.members) != 2 or (np.diff(self.members[0], prepend=0, append=len(self) - 1) < 0).any()
        ):
            raise InputError("members needs two rows: positions of points in rising order, and element ids.")
        self.toe_thickness = None if toe_thickness is None else floats(toe_thickness, "toe_thickness", ndim=1)
        if self.toe_thickness is not None and len(self.toe_thickness) != len(self):
            raise InputError("toe_thickness needs a value for each stress point.")

    @property
    def is_toe(self) -> Array:
        """A mask of the points at weld toes."""
        return np.zeros(len(self), bool) if self.toe_thickness is None else self.toe_thickness > 0

    @property
    def is_averaged(self) -> bool:
        return self.owner is not self.element_id and bool((self.owner != self.element_id).any())

    def __len__(self) -> int:
        return len(self.node_id)

    def __getitem__(self, index: Array | slice) -> "StressPoints":
        owner = None if self.owner is self.element_id else self.owner[index]
        members = None
        if self.members is not None and len(kept := np.arange(len(self))[index]):
            first, stop = (np.searchsorted(self.members[0], kept, side) for side in ("left", "right"))
            point = np.repeat(np.arange(len(kept)), stop - first)
            members = np.stack(
                [point, self.members[1, np.arange(len(point)) + (stop - np.cumsum(stop - first))[point]]]
            )
        toes = None if self.toe_thickness is None else self.toe_thickness[index]
        ids = self.element_id[index], self.node_id[index], self.layer[index]
        return StressPoints(*ids, owner=owner, members=members, toe_thickness=toes)

    def __repr__(self) -> str:
        return f"<StressPoints: {len(self):,}>"

    def label(self, index: int) -> str:
        """One point in words, such as "element 5, centre, layer 1"."""
        element, node, layer = self.element_id[index], self.node_id[index], self.layer[index]
        if self.toe_thickness is not None and self.toe_thickness[index]:
            return f"node {node}, weld toe, face {layer}"
        parts = [f"element {element}"] if element else []
        parts.append(f"node {node}" if node else "centre")
        return ", ".join([*parts, f"layer {layer}"] if layer else parts)

    def find(self, wanted: "StressPoints") -> Ints:
        """The position here of each of the ``wanted`` points, or -1. Points with equal ids pair up in order."""
        mine, theirs = self._keys(), wanted._keys()
        if np.array_equal(mine, theirs):
            return np.arange(len(self))
        keys = np.concatenate([_with_repeat_count(mine), _with_repeat_count(theirs)], axis=1)
        order = np.lexsort(keys)  # stable, so of two equal keys ours comes first
        pairs = np.flatnonzero((keys[:, order[1:]] == keys[:, order[:-1]]).all(axis=0))
        found = np.full(len(wanted), -1, np.int64)
        found[order[pairs + 1] - len(self)] = order[pairs]
        return found

    def _keys(self) -> Ints:
        return np.stack([np.where(self.is_toe, -1 - self.layer, self.layer), self.node_id, self.owner])


def positions(mesh: Mesh, points: StressPoints) -> Floats:
    """``[point, xyz]``: the node, or else the middle of the element's corners; NaN off the mesh."""
    nowhere = np.full((1, 3), np.nan)
    found = np.concatenate([mesh.coordinates, nowhere])[locate(mesh.node_id, points.node_id)]
    if (is_centre := points.node_id == 0).any():
        centres = [mesh.coordinates[b.nodes[:, : CELL_TYPES[b.type].corners]].mean(axis=1) for b in mesh.cells]
        found[is_centre] = np.concatenate([*centres, nowhere])[locate(mesh.element_id, points.element_id[is_centre])]
    return np.asarray(found)


def _with_repeat_count(keys: Ints) -> Ints:
    """``keys[key, point]`` with one more row, which counts the earlier points that have the same keys."""
    order = np.lexsort(keys)
    position = np.arange(len(order))
    is_first = np.ones(len(order), bool)
    is_first[1:] = (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)
    count = np.empty_like(position)
    count[order] = position - np.maximum.accumulate(np.where(is_first, position, 0))
    return np.vstack([count, keys])
