"""Reading the records of an Ansys binary file, such as an .rst or a .mode file.

The file is a sequence of little-endian words of four bytes, and a pointer is a position counted in words. The words
form records: a list of numbers of one type, which may be compressed. ``kernels.py`` gives their layout and decodes
them. Every length and pointer is checked before use, so a damaged file leads to an ``InputError``.

A stretch is a range of the file that is fetched in one read, because several wanted records or values lie close
together in it. A kernel is a compiled function of ``kernels.py``. It reports a fault by a negative status.
"""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from io import FileIO
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.errors import InputError

from ...storage.raw import StoredFile
from . import kernels
from .items import FileItem
from .kernels import ENVELOPE_WORDS, PAYLOAD_START

#: How every such file begins: with the length and the flags of a record of 100 integers.
SIGNATURE = b"\x64\0\0\0\0\0\0\x80"
#: The values of ``FileItem.KIND`` for an .rst and a .mode file.
RESULT_FILE, MODE_FILE = 12, 9
#: The most values that a header may claim. Real headers have up to 200, so this leaves room for later releases.
MAX_HEADER_VALUES = 1000

_WORD_BYTES = 4
_DTYPES: dict[int, np.dtype[np.generic]] = {
    kernels.FLOAT64: np.dtype("<f8"),
    kernels.FLOAT32: np.dtype("<f4"),
    kernels.INT32: np.dtype("<i4"),
    kernels.INT16: np.dtype("<i2"),
}
#: A compressed record of zeros is the shortest that can hold values: its envelope, its length and its mask.
_MIN_RECORD_WORDS = 5

# Scattered records are read in stretches. The next four sizes are in words, and are chosen for speed.
#: A gap between records of up to this size is quicker read than skipped.
_MAX_GAP = 1 << 11
#: A stretch of up to this size stays in the processor's cache.
_MAX_STRETCH = 1 << 18
#: The length of a stretch's last record is not known in advance, so this much is read past its start.
_FIRST_MARGIN = 1 << 9
#: The margin grows until that record fits. An element's results that need more than this (64 MiB) count as damage.
_MAX_MARGIN = 1 << 24
#: Consecutive records are decoded in batches of this many, which bounds the memory for their raw words.
_RECORDS_PER_BATCH = 1 << 14


@dataclass(frozen=True, eq=False)
class Header:
    """A record of integers, indexed by the numbers in ``items.py``. Items that an older release lacks are 0."""

    items: Ints

    def __getitem__(self, item: int) -> int:
        return int(self.items[item - 1]) if item <= len(self.items) else 0

    def pointer(self, items: tuple[int, int]) -> int:
        """The 64-bit pointer whose low word, which is unsigned, and whose high word are in these two items."""
        low, high = items
        return (self[high] << 32) | (self[low] & 0xFFFFFFFF)


class _Envelope(NamedTuple):
    """What the words around a record's payload (its stored values) say about it, before it is decoded."""

    payload_words: int
    flags: int
    value_count: int


def decode_text(words: Array) -> str:
    """The text in ``words``. Ansys stores four characters to a word, in reverse order."""
    return words.astype(">i4").tobytes().decode("latin-1").strip(" \0")


@contextlib.contextmanager
def open_records(source: StoredFile) -> Iterator["RecordReader"]:
    with source.open() as file:
        yield RecordReader(source, file)


def damaged_error(source: StoredFile, cause: str) -> InputError:
    return InputError(f"{source.path}: the file is damaged: {cause}. Copy it again, or solve again.")


def _cut_short_error(source: StoredFile) -> InputError:
    return InputError(
        f"{source.path}: the file is cut short or damaged: it ends early, at byte {source.size:,}. "
        "Check that the solver finished and that its disk was not full, or copy it again."
    )


def _stretches(positions: Ints) -> Iterator[slice]:
    """Slices of the sorted ``positions`` that lie close enough together for one read."""
    bounds = kernels.stretch_bounds(positions, _MAX_GAP, _MAX_STRETCH).tolist()
    return itertools.starmap(slice, itertools.pairwise(bounds))


