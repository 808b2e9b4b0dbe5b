"""The one exception that the library raises for bad input, and the checks that many inputs share."""

import contextlib
import difflib
import math
import numbers
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

#: The error for an unknown name lists up to this many of the valid ones.
_MAX_CHOICES_LISTED = 40


class InputError(ValueError):
    """Input that is refused. The message names the file, the place, the cause and the remedy, as far as they apply."""


@contextlib.contextmanager
def errors_naming(place: Path | str | None) -> Iterator[None]:
    """Put ``place``, such as a file or "event 2", before the message of any ``InputError``.

    The message is left as it is if ``place`` is None, or is a path whose name the message already opens with.
    """
    try:
        yield
    except InputError as error:
        if place is None or (isinstance(place, Path) and _opens_with_name(str(error), place)):
            raise
        raise InputError(f"{place}: {error}") from error


def _opens_with_name(message: str, path: Path) -> bool:
    """Whether the file's whole name stands before the first colon of a message, as in "a.inp, line 3: ..."."""
    opening, _, _ = message.partition(": ")
    return bool(re.search(rf"(?<![\w.-]){re.escape(path.name)}(?!\w)", opening))


@contextlib.contextmanager
def errors_of_reading(source: Path | str) -> Iterator[None]:
    """As ``errors_naming``, for work that reads ``source``. It also turns an ``OSError`` into an ``InputError``."""
    try:
        with errors_naming(source):
            yield
    except OSError as error:
        name = error.filename or source
        raise InputError(f"{name}: cannot be read ({error.strerror or error}). Check the path.") from error


def unknown_name_error(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error to raise for a name that is not among ``known``. It lists the choices, and suggests any near one."""
    by_lower_case = {choice.lower(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[nearest[0]]!r}?" if nearest else ""
    choices = join_names(by_lower_case.values(), _MAX_CHOICES_LISTED)
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {choices}.")


def join_names(items: Iterable[object], max_items: int = 8) -> str:
    """The first few items as text for a message, such as "1, 2, 3 and 40 more"."""
    texts = [str(item) for item in items]
    if not texts:
        return "(none)"
    rest = f" and {len(texts) - max_items:,} more" if len(texts) > max_items else ""
    return ", ".join(texts[:max_items]) + rest


def require_finite(value: object, what: str) -> float:
    """``value`` as a float, if it is a finite number. ``what`` is its name in the error."""
    # Python counts these two types as real numbers, but a user who gives one has made a mistake.
    is_mistaken_type = type(value).__name__ in ("bool", "timedelta64")
    if not isinstance(value, numbers.Real) or is_mistaken_type or not math.isfinite(value):
        raise InputError(f"{what} must be a finite number, not {value!r}.")
    return float(value)


def require_positive(value: object, what: str) -> float:
    """``value`` as a float, if it is a finite number above zero."""
    number = require_finite(value, what)
    if number <= 0:
        raise InputError(f"{what} must be above zero, not {number:g}.")
    return number
