"""Parts of a model, for a selection or a material."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, Ints, integers, locate
from ..errors import InputError, listing, positive, unknown
from ..mesh.mesh import Mesh, averaging_kinds, cells_at, nodes_of
from ..mesh.points import StressPoints, positions
from ..mesh.singularities import SETS, Cause, listed
from ..mesh.surface import surface_nodes

if TYPE_CHECKING:
    from .model import Model


@dataclass(frozen=True, kw_only=True)
class Region:
    """The stress points that meet every condition given; ``Region()`` is everything.

    Ids and set names are one or a list. A range is (first, last), both included. ``surface`` keeps the free
    surface of solids, and all shells and bars. A nodal or averaged result belongs to every element around
    its node.

    ``away_from_supports`` keeps the points at least that far from every support, in the mesh's length unit.
    ``weld_toes`` keeps the points that ``Model.weld_toes`` made.
    """

    property_id: int | Sequence[int] | None = None
    material_id: int | Sequence[int] | None = None
    element_set: str | Sequence[str] | None = None
    element_id: int | Sequence[int] | None = None
    element_range: Sequence[int] | None = None
    node_set: str | Sequence[str] | None = None
    node_id: int | Sequence[int] | None = None
    node_range: Sequence[int] | None = None
    surface: bool = False
    away_from_supports: float | None = None
    weld_toes: bool = False

    def __post_init__(self) -> None:
        for name, value in self._conditions().items():
            if name == "away_from_supports":
                object.__setattr__(self, name, positive(value, "away_from_supports, in the mesh's length unit,"))
                continue
            if name in ("surface", "weld_toes"):
                if not isinstance(value, bool | np.bool_):
                    raise InputError(f"{name} is true or false, not {value!r}.")
                continue
            values = np.atleast_1d(value)
            items = tuple(map(str, values)) if name.endswith("_set") else tuple(integers(values, name).tolist())
            if not items:
                raise InputError(f"{name} is empty. Give at least one, or leave it out.")
            if name.endswith("_range") and not (len(items) == 2 and items == tuple(sorted(items))):
                raise InputError(f"{name} is the first and the last id, such as [100, 199], not {list(items)}.")
            object.__setattr__(self, name, items)

    def _conditions(self) -> dict[str, tuple[int | str, ...]]:
        given = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in given.items() if value is not None and value is not False}

    def __str__(self) -> str:
        plain = {"surface": "free surface", "weld_toes": "weld toes"}
        plain["away_from_supports"] = f"away_from_supports {self.away_from_supports or 0:g}"
        return "; ".join(plain.get(name) or f"{name} {listing(value)}" for name, value in self._conditions().items())

    @property
    def _on_elements(self) -> list[bool]:
        """For each of its conditions, whether it is one on elements."""
        return [name.startswith(("element", "property", "material")) for name in self._conditions()]

    def _mask(self, model: "Model") -> Array:
        """True at the model's stress points that lie in the region. Only a selection may have left none."""
        mask = self._holds(model, model.points)
        if not (mask.any() or (model.omitted is not None and self._holds(model, model.omitted).any())):
            raise InputError(f"No stress point lies in the region with {self}. Check the ids against the model.")
        return mask

    def _holds(self, model: "Model", points: StressPoints) -> Array:
        conditions, mask = self._conditions(), np.ones(len(points), bool)
        if any(self._on_elements):
            if model.mesh is None and points.element_id.all():
                mask &= self._has_elements(points.element_id, model)
            else:
                mesh = _mesh_of(model, self)
                mask &= points_on(mesh, self._has_elements(mesh.element_id, model), points)
        if any(name.startswith("node") for name in conditions):
            mask &= self._has("node", points.node_id, model)
        if self.surface:
            mesh = _mesh_of(model, self)
            outer = surface_nodes(mesh)
            at_centre = np.isin(points.element_id, mesh.element_id[cells_at(mesh, outer)])
            mask &= np.where(points.node_id == 0, at_centre, np.isin(points.node_id, mesh.node_id[outer]))
        if self.away_from_supports is not None:
            mask &= ~_near_supports(_mesh_of(model, self), points, self.away_from_supports)
        if self.weld_toes:
            if model.points.toe_thickness is None:
                raise InputError("The model has no weld toes. Find them with weld_toes first.")
            mask &= points.is_toe
        return mask

    def _has(self, what: str, ids: Ints, model: "Model") -> Array:
        """The conditions on the id, range and set of each "node" or "element"."""
        wanted, span, sets = (getattr(self, f"{what}_{suffix}") for suffix in ("id", "range", "set"))
        mask = np.ones(len(ids), bool) if wanted is None else np.isin(ids, wanted)
        if wanted is not None and (model.mesh is not None or model.omitted is None):
            absent = np.setdiff1d(wanted, ids if model.mesh is None else getattr(model.mesh, f"{what}_id"))
            if len(absent):
                raise InputError(f"The model has no {what} {listing(absent)}. Correct {what}_id, or give a range.")
        if span is not None:
            mask &= (ids >= span[0]) & (ids <= span[1])
        if sets is not None:
            known = getattr(_mesh_of(model, self), f"{what}_sets")
            mask &= np.isin(ids, np.concatenate([_members(known, name, what) for name in sets]))
        return mask

    def _has_elements(self, ids: Ints, model: "Model") -> Array:
        mask = self._has("element", ids, model)
        for name in ("property_id", "material_id"):
            if (wanted := getattr(self, name)) is not None:
                mesh = _mesh_of(model, self)
                known = mesh.per_cell(name)
                for missing in sorted(set(wanted) - set(np.unique(known).tolist())):
                    raise InputError(
                        f"The mesh has no {name} {missing}. It has: {listing(np.unique(known[known > 0]))}."
                    )
                mask &= np.isin(known[locate(mesh.element_id, ids)], wanted)
        return mask


