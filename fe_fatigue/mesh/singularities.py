"""Where FE stress does not converge as the mesh is refined, and why."""

import enum

import numpy as np

from ..arrays import Array, Ints, locate
from ..compiled import kernel
from .edges import shape_of
from .mesh import CELL_TYPES, Mesh, cell_dimensions
from .points import StressPoints
from .surface import matches


class Cause(enum.IntFlag):
    SUPPORT = 1
    POINT_LOAD = 2
    COUPLING = 4
    SHARP_EDGE = 8
    BORDER = 16


#: A reader's marks, or a user's node sets, for what the cells alone do not show. A reader's borders take the place of
#: those between the cells' material ids.
SETS = {
    Cause.SUPPORT: "singular:supports",
    Cause.POINT_LOAD: "singular:loads",
    Cause.COUPLING: "singular:couplings",
    Cause.BORDER: "singular:borders",
}
#: The mark of the junctions of shells that the solver expanded to solids. Those meet in a sharp edge.
JUNCTIONS = "singular:junctions"


def listed(mesh: Mesh, name: str) -> Ints:
    """The positions of the nodes that have this mark, or are in a user's set of this name."""
    ids = [np.asarray(sets.get(name, ()), np.int64) for sets in (mesh.marks, mesh.node_sets)]
    found = locate(mesh.node_id, np.concatenate(ids))
    return found[found >= 0]


def causes(mesh: Mesh, points: StressPoints) -> Array:
    """Each point's ``Cause`` bits. A singularity spoils all of the solids and shells that touch it, and no bar."""
    at_node = np.zeros(len(mesh.node_id), np.uint8)
    at_node[shape_of(mesh).sharp_nodes] = Cause.SHARP_EDGE
    at_node[listed(mesh, JUNCTIONS)] = Cause.SHARP_EDGE
    at_node[_attachments(mesh)] |= np.uint8(Cause.COUPLING)
    if SETS[Cause.BORDER] not in mesh.marks:
        at_node[_borders(mesh)] |= np.uint8(Cause.BORDER)
    for cause, name in SETS.items():
        at_node[listed(mesh, name)] |= np.uint8(cause)
    if not at_node.any():
        return np.zeros(len(points), np.uint8)
    node, is_toe = locate(mesh.node_id, points.node_id), points.is_toe
    # The structural stress is what converges at a toe.
    of_toes = np.uint8(0xFF ^ (Cause.SHARP_EDGE | Cause.BORDER).value)
    at_node[node[is_toe & (node >= 0)]] &= of_toes
    # One more of each, for the points that have no node or no cell.
    near, of_cell = np.zeros(len(at_node) + 1, np.uint8), np.zeros(len(mesh.element_id) + 1, np.uint8)
    is_bar = np.append(cell_dimensions(mesh) < 2, False)
    for block, first in mesh.blocks(2, 3):
        _spread(block.nodes, at_node, of_cell[first:], near)
    found = near[node]
    if points.element_id.any():
        cell = locate(mesh.element_id, points.element_id)
        found = np.where(is_bar[cell], 0, found | of_cell[cell])
    found[is_toe] &= of_toes
    return np.asarray(found, np.uint8)


def _borders(mesh: Mesh) -> Array:
    """A mask of the nodes of solids or shells of several known materials."""
    blocks, some = [block for block, _ in mesh.blocks(2, 3)], np.zeros(len(mesh.node_id), np.int64)
    known = np.concatenate([[0], *(block.material_id for block in blocks)])
    mask = np.zeros(len(some), bool)
    if ((known != 0) & (known != known.max())).any():
        for block in blocks:
            some[block.nodes[block.material_id != 0]] = block.material_id[block.material_id != 0, None]
        for block in blocks:
            own = block.material_id[:, None]
            mask[block.nodes[(some[block.nodes] != own) & (own != 0)]] = True
    return mask


def _attachments(mesh: Mesh) -> Ints:
    """The nodes at which a mass, a bar or a shell stands on a cell of more dimensions, and does not lie along it."""
    found = [np.empty(0, np.int64)]
    for block, _ in mesh.blocks(0, 1, 2):
        cell = CELL_TYPES[block.type]
        if not (hosts := [host.nodes for host, _ in mesh.blocks(*range(max(cell.dimension + 1, 2), 4))]):
            continue
        corners = block.nodes[:, : cell.corners]
        is_own, is_hosted = np.zeros((2, len(mesh.node_id)), bool)
        is_own[corners], lies_along = True, np.zeros(len(block), bool)
        for nodes in hosts:
            near = nodes[is_own[nodes].any(axis=1)]
            is_hosted[near] = True
            own, slot = matches(near.ravel(), corners[:, 0])
            is_inside = (near[slot // near.shape[1], None] == corners[own, :, None]).any(axis=2).all(axis=1)
            lies_along[own[is_inside]] = cell.dimension > 0
        standing = block.nodes[~lies_along]
        found.append(standing[is_hosted[standing]])
    return np.concatenate(found)


@kernel
def _spread(nodes: Ints, at_node: Array, of_cell: Array, near: Array) -> None:
    for cell in range(len(nodes)):
        for node in nodes[cell]:
            of_cell[cell] |= at_node[node]
        if of_cell[cell]:
            for node in nodes[cell]:
                near[node] |= of_cell[cell]
