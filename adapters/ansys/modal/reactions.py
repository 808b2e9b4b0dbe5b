"""Recognising a half model from its reactions.

A model that is cut at a plane of symmetry lacks the modes that base motion across that plane would excite. Such a
plane shows as supports that push only along its normal. A base that rests on a frictionless face has the same
reactions, but it barely moves, whereas a plane of symmetry moves with the part.
"""

import numpy as np

from fe_fatigue.arrays import Floats, Ints, locate
from fe_fatigue.findings import Finding

from ...modal.symmetry import MIN_SYMMETRY_PLANE_MOTION, planes_of_symmetry, symmetry_plane_findings
from ..geometry.frames import axes_from_angles
from ..results.nodal import read_displacements, read_peak_displacements, read_reactions
from ..results.records import open_records
from ..run import AnsysRun
from .factors import RstModes

#: The check looks at this many of the lowest modes. A judgement: enough to load the supports in every direction,
#: and few enough to read quickly.
_MODES_CHECKED = 6


def half_model_warnings(run: AnsysRun, modes: RstModes) -> list[Finding]:
    """A warning if the model is supported as if on a plane of symmetry."""
    mesh = run.geometry.mesh
    set_indices = modes.set_indices[:_MODES_CHECKED]
    supports, reactions = _global_reactions(run, set_indices)
    planes = planes_of_symmetry(reactions, supports, mesh) if len(supports) else []
    moving_planes = [(axis, nodes) for axis, nodes in planes if _nodes_move(run, set_indices, mesh.node_id[nodes])]
    return symmetry_plane_findings(moving_planes)


def _global_reactions(run: AnsysRun, set_indices: list[int]) -> tuple[Ints, Floats]:
    """The positions of the supports among the mesh's nodes, and ``reactions[mode, support, 6]``.

    The six values are the force and the moment in the global frame.
    """
    modes_and_reactions = []
    for part in run.parts:
        with open_records(part.source) as records:
            for mode, set_index in enumerate(set_indices):
                reactions = read_reactions(records, part, part.sets[set_index], with_moments=True)
                modes_and_reactions.append((mode, reactions))
    support_id = np.unique(np.concatenate([reactions.node_id for _, reactions in modes_and_reactions]))
    supports = locate(run.geometry.mesh.node_id, support_id)

    # The axes are [mode, support, force or moment, xyz], and the values are in each node's frame.
    local = np.zeros((len(set_indices), len(support_id), 2, 3))
    for mode, (node_id, dof, value) in modes_and_reactions:
        local[mode, np.searchsorted(support_id, node_id), dof // 3, dof % 3] += value
    in_global_frame = local @ axes_from_angles(run.geometry.node_angles[supports])
    return supports, in_global_frame.reshape(len(set_indices), len(supports), 6)


def _nodes_move(run: AnsysRun, set_indices: list[int], node_id: Ints) -> bool:
    """Whether these nodes move notably in any of the modes. It is also true if the file has no displacements."""
    peak_of_nodes = np.zeros(len(set_indices))
    peak_of_model = np.zeros(len(set_indices))
    for part in run.parts:
        with open_records(part.source) as records:
            rows = locate(part.node_id, node_id)
            for mode, set_index in enumerate(set_indices):
                result_set = part.sets[set_index]
                displacement = read_displacements(records, part, result_set, rows)
                peak_of_nodes[mode] = np.nanmax(np.abs(displacement), initial=peak_of_nodes[mode])
                peak_translations = read_peak_displacements(records, part, result_set)[:3]
                peak_of_model[mode] = peak_translations.max(initial=peak_of_model[mode])
    return bool((peak_of_nodes >= MIN_SYMMETRY_PLANE_MOTION * peak_of_model).any())
