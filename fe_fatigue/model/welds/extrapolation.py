"""The structural (hot-spot) stress across weld toes, extrapolated along the surface by the rules of the IIW.

The FE stress at a toe depends on the mesh. So the stress is read out at two or three distances along each path from the
toe, and a weighted sum of those gives the value at the toe. That sum is linear in the stress, so it becomes a probe.

Each path has four stations. Station 0 lies just off the toe and has no weight: it finds the first element. The other
three are the rule's read-out points. Arrays over stations hold them path after path, so ``station // 4`` is the path.
"""

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ... import units
from ...arrays import Array, Floats, Ints
from ...errors import InputError, listing, positive, unknown
from ...findings import Finding
from ...mesh.edges import ALWAYS_SHARP_ANGLE, features_of
from ...mesh.mesh import Mesh
from ...mesh.points import StressPoints
from ...mesh.rays import Hits, RayCaster
from ...mesh.surface import FIRST_MIDSIDE_SLOT, Faces, dot, in_plane
from ..averaging import global_axes_serve_shells
from ..probes import Probe
from ..regions import Region
from .paths import Paths, all_faces, toe_paths
from .sources import StressSources
from .thickness import measure_plates

if TYPE_CHECKING:
    from ..model import Frames, Model

#: The name of the mark on the toes whose mesh is too coarse for their rule.
COARSE_TOES_MARK = "weld:coarse"


class ExtrapolationRule(NamedTuple):
    """Where to read the stress out. Lengths are in plate thicknesses, or in mm for a toe on a plate's edge."""

    distances: tuple[float, float, float]
    weights: tuple[float, float, float]
    #: The longest element that the rule allows at the toe.
    max_element: float


#: The IIW's rules. One with two read-out points repeats the last, without weight.
RULES = {
    "fine": ExtrapolationRule((0.4, 1.0, 1.0), (1.67, -0.67, 0), 0.4),
    "steep": ExtrapolationRule((0.4, 0.9, 1.4), (2.52, -2.24, 0.72), 0.4),
    "coarse": ExtrapolationRule((0.5, 1.5, 1.5), (1.5, -0.5, 0), 1.0),
    "edge-fine": ExtrapolationRule((4, 8, 12), (3, -3, 1), 4),
    "edge-coarse": ExtrapolationRule((5, 15, 15), (1.5, -0.5, 0), 10),
}
_STATIONS = 4

# The limits below are judgements, and no part of the IIW's rules.

#: Elements may be this many times as long as the rule allows, since a mesher misses the size that it was asked for.
_ELEMENT_SIZE_SLACK = 1.3
#: An element's centre may be off its read-out point by the rule's longest element over this number.
_CENTRE_OFFSET_DIVISOR = 4
#: The distance of station 0 is that of the first read-out point over this number, which keeps it in the first element.
_FIRST_STATION_DIVISOR = 20
#: A station may lie off the straight path by this fraction of its distance from the toe, since a plate may be curved.
_MAX_OFF_PATH = 0.3
#: It may fall short of its distance by only this fraction. Any more means that the plate has ended.
_MAX_SHORTFALL = 0.05
#: In choosing a station's face, a miss to the side counts this many times more, so a face that is truly hit wins.
_MISS_PENALTY = 10
#: A station is on the same side of the same plate if its normal is within 35° of the toe's.
_SAME_SIDE_COSINE = np.cos(np.radians(35))
#: A sloping face that reaches these distances, in thicknesses of the plate beside it, is too long for a weld's face.
_PAST_A_WELD = (1.5, 2.5, 4.0)
#: One plate at a toe is thicker than another from this ratio on. Less comes from rounded coordinates.
_THICKER_RATIO = 1.002
#: A face is as wide as the whole model from this fraction on. The rest allows for rounded coordinates.
_WHOLE_WIDTH_FRACTION = 0.99
#: A node's weight below this is round-off, so the node need not have any stress.
_NEGLIGIBLE_WEIGHT = 1e-9
#: A path lies in the plane of plane stress if the sine between them is below this (17°). A curved shell stays below it,
#: and a path on a wall that stands on that plane does not.
_MAX_OUT_OF_PLANE = 0.3


