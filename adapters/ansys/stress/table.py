"""Stress that is read from the result files as it is needed."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.errors import InputError
from fe_fatigue.model.stress_table import StressTable

from ...storage.raw import StoredFile
from ..results import kernels
from ..results.part import Part, element_tables
from ..results.records import Records, opened


@dataclass(frozen=True, eq=False)
class Places:
    """Where each point's stress is: its ``element``, by storage order over all parts, never decreasing; and its
    ``place`` among the ``length`` values of that element's record."""

    element: Array
    place: Array
    length: Array

    def __getitem__(self, points: slice | Ints) -> "Places":
        return Places(self.element[points], self.place[points], self.length[points])


@dataclass(frozen=True, eq=False)
class _Share:
    """A file with the elements from ``first`` on. ``pointers[step, real or imaginary]`` lead to their indexes."""

    source: StoredFile
    first: int
    count: int
    pointers: Ints


@dataclass(eq=False)
class ResultTable(StressTable):
    """``[step, point, component]`` in single precision, each step times its ``scale``."""

    shares: tuple[_Share, ...]
    places: Places
    scale: Floats | None = None

    def __post_init__(self) -> None:
        steps, halves = self.shares[0].pointers.shape
        self.shape = (steps, len(self.places.element), 6)
        self.dtype = np.dtype(np.complex64 if halves == 2 else np.float32)

    @classmethod
    def of(cls, parts: Sequence[Part], places: Places, sets: Ints, scale: Floats | None = None) -> "ResultTable":
        """``sets[step]`` has the position of a set, or those of a real and an imaginary one."""
        firsts = np.cumsum([0, *(part.element_count for part in parts)]).tolist()
        shares = (
            _Share(part.source, first, part.element_count, np.array([one.elements for one in part.sets])[sets])
            for part, first in zip(parts, firsts, strict=False)
        )
        return cls(tuple(shares), places, scale)

    def read(self, steps: slice, points: slice) -> Array:
        return self._gather(steps, self.places[points])

    def take(self, points: Ints, steps: slice | None = None) -> Array:
        steps = steps or slice(0, len(self))
        if (points[1:] >= points[:-1]).all():
            return self._gather(steps, self.places[points])
        ordered, back = np.unique(points, return_inverse=True)
        return self._gather(steps, self.places[ordered])[:, back]

    def window(self, points: slice) -> StressTable:
        return replace(self, places=self.places[points])

    def _gather(self, steps: slice, places: Places) -> Array:
        tile = np.empty((steps.stop - steps.start, len(places.element), 6), self.dtype)
        for share in self.shares:
            own = slice(*np.searchsorted(places.element, [share.first, share.first + share.count]))
            if own.start < own.stop:
                with opened(share.source) as records:
                    _fill(records, share, share.pointers[steps], places[own], tile[:, own])
        if self.scale is not None:
            tile *= self.scale[steps, None, None]
        return tile


def _fill(records: Records, share: _Share, pointers: Ints, places: Places, tile: Array) -> None:
    first = np.flatnonzero(np.diff(places.element, prepend=-1, append=-1))
    elements = places.element[first[:-1]].astype(np.int64) - share.first
    copy = functools.partial(kernels.copy_stress, first=first, place=places.place, length=places.length)
    half = np.empty(tile.shape[1:], np.float32)
    for row, indexes in zip(tile, pointers.tolist(), strict=True):
        for pointer, target in zip(indexes, (row.real, row.imag) if len(indexes) == 2 else (row,), strict=True):
            out = target if len(indexes) == 1 else half
            tables = element_tables(records, pointer, share.count, elements)
            if not tables.all() or records.visit(tables, functools.partial(copy, out=out)):
                raise InputError(
                    f"{share.source.path}: some elements lack, in a later set of results, the stress that they have "
                    "in the first. Unless the file is damaged, request the same output (OUTRES) for all of them."
                )
            if out is half:
                target[...] = half
