"""A small writer of Ansys .rst and .mode files. Items of headers are numbered from 1, and pointers count words."""

from dataclasses import dataclass, field

import numpy as np

BLOCK = 64
UNSET = 2.0**-100
_FLAGS = {"float64": 0x00, "float32": 0x40, "int32": 0x80, "int16": 0xC0}


def words(values):
    data = np.ascontiguousarray(values).tobytes()
    return np.frombuffer(data + bytes(-len(data) % 4), "<i4")


def ints(*values):
    return np.array(values, np.int64).astype("<i4")


def text(name, count):
    return np.frombuffer(name.ljust(4 * count).encode(), ">i4").astype("<i4")


def framed(payload, flags):
    """The words of a record: its length, its flags, the payload, and its length again."""
    return np.concatenate([ints(len(payload), flags << 24), payload, ints(len(payload))])


def _windows(values):
    """A single value, a value repeated, or a run of values, for each stretch that is not zero."""
    edges = np.flatnonzero(np.diff(values != 0, prepend=False, append=False)).reshape(-1, 2)
    parts = [ints(len(edges))]
    for start, stop in edges:
        run = values[start:stop]
        if len(run) == 1 and start:
            parts += [ints(start), words(run)]
        elif (run == run[0]).all():
            parts += [ints(-start, -len(run)), words(run[:1])]
        else:
            parts += [ints(-start, len(run)), words(run)]
    return parts


def record(values, packed=False, groups=None):
    """``packed`` leaves zeros out: by a mask if the record is short, else by windows, in ``groups`` of columns."""
    values = np.ravel(values)
    flags = _FLAGS[values.dtype.name]
    if not packed:
        return framed(words(values), flags)
    if groups:
        columns = np.split(values.reshape(-1, sum(groups)), np.cumsum(groups)[:-1], axis=1)
        windows = [part for group in columns for part in _windows(group.ravel())]
        return framed(np.concatenate([ints(len(values), len(groups), *groups), *windows]), flags | 0x18)
    if len(values) <= 32:
        mask = sum(1 << int(i) for i in np.flatnonzero(values))
        return framed(np.concatenate([ints(len(values), mask), words(values[values != 0])]), flags | 0x08)
    return framed(np.concatenate([ints(len(values)), *_windows(values)]), flags | 0x10)


def plain_records(rows):
    """``[record, word]`` of ``rows[record, value]``."""
    out = np.tile(record(rows[0]), (len(rows), 1))
    out[:, 2:-1] = np.ascontiguousarray(rows).view("<i4")
    return out


def header(size, items):
    """A record of ``size`` integers, from ``items`` by number. A pair of numbers takes a pointer's two words."""
    values = np.zeros(size + 1, np.int64)
    for key, value in items.items():
        values[np.atleast_1d(key)] = [value & 0xFFFFFFFF, value >> 32] if isinstance(key, tuple) else value
    return record(values[1:].astype("<i4"))


def _longs(values):
    return words(np.asarray(values, "<i8"))


@dataclass
class Group:
    """Elements of one type. ``angles`` is the Euler record of each: a number of zeros, or the values.

    Each element has a record of ``other`` values too, in the place of its strains.
    """

    number: int
    ids: np.ndarray
    nodes: np.ndarray
    material: int = 1
    section: int = 1
    real: int = 1
    system: int = 0
    keyopt3: int = 0
    angles: object = 3
    other: int = 0


@dataclass
class Set:
    """``stress`` has for each group ``[element, ...]`` or None; ``displacement`` is ``[node, dof]``.

    ``reactions`` maps (node, dof from 1) to a force. ``kinetic`` is each element's energy.
    """

    value: float
    stress: list | None
    step: int = 1
    substep: int = 1
    imaginary: bool = False
    displacement: np.ndarray | None = None
    displaced: list | None = None
    reactions: dict = field(default_factory=dict)
    energies: tuple = (UNSET, UNSET)
    kinetic: float = UNSET


