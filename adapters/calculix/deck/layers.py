"""The materials of composite shells. ccx gives every layer in the .frd the material of the first."""

import numpy as np

from fe_fatigue.arrays import Ints, locate
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding

from ..results.frd import Frd
from .cards import Card, deck_mesh


def assign_layer_materials(frd: Frd, cards: list[Card]) -> list[Finding]:
    """Give the layers in the file's mesh their materials from the deck, or else no material; and warnings."""
    if not frd.layered or len(frd.materials) < 2:
        return []
    try:
        element_id, first, material_id = _layers(cards)
    except (InputError, ValueError, KeyError, IndexError):
        element_id = first = material_id = np.empty(0, np.int64)
    found = locate(frd.mesh.element_id, element_id)
    known = len(found) and found.min() >= 0 and np.array_equal(frd.mesh.per_cell("material_id")[found], first)
    for block in frd.mesh.cells:
        if known:
            layer = locate(element_id, block.element_id)
            block.material_id[layer >= 0] = material_id[layer[layer >= 0]]
        elif block.type in ("hexahedron20", "wedge15"):
            block.material_id[:] = 0
    if known:
        return []
    return [
        Finding(
            "The file does not say which material each layer of a composite shell has, so its quadratic bricks and "
            "wedges are in no material set. Give the deck that was solved as mesh.",
            "layer-materials-unknown",
        )
    ]


def _layers(cards: list[Card]) -> tuple[Ints, Ints, Ints]:
    """For each layer its id, the material of its shell's first layer, and its own.

    ccx numbers the layers on from the deck's last element, shell by shell.
    """
    deck = deck_mesh(cards)
    names = [card.parameters.get("NAME", "") for card in cards if card.keyword == "*MATERIAL"]
    stacks: dict[int, list[int]] = {}
    for card in cards:
        if card.keyword == "*SHELLSECTION" and "COMPOSITE" in card.parameters:
            lines = card.data.upper().replace(" ", "").replace('"', "").split()
            stack = [names.index(line.split(",")[2]) + 1 for line in lines]
            stacks |= dict.fromkeys(deck.element_sets[card.parameters["ELSET"]].tolist(), stack)
    ordered = [stacks[element] for element in sorted(stacks)]
    material_id = np.concatenate(ordered)
    first = np.repeat([stack[0] for stack in ordered], [len(stack) for stack in ordered])
    return deck.element_id.max() + 1 + np.arange(len(first)), first, material_id
