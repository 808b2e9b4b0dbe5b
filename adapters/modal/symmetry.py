"""Recognising a half model by its supports.

A model that is cut at a plane of symmetry has only the symmetric modes. Base motion across that plane excites just the
other ones, so its result is wrong. Such a plane bounds the part, and is held only along its normal. A base that rests
on a frictionless face is held in the same way, but it barely moves, whereas a plane of symmetry moves with the part.

Here a shape is a mode shape, motion is the size of its displacements, and a channel is one direction of base motion.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints, locate
from fe_fatigue.errors import join_names
from fe_fatigue.findings import Finding, with_sound_channels
from fe_fatigue.mesh.cell_types import CELL_TYPES
from fe_fatigue.mesh.mesh import Mesh, nodes_of

from .channels import AXES
from .precision import NEGLIGIBLE_MOTION

#: Nodes count as supports only if they carry more than this fraction of the reactions in some mode. A judgement: it
#: separates supports that hold the part from constraints that carry next to nothing.
_MIN_REACTION_FRACTION = 0.01
#: Reactions below this fraction of those of the most loaded mode are round-off. That is about ten times the 1.2e-7 of
#: single precision.
_NEGLIGIBLE_REACTION = 1e-6
#: A support does not push along an axis if that component is below this fraction of its largest. A judgement: rotating
#: a force into the global frame leaves round-off of up to this size across its direction.
_MAX_CROSS_FORCE = 1e-5
#: Lengths below this fraction of the model's size count as zero. That is about the rounding of six printed digits.
_NEGLIGIBLE_LENGTH = 1e-5
#: A plane of symmetry cuts through the part, so in some mode it moves by at least this fraction of the largest motion.
#: A bolted base on a frictionless face hardly moves. The value between them is a judgement.
_MIN_PLANE_MOTION = 0.1
#: Supports within this fraction of the part's height from a face may be the bolts through its base. A judgement: a
#: bracket's base is thinner, whereas the supports of a half model usually reach across most of its width.
_MAX_BASE_THICKNESS = 0.25
#: Shapes show what is held along an axis only if some node moves along it by this fraction of the largest motion. A
#: judgement: it lies midway between real motion and ``NEGLIGIBLE_MOTION``, so that round-off cannot pass for a support.
_MIN_AXIS_MOTION = 1e-6

#: Reads some mode shapes, one at a time. Each is node ids and ``translation[node, xyz]``, with NaN where there is none.
ShapeReader: TypeAlias = Callable[[], Iterable[tuple[Ints, Array]]]


@dataclass(frozen=True, eq=False)
class Supports:
    """Where a part is held, and in which directions of the global frame."""

    mesh: Mesh
    #: The indices of the supports among the mesh's nodes.
    positions: Ints
    #: ``[support, 6]``: whether each of the three translations and the three rotations is held.
    is_held: Array
    #: Reads mode shapes, to see whether a plane moves. Only magnitudes are used, so they may be in the nodes' frames.
    shapes: ShapeReader
    #: ``[mode, support, 6]``: the forces and moments in some modes, or None if they are not known.
    reactions: Floats | None = None

    @property
    def has_sliding_nodes(self) -> bool:
        """Whether any support acts along one axis only. Without one, there is no plane of symmetry to find."""
        return bool((self.is_held[:, :3].sum(axis=1) == 1).any())

    @classmethod
    def from_reactions(cls, mesh: Mesh, positions: Ints, reactions: Floats, shapes: ShapeReader) -> Self:
        """The supports at the node indices ``positions``, each held in the directions in which it has a reaction."""
        largest = np.abs(reactions).max(axis=0)
        force, moment = largest[:, :3], largest[:, 3:]
        main_force = force.max(axis=1, keepdims=True)
        # A moment counts if it exceeds that of the support's largest force on an arm of negligible length.
        negligible_arm = _NEGLIGIBLE_LENGTH * np.ptp(mesh.coordinates, axis=0).max() if moment.any() else 0
        is_held = np.hstack([force > _MAX_CROSS_FORCE * main_force, moment > negligible_arm * main_force])
        return cls(mesh, positions, is_held, shapes, reactions)

    @classmethod
    def from_constraints(cls, mesh: Mesh, is_fixed: Array, shapes: ShapeReader) -> Self:
        """The supports in ``is_fixed[node, 6]``, which covers all nodes of the mesh.

        An axis along which all nodes are fixed is ignored: it shows a plane model, and not a cut one.
        """
        is_held = is_fixed.copy()
        is_held[:, :3] &= ~is_fixed[:, :3].all(axis=0)
        positions = np.flatnonzero(is_held[:, :3].any(axis=1))
        return cls(mesh, positions, is_held[positions], shapes)

    @classmethod
    def from_shapes(cls, mesh: Mesh, shapes: ShapeReader) -> Self | None:
        """The supports that ``shapes``, in the global frame, show: a node is held along the axes where it never moves.

        The result is None if there are no shapes. It is also None as soon as the shapes read so far show that no node
        slides (is held along some axes but not all), which spares reading the others.
        """
        motion = None
        for node_id, translation in shapes():
            at_nodes = _motion_at(mesh.node_id, node_id, translation)
            relative = at_nodes / (np.nanmax(at_nodes, initial=0) or 1)
            motion = relative if motion is None else np.maximum(motion, relative)
            is_still = motion <= NEGLIGIBLE_MOTION
            if (is_still.any(axis=1) == is_still.all(axis=1)).all():
                return None
        if motion is None:
            return None
        is_fixed = np.zeros((len(motion), 6), bool)
        # An axis counts only if some node really moves along it.
        is_fixed[:, :3] = (motion <= NEGLIGIBLE_MOTION) & (motion > _MIN_AXIS_MOTION).any(axis=0)
        return cls.from_constraints(mesh, is_fixed, shapes)


def _motion_at(wanted_id: Ints, node_id: Ints, translation: Array) -> Floats:
    """The size of ``translation[node, xyz]`` at the nodes ``wanted_id``, with NaN at those that ``node_id`` lacks."""
    # A node without a result is located at -1, where it gets this added row of NaN.
    padded = np.vstack([translation, np.full(3, np.nan)])
    return np.asarray(np.abs(padded[locate(node_id, wanted_id)]))


def carry_reactions(reactions: Floats, is_selected: Array) -> bool:
    """Whether the nodes in the mask ``is_selected`` carry a significant share of the reaction forces in any mode.

    ``reactions[mode, node, 6]`` are three forces and three moments.
    """
    force = np.linalg.norm(reactions[..., :3], axis=2)
    total_force = force.sum(axis=1)
    selected_force = force[:, is_selected].sum(axis=1)
    # A mode may load the supports with moments alone. Its forces are then round-off, and must not count.
    round_off = _NEGLIGIBLE_REACTION * total_force.max()
    return bool((selected_force > _MIN_REACTION_FRACTION * total_force + round_off).any())


class _Plane(NamedTuple):
    """An outer plane of the part that is held only along its normal, which is ``axis``."""

    axis: str
    node_id: Ints
    #: Whether the part's other supports all lie close to the plane, as the bolts through a base do.
    is_bolted: bool


def check_half_model(supports: Supports | None, channels: Collection[str]) -> list[Finding]:
    """A finding if one of these channels of base motion may cross a plane of symmetry.

    It is severe unless the plane looks like a bolted base. A plane that hardly moves in any mode gives no finding.
    """
    if supports is None:
        return []
    # A channel that the user named may act along any axis.
    shaken_axes = channels if set(channels) <= set(AXES) else AXES
    crossed_axes: list[str] = []
    base_axes: list[str] = []
    for plane in _planes_held_normally(supports):
        if plane.axis not in shaken_axes:
            continue
        lowest_moving = _first_moving_shape(plane.node_id, supports.shapes)
        if lowest_moving is None:
            continue
        # Between its bolts, a base slides in the higher modes. It stands still in the lowest.
        looks_like_base = plane.is_bolted and lowest_moving > 0
        (base_axes if looks_like_base else crossed_axes).append(plane.axis)

    if crossed_axes:
        axes = join_names(dict.fromkeys(crossed_axes))
        text = (
            f"The model is held like a half model, on a plane of symmetry across {axes}. If it is one, base motion "
            f"along {axes} is wrong: solve the whole model, or load only the other axes."
        )
        other_axes = [axis for axis in AXES if axis not in crossed_axes + base_axes]
        return [with_sound_channels(Finding(text, "symmetry-plane", severe=True), other_axes)]
    if base_axes:
        axes = join_names(dict.fromkeys(base_axes))
        text = (
            f"A face across {axes} is held only along its normal, and is taken for a bolted base. If it is a plane "
            f"of symmetry instead, base motion along {axes} is wrong."
        )
        return [Finding(text, "symmetry-plane")]
    return []


def _planes_held_normally(supports: Supports) -> Iterator[_Plane]:
    """Each plane that bounds the part, and of which all of these hold:

    - Its supports act only along its normal. If the reactions are known, they carry a significant share.
    - They keep it from tilting, either by moments or by spanning a face of solids. A roller does neither.
    - Other supports, which act in more than one direction, hold the part along that axis too.
    """
    mesh = supports.mesh
    holds_translation, holds_rotation = supports.is_held[:, :3], supports.is_held[:, 3:]
    holds_one_axis = holds_translation.sum(axis=1) == 1
    if not supports.has_sliding_nodes or not mesh.cells:
        return

    is_solid_cell = np.concatenate([np.full(len(block), CELL_TYPES[block.type].dimension == 3) for block in mesh.cells])
    is_on_solid = nodes_of(mesh, is_solid_cell)[supports.positions]
    part_coordinates = mesh.coordinates[nodes_of(mesh, np.ones(len(is_solid_cell), bool))]
    low, high = part_coordinates.min(axis=0), part_coordinates.max(axis=0)
    tolerance = _NEGLIGIBLE_LENGTH * (high - low).max()
    coordinates = mesh.coordinates[supports.positions]
    for axis in np.flatnonzero(high - low > tolerance):
        holds_only_normal = holds_translation[:, axis] & holds_one_axis
        holds_tilt = np.delete(holds_rotation, axis, axis=1).any(axis=1)
        is_other_support = holds_translation[:, axis] & ~holds_one_axis
        for level in (low[axis], high[axis]):
            on_plane = holds_only_normal & (np.abs(coordinates[:, axis] - level) <= tolerance)
            spans_solid_face = _span_an_area(coordinates[on_plane & is_on_solid], tolerance)
            cannot_tilt = spans_solid_face or (on_plane & holds_tilt).any()
            if not (cannot_tilt and is_other_support.any()):
                continue
            if supports.reactions is None or carry_reactions(supports.reactions, on_plane):
                farthest_support = np.abs(coordinates[is_other_support, axis] - level).max()
                is_bolted = bool(farthest_support <= _MAX_BASE_THICKNESS * (high - low)[axis])
                yield _Plane(AXES[axis], mesh.node_id[supports.positions[on_plane]], is_bolted)


def _span_an_area(points: Floats, tolerance: float) -> bool:
    """Whether ``points[point, xyz]`` do not all lie on one line."""
    return bool(len(points) > 2 and np.linalg.matrix_rank(points - points[0], tolerance) > 1)


def _first_moving_shape(plane_id: Ints, shapes: ShapeReader) -> int | None:
    """The index of the lowest of the shapes in which the nodes ``plane_id`` move notably, or None if they move in none.

    It is 0 if there are no shapes, or if one that is read lacks a node, since the nodes may then move in any mode.
    """
    has_shapes = False
    for index, (node_id, translation) in enumerate(shapes()):
        has_shapes = True
        motion = _motion_at(plane_id, node_id, translation)
        lacks_a_node = np.isnan(motion).all(axis=1).any()
        if lacks_a_node:
            return 0
        if np.nanmax(motion) >= _MIN_PLANE_MOTION * np.nanmax(np.abs(translation)):
            return index
    return None if has_shapes else 0
