"""Reads a record (a load sampled in time) from a CSV, text or xlsx file.

The table has a column for each channel (one measured signal), and usually a column of times. The times may be numbers,
or stamps such as 14:05:09.250, which are turned into seconds first. A counter is a column that only numbers the
samples. Notes are the title lines above the table.
"""

import re
from pathlib import Path

import numpy as np

from fe_fatigue.errors import InputError

from ..tables.grid.sheets import read_sheets
from ..tables.headings.qualifiers import VERBOSE_ANY_CASE, mentions, refuse_scaled
from ..tables.readers.spectra import COUNTER, FREQUENCY
from ..tables.table import Table, find_sheet
from .channels import RecordedChannel, pick_channel, units_in_heading
from .clock import TIME, agreed_rate, rate_from_times, rates_in_notes
from .stamps import replace_stamps, unwrap_midnight, was_stamp

# A column may hold times if over this fraction of its steps do not fall. A judgement: a vibration falls at about half
# of them, and times with a few faults must still be recognised, so that those faults are refused.
_MIN_RISING_FRACTION = 0.95

# A title line such as "Unit: g" or "Y axis units = m/s^2".
_NOTE_OF_UNIT = re.compile(r"\W* (?: y \W* (?:axis)? \W* )? units? [\s:=,;]+ (?P<unit>[^,;\t]+) \W*$", VERBOSE_ANY_CASE)
# The heading of a column that counts the samples, such as "Index" or "Sample no.".
_SAMPLE_COUNTER = rf"{COUNTER} | ^ (samples?|n|i|line) ([ ]?(\#|no\.?|number|index))? $"


def read(path: Path, column: str | int | None, given_rate: float | None, given_unit: str | None) -> RecordedChannel:
    """The channel that the user's ``column`` picks by heading or number. In a workbook it may name a sheet instead."""
    sheet = find_sheet(read_sheets(path, allow_single_column=True, rewrite=replace_stamps), column)
    table = Table(sheet)
    if sheet.name and column == sheet.name:
        column = None
    refuse_scaled(table.notes + table.footer)

    if sheet.is_single_column:
        table.headings[0] = "line"  # marks the row numbers, put before the file's only column, as a counter
    stamp_columns = [i for i in table.numeric_columns if was_stamp(table.rows[0].cell(i))]
    time_columns = _time_columns(table, stamp_columns)
    counter_columns = table.columns_headed(_SAMPLE_COUNTER)
    # The origin is the column that the user counts as column 1. Added row numbers do not count.
    table.origin = table.numeric_columns[0] + 1 if sheet.is_single_column else table.numeric_columns[0]
    channel_columns = [i for i in table.numeric_columns if i not in counter_columns + time_columns + stamp_columns]
    names_by_number = {table.column_number(i): table.headings[i] for i in channel_columns}
    channel_column = table.column_at(pick_channel(names_by_number, column))

    stated_units = _stated_units(table, channel_column, given_unit)
    values = table.numbers([channel_column])[:, 0]
    warnings = table.warnings()
    noted_rates = rates_in_notes(row.raw for row in table.notes)
    if not time_columns:
        for counter_column in counter_columns:
            _refuse_gaps(table, counter_column)
        return RecordedChannel(values, agreed_rate(noted_rates, given_rate), stated_units, warnings)

    # Each channel may have a separate column of times, so the nearest one on its left is taken.
    time_column = max((i for i in time_columns if i < channel_column), default=time_columns[0])
    times = table.numbers([time_column])[:, 0]
    time_heading = table.headings[time_column]
    if time_column in stamp_columns:
        times = unwrap_midnight(times)
        time_heading = "s"
    rate, time_warnings = rate_from_times(times, time_heading, given_rate, table.require, noted_rates)
    return RecordedChannel(values, rate, stated_units, warnings + time_warnings)


def _stated_units(table: Table, column: int, given_unit: str | None) -> list[str]:
    """All the units that the table states for a channel's column.

    They come from its heading, or else from a title line, and also from its cells and from a column headed "Unit".
    """
    heading, *other_captions = table.captions(column)
    if given_unit == "g":
        # Some recorders put the sensor's range where the unit would be, as in "Z (100g)".
        heading = re.sub(r"\(±?\d+ ?g\)$", "(g)", heading)
    stated_units = units_in_heading(heading)
    if not stated_units:
        for row in table.notes:
            if note := _NOTE_OF_UNIT.match(row.raw):
                stated_units += units_in_heading(f"({note['unit']})")
    for caption in other_captions:
        stated_units += units_in_heading(caption)
    return stated_units


def _refuse_gaps(table: Table, counter_column: int) -> None:
    """Refuse the first row at which a counter does not rise by its median step, as where a sample is missing."""
    steps = np.diff(table.numbers([counter_column])[:, 0])
    table.require(np.append(True, steps == np.median(steps)), "the record has a gap before it. Fill it.")


def _time_columns(table: Table, stamp_columns: list[int]) -> list[int]:
    """The columns of times, found by a heading such as "Time" or by stamps, or else the first column if it rises.

    That first column must have another beside it, and no unit of a load. If it has no heading and only counts the rows,
    it is given the heading "index", which makes it a counter. If it holds rising frequencies, the table is refused.
    """
    time_columns = _named_time_columns(table, stamp_columns)
    counter_columns = table.columns_headed(_SAMPLE_COUNTER)
    value_columns = [i for i in table.numeric_columns if i not in counter_columns]
    if len(value_columns) < 2 or value_columns[0] in time_columns:
        return time_columns

    first = value_columns[0]
    first_values = table.numbers([first])[:, 0]
    heading = table.headings[first]
    if mentions(FREQUENCY, heading) and (np.diff(first_values) > 0).all():
        raise InputError(f"This is a spectrum, with frequencies in {table.label(first)}, and not a record.")
    if not heading and first_values[0] in (0, 1) and np.median(np.diff(first_values)) == 1:
        table.headings[first] = "index"
        return _time_columns(table, stamp_columns)
    if not time_columns and _mostly_rises(table, first) and not units_in_heading(heading):
        return [first]
    return time_columns


def _named_time_columns(table: Table, stamp_columns: list[int]) -> list[int]:
    """The columns that hold times by their heading, or by their stamps."""
    headed_columns = table.columns_headed(TIME)
    if not stamp_columns and len(headed_columns) <= 1:
        return headed_columns
    # Several columns may be times. Leave out a temperature, such as "T (°C)", and any column that does not rise. Plain
    # numbers are preferred to stamps, which are often coarser.
    plain_columns = [i for i in headed_columns if i not in stamp_columns]
    likely_columns = [
        i for i in plain_columns if not re.search(r"°|\W[CFK]\W*$", table.headings[i]) and _mostly_rises(table, i)
    ]
    return likely_columns or stamp_columns or plain_columns[:1]


def _mostly_rises(table: Table, column: int) -> bool:
    """Whether a column hardly ever falls, and is not constant."""
    values = table.numbers([column])[:, 0]
    return bool((np.diff(values) >= 0).mean() > _MIN_RISING_FRACTION and np.ptp(values))
