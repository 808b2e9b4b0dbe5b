"""meshio and PyVista objects, turned into a mesh and its named arrays."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from fe_fatigue.arrays import Array, Floats, Ints, floats, integers
from fe_fatigue.errors import InputError
from fe_fatigue.mesh.mesh import CELL_TYPES, CellBlock, Mesh

#: The order that turns a wedge of 6 or 15 nodes inside out, or back.
MIRRORED_WEDGE = [0, 2, 1, 3, 5, 4, 8, 7, 6, 11, 10, 9, 12, 14, 13]

#: Cells that are kept as a simpler type, by some of their nodes.
_SIMPLIFIED = {
    "pixel": ("quad", [0, 1, 3, 2]),
    "voxel": ("hexahedron", [0, 1, 3, 2, 4, 5, 7, 6]),
    "triangle7": ("triangle6", list(range(6))),
    "pyramid14": ("pyramid13", list(range(13))),
    "wedge18": ("wedge15", list(range(15))),
}
_VTK_NAMES = {kind.vtk: name for name, kind in CELL_TYPES.items()}
_VTK_NAMES |= {8: "pixel", 11: "voxel", 32: "wedge18", 34: "triangle7"}


@dataclass
class Carrier:
    """A mesh with arrays. ``cell_arrays`` and ``element_id`` keep the source's own order of cells."""

    mesh: Mesh
    element_id: Ints
    point_arrays: dict[str, Array] = field(default_factory=dict)
    cell_arrays: dict[str, Array] = field(default_factory=dict)
    field_arrays: dict[str, Array] = field(default_factory=dict)


def load_meshio() -> ModuleType:
    """meshio, taught the two cell types that it reads and writes but refuses to hold."""
    import meshio

    for name in ("wedge15", "pyramid13"):
        getattr(meshio._mesh, "topological_dimension", {}).setdefault(name, 3)
    return cast(ModuleType, meshio)


def from_object(source: object) -> Carrier:
    if hasattr(source, "cells_dict") and hasattr(source, "cell_sets"):
        return _from_meshio(source)
    if hasattr(source, "GetClassName"):
        return _from_pyvista(source)
    raise InputError(f"Give a path, or a PyVista or meshio mesh, not a {type(source).__name__}.")


def _from_meshio(source: Any) -> Carrier:
    starts = np.cumsum([0, *(len(block.data) for block in source.cells)])
    runs = [(b.type, b.data, start + np.arange(len(b.data))) for b, start in zip(source.cells, starts, strict=False)]
    cell_arrays = {
        name: np.concatenate(parts)
        for name, parts in source.cell_data.items()
        if len({np.shape(part)[1:] for part in parts}) == 1 and sum(map(len, parts)) == starts[-1]
    }
    carrier = _carrier(source.points, runs, dict(source.point_data), cell_arrays)
    carrier.field_arrays = {name: np.asarray(values) for name, values in source.field_data.items()}
    for name, indices in source.point_sets.items():
        carrier.mesh.node_sets[name] = _at(carrier.mesh.node_id, indices, name)
    for name, parts in source.cell_sets.items():
        if not name.startswith("gmsh:"):
            blocks = zip(np.split(carrier.element_id, starts[1:-1]), parts, strict=False)
            members = [_at(ids, indices, name) for ids, indices in blocks if indices is not None]
            carrier.mesh.element_sets[name] = np.concatenate([np.empty(0, np.int64), *members])
    return carrier


def _at(ids: Ints, indices: ArrayLike, name: str) -> Ints:
    positions = integers(indices, f"The set {name!r}")
    if ((positions < 0) | (positions >= len(ids))).any():
        raise InputError(f"The set {name!r} refers to a node or a cell that the mesh does not have.")
    return ids[positions]


def _from_pyvista(source: object) -> Carrier:
    import pyvista

    grid = pyvista.wrap(source)
    grid = grid.combine() if isinstance(grid, pyvista.MultiBlock) else grid
    if not getattr(grid, "n_cells", 0):
        raise InputError("The mesh has no cells.")
    grid = grid.cast_to_unstructured_grid()
    cells = grid.GetCells()
    connectivity, offsets = map(pyvista.convert_array, (cells.GetConnectivityArray(), cells.GetOffsetsArray()))
    types, sizes, runs = np.asarray(grid.celltypes), np.diff(offsets), []
    for code in np.unique(types):
        chosen = np.flatnonzero(types == code)
        name = _VTK_NAMES.get(code, f"VTK type {code}")
        width = sizes[chosen].min()
        runs.append((name, connectivity[offsets[chosen, None] + np.arange(width)], chosen))
    points, cells, fields = (
        {name: np.asarray(data[name]) for name in data.keys()}  # noqa: SIM118
        for data in (grid.point_data, grid.cell_data, grid.field_data)
    )
    carrier = _carrier(grid.points, runs, points, cells)
    carrier.field_arrays = fields
    return carrier


def _carrier(
    points: ArrayLike,
    runs: Iterable[tuple[str, Array, Ints]],
    point_arrays: dict[str, Array],
    cell_arrays: dict[str, Array],
) -> Carrier:
    """``runs`` give a cell type, ``nodes[cell, node]`` and the cells' positions in the source."""
    coordinates = floats(points, "The mesh's coordinates", ndim=2)
    coordinates = np.pad(coordinates, ((0, 0), (0, max(0, 3 - coordinates.shape[1]))))
    by_type: dict[str, list[tuple[Ints, Ints]]] = {}
    for name, nodes, positions in runs:
        if name not in CELL_TYPES and name not in _SIMPLIFIED:
            raise InputError(
                f"The mesh has {len(positions):,} cells of the type {name!r}, which cannot be used. "
                "Turn them into linear or quadratic elements, as ParaView's Tetrahedralize does."
            )
        name, order = _SIMPLIFIED.get(name, (name, slice(None)))
        by_type.setdefault(name, []).append((integers(nodes, f"The {name} cells", ndim=2)[:, order], positions))
    count = sum(len(positions) for parts in by_type.values() for _, positions in parts)
    element_id = _ids(cell_arrays, "element_id", count)
    labels = {
        "property_id": cell_arrays.get("property_id", cell_arrays.get("gmsh:physical")),
        "material_id": cell_arrays.get("material_id"),
    }
    cells = []
    for name, parts in by_type.items():
        nodes, positions = map(np.concatenate, zip(*parts, strict=True))
        known = {key: values[positions].ravel() for key, values in labels.items() if values is not None}
        cells.append(CellBlock(name, nodes, element_id[positions], **known))
    mesh = Mesh(coordinates, cells, _ids(point_arrays, "node_id", len(coordinates)))
    for block in mesh.cells:
        if block.type.startswith("wedge"):
            _right_wedges(block.nodes, mesh.coordinates)
    return Carrier(mesh, element_id, point_arrays, cell_arrays)


def _ids(arrays: dict[str, Array], name: str, count: int) -> Ints:
    return integers(np.ravel(arrays[name]), f"The array {name}") if name in arrays else np.arange(1, count + 1)


def _right_wedges(nodes: Ints, coordinates: Floats) -> None:
    """Programs disagree on which way a wedge is numbered, so its shape decides."""
    first, second, third, above = (coordinates[nodes[:, corner]] for corner in range(4))
    inverted = (np.cross(second - first, third - first) * (above - first)).sum(axis=1) < 0
    nodes[inverted] = nodes[inverted][:, MIRRORED_WEDGE[: nodes.shape[1]]]
