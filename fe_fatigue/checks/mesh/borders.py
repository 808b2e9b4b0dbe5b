"""The check on stress that a solver averaged across the border of two materials."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, Ints, locate
from ...findings import Finding
from ...mesh.mesh import CELL_TYPES, Mesh
from ...model.model import Model
from ...results.result import worst_point
from ...results.status import MIXED_NODES, Status
from ..subject import Subject


def marks(model: Model) -> Array:
    """The status of each point: ``MIXED_MATERIALS`` at the nodes that the reader listed."""
    status, points = np.zeros(len(model.points), np.uint8), model.points
    if model.mesh is not None and MIXED_NODES in model.mesh.marks:
        status[np.isin(points.node_id, model.mesh.marks[MIXED_NODES]) & ~points.is_toe] = Status.MIXED_MATERIALS
    return status


def check(subject: Subject) -> Iterator[Finding]:
    """A finding if the stiffer material's own stress at a border could do the worst damage."""
    model, result, status = subject.model, subject.result, marks(subject.model)
    if model.mesh is None or not status.any():
        return
    mixed, worst = status != 0, worst_point(result)
    gain = _dilution(model.mesh, model.points.node_id[mixed])
    matters = np.zeros(len(mixed), bool)
    for zone in subject.zones:
        own = mixed if zone.mask is None else mixed & zone.mask
        matters |= own & (result.damage > result.damage[worst] / gain**zone.damage_model.exponent)
        if zone.mask is None or zone.mask[worst]:  # near an endurance limit, damage rises faster than by the exponent
            matters |= own & (result.rms_stress * gain > result.rms_stress[worst])
    if points := subject.where(np.where(matters, status, 0), Status.MIXED_MATERIALS):
        text = (
            f"At {points} the solver averaged the stress of unlike materials. The stiffer one may have "
            f"{gain:.2g} times that stress, and the worst damage. Give each material its own nodes "
            "there and join them with a tie, and put a rigid body only on a surface."
        )
        yield Finding(text, "mixed-materials", severe=True)


def _dilution(mesh: Mesh, node_id: Ints) -> float:
    """By what factor the stress of one material falls at these nodes, if the others have none.

    It is a node's elements over those of its rarest material. Among tetrahedra that scatters from node to node,
    while the stress does not, so the median serves for all.
    """
    wanted = np.unique(node_id)
    place, materials = locate(wanted, mesh.node_id), np.unique(mesh.per_cell("material_id"))
    counts = np.zeros((len(wanted), len(materials)))
    for block in mesh.cells:
        if CELL_TYPES[block.type].dimension > 1:
            cell, corner = np.nonzero(place[block.nodes] >= 0)
            np.add.at(counts, (place[block.nodes[cell, corner]], locate(materials, block.material_id[cell])), 1)
    rarest = np.where(counts > 0, counts, np.inf).min(axis=1)
    # A flat border gives 2, which also stands in where the mesh does not show the border.
    return max(2.0, float(np.median(counts.sum(axis=1) / rarest)))
