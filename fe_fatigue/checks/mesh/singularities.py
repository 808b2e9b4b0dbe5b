"""Whether the stress at the hot spots belongs to the part or to its mesh."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, Ints, locate
from ...findings import Finding
from ...mesh.mesh import Mesh
from ...mesh.singularities import Cause, causes
from ...model.model import Model
from ...results.hotspots import COARSE, JUDGED, peaks_of
from ...results.result import Doubt, Result, worst_point
from ...results.status import Status
from ...results.wording import duration
from ..subject import SEVERE_FACTOR, Subject
from .coarse import coarse_spots, most_around

#: A doubtful spot with this share of the worst damage is worth a warning, though it decides nothing.
_NOTABLE = 0.1
#: A sharp edge with this share of a spot's stress may well pass it: the next mesh, or the real radius, gives more.
_MAY_PASS = 0.8
_STEEPEST = 20
_CAUSES = {
    Cause.SUPPORT: (
        "a support",
        "Model the joint as it is, or leave it out with away_from_supports and assess it apart.",
    ),
    Cause.POINT_LOAD: ("a point load", "Spread the load over the area that takes it, or leave that place out."),
    Cause.COUPLING: ("a rigid element or a coupling", "Model the joint as it is, or leave it out and assess it apart."),
    Cause.SHARP_EDGE: ("a sharp inner edge", "Model the radius that the part has or, for a weld, use weld_toes."),
    Cause.BORDER: ("the border of two materials", "Assess the joint apart, by the stress some way from it."),
}


def marks(model: Model) -> Array:
    """The status of each point: ``SINGULAR`` where its stress will not converge."""
    if model.mesh is None:
        return np.zeros(len(model.points), np.uint8)
    return np.where(causes(model.mesh, model.points) != 0, np.uint8(Status.SINGULAR), np.uint8(0))


def check(subject: Subject) -> Iterator[Finding]:
    """Note the doubts about each hot spot in the result. One that is, or may be, the worst is a severe finding."""
    result = subject.result
    if result.mesh is None or not result.mesh.blocks(2, 3) or not result.rms_stress.any():
        return
    peaks, found = np.array(peaks_of(result, JUDGED)), causes(result.mesh, result.points)
    worst, damage, is_sharp = int(peaks[0]), result.damage, (found & np.uint8(Cause.SHARP_EDGE)) != 0
    moved = _moved_off_edges(result, result.mesh, peaks, is_sharp)
    found[moved] |= np.uint8(Cause.SHARP_EDGE)
    result.status[moved] |= np.uint8(Status.SINGULAR)
    is_singular = found[peaks] != 0
    coarse = coarse_spots(subject, result.mesh, peaks[~is_singular])
    result.doubts.update({point: Doubt(COARSE, error) for point, (error, _) in coarse.items()})
    sound = [point for point in peaks[~is_singular].tolist() if point not in coarse]

    def is_notable(point: int) -> bool:
        return point == worst or damage[point] > _NOTABLE * damage[worst]

    singular = [point for point in peaks[is_singular].tolist() if is_notable(point)]
    is_severe, name = worst in singular, singular and _named(result, singular, worst)
    if not is_severe and is_sharp.any():  # such an edge need not be a peak of its own
        edge = worst_point(result, is_sharp)
        slope = min(subject.slope(np.array([edge]))[0], _STEEPEST)
        if is_severe := bool(damage[edge] > damage[worst] * _MAY_PASS**slope):
            singular, name = [edge], f"A point close behind the worst ({result.points.label(edge)})"
    if singular:
        why = [_CAUSES[cause] for cause in Cause(int(found[singular[0]]))]
        text = (
            f"{name} is at {' and '.join(place for place, _ in why)}, where the stress does "
            f"not converge: its damage belongs to the mesh, and may be too high or too low. {why[0][1]}"
        )
        yield Finding(text + (_beside(result, sound) if is_severe else ""), "singular-stress", severe=is_severe)
    if not coarse:
        return
    points = np.array(list(coarse))
    at_most = damage[points] * np.array([1 + (error or 0) for error, _ in coarse.values()]) ** np.minimum(
        subject.slope(points), _STEEPEST
    )
    deciding = points[(points == worst) | (at_most > SEVERE_FACTOR * damage[worst])].tolist()
    if named := deciding or list(filter(is_notable, coarse)):
        error, sign = coarse[named[0]]
        size = "" if error is None else f" Its stress may be off by about {error:.0%}."
        text = (
            f"{_named(result, named, worst)} is too coarsely meshed: {sign}.{size} Refine the mesh there, and compare "
            "the two results."
        )
        yield Finding(text + (_beside(result, sound) if deciding else ""), "coarse-mesh", severe=bool(deciding))


def _moved_off_edges(result: Result, mesh: Mesh, peaks: Ints, is_sharp: Array) -> Ints:
    """The peaks that touch the elements at a sharp edge, where those have nearly their stress.

    A coarse mesh leaves the stress at the edge itself too low, and so moves its peak an element away.
    """
    points, rms = result.points, result.rms_stress
    peaks, sharp = peaks[~is_sharp[peaks] & ~points.is_toe[peaks]], np.flatnonzero(is_sharp)
    if not len(peaks) or not len(sharp):
        return np.empty(0, np.int64)
    level = np.zeros(len(mesh.node_id) + 1)  # the last takes the points without a node
    np.maximum.at(level, locate(mesh.node_id, points.node_id[sharp]), rms[sharp])
    node = locate(mesh.node_id, points.node_id[peaks])
    return np.asarray(peaks[most_around(mesh, node, np.full(len(node), -1), lambda _: level) > _MAY_PASS * rms[peaks]])


def _named(result: Result, points: list[int], worst: int) -> str:
    return f"The {'worst' if points[0] == worst else 'hot'} spot ({result.points.label(points[0])})"


def _beside(result: Result, sound: list[int]) -> str:
    """The worst sound spot, in words. It may be far milder than the slopes of a singular peak, so those count too."""

    def described(point: int) -> str:
        label, life = result.points.label(point), duration(result.life[point])
        return f"{label}, with a damage of {result.damage[point]:.3g} (life {life})"

    text = f" The worst sound spot is {described(sound[0])}." if sound else " No hot spot is sound."
    if (clear := (result.status & np.uint8(Status.SINGULAR)) == 0).any():
        point, least = worst_point(result, clear), result.damage[sound[0]] if sound else 0
        if point not in result.doubts and result.damage[point] > SEVERE_FACTOR * least:
            text += f" The worst point outside the singular elements is {described(point)}."
    return text
