"""The skin of a mesh: its outside as triangles, lines and dots, and what can be seen of it from where.

Solids and shells give triangles, beams give lines, and point elements give dots. "Heat" is a value's position on the
colour scale, from 0 (mild) to 1 (severe), or NaN where there is no result.
"""

from functools import cached_property

import numpy as np
import pyvista
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkStaticCellLocator
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

from ...arrays import Array, Floats, Ints
from ...mesh.mesh import CELL_TYPES, CellBlock

#: The kinds of piece that a skin is made of. The value of each is its number of corners.
DOT, LINE, TRIANGLE = 1, 2, 3
_POLYDATA_KEYWORDS = {DOT: "verts", LINE: "lines", TRIANGLE: "faces"}

# By a solid's number of corners: how many corners its first face has, and the corners' order in its mirror image.
_MIRRORED = {
    4: (3, (0, 2, 1, 3)),
    5: (4, (0, 3, 2, 1, 4)),
    6: (3, (0, 2, 1, 3, 5, 4)),
    8: (4, (0, 3, 2, 1, 4, 7, 6, 5)),
}
# The order of the six face nodes and the centre node in the mirror image of a 27-node brick.
_MIRRORED_INNER_NODES = (22, 23, 20, 21, 24, 25, 26)
# A line of sight starts this fraction of the part's size off the surface, so that it does not hit the very triangle
# that it starts on. A judgement: it is well above the round-off of single-precision coordinates, and below any wall.
_SIGHT_OFFSET = 1e-5
# VTK's tolerance for a line to touch a triangle. It is next to nothing, so that only true crossings hide a place.
_SIGHT_TOLERANCE = 1e-9


def right_side_out(block: CellBlock, coordinates: Floats) -> CellBlock:
    """``block`` with the nodes of any inverted solids reordered. VTK would take their inner faces for surface."""
    cell_type = CELL_TYPES[block.type]
    if cell_type.dimension < 3:
        return block
    base_corners, mirrored = _MIRRORED[cell_type.corners]
    # The diagonals of the first face give its normal, which should point to the next corner. A triangle has d = c.
    a, b, c, d, apex = (coordinates[block.nodes[:, i]] for i in (0, 1, 2, base_corners - 1, base_corners))
    inverted = (np.cross(c - a, d - b) * (apex - a)).sum(axis=1) < 0
    if not inverted.any():
        return block
    midside_node = {frozenset(edge): i for i, edge in enumerate(cell_type.midside_edges, cell_type.corners)}
    order = [*mirrored, *(midside_node[frozenset((mirrored[i], mirrored[j]))] for i, j in cell_type.midside_edges)]
    if cell_type.nodes == 27:
        order += _MIRRORED_INNER_NODES
    return CellBlock(block.type, np.where(inverted[:, None], block.nodes[:, order], block.nodes), block.element_id)