class _Plan(NamedTuple):
    """How the stress is to be read out along each path. Lengths are in the mesh's unit."""

    paths: Paths
    #: The plate's thickness, or inf where it is not known.
    thickness: Floats
    #: ``[path, 3]``: the weights of the read-out points.
    weights: Floats
    max_element: Floats
    #: The stations that lie on the surface. A hit's ``line`` is the station's index.
    stations: Hits
    #: True where all four stations lie on the surface.
    stays_on_part: Array
    #: False for a path that is dropped without a warning, since it is on the weld itself or on no plate at all.
    is_wanted: Array


class _Readout(NamedTuple):
    """The wanted paths that stay on the part, and the stress points that each of their stations reads."""

    #: The index of each in the plan.
    path_index: Ints
    paths: Paths
    stations: Hits
    #: The face under each station.
    faces: Faces
    #: ``[station, 8]``: the stress point at each node of that face, or -1.
    source: Ints
    #: ``[station, 8]``: the weight of that stress point in the toe's stress.
    weights: Floats
    #: For each path, whether the model has all the stress that it needs. If not, its weights are zero.
    has_stress: Array


def weld_toes(model: "Model", region: Region | None, thickness: float | str | None, rule: str, parent: bool) -> "Model":
    """The model whose points carry the stress across the weld toes. ``Model.weld_toes`` explains the arguments."""
    mesh = _checked_mesh(model, region, rule)
    chosen = None if region is None else region._contains(model, StressPoints(node_id=mesh.node_id))
    faces = all_faces(mesh)
    paths = toe_paths(mesh, chosen)
    sources = StressSources(model, mesh)
    if model.omitted is not None:
        corner_sources = sources.on_faces(faces[paths.face])[:, :FIRST_MIDSIDE_SLOT]
        paths = _within_selection(paths, corner_sources >= 0)
    if not len(paths):
        raise InputError(
            f"The region with {region} holds no weld toe. Give the nodes along the toe, on the surface."
            if region
            else "The mesh has no sharp inner edge and no junction of shells. Give the toe's nodes as the region."
        )
    plan = _plan_paths(model, mesh, faces, paths, thickness, rule)
    readout = _read_out(plan, faces, sources)

    gaps = _gaps(mesh, plan, readout, chosen if model.omitted is None else None)
    if not readout.has_stress.any():
        raise InputError(f"No weld toe can be assessed: {'; '.join(gaps)}.")
    warnings = list(model.warnings)
    if gaps:
        text = f"Some faces at weld toes are not assessed: {'; '.join(gaps)}. Assess those another way."
        warnings.append(Finding(text, "weld-not-assessed", severe=True))

    length_ratio = _element_lengths(mesh, readout, sources, rule) / plan.max_element[readout.path_index]
    is_coarse = readout.has_stress & (length_ratio > _ELEMENT_SIZE_SLACK)
    if is_coarse.any():
        coarse_nodes = readout.paths.node[is_coarse]
        warnings.append(_coarse_mesh_finding(mesh, coarse_nodes, length_ratio[is_coarse].max(), rule))
        mesh = copy.copy(mesh)
        mesh.marks = mesh.marks | {COARSE_TOES_MARK: mesh.node_id[np.unique(coarse_nodes)]}

    assessed = readout.path_index[readout.has_stress]
    toe_model = _with_toes(model, mesh, paths[assessed], plan.thickness[assessed], _toe_probe(model, readout), parent)
    return toe_model._changed(warnings=warnings, weld_rule=rule)


def _checked_mesh(model: "Model", region: object, rule: str) -> Mesh:
    """The model's mesh, once the model and the arguments are known to suit weld toes."""
    if not isinstance(region, Region | None):
        raise InputError(f"weld_toes takes a Region with the toe's nodes, such as Region(node_set={region!r}).")
    if not isinstance(rule, str) or rule not in RULES:
        raise unknown("rule", rule, RULES)
    if model.mesh is None or not model.mesh.blocks(2, 3):
        raise InputError("Weld toes need a mesh of solids or shells. Give the deck as mesh.")
    if not model.response.is_signed or model.response.component_count == 1:
        raise InputError("The stress across a weld toe needs signed stress tensors. Use the modes or the response.")
    if model.points.toe_thickness is not None:
        raise InputError("The model has its weld toes already. Give all of them in one region.")
    return model.mesh


