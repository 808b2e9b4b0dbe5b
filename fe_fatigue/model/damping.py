"""Converting the damping that a user gives (one value, a list or a table) to a damping ratio for each mode."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, floats, frequency_axis
from ..errors import InputError

#: A ratio of critical damping: one value, one per mode, or rows of (frequency in Hz, ratio).
Damping: TypeAlias = ArrayLike
#: The least ratio that a mode or a fitted pole may have. A judgement: it is far below any structure's, and keeps every
#: resonance's height finite and its width above zero.
MIN_DAMPING_RATIO = 1e-6


def damping_ratios(damping: Damping | None, frequency: Floats) -> Floats:
    """The ratio at each natural ``frequency``. A table is linear between its rows and constant beyond them."""
    if damping is None:
        raise InputError("Modes need damping: give the ratio of critical damping, such as damping=0.02.")
    given = floats(damping, "damping")
    is_table = given.ndim == 2 and given.shape[1] == 2
    ratios = given[:, 1] if is_table else given
    invalid = ratios[(ratios < MIN_DAMPING_RATIO) | (ratios >= 1)]
    if invalid.size:
        raise InputError(
            f"damping is the ratio of critical damping, from 1e-6 to below 1, not {invalid.flat[0]:g}. "
            "For 2% give 0.02; for a quality factor Q give 1/(2Q)."
        )
    if is_table:
        return np.interp(frequency, frequency_axis(given[:, 0], "The damping table's frequency"), ratios)
    if given.shape not in ((), frequency.shape):
        raise InputError(
            f"damping has {given.size} values for {len(frequency)} modes. "
            "Give one value, one per mode, or rows of [frequency, ratio]."
        )
    return np.broadcast_to(given, frequency.shape).copy()
