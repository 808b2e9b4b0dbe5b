"""Which of a model's stress points gives the stress at each node of a face, for the extrapolation to weld toes.

A *cell* is an element, by its index in the mesh. A *layer* is a shell's lower (0) or upper (1) fibre, and is 0 in a
solid. A face has 8 boundary nodes: four corners and four midside nodes, with -1 for a node that it lacks.
"""

from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array, Ints, locate
from ...mesh.mesh import Mesh, cell_dimensions
from ...mesh.surface import Faces, dot
from ..regions import averaged_over

if TYPE_CHECKING:
    from ..model import Model


class StressSources:
    """A look-up from a cell, a node and a layer to a stress point.

    The element's own stress at the node is preferred to a nodal result. A shell that has neither, at any of its nodes,
    takes the stress at its centre.
    """

    def __init__(self, model: "Model", mesh: Mesh) -> None:
        self._model = model
        self._node_key_count = len(mesh.node_id) + 1  # The extra key is for an element's centre, which has no node.
        self._is_shell = cell_dimensions(mesh) == 2

        # List pairs of a point and its cell. A nodal result has the cell -1, and an averaged point has several cells.
        points = model.points
        cell_of_point = locate(mesh.element_id, points.element_id)
        is_nodal = points.owner == 0  # ``owner`` is the id of a point's element, and 0 if it belongs to none.
        point = np.flatnonzero(is_nodal | (cell_of_point >= 0))
        cell = cell_of_point[point]
        if points.is_averaged:
            # An averaged point stands for every cell whose stress went into its average.
            averaged_point, averaged_cell = averaged_over(mesh, points)
            point = np.concatenate([point, averaged_point])
            cell = np.concatenate([cell, averaged_cell])

        node = locate(mesh.node_id, points.node_id)[point]
        layer = points.layer[point]
        is_centre = points.node_id[point] == 0  # A point at an element's centre has no node, so its node id is 0.
        kept = np.isin(layer, (0, 1)) & ((node >= 0) | is_centre)
        self._keys = self._key(cell[kept], node[kept], layer[kept])
        self._point_of_key = np.append(point[kept], -1)  # A key that is not found gives -1.

    def on_faces(self, faces: Faces) -> Ints:
        """``[face, 8]``: the stress point for each boundary node, or -1. A shell gives the fibre on the face's side."""
        lower, upper = (self._in_layer(faces, layer) for layer in (0, 1))
        # A shell's upper fibre is the one on the side that the z axis of its frame points to. Without frames,
        # that is the normal given by the order of its nodes: ``orientation`` is 1 for that side, and -1 for the other.
        is_upper_side = np.broadcast_to(faces.orientation[:, None] > 0, lower.shape)
        if self._model.frames is not None and lower.size:
            # Either fibre's frame will do, so take whichever exists (is not -1). Where neither does, point 0 stands
            # in, and its frame has no effect on the result.
            either_fibre = np.maximum(lower, upper).clip(0).ravel()
            z_axis = self._model.frames(either_fibre)[:, 2].reshape(-1, 8, 3)
            is_upper_side = dot(z_axis, faces.flat_normals()[:, None]) > 0
        takes_upper = self._is_shell[faces.cell, None] & (upper >= 0) & (is_upper_side | (lower < 0))
        return np.where(takes_upper, upper, lower)

    def is_centre(self, source: Ints) -> Array:
        """A mask of the faces whose points ``source[face, 8]`` are the element's centre, which has the node id 0."""
        first = source[:, 0]
        return np.asarray((first >= 0) & (self._model.points.node_id[first] == 0))

    def _key(self, cell: Ints | int, node: Ints | int, layer: Ints | int) -> Ints:
        """One integer for a cell (-1 for a nodal result), a node (-1 for a centre) and a layer (0 or 1)."""
        return np.asarray(((cell + 1) * self._node_key_count + node + 1) * 2 + layer)

    def _in_layer(self, faces: Faces, layer: int) -> Ints:
        """``[face, 8]``: the stress point of this layer for each boundary node, or -1."""
        cell, node = faces.cell[:, None], faces.boundary_nodes
        keys = np.broadcast_arrays(self._key(cell, node, layer), self._key(-1, node, layer), self._key(cell, -1, layer))
        element_point, nodal_point, centre_point = self._point_of_key[locate(self._keys, np.stack(keys))]
        source = np.where(element_point >= 0, element_point, nodal_point)
        source[node < 0] = -1
        takes_centre = self._is_shell[cell] & (source < 0).all(axis=1, keepdims=True) & (node >= 0)
        return np.where(takes_centre, centre_point, source)
