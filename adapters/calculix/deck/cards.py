"""Reading a deck (the input file of CalculiX's solver, ccx), with its includes, as a list of cards.

A card is a keyword line and the data lines that follow it. A line that begins with ** is a comment. Case and spaces do
not matter to ccx, so names are kept in upper case without spaces:

    *Solid Section, Elset=Eall, Material=Steel    has the keyword "*SOLIDSECTION" and the parameters ELSET and MATERIAL
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fe_fatigue.errors import InputError

#: A line that begins with a star, which is a keyword or a comment.
_STARRED_LINE = re.compile(r"\n[ \t]*(\*[^\n]*)")
_INCLUDE = re.compile(
    r"""
    \*\s*INCLUDE \s*,\s* INPUT \s*=\s*             # For example: *INCLUDE, INPUT="my mesh.inp"
    (?: "(?P<quoted>[^"]*)" | (?P<bare>[^,]*) )
    """,
    re.IGNORECASE | re.VERBOSE,
)
_UTF16_BYTE_ORDER_MARKS = (b"\xff\xfe", b"\xfe\xff")


@dataclass(frozen=True)
class Card:
    """A keyword and its parameters, in upper case without spaces, and the text of the data lines that follow it.

    ``title`` is the keyword with its spaces, for messages. ``file`` is the deck or the include that has its line.
    """

    keyword: str
    parameters: dict[str, str]
    data: str
    file: Path
    title: str

    @property
    def is_section(self) -> bool:
        """Whether this is a *SOLID SECTION, a *SHELL SECTION or the like."""
        return self.keyword.endswith("SECTION")

    def parameter(self, name: str) -> str:
        """The value of a parameter, or "" if the card does not have it."""
        return self.parameters.get(name, "")

    def rows(self) -> list[list[str]]:
        """The words of each data line, in upper case without spaces or quotes."""
        lines = re.sub(r'[ \t"]', "", self.data.upper()).split()
        return [line.rstrip(",").split(",") for line in lines]

    def first_number(self) -> float:
        """The first number of the first data line, or 0 if the card has no data."""
        rows = self.rows()
        return number_in(rows[0] if rows else [], 0)


def number_in(row: list[str], column: int) -> float:
    """The number in a column of a data line. As in ccx, one that is left out is zero. Any other word gives NaN."""
    if column >= len(row):
        return 0.0
    try:
        return float(row[column].replace("D", "E") or 0)  # Fortran also writes an exponent with a D.
    except ValueError:
        return np.nan


class _Passage(NamedTuple):
    """A run of data lines, and the keyword line before it.

    ``keyword_line`` is empty where the data continue an earlier card: after a comment, and at either end of an include.
    """

    keyword_line: str
    file: Path
    data: str


def read_cards(path: Path) -> tuple[list[Card], list[Path]]:
    """The deck's cards, and every file that was read."""
    files_read: list[Path] = []
    passages_by_card: list[list[_Passage]] = []
    for passage in _read_passages(path, path.parent, (), files_read):
        if passage.keyword_line:
            passages_by_card.append([])
        if passages_by_card:  # Text before the first keyword belongs to no card.
            passages_by_card[-1].append(passage)
    return [_build_card(passages) for passages in passages_by_card], files_read


def _build_card(passages: list[_Passage]) -> Card:
    """The card whose keyword line begins the first of these passages."""
    line = passages[0].keyword_line
    keyword, *settings = "".join(line.split()).upper().split(",")
    parameters = {}
    for setting in settings:
        name, _, value = setting.partition("=")
        parameters[name] = value.strip('"')
    data = "\n".join(passage.data for passage in passages)
    title = " ".join(line.split(",")[0].upper().split())
    return Card(keyword, parameters, data, passages[0].file, title)


def _read_passages(
    path: Path, job_folder: Path, including_files: tuple[Path, ...], files_read: list[Path]
) -> Iterator[_Passage]:
    """The passages of a file and of its includes, in order. Each file is appended to ``files_read``.

    ``including_files`` is the chain of files whose includes led to this one.
    """
    if path.resolve() in including_files:
        raise InputError(f"{path}: this file includes itself.")
    files_read.append(path)
    # The split gives the text before the first starred line, and then starred lines and their data in turn.
    leading_data, *rest = _STARRED_LINE.split("\n" + _read_text(path))
    yield _Passage("", path, leading_data)
    for line, data in zip(rest[::2], rest[1::2], strict=True):
        include = _INCLUDE.match(line)
        if include:
            included = _find_include(include["quoted"] or include["bare"] or "", path, job_folder)
            yield from _read_passages(included, job_folder, (*including_files, path.resolve()), files_read)
        begins_card = not include and not line.startswith("**")
        yield _Passage(line if begins_card else "", path, data)


def _read_text(path: Path) -> str:
    """The text of a file in UTF-8 or UTF-16, with Unix line ends."""
    raw = path.read_bytes()
    encoding = "utf-16" if raw[:2] in _UTF16_BYTE_ORDER_MARKS else "utf-8-sig"
    return raw.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n")


def _find_include(written_name: str, including_file: Path, job_folder: Path) -> Path:
    """The file that an *INCLUDE names. It is looked for beside the main deck, and then beside the including file."""
    name = written_name.strip().replace("\\", "/").replace("\0", "")
    for candidate in (job_folder / name, including_file.parent / name):
        if candidate.is_file():
            return candidate
    raise InputError(f"{including_file}: the include {name!r} is not there. Put it beside the deck.")
