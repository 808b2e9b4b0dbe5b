"""Arrays ``stress[step, point, component]`` whose values stay in a Nastran file until a part of them is asked for.

A step is a frequency, a mode or a static subcase. A point is a place at which an element has stress, and its slot is
its index within that element. A tile is the part that one call reads: a range of steps at a range of points.

The values come from the file's result tables ``[row, word]``, where a word is one number. An entry is the row of one
element at one step. SORT1 and SORT2 are Nastran's two orders of output, which ``StressSegment`` describes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.model.stress_table import StressTable

from .layouts import EntryLayout
from .store import TableStore


@dataclass(frozen=True, eq=False)
class StressSegment:
    """The stress of consecutive elements of one type.

    In SORT1 there is a table for each step, whose rows are the elements. In SORT2 there is a table for each element,
    whose rows are the steps.
    """

    layout: EntryLayout
    store: TableStore
    #: True if complex values are magnitude and phase.
    is_polar: bool
    #: Where each table lies, as ``[table, 2]``.
    addresses: Ints
    #: The first word that each row must have in every table. It stands for the element, or in SORT2 the frequency.
    row_labels: Array
    #: Each stress point, as element index × slots per element + slot. It is a range if no slot is left out.
    points: range | Ints
    #: The row of each step in SORT2, and None in SORT1.
    step_rows: Ints | None = None
    #: How many leading elements ``window`` has cut from ``row_labels``, or in SORT2 from ``addresses``.
    first_element: int = 0

    def at_steps(self, steps: Array | slice) -> "StressSegment":
        """Return the segment with only these steps."""
        if self.step_rows is None:
            return replace(self, addresses=self.addresses[steps])
        return replace(self, step_rows=self.step_rows[steps])

    def window(self, points: slice) -> "StressSegment":
        """Return the segment with only these points.

        The row labels (SORT1) or addresses (SORT2) of the other elements are dropped, so that its pickle is small.
        """
        kept = self.points[points]
        slot_count = len(self.layout.slots)
        first, last = int(kept[0]) // slot_count, int(kept[-1]) // slot_count
        elements = slice(first - self.first_element, last + 1 - self.first_element)
        if self.step_rows is None:
            return replace(self, points=kept, first_element=first, row_labels=self.row_labels[elements])
        return replace(self, points=kept, first_element=first, addresses=self.addresses[elements])

    def fill(self, steps: slice, word_index: Array, tile: Array, first_point: int) -> None:
        """Read the stress into the real ``tile[step, point, value]``, from ``first_point`` on.

        A point's values are its components, with a real and an imaginary part for each if they are complex.
        ``word_index[term, slot × value]`` says where they lie in an entry; see ``EntryLayout.word_indices``.
        """
        from .kernels import gather_stress

        points = np.arange(self.points.start, self.points.stop) if isinstance(self.points, range) else self.points
        element, slot = np.divmod(points, len(self.layout.slots))
        width = len(self.layout.fields)
        # In the flattened tables, a point's entry begins at step_offset[step] + entry_offset[point].
        if self.step_rows is None:
            rows = slice(self.first_element, self.first_element + len(self.row_labels))
            tables = self._read_checked(self.addresses[steps], rows, self.row_labels, "elements")
            step_offset = np.arange(len(tables), dtype=np.int64) * tables[0].size
            entry_offset = (element - self.first_element) * width
        else:
            step_rows = self.step_rows[steps]
            rows = slice(int(step_rows.min()), int(step_rows.max()) + 1)
            tables = self._read_checked(self.addresses, rows, self.row_labels[rows], "frequencies")
            step_offset = (step_rows - rows.start) * width
            entry_offset = (element - self.first_element) * tables[0].size
        gather_stress(
            tables.reshape(-1),
            step_offset,
            entry_offset,
            slot,
            word_index,
            self.is_polar,
            tile.reshape(len(tile), -1),
            first_point,
            (0,) * tile.shape[2],  # The kernel takes the number of values per point as the length of a tuple.
        )

    def _read_checked(self, addresses: Ints, rows: slice, row_labels: Array, rows_are: str) -> Array:
        """Read ``[table, row, word]``, and refuse the file unless every table has the expected row labels."""
        tables = self.store.read(addresses, rows)
        if tables[:, :, 0].tobytes() != row_labels.tobytes() * len(tables):
            raise self.store.source.damaged(f"the {self.layout.card} tables do not all list the same {rows_are}")
        return tables


class _Overlap(NamedTuple):
    """What one segment contributes to a range of points."""

    segment_index: int
    window: StressSegment
    #: The position of the window's first point within the range.
    first_point: int


class ElementStress(StressTable):
    """The stress of several segments, with their points end to end, times ``scale[step]`` if that is given."""

    def __init__(
        self, segments: Sequence[StressSegment], step_count: int, component_count: int, scale: Floats | None = None
    ) -> None:
        self._segments = tuple(segments)
        self._scale = scale
        self._word_indices = [
            np.array([term.ravel() for term in segment.layout.word_indices(component_count)]) for segment in segments
        ]
        # The first point of each segment, and then the number of all points.
        self._starts = np.cumsum([0, *(len(segment.points) for segment in segments)]).tolist()
        self._real_dtype = segments[0].store.dtype
        is_complex = segments[0].layout.form == "complex"
        self.shape = (step_count, self._starts[-1], component_count)
        self.dtype = np.result_type(self._real_dtype, np.complex64 if is_complex else "f4")
        self.point_major = any(segment.step_rows is not None for segment in segments)

    def _overlaps(self, points: slice) -> list[_Overlap]:
        overlaps = []
        for i, segment in enumerate(self._segments):
            start, stop = self._starts[i], self._starts[i + 1]
            low, high = max(points.start, start), min(points.stop, stop)
            if low < high:
                window = segment.window(slice(low - start, high - start))
                overlaps.append(_Overlap(i, window, low - points.start))
        return overlaps

    def read(self, steps: slice, points: slice) -> Array:
        tile = np.empty((steps.stop - steps.start, points.stop - points.start, self.shape[2]), self.dtype)
        if not tile.size:
            return tile
        for segment_index, window, first_point in self._overlaps(points):
            window.fill(steps, self._word_indices[segment_index], tile.view(self._real_dtype), first_point)
        if self._scale is not None:
            with np.errstate(all="ignore"):
                tile *= self._scale[steps, None, None]
        return tile

    def window(self, points: slice) -> StressTable:
        segments = [overlap.window for overlap in self._overlaps(points)]
        if not segments:
            return super().window(points)
        return ElementStress(segments, self.shape[0], self.shape[2], self._scale)


class StaticSubcaseStress(StressTable):
    """The stress of several static subcases, stacked so that each subcase is one step."""

    def __init__(self, tables: Sequence[StressTable]) -> None:
        self._tables = tuple(tables)
        self.shape = (len(tables), *tables[0].shape[1:])
        self.dtype = tables[0].dtype

    def read(self, steps: slice, points: slice) -> Array:
        tile = np.empty((steps.stop - steps.start, points.stop - points.start, self.shape[2]), self.dtype)
        for step_stress, table in zip(tile, self._tables[steps], strict=True):
            step_stress[:] = table.read(slice(0, 1), points)[0]
        return tile

    def window(self, points: slice) -> StressTable:
        return StaticSubcaseStress([table.window(points) for table in self._tables])
