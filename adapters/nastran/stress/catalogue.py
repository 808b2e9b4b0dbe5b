"""What a reader found in a result file, in terms that are the same for every format."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.errors import listing
from fe_fatigue.findings import Finding

from ..geometry.mesh import Geometry
from .layouts import Layout
from .store import Source, Store

Place = tuple[int, int]
#: Elements without a material, whose "stress" is a force times a factor.
_SPRINGS = ("CELAS", "CBUSH", "CGAP")


@dataclass(eq=False)
class Series:
    """The stress tables of one element type in one subcase.

    ``tables`` maps a step (a frequency, a mode number, or 0 in statics) to a table's place and row count. If
    ``by_element`` (SORT2), it maps an element id instead, and the rows are the frequencies.
    """

    kind: str
    case: str
    layout: Layout
    store: Store
    polar: bool = False
    by_element: bool = False
    #: True where shell stress is in the material's frame and not the element's.
    material_frame: bool = False
    superelement: int = 0
    tables: dict[float, tuple[Place, int]] = field(default_factory=dict)
    repeats: int = 0

    def add(self, key: float, place: Place, rows: int) -> None:
        self.repeats += key in self.tables
        self.tables[key] = place, rows


class NodeTable(NamedTuple):
    """One mode's displacements or reactions, with the three translations and the rotations from ``word`` on.

    ``frame`` is "basic", "nodal" (each node's CD system), or "unstated", which is taken as nodal.
    """

    store: Store
    place: Place
    rows: int
    word: int
    frame: str
    superelement: int = 0

    def read(self) -> tuple[Ints, Array]:
        """The nodes' ids, and ``values[node, 6]``."""
        table = self.store.table(self.place, self.rows)
        return self.store.ids(table), table[:, self.word : self.word + 6]


@dataclass
class Modes:
    """``shapes`` and ``reactions`` (SPC forces) are by subcase and mode number.

    ``eigenvalue`` is by subcase and superelement, and then by mode number. ``summary`` has rows of (mode number,
    eigenvalue, generalised mass). ``normalisation`` holds the NORM fields of the eigenvalue cards, and
    ``matrices`` the output of MEFFMASS, by name.
    """

    eigenvalue: dict[tuple[str, int], dict[int, float]] = field(default_factory=dict)
    shapes: dict[tuple[str, int], list[NodeTable]] = field(default_factory=dict)
    reactions: dict[tuple[str, int], list[NodeTable]] = field(default_factory=dict)
    summary: Floats = field(default_factory=lambda: np.empty((0, 3)))
    normalisation: set[str] = field(default_factory=set)
    matrices: dict[str, list[Floats]] = field(default_factory=dict)

    def add_table(self, case: str, mode: int, eigenvalue: float, table: NodeTable, *, is_shape: bool) -> None:
        self.eigenvalue.setdefault((case, table.superelement), {}).setdefault(mode, eigenvalue)
        (self.shapes if is_shape else self.reactions).setdefault((case, mode), []).append(table)

    def add_stress(self, series: Series, mode: int, eigenvalue: float) -> None:
        self.eigenvalue.setdefault((series.case, series.superelement), {})[mode] = eigenvalue

    def last_shape(self, case: str) -> int:
        """The highest mode that has a shape in this subcase, or 0."""
        return max((mode for name, mode in self.shapes if name == case), default=0)


@dataclass
class Catalogue:
    """``geometry`` reads the file's own, and gives None if there is none."""

    format: str
    source: Source
    geometry: Callable[[], Geometry | None] = lambda: None
    series: list[Series] = field(default_factory=list)
    modes: Modes = field(default_factory=Modes)
    #: False for a format in which a complete file cannot be told from one cut between two tables.
    has_end_mark: bool = True
    is_punch: bool = False
    #: True for a punch file with static results of any sort.
    has_statics: bool = False
    #: By kind of result and subcase, the subcase of another superelement that it was joined to.
    joined: dict[tuple[str, str], str] = field(default_factory=dict)
    #: The ids of the elements whose stress cannot be used, by kind of result and name of their type.
    other_elements: dict[tuple[str, str], list[Ints]] = field(default_factory=dict)
    #: The number of stress tables that cannot be used, by name.
    other_tables: Counter[str] = field(default_factory=Counter)
    remarks: set[Finding] = field(default_factory=set)

    def pass_over(self, kind: str, name: str, element_id: Ints) -> None:
        self.other_elements.setdefault((kind, name), []).append(element_id)

    def notes(self, kind: str | None = None) -> list[Finding]:
        """All that is passed over in one ``kind`` of result, or in any."""
        ids: dict[str, list[Ints]] = {}
        for (own_kind, name), found in self.other_elements.items():
            if kind in (None, own_kind):
                ids.setdefault(name, []).extend(found)
        notes = []
        if ids:
            elements = [f"{len(np.unique(np.concatenate(found))):,} {name}" for name, found in ids.items()]
            text = f"The stress of these elements is not analysed: {listing(elements, 60)}."
            notes.append(Finding(text, "elements-not-analysed", severe=not all(n.startswith(_SPRINGS) for n in ids)))
        if tables := [f"{name} ({count:,})" for name, count in self.other_tables.items()]:
            notes.append(Finding(f"These stress tables are not used: {listing(tables, 60)}.", "tables-not-used"))
        return notes + sorted(self.remarks)
