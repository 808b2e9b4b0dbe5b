"""The skin as a browser draws it: triangles only, with one stress point at each vertex."""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats, Ints
from ...results.mapping import MeshMap
from ..map.skin import Skin
from .decimation import remaining

#: For a dot, a line and a triangle: the corner that each vertex is at, its offset, and the triangles between them.
#: Offsets are along the line and across it. A dot is an octahedron, and a line a square tube.
_AROUND = [(0, 1, 0), (0, 0, 1), (0, -1, 0), (0, 0, -1)]
_SHAPES = {
    1: ([0] * 6, [*_AROUND, (1, 0, 0), (-1, 0, 0)], [(i, (i + 1) % 4, tip) for i in range(4) for tip in (4, 5)]),
    2: (
        [0] * 4 + [1] * 4,
        _AROUND * 2,
        [side for i in range(4) for side in ((i, (i + 1) % 4, i + 4), (i + 4, (i + 1) % 4, (i + 1) % 4 + 4))],
    ),
}


class Facets(NamedTuple):
    """Each vertex has its ``xyz``, the ``node`` that it is at, and the stress ``point`` that it shows, or -1.

    ``cell`` is that of each of the ``triangles[triangle, 3]``, or -1 where it stands for several. Nodes and cells are
    positions in the mesh. Lines and dots are bodies of the ``radius``.
    """

    xyz: Floats
    node: Ints
    point: Ints
    triangles: Ints
    cell: Ints
    radius: float


class Piece(NamedTuple):
    """Dots, lines or triangles: the skin's point and the stress point ``[piece, corner]``, and each one's cell."""

    corners: Ints
    point: Ints
    cell: Ints


def pieces(skin: Skin, shown: MeshMap, by_cell: bool, stand_ins: Ints | None) -> dict[int, Piece]:
    """What is drawn, by its number of corners. With ``by_cell``, each cell that is left whole has one value."""
    at_node = shown.of_node[skin.node]
    gathered = np.ones(len(at_node), int) if stand_ins is None else np.bincount(stand_ins, minlength=len(at_node))
    unshown: Array = (at_node >= 0) & (gathered > int(by_cell))
    found = {}
    for n, corners in skin.pieces.items():
        cell = skin.cell[n]
        is_whole, own = (gathered[corners] == 1).all(axis=1), shown.of_cell[cell]
        if stand_ins is not None:
            is_whole &= (stand_ins[corners] == corners).all(axis=1)
            left = remaining(corners := stand_ins[corners])
            corners, cell, own, is_whole = corners[left], cell[left], own[left], is_whole[left]
        point = np.where((by_cell & is_whole)[:, None], own[:, None], at_node[corners])
        is_known = (point >= 0).all(axis=1) & (own >= 0)
        unshown[corners[is_known]] = False
        found[n] = Piece(corners, np.where(is_known[:, None], point, -1), np.where(is_whole, cell, -1))
    # Nodes with a result amid others without, and what is left of a small body, are dots.
    dots = np.flatnonzero(unshown)[:, None]
    more = (dots, at_node[dots], np.full(len(dots), -1))
    found[1] = Piece(*(np.concatenate(pair) for pair in zip(found[1], more, strict=True)))
    return found


def triangle_count(drawn: dict[int, Piece]) -> int:
    """How many triangles ``facets`` makes."""
    return len(drawn[3].cell) + sum(len(shape[2]) * len(drawn[n].cell) for n, shape in _SHAPES.items())


def facets(skin: Skin, drawn: dict[int, Piece], widest: float) -> Facets:
    """Triangles share a vertex where they show the same stress point there. ``widest`` bounds the radius, in sizes."""
    corners, point, cell = drawn[3]
    keys, vertex = np.unique(((point + 1) * len(skin.points) + corners).ravel(), return_inverse=True)
    shown, at = np.divmod(keys, len(skin.points))
    parts = [(skin.points[at], skin.node[at], shown - 1, vertex.reshape(-1, 3), cell)]
    count = len(drawn[1].cell) + len(drawn[2].cell)
    radius = skin.size * float(np.clip(0.1 / np.sqrt(count), 0.001, widest)) if count else 0.0
    for n, (ends, offsets, sides) in _SHAPES.items():
        corners, point, cell = drawn[n]
        xyz = skin.points[corners[:, ends]] + radius * (offsets @ _axes(skin.points[corners]))
        first = sum(len(part[0]) for part in parts) + len(ends) * np.arange(len(cell))
        triangles = (first[:, None, None] + sides).reshape(-1, 3)
        node = skin.node[corners[:, ends]].ravel()
        parts.append((xyz.reshape(-1, 3), node, point[:, ends].ravel(), triangles, cell.repeat(len(sides))))
    xyz, node, point, triangles, cell = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return Facets(xyz, node, point, triangles, cell, radius)


def _axes(ends: Floats) -> Floats:
    """``[piece, axis, xyz]``: unit vectors along each piece and across it."""
    along = ends[:, -1] - ends[:, 0]
    along[~along.any(axis=1)] = 1, 0, 0
    across = np.cross(along, np.eye(3)[np.abs(along).argmin(axis=1)])
    axes = np.stack([along, across, np.cross(along, across)], axis=1)
    return np.asarray(axes / np.linalg.norm(axes, axis=2, keepdims=True))
