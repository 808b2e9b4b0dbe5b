"""Ray casting: where straight lines meet the faces of a mesh.

Each face has a bounding sphere, and each group of neighbouring faces a larger one, so that a line is tried against only
a few faces. The nearest point of each of those is then found on the curved face itself.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Ints
from .surface import CENTRE_SLOT, Faces, dot

_FACES_PER_GROUP = 32
_LINES_PER_BATCH = 512
#: A bounding sphere reaches this many times as far as the furthest corner. A judgement, which lets a curved face bulge.
_SPHERE_SLACK = 1.1
#: A line grazes a face, and does not hit it, below this cosine to the face's normal. A judgement: at a grazing angle,
#: here under 6°, the point of a hit is ill-conditioned.
_GRAZING_COSINE = 0.1
#: A line passes through a face if it misses by less than this fraction of the face's radius. A judgement: it lets a
#: line through an edge or a node hit the faces there, in spite of round-off.
_ON_FACE_FRACTION = 0.01
#: Faces are flat or gently curved, so Newton's method needs only a few steps.
_NEWTON_STEPS = 4


class Hits(NamedTuple):
    """Pairs of a line and a face that it passes through or near, each with the face's point nearest to the line."""

    #: The index of the line.
    line: Ints
    #: The index of the face.
    face: Ints
    #: ``[hit, 2]``: the local coordinates of that point on the face.
    uv: Floats
    #: ``[hit, xyz]``: the face's outward normal there.
    normal: Floats
    #: The signed distance of the point along the line, from the line's origin.
    distance: Floats
    #: ``[hit, xyz]``: the vector from the line to the point. It is zero where the line passes through the face.
    miss: Floats

    def best_per_line(self, usable: Array, cost: Floats) -> "Hits":
        """For each line that has any, the ``usable`` hit of least ``cost``."""
        candidates = np.flatnonzero(usable)
        by_cost = candidates[np.argsort(cost[candidates], kind="stable")]
        _, first_of_line = np.unique(self.line[by_cost], return_index=True)
        return self.subset(by_cost[first_of_line])

    def subset(self, index: Array) -> "Hits":
        return Hits._make(column[index] for column in self)


