"""The mesh, sets and materials of a CalculiX deck, with its includes."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats, Ints, integers, locate
from fe_fatigue.errors import InputError
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.mesh import CELL_TYPES, CellBlock, Mesh

_CELLS = {
    r"[DF]?C?3D4\D*": "tetra",
    r"[DF]?C?3D6\D*": "wedge",
    r"[DF]?C?3D8\D*": "hexahedron",
    r"D?C3D10\D*": "tetra10",
    r"D?C3D15\D*": "wedge15",
    r"D?C3D20\D*": "hexahedron20",
    r"(U?S|M3D|CPS|CPE|CAX)3": "triangle",
    r"(S|M3D|CPS|CPE|CAX)4R?|US45": "quad",
    r"(S|M3D|CPS|CPE|CAX)6": "triangle6",
    r"(S|M3D|CPS|CPE|CAX)8R?": "quad8",
    r"B[23]1R?|T[23]D2|U1|SPRING[A2]|DASHPOTA|GAPUNI": "line",
    r"B32R?|T3D3|D": "line3",
    r"MASS|SPRING1|DCOUP3D": "vertex",
}
_KEYWORD_LINE = re.compile(r"\n[ \t]*(\*[^\n]*)")


@dataclass(frozen=True)
class Card:
    """A keyword and its parameters, in upper case without spaces, and the data lines that follow it.

    ``title`` is the keyword with its spaces, for messages.
    """

    keyword: str
    parameters: dict[str, str]
    data: str
    file: Path
    title: str

    def rows(self) -> list[list[str]]:
        """The words of each data line."""
        return [line.rstrip(",").split(",") for line in re.sub(r'[ \t"]', "", self.data.upper()).split()]

    def first_number(self) -> float:
        return number_in([*self.rows(), []][0], 0)


def number_in(row: list[str], column: int) -> float:
    """As in ccx, a number that is left out is zero. NaN stands for a word that is no number."""
    try:
        return float(row[column].replace("D", "E") or 0) if column < len(row) else 0.0
    except ValueError:
        return np.nan


def read_cards(path: Path) -> tuple[list[Card], list[Path]]:
    """The deck's cards, and every file that was read."""
    files: list[Path] = []
    heads: list[tuple[str, Path, list[str]]] = []
    for line, file, data in _pieces(path, path.parent, (), files):
        if line:
            heads.append((line, file, []))
        if heads:
            heads[-1][2].append(data)
    cards = []
    for line, file, lines in heads:
        keyword, *options = "".join(line.split()).upper().split(",")
        parameters = {name: value.strip('"') for name, _, value in (o.partition("=") for o in options)}
        cards.append(Card(keyword, parameters, "\n".join(lines), file, " ".join(line.split(",")[0].upper().split())))
    return cards, files


def _pieces(path: Path, folder: Path, parents: tuple[Path, ...], files: list[Path]) -> Iterator[tuple[str, Path, str]]:
    """Keyword lines with their data. Data after a comment or in an include has no keyword line of its own."""
    if path.resolve() in parents:
        raise InputError(f"{path}: this file includes itself.")
    files.append(path)
    raw = path.read_bytes()
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    first, *rest = _KEYWORD_LINE.split("\n" + text.replace("\r\n", "\n").replace("\r", "\n"))
    yield "", path, first
    for line, data in zip(rest[::2], rest[1::2], strict=True):
        if include := re.match(r'(?i)\*\s*INCLUDE\s*,\s*INPUT\s*=\s*(?:"([^"]*)"|([^,]*))', line):
            name = (include[1] or include[2] or "").strip().replace("\\", "/").replace("\0", "")
            target = next((p for p in (folder / name, path.parent / name) if p.is_file()), None)
            if target is None:
                raise InputError(f"{path}: the include {name!r} is not there. Put it beside the deck.")
            yield from _pieces(target, folder, (*parents, path.resolve()), files)
        yield "" if include or line.startswith("**") else line, path, data


def deck_mesh(cards: list[Card]) -> Mesh:
    """The mesh as the deck gives it. ``material_id`` counts the *MATERIAL cards from 1, as ccx does."""
    deck = _Deck()
    for card in cards:
        try:
            deck.add(card)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{card.file}: a {card.keyword} card cannot be read: {error}") from error
    return deck.mesh()


