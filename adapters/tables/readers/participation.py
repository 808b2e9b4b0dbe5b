"""Reads modal participation factors from a table: a column of mode numbers, and a column for each axis.

The factor Γ says how strongly base motion along an axis drives a mode. It belongs to the modes of one run: the solver's
modal analysis whose result is being read. Its size depends on how those modes are scaled (normalised).

Solvers print effective masses (Γ² for mass-normalised modes) in a table that looks the same. They lack the sign of the
factor, and so would give a wrong response. Much of this module is there to refuse them.
"""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.errors import InputError, errors_of_reading

from ..headings.qualifiers import VERBOSE_ANY_CASE, mentions, refuse_multiplier, refuse_scaled, refuse_unknown_words
from ..table import Table, read_table

# A table with this many positive factors and no negative one is refused. If signs are random, that happens to one
# genuine table in 2^12 = 4,096.
_SUSPICIOUS_POSITIVE_COUNT = 12
# A judgement: no run has so many modes, and any smaller number converts safely to an integer.
_MODE_NUMBER_LIMIT = 1e9
# A listed frequency may differ from the run's by this fraction. A judgement: it covers three printed digits, and the
# modes of another model seldom all agree so well.
_FREQUENCY_TOLERANCE = 0.01
# The factors that may turn a listed frequency into the run's: 1 for the same unit, 1e-3 for a table in Hz and a run in
# milliseconds, and 1/(2π) for a table in rad/s.
_FREQUENCY_SCALES = (1, 1e-3, 0.5 / np.pi)

_NOT_A_FACTOR = r"""
      \brot | \br[ ]?[xyz123]\b                                         # a rotation: "ROTX", "RX" or "R1"
    | mass | weight | meff | fraction | % | percent | cumul | \bsum\b | ratio
"""
_NORMALISATION = r"\bnorm(ali[sz]ation)?\W+"
# How a table says that its modes are scaled: to unit modal mass, or as in the solver's run.
_SCALINGS = {
    "mass": rf"""
          {_NORMALISATION} mass\b                                       # "NORM = MASS"
        | mass[- ]?normali[sz]ed                                        # "mass-normalised"
        | normali[sz]ed[ ](to|by)[ ](the[ ]|unit[ ])?(modal[ ])?mass    # "normalized to unit modal mass"
    """,
    "run": rf"""
          {_NORMALISATION} (run|max|point)\b                            # "NORM = MAX"
        | \bas[ ]printed\b
    """,
}
# "not mass-normalised" or "unnormalized"
_NOT_NORMALISED = r"\b(not|non|un) [- ]? (mass[- ]?)? normali"
# The unit of a factor of mass-normalised modes, such as "sqrt(kg)" or "kg^0.5".
_ROOT_OF_MASS = r"(?:√|sqrt) [ ]? \(? \w+ \)?  |  \w+ [ ]?\^[ ]? \(? (?:0\.5|1/2) \)?"
# The words that may stand in the brackets of a factor's heading, as in "T1 (global X)".
_HARMLESS_WORDS = r"""
    [tu]?[xyz] | t[ ]?[123] | dir(?:ection)? | trans\w* | global | basic | component | axis | factors?
    | mass.normali[sz]ed
"""
_WITHOUT_SIGN = r"""
      eff\w* \W+ (modal\W+)? (mass|weight)          # "Effective modal mass"
    | mass \W+ (fraction|participation|ratio)       # "Mass fraction"
    | \babs | magnitude | \^2 | \|[xyz]\|           # "abs X", "X^2" or "|X|"
"""


def read_participation(path: Path, frequency: Mapping[int, float] | None = None) -> tuple[Ints, dict[str, Floats]]:
    """The mode numbers, and ``factors[mode]`` for each of the axes "x", "y" and "z" that the table has.

    ``frequency`` maps the run's mode numbers to their frequencies, in cycles per unit of time. A table that lists other
    frequencies is refused.
    """
    path = Path(path)
    with errors_of_reading(path):
        table = read_table(path)
        mode_column, factor_columns = _find_columns(table)
        numbers = table.numbers([mode_column, *factor_columns.values()])
        modes = numbers[:, 0]
        factors = numbers[:, 1:]

        refuse_scaled(table.notes + table.footer)
        for column in factor_columns.values():
            heading = table.headings[column]
            refuse_multiplier(heading)
            without_unit = re.sub(_ROOT_OF_MASS, "", heading, flags=re.VERBOSE)
            refuse_unknown_words(heading, without_unit, _HARMLESS_WORDS, "X")
        if (factors >= 0).all():
            _refuse_unsigned(table, list(factor_columns.values()), factors)
        _check_mode_numbers(table, modes)
        run_frequency = np.array([(frequency or {}).get(mode, np.nan) for mode in modes.tolist()])
        _check_frequencies(table, run_frequency)
        return modes.astype(np.int64), dict(zip(factor_columns, factors.T.copy(), strict=True))


