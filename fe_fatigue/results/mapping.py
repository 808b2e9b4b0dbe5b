"""From stress points to the nodes and cells of the mesh."""

import numpy as np

from ..arrays import Array, Floats, Ints, locate
from ..compiled import kernel
from ..errors import InputError
from ..mesh.mesh import CELL_TYPES, Mesh, cells_at, nodes_of
from ..mesh.points import StressPoints
from ..model.regions import averaged_over
from .status import Status


class MeshMap:
    """``of_node`` and ``of_cell`` give the position of the stress point that each shows, or -1.

    A cell shows its worst point or, for nodal results, its worst node. A node shows the worst point touching
    it. A centre touches its element's nodes only where it is worse than all of that element's corners, so it
    neither smears them nor is lost. A midside node without stress of its own takes the worse end of its edge.
    """

    def __init__(self, mesh: Mesh | None, points: StressPoints, rank: Floats, omitted: StressPoints | None) -> None:
        if mesh is None:
            raise InputError("The model has no mesh to map onto. Give the deck or a mesh file as mesh.")
        self.mesh, self._omitted = mesh, omitted
        self._rank = np.append(rank, -np.inf)  # so that -1, no point, ranks last
        node, cell = locate(mesh.node_id, points.node_id), locate(mesh.element_id, points.element_id)
        everyone = np.arange(len(points))
        self.of_node, self.of_cell = np.full(len(mesh.node_id), -1), np.full(len(mesh.element_id), -1)
        _keep_worst(self.of_node, node, everyone, self._rank)
        _keep_worst(self.of_cell, cell, everyone, self._rank)
        nodal = np.full(len(mesh.node_id), -1)
        _keep_worst(nodal, np.where(points.owner == 0, node, -1), everyone, self._rank)
        if points.is_averaged:
            point, member = averaged_over(mesh, points)
            _keep_worst(self.of_cell, member.astype(np.int64), point.astype(np.int64), self._rank)
        is_centre = np.append(points.node_id == 0, False)
        own_value, has_nodal = self.of_node.copy(), nodal.max(initial=-1) >= 0
        has_own = np.bincount(cell[cell >= 0], minlength=len(self.of_cell)) > 0
        if points.is_averaged and omitted is not None and not omitted.node_id.all():
            # Cells that a selection left out whole are listed with neither node nor layer.
            whole = np.isin(mesh.element_id, omitted.element_id[omitted.node_id == 0])
            self.of_cell[whole & ~has_own] = -1
        first, hidden = 0, self._left_out(mesh.element_id, "element_id") & ~has_own
        for block in mesh.cells:
            shown, outside = self.of_cell[first : first + len(block)], hidden[first : first + len(block)]
            first += len(block)
            centred = is_centre[shown]
            nodes = block.nodes[centred]
            _keep_worst(self.of_node, nodes.ravel(), np.repeat(shown[centred], nodes.shape[1]), self._rank)
            if has_nodal:
                _worst_of_nodes(shown, block.nodes, nodal, self._rank)
                shown[outside] = -1
            if CELL_TYPES[block.type].edges:
                self._fill_midside(block.nodes[shown >= 0], block.type, own_value)
        if omitted is not None and not points.element_id.any():
            self._omit_cells_too(omitted)

    def _fill_midside(self, nodes: Ints, type: str, own_value: Ints) -> None:
        cell = CELL_TYPES[type]
        if (own_value[nodes] >= 0).all():
            return
        left_out = self._left_out(self.mesh.node_id, "node_id")
        faces = [tuple(range(cell.corners))] * (cell.nodes - cell.corners - len(cell.edges))
        for column, ends in enumerate([*cell.edges, *faces], cell.corners):
            rows = nodes[(own_value[nodes[:, column]] < 0) & ~left_out[nodes[:, column]]]
            rows = rows[(own_value[rows[:, ends]] >= 0).all(axis=1)]
            for end in ends:
                _keep_worst(self.of_node, rows[:, column].copy(), own_value[rows[:, end]], self._rank)

    def _omit_cells_too(self, omitted: StressPoints) -> None:
        """Nodal results: count a cell as left out if a node of it was, for the status of those that show nothing."""
        ids = self.mesh.element_id[cells_at(self.mesh, self._left_out(self.mesh.node_id, "node_id"))]
        self._omitted = StressPoints(
            np.concatenate([omitted.element_id, ids]), np.concatenate([omitted.node_id, np.zeros_like(ids)])
        )

    def _left_out(self, ids: Ints, name: str) -> Array:
        return np.zeros(len(ids), bool) if self._omitted is None else np.isin(ids, getattr(self._omitted, name))

    def fields(self, per_point: dict[str, Array]) -> tuple[dict[str, Array], dict[str, Array]]:
        """The fields per node and per cell, with the solver's ids."""
        cells_out = self._left_out(self.mesh.element_id, "element_id")
        nodes_out = self._left_out(self.mesh.node_id, "node_id") | nodes_of(self.mesh, cells_out)
        return (
            _gather(per_point, self.of_node, nodes_out) | {"node_id": self.mesh.node_id},
            _gather(per_point, self.of_cell, cells_out) | {"element_id": self.mesh.element_id},
        )


def _gather(per_point: dict[str, Array], shown: Ints, left_out: Array) -> dict[str, Array]:
    empty = np.flatnonzero(shown < 0)
    fields = {name: values[shown] for name, values in per_point.items()}
    for values in fields.values():
        values[empty] = {"f": np.nan, "i": -1, "u": 0}[values.dtype.kind]
    fields["status"][empty] = np.where(left_out[empty], int(Status.NOT_SELECTED), int(Status.NO_STRESS))
    return fields


@kernel
def _keep_worst(shown: Ints, places: Ints, points: Ints, rank: Floats) -> None:
    for i in range(len(places)):
        if places[i] >= 0 and rank[points[i]] > rank[shown[places[i]]]:
            shown[places[i]] = points[i]


@kernel
def _worst_of_nodes(shown: Ints, nodes: Ints, of_node: Ints, rank: Floats) -> None:
    for cell in range(len(nodes)):
        for node in nodes[cell]:
            if rank[of_node[node]] > rank[shown[cell]]:
                shown[cell] = of_node[node]
