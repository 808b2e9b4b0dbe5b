"""The hot spots of one part on two meshes, matched by where they lie."""

from dataclasses import dataclass

import numpy as np

from .. import units
from ..arrays import Floats
from ..mesh.points import positions
from ..results.hotspots import JUDGED, SINGULAR, Hotspot, hotspot_at
from ..results.result import Result, worst_point

#: A spot has converged if its stress changes by no more than this share.
CONVERGED = 0.05
#: As shares of the part's size: how far a spot may move, and how far the outlines of one part may differ.
_SAME_PLACE = 0.05
#: On a ridge, such as a fillet, the peak lies wherever the mesh puts it. It may move so many times further, to where
#: the stress is still this share of its own.
_ALONG_A_RIDGE, _LEVEL = 4, 0.9
#: One mesh is finer than the other at a spot if its nodes are closer by this factor.
_FINER = 1.15
_SPOTS, _NEIGHBOURS = 10, 30


@dataclass(frozen=True)
class Match:
    """One place in both results. ``stress_ratio`` is that of their RMS stresses, the second over the first.

    ``converged`` is None where the two results cannot tell, and ``verdict`` says why.
    """

    before: Hotspot
    after: Hotspot
    stress_ratio: float | None
    converged: bool | None
    verdict: str


def match_spots(before: Result, after: Result, same_loads: bool) -> list[Match]:
    """The second result's hot spots, each with the first's at that place; none if these are not of one part."""
    if before.mesh is None or after.mesh is None:
        return []
    names = [result.record.get("model", {}).get("units") for result in (before, after)]
    scale = units.unit_system(names[0]).length / units.unit_system(names[1]).length if all(names) else 1.0
    old_nodes, new_nodes = before.mesh.coordinates * scale, after.mesh.coordinates
    reach = _SAME_PLACE * float(np.linalg.norm(np.ptp(new_nodes, axis=0)))
    if max(np.abs(end(old_nodes, axis=0) - end(new_nodes, axis=0)).max() for end in (np.min, np.max)) > reach:
        return []
    places, matches = positions(before.mesh, before.points) * scale, []
    peaks = np.array([spot.point for spot in before.hotspots(JUDGED)], np.int64)
    spots = [spot for spot in after.hotspots(JUDGED) if spot.position]
    if not spots:
        return []
    level = _stress_at(after, positions(after.mesh, after.points), places[peaks])
    # A peak of the first result can pair only with the nearest of the second's.
    gaps = np.linalg.norm(places[peaks, None] - np.reshape([spot.position for spot in spots], (-1, 3)), axis=2)
    for i, spot in enumerate(spots[:_SPOTS]):
        here = np.array(spot.position)
        distance = np.nan_to_num(np.linalg.norm(places - here, axis=1), nan=np.inf)
        distance[before.points.is_toe != (spot.toe_thickness is not None)] = np.inf
        spacing = _spacing(old_nodes, here), _spacing(new_nodes, here)
        if distance.min() > max(spacing):  # the first result has no stress here
            continue
        is_near = distance[peaks] <= min(reach, 2 * max(spacing))
        is_level = (distance[peaks] <= _ALONG_A_RIDGE * reach) & (level >= _LEVEL * spot.rms_stress)
        own = peaks[(gaps.argmin(axis=1) == i) & (is_near | is_level)]
        point = int(own[0]) if own.size else worst_point(before, distance <= distance.min() + spacing[0] / 2)
        old = hotspot_at(before, point)
        stress = old.rms_stress * units.pascals(before.stress_unit) / units.pascals(after.stress_unit)
        ratio = spot.rms_stress / stress if stress else None
        is_refined = max(spacing) >= _FINER * min(spacing)
        finer = old if spacing[0] < spacing[1] else spot
        matches.append(Match(old, spot, ratio, *_verdict(finer, ratio, is_refined, same_loads)))
    return matches


def _stress_at(result: Result, own: Floats, places: Floats) -> Floats:
    """The highest RMS stress among the few points nearest to each place. ``own`` are the result's positions."""
    from scipy.spatial import KDTree

    known = np.flatnonzero(np.isfinite(own[:, 0]))
    nearest = KDTree(own[known], balanced_tree=False).query(np.nan_to_num(places), range(1, min(4, len(known)) + 1))[1]
    return np.asarray(result.rms_stress[known[nearest]].max(axis=1))


def _spacing(nodes: Floats, here: Floats) -> float:
    """How far the nearest few nodes lie from a place, on average."""
    distance = np.linalg.norm(nodes - here, axis=1)
    count = min(_NEIGHBOURS, len(distance))
    return float(np.partition(distance, count - 1)[:count].mean())


def _verdict(finer: Hotspot, ratio: float | None, is_refined: bool, same_loads: bool) -> tuple[bool | None, str]:
    if SINGULAR in finer.doubts:
        return False, "singular"
    if not same_loads:
        return None, "other loads"
    if ratio is None or abs(ratio - 1) > CONVERGED:
        return False, "not converged"
    return (True, "converged") if is_refined else (None, "not refined here")
