"""The records of an Ansys binary file. Pointers count words of four bytes."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from io import FileIO

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.errors import InputError

from ...storage.raw import StoredFile
from . import kernels

#: How every such file begins: a record of 100 integers. The first of them is the kind of file.
SIGNATURE = b"\x64\0\0\0\0\0\0\x80"
RESULT_FILE, MODE_FILE = 12, 9

_TYPES: dict[int, np.dtype[np.generic]] = {
    kernels.FLOAT64: np.dtype("<f8"),
    kernels.FLOAT32: np.dtype("<f4"),
    kernels.INT32: np.dtype("<i4"),
    kernels.INT16: np.dtype("<i2"),
}
# In words: a gap that is quicker read than skipped; a read that stays in the cache; and what is read past the
# start of a stretch's last record, at first and at most.
_GAP, _STRETCH, _MARGIN, _MOST_MARGIN = 1 << 11, 1 << 18, 1 << 9, 1 << 24
_ROWS_AT_ONCE = 1 << 14
_MOST_HEADER_ITEMS = 1000


@dataclass(frozen=True, eq=False)
class Header:
    """Integers, numbered from 1 as in Ansys' documentation. Items that an older release lacks are 0."""

    items: Ints

    def __getitem__(self, item: int) -> int:
        return int(self.items[item - 1]) if item <= len(self.items) else 0

    def pointer(self, low: int, high: int) -> int:
        return (self[high] << 32) | (self[low] & 0xFFFFFFFF)


def text_of(words: Array) -> str:
    """Text has four characters to a word, in reverse."""
    return words.astype(">i4").tobytes().decode("latin-1").strip(" \0")


@contextlib.contextmanager
def opened(source: StoredFile) -> Iterator["Records"]:
    with source.open() as file:
        yield Records(source, file)


def damaged(source: StoredFile, cause: str) -> InputError:
    return InputError(f"{source.path}: the file is damaged: {cause}. Copy it again, or solve again.")


def cut_short(source: StoredFile) -> InputError:
    return InputError(
        f"{source.path}: the file is cut short or damaged: it ends early, at byte {source.size:,}. "
        "Check that the solver finished and that its disk was not full, or copy it again."
    )


def stretches(starts: Ints) -> Iterator[slice]:
    """Slices of the sorted ``starts`` that lie close enough for one read."""
    return itertools.starmap(slice, itertools.pairwise(kernels.stretch_bounds(starts, _GAP, _STRETCH).tolist()))


