"""The materials of the layers of composite shells in a CalculiX result.

The solver, ccx, expands each layer to a quadratic solid with a new element id. In the result file (.frd), though, it
gives every layer the material of the shell's first layer. Only the cards of the deck (the input file) say which
material each layer really has.
"""

from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Ints, locate
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding

from ..results.frd import Frd
from .cards import Card
from .mesh import mesh_of_deck

#: A data line of a composite *SHELL SECTION describes one layer, and names its material in this column.
LAYER_MATERIAL_COLUMN = 2


class _CompositeLayers(NamedTuple):
    """For each layer of each shell: its element id, the material that ccx writes for it, and its true material."""

    element_id: Ints
    written_material: Ints
    true_material: Ints


def assign_layer_materials(frd: Frd, cards: list[Card]) -> list[Finding]:
    """Correct the layers' materials in the file's mesh, in place.

    If the deck is missing or does not fit, every cell that could be a layer gets the material 0, which means none, and
    a warning is returned.
    """
    if not frd.has_composite_layers or len(frd.materials) < 2:
        return []
    try:
        layers = _layers_in_deck(cards)
    except (InputError, ValueError, KeyError, IndexError):
        layers = None

    if layers is not None and _agree_with_file(layers, frd):
        for block in frd.mesh.cells:
            layer_index = locate(layers.element_id, block.element_id)
            is_layer = layer_index >= 0
            block.material_id[is_layer] = layers.true_material[layer_index[is_layer]]
        return []

    for block in frd.mesh.cells:
        if block.type in ("hexahedron20", "wedge15"):
            block.material_id[:] = 0
    return [
        Finding(
            "The file does not say which material each layer of a composite shell has, so its quadratic bricks and "
            "wedges are in no material set. Give the deck that was solved as mesh.",
            "layer-materials-unknown",
        )
    ]


def _agree_with_file(layers: _CompositeLayers, frd: Frd) -> bool:
    """Whether the file has all these layers, each with the material that ccx would have written."""
    cells = locate(frd.mesh.element_id, layers.element_id)
    if not len(cells) or cells.min() < 0:
        return False
    return np.array_equal(frd.mesh.per_cell("material_id")[cells], layers.written_material)


def _layers_in_deck(cards: list[Card]) -> _CompositeLayers:
    """The layers as ccx numbers them: shell by shell, starting after the deck's highest element id."""
    deck_mesh = mesh_of_deck(cards)
    material_names = [card.parameter("NAME") for card in cards if card.keyword == "*MATERIAL"]
    # A layup is the material numbers of a shell's layers. Materials are numbered from 1.
    layup_by_shell: dict[int, list[int]] = {}
    for card in cards:
        if card.keyword == "*SHELLSECTION" and "COMPOSITE" in card.parameters:
            lines = card.data.upper().replace(" ", "").replace('"', "").split()
            layup = [material_names.index(line.split(",")[LAYER_MATERIAL_COLUMN]) + 1 for line in lines]
            shells = deck_mesh.element_sets[card.parameters["ELSET"]].tolist()
            layup_by_shell |= dict.fromkeys(shells, layup)
    layups = [layup_by_shell[shell] for shell in sorted(layup_by_shell)]
    true_material = np.concatenate(layups)
    written_material = np.repeat([layup[0] for layup in layups], [len(layup) for layup in layups])
    element_id = deck_mesh.element_id.max() + 1 + np.arange(len(written_material))
    return _CompositeLayers(element_id, written_material, true_material)
