"""Compiled decoding of records. ``words`` is a stretch of the file, and no kernel reads outside it.

A record is its length in words, a word of flags, the payload, and the length again.
"""

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.compiled import kernel

#: What a kernel returns in place of a length: the record ends beyond ``words``; it makes no sense; it is
#: compressed with zlib; the element has no such record; the record has another length than it had before.
BEYOND, BROKEN, ZLIB, ABSENT, OTHER_LENGTH = -1, -2, -3, -4, -5

# The top byte of the flags has the type of the values and the way they are packed.
TYPE, FLOAT64, FLOAT32, INT32, INT16 = 0xC0, 0x00, 0x40, 0x80, 0xC0
PACKING, _MASKED, _WINDOWED, _GROUPED, ZLIB_FLAG = 0x38, 0x08, 0x10, 0x18, 0x20

#: The place of the stress in an element's table of results, and the most values that a usable record has.
STRESS_ENTRY, MOST_STRESS_VALUES = 2, 132


@kernel
def stretch_bounds(starts: Ints, gap: int, most: int) -> Ints:
    """Where to cut ``starts`` so that each piece rises, in steps of at most ``gap``, and by at most ``most``."""
    bounds, count = np.zeros(len(starts) + 1, np.int64), 0
    for i in range(1, len(starts) + 1):
        if i == len(starts) or not 0 <= starts[i] - starts[i - 1] <= gap or starts[i] - starts[bounds[count]] > most:
            count += 1
            bounds[count] = i
    return bounds[: count + 1]


@kernel
def _word(words: Array, at: int) -> int:
    """In 64 bits, so that sums cannot overflow."""
    return int(np.int64(words[at]))