def _mesh_of(model: "Model", region: Region) -> Mesh:
    if model.mesh is None:
        raise InputError(f"The region with {region} needs a mesh, and the model has none. Give the deck as mesh.")
    return model.mesh


def _near_supports(mesh: Mesh, points: StressPoints, distance: float) -> Array:
    from scipy.spatial import KDTree

    if not len(supports := listed(mesh, SETS[Cause.SUPPORT])):
        raise InputError(
            "away_from_supports needs the supports, and this model shows none. Give the deck as mesh, write the mode "
            f"shapes to the result, or list the nodes in the mesh's node set {SETS[Cause.SUPPORT]!r}."
        )
    places, near = positions(mesh, points), np.zeros(len(points), bool)
    known = np.isfinite(places[:, 0])
    near[known] = KDTree(mesh.coordinates[supports]).query(places[known], distance_upper_bound=distance)[0] < distance
    return near


def _members(sets: Mapping[str, Ints], name: str, what: str) -> Ints:
    alike = [key for key in sets if key.lower() == name.lower()]
    if name not in sets and len(alike) != 1:
        has_own = any(not key.startswith("material:") for key in sets)
        hint = "" if has_own else " Sets come from the deck: give it as mesh."
        raise InputError(f"{unknown(f'{what} set', name, sets)}{hint}")
    return sets[name if name in sets else alike[0]]


def points_on(mesh: Mesh, cells: Array, points: StressPoints) -> Array:
    """A mask of the points of the masked ``cells``. An averaged point belongs only to those it was averaged over."""
    mask = np.isin(points.element_id, mesh.element_id[cells])
    if points.is_averaged:
        point, cell = averaged_over(mesh, points)
        mask[point[cells[cell]]] = True
    if (nodal := points.owner == 0).any():
        mask[nodal] = np.isin(points.node_id[nodal], mesh.node_id[nodes_of(mesh, cells)])
    return mask


def averaged_over(mesh: Mesh, points: StressPoints) -> tuple[Ints, Ints]:
    """Pairs of an averaged point and one of its cells, as positions."""
    if points.members is not None:
        cell = locate(mesh.element_id, points.members[1])
        return points.members[0, cell >= 0], cell[cell >= 0]
    # Files without members: the cells at the point's node that are of the same kind as its owner.
    from scipy.sparse import csr_array

    def ones(rows: Ints, columns: Ints, count: int) -> csr_array:
        return csr_array((np.ones(len(rows)), (rows, columns)), shape=(count, len(mesh.node_id)))

    owner, node = locate(mesh.element_id, points.owner), locate(mesh.node_id, points.node_id)
    own = np.flatnonzero((points.element_id == 0) & (owner >= 0) & (node >= 0))
    sizes = np.concatenate([np.full(len(block), block.nodes.shape[1]) for block in mesh.cells])
    nodes = np.concatenate([block.nodes.ravel() for block in mesh.cells])
    point, cell = (
        ones(own, node[own], len(points)) @ ones(np.repeat(np.arange(len(sizes)), sizes), nodes, len(sizes)).T
    ).nonzero()
    kinds = averaging_kinds(mesh)
    alike = (kinds[:, owner[point]] == kinds[:, cell]).all(axis=0)
    return point[alike], cell[alike]


def partition(model: "Model", regions: Sequence[Region]) -> list[Array | None]:
    """A mask of the points of each material's region, or None for all. ``Region()`` takes those left over."""
    if regions == [Region()]:
        return [None]
    mesh, points = model.mesh, model.points
    masks = {region: region._mask(model) for region in regions if region != Region()}
    # A weld class takes its toes from the parent metal, whichever region that is in.
    welded = np.any([np.zeros(len(points), bool), *(mask for r, mask in masks.items() if r.weld_toes)], axis=0)
    masks = {region: mask if region.weld_toes else mask & ~welded for region, mask in masks.items()}
    claims = np.sum(list(masks.values()), axis=0)
    rest, twice = claims == 0, points.element_id[(claims > 1) & (points.element_id != 0)]
    if Region() not in regions and rest.any():
        raise InputError(
            f"{rest.sum():,} points have no material (the first is {points.label(int(rest.argmax()))}). "
            "Add a material without a region for the rest, or select only the part to analyse."
        )
    by_element = [region for region in masks if any(region._on_elements) and not region.weld_toes]
    if mesh is not None and by_element and not points.element_id.all():
        # Points at nodes lie in the regions on both sides of a border.
        cells = {region: region._has_elements(mesh.element_id, model) for region in by_element}
        by_node = np.sum([mask for region, mask in masks.items() if region not in cells], axis=0)
        rest |= points_on(mesh, ~np.any(list(cells.values()), axis=0), points) & (by_node == 0)
        whole = np.sum([inside for region, inside in cells.items() if all(region._on_elements)], axis=0)
        twice = np.append(twice, mesh.element_id[np.flatnonzero(whole > 1)])
    if len(twice):
        raise InputError(
            f"The elements {listing(np.unique(twice))} lie in more than one material's region. Give each one material."
        )
    return [masks.get(region, rest) for region in regions]
