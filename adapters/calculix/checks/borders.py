"""The nodes at which ccx averaged the stress of unlike materials."""

import numpy as np

from fe_fatigue.arrays import Floats, Ints, locate
from fe_fatigue.mesh.mesh import CELL_TYPES, Mesh

from ..deck.cards import Card, number_in
from ..deck.geometry import Geometry

#: Materials are alike if their moduli differ by less than this share, and their Poisson's ratios by less than this.
_ALIKE_MODULUS, _ALIKE_POISSON = 0.06, 0.05


def mixed_nodes(mesh: Mesh, geometry: Geometry) -> Ints:
    """Their ids. Without the deck, all materials count as unlike."""
    kinds = _kinds(mesh, geometry)
    if len(np.unique(kinds)) < 2:
        return np.empty(0, np.int64)
    lowest, highest = np.full(len(mesh.node_id), kinds.max()), np.full(len(mesh.node_id), kinds.min())
    for block in mesh.cells:
        if CELL_TYPES[block.type].dimension > 1:
            kind = kinds[locate(mesh.element_id, block.element_id), None]
            np.minimum.at(lowest, block.nodes, kind)
            np.maximum.at(highest, block.nodes, kind)
    return np.asarray(mesh.node_id[lowest < highest])


def _kinds(mesh: Mesh, geometry: Geometry) -> Ints:
    """For each cell a number, which is the same for cells in which the same strain gives the same stress."""
    used, rows = np.unique(mesh.per_cell("material_id"), return_inverse=True)
    constants = _constants(geometry.cards)
    leaders: list[int] = []
    for material in used.tolist():
        leaders.append(next((k for k in leaders if _alike(constants.get(k), constants.get(material))), material))
    kinds = np.array(leaders, np.int64)[rows]
    has_grain, step = ~np.isin(used, list(constants))[rows], used.max(initial=0) + 1
    turned = [card for card in geometry.cards if card.keyword.endswith("SECTION") and "ORIENTATION" in card.parameters]
    for number, name in enumerate(dict.fromkeys(card.parameters["ORIENTATION"] for card in turned), 1):
        sets = [card.parameters.get("ELSET", "") for card in turned if card.parameters["ORIENTATION"] == name]
        kinds[has_grain & np.isin(mesh.element_id, geometry.elements_named(sets))] += number * step
    # Plane elements that were not expanded also share their nodes where the thickness changes.
    is_flat = np.concatenate([np.full(len(block), CELL_TYPES[block.type].dimension == 2) for block in mesh.cells])
    sections, step = geometry.all("*SOLIDSECTION") if is_flat.any() else [], kinds.max(initial=0) + 1
    layers, thicknesses = np.zeros(len(kinds), np.int64), [card.first_number() for card in sections]
    for card, thickness in zip(sections, thicknesses, strict=True):
        members = geometry.elements_named([card.parameters.get("ELSET", "")])
        layers[is_flat & np.isin(mesh.element_id, members)] = thicknesses.index(thickness)
    kinds += layers * step
    if geometry.deck and (bodies := geometry.rigid_bodies()):  # elements inside a rigid body have no stress
        is_rigid = np.isin(geometry.deck.node_id, np.concatenate(bodies))
        inside = [block.element_id[is_rigid[block.nodes].all(axis=1)] for block in geometry.deck.cells]
        kinds[np.isin(mesh.element_id, np.concatenate(inside))] = -1
    return kinds


def _constants(cards: list[Card]) -> dict[int, Floats]:
    """E and ν by material number, for those that are isotropic and the same at all temperatures."""
    constants, number = {}, 0
    for card in cards:
        if card.keyword == "*MATERIAL":
            number += 1
        is_isotropic = card.keyword == "*ELASTIC" and card.parameters.get("TYPE", "ISO").startswith("ISO")
        if is_isotropic and len(rows := card.rows()) == 1:
            constants[number] = np.array([number_in(rows[0], 0), number_in(rows[0], 1)])
    return constants


def _alike(one: Floats | None, other: Floats | None) -> bool:
    if one is None or other is None:
        return False
    return bool(abs(one[0] - other[0]) <= _ALIKE_MODULUS * one[0] and abs(one[1] - other[1]) <= _ALIKE_POISSON)
