"""Input decks: geometry, sets, and random loads."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.errors import InputError
from fe_fatigue.mesh.mesh import Mesh

from ..geometry.coordinates import SystemCard
from ..geometry.mesh import CELLS, Cards, Elements, Geometry, Nodes, assemble, node_count
from ..geometry.supports import MARKS, SupportCards
from .bulk import Bulk, ids, real
from .text import CaseControl, case_control, decode, sections

_SUFFIXES = (".bdf", ".nas", ".blk", ".bulk", ".fem")
_SIGN = re.compile(
    r"^[ \t]*(CEND\b|BEGIN +BULK|SOL +\w+|INCLUDE *'|(GRID|CQUAD4|CTRIA3|CTETRA|CHEXA)\*?[, \t]+\d)",
    re.I | re.M,
)
_KEYWORD = re.compile(r"^[ \t]*\*(\*|[A-Za-z]{4,}[ \t]*(,[ \t]*[A-Za-z]|$))", re.M)  # of Abaqus and CalculiX
_PROPERTIES = (
    *("PBAR", "PBARL", "PBEAM", "PBEAML", "PBEND", "PROD", "PTUBE", "PSHEAR", "PSHELL", "PSOLID"),
    *("PQUAD1", "PQUAD2", "PTRIA1", "PTRIA2"),
)
_SYSTEMS = tuple(f"CORD{points}{type}" for points in "12" for type in "RCS")
_SWEEPS = ("FREQ", "FREQ1", "FREQ2")
_NEEDED = {*CELLS, "CPYRA", *_PROPERTIES, *_SYSTEMS, *_SWEEPS, "GRID", "GRDSET", "PARAM", "RANDPS", "TABRND1"}
_EIGENVALUE_CARDS = ("EIGRL", "EIGR")
# The fields with the nodes of rigid elements and masses, and of point loads.
_JOINTS = {"RBE2": (2,), "RBE3": (3,), "RBAR": (2, 3), "RROD": (2, 3), "CONM1": (2,), "CONM2": (2,)}
_LOADS = {"DAREA": (2, 5), "FORCE": (2,), "MOMENT": (2,)}
_OPTIONAL = {*_EIGENVALUE_CARDS, *MARKS, "SPC", "SPC1", "CELAS1", "CELAS2", "CBUSH", "CBUSH1D", *_JOINTS, *_LOADS}
_OMID = re.compile(r"^[ \t]*PARAM[ \t,=]+OMID[ \t,=]+YES", re.I | re.M)


class RandomLoad(NamedTuple):
    """A RANDPS card: the spectrum between two subcases is ``factor`` times the table, or table 0: one."""

    first: str
    second: str
    factor: complex
    table: int


class RandomTable(NamedTuple):
    """A TABRND1 card, with rows of (frequency, density)."""

    log_frequency: bool
    log_value: bool
    points: Floats


@dataclass(frozen=True)
class Deck:
    """``highest_frequency`` is by subcase, where the cards settle it. ``material_frame`` is PARAM,OMID.

    ``punched`` has the subcases that punch stress: for which set of elements, and whether over a sweep.
    ``random_loads`` begins with the set that the case control selects. ``ending`` is that of ``Sections``,
    ``subcases`` those of ``CaseControl``, and ``normalisation`` holds the NORM fields of the eigenvalue cards.
    """

    geometry: Geometry
    files: list[Path]
    ending: str
    solution: str | None
    subcases: dict[str, dict[str, str]]
    normalisation: set[str]
    material_frame: bool
    highest_frequency: dict[str, float]
    punched: dict[str, tuple[str, bool]]
    random_loads: dict[int, list[RandomLoad]]
    random_tables: dict[int, RandomTable]


def matches(path: Path, head: bytes) -> bool:
    text = decode(head)
    if "\0" in text or (_KEYWORD.search(text) and not re.search(r"^[ \t]*(CEND|BEGIN +BULK)", text, re.I | re.M)):
        return False
    # A banner of comments may fill the whole head.
    return bool(_SIGN.search(text)) or path.suffix.lower() in _SUFFIXES or bool(re.match(r"\s*\$[^A-Z]", text))


def read_mesh(path: Path) -> Mesh:
    return read_deck(path).geometry.mesh


def read_deck(path: Path) -> Deck:
    may_be_cut = False
    try:
        text = sections(path)
        may_be_cut = bool(text.case) and text.ending != "ENDDATA"
        bulks = {part: Bulk(lines, _NEEDED, _OPTIONAL) for part, lines in text.bulk.items()}
        bulk, control = bulks[0], case_control(text.case)
        parts = {part: _cards(own) for part, own in bulks.items()}
        geometry = assemble(parts, path, _element_sets(parts[0], control))
        if geometry is None:
            raise InputError("The deck has no GRID cards, or no element cards that can be drawn.")
        selected = {commands.get("RAND") for commands in control.subcases.values()}
        loads: dict[int, list[RandomLoad]] = {}
        for number, load in sorted(bulk.each("RANDPS", _random_load), key=lambda n: str(n[0]) not in selected):
            loads.setdefault(number, []).append(load)
        in_bulk = any(["OMID", "YES"] in own.each("PARAM", lambda card: card[1:3]) for own in bulks.values())
        solution = re.search(r"^[ \t]*SOL[ \t]+(\w+)", text.executive.upper(), re.M)
        return Deck(
            geometry=geometry,
            files=text.files,
            ending=text.ending,
            solution=solution[1] if solution else None,
            subcases=control.subcases,
            normalisation={_normalisation(card) for name in _EIGENVALUE_CARDS for card in bulk.text(name)},
            material_frame=in_bulk or bool(_OMID.search(text.case)),
            highest_frequency=_highest_frequencies(bulk, control),
            punched=_punch_requests(control),
            random_loads=loads,
            random_tables=dict(bulk.each("TABRND1", _random_table)),
        )
    except InputError as error:
        detail = " The deck has no ENDDATA, so it may be cut off." if may_be_cut else ""
        raise InputError(f"{path}: {error}{detail}") from error


def _normalisation(card: str) -> str:
    stated = re.search(r"MAX(?!S)|POINT", card)
    return stated[0] if stated else "MASS"


def _cards(bulk: Bulk) -> Cards:
    cards = Cards()
    default = [*bulk.each("GRDSET", lambda card: card), [""] * 8][0]
    if grids := bulk.each("GRID", lambda card: ids([card[1], *(card[i] or default[i] for i in (2, 6, 7))])):
        node_id, position_system, output_system, permanent = np.array(grids, np.int64).T
        local = np.array(bulk.each("GRID", lambda card: [real(field) for field in card[3:6]]))
        cards.nodes.append(Nodes(node_id, position_system, local, output_system))
        cards.supports.fix(permanent, node_id)
    for name in _SYSTEMS:
        cards.systems += [system for found in bulk.each(name, lambda c: list(_systems(c))) for system in found]
    for name in CELLS:
        if rows := bulk.each(name, _element):
            table = np.array(rows, np.int64)
            cards.elements.append(Elements(name, table[:, 0], table[:, 1], table[:, 2:]))
    for name in _PROPERTIES:
        cards.materials.append(np.array(bulk.each(name, lambda card: ids(card[1:3])), np.int64).reshape(-1, 2))
    for name in ("PBAR", "PBEAM", "PBARL", "PBEAML"):
        cards.with_points.append(np.array(bulk.each(name, _with_points), np.int64))
    try:
        _add_supports(bulk, cards.supports)
    except InputError:  # the mesh does not need them
        cards.supports.is_whole = False
    with contextlib.suppress(InputError):  # nor these
        cards.thickness.append(np.reshape(bulk.each("PSHELL", lambda card: [int(card[1]), real(card[3])]), (-1, 2)))
    for name in (*_JOINTS, *_LOADS):
        with contextlib.suppress(InputError):
            (cards.supports.loaded if name in _LOADS else cards.supports.bodies).extend(bulk.each(name, _nodes_of))
    return cards


def _nodes_of(card: list[str]) -> Ints:
    """The nodes of a rigid element, a mass or a point load. In an RBE3, components follow each real weight."""
    name = card[0].rstrip("* ")
    fields = [card[i] for i in (_JOINTS | _LOADS)[name]]
    if name in ("RBE2", "RBE3"):
        words = list(
            itertools.takewhile(lambda word: not word[0].isalpha(), filter(None, card[4 + (name == "RBE3") :]))
        )
        fields += [word for last, word in itertools.pairwise(["", *words]) if "." not in last + word]
    return np.array([node for node in ids(fields) if node], np.int64)


def _add_supports(bulk: Bulk, supports: SupportCards) -> None:
    def table(name: str, *fields: int) -> Ints:
        rows = bulk.each(name, lambda card: ids([card[i] for i in fields]))
        return np.array(rows, np.int64).reshape(-1, len(fields))

    supports.fix(*table("SPC", 3, 2, 6, 5).reshape(-1, 2).T)
    supports.fix(*np.array([row for rows in bulk.each("SPC1", _spc1) for row in rows], np.int64).reshape(-1, 3).T)
    for rows in (table(name, 1, 3, 5, 4, 6) for name in ("CELAS1", "CELAS2")):
        supports.add_springs(rows[:, 0], rows[:, 1:3], rows[:, 3:])
    for name in ("CBUSH", "CBUSH1D"):
        supports.add_bushes(*table(name, 1, 3, 4).T)
    for name in filter(bulk.text, MARKS):
        supports.mark(name)


def _with_points(card: list[str]) -> int:
    """The property's id if it has recovery points, else 0. A PBEAM may leave their line out."""
    is_section = card[0].rstrip("* ").endswith("L")
    is_listed = card[9] not in ("YES", "YESA", "NO") and any(
        re.match(r"[-+]?[0.]*[1-9]", field) for field in card[9:17]
    )
    return int(card[1]) if is_section or is_listed else 0


