"""Views that present the arrays of other programs as a table ``stress[step, point, component]``, without loading them.

They put axes and components into our order, stack several arrays, and join real and imaginary parts. A step is a mode,
a static case or a frequency, and a channel is one load input. A source is an array, in memory or in a file, that is
indexed by one slice for each axis. A tile is what one such read returns.
"""

from collections.abc import Sequence

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.errors import InputError, join_names
from fe_fatigue.model.stress_table import ArrayTable, StressTable

from .raw import ArraySource

#: The names that the two fields of a compound type may have, in any case, to be read as a complex number.
_COMPLEX_FIELDS = (("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary"))


class AxesTable(StressTable):
    """A stress table over an array whose axes are in any order.

    ``axes`` says which of the source's axes are the table's step, point and components, in that order. For a source
    ``[point, component, step]`` it is (2, 0, 1). An entry of None stands for an axis of length 1 that the source lacks.
    By default the source is already in the table's order.

    ``channel`` is (axis, index), for a source with a further axis of channels. The table shows only that index.

    ``components`` gives, for each component of the table, its index in the source, or -1 for one that is zero.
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
        self._source = source
        self._channel = channel
        self._components = components
        self._axes = tuple(range(len(source.shape)) if axes is None else axes)
        lengths = [1 if axis is None else source.shape[axis] for axis in self._axes]
        component_lengths = [len(components) if components else length for length in lengths[2:]]
        self.shape = (*lengths[:2], *component_lengths)
        self.dtype = _working_type(source.dtype)
        step_axis, point_axis = self._axes[:2]
        # True if the source's axis of points comes before its axis of steps.
        self.point_major = step_axis is not None and point_axis is not None and point_axis < step_axis

    def read(self, steps: slice, points: slice) -> Array:
        """Read a tile from the source, and put its axes and its components into the table's order."""
        key = [slice(0, length) for length in self._source.shape]
        for axis, wanted in zip(self._axes, (steps, points), strict=False):
            if axis is not None:
                key[axis] = wanted
        axis_order = [axis for axis in self._axes if axis is not None]
        if self._channel is None:
            tile = self._source[tuple(key)].transpose(axis_order)
        else:
            # A source takes only slices, so the channel's axis is read with a length of 1, put last and dropped.
            channel_axis, channel_index = self._channel
            key[channel_axis] = slice(channel_index, channel_index + 1)
            tile = self._source[tuple(key)].transpose([*axis_order, channel_axis])[..., 0]
        added_axes = tuple(table_axis for table_axis, axis in enumerate(self._axes) if axis is None)
        tile = np.expand_dims(tile, added_axes)

        if self._components:
            is_absent = np.less(self._components, 0)
            # A matrix of cross-spectra has two axes of components. An index of -1 takes the last component, which is
            # then overwritten with zeros, through a view.
            for component_axis in range(2, tile.ndim):
                tile = tile.take(self._components, component_axis)
                np.moveaxis(tile, component_axis, 0)[is_absent] = 0
        return np.asarray(tile, self.dtype)

    def window(self, points: slice) -> StressTable:
        """A table of just these points, to send to a worker process."""
        # If the source is in memory, these points are read into a table of their own. A view of the source would carry
        # all the other points with it to the worker.
        if _is_in_memory(self._source):
            return ArrayTable(self.read(slice(0, len(self)), points))
        return super().window(points)


class StackedSource:
    """Several sources of one shape, seen as one source with a new first axis."""

    def __init__(self, parts: Sequence[ArraySource]) -> None:
        shapes = {part.shape for part in parts}
        if len(shapes) != 1:
            raise InputError(f"The arrays must have one shape, but they have {join_names(sorted(shapes))}.")
        self.parts = tuple(parts)
        self.shape = (len(parts), *parts[0].shape)
        self.dtype = np.result_type(*{part.dtype for part in parts})

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        tile = np.empty([wanted.stop - wanted.start for wanted in key], self.dtype)
        for index, part in enumerate(self.parts[key[0]]):
            tile[index] = part[key[1:]]
        return tile


class ComplexSource:
    """A source of complex values, made from a real and an imaginary source, or from two fields of one source."""

    def __init__(self, *parts: ArraySource) -> None:
        self.parts = parts
        self.shape = parts[0].shape
        self._field_names = None if len(parts) == 2 else _complex_field_names(parts[0].dtype)
        if self._field_names:
            part_types = [parts[0].dtype[name] for name in self._field_names]
        else:
            part_types = [part.dtype for part in parts]
        if any(dtype.kind not in "iuf" for dtype in part_types):
            raise InputError("The real and the imaginary part must each hold real numbers.")
        if parts[-1].shape != self.shape:
            raise InputError(f"The real part has the shape {self.shape}, the imaginary {parts[-1].shape}.")
        self.dtype = _working_type(np.result_type(np.complex64, *part_types))

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        if self._field_names:
            records = self.parts[0][key]
            real, imaginary = (records[name] for name in self._field_names)
        else:
            real, imaginary = (part[key] for part in self.parts)
        tile = np.empty(real.shape, self.dtype)
        tile.real, tile.imag = real, imaginary
        return tile


def _complex_field_names(dtype: np.dtype[np.void]) -> tuple[str, str]:
    """The names of the real and the imaginary field of a compound type, as it spells them."""
    spelling = {name.lower(): name for name in dtype.names or ()}
    for real, imaginary in _COMPLEX_FIELDS:
        if set(spelling) == {real, imaginary}:
            real_type, imaginary_type = dtype[spelling[real]], dtype[spelling[imaginary]]
            if real_type != imaginary_type or real_type.kind not in "iuf":
                raise InputError(
                    f"The real and imaginary parts must be numbers of one type, not {real_type} and {imaginary_type}. "
                    "The file is probably damaged."
                )
            return spelling[real], spelling[imaginary]
    raise InputError(
        f"The compound type has the fields {join_names(spelling.values())}. Complex values need two, "
        "named r and i, re and im, or real and imag."
    )


def _working_type(dtype: np.dtype[np.generic]) -> np.dtype[np.generic]:
    """The type in which stress is returned: single precision for floats of that size or less, and otherwise double."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def _is_in_memory(source: ArraySource) -> bool:
    """Whether a source is an array in memory, or is made of parts of which any is."""
    return isinstance(source, np.ndarray) or any(map(_is_in_memory, getattr(source, "parts", ())))
