"""The geometry tables of an OP2 file: GEOM1, GEOM2, GEOM4 and EPT. Each record holds all cards of one type."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from fe_fatigue.arrays import Array, locate
from fe_fatigue.errors import InputError
from fe_fatigue.mesh.mesh import CELL_TYPES

from ..geometry.coordinates import SystemCard
from ..geometry.mesh import CELLS, Cards, Elements, Nodes, node_count
from ..geometry.supports import SupportCards
from .records import Framing

# A record's first word names the card. Solvers and their versions differ in the words that a card takes.
_GRID = 4501
_BY_POINTS = {2001: "C", 2101: "R", 2201: "S"}
_BY_NODES = {1701: "C", 1801: "R", 1901: "S"}
_ELEMENTS = {
    1601: ("CONROD", (8,)),
    2408: ("CBAR", (16,)),
    2958: ("CQUAD4", (14, 15)),
    3001: ("CROD", (4,)),
    3101: ("CSHEAR", (6,)),
    3701: ("CTUBE", (4,)),
    4108: ("CPENTA", (17,)),
    4601: ("CBEND", (13,)),
    4701: ("CQUAD8", (16, 17, 18)),
    4801: ("CTRIA6", (13, 14, 15)),
    5408: ("CBEAM", (18,)),
    5508: ("CTETRA", (12,)),
    5959: ("CTRIA3", (13, 14)),
    7308: ("CHEXA", (22,)),
    8009: ("CQUADR", (14, 15)),
    9200: ("CTRIAR", (13, 14)),
    17200: ("CPYRAM", (16, 15)),
}
# PBAR, PROD, PSHEAR, PTUBE, PSHELL, PSOLID, PBEND and PBEAM; then PBARL and PBEAML, which each end in -1.
_PROPERTIES = {52: (19,), 902: (6,), 1002: (6,), 1602: (5,), 2302: (11, 12), 2402: (7,), 2502: (26,)}
_PROPERTIES[5402] = (197,)
_SECTIONS = (9102, 9202)
# The words of the recovery points, in PBAR and at end A of PBEAM.
_POINTS = {52: slice(8, 16), 5402: slice(13, 21)}
_SPC, _SPC1 = 5501, 5481
_PSHELL, _RBE2, _RBE3, _CONM2 = 2302, 6901, 7101, 1501
_SPRINGS = {601: 6, 701: 8}  # CELAS1 and CELAS2, with the words that they take
_BUSHES = {2608: 14, 3108: 8}  # CBUSH and CBUSH1D
_MARKS = {"GEOM1": {827: "SELOC", 1027: "SEMPLN"}, "GEOM4": {5601: "SUPORT", 10100: "SUPORT1"}}

#: The cards that are read, by the beginning of their table's name.
WANTED = {
    "GEOM1": {_GRID, *_BY_POINTS, *_BY_NODES, *_MARKS["GEOM1"]},
    "GEOM2": {*_ELEMENTS, *_SPRINGS, *_BUSHES, _CONM2},
    "GEOM4": {_SPC, _SPC1, _RBE2, _RBE3, *_MARKS["GEOM4"]},
    "EPT": {*_PROPERTIES, *_SECTIONS},
}


def read_cards(records: Iterable[tuple[str, bytes]], framing: Framing) -> Cards:
    """``records`` are pairs of a key of ``WANTED`` and a record's data."""
    cards, elements = Cards(), []
    for table, data in records:
        words = np.frombuffer(data, framing.integer)
        key, body = int(words[0]), words[3:]
        if not len(body):
            continue
        if key in _MARKS.get(table, ()):
            cards.supports.mark(_MARKS[table][key])
        elif table == "GEOM4" and key in (_RBE2, _RBE3):
            cards.supports.bodies += (_rbe2 if key == _RBE2 else _rbe3)(body.tolist())
        elif table == "GEOM4":
            (_add_spc if key == _SPC else _add_spc1)(body, cards.supports)
        elif table == "GEOM2" and key == _CONM2:
            cards.supports.bodies += [] if len(body) % 13 else list(body[1::13, None].astype(np.int64))
        elif table == "GEOM2" and key not in _ELEMENTS:
            _add_springs(key, body, cards.supports)
        elif table == "GEOM2":
            elements.append((key, body))
        elif table == "EPT":
            _add_properties(key, body, cards, framing)
        elif key == _GRID:
            cards.nodes.append(_nodes(body, framing, cards.supports))
        else:
            cards.systems.extend(_systems(key, body, framing))
    if cards.nodes:
        node_id = np.concatenate([nodes.id for nodes in cards.nodes], dtype=np.int64)
        cards.elements = [_elements(key, body, node_id) for key, body in elements]
    return cards


def _rows(body: Array, widths: Sequence[int], valid: Callable[[Array], object], lowest: int = 1) -> Array | None:
    """``body`` as ``[card, word]``, at the first width that gives valid cards, with ids from ``lowest`` on."""
    shaped = (body.reshape(-1, width) for width in widths if len(body) % width == 0)
    return next((rows for rows in shaped if rows[:, 0].min() >= lowest and valid(rows)), None)


def _required(rows: Array | None, card: str) -> Array:
    if rows is None:
        raise InputError(f"Its {card} cards are in an unknown layout, or refer to nodes that it lacks.")
    return rows


def _reals(words: Array, count: int, framing: Framing) -> Array:
    """``count`` numbers per row, of one word each or, in double precision, of two."""
    return np.ascontiguousarray(words).view(f"{framing.order}f{framing.word * words.shape[1] // count}")


