"""Which nodes and elements have their true stress in the file."""

import numpy as np

from fe_fatigue.arrays import Array, Ints, locate
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding
from fe_fatigue.mesh.mesh import CELL_TYPES, CellBlock, Mesh
from fe_fatigue.model.stress_table import StressTable

from ..deck.geometry import Geometry
from ..results.frd import Frd

_SHELLS = r"U?S\d|M3D"
#: These have no stress to lose.
_DISCRETE = r"SPRING.|DASHPOTA|GAPUNI|MASS|DCOUP3D"
_MOST_PROBED = 200


def trusted_nodes(frd: Frd, geometry: Geometry, node_id: Ints, table: StressTable) -> tuple[Array, list[Finding]]:
    """Which of ``node_id``, the points of ``table``, have their true stress; and warnings about what has none.

    Shells and beams that were not expanded to solids have only their mean stress over the section.
    """
    mesh = frd.mesh
    lowest = 2 if geometry.has_elements("CPS|CPE|CAX") and not geometry.has_elements(_SHELLS) else 3
    thin = [block for block in mesh.cells if CELL_TYPES[block.type].dimension < lowest]
    solids = [block for block in mesh.cells if block not in thin]
    trusted = np.ones(len(mesh.node_id), bool)
    for block in thin:
        trusted[block.nodes] = False
    for block in solids:
        trusted[block.nodes] = True
    found = locate(mesh.node_id, node_id)
    if (found < 0).any():
        raise InputError(f"Node {node_id[found < 0][0]} has stress but no coordinates. The file is damaged.")
    warnings, discrete = [], geometry.elements_of_type(_DISCRETE)
    lost = {block.type: count for block in thin if (count := len(np.setdiff1d(block.element_id, discrete)))}
    if lost:
        own = np.flatnonzero(~trusted[found])[:_MOST_PROBED]
        only_springs = not geometry.cards and set(lost) == {"line"} and not table.take(own).any()
        counts = listing(f"{count:,} {name}" for name, count in lost.items())
        text = (
            f"The stress of {counts} elements is not analysed. Springs have none, and OUTPUT=2D erases the "
            "bending stress of shells and beams: solve with OUTPUT=3D. For plane or axisymmetric elements, give "
            "the deck as mesh."
        )
        warnings.append(Finding(text, "elements-not-expanded", severe=not only_springs))
    return trusted[found], warnings + _without_stress(mesh, solids, found) + _not_written(frd, geometry, discrete)


def _without_stress(mesh: Mesh, solids: list[CellBlock], nodes: Ints) -> list[Finding]:
    has_stress = np.zeros(len(mesh.node_id), bool)
    has_stress[nodes] = True
    if all(has_stress[block.nodes].all() for block in solids):
        return []
    shares = np.concatenate([has_stress[block.nodes].mean(axis=1) for block in solids])
    text = (
        f"{(shares == 0).sum():,} of {len(shares):,} elements have no stress in the file, and "
        f"{((shares > 0) & (shares < 1)).sum():,} more have it at only some nodes, so a hot spot there is missed. "
        "Remove NSET from the request for S."
    )
    return [Finding(text, "elements-without-stress", severe=True)]


def _not_written(frd: Frd, geometry: Geometry, discrete: Ints) -> list[Finding]:
    """The deck's solids, shells and beams that the file's mesh lacks. Composite shells are there under new ids."""
    if geometry.deck is None:
        return []
    sections = [card for card in geometry.cards if card.keyword.endswith("SECTION") and "MATERIAL" in card.parameters]
    wanted = geometry.elements_named(
        card.parameters.get("ELSET", "") for card in sections if "COMPOSITE" not in card.parameters
    )
    absent = np.setdiff1d(np.intersect1d(wanted, geometry.deck.element_id), np.union1d(frd.mesh.element_id, discrete))
    if not len(absent):
        return []
    text = (
        f"{len(absent):,} elements of the deck (the first is {absent[0]}) are not in the file, so they have no "
        "stress. Give the deck that was solved, or assess them another way."
    )
    return [Finding(text, "elements-not-written", severe=True)]
