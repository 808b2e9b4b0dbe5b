"""Punch files: tables of text under headings that begin with "$".

A line has four fields of 18 characters and then its number. An entry has its id in the first field and its
words, three to a line, in the others; its later lines begin with "-CONT-".
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Array, Ints
from fe_fatigue.errors import InputError
from fe_fatigue.model.model import Model
from fe_fatigue.reading import FileInfo, ReadOptions

from . import reader
from .stress.catalogue import Catalogue, NodeTable, Series
from .stress.layouts import FORMS, TYPES, find_layout, type_name
from .stress.store import Source, Store

OPTIONS = reader.OPTIONS

_FIELD = 18
_CONTINUED = b"-CONT-"
_SETTING = re.compile(r"\b(SUBCASE ID|ELEMENT TYPE|ELEMENT ID|FREQUENCY|EIGENVALUE|MODE|TIME) *= *(\S+)")
# NASTRAN-95 numbers its shells differently, and gives their names in brackets.
_OLD_SHELLS = re.compile(r"\((QUAD[124]|TRIA[123]) *\)")
_SUPERELEMENT = re.compile(r"^\$(?!TITLE|LABEL).*?\b(?:SUPERELEMENT(?: ID)?|SEID) *=? *(\d{1,8})\b", re.MULTILINE)
_SHAPE_FIELDS = ("ID", "X", "Y", "Z", "RX", "RY", "RZ")


def matches(path: Path, head: bytes) -> bool:
    if re.search(rb"^(\xef\xbb\xbf)?\$TITLE *=.*\n\$SUBTITLE *=", head, re.MULTILINE):
        return True
    return path.suffix.lower() == ".pch" and b"\0" not in head


def describe(path: Path) -> FileInfo:
    return reader.summary(scan(path))


def read(path: Path, options: ReadOptions) -> Model:
    return reader.build(scan(path), options)


@dataclass
class _Block:
    """A heading, and the bytes from ``start`` to ``stop`` under it. ``entry`` is the first one's lines."""

    line: int
    heading: list[str] = field(default_factory=list)
    start: int = 0
    stop: int = 0
    lines: int = 0
    entry: list[bytes] = field(default_factory=list)
    #: The bytes in each line, or 0 if they differ.
    length: int = 0


def _blocks(source: Source) -> Iterator[_Block]:
    block, offset, line, is_first = _Block(1), 0, b"", True
    with source.path.open("rb") as file:
        for number, line in enumerate(file, 1):
            size = len(line)
            if line.startswith((b"$", b"\xef\xbb\xbf$")) or line.isspace():
                if block.lines or line.startswith(b"$TITLE"):
                    yield block
                    block, is_first = _Block(number), True
                if line.strip(b"$ \r\n")[:-8]:
                    block.heading.append(line[:72].decode("ascii", "replace").rstrip())
            else:
                if not block.lines:
                    block.start, block.length = offset, size
                elif size != block.length:
                    block.length = 0
                is_first = is_first and (not block.lines or line.startswith(_CONTINUED))
                if is_first:
                    block.entry.append(line)
                block.lines += 1
                block.stop = offset + size
            offset += size
    # Without its line end, the last line is whole only if it reaches its number's last column.
    if not line.endswith(b"\n") and len(line.rstrip()) != 80:
        raise source.cut_off("it ends within a line")
    if block.heading and not block.lines:
        raise source.cut_off("it ends in a heading")
    yield block


class _Lines(Store):
    """Entries with the given ``fields``. A place is a block's first byte and its position in ``blocks``."""

    def __init__(self, source: Source, fields: tuple[str, ...]) -> None:
        self.source, self._width, self._lines = source, len(fields), math.ceil((len(fields) - 1) / 3)
        unused = [i for i, name in enumerate(fields) if name == "_"]
        if "GRID" in fields and "SD" not in fields:
            unused.append(fields.index("GRID"))  # the centre's label
        self._used = np.setdiff1d(np.arange(1, self._width), unused)
        self._blocks: list[tuple[int, int]] = []

    def add(self, block: _Block) -> tuple[tuple[int, int], int]:
        """The block's place and row count."""
        if block.lines % self._lines:
            raise self.source.cut_off(f"the table at line {block.line:,} ends within an entry")
        self._blocks.append((block.stop - block.start, block.length))
        return (block.start, len(self._blocks) - 1), block.lines // self._lines

    def read(self, places: Ints, rows: slice) -> Array:
        tables = np.empty((len(places), rows.stop - rows.start, self._width))
        first, count = rows.start * self._lines, (rows.stop - rows.start) * self._lines
        with self.source.open() as file:
            for table, (start, position) in zip(tables, places.tolist(), strict=True):
                size, length = self._blocks[position]
                data = np.empty(count * length or size, np.uint8)
                self.source.fill(file, start + first * length, data)
                if length < 4 * _FIELD + 1:  # an editor has trimmed the lines
                    lines = data.tobytes().splitlines()[0 if length else first :][:count]
                    data = np.frombuffer(b"".join(line[:72].ljust(72) for line in lines), np.uint8)
                try:
                    table[:] = self._parse(data.reshape(count, -1)[:, : 4 * _FIELD])
                except ValueError as error:
                    raise self.source.damaged(f"the table at byte {start:,} cannot be read ({error})") from None
        return tables

    def _parse(self, text: Array) -> Array:
        fields = np.ascontiguousarray(text).view(f"S{_FIELD}").reshape(-1, self._lines, 4)
        if (fields[:, 1:, 0].astype("S6") != _CONTINUED).any():
            raise ValueError("its entries differ in length")
        table = np.zeros((len(fields), self._width))
        # A node's id is followed by a letter for its type.
        table[:, 0] = np.char.rstrip(fields[:, 0, 0], b" GSEMH").astype(np.float64)
        table[:, self._used] = _numbers(fields[:, :, 1:].reshape(len(fields), -1)[:, self._used - 1])
        return table


