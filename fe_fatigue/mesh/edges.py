"""What the mesh shows of a part's shape: its inner edges and corners, and where its shells join.

Flat elements make a kink at every edge of a fillet or a hole. Such a kink is told from a sharp edge by the surface
beyond it, which goes on turning the same way.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, Ints
from .mesh import Mesh
from .surface import ENDS, Faces, alike, dot, free_faces, matches, shell_faces, unit

#: In degrees. A kink is sharp from the first angle on unless the surface turns on, and from the second in any case.
SHARP, ALWAYS_SHARP = 28.0, 75.0
#: A solid's kink is sharp from this angle on if it runs along a line, as the toe of a butt weld does. The flat
#: triangles of a round surface make such kinks too, but only one here and there.
SHALLOW = 14.0
#: A rounding is coarse if flat elements meet at more than the first angle, or a curved one spans the second.
COARSE_KINK, COARSE_SPAN = 25.0, 55.0
#: A flat triangle can reach across a whole fillet and make only small kinks. It is coarse from this angle on.
COARSE_FACET = 40.0
# The surface turns on if the next kink has this share of the angle. Where a fillet ends, it has half.
_TURNS_ON = 0.28
_STRAIGHT = np.cos(np.radians(25))


class Kinks(NamedTuple):
    """``nodes[kink, 3]`` are the ends and the middle of an edge, or -1; a corner has only the first.

    The surface turns there by ``angle`` degrees, and turns on at 0, 1 or 2 of its ``sides``. ``is_crease`` marks
    the shallow ones that are sharp all the same.
    """

    nodes: Ints
    angle: Floats
    sides: Ints
    is_crease: Array

    @property
    def is_sharp(self) -> Array:
        return np.asarray((self.angle >= ALWAYS_SHARP) | ((self.angle >= SHARP) & (self.sides == 0)) | self.is_crease)

    @property
    def is_toe(self) -> Array:
        """Sharp, or beside a chamfer of one element, as a weld's face often is."""
        return np.asarray(self.is_sharp | ((self.angle >= SHARP) & (self.sides == 1)))


