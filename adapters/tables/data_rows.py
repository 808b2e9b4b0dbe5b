"""Separates the rows of data on a sheet (a text file or a worksheet) from its titles, header and footer.

The two "key columns" are the pair in which most rows have their first two numbers. A row of data has a number in both.
Any other row that may be data, such as one with a typing error, is refused or gives a warning. None is passed over in
silence.
"""

import re
from collections import Counter
from itertools import islice

from fe_fatigue.errors import InputError

from .grid.cells import JOIN, is_numeric
from .grid.sheets import Row, Sheet
from .headings.qualifiers import VERBOSE_ANY_CASE

#: How to mend a row that cannot be read, for a message.
REMEDY = "Correct it, or start the line with # to leave it out."
# The key columns are sought up to this one. A judgement: no table has so many columns of labels.
_MAX_KEY_COLUMN = 64

# A line that describes the whole table, such as "Overall 6.06 Grms" or "2048 points".
_SUMMARY = re.compile(
    r"rms | overall | total | \bsum\b | duration | \bdate\b | \bpage\b | \b(rows|records|points)\b", VERBOSE_ANY_CASE
)
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum|summe|mean|average)\W*")
_DATE_OR_TIME = re.compile(r"\d{1,4}([-./])\d\d?\1\d{2,4}\b|\d\d?:\d\d")
# A cell that stands where a number was meant.
_BROKEN_NUMBER = re.compile(
    r"""
      $                                     # an empty cell
    | [^(\[]* \d (?!\W*hz)                  # a digit that is no part of a unit, as in "2O"
    | [#=?-]                                # an error value, a formula or a dash, as in "#REF!"
    | (nan|n/?a|inf|null|none|tbd) $        # "NaN" or "n/a"
    """,
    VERBOSE_ANY_CASE,
)
_STARTS_LIKE_A_NUMBER = re.compile(r"[-+.]?\d")


