"""One pass over an OP2 file, which notes where its results and its geometry lie."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Array, Floats
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count

from ..geometry.mesh import Geometry, assemble
from ..stress.catalogue import Catalogue, NodeTable, Series
from ..stress.layouts import FORMS, TYPES, find_layout, type_name
from ..stress.store import Source
from .cards import WANTED, read_cards
from .records import Record, RecordStore, Scanner, framing_of

_HEADER_WORDS = 146
_STRESS = re.compile(r"OES(VM|PSD)?[12]?(X1?|C|M)?")
_OTHER_STRESS = re.compile(r"OES|OGS|OGPSTR|RAS")
_SHAPES = {"OUGV1": "nodal", "OPHIG": "nodal", "OUG1": "unstated", "BOUGV1": "basic", "BOPHIG": "basic"}
_REACTIONS = {"OQG1": "nodal", "OQGV1": "nodal", "BOQG1": "basic"}
_SUBTITLE = slice(82, 114)  # the header's words, which end in the number of a superelement
_MATRICES = ("MPFACS", "EFMFACS", "RBMASS", "RBMASSS")
_EIGENVALUE_CARDS = (307, 308)  # EIGR and EIGRL
_ANALYSES = {6: "a transient run", 7: "buckling", 8: "buckling", 9: "complex modes", 10: "a nonlinear run"}
# Bits of the header's stress code.
_STRAIN, _MATERIAL_FRAME = 0b1010, 0b10000


def scan(path: Path) -> Catalogue:
    source = Source.at(path)
    with source.path.open("rb", buffering=2048) as file:
        framing = framing_of(file.read(16))
        if framing is None:
            raise source.cut_off("it ends within its first record")
        index = _Index(Scanner(file, source, framing))
        for name, records in index.scanner.tables():
            index.add_table(name, records)
        index.check_end()
    return index.catalogue


class _Index:
    def __init__(self, scanner: Scanner) -> None:
        self.scanner, self._source, self._framing = scanner, scanner.source, scanner.framing
        self.catalogue = Catalogue("Nastran OP2", self._source, self._geometry)
        self._cards: list[tuple[str, Record]] = []
        self._series: dict[tuple[object, ...], Series | None] = {}
        self._trailers: set[tuple[int, ...]] = set()
        #: The names of the tables that hold results, by subcase.
        self._names: dict[int, list[str]] = {}

    def check_end(self) -> None:
        """Refuse a file without the end mark, unless it is of Autodesk Nastran, which writes none.

        There every table's trailer holds the same part of the date. NX has that only in its results, where a
        device code follows. The last subcase must not stop short of the tables that the others have.
        """
        if self.scanner.closed:
            return
        dates = {trailer[:2] for trailer in self._trailers}
        is_autodesk = len(dates) == 1 and all(min(dates)) and any(t[2:] == (0, 0) for t in self._trailers)
        *earlier, last = list(self._names.values()) or [[]]
        is_short = bool(earlier) and all(len(one) > len(last) and one[: len(last)] == last for one in earlier)
        if not is_autodesk or not last or is_short:
            raise self.scanner.unclosed()
        self.catalogue.has_end_mark = False

    def _past_opening(self, name: str, records: Iterator[Record]) -> Iterator[Record]:
        """The records after the trailer and the label. Notes what ``check_end`` needs."""
        opening = list(islice(records, 3))
        self._trailers.add(tuple(self._words(opening[0])[3:7].tolist()) if opening else ())
        if len(opening) == 3 and name.startswith("O") and sum(opening[2].blocks) == _HEADER_WORDS * self._framing.word:
            self._names.setdefault(int(self._words(opening[2])[3]), []).append(name)
        return chain(opening[2:], records)

    def add_table(self, name: str, records: Iterator[Record]) -> None:
        modes = self.catalogue.modes
        if name in _MATRICES:
            modes.matrices.setdefault(name, []).append(self._matrix(name, records))
            return
        records = self._past_opening(name, records)
        if _STRESS.fullmatch(name):
            for header, record in self._results(name, records):
                self._add_stress(name, header, record)
        elif _OTHER_STRESS.match(name):
            if count := sum(1 for _ in records) // 2:
                self.catalogue.other_tables[name] += count
        elif frame := _SHAPES.get(name) or _REACTIONS.get(name):
            is_shape = name in _SHAPES
            for header, record in self._results(name, records):
                if header[0] // 10 == 2 and header[1] == (7 if is_shape else 3) and header[9] == 8:
                    store = RecordStore(self._source, self._framing, 8)
                    nodal = NodeTable(store, store.place(record), self._rows(name, record, 8), 2, frame, header[11])
                    modes.add_table(str(header[3]), header[4], self._real(header[5]), nodal, is_shape=is_shape)
        elif name == "LAMA":
            for record in (record for header, record in self._results(name, records) if header[9] == 7):
                rows = self._words(record).reshape(self._rows(name, record, 7), 7)
                with np.errstate(invalid="ignore"):
                    summary = np.column_stack([rows[:, 0], rows.view(self._framing.real)[:, [2, 5]]])
                modes.summary = np.concatenate([modes.summary, summary])
        elif name.startswith("DYNAMIC"):
            for record in (record for record in records if record.first in _EIGENVALUE_CARDS):
                found = re.findall(rb"MASS|MAX |POIN", self.scanner.data(record))
                modes.normalisation.update(text.decode() for text in found)
        elif table := next((table for table in WANTED if name.startswith(table)), None):
            self._cards += [(table, record) for record in records if record.first in WANTED[table]]

    def _words(self, record: Record) -> Array:
        return np.frombuffer(self.scanner.data(record), self._framing.integer)

    def _real(self, word: int) -> float:
        return float(np.array(word, self._framing.integer).view(self._framing.real))

    def _results(self, name: str, records: Iterator[Record]) -> Iterator[tuple[list[int], Record]]:
        """Each header's first 11 words and its superelement, with the record of data that follows it."""
        for header in records:
            words = sum(header.blocks) // self._framing.word
            record = next(records, None)
            if record is None or words != _HEADER_WORDS:
                # A short record may close a table. Only stress is worth refusing the file for.
                if (record is None and words < _HEADER_WORDS) or not _STRESS.fullmatch(name):
                    return
                raise self._source.damaged(f"in table {name}, byte {header.offset:,} begins no result")
            if record.blocks:
                own = self._words(header)
                named = re.findall(rb"SUPERELEMENT(\d{1,8})", own[_SUBTITLE].tobytes().replace(b" ", b""))
                yield [*own[:11].tolist(), int(named[-1]) if named else 0], record

    def _rows(self, name: str, record: Record, width: int) -> int:
        size = sum(record.blocks) // self._framing.word
        if width < 1 or size % width:
            raise self._source.damaged(
                f"in table {name}, the {size:,} words at byte {record.offset:,} are not entries of {width:,}"
            )
        return size // width

    def _add_stress(self, name: str, header: list[int], record: Record) -> None:
        approach, code, element, subcase, step, eigenvalue, random, _, form, width, stress_code, part = header
        if stress_code & _STRAIN:
            self.catalogue.other_tables[f"{name} with strain"] += 1
            return
        kind, by_element = _kind(name, approach // 10, code)
        if kind is None or (kind == "frequency-response" and form not in (1, 2, 3)):
            analysis = _ANALYSES.get(approach // 10, f"table code {code}")
            self.catalogue.other_tables[f"{name} of {analysis}"] += 1
            return
        case = f"{subcase}/{random}" if kind == "stress-psd" and random else str(subcase)
        polar = kind == "frequency-response" and form == 3
        # pyNastran takes NX's complex CTRIA3 for a real one, and so writes it back as it was.
        if polar and code not in (1005, 3005) and (element, width) != (74, 17):
            polar = False
            self.catalogue.remarks.add(
                Finding(
                    f"{name} says magnitude and phase, but not that it is complex. It is read as real and "
                    "imaginary parts, which is what pyNastran writes under such a header.",
                    "complex-form-assumed",
                )
            )
        # One element type may have several records, so in SORT1 the first element tells the series apart.
        key = (kind, case, part, element, width, polar, None if by_element else record.first)
        is_new = key not in self._series
        if is_new:
            self._series[key] = None
            if layout := find_layout(TYPES.get(element), FORMS[kind], width):
                store = RecordStore(self._source, self._framing, width)
                in_material = bool(stress_code & _MATERIAL_FRAME) or name.endswith("M")
                self.catalogue.series.append(Series(kind, case, layout, store, polar, by_element, in_material, part))
                self._series[key] = self.catalogue.series[-1]
        series = self._series[key]
        if series is None:
            if by_element:
                self.catalogue.pass_over(kind, type_name(element, width), np.array([step // 10]))
            elif is_new:
                ids = self._words(record)[:: max(width, 1)] // 10
                self.catalogue.pass_over(kind, type_name(element, width), ids)
            return
        assert isinstance(series.store, RecordStore)
        if kind == "modal":
            self.catalogue.modes.add_stress(series, step, self._real(eigenvalue))
        at = step // 10 if by_element else step if kind == "modal" else 0 if kind == "static" else self._real(step)
        series.add(at, series.store.place(record), self._rows(name, record, width))

    def _matrix(self, name: str, records: Iterator[Record]) -> Floats:
        """A real matrix ``[row, column]``. A record is a column; each block names its first row."""
        trailer = self._words(next(records, Record(0, (), 0))).tolist()
        if len(trailer) < 5 or trailer[4] not in (1, 2) or min(trailer[1:3]) > 6:
            return np.empty((0, 0))  # not a matrix over the six directions
        columns, rows = (check_count(count, "modes", self._source.path) for count in trailer[1:3])
        real = np.dtype(self._framing.real if trailer[4] == 1 else f"{self._framing.order}f8")
        matrix, word = np.zeros((rows, columns)), self._framing.word
        for column, record in enumerate(islice(records, 1, None)):
            for block in self.scanner.blocks(record):
                row = int(np.frombuffer(block, self._framing.integer, 1)[0]) - 1
                count, rest = divmod(len(block) - word, real.itemsize)
                if rest or column >= columns or not 0 <= row <= rows - count:
                    raise self._source.damaged(f"column {column + 1} does not fit the matrix {name}")
                with np.errstate(invalid="ignore"):
                    matrix[row : row + count, column] = np.frombuffer(block[word:], real)
        return matrix

    def _geometry(self) -> Geometry | None:
        with self._source.open(), self._source.path.open("rb") as file:
            scanner = Scanner(file, self._source, self._framing)
            cards = read_cards(((table, scanner.data(r)) for table, r in self._cards), self._framing)
        return assemble({0: cards}, self._source.path)


def _kind(name: str, analysis: int, code: int) -> tuple[str | None, bool]:
    """The kind of result, and whether it is in SORT2.

    The thousands of the table code are bits for complex (1), SORT2 (2) and random (4), except that MSC writes
    5 for a random table in SORT2. The header's format code cannot tell complex from real.
    """
    sorting, content = divmod(code, 1000)
    if "PSD" in name:
        is_psd = analysis == 5 and content in (5, 605) and sorting in (4, 5, 6)
        return "stress-psd" if is_psd else None, sorting != 4
    if analysis == 5 and code in (5, 1005, 2005, 3005):  # pyNastran writes no bit for complex
        return "frequency-response", sorting >= 2
    return {(1, 5): "static", (2, 5): "modal"}.get((analysis, code)), False