class RayCaster:
    """Finds where lines meet the ``faces``. ``radius[face]`` is the radius of each face's bounding sphere."""

    def __init__(self, faces: Faces) -> None:
        from scipy.spatial import KDTree

        self.faces = faces
        self._centre = faces.centres()
        self._normal = faces.flat_normals()
        to_corners = [np.linalg.norm(faces.xyz[faces.nodes[:, corner]] - self._centre, axis=1) for corner in range(4)]
        self.radius = _SPHERE_SLACK * np.max(to_corners, axis=0)

        # A k-d tree's order keeps neighbours together. The last group is filled up by repeating a face.
        order = KDTree(self._centre).indices
        padding = -len(order) % _FACES_PER_GROUP
        self._groups = np.pad(order, (0, padding), mode="edge").reshape(-1, _FACES_PER_GROUP)
        self._group_centre = self._centre[self._groups].mean(axis=1)
        to_members = np.linalg.norm(self._centre[self._groups] - self._group_centre[:, None], axis=2)
        self._group_radius = (to_members + self.radius[self._groups]).max(axis=1)

    def hits(self, origin: Floats, direction: Floats, margin: Floats, length: Floats) -> Hits:
        """The faces that may come within ``margin`` of each line, up to ``length`` from its origin either way.

        ``origin`` and the unit vectors ``direction`` are ``[line, xyz]``. Near misses are included, but not the faces
        that a line grazes.
        """
        line, face = self._candidates(origin, direction, margin, length)
        faces = self.faces[face]
        hit_origin, hit_direction = origin[line], direction[line]
        uv = _nearest_to_line(faces, hit_origin, hit_direction)
        to_point = faces.positions(uv) - hit_origin
        distance = dot(to_point, hit_direction)
        miss = to_point - distance[:, None] * hit_direction
        return Hits(line, face, uv, faces.normals(uv), distance, miss)

    def passes_through(self, hits: Hits) -> Array:
        """A mask of the hits whose line passes through the face, and not just near it."""
        return np.asarray(np.linalg.norm(hits.miss, axis=1) < _ON_FACE_FRACTION * self.radius[hits.face])

    def exits(self, origin: Floats, direction: Floats, cell: Ints | None = None) -> tuple[Floats, Floats]:
        """For rays that start inside a solid: the distance to its surface, and the cosine to the normal there.

        A ray that never leaves has inf and 0. Where a ray's ``cell`` is not -1, only that cell's faces count.
        """
        count = len(origin)
        hits = self.hits(origin, direction, margin=np.zeros(count), length=np.full(count, np.inf))
        is_exit = self.passes_through(hits) & (hits.distance > 0) & (dot(hits.normal, direction[hits.line]) > 0)
        if cell is not None:
            is_exit &= (cell[hits.line] < 0) | (cell[hits.line] == self.faces.cell[hits.face])
        nearest = hits.best_per_line(is_exit, hits.distance)

        distance = np.full(count, np.inf)
        distance[nearest.line] = nearest.distance
        cosine = np.zeros(count)
        cosine[nearest.line] = dot(nearest.normal, direction[nearest.line])
        return distance, cosine

    def _candidates(self, origin: Floats, direction: Floats, margin: Floats, length: Floats) -> Ints:
        """``[2, pair]``: the indices of lines (row 0) and of faces (row 1) that may meet.

        A pair is listed if the line, within its ``length``, comes within ``margin`` of the face's bounding sphere, and
        does not graze the face.
        """

        def meets_sphere(line: Ints, centre: Floats, radius: Floats) -> Array:
            to_centre = centre - origin[line]
            along = np.abs(dot(to_centre, direction[line]))
            reach = radius + margin[line]
            is_near_line = dot(to_centre, to_centre) - along**2 <= reach**2
            return np.asarray(is_near_line & (along <= length[line] + reach))

        pairs = [np.empty((2, 0), np.int64)]
        for start in range(0, len(origin), _LINES_PER_BATCH):
            batch = np.arange(start, min(start + _LINES_PER_BATCH, len(origin)))[:, None]
            in_batch, group = np.nonzero(meets_sphere(batch, self._group_centre, self._group_radius))
            # Each row is a line and the faces of one group that it meets.
            line = batch[in_batch]
            face = self._groups[group]
            is_steep = np.abs(dot(self._normal[face], direction[line])) > _GRAZING_COSINE
            row, member = np.nonzero(meets_sphere(line, self._centre[face], self.radius[face]) & is_steep)
            pairs.append(np.stack([line[row, 0], face[row, member]]))
        return np.concatenate(pairs, axis=1)


def _nearest_to_line(faces: Faces, origin: Floats, direction: Floats) -> Floats:
    """``[face, 2]``: the local coordinates at which each face meets its line, or a point of its edge if it does not.

    This is Newton's method on the face as it is seen along the line, with each step solved by Cramer's rule.
    """
    uv = faces.slot_coordinates(CENTRE_SLOT)
    for _ in range(_NEWTON_STEPS):
        along_u, along_v = faces.tangents(uv).swapaxes(0, 1)
        gap = origin - faces.positions(uv)
        determinant = dot(np.cross(along_u, along_v), direction)
        numerators = [dot(np.cross(gap, along_v), direction), dot(np.cross(along_u, gap), direction)]
        # A face that is seen edge-on has a determinant of 0, and takes no step.
        step = np.transpose(numerators) / np.where(determinant == 0, np.inf, determinant)[:, None]
        # Stay on the face: u and v lie between 0 and 1, and on a triangle so does their sum.
        uv = np.clip(uv + step, 0, 1)
        uv /= np.where(faces.is_triangle, np.maximum(uv.sum(axis=1), 1), 1)[:, None]
    return uv