class RecordReader:
    """Reads the records of an open file by their pointers."""

    def __init__(self, source: StoredFile, file: FileIO) -> None:
        self.source = source
        self._file = file
        self._file_words = source.size // _WORD_BYTES

    def file_header(self) -> Header:
        """The first record. The file is refused if it is shorter than that record says."""
        header = self.header(0)
        end_of_data = header.pointer(FileItem.END_OF_DATA) or header[FileItem.END_OF_DATA_32]
        self.check_complete(end_of_data, header[FileItem.BLOCK_WORDS])
        return header

    def check_complete(self, end_of_data: int, block_words: int = 0) -> None:
        """Refuse the file if it is too short for data that ends at the word ``end_of_data``.

        Ansys adds an end mark of one word, and pads the file to a multiple of ``block_words``. A file that stops
        just before or just after that mark counts as complete too. A ``block_words`` of 0 means that no padding is
        expected.
        """
        padded_words = (end_of_data // block_words + 1) * block_words if block_words > 0 else end_of_data
        stops_at_end_mark = self.source.size in (_WORD_BYTES * end_of_data, _WORD_BYTES * (end_of_data + 1))
        if self.source.size < _WORD_BYTES * padded_words and not stops_at_end_mark:
            raise _cut_short_error(self.source)

    def pointer_after(self, pointer: int, count: int = 1) -> int:
        """The pointer to the record that lies ``count`` records further on."""
        for _ in range(count):
            pointer += self._envelope(pointer).payload_words + ENVELOPE_WORDS
        return pointer

    def value_count(self, pointer: int) -> int:
        """The number of values in a record."""
        return self._envelope(pointer).value_count

    def header(self, pointer: int) -> Header:
        return Header(self.integers(pointer, MAX_HEADER_VALUES))

    def integers(self, pointer: int, max_count: int, min_count: int = 0) -> Ints:
        """The values of a record that must hold from ``min_count`` to ``max_count`` integers."""
        values = self._values(pointer, max_count)
        if values.dtype.kind != "i" or len(values) < min_count:
            cause = f"the record at word {pointer:,} is not the list of integers expected there"
            raise damaged_error(self.source, cause)
        return values.astype(np.int64)

    def floats(self, pointer: int, max_count: int, min_count: int = 0) -> Floats:
        """The values of a record that must hold from ``min_count`` to ``max_count`` floating-point numbers."""
        values = self._values(pointer, max_count)
        if values.dtype.kind != "f" or len(values) < min_count:
            cause = f"the record at word {pointer:,} is not the list of numbers expected there"
            raise damaged_error(self.source, cause)
        with np.errstate(invalid="ignore"):
            return values.astype(np.float64, copy=False)

    def values_at(self, pointer: int, count: int, positions: Ints, *, int64: bool = False) -> Array:
        """The values at the sorted ``positions`` of a record that must hold ``count`` values.

        The values are floats, or with ``int64`` they are 64-bit integers, which the file marks as twice as many
        32-bit ones. An uncompressed record is read only around those positions.
        """
        envelope = self._envelope(pointer)
        value_type = envelope.flags & kernels.TYPE_BITS
        expected_types = (kernels.INT32,) if int64 else (kernels.FLOAT64, kernels.FLOAT32)
        expected_count = 2 * count if int64 else count
        if envelope.value_count != expected_count or value_type not in expected_types:
            cause = f"the record at word {pointer:,} does not have the {count:,} values expected"
            raise damaged_error(self.source, cause)
        dtype = np.dtype("<i8") if int64 else _DTYPES[value_type]
        if envelope.flags & kernels.PACKING_BITS:
            return self._values(pointer, envelope.value_count).view(dtype)[positions]

        values = np.empty(len(positions), dtype)
        words_per_value = dtype.itemsize // _WORD_BYTES
        for stretch in _stretches(positions):
            first, last = int(positions[stretch.start]), int(positions[stretch.stop - 1])
            words = self._words(pointer + PAYLOAD_START + first * words_per_value, (last + 1 - first) * words_per_value)
            values[stretch] = words.view(dtype)[positions[stretch] - first]
        return values

    def consecutive_rows(self, pointer: int, count: int, width: int) -> Floats:
        """``values[record, value]`` of ``count`` records that follow each other, each of ``width`` values."""
        if _MIN_RECORD_WORDS * count > self._file_words - pointer:
            raise _cut_short_error(self.source)
        # At worst, each value is a double in a window of its own, which takes four words.
        max_record_words = 4 * width + _MIN_RECORD_WORDS
        values = np.empty((count, width))
        for first in range(0, count, _RECORDS_PER_BATCH):
            batch = values[first : first + _RECORDS_PER_BATCH]
            words = self._words(pointer, min(len(batch) * max_record_words, self._file_words - pointer))
            words_used = kernels.decode_consecutive(words, batch)
            self._refuse_fault(words_used, pointer)
            pointer += words_used
        return values

    def rows_at(self, pointers: Ints, width: int, entry: int = -1) -> tuple[Floats, Ints]:
        """``values[record, width]``, the first values of the records at ``pointers``, and each record's length.

        With an ``entry`` of 0 or more, ``pointers`` lead to the result tables of elements, and the record that is read
        is the one that this entry of the table points to. (A result table is a record of the offsets to one element's
        records of stress, energy and so on.) A record that is absent has the length 0, and a short one is padded with
        zeros. A ``width`` of 0 gives only the lengths.
        """
        values = np.zeros((len(pointers), width))
        lengths = np.zeros(len(pointers), np.int64)

        def decode(words: Array, starts: Ints, rows: Ints) -> int:
            return kernels.decode_rows(words, starts, rows, entry, values, lengths)

        self.decode_stretches(pointers, decode)
        return values, lengths

    def decode_stretches(self, pointers: Ints, decode: Callable[[Array, Ints, Ints], int]) -> int:
        """Read the stretches of the file that hold the records at ``pointers``, and run a kernel on each.

        The call is ``decode(words, starts, rows)``: ``starts`` are the records' positions in ``words``, and ``rows``
        their positions in ``pointers``. A status that shows damage raises an error. Any other status but 0 ends the
        reading, and is returned.
        """
        order = np.argsort(pointers, kind="stable")
        sorted_pointers = pointers[order]
        for stretch in _stretches(sorted_pointers):
            first, last = int(sorted_pointers[stretch.start]), int(sorted_pointers[stretch.stop - 1])
            if not 0 <= first <= last < self._file_words:
                raise _cut_short_error(self.source)
            margin = _FIRST_MARGIN
            while True:
                stop = min(last + margin, self._file_words)
                status = decode(self._words(first, stop - first), sorted_pointers[stretch] - first, order[stretch])
                if status != kernels.NEEDS_MORE_WORDS or stop == self._file_words or margin >= _MAX_MARGIN:
                    break
                margin *= 8
            self._refuse_fault(status, first)
            if status:
                return status
        return 0

    def _words(self, start: int, count: int) -> Array:
        """``count`` raw words of the file."""
        if start < 0 or count < 0:
            raise damaged_error(self.source, "a pointer or a length is negative")
        if start + count > self._file_words:
            raise _cut_short_error(self.source)
        words = np.empty(count, "<i4")
        self.source.read_into(self._file, _WORD_BYTES * start, words)
        return words

    def _values(self, pointer: int, max_count: int) -> Array:
        """The values of a record of no more than ``max_count`` values, in the type that the file has."""
        payload_words, flags, count = self._envelope(pointer)
        dtype = _DTYPES[flags & kernels.TYPE_BITS]
        if not 0 <= count <= max_count:
            raise damaged_error(self.source, f"the record at word {pointer:,} claims {count:,} values")
        if not flags & kernels.PACKING_BITS:
            return self._words(pointer + PAYLOAD_START, count * dtype.itemsize // _WORD_BYTES).view(dtype)
        values = np.empty(count)
        status = kernels.decode(self._words(pointer, payload_words + ENVELOPE_WORDS), 0, values)
        self._refuse_fault(status, pointer)
        return values.astype(dtype, copy=False)

    def _envelope(self, pointer: int) -> _Envelope:
        """Read the start of a record, and check that its last word repeats its length."""
        payload_words, flag_word, first_payload_word = self._words(pointer, PAYLOAD_START + 1).tolist()
        flags = flag_word >> 24 & 0xFF  # Only the top byte of the word is used.
        if flags & kernels.ZLIB_BIT:
            self._refuse_fault(kernels.USES_ZLIB, pointer)
        if payload_words < 0 or self._words(pointer + PAYLOAD_START + payload_words, 1)[0] != payload_words:
            self._refuse_fault(kernels.CORRUPT, pointer)
        if flags & kernels.PACKING_BITS:
            value_count = first_payload_word
        else:
            value_count = _WORD_BYTES * payload_words // _DTYPES[flags & kernels.TYPE_BITS].itemsize
        return _Envelope(payload_words, flags, value_count)

    def _refuse_fault(self, status: int, pointer: int) -> None:
        """Raise an error if a kernel's ``status`` says that the record at ``pointer`` cannot be decoded."""
        if status == kernels.USES_ZLIB:
            raise InputError(
                f"{self.source.path}: its records are compressed with zlib (/FCOMP,RST,1 to 5), which cannot be "
                "read. Solve again with /FCOMP,RST,SPARSE, which is the default, or /FCOMP,RST,0."
            )
        if status in (kernels.NEEDS_MORE_WORDS, kernels.CORRUPT):
            raise damaged_error(self.source, f"a record at or after word {pointer:,} cannot be decoded")
