"""Mesh files, and PyVista and meshio objects: as geometry, or carrying stress in named arrays."""

from pathlib import Path

from fe_fatigue.arrays import Array
from fe_fatigue.errors import InputError
from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.mesh.points import StressPoints
from fe_fatigue.model.model import Model
from fe_fatigue.reading import FileInfo, ReadOptions

from ..arrays.layout import Layout, inventory
from ..arrays.response import response_of
from ..info import file_info
from .convert import Carrier, from_object
from .files import format_of, read_file

OPTIONS = ("units", "unit_load", "damping", "kind", "layout")


def matches(path: Path, head: bytes) -> bool:
    return format_of(path, head) is not None


def describe(path: Path) -> FileInfo:
    format, carrier = read_file(path)
    return file_info(f"mesh ({format})", carrier.mesh, (), inventory(_arrays(carrier)[0]))


def read_mesh(source: object) -> Mesh:
    return _carrier(source).mesh


def read(source: object, options: ReadOptions) -> Model:
    carrier = _carrier(source)
    arrays, places = _arrays(carrier)
    layout = Layout(options.layout, arrays, lambda name: arrays[name], without=("node_id", "element_id", "layer"))
    response, warnings = response_of(layout, options)
    found = {places[name] for key in ("stress", "imaginary") for name in layout.names(key)}
    if found not in ({"point"}, {"cell"}):
        raise InputError("layout: the stress must be all in point arrays, or all in cell arrays.")
    on_nodes = found == {"point"}
    points = StressPoints(node_id=carrier.mesh.node_id) if on_nodes else StressPoints(carrier.element_id)
    return Model(response, carrier.mesh, points, units=options.units, warnings=warnings)


def _carrier(source: object) -> Carrier:
    return read_file(source)[1] if isinstance(source, Path) else from_object(source)


def _arrays(carrier: Carrier) -> tuple[dict[str, Array], dict[str, str]]:
    """The arrays by name, and where each lies. If places share a name, all names get their place in front."""
    groups = {"point": carrier.point_arrays, "cell": carrier.cell_arrays, "field": carrier.field_arrays}
    names = [name for group in groups.values() for name in group]
    shared = len(set(names)) < len(names)
    arrays, places = {}, {}
    for place, group in groups.items():
        for name, values in group.items():
            key = f"{place}:{name}" if shared else name
            arrays[key], places[key] = values, place
    return arrays, places
