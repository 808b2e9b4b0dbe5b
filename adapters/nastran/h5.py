"""MSC Nastran's HDF5 result files."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fe_fatigue.arrays import Array, Ints
from fe_fatigue.errors import InputError
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.model.model import Model
from fe_fatigue.reading import FileInfo, ReadOptions

from ..storage.h5 import checked, is_hdf5, opened
from . import reader
from .geometry.coordinates import SystemCard
from .geometry.mesh import CELLS, Cards, Elements, Geometry, Nodes, assemble
from .geometry.supports import MARKS, SupportCards
from .stress.catalogue import Catalogue, NodeTable, Series
from .stress.layouts import FORMS, TYPES, Layout, variants
from .stress.store import Source, Store

if TYPE_CHECKING:
    from h5py import Dataset, File

OPTIONS = reader.OPTIONS

_STRESS = "NASTRAN/RESULT/ELEMENTAL/STRESS"
_KINDS = {(1, False): "static", (2, False): "modal", (5, True): "frequency-response"}
_TYPES = {
    "ROD": 1,
    "BEAM": 2,
    "TUBE": 3,
    "CONROD": 10,
    "BAR": 34,
    "BEND": 69,
    "QUAD4": 33,
    "QUAD_CN": 144,
    "QUAD8": 64,
    "QUADR": 82,
    "TRIA3": 74,
    "TRIA6": 75,
    "TRIAR": 70,
    "TETRA": 39,
    "HEXA": 67,
    "PENTA": 68,
    "PYRAM": 255,
    "PYRA": 255,
}
_OTHER_NAMES = {"A": "AS", "T": "TS", "AR": "ASR", "AI": "ASI", "TR": "TSR", "TI": "TSI", "SD": "CA"}
_ROWS_AT_ONCE = 1 << 16


def matches(path: Path, head: bytes) -> bool:
    if not is_hdf5(head):
        return False
    with opened(path) as file:
        return "NASTRAN" in file


def describe(path: Path) -> FileInfo:
    return reader.summary(scan(path))


def read(path: Path, options: ReadOptions) -> Model:
    return reader.build(scan(path), options)


def read_mesh(path: Path) -> Mesh:
    return reader.mesh_of(Catalogue("", Source.at(path), partial(_geometry, path)))


class _Table(Store):
    """One dataset, with its columns put in the order of ``fields``. A place is a first row and a domain."""

    def __init__(self, source: Source, dataset: Dataset, fields: tuple[str, ...]) -> None:
        self.source, self._name, self._width = source, dataset.name, len(fields)
        self._words = {
            name if name in dataset.dtype.names else _OTHER_NAMES.get(name, name): np.flatnonzero(
                np.array(fields) == name
            )
            for name in set(fields) - {"_"}
        }

    def fits(self, dtype: np.dtype[np.void]) -> bool:
        return all(
            name in (dtype.names or ()) and dtype[name].base.kind in "if" and np.prod(dtype[name].shape) == len(words)
            for name, words in self._words.items()
        )

    def read(self, places: Ints, rows: slice) -> Array:
        tables = np.zeros((len(places), rows.stop - rows.start, self._width))
        with self.source.open(), opened(self.source.path) as file:
            dataset = file[self._name]
            for table, (first, domain) in zip(tables, places.tolist(), strict=True):
                entries = dataset[first + rows.start : first + rows.stop]
                if len(entries) != len(table) or (entries["DOMAIN_ID"] != domain).any():
                    raise self.source.damaged(f"{self._name} does not agree with its index")
                for name, words in self._words.items():
                    table[:, words] = entries[name].reshape(len(table), -1)
        return tables


def scan(path: Path) -> Catalogue:
    source = Source.at(path)
    catalogue = Catalogue("MSC Nastran HDF5", source, partial(_geometry, path))
    with opened(path) as file:
        if "NASTRAN/RESULT/DOMAINS" not in file:
            return catalogue
        domains = {int(row["ID"]): row for row in _load(file["NASTRAN/RESULT/DOMAINS"], path)}
        for name in _members(file, _STRESS):
            _add_stress(catalogue, name, file[_STRESS][name], domains)
        for group in _members(file, "NASTRAN/RESULT/ELEMENTAL") + _members(file, "NASTRAN/RESULT/NODAL"):
            if "STRESS" in group and group != "STRESS":
                catalogue.other_tables[group] += 1
        if (dataset := file.get("NASTRAN/RESULT/SUMMARY/EIGENVALUE")) is not None:
            rows = _load(dataset, path)
            catalogue.modes.summary = np.column_stack([rows["MODE"], rows["EIGEN"], rows["MASS"]]).astype(float)
        for name in ("EIGENVECTOR", "SPC_FORCE"):
            if (dataset := file.get(f"NASTRAN/RESULT/NODAL/{name}")) is not None:
                _add_nodal(catalogue, dataset, domains, is_shape=name == "EIGENVECTOR")
        _check_steps(catalogue, domains)
    return catalogue


def _members(file: File, group: str) -> list[str]:
    names = list(file[group]) if group in file else []
    if not all(isinstance(name, str) for name in names):
        raise ValueError(f"a name in {group} is not text")
    return names


def _row_count(dataset: Dataset) -> int:
    """The rows of a sound table. h5py writes past its buffer if a column's type is not one of numpy's."""
    from h5py import h5t

    stored, dtype = checked(dataset).id.get_type(), dataset.dtype
    if dataset.ndim != 1 or not dtype.names:
        raise ValueError(f"{dataset.name} is not a table")
    for i, name in enumerate(dtype.names):
        column, kind = stored.get_member_type(i), dtype[name].base.kind
        if kind not in "iufS" or (kind != "S" and column != h5t.py_create(dtype[name])):
            raise ValueError(f"the column {name} of {dataset.name} has an impossible type")
    return len(dataset)


def _load(dataset: Dataset, path: Path, what: str = "table rows") -> Array:
    check_count(_row_count(dataset), what, path)
    return np.asarray(dataset[()])


def _spans(dataset: Dataset, domains: dict[int, np.void], source: Source) -> list[tuple[int, int, int]]:
    """Each domain's id, first row and row count."""
    total = _row_count(dataset)
    if (index := dataset.file.get(f"INDEX{dataset.name}")) is not None:
        rows = _load(index, source.path)
        spans = [(int(row["DOMAIN_ID"]), int(row["POSITION"]), int(row["LENGTH"])) for row in rows]
    else:
        spans = []
        for start in range(0, total, _ROWS_AT_ONCE):
            column = dataset[start : start + _ROWS_AT_ONCE]["DOMAIN_ID"]
            for run in np.split(column, np.flatnonzero(np.diff(column)) + 1):
                domain, first, count = spans.pop() if spans and spans[-1][0] == run[0] else (run[0], start, 0)
                spans.append((int(domain), first, count + len(run)))
                start += len(run)
    spans = sorted((span for span in spans if span[2]), key=lambda span: span[1])
    ends = [0, *(first + count for _, first, count in spans)]
    if [*(span[1] for span in spans), total] != ends or not all(d in domains and n > 0 for d, _, n in spans):
        raise source.cut_off(f"{dataset.name} does not agree with its index or with the table of domains")
    return spans


