"""First-order elements that are too coarse for the way in which the part deforms.

In bending they take on shear that is not there. It stiffens them, and changes sign from one element to the next,
so it drops out of the stress that ccx averages at the nodes. The share of the squared strain that drops out thus shows
how far the stress is too low.
"""

import contextlib

import numpy as np

from fe_fatigue.arrays import Floats, Ints, locate
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding
from fe_fatigue.mesh.mesh import CELL_TYPES, Mesh
from fe_fatigue.mesh.surface import surface_nodes
from fe_fatigue.model.stress_table import StressTable

from ..deck.geometry import NO_DECK, Geometry
from ..results.frd import Field, Frd

#: By element type, the share beyond which the bending stress of a cantilever was a tenth or more too low.
_MOST_LOST = {"C3D[46]": 0.12, "C3D8|(CPS|CPE|CAX)4": 0.28}
_SIMPLE = ("tetra", "wedge")
#: By a cell's dimension and its number of corners: for each corner, those that share an edge with it.
_NEIGHBOURS = {
    (2, 3): "12 20 01",
    (2, 4): "13 20 31 02",
    (3, 4): "123 023 013 012",
    (3, 6): "123 024 015 045 135 234",
    (3, 8): "134 025 136 027 057 146 257 346",
}
_MODES_TESTED, _CELLS_AT_ONCE = 3, 20_000
#: The corners of two opposite faces of a brick, in matching order, for each direction.
_ACROSS = [([0, 1, 2, 3], [4, 5, 6, 7]), ([0, 3, 7, 4], [1, 2, 6, 5]), ([0, 1, 5, 4], [3, 2, 6, 7])]
_MOST_PROBED = 200


def first_order_doubts(frd: Frd, geometry: Geometry, fields: list[Field]) -> list[Finding]:
    """Judged by the displacements that go with the first of ``fields``; without those, by the mesh."""
    groups = [(geometry.elements_of_type(pattern), most) for pattern, most in _MOST_LOST.items()]
    if not geometry.cards:  # bricks may be C3D8I, which do not lock
        groups = [(block.element_id, _MOST_LOST["C3D[46]"]) for block in frd.mesh.cells if block.type in _SIMPLE]
    if not (groups := [group for group in groups if len(group[0])]):
        return []
    shapes = []
    for item in [] if geometry.has_local_displacements() else fields[:_MODES_TESTED]:
        with contextlib.suppress(InputError):
            shapes.append(frd.shape(item))
    return [doubt for suspects, most in groups for doubt in _doubts(frd.mesh, shapes, suspects, most)][:1]


def _doubts(mesh: Mesh, shapes: list[Floats], suspects: Ints, most: float) -> list[Finding]:
    if (share := max((_lost_share(mesh, shape, suspects) for shape in shapes), default=0)) > most:
        text = (
            f"The {len(suspects):,} first-order elements are too coarse: {share:.0%} of the squared strain jumps "
            "from one to the next."
        )
    elif shapes or len(suspects) < len(mesh.element_id) / 5:
        return []
    elif (thin := _spanning_a_wall(mesh, suspects)) > len(suspects) / 2:
        text = f"{thin:,} first-order elements span a whole wall."
    else:
        text = (
            "First-order elements are too stiff in bending unless they are many. Request U at all nodes to test that."
        )
        return [Finding(text, "first-order-elements")]
    text += " They are too stiff in bending, and their stress is too low. Use quadratic elements, or C3D8I."
    return [Finding(text, "first-order-elements", severe=True)]


