"""One result file: its headers, and where each set of results lies."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Ints
from fe_fatigue.errors import InputError
from fe_fatigue.limits import LIMITS, check_count

from ...storage.raw import StoredFile
from .records import MODE_FILE, RESULT_FILE, Header, Records, damaged, opened, text_of

MOST_DOFS = 128
_MOST_SETS = 10 * LIMITS["frequencies"]
#: Ansys marks an energy that it has not computed with 2^-100.
UNSET_ENERGY = 1e-30


@dataclass(frozen=True)
class ResultSet:
    """A mode, a substep, or half of a harmonic solution. ``value`` is its time, or its frequency in Hz.

    ``displacements``, ``reactions`` and ``elements`` point to those results, or are 0 if they were not written.
    """

    step: int
    substep: int
    value: float
    imaginary: bool
    dofs: tuple[int, ...]
    displacements: int
    reactions: int
    reaction_count: int
    elements: int
    strain_energy: float
    kinetic_energy: float


@dataclass(frozen=True, eq=False)
class Part:
    """A whole run's file, or one of those of a distributed run. ``node_id`` has the nodes solved, in storage order."""

    source: StoredFile
    release: str
    header: Header
    geometry: Header
    node_id: Ints
    sets: tuple[ResultSet, ...]

    @property
    def analysis(self) -> int:
        return self.header[8]

    @property
    def element_count(self) -> int:
        return self.header[7]

    @property
    def nodes_in_run(self) -> int:
        return max(self.header[49], len(self.node_id))

    @property
    def processes(self) -> int:
        """How many solved the run; 0 where the release does not say."""
        return self.header[59]

    def tables(self, records: Records, index: int, elements: Ints) -> Ints:
        """Pointers to the tables of results of ``elements`` in a set, 0 where there is none."""
        return element_tables(records, self.sets[index].elements, self.element_count, elements)


def element_tables(records: Records, pointer: int, count: int, elements: Ints) -> Ints:
    """From the index at ``pointer`` of all ``count`` elements, pointers for the sorted positions ``elements``."""
    if not pointer:
        return np.zeros(len(elements), np.int64)
    offsets = records.take(pointer, count, elements, long=True)
    return np.where(offsets == 0, 0, offsets + pointer)


def read_part(path: Path) -> Part:
    source = StoredFile.at(path)
    with opened(source) as records:
        opening = records.opening()
        if opening[1] != RESULT_FILE:
            what = "mode shapes" if opening[1] == MODE_FILE else "the solver's working data"
            raise InputError(f"This Ansys file holds {what}, and no stress. Give the run's .rst file.")
        header = records.header(records.after(0))
        records.check_length(header.pointer(23, 24) or header[10])
        nodes = check_count(header[3], "nodes", path)
        check_count(header[7], "elements", path)
        if not header.pointer(16, 47):
            raise InputError("The file holds no mesh. Solve again with /CONFIG,NORSTGM,0 and OUTGEOM,ALL,ALL.")
        return Part(
            source,
            text_of(opening.items[9:10]),
            header,
            records.header(header.pointer(16, 47)),
            records.integers(header.pointer(15, 46), nodes, nodes),
            _sets(records, header),
        )


def _sets(records: Records, header: Header) -> tuple[ResultSet, ...]:
    room, count = header[4], header[9]
    if not 0 <= count <= room <= _MOST_SETS:
        raise damaged(records.source, f"it claims {count:,} sets of results, with room for {room:,}")
    low, high = records.integers(header.pointer(11, 41), 2 * room, 2 * room).reshape(2, room)[:, :count]
    return tuple(_set(records, header, start) for start in ((high << 32) | (low & 0xFFFFFFFF)).tolist())


def _set(records: Records, of_file: Header, start: int) -> ResultSet:
    header, numbers = records.header(start), records.floats(records.after(start), 1000, 100)
    if header.pointer(149, 150) not in (0, of_file.pointer(16, 47)):
        raise InputError("The mesh changes during the run, as with rezoning or adaptivity. Solve on one mesh.")
    if not (np.isfinite(numbers[0]) and 0 <= header[20] <= MOST_DOFS):
        raise damaged(records.source, f"the set of results at word {start:,} has an impossible header")

    def pointer(low: int, short: int) -> int:
        offset = header.pointer(low, low + 1) or header[short]
        return start + offset if offset else 0

    return ResultSet(
        step=header[5],
        substep=header[6],
        value=float(numbers[0]),
        imaginary=header[19] == 1,
        dofs=tuple(header[21 + i] for i in range(header[20])),
        displacements=pointer(105, 11),
        reactions=pointer(107, 13),
        reaction_count=header[8],
        elements=pointer(119, 12),
        strain_energy=float(numbers[88]),
        kinetic_energy=float(numbers[90]),
    )