def _within_selection(paths: Paths, has_stress: Array) -> Paths:
    """The paths whose first face is in the model's selection, judged by ``has_stress[path, corner]``.

    A face that is only partly selected is left out if another face at the same toe node is wholly selected.
    """
    is_whole = has_stress.all(axis=1)
    node_has_whole_face = np.isin(paths.node, paths.node[is_whole])
    return paths[is_whole | (has_stress.any(axis=1) & ~node_has_whole_face)]


def _plan_paths(
    model: "Model", mesh: Mesh, faces: Faces, paths: Paths, given_thickness: float | str | None, rule: str
) -> _Plan:
    """Give each path its thickness and its rule, and find its stations on the surface."""
    measured, is_on_edge = measure_plates(mesh, faces, paths)
    thickness = measured
    if given_thickness is not None:
        thickness = np.full(len(paths), _in_mesh_unit(model, given_thickness))
        is_on_edge = paths.is_on_outline
    if rule.startswith("edge"):
        is_on_edge = np.ones(len(paths), bool)
    distances, weights, max_element = _rule_per_path(model, rule, thickness, is_on_edge)

    caster = RayCaster(faces)
    stations, stays_on_part = _find_stations(caster, paths, distances)
    if not rule.startswith("edge"):
        _refuse_slice(mesh, paths, measured, is_on_edge & ~paths.is_on_outline & stays_on_part)
    starts_on_plate = np.isin(_STATIONS * np.arange(len(paths)), stations.line)
    is_wanted = ~_is_on_weld_face(caster, paths, measured, stays_on_part) & (~paths.is_beyond_end | starts_on_plate)
    return _Plan(paths, thickness, weights, max_element, stations, stays_on_part, is_wanted)


def _metres_per_length_unit(model: "Model", why_needed: str) -> float:
    if model.units is None:
        raise InputError(f"{why_needed}, and the model does not say what its length unit is. Give it units.")
    return units.unit_system(model.units).length


def _in_mesh_unit(model: "Model", thickness: float | str) -> float:
    """The thickness that the user gave, as a number in the mesh's length unit."""
    if isinstance(thickness, str):
        metres = units.metres(thickness, "thickness")
        thickness = metres / _metres_per_length_unit(model, f"The thickness is given as {thickness!r}")
    return positive(thickness, "thickness")


def _rule_per_path(model: "Model", rule: str, thickness: Floats, is_on_edge: Array) -> tuple[Floats, Floats, Floats]:
    """The fields of ``ExtrapolationRule`` for each path, in the mesh's unit. Lengths are NaN without a thickness.

    A path on a plate's edge takes the edge rule of the same fineness.
    """
    face_rule = RULES[rule]
    edge_rule = RULES["edge-coarse" if "coarse" in rule else "edge-fine"]
    rule_unit = np.where(np.isfinite(thickness), thickness, np.nan)
    if is_on_edge.any():
        millimetre = 1e-3 / _metres_per_length_unit(model, "The rule for a plate's edge is in mm")
        rule_unit[is_on_edge & np.isfinite(thickness)] = millimetre
    distances = np.where(is_on_edge[:, None], edge_rule.distances, face_rule.distances) * rule_unit[:, None]
    weights = np.where(is_on_edge[:, None], edge_rule.weights, face_rule.weights)
    max_element = np.where(is_on_edge, edge_rule.max_element, face_rule.max_element) * rule_unit
    return distances, weights, max_element


