"""The supports of a CalculiX *FREQUENCY step, for recognising a half model, which is cut at a plane of symmetry.

The deck's *BOUNDARY cards say what is held. Without them, the mode shapes show it. The forces in an .frd (RF) cannot:
they include each node's inertia, so they act along the free axes too. They only show how much the supports carry.

The deck is the input file of the solver, ccx, and the .frd is its result file. A block is the values of one result at
the nodes, such as a mode's displacements (its shape, "DISP") or its forces ("FORC").
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints, floats, locate

from ...modal.supports import sample_mode_indices
from ...modal.symmetry import Supports
from ..deck.geometry import CcxGeometry
from ..results.blocks import NodalBlock
from ..results.frd import Frd
from ..results.steps import FrdModes
from ..supports import fixed_dofs


def find_supports(frd: Frd, modes: FrdModes, geometry: CcxGeometry) -> Supports | None:
    """The supports, or None if neither the deck nor the mode shapes show them in the global frame.

    It is also None for an axisymmetric model, and where the mode shapes show that no support slides.
    """
    if geometry.is_axisymmetric:  # The wedge that ccx solves is held on its sides, which would pass for other supports.
        return None
    shapes = partial(_sampled_shapes, frd, modes, geometry)
    supports: Supports | None
    # Under *TRANSFORM, the degrees of freedom of *BOUNDARY are local ones.
    if geometry.deck_steps and geometry.deck_mesh and not geometry.cards_of("*TRANSFORM"):
        is_fixed = fixed_dofs(geometry, geometry.deck_mesh, geometry.deck_steps.supports_of(modes.step), 6)
        supports = Supports.from_constraints(geometry.deck_mesh, is_fixed, shapes)
    elif geometry.has_local_displacements():
        return None
    else:
        supports = Supports.from_shapes(frd.mesh, shapes)
    # The reactions are added only where some supports slide, and only if they are in the global frame.
    if supports is None or not supports.has_sliding_nodes or geometry.has_local_displacements():
        return supports
    return replace(supports, reactions=_reactions(frd, modes, supports))


def _sampled_blocks(frd: Frd, modes: FrdModes, name: str) -> list[NodalBlock]:
    """The blocks of the vector called ``name``, for a few of the kept modes. Each has all three components."""
    numbers = modes.selection.number[sample_mode_indices(len(modes.elastic))]
    fields = [result for result in frd.fields if result.name == name and result.step == modes.step]
    return [result.block for result in fields if result.mode_number in numbers and result.block.component_count > 2]


def _sampled_shapes(frd: Frd, modes: FrdModes, geometry: CcxGeometry) -> Iterator[tuple[Ints, Array]]:
    """The node ids and ``translation[node, xyz]`` of a few modes.

    The deck's nodes on shells and beams are added, each with the motion of a node that replaces it in the result.
    """
    original, replacement = geometry.expanded_nodes.T
    for block in _sampled_blocks(frd, modes, "DISP"):
        node_id, values = frd.read_block(block)
        rows = locate(node_id, replacement)
        has_result = rows >= 0
        translation = np.vstack([values[:, :3], values[rows[has_result], :3]])
        yield np.append(node_id, original[has_result]), translation


def _reactions(frd: Frd, modes: FrdModes, supports: Supports) -> Floats | None:
    """``reactions[mode, support, 6]`` in a few modes, with zero for the moments and along the free axes.

    It is None if the file lacks the forces at any support, or if they are all zero.
    """
    support_id = supports.mesh.node_id[supports.positions]
    blocks = _sampled_blocks(frd, modes, "FORC")
    reactions = np.zeros((len(blocks), len(support_id), 6))
    for mode, block in enumerate(blocks):
        node_id, forces = frd.read_block(block)
        rows = locate(node_id, support_id)
        if (rows < 0).any():
            return None
        reactions[mode, :, :3] = floats(forces[rows, :3], "The forces of a mode") * supports.is_held[:, :3]
    return reactions if reactions.any() else None
