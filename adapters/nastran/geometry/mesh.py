"""From Nastran's cards, as any of the formats holds them, to a mesh."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints, locate
from fe_fatigue.errors import InputError
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.mesh import CELL_TYPES, CellBlock, Mesh

from ..stress.numbering import Numbering
from .coordinates import BASIC, System, SystemCard, place, resolve
from .supports import Restraints, SupportCards

#: The cell types of each element card: without its midside nodes, then with all of them.
CELLS = {
    **dict.fromkeys(("CROD", "CONROD", "CTUBE", "CBAR", "CBEAM", "CBEND"), ("line",)),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CTRIA1", "CTRIA2"), ("triangle",)),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CSHEAR", "CQUAD1", "CQUAD2"), ("quad",)),
    "CTRIA6": ("triangle", "triangle6"),
    "CQUAD8": ("quad", "quad8"),
    "CTETRA": ("tetra", "tetra10"),
    "CPYRAM": ("pyramid", "pyramid13"),
    "CPENTA": ("wedge", "wedge15"),
    "CHEXA": ("hexahedron", "hexahedron20"),
}
# Nastran numbers the upright edges before those of the top face.
_NODE_ORDER = {
    "wedge15": [*range(9), 12, 13, 14, 9, 10, 11],
    "hexahedron20": [*range(12), 16, 17, 18, 19, 12, 13, 14, 15],
}
# By corner count: the corners of the first face, and the order that turns the solid inside out.
_MIRRORS = {4: (3, [0, 2, 1, 3]), 5: (4, [0, 3, 2, 1, 4]), 6: (3, [0, 2, 1, 3, 5, 4])}
_MIRRORS[8] = (4, [0, 3, 2, 1, 4, 7, 6, 5])
# For a composite, Nastran makes up a PSHELL with material ids from here on.
_MADE_UP = 100_000_000


def node_count(card: str) -> int:
    """The most nodes that an element card can have."""
    return CELL_TYPES[CELLS[card][-1]].nodes


class Nodes(NamedTuple):
    """GRID cards: ``local[node, 3]`` is in the system ``position_system`` (CP); ``output_system`` is CD."""

    id: Array
    position_system: Array
    local: Array
    output_system: Array


class Elements(NamedTuple):
    """``nodes[element, node]`` are ids, 0 for a node left out. A CONROD's ``property_id`` is its material."""

    card: str
    id: Array
    property_id: Array
    nodes: Array


@dataclass
class Cards:
    """``materials`` holds arrays with rows of (property id, material id), and ``with_points`` the ids of the
    properties of bars and beams that have recovery points. ``thickness`` has rows of (property id, thickness).
    """

    nodes: list[Nodes] = field(default_factory=list)
    systems: list[SystemCard] = field(default_factory=list)
    elements: list[Elements] = field(default_factory=list)
    materials: list[Array] = field(default_factory=list)
    with_points: list[Array] = field(default_factory=list)
    thickness: list[Floats] = field(default_factory=list)
    supports: SupportCards = field(default_factory=SupportCards)


@dataclass(frozen=True)
class Geometry:
    """A mesh, its coordinate systems, and each node's ``output_system`` where that is known.

    ``fixed`` masks the nodes at which a card fixes a translation, and is None if the cards do not tell.
    ``obstacles`` are those of ``SupportCards``. ``with_points`` are the elements whose property has recovery points.
    """

    mesh: Mesh
    systems: Mapping[int, System] = field(default_factory=lambda: {0: BASIC})
    output_system: Ints | None = None
    fixed: Array | None = None
    obstacles: tuple[str, ...] = ()
    numbering: Numbering = field(default_factory=Numbering)
    has_superelements: bool = False
    with_points: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    restraints: Restraints | None = None


class _Placed(NamedTuple):
    """Nodes at their basic positions."""

    id: Ints
    position: Floats
    output_system: Ints
    fixed: Array


