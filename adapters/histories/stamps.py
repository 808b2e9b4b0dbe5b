"""Turns a logger's time stamps, such as 2024-03-01T14:05:09.250, into seconds since midnight.

The stamps are replaced in the text, before it is read as a table of numbers. Dates and time zones are dropped.
"""

import re

import numpy as np

from fe_fatigue.arrays import Floats

from ..tables.grid.blocks import sample_lines
from ..tables.grid.cells import JOIN

_SECONDS_PER_DAY = 86400
# A table has stamps if over this fraction of its lines that start with a number hold one. A judgement: a title may give
# the time of a test, and the rows of such a table have none.
_MIN_STAMPED_FRACTION = 0.8

# What may stand between two cells. ``JOIN`` is the control character that joins the cells of a worksheet's row.
_SEPARATOR = rf"[,;\t{JOIN}]"
_STARTS_WITH_NUMBER = r'[ ]*"?[-+.]?\d'
# A row of data, from its start to the end of its first stamp.
_STAMP = re.compile(
    rf"""
    ^ (?={_STARTS_WITH_NUMBER})
    (?P<cells_before> (?: [^,;\t{JOIN}\n:]* {_SEPARATOR} [ ]* )*? )
    "?
    (?: \d{{1,4}} [-./] \d\d? [-./] \d{{1,4}} [T ] )?               # the date, as in "2024-03-01T14:05:09"
    (?:(?P<hours>\d\d?):)? (?P<minutes>\d\d?) : (?P<seconds>\d\d)   # "14:05:09" or "05:09"
    (?: (?: \.                                                      # the fraction, as in "14:05:09.250"
          | , (?= \d+ (?:"|[^,\n]*[;\t{JOIN}]) )                    # a comma is decimal only if it is no separator
        ) (?P<fraction>\d{{1,9}})
    )?
    (?: [ ]? (?:Z|UTC|[-+]\d\d:?\d\d) )?                            # the time zone, as in "14:05:09+01:00"
    "?
    (?= {_SEPARATOR} | [ ]+[-+.\d] | [ ]*$ )                        # the cell must end here
    """,
    re.VERBOSE | re.MULTILINE,
)


def replace_stamps(text: str) -> str:
    """A table's text with seconds in place of its stamps, if most of its rows have one."""
    numeric_lines = [line for line in sample_lines(text) if re.match(_STARTS_WITH_NUMBER, line)]
    stamped_count = sum(bool(_STAMP.match(line)) for line in numeric_lines)
    has_stamps = stamped_count > _MIN_STAMPED_FRACTION * len(numeric_lines)
    return _STAMP.sub(_with_seconds, text) if has_stamps else text


def was_stamp(cell: str) -> bool:
    """Whether ``replace_stamps`` wrote this cell."""
    return bool(re.fullmatch(r"\d+e-00\d", cell))


def _with_seconds(stamp: re.Match[str]) -> str:
    """The text of a match of ``_STAMP``, with its time in seconds: "00:01:05.25" becomes "6525e-002".

    That notation has no decimal mark. A point would be taken as proof that the table's other cells use decimal points
    too. The exponent has three digits, by which ``was_stamp`` recognises the cell.
    """
    whole_seconds = 3600 * int(stamp["hours"] or 0) + 60 * int(stamp["minutes"]) + int(stamp["seconds"])
    fraction = stamp["fraction"] or ""
    mantissa = int(f"{whole_seconds}{fraction}")
    return f"{stamp['cells_before']}{mantissa}e-{len(fraction):03}"


def unwrap_midnight(seconds: Floats) -> Floats:
    """The times of day with 24 h added at each midnight, which is wherever they fall by over half a day."""
    is_new_day = np.diff(seconds, prepend=0) < -_SECONDS_PER_DAY / 2
    return np.asarray(seconds + _SECONDS_PER_DAY * np.cumsum(is_new_day))