def _nodes(body: Array, framing: Framing, supports: SupportCards) -> Nodes:
    def valid(rows: Array) -> object:
        return rows[:, 1].min() >= 0 and rows[:, -3].min() >= -1 and 0 <= rows[:, -2].max() <= 654321

    rows = _required(_rows(body, (8, 11) if framing.word == 4 else (8,), valid), "GRID")
    supports.fix(rows[:, -2], rows[:, 0])
    return Nodes(rows[:, 0], rows[:, 1], _reals(rows[:, 2:-3], 3, framing), rows[:, -3])


def _systems(key: int, body: Array, framing: Framing) -> list[SystemCard]:
    def valid(rows: Array) -> object:
        return np.isin(rows[:, 1:3], (1, 2, 3)).all()

    if key in _BY_NODES:
        rows = _required(_rows(body, (6,), valid), "CORD1")
        return [SystemCard(int(row[0]), _BY_NODES[key], nodes=row[3:].astype(np.int64)) for row in rows]
    rows = _required(_rows(body, (13, 22) if framing.word == 4 else (13,), valid, 0), "CORD2")
    with np.errstate(invalid="ignore"):
        points = _reals(rows[:, 4:], 9, framing).astype(np.float64).reshape(-1, 3, 3)
    return [SystemCard(int(row[0]), _BY_POINTS[key], int(row[3]), own) for row, own in zip(rows, points, strict=True)]


def _elements(key: int, body: Array, node_id: Array) -> Elements:
    card, widths = _ELEMENTS[key]
    first, owner = (1, 3) if card == "CONROD" else (2, 1)
    corners = slice(first, first + CELL_TYPES[CELLS[card][0]].corners)

    def valid(rows: Array) -> object:
        return len(widths) == 1 or locate(node_id, rows[:, corners].astype(np.int64)).min() >= 0

    rows = _required(_rows(body, widths, valid), card)
    return Elements(card, rows[:, 0], rows[:, owner], rows[:, first : first + node_count(card)])


def _add_properties(key: int, body: Array, cards: Cards, framing: Framing) -> None:
    """Cards in an unknown layout leave the material unknown."""
    if key in _SECTIONS:
        starts = np.concatenate([[0], np.flatnonzero(body == -1) + 1])
        cards.materials.append(np.asarray(body[starts[starts < len(body) - 1, None] + [0, 1]], np.int64))
        cards.with_points.append(cards.materials[-1][:, 0])
        return
    rows = _rows(body, _PROPERTIES[key], lambda rows: rows[:, 1].min() >= 0 and rows[:, 0].max() < 10**8)
    if rows is not None:
        cards.materials.append(rows[:, :2].astype(np.int64))
        if key == _PSHELL:
            with np.errstate(invalid="ignore"):
                cards.thickness.append(np.column_stack([rows[:, 0], _reals(rows[:, 2:3], 1, framing)]))
        if key in _POINTS:
            cards.with_points.append(rows[rows[:, _POINTS[key]].any(axis=1), 0])


def _add_spc(body: Array, supports: SupportCards) -> None:
    rows = _rows(body, (4, 5, 6), lambda rows: rows[:, 1].min() > 0 and 0 <= rows[:, 2].min() <= 654321)
    if rows is None:
        supports.is_whole = False
    else:
        supports.fix(rows[:, 2], rows[:, 1])


def _add_spc1(body: Array, supports: SupportCards) -> None:
    """A card is its set, its components, and either 1 and a range of nodes, or 0 and a list that ends in -1."""
    words, at = [*body.tolist(), -1], 0
    ranges, lists = [], []
    while at + 4 < len(body) and words[at + 2] in (0, 1):
        if words[at + 2]:
            ranges.append(at)
            at += 6 if words[at + 5] == -1 else 5
        else:
            lists.append((at, words.index(-1, at + 3)))
            at = lists[-1][1] + 1
    supports.is_whole &= at >= len(body)
    start = np.array(ranges, np.int64)
    supports.fix(body[start + 1], body[start + 3], body[start + 4])
    start, stop = np.array(lists, np.int64).reshape(-1, 2).T
    supports.fix_lists(body[start + 1], body, start + 3, stop)


def _rbe2(words: list[int]) -> list[Array]:
    """A card is its id, its node, its components, more nodes, -1, and up to two reals, by the solver's version."""
    for reals in range(3):
        bodies, at = [], 0
        while at + 4 < len(words) and min(words[at : at + 4]) > 0 and set(str(words[at + 2])) <= set("123456"):
            stop = _index(words, -1, at)
            bodies.append(np.array([words[at + 1], *words[at + 3 : stop]], np.int64))
            at = stop + 1 + reals
        if at == len(words):
            return bodies
    return []


def _rbe3(words: list[int]) -> list[Array]:
    """A card is its id, its node and its components; groups of a weight, components, nodes and -1; then more to -3."""
    bodies, at = [], 0
    while at + 5 < len(words):
        nodes, at = [words[at + 1]], at + 3
        while at < len(words) and words[at] not in (-2, -3, -4):
            stop = _index(words, -1, at + 2)
            nodes, at = nodes + words[at + 2 : stop], stop + 1
        bodies.append(np.array(nodes, np.int64))
        at = _index(words, -3, at) + 1
        while at < len(words) and not 0 < words[at] < 10**8:  # reals, and their end mark
            at += 1
    return bodies


def _index(words: list[int], mark: int, start: int) -> int:
    try:
        return words.index(mark, start)
    except ValueError:
        return len(words)


def _add_springs(key: int, body: Array, supports: SupportCards) -> None:
    rows = _rows(body, ((_SPRINGS | _BUSHES)[key],), lambda rows: rows[:, 2:4].min() >= 0)
    if rows is None:
        supports.is_whole = False
    elif key in _SPRINGS:
        supports.add_springs(rows[:, 0], rows[:, 2:4], rows[:, 4:6])
    else:
        supports.add_bushes(rows[:, 0], rows[:, 2], rows[:, 3])