def _spc1(card: list[str]) -> list[list[int]]:
    """Rows of the components, and the first and last node of a range."""
    if card[4] == "THRU":
        return [ids([card[2], card[3], card[5]])]
    return [ids([card[2], node, node]) for node in card[3:] if node]


def _element_sets(cards: Cards, control: CaseControl) -> dict[str, Ints]:
    """A SET does not say what it lists; those that select element output hold elements."""
    sets = {}
    element_id = np.sort(np.concatenate([np.empty(0, np.int64), *(e.id for e in cards.elements)]))
    for commands in control.subcases.values():
        for request in ("STRE", "STRA", "FORC", "ELFO", "ESE"):
            if (number := commands.get(request, "").rpartition(")")[2]) in control.sets:
                sets[f"SET {number}"] = _within(element_id, control.sets[number])
    return sets


def _within(known: Ints, ranges: list[tuple[int, int]]) -> Ints:
    runs = [known[np.searchsorted(known, low) : np.searchsorted(known, high, side="right")] for low, high in ranges]
    return np.asarray(np.unique(np.concatenate(runs)))


def _element(card: list[str]) -> list[int]:
    """The element's id, its property (by default of the same id), and its nodes."""
    name = card[0].rstrip("* ")
    if name == "CONROD":
        return ids([card[1], card[4], card[2], card[3]])
    return ids([card[1], card[2] or card[1], *card[3 : 3 + node_count("CPYRAM" if name == "CPYRA" else name)]])


