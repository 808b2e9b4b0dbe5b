"""Recognising a half model by the reaction forces at its supports.

A model that is cut at a plane of symmetry has only the symmetric modes. Base motion across that plane excites just the
other ones, so its result is wrong. Such a plane bounds the part, and its supports push only along its normal.
"""

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.errors import listing
from fe_fatigue.findings import Finding
from fe_fatigue.mesh.mesh import CELL_TYPES, Mesh, nodes_of

from .channels import AXES

#: Nodes count as supports only if they carry more than this fraction of the reactions in some mode. A judgement: it
#: separates supports that hold the part from constraints that carry next to nothing.
_MIN_REACTION_FRACTION = 0.01
#: Reactions below this fraction of those of the most loaded mode are round-off. That is about ten times the 1.2e-7 of
#: single precision.
_NEGLIGIBLE_REACTION = 1e-6
#: A force acts along one axis if its other components are below this fraction of it. A judgement: rotating a force into
#: the global frame leaves round-off of up to this size across its direction.
_MAX_CROSS_FORCE = 1e-5
#: Lengths below this fraction of the model's size count as zero. That is about the rounding of six printed digits.
_NEGLIGIBLE_LENGTH = 1e-5
#: A plane of symmetry cuts through the part, so in some mode it moves by at least this fraction of the largest motion.
#: A bolted base on a frictionless face has the same reactions, but hardly moves. The value between them is a judgement.
MIN_SYMMETRY_PLANE_MOTION = 0.1


def carry_reactions(reactions: Floats, is_selected: Array) -> bool:
    """Whether the nodes in the mask ``is_selected`` carry a real part of the reaction forces in any mode.

    ``reactions[mode, node, 6]`` are three forces and three moments.
    """
    force = np.linalg.norm(reactions[..., :3], axis=2)
    total_force = force.sum(axis=1)
    selected_force = force[:, is_selected].sum(axis=1)
    # A mode may load the supports with moments alone. Its forces are then round-off, and must not count.
    round_off = _NEGLIGIBLE_REACTION * total_force.max()
    return bool((selected_force > _MIN_REACTION_FRACTION * total_force + round_off).any())


def planes_of_symmetry(reactions: Floats, positions: Ints, mesh: Mesh) -> list[tuple[str, Ints]]:
    """The planes that are held like planes of symmetry. Each is given as its normal axis and its nodes' positions.

    ``reactions[mode, node, 6]`` are the global forces and moments at these ``positions`` among the mesh's nodes. A
    plane is returned if it bounds the part and all of these hold:

    - Its supports push only along its normal, and carry a real part of the reactions.
    - They keep it from tilting, either by moments or by spanning a face of solids. A roller does neither.
    - Other supports, which push in more than one direction, hold the part along that axis too.
    """
    largest = np.abs(reactions).max(axis=0)
    force, moment = largest[:, :3], largest[:, 3:]
    # Most models have no support that pushes along one axis only, and need no look at the mesh.
    second_largest_force = np.sort(force)[:, 1]
    if not (second_largest_force < _MAX_CROSS_FORCE * force.max(axis=1)).any():
        return []

    is_solid_cell = np.concatenate([np.full(len(block), CELL_TYPES[block.type].dimension == 3) for block in mesh.cells])
    is_on_solid = nodes_of(mesh, is_solid_cell)[positions]
    part_coordinates = mesh.coordinates[nodes_of(mesh, np.ones(len(is_solid_cell), bool))]
    low, high = part_coordinates.min(axis=0), part_coordinates.max(axis=0)
    tolerance = _NEGLIGIBLE_LENGTH * (high - low).max()
    planes = []
    for axis in np.flatnonzero(high - low > tolerance):
        normal_force = force[:, axis]
        pushes_only_normally = np.delete(force, axis, axis=1).max(axis=1) < _MAX_CROSS_FORCE * normal_force
        # A moment counts if it is more than the normal force would have on a negligible arm.
        has_tilting_moment = np.delete(moment, axis, axis=1).max(axis=1) > tolerance * normal_force
        is_held_elsewhere = (~pushes_only_normally & (normal_force > 0)).any()
        for level in (low[axis], high[axis]):
            on_plane = pushes_only_normally & (np.abs(mesh.coordinates[positions, axis] - level) <= tolerance)
            spans_solid_face = _span_an_area(mesh.coordinates[positions[on_plane & is_on_solid]], tolerance)
            cannot_tilt = spans_solid_face or (on_plane & has_tilting_moment).any()
            if cannot_tilt and is_held_elsewhere and carry_reactions(reactions, on_plane):
                planes.append((AXES[axis], positions[on_plane]))
    return planes


def _span_an_area(points: Floats, tolerance: float) -> bool:
    """Whether ``points[point, xyz]`` do not all lie on one line."""
    return bool(len(points) > 2 and np.linalg.matrix_rank(points - points[0], tolerance) > 1)


def symmetry_plane_findings(planes: list[tuple[str, Ints]]) -> list[Finding]:
    """A severe finding that names the axes across these planes of symmetry, if there are any."""
    if not planes:
        return []
    axes = listing(dict.fromkeys(axis for axis, _ in planes))
    text = (
        f"The model is held like a half model, on a plane of symmetry across {axes}. If it is one, base motion "
        f"along {axes} is wrong: solve the whole model, or load only the other axes."
    )
    return [Finding(text, "symmetry-plane", severe=True)]
