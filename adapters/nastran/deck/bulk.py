"""A deck's bulk data, which pyNastran splits into cards and fields. The fields are interpreted here."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Set
from typing import TypeVar

from fe_fatigue.errors import InputError

Value = TypeVar("Value")

#: The columns of a line that hold data. The rest is a continuation mark.
_DATA_COLUMNS = 72
#: Blank fields are added to every card, so that no parser reads past its end. The longest read is that of a CHEXA,
#: with an id, a property and 20 nodes.
_PADDING = [""] * 22
_MAX_INT64 = 2**63 - 1
#: The place between a mantissa and a signed exponent, as in 1.5-3.
_OMITTED_E = re.compile(r"(?<=[\d.])(?=[+-])")


class BulkData:
    """The cards of one bulk data section that are ``needed`` or ``optional``.

    Both are sets of card names. No other card is parsed, so a fault in its fields does no harm. Replication ("=") is
    refused in the first line of a needed card, and in place of any card's name.
    """

    def __init__(self, text: str, needed: Set[str], optional: Set[str]) -> None:
        try:
            from pyNastran.bdf.bdf import BDF
            from pyNastran.bdf.bdf_interface.utils import to_fields
        except ImportError:
            raise InputError(
                'Reading a deck needs pyNastran. In a clone of fe-fatigue, run: pip install ".[nastran]", on '
                "Python 3.11 or 3.12. Or put the geometry in the OP2 file with PARAM,POST,-1 and PARAM,OGEOM,YES."
            ) from None
        self._split_fields = to_fields
        #: The lines of each card, by the card's name.
        self._cards: defaultdict[str, list[list[str]]] = defaultdict(list)
        without_comments = (line.partition("$")[0].rstrip() for line in text.upper().split("\n"))
        lines = [line for line in without_comments if line]
        try:
            cards = BDF(debug=None).get_bdf_cards(lines)[0] if lines else []
        except Exception as error:  # pyNastran raises many kinds of exception.
            raise InputError(f"pyNastran cannot split the bulk data into cards: {error}") from None
        # pyNastran gives each card as its name, its comment and its lines, followed by items that are not needed.
        for name, _, card_lines, *_ in cards:
            if name.startswith("=") or (name in needed and "=" in card_lines[0][:_DATA_COLUMNS]):
                raise InputError(f"The card {card_lines[0]!r} uses replication. Write the cards out in full.")
            if name in needed or name in optional:
                # CPYRA is another name for CPYRAM.
                self._cards["CPYRAM" if name == "CPYRA" else name].append(card_lines)

    def texts(self, name: str) -> list[str]:
        """Return each card of this name as it is written."""
        return ["\n".join(lines) for lines in self._cards[name]]

    def parse(self, name: str, parse_card: Callable[[list[str]], Value]) -> list[Value]:
        """Call ``parse_card`` on the fields of each card of this name, where the name is field 0."""
        values = []
        for lines in self._cards[name]:
            try:
                fields = [field.strip() for field in self._split_fields(lines, name)]
                values.append(parse_card(fields + _PADDING))
            except (ValueError, ArithmeticError, SyntaxError, RuntimeError, AssertionError) as error:
                raise InputError(f"The card {lines[0]!r} cannot be read: {error}") from None
        return values


def card_name(card: list[str]) -> str:
    """Return a card's name without the star that marks large fields."""
    return card[0].rstrip("* ")


def parse_real(field: str) -> float:
    """Read a real number, whose exponent may begin with E, with D or with just its sign. A blank is 0."""
    try:
        value = float(field or 0)
    except ValueError:
        value = float(_OMITTED_E.sub("E", field.replace("D", "E")))
    if not math.isfinite(value):
        raise ValueError(f"{field} is not a number")
    return value


def parse_ids(fields: list[str]) -> list[int]:
    """Read integers that fit 64 bits. A blank is 0."""
    numbers = [int(field or 0) for field in fields]
    if max(map(abs, numbers)) > _MAX_INT64:
        raise ValueError("an id is too large")
    return numbers