def _systems(card: list[str]) -> Iterator[SystemCard]:
    if card[0][4] == "2":
        number, reference = ids(card[1:3])
        yield SystemCard(number, card[0][5], reference, np.reshape([real(f) for f in card[3:12]], (3, 3)))
    else:
        for number, *nodes in (ids(card[1:5]), ids(card[5:9])):
            yield SystemCard(number, card[0][5], nodes=np.array(nodes))


def _random_load(card: list[str]) -> tuple[int, RandomLoad]:
    number, first, second, table = ids([*card[1:4], card[6]])
    return number, RandomLoad(str(first), str(second), complex(real(card[4]), real(card[5])), table)


def _random_table(card: list[str]) -> tuple[int, RandomTable]:
    if "ENDT" not in card or not {*card[2:4]} <= {"", "LINEAR", "LOG"}:
        raise ValueError("its axes must be LINEAR or LOG, and it must end in ENDT")
    fields = card[9 : card.index("ENDT")]
    pairs = [pair for pair in zip(fields[::2], fields[1::2], strict=False) if any(pair) and "SKIP" not in pair]
    points = np.array([[real(field) for field in pair] for pair in pairs])
    return int(card[1]), RandomTable(card[2] == "LOG", card[3] == "LOG", points)


def _highest_frequencies(bulk: Bulk, control: CaseControl) -> dict[str, float]:
    sweeps = [
        *bulk.each("FREQ", lambda card: (card[1], max(map(real, card[2:])))),
        *bulk.each("FREQ1", lambda card: (card[1], real(card[2]) + real(card[3]) * int(card[4] or 1))),
        *bulk.each("FREQ2", lambda card: (card[1], real(card[3]))),
    ]
    return {
        name: max(tops)
        for name, commands in control.subcases.items()
        if commands.get("OFRE", "ALL") == "ALL"
        and (tops := [top for number, top in sweeps if number == commands.get("FREQ")])
    }


def _punch_requests(control: CaseControl) -> dict[str, tuple[str, bool]]:
    return {
        name: (request[1], "FREQ" in commands)
        for name, commands in control.subcases.items()
        if (request := re.match(r"\(.*\bPUNCH.*\)(ALL|\d+)", commands.get("STRE", "")))
    }
