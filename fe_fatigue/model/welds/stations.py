"""Where the stress beside a weld toe is read out: the rules of the IIW, and the stations that they put on each path.

The IIW is the International Institute of Welding. A *path* runs straight along the surface, away from a node of the
toe, and a *station* is a place on it. This module uses only the part's geometry, and none of its stress.

Each path has four stations. Station 0 lies just off the toe and has no weight: it finds the first element. The other
three are the rule's read-out points. Arrays over stations hold them path after path, so ``station // 4`` is the path.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ... import units
from ...arrays import Array, Floats
from ...errors import InputError, require_positive
from ...mesh.edges import ALWAYS_SHARP_ANGLE
from ...mesh.mesh import Mesh
from ...mesh.rays import Hits, RayCaster
from ...mesh.surface import Faces, dot
from .paths import Paths
from .thickness import measure_plates

if TYPE_CHECKING:
    from ..model import Model


class ExtrapolationRule(NamedTuple):
    """Where to read the stress out. Lengths are in plate thicknesses, or in mm for a toe on a plate's edge."""

    #: The distances of the read-out points from the toe.
    distances: tuple[float, float, float]
    #: The stress at the toe is the sum of weight × the stress at each distance.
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
STATIONS_PER_PATH = 4

# The limits below are judgements, and no part of the IIW's rules.

#: Station 0 lies at (the first read-out point's distance) / this number, which keeps it in the first element.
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
#: One plate at a toe is thicker than another above this ratio. Less comes from rounded coordinates.
_THICKER_RATIO = 1.002
#: A face is as wide as the whole model above this fraction of the model's width. The rest allows for rounded
#: coordinates.
_WHOLE_WIDTH_FRACTION = 0.99


class Plan(NamedTuple):
    """How the stress is to be read out along each path. Lengths are in the mesh's unit."""

    paths: Paths
    #: The plate's thickness, or inf where it is not known.
    thickness: Floats
    #: ``[path, 3]``: the weights of the read-out points.
    weights: Floats
    #: The longest element that each path's rule allows at the toe, or NaN where the thickness is not known.
    max_element: Floats
    #: The stations that lie on the surface. A hit's ``line`` is the station's index.
    stations: Hits
    #: True where all four stations lie on the surface.
    stays_on_part: Array
    #: False for a path that is dropped without a warning, since it is on the weld itself or on no plate at all.
    is_wanted: Array


def plan_paths(
    model: "Model", mesh: Mesh, faces: Faces, paths: Paths, given_thickness: float | str | None, rule: str
) -> Plan:
    """Give each path its thickness and its rule, and find its stations on the surface.

    With a ``given_thickness``, no face of a solid counts as a plate's edge, unless the ``rule`` is one for edges.
    """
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
    starts_on_plate = np.isin(STATIONS_PER_PATH * np.arange(len(paths)), stations.line)
    is_wanted = ~_is_on_weld_face(caster, paths, measured, stays_on_part) & (~paths.is_beyond_end | starts_on_plate)
    return Plan(paths, thickness, weights, max_element, stations, stays_on_part, is_wanted)


def _metres_per_length_unit(model: "Model", why_needed: str) -> float:
    if model.units is None:
        raise InputError(f"{why_needed}, and the model does not say what its length unit is. Give it units.")
    return units.unit_system(model.units).length


def _in_mesh_unit(model: "Model", thickness: float | str) -> float:
    """The thickness that the user gave, as a number in the mesh's length unit."""
    if isinstance(thickness, str):
        metres = units.metres(thickness, "thickness")
        thickness = metres / _metres_per_length_unit(model, f"The thickness is given as {thickness!r}")
    return require_positive(thickness, "thickness")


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
    path = paths[station // STATIONS_PER_PATH]
    on_straight_path = caster.faces.xyz[path.node] + distance[:, None] * path.direction
    hits = caster.hits(on_straight_path, path.normal, margin=_MAX_OFF_PATH * distance, length=_MAX_OFF_PATH * distance)

    # Each line runs along the normal through an ideal station. ``hits.distance`` is how far above or below that station
    # a face lies, and ``hits.miss`` the vector by which the line passes beside the face.
    miss = np.linalg.norm(hits.miss, axis=1)
    off_path = np.hypot(miss, hits.distance) / distance[hits.line]
    shortfall = np.abs(dot(hits.miss, path.direction[hits.line])) / distance[hits.line]
    is_same_side = dot(hits.normal, path.normal[hits.line]) > _SAME_SIDE_COSINE
    usable = (off_path <= _MAX_OFF_PATH) & (shortfall <= _MAX_SHORTFALL) & is_same_side
    best = hits.best_per_line(usable, off_path + _MISS_PENALTY * miss / distance[hits.line])

    stations = best._replace(line=station[best.line])
    return stations, np.bincount(stations.line // STATIONS_PER_PATH, minlength=len(paths)) == STATIONS_PER_PATH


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

    Such a face slopes, has a larger ``measured`` thickness than the plate at the same toe, cannot be assessed as a
    plate, and is short.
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