class _RecordWriter:
    """A file being written. ``put`` and ``skip`` return the pointer to where they started."""

    def __init__(self, file, packed):
        self.file, self.packed = file, packed

    @property
    def here(self):
        return self.file.tell() // 4

    def put(self, *records):
        start = self.here
        for record_words in records:
            self.file.write(np.ascontiguousarray(record_words).data)
        return start

    def skip(self, count):
        start = self.here
        self.file.seek(4 * count, 1)
        return start

    def patch(self, pointer, *records):
        end = self.here
        self.file.seek(4 * pointer)
        self.put(*records)
        self.file.seek(4 * end)

    def rows(self, rows):
        """Write a record of each row, and return their pointers."""
        if self.packed:
            return np.array([self.put(record(row, True)) for row in rows])
        block = plain_records(rows)
        return self.put(block) + block.shape[1] * np.arange(len(rows))

    def table(self, entries, mapped):
        """An index of records by id, as a list of ids and one of offsets, or as offsets alone."""
        if not entries:
            return 0
        ids = list(entries) if mapped else range(1, max(entries) + 1)
        start = self.put(record(ints(*ids))) if mapped else self.here
        index = self.skip(len(ids) + 3)
        offsets = [self.put(record(entries[i], self.packed)) - start if i in entries else 0 for i in ids]
        self.patch(index, record(ints(*offsets)))
        return start

    def close(self, kind, release):
        end = self.put(ints(-1))
        self.put(np.zeros(-self.here % BLOCK, "<i4"))
        self.patch(0, header(100, {1: kind, 10: int(text(release, 1)[0]), 26: BLOCK, (97, 98): end}))
        return end


def shell_section(*materials):
    """The record of a section with one layer for each material."""
    values = np.zeros(30 + 4 * len(materials))
    values[[1, 4, 5]] = 2, len(materials), len(materials)
    values[30::4], values[31::4] = 1, materials
    return values


def write_rst(
    path,
    node_id,
    xyz,
    groups,
    sets,
    *,
    analysis=2,
    units=6,
    dofs=3,
    node_angles=0.0,
    sections=None,
    reals=None,
    materials=None,
    components=(),
    packed=False,
    precision="<f4",
    gap=0,
    items=None,
    geometry_items=None,
):
    """``sets`` may be an iterator. ``gap`` words are left unwritten before each set and within it.

    ``components`` are (name, 1 for nodes or 2 for elements, ids). ``items`` change the result header.
    ``materials`` maps an id to its modulus and its density.
    """
    count = sum(len(group.ids) for group in groups)
    with open(path, "wb") as file:
        out = _RecordWriter(file, packed)
        out.skip(103 + 83)
        out.put(record(ints(*range(1, dofs + 1))))
        nodes = out.put(record(np.asarray(node_id, "<i4")))
        tables = {33: sections, 23: reals}
        geometry_items = _materials(out, materials or {}) | (geometry_items or {})
        geometry = _geometry(out, node_id, xyz, node_angles, groups, tables, components, geometry_items)
        position = {node: i for i, node in enumerate(np.asarray(node_id).tolist())}
        starts = np.array(
            [_set(out, result_set, groups, position, dofs, precision, gap, geometry) for result_set in sets], np.int64
        )
        index = np.zeros((2, len(starts) + 2), np.int64)
        index[:, : len(starts)] = starts & 0xFFFFFFFF, starts >> 32
        pointers = {(11, 41): out.put(record(index.astype("<i4"))), (15, 46): nodes, (16, 47): geometry}
        pointers[23, 24] = out.close(12, "24.2")
        counts = {3: len(node_id), 4: index.shape[1], 5: dofs, 7: count, 9: len(starts), 49: len(node_id)}
        out.patch(103, header(80, {1: 12, 8: analysis, 20: units, 21: 1, **counts, **pointers, **(items or {})}))
    return path


