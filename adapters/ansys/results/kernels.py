"""Compiled functions (kernels) that decode the records of Ansys' binary files.

``words`` is a stretch of the file as 32-bit integers, and no kernel reads outside it.

A record consists of the length of its payload in words, a word of flags, the payload, and that length again. The top
byte of the flags gives the type of the values and their packing. A packed payload leaves out zeros, and starts with
the number of values that it stands for:

- Masked: a word follows with one bit for each value that is not zero, and then those values.
- Windowed: the number of windows follows, and then the windows. A window is a run of values with its position.
- Grouped: the values form a matrix, whose columns are split into groups, such as translations and rotations. The
  number of groups and their widths follow, and then the windows of each group. We know of no documentation of this
  packing; it was worked out from real files.

In a set of results, each element has a result table. That is a record of offsets, counted from the table itself, to
the element's records of stress, energy and so on. An offset of 0 means that the record is absent, and one of -k
stands for a record of k zeros.
"""

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.compiled import kernel

# A kernel returns one of these statuses, in place of a length, when it cannot finish.
#: The record ends beyond ``words``.
NEEDS_MORE_WORDS = -1
#: The record contradicts itself.
CORRUPT = -2
#: The record is compressed with zlib.
USES_ZLIB = -3
#: The element has no record of stress.
ABSENT = -4
#: The record of stress has another length than in the set from which the stress points were found.
WRONG_LENGTH = -5

#: The number of words before a record's payload, and the number before and after it together (its envelope).
PAYLOAD_START, ENVELOPE_WORDS = 2, 3

# The meaning of the top byte of the flags.
TYPE_BITS = 0xC0
FLOAT64, FLOAT32, INT32, INT16 = 0x00, 0x40, 0x80, 0xC0
PACKING_BITS = 0x38
_MASKED, _WINDOWED, _GROUPED = 0x08, 0x10, 0x18
ZLIB_BIT = 0x20

#: A mask is one word, so it covers no more values than this.
_MASK_BITS = 32
#: No valid offset in a result table reaches this, since offsets are 32-bit integers.
_OFFSET_LIMIT = 2**31

#: The position of the stress in an element's result table, counted from 0.
STRESS_ENTRY = 2
#: The longest record of stress that is used: a shell with 3 faces, 4 corners and 11 values at each.
_MAX_STRESS_VALUES = 132


@kernel
def stretch_bounds(positions: Ints, max_gap: int, max_span: int) -> Ints:
    """The indices at which to cut ``positions`` into stretches. The first is 0, and the last is its length.

    Within a stretch the positions rise in steps of at most ``max_gap``, and by at most ``max_span`` in all.
    """
    bounds = np.zeros(len(positions) + 1, np.int64)
    count = 0
    for i in range(1, len(positions) + 1):
        if (
            i == len(positions)
            or not 0 <= positions[i] - positions[i - 1] <= max_gap
            or positions[i] - positions[bounds[count]] > max_span
        ):
            count += 1
            bounds[count] = i
    return bounds[: count + 1]


@kernel
def _word(words: Array, position: int) -> int:
    """One word, widened to 64 bits so that sums of words cannot overflow."""
    return int(np.int64(words[position]))


