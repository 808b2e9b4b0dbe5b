"""Telling the files of a CalculiX job apart: the results (.frd), the printed tables (.dat) and the deck (.inp)."""

import re
from pathlib import Path

from fe_fatigue.reading import read_head

#: An .frd file begins with an indented key, such as "    1C". A line "1U" (a remark) or "2C" (nodes) confirms it.
_FRD_START = re.compile(rb"\s{3,4}(1C|1U|2C)")
_FRD_HEADER_LINE = re.compile(rb"^    (1U|2C)", re.MULTILINE)
#: A .dat file begins with a heading in spaced capitals.
_DAT_START = re.compile(rb"\s*(E I G E N V A L U E|S T E P|P A R T I C I P A T I O N)\s")
#: A deck has one of these keywords near its start, as in "*NODE, NSET=NALL".
_DECK_KEYWORD = re.compile(rb"^[ \t]*\*(NODE|ELEMENT|INCLUDE|HEADING)[ \t]*(,|\r?$)", re.IGNORECASE | re.MULTILINE)


def matches(path: Path, head: bytes) -> bool:
    """Whether the file, which begins with ``head``, is any part of a CalculiX job."""
    return _file_type(path, head) is not None


def file_type_of(path: Path) -> str | None:
    """One of "frd", "dat" and "deck", or None for a file that is not from CalculiX."""
    return _file_type(path, read_head(path))


def _file_type(path: Path, head: bytes) -> str | None:
    suffix = path.suffix.lower()
    if suffix == ".frd" or (_FRD_START.match(head) and _FRD_HEADER_LINE.search(head)):
        return "frd"
    if _DAT_START.match(head):
        return "dat"
    if suffix == ".inp" or _DECK_KEYWORD.search(head):
        return "deck"
    return None
