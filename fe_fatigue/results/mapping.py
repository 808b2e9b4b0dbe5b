"""Mapping a result from its stress points onto the nodes and cells of the mesh, for pictures and mesh files.

A node or a cell usually has several stress points, from its layers, its corners or the elements around it. It shows
the worst of them, so that no mapping can hide damage. Nothing is averaged or interpolated.

A "cell" is an element of the mesh, and a "block" is a group of cells of one type. A stress point is located by an
element id and a node id: the node id is 0 at an element's centre, and the element id is 0 for a nodal result. A
"selection" is the part of the model that the user chose to analyse.
"""

import numpy as np

from ..arrays import Array, Floats, Ints, locate
from ..compiled import kernel
from ..errors import InputError
from ..mesh.cell_types import CELL_TYPES
from ..mesh.mesh import Mesh, cells_at, nodes_of
from ..mesh.points import StressPoints
from ..model.regions import averaged_over
from .status import Status

#: What a node or a cell without a stress point shows, by the kind of the array: float, signed or unsigned integer.
_EMPTY_VALUE = {"f": np.nan, "i": -1, "u": 0}


class MeshMap:
    """Which stress point each node and each cell of the mesh shows. The one with the highest ``rank[point]`` wins.

    A cell shows its worst point or, for nodal results, its worst node. A node shows the worst point that touches it.
    An element's centre touches the element's nodes only if it is worse than all of its corners, so that it neither
    smears them nor is lost. A midside node without stress takes the worse end of its edge.

    ``omitted`` are the points that a selection left out, or None.
    """

    #: The index of the stress point that each node and each cell shows, or -1 for none.
    point_of_node: Ints
    point_of_cell: Ints

    def __init__(self, mesh: Mesh | None, points: StressPoints, rank: Floats, omitted: StressPoints | None) -> None:
        if mesh is None:
            raise InputError("The model has no mesh to map onto. Give the deck or a mesh file as mesh.")
        self.mesh = mesh
        self._omitted = omitted
        self._rank = np.append(rank, -np.inf)  # so that the index -1, for no point, ranks last
        node_of_point = locate(mesh.node_id, points.node_id)
        cell_of_point = locate(mesh.element_id, points.element_id)
        self.point_of_node = self._worst_point_at(node_of_point, len(mesh.node_id))
        self.point_of_cell = self._worst_point_at(cell_of_point, len(mesh.element_id))
        cell_has_points = np.bincount(cell_of_point[cell_of_point >= 0], minlength=len(self.point_of_cell)) > 0
        if points.is_averaged:
            self._show_averaged_points(points, cell_has_points)
        self._spread_between_nodes_and_cells(points, node_of_point, cell_has_points)
        if omitted is not None and not points.element_id.any():
            self._omit_cells_of_omitted_nodes(omitted)

    def _worst_point_at(self, place_of_point: Ints, place_count: int) -> Ints:
        """The worst point at each node or cell, or -1. A point whose place is -1 is ignored."""
        worst = np.full(place_count, -1, np.int64)
        _keep_worst(worst, place_of_point, np.arange(len(place_of_point)), self._rank)
        return worst

    def _show_averaged_points(self, points: StressPoints, cell_has_points: Array) -> None:
        """Let a point that was averaged at a node show in each cell that it was averaged over, unless left out."""
        point, cell = averaged_over(self.mesh, points)
        _keep_worst(self.point_of_cell, cell.astype(np.int64), point.astype(np.int64), self._rank)
        omitted = self._omitted
        if omitted is not None and not omitted.node_id.all():
            # A cell that a selection left out whole is listed among the omitted points without a node.
            is_left_out = np.isin(self.mesh.element_id, omitted.element_id[omitted.node_id == 0])
            self.point_of_cell[is_left_out & ~cell_has_points] = -1

    def _spread_between_nodes_and_cells(
        self, points: StressPoints, node_of_point: Ints, cell_has_points: Array
    ) -> None:
        """Pass the cells' centres on to their nodes, nodal results on to the cells, and corners on to midside nodes."""
        # A nodal result belongs to a node alone, and to no element.
        nodal_result = self._worst_point_at(np.where(points.owner == 0, node_of_point, -1), len(self.point_of_node))
        has_nodal_results = nodal_result.max(initial=-1) >= 0
        is_centre = np.append(points.node_id == 0, False)  # the last entry is for the index -1, no point
        direct_point = self.point_of_node.copy()  # what each node shows before anything is passed on to it
        # The cells that a selection left out whole. They show nothing, even if their nodes have results.
        is_hidden = self._is_omitted(self.mesh.element_id, "element_id") & ~cell_has_points

        first_cell = 0
        for block in self.mesh.cells:
            cells = slice(first_cell, first_cell + len(block))
            first_cell += len(block)
            shown = self.point_of_cell[cells]  # a view, so changes to it reach point_of_cell
            shows_centre = is_centre[shown]
            nodes = block.nodes[shows_centre]
            _keep_worst(self.point_of_node, nodes.ravel(), np.repeat(shown[shows_centre], nodes.shape[1]), self._rank)
            if has_nodal_results:
                _keep_worst_of_nodes(shown, block.nodes, nodal_result, self._rank)
                shown[is_hidden[cells]] = -1
            if CELL_TYPES[block.type].midside_edges:
                self._fill_midside_nodes(block.nodes[shown >= 0], block.type, direct_point)

    def _fill_midside_nodes(self, nodes: Ints, type_name: str, direct_point: Ints) -> None:
        """In the cells ``nodes[cell, node]``, let each midside node without stress show the worse end of its edge.

        A node in the middle of a face or of the cell takes the worst of all corners.
        """
        if (direct_point[nodes] >= 0).all():
            return
        cell_type = CELL_TYPES[type_name]
        is_omitted = self._is_omitted(self.mesh.node_id, "node_id")
        inner_node_count = cell_type.nodes - cell_type.corners - len(cell_type.midside_edges)
        all_corners = tuple(range(cell_type.corners))
        corners_by_column = [*cell_type.midside_edges, *[all_corners] * inner_node_count]
        for column, corners in enumerate(corners_by_column, cell_type.corners):
            is_empty = (direct_point[nodes[:, column]] < 0) & ~is_omitted[nodes[:, column]]
            rows = nodes[is_empty]
            rows = rows[(direct_point[rows[:, corners]] >= 0).all(axis=1)]  # all of those corners must have stress
            for corner in corners:
                _keep_worst(self.point_of_node, rows[:, column].copy(), direct_point[rows[:, corner]], self._rank)

    def _omit_cells_of_omitted_nodes(self, omitted: StressPoints) -> None:
        """For nodal results, count a cell as left out if one of its nodes was. That gives an empty cell its status."""
        element_ids = self.mesh.element_id[cells_at(self.mesh, self._is_omitted(self.mesh.node_id, "node_id"))]
        self._omitted = StressPoints(
            np.concatenate([omitted.element_id, element_ids]),
            np.concatenate([omitted.node_id, np.zeros_like(element_ids)]),
        )

    def _is_omitted(self, ids: Ints, id_name: str) -> Array:
        """A mask of those ``ids`` that an omitted point has as its ``id_name``: "node_id" or "element_id"."""
        return np.zeros(len(ids), bool) if self._omitted is None else np.isin(ids, getattr(self._omitted, id_name))

    def fields(self, per_point: dict[str, Array]) -> tuple[dict[str, Array], dict[str, Array]]:
        """The fields per node and per cell, with the solver's ids. ``per_point`` must include "status"."""
        omitted_cells = self._is_omitted(self.mesh.element_id, "element_id")
        omitted_nodes = self._is_omitted(self.mesh.node_id, "node_id") | nodes_of(self.mesh, omitted_cells)
        return (
            _gather(per_point, self.point_of_node, omitted_nodes) | {"node_id": self.mesh.node_id},
            _gather(per_point, self.point_of_cell, omitted_cells) | {"element_id": self.mesh.element_id},
        )


