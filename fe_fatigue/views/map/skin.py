"""The outside of a mesh as triangles, lines and dots, and what can be seen of it from where."""

from functools import cached_property

import numpy as np
import pyvista
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkCommonDataModel import vtkCellArray, vtkStaticCellLocator
from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter

from ...arrays import Array, Floats, Ints
from ...mesh.mesh import CELL_TYPES, CellBlock

#: By a solid's number of corners: how many make its first face, and their order in its mirror image.
_MIRRORED = {
    4: (3, (0, 2, 1, 3)),
    5: (4, (0, 3, 2, 1, 4)),
    6: (3, (0, 2, 1, 3, 5, 4)),
    8: (4, (0, 3, 2, 1, 4, 7, 6, 5)),
}


def right_side_out(block: CellBlock, coordinates: Floats) -> CellBlock:
    """``block`` with any inverted solids renumbered. VTK would take their inner faces for surface."""
    cell = CELL_TYPES[block.type]
    if cell.dimension < 3:
        return block
    base, corners = _MIRRORED[cell.corners]
    a, b, c, d, top = (coordinates[block.nodes[:, i]] for i in (0, 1, 2, base - 1, base))
    inverted = (np.cross(c - a, d - b) * (top - a)).sum(axis=1) < 0
    if not inverted.any():
        return block
    midside = {frozenset(edge): i for i, edge in enumerate(cell.edges, cell.corners)}
    order = [*corners, *(midside[frozenset((corners[i], corners[j]))] for i, j in cell.edges)]
    if cell.nodes == 27:
        order += [22, 23, 20, 21, 24, 25, 26]
    return CellBlock(block.type, np.where(inverted[:, None], block.nodes[:, order], block.nodes), block.element_id)


class Skin:
    """The skin of a ``grid`` that has ``heat`` on its points and cells, and their positions as ``node`` and ``cell``.

    ``pieces[n]`` is ``[piece, n]``, the points of its dots (1), lines (2) and triangles (3). ``cell[n]`` and
    ``cell_heat[n]`` are those of the cell that each piece is from. Quadratic cells keep their midside nodes.
    """

    def __init__(self, grid: pyvista.UnstructuredGrid) -> None:
        outside = vtkDataSetSurfaceFilter()
        outside.SetInputData(grid)
        outside.Update()
        surface = pyvista.wrap(outside.GetOutput())
        self.points = np.asarray(surface.points, float)
        self.heat = np.asarray(surface.point_data["heat"])
        self.node: Ints = np.asarray(surface.point_data["node"])
        self.pieces: dict[int, Ints] = {}
        self.cell: dict[int, Ints] = {}
        self.cell_heat: dict[int, Array] = {}
        first = 0
        for n, cells in enumerate([surface.GetVerts(), surface.GetLines(), surface.GetPolys()], 1):
            self.pieces[n], whole = _split(cells, n)
            self.cell[n], self.cell_heat[n] = (
                np.asarray(surface.cell_data[k])[first + whole] for k in ("cell", "heat")
            )
            first += cells.GetNumberOfCells()
        self.size = float(np.linalg.norm(np.ptp(self.points, axis=0))) or 1.0

    def polydata(self, pieces: Ints) -> pyvista.PolyData:
        """Some pieces of one kind, on all of the skin's points."""
        count = pieces.shape[1]
        cells = np.hstack([np.full((len(pieces), 1), count), pieces]).ravel()
        return pyvista.PolyData(self.points, **{("verts", "lines", "faces")[count - 1]: cells})

    @cached_property
    def centres(self) -> Floats:
        """``[triangle, xyz]``."""
        return np.asarray(sum(self.points[corner] for corner in self.pieces[3].T) / 3)

    def areas(self, triangles: Ints | slice) -> Floats:
        """``[triangle, xyz]``: the normals of some triangles, as long as their areas."""
        a, b, c = self.points[self.pieces[3][triangles].T]
        return np.asarray(np.cross(b - a, c - a) / 2)

    def nearest(self, place: Floats, count: int) -> Ints:
        """The ``count`` triangles closest to ``place``, the closest first."""
        distance = ((self.centres - place) ** 2).sum(axis=1)
        some = np.argpartition(distance, count)[:count] if len(distance) > count else np.arange(len(distance))
        return np.asarray(some[np.argsort(distance[some])])

    def element_edges(self, triangles: Ints) -> Ints:
        """``[edge, 2]``: the sides of ``triangles``, but for those inside one element."""
        corners = self.pieces[3][triangles]
        sides = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2), axis=1)
        keys, side = np.unique(sides[:, 0] * len(self.points) + sides[:, 1], return_inverse=True)
        pairs, uses = np.unique(self.cell[3][triangles].repeat(3) * len(keys) + side, return_counts=True)
        return np.stack(np.divmod(keys[np.unique(pairs[uses == 1] % len(keys))], len(self.points)), axis=1)

    @cached_property
    def faces(self) -> pyvista.PolyData:
        return self.polydata(self.pieces[3])

    @cached_property
    def _locator(self) -> vtkStaticCellLocator:
        locator = vtkStaticCellLocator()
        locator.SetDataSet(self.faces)
        locator.BuildLocator()
        return locator

    def sees(self, place: Floats, direction: Floats) -> bool:
        """True if no triangle lies between ``place`` and an eye far away in ``direction``."""
        if not len(self.pieces[3]):
            return True
        start, end = place + 1e-5 * self.size * direction, place + 2 * self.size * direction
        return not self._locator.IntersectWithLine(start, end, 1e-9, reference(0.0), [0.0] * 3, [0.0] * 3, reference(0))

    def on_cell(self, cell: int) -> Array:
        """``[place, xyz]``: the middle of each triangle that shows ``cell``."""
        return np.asarray(self.centres[self.cell[3] == cell])


def _split(cells: vtkCellArray, n: int) -> tuple[Ints, Ints]:
    """VTK's ``cells`` as pieces of ``n`` points, and the position of the cell that each is from.

    VTK 9.7's own filter for this can lose track of the cells' values where lines and faces mix.
    """
    starts, points = (vtk_to_numpy(array) for array in (cells.GetOffsetsArray(), cells.GetConnectivityArray()))
    counts = np.maximum(np.diff(starts) - n + 1, 0)
    whole = np.repeat(np.arange(len(counts)), counts)
    step = np.arange(len(whole)) - (np.cumsum(counts) - counts)[whole]
    corners = (starts[whole] + step)[:, None] + np.arange(n)
    if n == 3:  # a fan
        corners[:, 0] = starts[whole]
    return points[corners].astype(np.int64), whole
