"""The frame (the three axes) in which Nastran gives the stress at each stress point of an element.

A solid's stress is in the coordinate system that the result file names for it. The frame of a shell or a line element
follows from its nodes, by a rule for each card; docs/how-to/nastran.md lists them under "Stress frames". A block is
mesh cells of one type.
"""

from dataclasses import dataclass

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints, locate
from fe_fatigue.mesh.cell_types import CELL_TYPES
from fe_fatigue.mesh.mesh import CellBlock
from fe_fatigue.mesh.points import StressPoints

from .coordinates import normalised, triad
from .mesh import CELL_TYPES_OF_CARD, NastranGeometry

#: The natural coordinates (ξ, η) of a quadratic shell's stress locations: its corners, and then its centre.
_LOCATIONS = {
    "triangle6": [(0, 0), (1, 0), (0, 1), (1 / 3, 1 / 3)],
    "quad8": [(-1, -1), (1, -1), (1, 1), (-1, 1), (0, 0)],
}
#: The powers of ξ and η in each monomial of its shape functions.
_MONOMIAL_POWERS = {
    "triangle6": [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)],
    "quad8": [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (2, 1), (1, 2)],
}


@dataclass(frozen=True, eq=False)
class ElementFrames:
    """``Model.frames`` for Nastran's elements. The points come in consecutive groups, each of one element type."""

    geometry: NastranGeometry | None
    points: StressPoints
    #: The index after the last point of each group.
    group_stops: Ints
    #: The element card of each group, or None if the frame of its stress is not known.
    group_cards: tuple[str | None, ...]
    #: For each point of a solid, the id of the coordinate system of its stress.
    system_id: Array

    def __call__(self, positions: Ints) -> Floats:
        """Return ``axes[point, axis, xyz]`` for the points with these indices, with NaN where the frame is unknown."""
        point_index = np.asarray(positions)
        axes = np.full((len(point_index), 3, 3), np.nan)
        group = np.searchsorted(self.group_stops, point_index, side="right")
        for card in {card for card in self.group_cards if card is not None}:
            group_has_card = np.array([card == other for other in self.group_cards])
            rows = np.flatnonzero(group_has_card[group])
            cell_types = CELL_TYPES_OF_CARD[card]
            if CELL_TYPES[cell_types[0]].dimension == 3:
                # Solids in the basic system need no geometry.
                is_basic = self.system_id[point_index[rows]] == 0
                axes[rows[is_basic]] = np.eye(3)
                rows = rows[~is_basic]
            if self.geometry is None or not len(rows):
                continue
            for block in self.geometry.mesh.cells:
                if block.type in cell_types:
                    cell = locate(block.element_id, self.points.element_id[point_index[rows]])
                    block_rows = rows[cell >= 0]
                    axes[block_rows] = self._axes_in_block(card, block, cell[cell >= 0], point_index[block_rows])
        # A frame with one undefined axis is unknown as a whole.
        axes[np.isnan(axes).any(axis=(1, 2))] = np.nan
        return axes

    def _axes_in_block(self, card: str, block: CellBlock, cell: Ints, point_index: Ints) -> Floats:
        """Return ``axes[point, axis, xyz]`` for points that lie in the cells ``cell[point]`` of one block."""
        assert self.geometry is not None
        mesh = self.geometry.mesh
        cell_type = CELL_TYPES[block.type]
        corner_nodes = block.nodes[cell, : cell_type.corners]
        corners = mesh.coordinates[corner_nodes]
        if cell_type.dimension == 3:
            return _solid_axes(self.geometry, self.system_id[point_index], corners)
        if cell_type.dimension == 1:
            return _line_axes(corners)
        if card in ("CQUAD8", "CTRIA6"):
            is_at_corner = mesh.node_id[corner_nodes] == self.points.node_id[point_index, None]
            # In ``_LOCATIONS`` the centre follows the corners, so its index is their number.
            centre = cell_type.corners
            location = np.where(is_at_corner.any(axis=1), is_at_corner.argmax(axis=1), centre)
            return _quadratic_shell_axes(card, mesh.coordinates[block.nodes[cell]], location)
        return _linear_shell_axes(card, corners)


