"""The supports of an Ansys modal run, as its reactions show them.

They serve to recognise a half model, which is cut at a plane of symmetry. A set is the results of one mode, a shape is
its displacement field, and a part is one .rst file of the run.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from fe_fatigue.arrays import Floats, Ints, locate

from ...modal.symmetry import Supports
from ..geometry.frames import axes_from_angles
from ..results.nodal import read_displacements, read_reactions
from ..results.records import open_records
from ..run import AnsysRun
from .sets import RstModes

#: Only this many of the lowest modes are read. A judgement: enough to load the supports in every direction,
#: and few enough to read quickly.
_MODES_READ = 6


def find_supports(run: AnsysRun, modes: RstModes) -> Supports | None:
    """The supports, or None if the file has no reactions."""
    set_indices = modes.set_indices[:_MODES_READ]
    node_indices, reactions = _global_reactions(run, set_indices)
    if not len(node_indices):
        return None
    return Supports.from_reactions(run.geometry.mesh, node_indices, reactions, partial(_whole_shapes, run, set_indices))


def _global_reactions(run: AnsysRun, set_indices: list[int]) -> tuple[Ints, Floats]:
    """The indices of the supports among the mesh's nodes, and ``reactions[mode, support, 6]``.

    The six values are the force and the moment in the global frame.
    """
    modes_and_reactions = []
    for part in run.parts:
        with open_records(part.source) as records:
            for mode, set_index in enumerate(set_indices):
                reactions = read_reactions(records, part, part.sets[set_index], with_moments=True)
                modes_and_reactions.append((mode, reactions))
    support_id = np.unique(np.concatenate([reactions.node_id for _, reactions in modes_and_reactions]))
    node_indices = locate(run.geometry.mesh.node_id, support_id)

    # The axes are [mode, support, force or moment, xyz], and the values are in each node's frame.
    local = np.zeros((len(set_indices), len(support_id), 2, 3))
    for mode, (node_id, dof, value) in modes_and_reactions:
        local[mode, np.searchsorted(support_id, node_id), dof // 3, dof % 3] += value
    in_global_frame = local @ axes_from_angles(run.geometry.node_angles[node_indices])
    return node_indices, in_global_frame.reshape(len(set_indices), len(node_indices), 6)


def _whole_shapes(run: AnsysRun, set_indices: list[int]) -> Iterator[tuple[Ints, Floats]]:
    """The node ids and ``translation[node, xyz]`` of each of these sets, over all parts and in the nodes' frames."""
    node_id = np.concatenate([part.node_id for part in run.parts])
    for set_index in set_indices:
        translation = []
        for part in run.parts:
            with open_records(part.source) as records:
                all_rows = np.arange(len(part.node_id))
                translation.append(read_displacements(records, part, part.sets[set_index], all_rows))
        yield node_id, np.concatenate(translation)
