"""Integrals over solid cells."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from fe_fatigue.arrays import Floats
from fe_fatigue.mesh.mesh import CELL_TYPES, CellBlock

_TRIANGLE, _SQUARE = [(0, 0), (1, 0), (0, 1)], [(0, 0), (1, 0), (1, 1), (0, 1)]
_CORNERS = {
    4: [*((*corner, 0) for corner in _TRIANGLE), (0, 0, 1)],
    6: [(*corner, z) for z in (0, 1) for corner in _TRIANGLE],
    8: [(*corner, z) for z in (0, 1) for corner in _SQUARE],
}
#: The powers of the three reference coordinates in each type's polynomials.
_POWERS = {
    "tetra": "000 100 010 001",
    "tetra10": "000 100 010 001 200 020 002 110 011 101",
    "wedge": "000 100 010 001 101 011",
    "wedge15": "000 100 010 200 110 020 001 101 011 201 111 021 002 102 012",
    "hexahedron": "000 100 010 001 110 011 101 111",
    "hexahedron20": "000 100 010 001 110 011 101 111 200 210 201 211 020 120 021 121 002 102 012 112",
}
#: Points and weights from -1 to 1.
_GAUSS = {
    2: (np.array([-1, 1]) / np.sqrt(3), np.ones(2)),
    3: (np.array([-1, 0, 1]) * np.sqrt(0.6), np.array([5, 8, 5]) / 9),
}
_CELLS_AT_ONCE = 5000


@functools.cache
def _rule(name: str, order: int) -> tuple[Floats, Floats, Floats]:
    """``weights[point]``, the shape functions ``[point, node]`` and their slopes ``[point, axis, node]``."""
    kind = CELL_TYPES[name]
    corners = np.array(_CORNERS[kind.corners], float)
    nodes = np.array([*corners, *(corners[list(edge)].mean(axis=0) for edge in kind.edges)])
    powers = np.array([[int(digit) for digit in word] for word in _POWERS[name].split()])
    line, line_weights = _GAUSS[order]
    points = np.array(list(itertools.product((line + 1) / 2, repeat=3)))
    weights = np.prod(list(itertools.product(line_weights / 2, repeat=3)), axis=1)
    for axis in range(1, {4: 3, 6: 2, 8: 1}[kind.corners]):  # collapse the cube to a wedge, then a tetrahedron
        points[:, :axis] *= 1 - points[:, [axis]]
        weights *= (1 - points[:, axis]) ** axis
    coefficients = np.linalg.inv((nodes[:, None] ** powers).prod(axis=2))
    terms = (points[:, None] ** powers).prod(axis=2)
    return weights, terms @ coefficients, (terms[:, None] * powers.T / points[..., None]) @ coefficients


def integration_points(block: CellBlock, coordinates: Floats, order: int = 3) -> Iterator[tuple[slice, Floats, Floats]]:
    """For a run of cells at a time: ``volumes[cell, point]`` and the shape functions ``[point, node]``."""
    weights, shapes, slopes = _rule(block.type, order)
    for start in range(0, len(block), _CELLS_AT_ONCE):
        cells = slice(start, start + _CELLS_AT_ONCE)
        a, b, c = (slopes[:, axis] @ coordinates[block.nodes[cells]] for axis in range(3))
        yield cells, abs((np.cross(a, b) * c).sum(axis=2)) * weights, shapes
