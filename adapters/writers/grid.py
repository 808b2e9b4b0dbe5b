"""A result as VTK wants it: cells in VTK's node order, and fields under names that a format can hold."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.errors import InputError
from fe_fatigue.mesh.mesh import CELL_TYPES, CellBlock, Mesh
from fe_fatigue.results.result import Result

from ..meshes.convert import MIRRORED_WEDGE, load_meshio


def mesh_of(result: Result) -> Mesh:
    if result.mesh is None or not result.mesh.cells:
        raise InputError("A field on a mesh needs cells, and the model has none. Give a mesh, or write .csv.")
    return result.mesh


@functools.cache
def wedges_are_mirrored() -> bool:
    """True if the installed VTK numbers a wedge the other way round than solvers do, as it did before 9.7."""
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

    points, grid, sizes = vtkPoints(), vtkUnstructuredGrid(), vtkCellSizeFilter()
    for corner in [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (0, 1))]:
        points.InsertNextPoint(corner)
    grid.SetPoints(points)
    grid.InsertNextCell(CELL_TYPES["wedge"].vtk, 6, range(6))
    sizes.SetInputData(grid)
    sizes.Update()
    return bool(sizes.GetOutput().GetCellData().GetArray("Volume").GetValue(0) < 0)


def vtk_nodes(block: CellBlock) -> Array:
    """``[cell, node]`` in the order that gives a positive volume. The limits keep nodes within 32 bits."""
    nodes = block.nodes.astype(np.int32)
    if block.type.startswith("wedge") and wedges_are_mirrored():
        return nodes[:, MIRRORED_WEDGE[: nodes.shape[1]]]
    return nodes


def cell_types(mesh: Mesh) -> Array:
    codes = np.array([CELL_TYPES[block.type].vtk for block in mesh.cells], np.uint8)
    return np.repeat(codes, [len(block) for block in mesh.cells])


def counted(mesh: Mesh, prefix: Callable[[CellBlock], list[int]]) -> Array:
    """All cells in one row of numbers, each as its ``prefix`` and then its nodes."""
    rows = [np.hstack([np.tile(np.int32(prefix(b)), (len(b), 1)), vtk_nodes(b)]) for b in mesh.cells]  # type: ignore[arg-type]
    return np.concatenate([block.ravel() for block in rows])


def renamed(fields: Mapping[str, Array], spell: Callable[[str], str]) -> dict[str, Array]:
    """``fields`` under names as ``spell`` writes them, without control characters and all distinct."""
    named: dict[str, Array] = {}
    for name, values in fields.items():
        text = "".join(character if character.isprintable() else " " for character in name)
        while spell(text) in named:
            text += "_"
        named[spell(text)] = values
    return named


def to_pyvista(result: Result) -> Any:
    """An ``UnstructuredGrid`` with every field on its points and its cells."""
    import pyvista

    mesh = mesh_of(result)
    cells = counted(mesh, lambda block: [block.nodes.shape[1]]).astype(np.int64)
    grid = pyvista.UnstructuredGrid(cells, cell_types(mesh), mesh.coordinates.copy())
    for target, fields in zip((grid.point_data, grid.cell_data), result.mesh_fields(), strict=True):
        for name, values in fields.items():
            target.set_array(values, name)
    grid.set_active_scalars("log10_damage", preference="point")
    return grid


def to_meshio(result: Result, spell: Callable[[str], str]) -> Any:
    """A mesh that meshio's VTK writers turn into cells of positive volume."""
    meshio, mesh = load_meshio(), mesh_of(result)
    at_nodes, at_cells = (renamed(fields, spell) for fields in result.mesh_fields())
    # meshio mirrors six-node wedges as it writes them, so they are mirrored once more.
    cells = [
        (block.type, vtk_nodes(block)[:, MIRRORED_WEDGE[:6] if block.type == "wedge" else slice(None)])
        for block in mesh.cells
    ]
    ends = np.cumsum([len(block) for block in mesh.cells])[:-1]
    by_block = {name: np.split(values, ends) for name, values in at_cells.items()}
    return meshio.Mesh(mesh.coordinates, cells, point_data=at_nodes, cell_data=by_block)
