"""The ``layout`` argument, in which the user says which of a file's arrays hold what.

An example is ``{"stress": "S", "frequency": "f", "axes": ["frequency", "point", "component"]}``. In place of one
array's name, a key may have a list of names or a pattern such as "mode_*". Those arrays are then stacked along a new
first axis.
"""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.errors import InputError, join_names, unknown_name_error

from ..storage.raw import ArraySource, Shaped
from ..storage.table import ComplexSource, StackedSource

#: Every key that a layout may have.
KEYS = (
    "stress",
    "imaginary",
    "axes",
    "components",
    "stress_unit",
    "frequency",
    "frequency_unit",
    "channels",
    "participation",
    "modal_force",
    "node_id",
    "element_id",
    "layer",
)
#: The keys that identify each stress point: its element, its node, and its layer in a shell.
POINT_ID_KEYS = ("element_id", "node_id", "layer")
#: The most arrays that the description of a file lists, and the most that an error message lists.
_MAX_ARRAYS_IN_NOTES, _MAX_ARRAYS_IN_ERROR = 60, 12
#: A number within a name, such as 12, 12.5 or 1.25e+01.
_NUMBER_IN_NAME = re.compile(r"([0-9]+(?:\.[0-9]+)?(?:[eE][-+][0-9]+)?)")


def array_notes(arrays: Mapping[str, Shaped]) -> tuple[str, ...]:
    """Notes for ``FileInfo`` that list the arrays of a file."""
    if not arrays:
        return ()
    notes = ["To analyse stress in this file, name its arrays in layout."]
    notes += [f"Array {_describe_array(name, array)}" for name, array in list(arrays.items())[:_MAX_ARRAYS_IN_NOTES]]
    if len(arrays) > _MAX_ARRAYS_IN_NOTES:
        notes.append(f"There are {len(arrays) - _MAX_ARRAYS_IN_NOTES:,} more arrays.")
    return tuple(notes)


def _describe_array(name: str, array: Shaped) -> str:
    shape = " x ".join(map(str, array.shape)) or "1"
    return f"{name!r}: {shape} {array.dtype}"


class ArrayLayout:
    """The user's ``layout``, checked and tied to the arrays of one file.

    ``arrays`` gives the shape and dtype of each array by its name, and ``open_array`` gives access to its values.
    ``excluded_keys`` are the members of ``KEYS`` that do not apply to this kind of file. A key whose value is None
    counts as not given.
    """

    def __init__(
        self,
        layout: Mapping[str, object] | None,
        arrays: Mapping[str, Shaped],
        open_array: Callable[[str], ArraySource],
        excluded_keys: Sequence[str] = (),
    ) -> None:
        if not isinstance(layout, Mapping):
            available = join_names(
                (_describe_array(name, array) for name, array in arrays.items()), _MAX_ARRAYS_IN_ERROR
            )
            raise InputError(
                'Say which arrays hold what, as in layout={"stress": "S", "frequency": "f", '
                f'"axes": ["frequency", "point", "component"]}}. The arrays are {available}.'
            )
        allowed_keys = [key for key in KEYS if key not in excluded_keys]
        for key in layout:
            if key not in allowed_keys:
                raise unknown_name_error("layout key", key, allowed_keys)
        self._entries = {key: value for key, value in layout.items() if value is not None}
        self._arrays = arrays
        self._open_array = open_array
        self._opened_names: dict[str, list[str]] = {}

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def require(self, key: str) -> object:
        """What the user gave for ``key``, which must be there."""
        if key not in self:
            raise InputError(f"layout needs the key {key!r}.")
        return self._entries[key]

    def labels(self, key: str) -> list[str]:
        """The list of names given for ``key``. It may also be given as one text, such as "frequency, point"."""
        value = self.require(key)
        if isinstance(value, str):
            return [label.strip() for label in value.split(",")]
        if not isinstance(value, Sequence | np.ndarray):
            raise InputError(f"layout: {key} must be a list of names, not {value!r}.")
        return [str(label) for label in value]

    def array_names(self, key: str) -> list[str]:
        """The names of the arrays that have so far been opened for ``key``."""
        return self._opened_names.get(key, [])

    def values(self, key: str) -> Array:
        """The numbers for ``key``: the user gives either the numbers themselves, or the name of an array to load."""
        value = self.require(key)
        if not isinstance(value, str):
            try:
                return np.array(value, np.float64)
            except (TypeError, ValueError):
                raise InputError(f"layout: {key} must be the name of an array, or numbers.") from None
        source = self._open(key, value)
        whole_array = tuple(slice(0, length) for length in source.shape)
        return np.asarray(source[whole_array])

    def open_stress(self) -> ArraySource:
        """The stress, real or complex, as an array that is read on demand."""
        source = self._open("stress", self.require("stress"))
        if "imaginary" in self:
            source = ComplexSource(source, self._open("imaginary", self.require("imaginary")))
        names = [*self.array_names("stress"), *self.array_names("imaginary")]
        if len(set(names)) < len(names):
            repeated = next(name for name in names if names.count(name) > 1)
            raise InputError(f"layout: the array {repeated!r} is taken twice. Narrow the names or patterns.")
        return source

    def _open(self, key: str, reference: object) -> ArraySource:
        """The array for ``key``. Its ``reference`` is a name, a pattern, or a list of names and patterns.

        The arrays of a list or a pattern are stacked. Each array that is opened is recorded for ``array_names``.
        """
        if isinstance(reference, list | tuple) and reference:
            return StackedSource([self._open(key, item) for item in reference])
        if not isinstance(reference, str):
            raise InputError(f"layout: {key} must name an array, or list several, not {reference!r}.")
        # A path in an HDF5 file may be given with or without its leading slash.
        name = reference if reference in self._arrays else reference.lstrip("/")
        if name in self._arrays:
            self._opened_names.setdefault(key, []).append(name)
            source = self._open_array(name)
            # An array with named fields holds a real and an imaginary part.
            return ComplexSource(source) if source.dtype.names else source

        # No array has this name, so it is taken as a pattern, in which "*" stands for any text.
        literal_parts = map(re.escape, name.split("*"))
        pattern = re.compile(".*".join(literal_parts))
        matching_names = [candidate for candidate in self._arrays if pattern.fullmatch(candidate)]
        if not matching_names:
            raise unknown_name_error(f"array for {key}:", reference, self._arrays)
        return self._open(key, sorted(matching_names, key=_natural_sort_key))


def _natural_sort_key(name: str) -> list[float | str]:
    """A key that sorts "mode_2" before "mode_10", and "f_12.25" before "f_12.5"."""
    # Splitting puts the numbers at the odd positions, with the text around them at the even ones.
    parts = _NUMBER_IN_NAME.split(name)
    return [float(part) if index % 2 else part for index, part in enumerate(parts)]
