"""The mass of a part: from its deck, or from the mode shapes, which are orthonormal in it."""

from dataclasses import dataclass

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints, locate
from fe_fatigue.errors import InputError
from fe_fatigue.mesh.mesh import CELL_TYPES, Mesh

from ..deck.geometry import Geometry
from .quadrature import integration_points
from .rigid import rigid_motions

_MOST_CANDIDATES, _MOST_POINT_MASSES = 50_000, 40


@dataclass(frozen=True)
class Volumes:
    """For the ``materials`` in use, at a density of 1: ``nodal[material, node]`` is the mass of each node, and
    ``products[material, mode, mode]`` is ∫ φi·φj."""

    materials: Ints
    nodal: Floats
    products: Floats

    @classmethod
    def of(cls, mesh: Mesh, shapes: Floats, reduced: bool) -> "Volumes":
        """``shapes[node, mode, xyz]``. Under ``reduced`` integration, hourglass motion has no mass."""
        blocks = [block for block in mesh.cells if CELL_TYPES[block.type].dimension == 3]
        materials, count = np.unique(mesh.per_cell("material_id")), shapes.shape[1]
        nodal, products = np.zeros((len(materials), len(shapes))), np.zeros((len(materials), count, count))
        for block in blocks:
            order = 2 if reduced and block.type == "hexahedron20" else 3
            for cells, volumes, functions in integration_points(block, mesh.coordinates, order):
                nodes, rows = block.nodes[cells], locate(materials, block.material_id[cells])
                np.add.at(nodal, (rows[:, None], nodes), volumes @ functions)
                motion = (functions @ shapes[nodes].reshape(*nodes.shape, -1)).reshape(*volumes.shape, count, 3)
                motion = (motion * np.sqrt(volumes)[..., None, None]).swapaxes(1, 2).reshape(len(nodes), count, -1)
                np.add.at(products, rows, motion @ motion.swapaxes(1, 2))
        return cls(materials, nodal, products)

    def fitted_densities(self, products: Floats) -> tuple[Floats, float]:
        """The densities that come nearest to these ``products[mode, mode]``, and the largest miss."""
        return _non_negative(self.products.reshape(len(self.products), -1).T, products.ravel())

    def miss_with_point_masses(self, shapes: Floats, factors: Floats, total: float) -> float:
        """How near any densities and masses at nodes come to orthonormal modes with these ``factors[mode, xyz]``."""
        upper, root = np.triu_indices(len(factors)), np.sqrt(total)
        some = shapes[:: len(shapes) // _MOST_CANDIDATES + 1]
        products = np.concatenate([self.products, some @ some.swapaxes(1, 2)])[:, upper[0], upper[1]]
        sums = np.vstack([self.nodal @ shapes.reshape(len(shapes), -1), some.reshape(len(some), -1)])
        masses = np.concatenate([self.nodal.sum(axis=1), np.ones(len(some))])
        # ccx's total leaves out the mass at the supports, so it counts for less.
        columns = np.column_stack([products, sums / root, 0.1 * masses / total]).T
        target = np.concatenate([np.eye(len(factors))[upper], factors.ravel() / root, [0.1]])
        chosen, directions = list(range(len(self.nodal))), columns / _lengths(columns)
        for _ in range(_MOST_POINT_MASSES):
            amounts, miss = _non_negative(columns[:, chosen], target)
            best = int(((target - columns[:, chosen] @ amounts) @ directions).argmax())
            if best in chosen:
                break
            chosen.append(best)
        return miss


def _lengths(columns: Floats) -> Floats:
    lengths = np.linalg.norm(columns, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def _non_negative(columns: Floats, target: Floats) -> tuple[Floats, float]:
    from scipy.optimize import lsq_linear

    lengths = _lengths(columns)
    amounts = lsq_linear(columns / lengths, target, (0, np.inf), method="bvls").x / lengths
    return amounts, float(abs(columns @ amounts - target).max())


def deck_densities(geometry: Geometry) -> Floats:
    """By material number."""
    densities = [0.0]
    for card in geometry.cards:
        if card.keyword == "*MATERIAL":
            densities.append(0.0)
        elif card.keyword == "*DENSITY":
            densities[-1] = card.first_number()
    return np.array(densities)


@dataclass(frozen=True)
class PointMass:
    """It moves by ``weights[xyz, 3 * node + xyz]`` times the displacements of ``nodes``.

    On the ROT NODE of a rigid body it is a moment of inertia, and that motion is a rotation.
    """

    mass: float
    nodes: Ints
    weights: Floats
    turns: bool = False

    def motion(self, shape: Array) -> Floats:
        return np.asarray(self.weights @ shape[self.nodes].ravel())


def point_masses(mesh: Mesh, geometry: Geometry) -> list[PointMass]:
    deck, lumps = geometry.deck, []
    if deck is None or not geometry.all("*MASS"):
        return []
    bodies = geometry.rigid_bodies()
    references = {
        int(node): geometry.nodes_named([card.parameters.get("REFNODE", "")])
        for card in geometry.all("*RIGIDBODY")
        for node in geometry.nodes_named([card.parameters.get("ROTNODE", "")])
    }
    for card, block in ((c, block) for c in geometry.all("*MASS") for block in deck.cells if block.type == "vertex"):
        members = geometry.elements_named([card.parameters.get("ELSET", "")])
        for index in block.nodes[np.isin(block.element_id, members), 0]:
            node = deck.node_id[index : index + 1]
            if turns := node[0] in references:
                node = references[node[0]]
            if not turns and len(nodes := _in(mesh, geometry.solid_nodes(node))):
                weights = np.tile(np.eye(3), len(nodes)) / len(nodes)
            elif body := [ids for ids in bodies if node[0] in ids]:
                nodes, weights = _carried(mesh, geometry, body[0], deck.coordinates[index])
                weights = weights[3:] if turns else weights[:3]
            else:
                raise InputError(f"the file does not have the motion of the mass at node {node[0]}")
            lumps.append(PointMass(card.first_number(), nodes, weights, turns))
    return lumps


def _in(mesh: Mesh, ids: Ints) -> Ints:
    found = locate(mesh.node_id, ids)
    return found[found >= 0]


def _carried(mesh: Mesh, geometry: Geometry, body: Ints, place: Floats) -> tuple[Ints, Floats]:
    """The nodes and the weights that give a rigid body's displacement at ``place``, and its rotation."""
    nodes = _in(mesh, geometry.solid_nodes(body))
    motions = rigid_motions(mesh.coordinates[nodes] - place)
    if len(nodes) < 3 or np.linalg.matrix_rank(motions) < 6:
        raise InputError("the nodes of a rigid body with a mass lie on one line")
    return nodes, np.asarray(np.linalg.pinv(motions))
