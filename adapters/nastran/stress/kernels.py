"""Compiled loops that turn a solver's entries into stress."""

import math

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.compiled import kernel

# Taylor's series of sin(x)/x and of cos(x) in x², from the highest power down.
_SINE = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(7)))
_COSINE = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(8)))


@kernel
def gather(
    words: Array,
    step_start: Array,
    start: Array,
    slot: Array,
    index: Array,
    polar: bool,
    out: Array,
    first: int,
    per_point: tuple[int, ...],
) -> None:
    """Fill the flat rows ``out[step]``, from point ``first`` on, with the sum of each point's terms.

    A term's value is ``words[step_start[step] + start[point] + index[term, slot[point] × values + value]]``, or 0
    where the index is -1. ``per_point`` has an item for each value: a tuple's length is known to the compiler,
    which then unrolls the inner loop and so halves the time.
    """
    count = len(per_point)
    more = np.empty(len(start) * count * (len(index) > 1), out.dtype)
    for step in range(len(out)):
        entries, total = words[step_start[step] :], out[step, first * count : (first + len(start)) * count]
        for term in range(len(index)):
            values, places = more if term else total, index[term]
            for point in range(len(start)):
                entry, row = start[point], slot[point] * count
                for value in range(count):
                    word = places[np.uint64(row + value)]
                    values[np.uint64(point * count + value)] = entries[np.uint64(entry + word)] if word >= 0 else 0
            if polar:
                from_polar(values)
            if term:
                total += values


@kernel
def from_polar(pairs: Array) -> None:
    """Turn a flat run of (magnitude, degrees) into (real, imaginary), to 2e-9.

    The series for the half angle vectorises, which the library's sine and cosine do not.
    """
    for i in range(len(pairs) // 2):
        first, second = np.uint64(2 * i), np.uint64(2 * i + 1)
        magnitude, degrees = np.float64(pairs[first]), np.float64(pairs[second])
        x = (degrees - 360 * np.floor(degrees / 360 + 0.5)) * (np.pi / 360)
        sine = cosine = 0.0
        for n in range(len(_SINE)):
            sine = sine * (x * x) + _SINE[n]
        for n in range(len(_COSINE)):
            cosine = cosine * (x * x) + _COSINE[n]
        sine *= x
        pairs[first] = magnitude * (1 - 2 * sine * sine)
        pairs[second] = magnitude * 2 * sine * cosine
