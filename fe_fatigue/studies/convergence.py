"""A study of mesh convergence: the hot spots of one part on two meshes, matched by where they lie.

Two meshes share no ids. So each hot spot of the second result is paired with a hot spot of the first nearby, or failing
that with the first result's worst point at that place. The change in RMS stress then says whether it has converged.

A hot spot, or peak, is a local maximum of the damage, and a position is a place in x, y and z. "Old" and ``before``
mean the first result, and "new" and ``after`` the second. Either may have the finer mesh.
"""

from dataclasses import dataclass

import numpy as np

from .. import units
from ..arrays import Floats
from ..mesh.points import positions
from ..results.hotspots import CHECKED_SPOT_COUNT, SINGULAR_STRESS_CODE, Hotspot, hotspot_at
from ..results.result import Result, worst_point

# All of these limits are judgements.

#: A spot has converged if its RMS stress changes by no more than this fraction.
CONVERGED = 0.05
#: A hot spot may move by this fraction of the part's diagonal and still be the same spot, but by no more than two node
#: spacings. The bounding boxes of two meshes of one part may differ by the same fraction of the diagonal.
_SAME_PLACE_FRACTION = 0.05
#: On a ridge of stress, such as a fillet, the peak lies wherever the mesh puts it. So it may move ``_RIDGE_REACH``
#: times that fraction of the diagonal, whatever the spacing, if the second result's stress at the old peak is at least
#: ``_RIDGE_LEVEL`` times the new spot's.
_RIDGE_REACH = 4
_RIDGE_LEVEL = 0.9
#: A mesh counts as refined at a spot if its nodes are closer there by this factor. Two meshes that are more alike than
#: that would agree whether or not the stress has converged.
_MIN_REFINEMENT = 1.15
#: This many of the second result's hot spots are matched.
_MATCHED_SPOTS = 10
#: The spacing of a mesh at a place is the mean distance to this many nodes.
_SPACING_NODES = 30
#: The stress at a place is the highest among this many nearest points, since several points may share one node.
_NEAREST_POINTS = 4


@dataclass(frozen=True)
class Match:
    """One place in both results. ``stress_ratio`` is the second result's RMS stress there over the first's.

    ``before`` and ``after`` are the points of the first and the second result there. ``converged`` is None where the
    two results cannot tell, and ``verdict`` gives the outcome in words. ``stress_ratio`` is None if the first result's
    stress is zero. Under the same loads, such a spot counts as not converged.
    """

    before: Hotspot
    after: Hotspot
    stress_ratio: float | None
    converged: bool | None
    verdict: str