class Skin:
    """The skin of a ``grid``, whose points carry the arrays "heat" and "node", and whose cells "heat" and "cell".

    "node" and "cell" are indices into the mesh. Quadratic cells keep their midside nodes.
    """

    def __init__(self, grid: pyvista.UnstructuredGrid) -> None:
        surface_filter = vtkDataSetSurfaceFilter()
        surface_filter.SetInputData(grid)
        surface_filter.Update()
        surface = pyvista.wrap(surface_filter.GetOutput())
        #: ``[point, xyz]``, and then each point's heat and the index of its node in the mesh.
        self.points = np.asarray(surface.points, float)
        self.heat = np.asarray(surface.point_data["heat"])
        self.node: Ints = np.asarray(surface.point_data["node"])
        #: By the kind of piece: the points ``[piece, corner]``, and the index and the heat of the cell that it is from.
        self.pieces: dict[int, Ints] = {}
        self.cell: dict[int, Ints] = {}
        self.cell_heat: dict[int, Array] = {}
        first_cell = 0  # VTK numbers the three kinds of cell in one sequence, in this order.
        for kind, cells in ((DOT, surface.GetVerts()), (LINE, surface.GetLines()), (TRIANGLE, surface.GetPolys())):
            self.pieces[kind], source = _split_into_pieces(cells, kind)
            self.cell[kind] = np.asarray(surface.cell_data["cell"])[first_cell + source]
            self.cell_heat[kind] = np.asarray(surface.cell_data["heat"])[first_cell + source]
            first_cell += cells.GetNumberOfCells()
        self.lines = self.pieces[LINE]
        self.triangles = self.pieces[TRIANGLE]
        #: The diagonal of the part's bounding box.
        self.size = float(np.linalg.norm(np.ptp(self.points, axis=0))) or 1.0

    @cached_property
    def middle(self) -> Floats:
        """The centre of the part's bounding box."""
        return np.asarray((self.points.min(axis=0) + self.points.max(axis=0)) / 2)

    def polydata(self, pieces: Ints) -> pyvista.PolyData:
        """Some ``pieces[piece, corner]`` of one kind as a PyVista object, which holds all of the skin's points."""
        kind = pieces.shape[1]
        cells = np.hstack([np.full((len(pieces), 1), kind), pieces]).ravel()
        return pyvista.PolyData(self.points, **{_POLYDATA_KEYWORDS[kind]: cells})

    @cached_property
    def centres(self) -> Floats:
        """The triangles' centres, as ``[triangle, xyz]``."""
        return np.asarray(sum(self.points[corner] for corner in self.triangles.T) / 3)

    def area_vectors(self, triangles: Ints | slice) -> Floats:
        """``[triangle, xyz]``: the normals of some triangles, each as long as its triangle's area."""
        a, b, c = self.points[self.triangles[triangles].T]
        return np.asarray(np.cross(b - a, c - a) / 2)

    def heat_weights(self, triangles: Ints) -> Floats:
        """How much it matters to have each of these triangles in view. The weight rises 400-fold over the scale."""
        return np.asarray(np.exp(6 * np.nan_to_num(self.heat[self.triangles[triangles]]).mean(axis=1)))

    def nearest_triangles(self, place: Floats, count: int) -> Ints:
        """The indices of the ``count`` triangles closest to ``place``, the closest first."""
        distance = ((self.centres - place) ** 2).sum(axis=1)
        nearest = np.argpartition(distance, count)[:count] if len(distance) > count else np.arange(len(distance))
        return np.asarray(nearest[np.argsort(distance[nearest])])

    def element_edges(self, triangles: Ints) -> Ints:
        """The points ``[edge, 2]`` of the sides of some triangles, without those that only divide an element's face."""
        corners = self.triangles[triangles]
        sides = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2), axis=1)
        # Pairs of indices are packed into single integers, which numpy sorts far faster.
        edge_keys, edge_of_side = np.unique(sides[:, 0] * len(self.points) + sides[:, 1], return_inverse=True)
        cell_of_side = self.cell[TRIANGLE][triangles].repeat(3)
        cell_edges, uses = np.unique(cell_of_side * len(edge_keys) + edge_of_side, return_counts=True)
        # An edge that one cell uses twice lies between two of that cell's triangles.
        borders = np.unique(cell_edges[uses == 1] % len(edge_keys))
        return np.stack(np.divmod(edge_keys[borders], len(self.points)), axis=1)

    @cached_property
    def faces(self) -> pyvista.PolyData:
        """All triangles as a PyVista object."""
        return self.polydata(self.triangles)

    @cached_property
    def _locator(self) -> vtkStaticCellLocator:
        locator = vtkStaticCellLocator()
        locator.SetDataSet(self.faces)
        locator.BuildLocator()
        return locator

    def is_visible(self, place: Floats, direction: Floats) -> bool:
        """True if no triangle lies between ``place`` and an eye far away in ``direction``."""
        if not len(self.triangles):
            return True
        start = place + _SIGHT_OFFSET * self.size * direction
        end = place + 2 * self.size * direction
        unused_outputs = reference(0.0), [0.0] * 3, [0.0] * 3, reference(0)
        return not self._locator.IntersectWithLine(start, end, _SIGHT_TOLERANCE, *unused_outputs)

    def centres_on_cell(self, cell: int) -> Array:
        """``[place, xyz]``: the centre of each triangle that belongs to the cell with this index."""
        return np.asarray(self.centres[self.cell[TRIANGLE] == cell])


def _split_into_pieces(cells: vtkCellArray, kind: int) -> tuple[Ints, Ints]:
    """VTK's polygons, polylines or groups of dots as ``[piece, corner]``, and the index of each piece's cell.

    VTK 9.7 has a filter for this, but it can lose track of the cells' values where lines and faces mix.
    """
    starts = vtk_to_numpy(cells.GetOffsetsArray())
    points = vtk_to_numpy(cells.GetConnectivityArray())
    pieces_per_cell = np.maximum(np.diff(starts) - kind + 1, 0)
    source = np.repeat(np.arange(len(pieces_per_cell)), pieces_per_cell)
    first_piece = np.cumsum(pieces_per_cell) - pieces_per_cell
    index_in_cell = np.arange(len(source)) - first_piece[source]
    corners = (starts[source] + index_in_cell)[:, None] + np.arange(kind)
    if kind == TRIANGLE:  # A polygon becomes a fan of triangles about its first corner.
        corners[:, 0] = starts[source]
    return points[corners].astype(np.int64), source
