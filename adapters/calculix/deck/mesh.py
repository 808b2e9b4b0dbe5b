"""The mesh that a CalculiX deck defines: its nodes, elements, sets and material numbers.

The deck is the input file of the solver, ccx, and a card is a keyword line of it with its data lines. A cell type is
our name for an element's geometry, such as "tetra10", and a block holds the cells of one type.
"""

import io
import re

import numpy as np

from fe_fatigue.arrays import Floats, Ints, integers, locate
from fe_fatigue.errors import InputError
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.cell_types import CELL_TYPES
from fe_fatigue.mesh.mesh import CellBlock, Mesh

from .cards import Card

#: Our cell type, by a regular expression for the names of ccx's element types, such as C3D8I or CPS4R.
_CELL_TYPES_BY_PATTERN = {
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
#: The deck gives a quadratic line as id, end, middle, end. These columns put the middle node last, as we have it.
_LINE3_COLUMNS = [0, 1, 3, 2]


def mesh_of_deck(cards: list[Card]) -> Mesh:
    """The mesh as the deck gives it. ``material_id`` counts the *MATERIAL cards from 1, as ccx does."""
    builder = _DeckMeshBuilder()
    for card in cards:
        try:
            builder.add(card)
        except (ValueError, OverflowError) as error:
            raise InputError(f"{card.file}: a {card.keyword} card cannot be read: {error}") from error
    return builder.build()


class _DeckMeshBuilder:
    """Collects the nodes, elements, sets and materials of a mesh, card by card."""

    def __init__(self) -> None:
        #: The rows of id, x, y, z from each *NODE card.
        self.node_tables: list[Floats] = []
        #: By cell type, the rows of an id and its nodes from each *ELEMENT card.
        self.element_tables: dict[str, list[Ints]] = {}
        #: By the kind of a set and then by its name, the ids that each card added to it.
        self.sets: dict[str, dict[str, list[Ints]]] = {"NSET": {}, "ELSET": {}}
        #: In the deck's order, so that a material's number is its index plus 1.
        self.material_names: list[str] = []
        #: The element set and the material of each section.
        self.sections: list[tuple[str, str]] = []
        #: The number of *INSTANCE cards so far.
        self.instance_count = 0

    def add(self, card: Card) -> None:
        """Take what a card says of the mesh. A card that cannot be read is a ValueError or an OverflowError."""
        if card.keyword == "*NODE" and card.data.strip():
            node_rows = _parse_nodes(card.data)
            self.node_tables.append(node_rows)
            self.extend_set("NSET", card, integers(node_rows[:, 0], "The node ids"))
        elif card.keyword == "*ELEMENT":
            cell_type, element_rows = parse_element_card(card)
            if cell_type == "line3":
                element_rows = element_rows[:, _LINE3_COLUMNS]
            self.element_tables.setdefault(cell_type, []).append(element_rows)
            self.extend_set("ELSET", card, element_rows[:, 0])
        elif card.keyword in ("*NSET", "*ELSET"):
            set_kind = card.keyword.removeprefix("*")
            self.extend_set(set_kind, card, _set_members(card, self.sets[set_kind]))
        elif card.keyword == "*MATERIAL":
            self.material_names.append(card.parameter("NAME"))
        elif card.is_section and "MATERIAL" in card.parameters:
            self.sections.append((card.parameter("ELSET"), card.parameters["MATERIAL"]))
        elif card.keyword == "*INSTANCE":
            # A single instance that is not moved is the same as a flat deck.
            self.instance_count += 1
            if self.instance_count > 1 or card.data.strip():
                raise ValueError("ccx has no parts and instances. Export a flat deck.")

    def extend_set(self, set_kind: str, card: Card, ids: Ints) -> None:
        """Add ``ids`` to the set that the card names in its parameter NSET or ELSET, if it names one."""
        if name := card.parameter(set_kind):
            self.sets[set_kind].setdefault(name, []).append(ids)

    def build(self) -> Mesh:
        """The mesh of all the cards that were added."""
        if not self.node_tables or not self.element_tables:
            raise InputError("The deck defines no nodes or no elements. Give the job's main .inp file.")
        # Of two definitions of a node, the later one holds. np.unique finds the first, so the rows are reversed.
        node_rows = np.concatenate(self.node_tables)[::-1]
        node_id, latest_rows = np.unique(node_rows[:, 0].astype(np.int64), return_index=True)
        node_sets = self._merged_sets("NSET")
        element_sets = self._merged_sets("ELSET")
        cells = [self._cell_block(cell_type, node_id, element_sets) for cell_type in self.element_tables]
        mesh = Mesh(node_rows[latest_rows, 1:], cells, node_id, element_sets=element_sets, node_sets=node_sets)
        mesh.element_sets |= material_sets(mesh, dict(enumerate(self.material_names, 1)))
        return mesh

    def _merged_sets(self, set_kind: str) -> dict[str, Ints]:
        return {name: np.unique(np.concatenate(id_arrays)) for name, id_arrays in self.sets[set_kind].items()}

    def _cell_block(self, cell_type: str, node_id: Ints, element_sets: dict[str, Ints]) -> CellBlock:
        """All elements of one cell type, with the materials that their sections give them, or else material 0."""
        rows = np.concatenate(self.element_tables[cell_type])
        # Drop the end elements of a fluid network, which have a node 0.
        rows = rows[(rows[:, 1:] != 0).all(axis=1)]
        element_id = rows[:, 0]
        element_nodes = rows[:, 1:]
        nodes = locate(node_id, element_nodes)
        if (nodes < 0).any():
            row, column = np.argwhere(nodes < 0)[0]
            raise InputError(f"Element {element_id[row]} uses the undefined node {element_nodes[row, column]}.")
        material_id = np.zeros(len(rows), np.int64)
        for set_name, material in self.sections:
            if set_name in element_sets and material in self.material_names:
                material_id[np.isin(element_id, element_sets[set_name])] = self.material_names.index(material) + 1
        return CellBlock(cell_type, nodes, element_id, material_id=material_id)


def material_sets(mesh: Mesh, material_names: dict[int, str]) -> dict[str, Ints]:
    """An element set "material:NAME" for each material in use. ``material_names`` is by material number."""
    material_id = mesh.per_cell("material_id")
    sets = {f"material:{name}": mesh.element_id[material_id == number] for number, name in material_names.items()}
    return {name: ids for name, ids in sets.items() if len(ids)}


def parse_element_card(card: Card) -> tuple[str, Ints]:
    """The cell type of an *ELEMENT card, and a row for each element: its id, and then the ids of its nodes."""
    element_type = card.parameter("TYPE")
    for pattern, cell_type in _CELL_TYPES_BY_PATTERN.items():
        if re.fullmatch(pattern, element_type):
            return cell_type, _parse_elements(card.data, element_type, 1 + CELL_TYPES[cell_type].nodes)
    raise ValueError(f"ccx has no element type {element_type!r}.")


def _words(data: str) -> list[str]:
    return data.replace(",", " ").split()


def _parse_elements(data: str, element_type: str, width: int) -> Ints:
    """Rows of ``width`` integers. An element may take several lines, and ccx ignores any surplus on its last one."""
    # Usually every element ends where a line ends, and then all the words can be converted at once.
    all_words = _words(data)
    words_per_line = np.array([len(line.split()) for line in data.replace(",", " ").splitlines()], np.int64)
    # The count of words at which each element ends. An incomplete last element ends beyond the last line.
    element_ends = np.arange(width, len(all_words) + width, width)
    if np.isin(element_ends, np.cumsum(words_per_line)).all():
        return np.array(all_words, np.int64).reshape(-1, width)

    kept_words = []
    still_needed = width
    for line in data.splitlines():
        line_words = _words(line)[:still_needed]
        kept_words += line_words
        still_needed -= len(line_words)
        if still_needed == 0:
            still_needed = width
    if still_needed != width:
        raise ValueError(f"each {element_type} element needs an id and {width - 1} nodes.")
    return np.array(kept_words, np.int64).reshape(-1, width)


def _parse_nodes(data: str) -> Floats:
    """Rows of id, x, y, z. A coordinate that is left out is zero."""
    try:
        return np.loadtxt(io.StringIO(data), delimiter=",", usecols=range(4), ndmin=2, comments=None)
    except ValueError:
        # This slower way also takes short lines, empty columns and Fortran's exponents with a D.
        lines = data.upper().replace("D", "E").replace(" ", "").split()
        # The added commas give a short line its missing columns.
        padded_rows = (f"{line},,,".split(",")[:4] for line in lines)
        return np.array([[float(word or 0) for word in row] for row in padded_rows])


def _set_members(card: Card, earlier_sets: dict[str, list[Ints]]) -> Ints:
    """The ids that an *NSET or *ELSET card lists, directly or by the names of ``earlier_sets``."""
    if "GENERATE" in card.parameters:
        return _generated_members(card)
    words = _words(card.data.upper().replace(" ", "").replace('"', ""))
    id_arrays: list[Ints] = []
    for name in (word for word in words if not word.isdigit()):
        if name not in earlier_sets:
            raise ValueError(f"it names the set {name!r}, which is not defined before it.")
        id_arrays += earlier_sets[name]
    id_arrays.append(np.array([word for word in words if word.isdigit()], np.int64))
    return np.asarray(np.unique(np.concatenate(id_arrays)))


def _generated_members(card: Card) -> Ints:
    """The ids of a set with GENERATE. Each line has a first id, a last id, and a step, which is 1 if left out."""
    id_arrays = [np.empty(0, np.int64)]
    for line in card.data.splitlines():
        numbers = [int(word) for word in _words(line)]
        if not numbers:
            continue
        step = numbers[2] if len(numbers) > 2 else 1
        if len(numbers) < 2 or step < 1:
            raise ValueError("GENERATE takes a first id, a last id and a positive step.")
        first, last = numbers[:2]
        # No set, of nodes or of elements, may be larger than the limit on nodes.
        check_count(max(0, (last - first) // step), "nodes", card.file)
        id_arrays.append(np.arange(first, last + 1, step))
    return np.concatenate(id_arrays)
