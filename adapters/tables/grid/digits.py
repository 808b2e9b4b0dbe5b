"""Reads rows of short decimal numbers with compiled code. It is used for very long tables only.

``numpy.loadtxt`` needs a list of lines to read part of a text, and making that list doubles its time.

The values are exactly those of ``float``. A whole number of up to 15 digits is exact in double precision, and so is a
power of ten up to the 22nd. Their product or quotient is therefore rounded only once. Longer numbers are left to numpy.
"""

import numpy as np

from fe_fatigue.arrays import Array, Floats
from fe_fatigue.compiled import kernel

_MAX_DIGITS = 15
_MAX_EXPONENT = 22
_MAX_EXPONENT_DIGITS = 3  # as in "1e-005"; far more could overflow an integer
_POWERS_OF_TEN = np.array([float(10**n) for n in range(_MAX_EXPONENT + 1)])
# The ASCII codes of these characters.
_ZERO, _PLUS, _MINUS, _SPACE, _NEWLINE, _E = b"0+- \ne"
_LOWER_CASE_BIT = 0x20  # setting it turns "E" into "e"


def read_rows(text: str, separator: str, mark: str) -> Floats | None:
    """The numbers ``[row, column]`` in ``text``, whose decimal mark is ``mark``.

    Returns None if there is a blank line, a row of another length, a number with too many digits or too large an
    exponent, or anything but numbers. It does so too if the text ends in a newline, or if the separator is a space, the
    decimal mark, or not one character.
    """
    if not text.isascii() or separator in (" ", mark) or len(separator) != 1:
        return None
    characters = np.frombuffer(text.encode() + b"\n", np.uint8)
    row_count = int(np.count_nonzero(characters == _NEWLINE))
    column_count = text.partition("\n")[0].count(separator) + 1
    values = np.empty((row_count, column_count))
    is_read = _parse_into(characters, ord(separator), ord(mark), _POWERS_OF_TEN, values)
    return values if is_read else None


@kernel
def _parse_into(characters: Array, separator: int, mark: int, powers: Floats, values: Floats) -> bool:
    """Fill ``values[row, column]`` in one pass over the characters. Returns False at the first one that does not fit.

    ``separator`` and the decimal ``mark`` are ASCII codes, and ``powers[n]`` is 10^n.

    A cell is a mantissa, and perhaps an exponent. Each is read as a whole number: its value goes into ``number``, its
    count of digits into ``digits``, and its sign into ``sign``. At an "e" these move to the variables of the mantissa,
    so ``mantissa_digits`` is non-zero while an exponent is being read. For example, "1.25e3" has the mantissa 125 and
    two digits after the mark, so its value is 125 × 10^(3 - 2).
    """
    flat = values.reshape(-1)
    cells_done = 0
    cells_left_in_row = values.shape[1]
    number = digits = sign = 0  # a sign of 0 means that none was written
    mantissa = mantissa_digits = mantissa_sign = 0
    digits_before_mark = -1  # -1 until a decimal mark is met
    exponent = 0
    for i in range(len(characters)):
        character = characters[i]
        if _ZERO <= character <= _ZERO + 9:
            number = 10 * number + (character - _ZERO)
            digits = digits + 1
        elif character == mark and digits_before_mark < 0 and not mantissa_digits:
            digits_before_mark = digits
        elif character == (separator if cells_left_in_row > 1 else _NEWLINE):
            # The cell ends, either on its mantissa or on its exponent.
            if not mantissa_digits:
                mantissa = number
                mantissa_digits = digits
                mantissa_sign = sign
            elif 0 < digits <= _MAX_EXPONENT_DIGITS:
                exponent = -number if sign < 0 else number
            else:
                return False
            # Each digit after the decimal mark lowers the exponent by one.
            exponent -= (mantissa_digits - digits_before_mark) if digits_before_mark >= 0 else 0
            if not 0 < mantissa_digits <= _MAX_DIGITS or abs(exponent) > _MAX_EXPONENT:
                return False
            value = mantissa / powers[-exponent] if exponent < 0 else mantissa * powers[exponent]
            flat[cells_done] = -value if mantissa_sign < 0 else value
            cells_done = cells_done + 1
            cells_left_in_row = (cells_left_in_row - 1) or values.shape[1]  # at zero, the next row starts
            number = digits = mantissa_digits = sign = exponent = 0
            digits_before_mark = -1
        elif character | _LOWER_CASE_BIT == _E and digits and not mantissa_digits:
            mantissa = number
            mantissa_digits = digits
            mantissa_sign = sign
            number = digits = sign = 0
        elif digits or sign or (digits_before_mark >= 0 and not mantissa_digits):
            return False  # only signs and spaces are left to try, and neither may stand inside a number
        elif character == _MINUS or character == _PLUS:  # noqa: SIM109
            sign = 1 if character == _PLUS else -1
        elif character != _SPACE or mantissa_digits:
            return False  # Spaces before a number are skipped. Anything else fails.
    return True
