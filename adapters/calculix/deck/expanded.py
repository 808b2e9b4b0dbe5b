"""The shells behind the solids that ccx expanded them to, as the result alone shows them."""

import numpy as np

from fe_fatigue.arrays import Array, Ints, locate
from fe_fatigue.mesh.edges import shape_of
from fe_fatigue.mesh.mesh import CELL_TYPES, CellBlock, Mesh
from fe_fatigue.mesh.surface import sides_of_layers

#: Text files round to six digits.
_ROUNDING = 2e-5


class Layers:
    """The cells that are free above and below. Each node of a shell became a pair of their corners."""

    def __init__(self, mesh: Mesh) -> None:
        faces, is_layer = shape_of(mesh).skin.faces, np.zeros(len(mesh.element_id), bool)
        is_layer[faces.cell[sides_of_layers(mesh, faces)[0]]] = True
        ends = [np.empty((0, 2, 4), np.int64)]
        for block, first in mesh.blocks(3):
            if (corners := CELL_TYPES[block.type].corners) in (6, 8):
                own = block.nodes[is_layer[first : first + len(block)], :corners].reshape(-1, 2, corners // 2)
                ends.append(own[:, :, [0, 1, 2, -1]])
        pairs = np.sort(np.concatenate(ends).swapaxes(1, 2).reshape(-1, 2), axis=1)
        _, first, of_corner = np.unique(pairs @ [len(mesh.node_id), 1], return_index=True, return_inverse=True)
        self._mesh, self._pairs, self._corners = mesh, pairs[first], of_corner.reshape(-1, 4)

    def junctions(self) -> Ints:
        """The ids of the nodes at which shells join. Each shell has its own pair there, about the same middle."""
        if not len(self._pairs):
            return np.empty(0, np.int64)
        from scipy.spatial import KDTree

        middle, same = self._mesh.coordinates[self._pairs].mean(axis=1), np.arange(len(self._pairs))
        close = KDTree(middle).query_pairs(_ROUNDING * np.abs(middle).max(), output_type="ndarray")
        if not len(close):
            return np.empty(0, np.int64)
        np.minimum.at(same, close[:, 1], close[:, 0])
        shells = CellBlock("quad", same[self._corners], np.arange(1, len(self._corners) + 1))
        joined = np.intersect1d(shape_of(Mesh(middle, [shells])).junctions, close)
        return np.asarray(np.unique(self._mesh.node_id[self._pairs[np.isin(same, joined)]]))

    def held(self, shapes: list[tuple[Ints, Array]]) -> Ints:
        """The ids of the pairs that may turn about their middle, but never leave it, beside some that do."""
        known, moves = np.zeros((2, len(self._pairs)), bool)
        for ids, values in shapes:
            motion = np.vstack([values, np.full(3, np.nan)])[locate(ids, self._mesh.node_id[self._pairs])]
            middle, size = np.abs(motion.mean(axis=1)).max(axis=1), np.abs(motion).max(axis=(1, 2))
            known |= np.isfinite(middle)
            moves |= middle > _ROUNDING * size + 1e-12 * np.nanmax(np.abs(values), initial=0)
        beside = np.unique(self._corners[moves[self._corners].any(axis=1)])
        return np.asarray(np.unique(self._mesh.node_id[self._pairs[beside[(known & ~moves)[beside]]]]))