def _gather(per_point: dict[str, Array], shown: Ints, is_omitted: Array) -> dict[str, Array]:
    """The fields at the points that the nodes or cells show. Where they show none, the status says why."""
    empty = np.flatnonzero(shown < 0)
    fields = {name: values[shown] for name, values in per_point.items()}
    for values in fields.values():
        values[empty] = _EMPTY_VALUE[values.dtype.kind]
    fields["status"][empty] = np.where(is_omitted[empty], int(Status.NOT_SELECTED), int(Status.NO_STRESS))
    return fields


@kernel
def _keep_worst(shown: Ints, places: Ints, points: Ints, rank: Floats) -> None:
    """Show ``points[i]`` at ``places[i]``, if it ranks above the point that is shown there.

    A place of -1 is skipped. ``rank`` ends with minus infinity, so any point ranks above the index -1, for none.
    """
    for i in range(len(places)):
        if places[i] >= 0 and rank[points[i]] > rank[shown[places[i]]]:
            shown[places[i]] = points[i]


@kernel
def _keep_worst_of_nodes(shown: Ints, nodes: Ints, point_of_node: Ints, rank: Floats) -> None:
    """Let each cell show the worst point of its ``nodes[cell]``, if that ranks above the point that it shows."""
    for cell in range(len(nodes)):
        for node in nodes[cell]:
            if rank[point_of_node[node]] > rank[shown[cell]]:
                shown[cell] = point_of_node[node]
