"""Where a Nastran model is held, loaded and coupled: by its cards, or by its mode shapes."""

import numpy as np

from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.mesh.singularities import Cause
from fe_fatigue.reading import ReadOptions

from ...modal.channels import force_places
from ...modal.supports import marked, some_of, still_nodes, supports_of
from ..modal.run import ModalRun
from .mesh import Geometry


def with_restraints(mesh: Mesh, solved: Geometry | None, run: ModalRun | None, options: ReadOptions) -> Mesh:
    """``mesh`` with the sets of singular nodes."""
    cards = solved.restraints if solved else None
    forces = np.array([node for node, _ in force_places(options.forces if run else None).values()], np.int64)
    supports = np.empty(0, np.int64)
    if solved and cards and cards.held.any():
        supports = supports_of(solved.mesh, cards.held)
    elif run is not None:
        tables = (table for i in some_of(len(run.modes)) for table in run.shapes(int(run.modes[i])))
        shapes = ((table, *table.read()) for table in tables)
        supports = still_nodes(mesh, ((run.node_ids(table, ids), values[:, :3]) for table, ids, values in shapes))
    if cards is None:
        return marked(mesh, {Cause.SUPPORT: supports, Cause.POINT_LOAD: forces})
    nodes = {Cause.SUPPORT: np.append(supports, cards.grounded), Cause.POINT_LOAD: np.append(forces, cards.loaded)}
    return marked(mesh, nodes, cards.bodies)
