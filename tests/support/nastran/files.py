"""Writing punch files, MSC's HDF5 files, and the tables of an .f06."""

import h5py
import numpy as np
from support.nastran.model import ELEMENTS, NODES, SHELLS, SOLIDS, TYPES, entries

FORMS = {"frequency-response": "complex", "modal": "real", "static": "real"}


def punch_entry(first, words):
    fields = [f"{word:18.6E}" if isinstance(word, float) else f"{word:>18}" for word in words]
    return [(first if i == 0 else "-CONT-").ljust(18) + "".join(fields[i : i + 3]) for i in range(0, len(fields), 3)]


def punch_stress(kind, groups, steps=(0,), *, subcase=1, sort=1, polar=False):
    """The lines of a punch file with this stress, without their line numbers."""
    form = FORMS[kind]
    lines = []
    style = "REAL" if form == "real" else "MAGNITUDE-PHASE" if polar else "REAL-IMAGINARY"

    def heading(group, *more):
        common = ["$TITLE   = STRESS TEST", "$SUBTITLE=", "$LABEL   = MODE = 9", "$ELEMENT STRESSES"]
        element = f"$ELEMENT TYPE ={group.code:12d}  {TYPES[group.code][0][1:]}"
        return [*common, f"${style} OUTPUT", f"$SUBCASE ID ={subcase:12d}", element, *more]

    def entry(group, step, element, first):
        words = entries(group, step, form, polar=polar)
        return punch_entry(first, [word[element] if np.ndim(word) else word for word in words])

    for i, step in enumerate(steps if sort == 1 else ()):
        step_lines = {"static": [], "modal": [f"$EIGENVALUE = {step:14.7E}  MODE ={i + 1:6d}"]}
        for group in groups:
            lines += heading(group, *step_lines.get(kind, [f"$FREQUENCY = {step:15.7E}"]))
            lines += [line for k, element in enumerate(group.ids) for line in entry(group, i, k, f"{element:10d}")]
    for group in groups if sort == 2 else ():
        for k, element in enumerate(group.ids):
            lines += heading(group, f"$ELEMENT ID ={element:12d}")
            lines += [line for i, step in enumerate(steps) for line in entry(group, i, k, f"{step:14.6E}")]
    return lines


def punch_shapes(eigenvalues, shapes, title="$EIGENVECTOR"):
    lines = []
    for i, (value, shape) in enumerate(zip(eigenvalues, shapes, strict=True)):
        lines += [
            "$TITLE   =",
            "$SUBTITLE=",
            "$LABEL   =",
            title,
            "$REAL OUTPUT",
            "$SUBCASE ID =  1",
        ]
        lines += [f"$EIGENVALUE = {value:14.7E}  MODE ={i + 1:6d}"]
        lines += [line for k, row in enumerate(shape) for line in punch_entry(f"{k + 1:10d}       G", row)]
    return lines


def write_punch(path, lines):
    path.write_bytes("".join(f"{line:<72}{i:8d}\n" for i, line in enumerate(lines, 1)).encode())
    return path


def _records(columns):
    """A structured array from named columns. The first gives the length, and a scalar fills its column."""
    columns = {name: np.asarray(values) for name, values in columns.items()}
    count = len(next(iter(columns.values())))
    records = np.zeros(count, [(name, values.dtype, values.shape[1:]) for name, values in columns.items()])
    for name, values in columns.items():
        records[name] = values
    return records


def _h5_stress(group, step, is_complex):
    stress = group.stress[step]
    columns = {"EID": group.ids}

    def put(name, values):
        values = values[:, 0] if values.shape[1:] == (1,) else values
        columns.update({name + "R": values.real, name + "I": values.imag} if is_complex else {name: values})

    if group.code in SOLIDS:
        columns |= {"CID": group.system, "CTYPE": np.bytes_("GRID"), "GRID": group.positions}
        for c, name in enumerate(["X", "Y", "Z", "TXY", "TYZ", "TZX"]):
            put(name, stress[..., c])
    elif group.code in SHELLS:
        columns |= {"GRID": group.positions} if TYPES[group.code][2] else {}
        for fibre in (0, 1):
            for c, name in {0: "X", 1: "Y", 3: "TXY"}.items():
                put(f"{name}{fibre + 1}", stress[:, fibre::2, c])
    elif group.code == 1:
        put("A", stress[..., 0])
        put("T", stress[..., 3])
    elif group.code == 34:
        for k, name in enumerate([*(f"X{point}{end}" for end in "AB" for point in "1234"), "AX"]):
            put(name, stress[:, k, 0])
    else:
        grid = np.zeros((len(group.ids), 11), int)
        sections = np.zeros((len(group.ids), 11, 4), stress.dtype)
        grid[:, [0, 10]] = group.nodes
        sections[:, [0, 10, 1]] = stress[..., 0].reshape(-1, 3, 4)
        columns |= {"GRID": grid, "SD": np.tile([0, 0.5, *[0] * 8, 1], (len(grid), 1))}
        for k, point in enumerate("CDEF"):
            put(f"X{point}", sections[..., k])
    return _records(columns | {"DOMAIN_ID": step + 1})


