"""Finding which nodes have their true stress in a CalculiX .frd file, and warning of the elements that do not.

Shells and beams have their true stress only if ccx wrote them expanded to solids. Otherwise the file has the mean over
their section, in which bending cancels. Elements can also be missing from the output altogether.

ccx is the solver, and the deck is its input file. ``table`` is ``stress[mode or frequency or static case, point,
component]``, in which a point is a node with stress. A cell is an element of the result's mesh, and a block holds the
cells of one type.
"""

import numpy as np

from fe_fatigue.arrays import Array, Ints, locate
from fe_fatigue.errors import InputError, join_names
from fe_fatigue.findings import Finding
from fe_fatigue.mesh.cell_types import CELL_TYPES
from fe_fatigue.mesh.mesh import CellBlock, Mesh
from fe_fatigue.model.stress_table import StressTable

from ..deck.geometry import CcxGeometry
from ..results.frd import Frd

#: A regular expression for the element types of shells and membranes, such as S4, US3 and M3D8.
_SHELL_TYPES = r"U?S\d|M3D"
#: Springs, masses and the like have no stress, so nothing is lost by leaving them out.
_DISCRETE_TYPES = r"SPRING.|DASHPOTA|GAPUNI|MASS|DCOUP3D"
#: To tell springs from beams, the stress of at most this many nodes is read. A judgement, which bounds the time taken.
_MAX_SAMPLED_NODES = 200


def trusted_nodes(frd: Frd, geometry: CcxGeometry, node_id: Ints, table: StressTable) -> tuple[Array, list[Finding]]:
    """A mask of the points of ``table`` that have their true stress, and warnings about the elements that have none.

    ``node_id`` has the node of each point.
    """
    mesh = frd.mesh
    # Flat cells are right if they are plane or axisymmetric elements. Only the deck can tell those from shells.
    flat_cells_are_right = geometry.has_element_type_matching("CPS|CPE|CAX") and not geometry.has_element_type_matching(
        _SHELL_TYPES
    )
    min_dimension = 2 if flat_cells_are_right else 3
    unexpanded_blocks = [block for block in mesh.cells if CELL_TYPES[block.type].dimension < min_dimension]
    usable_blocks = [block for block in mesh.cells if CELL_TYPES[block.type].dimension >= min_dimension]
    is_trusted_node = np.ones(len(mesh.node_id), bool)
    # The order matters: a node that an unexpanded cell shares with a usable one is trusted.
    for block in unexpanded_blocks:
        is_trusted_node[block.nodes] = False
    for block in usable_blocks:
        is_trusted_node[block.nodes] = True

    node_indices = locate(mesh.node_id, node_id)
    if (node_indices < 0).any():
        raise InputError(f"Node {node_id[node_indices < 0][0]} has stress but no coordinates. The file is damaged.")
    is_trusted_point = is_trusted_node[node_indices]
    discrete_elements = geometry.elements_of_type(_DISCRETE_TYPES)
    warnings = [
        *_check_unexpanded(unexpanded_blocks, discrete_elements, geometry, table, is_trusted_point),
        *_check_stress_is_complete(mesh, usable_blocks, node_indices),
        *_check_elements_were_written(frd, geometry, discrete_elements),
    ]
    return is_trusted_point, warnings


def _check_unexpanded(
    blocks: list[CellBlock], discrete_elements: Ints, geometry: CcxGeometry, table: StressTable, is_trusted_point: Array
) -> list[Finding]:
    """Warn that the cells of these ``blocks`` are not analysed, unless the deck shows that they are all discrete."""
    count_by_type = {}
    for block in blocks:
        if count := len(np.setdiff1d(block.element_id, discrete_elements)):
            count_by_type[block.type] = count
    if not count_by_type:
        return []
    # Without the deck, lines that have no stress at all are taken for springs, and the finding is then not severe.
    sampled_points = np.flatnonzero(~is_trusted_point)[:_MAX_SAMPLED_NODES]
    only_springs = not geometry.cards and set(count_by_type) == {"line"} and not table.take(sampled_points).any()
    counts = join_names(f"{count:,} {cell_type}" for cell_type, count in count_by_type.items())
    text = (
        f"The stress of {counts} elements is not analysed. Springs have none, and OUTPUT=2D erases the "
        "bending stress of shells and beams: solve with OUTPUT=3D. For plane or axisymmetric elements, give "
        "the deck as mesh."
    )
    return [Finding(text, "elements-not-expanded", severe=not only_springs)]


def _check_stress_is_complete(mesh: Mesh, blocks: list[CellBlock], node_indices_with_stress: Ints) -> list[Finding]:
    """Warn if any cell of these ``blocks`` lacks the stress at some of its nodes."""
    has_stress = np.zeros(len(mesh.node_id), bool)
    has_stress[node_indices_with_stress] = True
    if all(has_stress[block.nodes].all() for block in blocks):
        return []
    covered_fraction = np.concatenate([has_stress[block.nodes].mean(axis=1) for block in blocks])
    uncovered_count = (covered_fraction == 0).sum()
    partly_covered_count = ((covered_fraction > 0) & (covered_fraction < 1)).sum()
    text = (
        f"{uncovered_count:,} of {len(covered_fraction):,} elements have no stress in the file, and "
        f"{partly_covered_count:,} more have it at only some nodes, so a hot spot there is missed. "
        "Remove NSET from the request for S."
    )
    return [Finding(text, "elements-without-stress", severe=True)]


def _check_elements_were_written(frd: Frd, geometry: CcxGeometry, discrete_elements: Ints) -> list[Finding]:
    """Warn if the file's mesh lacks any of the deck's solids, shells and beams.

    Composite shells are not looked for, because the file has them under new ids.
    """
    if geometry.deck_mesh is None:
        return []
    sections = [
        card
        for card in geometry.cards
        if card.is_section and "MATERIAL" in card.parameters and "COMPOSITE" not in card.parameters
    ]
    expected = np.intersect1d(geometry.elements_under(*sections), geometry.deck_mesh.element_id)
    absent = np.setdiff1d(expected, np.union1d(frd.mesh.element_id, discrete_elements))
    if not len(absent):
        return []
    text = (
        f"{len(absent):,} elements of the deck (the first is {absent[0]}) are not in the file, so they have no "
        "stress. Give the deck that was solved, or assess them another way."
    )
    return [Finding(text, "elements-not-written", severe=True)]
