"""Writing OP2 files."""

import contextlib
import struct

import numpy as np
from support.nastran.model import ELEMENTS, NODES, SHELLS, SOLIDS, TYPES, entries

# Card: its record's key and the words that it takes.
CARDS = {
    "CROD": ((3001, 30, 48), 4),
    "CBEAM": ((5408, 54, 261), 18),
    "CBAR": ((2408, 24, 180), 16),
    "CTETRA": ((5508, 55, 217), 12),
    "CHEXA": ((7308, 73, 253), 22),
    "CPENTA": ((4108, 41, 280), 17),
    "CPYRAM": ((17200, 172, 1000), 16),
    "CTRIA3": ((5959, 59, 282), 13),
    "CTRIA6": ((4801, 48, 327), 14),
    "CQUAD4": ((2958, 51, 177), 14),
    "CQUAD8": ((4701, 47, 326), 17),
}


@contextlib.contextmanager
def op2_file(path, **framing):
    """Open a writer, and close its file with the end mark."""
    with open(path, "wb") as file:
        writer = Op2(file, **framing)
        yield writer
        writer.marker(0)


class Op2:
    """Writes the tables of an OP2 file, with the byte ``order`` and a ``word`` of 4 or 8 bytes.

    ``block`` is the most words in one block of a record. A ``version`` follows each name, as with PARAM,POST,1.
    """

    superelement = None

    def __init__(self, file, order="<", word=4, block=200, label="XXXXXXXX", version=None):
        self.file, self.order, self.word, self.block = file, order, word, block
        self.integer, self.real = f"{order}i{word}", f"{order}f{word}"
        for words in ([1, 2, 26], ["NASTRAN FORT TAPE ID CODE - "], [label.ljust(8)]):
            self.data(self.pack(words))
        self.version = version
        self._version("")
        self.marker(-1)
        self.marker(0)

    def _version(self, name):
        if self.version:
            self.data(self.pack([self.version.ljust(12), -100001, name.ljust(8)]))

    def pack(self, words, rows=1):
        """``[row, word]`` from integers, reals, texts, and arrays of them over the rows."""
        columns = []
        for word in words:
            if isinstance(word, str):
                text = "".join(word[i : i + 4].ljust(self.word) for i in range(0, len(word), 4))
                columns += list(np.frombuffer(text.encode(), self.integer))
            elif np.asarray(word).dtype.kind == "f":
                columns.append(np.asarray(word, self.real).view(self.integer))
            else:
                columns.append(word)
        table = np.empty((rows, len(columns)), self.integer)
        for i, column in enumerate(columns):
            table[:, i] = column
        return table

    def _fortran(self, data):
        length = struct.pack(f"{self.order}i", len(data))
        self.file.write(length + data + length)

    def marker(self, value):
        self._fortran(np.array(value, self.integer).tobytes())

    def data(self, words):
        words = words.reshape(-1)
        for start in range(0, len(words), self.block):
            self.marker(len(words[start : start + self.block]))
            self._fortran(words[start : start + self.block].tobytes())

    def table(self, name, records, trailer=(101, 0, 0, 0, 0, 0, 0), matrix=False):
        """A matrix's records are lists of blocks."""
        self.data(self.pack([name.ljust(8)]))
        self._version(name)
        self.marker(-1)
        self.data(self.pack(trailer))
        self._open(2, 0)
        self.data(self.pack([name.ljust(8), 1, 2, 26, 0, 1]))
        number = 3
        for record in records:
            self._open(number, int(matrix))
            for block in record if matrix else [record]:
                self.data(block)
            number += 1
        self._open(number, 0)
        self.marker(0)

    def _open(self, number, flag):
        for value in (-number, 1, flag):
            self.marker(value)

    def header(self, *words):
        subtitle = "" if self.superelement is None else " " * 99 + f"SUPERELEMENT {self.superelement}"
        return self.pack([*words, *[0] * (50 - len(words)), " " * 128, subtitle.ljust(256)])

    def card(self, key, words, rows):
        return np.concatenate([self.pack(key), self.pack(words, rows)], axis=None).astype(self.integer)

    def geometry(self, nodes=NODES, elements=ELEMENTS, *, position=0, output=0, systems=(), wider=0):
        """``systems`` are (key, words) of coordinate cards; ``wider`` lengthens the shell cards."""
        xyz = np.array(list(nodes.values()), float)
        ids = np.array(list(nodes))
        grids = self.card((4501, 45, 1), [ids, position, *xyz.T, output, 0, 0], len(ids))
        self.table("GEOM1", [*(self.card(key, words, 1) for key, words in systems), grids])
        records = []
        for code, nodes_by_element in elements.items():
            key, width = CARDS[TYPES[code][0]]
            words = [np.array(list(nodes_by_element)), 100 + code, *np.array(list(nodes_by_element.values())).T]
            width += wider * (code in SHELLS)
            records.append(self.card(key, words + [0] * (width - len(words)), len(nodes_by_element)))
        self.table("GEOM2", records)
        shells, solids = 100 + np.array(SHELLS), 100 + np.array(SOLIDS)
        self.table(
            "EPT",
            [
                self.card((2302, 23, 283), [shells, 7, 1.0, 7, 1.0, 7, 0.8, 0.0, -0.5, 0.5, 0], len(shells)),
                self.card((2402, 24, 281), [solids, 5, 0, 0, 0, 0, "SMEC"], len(solids)),
                self.card((9102, 91, 52), [134, 5, "MSCBML0 ROD     ", 1.0, 0.0, -1], 1),
            ],
        )

    def stress(self, kind, groups, steps=(0,), *, subcase=1, sort=1, nx=False, polar=False, name=None):
        """``steps`` are frequencies, or for "modal" the eigenvalues of modes 1, 2, ..."""
        form = {"frequency-response": "complex", "stress-psd": "psd"}.get(kind, "real")
        approach = {"static": 11, "modal": 21}.get(kind, 51)
        codes = {"real": (5, 5), "complex": (1005, 3005), "psd": (4605, 6605) if nx else (4005, 5005)}
        style = 3 if polar else 2 if form == "complex" and not nx else 1

        def header(group, step_word, value, table):
            width = table.shape[1]
            return self.header(
                approach, codes[form][sort - 1], group.code, subcase, step_word, value, 0, 0, style, width, 1
            )

        def table(group, i, first):
            return self.pack([first, *entries(group, i, form, polar=polar, von_mises=nx)], len(group.ids))

        def records():
            for i, step in enumerate(steps if sort == 1 else ()):
                step_word = {"static": (subcase, 0), "modal": (i + 1, float(step))}.get(kind, (float(step), 0))
                for group in groups:
                    words = table(group, i, 10 * group.ids + 1)
                    yield from (header(group, *step_word, words), words)
            for group in groups if sort == 2 else ():
                tables = np.stack([table(group, i, float(step)) for i, step in enumerate(steps)], axis=1)
                for element, words in zip(group.ids, tables.astype(self.integer), strict=True):
                    yield from (header(group, 10 * element + 1, 0, words), words)

        default = f"OESPSD{sort}" if form == "psd" else f"OESVM{sort}" if nx else ("OES1X", "OES2")[sort - 1]
        self.table(name or default, records())

    def eigenvalues(self, eigenvalue, mass):
        number = np.arange(len(mass)) + 1
        eigenvalue = np.array(eigenvalue)
        omega = np.sqrt(np.abs(eigenvalue))
        words = [number, number, eigenvalue, omega, omega / (2 * np.pi), np.array(mass), eigenvalue * mass]
        self.table("LAMA", [self.header(21, 6, 0, 0, 0, 0, 0, 0, 0, 7), self.pack(words, len(mass))])

    def shapes(self, eigenvalue, shapes, name="OUGV1", *, subcase=1):
        """``shapes[mode, node, 6]`` on the nodes 1, 2, ...; in the table OQG1, they are SPC forces."""
        records = []
        for i, (value, shape) in enumerate(zip(eigenvalue, shapes, strict=True)):
            records.append(self.header(21, 3 if name == "OQG1" else 7, 0, subcase, i + 1, float(value), 0, 0, 1, 8))
            records.append(self.pack([10 * np.arange(len(shape)) + 11, 1, *shape.T], len(shape)))
        self.table(name, records)

    def matrix(self, name, matrix):
        """In double precision, with a block for each entry that is not zero."""

        def block(row, value):
            data = self.pack([row + 1]).tobytes() + np.array(value, f"{self.order}f8").tobytes()
            return np.frombuffer(data, self.integer)

        columns = [[block(row, value) for row, value in enumerate(column) if value] for column in matrix.T]
        self.table(name, columns, (101, matrix.shape[1], matrix.shape[0], 2, 2, 0, 0), matrix=True)
