"""The structural stress across weld toes, extrapolated along the surface by the rules of the IIW."""

import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ... import units
from ...arrays import Array, Floats, Ints, locate
from ...errors import InputError, listing, positive, unknown
from ...findings import Finding
from ...mesh.edges import ALWAYS_SHARP, shape_of
from ...mesh.mesh import Mesh, cell_dimensions
from ...mesh.points import StressPoints
from ...mesh.rays import Hits, Target
from ...mesh.surface import Faces, dot, unit
from ..averaging import is_plain
from ..probes import Probe
from ..regions import Region, averaged_over
from .paths import Paths, all_faces, plates, toe_paths

if TYPE_CHECKING:
    from ..model import Frames, Model

#: The mark of the toes whose mesh is too coarse for their rule.
COARSE_TOES = "weld:coarse"


class Rule(NamedTuple):
    """Distances from the toe, in thicknesses or on a plate's edge in mm; and the longest ``element`` at the toe."""

    distances: tuple[float, float, float]
    weights: tuple[float, float, float]
    element: float


# A rule of two places repeats the last, without weight.
RULES = {
    "fine": Rule((0.4, 1.0, 1.0), (1.67, -0.67, 0), 0.4),
    "steep": Rule((0.4, 0.9, 1.4), (2.52, -2.24, 0.72), 0.4),
    "coarse": Rule((0.5, 1.5, 1.5), (1.5, -0.5, 0), 1.0),
    "edge-fine": Rule((4, 8, 12), (3, -3, 1), 4),
    "edge-coarse": Rule((5, 15, 15), (1.5, -0.5, 0), 10),
}
#: A mesher misses the size that it was asked for by about this factor.
_SIZE_SLACK = 1.3
#: As shares of its distance from the toe: how far a place may lie off the straight path, and short of its end.
_OFF_PATH, _SHORT = 0.3, 0.05
#: In thicknesses of the plate beside it. A sloping face that goes on so far is a plate too.
_PAST_A_WELD = (1.5, 2.5, 4.0)
_SAME_SIDE = np.cos(np.radians(35))


