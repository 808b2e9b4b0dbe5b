"""Tables in CSV, text and xlsx files, as people save them.

A file is read in three steps. ``sheets`` splits it into rows of cells. ``table`` finds the rows of numbers among them,
and their headings. One module for each type of table then finds its columns by those headings: ``loads`` for load PSDs,
``stress`` for stress PSDs, ``sn_points`` for S-N points and ``participation`` for modal participation factors.

The long regular expressions here are verbose: their layout and comments are ignored, and a space is written ``[ ]``.
"""

from .loads import read_psd
from .participation import participation_scaling, read_participation
from .sn_points import read_sn_points
from .stress import OPTIONS, describe, matches, read
from .text import decode

__all__ = [
    "OPTIONS",
    "decode",
    "describe",
    "matches",
    "participation_scaling",
    "read",
    "read_participation",
    "read_psd",
    "read_sn_points",
]
