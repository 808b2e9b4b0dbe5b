"""Half models, told by the forces at their supports. They lack the modes that motion across their plane excites."""

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.errors import listing
from fe_fatigue.findings import Finding
from fe_fatigue.mesh.mesh import CELL_TYPES, Mesh, nodes_of

from .channels import AXES

#: Nodes that carry less than this share of every mode's forces do not count as supports.
_SHARE = 0.01
#: A force that is turned into the global frame gets up to this share across its direction.
_ROUNDING = 1e-5
#: A plane of symmetry cuts through the part, and moves by this share of a mode's largest motion at least. A bolted
#: base on a frictionless face is held in the same way, but lies still.
STILL = 0.1


def carries(values: Floats, nodes: Array) -> bool:
    """Whether the masked ``nodes`` have a share of some mode's forces, which are in ``values[mode, node, 6]``."""
    force = np.linalg.norm(values[..., :3], axis=2)
    # A mode may load the supports with moments alone, and its forces are then rounding.
    floor = 1e-6 * force.sum(axis=1).max()
    return bool((force[:, nodes].sum(axis=1) > _SHARE * force.sum(axis=1) + floor).any())


def planes_of_symmetry(values: Floats, at: Ints, mesh: Mesh) -> list[tuple[str, Ints]]:
    """The axis and the nodes of each outer plane whose supports push only along its normal, while others hold it.

    They must also stop the plane from tilting, by moments or as a face of solids: a roller does neither.
    ``values[mode, node, 6]`` are the global forces and moments at the positions ``at`` among the mesh's nodes.
    """
    size = np.abs(values).max(axis=0)
    force, moment = size[:, :3], size[:, 3:]
    if not (np.sort(force)[:, 1] < _ROUNDING * force.max(axis=1)).any():
        return []
    is_solid = np.concatenate([np.full(len(b), CELL_TYPES[b.type].dimension == 3) for b in mesh.cells])
    on_solid = nodes_of(mesh, is_solid)[at]
    used = mesh.coordinates[nodes_of(mesh, np.ones(len(is_solid), bool))]
    low, high, planes = used.min(axis=0), used.max(axis=0), []
    near = 1e-5 * (high - low).max()
    for axis in np.flatnonzero(high - low > near):
        pushes = np.delete(force, axis, axis=1).max(axis=1) < _ROUNDING * force[:, axis]
        has_moment = np.delete(moment, axis, axis=1).max(axis=1) > near * force[:, axis]
        holds = ~pushes & (force[:, axis] > 0)
        for level in (low[axis], high[axis]):
            own = pushes & (np.abs(mesh.coordinates[at, axis] - level) <= near)
            face = mesh.coordinates[at[own & on_solid]]
            is_face = len(face) > 2 and np.linalg.matrix_rank(face - face[0], near) > 1
            if (is_face or (own & has_moment).any()) and holds.any() and carries(values, own):
                planes.append((AXES[axis], at[own]))
    return planes


def half_model(planes: list[tuple[str, Ints]]) -> list[Finding]:
    if not planes:
        return []
    names = listing(dict.fromkeys(axis for axis, _ in planes))
    text = (
        f"The model is held like a half model, on a plane of symmetry across {names}. If it is one, base motion "
        f"along {names} is wrong: solve the whole model, or load only the other axes."
    )
    return [Finding(text, "symmetry-plane", severe=True)]
