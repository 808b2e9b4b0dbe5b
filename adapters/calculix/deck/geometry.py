"""What the deck adds to the geometry of an .frd file."""

import copy
import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats, Ints, locate
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding
from fe_fatigue.formats import read_mesh
from fe_fatigue.mesh.mesh import CELL_TYPES, Mesh

from ..detect import role_of
from ..results.frd import Frd
from .cards import Card, deck_mesh, elements_of, material_sets, read_cards
from .layers import assign_layer_materials
from .steps import History, history_of

#: The findings with this code are sentences, which the reader joins into one.
NO_DECK = "no-deck"
#: Text files round coordinates to six digits.
_TOLERANCE = 2e-5
#: ccx solves this share of an axisymmetric part: a wedge of 2°, about the y axis.
SECTOR = 1 / 180
#: By the number of a solid's corners, those of its faces S1, S2, ...
_FACES = {
    4: ["012", "013", "123", "023"],
    6: ["012", "345", "0134", "1245", "0235"],
    8: ["0123", "4567", "0145", "1256", "2367", "0347"],
}


@dataclass
class Geometry:
    """``expanded`` has rows of a deck node of a shell or beam and one of the solid nodes that replace it.

    ``history`` is None unless ``cards`` are the whole deck that was solved. ``has_sets`` is true if the user gave a
    deck, whose names and node ids may then be used.
    """

    mesh: Mesh
    cards: list[Card] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    deck: Mesh | None = None
    expanded: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    warnings: list[Finding] = field(default_factory=list)
    history: History | None = None
    has_sets: bool = False
    is_axisymmetric: bool = False

    def all(self, keyword: str) -> list[Card]:
        return [card for card in self.cards if card.keyword == keyword]

    def solid_nodes(self, nodes: Ints) -> Ints:
        """The ids that stand for nodes of the deck."""
        origin, solid = self.expanded.T
        return np.union1d(nodes[~np.isin(nodes, origin)], solid[np.isin(origin, nodes)])

    def nodes_named(self, words: Iterable[str]) -> Ints:
        """The deck's nodes that these ids and names of sets stand for."""
        return _named(words, self.deck.node_sets if self.deck else {})

    def elements_named(self, words: Iterable[str]) -> Ints:
        return _named(words, self.deck.element_sets if self.deck else {})

    def elements_of_type(self, pattern: str) -> Ints:
        cards = [card for card in self.all("*ELEMENT") if re.fullmatch(pattern, card.parameters.get("TYPE", ""))]
        return np.concatenate([np.empty(0, np.int64), *(elements_of(card)[1][:, 0] for card in cards)])

    def surface_nodes(self, name: str) -> Ints:
        """The deck's nodes of a *SURFACE; of one made of faces, only the corners."""
        cards, deck = [card for card in self.all("*SURFACE") if card.parameters.get("NAME") == name], self.deck
        rows = [row for card in cards for row in card.rows()]
        parts = [self.nodes_named(row[0] for row in rows if len(row) == 1)]
        for face in {row[1] for row in rows if len(row) > 1}:
            elements = self.elements_named(row[0] for row in rows if row[1:] == [face])
            for block in deck.cells if deck else ():
                kind, nodes = CELL_TYPES[block.type], block.nodes[np.isin(block.element_id, elements)]
                if deck and len(nodes):
                    parts.append(deck.node_id[nodes[:, _corners(kind.dimension, kind.corners, face)]].ravel())
        return np.unique(np.concatenate(parts))

    def rigid_bodies(self) -> list[Ints]:
        """The deck's nodes of each rigid body and kinematic coupling, with its reference node."""
        bodies, deck = [], self.deck
        for card, following in itertools.pairwise(self.cards):
            given = card.parameters
            if deck and card.keyword == "*RIGIDBODY":
                elements = self.elements_named([given.get("ELSET", "")])
                inner = [deck.node_id[block.nodes[np.isin(block.element_id, elements)]].ravel() for block in deck.cells]
                bodies.append(np.concatenate([self.nodes_named(given.get(k, "") for k in ("REFNODE", "NSET")), *inner]))
            elif following.keyword == "*KINEMATIC":
                surface = self.surface_nodes(given.get("SURFACE", ""))
                bodies.append(np.concatenate([self.nodes_named([given.get("REFNODE", "")]), surface]))
        return bodies

    def has_local_stress(self) -> bool:
        return self._is_local(("*ELFILE", "*ELEMENTOUTPUT"), "*ORIENTATION")

    def has_local_displacements(self) -> bool:
        return self._is_local(("*NODEFILE", "*NODEOUTPUT"), "*TRANSFORM")

    def _is_local(self, outputs: tuple[str, ...], frames: str) -> bool:
        """True if an ``outputs`` card asks for results in the frames that ``frames`` cards define."""
        asked = any(card.keyword in outputs and card.parameters.get("GLOBAL") == "NO" for card in self.cards)
        return asked and any(card.keyword == frames for card in self.cards)

    def has_elements(self, pattern: str) -> bool:
        """True if the deck has an element type whose name begins with ``pattern``."""
        return any(re.match(pattern, c.parameters.get("TYPE", "")) for c in self.cards if c.keyword == "*ELEMENT")


