"""What all files of records share: channels that are picked by name or by number, and units in those names."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from fe_fatigue.arrays import Floats
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding

from ..tables.headings.choice import pick_column
from ..tables.headings.qualifiers import (
    UNIT_MARK,
    VERBOSE_ANY_CASE,
    WORD_START,
    mentions,
    refuse_multiplier,
    refuse_unknown_words,
)

_MAX_LISTED_CHANNELS = 40
_LENGTHS = ("m", "mm", "cm", "in", "ft")
_PER_SECOND_SQUARED = r"""
    [ ]?
    (?: (?:/|_?per_?|p|_)? [ ]? s(?:ec)? (?:\^|\*\*|_)? 2       # as in m/s^2, m_per_s2 or mps2
      | /s(?:ec)? /s(?:ec)?                                     # as in m/s/s
      | [ *·.]? s\^?-2                                          # as in m s^-2
    )
"""
# A verbose pattern for the ways to write each unit, in any case, and the library's spelling of that unit.
_SPELLINGS = {
    r"g(?:'?s|n|_n)?": "g",
    r"mg|milli-?g": "0.001 g",
    r"[uμµ]g|micro-?g": "1e-6 g",
    r"gal": "cm/s^2",
    **{length + _PER_SECOND_SQUARED: f"{length}/s^2" for length in _LENGTHS},
    **{rf"{length}(?:/|_)s(?:ec)?": f"{length}/s" for length in _LENGTHS},
    **{rf"{force}[ *·.-]?{arm}": f"{force}*{arm}" for force in ("N", "kN") for arm in ("m", "mm")},
    r"newtons?": "N",
    r"lbf?s?": "lbf",
    r"kips?": "kip",
    r"[uμµ]m": "um",
    r"kgf?": "kgf",
    r"tf|tonnes?": "1000 kgf",
    r"[uμµ](?:ε|e|strain|m/m)|micro-?strain": "1e-6",
    # In these four, the case tells mega from milli.
    r"(?-i:MN)": "MN",
    r"(?-i:mN)": "mN",
    r"(?-i:mPa)": "mPa",
    r"(?!(?-i:mPa))MPa": "MPa",
    **{name: name for name in ("N", "kN", "daN", "Pa", "hPa", "kPa", "psi", "ksi", "bar", "mbar", "mm", "cm", "m")},
}
# The longest pattern is tried first, so that "N m" is not read as "N".
_ANY_UNIT = "|".join(sorted(_SPELLINGS, key=len, reverse=True))
# A whole unit, and not a part of an unknown one, as the "g" of "mV/g" is.
_WHOLE_UNIT = re.compile(rf"{WORD_START} (?<![/^]) (?:{_ANY_UNIT}) (?![^\W_]|[/^])", VERBOSE_ANY_CASE)
_UNIT_AT_THE_END = re.compile(rf"{WORD_START} (?:{_ANY_UNIT}) $", VERBOSE_ANY_CASE)
_BRACKET = re.compile(r"[(\[{]([^\[\]{}]*)[)\]}]")
_NOT_A_LOAD_IN_TIME = r"""
      (?:[(\[_ ]|^) (?:m?v|volts?|counts?|lsb|bits?|db|%|pc) [)\]]? $   # a sensor's raw output: "Ch 1 (mV)"
    | /[ ]?hz | \b[ap]sd\b | rms | \bsrs\b                              # a spectrum or a level: "g^2/Hz" or "SRS"
"""
# The words that may stand beside a unit, as in "Base (g, Z axis)".
_HARMLESS_WORDS = r"""
    [xyz] | axis | dir(?:ection)? | pk | peak | eu | real | acc\w* | force | vertical | lateral | longitudinal
"""


class RecordedChannel(NamedTuple):
    """A channel's ``values[sample]`` at ``sample_rate`` in Hz, with every unit that the file states for it."""

    values: Floats
    sample_rate: float
    stated_units: list[str]
    warnings: list[Finding]


def units_in_heading(heading: str) -> list[str]:
    """The units in the brackets of a channel's heading, or else at its end, in the library's spelling."""
    heading = heading.replace("²", "^2").strip()
    if mentions(_NOT_A_LOAD_IN_TIME, heading):
        raise InputError(
            f"{heading!r} is not a load in time. Give the calibrated samples, under a heading such as 'Accel (g)'."
        )
    brackets = _BRACKET.findall(heading)
    written_units = [unit for bracket in brackets for unit in _WHOLE_UNIT.findall(bracket)]
    marked = _BRACKET.sub(lambda bracket: _WHOLE_UNIT.sub(UNIT_MARK, bracket[0]), heading)
    if not written_units and (last_word := _UNIT_AT_THE_END.search(heading)):
        written_units = [last_word[0]]
        marked = heading[: last_word.start()] + UNIT_MARK
    refuse_multiplier(marked, has_name=True)
    # In a heading without a unit, a bracket of plain words is only a label, as in "Sensor 3 (left)".
    bracket_looks_like_unit = any(re.search(r"[/^*]|\d ?[a-z]", bracket) for bracket in brackets)
    if (written_units and brackets) or bracket_looks_like_unit:
        refuse_unknown_words(heading, marked, _HARMLESS_WORDS, "Accel (g)")
    return [
        spelling
        for written in written_units
        for pattern, spelling in _SPELLINGS.items()
        if re.fullmatch(pattern, written, VERBOSE_ANY_CASE)
    ]


def pick_channel(names: Mapping[int, str], column: str | int | None) -> int:
    """The number of the channel that the user's ``column`` means, or without that of the only one.

    ``names`` maps the number of each channel to its name, which may be empty.
    """
    if not names:
        raise InputError("The file holds no record beside its times.")
    descriptions = (f"{number} ({name!r})" if name else number for number, name in names.items())
    labels = listing(descriptions, _MAX_LISTED_CHANNELS)
    if column is not None:
        return pick_column(names, column, labels)
    if len(names) > 1:
        raise InputError(f"The file has several channels: {labels}. Give column: a name, or a number.")
    return next(iter(names))
