"""Signs that the mesh at a hot spot is too coarse, from one solution alone."""

from collections.abc import Callable

import numpy as np

from ...arrays import Array, Floats, Ints, locate
from ...criteria import resolve_criterion
from ...errors import InputError
from ...mesh.edges import shape_of
from ...mesh.mesh import Mesh, averaging_kinds, cell_dimensions, cells_at, nodes_of
from ...mesh.singularities import listed
from ...mesh.surface import dot, unit
from ...model.probes import Probe, probed
from ...model.welds.extrapolation import COARSE_TOES
from ..subject import Subject, Trial

#: An estimated error of the stress from this share on makes a spot doubtful.
COARSE_ERROR = 0.1
_SAME_SURFACE = np.cos(np.radians(40))
# Stress this small does no damage on a bent curve, so the stress and its part are those of the same event.
_FAINT = 1e-3


def coarse_spots(subject: Subject, mesh: Mesh, spots: Ints) -> dict[int, tuple[float | None, str]]:
    """For those ``spots`` that are too coarsely meshed: the error of their stress, if known, and the sign of it."""
    points, found = subject.model.points[spots], dict[int, tuple[float | None, str]]()
    node, cell = locate(mesh.node_id, points.node_id), locate(mesh.element_id, points.element_id)
    is_bar = np.isin(points.element_id, np.concatenate([[-1], *(block.element_id for block, _ in mesh.blocks(0, 1))]))
    node, cell = (np.where(is_bar | points.is_toe, -1, each) for each in (node, cell))
    signs = {
        "its free surface is left with a normal stress, which should be zero": _traction(subject, mesh, spots, node),
        "the elements at its node disagree": _jump(subject, mesh, spots, np.where(cell >= 0, node, -1)),
    }
    turn = most_around(mesh, node, cell, shape_of(mesh).coarse_turn)
    at_toe = points.is_toe & np.isin(points.node_id, mesh.node_id[listed(mesh, COARSE_TOES)])
    for i, spot in enumerate(spots.tolist()):
        sign, error = max(((sign, float(errors[i])) for sign, errors in signs.items()), key=lambda each: each[1])
        if at_toe[i]:
            found[spot] = None, "the elements beside the weld toe are longer than its rule allows"
        elif turn[i]:
            sign = f"one element goes round {turn[i]:.0f}° of a fillet or a hole, or is a chamfer with sharp edges"
            found[spot] = error if error >= COARSE_ERROR else None, sign
        elif error >= COARSE_ERROR:
            found[spot] = error, sign
    return found


def most_around(mesh: Mesh, node: Ints, cell: Ints, at_nodes: Callable[[Array], Floats]) -> Floats:
    """The largest value at the nodes of the elements at each spot. ``at_nodes`` is given a mask of those needed."""
    is_spot = np.zeros(len(mesh.node_id) + 1, bool)
    is_spot[node] = True
    cells = np.append(cells_at(mesh, is_spot), False)
    cells[cell] = True
    values, most = at_nodes(nodes_of(mesh, cells)), np.zeros(len(node))
    for block, first in mesh.blocks(2, 3):
        rows = np.flatnonzero(cells[first : first + len(block)])
        touches = (block.nodes[rows] == node[:, None, None]).any(axis=2) | (first + rows == cell[:, None])
        most = np.maximum(most, (touches * values[block.nodes[rows]].max(axis=1)).max(axis=1, initial=0))
    return most


def _jump(subject: Subject, mesh: Mesh, spots: Ints, node: Ints) -> Floats:
    """How far each spot's stress is above the mean of the like elements at its node, where each has its own."""
    points, rms, errors = subject.model.points, subject.result.rms_stress, np.zeros(len(spots))
    node = np.where(np.isin(node, shape_of(mesh).junctions), -1, node) if (node >= 0).any() else node
    if not (node >= 0).any():
        return errors
    near = np.flatnonzero(np.isin(points.node_id, mesh.node_id[node[node >= 0]]) & (points.element_id != 0))
    cell = locate(mesh.element_id, points.element_id[near])
    is_plate = cell_dimensions(mesh) >= 2
    near, cell = near[(cell >= 0) & is_plate[cell]], cell[(cell >= 0) & is_plate[cell]]
    kinds = averaging_kinds(mesh)[:, cell]
    for i in np.flatnonzero(node >= 0):
        own = (points.node_id[near] == points.node_id[spots[i]]) & (kinds == kinds[:, near == spots[i]][:, :1]).all(0)
        of_cell = np.zeros(own.sum())  # shells may face either way, so each counts with its worse side
        np.maximum.at(of_cell, np.unique(cell[own], return_inverse=True)[1], rms[near[own]])
        errors[i] = rms[spots[i]] / of_cell[of_cell > 0].mean() - 1 if of_cell.any() else 0
    return errors


def _traction(subject: Subject, mesh: Mesh, spots: Ints, node: Ints) -> Floats:
    """The stress normal to a solid's curved surface, over the von Mises stress, both as RMS."""
    model, errors = subject.model, np.zeros(len(spots))
    if not model.response.is_signed or model.response.component_count < 6:
        return errors
    spot, normal = _free_normals(mesh, node)
    if model.frames is not None and len(spot):
        normal = dot(model.frames(spots[spot]), normal[:, None])
    spot, normal = (each[np.isfinite(normal).all(axis=1)] for each in (spot, normal))
    if not len(spot):
        return errors
    turns = np.zeros((2, len(spot), 3, 3))
    turns[0, :, 0], turns[1] = normal, np.eye(3)
    trial, twice = subject.trial(spots[spot]), np.tile(np.arange(len(spot)), 2)
    probe = Probe.of(np.arange(len(twice)), twice, np.full(len(twice), _FAINT), turns.reshape(-1, 3, 3))
    response = probed(trial.response, probe)
    try:
        trial = Trial(response, resolve_criterion("von-mises", response), [zone.at(twice) for zone in trial.zones])
        part, whole = subject.assess(trial)["rms_stress"].reshape(2, -1)
    except InputError:  # a kind of event that has no von Mises stress
        return errors
    least = np.full(len(spots), np.inf)
    np.minimum.at(least, spot, part / np.where(whole > 0, whole, np.inf))
    return np.where(np.isfinite(least), least, 0)


def _free_normals(mesh: Mesh, node: Ints) -> tuple[Ints, Floats]:
    """Pairs of a spot and the normal of a curved surface at its node. A flat one may be a plane of symmetry."""
    faces = shape_of(mesh).skin.faces
    face, slot = np.nonzero(np.isin(faces.nodes, node[node >= 0]))
    at, faces = faces.nodes[face, slot], faces[face]
    normals = faces.normals(faces.place_of(slot))
    flat, spots, found = faces.flat_normals(), list[int](), list[Floats]()
    for i in np.flatnonzero(np.isin(node, at)):
        own = np.flatnonzero(at == node[i])
        together = normals[own] @ normals[own].T > _SAME_SURFACE
        mean = unit(together @ normals[own])
        is_curved = together @ (np.minimum(dot(mean, flat[own]), dot(normals[own], flat[own])) < 0.9999)
        found += list(mean[is_curved])
        spots += [i] * (len(found) - len(spots))
    return np.array(spots, np.int64), np.reshape(found, (-1, 3))
