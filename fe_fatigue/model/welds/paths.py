"""Weld toes on a mesh: the paths that lead away from them, and the thickness of the plates that those lie on."""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Floats, Ints, locate
from ...mesh.edges import SHALLOW, Edges, outline_ends, shape_of
from ...mesh.mesh import Mesh
from ...mesh.rays import Target
from ...mesh.singularities import JUNCTIONS, listed
from ...mesh.surface import Faces, dot, sides_of_layers, unit

#: Paths from one node are one path if their directions and normals agree to this cosine.
_ALIKE = 0.8
#: Two faces are the two sides of a plate if they are parallel to this cosine.
_PARALLEL = np.cos(np.radians(20))
#: A face is a plate's edge if the solid is this many times as deep as it is wide.
_EDGE_DEPTH = 1.5
#: A rib or a weld stands behind a toe if the solid is this many times as deep there as the plate is nearby, which is
#: at these shares of that depth. Where the back slopes, the plate is sought so many times further off.
_BACKED, _NEARBY, _FURTHER = 2.1, (0.125, 0.25, 0.5), 4
_GOES_ON = np.cos(np.radians(SHALLOW - 2))


@dataclass(frozen=True, eq=False)
class Paths:
    """Each leads from a ``node`` of a toe in a ``direction``, on a surface with the outward ``normal``.

    ``face`` is one of the faces at that node, and ``kink`` the degrees by which a solid's surface turns there.
    ``is_beyond`` marks those that go on past the end of a junction, where there need not be any plate.
    ``is_outline`` marks those along the edge of a shell.
    """

    node: Ints
    direction: Floats
    normal: Floats
    face: Ints
    kink: Floats
    is_beyond: Array
    is_outline: Array

    def __len__(self) -> int:
        return len(self.node)

    def __getitem__(self, index: Array) -> "Paths":
        return Paths(*(values[index] for values in vars(self).values()))

    def __add__(self, other: "Paths") -> "Paths":
        return Paths(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))


def all_faces(mesh: Mesh) -> Faces:
    """The free faces of the solids, then the shells from above, then the shells from below."""
    shape = shape_of(mesh)
    shells = shape.shells.faces
    return shape.skin.faces + shells + replace(shells, side=-shells.side)


