"""Weld toes on a mesh, and the paths that lead away from them.

A toe is the line where a weld meets a plate. A path starts at a node of that line and runs straight along the surface
of one plate, away from the weld. The structural stress is extrapolated along it. Paths come from three places:

- across a toe: a sharp inner edge of solids, a junction of shells, or a line of nodes that the user chose;
- beyond the end of a junction of shells, as at the tip of a gusset;
- along the outline of a shell, from a concave corner.

A *kink* is an edge at which the surface changes direction, and the *skin* is the free faces of the solids. An *expanded
shell* is a shell that the solver has turned into one layer of solids: its top and bottom faces are *broad*, and its
sides *narrow*. Edges are numbered four to a face, so ``edge // 4`` is an edge's face.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array, Floats, Ints, locate
from ...mesh.edges import Edges, MeshFeatures, features_of, outline_ends
from ...mesh.grouping import group_leaders
from ...mesh.mesh import Mesh
from ...mesh.singularities import JUNCTIONS_MARK, marked_nodes
from ...mesh.surface import FIRST_MIDSIDE_SLOT, Faces, broad_and_narrow_faces, dot, in_plane, unit_vectors

#: Paths from one node are merged if their directions and their normals agree to this cosine (37°). A judgement: the
#: faces along a curved toe differ by less, and those on different plates by more.
_SAME_PATH_COSINE = 0.8


@dataclass(frozen=True, eq=False)
class Paths:
    """Straight paths along the surface, each from a ``node`` of a weld toe."""

    node: Ints
    #: ``[path, xyz]``: the unit vector away from the toe.
    direction: Floats
    #: ``[path, xyz]``: the outward normal of the surface at the toe.
    normal: Floats
    #: The face on which the path starts, as an index into ``all_faces``.
    face: Ints
    #: The degrees by which a solid's surface turns at the toe. It is 0 on shells, and a nominal 1 where a user's line
    #: lies on a solid without a kink.
    kink_angle: Floats
    #: True for a path that goes on past the end of a junction, where there need not be any plate.
    is_beyond_end: Array
    #: True for a path along the outline of a shell.
    is_on_outline: Array

    def __len__(self) -> int:
        return len(self.node)

    def __getitem__(self, index: Array) -> "Paths":
        return Paths(*(values[index] for values in vars(self).values()))

    def __add__(self, other: "Paths") -> "Paths":
        return Paths(**{name: np.concatenate([values, getattr(other, name)]) for name, values in vars(self).items()})


def all_faces(mesh: Mesh) -> Faces:
    """The free faces of the solids, then the shells seen from above, then the shells seen from below."""
    features = features_of(mesh)
    shells = features.shells.faces
    return features.skin.faces + shells + replace(shells, orientation=-shells.orientation)


def toe_paths(mesh: Mesh, chosen: Array | None) -> Paths:
    """The paths from the nodes in the mask ``chosen``, or by default from all sharp inner edges and junctions.

    If the chosen nodes form lines, those lines are the toes, whatever the shape of the surface there. If they cover
    whole faces, they only select among the toes that would be found by default.
    """
    features = features_of(mesh)
    skin, shells, kinks = features.skin, features.shells, features.inner_edges
    node_count = len(mesh.node_id)
    is_broad, is_narrow = broad_and_narrow_faces(mesh, skin.faces)
    on_expanded_junction = _node_mask(marked_nodes(mesh, JUNCTIONS_MARK), node_count)
    on_kink = _node_mask(np.vstack([kinks.nodes, features.junctions]), node_count)

    # A toe on an expanded shell has nodes on both of its sides, so it covers the narrow faces without being an area.
    is_line = chosen is not None and not any(
        _covers_a_face(chosen, corners, on_kink | on_expanded_junction)
        for corners in (skin.faces.corners[~is_narrow], shells.faces.corners)
    )
    is_chosen = np.ones(node_count, bool) if chosen is None else chosen
    on_user_line = is_chosen & is_line

    # Solids, among which are the shells that the solver has expanded.
    is_toe_kink = kinks.is_toe | is_line
    solid_edges, kink = _toe_edges(skin, kinks.nodes[is_toe_kink], on_user_line | on_expanded_junction, on_kink)
    # ``kink`` is each edge's index among the toe kinks, or -1. Without a kink, an edge of a narrow face is dropped.
    kept = (kink >= 0) | ~is_narrow[solid_edges // 4]
    solid_edges, kink = solid_edges[kept], kink[kept]
    on_expanded_shell = is_broad[solid_edges // 4]
    # A user's line may lie where the rounded face of a weld begins, without any kink. It gets a nominal angle of 1°
    # on a true solid, so that the face beside it can still be recognised as the weld's.
    nominal_angle = np.where(on_expanded_shell, 0.0, 1.0)
    # The appended 0 lets the index -1 work even if there is no kink. That value is never used.
    kink_angle = np.where(kink >= 0, np.append(kinks.angle[is_toe_kink], 0)[kink], nominal_angle)
    paths = _paths_across(skin, solid_edges, kink_angle)
    paths += _paths_beyond_ends(skin, solid_edges[(kink < 0) & on_expanded_shell])

    # Shells, which have each path on both of their sides.
    shell_edges, _ = _toe_edges(shells, features.junctions, on_user_line, on_kink)
    above = _paths_across(shells, shell_edges, np.zeros(len(shell_edges)))
    above += _paths_beyond_ends(shells, shell_edges)
    above += _paths_along_outline(features)
    paths += replace(above, face=above.face + len(skin.faces))
    paths += replace(above, face=above.face + len(skin.faces) + len(shells.faces), normal=-above.normal)

    # A user's node set may hold only corners, so a midside node between two chosen ends is chosen too.
    is_chosen = is_chosen.copy()
    for nodes in (skin.nodes(np.arange(4 * len(skin.faces))), shells.nodes(shell_edges)):
        ends, midside = nodes[:, :2], nodes[:, 2]
        is_chosen[midside[is_chosen[ends].all(axis=1) & (midside >= 0)]] = True
    return _merged(paths[is_chosen[paths.node]])


def _node_mask(nodes: Ints, node_count: int) -> Array:
    """A mask of these ``nodes``, of which -1 is ignored."""
    return np.bincount(nodes[nodes >= 0], minlength=node_count) > 0


def _covers_a_face(is_chosen: Array, corners: Ints, on_toe: Array) -> bool:
    """True if all ``corners[face, 4]`` of some face are chosen. A face between two toes is a weld, and is ignored.

    Such a face is known by having all of its corners in the mask ``on_toe``.
    """
    return bool((is_chosen[corners].all(axis=1) & ~on_toe[corners].all(axis=1)).any())


def _toe_edges(edges: Edges, known_toes: Ints, on_line: Array, on_kink: Array) -> tuple[Ints, Ints]:
    """The edges that lie along toes, and for each its row in ``known_toes``, or -1.

    ``known_toes[toe, 3]`` has the two end nodes and the midside node of each edge that is known to be a toe.

    Besides the known toes, these are the edges between two nodes in the mask ``on_line``. But such an edge is left out
    if it only joins two nodes that are ``on_kink``, or if its whole face is on the line.
    """
    node_count = len(on_line)

    def keys(ends: Ints) -> Ints:
        """One integer for each pair of nodes, whichever of the two comes first."""
        return np.sort(ends, axis=1) @ [node_count, 1]

    candidates = np.flatnonzero(edges.face_count > 0)
    ends = edges.ends(candidates)
    known_toe = locate(keys(known_toes[:, :2]), keys(ends))
    is_face_on_line = on_line[edges.faces.corners].all(axis=1)[candidates // 4]
    is_along_line = on_line[ends].all(axis=1) & ~on_kink[ends].all(axis=1) & ~is_face_on_line
    kept = (known_toe >= 0) | is_along_line
    return candidates[kept], known_toe[kept]


def _paths_across(edges: Edges, toe_edges: Ints, kink_angle: Floats) -> Paths:
    """From each node of each of the ``toe_edges``, a path across that edge's face."""
    row, node_on_edge = np.nonzero(edges.nodes(toe_edges) >= 0)
    edge = toe_edges[row]
    face, number = np.divmod(edge, 4)
    faces = edges.faces[face]
    # Find the node's slot in ``faces.nodes``. ``node_on_edge`` is 0 for the start, 1 for the end and 2 for the middle.
    slot = np.choose(node_on_edge, [number, (number + 1) % 4, number + FIRST_MIDSIDE_SLOT])
    normal = faces.normals(faces.slot_coordinates(slot))
    return Paths(
        node=faces.nodes[np.arange(len(edge)), slot],
        direction=in_plane(edges.inward(edge), normal),
        normal=normal,
        face=face,
        kink_angle=kink_angle[row],
        is_beyond_end=np.zeros(len(edge), bool),
        is_on_outline=np.zeros(len(edge), bool),
    )


