"""Rows of nodal values in an .frd file, as text or binary, and the table of stress over them."""

import enum
import re
from collections.abc import Sequence
from dataclasses import dataclass
from io import FileIO

import numpy as np

from fe_fatigue.arrays import Array, Ints
from fe_fatigue.errors import InputError
from fe_fatigue.model.stress_table import ArrayTable, StressTable

from ...storage.raw import StoredFile

_NUMBER = re.compile(rb"[ -](?:\d\.\d+E[-+]\d{2,3}(?!\.)|NAN|INF)", re.IGNORECASE)
_NOT_FINITE = re.compile(rb"1\.#(IND|INF|QNAN|SNAN)|NAN\((IND|SNAN)\)", re.IGNORECASE)
#: By exponent, from -99. A negative power of ten is inexact, so its inverse divides.
_TIMES, _OVER = (np.array([float(f"1e{max(0, sign * (k - 5))}") for k in range(-99, 100)]) for sign in (1, -1))
_ROWS_AT_ONCE = 16384


class Encoding(enum.Enum):
    """``FREE_TEXT`` has rows of varying length, as from builds that print three digits in an exponent."""

    FREE_TEXT = 0
    COLUMNS = 1
    SINGLE = 2
    DOUBLE = 3


@dataclass(frozen=True)
class Block:
    """``count`` rows of a node id and ``width`` values, in ``size`` bytes from ``offset``."""

    offset: int
    count: int
    width: int
    encoding: Encoding
    size: int

    def read(self, stored: StoredFile, file: FileIO, rows: slice) -> tuple[Ints, Array]:
        """The ids, and ``values[row, width]``."""
        if rows.start == rows.stop:
            return np.empty(0, np.int64), np.empty((0, self.width))
        free, length = self.encoding is Encoding.FREE_TEXT, self.size // self.count
        data = np.empty(self.size if free else (rows.stop - rows.start, length), np.uint8)
        stored.fill(file, self.offset + (0 if free else rows.start * length), data)
        try:
            if free:
                ids, values = _free_text(data.tobytes(), self.count, self.width)
                return ids[rows], values[rows]
            if self.encoding is Encoding.COLUMNS:
                starts = range(0, len(data), _ROWS_AT_ONCE)
                parts = [_columns(data[start : start + _ROWS_AT_ONCE], self.width) for start in starts]
                return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])
        except ValueError as error:
            if found := _NOT_FINITE.search(data.tobytes()):
                raise InputError(
                    f"{stored.path}: the block at byte {self.offset:,} holds {found[0].decode()}, which is how ccx on "
                    "Windows writes NaN or infinity. The file is whole, but the solution failed: check the model's "
                    "supports, materials and elements."
                ) from error
            raise InputError(
                f"{stored.path}: the block at byte {self.offset:,} is damaged ({error}). Solve or copy it again."
            ) from error
        real = "<f4" if self.encoding is Encoding.SINGLE else "<f8"
        table = data.view([("id", "<i4"), ("values", real, (self.width,))])[:, 0]
        return table["id"].astype(np.int64), table["values"]


def _columns(rows: Array, width: int) -> tuple[Ints, Array]:
    """Parse ``rows[row, character]``. Arithmetic on the digits is several times quicker than parsing text."""
    if width > 6 or (rows[:, :3] != list(b" -1")).any() or (rows[:, -1] != ord("\n")).any():
        raise ValueError("its rows are out of line")
    digits = np.ascontiguousarray(rows[:, 3:13].T)
    digits = np.where(digits == ord(" "), np.uint8(0), digits - np.uint8(ord("0")))
    if digits.max() > 9:
        raise ValueError("a node id is not a number")
    ids = _whole(digits, np.int64)

    cells = np.ascontiguousarray(rows[:, 13 : 13 + 12 * width]).reshape(-1, 12)
    text = np.ascontiguousarray(cells.T)  # such as "-1.23456E+07"
    digits = text[[1, 3, 4, 5, 6, 7, 10, 11]] - np.uint8(ord("0"))
    negative, small = text[0] == ord("-"), text[9] == ord("-")
    usual = (text[2] == ord(".")) & (text[8] == ord("E")) & (small | (text[9] == ord("+")))
    if digits.max() > 9 or not (usual & (negative | (text[0] == ord(" ")))).all():
        return ids, cells.view("S12").astype(np.float64).reshape(-1, width)
    power, mantissa = _whole(digits[6:], np.int32), _whole(digits[:6], np.int32)
    power = np.where(small, 99 - power, 99 + power)
    values = np.where(negative, -mantissa, mantissa) * _TIMES.take(power) / _OVER.take(power)
    return ids, values.reshape(-1, width)


def _whole(digits: Array, dtype: type) -> Array:
    number: Array = np.zeros(digits.shape[1], dtype)
    for digit in digits:
        number *= 10
        number += digit
    return number


def _free_text(text: bytes, count: int, width: int) -> tuple[Ints, Array]:
    ids = np.array(re.findall(rb"(?m)^ -1([ \d]{10})", text), "S10").astype(np.int64)
    # A positive number may fill its column, with no space before it.
    text = re.sub(rb"(?m)(^ -[12].{10}|E[-+]\d{3})(?=\d\.)", rb"\1 ", text)
    values = np.array(_NUMBER.findall(text), "S20").astype(np.float64)
    if len(ids) != count or len(values) != count * width:
        raise ValueError(f"it should hold {count:,} nodes with {width} values each")
    return ids, values.reshape(count, width)


class BlockTable(StressTable):
    """Each step is one block of stress, or two for the real and the imaginary part."""

    def __init__(self, file: StoredFile, steps: Sequence[tuple[Block, ...]]) -> None:
        self._file, self._steps = file, tuple(steps)
        first = steps[0][0]
        if any((block.count, block.width) != (first.count, 6) for step in steps for block in step):
            raise InputError("The blocks of stress differ in size. Request S for the same nodes throughout.")
        self.shape = (len(steps), first.count, 6)
        real = np.float64 if first.encoding is Encoding.DOUBLE else np.float32
        self.dtype = np.result_type(real, np.complex64 if len(steps[0]) == 2 else real)

    def node_id(self) -> Ints:
        with self._file.open() as file:
            return self._steps[0][0].read(self._file, file, slice(0, self.shape[1]))[0]

    def read(self, steps: slice, points: slice) -> Array:
        tile = np.empty((steps.stop - steps.start, points.stop - points.start, 6), self.dtype)
        with self._file.open() as file, np.errstate(over="ignore", invalid="ignore"):
            expected = self._steps[0][0].read(self._file, file, points)[0] if steps.start else None
            for target, blocks in zip(tile, self._steps[steps], strict=True):
                parts = (target.real, target.imag) if len(blocks) == 2 else (target,)
                for part, block in zip(parts, blocks, strict=True):
                    ids, part[:] = block.read(self._file, file, points)
                    expected = ids if expected is None else expected
                    if not np.array_equal(ids, expected):
                        raise InputError(
                            f"{self._file.path}: the block at byte {block.offset:,} lists other nodes than "
                            "the first. The file is damaged, or its steps request S for different sets."
                        )
        return tile

    def streamed(self) -> StressTable:
        """This table, or a copy in memory if rows cannot be found without parsing their whole block."""
        free = any(block.encoding is Encoding.FREE_TEXT for step in self._steps for block in step)
        return ArrayTable(np.asarray(self)) if free else self