class _Deck:
    def __init__(self) -> None:
        self.nodes: list[Floats] = []
        self.elements: dict[str, list[Ints]] = {}
        self.sets: dict[str, dict[str, list[Ints]]] = {"NSET": {}, "ELSET": {}}
        self.materials: list[str] = []
        self.sections: list[tuple[str, str]] = []
        self.instances = 0

    def add(self, card: Card) -> None:
        keyword, parameters = card.keyword, card.parameters
        if keyword == "*NODE" and card.data.strip():
            self.nodes.append(_node_rows(card.data))
            self.extend("NSET", card, integers(self.nodes[-1][:, 0], "The node ids"))
        elif keyword == "*ELEMENT":
            cell, rows = elements_of(card)
            self.elements.setdefault(cell, []).append(rows[:, [0, 1, 3, 2]] if cell == "line3" else rows)
            self.extend("ELSET", card, rows[:, 0])
        elif keyword in ("*NSET", "*ELSET"):
            self.extend(keyword[1:], card, _members(card, self.sets[keyword[1:]]))
        elif keyword == "*MATERIAL":
            self.materials.append(parameters.get("NAME", ""))
        elif keyword.endswith("SECTION") and "MATERIAL" in parameters:
            self.sections.append((parameters.get("ELSET", ""), parameters["MATERIAL"]))
        elif keyword == "*INSTANCE":
            self.instances += 1
            if self.instances > 1 or card.data.strip():
                raise ValueError("ccx has no parts and instances. Export a flat deck.")

    def extend(self, kind: str, card: Card, ids: Ints) -> None:
        if name := card.parameters.get(kind):
            self.sets[kind].setdefault(name, []).append(ids)

    def mesh(self) -> Mesh:
        if not self.nodes or not self.elements:
            raise InputError("The deck defines no nodes or no elements. Give the job's main .inp file.")
        rows = np.concatenate(self.nodes)[::-1]  # of two definitions of a node, the later one holds
        node_id, latest = np.unique(rows[:, 0].astype(np.int64), return_index=True)
        node_sets, element_sets = (
            {name: np.unique(np.concatenate(parts)) for name, parts in sets.items()} for sets in self.sets.values()
        )
        cells = []
        for cell, parts in self.elements.items():
            table = np.concatenate(parts)
            table = table[(table[:, 1:] != 0).all(axis=1)]  # the ends of a fluid network have a node 0
            nodes = locate(node_id, table[:, 1:])
            if (nodes < 0).any():
                element, corner = np.argwhere(nodes < 0)[0]
                raise InputError(f"Element {table[element, 0]} uses the undefined node {table[element, corner + 1]}.")
            material_id = np.zeros(len(table), np.int64)
            for name, material in self.sections:
                if name in element_sets and material in self.materials:
                    material_id[np.isin(table[:, 0], element_sets[name])] = self.materials.index(material) + 1
            cells.append(CellBlock(cell, nodes, table[:, 0], material_id=material_id))
        mesh = Mesh(rows[latest, 1:], cells, node_id, element_sets=element_sets, node_sets=node_sets)
        mesh.element_sets |= material_sets(mesh, dict(enumerate(self.materials, 1)))
        return mesh


def material_sets(mesh: Mesh, names: dict[int, str]) -> dict[str, Ints]:
    """An element set "material:NAME" for each material in use."""
    material_id = mesh.per_cell("material_id")
    sets = {f"material:{name}": mesh.element_id[material_id == number] for number, name in names.items()}
    return {name: ids for name, ids in sets.items() if len(ids)}


def _words(data: str) -> list[str]:
    return data.replace(",", " ").split()


def elements_of(card: Card) -> tuple[str, Ints]:
    """The cell type of an *ELEMENT card, and rows of an id and its nodes."""
    name = card.parameters.get("TYPE", "")
    cell = next((cell for pattern, cell in _CELLS.items() if re.fullmatch(pattern, name)), None)
    if cell is None:
        raise ValueError(f"ccx has no element type {name!r}.")
    return cell, _element_rows(card.data, name, 1 + CELL_TYPES[cell].nodes)


def _element_rows(data: str, name: str, width: int) -> Ints:
    """Rows of an id and its nodes. An element may go on over lines; ccx ignores what is left on its last one."""
    counts = np.array([len(line.split()) for line in data.replace(",", " ").splitlines()], np.int64)
    ends, words = np.cumsum(counts), _words(data)
    if np.isin(np.arange(width, len(words) + width, width), ends).all():
        return np.array(words, np.int64).reshape(-1, width)
    words, missing = [], width
    for line in data.splitlines():
        own = _words(line)[:missing]
        words += own
        missing = missing - len(own) or width
    if missing != width:
        raise ValueError(f"each {name} element needs an id and {width - 1} nodes.")
    return np.array(words, np.int64).reshape(-1, width)


def _node_rows(data: str) -> Floats:
    """Rows of id, x, y, z. A coordinate that is left out is zero."""
    try:
        return np.loadtxt(io.StringIO(data), delimiter=",", usecols=range(4), ndmin=2, comments=None)
    except ValueError:
        lines = data.upper().replace("D", "E").replace(" ", "").split()
        return np.array([[float(word or 0) for word in f"{line},,,".split(",")[:4]] for line in lines])


def _members(card: Card, known: dict[str, list[Ints]]) -> Ints:
    parts = [np.empty(0, np.int64)]
    if "GENERATE" in card.parameters:
        for first, *rest in (map(int, words) for line in card.data.splitlines() if (words := _words(line))):
            if not rest or (step := [*rest, 1][1]) < 1:
                raise ValueError("GENERATE takes a first id, a last id and a positive step.")
            check_count(max(0, (rest[0] - first) // step), "nodes", card.file)
            parts.append(np.arange(first, rest[0] + 1, step))
        return np.concatenate(parts)
    words = card.data.upper().replace(" ", "").replace('"', "").replace(",", " ").split()
    for name in (word for word in words if not word.isdigit()):
        if name not in known:
            raise ValueError(f"it names the set {name!r}, which is not defined before it.")
        parts += known[name]
    parts.append(np.array([word for word in words if word.isdigit()], np.int64))
    return np.asarray(np.unique(np.concatenate(parts)))
