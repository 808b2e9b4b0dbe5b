"""The writer of VTKHDF. It uses version 1.0 of the layout, which old readers know too."""

import re
from pathlib import Path

import numpy as np

from fe_fatigue.results.result import Result

from ..storage.h5 import create_hdf5
from .grid import cell_types, mesh_of, vtk_nodes, with_safe_names


def write(result: Result, path: Path) -> None:
    """Write the mesh as one unstructured grid, with every field on its points and its cells."""
    mesh = mesh_of(result)
    connectivity = np.concatenate([vtk_nodes(block).ravel() for block in mesh.cells], dtype=np.int64)
    nodes_per_cell = np.repeat([block.nodes.shape[1] for block in mesh.cells], [len(block) for block in mesh.cells])
    mesh_fields = result.mesh_fields()
    with create_hdf5(path) as (file, disk_file):
        root = file.create_group("VTKHDF")
        root.attrs["Version"] = [1, 0]
        root.attrs["Type"] = np.bytes_("UnstructuredGrid")
        root["NumberOfPoints"] = [len(mesh.coordinates)]
        root["NumberOfCells"] = [len(nodes_per_cell)]
        root["NumberOfConnectivityIds"] = [len(connectivity)]
        root["Points"] = mesh.coordinates
        root["Connectivity"] = connectivity
        root["Offsets"] = np.concatenate([[0], np.cumsum(nodes_per_cell, dtype=np.int64)])
        root["Types"] = cell_types(mesh)
        for group_name, fields in zip(("PointData", "CellData"), mesh_fields, strict=True):
            group = root.create_group(group_name)
            for name, values in with_safe_names(fields, _escape_name).items():
                group[name] = values
                disk_file.raise_if_failed()


def _escape_name(name: str) -> str:
    """A field's name without slashes and full stops, which the format does not allow."""
    return re.sub(r"[/.]", "_", name)
