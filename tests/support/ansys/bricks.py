"""A bar of eight-node bricks, half steel and half aluminium, solved here and written as an .rst in mm-t-s."""

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.transform import Rotation

from ..nastran.model import CUBE
from .files import Group, Set, write_listing, write_mode, write_rst

MATERIALS = {1: (2e5, 7.85e-9), 2: (7e4, 2.7e-9)}
_SIGNS = 2 * np.array(CUBE) - 1
_PAIRS = np.array([(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2)])
#: The Euler angles of each material's elements.
_ESYS = {1: [30.0, 20.0, -50.0], 2: [0.0, 0.0, 0.0]}


def _shape_functions(position, size):
    """The shape functions, and the strain of each degree of freedom."""
    terms = (1 + _SIGNS * position) / 2
    slopes = np.stack([_SIGNS[:, a] * np.delete(terms, a, 1).prod(axis=1) / size[a] for a in range(3)])
    strain = np.zeros((6, 8, 3))
    for row, (i, j) in zip(strain, _PAIRS, strict=True):
        row[:, i], row[:, j] = slopes[j], slopes[i]
    return terms.prod(axis=1), strain.reshape(6, 24)


def _axes(angles):
    return Rotation.from_euler("ZXY", angles, degrees=True).as_matrix().swapaxes(-1, -2)


class Bar:
    """The bar and its modes. ``is_fixed(xyz)`` gives its supports as a mask ``[node, axis]``.

    Nodes that are free or wholly fixed get frames that are rotated at random.
    """

    def __init__(self, is_fixed, cells=(8, 2, 2), size=(25.0, 15.0, 6.0), count=8):
        number = np.arange(np.prod(np.add(cells, 1))).reshape(np.add(cells, 1))
        self.xyz = np.argwhere(number >= 0) * size
        self.node_id = 5 + 3 * number.ravel()[::-1]
        self.nodes = np.array([[number[tuple(np.add(c, i))] for c in CUBE] for i in np.ndindex(*cells)])
        self.material = 1 + (np.arange(len(self.nodes)) >= len(self.nodes) // 2)
        self.dofs = (3 * self.nodes[..., None] + np.arange(3)).reshape(-1, 24)
        self.hooke = (np.diag([1, 1, 1, 0.5, 0.5, 0.5]) + np.pad(np.full((3, 3), 0.75), (0, 3))) / 1.3
        self.strain = np.array([_shape_functions(corner, size)[1] for corner in _SIGNS])
        points = [_shape_functions(corner / np.sqrt(3), size) for corner in _SIGNS]
        volume = np.prod(size) / 8
        self.stiffness, self.mass = np.zeros((2, self.xyz.size, self.xyz.size))
        for dofs, (modulus, density) in zip(self.dofs, map(MATERIALS.get, self.material), strict=True):
            self.stiffness[np.ix_(dofs, dofs)] += sum(b.T @ self.hooke @ b for _, b in points) * modulus * volume
            self.mass[np.ix_(dofs, dofs)] += (
                np.kron(sum(np.outer(n, n) for n, _ in points), np.eye(3)) * density * volume
            )
        self.is_fixed = is_fixed(self.xyz)
        free = np.flatnonzero(~self.is_fixed)
        self.eigenvalue, shapes = eigh(*(m[np.ix_(free, free)] for m in (self.stiffness, self.mass)))
        self.eigenvalue = self.eigenvalue[:count]
        self.shapes = np.zeros((count, self.xyz.size))
        self.shapes[:, free] = shapes.T[:count]
        self.frequency = np.sqrt(self.eigenvalue) / (2 * np.pi)
        self.inertia = np.tile(np.eye(3), len(self.xyz)) @ self.mass
        self.factors = self.inertia @ self.shapes.T
        may_rotate = self.is_fixed.all(axis=1) == self.is_fixed.any(axis=1)
        self.angles = np.random.default_rng(0).uniform(-80, 80, self.xyz.shape) * may_rotate[:, None]

    def stress(self, motion):
        """The stress in the global frame, as ``[element, corner, component]``."""
        modulus = np.array([MATERIALS[material][0] for material in self.material])
        return np.einsum("e,ab,cbd,ed->eca", modulus, self.hooke, self.strain, motion[self.dofs])

    def _local(self, vectors):
        return np.einsum("nij,nj->ni", _axes(self.angles), vectors.reshape(-1, 3))

    def _set(self, value, motion, **options):
        tensors = self.stress(motion)[..., [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
        in_element_frame = [
            _axes(angles) @ tensors[self.material == material] @ _axes(angles).T for material, angles in _ESYS.items()
        ]
        forces = self._local(self.stiffness @ motion)
        reactions = {(self.node_id[n], a + 1): forces[n, a] for n, a in np.argwhere(self.is_fixed)}
        stress = [tensor[..., _PAIRS[:, 0], _PAIRS[:, 1]] for tensor in in_element_frame]
        return Set(value, stress, displacement=self._local(motion), reactions=reactions, **options)

    def _write(self, path, sets, **options):
        groups = []
        for material, angles in _ESYS.items():
            elements = np.flatnonzero(self.material == material)
            nodes = self.node_id[self.nodes[elements]]
            groups.append(Group(185, 1 + elements, nodes, material, system=11 * any(angles), angles=angles * 8))
        return write_rst(path, self.node_id, self.xyz, groups, sets, node_angles=self.angles, **options)

    def write_modes(self, path, beside=None, materials=MATERIALS, **options):
        """Write the modal run. ``beside`` is the file of participation factors to add: ".mode", "solve.out" or None."""
        if beside == ".mode":
            shapes = [self._local(shape) for shape in self.shapes]
            write_mode(
                path.with_suffix(beside), self.node_id, self.frequency, shapes, self.factors, self.inertia[0].sum()
            )
        elif beside:
            write_listing(path.with_name(beside), self.frequency, self.factors, self.inertia[0].sum())
        modes = enumerate(zip(self.frequency, self.shapes, self.eigenvalue, strict=True), 1)
        sets = [self._set(f, shape, substep=i, energies=(value / 2,) * 2) for i, (f, shape, value) in modes]
        return self._write(path, sets, materials=materials, **options)

    def static(self, load):
        free = np.flatnonzero(~self.is_fixed)
        motion = np.zeros(self.xyz.size)
        motion[free] = np.linalg.solve(self.stiffness[np.ix_(free, free)], load[free])
        return motion

    def write_static(self, path, load):
        return self._write(path, [self._set(1.0, self.static(load))], analysis=0)


def clamped(xyz):
    return np.repeat(xyz[:, :1] == 0, 3, axis=1)