def _lost_share(mesh: Mesh, shape: Floats, suspects: Ints) -> float:
    """Of the squared strain of ``shape[node, xyz]``, the share that averaging takes from the elements ``suspects``."""
    materials = np.unique(mesh.per_cell("material_id"))
    sums, volumes = np.zeros((len(materials) * len(shape), 9)), np.zeros(len(materials) * len(shape))
    own = total = 0.0
    for block in mesh.cells:
        kind = CELL_TYPES[block.type]
        if (kind.dimension, kind.corners) not in _NEIGHBOURS:
            continue
        is_suspect, rows = np.isin(block.element_id, suspects), locate(materials, block.material_id)
        for start in range(0, len(block), _CELLS_AT_ONCE):
            cells = slice(start, start + _CELLS_AT_ONCE)
            corners, picked = block.nodes[cells, : kind.corners], is_suspect[cells]
            strain, volume = _corner_strain(mesh.coordinates, shape, corners, kind.dimension)
            squares = (volume * (strain**2).sum(axis=2)).sum(axis=1)
            total, own = total + squares.sum(), own + squares[picked].sum()
            places = (corners + len(shape) * rows[cells, None])[picked]  # strain truly jumps between materials
            np.add.at(sums, places, (strain * volume[..., None])[picked])
            np.add.at(volumes, places, volume[picked])
    kept = ((sums[volumes > 0] ** 2).sum(axis=1) / volumes[volumes > 0]).sum()
    return float((own - kept) / total) if total > 0 else 0.0


def _corner_strain(coordinates: Floats, shape: Floats, corners: Ints, dimension: int) -> tuple[Floats, Floats]:
    """``strain[cell, corner, 9]``, and the volume that each corner stands for."""
    count = corners.shape[1]
    ends = corners[:, [[int(k) for k in group] for group in _NEIGHBOURS[dimension, count].split()]]
    edges, steps = ((values[ends] - values[corners][:, :, None])[..., :dimension] for values in (coordinates, shape))
    volume = abs(np.linalg.det(edges))
    is_flat = volume <= 1e-9 * volume.max(axis=1, keepdims=True)  # as where a brick is collapsed to a pyramid
    edges[is_flat], volume[is_flat] = np.eye(dimension), 0
    gradient = np.zeros((*corners.shape, 3, 3))
    gradient[..., :dimension, :dimension] = np.linalg.solve(edges, steps)
    share = {(2, 3): 1 / 6, (2, 4): 1 / 4, (3, 4): 1 / 24, (3, 6): 1 / 12, (3, 8): 1 / 8}[dimension, count]
    return ((gradient + gradient.swapaxes(-1, -2)) / 2).reshape(*corners.shape, 9), volume * share


def _spanning_a_wall(mesh: Mesh, suspects: Ints) -> int:
    outer = surface_nodes(mesh)
    solids = [block for block in mesh.cells if CELL_TYPES[block.type].dimension == 3]
    return sum(int((outer[b.nodes].all(axis=1) & np.isin(b.element_id, suspects)).sum()) for b in solids)


def bricks_without_bending(mesh: Mesh, node_id: Ints, table: StressTable) -> list[Finding]:
    """For a file without its deck. ``table`` has the modes or a sweep at ``node_id``."""
    for block in mesh.cells:
        if block.type == "hexahedron":
            thin = block.nodes[surface_nodes(mesh)[block.nodes].all(axis=1)]
            if _lack_bending(locate(node_id, mesh.node_id[thin]), table):
                text = "Bricks have the same stress on both faces, as S4R and C3D8R do, which have no bending stress."
                return [Finding(text, NO_DECK, severe=True)]
    return []


def _lack_bending(bricks: Ints, table: StressTable) -> bool:
    """Whether many of ``bricks[cell, corner]``, as points, carry shear between two faces that have equal stress."""
    bricks = bricks[(bricks >= 0).all(axis=1)]
    bricks = bricks[:: len(bricks) // _MOST_PROBED + 1]
    if not len(bricks):
        return False
    stress = table.take(bricks.ravel(), slice(0, min(4, len(table)))).reshape(-1, *bricks.shape, 6)
    if not np.isfinite(stress).all():
        return False
    size = abs(stress).max(axis=(0, 2, 3))
    equal = np.any([abs(stress[:, :, a] - stress[:, :, b]).max(axis=(0, 2, 3)) < 1e-4 * size for a, b in _ACROSS], 0)
    # Plane elements have equal faces too, but no stress out of their plane.
    return bool((equal & (abs(stress[..., 4:]).max(axis=(0, 2, 3)) > 1e-4 * size)).mean() > 0.2)
