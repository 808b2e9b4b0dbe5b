"""What stored models and results share: the header, the warnings, the mesh and the stress points."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fe_fatigue import __version__
from fe_fatigue.arrays import Array, Ints, integers
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding, as_findings
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.mesh import CellBlock, Mesh
from fe_fatigue.mesh.points import StressPoints
from fe_fatigue.model.model import Model
from fe_fatigue.results.result import Result

from ..storage.h5 import get_text, load, set_text

if TYPE_CHECKING:
    from h5py import Dataset, Group, HLObject

MODEL, RESULT = "fe-fatigue model", "fe-fatigue result"
VERSION = 1

#: Integer arrays and coordinates within this range of sizes are compressed; larger ones would take too long.
_COMPRESSED_BYTES = range(4 << 10, 1 << 20)
_IDS = ("element_id", "node_id", "layer", "owner", "members", "toe_thickness")


def write_shared(file: Group, format: str, stored: Model | Result) -> None:
    set_text(file, format=format, written_by=f"fe-fatigue {__version__}")
    file.attrs["version"] = VERSION
    write_warnings(file, stored.warnings)
    _write_mesh(file, stored.mesh)
    _write_points(file, "points", stored.points)
    _write_points(file, "omitted", stored.omitted)


def read_header(file: Group) -> str:
    """``MODEL`` or ``RESULT``, if the file's version can be read."""
    version = file.attrs.get("version")
    if not isinstance(version, int | np.integer) or version < 1:
        raise InputError(f"The attribute 'version' must be a whole number from 1, not {version!r}.")
    if version > VERSION:
        raise InputError(
            f"The file has version {version} of the layout, and fe-fatigue {__version__} reads up to version "
            f"{VERSION}. Upgrade fe-fatigue."
        )
    return get_text(file, "format")


def member(group: Group, name: str) -> Group | Dataset:
    """A group or dataset that the layout requires."""
    if name not in group:
        raise InputError(f"{group.name.rstrip('/')}/{name} is missing. Write the file again.")
    return group[name]


def numbered(group: Group) -> list[Group]:
    """The groups 0, 1, ... in ``group``."""
    return [member(group, str(number)) for number in range(len(group))]


def optional(group: Group, name: str) -> Array | None:
    return load(group[name]) if name in group else None


def set_json(node: HLObject, **values: object) -> None:
    set_text(node, **{name: json.dumps(value) for name, value in values.items()})


def get_json(node: HLObject, name: str, *types: type) -> Any:
    try:
        value = json.loads(get_text(node, name))
    except json.JSONDecodeError:
        value = None
    if not isinstance(value, types):
        raise InputError(f"The attribute {name!r} of {node.name} must hold a JSON {types[0].__name__}.")
    return value


def get_texts(node: HLObject, name: str) -> list[str]:
    """A JSON list of texts; empty if it is absent."""
    return [str(item) for item in get_json(node, name, list)] if name in node.attrs else []


def write_warnings(node: HLObject, warnings: Iterable[str]) -> None:
    findings = as_findings(warnings)
    codes, severe = [finding.code for finding in findings], [finding.severe for finding in findings]
    set_json(node, warnings=findings, warning_codes=codes, warning_severe=severe)


def read_warnings(node: HLObject) -> list[Finding]:
    texts = get_texts(node, "warnings")
    if "warning_codes" not in node.attrs and "warning_severe" not in node.attrs:
        return as_findings(texts)
    codes, severe = get_json(node, "warning_codes", list), get_json(node, "warning_severe", list)
    if list(map(type, codes)) != [str] * len(texts) or list(map(type, severe)) != [bool] * len(texts):
        raise InputError(
            f"For each warning of {node.name}, 'warning_codes' must hold a text and 'warning_severe' true or false. "
            "Write the file again."
        )
    return [Finding(text, code, severe=flag) for text, code, flag in zip(texts, codes, severe, strict=True)]


def put(group: Group, name: str, array: Array) -> None:
    """Store ids or coordinates compactly."""
    if array.dtype.kind == "i" and array.size and array.min() > -(2**31) and array.max() < 2**31:
        array = array.astype(np.int32)
    packing = {"compression": "gzip", "shuffle": True} if array.nbytes in _COMPRESSED_BYTES else {}
    group.create_dataset(name, data=array, **packing)


def _write_points(file: Group, name: str, points: StressPoints | None) -> None:
    if points is None:
        return
    group = file.create_group(name)
    put(group, "node_id", points.node_id)
    for key in ("element_id", "layer"):
        if getattr(points, key).any():
            put(group, key, getattr(points, key))
    if not np.array_equal(points.owner, points.element_id):
        put(group, "owner", points.owner)
    if points.members is not None:
        put(group, "members", points.members)
    if points.toe_thickness is not None:
        put(group, "toe_thickness", points.toe_thickness)


def read_points(file: Group, name: str) -> StressPoints | None:
    if name not in file:
        return None
    return StressPoints(**{key: optional(file[name], key) for key in _IDS})


def _write_mesh(file: Group, mesh: Mesh | None) -> None:
    if mesh is None:
        return
    group = file.create_group("mesh")
    put(group, "coordinates", mesh.coordinates)
    put(group, "node_id", mesh.node_id)
    cells = group.create_group("cells")
    for number, block in enumerate(mesh.cells):
        stored = cells.create_group(str(number))
        set_text(stored, type=block.type)
        put(stored, "nodes", block.nodes)
        put(stored, "element_id", block.element_id)
        for key in ("property_id", "material_id", "thickness"):
            if getattr(block, key).any():
                put(stored, key, getattr(block, key))
    _write_sets(group, "element_sets", mesh.element_sets)
    _write_sets(group, "node_sets", mesh.node_sets)
    _write_sets(group, "marks", mesh.marks)


def read_mesh(file: Group) -> Mesh | None:
    if "mesh" not in file:
        return None
    group, blocks = file["mesh"], numbered(member(file["mesh"], "cells"))
    check_count(len(member(group, "coordinates")), "nodes", file.filename)
    check_count(sum(len(member(block, "nodes")) for block in blocks), "elements", file.filename)
    cells = [
        CellBlock(
            get_text(block, "type"),
            load(block["nodes"]),
            load(member(block, "element_id")),
            property_id=optional(block, "property_id"),
            material_id=optional(block, "material_id"),
            thickness=optional(block, "thickness"),
        )
        for block in blocks
    ]
    mesh = Mesh(
        load(group["coordinates"]),
        cells,
        optional(group, "node_id"),
        element_sets=_read_sets(group, "element_sets"),
        node_sets=_read_sets(group, "node_sets"),
    )
    mesh.marks = _read_sets(group, "marks")
    return mesh


def _write_sets(mesh: Group, name: str, sets: Mapping[str, Ints]) -> None:
    if sets:
        group = mesh.create_group(name)
        set_json(group, names=list(sets))
        put(group, "sizes", np.array([len(ids) for ids in sets.values()]))
        put(group, "ids", np.concatenate(list(sets.values())))


def _read_sets(mesh: Group, name: str) -> dict[str, Ints]:
    if name not in mesh:
        return {}
    names = get_texts(mesh[name], "names")
    sizes, ids = (integers(load(member(mesh[name], key)), f"{name}/{key}") for key in ("sizes", "ids"))
    if len(sizes) != len(names) or (sizes < 0).any() or sizes.sum() != len(ids):
        raise InputError(f"The names, sizes and ids in /mesh/{name} do not agree. Write the file again.")
    return dict(zip(names, np.split(ids, np.cumsum(sizes)[:-1]), strict=False))
