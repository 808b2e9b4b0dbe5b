"""Stress tables: stress that is read a tile at a time, so that a file never has to fit in memory.

A table is an array ``[step, point, ...]``, where a step is a frequency, a mode or a static case. A tile is the stress
at a range of steps and a range of points. Each file format has its own subclass of ``StressTable``. The tables here
wrap an array, or give some of the points of another table.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..arrays import Array, Ints
from ..errors import InputError

# Scattered points are read in runs, together with the unwanted points between them.
#: The most that one run reads, which bounds the memory that it takes.
_MAX_RUN_BYTES = 16 << 20
#: A run goes on across a gap of up to this size. A judgement: reading that much costs about as much as a new read.
_MAX_GAP_BYTES = 16 << 10
#: Up to this many points are read without any gaps, since so few reads take little time anyway.
_FEW_POINTS = 256


class Sliceable(Protocol):
    """An array, or anything that slices like one and is read only when it is sliced, such as an HDF5 dataset."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    @property
    def dtype(self) -> np.dtype[np.generic]: ...
    def __getitem__(self, key: Any, /) -> Array: ...


#: Stress as users and readers give it.
Stress = Sliceable | ArrayLike


class StressTable(ABC):
    """An array with the axes ``[step, point, ...]``; a step is a frequency, a mode or a static case.

    A reader subclasses this, sets ``shape`` and ``dtype``, and writes ``read``. Threads call ``read`` at the
    same time, and other processes receive the table by pickling, so it holds an absolute path and a small
    index, never an open file.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    #: True where all steps of a point lie together in the file. Tiles then span all steps.
    point_major: bool = False
    #: True where a read costs nothing, as it returns a view of memory.
    is_in_memory: bool = False

    @abstractmethod
    def read(self, steps: slice, points: slice) -> Array:
        """The tile ``[steps, points, ...]`` in native byte order. Both slices have a start and a stop within range."""

    def take(self, points: Ints, steps: slice | None = None) -> Array:
        """The tile at scattered ``points``, read in runs of near neighbours."""
        steps = steps or slice(0, self.shape[0])
        tile = np.empty((steps.stop - steps.start, len(points), *self.shape[2:]), self.dtype)
        if not tile.size:
            return tile
        order = np.argsort(points, kind="stable")
        sorted_points = points[order]
        starts = self._run_starts(sorted_points, tile[0, 0].nbytes, len(tile))
        for columns, run in zip(np.split(order, starts), np.split(sorted_points, starts), strict=True):
            run_tile = self.read(steps, slice(int(run[0]), int(run[-1]) + 1))
            tile[:, columns] = run_tile[:, run - run[0]]
        return tile

    def _run_starts(self, sorted_points: Ints, bytes_per_step: int, step_count: int) -> Ints:
        """The indices into ``sorted_points`` at which a new run starts, after the first."""
        bytes_per_point = bytes_per_step * step_count
        max_gap = 0
        if len(sorted_points) > _FEW_POINTS:
            max_gap = _MAX_GAP_BYTES // (bytes_per_point if self.point_major else bytes_per_step)
        # Cut the points into sections of _MAX_RUN_BYTES. A new run starts at a wide gap, and in each new section.
        section = sorted_points // max(1, _MAX_RUN_BYTES // bytes_per_point)
        # Adjacent points differ by 1, so ``max_gap`` unwanted points between two make a difference of ``max_gap + 1``.
        return np.flatnonzero((np.diff(sorted_points) > max_gap + 1) | (np.diff(section) > 0)) + 1

    def window(self, points: slice) -> "StressTable":
        """A table of just these points, holding no more than a worker needs to read them."""
        return _Window(self, points)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: DTypeLike = None, copy: bool | None = None) -> Array:
        return np.asarray(self.read(slice(0, self.shape[0]), slice(0, self.shape[1])), dtype)

    def __getitem__(self, key: object) -> Array:
        """Index like an array. An integer or a slice on the point axis reads only those points."""
        keys = key if isinstance(key, tuple) else (key,)
        if len(keys) < 2 or not all(isinstance(k, int | np.integer | slice) for k in keys[:2]):
            return np.asarray(self)[key]
        step_key, point_key, *other_keys = keys
        points = np.arange(self.shape[1])[point_key]
        tile = self.take(np.atleast_1d(points))
        key_in_tile = slice(None) if points.ndim else 0  # An integer drops the axis.
        return tile[(step_key, key_in_tile, *other_keys)]


class ArrayTable(StressTable):
    """A table over anything that slices like an array. ``prefix`` indexes the axes before the step."""

    def __init__(self, array: Sliceable, prefix: tuple[int, ...] = ()) -> None:
        self._array = array
        self._prefix = prefix
        self.shape = tuple(array.shape[len(prefix) :])
        self.dtype = np.dtype(array.dtype).newbyteorder("=")
        self.is_in_memory = (
            isinstance(array, np.ndarray) and array.dtype.isnative and array.strides[-1] == array.itemsize
        )
        if isinstance(array, np.ndarray) and len(self.shape) > 1 and min(self.shape[:2]) > 1:
            step_stride, point_stride = array.strides[len(prefix) : len(prefix) + 2]
            self.point_major = abs(step_stride) < abs(point_stride)

    def read(self, steps: slice, points: slice) -> Array:
        return np.asarray(self._array[(*self._prefix, steps, points)], self.dtype)

    def window(self, points: slice) -> StressTable:
        if not isinstance(self._array, np.ndarray):
            return super().window(points)
        return ArrayTable(self._array[self._prefix][:, points])


class _Window(StressTable):
    """A range of another table's points."""

    def __init__(self, table: StressTable, points: slice) -> None:
        self._table = table
        self._start = points.start
        self.shape = (table.shape[0], points.stop - points.start, *table.shape[2:])
        self.dtype = table.dtype
        self.point_major = table.point_major

    def read(self, steps: slice, points: slice) -> Array:
        return self._table.read(steps, slice(self._start + points.start, self._start + points.stop))


