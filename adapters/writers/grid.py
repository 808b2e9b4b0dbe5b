"""What the writers of mesh formats share: cells in VTK's order of nodes, and field names that a format can hold."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.errors import InputError
from fe_fatigue.mesh.cell_types import CELL_TYPES
from fe_fatigue.mesh.mesh import CellBlock, Mesh
from fe_fatigue.results.result import Result

from ..meshes.convert import load_meshio


def mesh_of(result: Result) -> Mesh:
    """The result's mesh, which must have cells."""
    if result.mesh is None or not result.mesh.cells:
        raise InputError("A field on a mesh needs cells, and the model has none. Give a mesh, or write .csv.")
    return result.mesh


@functools.cache
def wedges_are_mirrored() -> bool:
    """Whether the installed VTK numbers a wedge the other way round than solvers do, as VTK before 9.7 does.

    We find out by asking it for the volume of a wedge in the solvers' order.
    """
    from vtkmodules.vtkCommonCore import vtkPoints
    from vtkmodules.vtkCommonDataModel import vtkUnstructuredGrid
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter

    wedge = CELL_TYPES["wedge"]
    points = vtkPoints()
    for corner in wedge.corner_coordinates:
        points.InsertNextPoint(corner)
    grid = vtkUnstructuredGrid()
    grid.SetPoints(points)
    grid.InsertNextCell(wedge.vtk, wedge.nodes, range(wedge.nodes))
    size_filter = vtkCellSizeFilter()
    size_filter.SetInputData(grid)
    size_filter.Update()
    volume = size_filter.GetOutput().GetCellData().GetArray("Volume").GetValue(0)
    return bool(volume < 0)


def vtk_nodes(block: CellBlock) -> Array:
    """``nodes[cell, node]`` in the order that gives a positive volume in VTK."""
    # The limit on the number of nodes keeps their indices within 32 bits.
    nodes = block.nodes.astype(np.int32)
    if block.type.startswith("wedge") and wedges_are_mirrored():
        return nodes[:, CELL_TYPES[block.type].mirrored_nodes]
    return nodes


def cell_types(mesh: Mesh) -> Array:
    """VTK's code for the type of each cell."""
    codes = np.array([CELL_TYPES[block.type].vtk for block in mesh.cells], np.uint8)
    return np.repeat(codes, [len(block) for block in mesh.cells])


def flat_connectivity(mesh: Mesh, prefix_of: Callable[[CellBlock], list[int]]) -> Array:
    """All cells in one list of numbers. Each cell is given as its block's prefix and then its nodes."""
    flat_blocks = []
    for block in mesh.cells:
        prefixes = np.tile(np.array(prefix_of(block), np.int32), (len(block), 1))
        flat_blocks.append(np.hstack([prefixes, vtk_nodes(block)]).ravel())
    return np.concatenate(flat_blocks)


def with_safe_names(fields: Mapping[str, Array], escape: Callable[[str], str]) -> dict[str, Array]:
    """``fields`` under names that are escaped for a format, have no control characters, and are all distinct."""
    renamed: dict[str, Array] = {}
    for name, values in fields.items():
        printable_name = "".join(character if character.isprintable() else " " for character in name)
        while escape(printable_name) in renamed:
            printable_name += "_"
        renamed[escape(printable_name)] = values
    return renamed


def pyvista_grid(mesh: Mesh) -> Any:
    """The mesh as an ``UnstructuredGrid``, with a copy of its coordinates and without any field."""
    import pyvista

    # PyVista expects each cell to start with its number of nodes.
    cells = flat_connectivity(mesh, lambda block: [block.nodes.shape[1]]).astype(np.int64)
    return pyvista.UnstructuredGrid(cells, cell_types(mesh), mesh.coordinates.copy())


def to_pyvista(result: Result) -> Any:
    """An ``UnstructuredGrid`` with every field on its points and its cells."""
    grid = pyvista_grid(mesh_of(result))
    for data, fields in zip((grid.point_data, grid.cell_data), result.mesh_fields(), strict=True):
        for name, values in fields.items():
            data.set_array(values, name)
    grid.set_active_scalars("log10_damage", preference="point")
    return grid


def without_long_integers(values: Array) -> Array:
    """64-bit integers as 32-bit ones, or as doubles if they are too large for that. Other values are unchanged.

    In a legacy VTK or an XDMF file, VTK takes a 64-bit integer for C's ``long``, which has 32 bits on Windows.
    """
    if values.dtype != np.int64:
        return values
    narrowed = values.astype(np.int32)
    return narrowed if np.array_equal(narrowed, values) else values.astype(np.float64)


def to_meshio(result: Result, escape: Callable[[str], str]) -> Any:
    """A meshio mesh with every field, whose cells have a positive volume once meshio has written them for VTK."""
    meshio = load_meshio()
    mesh = mesh_of(result)
    node_fields, cell_fields = (with_safe_names(fields, escape) for fields in result.mesh_fields())
    cells = []
    for block in mesh.cells:
        nodes = vtk_nodes(block)
        if block.type == "wedge":
            # meshio mirrors six-node wedges as it writes them, and mirroring them here cancels that.
            nodes = nodes[:, CELL_TYPES["wedge"].mirrored_nodes]
        cells.append((block.type, nodes))
    block_bounds = np.cumsum([len(block) for block in mesh.cells])[:-1]
    cell_fields_by_block = {name: np.split(values, block_bounds) for name, values in cell_fields.items()}
    return meshio.Mesh(mesh.coordinates, cells, point_data=node_fields, cell_data=cell_fields_by_block)
