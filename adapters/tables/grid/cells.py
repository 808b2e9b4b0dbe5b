"""What a cell of a table may hold, and how its number is read.

Either a point or a comma may be the decimal mark, and the other may then group thousands. So "1,234" is ambiguous
by itself. It is read only where other numbers in the same table prove which mark is decimal.
"""

import re
from collections.abc import Iterable

from fe_fatigue.units import spellings
from fe_fatigue.units.vocabulary import SLOPE_UNIT, Vocabulary

#: The control character that joins the cells of a row. A row takes far less memory as one string than as a list.
JOIN = "\x1f"

_GROUPED_NUMBER = r"""
    [1-9]\d{0,2}
    (?: (?:,\d{3})+ (?:\.\d*)?          # "1,234,567.8"
      | (?:\.\d{3})+ (?:,\d*)?          # "1.234.567,8"
      | (?:[ ']\d{3})+ (?:[.,]\d*)?     # "1 234,5" or "1'234.5"
    )
"""
_MANTISSA = r"""
      \d+ (?:\.\d*|,\d+)?               # "12", "12.", "12.5" or "12,5"
    | [.,]\d+                           # ".5"
"""
_EXPONENT = r"""
      [eEdD] [-+]?\d+                   # as in "1e-3", or Fortran's "1D+03"
    | [ ]?[x×*·][ ]? 10\^ [-+]?\d+      # as in "2 x 10^6"
"""
_NUMBER = rf"[-+]? (?: (?:{_MANTISSA}) (?:{_EXPONENT})? | {_GROUPED_NUMBER} )"
_STRESS_SYMBOL = Vocabulary(*spellings.NAMED_STRESSES).symbols
_UNIT = rf"""
      (?i:hz)                                   # as in "20 Hz"
    | {SLOPE_UNIT}                              # as in "+3 dB/oct"
    | [(A-Za-z] [\w()^*/]{{0,20}} /(?i:hz)      # a density, as in "0.04 g^2/Hz"
    | {_STRESS_SYMBOL}                          # a stress, as in "300 MPa"
"""
# What stands between the ends of a band: a dash, "to", two or three points, or a tilde.
_TO = r"(?: - | [ ]-[ ] | [ ]?(?:to|\.\.\.?|~)[ ]? )"

#: A number, and the unit that may follow it, such as "1.5e-3" or "20 Hz".
VALUE = re.compile(rf"(?P<number>{_NUMBER}) [ ]? (?P<unit>{_UNIT})?", re.ASCII | re.VERBOSE)
#: A band of frequencies, such as "20 - 50 Hz" or "20 Hz to 50 Hz". Neither end has a sign.
BAND = re.compile(
    rf"""
    (?![-+]) (?P<start>{_NUMBER}) (?:[ ]?Hz)?
    {_TO}
    (?![-+]) (?P<end>{_NUMBER}) [ ]? ((?i:hz))?
    """,
    re.ASCII | re.VERBOSE,
)
#: One cell of a line whose only separator is the space. "20 - 50 Hz" and "+3 dB/oct" are one cell each.
SPACE_SEPARATED_CELL = re.compile(
    rf"""
      "[^"]*"                                       # quoted text
    | [-+]?[\d.,]+                                  # or a number,
      (?: (?:[ ]Hz)? {_TO} [\d.,]+ | {_EXPONENT} )? #   with the other end of its band or its exponent,
      (?: [ ] (?:{_UNIT}) )? (?!\S)                 #   and with its unit
    | \S+                                           # or any other word
    """,
    re.VERBOSE,
)

# A number such as "1,234" or "12.345", whose mark may be decimal or may group thousands.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")
_GROUP_OF_THOUSANDS = re.compile(r"[.,]\d{3}[.,]")
# For each mark, the cells which prove that it is the decimal one. The examples are for the point.
_PROOF_OF_DECIMAL_MARK = {
    mark: re.compile(
        rf"""
        (?:^|{JOIN}) [-+]?
        (?: (?:0|\d{{4,}})? [{mark}] \d         # no group stands before it: "0.123", "1234.567" or ".123"
          | [\d ']+ [{mark}]                    # no group follows it: "1.23", "1.2345" or "1.234e5"
            (?: \d{{1,2}}(?![\d.,]) | \d{{4}} | \d+[eEdD] )
          | \d+ [{other_mark}] \d{{3}} [.,]\d   # the other mark groups: "1,234.5" or "1,234,567"
          | \d+ [ '] \d{{3}} [{mark}]           # a space or an apostrophe groups: "1 234.567"
        )
        """,
        re.VERBOSE,
    )
    for mark, other_mark in (".,", ",.")
}


def is_numeric(cell: str) -> bool:
    """Whether a cell holds a number or a band of frequencies, with or without a unit."""
    return bool(VALUE.fullmatch(cell) or BAND.fullmatch(cell))


def decimal_mark(rows: Iterable[str], separator: str) -> str | None:
    """The decimal mark of a table, "." or ",", or None if it is in doubt. It decides what "1,234" and "1.234" mean.

    Each of the ``rows`` is its cells joined by ``JOIN``. A cell such as "0.5" proves the mark, and proofs of both marks
    give None. Without any proof, the point is taken only if nothing suggests that it groups thousands.
    """
    rows = list(rows)
    proven_marks = [
        mark
        for mark, proof in _PROOF_OF_DECIMAL_MARK.items()
        # The tests in brackets are quick, and spare most rows the slow search for a proof.
        if any((mark in row or _GROUP_OF_THOUSANDS.search(row)) and proof.search(row) for row in rows)
    ]
    if proven_marks:
        return proven_marks[0] if len(proven_marks) == 1 else None
    text = JOIN.join(rows)
    if "," in text or separator == ";":  # semicolons are the separator of the countries with decimal commas
        return None
    # Either of two things shows that points do not group thousands: four digits in a row, or a point in every cell,
    # since grouping would leave the small numbers without one.
    is_ungrouped = re.search(r"\d{4}", text) or all("." in cell for cell in text.split(JOIN))
    return "." if separator == "," or is_ungrouped else None


def to_float(number: str, mark: str | None) -> float | None:
    """The value of a number's text, or None if that depends on the decimal ``mark`` and the mark is not known."""
    text = number.replace(" ", "").replace("'", "")
    text = re.sub(r"[dD]|[x×*·]10\^", "e", text)  # "1D3" and "1x10^3" become "1e3"
    # Find the sign that groups thousands, if there is one. Any sign that remains is the decimal mark.
    if ambiguous := _AMBIGUOUS.fullmatch(number):
        if mark is None:
            return None
        grouping_mark = "" if ambiguous["mark"] == mark else ambiguous["mark"]
    elif "." in text and "," in text:
        grouping_mark = min(".,", key=text.index)  # the one that comes first
    else:
        grouping_mark = next((sign for sign in ".," if text.count(sign) > 1), "")  # one that repeats, if any
    return float(text.replace(grouping_mark, "").replace(",", "."))