def write_h5(path, kind, groups, steps=(0,), *, index=True, shapes=None, reactions=None):
    """``steps`` are frequencies, or for "modal" the eigenvalues of modes 1, 2, ..."""
    number = np.arange(len(steps)) + 1
    is_complex = kind == "frequency-response"
    with h5py.File(path, "w") as file:

        def table(name, records):
            file.create_dataset(f"NASTRAN/{name}", data=records, chunks=True, compression="gzip")

        def result(name, tables):
            table(name, np.concatenate(tables))
            if index:
                rows = len(tables[0])
                spans = {"DOMAIN_ID": number, "POSITION": (number - 1) * rows, "LENGTH": rows}
                file[f"INDEX/NASTRAN/{name}"] = _records(spans)

        analysis = {"static": 1, "modal": 2, "frequency-response": 5}[kind]
        domains = {"ID": number, "SUBCASE": 1, "ANALYSIS": analysis, "TIME_FREQ_EIGR": np.array(steps, float)}
        table("RESULT/DOMAINS", _records(domains | {"MODE": number * (kind == "modal"), "RANDOM": 0, "SE": 0}))
        for group in groups:
            name = ("QUAD_CN" if group.code == 144 else TYPES[group.code][0][1:]) + "_CPLX" * is_complex
            result(f"RESULT/ELEMENTAL/STRESS/{name}", [_h5_stress(group, i - 1, is_complex) for i in number])
        for name, values in (("EIGENVECTOR", shapes), ("SPC_FORCE", reactions)):
            if values is not None:
                columns = [dict(zip(["X", "Y", "Z", "RX", "RY", "RZ"], shape.T, strict=True)) for shape in values]
                ids = {"ID": list(NODES)[: values.shape[1]]}
                result(f"RESULT/NODAL/{name}", [_records(ids | columns[i - 1] | {"DOMAIN_ID": i}) for i in number])
        if shapes is not None or reactions is not None:
            table("RESULT/SUMMARY/EIGENVALUE", _records({"MODE": number, "EIGEN": steps, "MASS": 1.0}))
        xyz = np.array(list(NODES.values()), float)
        table("INPUT/NODE/GRID", _records({"ID": list(NODES), "CP": 0, "X": xyz, "CD": 0}))
        for code, nodes_by_element in ELEMENTS.items():
            nodes = np.array(list(nodes_by_element.values()))
            ends = {"GA": nodes[:, 0], "GB": nodes[:, 1]} if code in (2, 34) else {"G": nodes}
            if code in SOLIDS:
                ends["G"] = np.pad(nodes, [(0, 0), (0, {39: 6, 67: 12, 68: 9, 255: 8}[code])])
            table(
                f"INPUT/ELEMENT/{TYPES[code][0]}", _records({"EID": list(nodes_by_element), "PID": 100 + code} | ends)
            )
        table("INPUT/PROPERTY/PSHELL", _records({"PID": 100 + np.array(SHELLS), "MID1": 7}))
        table("INPUT/PROPERTY/PSOLID", _records({"PID": 100 + np.array(SOLIDS), "MID": 5}))
    return path


def printed_table(title, heads, rows, per_page=2):
    """A table of the .f06, whose rows begin with the mode's number, over several pages."""
    lines = []
    for i, (mode, *values) in enumerate(rows):
        if i % per_page == 0:
            lines += ["1    MODAL EFFECTIVE MASS TEST      JUNE  17, 2021  MSC Nastran  6/17/21   PAGE    12", ""]
            lines += ["0" + "SUBCASE 1".rjust(110), title.center(130), "  MODE" + heads, "   NO."]
        lines.append(f"{mode:6d}" + "".join(f"{v:10d}" if isinstance(v, int) else f"{v:18.6E}" for v in values))
    return "\n".join(lines) + "\n"


def printed_factors(frequency, factors, split=False):
    """``factors[6, mode]``, in one table or ``split`` into translations and rotations; then the effective masses."""
    heads = [f"{name:>18}" for name in ("T1", "T2", "T3", "R1", "R2", "R3")]
    return "".join(
        printed_table(
            title,
            "    FREQUENCY" + "".join(heads[columns]),
            [(i + 1, hz, *values[columns, i]) for i, hz in enumerate(frequency)],
        )
        for title, values in (("MODAL PARTICIPATION FACTORS", factors), ("MODAL EFFECTIVE MASS", factors**2))
        for columns in ((slice(3), slice(3, 6)) if split else (slice(6),))
    )


def printed_eigenvalues(eigenvalue, mass):
    rows = [
        (i + 1, i + 1, value, value**0.5, value**0.5 / (2 * np.pi), m, m * value)
        for i, (value, m) in enumerate(zip(eigenvalue, mass, strict=True))
    ]
    return printed_table("R E A L   E I G E N V A L U E S", "  EXTRACTION  EIGENVALUE  RADIANS  CYCLES", rows)