class Edges(NamedTuple):
    """For edge ``4 * face + number``: the ``first`` with the same nodes, and how many are ``sharing`` them."""

    faces: Faces
    first: Array
    sharing: Array

    @classmethod
    def of(cls, faces: Faces) -> "Edges":
        return cls(faces, *alike([(faces.nodes, ENDS)], 2))

    def nodes(self, edges: Ints) -> Ints:
        """``[edge, 3]``: both ends and the middle."""
        face, number = np.divmod(edges, 4)
        return np.asarray(self.faces.nodes[face[:, None], np.column_stack([ENDS[number], number + 4])])

    def pairs(self) -> Ints:
        """``[2, pair]``: the edges at which just two faces meet."""
        second = np.flatnonzero((self.sharing == 2) & (self.first != np.arange(len(self.first))))
        return np.stack([self.first[second], second])

    def inward(self, edges: Ints) -> Floats:
        """The direction from the middle of each edge across its face."""
        faces, ends = self.faces[edges // 4], self.faces.xyz[self.nodes(edges)[:, :2]]
        across = unit(np.cross(faces.normals(faces.place_of(edges % 4 + 4)), ends[:, 1] - ends[:, 0]))
        return across * faces.side[:, None]


class Shape:
    """Each attribute is worked out when it is first used. Get one from ``shape_of``."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh

    @cached_property
    def skin(self) -> Edges:
        """The free faces of the solids."""
        return Edges.of(free_faces(self._mesh))

    @cached_property
    def shells(self) -> Edges:
        return Edges.of(shell_faces(self._mesh))

    @cached_property
    def inner_edges(self) -> Kinks:
        """The concave kinks in the surface of the solids."""
        return _kinks(self.skin, are_shells=False)

    @cached_property
    def inner_corners(self) -> Kinks:
        """The concave kinks in the outline of the shells."""
        return _corners(self.shells)

    @cached_property
    def junctions(self) -> Ints:
        """``[edge, 3]``: where three or more shells meet, or two at a sharp fold."""
        shells, folds = self.shells, _kinks(self.shells, are_shells=True)
        return np.concatenate([shells.nodes(np.flatnonzero(shells.sharing > 2)), folds.nodes[folds.is_sharp]])

    @cached_property
    def sharp_nodes(self) -> Ints:
        """The nodes of sharp inner edges and corners, and those where a shell's outline ends on another shell."""
        outline = self.shells.nodes(np.flatnonzero(self.shells.sharing == 1))[:, :2]
        nodes = [kinks.nodes[kinks.is_sharp].ravel() for kinks in (self.inner_edges, self.inner_corners)]
        found = np.concatenate([*nodes, np.flatnonzero(np.bincount(outline.ravel()) == 1)])
        return np.asarray(found[found >= 0])

    def coarse_turn(self, near: Array) -> Floats:
        """For each node, by how many degrees one element of a rounding turns there, if that is too many; else 0.

        Curved elements are looked at only if they have a node that ``near`` masks.
        """
        turn = np.zeros(len(near) + 1)  # the last takes the nodes that are -1
        for kinks in (self.inner_edges, self.inner_corners):
            own = ~kinks.is_sharp & (kinks.angle > COARSE_KINK)
            np.maximum.at(turn, kinks.nodes[own], (kinks.angle * np.where(kinks.sides == 1, 2, 1))[own, None])
        faces = self.skin.faces[near[self.skin.faces.nodes[:, :4]].any(axis=1)]
        # The faces beside a kink within a rounding are its facets, and are as coarse at their far ends.
        within, kinks = np.zeros(len(turn)), self.inner_edges
        own = ~kinks.is_sharp & (kinks.sides == 2)
        np.maximum.at(within, kinks.nodes[own, :2], kinks.angle[own, None])
        np.maximum.at(turn, faces.nodes, within[faces.nodes[:, :4]].max(axis=1, keepdims=True))
        span = _span(faces, np.stack([faces.normals(faces.place_of(corner)) for corner in range(4)], axis=1))
        across = _span(faces, _smoothed(self.skin.faces, faces))
        span = np.where(span < 1, across * (across > COARSE_FACET), span * (span > COARSE_SPAN))
        np.maximum.at(turn, faces.nodes, span[:, None])
        outline = np.flatnonzero(self.shells.sharing == 1)
        nodes = self.shells.nodes(outline)
        start, end, middle = faces.xyz[nodes].swapaxes(0, 1)
        sag = dot(middle - (start + end) / 2, self.shells.inward(outline)) * (nodes[:, 2] >= 0)
        span = 4 * np.degrees(np.arctan2(2 * sag, np.linalg.norm(end - start, axis=1)))
        np.maximum.at(turn, nodes[span > COARSE_SPAN], span[span > COARSE_SPAN, None])
        return turn[:-1]


def shape_of(mesh: Mesh) -> Shape:
    """The mesh's shape, which is kept with it."""
    if not isinstance(mesh._shape, Shape):
        mesh._shape = Shape(mesh)
    return mesh._shape


def _span(faces: Faces, normals: Floats) -> Floats:
    """The most degrees by which ``normals[face, corner]`` lean towards each other, as those of a concave face do."""
    change, step = (each[:, :, None] - each[:, None] for each in (normals, faces.xyz[faces.nodes[:, :4]]))
    lean = np.clip(-dot(change, unit(step)) / 2, 0, 1).max(axis=(1, 2), initial=0)
    return np.asarray(2 * np.degrees(np.arcsin(lean)))


def _smoothed(skin: Faces, faces: Faces) -> Floats:
    """``[face, corner, xyz]``: the mean normal of the faces there that go on with each face's surface."""
    skin = skin[np.isin(skin.nodes[:, :4], faces.nodes[:, :4]).any(axis=1)]
    corner, other = matches(skin.nodes[:, :4].ravel(), faces.nodes[:, :4].ravel())
    normals, total = skin.flat_normals()[other // 4], np.zeros((4 * len(faces), 3))
    goes_on = dot(normals, faces.flat_normals()[corner // 4]) > np.cos(np.radians(50))
    np.add.at(total, corner[goes_on], normals[goes_on])
    return unit(total).reshape(-1, 4, 3)


def _kinks(edges: Edges, are_shells: bool) -> Kinks:
    """Of solids the concave kinks. A fold of shells is concave on one side, so all count."""
    faces, flat = edges.faces, edges.faces.flat_normals()
    pairs = edges.pairs()
    cosine = dot(flat[pairs[0] // 4], flat[pairs[1] // 4])
    pairs = pairs[:, (np.abs(cosine) if are_shells else cosine) < np.cos(np.radians(COARSE_KINK / 2))]
    inward = [edges.inward(own) for own in pairs]
    angle = np.degrees(np.arccos(np.clip(-dot(*inward), -1, 1)))
    towards = [np.sign(dot(flat[own // 4], other)) for own, other in zip(pairs, inward[::-1], strict=True)]
    kept = np.flatnonzero(angle > COARSE_KINK if are_shells else (angle > SHALLOW) & (np.minimum(*towards) > 0))
    nodes, angle, sides = edges.nodes(pairs[0, kept]), angle[kept], np.zeros(len(kept), np.int64)
    open_ = np.flatnonzero(angle < ALWAYS_SHARP)
    for side in range(2 if len(open_) else 0):
        face = pairs[side, kept[open_]] // 4
        corners = faces.nodes[face, :4]
        kink, corner = np.nonzero((corners != nodes[open_, :1]) & (corners != nodes[open_, 1:2]))
        far, touching = matches(faces.nodes[:, :4].ravel(), corners[kink, corner])
        kink, beyond = kink[far], flat[touching // 4]
        normal = (flat[face] * towards[side][kept[open_], None])[kink]
        if are_shells:
            beyond = beyond * np.sign(dot(beyond, normal))[:, None]
        away = inward[side][kept[open_]][kink]
        lean = -dot(beyond, unit(away - normal * dot(away, normal)[:, None]))
        turns = (lean > np.sin(np.radians(_TURNS_ON * angle[open_][kink]))) & (dot(beyond, normal) > 0.2)
        sides[open_[np.unique(kink[turns])]] += 1
    is_crease = (sides == 0) & (not are_shells)
    is_crease[is_crease] = _in_line(faces.xyz, nodes[is_crease, :2])
    kept = np.flatnonzero(is_crease | (angle > COARSE_KINK))
    return Kinks(nodes[kept], angle[kept], sides[kept], is_crease[kept])


def _in_line(xyz: Floats, ends: Ints) -> Array:
    """A mask of the edges ``ends[edge, 2]`` that another of them continues."""
    away = unit(xyz[ends[:, ::-1].ravel()] - xyz[ends.ravel()])
    end, other = matches(ends.ravel(), ends.ravel())
    return np.bincount(end[dot(away[end], away[other]) < -_STRAIGHT] // 2, minlength=len(ends)) > 0


def outline_ends(shells: Edges) -> tuple[Ints, Ints, Ints, Floats]:
    """For both ends of each free edge of the shells: the edge, that node, the other one, and the tangent from it."""
    outline = np.flatnonzero(shells.sharing == 1)
    nodes, xyz = shells.nodes(outline), shells.faces.xyz
    node, other, middle = np.concatenate([nodes, nodes[:, [1, 0, 2]]]).T
    curved = 4 * xyz[middle] - 3 * xyz[node] - xyz[other]
    return np.tile(outline, 2), node, other, unit(np.where(middle[:, None] >= 0, curved, xyz[other] - xyz[node]))


def _corners(shells: Edges) -> Kinks:
    edge, node, other, tangent = outline_ends(shells)
    order = np.argsort(node, kind="stable")
    one, two = order[np.bincount(node)[node[order]] == 2].reshape(-1, 2).T
    normal = shells.faces[edge // 4].flat_normals()
    inward = np.cross(normal[one], tangent[one])
    inward *= np.sign(dot(inward, shells.inward(edge[one])))[:, None]
    angle = np.degrees(np.arctan2(-dot(tangent[two], inward), -dot(tangent[two], tangent[one])))
    angle[angle < -179] = 180  # the tip of a slit
    angle *= np.abs(dot(normal[one], normal[two])) > 0.8
    at_node = np.zeros(len(shells.faces.xyz))
    at_node[node[one]] = angle
    sides = sum((at_node[other[end]] > _TURNS_ON * angle).astype(np.int64) for end in (one, two))
    kept = angle > COARSE_KINK
    nodes = np.column_stack([node[one], np.full((len(one), 2), -1)])
    return Kinks(nodes[kept], angle[kept], np.asarray(sides)[kept], np.zeros(kept.sum(), bool))
