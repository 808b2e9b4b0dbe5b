"""One row per stress point: its ids, its position and every field.

Numbers are formatted by arithmetic on whole columns, which is several times quicker than Python's formatting.
"""

import csv
import io
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.mesh.points import positions
from fe_fatigue.results.result import Result

from .grid import renamed

_ROWS_AT_ONCE = 20_000
_DIGITS = 10
_POWERS = np.array([float(f"1e{power}") for power in range(-170, 171)])


def write(result: Result, path: Path) -> None:
    points = result.points
    fields: dict[str, Array] = {"element_id": points.element_id, "node_id": points.node_id, "layer": points.layer}
    if points.toe_thickness is not None:
        fields["toe_thickness"] = points.toe_thickness
    if result.mesh is not None:
        fields |= dict(zip("xyz", positions(result.mesh, points).T, strict=True))
    for name, values in result.fields().items():
        parts = {f"{name}_{axis}": part for axis, part in zip("xyz", values.T, strict=False)}
        fields |= parts if values.ndim > 1 else {name: values}
    # A user's name always follows a prefix such as "damage_event_", so no cell starts a formula.
    columns, header = renamed(fields, str), io.StringIO()
    csv.writer(header, lineterminator="\n").writerow(columns)
    with path.open("wb") as file:
        file.write(header.getvalue().encode())
        for start in range(0, len(points), _ROWS_AT_ONCE):
            file.write(_lines([values[start : start + _ROWS_AT_ONCE] for values in columns.values()]))


def _lines(columns: list[Array]) -> bytes:
    """Each column becomes ``text[character, row]``, padded with zero bytes that are dropped at the end."""
    comma = np.full((1, len(columns[0])), ord(","), np.uint8)
    parts = [part for c in columns for part in (_real(c) if c.dtype.kind == "f" else _whole(c), comma)]
    text = np.concatenate(parts)
    text[-1] = ord("\n")
    return text.T.tobytes().translate(None, b"\0")


def _digits(numbers: Array, count: int) -> Array:
    text = np.empty((count, len(numbers)), np.uint8)
    for row in text[::-1]:
        quotient = numbers // 10
        row[:] = numbers - quotient * 10
        numbers = quotient
    text += ord("0")
    return text


def _blank_leading_zeros(text: Array) -> None:
    leading = np.ones(text.shape[1], bool)
    for row in text:
        leading &= row == ord("0")
        row *= ~leading


def _mark(where: Array, character: str) -> Array:
    return np.asarray(where[None] * np.uint8(ord(character)))


def _whole(values: Array) -> Array:
    sizes = abs(values.astype(np.int64))
    text = _digits(sizes, len(str(sizes.max())))
    _blank_leading_zeros(text[:-1])
    return np.concatenate([_mark(values < 0, "-"), text])


def _real(values: Array) -> Array:
    """As in -1.25e-07, with up to ten digits. NaN leaves the cell empty."""
    finite = np.isfinite(values)
    sizes = np.where(finite, abs(values), 0).astype(np.float64)
    power = np.floor(np.log10(np.where(sizes > 0, sizes, 1))).astype(np.int32)
    shift = _DIGITS - 1 - power  # applied in two halves, since 10**shift may overflow
    mantissa = np.rint(sizes * _POWERS[shift // 2 + 170] * _POWERS[shift - shift // 2 + 170]).astype(np.int64)
    carried = mantissa >= 10**_DIGITS
    mantissa[carried] //= 10
    power += carried
    digits, exponent = _digits(mantissa, _DIGITS), _digits(abs(power), 3)
    _blank_leading_zeros(digits[:0:-1])
    _blank_leading_zeros(exponent[:1])
    exponent = np.concatenate([_mark(power != 0, "e"), _mark(power < 0, "-") + _mark(power > 0, "+"), exponent])
    parts = [
        _mark(values < 0, "-"),
        digits[:1],
        _mark(digits[1] > 0, "."),
        digits[1:],
        exponent * (power != 0),
    ]
    text = np.concatenate(parts)
    text[1:] *= finite
    text[1:4, np.isinf(values)] = np.frombuffer(b"inf", np.uint8)[:, None]
    return np.asarray(text)