def _named(words: Iterable[str], sets: Mapping[str, Ints]) -> Ints:
    names = set(words)
    ids = np.array([name for name in names if re.fullmatch(r"\d{1,18}", name, re.ASCII)], np.int64)
    return np.asarray(np.unique(np.concatenate([ids, *(sets[name] for name in names if name in sets)])))


def _corners(dimension: int, count: int, face: str) -> list[int]:
    """A shell's faces are its two sides, and then its edges."""
    number = int(face[1:]) if face[1:].isdigit() else 1
    if dimension == 3:
        return [int(corner) for corners in _FACES[count][number - 1 : number] for corner in corners]
    return list(range(count)) if number < 3 else [(number - 3) % count, (number - 2) % count]


def geometry_of(frd: Frd, given: object) -> Geometry:
    """The file's geometry, with the sets of the ``given`` deck; or the ``given`` mesh in its place.

    The deck that was solved is the given one, or else the one of the same name beside the file.
    """
    geometry = Geometry(frd.mesh)
    if isinstance(given, str | PathLike) and role_of(Path(given)) == "deck":
        geometry = _with_deck(frd, Path(given))
        geometry.has_sets = True
    if not geometry.history:
        geometry = _with_deck_beside(frd, geometry)
    geometry.warnings += assign_layer_materials(frd, geometry.cards)
    frd.mesh.element_sets = material_sets(frd.mesh, frd.materials)
    geometry.is_axisymmetric = geometry.has_elements("CAX") if geometry.cards else _is_sector(frd.mesh)
    if geometry.has_sets:
        geometry.mesh.element_sets |= frd.mesh.element_sets
    elif given is not None:
        geometry.mesh = copy.copy(read_mesh(given))
        if len(moved := _moved(frd.mesh, geometry.mesh, geometry.cards)):
            geometry.warnings.append(
                Finding(
                    f"Node {moved[0]} lies elsewhere in the given mesh than in the result. Unless the mesh was "
                    "moved or scaled, it is numbered differently and the map is wrong: leave mesh out.",
                    "mesh-differs",
                    severe=True,
                )
            )
    return geometry


def _with_deck_beside(frd: Frd, geometry: Geometry) -> Geometry:
    """The mesh of ``geometry`` with the deck beside the file; or ``geometry``, saying why that does not serve."""
    path = frd.path.with_suffix(".INP" if frd.path.suffix == ".FRD" else ".inp")
    used = geometry.files[0] if geometry.files else path
    reason = f"The steps in {used.name} are not those of the result." if used.is_file() else ""
    if path.is_file():
        try:
            beside = _with_deck(frd, path)
        except (InputError, OSError) as error:
            reason = f"{path.name} cannot be used: {error}"
        else:
            if beside.history or not geometry.cards:
                beside.mesh, beside.has_sets = geometry.mesh, geometry.has_sets
                beside.files, beside.warnings = [*geometry.files, *beside.files], geometry.warnings
                geometry = beside
    if reason and not geometry.history:
        geometry.warnings.append(Finding(reason, NO_DECK))
    return geometry


