"""Choosing where a map's camera looks at the part from, and how much of the part it frames.

The projection is parallel, so a view is just a direction: a unit vector from the part towards the eye.

The *skin* is the part's outside, as triangles, lines and dots. A *spot* is a hot spot, and its *places* are the
positions at which it may be marked. A view's *merit* rates it apart from the surface around the spot. Its *score* is
the merit times how much of that surface it shows.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints, floats
from ...errors import InputError, unknown_name_error
from ...mesh.surface import unit_vectors
from .skin import Skin

# The unit vector for each of "x", "-x", "y", "-y", "z" and "-z".
_AXES = {sign + name: np.eye(3)[i] * int(sign + "1") for i, name in enumerate("xyz") for sign in ("", "-")}
# A view whose z component is at least this, so within 2.6° of the z axis, has y upward. camera.js has the same value.
_ALONG_Z = 0.999

# The numbers from here on only choose between pictures, and all are judgements of what looks clear.
# The candidate views' angles in degrees, each with a weight for how clearly it shows the shape of a part.
# No view lies along an axis, where faces would vanish, or on a diagonal, where edges would overlap.
_AZIMUTHS_IN_QUADRANT = {32: 1.0, 58: 1.0, 14: 0.75, 76: 0.75}
_ELEVATIONS = {16: 1.0, 28: 1.0, 44: 0.9, 65: 0.8, 4: 0.6, -24: 0.6, -60: 0.5}
# Views tie if their scores agree to this many decimals of the best. The more usual one then wins, and not round-off.
_SCORE_DECIMALS = 3
# A close-up is chosen among this many directions. They lie on a spiral that covers the sphere evenly, in steps of the
# golden angle, in radians.
_SPIRAL_DIRECTIONS = 150
_GOLDEN_ANGLE = 2.4
# The surface around a spot is sampled from this many triangles.
_HOT_TRIANGLES = 512
# A view keeps this part of its merit even if it shows none of the surface around the spot.
_BASE_SCORE = 0.1
# About this many triangles, lines or points are sampled to estimate how well the part fills the picture.
_SAMPLE_SIZE = 5000


class CameraView(NamedTuple):
    """What a picture takes in: the view from ``direction``, reaching ``half_height`` above and below ``centre``."""

    direction: Floats
    centre: Floats
    half_height: float

    @classmethod
    def around(cls, points: Floats, direction: Floats, aspect: float, margin: float) -> "CameraView":
        """The smallest view of this ``aspect``, width over height, that holds all ``points``, times ``margin``.

        If the points all appear at one place, the half height is 1.
        """
        axes = screen_axes(direction)
        on_screen = points @ axes.T
        low, high = on_screen.min(axis=0), on_screen.max(axis=0)
        half_height = margin * max((high - low)[:2] / [aspect, 1]) / 2
        return cls(direction, (low + high) / 2 @ axes, float(half_height) or 1.0)

    def project(self, places: Floats) -> Floats:
        """Where ``places[..., xyz]`` appear: rightward and upward from the middle, in half heights."""
        return np.asarray((places - self.centre) @ screen_axes(self.direction)[:2].T / self.half_height)


def screen_axes(direction: Floats) -> Floats:
    """The unit vectors to the right, upward and towards the eye. z is up, or y in a view along z."""
    up = [0, 0, 1] if abs(direction[2]) < _ALONG_Z else [0, 1, 0]
    right = np.cross(up, direction)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(direction, right), direction])


def direction_of(view: ArrayLike) -> Floats:
    """The unit vector for the name of an axis, such as "-y", or for any vector."""
    if isinstance(view, str):
        name = view.lower().removeprefix("+")
        if name not in _AXES:
            raise unknown_name_error("view", view, _AXES)
        return np.asarray(_AXES[name])
    vector = floats(view, "view", ndim=1)
    if len(vector) != 3 or not vector.any():
        raise InputError(f'view is an axis such as "-y", or a direction such as (1, -1, 1), not {view!r}.')
    return np.asarray(vector / np.linalg.norm(vector))


def best_view(skin: Skin, spots: Sequence[Floats]) -> Floats | None:
    """The direction that shows the first hot spot best, or None if the part hides it from all sides.

    Each spot is ``[place, xyz]``, and counts as visible if one of its places is. A good view faces the most damaged
    surface around the first spot, shows the next four spots, fills the picture, and comes from a little above.
    """
    coverage = _Coverage(skin)
    directions = []
    merits = []
    for direction, clarity in _candidate_views():
        others_in_sight = sum(skin.first_visible(places, direction) is not None for places in spots[1:5])
        # Each further spot in sight adds about a tenth, and filling the picture counts only by a weak power.
        merits.append(clarity * (9 + others_in_sight) * coverage.from_direction(direction) ** 0.35)
        directions.append(direction)
    nearest = skin.nearest_triangles(spots[0].mean(axis=0), _HOT_TRIANGLES)
    return _best_direction(skin, spots[0], nearest, np.array(directions), np.array(merits))


def close_up_view(skin: Skin, places: Floats, nearest: Ints, home_direction: Floats) -> Floats | None:
    """The direction for a close-up of the spot with these ``places``, or None if the part hides it from all sides.

    ``nearest`` are the triangles around the spot, the closest first. The shape of the whole part does not matter here,
    so any direction will do. Being near ``home_direction``, and looking from above, count a little.
    """
    # Equal steps in z cover equal areas of the sphere. The spiral stops short of the poles.
    z = np.linspace(0.97, -0.97, _SPIRAL_DIRECTIONS)
    azimuth = _GOLDEN_ANGLE * np.arange(_SPIRAL_DIRECTIONS)
    x, y = np.sqrt(1 - z**2) * [np.cos(azimuth), np.sin(azimuth)]
    directions = np.vstack([home_direction, np.column_stack([x, y, z])])
    merits = 1 + 0.15 * directions @ home_direction + 0.1 * directions[:, 2]
    return _best_direction(skin, places, nearest, directions, merits)


def _best_direction(skin: Skin, places: Floats, nearest: Ints, directions: Floats, merits: Floats) -> Floats | None:
    """The best of ``directions[view, xyz]`` from which one of a spot's ``places`` is in sight, if there is any.

    A view's score is its merit times how much it shows of the damaged surface among the ``nearest`` triangles.
    """
    # Sample the 16 closest triangles, then 16 of the next 96, then 16 of the next 400, so that the closest count most.
    sample = np.concatenate([nearest[:16], nearest[16:112:6], nearest[112:_HOT_TRIANGLES:25]])
    weights = skin.heat_weights(sample)
    normals = unit_vectors(skin.area_vectors(sample))
    facing = np.abs(directions @ normals.T) * weights / (weights.sum() or 1.0)  # [view, triangle]

    # Lines of sight are slow to test. So views are tried in the order of an upper bound: their score if nothing is
    # hidden.
    score_bounds = merits * (_BASE_SCORE + facing.sum(axis=1))
    highest = score_bounds.max()  # Bounds and scores are compared as rounded fractions of this.
    score_bounds = np.round(score_bounds / highest, _SCORE_DECIMALS)
    best_direction = None
    best_score = -np.inf
    for view in np.argsort(-score_bounds, kind="stable"):
        if score_bounds[view] <= best_score:
            break
        direction = directions[view]
        if skin.first_visible(places, direction) is None:
            continue
        is_visible = [skin.is_visible(centre, direction) for centre in skin.centres[sample]]
        score = np.round(merits[view] * (_BASE_SCORE + facing[view] @ is_visible) / highest, _SCORE_DECIMALS)
        if score > best_score:
            best_direction = direction
            best_score = score
    return best_direction


def _candidate_views() -> Iterator[tuple[Floats, float]]:
    """Each direction to try, with a weight for how clearly it shows a shape. The usual views come first."""
    for elevation, quadrant, within in itertools.product(_ELEVATIONS, (0, -90, 90, 180), _AZIMUTHS_IN_QUADRANT):
        rise, azimuth = np.radians([elevation, quadrant + within])
        direction = np.array([np.cos(rise) * np.sin(azimuth), -np.cos(rise) * np.cos(azimuth), np.sin(rise)])
        yield direction, _ELEVATIONS[elevation] * _AZIMUTHS_IN_QUADRANT[within]


class _Coverage:
    """Estimates how well the part fills a picture, from a sample of its skin."""

    def __init__(self, skin: Skin) -> None:
        step = len(skin.triangles) // _SAMPLE_SIZE + 1
        self._areas = skin.area_vectors(slice(None, None, step)) * step  # Each stands for ``step`` triangles.
        lines = skin.lines[:: len(skin.lines) // _SAMPLE_SIZE + 1]
        self._line_vectors = np.diff(skin.points[lines], axis=1)[:, 0]
        self._line_width = 0.01 * skin.size
        self._points = skin.points[:: len(skin.points) // _SAMPLE_SIZE + 1]

    def from_direction(self, direction: Floats) -> float:
        """The area that is drawn, relative to that of the view. It stays above zero for a part of only dots."""
        area = np.abs(self._areas @ direction).sum()
        area += self._line_width * np.linalg.norm(np.cross(self._line_vectors, direction), axis=1).sum()
        view = CameraView.around(self._points, direction, aspect=1.1, margin=1.0)
        return float(area / view.half_height**2 + 1e-9)


def cutting_plane(skin: Skin, place: Floats) -> tuple[Floats, Floats]:
    """How to cut the part open at a buried ``place``: the normal of the cut, and a direction that looks onto it.

    The cut is across the part's thinnest axis, which gives the largest section. The normal points to the side that is
    removed: the top for a horizontal cut, and otherwise the smaller side.
    """
    low, high = skin.points.min(axis=0), skin.points.max(axis=0)
    axis = int(np.argmin(high - low))
    sign = 1 if axis == 2 or place[axis] > (low + high)[axis] / 2 else -1
    normal = sign * np.eye(3)[axis]
    # Look along the normal, but tilted by fixed amounts along the other two axes.
    oblique = np.where(normal != 0, normal, [0.3, -0.55, 0.4])
    return normal, direction_of(oblique)
