"""The topology of every type of cell: its corners, edges and faces, and where its nodes lie on a reference cell.

Types have meshio's names. A cell's nodes come in this order: the corners, the middle of each edge, the centre of each
face, and the centre of a solid. A linear cell has only the corners, and most quadratic cells stop after the edges.

The first corners of a solid are its *base*. They turn anticlockwise as seen from the rest of the solid:

        7 ------ 6
       /|       /|      z
      4 ------ 5 |      |  y
      | 3 -----|-2      | /
      |/       |/       |/
      0 ------ 1        +---- x

A solver that numbers nodes or faces in another way has that table in its reader.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints


@dataclass(frozen=True)
class CellType:
    """One type of cell. Corners and nodes are given by their index in the cell, from 0."""

    #: VTK's number for the type.
    vtk: int
    #: 0 for a point, 1 for a bar, 2 for a shell and 3 for a solid.
    dimension: int
    #: The number of nodes.
    nodes: int
    #: The x, y and z of each corner of the reference cell, which lies within the unit cube.
    corner_coordinates: tuple[tuple[float, float, float], ...]
    #: The length, area or volume of the reference cell.
    reference_volume: float
    #: The two corners of each edge.
    edges: tuple[tuple[int, int], ...] = ()
    #: The corners of each face, in order round it, but in either sense. A shell is its own only face.
    faces: tuple[tuple[int, ...], ...] = ()

    @property
    def corners(self) -> int:
        """The number of corners."""
        return len(self.corner_coordinates)

    @property
    def base_corners(self) -> int:
        """The number of corners of a solid's base."""
        return sum(z == 0 for _, _, z in self.corner_coordinates)

    @property
    def midside_edges(self) -> tuple[tuple[int, int], ...]:
        """For each midside node, in order, the two corners that it lies between. A linear cell has none."""
        return self.edges if self.nodes > self.corners else ()

    def midside_node(self, corner: int, other_corner: int) -> int:
        """The node halfway along the edge between two corners, or -1 if there is none."""
        for node, edge in enumerate(self.midside_edges, self.corners):
            if set(edge) == {corner, other_corner}:
                return node
        return -1

    def face_centre_node(self, face: int) -> int:
        """The node at the centre of the face with this index, or -1 if there is none."""
        node = self.corners + len(self.edges) + face
        return node if node < self.nodes else -1

    @cached_property
    def corner_neighbours(self) -> list[list[int]]:
        """For each corner, the corners that share an edge with it, in rising order."""
        both_ways = sorted([*self.edges, *((end, start) for start, end in self.edges)])
        return [[end for start, end in both_ways if start == corner] for corner in range(self.corners)]

    def edges_along(self, axis: int) -> Ints:
        """``[edge, 2]``: the corners of the edges that are parallel to one axis of the reference cell."""
        edges = np.array(self.edges)
        starts, ends = self.reference_coordinates[edges.T]
        is_parallel = np.delete(starts == ends, axis, axis=1).all(axis=1)
        return np.asarray(edges[is_parallel])

    @cached_property
    def reference_coordinates(self) -> Floats:
        """``[node, xyz]``: where each node lies on the reference cell."""
        corners = np.array(self.corner_coordinates, float)
        middles = [corners[list(edge_or_face)].mean(axis=0) for edge_or_face in (*self.edges, *self.faces)]
        return np.array([*corners, *middles, corners.mean(axis=0)][: self.nodes])

    @cached_property
    def mirrored_nodes(self) -> list[int]:
        """The order of nodes that turns a solid inside out, or back. It swaps x and y on the reference cell."""
        places = self.reference_coordinates.tolist()
        return [places.index([y, x, z]) for x, y, z in places]


_VERTEX = CellType(vtk=1, dimension=0, nodes=1, corner_coordinates=((0, 0, 0),), reference_volume=0)
_LINE = CellType(
    vtk=3,
    dimension=1,
    nodes=2,
    corner_coordinates=((0, 0, 0), (1, 0, 0)),
    reference_volume=1,
    edges=((0, 1),),
)
_TRIANGLE = CellType(
    vtk=5,
    dimension=2,
    nodes=3,
    corner_coordinates=((0, 0, 0), (1, 0, 0), (0, 1, 0)),
    reference_volume=1 / 2,
    edges=((0, 1), (1, 2), (2, 0)),
    faces=((0, 1, 2),),
)
_QUAD = CellType(
    vtk=9,
    dimension=2,
    nodes=4,
    corner_coordinates=((0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)),
    reference_volume=1,
    edges=((0, 1), (1, 2), (2, 3), (3, 0)),
    faces=((0, 1, 2, 3),),
)
_TETRA = CellType(
    vtk=10,
    dimension=3,
    nodes=4,
    corner_coordinates=(*_TRIANGLE.corner_coordinates, (0, 0, 1)),
    reference_volume=1 / 6,
    edges=(*_TRIANGLE.edges, (0, 3), (1, 3), (2, 3)),
    faces=((0, 1, 2), (0, 1, 3), (1, 2, 3), (2, 0, 3)),
)
_PYRAMID = CellType(
    vtk=14,
    dimension=3,
    nodes=5,
    corner_coordinates=(*_QUAD.corner_coordinates, (0.5, 0.5, 1)),
    reference_volume=1 / 3,
    edges=(*_QUAD.edges, (0, 4), (1, 4), (2, 4), (3, 4)),
    faces=((0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)),
)
_WEDGE = CellType(
    vtk=13,
    dimension=3,
    nodes=6,
    corner_coordinates=(*_TRIANGLE.corner_coordinates, (0, 0, 1), (1, 0, 1), (0, 1, 1)),
    reference_volume=1 / 2,
    edges=(*_TRIANGLE.edges, (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)),
    faces=((0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
)
_HEXAHEDRON = CellType(
    vtk=12,
    dimension=3,
    nodes=8,
    corner_coordinates=(*_QUAD.corner_coordinates, (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)),
    reference_volume=1,
    edges=(*_QUAD.edges, (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)),
    faces=((0, 4, 7, 3), (1, 2, 6, 5), (0, 1, 5, 4), (3, 7, 6, 2), (0, 1, 2, 3), (4, 5, 6, 7)),
)

#: Every type by its name. A quadratic type has the topology of its linear one, and more nodes.
CELL_TYPES = {
    "vertex": _VERTEX,
    "line": _LINE,
    "line3": replace(_LINE, vtk=21, nodes=3),
    "triangle": _TRIANGLE,
    "triangle6": replace(_TRIANGLE, vtk=22, nodes=6),
    "quad": _QUAD,
    "quad8": replace(_QUAD, vtk=23, nodes=8),
    "quad9": replace(_QUAD, vtk=28, nodes=9),
    "tetra": _TETRA,
    "tetra10": replace(_TETRA, vtk=24, nodes=10),
    "pyramid": _PYRAMID,
    "pyramid13": replace(_PYRAMID, vtk=27, nodes=13),
    "wedge": _WEDGE,
    "wedge15": replace(_WEDGE, vtk=26, nodes=15),
    "hexahedron": _HEXAHEDRON,
    "hexahedron20": replace(_HEXAHEDRON, vtk=25, nodes=20),
    "hexahedron27": replace(_HEXAHEDRON, vtk=29, nodes=27),
}
