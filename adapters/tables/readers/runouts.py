"""Finds the run-outs in a table of S-N points: the specimens whose test ended before they failed.

A run-out may be shown by a mark (a sign or a word attached to its life, as in ">1e7" or "1e7*"), by a word in any cell,
or in a column of yes/no flags. Taking a run-out for a failure would bias the fitted curve, so anything unclear is
refused. The patterns here are verbose regular expressions.
"""

import re

from ..grid.cells import JOIN, VALUE
from ..grid.sheets import Row, Sheet
from ..headings.qualifiers import VERBOSE_ANY_CASE, mentions, separate_words
from ..table import Table

_STOPPED = r"discontinued | \bstopped\b | terminated"
_RUNOUT = rf"""
      run.?outs?
    | (?:no|non|not|n't|un) .? (?:fail|broke|break|fractur|crack)\w*    # no failure, unbroken
    | surviv(?:ed|or) | suspen(?:ded|sion) | censor\w*
    | durchl\w* | (?:kein|ohne)[ ]bruch                                 # the German Durchläufer, ohne Bruch
    | \bdnf\b | \bintact\b | {_STOPPED}                                 # DNF is short for did not fail
"""
_FAILURE = r"fail\w* | fractur\w* | broke\w* | break | crack\w* | ruptur\w* | (?:ge)?br[ou]ch\w*"
# An arrow, a plus or "RO".
_RUNOUT_SIGN = r"-*>=? | ≥ | [→↗⇒] | \+ | r\.?/?o\.?"
# "not a run-out"
_DENIED_RUNOUT = rf"\b(?:no|not|non|kein) \W+ (?:an?[ ])? (?:{_RUNOUT})"
_MARKED_NUMBER = re.compile(
    rf"""
    (?P<before> >=? | ≥ )? [ ]?                                         # ">1e7"
    (?P<number> [\d.] [\d.,' e^+x×]*? (?<=\d) ) [ ]?
    (?P<after> \(? (?:{_RUNOUT_SIGN}|\*+|{_RUNOUT}) \)? )?              # "1e7+", "1e7*" or "1e7 (run-out)"
    """,
    VERBOSE_ANY_CASE,
)
_YES = ("1", "yes", "y", "true", "x", "ja", "wahr", "✓")
_NO = ("0", "no", "n", "false", "nein", "falsch")
_STATUS_HEADING = r"status | state | result | outcome | event | ^type$ | ^flag$ | ergebnis"


def split_off_marks(sheet: Sheet) -> tuple[Sheet, dict[int, dict[int, str]]]:
    """Strip the marks from cells such as ">1e7". Returns the sheet of plain numbers, and ``marks[line][column]``."""
    rows = []
    marks: dict[int, dict[int, str]] = {}
    for row in sheet.rows:
        cells = row.cells
        for column, cell in enumerate(cells):
            match = _MARKED_NUMBER.fullmatch(cell)
            if not match:
                continue
            mark = match["before"] or match["after"]
            if mark and VALUE.fullmatch(match["number"]):
                cells[column] = match["number"]
                marks.setdefault(row.line, {})[column] = mark
        rows.append(row._replace(text=JOIN.join(cells)))
    return sheet._replace(rows=rows), marks


def refuse_runout_sections(sheet: Sheet, table: Table) -> None:
    """Refuse a comment among the rows that announces run-outs, since it does not say where they end."""
    for row in sheet.rows:
        if not (row.is_comment and table.rows[0].line < row.line < table.rows[-1].line):
            continue
        is_disabled_row = re.match(r"\W*\d", row.raw)  # a row of data that was commented out
        if not is_disabled_row and mentions(_RUNOUT, row.raw):
            raise table.refusal(row, f"{row} heads some rows. Write 'run-out' in each of them, and delete this line.")


def is_runout(table: Table, row: Row, life_column: int, marks: dict[int, str]) -> bool:
    """Whether a row's specimen is a run-out. Cells that contradict each other are refused.

    ``marks[column]`` holds the marks that ``split_off_marks`` took off this row's numbers.
    """
    verdicts = set()
    padded_cells = row.cells + [""] * (table.width - len(row.cells))
    for column, cell in enumerate(padded_cells):
        if column in marks:
            if column != life_column and column in table.numeric_columns:
                raise table.refusal(row, f"in {row}, only the life may bear a mark. Give a plain number.")
            cell = marks[column].strip("()")
        verdict = _cell_verdict(table, row, column, cell.lower())
        if verdict is not None:
            verdicts.add(verdict)
    if not verdicts:
        # No cell says, but a comment at the end of the line may.
        return _contains(_RUNOUT, re.sub(_DENIED_RUNOUT, "", row.raw.lower(), flags=re.VERBOSE))
    if len(verdicts) > 1:
        raise table.refusal(row, f"{row} marks the specimen as both a failure and a run-out. Correct one.")
    return True in verdicts


