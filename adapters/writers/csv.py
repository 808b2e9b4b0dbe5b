"""The CSV writer: one row per stress point, with its ids, its position and every field.

Numbers are formatted by arithmetic on whole columns, which is several times quicker than Python's formatting. A column
becomes an array of bytes, ``text[character, row]``, with room for its longest value. A character that a value does not
need is set to the zero byte, and all zero bytes are dropped at the end.
"""

import csv
import io
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.mesh.points import positions
from fe_fatigue.results.result import Result

from .grid import with_safe_names

#: Rows are formatted in batches of this many, which bounds the memory for their text.
_ROWS_PER_BATCH = 20_000
_SIGNIFICANT_DIGITS = 10
_EXPONENT_DIGITS = 3
#: The table of powers of ten reaches this far either side of 0. Two of them can scale any double to ten digits.
_MAX_POWER = 170
_POWERS_OF_TEN = np.array([float(f"1e{power}") for power in range(-_MAX_POWER, _MAX_POWER + 1)])


def write(result: Result, path: Path) -> None:
    """Write a line of headings, and then a line for each stress point."""
    # Make the headings printable and distinct. They need no escaping, hence ``str``: a name that the user chose always
    # follows a prefix such as "damage_event_", so none can start a formula in a spreadsheet.
    columns = with_safe_names(_columns(result), str)
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(columns)
    with path.open("wb") as file:
        file.write(header.getvalue().encode())
        for start in range(0, len(result.points), _ROWS_PER_BATCH):
            file.write(_format_rows([values[start : start + _ROWS_PER_BATCH] for values in columns.values()]))


def _columns(result: Result) -> dict[str, Array]:
    """Each column of the file by its name. A field of vectors takes three columns."""
    points = result.points
    columns: dict[str, Array] = {"element_id": points.element_id, "node_id": points.node_id, "layer": points.layer}
    if points.toe_thickness is not None:
        columns["toe_thickness"] = points.toe_thickness
    if result.mesh is not None:
        columns |= dict(zip("xyz", positions(result.mesh, points).T, strict=True))
    for name, values in result.fields().items():
        if values.ndim > 1:
            columns |= {f"{name}_{axis}": component for axis, component in zip("xyz", values.T, strict=False)}
        else:
            columns[name] = values
    return columns


def _format_rows(columns: list[Array]) -> bytes:
    """The lines of the file for these columns."""
    commas = np.full((1, len(columns[0])), ord(","), np.uint8)
    pieces = []
    for column in columns:
        pieces.append(_format_floats(column) if column.dtype.kind == "f" else _format_integers(column))
        pieces.append(commas)
    text = np.concatenate(pieces)
    text[-1] = ord("\n")  # This replaces the comma after the last column.
    return text.T.tobytes().translate(None, b"\0")


def _format_integers(values: Array) -> Array:
    """``text[character, row]`` of whole numbers."""
    magnitude = abs(values.astype(np.int64))
    digits = _decimal_digits(magnitude, len(str(magnitude.max())))
    _blank_leading_zeros(digits[:-1])  # The last digit stays, so that zero is written as 0.
    return np.concatenate([_character_where(values < 0, "-"), digits])


def _format_floats(values: Array) -> Array:
    """``text[character, row]`` of numbers such as -1.25e-07, without trailing zeros. NaN leaves the cell empty."""
    is_finite = np.isfinite(values)
    magnitude = np.where(is_finite, abs(values), 0).astype(np.float64)
    mantissa, exponent = _mantissa_and_exponent(magnitude)

    digits = _decimal_digits(mantissa, _SIGNIFICANT_DIGITS)
    first_digit, decimals = digits[:1], digits[1:]
    _blank_leading_zeros(decimals[::-1])  # In reverse, the trailing zeros lead.
    has_decimals = decimals[0] > 0  # These are ASCII codes, and 0 stands for a blanked digit.
    pieces = [
        _character_where(values < 0, "-"),
        first_digit,
        _character_where(has_decimals, "."),
        decimals,
        _format_exponent(exponent),
    ]
    text = np.concatenate(pieces)

    # NaN and infinity keep only their sign, and infinity is then spelled out after it.
    text[1:] *= is_finite
    text[1:4, np.isinf(values)] = np.frombuffer(b"inf", np.uint8)[:, None]
    return np.asarray(text)


def _mantissa_and_exponent(magnitude: Array) -> tuple[Array, Array]:
    """The significant digits of each value as one integer, and the power of ten of the first of them."""
    exponent = np.floor(np.log10(np.where(magnitude > 0, magnitude, 1))).astype(np.int32)
    # The decimal point is moved in two steps, because 10**shift may overflow.
    shift = _SIGNIFICANT_DIGITS - 1 - exponent
    half_shift = shift // 2
    scaled = magnitude * _POWERS_OF_TEN[half_shift + _MAX_POWER] * _POWERS_OF_TEN[shift - half_shift + _MAX_POWER]
    mantissa = np.rint(scaled).astype(np.int64)
    # Rounding can carry into one more digit, as when 9.99999999999 becomes 10.
    has_carried = mantissa >= 10**_SIGNIFICANT_DIGITS
    mantissa[has_carried] //= 10
    exponent += has_carried
    return mantissa, exponent


def _format_exponent(exponent: Array) -> Array:
    """``text[character, row]`` such as e-07, with at least two digits. It is blank where the exponent is 0."""
    digits = _decimal_digits(abs(exponent), _EXPONENT_DIGITS)
    _blank_leading_zeros(digits[:1])
    is_shown = exponent != 0
    sign = _character_where(exponent < 0, "-") + _character_where(exponent > 0, "+")
    return np.asarray(np.concatenate([_character_where(is_shown, "e"), sign, digits]) * is_shown)


def _decimal_digits(numbers: Array, count: int) -> Array:
    """``text[digit, row]``: the last ``count`` digits of whole numbers that are not negative."""
    text = np.empty((count, len(numbers)), np.uint8)
    remaining = numbers
    for digit in text[::-1]:
        quotient = remaining // 10
        digit[:] = remaining - quotient * 10
        remaining = quotient
    text += ord("0")
    return text


def _blank_leading_zeros(text: Array) -> None:
    """Replace the leading "0" characters of each cell by zero bytes, in place."""
    is_leading_zero = np.ones(text.shape[1], bool)
    for digit in text:
        is_leading_zero &= digit == ord("0")
        digit *= ~is_leading_zero


def _character_where(condition: Array, character: str) -> Array:
    """``text[1, row]`` with ``character`` where the condition holds, and the zero byte elsewhere."""
    return np.asarray(condition[None] * np.uint8(ord(character)))