def _solid_axes(geometry: NastranGeometry, system_id: Array, corners: Floats) -> Floats:
    """Return the axes of each point's coordinate system, with NaN where the system or its axes are not defined.

    A cylindrical or spherical system is evaluated at the centre of ``corners[point, corner, xyz]``, even for the stress
    at a corner.
    """
    axes = np.full((len(corners), 3, 3), np.nan)
    for known_id in geometry.systems.keys() & np.unique(system_id).tolist():
        in_system = system_id == known_id
        axes[in_system] = geometry.systems[known_id].axes_at(corners[in_system].mean(axis=1))
    return axes


def _line_axes(ends: Floats) -> Floats:
    """Return axes with x along the element, from ``ends[point, end, xyz]``. The other two are an arbitrary pair."""
    along = ends[:, 1] - ends[:, 0]
    least_parallel_axis = np.eye(3)[np.abs(along).argmin(axis=1)]
    return triad(along, np.cross(along, least_parallel_axis))


def _linear_shell_axes(card: str, corners: Floats) -> Floats:
    """Return axes with z normal to the shell, given ``corners[point, corner, xyz]``.

    In a CQUAD4 or CQUADR, x bisects the angle between the diagonals. In other shells it runs from node 1 to node 2.
    """
    # In a triangle these are two sides, which give the normal just as well.
    first_diagonal = corners[:, 2] - corners[:, 0]
    second_diagonal = corners[:, -1] - corners[:, 1]
    if card in ("CQUAD4", "CQUADR"):
        x = normalised(first_diagonal) - normalised(second_diagonal)
    else:
        x = corners[:, 1] - corners[:, 0]
    return triad(x, np.cross(first_diagonal, second_diagonal))


def _quadratic_shell_axes(card: str, nodes: Floats, location: Ints) -> Floats:
    """Return axes with x and y tangent to the surface, at each ``location``, which indexes ``_LOCATIONS``.

    In a CTRIA6, x runs along ξ. In a CQUAD8, x and y lie symmetrically about the bisector of ξ and η.
    """
    along_xi, along_eta = _tangents(CELL_TYPES_OF_CARD[card][1], nodes, location)
    normal = normalised(np.cross(along_xi, along_eta))
    if card == "CTRIA6":
        return triad(along_xi, normal)
    # The η direction, turned by -90° about the normal, would equal ξ in a rectangle. x is midway between the two.
    return triad(normalised(along_xi) + np.cross(normalised(along_eta), normal), normal)


def _tangents(cell_type: str, nodes: Floats, location: Ints) -> Floats:
    """Return ``tangent[ξ or η, point, xyz]``, the derivatives of a quadratic shell's surface.

    ``nodes[point, node, xyz]`` are those of each point's element, and ``location[point]`` indexes ``_LOCATIONS``.
    """
    edges = np.array(CELL_TYPES[cell_type].edges)
    locations = np.array(_LOCATIONS[cell_type])
    powers = np.array(_MONOMIAL_POWERS[cell_type])
    if nodes.shape[1] < len(powers):
        # An element without midside nodes has straight edges.
        nodes = np.concatenate([nodes, nodes[:, edges].mean(axis=2)], axis=1)
    # The (ξ, η) of the nodes: the corners, and then the middle of each edge.
    natural_nodes = np.concatenate([locations[:-1], locations[edges].mean(axis=1)])
    # Each shape function is 1 at its node and 0 at the others, which gives its coefficients[monomial, node].
    monomials_at_nodes = (natural_nodes[:, None] ** powers).prod(axis=2)
    coefficients = np.linalg.inv(monomials_at_nodes)
    shape_slopes = []
    # ``lowering`` is (1, 0) for ξ and (0, 1) for η: what the derivative takes off the powers.
    for axis, lowering in enumerate(np.eye(2, dtype=int)):
        # The derivative of ξⁿ is n ξⁿ⁻¹.
        lowered_powers = np.maximum(powers - lowering, 0)
        monomial_slopes = powers[:, axis] * (locations[:, None] ** lowered_powers).prod(axis=2)
        shape_slopes.append(monomial_slopes @ coefficients)
    return np.asarray(np.einsum("apn,pnx->apx", np.array(shape_slopes)[:, location], nodes))
