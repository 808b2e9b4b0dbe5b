"""Ansys' element types, by their number, and the cells that they form."""

from collections.abc import Iterator

import numpy as np

from fe_fatigue.arrays import Array, Ints
from fe_fatigue.mesh.mesh import CELL_TYPES

BRICKS = (45, 95, 185, 186, 190, 226)
TETRAHEDRA = (92, 187, 227, 285)
SHELLS = (63, 181, 281)
#: The types whose stress is analysed.
USABLE = (*BRICKS, *TETRAHEDRA, *SHELLS)
#: They are made of layers if KEYOPT(3) is 1, and the solid shell always is.
MAY_BE_LAYERED, SOLID_SHELL = (185, 186), 190
#: Springs and joints, which act on the ground if they have one node; and surfaces that may rest on a foundation.
CONNECTORS, SURFACES = (14, 184, 250), (153, 154)
#: Contact elements, through which Mechanical also attaches remote points; and the point mass.
CONTACT, MASS = tuple(range(171, 179)), 21

_LINES = (3, 4, 8, 10, 16, 18, 23, 24, 44, 180, 188, 189, 208, 209, 280, 288, 289, 290)
_OTHER_QUADS = (25, 41, 42, 43, 82, 83, 91, 93, 99, 182, 183, 222, 223)
_OTHER_BRICKS = (5, 46, 65, 191, 225)
#: The types that bear load, but whose stress is not analysed.
UNUSABLE = (*_LINES, *_OTHER_QUADS, *_OTHER_BRICKS, 50, 61, 98, 263, 264, 265, 272, 273)
#: Contact, target, surface and mesh-only elements, springs, masses and joints: no stress is expected of them.
STRESSLESS = (14, 21, 27, 37, 39, 40, *range(151, 157), 159, *range(169, 180), 184, 200, 201, 214, 250)

_FAMILIES = {
    "BEAM": (3, 4, 23, 24, 44, 188, 189),
    "LINK": (8, 10, 180),
    "CABLE": (280,),
    "PIPE": (16, 18, 288, 289),
    "ELBOW": (290,),
    "PLANE": (25, 42, 82, 83, 182, 183, 222, 223),
    "SHELL": (41, 43, 61, 91, 93, 99, 208, 209, *SHELLS),
    "SOLSH": (SOLID_SHELL,),
    "SOLID": (*BRICKS, *TETRAHEDRA, *_OTHER_BRICKS, 98, 272, 273),
    "MATRIX": (50,),
    "REINF": (263, 264, 265),
}

# Where the nodes of each cell stand among those of the element: corners, then midside nodes.
_SLOTS = {
    "line": range(2),
    "quad8": range(8),
    "triangle6": (0, 1, 2, 4, 5, 7),
    "hexahedron20": range(20),
    "wedge15": (0, 1, 2, 4, 5, 6, 8, 9, 11, 12, 13, 15, 16, 17, 18),
    "pyramid13": (0, 1, 2, 3, 4, 8, 9, 10, 11, 16, 17, 18, 19),
    "tetra10": (0, 1, 2, 4, 8, 9, 11, 16, 17, 18),
}


def name_of(number: int) -> str:
    """Such as "BEAM188"."""
    return next((f"{family}{number}" for family, numbers in _FAMILIES.items() if number in numbers), f"type {number}")


def cells_of(number: Ints, nodes: Ints) -> Iterator[tuple[str, Ints, Array]]:
    """Each type of cell, the elements that form one, and its node ids. ``nodes[element, slot]`` is 0 where empty.

    Wedges, pyramids and triangles repeat nodes. An element that lacks some midside nodes is drawn by its corners.
    """
    brick, quad = np.isin(number, BRICKS + _OTHER_BRICKS), np.isin(number, SHELLS + _OTHER_QUADS)
    three = nodes[:, 2] == nodes[:, 3]
    apex = brick & (nodes[:, 4:8] == nodes[:, 4:5]).all(axis=1)
    wedge = brick & three & ~apex & (nodes[:, 6] == nodes[:, 7])
    # Six-node planes have their midside nodes right after the corners, and the other slots empty.
    six = quad & (nodes[:, 5] > 0) & (nodes[:, 6:8] == 0).all(axis=1) & ~np.isin(number, SHELLS)
    shapes = [
        ("hexahedron20", brick & ~apex & ~wedge, _SLOTS["hexahedron20"]),
        ("wedge15", wedge, _SLOTS["wedge15"]),
        ("pyramid13", apex & ~three, _SLOTS["pyramid13"]),
        ("tetra10", apex & three, _SLOTS["tetra10"]),
        ("tetra10", np.isin(number, TETRAHEDRA), range(10)),
        ("quad8", quad & ~three & ~six, _SLOTS["quad8"]),
        ("triangle6", quad & three, _SLOTS["triangle6"]),
        ("triangle6", six & ~three, range(6)),
        ("line", np.isin(number, _LINES), _SLOTS["line"]),
    ]
    for name, chosen, slots in shapes:
        elements = np.flatnonzero(chosen)
        ids = nodes[elements][:, list(slots)]
        full = (ids > 0).all(axis=1)
        yield name, elements[full], ids[full]
        yield name.rstrip("0123456789"), elements[~full], ids[~full, : CELL_TYPES[name].corners]