@kernel
def _value(words: Array, start: int, index: int, type: int) -> float:
    """One of the values that begin at the word ``start``. Doubles are not aligned."""
    if type == FLOAT32:
        return float(np.int32(words[start + index]).view(np.float32))
    if type == INT32:
        return float(words[start + index])
    if type == INT16:
        return float(np.int16(words[start + index // 2] >> (16 * (index % 2))))
    low, high = np.int64(words[start + 2 * index]), np.int64(words[start + 2 * index + 1])
    return float(np.int64((high << 32) | (low & 0xFFFFFFFF)).view(np.float64))


@kernel
def _capacity(count: int, type: int) -> int:
    """The values that fit in ``count`` words."""
    return count // 2 if type == FLOAT64 else 2 * count if type == INT16 else count


@kernel
def _unmask(words: Array, start: int, stop: int, type: int, out: Floats) -> int:
    """A length, a bit for each value that is not zero, and those values."""
    length, mask, room, used = _word(words, start), words[start + 1], _capacity(stop - start - 2, type), 0
    if length > 32:
        return BROKEN
    for place in range(min(length, len(out))):
        if (mask >> place) & 1:
            if used == room:
                return BROKEN
            out[place] = _value(words, start + 2, used, type)
            used += 1
    return length


@kernel
def _unwindow(words: Array, start: int, stop: int, type: int, grouped: bool, out: Floats) -> int:
    """Windows of values, in groups that each fill some columns of a matrix. Without groups there is one column."""
    length, size = _word(words, start), 2 if type == FLOAT64 else 1
    groups = _word(words, start + 1) if grouped else 1
    at = start + 2 + groups if grouped else start + 1
    if type == INT16 or groups < 1 or at > stop:
        return BROKEN
    columns = words[start + 2 : at].sum() if grouped else 1
    column = 0
    for group in range(groups):
        width = _word(words, start + 2 + group) if grouped else 1
        if at >= stop or width < 1 or column + width > columns or length % columns:
            return BROKEN
        windows, at = words[at], at + 1
        for _ in range(windows):
            if at + 2 > stop:
                return BROKEN
            first = _word(words, at)
            count, at = (1, at + 1) if first > 0 else (_word(words, at + 1), at + 2)
            first, stored = abs(first), max(count, 1)  # a negative count repeats one value
            if at + stored * size > stop or first + abs(count) > length // columns * width:
                return BROKEN
            for i in range(abs(count)):
                place = (first + i) // width * columns + column + (first + i) % width if grouped else first + i
                if place >= len(out):
                    break
                out[place] = _value(words, at, i if count > 0 else 0, type)
            at += stored * size
        column += width
    return length if at == stop else BROKEN


@kernel
def decode(words: Array, at: int, out: Floats) -> int:
    """The number of values in the record at ``at``. Those that fit go to ``out``, which is padded with zeros."""
    if at + 3 > len(words):
        return BEYOND
    count, flags = _word(words, at), (words[at + 1] >> 24) & 0xFF
    start, stop, type = at + 2, at + 2 + count, flags & TYPE
    if count < 0:
        return BROKEN
    if flags & ZLIB_FLAG:
        return ZLIB
    if stop >= len(words):
        return BEYOND
    if words[stop] != count:
        return BROKEN
    for place in range(len(out)):
        out[place] = 0
    if not flags & PACKING:
        length = _capacity(count, type)
        for place in range(min(length, len(out))):
            out[place] = _value(words, start, place, type)
        return length
    if count < 2 or words[start] < 0:
        return BROKEN
    if flags & PACKING == _MASKED:
        return _unmask(words, start, stop, type, out)
    return _unwindow(words, start, stop, type, flags & PACKING == _GROUPED, out)


@kernel
def decode_series(words: Array, out: Floats) -> int:
    """Fill each row of ``out`` from one of the records that follow each other. Returns the words they take."""
    at = 0
    for row in range(len(out)):
        length = decode(words, at, out[row])
        if length != out.shape[1]:
            return length if length < 0 else BROKEN
        at += words[at] + 3
    return at


@kernel
def decode_rows(words: Array, starts: Ints, rows: Ints, entry: int, out: Floats, lengths: Ints) -> int:
    """Fill ``rows`` of ``out`` and ``lengths`` from the records at ``starts``.

    With an ``entry`` of 0 or more, those records are tables of results, and that entry leads to the one wanted.
    """
    table = np.zeros(entry + 1)
    for i in range(len(rows)):
        at = starts[i]
        if entry >= 0:
            status = decode(words, at, table)
            if status < 0:
                return status
            if not abs(table[entry]) < 2**31:
                return BROKEN
            if table[entry] <= 0:  # that many zeros
                lengths[rows[i]] = -int(table[entry])
                continue
            at += int(table[entry])
        length = decode(words, at, out[rows[i]])
        if length < 0:
            return length
        lengths[rows[i]] = length
    return 0


@kernel
def copy_stress(
    words: Array, starts: Ints, elements: Ints, first: Ints, place: Array, length: Array, out: Array
) -> int:
    """Fill ``out[point, component]`` from the elements whose tables of results are at ``starts``.

    Element ``e`` has the points from ``first[e]`` to ``first[e + 1]``. Each is at ``place[point]`` in a record
    of ``length[point]`` values.
    """
    singles, table, values = words.view(np.float32), np.zeros(STRESS_ENTRY + 1), np.zeros(MOST_STRESS_VALUES)
    size = 0
    for i in range(len(elements)):
        begin, end = first[elements[i]], first[elements[i] + 1]
        # Neighbours mostly have the same table, and comparing is quicker than decoding.
        start, same = starts[i], 0
        if i and start + size <= len(words):
            while same < size and words[start + same] == words[starts[i - 1] + same]:
                same += 1
        if not i or same < size:
            status = decode(words, start, table)
            if status < 0:
                return status
            if not abs(table[STRESS_ENTRY]) < 2**31:
                return BROKEN
            size = _word(words, start) + 3
        offset, count = int(table[STRESS_ENTRY]), np.int64(length[begin])
        at = start + offset
        if offset == 0:
            return ABSENT
        if offset < 0:
            if -offset != count:
                return OTHER_LENGTH
            out[begin:end] = 0
        elif (
            at + count + 2 < len(words)
            and words[at] == count
            and words[at + count + 2] == count
            and words[at + 1] >> 24 == FLOAT32
        ):  # as nearly all are
            for point in range(begin, end):
                source = np.uint64(at + 2 + place[point])
                for component in range(6):
                    out[np.uint64(point), component] = singles[source + np.uint64(component)]
        else:
            status = decode(words, at, values[:count])
            if status != count:
                return status if status < 0 else OTHER_LENGTH
            for point in range(begin, end):
                for component in range(6):
                    out[point, component] = values[place[point] + component]
    return 0
