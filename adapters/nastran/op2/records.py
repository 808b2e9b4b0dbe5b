"""The framing of an OP2 file.

It is a row of Fortran records. One that holds a single word is a marker: a positive marker announces a block
of data, a negative one opens the table's next record, and zero ends the table. A second zero ends the file.
A long record is split into several blocks.
"""

import bisect
import itertools
import mmap
import os
import re
import struct
from collections.abc import Iterator, Sequence
from io import FileIO
from typing import BinaryIO, NamedTuple

import numpy as np

from fe_fatigue.arrays import Array, Ints
from fe_fatigue.errors import InputError

from ..stress.store import Source, Store

_MOST_BUFFERS = 1024  # that one call of preadv may fill
_MISCOUNTED = "table 'OGPFB1'"  # grid point forces, of which nothing is used


class Framing(NamedTuple):
    """The byte ``order``, "<" or ">", and the bytes in a ``word``."""

    order: str
    word: int

    @property
    def integer(self) -> str:
        return f"{self.order}i{self.word}"

    @property
    def real(self) -> str:
        return f"{self.order}f{self.word}"

    @property
    def code(self) -> str:
        """The letter for an integer word in ``struct``."""
        return "i" if self.word == 4 else "q"

    def marker(self, value: int) -> bytes:
        return struct.pack(f"{self.order}i{self.code}i", self.word, value, self.word)

    def joint(self, before: int, after: int) -> bytes:
        """What lies between two blocks of these sizes in bytes."""
        lengths = [struct.pack(f"{self.order}i", size) for size in (before, after)]
        return self.marker(after // self.word).join(lengths)

    @property
    def joint_size(self) -> int:
        return self.word + 16


def framing_of(head: bytes) -> Framing | None:
    """A file opens by announcing a date of three words, or a table's name of two."""
    framings = (Framing(order, word) for order in "<>" for word in (4, 8))
    return next((f for f in framings if head.startswith((f.marker(2), f.marker(3)))), None)


class Record(NamedTuple):
    """The ``offset`` of its first byte of data, the bytes in each block, and its first word as an integer."""

    offset: int
    blocks: tuple[int, ...]
    first: int


class Scanner:
    """Walks through a file, and reads no data that is not asked for."""

    def __init__(self, file: BinaryIO, source: Source, framing: Framing) -> None:
        self._file, self.source, self.framing = file, source, framing
        self._marker = struct.Struct(f"{framing.order}i{framing.code}i")
        self._opening = struct.Struct(f"{framing.order}i{framing.code}")
        self._length = struct.Struct(f"{framing.order}i")
        self._at, self._table = 0, "the header"
        self._known: dict[tuple[int, int], tuple[int, ...]] = {}
        #: Whether the tables so far were followed by the end mark.
        self.closed = False

    def tables(self) -> Iterator[tuple[str, Iterator[Record]]]:
        """Each table's name and records. The first two records are its trailer and its label."""
        while self._at < self.source.size:
            name, marker = self._record(0)
            self.closed = not name.blocks and marker == 0
            if self.closed:
                continue
            if not name.blocks and self._skip_empty_table(marker):
                continue
            if marker != -1 or not 0 < sum(name.blocks) <= 1024:
                raise self.source.damaged(f"no table begins at byte {name.offset:,}, after {self._table}")
            # With PARAM,POST,1 a block with the solver's version follows the name.
            text = re.sub(rb"\W", b"", next(self.blocks(name))).decode("ascii")
            self._table = "the header" if len(name.blocks) > 2 else f"table {text!r}"
            records = self._records()
            yield text, records
            for _ in records:
                pass

    def unclosed(self) -> InputError:
        return self.source.cut_off(f"it ends after {self._table}, without Nastran's end mark")

    def _records(self) -> Iterator[Record]:
        marker = -1
        while marker:
            if marker < -1:  # a block of one word says whether the record is a matrix's column
                if self._next_marker() != 1:
                    raise self._broken()
                self._next_marker()
            if self._table == _MISCOUNTED and self._skip_miscounted(marker - 1):
                marker -= 1
                continue
            record, marker = self._record(marker)
            if record.blocks or marker:
                yield record

    def _skip_empty_table(self, marker: int) -> bool:
        """pyNastran writes the closing markers, and nothing else, for results that it cannot write."""
        while marker == -1 and (self._next_marker(), self._next_marker()) == (1, 0):
            marker = self._next_marker()
        return marker == 0

    def _skip_miscounted(self, marker: int) -> bool:
        """Step over a block and the next record's ``marker``, where pyNastran may have miscounted the block.

        Either its closing length is wrong, or both lengths are too great. Its end is never sought beyond the
        length that it states, so no other table can be lost.
        """
        start = self._at + self._marker.size + 4
        if start > self.source.size or self._marker.unpack(self._bytes(self._at, self._marker.size))[1] <= 0:
            return False
        length, following = self._bytes(start - 4, 4), self.framing.marker(max(marker, -(2**31)))
        end = start + max(0, self._length.unpack(length)[0])
        with mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if data[end + 4 : end + 4 + len(following)] != following:
                end = data.find(length + following, start, end)
        if end >= 0:
            self._at = end + 4 + len(following)
        return end >= 0

    def _record(self, opened_by: int) -> tuple[Record, int]:
        """The blocks from here on, and the marker that follows them."""
        blocks: list[int] = []
        offset, first = self._at, 0
        while (marker := self._next_marker()) > 0:
            size, word = self._opening.unpack(self._bytes(self._at, self._opening.size))
            if size <= 0 or size % self.framing.word:
                raise self._broken()
            if not blocks:
                offset, first = self._at + 4, word
                if known := self._as_before(offset, self._known.get((size, first)), opened_by - 1):
                    return Record(offset, known, first), opened_by - 1
            self._at += 4 + size
            if self._length.unpack(self._bytes(self._at, 4))[0] != size:
                raise self._broken()
            self._at += 4
            blocks.append(size)
        record = Record(offset, tuple(blocks), first)
        if len(blocks) > 1:
            self._known[blocks[0], first] = record.blocks
        return record, marker

    def _as_before(self, offset: int, blocks: tuple[int, ...] | None, marker: int) -> tuple[int, ...] | None:
        """Jump over a record that ends where one with the same beginning did.

        Results repeat their blocks at every frequency, and the joints are checked when the data is read.
        """
        if blocks is None:
            return None
        end = offset + sum(blocks) + (len(blocks) - 1) * self.framing.joint_size
        expected = self._length.pack(blocks[-1]) + self.framing.marker(max(marker, -(2**31)))
        if end + len(expected) > self.source.size or self._bytes(end, len(expected)) != expected:
            return None
        self._at = end + len(expected)
        return blocks

    def _next_marker(self) -> int:
        before, value, after = self._marker.unpack(self._bytes(self._at, self._marker.size))
        if not before == after == self.framing.word:
            raise self._broken()
        self._at += self._marker.size
        return int(value)

    def _bytes(self, offset: int, count: int) -> bytes:
        self._file.seek(offset)
        data = self._file.read(count)
        if len(data) < count:
            raise self.source.cut_off(f"it ends at byte {self.source.size:,}, in or after {self._table}")
        return data

    def _broken(self) -> Exception:
        other = Framing("<" if self.framing.order == ">" else ">", self.framing.word)
        self._file.seek(self._at)
        if framing_of(self._file.read(16)) == other:
            return InputError(
                f"The byte order changes at byte {self._at:,}, as in the big-endian files that pyNastran writes, "
                "which mix both. Write it again in little-endian order."
            )
        return self.source.damaged(f"the record at byte {self._at:,}, in {self._table}, is broken")

    def blocks(self, record: Record) -> Iterator[bytes]:
        offset = record.offset
        for size in record.blocks:
            yield self._bytes(offset, size)
            offset += size + self.framing.joint_size

    def data(self, record: Record) -> bytes:
        return b"".join(self.blocks(record))


class RecordStore(Store):
    """Records with rows of ``width`` words. A place is an offset and a position in ``patterns``."""

    def __init__(self, source: Source, framing: Framing, width: int) -> None:
        self.source, self._framing, self._width = source, framing, width
        self.dtype = np.dtype(f"f{framing.word}")
        self._patterns: list[tuple[int, ...]] = []

    def place(self, record: Record) -> tuple[int, int]:
        if record.blocks not in self._patterns:
            self._patterns.append(record.blocks)
        return record.offset, self._patterns.index(record.blocks)

    def read(self, places: Ints, rows: slice) -> Array:
        tables = np.empty((len(places), rows.stop - rows.start, self._width), self.dtype)
        size, start = tables[0].nbytes, rows.start * tables[0, 0].nbytes
        memory, planned = tables.data.cast("B"), None
        with self.source.open() as file:
            for i, (offset, pattern) in enumerate(places.tolist()):
                if pattern != planned:
                    planned, (skip, pieces, joints) = pattern, self._plan(self._patterns[pattern], start, size)
                    found, gap = memoryview(bytearray(len(joints))), self._framing.joint_size
                    buffers = [found[j // 2 * gap : (j // 2 + 1) * gap] for j in range(2 * len(pieces) - 1)]
                table = memory[i * size : (i + 1) * size]
                buffers[::2] = [table[piece] for piece in pieces]
                if not _fill(file, offset + skip, buffers, size + len(joints)) or found != joints:
                    raise self.source.damaged(f"the record at byte {offset:,} is broken")
        return tables if np.dtype(self._framing.real).isnative else tables.byteswap(inplace=True)

    def _plan(self, blocks: tuple[int, ...], start: int, size: int) -> tuple[int, list[slice], bytes]:
        """For ``size`` bytes of data from ``start``: where they begin, their pieces, and the joints between."""
        ends = list(itertools.accumulate(blocks))
        first, last = bisect.bisect_right(ends, start), bisect.bisect_left(ends, start + size)
        cuts = [0, *(end - start for end in ends[first:last]), size]
        joints = b"".join(self._framing.joint(blocks[i], blocks[i + 1]) for i in range(first, last))
        return start + first * self._framing.joint_size, list(map(slice, cuts, cuts[1:])), joints

    def integers(self, words: Array) -> Ints:
        return words.view(f"i{self._framing.word}").astype(np.int64)

    def ids(self, table: Array) -> Ints:
        """The last digit is the device code, which says where the output was sent."""
        ids, device = np.divmod(self.integers(table[:, 0]), 10)
        if (device != device[0]).any():
            raise self.source.damaged("a result table's entries do not fit its header")
        return np.asarray(ids)


def _fill(file: FileIO, offset: int, buffers: Sequence[memoryview], size: int) -> bool:
    """Read ``size`` bytes into the buffers in turn, if the file has them."""
    at_once = hasattr(os, "preadv") and len(buffers) <= _MOST_BUFFERS
    if at_once and os.preadv(file.fileno(), buffers, offset) == size:
        return True
    file.seek(offset)
    for buffer in buffers:
        while len(buffer) and (done := file.readinto(buffer)):
            buffer, size = buffer[done:], size - done
    return size == 0
