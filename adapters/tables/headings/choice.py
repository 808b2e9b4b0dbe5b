"""Finds which column of a table, or which signal in a measured record, the user's argument ``column`` means."""

import re
from collections.abc import Mapping

from fe_fatigue.errors import InputError

from .qualifiers import WORD_END, WORD_START


def pick_column(names: Mapping[int, str], column: str | int, listed: str) -> int:
    """The number of the one column that ``column`` means: by its whole name, its number, or a word of its name.

    ``names`` maps the number by which the user knows each column to its name, which may be empty. ``listed`` describes
    them all, for a message.
    """
    wanted = str(column).strip().casefold()
    by_whole_name = [number for number, name in names.items() if name.casefold() == wanted]
    if isinstance(column, str) and by_whole_name:
        matching = by_whole_name
    elif isinstance(column, str) and not wanted.isdigit():
        word = f"{WORD_START}{re.escape(wanted)}{WORD_END}"
        matching = [number for number, name in names.items() if re.search(word, name.casefold())]
    else:
        matching = [number for number in names if str(number) == wanted]
    if len(matching) != 1:
        raise InputError(f"column={column!r} must pick one of these: {listed}.")
    return matching[0]