def _superelement(domain: np.void) -> int:
    """Modules and their instances have ids of their own too, so they count as superelements."""
    columns = domain.dtype.names or ()
    own, module, instance = (int(domain[name]) if name in columns else 0 for name in ("SE", "MODULE", "INSTANCE"))
    return (own + 1000 * module + 1_000_000 * instance) % 10**9


def _add_nodal(catalogue: Catalogue, dataset: Dataset, domains: dict[int, np.void], is_shape: bool) -> None:
    store = _Table(catalogue.source, dataset, ("ID", "X", "Y", "Z", "RX", "RY", "RZ"))
    for number, first, count in _spans(dataset, domains, catalogue.source):
        domain = domains[number]
        if _kind(domain, is_complex=False) == "modal" and store.fits(dataset.dtype):
            table = NodeTable(store, (first, number), count, 1, "nodal", _superelement(domain))
            case, mode, eigenvalue = str(domain["SUBCASE"]), int(domain["MODE"]), float(domain["TIME_FREQ_EIGR"])
            catalogue.modes.add_table(case, mode, eigenvalue, table, is_shape=is_shape)


def _add_stress(catalogue: Catalogue, name: str, dataset: Dataset, domains: dict[int, np.void]) -> None:
    source, plain = catalogue.source, name.removesuffix("_CPLX")
    found: dict[tuple[object, ...], Series | None] = {}
    for number, first, count in _spans(dataset, domains, source):
        domain = domains[number]
        kind = _kind(domain, is_complex=name != plain)
        if kind is None:
            catalogue.other_tables[f"{name} of analysis {domain['ANALYSIS']}"] += 1
            continue
        case, part = str(domain["SUBCASE"]), _superelement(domain)
        key = (kind, case, part)
        if key not in found:
            found[key] = None
            if layout := _layout(plain, kind, dataset, source):
                store = _Table(source, dataset, layout.fields)
                catalogue.series.append(Series(kind, case, layout, store, superelement=part))
                found[key] = catalogue.series[-1]
            else:
                label = re.sub("_COMP$", " with composite plies", plain)
                label = "BAR with intermediate stations" if plain == "BARS" else label
                catalogue.pass_over(kind, f"C{label}", dataset[first : first + count][dataset.dtype.names[0]])
        if series := found[key]:
            if kind == "modal":
                catalogue.modes.add_stress(series, int(domain["MODE"]), float(domain["TIME_FREQ_EIGR"]))
            check_count(count, "elements", source.path)
            series.add(_step(domain, kind), (first, number), count)