def _paths_beyond_ends(edges: Edges, toe_edges: Ints) -> Paths:
    """A path straight on from each end of the lines that the ``toe_edges`` form."""
    ends = edges.ends(toe_edges)
    distinct_edges = np.unique(edges.first[toe_edges]).astype(np.int64)
    edges_per_node = np.bincount(edges.ends(distinct_edges).ravel())
    row, end = np.nonzero(edges_per_node[ends] == 1)
    node, previous_node = ends[row, end], ends[row, 1 - end]
    face = toe_edges[row] // 4
    return Paths(
        node=node,
        direction=unit_vectors(edges.faces.xyz[node] - edges.faces.xyz[previous_node]),
        normal=edges.faces[face].flat_normals(),
        face=face,
        kink_angle=np.zeros(len(node)),
        is_beyond_end=np.ones(len(node), bool),
        is_on_outline=np.zeros(len(node), bool),
    )


def _paths_along_outline(features: MeshFeatures) -> Paths:
    """From each concave corner of the shells' outline, a path along both of its edges."""
    corners = features.inner_corners
    ends = outline_ends(features.shells)
    is_at_corner = np.isin(ends.node, corners.nodes[corners.is_toe, 0])
    face = ends.edge[is_at_corner] // 4
    return Paths(
        node=ends.node[is_at_corner],
        direction=ends.tangent[is_at_corner],
        normal=features.shells.faces[face].flat_normals(),
        face=face,
        kink_angle=np.zeros(len(face)),
        is_beyond_end=np.zeros(len(face), bool),
        is_on_outline=np.ones(len(face), bool),
    )


def _merged(paths: Paths) -> Paths:
    """The paths sorted by node, with those that neighbouring faces give for the same plate averaged into one."""
    # At each node the paths beyond an end come last, so that any other path is preferred as a group's leader.
    paths = paths[np.lexsort([paths.is_beyond_end, paths.node])]

    def are_on_one_plate(members: Ints, leaders: Ints) -> Array:
        has_same_direction = dot(paths.direction[members], paths.direction[leaders]) > _SAME_PATH_COSINE
        has_same_normal = dot(paths.normal[members], paths.normal[leaders]) > _SAME_PATH_COSINE
        return has_same_direction & has_same_normal

    leader = group_leaders(paths.node[None], np.arange(len(paths)), are_on_one_plate)
    leaders, group = np.unique(leader, return_inverse=True)
    sums = np.zeros((len(leaders), 2, 3))
    np.add.at(sums, group, np.stack([paths.direction, paths.normal], axis=1))
    direction_sum, normal_sum = sums.swapaxes(0, 1)
    normal = unit_vectors(normal_sum)
    return replace(paths[leaders], direction=in_plane(direction_sum, normal), normal=normal)
