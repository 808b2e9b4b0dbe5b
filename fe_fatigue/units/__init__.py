"""Units: their sizes, the ways in which people write them, and the consistent systems that solvers use.

``spellings`` is the one table of units. ``parsing`` reads arguments such as "310 MPa" with it, and ``vocabulary`` turns
it into the patterns with which headings, titles and sweep rates are read.
"""

from .parsing import (
    ACCELERATION,
    FORCE,
    LENGTH,
    MOTIONS,
    NUMBER,
    STRESS,
    TIME,
    VELOCITY,
    Quantity,
    density_base,
    describe,
    g_per_unit,
    metres,
    parse,
    pascals,
    seconds,
    stress_in,
)
from .spellings import GRAVITY
from .systems import SYSTEMS, UnitSystem, unit_system

__all__ = [
    "ACCELERATION",
    "FORCE",
    "GRAVITY",
    "LENGTH",
    "MOTIONS",
    "NUMBER",
    "STRESS",
    "SYSTEMS",
    "TIME",
    "VELOCITY",
    "Quantity",
    "UnitSystem",
    "density_base",
    "describe",
    "g_per_unit",
    "metres",
    "parse",
    "pascals",
    "seconds",
    "stress_in",
    "unit_system",
]
