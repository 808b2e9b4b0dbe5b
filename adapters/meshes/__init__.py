"""The reader of mesh files, and of PyVista and meshio objects.

A mesh may serve as geometry alone. It may also carry stress in arrays with a value per node (VTK's point arrays) or per
element (cell arrays). The user then says which arrays hold what, in the argument ``layout``. Field arrays belong to the
whole mesh, and may hold the frequencies, for example.

``matches``, ``describe``, ``read`` and ``OPTIONS`` are what ``fe_fatigue.formats`` asks of every reader of models.
"""

from pathlib import Path

from fe_fatigue.arrays import Array
from fe_fatigue.errors import InputError
from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.mesh.points import StressPoints
from fe_fatigue.model.model import Model
from fe_fatigue.reading import FileInfo, ReadOptions

from ..arrays.layout import POINT_ID_KEYS, ArrayLayout, array_notes
from ..arrays.response import response_from_layout
from ..info import file_info
from .convert import MeshWithArrays, from_object
from .files import detect_format, read_file

OPTIONS = ("units", "unit_load", "damping", "kind", "layout")


def matches(path: Path, head: bytes) -> bool:
    """Whether the file, whose first bytes are ``head``, is in a known mesh format."""
    return detect_format(path, head) is not None


def describe(path: Path) -> FileInfo:
    """The file's format and mesh, and a note for each array with its name, shape and dtype."""
    format, loaded = read_file(path)
    arrays, _ = _all_arrays(loaded)
    return file_info(f"mesh ({format})", loaded.mesh, (), array_notes(arrays))


def read_mesh(source: object) -> Mesh:
    """The geometry alone of ``source``, which is a path, or a PyVista or meshio object."""
    return _load(source).mesh


def read(source: object, options: ReadOptions) -> Model:
    """The model in a mesh file or object, with a stress point at each node or at each cell."""
    loaded = _load(source)
    arrays, location_by_name = _all_arrays(loaded)
    layout = ArrayLayout(options.layout, arrays, lambda name: arrays[name], excluded_keys=POINT_ID_KEYS)
    response, warnings = response_from_layout(layout, options)
    stress_locations = {location_by_name[name] for key in ("stress", "imaginary") for name in layout.array_names(key)}
    if stress_locations == {"point"}:
        points = StressPoints(node_id=loaded.mesh.node_id)
    elif stress_locations == {"cell"}:
        points = StressPoints(loaded.element_id)
    else:
        raise InputError("layout: the stress must be all in point arrays, or all in cell arrays.")
    return Model(response, loaded.mesh, points, units=options.units, warnings=warnings)


def _load(source: object) -> MeshWithArrays:
    if isinstance(source, Path):
        _, loaded = read_file(source)
        return loaded
    return from_object(source)


def _all_arrays(loaded: MeshWithArrays) -> tuple[dict[str, Array], dict[str, str]]:
    """All arrays of a mesh by name, and the location of each: "point", "cell" or "field".

    If any name occurs in two locations, every name gets its location in front, as in "cell:stress".
    """
    by_location = {"point": loaded.point_arrays, "cell": loaded.cell_arrays, "field": loaded.field_arrays}
    names = [name for group in by_location.values() for name in group]
    needs_prefix = len(set(names)) < len(names)
    arrays = {}
    location_by_name = {}
    for location, group in by_location.items():
        for name, values in group.items():
            full_name = f"{location}:{name}" if needs_prefix else name
            arrays[full_name] = values
            location_by_name[full_name] = location
    return arrays, location_by_name