def _contains(pattern: str, text: str) -> bool:
    """Whether the verbose ``pattern`` occurs in ``text``, which is in lower case."""
    return bool(re.search(pattern, text, re.VERBOSE))


def _cell_verdict(table: Table, row: Row, column: int, cell: str) -> bool | None:
    """True if a cell, in lower case, marks a run-out, False if it marks a failure, and None if it does not say.

    A cell that speaks of how the test ended, but unclearly, is refused.
    """
    heading = separate_words(table.headings[column]).lower()
    if _contains(_DENIED_RUNOUT, cell):
        return False
    if _contains(_STOPPED, cell):
        # "Stopped without failure" is a run-out, but "stopped at a 2 mm crack" may be either.
        remainder = re.sub(rf"{_RUNOUT}|(without|before)[ ]\w+", "", cell, flags=re.VERBOSE)
        if _contains(_FAILURE, remainder):
            raise table.refusal(row, f"{cell!r} does not say whether the specimen failed. Write 'failed' or 'run-out'.")
    if _contains(_RUNOUT, cell) or re.fullmatch(rf"{_RUNOUT_SIGN}|n[./]?f\.?", cell, re.VERBOSE):  # NF is "no failure"
        return True
    if set(cell) == {"*"}:
        if any(mentions(_RUNOUT, note.raw) for note in table.notes + table.footer) or _contains(_RUNOUT, heading):
            return True
        raise table.refusal(row, f"{row} has a star that no note explains. For a run-out, write 'run-out'.")
    return _verdict_by_heading(table, row, column, cell, heading)


def _verdict_by_heading(table: Table, row: Row, column: int, cell: str, heading: str) -> bool | None:
    """Like ``_cell_verdict``, for a cell such as "yes", "1" or "F", which has a meaning only under its ``heading``."""
    if _contains(r"cycles|\blife\b|stress|limit", heading):
        return None  # a column such as "Run-out cycles" holds a quantity, and no flag
    asks_runout = _contains(rf"{_RUNOUT}|^r\.?/?o\W*$", heading)
    # Such a heading is "Failed?", "Is broken" or "Failure (1 = yes)", but not "Failure location".
    asks_failure = bool(re.fullmatch(rf"(?:is[ ]|specimen[ ])? (?:{_FAILURE}) \W* (?:\(.*\))?", heading, re.VERBOSE))

    if not cell.strip("-"):  # empty, or only a dash
        if asks_failure:
            # If only the failures are ticked, an empty cell may be a run-out or an oversight.
            flags = {other_row.cell(column).lower().strip("-") for other_row in table.rows} - {""}
            if flags and flags <= set(_YES):
                raise table.refusal(row, f"{table.label(column)} is empty. Write 'failed' or 'run-out'.")
        return None

    flag = re.sub(r"[.,]0+$", "", cell)  # "1.0" is the flag 1
    if (asks_runout or asks_failure) and flag in _YES + _NO:
        # The heading may give a legend, as in "Run-out (1 = failed)".
        legend = re.search(rf"\b{flag} ?[=:] ?(?P<meaning>[^,;)\]]+)", heading)
        if legend and _contains(_RUNOUT, legend["meaning"]):
            return True
        if legend and _contains(_FAILURE, legend["meaning"]):
            return False
        return flag in _YES if asks_runout else flag in _NO

    is_status_column = asks_runout or _contains(_STATUS_HEADING, heading) or (asks_failure and len(cell) == 1)
    if not is_status_column:
        return True if cell == "r" and not heading else None  # an "R" in a column without a heading is a run-out
    if _contains(rf"{_FAILURE}|^f$", cell):
        return False
    if cell in ("r", "s"):  # run-out, or suspended
        return True
    raise table.refusal(
        row, f"{cell!r} in {table.label(column)} does not say how the test ended. Write 'failed' or 'run-out'."
    )
