"""CalculiX result files written from arrays, and damaged copies of any file."""

import numpy as np

from ..cells import nodes_of, ramp

FREQUENCY = np.array([100.0, 250.0, 900.0])
GAMMA = np.array([[0.5, 0.0, -0.25], [0.125, 0.5, 0.0], [0.0, -0.25, 0.5]])
NODE_ID = np.array([2, 3, 5, 7, 11, 13, 17, 19])
STRESS = ramp(3, 8, 6) * np.float32([1, -1, 1, -1, -1, 1])


def _wide(value):
    mantissa, power = f"{value:.5E}".split("E")
    return f"{mantissa}E{int(power):+04d}"


def _rows(ids, values, style, real="<f4"):
    if style in ("binary", "double"):
        real = "<f8" if style == "double" else real
        return b"".join(np.int32(i).tobytes() + np.array(v, real).tobytes() for i, v in zip(ids, values, strict=True))
    number = _wide if style == "wide" else "{:12.5E}".format
    lines = (f" -1{i:10d}{''.join(map(number, row))}\n" for i, row in zip(ids, values, strict=True))
    return "".join([*lines, " -3\n"]).encode()


def block(name, values, value, style="text", *, analysis=2, step=1, mode=0, ids=NODE_ID, diameter=-1):
    """One result. ``style`` is "text", "wide" (three digits in an exponent), "binary" or "double"."""
    head = f"    1PSTEP{1:26d}{1:12d}{step:12d}\n"
    if mode:
        head += f"    1PHID{diameter:27d}\n    1PMODE{mode:26d}\n"
    code = {"binary": 2, "double": 3}.get(style, 1)
    head += f"  100CL  101{value:12.5f}{len(ids):12d}{analysis:22d}{1:5d}{code:12d}\n"
    head += f" -4  {name:8}{len(values[0]):5d}    1\n" + " -5  SXX         1    4    1    1\n" * len(values[0])
    return head.encode() + _rows(ids, values, style)


def frd(blocks, style="text", node_id=NODE_ID):
    """One brick with the given results."""
    binary = style in ("binary", "double")
    text = f"    1C\n    1UMAT    1ALU\n    2C{8:30d}{3 if binary else 1:38d}\n".encode()
    text += _rows(node_id, nodes_of("hexahedron"), style, "<f8")
    text += f"    3C{1:30d}{2 if binary else 1:38d}\n".encode()
    if binary:
        text += np.int32([4, 1, 0, 1, *node_id]).tobytes()
    else:
        text += f" -1{4:10d}    1    0    1\n -2{''.join(f'{i:10d}' for i in node_id)}\n -3\n".encode()
    return text + b"".join(blocks) + b" 9999\n"


def dat(frequency=FREQUENCY, gamma=GAMMA, mass=0.5):
    """The tables of a *FREQUENCY step. A negative frequency stands for a negative eigenvalue."""

    def table(rows):
        return "".join(f"{k:7d}" + "".join(f"{v:16.7E}" for v in row) + "\n" for k, row in enumerate(rows, 1))

    omega = 2 * np.pi * frequency
    return (
        "\n     E I G E N V A L U E   O U T P U T\n\n MODE NO    EIGENVALUE\n\n"
        + table(np.column_stack([omega * abs(omega), omega.clip(0), frequency.clip(0), (-omega).clip(0)]))
        + "\n     P A R T I C I P A T I O N   F A C T O R S\n\nMODE NO.   X-COMPONENT\n\n"
        + table(np.hstack([gamma, 0 * gamma]))
        + "\n     T O T A L   E F F E C T I V E   M A S S\n\nMODE NO.   X-COMPONENT\n\n"
        + f"{mass:16.7E}" * 6
        + "\n"
    )


def write_modes(folder, style="text", **options):
    blocks = [block("STRESS", STRESS[k], FREQUENCY[k], style, mode=k + 1, **options) for k in range(3)]
    (folder / "job.dat").write_text(dat())
    (folder / "job.frd").write_bytes(frd(blocks, style))
    return folder / "job.frd"


def write_sweep(folder, style="text", order=(0, 1, 2)):
    """The stress is ``STRESS * (1 + 2j)``."""
    parts = [(name, k, factor) for k in order for name, factor in (("STRESS", 1), ("STRESSI", 2))]
    blocks = [block(name, STRESS[k] * f, FREQUENCY[k], style, analysis=1, step=2) for name, k, f in parts]
    (folder / "job.frd").write_bytes(frd(blocks, style))
    return folder / "job.frd"


def mutations(data, count, seed):
    """Copies of ``data`` with a few bytes changed, removed, repeated or made into large numbers."""
    random = np.random.default_rng(seed)
    inserts = [b"\xff\xff\xff\x7f", b"\xff" * 8, b"\0" * 8, b"99999999", b"-", b"\n", b"NaN", b"E+999", b" "]
    for _ in range(count):
        copy = bytearray(data)
        for _ in range(random.integers(1, 4)):
            offset = random.integers(len(copy))
            kind = random.integers(8)
            length = random.integers(1, 80)
            if kind < 3:
                copy[offset] = random.choice(list(b"0123456789")) if kind == 0 else random.integers(256)
            elif kind < 6:
                insert = inserts[random.integers(len(inserts))]
                copy[offset : offset + len(insert)] = insert
            else:
                copy[offset : offset + length] = copy[offset : offset + length] * (2 if kind == 6 else 0)
        yield bytes(copy)
