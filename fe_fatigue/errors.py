"""The one exception that the library raises for bad input, and the checks that many inputs share."""

import difflib
import math
import numbers
from collections.abc import Iterable

#: The error for an unknown name lists up to this many of the valid ones.
_MAX_CHOICES_LISTED = 40


class InputError(ValueError):
    """A refusal. The message names the file, the place, the cause and the remedy, as far as they apply."""


def unknown(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error to raise for a name that is not among ``known``. It suggests the nearest one, and lists the choices."""
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    choices = listing(by_lower_case.values(), _MAX_CHOICES_LISTED)
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {choices}.")


def listing(items: Iterable[object], max_items: int = 8) -> str:
    """The first few items as text for a message, such as "1, 2, 3 and 40 more"."""
    texts = [str(item) for item in items]
    if not texts:
        return "(none)"
    rest = f" and {len(texts) - max_items:,} more" if len(texts) > max_items else ""
    return ", ".join(texts[:max_items]) + rest


def finite(value: object, what: str) -> float:
    """``value`` as a float, if it is a finite number. ``what`` is its name in the error."""
    # Python counts these two types as real numbers, but a user who gives one has made a mistake.
    is_mistaken_type = type(value).__name__ in ("bool", "timedelta64")
    if not isinstance(value, numbers.Real) or is_mistaken_type or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def positive(value: object, what: str) -> float:
    """``value`` as a float, if it is a finite number above zero."""
    number = finite(value, what)
    if number <= 0:
        raise InputError(f"{what} must be above zero, not {number:g}.")
    return number