def assemble(
    parts: Mapping[int, Cards], source: object, element_sets: Mapping[str, Ints] | None = None
) -> Geometry | None:
    """The geometry of each superelement's cards, as one. It is None if they lack nodes or elements."""
    every = parts.values()
    node_total = check_count(sum(len(n.id) for cards in every for n in cards.nodes), "nodes", source)
    if not node_total or not check_count(sum(len(e.id) for c in every for e in c.elements), "elements", source):
        return None
    numbering, systems, sets = Numbering(), {0: BASIC}, dict(element_sets or {})
    nodes = _Placed(np.empty(0, np.int64), np.empty((0, 3)), np.empty(0, np.int64), np.empty(0, bool))
    cells: list[CellBlock] = []
    with_points = [np.empty(0, np.int64)]
    residual = parts.get(0, Cards())
    with np.errstate(all="ignore"):  # Mesh refuses coordinates that are not finite
        for part, cards in sorted(parts.items()):
            if cards.nodes:
                nodes = _add_nodes(nodes, systems, cards, residual.systems if part else [], part, numbering)
            materials = np.concatenate([np.zeros((1, 2), np.int64), *cards.materials])
            for shared in residual.materials if part else ():
                materials = np.concatenate([materials, shared[~np.isin(shared[:, 0], materials[:, 0])]])
            materials = materials[materials[:, 1] < _MADE_UP]
            own = np.concatenate([np.empty(0, np.int64), *(e.id for e in cards.elements)])
            if cells:
                numbering.move("element", part, np.intersect1d(own, np.concatenate([b.element_id for b in cells])))
            for e in cards.elements:
                e = e._replace(id=numbering.of("element", part, e.id), nodes=numbering.of("node", part, e.nodes))
                cells += _blocks(e, nodes.id, nodes.position, materials, [*residual.thickness, *cards.thickness])
                if e.card in ("CBAR", "CBEAM") and cards.with_points:
                    with_points.append(e.id[np.isin(e.property_id, np.concatenate(cards.with_points))])
            if len(parts) > 1 and len(own):
                sets[f"SUPERELEMENT {part}"] = numbering.of("element", part, own)
    is_known = nodes.fixed.any() and all(cards.supports.is_whole for cards in every)
    return Geometry(
        Mesh(nodes.position, cells, nodes.id, element_sets=sets),
        systems,
        nodes.output_system,
        nodes.fixed if is_known else None,
        tuple(obstacle for cards in every for obstacle in cards.supports.obstacles),
        numbering,
        len(parts) > 1,
        np.concatenate(with_points),
        _restraints(parts, nodes.id, numbering),
    )


def _restraints(parts: Mapping[int, Cards], node_id: Ints, numbering: Numbering) -> Restraints:
    none = np.empty(0, np.int64)
    held, grounded, loaded, bodies = np.zeros((len(node_id), 3), bool), [none], [none], []
    for part, cards in parts.items():
        own, supports = np.concatenate([none, *(nodes.id for nodes in cards.nodes)]).astype(np.int64), cards.supports
        for axis in range(3):
            held[locate(node_id, numbering.of("node", part, own[supports.fixed(own, axis)])), axis] = True
        grounded += [numbering.of("node", part, ids) for ids in supports.grounded]
        loaded += [numbering.of("node", part, ids) for ids in supports.loaded]
        bodies += [numbering.of("node", part, ids) for ids in supports.bodies]
    return Restraints(held, np.concatenate(grounded), np.concatenate(loaded), bodies)