def toe_paths(mesh: Mesh, chosen: Array | None) -> Paths:
    """The paths from the masked nodes, or from all sharp inner edges and junctions.

    Nodes that cover whole faces are no line. They then choose among the toes that would be found without them.
    """
    shape, count = shape_of(mesh), len(mesh.node_id)
    skin, shells, kinks = shape.skin, shape.shells, shape.inner_edges
    is_broad, is_narrow = sides_of_layers(mesh, skin.faces)
    joined, on_kink = _mask(listed(mesh, JUNCTIONS), count), _mask(np.vstack([kinks.nodes, shape.junctions]), count)
    corners = shape.inner_corners.nodes[shape.inner_corners.is_toe, 0]
    is_line = chosen is not None and not any(
        (chosen[nodes].all(axis=1) & ~(on_kink | joined)[nodes].all(axis=1)).any()
        for nodes in (skin.faces.nodes[~is_narrow, :4], shells.faces.nodes[:, :4])
    )
    chosen = np.ones(count, bool) if chosen is None else chosen
    drawn = chosen & is_line

    def found(edges: Edges, known: Ints, lines: Array) -> tuple[Ints, Ints]:
        """The ``known`` edges, with the position of each there; and others between nodes of ``lines``, with -1."""
        every = np.flatnonzero(edges.sharing > 0)
        ends = edges.nodes(every)[:, :2]
        keys, wanted = (np.sort(nodes[:, :2], axis=1) @ [count, 1] for nodes in (known, ends))
        at = locate(keys, wanted)
        whole = lines[edges.faces.nodes[:, :4]].all(axis=1)[every // 4]
        kept = (at >= 0) | (lines[ends].all(axis=1) & ~on_kink[ends].all(axis=1) & ~whole)
        return every[kept], at[kept]

    is_used = kinks.is_toe | is_line
    edges, at = found(skin, kinks.nodes[is_used], drawn | joined)
    kept = (at >= 0) | ~is_narrow[edges // 4]
    edges, at = edges[kept], at[kept]
    # A drawn line may be where the rounded face of a weld sets out, without any kink.
    paths = _across(skin, edges, np.where(at >= 0, np.append(kinks.angle[is_used], 0)[at], ~is_broad[edges // 4]))
    paths += _beyond(skin, edges[(at < 0) & is_broad[edges // 4]])

    edges = found(shells, shape.junctions, drawn)[0]
    above = _across(shells, edges, np.zeros(len(edges))) + _beyond(shells, edges)
    edge, node, _, tangent = outline_ends(shells)
    own = np.isin(node, corners)
    normal, no = shells.faces[edge[own] // 4].flat_normals(), np.zeros(own.sum(), bool)
    above += Paths(node[own], tangent[own], normal, edge[own] // 4, np.zeros(len(no)), no, ~no)
    paths += replace(above, face=above.face + len(skin.faces))
    paths += replace(above, face=above.face + len(skin.faces) + len(shells.faces), normal=-above.normal)

    chosen = chosen.copy()
    for nodes in (skin.nodes(np.arange(4 * len(skin.faces))), shells.nodes(edges)):  # a set may hold only corners
        chosen[nodes[chosen[nodes[:, :2]].all(axis=1) & (nodes[:, 2] >= 0), 2]] = True
    return _merged(paths[chosen[paths.node]])


def plates(mesh: Mesh, faces: Faces, paths: Paths) -> tuple[Floats, Array]:
    """The thickness under each path, which is inf where it cannot be told; and whether that lies on a plate's edge."""
    skin = shape_of(mesh).skin.faces
    thickness = np.concatenate([block.thickness for block in mesh.cells])[faces.cell[paths.face]]
    thickness, is_edge = np.where(thickness > 0, thickness, np.inf), paths.is_outline.copy()
    if len(solid := np.flatnonzero(paths.face < len(skin))):
        target, own = Target(skin), skin[paths.face[solid]]
        start, normal = own.at(own.place_of(8)), own.normals(own.place_of(8))
        is_layer = sides_of_layers(mesh, skin)[0][paths.face[solid]]  # expanded shells overlap where they join
        depth, cosine = target.way_out(start, -normal, np.where(is_layer, own.cell, -1))
        along = unit(np.cross(normal, paths.direction[solid]))
        known = np.where(cosine > _PARALLEL, depth, np.inf)
        backed = np.flatnonzero(np.isfinite(depth) & (known >= _BACKED * known.min()) & ~is_layer)
        reach = (depth * np.where(np.isfinite(known), 1, _FURTHER))[backed, None]
        steps = np.stack([np.cross(along, normal), along, -along])[:, backed] * reach
        wall = _wall_nearby(target, start[backed], normal[backed], steps)
        thinner = wall < known[backed] / _BACKED
        depth[backed[thinner]], cosine[backed[thinner]] = wall[thinner], 1
        inside = start - normal * 0.1 * np.minimum(depth, target.radius[paths.face[solid]])[:, None]
        ways = [target.way_out(inside, way) for way in (along, -along)]
        width = np.sum([np.where(leaving > _PARALLEL, way, np.inf) for way, leaving in ways], axis=0)
        is_edge[solid] = (depth > _EDGE_DEPTH * width) & ~is_layer
        thickness[solid] = np.where(is_edge[solid], width, np.where(cosine > _PARALLEL, depth, np.inf))
    return thickness, is_edge


def _wall_nearby(target: Target, start: Floats, normal: Floats, steps: Floats) -> Floats:
    """The least thickness, or inf, where the same surface goes on at shares of ``steps[way, path, xyz]``."""
    step = np.multiply.outer(_NEARBY, steps).reshape(-1, 3)
    path, reach = np.arange(len(step)) % max(len(start), 1), np.linalg.norm(step, axis=1)
    hits = target.hits(start[path] + step, normal[path], 0 * reach, 0.1 * reach)
    is_on = np.linalg.norm(hits.miss, axis=1) < 0.01 * target.radius[hits.face]
    is_on &= (np.abs(hits.along) < 0.1 * reach[hits.line]) & (dot(hits.normal, normal[path[hits.line]]) > _GOES_ON)
    hits, least = hits.best(is_on, np.abs(hits.along)), np.full(len(start), np.inf)
    depth, cosine = target.way_out(target.faces[hits.face].at(hits.place), -hits.normal)
    np.minimum.at(least, path[hits.line], np.where(cosine > _PARALLEL, depth, np.inf))
    return least


def _mask(nodes: Ints, count: int) -> Array:
    return np.bincount(nodes[nodes >= 0], minlength=count) > 0


def _across(edges: Edges, toes: Ints, kink: Floats) -> Paths:
    """A path across the face of each of these edges, from each of its nodes."""
    own, column = np.nonzero(edges.nodes(toes) >= 0)
    toe, no = toes[own], np.zeros(len(own), bool)
    faces, slot = edges.faces[toe // 4], np.choose(column, [toe % 4, (toe + 1) % 4, toe % 4 + 4])
    normal, direction = faces.normals(faces.place_of(slot)), edges.inward(toe)
    direction = unit(direction - normal * dot(direction, normal)[:, None])
    return Paths(faces.nodes[np.arange(len(own)), slot], direction, normal, toe // 4, kink[own], no, no)


def _beyond(edges: Edges, toes: Ints) -> Paths:
    """A path straight on from each end of the lines that these edges make."""
    ends, xyz = edges.nodes(toes)[:, :2], edges.faces.xyz
    degree = np.bincount(edges.nodes(np.unique(edges.first[toes]).astype(np.int64))[:, :2].ravel())
    own, column = np.nonzero(degree[ends] == 1)
    node, face, yes = ends[own, column], toes[own] // 4, np.ones(len(own), bool)
    direction = unit(xyz[node] - xyz[ends[own, 1 - column]])
    return Paths(node, direction, edges.faces[face].flat_normals(), face, np.zeros(len(own)), yes, ~yes)


def _merged(paths: Paths) -> Paths:
    """One path for each that neighbouring faces share, in the order of their nodes."""
    paths = paths[np.lexsort([paths.is_beyond, paths.node])]
    leader, waiting = np.empty(len(paths), np.int64), np.arange(len(paths))
    while len(waiting):
        starts = np.diff(paths.node[waiting], prepend=-1) > 0
        lead = waiting[starts][np.cumsum(starts) - 1]
        agree = [dot(vectors[waiting], vectors[lead]) > _ALIKE for vectors in (paths.direction, paths.normal)]
        joins = starts | (agree[0] & agree[1])
        leader[waiting[joins]], waiting = lead[joins], waiting[~joins]
    first, member = np.unique(leader, return_inverse=True)
    sums = np.zeros((len(first), 2, 3))
    np.add.at(sums, member, np.stack([paths.direction, paths.normal], axis=1))
    normal = unit(sums[:, 1])
    return replace(paths[first], direction=unit(sums[:, 0] - normal * dot(sums[:, 0], normal)[:, None]), normal=normal)
