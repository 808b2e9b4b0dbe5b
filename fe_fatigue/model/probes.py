"""Probes: linear maps from stress points to new points, applied to signed stress as it is read."""

from dataclasses import dataclass

import numpy as np
import scipy  # which loads its sparse matrices on first use

from ..arrays import Array, Floats, Ints
from .responses import PLACES, Some
from .stress_table import StressTable

_ROW, _COLUMN = np.array([0, 1, 2, 0, 1, 2]), np.array([0, 1, 2, 1, 2, 0])


def turning(turns: Floats, components: int) -> Floats:
    """``[point, new component, old component]`` for the rotations ``turns[point, new axis, old axis]``."""
    if components == 1:
        return np.ones((len(turns), 1, 1))
    places = PLACES[components]
    i, j, k, m = _ROW[places, None], _COLUMN[places, None], _ROW[places], _COLUMN[places]
    return np.asarray(turns[:, i, k] * turns[:, j, m] + np.where(k != m, turns[:, i, m] * turns[:, j, k], 0))


@dataclass(frozen=True, eq=False)
class Probe:
    """New point i sums the entries ``starts[i]:starts[i + 1]``: each a ``source`` point, turned and weighted."""

    starts: Ints
    source: Ints
    weights: Floats
    turns: Floats

    @classmethod
    def of(cls, point: Ints, source: Ints, weights: Floats, turns: Floats) -> "Probe":
        """From entries in any order, each with the new ``point`` that it adds to."""
        order = np.argsort(point, kind="stable")
        return cls(np.append(0, np.cumsum(np.bincount(point))), source[order], weights[order], turns[order])

    def __call__(self, table: StressTable) -> StressTable:
        return _Probed(table, self)

    def part(self, points: slice) -> "Probe":
        starts = self.starts[points.start : points.stop + 1]
        own = slice(starts[0], starts[-1])
        return Probe(starts - starts[0], self.source[own], self.weights[own], self.turns[own])

    def matrix(self, components: int) -> tuple[Ints, "scipy.sparse.csr_matrix"]:
        """The sources to read, and the sparse matrix from their components to those of the new points."""
        needed, column = np.unique(self.source, return_inverse=True)
        blocks = turning(self.turns, components) * self.weights[:, None, None]
        shape = ((len(self.starts) - 1) * components, len(needed) * components)
        return needed, scipy.sparse.bsr_matrix((blocks, column, self.starts), shape=shape).tocsr()


def probed(response: Some, probe: Probe) -> Some:
    """The response at a probe's points."""
    return response._mapped(probe)


class _Probed(StressTable):
    def __init__(self, table: StressTable, probe: Probe) -> None:
        self._table, self._probe = table, probe
        self.shape = (table.shape[0], len(probe.starts) - 1, table.shape[2])
        self.dtype, self.point_major = np.result_type(table.dtype, np.float32), table.point_major
        self._last: tuple[slice, Ints, scipy.sparse.csr_matrix] | None = None

    def read(self, steps: slice, points: slice) -> Array:
        last = self._last  # a block reads the same points at one step after another
        if last is None or last[0] != points:
            last = self._last = (points, *self._probe.part(points).matrix(self.shape[2]))
        stress = self._table.take(last[1], steps)
        probed = last[2] @ stress.reshape(len(stress), -1).T
        return np.ascontiguousarray(probed.T, self.dtype).reshape(len(stress), -1, self.shape[2])

    def window(self, points: slice) -> StressTable:
        return _Probed(self._table, self._probe.part(points))