class Subset(StressTable):
    """Some of another table's points, in any order."""

    def __init__(self, table: StressTable, points: Ints) -> None:
        self._table = table
        self._points = points
        self.shape = (table.shape[0], len(points), *table.shape[2:])
        self.dtype = table.dtype
        self.point_major = table.point_major

    def read(self, steps: slice, points: slice) -> Array:
        return self._table.take(self._points[points], steps)

    def window(self, points: slice) -> StressTable:
        wanted = self._points[points]
        first = int(wanted.min())
        return Subset(self._table.window(slice(first, int(wanted.max()) + 1)), wanted - first)


class TableStack:
    """Tables of one shape, seen as one array whose first axis is the channel (the load that a table is for)."""

    def __init__(self, tables: Sequence[StressTable]) -> None:
        self._tables = tuple(tables)
        self.shape = (len(tables), *tables[0].shape)
        self.ndim = len(self.shape)
        self.dtype = tables[0].dtype

    def __len__(self) -> int:
        return len(self._tables)

    def __array__(self, dtype: DTypeLike = None, copy: bool | None = None) -> Array:
        return np.stack([np.asarray(table, dtype) for table in self._tables])

    def __getitem__(self, key: object) -> Array:
        channel_key, *other_keys = key if isinstance(key, tuple) else (key,)
        if isinstance(channel_key, int | np.integer):
            return self._tables[channel_key][tuple(other_keys)]
        if isinstance(channel_key, slice):
            return np.stack([table[tuple(other_keys)] for table in self._tables[channel_key]])
        return np.asarray(self)[key]


def as_array(values: Stress, what: str) -> Sliceable:
    """``values`` as a numeric array. Anything that slices like one, such as an HDF5 dataset, stays unread."""
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        raise InputError(f"{what} has masked values. Leave those points out.")
    try:
        is_array = hasattr(values, "dtype") and hasattr(values, "shape")
        array = cast(Sliceable, values if is_array else np.asarray(values))
        numeric = np.dtype(array.dtype).kind in "iufc"
    except (TypeError, ValueError):
        numeric = False
    if not numeric:
        raise InputError(f"{what} must be a rectangular array of numbers.")
    return array


def as_table(values: Stress, what: str) -> StressTable:
    """``values[step, point, ...]`` as a table."""
    return values if isinstance(values, StressTable) else ArrayTable(as_array(values, what))
