"""A large skin with fewer points, each of them a real node: the worst of those that it stands for."""

from functools import cached_property

import numpy as np

from ...arrays import Array, Floats, Ints
from ...mesh.surface import unit
from ..map.skin import Skin

_CREASE = np.cos(np.radians(35))


class Thinning:
    """Gathers the points of ``skin`` by the cubes of a grid. ``rank[point]`` is minus infinity without a result.

    The points in the mask ``keep`` stay as they are. Points are never gathered across the two sides of a wall, an edge
    of the part, or the border of the results, so those keep their shape.
    """

    def __init__(self, skin: Skin, rank: Floats, keep: Array) -> None:
        self.skin, self._rank, self._keep = skin, rank, keep
        self._areas = skin.areas(slice(None))

    @cached_property
    def outline(self) -> Ints:
        """``[edge, 2]``: the creases and the free edges."""
        corners, count = self.skin.pieces[3], len(self.skin.points)
        following = np.roll(corners, 1, axis=1)
        keys = (np.minimum(corners, following) * count + np.maximum(corners, following)).ravel()
        order = np.argsort(keys, kind="stable")
        first = np.flatnonzero(np.diff(keys[order], prepend=-1))
        is_shown = np.diff(first, append=len(keys)) != 2
        pairs = first[~is_shown]
        normals, rises = unit(self._areas).astype(np.float32), (corners < following).ravel()
        one, other = order[pairs], order[pairs + 1]
        cosine = np.einsum("ij,ij->i", normals[one // 3], normals[other // 3])
        # Neighbours that face the same way run along their edge in opposite directions.
        is_shown[~is_shown] = np.where(rises[one] == rises[other], -cosine, cosine) < _CREASE
        return np.stack(np.divmod(keys[order[first[is_shown]]], count), axis=1)

    def spacing(self, triangles: int) -> float:
        """About the side of the cubes that leave this many triangles."""
        area = np.linalg.norm(self._areas, axis=1).sum()
        return max(float(np.sqrt(2 * area / triangles)), self.skin.size / 1e4)

    def stand_ins(self, spacing: float) -> Ints:
        """For each point, the one that stands for it."""
        points = self.skin.points
        cube = ((points - points.min(axis=0)) / spacing).astype(np.int64)
        keys = np.ravel_multi_index(tuple(cube.T), cube.max(axis=0) + 1) * 108 + self._kinds
        keys[self._keep] = -1 - np.arange(self._keep.sum())
        _, first, group = np.unique(keys[self._worst_first], return_index=True, return_inverse=True)
        stand_ins = np.empty(len(points), np.int64)
        stand_ins[self._worst_first] = self._worst_first[first][group]
        return stand_ins

    @cached_property
    def _worst_first(self) -> Ints:
        return np.argsort(-self._rank, kind="stable")

    @cached_property
    def _kinds(self) -> Ints:
        """From 0 to 107: which of 27 ways a point faces, whether it is on the outline, and whether it has a result."""
        corners, count = self.skin.pieces[3].ravel(), len(self.skin.points)
        normals = np.stack([np.bincount(corners, part.repeat(3), count) for part in self._areas.T], axis=1, dtype=float)
        way = (np.rint(unit(normals)).astype(np.int64) + 1) @ [9, 3, 1]
        is_edge = np.bincount(self.outline.ravel(), minlength=count) > 0
        return np.asarray(4 * way + 2 * is_edge + np.isfinite(self._rank))


def remaining(pieces: Ints) -> Ints:
    """Which of the gathered ``pieces[piece, corner]`` have not collapsed, and are not the twin of another."""
    corners = np.sort(pieces, axis=1)
    whole = np.flatnonzero(np.diff(corners, axis=1).all(axis=1))
    order = whole[np.lexsort(corners[whole].T)]
    return np.sort(order[np.diff(corners[order], axis=0, prepend=-1).any(axis=1)])