def _layout(name: str, kind: str, dataset: Dataset, source: Source) -> Layout | None:
    known = variants(*TYPES[_TYPES[name]], FORMS[kind]) if name in _TYPES else ()
    return next((one for one in known if _Table(source, dataset, one.fields).fits(dataset.dtype)), None)


def _check_steps(catalogue: Catalogue, domains: dict[int, np.void]) -> None:
    """A run that stopped early leaves frequencies or modes that have a domain but no stress."""
    stressed = {(series.kind, series.case, step) for series in catalogue.series for step in series.tables}
    cases = {key[:2] for key in stressed}
    for domain in domains.values():
        kind = _kind(domain, is_complex=domain["ANALYSIS"] == 5)
        key = kind, str(domain["SUBCASE"]), _step(domain, kind)
        if key[:2] in cases and key not in stressed:
            what = "mode" if kind == "modal" else "the frequency"
            raise catalogue.source.cut_off(f"subcase {key[1]} has results for {what} {key[2]:g}, but no stress")


def _kind(domain: np.void, is_complex: bool) -> str | None:
    is_random = "RANDOM" in (domain.dtype.names or ()) and domain["RANDOM"]
    return None if is_random else _KINDS.get((int(domain["ANALYSIS"]), is_complex))


def _step(domain: np.void, kind: str | None) -> float:
    return 0 if kind == "static" else float(domain["MODE" if kind == "modal" else "TIME_FREQ_EIGR"])


class _Input:
    """The tables of cards."""

    def __init__(self, file: File, path: Path) -> None:
        self._file, self._path = file, path
        domains = self.whole("DOMAINS")
        self._parts = {} if domains is None else {int(row["ID"]): _superelement(row) for row in domains}

    def whole(self, name: str, what: str = "table rows") -> Array | None:
        dataset = self._file.get(f"NASTRAN/INPUT/{name}")
        if hasattr(dataset, "keys"):  # a card of varying length has a group
            dataset = dataset.get("IDENTITY")
        return None if dataset is None or not len(dataset) else _load(dataset, self._path, what)

    def split(self, name: str, what: str = "table rows") -> Iterator[tuple[int, Array]]:
        """Each superelement that has such cards, with its rows."""
        if (rows := self.whole(name, what)) is None:
            return
        if "DOMAIN_ID" not in (rows.dtype.names or ()) or not any(self._parts.values()):
            yield 0, rows
            return
        for domain in np.unique(rows["DOMAIN_ID"]).tolist():
            yield self._parts.get(domain, 0), rows[rows["DOMAIN_ID"] == domain]


