"""The frame that each point's stress is in."""

from dataclasses import dataclass

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints, locate
from fe_fatigue.mesh.mesh import CELL_TYPES, CellBlock
from fe_fatigue.mesh.points import StressPoints

from .coordinates import triad, unit
from .mesh import CELLS, Geometry

# The natural coordinates of the corners and then the centre, and the powers in the shape functions.
_NATURAL = {
    "triangle6": (
        [(0, 0), (1, 0), (0, 1), (1 / 3, 1 / 3)],
        [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2)],
    ),
    "quad8": (
        [(-1, -1), (1, -1), (1, 1), (-1, 1), (0, 0)],
        [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1), (0, 2), (2, 1), (1, 2)],
    ),
}


@dataclass(frozen=True, eq=False)
class StressFrames:
    """``Model.frames`` for Nastran's elements.

    The points come in runs, which end at ``stops``. Each run has an element card, or None if its frame is not
    known. ``system_id`` is the coordinate system that a solid's entry names.
    """

    geometry: Geometry | None
    points: StressPoints
    stops: Ints
    cards: tuple[str | None, ...]
    system_id: Array

    def __call__(self, positions: Ints) -> Floats:
        positions = np.asarray(positions)
        axes = np.full((len(positions), 3, 3), np.nan)
        run = np.searchsorted(self.stops, positions, side="right")
        for card in set(self.cards) - {None}:
            assert card is not None
            own = np.flatnonzero(np.array([card == other for other in self.cards])[run])
            if CELL_TYPES[CELLS[card][0]].dimension == 3:
                basic = self.system_id[positions[own]] == 0
                axes[own[basic]] = np.eye(3)
                own = own[~basic]
            for block in self.geometry.mesh.cells if self.geometry and len(own) else ():
                if block.type in CELLS[card]:
                    cell = locate(block.element_id, self.points.element_id[positions[own]])
                    found = own[cell >= 0]
                    axes[found] = self._axes(card, block, cell[cell >= 0], positions[found])
        axes[np.isnan(axes).any(axis=(1, 2))] = np.nan
        return axes

    def _axes(self, card: str, block: CellBlock, cell: Ints, positions: Ints) -> Floats:
        assert self.geometry is not None
        mesh, shape = self.geometry.mesh, CELL_TYPES[block.type]
        corners = block.nodes[cell, : shape.corners]
        p = mesh.coordinates[corners]
        if shape.dimension == 3:
            # A curved system is taken at the element's centre, for the corners too.
            axes, system_id = np.full((len(cell), 3, 3), np.nan), self.system_id[positions]
            for i in self.geometry.systems.keys() & np.unique(system_id).tolist():
                own = system_id == i
                axes[own] = self.geometry.systems[i].directions(p[own].mean(axis=1))
            return axes
        edge = p[:, 1] - p[:, 0]
        if shape.dimension == 1:
            return triad(edge, np.cross(edge, np.eye(3)[np.abs(edge).argmin(axis=1)]))
        if card in ("CQUAD8", "CTRIA6"):
            at_corner = mesh.node_id[corners] == self.points.node_id[positions, None]
            place = np.where(at_corner.any(axis=1), at_corner.argmax(axis=1), shape.corners)
            xi, eta = _tangents(CELLS[card][1], mesh.coordinates[block.nodes[cell]], place)
            normal = unit(np.cross(xi, eta))
            return triad(xi if card == "CTRIA6" else unit(xi) + np.cross(unit(eta), normal), normal)
        first, second = p[:, 2] - p[:, 0], p[:, -1] - p[:, 1]
        x = unit(first) - unit(second) if card in ("CQUAD4", "CQUADR") else edge
        return triad(x, np.cross(first, second))


def _tangents(name: str, nodes: Floats, place: Ints) -> Floats:
    """``[natural axis, point, xyz]`` of quadratic shells at a corner or the centre, from their ``nodes``."""
    edges = np.array(CELL_TYPES[name].edges)
    natural, powers = np.array(_NATURAL[name][0]), np.array(_NATURAL[name][1])
    if nodes.shape[1] < len(powers):
        nodes = np.concatenate([nodes, nodes[:, edges].mean(axis=2)], axis=1)
    at_nodes = np.concatenate([natural[:-1], natural[edges].mean(axis=1)])
    inverse = np.linalg.inv((at_nodes[:, None] ** powers).prod(axis=2))
    slopes = [
        powers[:, axis] * (natural[:, None] ** np.maximum(powers - step, 0)).prod(axis=2) @ inverse
        for axis, step in enumerate(np.eye(2, dtype=int))
    ]
    return np.asarray(np.einsum("apn,pnx->apx", np.array(slopes)[:, place], nodes))