def _is_sector(mesh: Mesh) -> bool:
    """Whether every node lies in the middle or on a side of the wedge that ccx makes of axisymmetric elements."""
    radius, _, side = abs(mesh.coordinates.T)
    on_side = abs(side - radius * np.tan(np.pi * SECTOR)) <= _TOLERANCE * radius.max(initial=0)
    return bool(side.any() and (on_side | (side <= _TOLERANCE * radius)).all())


def _moved(mesh: Mesh, other: Mesh, cards: list[Card]) -> Ints:
    """The ids of the nodes that both meshes have at different places, unless ccx moved them onto a tie or contact."""
    found = locate(other.node_id, mesh.node_id)
    shared = found >= 0
    distance = abs(mesh.coordinates[shared] - other.coordinates[found[shared]]).max(axis=1, initial=0)
    moved = distance > _TOLERANCE * abs(mesh.coordinates).max(initial=0)
    if moved.any() and any(card.keyword == "*TIE" or "ADJUST" in card.parameters for card in cards):
        is_small = distance.max() < 0.05 * np.ptp(mesh.coordinates, axis=0).max()
        moved &= not (is_small and moved.mean() < 0.5)
    return np.asarray(mesh.node_id[shared][moved])


def _with_deck(frd: Frd, path: Path) -> Geometry:
    """The result's mesh with the sets of a deck, which must have the mesh that was solved."""
    cards, files = read_cards(path)
    mesh, deck, history = copy.copy(frd.mesh), deck_mesh(cards), history_of(cards)
    geometry = Geometry(mesh, cards, files, deck, history=history if history.gave(frd) else None)
    remedy = "Give the deck that was solved."
    if len(moved := _moved(mesh, deck, cards)):
        raise InputError(f"Node {moved[0]} lies elsewhere in {path.name} than in the result. {remedy}")
    # A pre-tension section gives the elements on one side of it new nodes.
    renamed = ~np.isin(mesh.node_id, deck.node_id) & bool(geometry.all("*PRE-TENSIONSECTION"))
    pairs = [geometry.expanded]
    for block in mesh.cells:
        for source in deck.cells:
            found = locate(source.element_id, block.element_id)
            ours, theirs = block.nodes[found >= 0], source.nodes[found[found >= 0]]
            if CELL_TYPES[source.type].dimension < CELL_TYPES[block.type].dimension:
                nearest = _nearest(mesh.coordinates[ours], deck.coordinates[theirs])
                origin = deck.node_id[np.take_along_axis(theirs, nearest, axis=1)]
                pairs.append(np.column_stack([origin.ravel(), mesh.node_id[ours].ravel()]))
                continue
            kept = ~renamed[ours].any(axis=1)
            if kept.any() and not np.array_equal(
                np.sort(mesh.node_id[ours[kept]]), np.sort(deck.node_id[theirs[kept]])
            ):
                raise InputError(f"The {block.type} elements have other nodes in {path.name}. {remedy}")
    geometry.expanded = np.unique(np.concatenate(pairs), axis=0)
    if len(strangers := np.setdiff1d(mesh.element_id, deck.element_id)):
        if not any("COMPOSITE" in card.parameters for card in geometry.cards):
            raise InputError(f"Element {strangers[0]} of the result is not in {path.name}. {remedy}")
        geometry.warnings.append(
            Finding(
                f"ccx gave new ids to {len(strangers):,} layers of composite shells, so the deck's sets do not "
                'hold them. Use the sets "material:NAME".',
                "layers-renumbered",
            )
        )
    origin, solid = geometry.expanded.T
    mesh.node_sets = {
        name: np.union1d(ids[np.isin(ids, mesh.node_id)], solid[np.isin(origin, ids)])
        for name, ids in deck.node_sets.items()
    }
    mesh.element_sets = {name: ids[np.isin(ids, mesh.element_id)] for name, ids in deck.element_sets.items()}
    return geometry


def _nearest(points: Floats, candidates: Floats) -> Ints:
    """For ``points[cell, point, xyz]``, the nearest of ``candidates[cell, candidate, xyz]``."""
    distances = [((points - candidates[:, [k]]) ** 2).sum(axis=2) for k in range(candidates.shape[1])]
    return np.asarray(np.argmin(distances, axis=0), np.int64)


def unknown_frames(positions: Ints) -> Floats:
    return np.full((len(positions), 3, 3), np.nan)
