"""Builds the regular expressions that find units in a file's headings and titles, and in a swept sine's rate.

They are made from the units in ``spellings``. A spelling such as "m/s^2" is cut into pieces, its words and signs, and
each piece becomes a pattern for all the ways to write it.

The patterns ignore case without a flag (except ``Vocabulary.symbols``), capture nothing, and may stand inside a verbose
pattern. They have no word boundaries, so the caller must add what may stand beside a unit.
"""

import re
from collections.abc import Iterable
from functools import cached_property

from .spellings import INTERVALS, Unit

# The ways to write each sign of a spelling.
_SIGNS = {
    "/": r"(?:[ ]?/[ ]?|[ _]?per[ _]?)",  # "m/s", "m / s", "m per s" or "m_per_s"
    "^": r"(?:\^|\*\*|_)?",  # "s^2", "s**2", "s_2" or "s2"
    "*": r"[ ]?[ *·.-]?",  # "N*m", "N m", "N-m" or "Nm"
    " ": r"[ _]+",  # "rad s" or "rad_s"
}
# After a sign, a unit of time may also be written out, as in "rad/sec" and "rev/minute".
_TIMES_AFTER_A_SIGN = {"s": r"s(?:ec(?:ond)?)?", "min": r"min(?:ute)?"}


def pattern_of(spellings: Iterable[str]) -> str:
    """A pattern for any of the spellings."""
    return f"(?i:{_any_sequence([_piece_patterns(spelling) for spelling in spellings])})"


def _piece_patterns(spelling: str, keeps_case: str = "") -> list[str]:
    """A pattern for each word and each sign of a spelling: "m/s" gives three, for "m", "/" and "s".

    A hyphen, as in "milli-g", becomes optional. The text must start with ``keeps_case`` in exactly that case.
    """
    first_word, *signs_and_words = re.split(r"([/^* _'])", spelling.lower())
    case_test = f"(?=(?-i:{keeps_case}))" if keeps_case else ""
    later_pieces = [_SIGNS.get(part) or _TIMES_AFTER_A_SIGN.get(part, part) for part in signs_and_words]
    return [case_test + first_word.replace("-", "-?"), *later_pieces]


def _any_sequence(sequences: list[list[str]]) -> str:
    """A pattern for any of these sequences of pieces. The longest is tried first, so that "N m" is not read as "N".

    Sequences that start alike share their first piece, as in a trie: ab and ac become a(?:b|c). That makes the pattern
    far shorter, and so quicker to compile.
    """
    rests_by_first: dict[str, list[list[str]]] = {}
    for pieces in sorted(filter(None, sequences), key=lambda pieces: (-len(pieces), -len(pieces[0]))):
        rests_by_first.setdefault(pieces[0], []).append(pieces[1:])
    choices = [first + _any_sequence(rests) for first, rests in rests_by_first.items()]
    if [] in sequences:  # a sequence ends here, so the empty text is the last choice
        choices.append("")
    return choices[0] if len(choices) == 1 else f"(?:{'|'.join(choices)})"


class Vocabulary:
    """The units that may stand in one place, such as the heading of a column of times.

    ``for_records`` adds the spellings that are understood only in the file of a record (a load sampled in time).
    """

    def __init__(self, *units: Unit, for_records: bool = False) -> None:
        self._spellings = {
            unit: unit.spellings + unit.in_files + (unit.in_records if for_records else ()) for unit in units
        }

    @cached_property
    def pattern(self) -> str:
        """A pattern for every text that ``find`` knows."""
        sequences = [
            _piece_patterns(spelling, unit.keeps_case) for unit in self._spellings for spelling in self._spellings[unit]
        ]
        return f"(?i:{_any_sequence(sequences)})"

    @cached_property
    def pattern_in_any_case(self) -> str:
        """As ``pattern``, but it also takes a text whose case leaves mega and milli in doubt, such as "mn/m^2"."""
        return pattern_of(spelling for spellings in self._spellings.values() for spelling in spellings)

    @cached_property
    def symbols(self) -> str:
        """A pattern for only the standard symbols, such as "MPa". Use it where a rarer spelling could be a plain word.

        Unlike the other patterns, it ignores case only if the enclosing pattern does.
        """
        return f"(?:{'|'.join(re.escape(unit.symbol) for unit in self._spellings)})"

    def find(self, text: str) -> Unit | None:
        """The unit that the whole of ``text`` spells, or None.

        Case-sensitive units are tried first, so that "mPa" is not taken for MPa where both are in the vocabulary.
        """
        # This quick search spares the usual spellings the time that it takes to compile the patterns.
        for unit, spellings in self._spellings.items():
            if text in spellings:
                return unit
        for unit in sorted(self._spellings, key=lambda unit: not unit.keeps_case):
            if text.startswith(unit.keeps_case) and re.fullmatch(pattern_of(self._spellings[unit]), text):
                return unit
        return None

    def __getitem__(self, text: str) -> Unit:
        """The unit of a text that ``pattern`` has matched."""
        unit = self.find(text)
        assert unit is not None
        return unit


_INTERVALS = Vocabulary(*INTERVALS)
_DECIBELS_PER = pattern_of(["dB/"])
#: The unit of a PSD's slope, such as "dB/oct", "dB per decade" or the German "dB/Okt.". Any letters may follow, so that
#: a misspelling such as "dB/octve" is still recognised as a slope, and is refused with a message about slopes.
SLOPE_UNIT = rf"(?i:{_DECIBELS_PER}{_INTERVALS.pattern}[a-z]*\.?)"


def slope_interval(slope_unit: str) -> Unit | None:
    """The octave or the decade of a unit such as "dB/oct", or None if the text is not the unit of a slope."""
    match = re.fullmatch(rf"{_DECIBELS_PER}(?P<interval>\w+)\.?", slope_unit)
    return _INTERVALS.find(match["interval"]) if match else None
