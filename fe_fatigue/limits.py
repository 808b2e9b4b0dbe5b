"""Limits on what a file may claim to hold.

A damaged header can claim billions of nodes. Readers check each count before they allocate memory for it, so that such
a file gives a clear error and does not exhaust the machine.
"""

from .errors import InputError

#: These are judgements: each is meant to lie well above any real model.
LIMITS = {
    "nodes": 200_000_000,
    "elements": 200_000_000,
    "stress points": 1_000_000_000,
    "frequencies": 1_000_000,
    "modes": 20_000,
    "channels": 10_000,
    "table rows": 20_000_000,
}


def check_count(count: int, what: str, source: object) -> int:
    """``count``, if it is within the limit for ``what`` (a key of ``LIMITS``); ``source`` names the file."""
    if not 0 <= count <= LIMITS[what]:
        raise InputError(
            f"{source}: it claims {count:,} {what}, and the limit is {LIMITS[what]:,}. "
            "The file is probably damaged; write it again."
        )
    return count
