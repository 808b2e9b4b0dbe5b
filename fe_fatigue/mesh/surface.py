"""The free surface of a mesh."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Floats, Ints
from ..compiled import kernel
from .mesh import CELL_TYPES, CellType, Mesh

# The corners of each face of a solid, by its number of corners. A triangle repeats its last.
_FACES = {
    4: ((0, 1, 2, 2), (0, 1, 3, 3), (1, 2, 3, 3), (2, 0, 3, 3)),
    5: ((0, 1, 2, 3), (0, 1, 4, 4), (1, 2, 4, 4), (2, 3, 4, 4), (3, 0, 4, 4)),
    6: ((0, 1, 2, 2), (3, 4, 5, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
    8: ((0, 4, 7, 3), (1, 2, 6, 5), (0, 1, 5, 4), (3, 7, 6, 2), (0, 1, 2, 3), (4, 5, 6, 7)),
}
#: The two ends of each of a face's edges.
ENDS = np.array([(0, 1), (1, 2), (2, 3), (3, 0)])
# Where the nodes of a quadrilateral and of a triangle lie in their own coordinates.
_PLACES = np.array(
    [
        [(0, 0), (1, 0), (1, 1), (0, 1), (0.5, 0), (1, 0.5), (0.5, 1), (0, 0.5), (0.5, 0.5)],
        [(0, 0), (1, 0), (0, 1), (0, 1), (0.5, 0), (0.5, 0.5), (0, 1), (0, 0.5), (1 / 3, 1 / 3)],
    ]
)


@dataclass(frozen=True, eq=False)
class Faces:
    """Shells, or faces of solids, of the mesh whose coordinates are ``xyz``.

    ``nodes[face, 9]`` are four corners, of which a triangle repeats its last, then the middle of each edge and that
    of the face, or -1. ``cell`` is the position of each face's cell. ``side`` is 1 where the corners turn
    anticlockwise about the outward normal, and otherwise -1.
    """

    xyz: Floats
    nodes: Ints
    cell: Ints
    side: Floats

    def __len__(self) -> int:
        return len(self.cell)

    def __getitem__(self, index: Array) -> "Faces":
        return Faces(self.xyz, self.nodes[index], self.cell[index], self.side[index])

    def __add__(self, other: "Faces") -> "Faces":
        return Faces(
            self.xyz, *(np.concatenate([getattr(self, n), getattr(other, n)]) for n in ("nodes", "cell", "side"))
        )

    @property
    def is_triangle(self) -> Array:
        return np.asarray(self.nodes[:, 2] == self.nodes[:, 3])

    def centres(self) -> Floats:
        """``[face, xyz]``: the mean of the corners."""
        return np.asarray(sum(self.xyz[self.nodes[:, corner]] for corner in range(4)) / 4)

    def flat_normals(self) -> Floats:
        """The outward normal ``[face, xyz]`` that the corners alone give."""
        a, b, c, d = (self.xyz[self.nodes[:, corner]] for corner in range(4))
        return unit(np.cross(c - a, d - b)) * self.side[:, None]

    def place_of(self, slot: Ints | int) -> Floats:
        """``[face, 2]``: where one of each face's nine nodes lies in the face's own coordinates."""
        return np.asarray(_PLACES[self.is_triangle.astype(int), slot])

    def weights(self, place: Floats, quadratic: Array | bool = True) -> Floats:
        """The shape functions ``[face, 8]``. A midside node takes part where it exists and ``quadratic`` is true."""
        u, v = place.T
        w, zero = 1 - u - v, np.zeros(len(u))
        square = [(1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v]
        square += [4 * u * (1 - u) * (1 - v), 4 * v * (1 - v) * u, 4 * u * (1 - u) * v, 4 * v * (1 - v) * (1 - u)]
        weights = np.where(self.is_triangle, [w, u, v, zero, 4 * w * u, 4 * u * v, zero, 4 * v * w], square).T
        weights[:, 4:] *= (self.nodes[:, 4:8] >= 0) & quadratic
        weights[:, :4] -= (weights[:, 4:] + np.roll(weights[:, 4:], 1, axis=1)) / 2
        weights[self.is_triangle, 2] += weights[self.is_triangle, 3]
        weights[self.is_triangle, 3] = 0
        return weights

    def at(self, place: Floats) -> Floats:
        """``[face, xyz]`` at a ``place[face, 2]`` on each face."""
        return np.asarray(np.einsum("fn,fni->fi", self.weights(place), self.xyz[self.nodes[:, :8]]))

    def tangents(self, place: Floats) -> Floats:
        """``[face, 2, xyz]``: how the position changes with each of the face's own coordinates."""
        return np.stack([self.at(place + step) - self.at(place - step) for step in np.eye(2) / 2], axis=1)

    def normals(self, place: Floats) -> Floats:
        """The outward normal of each curved face at a place on it."""
        return unit(np.cross(*self.tangents(place).swapaxes(0, 1))) * self.side[:, None]