class DataRows:
    """The rows of a sheet that hold data, and the key columns by which they were found.

    ``rows`` are the data, and ``footer`` the lines below them. ``mixed_rows`` lie next to the data and hold a number,
    but were taken as text. ``has_numbered_header`` is true if the top row is pandas' "0,1,2", which is then not in
    ``rows``. ``first_key`` and ``second_key`` are the indices of the key columns.
    """

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self.mixed_rows: list[Row] = []
        candidates = [row for row in sheet.rows if not row.is_comment]
        self.first_key, self.second_key = _key_columns(candidates)
        if self.first_key > 0:
            # After a column of labels, a row of totals has numbers in the key columns too.
            candidates = [row for row in candidates if not _TOTAL.fullmatch(row.cell(0))]
        self._find_rows(candidates)

        self.has_numbered_header = _starts_with_numbered_header(self.rows, candidates[0])
        if self.has_numbered_header:
            del self.rows[0]

    def _find_rows(self, candidates: list[Row]) -> None:
        """Set ``rows`` and ``footer``, and refuse a broken row that lies among the data or next to it.

        A broken row is kept as data if it has a number in the first key column, and at least one more.
        """
        data_indices = [
            i
            for i, row in enumerate(candidates)
            if is_numeric(row.cell(self.first_key)) and is_numeric(row.cell(self.second_key))
        ]
        if not data_indices:
            raise InputError("The table holds nothing but totals.")
        first, last = data_indices[0], data_indices[-1]
        self.rows = [candidates[i] for i in data_indices]
        self.footer = [row for row in self._sheet.rows if row.line > self.rows[-1].line]

        # A page break repeats the lines above the data, so those may stand among the data as well.
        header_texts = {row.text for row in candidates[:first] if not is_numeric(row.cell(self.first_key))}
        data_index_set = set(data_indices)
        between = [candidates[i] for i in range(first, last) if i not in data_index_set]
        # Suspects lack a number in a key column, yet lie among the data, or lie next to it and look like data.
        suspects = [row for row in between if row.text not in header_texts]
        neighbours = candidates[max(first - 1, 0) : first] + candidates[last + 1 :]
        suspects += [row for row in neighbours if self._may_be_data(row)]
        for row in sorted(suspects):
            if not (is_numeric(row.cell(self.first_key)) and len(_first_two_numeric_columns(row)) > 1):
                place = place_of(row, self._sheet.name)
                raise InputError(f"{place}: {row} is not a whole row of numbers. {REMEDY}")
            self.rows.append(row)  # data with a bad cell, which is refused later if its column is read
        self.rows.sort()  # rows sort by their line number, which is their first field

    def _may_be_data(self, row: Row) -> bool:
        """Whether a row just above the data, or anywhere below it, may have been meant as data.

        A row that is taken as text although it holds a number is added to ``mixed_rows``.
        """
        first_cell = row.cell(self.first_key)
        other_cells = [cell for cell in row.cells[self.first_key + 1 :] if cell]
        # A summary or a date is text, unless it starts with two numbers.
        if _SUMMARY.search(row.raw) or _DATE_OR_TIME.match(first_cell):
            return is_numeric(first_cell) and bool(other_cells) and is_numeric(other_cells[0])
        if row.line < self.rows[0].line:
            # Above the data, whole numbers may be the count of rows, or a header of ids such as ",101,102". The count
            # includes the rows that a long table holds in blocks, which are stretches of plain numbers read at once.
            row_count = len(self.rows) + sum(len(block.values) for block in self._sheet.blocks)
            is_row_count = not other_cells and first_cell == str(row_count)
            are_whole_numbers = not first_cell and all(map(str.isdigit, other_cells))
            is_header_of_ids = are_whole_numbers and (len(other_cells) > 1 or other_cells == ["0"])
            if is_row_count or is_header_of_ids:
                return False
        # With spaces as the separator, a line with two or more words of three letters or more is prose.
        is_sentence = self._sheet.separator == " " and len(re.findall(r"[^\W\d]{3,}", row.raw)) > 1
        if is_sentence:
            if _STARTS_LIKE_A_NUMBER.match(first_cell):
                self.mixed_rows.append(row)
            return False
        if is_numeric(first_cell):
            return True
        if not any(map(is_numeric, other_cells)):
            # No cell is a number. The row may still be a mistyped one, such as "2O,O.1", if it starts like one and has
            # no word.
            has_word = re.search(r"[^\W\d]{3}", row.raw)
            return bool(_STARTS_LIKE_A_NUMBER.match(first_cell)) and not has_word
        # Numbers follow a first cell that is none: that cell is either a broken number or a label.
        if _BROKEN_NUMBER.match(first_cell):
            return True
        self.mixed_rows.append(row)
        return False


def place_of(row: Row, sheet_name: str) -> str:
    """Where a row is, for a message. The one sheet of a text file has no name."""
    return f"Sheet {sheet_name!r}, row {row.line}" if sheet_name else f"Line {row.line}"


def holds_table(sheet: Sheet) -> bool:
    """Whether any row of the sheet has two numbers."""
    return any(not row.is_comment and len(_first_two_numeric_columns(row)) == 2 for row in sheet.rows)


def is_count_from_zero(cells: list[str]) -> bool:
    """Whether the cells are 0, 1, 2 and so on."""
    return bool(cells) and cells == [str(i) for i in range(len(cells))]


def _starts_with_numbered_header(data_rows: list[Row], top_row: Row) -> bool:
    """Whether the file surely starts with the header "0,1,2" that pandas writes for columns without a name.

    At least two rows of data must follow it. A bare "0,1" could be data, so it is a header only if no row below it
    starts with a whole number.
    """
    if len(data_rows) < 3 or data_rows[0] != top_row or not is_count_from_zero(top_row.cells):
        return False
    return len(top_row.cells) > 2 or not any(row.cell(0).isdigit() for row in data_rows[1:])


def _first_two_numeric_columns(row: Row) -> tuple[int, ...]:
    """The first two columns in which a row has a number, or fewer if it has fewer numbers."""
    cells = row.text.split(JOIN, _MAX_KEY_COLUMN)
    return tuple(islice((i for i, cell in enumerate(cells) if is_numeric(cell)), 2))


def _key_columns(rows: list[Row]) -> tuple[int, ...]:
    """The two columns in which most rows have their first two numbers. In a tie, the leftmost pair wins."""
    row_counts = Counter(pair for pair in map(_first_two_numeric_columns, rows) if len(pair) == 2)
    return min(row_counts, key=lambda pair: (-row_counts[pair], pair))
