"""The tables that a *FREQUENCY step prints in the .dat file."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats, Ints, floats, integers
from fe_fatigue.errors import InputError

_EIGENVALUES = b"EIGENVALUEOUTPUT"
_FACTORS = b"PARTICIPATIONFACTORS"
_TOTAL = b"TOTALEFFECTIVEMASS"
_COLUMNS = {_EIGENVALUES: ({5}, {4}), _FACTORS: ({7},), _TOTAL: ({6},)}
_HEADING = re.compile(rb"\s*[A-Z] [A-Z] [A-Z] ")
_ROW = re.compile(rb"\s*-?\d")
#: Fortran leaves the E out of an exponent of three digits.
_BARE_EXPONENT = re.compile(rb"(?<=\d)(?=[-+]\d{3}\b)")


@dataclass(frozen=True)
class ModeTables:
    """``frequency`` is per unit of time, by mode number. ``factors[mode, xyz]`` is Γ of ``modes``.

    ``growth`` is None unless friction made the stiffness unsymmetric. It is then the largest imaginary part of a
    frequency, over its real part.
    """

    frequency: dict[int, float]
    modes: Ints
    factors: Floats
    total_mass: Floats
    eigenvalue: Floats
    growth: float | None


def dat_of(path: Path) -> Path:
    return path.with_suffix(".DAT" if path.suffix == ".FRD" else ".dat")


def read_dat(path: Path) -> list[ModeTables]:
    """The tables of each *FREQUENCY step, in order."""
    steps: list[dict[bytes, list[list[bytes]]]] = []
    rows: list[list[bytes]] | None = None
    with path.open("rb") as file:
        for line in file:
            if _HEADING.match(line):
                heading = b"".join(line.split())
                if heading == _EIGENVALUES:
                    steps.append({})
                known = steps and heading in _COLUMNS and heading not in steps[-1]
                rows = steps[-1].setdefault(heading, []) if known else None
            elif rows is not None and _ROW.match(line) and line.endswith(b"\n"):
                rows.append(_BARE_EXPONENT.sub(b"E", line).split())
            elif rows and line.strip():
                rows = None
    try:
        return [_tables(step) for step in steps]
    except ValueError as error:
        raise InputError(
            f"{path}: the tables of modes are cut short or damaged ({error}). Solve or copy the job again."
        ) from error


def _tables(step: dict[bytes, list[list[bytes]]]) -> ModeTables:
    tables = []
    for (heading, columns), name in zip(
        _COLUMNS.items(), ("eigenvalues", "participation factors", "total effective mass"), strict=True
    ):
        if {len(row) for row in step.get(heading, ())} not in columns:
            raise ValueError(f"the table of {name} is missing or ragged")
        tables.append(floats(np.array(step[heading]).astype(np.float64), f"the table of {name}"))
    eigenvalues, factors, total = tables
    if max(abs(eigenvalues[:, 0]).max(), abs(factors).max()) > 1e15:
        raise ValueError("a number is impossibly large")
    growth = None
    if eigenvalues.shape[1] == 4:  # with friction, ccx leaves out the column of eigenvalues
        number, omega, cycles, imaginary = eigenvalues.T
        growth = float(np.tan(np.arctan2(abs(imaginary), abs(omega))).max())
        eigenvalues = np.column_stack([number, omega**2 - imaginary**2, omega, cycles])
    numbers, modes = integers(eigenvalues[:, 0], "modes"), integers(factors[:, 0], "modes")
    if (np.diff(modes) <= 0).any():
        raise ValueError("the modes are out of order")
    return ModeTables(
        dict(zip(numbers.tolist(), eigenvalues[:, 3].tolist(), strict=True)),
        modes,
        factors[:, 1:4],
        total[0, :3],
        eigenvalues[:, 1],
        growth,
    )
