"""Small parts with holes, corners, fillets and welds, meshed as bricks, tetrahedra or shells for ccx."""

import itertools

import numpy as np

import fe_fatigue as ff

from .ccx import BINARY_OUTPUT, MATERIAL, modes, read_modes, solve

STEEL = MATERIAL.format(210000.0, 7.85e-9)
_FACE = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]
_BRICK = np.array([(*ij, k) for i, k in [(0, 0), (0, 2), (4, 0), (4, 2), (0, 1)] for ij in _FACE[i : i + 4]])
_SIDES = [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]
_TYPES = {"C3D8": "hexahedron", "C3D8I": "hexahedron", "C3D20R": "hexahedron20", "C3D4": "tetra", "C3D10": "tetra10"}
_TYPES |= {"S4": "quad", "S8R": "quad8"}


def steps(*spans):
    """Corner and midside positions, from a start, a number of elements, an end, a number of elements, and so on."""
    parts = [np.linspace(a, b, 2 * n + 1)[:-1] for a, n, b in zip(spans[::2], spans[1::2], spans[2::2], strict=False)]
    return np.append(np.concatenate(parts), spans[-1])


def box(x, z):
    """A grid of points x + iz."""
    return np.asarray(x)[:, None] + 1j * np.asarray(z)


def extruded(grids, y):
    """``[i, j, k, xyz]`` for each grid of points x + iz."""
    return [np.stack(np.broadcast_arrays(g.real[..., None], y, g.imag[..., None]), axis=-1) for g in grids]