@kernel
def _value(words: Array, start: int, index: int, value_type: int) -> float:
    """The value at ``index`` among those that begin at the word ``start``."""
    if value_type == FLOAT32:
        return float(np.int32(words[start + index]).view(np.float32))
    if value_type == INT32:
        return float(words[start + index])
    if value_type == INT16:  # A word holds two values, the first in its low half.
        return float(np.int16(words[start + index // 2] >> (16 * (index % 2))))
    # Doubles are not aligned to eight bytes, so each is put together from its two words.
    low, high = np.int64(words[start + 2 * index]), np.int64(words[start + 2 * index + 1])
    return float(np.int64((high << 32) | (low & 0xFFFFFFFF)).view(np.float64))


@kernel
def _capacity(word_count: int, value_type: int) -> int:
    """The number of values that fit in ``word_count`` words."""
    if value_type == FLOAT64:
        return word_count // 2
    return 2 * word_count if value_type == INT16 else word_count


@kernel
def _unpack_masked(words: Array, start: int, stop: int, value_type: int, out: Floats) -> int:
    """Unpack the masked payload ``words[start:stop]`` into ``out``. Returns its number of values, or a status."""
    length = _word(words, start)
    mask = words[start + 1]
    stored_count = _capacity(stop - start - 2, value_type)
    used_count = 0
    if length > _MASK_BITS:
        return CORRUPT
    for i in range(min(length, len(out))):
        if (mask >> i) & 1:
            if used_count == stored_count:
                return CORRUPT
            out[i] = _value(words, start + 2, used_count, value_type)
            used_count += 1
    return length


@kernel
def _unpack_windows(words: Array, start: int, stop: int, value_type: int, is_grouped: bool, out: Floats) -> int:
    """Unpack the windowed or grouped payload ``words[start:stop]``. Returns its number of values, or a status.

    A payload without groups is treated as a matrix with one group of one column.
    """
    length = _word(words, start)
    words_per_value = 2 if value_type == FLOAT64 else 1
    group_count = _word(words, start + 1) if is_grouped else 1
    cursor = start + 2 + group_count if is_grouped else start + 1
    if value_type == INT16 or group_count < 1 or cursor > stop:
        return CORRUPT
    columns = words[start + 2 : cursor].sum() if is_grouped else 1
    first_column = 0
    for group in range(group_count):
        width = _word(words, start + 2 + group) if is_grouped else 1
        if cursor >= stop or width < 1 or first_column + width > columns or length % columns:
            return CORRUPT
        window_count = words[cursor]
        cursor += 1
        for _ in range(window_count):
            if cursor + 2 > stop:
                return CORRUPT
            # A window starts with its position in the group. If that word is above zero, a single value follows.
            # Otherwise the word is the negated position, and a count and that many values follow. A count of -k is
            # followed by only one value, which is repeated k times.
            signed_position = _word(words, cursor)
            if signed_position > 0:
                count = 1
                cursor += 1
            else:
                count = _word(words, cursor + 1)
                cursor += 2
            first = abs(signed_position)
            stored_count = max(count, 1)
            if cursor + stored_count * words_per_value > stop or first + abs(count) > length // columns * width:
                return CORRUPT
            for i in range(abs(count)):
                # A group is stored row by row, so its row and column give the position in the whole matrix.
                index = (first + i) // width * columns + first_column + (first + i) % width if is_grouped else first + i
                if index >= len(out):
                    break
                out[index] = _value(words, cursor, i if count > 0 else 0, value_type)
            cursor += stored_count * words_per_value
        first_column += width
    return length if cursor == stop else CORRUPT


@kernel
def decode(words: Array, record_start: int, out: Floats) -> int:
    """Decode the record at ``record_start``. Returns its number of values, or a status.

    As many values as fit go to ``out``, and the rest of ``out`` is set to zero.
    """
    if record_start + ENVELOPE_WORDS > len(words):
        return NEEDS_MORE_WORDS
    payload_words = _word(words, record_start)
    flags = (words[record_start + 1] >> 24) & 0xFF
    value_type = flags & TYPE_BITS
    start = record_start + PAYLOAD_START
    stop = start + payload_words
    if payload_words < 0:
        return CORRUPT
    if flags & ZLIB_BIT:
        return USES_ZLIB
    if stop >= len(words):
        return NEEDS_MORE_WORDS
    if words[stop] != payload_words:
        return CORRUPT
    for i in range(len(out)):
        out[i] = 0
    if not flags & PACKING_BITS:
        length = _capacity(payload_words, value_type)
        for i in range(min(length, len(out))):
            out[i] = _value(words, start, i, value_type)
        return length
    # A packed payload starts with its number of values, and at least one more word follows.
    if payload_words < 2 or words[start] < 0:
        return CORRUPT
    if flags & PACKING_BITS == _MASKED:
        return _unpack_masked(words, start, stop, value_type, out)
    return _unpack_windows(words, start, stop, value_type, flags & PACKING_BITS == _GROUPED, out)


@kernel
def decode_consecutive(words: Array, out: Floats) -> int:
    """Fill each row of ``out`` from the next record in ``words``. Returns the number of words used, or a status."""
    cursor = 0
    for row in range(len(out)):
        length = decode(words, cursor, out[row])
        if length != out.shape[1]:
            return length if length < 0 else CORRUPT
        cursor += words[cursor] + ENVELOPE_WORDS
    return cursor


@kernel
def decode_rows(words: Array, starts: Ints, rows: Ints, entry: int, out: Floats, lengths: Ints) -> int:
    """Fill ``rows`` of ``out`` and of ``lengths`` from the records at ``starts``. Returns 0 or a status.

    With an ``entry`` of 0 or more, those records are result tables, and that entry leads to the record wanted.
    Where that record is not stored, the row of ``out`` is left as it is, so ``out`` must start as zeros.
    """
    table = np.zeros(entry + 1)
    for i in range(len(rows)):
        record_start = starts[i]
        if entry >= 0:
            status = decode(words, record_start, table)
            if status < 0:
                return status
            if not abs(table[entry]) < _OFFSET_LIMIT:  # Written with "not", this also catches NaN.
                return CORRUPT
            if table[entry] <= 0:  # The record is absent, or is all zeros and not stored.
                lengths[rows[i]] = -int(table[entry])
                continue
            record_start += int(table[entry])
        length = decode(words, record_start, out[rows[i]])
        if length < 0:
            return length
        lengths[rows[i]] = length
    return 0


@kernel
def copy_stress(
    words: Array,
    table_starts: Ints,
    elements: Ints,
    first_point: Ints,
    offset_in_record: Array,
    record_length: Array,
    out: Array,
) -> int:
    """Fill ``out[point, component]`` with the stress of ``elements``. Returns 0 or a status.

    Their result tables are at ``table_starts``. Element ``e`` has the points from ``first_point[e]`` up to
    ``first_point[e + 1]``. A point's six components start at ``offset_in_record[point]`` in its element's record of
    stress, which must have ``record_length[point]`` values.
    """
    words_as_floats = words.view(np.float32)
    table = np.zeros(STRESS_ENTRY + 1)
    values = np.zeros(_MAX_STRESS_VALUES)
    # The length in words of the table that was decoded last, with its envelope.
    table_words = 0
    for i in range(len(elements)):
        begin, end = first_point[elements[i]], first_point[elements[i] + 1]

        # Neighbouring elements mostly have identical tables, and comparing is quicker than decoding.
        table_start = table_starts[i]
        matching_words = 0
        if i > 0 and table_start + table_words <= len(words):
            while (
                matching_words < table_words
                and words[table_start + matching_words] == words[table_starts[i - 1] + matching_words]
            ):
                matching_words += 1
        if i == 0 or matching_words < table_words:
            status = decode(words, table_start, table)
            if status < 0:
                return status
            if not abs(table[STRESS_ENTRY]) < _OFFSET_LIMIT:
                return CORRUPT
            table_words = _word(words, table_start) + ENVELOPE_WORDS

        stress_offset = int(table[STRESS_ENTRY])
        length = np.int64(record_length[begin])
        record_start = table_start + stress_offset
        if stress_offset == 0:
            return ABSENT
        if stress_offset < 0:
            # The record is all zeros, and is not stored.
            if -stress_offset != length:
                return WRONG_LENGTH
            out[begin:end] = 0
        elif (
            record_start + length + PAYLOAD_START < len(words)
            and words[record_start] == length
            and words[record_start + length + PAYLOAD_START] == length
            and words[record_start + 1] >> 24 == FLOAT32
        ):
            # The record is plain, in single precision, as nearly all are, so it is copied without decoding. Unsigned
            # indices spare numba its test for negative ones.
            for point in range(begin, end):
                source = np.uint64(record_start + PAYLOAD_START + offset_in_record[point])
                for component in range(6):
                    out[np.uint64(point), component] = words_as_floats[source + np.uint64(component)]
        else:
            status = decode(words, record_start, values[:length])
            if status != length:
                return status if status < 0 else WRONG_LENGTH
            for point in range(begin, end):
                for component in range(6):
                    out[point, component] = values[offset_in_record[point] + component]
    return 0
