"""The fast path for long tables: stretches of plain numbers are read at once, as blocks.

The text is cut into chunks of whole lines. A chunk of nothing but plain numbers becomes a block. Any other chunk is
halved, again and again, until the odd lines lie in a short stretch. Only such stretches go to the general reader in
``sheets``, which works line by line. Throughout, ``mark`` is the decimal mark: "." or ",".
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Floats

# These sizes, in characters, are judgements that affect only the speed.
#: A text that is no longer than this is not worth an attempt at blocks.
MIN_BLOCK_CHARACTERS = 1 << 12
_CHUNK_CHARACTERS = 1 << 20
# Only a text that is longer than this repays the wait for compiled code to load.
_MIN_COMPILED_CHARACTERS = 1 << 24

# A text's format is judged from the starts of about 100 lines. A judgement: 400 characters hold a dozen cells or more.
_SAMPLE_LINE_COUNT = 100
SAMPLE_LINE_LENGTH = 400


class NumberBlock(NamedTuple):
    """The numbers ``values[row, column]`` of ``text[start:end]``, which begins on line number ``line``.

    The first and the last row of that text are not in ``values``, but go to the general reader. So a block always lies
    between two ordinary rows of the same shape, and whatever is checked on those rows holds for the block too.
    """

    line: int
    text: str
    start: int
    end: int
    values: Floats

    def source_line(self, row: int) -> tuple[int, str]:
        """The number and the text of the line that ``values[row]`` was read from."""
        lines = self.text[self.start : self.end].split("\n")
        filled_lines = ((number, line) for number, line in enumerate(lines, self.line) if line.strip())
        return next(islice(filled_lines, row + 1, None))  # + 1, as the first row is not in ``values``


def sample_lines(text: str) -> list[str]:
    """Lines from all over the text. A long one is cut short, but not in the middle of a number."""
    stride = len(text) // _SAMPLE_LINE_COUNT + 1
    # The start of the next line after every ``stride`` characters, without repeats. Where no newline follows,
    # ``find`` gives -1, so the start is 0: the text's first line.
    starts = dict.fromkeys(text.find("\n", position) + 1 for position in range(0, len(text), stride))
    lines = []
    for start in starts:
        line, newline, _ = text[start : start + SAMPLE_LINE_LENGTH].partition("\n")
        lines.append(line if newline else line.rstrip("0123456789.,eE+-"))
    return lines


def split_into_blocks(text: str, separator: str, mark: str) -> Iterator[NumberBlock | tuple[int, str]]:
    """Yield the whole text in order, as blocks and as pairs of (first line number, text) for everything else.

    The first and the last row of each block's chunk are yielded as such pairs, before and after the block.
    """
    line = 1
    start = 0
    use_compiled = len(text) > _MIN_COMPILED_CHARACTERS
    pending_ends: list[int] = []  # the ends of the halves that are still to be read, with the nearest last
    while start < len(text):
        end = pending_ends.pop() if pending_ends else _line_end(text, start + _CHUNK_CHARACTERS)
        chunk = text[start : end - 1] if text[end - 1] == "\n" else text[start:end]
        values = _plain_numbers(chunk, separator, mark, use_compiled)
        line_count = chunk.count("\n") + 1
        middle = _line_end(text, (start + end) // 2)
        if values is not None:
            # The chunk may begin and end with blank lines, so its first and last row have to be found.
            first_row_start = chunk.rfind("\n", 0, len(chunk) - len(chunk.lstrip())) + 1
            last_row_start = chunk.rfind("\n", 0, len(chunk.rstrip())) + 1
            first_row_line = line + chunk.count("\n", 0, first_row_start)
            last_row_line = line + line_count - 1 - chunk.count("\n", last_row_start)
            block_start = start + first_row_start
            yield first_row_line, text[block_start : _line_end(text, block_start)]
            yield NumberBlock(first_row_line, text, block_start, end, values[1:-1])
            yield last_row_line, chunk[last_row_start:]
        elif end - start > MIN_BLOCK_CHARACTERS and middle < end:
            pending_ends += [end, middle]
            continue
        else:
            yield line, chunk
        line += line_count
        start = end


def _line_end(text: str, position: int) -> int:
    """The position just after the line that holds ``position``."""
    return text.find("\n", position) + 1 or len(text)  # without a newline, ``find`` gives -1 and the sum is 0


def _plain_numbers(chunk: str, separator: str, mark: str, use_compiled: bool) -> Floats | None:
    """The numbers ``[row, column]`` of a chunk, or None if it cannot be a block.

    In a block, every line is blank or holds the same count of plain numbers. It has at least three rows and two
    columns, and its first and last row are finite.
    """
    if use_compiled:
        from .digits import read_rows

        compiled_values = read_rows(chunk, separator, "," if mark == "," else ".")
        if compiled_values is not None:
            return compiled_values if _is_large_enough(compiled_values) else None
    if mark == ",":
        # Among decimal commas, a point groups thousands. A "?" makes loadtxt fail, so the general reader gets the line.
        chunk = chunk.replace(".", "?").replace(",", ".")
    lines = chunk.split("\n")
    if len(lines) < 3 or not any(map(str.strip, lines)):
        return None
    if lines[0].endswith(separator) and separator != " ":  # many programs end each row with the separator
        lines = [line.removesuffix(separator) or line for line in lines]
    delimiter = None if separator == " " else separator
    try:
        values: Floats = np.loadtxt(lines, delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    # The first and the last row stand for the whole block, so they must not hold NaN or infinity.
    return values if _is_large_enough(values) and np.isfinite(values[[0, -1]]).all() else None


def _is_large_enough(values: Floats) -> bool:
    """Whether the values can make a block: two or more columns, and a row between the first and the last."""
    return len(values) > 2 and values.shape[1] > 1
