"""The structure of an .frd file: its geometry, and where each block of results lies."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints, floats, locate
from fe_fatigue.errors import InputError
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.mesh import CELL_TYPES, CellBlock, Mesh

from ...storage.raw import StoredFile
from .blocks import Block, Encoding

#: By the file's element type: the cell type, and the order of its nodes where that differs.
_CELLS: dict[int, tuple[str, list[int] | slice]] = {
    1: ("hexahedron", slice(None)),
    2: ("wedge", slice(None)),
    3: ("tetra", slice(None)),
    4: ("hexahedron20", [*range(12), *range(16, 20), *range(12, 16)]),
    5: ("wedge15", [*range(9), 12, 13, 14, 9, 10, 11]),
    6: ("tetra10", slice(None)),
    7: ("triangle", slice(None)),
    8: ("triangle6", slice(None)),
    9: ("quad", slice(None)),
    10: ("quad8", slice(None)),
    11: ("line", slice(None)),
    12: ("line3", slice(None)),
}
_LAYERS = (4, 5)
_LONGEST_LINE = 256
_LONGEST_ELEMENT = 4 * (4 + 20)
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class Field:
    """One block of results. ``value`` is its frequency or time; ``analysis`` is the code of its type."""

    name: str
    step: int
    analysis: int
    value: float
    mode: int
    cyclic: bool
    block: Block


@dataclass
class Frd:
    """``materials`` maps the number in ``material_id`` to the material's name.

    ``layered`` is true if the mesh has composite shells of several layers.
    """

    path: Path
    file: StoredFile
    mesh: Mesh
    fields: list[Field] = field(default_factory=list)
    materials: dict[int, str] = field(default_factory=dict)
    layered: bool = False

    def mode_shapes(self, step: int) -> dict[int, Block]:
        """The displacements of a step, by mode number."""
        return {f.mode: f.block for f in self.fields if f.name == "DISP" and f.step == step and f.block.width > 2}

    def values(self, block: Block) -> tuple[Ints, Array]:
        """The node ids of a whole block, and ``values[node, component]``."""
        with self.file.open() as file:
            return block.read(self.file, file, slice(0, block.count))

    def shape(self, mode: Field) -> Floats:
        """The displacement ``[node, xyz]`` at all nodes of the mesh that goes with a mode, or with other stress."""
        place = ("DISP", mode.step, mode.mode, mode.mode or mode.value)
        blocks = (f.block for f in self.fields if (f.name, f.step, f.mode, f.mode or f.value) == place)
        if (block := next(blocks, None)) is not None and block.width > 2:
            ids, values = self.values(block)
            if ((found := locate(ids, self.mesh.node_id)) >= 0).all():
                return floats(values[found, :3], "A mode shape")
        raise InputError("the step does not request U at all nodes")


def read_frd(path: Path) -> Frd:
    """Read the geometry and index the results, which stay in the file."""
    stored = StoredFile.at(path)
    with path.open("rb") as file:
        file.seek(max(0, stored.size - 64))
        if not re.search(rb" 9999 *\r?\n\s*$", file.read()):
            raise InputError(
                "The file lacks its closing line (9999), so it is cut short, or ccx failed or is still "
                "running. Check the solver's messages and the disk, and solve again."
            )
        file.seek(0)
        scanner = _Scanner(stored, file)
        try:
            return scanner.scan(path)
        except InputError:
            raise
        except ValueError as error:
            raise InputError(
                f"The file is damaged after byte {scanner.place:,}: {error}. Solve or copy it again."
            ) from error


class _Scanner:
    """One pass over the headers. Anything out of place is a ValueError."""

    def __init__(self, stored: StoredFile, file: BinaryIO) -> None:
        self.stored, self.file, self.place = stored, file, 0

    def line(self) -> bytes:
        self.place = self.file.tell()
        line = self.file.readline(_LONGEST_LINE)
        if not line.endswith(b"\n"):
            raise ValueError("a header line was expected")
        return line.rstrip()

    def scan(self, path: Path) -> Frd:
        nodes, rows, count, fields, materials = None, None, 0, [], {}
        parameters: dict[bytes, list[bytes]] = {}
        while (line := self.line()).strip() != b"9999":
            if line.startswith(b"    1UMAT"):
                materials[int(line[9:14])] = line[14:].decode(errors="replace").strip()
            elif line.startswith(b"    1P"):
                parameters[line[6:24].strip()] = line[24:].split()
            elif line.startswith(b"    2C") and nodes is None:
                nodes = self.block(check_count(int(line[6:36]), "nodes", self.stored.path), 3, int(line[36:]))
            elif line.startswith(b"    3C") and rows is None:
                count = check_count(int(line[6:36]), "elements", self.stored.path)
                rows = self.elements(count, binary=int(line[36:]) > 1)
            elif line.startswith(b"  100C"):
                fields.append(self.field(line, parameters))
                parameters = {}
            elif not line.startswith((b"    1C", b"    1U")):
                raise ValueError("a header line was expected")
        if self.file.read(_CHUNK_BYTES).strip():
            raise ValueError("more follows the closing line")
        if nodes is None or rows is None:
            raise InputError("The file holds no mesh. Request output in the deck, such as S under *EL FILE.")
        with self.stored.open() as file:
            node_id, coordinates = nodes.read(self.stored, file, slice(0, nodes.count))
        layered = sum(map(len, rows.values())) > count
        return Frd(path, self.stored, _mesh(node_id, coordinates, rows), fields, materials, layered)

    def field(self, line: bytes, parameters: dict[bytes, list[bytes]]) -> Field:
        title = self.line()
        if not title.startswith(b" -4"):
            raise ValueError("a result has no name")
        stored = 0
        for _ in range(int(title[13:18])):
            if not (component := self.line()).startswith(b" -5"):
                raise ValueError("a result lacks a component")
            stored += component[33:38].strip() != b"1"  # 1 marks a magnitude, which the viewer computes
        value = float(line[12:24])
        if not np.isfinite(value) or not stored or len(parameters.get(b"STEP", ())) != 3:
            raise ValueError("a result lacks its step, its frequency or its components")
        return Field(
            name=title[5:13].decode(errors="replace").strip(),
            step=int(parameters[b"STEP"][2]),
            analysis=int(line[56:58]),
            value=value,
            mode=int(b"".join(parameters.get(b"MODE", [b"0"]))),
            cyclic=int(b"".join(parameters.get(b"HID", [b"-1"]))) >= 0,
            block=self.block(check_count(int(line[24:36]), "nodes", self.stored.path), stored, int(line[73:])),
        )

    def block(self, count: int, width: int, code: int) -> Block:
        """Step over ``count`` rows of an id and ``width`` values."""
        if code not in (1, 2, 3):
            raise ValueError(f"ccx writes no block in format {code}")
        start = self.file.tell()
        if code > 1:
            block = Block(start, count, width, Encoding(code), count * (4 + width * 4 * (code - 1)))
            if start + block.size > self.stored.size:
                raise ValueError(f"a block of {count:,} nodes runs past the end of the file")
            self.file.seek(start + block.size)
            return block
        first = self.file.readline(_LONGEST_LINE)
        if len(re.findall(rb"\d,\d+E", first)) > 1:
            raise InputError(
                "The numbers have decimal commas, as ccx ran under a locale that uses them. The file is whole: "
                "replace each comma by a point, or solve again with LC_NUMERIC=C."
            )
        ending = 2 if first.endswith(b"\r\n") else 1
        size = count * (-(-width // 6) * (13 + ending) + 12 * width)
        self.file.seek(start + size - 1)
        if re.fullmatch(rb"\n -3\s*\n", self.file.read(1) + self.file.readline(_LONGEST_LINE)):
            return Block(start, count, width, Encoding.COLUMNS, size)
        self.file.seek(start)
        size = sum(map(len, self.text()))
        if count > size:
            raise ValueError(f"a block is too short for its {count:,} nodes")
        return Block(start, count, width, Encoding.FREE_TEXT, size)

    def text(self) -> Iterator[bytes]:
        """The lines up to the end of a text block, a chunk at a time."""
        while chunk := self.file.read(_CHUNK_BYTES) + self.file.readline(_LONGEST_LINE):
            if (end := (b"\n" + chunk).find(b"\n -3")) >= 0:
                self.file.seek(end - len(chunk), 1)
                self.line()
                yield chunk[:end]
                return
            yield chunk
        raise ValueError("a block has no end")

    def elements(self, count: int, binary: bool) -> dict[int, Array]:
        """By element type, rows of id, type, group, material and nodes.

        ``count`` has a composite shell once, but the block has a quadratic solid for each of its layers.
        """
        rows = self.binary_elements(count) if binary else self.text_elements()
        found = check_count(sum(map(len, rows.values())), "elements", self.stored.path)
        if found < count or found - count > sum(len(rows.get(code, ())) for code in _LAYERS):
            raise ValueError(f"{count:,} elements are declared, but {found:,} can be read")
        return rows

    def binary_elements(self, count: int) -> dict[int, Array]:
        """The block has no end line, so read on until something other than an element follows."""
        start, size = self.file.tell(), (count + 1) * _LONGEST_ELEMENT
        while True:
            data = self.file.read(min(size, self.stored.size - start))
            rows, used = _split_elements(np.frombuffer(data, "<i4", len(data) // 4))
            if 4 * used + _LONGEST_ELEMENT <= size:
                self.file.seek(start + 4 * used)
                return rows
            self.file.seek(start)
            size *= 4

    def text_elements(self) -> dict[int, Array]:
        text = b"".join((b"\n" + chunk).replace(b"\n -1", b" ").replace(b"\n -2", b" ") for chunk in self.text())
        if text.translate(None, b"0123456789 \r\n"):
            raise ValueError("the elements hold something other than whole numbers")
        words = np.fromstring(text, np.int64, sep=" ") if text.strip() else np.empty(0, np.int64)
        rows, used = _split_elements(words)
        if used != len(words):
            raise ValueError("an element has an unknown type, or lacks some of its nodes")
        return rows


def _split_elements(words: Array) -> tuple[dict[int, Array], int]:
    """Cut the elements that begin a stream into runs of one type, and say how many words they took."""
    runs: dict[int, list[Array]] = {}
    used, reach = 0, 64
    while used + 1 < len(words) and (code := int(words[used + 1])) in _CELLS:
        width = 4 + CELL_TYPES[_CELLS[code][0]].nodes
        length = min(reach, (len(words) - used) // width)
        if not length:
            break
        rows = words[used : used + length * width].reshape(length, width)
        length = int((rows[:, 1] != code).argmax()) or length
        runs.setdefault(code, []).append(rows[:length])
        used, reach = used + length * width, 64 + 2 * length
    return {code: np.concatenate(parts) for code, parts in runs.items()}, used


def _mesh(node_id: Ints, coordinates: Array, rows: dict[int, Array]) -> Mesh:
    cells = []
    for code, table in rows.items():
        name, order = _CELLS[code]
        nodes = locate(node_id, table[:, 4:][:, order].astype(np.int64))
        if CELL_TYPES[name].dimension == 1:  # a spring may end at a node that the file leaves out
            placed = (nodes >= 0).all(axis=1)
            nodes, table = nodes[placed], table[placed]
        cells.append(CellBlock(name, nodes, table[:, 0], material_id=table[:, 3]))
    return Mesh(coordinates, cells, node_id)
