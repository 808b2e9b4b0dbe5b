"""The lazy table over the stress in a Nastran file."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.model.stress_table import StressTable

from .layouts import Layout
from .store import Store


@dataclass(frozen=True, eq=False)
class Part:
    """The stress of a run of elements of one type.

    In SORT1, ``places`` has a table per step, whose rows are elements. In SORT2 it has a table per element,
    and ``step_rows`` gives each step's row. ``marks`` is the first word that each row must have.

    ``slots`` lists the points, as element × slots per element + slot. ``first`` is the element at which the
    per-element arrays begin.
    """

    layout: Layout
    store: Store
    polar: bool
    places: Ints
    marks: Array
    slots: range | Ints
    step_rows: Ints | None = None
    first: int = 0

    def window(self, points: slice) -> "Part":
        slots = self.slots[points]
        low, high = (int(slots[i]) // len(self.layout.slots) for i in (0, -1))
        own = slice(low - self.first, high + 1 - self.first)
        if self.step_rows is None:
            return replace(self, slots=slots, first=low, marks=self.marks[own])
        return replace(self, slots=slots, first=low, places=self.places[own])

    def fill(self, steps: slice, index: Array, tile: Array, first: int) -> None:
        """Put the stress into ``tile[step, point, value]`` from point ``first`` on. ``index`` is the layout's."""
        from .kernels import gather

        slots = np.arange(self.slots.start, self.slots.stop) if isinstance(self.slots, range) else self.slots
        element, slot = np.divmod(slots, len(self.layout.slots))
        width = len(self.layout.fields)
        if self.step_rows is None:
            rows = slice(self.first, self.first + len(self.marks))
            tables = self._checked(self.places[steps], rows, self.marks, "elements")
            step_start, start = np.arange(len(tables)) * tables[0].size, (element - self.first) * width
        else:
            wanted = self.step_rows[steps]
            rows = slice(int(wanted.min()), int(wanted.max()) + 1)
            tables = self._checked(self.places, rows, self.marks[rows], "frequencies")
            step_start, start = (wanted - rows.start) * width, (element - self.first) * tables[0].size
        out, per_point = tile.reshape(len(tile), -1), (0,) * tile.shape[2]
        gather(tables.reshape(-1), step_start, start, slot, index, self.polar, out, first, per_point)

    def _checked(self, places: Ints, rows: slice, marks: Array, what: str) -> Array:
        tables = self.store.read(places, rows)
        if tables[:, :, 0].tobytes() != marks.tobytes() * len(tables):
            raise self.store.source.damaged(f"the {self.layout.name} tables do not all list the same {what}")
        return tables


class ElementStress(StressTable):
    """``[step, point, component]`` over the parts in turn, with each step multiplied by its ``scale``."""

    def __init__(self, parts: Sequence[Part], steps: int, components: int, scale: Floats | None = None) -> None:
        self._parts, self._scale = tuple(parts), scale
        self._index = [np.array([term.ravel() for term in part.layout.indices(components)]) for part in parts]
        self._starts = np.cumsum([0, *(len(part.slots) for part in parts)]).tolist()
        self._real = parts[0].store.dtype
        self.shape = (steps, self._starts[-1], components)
        self.dtype = np.result_type(self._real, np.complex64 if parts[0].layout.form == "complex" else "f4")
        self.point_major = any(part.step_rows is not None for part in parts)

    def _within(self, points: slice) -> list[tuple[int, Part, int]]:
        """Each part that has some of the points: its position, its window, and where its first point goes."""
        found = []
        for i, part in enumerate(self._parts):
            start = self._starts[i]
            low, high = max(points.start, start), min(points.stop, self._starts[i + 1])
            if low < high:
                window = part.window(slice(low - start, high - start))
                found.append((i, window, low - points.start))
        return found

    def read(self, steps: slice, points: slice) -> Array:
        tile = np.empty((steps.stop - steps.start, points.stop - points.start, self.shape[2]), self.dtype)
        if not tile.size:
            return tile
        for i, part, first in self._within(points):
            part.fill(steps, self._index[i], tile.view(self._real), first)
        if self._scale is not None:
            with np.errstate(all="ignore"):
                tile *= self._scale[steps, None, None]
        return tile

    def window(self, points: slice) -> StressTable:
        parts = [part for _, part, _ in self._within(points)]
        if not parts:
            return super().window(points)
        return ElementStress(parts, self.shape[0], self.shape[2], self._scale)


class Cases(StressTable):
    """Tables of one step each, as the steps of one table."""

    def __init__(self, tables: Sequence[StressTable]) -> None:
        self._tables = tuple(tables)
        self.shape, self.dtype = (len(tables), *tables[0].shape[1:]), tables[0].dtype

    def read(self, steps: slice, points: slice) -> Array:
        tile = np.empty((steps.stop - steps.start, points.stop - points.start, self.shape[2]), self.dtype)
        for values, table in zip(tile, self._tables[steps], strict=True):
            values[:] = table.read(slice(0, 1), points)[0]
        return tile

    def window(self, points: slice) -> StressTable:
        return Cases([table.window(points) for table in self._tables])
