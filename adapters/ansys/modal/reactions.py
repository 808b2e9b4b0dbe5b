"""What the reactions say of how the model is held."""

import numpy as np

from fe_fatigue.arrays import Floats, Ints, locate
from fe_fatigue.findings import Finding

from ...modal.symmetry import STILL, half_model, planes_of_symmetry
from ..geometry.frames import axes_of
from ..results.nodal import displacements, peaks, reactions
from ..results.records import opened
from ..run import Run
from .factors import Modes

_MODES_TRIED = 6


def symmetry(run: Run, modes: Modes) -> list[Finding]:
    sets = modes.sets[:_MODES_TRIED]
    at, values = _global_reactions(run, sets)
    planes = planes_of_symmetry(values, at, run.geometry.mesh) if len(at) else []
    return half_model([plane for plane in planes if _moves(run, sets, run.geometry.mesh.node_id[plane[1]])])


def _global_reactions(run: Run, sets: list[int]) -> tuple[Ints, Floats]:
    """The positions of the supports among the mesh's nodes, and ``[set, support, 6]``."""
    found = []
    for part in run.parts:
        with opened(part.source) as records:
            found += [(row, *reactions(records, part, part.sets[index], 6)) for row, index in enumerate(sets)]
    node_id = np.unique(np.concatenate([node for _, node, _, _ in found]))
    values, at = np.zeros((len(sets), len(node_id), 2, 3)), locate(run.geometry.mesh.node_id, node_id)
    for row, node, dof, value in found:
        values[row, np.searchsorted(node_id, node), dof // 3, dof % 3] += value
    return at, (values @ axes_of(run.geometry.node_angles[at])).reshape(len(sets), len(at), 6)


def _moves(run: Run, sets: list[int], node_id: Ints) -> bool:
    """True also if the file cannot tell."""
    own, most = np.zeros((2, len(sets)))
    for part in run.parts:
        with opened(part.source) as records:
            rows = locate(part.node_id, node_id)
            for row, result in enumerate(part.sets[index] for index in sets):
                own[row] = np.nanmax(np.abs(displacements(records, part, result, rows)), initial=own[row])
                most[row] = peaks(records, part, result)[:3].max(initial=most[row])
    return bool((own >= STILL * most).any())