def unit(vectors: Floats) -> Floats:
    """``vectors[..., xyz]`` of length 1, or 0 where they were."""
    size = np.sqrt(dot(vectors, vectors))[..., None]
    return np.asarray(vectors / np.where(size > 0, size, 1))


def dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", first, second))


def matches(keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """All pairs of a position in ``wanted`` and a position in ``keys`` that hold the same value."""
    order = np.argsort(keys, kind="stable")
    first, stop = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    own = np.repeat(np.arange(len(wanted)), stop - first)
    return own, order[np.arange(len(own)) + (stop - np.cumsum(stop - first))[own]]


def free_faces(mesh: Mesh) -> Faces:
    """The faces that belong to one solid only."""
    blocks = [(block, first, CELL_TYPES[block.type]) for block, first in mesh.blocks(3)]
    faces = _none(mesh)
    if not blocks:
        return faces
    tables = [np.array(_FACES[cell.corners]) for _, _, cell in blocks]
    is_free = alike([(block.nodes, table) for (block, _, _), table in zip(blocks, tables, strict=True)], 3)[1] == 1
    for (block, first, cell), table in zip(blocks, tables, strict=True):
        own, is_free = np.split(is_free, [len(block) * len(table)])
        row, number = np.divmod(np.flatnonzero(own), len(table))
        slots = np.array([_slots(cell, corners, 20 + i) for i, corners in enumerate(table.tolist())])[number]
        part = Faces(mesh.coordinates, _picked(block.nodes, row, slots), first + row, np.ones(len(row)))
        inside = sum(mesh.coordinates[block.nodes[row, corner]] for corner in range(cell.corners)) / cell.corners
        part.side[dot(part.flat_normals(), part.centres() - inside) < 0] = -1
        faces += part
    return faces


def shell_faces(mesh: Mesh) -> Faces:
    """The shells, each with the normal that the order of its nodes gives."""
    faces = _none(mesh)
    for block, first in mesh.blocks(2):
        cell, row = CELL_TYPES[block.type], np.arange(len(block))
        slots = np.array([_slots(cell, [0, 1, 2, cell.corners - 1], 8)])
        faces += Faces(mesh.coordinates, _picked(block.nodes, row, slots), first + row, np.ones(len(row)))
    return faces


def sides_of_layers(mesh: Mesh, faces: Faces) -> tuple[Array, Array]:
    """Masks of the broad and of the narrow faces of cells that are free above and below, as expanded shells are."""
    is_broad = np.zeros(len(faces), bool)
    for block, first in mesh.blocks(3):
        if (corners := CELL_TYPES[block.type].corners) in (6, 8):
            own = np.flatnonzero((faces.cell >= first) & (faces.cell < first + len(block)))
            lower = block.nodes[faces.cell[own] - first, : corners // 2]
            is_broad[own] = (faces.nodes[own, :4, None] == lower[:, None]).any(axis=2).sum(axis=1) % 4 == 0
    is_layer = np.bincount(faces.cell[is_broad], minlength=len(mesh.element_id))[faces.cell] == 2
    return is_layer & is_broad, is_layer & ~is_broad


def surface_nodes(mesh: Mesh) -> Array:
    """A mask of the nodes on faces that belong to one solid only, and of all nodes of shells and bars."""
    mask, nodes = np.zeros(len(mesh.node_id), bool), free_faces(mesh).nodes
    mask[nodes[nodes >= 0]] = True
    for block, _ in mesh.blocks(0, 1, 2):
        mask[block.nodes] = True
    return mask


def alike(parts: list[tuple[Ints, Ints]], least: int) -> tuple[Array, Array]:
    """Match faces or edges by their nodes. A part is ``nodes[cell, node]``, and the columns of each item of a cell.

    For each item, cell after cell, this gives the first item with the same nodes, and how many have them. The count
    is 0 for an item that has collapsed to fewer than ``least`` nodes.
    """
    sizes = np.cumsum([0, *(len(nodes) * len(table) for nodes, table in parts)])
    lowest, signature = np.empty(sizes[-1], np.int32), np.empty(sizes[-1], np.uint64)
    for (nodes, table), start in zip(parts, sizes, strict=False):
        _sign(np.ascontiguousarray(nodes), table, least, lowest[start:], signature[start:])
    head, (chain, first) = np.full(lowest.max(initial=-1) + 1, -1, np.int32), np.empty((2, len(lowest)), np.int32)
    count = np.zeros(len(lowest), np.int16)
    _group(lowest, signature, head, chain, first, count)
    return first, count


def _none(mesh: Mesh) -> Faces:
    return Faces(mesh.coordinates, np.empty((0, 9), np.int64), np.empty(0, np.int64), np.empty(0))


def _slots(cell: CellType, corners: list[int], middle: int) -> list[int]:
    midside = {frozenset(edge): cell.corners + i for i, edge in enumerate(cell.edges)}
    edges = [midside.get(frozenset((corners[a], corners[b])), -1) for a, b in ENDS]
    return [*corners, *edges, middle if cell.nodes in (9, 27) else -1]


def _picked(nodes: Ints, row: Ints, slots: Ints) -> Ints:
    """The faces' nodes. A quadrilateral that has collapsed to a triangle is turned to repeat its last corner."""
    picked = np.where(slots >= 0, nodes[row[:, None], slots], -1)
    for edge in (0, 1, 3):
        turned = np.flatnonzero((picked[:, edge] == picked[:, (edge + 1) % 4]) & (picked[:, 2] != picked[:, 3]))
        order = (np.arange(4) + edge - 2) % 4
        picked[turned] = picked[turned][:, [*order, *(order + 4), 8]]
    return picked


@kernel
def _sign(nodes: Ints, table: Ints, least: int, lowest: Array, signature: Array) -> None:
    """Each item's lowest node, and a 64-bit hash of its set of nodes."""
    for cell in range(len(nodes)):
        for number in range(len(table)):
            low, total, distinct = nodes[cell, table[number, 0]], np.uint64(0), 0
            for i in range(table.shape[1]):
                node, is_new = nodes[cell, table[number, i]], True
                for j in range(i):
                    is_new &= nodes[cell, table[number, j]] != node
                if is_new:
                    mixed = np.uint64(node + 1) * np.uint64(0x9E3779B97F4A7C15)
                    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
                    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
                    low, total, distinct = min(low, node), total + (mixed ^ (mixed >> np.uint64(31))), distinct + 1
            item = cell * len(table) + number
            lowest[item], signature[item] = low if distinct >= least else -1, total


@kernel
def _group(lowest: Array, signature: Array, head: Array, chain: Array, first: Array, count: Array) -> None:
    """Each node keeps a chain of the distinct items whose lowest it is, so an item meets only a few others."""
    for item in range(len(lowest)):
        first[item] = item
        if lowest[item] >= 0:
            other = head[lowest[item]]
            while other >= 0 and signature[other] != signature[item]:
                other = chain[other]
            if other < 0:
                chain[item], head[lowest[item]] = head[lowest[item]], item
            else:
                first[item] = other
            count[first[item]] += 1
    for item in range(len(lowest)):
        count[item] = count[first[item]]
