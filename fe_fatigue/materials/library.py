"""The built-in materials of ``Material.library``, read from the CSV files beside this module."""

import functools
from collections.abc import Iterator
from typing import NamedTuple

from ..bundled import read_bundled_csv
from ..errors import unknown_name_error
from .curve import Curve
from .strain_life import StrainLife
from .stress_life import MilHdbk


class LibraryEntry(NamedTuple):
    """A material of the library.

    ``ultimate`` is the nominal ultimate strength, such as "83 ksi". ``validity`` says in words what the curve applies
    to, such as "sheet, unnotched, room temperature, mean life".
    """

    name: str
    curve: Curve
    ultimate: str | None
    validity: str


def _mil_hdbk_entries() -> Iterator[LibraryEntry]:
    """The stress-life curves of MIL-HDBK-5J."""
    for row in read_bundled_csv(__package__, "mil-hdbk-5j.csv"):
        curve = MilHdbk(*(float(row[key]) for key in ("A", "B", "C_ksi", "P")))
        curve.scatter = float(row["std_error_log_life"])
        # The constants come from public copies of the handbook's values. The source says how many were seen.
        evidence = "two public transcriptions" if row["transcriptions"] == "2" else "one public transcription"
        curve.source = f"MIL-HDBK-5J figure {row['figure']}, from {evidence}"
        validity = ", ".join(filter(None, [row["product"], "unnotched, room temperature, mean life"]))
        yield LibraryEntry(row["name"], curve, f"{row['nominal_ultimate_ksi']} ksi", validity)


def _strain_life_entries() -> Iterator[LibraryEntry]:
    """The strain-life curves of Dirlik's thesis, which has an old and a new set of constants for each steel."""
    for row in read_bundled_csv(__package__, "strain-life.csv"):
        name, *constants, old_or_new = row.values()
        # The columns are E, K′, n′, σf′, b, εf′ and c, as in the equations of strain_life.py.
        modulus, cyclic_strength, n, fatigue_strength, b, ductility, c = map(float, constants)
        curve = StrainLife(modulus, cyclic_strength, n, fatigue_strength, b, ductility, c, "ksi")
        curve.source = f"Dirlik's thesis (Warwick, 1985), table 5.1, the {old_or_new} set"
        # The local-strain method allows an elastic stress above the ultimate strength, so none is given to check.
        yield LibraryEntry(name, curve, None, "steel, strain-life, crack initiation, mean life")


@functools.cache
def entries() -> dict[str, LibraryEntry]:
    """Every entry, by name."""
    return {entry.name: entry for entry in (*_mil_hdbk_entries(), *_strain_life_entries())}


def entry(name: str) -> LibraryEntry:
    """The entry called ``name``, whatever its case."""
    for candidate in entries().values():
        if candidate.name.lower() == str(name).strip().lower():
            return candidate
    raise unknown_name_error("material", name, entries())
