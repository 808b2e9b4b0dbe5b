"""The design curves of welded steel joints: the classes of the IIW, Eurocode 3, DNV-RP-C203 and BS 7608.

A code is one of those design standards, and a class is one of its S-N curves, N · S^k = C. Stresses are ranges in MPa.
The values come from public transcriptions, and not from the codes themselves. Each curve's ``source`` says how many
transcriptions were seen.
"""

import functools
import re
from typing import NamedTuple

from .. import units
from ..bundled import read_bundled_csv
from ..errors import InputError, require_finite, unknown_name_error
from .stress_life import MultiSlope

#: The thickness in mm above which the codes lower the strength of a joint.
REFERENCE_THICKNESS = 25.0
#: The largest thickness exponent that is accepted. A judgement, with some room above the codes' 0.1 to 0.3.
_MAX_THICKNESS_EXPONENT = 0.5
#: The ranges at two million cycles that name the classes of the IIW and of Eurocode 3.
_DETAIL_CATEGORIES = (36, 40, 45, 50, 56, 63, 71, 80, 90, 100, 112, 125, 140, 160)
_EDITIONS = {"DNV": "DNV-RP-C203 (2014 to 2019), in air", "BS 7608": "BS 7608:2014, in air, variable amplitude"}
#: The words for a curve's ``source``, by the column "transcriptions" of weld-classes.csv.
_EVIDENCE = {
    "1": "one public transcription",
    "2": "two public transcriptions",
    "3": "three or more public transcriptions",
}
#: The separators and words that are ignored in a class's name, as in "EC3 detail category 90".
_FILLER = re.compile(r"[\s:_-]|class|category|detail|curve")
#: The usual spellings of each code, once the filler is gone. "FAT 90" and "IIW FAT 90" both become "iiw90".
_CODE_SPELLINGS = {"iiw": "iiw(fat)?|fat", "ec3": "(eurocode3|ec3|en199319)(fat)?", "dnv": "dnv(rpc203)?"}


class WeldClass(NamedTuple):
    """N · S^k[0] = C up to a life of ``knee``, then the exponent k[1], and no damage beyond a life of ``cut_off``."""

    name: str
    k: tuple[float, float]
    C: float
    knee: float
    #: Where the values come from, in words.
    source: str
    cut_off: float | None = None
    #: The class's own exponent for thick plates, or None where the user must give one.
    thickness_exponent: float | None = None


class WeldCurve(MultiSlope):
    """The curve of a weld class, for plates of a ``thickness`` in mm.

    Above 25 mm, the stress range at every life is multiplied by (25 / thickness)^``thickness_exponent``.
    """

    is_design_curve = True

    def __init__(self, weld: WeldClass, thickness: float | None, thickness_exponent: float | None) -> None:
        self.thickness = thickness
        self.thickness_exponent = thickness_exponent
        factor = 1.0
        if thickness is not None and thickness > REFERENCE_THICKNESS:
            if thickness_exponent is None:
                raise InputError(
                    f"Above {REFERENCE_THICKNESS:g} mm, {weld.name} needs thickness_exponent, which depends on the "
                    "joint. The code gives it; it is from 0.1 to 0.3."
                )
            factor = (REFERENCE_THICKNESS / thickness) ** thickness_exponent
        first_k, second_k = weld.k
        range_at_knee = factor * (weld.C / weld.knee) ** (1 / first_k)
        # The endurance limit is the range at which the second line reaches the cut-off life.
        limit = None if weld.cut_off is None else range_at_knee * (weld.knee / weld.cut_off) ** (1 / second_k)
        constant = weld.C * factor**first_k
        super().__init__(weld.k, constant, [weld.knee], unit="MPa", measure="range", endurance_limit=limit)
        self.source = weld.source + (f"; strength × {factor:.3f} for {thickness:g} mm" if factor < 1 else "")


@functools.cache
def weld_classes() -> dict[str, WeldClass]:
    """Every class, by name."""
    iiw = f"IIW recommendations, from {_EVIDENCE['1']}; that variable amplitude has no cut-off was not checked"
    eurocode = f"EN 1993-1-9:2005, from {_EVIDENCE['2']}"
    # The number in a class's name is its range S at two million cycles, so C = 2e6 · S³.
    classes = [
        WeldClass(f"IIW FAT {fat}", k=(3, 5), C=2e6 * fat**3, knee=1e7, source=iiw) for fat in _DETAIL_CATEGORIES
    ]
    classes += [
        WeldClass(f"Eurocode 3 {category}", k=(3, 5), C=2e6 * category**3, knee=5e6, source=eurocode, cut_off=1e8)
        for category in _DETAIL_CATEGORIES
    ]
    classes += [
        WeldClass(
            f"{row['code']} {row['class']}",
            k=(float(row["m1"]), float(row["m2"])),
            C=10 ** float(row["log10_a1"]),
            knee=float(row["knee_cycles"]),
            source=f"{_EDITIONS[row['code']]}, from {_EVIDENCE[row['transcriptions']]}",
            thickness_exponent=float(row["thickness_exponent"]) if row["thickness_exponent"] else None,
        )
        for row in read_bundled_csv(__package__, "weld-classes.csv")
    ]
    return {weld.name: weld for weld in classes}


def weld_class(name: str) -> WeldClass | None:
    """The class called ``name``, in any spacing and any usual spelling of its code; or None."""
    return next((weld for weld in weld_classes().values() if _name_key(weld.name) == _name_key(name)), None)


def weld_curve(name: str, thickness: str | None, thickness_exponent: float | None) -> tuple[str, WeldCurve]:
    """The standard name of the class called ``name``, and its curve for this thickness."""
    weld = weld_class(name)
    if weld is None:
        raise unknown_name_error("weld class", name, weld_classes())
    if thickness_exponent is None:
        thickness_exponent = weld.thickness_exponent
    elif (
        thickness is None
        or not 0 <= require_finite(thickness_exponent, "thickness_exponent") <= _MAX_THICKNESS_EXPONENT
    ):
        raise InputError('thickness_exponent is from 0 to 0.5, and goes with a thickness such as "40 mm".')
    # Rounding removes the error of the conversion, so that "25 mm" is exactly the reference thickness.
    millimetres = None if thickness is None else round(1e3 * units.metres(thickness, "thickness"), 9)
    return weld.name, WeldCurve(weld, millimetres, thickness_exponent)


def _name_key(name: str) -> str:
    """A class's name in the form by which names are compared, such as "ec390"."""
    key = _FILLER.sub("", str(name).lower())
    for code, spellings in _CODE_SPELLINGS.items():
        key = re.sub(f"^({spellings})", code, key)
    return key