def meshed(grids, element):
    """A mesh of grids ``[i, j, k, xyz]`` or, for shells, ``[i, j, xyz]``, with an odd number of points each way."""
    points = np.concatenate([grid.reshape(-1, 3) for grid in grids]).round(7) + 0.0
    xyz, number = np.unique(points, axis=0, return_inverse=True)
    cells = []
    first = 0
    for grid in grids:
        node = number.ravel()[first : first + grid.size // 3].reshape(grid.shape[:-1])
        first += node.size
        for start in itertools.product(*(range(0, size - 1, 2) for size in node.shape)):
            patch = node[tuple(slice(i, i + 3) for i in start)]
            if element[0] == "S":
                cells.append(patch[tuple(np.transpose(_FACE))])
            else:
                cells += _tetrahedra(patch, xyz) if "tetra" in _TYPES[element] else [_brick(patch, xyz)]
    count = {"hexahedron": 8, "tetra": 4, "quad": 4}.get(_TYPES[element])
    used, nodes = np.unique(np.array(cells)[:, :count], return_inverse=True)
    block = ff.CellBlock(_TYPES[element], nodes.reshape(len(cells), -1), np.arange(1, len(cells) + 1))
    return ff.Mesh(xyz[used], [block])


def _brick(patch, xyz):
    is_inverted = np.linalg.det(xyz[[patch[2, 0, 0], patch[0, 2, 0], patch[0, 0, 2]]] - xyz[patch[0, 0, 0]]) < 0
    return (patch[::-1] if is_inverted else patch)[tuple(_BRICK.T)]


def _tetrahedra(patch, xyz):
    """Split a brick into tetrahedra that all share its lowest node.

    Each face is cut along the diagonal from the face's lowest node, so that neighbouring bricks agree.
    """
    corners = patch[tuple(_BRICK[:8].T)]
    cells = []
    apex = corners.argmin()
    for side in (side for side in _SIDES if apex not in side):
        a, b, c, d = np.roll(side, -corners[list(side)].argmin())
        for tetra in ([a, b, c, apex], [a, c, d, apex]):
            if np.linalg.det(xyz[corners[tetra[1:]]] - xyz[corners[tetra[0]]]) < 0:
                tetra[:2] = tetra[1::-1]
            ends = _BRICK[tetra]
            middles = (ends[[0, 1, 2, 0, 1, 2]] + ends[[1, 2, 0, 3, 3, 3]]) // 2
            cells.append(patch[tuple(np.vstack([ends, middles]).T)])
    return cells


def ids(mesh, where):
    """The ids of the nodes at which ``where(x, y, z)`` holds."""
    return mesh.node_id[where(*mesh.coordinates.T)]


def node_set(name, members):
    return f"*NSET, NSET={name}\n" + "".join(f"{member},\n" for member in members)


def deck(mesh, element, fixed, more="", thickness=None, count=3):
    """A deck for the lowest modes of a steel part that is held at the nodes where ``fixed(x, y, z)``."""
    nodes = "".join(f"{i}, {x:.9g}, {y:.9g}, {z:.9g}\n" for i, (x, y, z) in enumerate(mesh.coordinates, 1))
    rows = ([i, *row] for i, row in enumerate(mesh.cells[0].nodes + 1, 1))
    cells = "".join(",\n".join(", ".join(map(str, r[i : i + 16])) for i in range(0, len(r), 16)) + "\n" for r in rows)
    section = "*SOLID SECTION, ELSET=EALL, MATERIAL=ALU\n"
    if thickness:
        section = f"*SHELL SECTION, ELSET=EALL, MATERIAL=ALU\n{thickness}\n"
    return (
        f"*NODE, NSET=NALL\n{nodes}*ELEMENT, TYPE={element}, ELSET=EALL\n{cells}{node_set('FIXED', ids(mesh, fixed))}"
        f"{STEEL}{section}{more}*BOUNDARY\nFIXED, 1, {6 if thickness else 3}\n{modes(count, BINARY_OUTPUT)}"
    )


def solved(folder, grids, element, fixed, name="job", **options):
    return read_modes(solve(folder, deck(meshed(grids, element), element, fixed, **options), name))


def lug(around=4):
    """A strip 3 thick, with a hole of radius 4 about the y axis. It has four times ``around`` elements round it."""
    side = 1 + 1j * steps(-1, around, 1)[:-1]
    square = np.concatenate([side, side * 1j, -side, side * -1j, side[:1]])
    outward = steps(0, 2, 1)[:, None]
    ring = 4 * square / abs(square) * (1 - outward) + 10 * square * outward
    return extruded([ring, box(steps(10, 6, 90), steps(-10, around, 10))], steps(0, 1, 3))


def at_bore(x, y, z):
    return np.hypot(x, z) < 4.001


def bend(around, through=3, radius=2.0, across=2):
    """An angle 4 thick: a leg along z from -12, and an arm along x. The fillet's centre is on the y axis."""
    r = radius + 4 * steps(0, through, 1) ** 1.3
    r[1::2] = (r[:-1:2] + r[2::2]) / 2
    arc = np.exp(1j * steps(np.pi, around, np.pi / 2))[:, None] * r
    grids = [box(-r, steps(-12, 2, -3, 2, 0)), arc, box(steps(0, 2, 3, 5, 80), r)]
    return extruded(grids, steps(0, across, 6))


def at_foot(x, y, z):
    return z < -11.999


def tee(n, bead=False, across=2):
    """A web 6 thick and 120 high on a plate 6 thick, 80 long and 16 wide. Near the joint, elements are 6 / n long.

    The toes are at x = ±3 on the plate's top, z = 3. A ``bead`` moves them to x = ±6 and z = 6.
    """
    toe = 6 if bead else 3
    side = steps(toe, 2 * n, toe + 12, 3, 40)
    middle = steps(-toe, n, toe)
    depth = steps(-3, max(n // 2, 2), 3)
    grids = [box(x, depth) for x in (-side, middle, side)]
    grids.append(box(middle * 3 / toe, steps(toe, 2 * n, toe + 12, 6, 120)))
    if bead:
        z = steps(3, max(n // 2, 1), 6)
        grids.append(middle[:, None] * (9 - z) / 6 + 1j * z)
    return extruded(grids, steps(0, across, 16))


def butt():
    """A plate 6 thick along x, with a crown whose flanks rise at 20° from toes at x = ±6."""
    x = steps(-30, 30, 30)[:, None]
    return extruded([x + 1j * steps(0, 2, 1) * (6 + np.clip(6 - abs(x), 0, 4) * 0.364)], steps(0, 2, 24))


def shell_tee(n):
    """The middle surfaces of the joint in ``tee``."""
    side = steps(0, 2 * n, 12, 4, 40)
    y = steps(0, 2, 16)
    lines = [-side, side, 1j * steps(0, 2 * n, 12, 7, 120)]
    return [np.stack(np.broadcast_arrays(line.real[:, None], y, line.imag[:, None]), axis=-1) for line in lines]


def at_ends(x, y, z):
    return abs(x) > 39.999


def shaken(model, axis, material=None, **options):
    """The result under base motion with a flat spectrum, so that a small shift of a mode changes little."""
    event = ff.Event({axis: ff.PSD([20, 2000], [0.02, 0.02], "g^2/Hz")}, "1 h")
    return ff.analyze(model, event, material or ff.Material.weld("IIW FAT 100"), **options)
