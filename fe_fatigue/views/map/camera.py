"""Where to look from. The projection is parallel, so a view is a direction: from the part to the eye."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, floats
from ...errors import InputError, unknown
from .skin import Skin

_AXES = {sign + name: np.eye(3)[i] * int(sign + "1") for i, name in enumerate("xyz") for sign in ("", "-")}
# No view lies along an axis, where faces would vanish, or on a diagonal, where edges would overlap.
# Each angle is in degrees, and comes with how well the shape of a part reads from there.
_TURNS = {32: 1.0, 58: 1.0, 14: 0.75, 76: 0.75}
_ELEVATIONS = {16: 1.0, 28: 1.0, 44: 0.9, 65: 0.8, 4: 0.6, -24: 0.6, -60: 0.5}


class Frame(NamedTuple):
    """A view that has ``centre`` in its middle and reaches ``reach`` above and below that."""

    direction: Floats
    centre: Floats
    reach: float

    @classmethod
    def around(cls, points: Floats, direction: Floats, aspect: float, margin: float) -> "Frame":
        """The frame of this ``aspect``, width over height, that holds all ``points``."""
        axes = screen_axes(direction)
        seen = points @ axes.T
        low, high = seen.min(axis=0), seen.max(axis=0)
        reach = margin * max((high - low)[:2] / [aspect, 1]) / 2
        return cls(direction, (low + high) / 2 @ axes, float(reach) or 1.0)

    def project(self, places: Floats) -> Floats:
        """Rightward and upward from the middle, in multiples of ``reach``."""
        return np.asarray((places - self.centre) @ screen_axes(self.direction)[:2].T / self.reach)


def screen_axes(direction: Floats) -> Floats:
    """The unit vectors to the right, upward and to the eye. z is up, or y in a view along z."""
    right = np.cross([0, 0, 1] if abs(direction[2]) < 0.999 else [0, 1, 0], direction)
    right /= np.linalg.norm(right)
    return np.array([right, np.cross(direction, right), direction])


def direction_of(view: ArrayLike) -> Floats:
    """The direction for the name of an axis, or for a vector."""
    if isinstance(view, str):
        if (name := view.lower().removeprefix("+")) not in _AXES:
            raise unknown("view", view, _AXES)
        return np.asarray(_AXES[name])
    vector = floats(view, "view", ndim=1)
    if len(vector) != 3 or not vector.any():
        raise InputError(f'view is an axis such as "-y", or a direction such as (1, -1, 1), not {view!r}.')
    return np.asarray(vector / np.linalg.norm(vector))


def best_view(skin: Skin, spots: Sequence[Floats]) -> Floats | None:
    """The direction that shows the first spot best, or None if the part hides it from all sides.

    Each spot is ``[place, xyz]``, and counts as seen if one of its places is. A good view faces the hot surface
    around the first spot, shows the others too, fills the picture, and comes from a little above.
    """
    worst = spots[0].mean(axis=0)
    near = skin.nearest(worst, 512)
    near = np.concatenate([near[:16], near[16:112:6], near[112::25]])  # ever sparser, so the closest count most
    centres, normals = skin.centres[near], skin.areas(near)
    lengths = np.linalg.norm(normals, axis=1, keepdims=True)
    normals /= np.where(lengths > 0, lengths, 1)
    weights = np.exp(6 * np.nan_to_num(skin.heat[skin.pieces[3][near]]).mean(axis=1))
    triangles, lines = skin.pieces[3], skin.pieces[2]
    step = len(triangles) // 5000 + 1
    all_areas = skin.areas(slice(None, None, step)) * step
    spans = np.diff(skin.points[lines[:: len(lines) // 5000 + 1]], axis=1)[:, 0]
    outline = skin.points[:: len(skin.points) // 5000 + 1]
    best, top = None, 0.0
    for elevation, quarter, turn in itertools.product(_ELEVATIONS, (0, -90, 90, 180), _TURNS):
        rise, azimuth = np.radians([elevation, quarter + turn])
        direction = np.array([np.cos(rise) * np.sin(azimuth), -np.cos(rise) * np.cos(azimuth), np.sin(rise)])
        seen = [any(skin.sees(place, direction) for place in spot) for spot in spots[:5]]
        if not seen[0]:
            continue
        drawn = np.abs(all_areas @ direction).sum()
        drawn += 0.01 * skin.size * np.linalg.norm(np.cross(spans, direction), axis=1).sum()
        fill = drawn / Frame.around(outline, direction, 1.1, 1.0).reach ** 2 + 1e-9  # dots draw no area
        merit = _ELEVATIONS[elevation] * _TURNS[turn] * (8 + sum(seen)) * fill**0.35
        facing = np.abs(normals @ direction) * weights / (weights.sum() or 1.0)
        if merit * (0.1 + facing.sum()) <= top:  # even with all of the hot surface in sight
            continue
        score = merit * (0.1 + facing @ [skin.sees(centre, direction) for centre in centres])
        if score > 1.001 * top:
            best, top = direction, score
    return best


def cutting_axis(skin: Skin, place: Floats) -> tuple[Floats, Floats]:
    """For a buried ``place``: the normal of the largest section along an axis, and a view onto that section."""
    low, high = skin.points.min(axis=0), skin.points.max(axis=0)
    axis = int(np.argmin(high - low))
    sign = 1 if axis == 2 or place[axis] > (low + high)[axis] / 2 else -1  # cut away the smaller part
    normal = sign * np.eye(3)[axis]
    return normal, direction_of(np.where(normal != 0, normal, [0.3, -0.55, 0.4]))