class Records:
    """An open file."""

    def __init__(self, source: StoredFile, file: FileIO) -> None:
        self.source, self._file, self._end = source, file, source.size // 4

    def words(self, start: int, count: int) -> Array:
        if start < 0 or count < 0:
            raise damaged(self.source, "a pointer or a length is negative")
        if start + count > self._end:
            raise cut_short(self.source)
        words = np.empty(count, "<i4")
        self.source.fill(self._file, 4 * start, words)
        return words

    def opening(self) -> Header:
        """The first record, once the file is known to be as long as that says."""
        header = self.header(0)
        self.check_length(header.pointer(97, 98) or header[27], header[26])
        return header

    def check_length(self, end: int, block: int = 0) -> None:
        """The data ends at the word ``end``. Ansys adds an end mark, and fills up the last ``block`` of words.

        A file that stops right at that mark is whole too.
        """
        filled = (end // block + 1) * block if block > 0 else end
        if self.source.size < 4 * filled and self.source.size not in (4 * end, 4 * end + 4):
            raise cut_short(self.source)

    def after(self, pointer: int, count: int = 1) -> int:
        """The pointer that lies ``count`` records further on."""
        for _ in range(count):
            pointer += self._frame(pointer)[0] + 3
        return pointer

    def length(self, pointer: int) -> int:
        """The number of values in a record."""
        return self._frame(pointer)[2]

    def values(self, pointer: int, most: int) -> Array:
        """A record of no more than ``most`` values, in the type that the file has."""
        count, flags, length = self._frame(pointer)
        dtype = _TYPES[flags & kernels.TYPE]
        if not 0 <= length <= most:
            raise damaged(self.source, f"the record at word {pointer:,} claims {length:,} values")
        if not flags & kernels.PACKING:
            return self.words(pointer + 2, length * dtype.itemsize // 4).view(dtype)
        values = np.empty(length)
        self._check(kernels.decode(self.words(pointer, count + 3), 0, values), pointer)
        return values.astype(dtype, copy=False)

    def integers(self, pointer: int, most: int, least: int = 0) -> Ints:
        values = self.values(pointer, most)
        if values.dtype.kind != "i" or len(values) < least:
            raise damaged(self.source, f"the record at word {pointer:,} is not the list of integers expected there")
        return values.astype(np.int64)

    def floats(self, pointer: int, most: int, least: int = 0) -> Floats:
        values = self.values(pointer, most)
        if values.dtype.kind != "f" or len(values) < least:
            raise damaged(self.source, f"the record at word {pointer:,} is not the list of numbers expected there")
        with np.errstate(invalid="ignore"):
            return values.astype(np.float64, copy=False)

    def header(self, pointer: int) -> Header:
        return Header(self.integers(pointer, _MOST_HEADER_ITEMS))

    def take(self, pointer: int, length: int, places: Ints, *, long: bool = False) -> Array:
        """The values at the sorted ``places`` of a record of ``length`` values. A plain record is read only there.

        ``long`` stands for 64-bit integers, which the file marks as twice as many short ones.
        """
        _, flags, stated = self._frame(pointer)
        types = (kernels.INT32,) if long else (kernels.FLOAT64, kernels.FLOAT32)
        if stated != (2 * length if long else length) or flags & kernels.TYPE not in types:
            raise damaged(self.source, f"the record at word {pointer:,} does not have the {length:,} values expected")
        dtype = np.dtype("<i8") if long else _TYPES[flags & kernels.TYPE]
        if flags & kernels.PACKING:
            return self.values(pointer, stated).view(dtype)[places]
        values, size = np.empty(len(places), dtype), dtype.itemsize // 4
        for part in stretches(places):
            first, last = int(places[part.start]), int(places[part.stop - 1])
            stretch = self.words(pointer + 2 + first * size, (last + 1 - first) * size)
            values[part] = stretch.view(dtype)[places[part] - first]
        return values

    def series(self, pointer: int, count: int, width: int) -> Floats:
        """``[record, value]`` of ``count`` records that follow each other, each of ``width`` values."""
        if 5 * count > self._end - pointer:
            raise cut_short(self.source)
        out = np.empty((count, width))
        for first in range(0, count, _ROWS_AT_ONCE):
            rows = out[first : first + _ROWS_AT_ONCE]
            longest = len(rows) * (4 * width + 5)
            words = self.words(pointer, min(longest, self._end - pointer))
            pointer += self._check(kernels.decode_series(words, rows), pointer)
        return out

    def rows(self, starts: Ints, width: int, entry: int = -1) -> tuple[Floats, Ints]:
        """The first ``width`` values, and the length, of the records at ``starts``.

        With an ``entry``, ``starts`` are elements' tables of results, and a record that is absent has length 0.
        """
        out, lengths = np.zeros((len(starts), width)), np.zeros(len(starts), np.int64)
        self.visit(starts, lambda words, at, rows: kernels.decode_rows(words, at, rows, entry, out, lengths))
        return out, lengths

    def visit(self, starts: Ints, work: Callable[[Array, Ints, Ints], int]) -> int:
        """Call ``work(words, places in words, positions in starts)`` on stretches that cover the records at ``starts``.

        Returns 0, or the first of a kernel's answers that is no fault of the file.
        """
        order = np.argsort(starts, kind="stable")
        ordered = starts[order]
        for part in stretches(ordered):
            first, last, margin = int(ordered[part.start]), int(ordered[part.stop - 1]), _MARGIN
            if not 0 <= first <= last < self._end:
                raise cut_short(self.source)
            while True:
                stop = min(last + margin, self._end)
                status = work(self.words(first, stop - first), ordered[part] - first, order[part])
                if status != kernels.BEYOND or stop == self._end or margin >= _MOST_MARGIN:
                    break
                margin *= 8
            if self._check(status, first):
                return status
        return 0

    def _frame(self, pointer: int) -> tuple[int, int, int]:
        """A record's words of payload, which its end must confirm; its flags; and its number of values."""
        count, flags, first = self.words(pointer, 3).tolist()
        flags = flags >> 24 & 0xFF
        if flags & kernels.ZLIB_FLAG:
            self._check(kernels.ZLIB, pointer)
        if count < 0 or self.words(pointer + count + 2, 1)[0] != count:
            self._check(kernels.BROKEN, pointer)
        return count, flags, first if flags & kernels.PACKING else 4 * count // _TYPES[flags & kernels.TYPE].itemsize

    def _check(self, status: int, pointer: int) -> int:
        if status == kernels.ZLIB:
            raise InputError(
                f"{self.source.path}: its records are compressed with zlib (/FCOMP,RST,1 to 5), which cannot be "
                "read. Solve again with /FCOMP,RST,SPARSE, which is the default, or /FCOMP,RST,0."
            )
        if status in (kernels.BEYOND, kernels.BROKEN):
            raise damaged(self.source, f"a record at or after word {pointer:,} cannot be decoded")
        return status