def _find_columns(table: Table) -> tuple[int, dict[str, int]]:
    """The column of mode numbers, and the column of factors for each axis that has one."""
    mode_columns = table.columns_headed(r"\bmode\b|^(no\.?|nr\.?|\#|n)$", unless=r"freq|hz|mass")
    factor_columns = {}
    for axis_number, axis in enumerate("xyz", 1):
        # For the first axis, this finds "X", "UX", "PFX" or "T1".
        pattern = rf"(\b|^(t|u|pf|mpf|gamma|γ)) ({axis})\b  |  \bt[ ]?{axis_number}\b"
        columns = table.columns_headed(pattern, unless=_NOT_A_FACTOR)
        if len(columns) > 1:
            raise InputError(f"Several columns hold factors for {axis}: {table.labels(columns)}. Keep one.")
        if columns:
            factor_columns[axis] = columns[0]
    axes_share_column = len(set(factor_columns.values())) < len(factor_columns)
    if len(mode_columns) != 1 or not factor_columns or axes_share_column:
        raise InputError(
            "Participation factors need a column headed 'Mode', and others X, Y, Z or T1, T2, T3. "
            "Effective masses will not do, as they lack the sign. "
            f"The table has {table.labels(table.numeric_columns)}."
        )
    return mode_columns[0], factor_columns


def _refuse_unsigned(table: Table, columns: list[int], factors: Floats) -> None:
    """Refuse a table whose words, or whose count of positive values, suggest effective masses or magnitudes.

    It is called only for a table without a negative value.
    """
    text = " | ".join([*(row.raw for row in table.notes + table.footer), *(table.headings[i] for i in columns)])
    # A statement of the modes' scaling, and the unit of a factor, may speak of mass without harm.
    harmless = f"{_SCALINGS['mass']}|{_NOT_NORMALISED}|{_ROOT_OF_MASS}"
    other_text = re.sub(harmless, "", text, flags=VERBOSE_ANY_CASE)
    without_spaces = other_text.replace(" ", "")  # solvers print titles as "E F F E C T I V E   M A S S"
    if mentions(_WITHOUT_SIGN, other_text) or mentions("effective(modal)?(mass|weight)", without_spaces):
        raise InputError(
            "The table speaks of effective masses or magnitudes, and no value is negative. "
            "Give the participation factors, with their signs."
        )
    if np.count_nonzero(factors) >= _SUSPICIOUS_POSITIVE_COUNT and not mentions(r"signs?\b|signed", text):
        raise InputError(
            "No value is negative, as in a table of effective masses. Give the participation factors, with their "
            "signs. If these are they, begin the table with the line '# signed'."
        )


def _check_mode_numbers(table: Table, modes: Floats) -> None:
    """Refuse a mode number that is not a positive whole number, or that repeats."""
    is_valid = (modes >= 1) & (modes < _MODE_NUMBER_LIMIT) & (modes == np.rint(modes))
    table.require(is_valid, "the mode is not a whole number from 1.")
    _, first_rows = np.unique(modes, return_index=True)
    is_first = np.zeros(len(modes), bool)
    is_first[first_rows] = True
    table.require(is_first, "the mode comes a second time. Give each mode one row.")


def _check_frequencies(table: Table, run_frequency: Floats) -> None:
    """Refuse a table whose frequencies are not ``run_frequency[row]``, which is NaN for a mode that the run lacks."""
    columns = table.columns_headed(r"freq|^f\b|\bhz\b|^cycles$")
    if not columns:
        return
    listed = table.numbers(columns[:1])[:, 0]
    is_rounded_to_whole = listed == np.rint(listed)
    # A frequency that is printed as a whole number may be off by a further 0.5. A NaN never counts as differing.
    tolerance = _FREQUENCY_TOLERANCE * run_frequency + 0.5 * is_rounded_to_whole
    # The table's unit of frequency is taken to be the one in which fewest rows differ.
    differs_by_scale = [np.abs(listed * scale - run_frequency) > tolerance for scale in _FREQUENCY_SCALES]
    differs = min(differs_by_scale, key=np.sum)
    table.require(~differs, "the frequency is not that of the result's mode. Give this run's table.")


def participation_scaling(path: Path) -> str | None:
    """How the table says that its modes are scaled: "mass" for unit modal mass, "run" for as in the run, or None."""
    with errors_of_reading(Path(path)):
        table = read_table(Path(path))
        lines = [*(row.raw for row in table.notes + table.footer), *table.headings]
        text = "\n".join(line for line in lines if not mentions(_NOT_NORMALISED, line))
        stated = [scaling for scaling, pattern in _SCALINGS.items() if mentions(pattern, text)]
        if len(stated) > 1:
            raise InputError("The table states two normalisations. Keep the one that its factors have.")
        return stated[0] if stated else None
