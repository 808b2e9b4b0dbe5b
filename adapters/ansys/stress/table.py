"""The stress of an Ansys run as a ``StressTable``, which stays in the .rst files and is read as it is needed.

The table is ``stress[step, point, component]``. A step is a mode, a frequency or a static case, and not one of Ansys'
load steps. It is stored as one set of results, or as a real and an imaginary set. A point is a corner of an element,
and a tile is the stress of some steps at some points. A part is one .rst file of the run.

Within a set, the element index points to each element's result table, which in turn points to the element's record of
stress.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.errors import InputError
from fe_fatigue.model.stress_table import StressTable

from ...storage.raw import StoredFile
from ..results import kernels
from ..results.part import RunPart, read_table_pointers
from ..results.records import RecordReader, open_records


@dataclass(frozen=True, eq=False)
class StressAddresses:
    """Where each point's stress is stored. This is the same in every set of results."""

    #: The position of the point's element, in storage order over all parts. It never decreases.
    element: Array
    #: The position of the point's first component in that element's record of stress.
    offset_in_record: Array
    #: The number of values in that record.
    record_length: Array

    def __getitem__(self, points: slice | Ints) -> "StressAddresses":
        return StressAddresses(self.element[points], self.offset_in_record[points], self.record_length[points])


@dataclass(frozen=True, eq=False)
class _PartIndex:
    """What the table needs to know of one file of the run."""

    source: StoredFile
    #: The position of the file's first element among those of all parts.
    first_element: int
    element_count: int
    #: ``[step, set]``: the file pointer to each set's element index. A step has one set, or a real and an imaginary
    #: one.
    index_pointers: Ints


@dataclass(eq=False)
class RstStressTable(StressTable):
    """``stress[step, point, component]`` in single precision, with each step multiplied by its ``scale``."""

    parts: tuple[_PartIndex, ...]
    addresses: StressAddresses
    #: The factor of each step, or None to leave the stress as it is stored.
    scale: Floats | None = None

    def __post_init__(self) -> None:
        step_count, sets_per_step = self.parts[0].index_pointers.shape
        self.shape = (step_count, len(self.addresses.element), 6)
        self.dtype = np.dtype(np.complex64 if sets_per_step == 2 else np.float32)

    @classmethod
    def from_sets(
        cls, parts: Sequence[RunPart], addresses: StressAddresses, sets_by_step: Ints, scale: Floats | None = None
    ) -> "RstStressTable":
        """``sets_by_step[step]`` has the index of one set of results, or the indices of a real and an imaginary set."""
        part_indexes = []
        first_element = 0
        for part in parts:
            pointers = np.array([result_set.element_index_pointer for result_set in part.sets], np.int64)
            part_indexes.append(_PartIndex(part.source, first_element, part.element_count, pointers[sets_by_step]))
            first_element += part.element_count
        return cls(tuple(part_indexes), addresses, scale)

    def read(self, steps: slice, points: slice) -> Array:
        return self._read_tile(steps, self.addresses[points])

    def take(self, points: Ints, steps: slice | None = None) -> Array:
        steps = steps or slice(0, len(self))
        is_sorted = (points[1:] >= points[:-1]).all()
        if is_sorted:
            return self._read_tile(steps, self.addresses[points])
        sorted_points, inverse = np.unique(points, return_inverse=True)
        return self._read_tile(steps, self.addresses[sorted_points])[:, inverse]

    def window(self, points: slice) -> StressTable:
        return replace(self, addresses=self.addresses[points])

    def _read_tile(self, steps: slice, addresses: StressAddresses) -> Array:
        """``stress[step, point, component]`` at ``addresses``, each point read from the part that has it."""
        tile = np.empty((steps.stop - steps.start, len(addresses.element), 6), self.dtype)
        for part in self.parts:
            element_range = [part.first_element, part.first_element + part.element_count]
            start, stop = np.searchsorted(addresses.element, element_range)
            if start < stop:
                with open_records(part.source) as records:
                    _fill_tile(records, part, steps, addresses[start:stop], tile[:, start:stop])
        if self.scale is not None:
            tile *= self.scale[steps, None, None]
        return tile


def _fill_tile(records: RecordReader, part: _PartIndex, steps: slice, addresses: StressAddresses, tile: Array) -> None:
    """Fill ``tile[step, point, component]`` from one file, which must hold all the points at ``addresses``."""
    # These are the points at which a new element starts, followed by the number of points. No element has the index
    # -1, so the -1 at each end makes a change there too.
    first_point = np.flatnonzero(np.diff(addresses.element, prepend=-1, append=-1))
    elements = addresses.element[first_point[:-1]].astype(np.int64) - part.first_element

    def read_set(index_pointer: int, out: Array) -> None:
        """Fill ``out[point, component]`` from the set whose element index is at ``index_pointer``."""
        table_pointers = read_table_pointers(records, index_pointer, part.element_count, elements)
        copy_stress = functools.partial(
            kernels.copy_stress,
            first_point=first_point,
            offset_in_record=addresses.offset_in_record,
            record_length=addresses.record_length,
            out=out,
        )
        # A pointer of 0 means that the element has no results. Decoding fills ``out``, and gives 0 if it succeeds.
        is_copied = table_pointers.all() and records.decode_stretches(table_pointers, copy_stress) == 0
        if not is_copied:
            raise InputError(
                f"{part.source.path}: some elements lack, in a later set of results, the stress that they have "
                "in the first. Unless the file is damaged, request the same output (OUTRES) for all of them."
            )

    # A complex array interleaves its real and imaginary values, so each half is first read into this contiguous buffer.
    buffer = np.empty(tile.shape[1:], np.float32)
    for step_stress, pointers in zip(tile, part.index_pointers[steps].tolist(), strict=True):
        if len(pointers) == 1:
            read_set(pointers[0], step_stress)
        else:
            for pointer, target in zip(pointers, (step_stress.real, step_stress.imag), strict=True):
                read_set(pointer, buffer)
                target[...] = buffer