def weld_toes(model: "Model", region: Region | None, thickness: float | str | None, rule: str, parent: bool) -> "Model":
    """What ``Model.weld_toes`` does."""
    mesh = _checked(model, region, rule)
    chosen = None if region is None else region._holds(model, StressPoints(node_id=mesh.node_id))
    faces, paths = all_faces(mesh), toe_paths(mesh, chosen)
    sources = _Sources(model, mesh)
    if model.omitted is not None:
        paths = _selected(paths, sources.at(faces[paths.face])[:, :4] >= 0)
    if not len(paths):
        raise InputError(
            f"The region with {region} holds no weld toe. Give the nodes along the toe, on the surface."
            if region
            else "The mesh has no sharp inner edge and no junction of shells. Give the toe's nodes as the region."
        )
    measured, is_edge = plates(mesh, faces, paths)
    plate, is_edge = _plate(model, paths, measured, is_edge, thickness, rule)
    distances, weights, longest = _rules(model, rule, plate, is_edge)
    target = Target(faces)
    places, stays = _places(target, paths, distances)
    if not rule.startswith("edge"):
        _refuse_slice(mesh, paths, measured, is_edge & ~paths.is_outline & stays)
    is_wanted = ~_is_weld_face(target, paths, measured, stays) & (
        ~paths.is_beyond | np.isin(4 * np.arange(len(paths)), places.line)
    )

    # From here on, only paths that stay on the part: [path, place], of which the first is at the toe itself.
    on = np.flatnonzero(stays & is_wanted)
    places = places.only(np.isin(places.line // 4, on))
    under, toes = faces[places.face], paths[on]
    source = sources.at(under)
    shares = under.weights(places.place, (((source >= 0) | (under.nodes[:, :8] < 0))[:, 4:].all(axis=1))[:, None])
    shares *= np.pad(weights[on], ((0, 0), (1, 0))).reshape(-1, 1)
    shares[np.abs(shares) < 1e-9] = 0
    has_stress = ~((shares != 0) & (source < 0)).reshape(-1, 32).any(axis=1)
    shares *= np.repeat(has_stress, 4)[:, None]

    lacking = {
        "the thickness cannot be measured, so give it": ~np.isfinite(plate),
        "the path away from the toe leaves the part": np.isfinite(plate) & ~stays,
        "the result has no stress at the nodes along the path": np.isin(np.arange(len(paths)), on[~has_stress]),
    }
    gaps = [
        f"at {_nodes(mesh, paths.node[own & is_wanted])} {why}"
        for why, own in lacking.items()
        if (own & is_wanted).any()
    ]
    if chosen is not None and model.omitted is None and (stray := _stray(mesh, chosen, paths)).size:
        gaps.append(f"at {_nodes(mesh, stray)} no line of the region's nodes runs along the surface")
    if not has_stress.any():
        raise InputError(f"No weld toe can be assessed: {'; '.join(gaps)}.")
    warnings = list(model.warnings)
    if gaps:
        text = f"Some faces at weld toes are not assessed: {'; '.join(gaps)}. Assess those another way."
        warnings.append(Finding(text, "weld-not-assessed", severe=True))
    length = _first_lengths(mesh, under, toes, rule, sources.is_centre(source), places) / longest[on]
    if (is_coarse := has_stress & (length > _SIZE_SLACK)).any():
        text = (
            f"At {_nodes(mesh, toes.node[is_coarse])} the elements beside the weld toe are up to "
            f'{length[is_coarse].max():.2g} times as long as the rule "{rule}" allows. Refine them'
            + (
                "."
                if "coarse" in rule
                else ', or take rule="coarse" for quadratic elements as long as the plate is thick.'
            )
        )
        warnings.append(Finding(text, "weld-mesh-coarse"))
        mesh = copy.copy(mesh)
        mesh.marks = mesh.marks | {COARSE_TOES: mesh.node_id[np.unique(toes.node[is_coarse])]}

    place, slot = np.nonzero(shares)
    across = toes.direction[place // 4]
    across = unit(across - places.normal[place] * dot(across, places.normal[place])[:, None])
    entries = (np.cumsum(has_stress) - 1)[place // 4], source[place, slot], shares[place, slot]
    turns = _onto(model, entries[1], across)
    toe_model = _with_toes(model, mesh, toes[has_stress], plate[on][has_stress], Probe.of(*entries, turns), parent)
    return toe_model._changed(warnings=warnings, weld_rule=rule)


def _checked(model: "Model", region: object, rule: str) -> Mesh:
    if not isinstance(region, Region | None):
        raise InputError(f"weld_toes takes a Region with the toe's nodes, such as Region(node_set={region!r}).")
    if not isinstance(rule, str) or rule not in RULES:
        raise unknown("rule", rule, RULES)
    if model.mesh is None or not model.mesh.blocks(2, 3):
        raise InputError("Weld toes need a mesh of solids or shells. Give the deck as mesh.")
    if not model.response.is_signed or model.response.component_count == 1:
        raise InputError("The stress across a weld toe needs signed stress tensors. Use the modes or the response.")
    if model.points.toe_thickness is not None:
        raise InputError("The model has its weld toes already. Give all of them in one region.")
    return model.mesh


def _selected(paths: Paths, has_stress: Array) -> Paths:
    """The paths on faces in the selection, by ``has_stress[path, corner]``.

    A face with only its toe's nodes there is left out if another face at that toe lies wholly within.
    """
    is_within = has_stress.all(axis=1)
    return paths[is_within | (has_stress.any(axis=1) & ~np.isin(paths.node, paths.node[is_within]))]


def _nodes(mesh: Mesh, nodes: Ints) -> str:
    ids = np.unique(mesh.node_id[nodes])
    return f"node{'s' if len(ids) > 1 else ''} {listing(ids, 5)}"


def _stray(mesh: Mesh, chosen: Array, paths: Paths) -> Ints:
    """The chosen nodes that start no path, unless they are so many that the region is more than the toe itself."""
    stray = np.setdiff1d(np.flatnonzero(chosen), paths.node)
    cells = [block.nodes[np.isin(block.nodes, paths.node).any(axis=1)] for block, _ in mesh.blocks(2, 3)]
    is_apart = ~np.isin(stray, np.concatenate([nodes.ravel() for nodes in cells]))
    return stray[is_apart] if is_apart.all() else stray[:0]


def _length_unit(model: "Model", need: str) -> float:
    if model.units is None:
        raise InputError(f"{need}, and the model does not say what its length unit is. Give it units.")
    return units.unit_system(model.units).length


def _plate(
    model: "Model", paths: Paths, measured: Floats, is_edge: Array, given: float | str | None, rule: str
) -> tuple[Floats, Array]:
    """The thickness of each path's plate, and whether it takes a rule for a plate's edge."""
    if isinstance(given, str):
        given = units.metres(given, "thickness") / _length_unit(model, f"The thickness is given as {given!r}")
    plate = measured if given is None else np.full(len(paths), positive(given, "thickness"))
    if rule.startswith("edge"):
        return plate, np.ones(len(paths), bool)
    return plate, is_edge if given is None else paths.is_outline


def _refuse_slice(mesh: Mesh, paths: Paths, measured: Floats, on_edge: Array) -> None:
    """A face as wide as the whole model may be a plate's edge, or the face of a plate of which this is a slice."""
    if (own := np.flatnonzero(on_edge)).size:
        whole = np.ptp(mesh.coordinates @ np.cross(paths.normal[own[0]], paths.direction[own[0]]))
        if measured[own[0]] > 0.99 * whole:
            raise InputError(
                f"The model is only {whole:.4g} wide along the weld. If it is a slice through the joint, give the "
                'thickness of the plates. If the toe lies on the edge of a plate, give rule="edge-fine".'
            )


def _rules(model: "Model", rule: str, plate: Floats, is_edge: Array) -> tuple[Floats, Floats, Floats]:
    """For each path, in the mesh's unit: the three distances, their weights, and the longest element."""
    on_edge = RULES["edge-coarse" if "coarse" in rule else "edge-fine"]
    scale = np.where(np.isfinite(plate), plate, np.nan)
    if is_edge.any():
        scale[is_edge & np.isfinite(plate)] = 1e-3 / _length_unit(model, "The rule for a plate's edge is in mm")
    distances, weights, element = (
        np.array(pair)[is_edge.astype(int)] for pair in zip(RULES[rule], on_edge, strict=True)
    )
    return distances * scale[:, None], weights, element * scale


def _places(target: Target, paths: Paths, distances: Floats) -> tuple[Hits, Array]:
    """Where each path lies on the surface: line ``4 * path`` just off the toe, and the next three at the distances.

    The mask is of the paths that have all four places.
    """
    reach = np.column_stack([distances[:, 0] / 20, distances]).ravel()
    known = np.flatnonzero(np.isfinite(reach))
    reach, own = reach[known], paths[known // 4]
    start = target.faces.xyz[own.node] + reach[:, None] * own.direction
    hits = target.hits(start, own.normal, _OFF_PATH * reach, _OFF_PATH * reach)
    off = np.hypot(np.linalg.norm(hits.miss, axis=1), hits.along) / reach[hits.line]
    short = np.abs(dot(hits.miss, own.direction[hits.line])) / reach[hits.line]
    usable = (off <= _OFF_PATH) & (short <= _SHORT) & (dot(hits.normal, own.normal[hits.line]) > _SAME_SIDE)
    hits = hits.best(usable, off + 10 * np.linalg.norm(hits.miss, axis=1) / reach[hits.line])
    return hits._replace(line=known[hits.line]), np.bincount(known[hits.line] // 4, minlength=len(paths)) == 4


def _is_weld_face(target: Target, paths: Paths, measured: Floats, stays: Array) -> Array:
    """The sloping face of the weld itself is no plate: it is short, and has more behind it or no parallel back."""
    least = np.full(paths.node.max() + 1, np.inf)
    np.minimum.at(least, paths.node, measured)
    is_sloping = (paths.kink > 0) & (paths.kink < ALWAYS_SHARP)
    is_face = np.asarray(is_sloping & (measured > 1.002 * least[paths.node]) & ~(stays & np.isfinite(measured)))
    own = paths[is_face]
    is_face[is_face] = ~_places(target, own, np.outer(least[own.node], _PAST_A_WELD))[1]
    return is_face


def _first_lengths(mesh: Mesh, under: Faces, toes: Paths, rule: str, is_centre: Array, places: Hits) -> Floats:
    """The length of the element at each toe, or more where the kind of element needs a finer mesh."""
    corners = dot(under.xyz[under.nodes[:, :4]], np.repeat(toes.direction, 4, axis=0)[:, None])
    length = np.ptp(corners[::4], axis=1)
    if "coarse" in rule:  # that rule is for shells, and for solids with midside nodes
        is_solid = places.face[::4] < len(shape_of(mesh).skin.faces)
        length = length * np.where(is_solid & (under.nodes[::4, 4] < 0), 2, 1)
    # A centre's stress stands for that at the place. It may be off by a quarter of the longest element.
    off = np.abs(corners.mean(axis=1) - dot(under.at(places.place), np.repeat(toes.direction, 4, axis=0))) * is_centre
    return np.asarray(np.maximum(length, 4 * off.reshape(-1, 4)[:, 1:].max(axis=1, initial=0)))


class _Sources:
    """Which stress point serves a node of a face: its element's own, the node's, or a shell's centre."""

    def __init__(self, model: "Model", mesh: Mesh) -> None:
        points, self._model, self._nodes = model.points, model, len(mesh.node_id) + 1
        self._is_shell = cell_dimensions(mesh) == 2
        node, cell = locate(mesh.node_id, points.node_id), locate(mesh.element_id, points.element_id)
        point = np.flatnonzero((points.owner == 0) | (cell >= 0))
        cell = cell[point]
        if points.is_averaged:
            point, cell = map(np.concatenate, zip((point, cell), averaged_over(mesh, points), strict=True))
        kept = np.isin(points.layer[point], (0, 1)) & ((node[point] >= 0) | (points.node_id[point] == 0))
        self._point = np.append(point[kept], -1)
        self._keys = self._key(cell[kept], node[point[kept]], points.layer[point[kept]])

    def _key(self, cell: Ints | int, node: Ints | int, layer: Ints | int) -> Ints:
        return np.asarray(((cell + 1) * self._nodes + node + 1) * 2 + layer)

    def _find(self, faces: Faces, layer: Ints) -> Ints:
        cell, node = faces.cell[:, None], faces.nodes[:, :8]
        keys = np.broadcast_arrays(*(self._key(c, n, layer) for c, n in ((cell, node), (-1, node), (cell, -1))))
        own, nodal, centre = self._point[locate(self._keys, np.stack(keys))]
        found = np.where(node < 0, -1, np.where(own >= 0, own, nodal))
        has_none = self._is_shell[cell] & (found < 0).all(axis=1, keepdims=True) & (node >= 0)
        return np.where(has_none, centre, found)

    def at(self, faces: Faces) -> Ints:
        """``[face, 8]``, or -1. A shell's upper fibre is the one on the side that its frame's z points to."""
        lower, upper = (self._find(faces, np.array(layer)) for layer in (0, 1))
        is_up = np.broadcast_to(faces.side[:, None] > 0, lower.shape)
        if self._model.frames is not None and lower.size:
            z = self._model.frames(np.maximum(lower, upper).clip(0).ravel())[:, 2].reshape(-1, 8, 3)
            is_up = dot(z, faces.flat_normals()[:, None]) > 0
        return np.where(self._is_shell[faces.cell, None] & (upper >= 0) & (is_up | (lower < 0)), upper, lower)

    def is_centre(self, source: Ints) -> Array:
        return np.asarray((source[:, 0] >= 0) & (self._model.points.node_id[source[:, 0]] == 0))


def _onto(model: "Model", source: Ints, across: Floats) -> Floats:
    """The turns that leave only the normal stress along ``across[entry, xyz]``, as xx."""
    turns, count = np.zeros((len(source), 3, 3)), model.response.component_count
    turns[:, 0] = across if model.frames is None else dot(model.frames(source), across[:, None])
    is_of_elements = model.mesh is not None and model.frames is None and model.points.element_id.any()
    if (
        np.isnan(turns).any()
        or (count == 3 and np.abs(turns[:, 0, 2]).max() > 0.3)
        or (is_of_elements and model.mesh is not None and not is_plain(model.mesh, count))
    ):
        raise InputError("The frames of the stress beside the weld toes are not known. Give the deck as mesh.")
    return turns


@dataclass(frozen=True, eq=False)
class _ToeFrames:
    """The frames of the parent's ``kept`` points, and then the toes' own."""

    parent: "Frames | None"
    kept: Ints
    toes: Floats

    def __call__(self, points: Ints) -> Floats:
        axes, is_toe = np.tile(np.eye(3), (len(points), 1, 1)), points >= len(self.kept)
        axes[is_toe] = self.toes[points[is_toe] - len(self.kept)]
        if self.parent is not None and not is_toe.all():
            axes[~is_toe] = self.parent(self.kept[points[~is_toe]])
        return axes


def _with_toes(model: "Model", mesh: Mesh, toes: Paths, plate: Floats, probe: Probe, parent: bool) -> "Model":
    """The model of the toes, after the ``parent`` metal's points at all other nodes if those are wanted."""
    node_id, old = mesh.node_id[toes.node], model.points
    is_apart = ~np.isin(old.node_id, node_id)
    kept = np.flatnonzero(is_apart & parent)
    rest, none = old[kept], np.zeros(len(toes), np.int64)
    face = np.arange(len(toes)) - np.searchsorted(toes.node, toes.node)
    points = StressPoints(
        np.append(rest.element_id, none),
        np.append(rest.node_id, node_id),
        np.append(rest.layer, face),
        owner=np.append(rest.owner, none),
        members=rest.members,
        toe_thickness=np.append(np.zeros(len(kept)), plate),
    )
    whole = Probe(
        np.append(np.arange(len(kept)), probe.starts + len(kept)),
        np.append(kept, probe.source),
        np.append(np.ones(len(kept)), probe.weights),
        np.concatenate([np.broadcast_to(np.eye(3), (len(kept), 3, 3)), probe.turns]),
    )
    axes = np.stack([toes.direction, np.cross(toes.normal, toes.direction), toes.normal], axis=1)
    model = model._probed(whole, mesh=mesh, points=points, frames=_ToeFrames(model.frames, kept, axes))
    return model if parent else model._without([old[is_apart]], "weld toes")