def _materials(out, materials):
    if not materials:
        return {}
    table = np.zeros((len(materials), 176), np.int64)
    start = out.skip(table.size + 6)
    for row, (number, constants) in zip(table, materials.items(), strict=True):
        row[[0, 1, 13]] = number, *(out.put(record(np.append(np.zeros(100), c), out.packed)) - start for c in constants)
    out.patch(start, record(ints(-101, 3, table.size + 3, *table.ravel())))
    return {14: len(materials), (35, 36): start, 53: 175}


def _geometry(out, node_id, xyz, node_angles, groups, tables, components, items):
    start = out.skip(83)
    mapped = out.packed
    types = {i: np.pad(ints(i, g.number, 0, 0, g.keyopt3), (0, 95)) for i, g in enumerate(groups, 1)}
    header_items = {(item, item + 1): out.table(entries, mapped) for item, entries in ({21: types} | tables).items()}
    angles = np.broadcast_to(node_angles, np.shape(xyz))
    header_items[27, 28] = int(out.rows(np.column_stack([node_id, xyz, angles]).astype(float))[0])
    count = sum(len(group.ids) for group in groups)
    index = header_items[29, 30] = out.skip(2 * count + 3)
    pointers = []
    for type, group in enumerate(groups, 1):
        rows = np.zeros((len(group.ids), 10 + np.shape(group.nodes)[1]), "<i4")
        rows[:, :5] = group.material, type, group.real, group.section, group.system
        rows[:, 8], rows[:, 10:] = group.ids, group.nodes
        pointers.append(out.rows(rows))
    out.patch(index, record(_longs(np.concatenate(pointers) - index)))
    header_items[51, 52] = out.put(
        *(record(np.concatenate([ints(kind), text(name, 8), ints(*ids)]), out.packed) for name, kind, ids in components)
    )
    out.patch(start, header(80, {4: len(node_id), 5: count, 49: len(components), 65: mapped, **header_items, **items}))
    return start


def _set(out, result_set, groups, position, dofs, precision, gap, geometry):
    out.skip(gap)
    start = out.skip(203)
    numbers = np.zeros(100)
    numbers[[0, 90, 88]] = result_set.value, *result_set.energies
    out.put(record(numbers, out.packed))
    items = {
        5: result_set.step,
        6: result_set.substep,
        8: len(result_set.reactions),
        19: result_set.imaginary,
        20: dofs,
        (149, 150): geometry,
    }
    items |= {21 + i: i + 1 for i in range(dofs)}
    if result_set.displacement is not None:
        shape = record(result_set.displacement.astype(float), out.packed, (3, 3) if dofs == 6 else None)
        items[105, 106] = (
            out.put(shape, *([record(ints(*result_set.displaced))] if result_set.displaced else [])) - start
        )
    if result_set.reactions:
        keys = [position[node] * dofs + dof for node, dof in result_set.reactions]
        forces = np.array(list(result_set.reactions.values()), float)
        items[107, 108] = out.put(record(_longs(keys)), record(forces, out.packed)) - start
    if result_set.stress is not None:
        out.skip(gap)
        pointers = [np.zeros(len(group.ids), np.int64) for group in groups]
        index = out.skip(2 * sum(map(len, pointers)) + 3)
        out.skip(gap)
        for group_pointers, group, stress in zip(pointers, groups, result_set.stress, strict=True):
            if group.number != 170:  # targets have no results at all
                group_pointers[:] = _element_results(out, group, stress, precision, result_set.kinetic) - index
        out.patch(index, record(_longs(np.concatenate(pointers))))
        items[119, 120] = index - start
    out.patch(start, header(200, items))
    return start