def match_spots(before: Result, after: Result, same_loads: bool) -> list[Match]:
    """Pair the second result's hot spots with the first result's points at the same places.

    The list is empty if a result has no mesh, or if the meshes are not of one part. A hot spot is left out if it has no
    position, or if the first result has no point near it. ``same_loads`` says whether the two stresses can be compared.
    """
    if before.mesh is None or after.mesh is None:
        return []
    length_scale = _length_scale(before, after)
    old_nodes = before.mesh.coordinates * length_scale
    new_nodes = after.mesh.coordinates
    reach = _SAME_PLACE_FRACTION * float(np.linalg.norm(np.ptp(new_nodes, axis=0)))
    if _bounding_box_difference(old_nodes, new_nodes) > reach:
        return []
    old_positions = positions(before.mesh, before.points) * length_scale
    old_peaks = np.array([spot.point for spot in before.hotspots(CHECKED_SPOT_COUNT)], np.int64)
    new_spots = [spot for spot in after.hotspots(CHECKED_SPOT_COUNT) if spot.position]
    if not new_spots:
        return []
    new_stress_at_old_peaks = _stress_near(after, positions(after.mesh, after.points), old_positions[old_peaks])
    # A peak of the first result can pair only with the hot spot of the second that is nearest to it.
    spot_positions = np.reshape([spot.position for spot in new_spots], (-1, 3))
    nearest_new_spot = np.linalg.norm(old_positions[old_peaks, None] - spot_positions, axis=2).argmin(axis=1)

    matches = []
    for spot_index, new_spot in enumerate(new_spots[:_MATCHED_SPOTS]):
        position = np.array(new_spot.position)
        # A point without a position has NaN there, and counts as infinitely far away.
        distance = np.nan_to_num(np.linalg.norm(old_positions - position, axis=1), nan=np.inf)
        # A weld toe pairs only with a weld toe, and any other point only with another such point.
        is_toe = new_spot.toe_thickness is not None
        distance[before.points.is_toe != is_toe] = np.inf
        old_spacing, new_spacing = _node_spacing(old_nodes, position), _node_spacing(new_nodes, position)
        coarser_spacing = max(old_spacing, new_spacing)
        if distance.min() > coarser_spacing:  # The first result has no stress here.
            continue

        # An old peak is a candidate if it is near, or further off along a ridge. Without a candidate, take the worst
        # of the old points that are at most half a node spacing further from the new spot than the nearest one is.
        peak_distance = distance[old_peaks]
        is_near = peak_distance <= min(reach, 2 * coarser_spacing)
        is_as_high = new_stress_at_old_peaks >= _RIDGE_LEVEL * new_spot.rms_stress
        is_on_ridge = (peak_distance <= _RIDGE_REACH * reach) & is_as_high
        candidates = old_peaks[(nearest_new_spot == spot_index) & (is_near | is_on_ridge)]
        if candidates.size:
            old_point = int(candidates[0])  # The peaks are in order of damage, so this is the worst.
        else:
            old_point = worst_point(before, distance <= distance.min() + old_spacing / 2)
        old_spot = hotspot_at(before, old_point)

        old_stress = old_spot.rms_stress * units.pascals(before.stress_unit) / units.pascals(after.stress_unit)
        stress_ratio = new_spot.rms_stress / old_stress if old_stress else None
        is_refined = coarser_spacing >= _MIN_REFINEMENT * min(old_spacing, new_spacing)
        spot_on_finer_mesh = old_spot if old_spacing < new_spacing else new_spot
        converged, verdict = _verdict(spot_on_finer_mesh, stress_ratio, is_refined, same_loads)
        matches.append(Match(old_spot, new_spot, stress_ratio, converged, verdict))
    return matches


def _length_scale(before: Result, after: Result) -> float:
    """The factor from the first result's unit of length to the second's, or 1 if either is not known."""
    old_units, new_units = (result.record.get("model", {}).get("units") for result in (before, after))
    if not (old_units and new_units):
        return 1.0
    return units.unit_system(old_units).length / units.unit_system(new_units).length


def _bounding_box_difference(old_nodes: Floats, new_nodes: Floats) -> float:
    """The largest distance between a face of one mesh's bounding box and the same face of the other's."""
    at_low_faces = np.abs(old_nodes.min(axis=0) - new_nodes.min(axis=0)).max()
    at_high_faces = np.abs(old_nodes.max(axis=0) - new_nodes.max(axis=0)).max()
    return float(max(at_low_faces, at_high_faces))


def _stress_near(result: Result, point_positions: Floats, places: Floats) -> Floats:
    """The highest RMS stress among the few points of ``result`` that are nearest to each of the ``places``."""
    from scipy.spatial import KDTree

    located = np.flatnonzero(np.isfinite(point_positions[:, 0]))
    tree = KDTree(point_positions[located], balanced_tree=False)
    # With a range of ranks in place of a count, ``nearest`` is [place, rank] even for one neighbour.
    neighbour_ranks = range(1, min(_NEAREST_POINTS, len(located)) + 1)
    _, nearest = tree.query(np.nan_to_num(places), neighbour_ranks)
    return np.asarray(result.rms_stress[located[nearest]].max(axis=1))


def _node_spacing(nodes: Floats, position: Floats) -> float:
    """How fine a mesh is at a ``position``: the mean distance from there to the nearest few nodes."""
    distance = np.linalg.norm(nodes - position, axis=1)
    count = min(_SPACING_NODES, len(distance))
    return float(np.partition(distance, count - 1)[:count].mean())


def _verdict(
    spot_on_finer_mesh: Hotspot, stress_ratio: float | None, is_refined: bool, same_loads: bool
) -> tuple[bool | None, str]:
    """Whether a spot has converged (None if that cannot be told), and the reason in words, as in ``Match``."""
    if SINGULAR_STRESS_CODE in spot_on_finer_mesh.doubts:
        return False, "singular"
    if not same_loads:
        return None, "other loads"
    if stress_ratio is None or abs(stress_ratio - 1) > CONVERGED:
        return False, "not converged"
    if not is_refined:
        return None, "not refined here"
    return True, "converged"
