"""Averaging element stress at nodes: tensors are turned into one frame first, and never mixed across
materials, shell thicknesses, folds or opposite faces."""

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, Floats, Ints, locate
from ..errors import InputError
from ..findings import Finding
from ..mesh.mesh import CELL_TYPES, Mesh, averaging_kinds, cell_dimensions
from ..mesh.points import StressPoints
from .probes import Probe

if TYPE_CHECKING:
    from .model import Model

#: Shells whose normals differ by more than this many degrees meet at a fold.
FOLD_ANGLE = 20.0


def average_at_nodes(model: "Model") -> "Model":
    """The model with one point per node, face and patch of like elements."""
    mesh, points = model.mesh, model.points
    if not points.element_id.any():
        return model
    if points.toe_thickness is not None:
        raise InputError("Weld toes cannot be averaged. Average the model before you ask for its weld_toes.")
    if not model.response.is_signed:
        raise InputError("Stress PSDs have no signs to average tensors by. Leave averaging out, or use the response.")
    if mesh is None:
        raise InputError("Averaging at nodes needs the mesh. Give the deck as mesh.")
    cell = locate(mesh.element_id, points.element_id)
    dimension = cell_dimensions(mesh)
    axes = np.broadcast_to(np.eye(3), (len(points), 3, 3))
    if model.frames is not None:
        axes = model.frames(np.arange(len(points)))
    unknown_frame = np.isnan(axes).any(axis=(1, 2))
    turnable = (cell >= 0) & (dimension[cell] >= 2) & ~unknown_frame
    if model.frames is None and not is_plain(mesh, model.response.component_count):
        raise InputError("The shells' stress frames are not known, so they cannot be averaged. Leave averaging out.")

    source, node = _at_corners(mesh, points, cell, turnable)
    is_shell = dimension[cell[source]] == 2
    keys = np.vstack([node, averaging_kinds(mesh)[:, cell[source]]])
    leader, flipped = _patches(keys, axes[source, 2], is_shell, points.element_id[source])
    layer = np.where(flipped, 1 - points.layer[source], points.layer[source])
    target = np.where(is_shell[:, None, None], axes[source[leader]], np.eye(3))
    turns = _tilted(axes[source], target, is_shell)

    # Points in the order of their first source keep each block's reading close together.
    group = leader * (int(layer.max(initial=0)) + 2) + layer + 1
    _, first, member = np.unique(group, return_index=True, return_inverse=True)
    alone = np.flatnonzero(~turnable)
    owner = points.element_id[source[leader[first]]]
    averaged = StressPoints(
        np.concatenate([np.zeros(len(first), np.int64), points.element_id[alone]]),
        np.concatenate([node[first], points.node_id[alone]]),
        np.concatenate([layer[first], points.layer[alone]]),
        owner=np.concatenate([owner, points.element_id[alone]]),
        members=np.stack([member, points.element_id[source]])[:, np.argsort(member, kind="stable")],
    )
    point = np.concatenate([member, len(first) + np.arange(len(alone))])
    probe = Probe.of(
        point,
        np.concatenate([source, alone]),
        1 / np.bincount(point)[point],
        np.concatenate([turns, np.broadcast_to(np.eye(3), (len(alone), 3, 3))]),
    )
    warnings = list(model.warnings)
    if left := int((~turnable & ((cell < 0) | (dimension[cell] >= 2))).sum()):
        text = f"{left:,} points are not averaged, as their element or its frame is not known."
        warnings.append(Finding(text, "not-averaged"))
    return model._probed(
        probe,
        points=averaged,
        frames=None if model.frames is None else np.concatenate([target[first], axes[alone]]).__getitem__,
        warnings=warnings,
    )


def is_plain(mesh: Mesh, components: int) -> bool:
    """True if global axes can serve every shell: all are flat in one x-y plane and face the same way."""
    shells = [block.nodes for block in mesh.cells if CELL_TYPES[block.type].dimension == 2]
    if not shells:
        return True
    a, b, c = (mesh.coordinates[np.concatenate([nodes[:, i] for nodes in shells])] for i in range(3))
    normal = np.cross(b - a, c - a)
    upward = normal[:, 2] / np.linalg.norm(normal, axis=1)
    return bool(components > 1 and (upward * upward[0] > 0.999).all())


def _at_corners(mesh: Mesh, points: StressPoints, cell: Ints, usable: Array) -> tuple[Ints, Ints]:
    """Pairs of a point and a node id. A centre stands in at the corners of an element that has none of its own."""
    at_node = usable & (points.node_id != 0)
    has_corners = np.bincount(cell[at_node], minlength=len(mesh.element_id)) > 0
    centres = np.flatnonzero(usable & ~at_node & ~has_corners[cell])
    sources, nodes, first = [np.flatnonzero(at_node)], [points.node_id[at_node]], 0
    for block in mesh.cells:
        own = centres[(cell[centres] >= first) & (cell[centres] < first + len(block))]
        corners = CELL_TYPES[block.type].corners
        sources.append(np.repeat(own, corners))
        nodes.append(mesh.node_id[block.nodes[cell[own] - first, :corners]].ravel())
        first += len(block)
    source, node = np.concatenate(sources), np.concatenate(nodes)
    order = np.argsort(source, kind="stable")
    return source[order], node[order]


def _patches(keys: Ints, normal: Floats, is_shell: Array, element: Ints) -> tuple[Ints, Array]:
    """For each entry, the entry that leads its patch, and whether its shell faces the other way.

    A patch has equal ``keys[key, entry]`` and normals near its leader's, which is its lowest element.
    """
    leader, flipped = np.empty(len(normal), np.int64), np.zeros(len(normal), bool)
    waiting = np.lexsort([element, *keys])
    while len(waiting):
        starts = np.append(True, (keys[:, waiting[1:]] != keys[:, waiting[:-1]]).any(axis=0))
        lead = waiting[starts][np.cumsum(starts) - 1]
        cosine = np.where(is_shell[waiting], np.einsum("pi,pi->p", normal[waiting], normal[lead]), 1.0)
        joins = starts | (np.abs(cosine) >= np.cos(np.radians(FOLD_ANGLE)))
        leader[waiting[joins]], flipped[waiting[joins]] = lead[joins], cosine[joins] < 0
        waiting = waiting[~joins]
    return leader, flipped


def _tilted(axes: Floats, target: Floats, is_shell: Array) -> Floats:
    """The rotations from ``axes`` to ``target``. A shell is first tilted into its patch's plane, which keeps
    its stress plane and of the same size."""
    turn = target @ axes.swapaxes(1, 2)
    shell = turn[is_shell]
    side = np.sign(shell[:, 2, 2])
    cosine, sine = shell[:, 0, 0] + side * shell[:, 1, 1], shell[:, 1, 0] - side * shell[:, 0, 1]
    cosine, sine = np.array([cosine, sine]) / np.hypot(cosine, sine)
    zero = np.zeros(len(shell))
    turn[is_shell] = np.moveaxis(
        np.array([[cosine, -side * sine, zero], [sine, side * cosine, zero], [zero, zero, side]]), 2, 0
    )
    return np.asarray(turn)
