"""The thickness of the plate under each path, which is a line along the surface away from a weld toe.

A shell's thickness is that of its section. A solid is measured with a ray from the face at the toe straight through to
the back. Two things can make that *depth* differ from the thickness:

- The toe is *backed*: a rib, another plate or a weld lies behind it. The plate is then measured a little way off.
- The face is the edge of a plate, so that the ray runs along the plate. The face's width is then the thickness.
"""

import numpy as np

from ...arrays import Array, Floats
from ...mesh.edges import CREASE_ANGLE, features_of
from ...mesh.mesh import Mesh
from ...mesh.rays import RayCaster
from ...mesh.surface import CENTRE_SLOT, Faces, broad_and_narrow_faces, dot, unit_vectors
from .paths import Paths

# Every limit here is a judgement. tests/model/test_weld_toes.py has joints of the kinds that they must tell apart.

#: Two faces are the two sides of a plate if they are within 20° of parallel. A taper is, and a fillet weld is not.
_PARALLEL_COSINE = np.cos(np.radians(20))
#: A face is a plate's edge if the solid is this many times as deep as the face is wide. A square bar is not.
_EDGE_DEPTH_RATIO = 1.5
#: A toe is backed if the solid is this many times as deep there as the plate is nearby. Two equal plates that lie face
#: to face stay just below it, and count as one.
_BACKED_DEPTH_RATIO = 2.1
#: The plate beside a backed toe is measured at these fractions of the depth away from it.
_NEARBY_FRACTIONS = (0.125, 0.25, 0.5)
#: Where the back slopes, as a weld's face does, the plate is measured this many times as far away, to clear the weld.
_SLOPING_BACK_FACTOR = 4
#: A face nearby is on the same surface if its normal differs by a little less than the angle of the shallowest toe.
_SAME_SURFACE_COSINE = np.cos(np.radians(CREASE_ANGLE - 2))
#: It must also lie in the toe's plane, to within this fraction of its distance.
_SAME_SURFACE_OFFSET = 0.1
#: The width is measured just under the surface, at this fraction of the depth or of the face's radius.
_BELOW_SURFACE_FRACTION = 0.1


def measure_plates(mesh: Mesh, faces: Faces, paths: Paths) -> tuple[Floats, Array]:
    """The thickness under each path, or inf where it cannot be measured; and a mask of the paths on a plate's edge."""
    section_thickness = np.concatenate([block.thickness for block in mesh.cells])[faces.cell[paths.face]]
    thickness = np.where(section_thickness > 0, section_thickness, np.inf)
    is_on_edge = paths.is_on_outline.copy()
    skin = features_of(mesh).skin.faces
    is_on_solid = paths.face < len(skin)
    if is_on_solid.any():
        thickness[is_on_solid], is_on_edge[is_on_solid] = _measure_solids(mesh, skin, paths[is_on_solid])
    return thickness, is_on_edge


def _measure_solids(mesh: Mesh, skin: Faces, paths: Paths) -> tuple[Floats, Array]:
    """As ``measure_plates``, for paths that all start on the ``skin`` of the solids."""
    caster = RayCaster(skin)
    faces = skin[paths.face]
    centre = faces.positions(faces.slot_coordinates(CENTRE_SLOT))
    normal = faces.normals(faces.slot_coordinates(CENTRE_SLOT))
    along_toe = unit_vectors(np.cross(normal, paths.direction))
    # Shells that the solver has expanded to solids overlap where they join, so each is measured through its own cell.
    is_broad, _ = broad_and_narrow_faces(mesh, skin)
    is_expanded_shell = is_broad[paths.face]
    depth, back_cosine = caster.exits(centre, -normal, np.where(is_expanded_shell, faces.cell, -1))
    thickness = _if_parallel(depth, back_cosine)

    # A toe may be backed if its back slopes (its thickness is then inf), or if it is far deeper than the thinnest plate
    # at any toe.
    is_deep = thickness >= _BACKED_DEPTH_RATIO * thickness.min()
    suspect = np.flatnonzero(np.isfinite(depth) & is_deep & ~is_expanded_shell)
    reach = depth * np.where(np.isfinite(thickness), 1, _SLOPING_BACK_FACTOR)
    directions = np.stack([np.cross(along_toe, normal), along_toe, -along_toe])
    nearby = _thinnest_nearby(caster, centre[suspect], normal[suspect], directions[:, suspect] * reach[suspect, None])
    is_backed = nearby < thickness[suspect] / _BACKED_DEPTH_RATIO
    backed = suspect[is_backed]
    depth[backed] = thickness[backed] = nearby[is_backed]

    # Measure the face's width with two rays along the toe, one each way, from just under the surface.
    inside = centre - normal * _BELOW_SURFACE_FRACTION * np.minimum(depth, caster.radius[paths.face])[:, None]
    width = _if_parallel(*caster.exits(inside, along_toe)) + _if_parallel(*caster.exits(inside, -along_toe))
    is_on_edge = (depth > _EDGE_DEPTH_RATIO * width) & ~is_expanded_shell
    return np.where(is_on_edge, width, thickness), is_on_edge


def _if_parallel(distance: Floats, exit_cosine: Floats) -> Floats:
    """The ``distance`` of each ray that leaves the solid squarely, as through the back of a plate; otherwise inf."""
    return np.where(exit_cosine > _PARALLEL_COSINE, distance, np.inf)


def _thinnest_nearby(caster: RayCaster, start: Floats, normal: Floats, full_offsets: Floats) -> Floats:
    """For each path, the least thickness at some places on the same surface near its ``start``, or inf.

    The places lie at fractions of ``full_offsets[direction, path, xyz]`` from the start.
    """
    offset = np.multiply.outer(_NEARBY_FRACTIONS, full_offsets).reshape(-1, 3)
    # The offsets were flattened from [fraction, direction, path], so the path varies fastest.
    path = np.arange(len(offset)) % max(len(start), 1)
    tolerance = _SAME_SURFACE_OFFSET * np.linalg.norm(offset, axis=1)
    hits = caster.hits(start[path] + offset, normal[path], margin=np.zeros(len(offset)), length=tolerance)
    is_same_surface = caster.passes_through(hits) & (np.abs(hits.distance) < tolerance[hits.line])
    is_same_surface &= dot(hits.normal, normal[path[hits.line]]) > _SAME_SURFACE_COSINE
    places = hits.best_per_line(is_same_surface, np.abs(hits.distance))

    depth, back_cosine = caster.exits(caster.faces[places.face].positions(places.uv), -places.normal)
    thinnest = np.full(len(start), np.inf)
    np.minimum.at(thinnest, path[places.line], _if_parallel(depth, back_cosine))
    return thinnest
