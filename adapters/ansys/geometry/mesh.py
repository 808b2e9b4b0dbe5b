"""The nodes, elements and named selections of a run, and the mesh that they make."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints, locate
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.mesh import CellBlock, Mesh

from ..results.part import Part
from ..results.records import Header, Records, damaged, opened, text_of
from . import library

_MOST_IDS = 1 << 24
_SHELL_SECTION = 2
_NODE_COMPONENT, _ELEMENT_COMPONENT = 1, 2


@dataclass(frozen=True, eq=False)
class Elements:
    """One entry per element, in storage order, part after part.

    ``number`` is the type, such as 186. ``layers`` is 0 without a section of layers. ``has_system`` is true with
    an ESYS, and ``grounded`` where the element ties the part to the ground without a reaction. ``thickness``
    is that of a shell, or 0.
    """

    id: Ints
    number: Ints
    material: Ints
    section: Ints
    layers: Ints
    has_system: Array
    grounded: Array
    thickness: Floats
    nodes: Ints


@dataclass(frozen=True, eq=False)
class Geometry:
    """``node_angles[node, 3]`` turn the frames of the mesh's nodes."""

    mesh: Mesh
    node_angles: Floats
    elements: Elements
    warnings: list[Finding]


def read_geometry(parts: Sequence[Part]) -> Geometry:
    tables, groups = [], []
    for part in parts:
        with opened(part.source) as records:
            count = check_count(part.geometry[4], "nodes", part.source.path)
            tables.append(records.series(part.geometry.pointer(27, 28), count, 7))
            groups.append(_elements(records, part))
    nodes, source = np.concatenate(tables), parts[0].source
    if not (np.abs(nodes) < 1e30).all() or not (np.abs(nodes[:, 0]) < 2**31).all():
        raise damaged(source, "a node has an impossible number or position")
    node_id, first = np.unique(nodes[:, 0].astype(np.int64), return_index=True)  # parts share the nodes on their cuts
    elements = Elements(*(np.concatenate([getattr(g, field.name) for g in groups]) for field in fields(Elements)))
    cells = []
    for name, own, ids in library.cells_of(elements.number, elements.nodes):
        if len(own):
            if ((found := locate(node_id, ids)) < 0).any():
                raise damaged(source, f"an element has the node {ids[found < 0][0]}, which the file lacks")
            known = {"property_id": elements.section[own], "material_id": elements.material[own]}
            cells.append(CellBlock(name, found, elements.id[own], thickness=elements.thickness[own], **known))
    mesh = Mesh(nodes[first, 1:4], cells, node_id)
    return Geometry(mesh, nodes[first, 4:], elements, _add_components(parts[0], mesh))


def _index(records: Records, header: Header, item: int) -> Iterator[tuple[int, int]]:
    """The id of each entry of the table that the geometry header's ``item`` points to, and its pointer."""
    if not (pointer := header.pointer(item, item + 1)):
        return
    offsets = records.integers(pointer, _MOST_IDS)
    ids = np.arange(1, len(offsets) + 1)
    if header[65]:
        ids, offsets = offsets, records.integers(records.after(pointer), len(offsets), len(offsets))
    yield from zip(ids[offsets > 0].tolist(), (pointer + offsets[offsets > 0]).tolist(), strict=True)


def _properties(records: Records, header: Header, item: int, wanted: Ints, width: int) -> Floats:
    """``[wanted id, value]``: the start of each one's record in a table; zeros for an id that it lacks."""
    ids, pointers = np.array(list(_index(records, header, item) if len(wanted) else ()), np.int64).reshape(-1, 2).T
    values = np.vstack([records.rows(pointers, width)[0], np.zeros(width)])
    return np.clip(np.nan_to_num(values), -(2**31), 2**31)[locate(ids, wanted)]


def _elements(records: Records, part: Part) -> Elements:
    header, count = part.geometry, part.element_count
    pointer = header.pointer(29, 30)
    if count > part.source.size // 16:
        raise damaged(part.source, f"it claims {count:,} elements")
    values = records.rows(pointer + records.take(pointer, count, np.arange(count), long=True), 30)[0]
    if not (np.abs(values) < 2**31).all():
        raise damaged(part.source, "an element has an impossible number")
    table = values.astype(np.int64)
    material, type_id, real, section, system = table[:, :5].T.copy()
    number, layered = _properties(records, header, 21, type_id, 5)[:, [1, 4]].astype(np.int64).T
    if not number.all():
        raise damaged(part.source, f"element {table[number == 0, 8][0]} is of a type that the file does not define")
    nodes = table[:, 10:]

    is_shell = np.isin(number, library.SHELLS)
    may_have_layers = is_shell | (number == library.SOLID_SHELL)
    own = np.flatnonzero(may_have_layers | (np.isin(number, library.MAY_BE_LAYERED) & (layered == 1)))
    kind, total, count_of_layers, layer_material = _properties(records, header, 33, section[own], 32).T[[1, 4, 5, 31]]
    layers, thickness = np.zeros(count, np.int64), np.zeros(count)
    thickness[own] = np.where((kind == _SHELL_SECTION) & is_shell[own], total, 0)
    layers[own] = np.where(kind == _SHELL_SECTION, count_of_layers, 0)
    # A layer's own material comes before the element's.
    material[own] = np.where((layers[own] == 1) & (layer_material > 0), layer_material, material[own])
    plain = np.flatnonzero(is_shell & (layers == 0))  # real constants then give the thickness at each corner
    section[plain], corners = real[plain], _properties(records, header, 23, real[plain], 4)
    thickness[plain] = corners[:, 0] * ((corners == corners[:, :1]) | (corners == 0)).all(axis=1)

    grounded = np.isin(number, library.CONNECTORS) & ((nodes > 0).sum(axis=1) == 1)
    surfaces = np.flatnonzero(np.isin(number, library.SURFACES))
    grounded[surfaces] = _properties(records, header, 23, real[surfaces], 4)[:, 3] > 0
    return Elements(table[:, 8], number, material, section, layers, system != 0, grounded, thickness.clip(0), nodes)


def _add_components(part: Part, mesh: Mesh) -> list[Finding]:
    """Give the mesh its sets. Each part of a distributed run lists them whole."""
    pointer, count = part.geometry.pointer(51, 52), part.geometry[49]
    targets = {_NODE_COMPONENT: (mesh.node_sets, mesh.node_id)}
    targets[_ELEMENT_COMPONENT] = mesh.element_sets, np.sort(mesh.element_id)
    with opened(part.source) as records:
        for done in range(count if pointer else 0):
            try:
                record, pointer = records.integers(pointer, part.source.size, 9), records.after(pointer)
            except InputError:
                text = f"{count - done:,} of the {count:,} named selections cannot be read. Select by ids instead."
                return [Finding(text, "selections-not-read")]
            if record[0] in targets:
                sets, known = targets[record[0]]
                sets[text_of(record[1:9])] = _members(record[9:], known)
    return []


def _members(listed: Ints, known: Ints) -> Ints:
    """Those of the sorted ids ``known`` that are ``listed``, where a, -b stands for all from a to b."""
    following = np.append(listed[1:], 0)[: len(listed)]
    first, last = listed[listed > 0], np.where(following < 0, -following, listed)[listed > 0]
    opening = np.bincount(np.searchsorted(known, first), minlength=len(known) + 1)
    closing = np.bincount(np.searchsorted(known, last, side="right"), minlength=len(known) + 1)
    return known.compress(np.cumsum(opening - closing)[:-1] > 0)
