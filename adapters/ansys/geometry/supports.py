"""Where an Ansys model is held, loaded and coupled: by its elements and its reactions, or else by its shapes."""

from collections.abc import Iterator

import numpy as np

from fe_fatigue.arrays import Floats, Ints, locate
from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.mesh.singularities import Cause
from fe_fatigue.reading import ReadOptions

from ...modal.channels import force_places
from ...modal.supports import marked, some_of, still_nodes, supports_of
from ..results.nodal import displacements, reactions
from ..results.records import opened
from ..run import Run
from .library import CONNECTORS, CONTACT, MASS


def with_restraints(mesh: Mesh, run: Run, options: ReadOptions) -> Mesh:
    """``mesh`` with the sets of singular nodes."""
    own = run.geometry.mesh
    held = np.zeros((len(own.node_id) + 1, 3), bool)
    for part in run.parts:
        with opened(part.source) as records:
            node_id, axis, _ = reactions(records, part, part.sets[run.with_stress[0]])
        held[locate(own.node_id, node_id), axis] = True
    supports = supports_of(own, held[:-1]) if held.any() else still_nodes(own, _shapes(run))
    forces = [node for node, _ in force_places(options.forces if run.kind == "modal" else None).values()]
    elements = run.geometry.elements
    is_joint = np.isin(elements.number, (*CONNECTORS, *CONTACT, MASS))
    nodes = {
        Cause.SUPPORT: np.append(supports, elements.nodes[is_joint & elements.grounded]),
        Cause.POINT_LOAD: np.array(forces, np.int64),
        Cause.COUPLING: elements.nodes[is_joint & ~elements.grounded].ravel(),
    }
    return marked(mesh, nodes)


def _shapes(run: Run) -> Iterator[tuple[Ints, Floats]]:
    for part in run.parts:
        with opened(part.source) as records:
            for i in some_of(len(run.with_stress)):
                rows = np.arange(len(part.node_id))
                yield part.node_id, displacements(records, part, part.sets[run.with_stress[i]], rows)
