"""Finding the nodes at which ccx, the solver of CalculiX, averaged the stress of unlike materials.

ccx writes one stress for each node, the mean over the elements around it. Where those elements turn the same strain
into different stress, the mean is right for none of them. So the cells are put into stiffness groups, and a node is
mixed if it belongs to cells of more than one group.

A cell is an element of the result's mesh, and a block holds the cells of one type. A card is a keyword line of the deck
(the input file) with its data rows.
"""

from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array, Ints, locate
from fe_fatigue.mesh.cell_types import CELL_TYPES
from fe_fatigue.mesh.mesh import Mesh

from ..deck.cards import Card, number_in
from ..deck.geometry import CcxGeometry

#: Two materials are alike if their moduli differ by no more than this fraction. A judgement: grades of one metal differ
#: by a few percent, and averaging then moves the stress by only half of that.
_MODULUS_TOLERANCE = 0.06
#: Their Poisson's ratios must also differ by no more than this. A judgement, on the same grounds.
_POISSON_TOLERANCE = 0.05
#: The stiffness group of the elements inside rigid bodies, which have no stress.
_RIGID_GROUP = -1


class _IsotropicConstants(NamedTuple):
    modulus: float
    poisson: float


def mixed_nodes(mesh: Mesh, geometry: CcxGeometry) -> Ints:
    """The ids of the nodes between unlike materials. Without the deck, all materials count as unlike."""
    groups = _stiffness_groups(mesh, geometry)
    if len(np.unique(groups)) < 2:
        return np.empty(0, np.int64)
    # Find the lowest and the highest group among the cells around each node. The node is mixed if they differ.
    lowest_group = np.full(len(mesh.node_id), groups.max())
    highest_group = np.full(len(mesh.node_id), groups.min())
    for block in mesh.cells:
        if CELL_TYPES[block.type].dimension > 1:
            block_groups = groups[locate(mesh.element_id, block.element_id), None]
            np.minimum.at(lowest_group, block.nodes, block_groups)
            np.maximum.at(highest_group, block.nodes, block_groups)
    return np.asarray(mesh.node_id[lowest_group < highest_group])


def _stiffness_groups(mesh: Mesh, geometry: CcxGeometry) -> Ints:
    """A number for each cell, which is the same for cells in which the same strain gives the same stress.

    It combines the material, the orientation and the thickness as the digits of one number: each is multiplied by a
    stride that is larger than all numbers so far. Cells that lie wholly inside a rigid body get ``_RIGID_GROUP``.
    """
    materials, material_index = np.unique(mesh.per_cell("material_id"), return_inverse=True)
    constants = _isotropic_constants(geometry.cards)
    groups = _merge_alike_materials(materials, constants)[material_index]

    # An orientation makes no difference to an isotropic material.
    may_be_anisotropic = ~np.isin(materials, list(constants))[material_index]
    orientation_stride = materials.max(initial=0) + 1
    for number, has_orientation in enumerate(_cells_by_orientation(mesh, geometry), 1):
        groups[may_be_anisotropic & has_orientation] += number * orientation_stride

    thickness_stride = groups.max(initial=0) + 1
    groups += _thickness_numbers(mesh, geometry) * thickness_stride

    deck_mesh = geometry.deck_mesh
    if deck_mesh and (bodies := geometry.rigid_bodies()):
        is_rigid_node = np.isin(deck_mesh.node_id, np.concatenate(bodies))
        rigid_elements = [block.element_id[is_rigid_node[block.nodes].all(axis=1)] for block in deck_mesh.cells]
        groups[np.isin(mesh.element_id, np.concatenate(rigid_elements))] = _RIGID_GROUP
    return groups


def _merge_alike_materials(materials: Ints, constants: dict[int, _IsotropicConstants]) -> Ints:
    """For each of ``materials``, the number that stands for it: an earlier material's if they are alike."""
    representatives: list[int] = []
    for material in materials.tolist():
        alike = (other for other in representatives if _are_alike(constants.get(other), constants.get(material)))
        representatives.append(next(alike, material))
    return np.array(representatives, np.int64)


def _cells_by_orientation(mesh: Mesh, geometry: CcxGeometry) -> list[Array]:
    """For each orientation that the deck's sections use, a mask of the cells that have it."""
    sections: dict[str, list[Card]] = {}
    for card in geometry.cards:
        if card.is_section and "ORIENTATION" in card.parameters:
            sections.setdefault(card.parameters["ORIENTATION"], []).append(card)
    return [np.isin(mesh.element_id, geometry.elements_under(*cards)) for cards in sections.values()]


def _thickness_numbers(mesh: Mesh, geometry: CcxGeometry) -> Ints:
    """A number for each cell, which differs between plane elements of different thickness.

    Plane elements that were not expanded to solids share their nodes across a step in thickness. The number is the
    index of the first *SOLID SECTION with the cell's thickness. Cells that are not plane get 0.
    """
    is_plane = np.concatenate([np.full(len(block), CELL_TYPES[block.type].dimension == 2) for block in mesh.cells])
    numbers = np.zeros(len(is_plane), np.int64)
    if is_plane.any():
        sections = geometry.cards_of("*SOLIDSECTION")
        thicknesses = [card.first_number() for card in sections]
        for card, thickness in zip(sections, thicknesses, strict=True):
            in_section = np.isin(mesh.element_id, geometry.elements_under(card))
            numbers[is_plane & in_section] = thicknesses.index(thickness)
    return numbers


def _isotropic_constants(cards: list[Card]) -> dict[int, _IsotropicConstants]:
    """By material number, the constants of those materials that are isotropic and the same at all temperatures."""
    constants = {}
    material_number = 0
    for card in cards:
        if card.keyword == "*MATERIAL":
            material_number += 1
        elif card.keyword == "*ELASTIC" and card.parameters.get("TYPE", "ISO").startswith("ISO"):
            rows = card.rows()
            if len(rows) == 1:  # There is one row for each temperature.
                constants[material_number] = _IsotropicConstants(number_in(rows[0], 0), number_in(rows[0], 1))
    return constants


def _are_alike(first: _IsotropicConstants | None, second: _IsotropicConstants | None) -> bool:
    """Whether two materials have nearly the same constants. One without isotropic constants (None) is like no other."""
    if first is None or second is None:
        return False
    moduli_agree = abs(first.modulus - second.modulus) <= _MODULUS_TOLERANCE * first.modulus
    return moduli_agree and abs(first.poisson - second.poisson) <= _POISSON_TOLERANCE