def _geometry(path: Path) -> Geometry | None:
    parts: defaultdict[int, Cards] = defaultdict(Cards)
    with opened(path) as file:
        tables = _Input(file, path)
        for part, rows in tables.split("NODE/GRID", "nodes"):
            parts[part].nodes.append(Nodes(rows["ID"], rows["CP"], rows["X"], rows["CD"]))
            if "PS" in (rows.dtype.names or ()):
                parts[part].supports.fix(rows["PS"], rows["ID"])
        for type in "RCS":
            for part, rows in tables.split(f"COORDINATE_SYSTEM/CORD2{type}"):
                for row in rows:
                    points = np.array([[row[f"{point}{axis}"] for axis in "123"] for point in "ABC"], float)
                    parts[part].systems.append(SystemCard(int(row["CID"]), type, int(row["RID"]), points))
            for part, rows in tables.split(f"COORDINATE_SYSTEM/CORD1{type}"):
                for row in rows:
                    nodes = np.array([row[f"G{i}"] for i in "123"], np.int64)
                    parts[part].systems.append(SystemCard(int(row["CID"]), type, nodes=nodes))
        for card in (*CELLS, "CPYRA"):
            for part, rows in tables.split(f"ELEMENT/{card}", "elements"):
                parts[part].elements.append(_elements("CPYRAM" if card == "CPYRA" else card, rows))
        for card in _members(file, "NASTRAN/INPUT/PROPERTY"):
            for part, rows in tables.split(f"PROPERTY/{card}"):
                for column in {"MID", "MID1"}.intersection(rows.dtype.names or ()):
                    parts[part].materials.append(np.column_stack([rows["PID"], rows[column]]).astype(np.int64))
                if card == "PSHELL" and "T" in (rows.dtype.names or ()):
                    parts[part].thickness.append(np.column_stack([rows["PID"], rows["T"]]))
                if card in ("PBAR", "PBEAM", "PBARL", "PBEAML"):
                    fields = [rows[name] for name in rows.dtype.names or () if re.fullmatch("[C-F][12]", name)]
                    has_points = np.column_stack([np.full(len(rows), card.endswith("L")), *fields]).any(axis=1)
                    parts[part].with_points.append(rows["PID"][has_points])
        for part, cards in parts.items():
            try:
                _add_supports(tables, part, cards.supports)
            except (KeyError, ValueError):  # a table with other columns
                cards.supports.is_whole = False
        return assemble(parts, path)


def _add_supports(tables: _Input, part: int, supports: SupportCards) -> None:
    def own(*names: str) -> list[Array]:
        return [rows for name in names for number, rows in tables.split(name) if number == part]

    for rows in own("CONSTRAINT/SPC"):
        supports.fix(rows["C"], rows["G"])
    for rows in own("CONSTRAINT/SPC1/SPC1_THRU"):
        supports.fix(rows["C"], rows["FIRST"], rows["SECOND"])
    if (listed := tables.whole("CONSTRAINT/SPC1/SPC1_G/G")) is not None:
        for rows in own("CONSTRAINT/SPC1/SPC1_G"):
            supports.fix_lists(rows["C"], listed["ID"], rows["G_POS"], rows["G_POS"] + rows["G_LEN"])
    for rows in own("ELEMENT/CELAS1", "ELEMENT/CELAS2"):
        supports.add_springs(rows["EID"], np.c_[rows["G1"], rows["G2"]], np.c_[rows["C1"], rows["C2"]])
    for rows in own("ELEMENT/CBUSH"):
        supports.add_bushes(rows["EID"], rows["GA"], rows["GB"])
    for card in MARKS:
        if own(f"CONSTRAINT/{card}", f"PARTITION/{card}"):
            supports.mark(card)
    if (listed := tables.whole("ELEMENT/RBE2/GM")) is not None:
        for row in (row for rows in own("ELEMENT/RBE2/RB") for row in rows):
            supports.bodies.append(np.append(listed["ID"][row["GM_POS"] :][: row["GM_LEN"]], row["GN"]))
    for rows in own("ELEMENT/CONM2"):
        supports.bodies += list(rows["G"][:, None])


def _elements(card: str, rows: Array) -> Elements:
    names = rows.dtype.names or ()
    columns = [name for name in ("G", "GA", "GB", "G1", "G2") if name in names]
    if not columns:
        raise InputError(f"Its {card} table names no nodes.")
    nodes = np.column_stack([rows[name] for name in columns])
    return Elements(card, rows["EID"], rows["MID" if card == "CONROD" else "PID"], nodes)
