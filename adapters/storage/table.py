"""Arrays with their axes in any order, seen as a table of stress."""

from collections.abc import Sequence

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.errors import InputError, listing
from fe_fatigue.model.stress_table import ArrayTable, StressTable

from .raw import ArraySource

_COMPLEX_FIELDS = (("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))


class AxesTable(StressTable):
    """``axes`` are the source's axes of step, point and components; None adds an axis of one entry.

    ``channel`` is an axis and the index to take on it. ``components`` gives, for each component of the
    table, its index in the source, or -1 for zero.
    """

    def __init__(
        self,
        source: ArraySource,
        axes: Sequence[int | None] | None = None,
        *,
        channel: tuple[int, int] | None = None,
        components: Sequence[int] | None = None,
    ) -> None:
        if source.dtype.kind not in "iufc":
            raise InputError(f"The stress must hold numbers, not {source.dtype}.")
        self._source, self._channel, self._components = source, channel, components
        self._axes = tuple(range(len(source.shape)) if axes is None else axes)
        sizes = [1 if axis is None else source.shape[axis] for axis in self._axes]
        self.shape = (*sizes[:2], *(len(components) if components else size for size in sizes[2:]))
        self.dtype = _working_type(source.dtype)
        step, point = self._axes[:2]
        self.point_major = step is not None and point is not None and point < step

    def read(self, steps: slice, points: slice) -> Array:
        key = [slice(0, size) for size in self._source.shape]
        for axis, part in zip(self._axes, (steps, points), strict=False):
            if axis is not None:
                key[axis] = part
        order = [axis for axis in self._axes if axis is not None]
        if self._channel is not None:
            axis, index = self._channel
            key[axis] = slice(index, index + 1)
            order.append(axis)
        tile = self._source[tuple(key)].transpose(order)
        tile = tile if self._channel is None else tile[..., 0]
        tile = np.expand_dims(tile, tuple(place for place, axis in enumerate(self._axes) if axis is None))
        if self._components:
            for axis in range(2, tile.ndim):
                tile = tile.take(self._components, axis)
                np.moveaxis(tile, axis, 0)[np.less(self._components, 0)] = 0
        return np.asarray(tile, self.dtype)

    def window(self, points: slice) -> StressTable:
        if _in_memory(self._source):  # a worker should not be sent the other points
            return ArrayTable(self.read(slice(0, len(self)), points))
        return super().window(points)


class Stacked:
    """Sources of one shape, along a new first axis."""

    def __init__(self, parts: Sequence[ArraySource]) -> None:
        if len(shapes := {part.shape for part in parts}) != 1:
            raise InputError(f"The arrays must have one shape, but they have {listing(sorted(shapes))}.")
        self.parts = tuple(parts)
        self.shape = (len(parts), *parts[0].shape)
        self.dtype = np.result_type(*{part.dtype for part in parts})

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        tile = np.empty([part.stop - part.start for part in key], self.dtype)
        for index, part in enumerate(self.parts[key[0]]):
            tile[index] = part[key[1:]]
        return tile


class Complex:
    """Complex values from two real sources, or from the two fields of a compound one."""

    def __init__(self, *parts: ArraySource) -> None:
        self.parts, self.shape = parts, parts[0].shape
        self._fields = None if len(parts) == 2 else _complex_fields(parts[0].dtype)
        types = [parts[0].dtype[name] for name in self._fields] if self._fields else [p.dtype for p in parts]
        if any(dtype.kind not in "iuf" for dtype in types):
            raise InputError("The real and the imaginary part must each hold real numbers.")
        if parts[-1].shape != self.shape:
            raise InputError(f"The real part has the shape {self.shape}, the imaginary {parts[-1].shape}.")
        self.dtype = _working_type(np.result_type(np.complex64, *types))

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        values = [part[key] for part in self.parts]
        tile = np.empty(values[0].shape, self.dtype)
        tile.real, tile.imag = [values[0][name] for name in self._fields] if self._fields else values
        return tile


def _complex_fields(dtype: np.dtype[np.void]) -> tuple[str, str]:
    names = {name.lower(): name for name in dtype.names or ()}
    for real, imaginary in _COMPLEX_FIELDS:
        if set(names) == {real, imaginary}:
            first, second = dtype[names[real]], dtype[names[imaginary]]
            if first != second or first.kind not in "iuf":
                raise InputError(
                    f"The real and imaginary parts must be numbers of one type, not {first} and {second}. "
                    "The file is probably damaged."
                )
            return names[real], names[imaginary]
    raise InputError(
        f"The compound type has the fields {listing(names.values())}. Complex values need two, "
        "named r and i, re and im, or real and imag."
    )


def _working_type(dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def _in_memory(source: ArraySource) -> bool:
    return isinstance(source, np.ndarray) or any(map(_in_memory, getattr(source, "parts", ())))
