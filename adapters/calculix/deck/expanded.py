"""Recovering shells from the solids that CalculiX expanded them to, for a result that has no deck (input file).

The solver, ccx, turns a shell into one layer of bricks or wedges. Each corner of the shell becomes a pair of nodes, one
on either side, and the shell's original node lies midway between them.
"""

import numpy as np

from fe_fatigue.arrays import Array, Ints, locate
from fe_fatigue.mesh.cell_types import CELL_TYPES
from fe_fatigue.mesh.edges import features_of
from fe_fatigue.mesh.mesh import CellBlock, Mesh
from fe_fatigue.mesh.surface import broad_and_narrow_faces

from ...modal.precision import NEGLIGIBLE_MOTION, TEXT_ROUNDING


class ExpandedShells:
    """The bricks and wedges of a mesh whose top and bottom faces are both free, seen as shells."""

    def __init__(self, mesh: Mesh) -> None:
        corner_pairs = _corner_pairs(mesh)
        # Neighbouring shells share pairs. A pair's two node indices make one integer key, to find the distinct ones.
        keys = corner_pairs @ [len(mesh.node_id), 1]
        _, first_use, pair_of_corner = np.unique(keys, return_index=True, return_inverse=True)
        self._mesh = mesh
        #: ``[pair, side]``: the indices in the mesh of the two nodes of each distinct pair.
        self._pairs = corner_pairs[first_use]
        #: ``[shell, corner]``: the index of the pair at each corner.
        self._shell_corners = pair_of_corner.reshape(-1, 4)

    def junction_nodes(self) -> Ints:
        """The ids of the nodes at which shells meet at an angle.

        There each shell has a separate pair, and these pairs have the same midpoint. Merging them gives back the mesh
        of shells, in which the junctions can be found as usual.
        """
        if not len(self._pairs):
            return np.empty(0, np.int64)
        from scipy.spatial import KDTree

        midpoints = self._mesh.coordinates[self._pairs].mean(axis=1)
        tolerance = TEXT_ROUNDING * np.abs(midpoints).max()
        coincident = KDTree(midpoints).query_pairs(tolerance, output_type="ndarray")
        if not len(coincident):
            return np.empty(0, np.int64)
        # Pairs that coincide are merged into the one with the lowest index.
        merged_into = np.arange(len(self._pairs))
        np.minimum.at(merged_into, coincident[:, 1], coincident[:, 0])
        shells = CellBlock("quad", merged_into[self._shell_corners], np.arange(1, len(self._shell_corners) + 1))
        # A junction counts only at pairs that coincide with another.
        junctions = np.intersect1d(features_of(Mesh(midpoints, [shells])).junctions, coincident)
        return self._node_ids(np.isin(merged_into, junctions))

    def pinned_nodes(self, displacements: list[tuple[Ints, Array]]) -> Ints:
        """The node ids of the shells' supports: the pairs whose midpoint never moves, though they may rotate about it.

        Each of ``displacements`` is node ids and ``translation[node, xyz]``. A pair counts only if its shell has
        another corner that does move, since a whole piece may just be at rest in these displacement fields.
        """
        has_result = np.zeros(len(self._pairs), bool)
        moves = np.zeros(len(self._pairs), bool)
        for ids, translation in displacements:
            # A node without a result is located at -1, where it gets this added row of NaN.
            padded = np.vstack([translation, np.full(3, np.nan)])
            pair_motion = padded[locate(ids, self._mesh.node_id[self._pairs])]
            midpoint_motion = np.abs(pair_motion.mean(axis=1)).max(axis=1)
            node_motion = np.abs(pair_motion).max(axis=(1, 2))
            largest_motion = np.nanmax(np.abs(translation), initial=0)
            has_result |= np.isfinite(midpoint_motion)
            # The midpoint moves if its motion exceeds both the rounding of the two nodes' motion and round-off.
            moves |= midpoint_motion > TEXT_ROUNDING * node_motion + NEGLIGIBLE_MOTION * largest_motion
        is_pinned = has_result & ~moves
        shell_moves = moves[self._shell_corners].any(axis=1)
        candidates = np.unique(self._shell_corners[shell_moves])
        return self._node_ids(candidates[is_pinned[candidates]])

    def _node_ids(self, pair_selection: Array) -> Ints:
        """The ids of both nodes of the pairs that a mask or an array of indices selects."""
        return np.asarray(np.unique(self._mesh.node_id[self._pairs[pair_selection]]))


def _corner_pairs(mesh: Mesh) -> Ints:
    """``[4 * shell + corner, side]``: the two nodes at each corner of each expanded shell, the lower index first."""
    faces = features_of(mesh).skin.faces
    is_broad_face, _ = broad_and_narrow_faces(mesh, faces)
    is_shell = np.zeros(len(mesh.element_id), bool)
    is_shell[faces.cell[is_broad_face]] = True
    corners_by_block = [np.empty((0, 2, 4), np.int64)]
    for block, first_cell in mesh.blocks(3):
        corner_count = CELL_TYPES[block.type].corners
        if corner_count in (6, 8):
            corners = block.nodes[is_shell[first_cell : first_cell + len(block)], :corner_count]
            # A cell lists the corners of one side and then those of the other. A triangle repeats its last corner.
            by_side = corners.reshape(-1, 2, corner_count // 2)
            corners_by_block.append(by_side[:, :, [0, 1, 2, -1]])
    return np.sort(np.concatenate(corners_by_block).swapaxes(1, 2).reshape(-1, 2), axis=1)
