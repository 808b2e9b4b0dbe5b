"""The writer of XDMF 3: an XML file, NAME.xdmf, that refers to arrays in the HDF5 file NAME.xdmf.h5.

meshio's writer is not used, because it would call the second file NAME.h5, which is often the model or a saved result.
"""

from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from fe_fatigue.arrays import Array
from fe_fatigue.errors import InputError
from fe_fatigue.formats import xdmf_data_path
from fe_fatigue.results.result import Result

from ..storage.h5 import create_hdf5
from .grid import flat_connectivity, mesh_of, with_safe_names, without_long_integers

#: What precedes a cell's nodes in a mixed topology: XDMF's code for its type and, for points and lines, the number
#: of nodes.
_CELL_PREFIXES = {
    "vertex": [1, 1],
    "line": [2, 2],
    "triangle": [4],
    "quad": [5],
    "tetra": [6],
    "pyramid": [7],
    "wedge": [8],
    "hexahedron": [9],
    "line3": [34],
    "quad9": [35],
    "triangle6": [36],
    "quad8": [37],
    "tetra10": [38],
    "pyramid13": [39],
    "wedge15": [40],
    "hexahedron20": [48],
    "hexahedron27": [50],
}
_NUMBER_TYPES = {"f": "Float", "i": "Int", "u": "UInt"}


def write(result: Result, path: Path) -> None:
    """Write the XML file at ``path``, and the file of arrays beside it."""
    mesh = mesh_of(result)
    data_path = xdmf_data_path(path)
    if ":" in path.name:
        raise InputError(f"{path.name}: XDMF cannot refer to a file with a colon in its name. Choose another.")
    root = Element("Xdmf", Version="3.0")
    domain = SubElement(root, "Domain")
    grid = SubElement(domain, "Grid", Name="fe-fatigue")
    # PyVista cannot read a file that has no time.
    SubElement(grid, "Time", Value="0")
    mesh_fields = result.mesh_fields()
    with create_hdf5(data_path) as (data_file, disk_file):
        geometry = SubElement(grid, "Geometry", GeometryType="XYZ")
        _add_array(geometry, mesh.coordinates, data_file, data_path)

        topology = SubElement(grid, "Topology", TopologyType="Mixed", NumberOfElements=str(len(mesh.element_id)))
        connectivity = flat_connectivity(mesh, lambda block: _CELL_PREFIXES[block.type])
        _add_array(topology, connectivity, data_file, data_path)

        for location, fields in zip(("Node", "Cell"), mesh_fields, strict=True):
            for name, values in with_safe_names(fields, str).items():
                attribute_type = "Scalar" if values.ndim == 1 else "Vector"
                attribute = SubElement(grid, "Attribute", Name=name, AttributeType=attribute_type, Center=location)
                _add_array(attribute, values, data_file, data_path)
                disk_file.raise_if_failed()
    indent(root)
    ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)


def _add_array(parent: Element, values: Array, data_file: Any, data_path: Path) -> None:
    """Store ``values`` in the open HDF5 file, and add the XML element that refers to them to ``parent``."""
    # Readers disagree on types narrower than four bytes.
    if values.dtype.itemsize < 4:
        values = values.astype("i4")
    values = without_long_integers(values)
    dataset_name = f"data{len(data_file)}"
    data_file[dataset_name] = values
    item = SubElement(
        parent,
        "DataItem",
        DataType=_NUMBER_TYPES[values.dtype.kind],
        Precision=str(values.dtype.itemsize),
        Dimensions=" ".join(map(str, values.shape)),
        Format="HDF",
    )
    # VTK drops any spaces and non-ASCII letters at the start of a reference, and could then open another run's file.
    item.text = f"./{data_path.name}:/{dataset_name}"