def _element_results(out, group, stress, precision, kinetic):
    """Each element has a table of offsets, then its energies, angles, other results and stress."""
    energies = record(np.array([1, UNSET, UNSET, kinetic, *[UNSET] * 7], "<f4"))
    has_angles = not isinstance(group.angles, int)
    angles = record(np.array(group.angles, "<f4"), out.packed) if has_angles else ints()

    other = record(np.ones(group.other, "<f4")) if group.other else ints()

    def head(zeros=0):
        table = np.zeros(26, "<i2")
        entries = [3, 9, 5, 2]  # energies, angles, other results and stress
        present = [True, has_angles, bool(group.other), stress is not None and not zeros]
        absent = [0, 0 if has_angles else -group.angles, 0, -zeros]
        table[entries] = np.where(present, 1, absent)
        offsets = np.cumsum([len(record(table, True)), len(energies), len(angles), len(other)])
        table[entries] = np.where(present, offsets, absent)
        return np.concatenate([record(table, True), energies, angles, other])

    if stress is None:
        return np.array([out.put(head()) for _ in group.ids])
    rows = np.asarray(stress, precision).reshape(len(group.ids), -1)
    if out.packed:
        return np.array([out.put(head(), record(row, True)) if row.any() else out.put(head(len(row))) for row in rows])
    block = np.hstack([np.tile(head(), (len(rows), 1)), plain_records(rows)])
    return out.put(block) + block.shape[1] * np.arange(len(rows))


def write_mode(path, node_id, frequency, shapes, factors, mass, items=None):
    """``shapes`` are ``[node, dof]`` of each mode, and ``factors[axis, mode]`` is Γ.

    A negative frequency stands for a negative eigenvalue.
    """
    with open(path, "wb") as file:
        out = _RecordWriter(file, False)
        out.skip(103 + 103)
        out.put(record(ints(*range(1, np.shape(shapes[0])[1] + 1))), record(np.asarray(node_id, "<i4")))
        header_items = {4: len(frequency), 19: -6, 56: out.put(record(np.array([mass, 0.0])))}
        header_items[22] = out.put(record(np.sign(frequency) * (2 * np.pi * np.asarray(frequency)) ** 2))
        header_items[24] = out.put(*(record(np.asarray(shape, float)) for shape in shapes))
        rows = [*np.asarray(factors, float), *np.zeros((3, len(frequency)))]
        header_items[32, 39] = out.put(*(record(values) for row in rows for values in (row, row**2, *np.zeros((4, 2)))))
        out.close(9, "24.2")
        out.patch(103, header(100, {1: 9, **header_items, **(items or {})}))
    return path


def write_listing(path, frequency, factors, mass):
    """The tables of participation factors, as the solver prints them."""
    lines = [" Solution output", ""]
    for axis, row in zip(("  X  ", "  Y  ", "  Z  ", "ROTX "), [*factors, 9 * np.ones(len(frequency))], strict=True):
        lines += [
            f"          ***** PARTICIPATION FACTOR CALCULATION *****{axis}DIRECTION",
            f"{'CUMULATIVE     RATIO EFF.MASS':>111}",
            "  MODE   FREQUENCY       PERIOD      PARTIC.FACTOR     RATIO    EFFECTIVE MASS   "
            "MASS FRACTION   TO TOTAL MASS",
        ]
        for mode, (f, factor) in enumerate(zip(frequency, row, strict=True), 1):
            numbers = [f"{f:#.6G}", f"{1 / f:#.5G}", f"{factor:#.5G}", f"{abs(factor) / np.abs(row).max():.6f}"]
            numbers += [
                f"{factor**2:#.6G}",
                f"{(row[:mode] ** 2).sum() / (row**2).sum():#.6G}",
                f"{factor**2 / mass:#.6G}",
            ]
            lines.append(f"{mode:6}" + "".join(f"{number:>14}" for number in numbers))
        lines += [" " + "-" * 110, f"   sum {(row**2).sum():70.6G}", " " + "-" * 110, ""]
    path.write_text("\r\n".join(lines))
    return path