def _find_stations(caster: RayCaster, paths: Paths, distances: Floats) -> tuple[Hits, Array]:
    """The stations that lie on the surface, for ``distances[path, 3]``; and a mask of the paths that have all four.

    Each station is laid out on the straight path, and then projected on the surface along the toe's normal.
    """
    all_distances = np.column_stack([distances[:, 0] / _FIRST_STATION_DIVISOR, distances]).ravel()
    station = np.flatnonzero(np.isfinite(all_distances))
    distance = all_distances[station]
    path = paths[station // _STATIONS]
    on_straight_path = caster.faces.xyz[path.node] + distance[:, None] * path.direction
    hits = caster.hits(on_straight_path, path.normal, margin=_MAX_OFF_PATH * distance, length=_MAX_OFF_PATH * distance)

    miss = np.linalg.norm(hits.miss, axis=1)
    off_path = np.hypot(miss, hits.distance) / distance[hits.line]
    shortfall = np.abs(dot(hits.miss, path.direction[hits.line])) / distance[hits.line]
    is_same_side = dot(hits.normal, path.normal[hits.line]) > _SAME_SIDE_COSINE
    usable = (off_path <= _MAX_OFF_PATH) & (shortfall <= _MAX_SHORTFALL) & is_same_side
    best = hits.best_per_line(usable, off_path + _MISS_PENALTY * miss / distance[hits.line])

    stations = best._replace(line=station[best.line])
    return stations, np.bincount(stations.line // _STATIONS, minlength=len(paths)) == _STATIONS


def _refuse_slice(mesh: Mesh, paths: Paths, measured: Floats, is_on_edge: Array) -> None:
    """Refuse a model in which what was measured as a plate's edge is as wide as the whole model.

    That may be a true edge, or the face of a plate of which only a thin slice was modelled. The two need other rules.
    """
    if not is_on_edge.any():
        return
    first = is_on_edge.argmax()
    along_toe = np.cross(paths.normal[first], paths.direction[first])
    model_width = np.ptp(mesh.coordinates @ along_toe)
    if measured[first] > _WHOLE_WIDTH_FRACTION * model_width:
        raise InputError(
            f"The model is only {model_width:.4g} wide along the weld. If it is a slice through the joint, give the "
            'thickness of the plates. If the toe lies on the edge of a plate, give rule="edge-fine".'
        )


def _is_on_weld_face(caster: RayCaster, paths: Paths, measured: Floats, stays_on_part: Array) -> Array:
    """A mask of the paths that run up the sloping face of the weld itself, and not along a plate.

    Such a face has more behind it than the plate at the same toe, cannot be assessed as a plate, and is short.
    """
    thinnest_at_node = np.full(paths.node.max() + 1, np.inf)
    np.minimum.at(thinnest_at_node, paths.node, measured)
    is_sloping = (paths.kink_angle > 0) & (paths.kink_angle < ALWAYS_SHARP_ANGLE)
    is_thicker = measured > _THICKER_RATIO * thinnest_at_node[paths.node]
    works_as_plate = stays_on_part & np.isfinite(measured)
    is_suspect = is_sloping & is_thicker & ~works_as_plate

    suspects = paths[is_suspect]
    _, is_long = _find_stations(caster, suspects, np.outer(thinnest_at_node[suspects.node], _PAST_A_WELD))
    is_weld_face = np.zeros(len(paths), bool)
    is_weld_face[is_suspect] = ~is_long
    return is_weld_face


def _read_out(plan: _Plan, surface: Faces, sources: StressSources) -> _Readout:
    """Weight the stress points around each station, by the face's shape functions times the rule's weight."""
    path_index = np.flatnonzero(plan.stays_on_part & plan.is_wanted)
    stations = plan.stations.subset(np.isin(plan.stations.line // _STATIONS, path_index))
    faces = surface[stations.face]
    source = sources.on_faces(faces)

    # Many solvers write no stress at midside nodes. The stress is then interpolated from the corners alone.
    is_served = (source >= 0) | (faces.boundary_nodes < 0)
    has_midside_stress = is_served[:, FIRST_MIDSIDE_SLOT:].all(axis=1)
    weights = faces.shape_functions(stations.uv, quadratic=has_midside_stress[:, None])
    station_weights = np.pad(plan.weights[path_index], ((0, 0), (1, 0)))  # Station 0 has no weight.
    weights *= station_weights.reshape(-1, 1)
    weights[np.abs(weights) < _NEGLIGIBLE_WEIGHT] = 0

    lacks_stress = (weights != 0) & (source < 0)
    has_stress = ~lacks_stress.any(axis=1).reshape(-1, _STATIONS).any(axis=1)
    weights *= np.repeat(has_stress, _STATIONS)[:, None]
    return _Readout(path_index, plan.paths[path_index], stations, faces, source, weights, has_stress)


def _gaps(mesh: Mesh, plan: _Plan, readout: _Readout, chosen: Array | None) -> list[str]:
    """A phrase for each reason why some toes, or some of the ``chosen`` nodes, are not assessed."""
    has_thickness = np.isfinite(plan.thickness)
    lacks_stress = np.isin(np.arange(len(plan.paths)), readout.path_index[~readout.has_stress])
    paths_by_reason = {
        "the thickness cannot be measured, so give it": ~has_thickness,
        "the path away from the toe leaves the part": has_thickness & ~plan.stays_on_part,
        "the result has no stress at the nodes along the path": lacks_stress,
    }
    gaps = []
    for reason, applies in paths_by_reason.items():
        nodes = plan.paths.node[applies & plan.is_wanted]
        if nodes.size:
            gaps.append(f"at {_node_listing(mesh, nodes)} {reason}")
    if chosen is not None and (stray := _stray_nodes(mesh, chosen, plan.paths)).size:
        gaps.append(f"at {_node_listing(mesh, stray)} no line of the region's nodes runs along the surface")
    return gaps


def _node_listing(mesh: Mesh, nodes: Ints) -> str:
    ids = np.unique(mesh.node_id[nodes])
    return f"node{'s' if len(ids) > 1 else ''} {listing(ids, 5)}"


def _stray_nodes(mesh: Mesh, chosen: Array, paths: Paths) -> Ints:
    """The chosen nodes that start no path.

    If any of them shares an element with a toe, the region is an area around the toes, and none counts as stray.
    """
    unused = np.setdiff1d(np.flatnonzero(chosen), paths.node)
    cells_at_toes = [block.nodes[np.isin(block.nodes, paths.node).any(axis=1)] for block, _ in mesh.blocks(2, 3)]
    is_beside_toe = np.isin(unused, np.concatenate([nodes.ravel() for nodes in cells_at_toes]))
    return unused[:0] if is_beside_toe.any() else unused


def _element_lengths(mesh: Mesh, readout: _Readout, sources: StressSources, rule: str) -> Floats:
    """The length of the first element along each path, raised where the kind of element needs a finer mesh."""
    faces = readout.faces
    direction = np.repeat(readout.paths.direction, _STATIONS, axis=0)
    corners_along_path = dot(faces.xyz[faces.corners], direction[:, None])
    length = np.ptp(corners_along_path[::_STATIONS], axis=1)
    if "coarse" in rule:
        # That rule is for shells and for solids with midside nodes, so a linear solid counts double.
        is_solid = readout.stations.face[::_STATIONS] < len(features_of(mesh).skin.faces)
        is_linear = faces.nodes[::_STATIONS, FIRST_MIDSIDE_SLOT] < 0
        length = length * np.where(is_solid & is_linear, 2, 1)

    # Where a shell has stress only at its centre, that centre must be close to the read-out point.
    station_along_path = dot(faces.positions(readout.stations.uv), direction)
    centre_offset = np.abs(corners_along_path.mean(axis=1) - station_along_path) * sources.is_centre(readout.source)
    worst_offset = centre_offset.reshape(-1, _STATIONS)[:, 1:].max(axis=1, initial=0)
    return np.asarray(np.maximum(length, _CENTRE_OFFSET_DIVISOR * worst_offset))


def _coarse_mesh_finding(mesh: Mesh, nodes: Ints, length_ratio: float, rule: str) -> Finding:
    text = (
        f"At {_node_listing(mesh, nodes)} the elements beside the weld toe are up to "
        f'{length_ratio:.2g} times as long as the rule "{rule}" allows. Refine them'
    )
    text += "." if "coarse" in rule else ', or take rule="coarse" for quadratic elements as long as the plate is thick.'
    return Finding(text, "weld-mesh-coarse")


def _toe_probe(model: "Model", readout: _Readout) -> Probe:
    """The probe from the model's stress points to one point for each path that has stress."""
    station, slot = np.nonzero(readout.weights)
    path = station // _STATIONS
    across_toe = in_plane(readout.paths.direction[path], readout.stations.normal[station])
    toe_of_path = np.cumsum(readout.has_stress) - 1
    source = readout.source[station, slot]
    return Probe.of(toe_of_path[path], source, readout.weights[station, slot], _projections(model, source, across_toe))


def _projections(model: "Model", source: Ints, direction: Floats) -> Floats:
    """``[entry, 3, 3]``: a probe's matrices that keep only the normal stress along ``direction[entry, xyz]``, as xx."""
    local_direction = direction if model.frames is None else dot(model.frames(source), direction[:, None])
    component_count = model.response.component_count
    leaves_stress_plane = component_count == 3 and np.abs(local_direction[:, 2]).max() > _MAX_OUT_OF_PLANE
    # A shell's own stress is in the element's frame, so without frames it is of use only if global axes serve.
    lacks_shell_frames = (
        model.mesh is not None
        and model.frames is None
        and model.points.element_id.any()
        and not global_axes_serve_shells(model.mesh, component_count)
    )
    if np.isnan(local_direction).any() or leaves_stress_plane or lacks_shell_frames:
        raise InputError("The frames of the stress beside the weld toes are not known. Give the deck as mesh.")
    projections = np.zeros((len(source), 3, 3))
    projections[:, 0] = local_direction
    return projections


@dataclass(frozen=True, eq=False)
class _ToeFrames:
    """The ``Frames`` of a model that has the parent metal's ``kept`` points first, and then the toes."""

    parent_frames: "Frames | None"
    kept: Ints
    toe_axes: Floats

    def __call__(self, points: Ints) -> Floats:
        axes = np.tile(np.eye(3), (len(points), 1, 1))
        is_toe = points >= len(self.kept)
        axes[is_toe] = self.toe_axes[points[is_toe] - len(self.kept)]
        if self.parent_frames is not None and not is_toe.all():
            axes[~is_toe] = self.parent_frames(self.kept[points[~is_toe]])
        return axes


def _with_toes(model: "Model", mesh: Mesh, toes: Paths, thickness: Floats, toe_probe: Probe, parent: bool) -> "Model":
    """The model with a point for each toe. With ``parent``, its points at all other nodes stay, and come first."""
    toe_node_id = mesh.node_id[toes.node]
    is_parent_metal = ~np.isin(model.points.node_id, toe_node_id)
    kept = np.flatnonzero(is_parent_metal & parent)
    kept_points = model.points[kept]
    no_element = np.zeros(len(toes), np.int64)
    # The paths are sorted by node, so this numbers those at each node from 0.
    toe_layer = np.arange(len(toes)) - np.searchsorted(toes.node, toes.node)
    points = StressPoints(
        np.append(kept_points.element_id, no_element),
        np.append(kept_points.node_id, toe_node_id),
        np.append(kept_points.layer, toe_layer),
        owner=np.append(kept_points.owner, no_element),
        members=kept_points.members,
        toe_thickness=np.append(np.zeros(len(kept)), thickness),
    )
    # The kept points pass through the probe unchanged.
    probe = Probe(
        np.append(np.arange(len(kept)), toe_probe.starts + len(kept)),
        np.append(kept, toe_probe.source),
        np.append(np.ones(len(kept)), toe_probe.weights),
        np.concatenate([np.broadcast_to(np.eye(3), (len(kept), 3, 3)), toe_probe.rotations]),
    )
    toe_axes = np.stack([toes.direction, np.cross(toes.normal, toes.direction), toes.normal], axis=1)
    toe_model = model._probed(probe, mesh=mesh, points=points, frames=_ToeFrames(model.frames, kept, toe_axes))
    return toe_model if parent else toe_model._noting_omitted([model.points[is_parent_metal]], "weld toes")
