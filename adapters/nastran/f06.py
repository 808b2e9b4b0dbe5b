"""The .f06 that lies beside a result: its fatal errors, its solution, and its tables of modes."""

import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats
from fe_fatigue.errors import InputError

_FATAL = re.compile(rb"\*\*\* *(?:USER|SYSTEM) FATAL MESSAGE[ \w()]{0,30}")
_SOLUTION = re.compile(rb"^[ \t]*SOL[ \t]+(\w+)", re.M | re.I)
_END_BYTES = 4 << 20
_FACTORS = b"MODAL PARTICIPATION FACTORS"
_EIGENVALUES = b"R E A L   E I G E N V A L U E S"
_OTHER_TABLE = re.compile(rb"MODAL EFFECTIVE|EFFECTIVE MASS|MASS MATRIX|(?:\b[A-Z] ){5}|^(?!.*\bT1\b).*\bR1 +R2\b")
_ROW = re.compile(rb"\s*\d+(?:\s+[-+]?\d+\.?\d*(?:E[-+]\d+)?){4,7}\s*")
_LONGEST_PAGE_BREAK = 20


@dataclass(frozen=True)
class Log:
    """``summary`` is as in ``Modes``. Each of ``factors`` has rows of (mode number, frequency, T1, T2, T3)."""

    name: str = ""
    solution: str | None = None
    summary: Floats = field(default_factory=lambda: np.empty((0, 3)))
    factors: list[Floats] = field(default_factory=list)


def beside(result: Path) -> Path:
    return result.with_suffix(".F06" if result.suffix.isupper() else ".f06")


def check_log(result: Path) -> None:
    """Refuse a result whose .f06 lies beside it and reports a fatal error."""
    log = beside(result)
    try:
        with log.open("rb") as file:
            file.seek(max(0, log.stat().st_size - _END_BYTES))
            fatal = _FATAL.search(file.read())
    except OSError:
        return
    if fatal:
        raise InputError(
            f"The run ended in a fatal error: {log.name} has {fatal[0].decode().strip('* ')}. Correct the "
            "deck and solve again. If that .f06 is from another run, move it away."
        )


def read_log(path: Path) -> Log:
    """An empty log if there is no such file."""
    try:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            solution = _SOLUTION.search(data[:_END_BYTES])
            listed = [table[:, [0, 2, 5]] for table in _tables(data, _EIGENVALUES, (7,))]
            factors = [table[:, :5] for table in _tables(data, _FACTORS, (5, 8))]
    except (OSError, ValueError):  # an empty file cannot be mapped
        return Log()
    summary = np.concatenate([np.empty((0, 3)), *listed])
    return Log(path.name, solution[1].decode().upper() if solution else None, summary, factors)


def _tables(data: mmap.mmap, title: bytes, widths: tuple[int, ...]) -> Iterator[Floats]:
    """The tables under ``title``. One runs on over page breaks for as long as its mode numbers rise."""
    start = data.find(title, 0)
    while start >= 0:
        data.seek(start)
        data.readline()
        rows: list[list[float]] = []
        end, gap = data.tell(), 0
        while gap < _LONGEST_PAGE_BREAK and (line := data.readline()).endswith(b"\n"):
            gap += 1
            if _ROW.fullmatch(line):
                row = [float(word) for word in line.split()]
                if len(row) not in widths or (rows and (row[0] <= rows[-1][0] or len(row) != len(rows[0]))):
                    break
                rows.append(row)
                end, gap = data.tell(), 0
            elif title not in line and not line.startswith(b"1") and _OTHER_TABLE.search(line):
                break
        if rows:
            yield np.array(rows)
        start = data.find(title, end)
