"""Where a CalculiX model is held, loaded and coupled, and where its shells join: by the deck, or by the shapes."""

from collections.abc import Iterable

import numpy as np

from fe_fatigue.arrays import Array, Ints, locate
from fe_fatigue.mesh.edges import shape_of
from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.mesh.singularities import JUNCTIONS, Cause
from fe_fatigue.mesh.surface import ENDS

from ..modal.supports import marked, some_of, still_nodes, supports_of
from .deck.cards import Card, number_in
from .deck.expanded import Layers
from .deck.geometry import Geometry
from .results.frd import Frd

#: Shapes in text have six digits. A face is rigid if it stretches less, while its element stretches far more.
_ROUNDING, _STRAINED = 2e-5, 30


def with_restraints(frd: Frd, geometry: Geometry, steps: list[int], forces: Iterable[int], borders: Ints) -> Mesh:
    """The mesh with the sets of singular nodes, for the results of these ``steps``."""
    nodes = {Cause.POINT_LOAD: np.array(list(forces), np.int64)}
    if len(np.unique(frd.mesh.per_cell("material_id"))) > 1:
        nodes[Cause.BORDER] = borders
    history, deck = geometry.history, geometry.deck
    if history is None or deck is None:
        layers = Layers(frd.mesh)
        blocks = [f.block for f in frd.fields if f.name == "DISP" and f.step in steps and f.block.width > 2]
        shapes = [(ids, values[:, :3]) for ids, values in (frd.values(blocks[i]) for i in some_of(len(blocks)))]
        nodes[Cause.SUPPORT] = np.union1d(still_nodes(frd.mesh, shapes), layers.held(shapes))
        nodes[Cause.COUPLING] = np.setdiff1d(_rigid_faces(frd.mesh, shapes), nodes[Cause.SUPPORT])
        mesh = marked(geometry.mesh, nodes)
        if deck is None and len(joined := layers.junctions()):
            mesh.marks[JUNCTIONS] = joined
    else:
        loads = (card for step in steps for card in history.steps[step - 1].cards if card.keyword == "*CLOAD")
        loaded = geometry.nodes_named(row[0] for card in loads for row in card.rows())
        held = supports_of(deck, _held(geometry, deck, [card for step in steps for card in history.supports_of(step)]))
        nodes[Cause.POINT_LOAD] = geometry.solid_nodes(np.append(nodes[Cause.POINT_LOAD], loaded))
        nodes[Cause.SUPPORT], nodes[Cause.COUPLING] = map(geometry.solid_nodes, (held, _coupled(geometry, deck)))
        mesh = marked(geometry.mesh, nodes, _bodies(geometry))
    if deck is not None and len(geometry.expanded) and len(joined := shape_of(deck).junctions):
        mesh.marks[JUNCTIONS] = geometry.solid_nodes(deck.node_id[np.unique(joined[joined >= 0])])
    return mesh


def _held(geometry: Geometry, deck: Mesh, cards: list[Card]) -> Array:
    """``[node, xyz]`` of the deck's nodes."""
    held = np.zeros((len(deck.node_id) + 1, 3), bool)
    rows = [(row[0], number_in(row, 1), number_in(row, 2)) for card in cards for row in card.rows()]
    for axis in range(3):
        named = geometry.nodes_named(name for name, first, last in rows if first <= axis + 1 <= max(first, last))
        held[locate(deck.node_id, named), axis] = True
    return held[:-1]


def _bodies(geometry: Geometry) -> list[Ints]:
    """The nodes of each rigid body and of each coupling, with its reference node."""
    couplings = [
        np.append(geometry.surface_nodes(given.get("SURFACE", "")), geometry.nodes_named([given.get("REFNODE", "")]))
        for given in (card.parameters for card in geometry.all("*COUPLING"))
    ]
    return [geometry.solid_nodes(body) for body in (*geometry.rigid_bodies(), *couplings)]


def _coupled(geometry: Geometry, deck: Mesh) -> Ints:
    """The deck's nodes in equations, on the dependent side of ties and contact, and under masses and springs."""
    terms = (row for card in geometry.all("*EQUATION") for row in card.rows() if len(row) > 2)
    words = [word for row in terms for word in row[::3]]
    words += [word for card in geometry.all("*MPC") for row in card.rows() for word in row]
    words += [row[0] for card in geometry.all("*DISTRIBUTINGCOUPLING") for row in card.rows()]
    pairs = (row for name in ("*TIE", "*CONTACTPAIR") for card in geometry.all(name) for row in card.rows())
    parts = [geometry.nodes_named(words), *(geometry.surface_nodes(row[0]) for row in pairs)]
    parts += [deck.node_id[block.nodes.ravel()] for block, _ in deck.blocks(0)]
    # ccx expands a beam to solids that share no node with what it stands on.
    on_line, on_others = np.zeros((2, len(deck.node_id)), bool)
    for block, _ in deck.blocks(2, 3):
        on_others[block.nodes] = True
    for block, _ in deck.blocks(1):
        on_line[block.nodes[~on_others[block.nodes].all(axis=1)]] = True
    return np.concatenate([*parts, deck.node_id[on_line & on_others]])


def _rigid_faces(mesh: Mesh, shapes: list[tuple[Ints, Array]]) -> Ints:
    """The ids of the corners of the free faces that keep their shape in every mode, on elements that do not."""
    faces = shape_of(mesh).skin.faces
    pairs = faces.nodes[:, np.vstack([ENDS, [(0, 2), (1, 3)]])]
    is_rigid, is_strained = np.ones(len(faces), bool), np.zeros(len(faces), bool)
    for ids, values in shapes:
        motion = np.vstack([values, np.full(3, np.nan)])[locate(ids, mesh.node_id)]

        def stretch(ends: Ints, motion: Array = motion) -> Array:
            """The most among ``ends[face, pair, 2]``, over the size of their motion."""
            step, moved = (np.diff(each[ends], axis=2)[:, :, 0] for each in (mesh.coordinates, motion))
            size = np.linalg.norm(step, axis=2) * np.abs(motion[ends]).max(axis=(1, 2, 3))[:, None]
            return np.asarray((np.abs((step * moved).sum(axis=2)) / np.where(size == 0, np.inf, size)).max(axis=1))

        is_rigid[is_rigid] = stretch(pairs[is_rigid]) < _ROUNDING
        for block, first in mesh.blocks(3):
            own = np.flatnonzero(is_rigid & (faces.cell >= first) & (faces.cell < first + len(block)))
            ends = np.stack(np.broadcast_arrays(block.nodes[faces.cell[own] - first], faces.nodes[own, :1]), axis=2)
            is_strained[own] |= stretch(ends) > _STRAINED * _ROUNDING
    return np.asarray(mesh.node_id[np.unique(faces.nodes[is_rigid & is_strained, :4])])
