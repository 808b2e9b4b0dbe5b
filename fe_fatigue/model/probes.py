"""Probes: linear maps from a model's stress points to new points, applied to signed stress as it is read.

Averaging at nodes and extrapolating to weld toes are both probes. Since a probe is linear, it can act on each mode or
frequency before any load is applied, and the new stress never has to be stored.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # SciPy loads its sparse matrices only on first use.

from ..arrays import Array, Floats, Ints
from .responses import COMPONENT_INDICES, AnyResponse
from .stress_table import StressTable

# The row and the column of the stress tensor at which each of xx, yy, zz, xy, yz and zx stands.
_TENSOR_ROW = np.array([0, 1, 2, 0, 1, 2])
_TENSOR_COLUMN = np.array([0, 1, 2, 1, 2, 0])


def stress_rotations(rotations: Floats, component_count: int) -> Floats:
    """``[point, new component, old component]``: what ``rotations[point, new axis, old axis]`` do to the stress.

    With R for a rotation, the new σ_ij is the sum of R_ik R_jm σ_km. A shear component stands for both σ_km and σ_mk.
    """
    if component_count == 1:
        return np.ones((len(rotations), 1, 1))
    components = COMPONENT_INDICES[component_count]
    k, m = _TENSOR_ROW[components], _TENSOR_COLUMN[components]
    i, j = k[:, None], m[:, None]
    mirrored = np.where(k != m, rotations[:, i, m] * rotations[:, j, k], 0)
    return np.asarray(rotations[:, i, k] * rotations[:, j, m] + mirrored)


@dataclass(frozen=True, eq=False)
class Probe:
    """A linear map to new points. New point i is the sum of the entries ``starts[i]:starts[i + 1]``.

    An entry is the stress at a ``source`` point, rotated by its ``rotations[entry, new axis, old axis]`` and multiplied
    by its weight.
    """

    starts: Ints
    source: Ints
    weights: Floats
    rotations: Floats

    @classmethod
    def of(cls, point: Ints, source: Ints, weights: Floats, rotations: Floats) -> "Probe":
        """Build a probe from entries in any order. ``point`` is the index of the new point that each entry adds to."""
        order = np.argsort(point, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(point)))
        return cls(starts, source[order], weights[order], rotations[order])

    def __call__(self, table: StressTable) -> StressTable:
        """The stress of ``table[step, point, component]`` at the new points. A step is a frequency, mode or case."""
        return _ProbedTable(table, self)

    @property
    def point_count(self) -> int:
        """The number of new points."""
        return len(self.starts) - 1

    def window(self, points: slice) -> "Probe":
        """The probe for only these of the new points."""
        starts = self.starts[points.start : points.stop + 1]
        entries = slice(starts[0], starts[-1])
        return Probe(starts - starts[0], self.source[entries], self.weights[entries], self.rotations[entries])

    def matrix(self, component_count: int) -> tuple[Ints, "scipy.sparse.csr_matrix"]:
        """The distinct source points, and the sparse matrix from their components to those of the new points."""
        sources, column = np.unique(self.source, return_inverse=True)
        blocks = stress_rotations(self.rotations, component_count) * self.weights[:, None, None]
        shape = (self.point_count * component_count, len(sources) * component_count)
        return sources, scipy.sparse.bsr_matrix((blocks, column, self.starts), shape=shape).tocsr()


def probed(response: AnyResponse, probe: Probe) -> AnyResponse:
    """The response at a probe's new points."""
    return response._mapped(probe)


class _WindowMatrix(NamedTuple):
    """What ``Probe.matrix`` gives for a range of the new ``points``."""

    points: slice
    sources: Ints
    matrix: "scipy.sparse.csr_matrix"


class _ProbedTable(StressTable):
    """The stress of another table at a probe's new points."""

    def __init__(self, table: StressTable, probe: Probe) -> None:
        self._table = table
        self._probe = probe
        self.shape = (table.shape[0], probe.point_count, table.shape[2])
        self.dtype = np.result_type(table.dtype, np.float32)
        self.point_major = table.point_major
        # The engine reads the same points at one step after another, so the last matrix is kept.
        self._cached: _WindowMatrix | None = None

    def read(self, steps: slice, points: slice) -> Array:
        component_count = self.shape[2]
        cached = self._cached  # Another thread may replace the attribute meanwhile.
        if cached is None or cached.points != points:
            cached = self._cached = _WindowMatrix(points, *self._probe.window(points).matrix(component_count))
        stress = self._table.take(cached.sources, steps)
        step_count = len(stress)
        new_stress = cached.matrix @ stress.reshape(step_count, -1).T
        return np.ascontiguousarray(new_stress.T, self.dtype).reshape(step_count, -1, component_count)

    def window(self, points: slice) -> StressTable:
        return _ProbedTable(self._table, self._probe.window(points))
