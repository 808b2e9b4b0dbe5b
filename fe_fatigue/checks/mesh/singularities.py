"""The check of whether the stress at the hot spots belongs to the part, or only to its mesh.

A hot spot, or peak, is a local maximum of the damage, and is given by the index of its stress point. It is "singular"
if its stress will not converge as the mesh is refined, "coarse" if it would converge but has not yet, and otherwise
"sound". ``subject.mesh_doubts``, a ``MeshDoubts``, has already classified the spots, and lists them worst first.
This module words the findings.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...findings import SEVERE_FACTOR, Finding
from ...mesh.singularities import Cause
from ...results.result import Result, worst_point
from ...results.status import Status
from ...results.wording import duration
from ..subject import Subject
from .doubts import SHARP_EDGE_STRESS_FRACTION, CoarseSign

#: A singular or coarse spot gets a finding above this fraction of the worst damage, even if it decides nothing. A
#: judgement: most models have many such spots with less damage, which would bury the findings that matter.
_NOTABLE_DAMAGE_FRACTION = 0.1
#: A cap on the local S-N exponent. That grows without bound near an endurance limit, where it would make every error of
#: the stress decisive. A judgement: it is steeper than usual curves are.
_MAX_EXPONENT = 20


class _CauseText(NamedTuple):
    """The words for one cause of a singularity: the ``place`` that the spot is at, and what to do about it."""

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


def check(subject: Subject) -> Iterator[Finding]:
    """Report at most one singular and one coarse hot spot.

    A finding is severe if it is about the worst spot, about a sharp edge with nearly as much stress, or about a coarse
    spot whose damage could exceed ``SEVERE_FACTOR`` times the worst.
    """
    if subject.mesh_doubts is None:
        return
    peaks, cause_bits, is_at_sharp_edge, coarse, read_error = subject.mesh_doubts
    if read_error:
        raise read_error  # which becomes the finding "unchecked"
    result = subject.result
    worst = int(peaks[0])
    is_singular = cause_bits[peaks] != 0
    sound = [point for point in peaks[~is_singular].tolist() if point not in coarse]

    singular = _notable_spots(result, peaks[is_singular].tolist(), worst)
    edge = None if worst in singular else _sharp_edge_nearly_as_bad(subject, is_at_sharp_edge, worst)
    if edge is not None:
        name = f"A point close behind the worst ({result.points.label(edge)})"
        yield _singular_finding(result, name, cause_bits[edge], sound, is_severe=True)
    elif singular:
        name = _name_spot(result, singular[0], worst)
        yield _singular_finding(result, name, cause_bits[singular[0]], sound, is_severe=worst in singular)
    if coarse:
        yield from _report_coarse(subject, coarse, worst, sound)


def _notable_spots(result: Result, spots: list[int], worst: int) -> list[int]:
    """Those of the ``spots`` that have enough damage to be worth a finding, in their order. ``worst`` always has."""
    min_damage = _NOTABLE_DAMAGE_FRACTION * result.damage[worst]
    return [spot for spot in spots if spot == worst or result.damage[spot] > min_damage]


def _sharp_edge_nearly_as_bad(subject: Subject, is_at_sharp_edge: Array, worst: int) -> int | None:
    """The worst point at a sharp edge, if its stress is nearly as high as the ``worst`` spot's; otherwise None.

    That point need not be a peak. The stresses are compared through the damage, which goes with stress^(S-N exponent).
    """
    if not is_at_sharp_edge.any():
        return None
    damage = subject.result.damage
    edge = worst_point(subject.result, is_at_sharp_edge)
    exponent = min(subject.sn_exponent(np.array([edge]))[0], _MAX_EXPONENT)
    return edge if damage[edge] > damage[worst] * SHARP_EDGE_STRESS_FRACTION**exponent else None


def _singular_finding(result: Result, name: str, cause_bits: int, sound: list[int], *, is_severe: bool) -> Finding:
    """The finding for the singular spot with this ``name``. It gives all causes, and the remedy for the first.

    A severe finding also names the worst of the ``sound`` spots.
    """
    texts = [_CAUSE_TEXTS[cause] for cause in Cause(int(cause_bits))]
    text = (
        f"{name} is at {' and '.join(cause.place for cause in texts)}, where the stress does "
        f"not converge: its damage belongs to the mesh, and may be too high or too low. {texts[0].remedy}"
    )
    if is_severe:
        text += _describe_worst_sound(result, sound)
    return Finding(text, "singular-stress", severe=is_severe)


def _report_coarse(subject: Subject, coarse: dict[int, CoarseSign], worst: int, sound: list[int]) -> Iterator[Finding]:
    """At most one finding: for the worst coarse spot that can decide the result, or else for the worst notable one.

    A spot can decide if it is the worst spot, or if its damage would exceed ``SEVERE_FACTOR`` times the worst once its
    stress is raised by its estimated error.
    """
    result = subject.result
    points = np.array(list(coarse))  # worst first, like the peaks that they were picked from
    stress_factor = np.array([1 + (sign.stress_error or 0) for sign in coarse.values()])
    exponent = np.minimum(subject.sn_exponent(points), _MAX_EXPONENT)
    upper_damage = result.damage[points] * stress_factor**exponent
    deciding = points[(points == worst) | (upper_damage > SEVERE_FACTOR * result.damage[worst])].tolist()
    reported = deciding or _notable_spots(result, list(coarse), worst)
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

    That spot may be far milder than the points around a singular peak, which are not peaks themselves. So the worst
    point outside the singular elements is named too, if it is clearly worse and is not a coarse spot.
    """

    def describe(point: int) -> str:
        life = duration(result.life[point])
        return f"{result.points.label(point)}, with a damage of {result.damage[point]:.3g} (life {life})"

    text = f" The worst sound spot is {describe(sound[0])}." if sound else " No hot spot is sound."
    # Unlike ``sound``, this covers all points and not only the peaks.
    is_outside_singular = (result.status & np.uint8(Status.SINGULAR)) == 0
    if is_outside_singular.any():
        point = worst_point(result, is_outside_singular)
        sound_damage = result.damage[sound[0]] if sound else 0
        is_coarse_spot = point in result.doubts  # ``Result.doubts`` holds only the coarse spots.
        if not is_coarse_spot and result.damage[point] > SEVERE_FACTOR * sound_damage:
            text += f" The worst point outside the singular elements is {describe(point)}."
    return text
