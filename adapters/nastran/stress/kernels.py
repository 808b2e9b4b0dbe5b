"""Compiled loops that pick the stress components out of the entries of Nastran's result tables.

An entry is one element's row in a table, and a word is one number in it. A step is a frequency, a mode or a static
subcase. A point is a place at which an element has stress, and its slot is its index within that element.
"""

import math

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.compiled import kernel

# The coefficients of the Taylor series of sin(x)/x and of cos(x) in x², from the highest power down.
_SINE_SERIES = tuple((-1) ** n / math.factorial(2 * n + 1) for n in reversed(range(7)))
_COSINE_SERIES = tuple((-1) ** n / math.factorial(2 * n) for n in reversed(range(8)))


@kernel
def gather_stress(
    words: Array,
    step_offset: Array,
    entry_offset: Array,
    slot: Array,
    word_index: Array,
    is_polar: bool,
    out: Array,
    first_point: int,
    value_count_as_tuple: tuple[int, ...],
) -> None:
    """Copy stress from the flat ``words`` into ``out[step, point × value]``, from ``first_point`` on.

    A point's values are its stress components, with a real and an imaginary part for each if they are complex. Each
    value is a sum of terms: a bar has two, bending and axial stress, and every other element has one. With
    ``is_polar``, the words are magnitude and phase, and are converted before they are added.

    The entry of a point's element begins at ``words[step_offset[step] + entry_offset[point]]``, and ``slot[point]``
    says which of the element's points it is. ``word_index[term, slot × value]`` is a value's position within the
    entry, or -1 for a value that is zero.

    Only the length of ``value_count_as_tuple`` matters: it is the number of values per point. The compiler knows the
    length of a tuple, so it unrolls the inner loop, which halves the time.
    """
    value_count = len(value_count_as_tuple)
    # The first term goes straight into the output. This buffer is for the second, and is empty if there is none.
    later_term = np.empty(len(entry_offset) * value_count * (len(word_index) > 1), out.dtype)
    for step in range(len(out)):
        step_words = words[step_offset[step] :]
        total = out[step, first_point * value_count : (first_point + len(entry_offset)) * value_count]
        for term in range(len(word_index)):
            values = later_term if term else total
            term_index = word_index[term]
            for point in range(len(entry_offset)):
                entry = entry_offset[point]
                slot_start = slot[point] * value_count
                for value in range(value_count):
                    # Unsigned indices spare numba its test for negative ones.
                    word = term_index[np.uint64(slot_start + value)]
                    values[np.uint64(point * value_count + value)] = (
                        step_words[np.uint64(entry + word)] if word >= 0 else 0
                    )
            if is_polar:
                polar_to_cartesian(values)
            if term:
                total += values


@kernel
def polar_to_cartesian(pairs: Array) -> None:
    """Turn a flat array of (magnitude, phase in degrees) into (real, imaginary) in place, accurate to 2e-9.

    The library's sine and cosine do not vectorise, so this sums their series for half the angle, where they converge
    quickly, and then applies the double-angle formulas.
    """
    for i in range(len(pairs) // 2):
        first, second = np.uint64(2 * i), np.uint64(2 * i + 1)
        magnitude, degrees = np.float64(pairs[first]), np.float64(pairs[second])
        # The phase is wrapped to ±180°, so half of it lies within ±π/2.
        half_angle = (degrees - 360 * np.floor(degrees / 360 + 0.5)) * (np.pi / 360)
        sine = cosine = 0.0
        for n in range(len(_SINE_SERIES)):
            sine = sine * (half_angle * half_angle) + _SINE_SERIES[n]
        for n in range(len(_COSINE_SERIES)):
            cosine = cosine * (half_angle * half_angle) + _COSINE_SERIES[n]
        sine *= half_angle
        pairs[first] = magnitude * (1 - 2 * sine * sine)
        pairs[second] = magnitude * 2 * sine * cosine