def _add_nodes(
    nodes: _Placed,
    systems: dict[int, System],
    cards: Cards,
    inherited: Sequence[SystemCard],
    part: int,
    numbering: Numbering,
) -> _Placed:
    """``nodes`` with those of one more superelement. A node with the id and the place of another is that node."""
    node_id, position_system, local, output_system = _distinct(cards.nodes)
    defined = {card.id for card in cards.systems}
    all_cards = [*cards.systems, *(card for card in inherited if card.id not in defined)]
    own = resolve(all_cards, node_id, position_system, local)
    position, fixed = place(own, position_system, local), cards.supports.fixed(node_id)
    numbering.move("system", part, np.array([i for i in own if i in systems and not own[i].equals(systems[i])]))
    systems.update(zip(numbering.of("system", part, np.array(list(own))).tolist(), own.values(), strict=True))
    if not len(nodes.id):
        return _Placed(node_id, position, output_system, fixed)
    at = locate(nodes.id, node_id)
    is_new = (at < 0) | (np.abs(nodes.position[at] - position).max(axis=1) > 1e-5 * np.ptp(nodes.position))
    numbering.move("node", part, node_id[is_new & (at >= 0)])
    nodes.fixed[at[~is_new]] |= fixed[~is_new]
    added = numbering.of("node", part, node_id), position, numbering.of("system", part, output_system), fixed
    return _Placed(*(np.concatenate([old, new[is_new]]) for old, new in zip(nodes, added, strict=True)))


def _distinct(tables: list[Nodes]) -> Nodes:
    """The nodes of all tables. Superelements repeat their boundary nodes, which are kept once."""
    types = (np.int64, np.int64, np.float64, np.int64)
    nodes = Nodes(*(np.concatenate([t[i] for t in tables], dtype=types[i]) for i in range(4)))
    if len(tables) == 1:
        return nodes
    first = np.unique(np.column_stack(nodes[:3]), axis=0, return_index=True)[1]
    return Nodes(*(column[first] for column in nodes))


def _blocks(
    elements: Elements, node_id: Ints, position: Floats, materials: Ints, sections: list[Floats]
) -> Iterator[CellBlock]:
    """An element that lacks some of its midside nodes is drawn by its corners."""
    linear, *quadratic = CELLS[elements.card]
    corners = CELL_TYPES[linear].corners
    full = (elements.nodes[:, corners:] > 0).all(axis=1) & bool(quadratic)
    property_id = elements.property_id
    if elements.card == "CONROD":
        property_id, material_id = np.zeros_like(property_id), property_id
    else:
        material_id = materials[np.maximum(locate(materials[:, 0], property_id.astype(np.int64)), 0), 1]
    shells = np.concatenate([*sections, np.zeros((1, 2))])
    thickness = shells[locate(shells[:, 0].astype(np.int64), property_id.astype(np.int64)), 1]
    thickness = np.where(np.isfinite(thickness) & (thickness > 0), thickness, 0)
    for name, own in zip((linear, *quadratic), (~full, full), strict=False):
        if not own.any():
            continue
        ids = elements.nodes[own][:, _NODE_ORDER.get(name, slice(CELL_TYPES[name].nodes))].astype(np.int64)
        nodes = locate(node_id, ids)
        if nodes.min() < 0:
            row, column = np.argwhere(nodes < 0)[0]
            raise InputError(
                f"{elements.card} {elements.id[own][row]} uses node {ids[row, column]}, which has no GRID."
            )
        if CELL_TYPES[name].dimension == 3:
            _turn_outward(name, nodes, position)
        yield CellBlock(
            name,
            nodes,
            elements.id[own],
            property_id=property_id[own],
            material_id=material_id[own],
            thickness=thickness[own],
        )


def _turn_outward(name: str, nodes: Ints, position: Floats) -> None:
    """Renumber the solids that have a negative volume: Nastran accepts either hand."""
    cell = CELL_TYPES[name]
    face, mirror = _MIRRORS[cell.corners]
    a, b, c, d, top = (position[nodes[:, i]] for i in (0, 1, 2, face - 1, face))
    normal = np.cross(c - a, d - b)  # of a triangle, too, where d is c
    inverted = np.einsum("ij,ij->i", normal, top + position[nodes[:, cell.corners - 1]] - a - d) < 0
    edges = [set(edge) for edge in cell.edges]
    order = mirror + [cell.corners + edges.index({mirror[i], mirror[j]}) for i, j in cell.edges]
    nodes[inverted] = nodes[inverted][:, order]
