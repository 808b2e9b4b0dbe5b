"""The check of whether the stress at the hot spots belongs to the part, or only to its mesh.

A spot is singular if its stress will not converge, as at a support or a sharp inner edge. It is coarse if its stress
would converge, but has not yet. A spot that is neither is "sound". Besides its findings, this check writes into the
result: the ``SINGULAR`` status of peaks beside a sharp edge, and the ``doubts`` about coarse spots.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Ints, locate
from ...findings import Finding
from ...mesh.mesh import Mesh
from ...mesh.singularities import Cause, singularity_causes
from ...model.model import Model
from ...results.hotspots import CHECKED_SPOT_COUNT, COARSE_MESH_CODE, distinct_peaks
from ...results.result import Doubt, Result, worst_point
from ...results.status import Status
from ...results.wording import duration
from ..subject import SEVERE_FACTOR, Subject
from .coarse import CoarseSign, coarse_spots, largest_nearby

#: A singular or coarse spot gets a finding from this fraction of the worst damage on, even if it decides nothing. A
#: judgement: most models have many such spots further down, which would bury the findings that matter.
_NOTABLE_DAMAGE_FRACTION = 0.1
#: A sharp edge with this fraction of a spot's stress may well be worse than the spot. A judgement: the next finer mesh,
#: or the real radius, can easily give a quarter more.
_SHARP_EDGE_STRESS_FRACTION = 0.8
#: A cap on the local S-N exponent. That grows without bound near an endurance limit, where it would make every error of
#: the stress decisive. A judgement: it is steeper than usual curves are.
_MAX_EXPONENT = 20


class _CauseText(NamedTuple):
    place: str
    remedy: str


_CAUSE_TEXTS = {
    Cause.SUPPORT: _CauseText(
        "a support", "Model the joint as it is, or leave it out with away_from_supports and assess it apart."
    ),
    Cause.POINT_LOAD: _CauseText(
        "a point load", "Spread the load over the area that takes it, or leave that place out."
    ),
    Cause.COUPLING: _CauseText(
        "a rigid element or a coupling", "Model the joint as it is, or leave it out and assess it apart."
    ),
    Cause.SHARP_EDGE: _CauseText(
        "a sharp inner edge", "Model the radius that the part has or, for a weld, use weld_toes."
    ),
    Cause.BORDER: _CauseText("the border of two materials", "Assess the joint apart, by the stress some way from it."),
}


def status_flags(model: Model) -> Array:
    """The status of each point: ``SINGULAR`` where its stress will not converge."""
    if model.mesh is None:
        return np.zeros(len(model.points), np.uint8)
    return np.where(singularity_causes(model.mesh, model.points) != 0, np.uint8(Status.SINGULAR), np.uint8(0))


def check(subject: Subject) -> Iterator[Finding]:
    """Sort the hot spots into singular, coarse and sound. A finding is severe if its spot is, or may be, the worst."""
    result = subject.result
    mesh = result.mesh
    if mesh is None or not mesh.blocks(2, 3) or not result.rms_stress.any():
        return
    peaks = np.array(distinct_peaks(result, CHECKED_SPOT_COUNT))
    worst = int(peaks[0])
    cause_bits = singularity_causes(mesh, result.points)
    is_at_sharp_edge = (cause_bits & np.uint8(Cause.SHARP_EDGE)) != 0
    beside_edges = _peaks_beside_sharp_edges(result, mesh, peaks, is_at_sharp_edge)
    cause_bits[beside_edges] |= np.uint8(Cause.SHARP_EDGE)
    result.status[beside_edges] |= np.uint8(Status.SINGULAR)

    is_singular = cause_bits[peaks] != 0
    coarse = coarse_spots(subject, mesh, peaks[~is_singular])
    result.doubts.update({point: Doubt(COARSE_MESH_CODE, sign.stress_error) for point, sign in coarse.items()})
    sound = [point for point in peaks[~is_singular].tolist() if point not in coarse]

    singular = _notable(result, peaks[is_singular].tolist(), worst)
    edge = None if worst in singular else _sharp_edge_close_behind(subject, is_at_sharp_edge, worst)
    if edge is not None:
        name = f"A point close behind the worst ({result.points.label(edge)})"
        yield _singular_finding(result, name, cause_bits[edge], sound, is_severe=True)
    elif singular:
        name = _name_spot(result, singular[0], worst)
        yield _singular_finding(result, name, cause_bits[singular[0]], sound, is_severe=worst in singular)
    if coarse:
        yield from _report_coarse(subject, coarse, worst, sound)


def _notable(result: Result, spots: list[int], worst: int) -> list[int]:
    """Those of the ``spots`` that have enough damage to be worth a finding."""
    min_damage = _NOTABLE_DAMAGE_FRACTION * result.damage[worst]
    return [spot for spot in spots if spot == worst or result.damage[spot] > min_damage]


def _peaks_beside_sharp_edges(result: Result, mesh: Mesh, peaks: Ints, is_at_sharp_edge: Array) -> Ints:
    """The peaks that touch the elements at a sharp edge, where those have nearly the peak's stress.

    A coarse mesh leaves the stress at the edge itself too low, and so moves its peak an element away.
    """
    points = result.points
    rms = result.rms_stress
    candidates = peaks[~is_at_sharp_edge[peaks] & ~points.is_toe[peaks]]
    edge_points = np.flatnonzero(is_at_sharp_edge)
    if not len(candidates) or not len(edge_points):
        return np.empty(0, np.int64)
    edge_rms_at_node = np.zeros(len(mesh.node_id) + 1)  # the last entry takes the points without a node
    np.maximum.at(edge_rms_at_node, locate(mesh.node_id, points.node_id[edge_points]), rms[edge_points])
    node = locate(mesh.node_id, points.node_id[candidates])
    no_cell = np.full(len(node), -1)
    edge_rms_nearby = largest_nearby(mesh, node, no_cell, lambda needed: edge_rms_at_node)
    return np.asarray(candidates[edge_rms_nearby > _SHARP_EDGE_STRESS_FRACTION * rms[candidates]])


def _sharp_edge_close_behind(subject: Subject, is_at_sharp_edge: Array, worst: int) -> int | None:
    """The worst point at a sharp edge, if its stress is close to that of the ``worst`` spot. It need not be a peak."""
    if not is_at_sharp_edge.any():
        return None
    damage = subject.result.damage
    edge = worst_point(subject.result, is_at_sharp_edge)
    exponent = min(subject.sn_exponent(np.array([edge]))[0], _MAX_EXPONENT)
    return edge if damage[edge] > damage[worst] * _SHARP_EDGE_STRESS_FRACTION**exponent else None


def _singular_finding(result: Result, name: str, cause_bits: int, sound: list[int], *, is_severe: bool) -> Finding:
    """The finding for the singular spot with this ``name``. It gives all causes, and the remedy for the first."""
    texts = [_CAUSE_TEXTS[cause] for cause in Cause(int(cause_bits))]
    text = (
        f"{name} is at {' and '.join(cause.place for cause in texts)}, where the stress does "
        f"not converge: its damage belongs to the mesh, and may be too high or too low. {texts[0].remedy}"
    )
    if is_severe:
        text += _describe_worst_sound(result, sound)
    return Finding(text, "singular-stress", severe=is_severe)


def _report_coarse(subject: Subject, coarse: dict[int, CoarseSign], worst: int, sound: list[int]) -> Iterator[Finding]:
    """One finding: for the first coarse spot that is or could be the worst, or else for the first notable one."""
    result = subject.result
    points = np.array(list(coarse))
    stress_factor = np.array([1 + (sign.stress_error or 0) for sign in coarse.values()])
    exponent = np.minimum(subject.sn_exponent(points), _MAX_EXPONENT)
    upper_damage = result.damage[points] * stress_factor**exponent
    deciding = points[(points == worst) | (upper_damage > SEVERE_FACTOR * result.damage[worst])].tolist()
    reported = deciding or _notable(result, list(coarse), worst)
    if not reported:
        return
    sign = coarse[reported[0]]
    amount = "" if sign.stress_error is None else f" Its stress may be off by about {sign.stress_error:.0%}."
    text = (
        f"{_name_spot(result, reported[0], worst)} is too coarsely meshed: {sign.description}.{amount} "
        "Refine the mesh there, and compare the two results."
    )
    if deciding:
        text += _describe_worst_sound(result, sound)
    yield Finding(text, "coarse-mesh", severe=bool(deciding))


def _name_spot(result: Result, point: int, worst: int) -> str:
    return f"The {'worst' if point == worst else 'hot'} spot ({result.points.label(point)})"


def _describe_worst_sound(result: Result, sound: list[int]) -> str:
    """Sentences that name the worst sound spot, to follow a severe finding.

    That spot may be far milder than the slopes around a singular peak. So the worst point outside the singular elements
    is named too, if it is clearly worse.
    """

    def describe(point: int) -> str:
        life = duration(result.life[point])
        return f"{result.points.label(point)}, with a damage of {result.damage[point]:.3g} (life {life})"

    text = f" The worst sound spot is {describe(sound[0])}." if sound else " No hot spot is sound."
    is_regular = (result.status & np.uint8(Status.SINGULAR)) == 0
    if is_regular.any():
        point = worst_point(result, is_regular)
        sound_damage = result.damage[sound[0]] if sound else 0
        if point not in result.doubts and result.damage[point] > SEVERE_FACTOR * sound_damage:
            text += f" The worst point outside the singular elements is {describe(point)}."
    return text
