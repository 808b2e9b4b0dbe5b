"""The tables that a *FREQUENCY step of CalculiX prints in the .dat file.

Each table stands under a heading in spaced capitals, such as "E I G E N V A L U E   O U T P U T". Three of them are
read: the eigenvalues, the participation factors and the total effective mass. The .frd file has neither of the last
two, nor the sign of an eigenvalue.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats, Ints, floats, integers
from fe_fatigue.errors import InputError

#: The headings without their spaces.
_EIGENVALUES = b"EIGENVALUEOUTPUT"
_FACTORS = b"PARTICIPATIONFACTORS"
_TOTAL_MASS = b"TOTALEFFECTIVEMASS"
_WANTED_HEADINGS = (_EIGENVALUES, _FACTORS, _TOTAL_MASS)

#: A heading begins with spaced capitals, and a row of a table with a number.
_HEADING = re.compile(rb"\s*[A-Z] [A-Z] [A-Z] ")
_ROW = re.compile(rb"\s*-?\d")
#: Fortran leaves the E out of an exponent of three digits, as in "0.1234567-100". This matches where it belongs.
_BARE_EXPONENT = re.compile(rb"(?<=\d)(?=[-+]\d{3}\b)")
#: A mode number or a factor above this is taken for damage to the file. A judgement: it is far above any real one, and
#: its square is still far from overflowing.
_MAX_PLAUSIBLE_NUMBER = 1e15

#: The words in each row of a table.
_Rows = list[list[bytes]]


@dataclass(frozen=True)
class ModeTables:
    """What the .dat file says of the modes of one step."""

    #: By mode number, in cycles per the solver's unit of time.
    frequency: dict[int, float]
    #: The mode number of each row of ``factors``.
    mode_numbers: Ints
    #: The participation factors Γ, as ``factors[mode, xyz]``.
    factors: Floats
    #: The mass that can move, as ``total_mass[xyz]``.
    total_mass: Floats
    #: ω² of each mode, with its sign.
    eigenvalue: Floats
    #: None unless friction made the stiffness unsymmetric. It is then the largest ratio of a frequency's imaginary
    #: part to its real part.
    imaginary_ratio: float | None


def dat_path_of(frd_path: Path) -> Path:
    return frd_path.with_suffix(".DAT" if frd_path.suffix == ".FRD" else ".dat")


def read_dat(path: Path) -> list[ModeTables]:
    """The tables of each *FREQUENCY step, in order."""
    steps = _rows_by_step(path)
    try:
        return [_mode_tables(rows_by_heading) for rows_by_heading in steps]
    except ValueError as error:
        raise InputError(
            f"{path}: the tables of modes are cut short or damaged ({error}). Solve or copy the job again."
        ) from error


def _rows_by_step(path: Path) -> list[dict[bytes, _Rows]]:
    """For each *FREQUENCY step, the rows of the first table under each wanted heading."""
    steps: list[dict[bytes, _Rows]] = []
    # The table to which rows are being added, or None outside the wanted tables.
    open_table: _Rows | None = None
    with path.open("rb") as file:
        for line in file:
            if _HEADING.match(line):
                heading = b"".join(line.split())
                if heading == _EIGENVALUES:  # This is a step's first table.
                    steps.append({})
                is_wanted = steps and heading in _WANTED_HEADINGS and heading not in steps[-1]
                open_table = steps[-1].setdefault(heading, []) if is_wanted else None
            elif open_table is not None and _ROW.match(line) and line.endswith(b"\n"):
                # A last line without its line end may be cut short, and is not taken.
                open_table.append(_BARE_EXPONENT.sub(b"E", line).split())
            elif open_table and line.strip():
                # Other text ends a table that has rows. Before the first row, such text only names the columns.
                open_table = None
    return steps


def _mode_tables(rows_by_heading: dict[bytes, _Rows]) -> ModeTables:
    """Parse the tables of one step. A damaged table is a ValueError."""
    # The five columns are the mode number, ω², ω, the frequency in cycles and the imaginary part of ω. See below for
    # the table of four.
    eigenvalue_table = _parse_table(rows_by_heading.get(_EIGENVALUES, []), "eigenvalues", (5, 4))
    # The columns are the mode number, three translations and three rotations. The total mass has no mode number.
    factor_table = _parse_table(rows_by_heading.get(_FACTORS, []), "participation factors", (7,))
    mass_table = _parse_table(rows_by_heading.get(_TOTAL_MASS, []), "total effective mass", (6,))
    if max(abs(eigenvalue_table[:, 0]).max(), abs(factor_table).max()) > _MAX_PLAUSIBLE_NUMBER:
        raise ValueError("a number is impossibly large")

    if eigenvalue_table.shape[1] == 4:  # With friction, ccx leaves out the column of ω².
        number_column, omega, frequency, imaginary_omega = eigenvalue_table.T
        eigenvalue = omega**2 - imaginary_omega**2
        # tan(arctan2(a, b)) is a / b, but stays finite where b is zero.
        imaginary_ratio = float(np.tan(np.arctan2(abs(imaginary_omega), abs(omega))).max())
    else:
        number_column, eigenvalue, _, frequency, _ = eigenvalue_table.T
        imaginary_ratio = None

    eigenvalue_modes = integers(number_column, "modes")
    factor_modes = integers(factor_table[:, 0], "modes")
    if (np.diff(factor_modes) <= 0).any():
        raise ValueError("the modes are out of order")
    return ModeTables(
        frequency=dict(zip(eigenvalue_modes.tolist(), frequency.tolist(), strict=True)),
        mode_numbers=factor_modes,
        factors=factor_table[:, 1:4],
        total_mass=mass_table[0, :3],
        eigenvalue=eigenvalue,
        imaginary_ratio=imaginary_ratio,
    )


def _parse_table(rows: _Rows, name: str, column_counts: tuple[int, ...]) -> Floats:
    """``table[row, column]``. All rows must have the same length, and that must be one of ``column_counts``."""
    row_lengths = {len(row) for row in rows}
    if len(row_lengths) != 1 or len(rows[0]) not in column_counts:
        raise ValueError(f"the table of {name} is missing or ragged")
    return floats(np.array(rows).astype(np.float64), f"the table of {name}")