def _numbers(fields: Array) -> Array:
    try:
        return fields.astype(np.float64)
    except ValueError:  # Fortran drops the E from an exponent of three digits, and may write D
        spelled_out = [re.sub(rb"(?<=\d)D?(?=[+-]\d)", b"E", field) for field in fields.ravel().tolist()]
        return np.array(spelled_out).astype(np.float64).reshape(fields.shape)


def scan(path: Path) -> Catalogue:
    catalogue = Catalogue("Nastran punch", Source.at(path), has_end_mark=False, is_punch=True)
    found: dict[tuple[object, ...], Series | None] = {}
    for block in _blocks(catalogue.source):
        heading = [line for line in block.heading if not line.startswith(("$TITLE", "$SUBTITLE", "$LABEL"))]
        text = "\n".join(heading)
        try:
            if not block.lines:
                continue
            catalogue.has_statics |= "$REAL OUTPUT" in text and _kind(text, dict(_SETTING.findall(text))) == "static"
            if re.search(r"^\$ELEMENT STRESSES", text, re.MULTILINE):
                _add_stress(catalogue, block, text, found)
            elif "STRESS" in text:
                catalogue.other_tables[heading[0].lstrip("$")] += 1
            elif re.search(r"^\$(EIGENVECTOR|SPCF)$", text, re.MULTILINE):
                _add_nodal(catalogue, block, text)
            elif not heading and block.entry[-1].startswith(_CONTINUED):
                raise catalogue.source.damaged(f"the table at line {block.line:,} has no heading")
        except InputError:
            raise
        except (KeyError, ValueError, OverflowError):
            raise catalogue.source.damaged(f"the heading at line {block.line:,} cannot be read") from None
    return catalogue


def _kind(text: str, settings: dict[str, str]) -> str | None:
    if re.search("PSDF|RMS|AUTO|CROSSING|RANDOM", text) or "TIME" in settings:
        return None
    if re.search(r"\$(REAL-IMAGINARY|MAGNITUDE-PHASE) OUTPUT", text):
        return None if "EIGENVALUE" in settings else "frequency-response"
    if "$REAL OUTPUT" not in text or settings.keys() & {"ELEMENT ID", "FREQUENCY"}:
        return None
    return "modal" if "EIGENVALUE" in settings else "static"


def _superelement(block: _Block) -> int:
    named = _SUPERELEMENT.search("\n".join(block.heading))
    return int(named[1]) if named else 0


def _add_nodal(catalogue: Catalogue, block: _Block, text: str) -> None:
    settings = dict(_SETTING.findall(text))
    if _kind(text, settings) == "modal":
        store = _Lines(catalogue.source, _SHAPE_FIELDS)
        table = NodeTable(store, *store.add(block), 1, "nodal", _superelement(block))
        case, mode = str(int(settings["SUBCASE ID"])), int(settings["MODE"])
        catalogue.modes.add_table(case, mode, float(settings["EIGENVALUE"]), table, is_shape="$SPCF" not in text)


def _add_stress(catalogue: Catalogue, block: _Block, text: str, found: dict[tuple[object, ...], Series | None]) -> None:
    settings = dict(_SETTING.findall(text))
    kind = _kind(text, settings)
    if kind is None:
        catalogue.other_tables["ELEMENT STRESSES of another analysis"] += 1
        return
    case, code = str(int(settings["SUBCASE ID"])), int(settings["ELEMENT TYPE"])
    by_element, polar = "ELEMENT ID" in settings, "$MAGNITUDE-PHASE" in text
    width = 3 * len(block.entry) - 2 + math.ceil(len(block.entry[-1][_FIELD:72].rstrip()) / _FIELD)
    part = _superelement(block)
    key = (kind, case, part, code, polar, None if by_element else block.entry[0][:_FIELD])
    is_new = key not in found
    if is_new:
        old = _OLD_SHELLS.search(text)
        element = (f"C{old[1]}", "shell", 0) if old and code not in (33, 74, 144) else TYPES.get(code)
        found[key] = None
        if layout := find_layout(element, FORMS[kind], width):
            store = _Lines(catalogue.source, layout.fields)
            catalogue.series.append(Series(kind, case, layout, store, polar, by_element, "MATERIAL" in text, part))
            found[key] = catalogue.series[-1]
    series = found[key]
    if series is None:
        if by_element or is_new:
            ids = [int(settings["ELEMENT ID"])] if by_element else _ids(catalogue.source, block)
            catalogue.pass_over(kind, type_name(code, width), np.array(ids, np.int64))
        return
    assert isinstance(series.store, _Lines)
    step: float = 0
    if by_element:
        step = int(np.int64(settings["ELEMENT ID"]))
    elif kind == "modal":
        step = mode = int(np.int32(settings["MODE"]))
        catalogue.modes.add_stress(series, mode, float(settings["EIGENVALUE"]))
    elif kind != "static":
        step = float(settings["FREQUENCY"])
    series.add(step, *series.store.add(block))


def _ids(source: Source, block: _Block) -> list[int]:
    data = np.empty(block.stop - block.start, np.uint8)
    with source.open() as file:
        source.fill(file, block.start, data)
    return [int(number) for number in re.findall(rb"^ *(\d+)", data.tobytes(), re.MULTILINE)]
