"""Where straight lines meet the faces of a mesh."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Ints
from .surface import Faces, dot

_GROUP, _LINES_AT_ONCE = 32, 512
#: A line that meets a face more flatly than this cosine passes it by.
_GRAZING = 0.1


class Hits(NamedTuple):
    """For each: the ``line``, the ``face`` and the ``place`` on it that is nearest, and the face's ``normal`` there.

    That place lies ``along`` the line from its origin, and is off it by ``miss[hit, xyz]``.
    """

    line: Ints
    face: Ints
    place: Floats
    normal: Floats
    along: Floats
    miss: Floats

    def best(self, usable: Array, cost: Floats) -> "Hits":
        """For each line that has one, the ``usable`` hit of least ``cost``."""
        order = np.flatnonzero(usable)
        order = order[np.argsort(cost[order], kind="stable")]
        chosen = order[np.unique(self.line[order], return_index=True)[1]]
        return self.only(chosen)

    def only(self, index: Array) -> "Hits":
        return Hits._make(column[index] for column in self)


class Target:
    """Faces in spheres, and groups of near ones in larger spheres, so that a line is tried against only a few."""

    def __init__(self, faces: Faces) -> None:
        from scipy.spatial import KDTree

        self.faces, self._centre, self._normal = faces, faces.centres(), faces.flat_normals()
        arms = (np.linalg.norm(faces.xyz[faces.nodes[:, i]] - self._centre, axis=1) for i in range(4))
        self.radius = 1.1 * np.max(list(arms), axis=0)
        order = KDTree(self._centre).indices
        self._groups = np.pad(order, (0, -len(order) % _GROUP), mode="edge").reshape(-1, _GROUP)
        self._middle = self._centre[self._groups].mean(axis=1)
        spread = np.linalg.norm(self._centre[self._groups] - self._middle[:, None], axis=2)
        self._reach = (spread + self.radius[self._groups]).max(axis=1)

    def hits(self, origin: Floats, direction: Floats, margin: Floats, length: Floats) -> Hits:
        """The faces that may come within ``margin`` of each line, up to ``length`` from its origin either way."""
        pairs = [np.empty((2, 0), np.int64)]
        for start in range(0, len(origin), _LINES_AT_ONCE):
            line = np.arange(start, min(start + _LINES_AT_ONCE, len(origin)))[:, None]

            def is_near(line: Ints, centre: Floats, radius: Floats) -> Array:
                arm = centre - origin[line]
                along, reach = np.abs(dot(arm, direction[line])), radius + margin[line]
                return np.asarray((dot(arm, arm) - along**2 <= reach**2) & (along <= length[line] + reach))

            own, group = np.nonzero(is_near(line, self._middle, self._reach))
            line, face = line[own], self._groups[group]
            is_steep = np.abs(dot(self._normal[face], direction[line])) > _GRAZING
            own, member = np.nonzero(is_near(line, self._centre[face], self.radius[face]) & is_steep)
            pairs.append(np.stack([line[own, 0], face[own, member]]))
        line, face = np.concatenate(pairs, axis=1)
        faces, origin, direction = self.faces[face], origin[line], direction[line]
        place = faces.place_of(8)
        for _ in range(4):  # Newton's method, seen along the line
            first, second = faces.tangents(place).swapaxes(0, 1)
            gap, area = origin - faces.at(place), dot(np.cross(first, second), direction)
            step = [dot(np.cross(gap, second), direction), dot(np.cross(first, gap), direction)]
            place = np.clip(place + np.transpose(step) / np.where(area == 0, np.inf, area)[:, None], 0, 1)
            place /= np.where(faces.is_triangle, np.maximum(place.sum(axis=1), 1), 1)[:, None]
        arm = faces.at(place) - origin
        along = dot(arm, direction)
        return Hits(line, face, place, faces.normals(place), along, arm - along[:, None] * direction)

    def way_out(self, origin: Floats, direction: Floats, cell: Ints | None = None) -> tuple[Floats, Floats]:
        """From inside a solid: the distance to its surface, and the cosine at which the line leaves; or inf and 0.

        Where ``cell`` is not -1, only that cell's faces count.
        """
        distance, cosine = np.full(len(origin), np.inf), np.zeros(len(origin))
        hits = self.hits(origin, direction, cosine, distance)
        leaving = dot(hits.normal, direction[hits.line])
        is_on = np.linalg.norm(hits.miss, axis=1) < 0.01 * self.radius[hits.face]
        if cell is not None:
            is_on &= (cell[hits.line] < 0) | (cell[hits.line] == self.faces.cell[hits.face])
        hits = hits.best(is_on & (hits.along > 0) & (leaving > 0), hits.along)
        distance[hits.line], cosine[hits.line] = hits.along, dot(hits.normal, direction[hits.line])
        return distance, cosine
