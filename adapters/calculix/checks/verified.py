"""The element types and keywords for which ccx's modes and sweeps were verified, and a finding on all others.

tests/adapters/calculix/test_verified.py solves a deck for every entry, and compares it with an independent answer.
"""

import re
from collections.abc import Iterable, Iterator

from fe_fatigue.errors import listing
from fe_fatigue.findings import Finding

from ..deck.cards import Card
from ..deck.steps import MODES, STATIC, SWEEP, History

ELEMENTS = {
    *("C3D4", "C3D6", "C3D8", "C3D8I", "C3D10", "C3D10T", "C3D15", "C3D20", "C3D20R"),
    *("S4", "S6", "S8", "S8R", "B31", "B32", "B32R"),
    *(family + nodes for family in ("CPS", "CPE", "CAX") for nodes in ("4", "6", "8", "8R")),
    *("MASS", "SPRING1", "SPRING2", "SPRINGA", "DCOUP3D"),
}

#: By keyword, its parameters as patterns. One without "=" may have any value.
KEYWORDS = {
    "*ELASTIC": "TYPE=(ISO|ISOTROPIC|ORTHO|ORTHOTROPIC|ANISO|ENGINEERINGCONSTANTS)",
    "*DENSITY": "",
    "*EXPANSION": "ZERO",
    "*PLASTIC": "HARDENING",
    "*DAMPING": "ALPHA BETA STRUCTURAL",
    "*ORIENTATION": "NAME SYSTEM",
    "*SOLIDSECTION": "ELSET MATERIAL ORIENTATION",
    "*SHELLSECTION": "ELSET MATERIAL ORIENTATION OFFSET COMPOSITE NODALTHICKNESS",
    "*NODALTHICKNESS": "",
    "*BEAMSECTION": "ELSET MATERIAL SECTION=RECT OFFSET1 OFFSET2",
    "*MASS": "ELSET",
    "*SPRING": "ELSET",
    "*TRANSFORM": "NSET TYPE",
    "*EQUATION": "",
    "*RIGIDBODY": "NSET ELSET REFNODE ROTNODE",
    "*COUPLING": "REFNODE SURFACE CONSTRAINTNAME",
    "*KINEMATIC": "",
    "*DISTRIBUTING": "",
    "*DISTRIBUTINGCOUPLING": "ELSET",
    "*TIE": "NAME POSITIONTOLERANCE ADJUST",
    "*CONTACTPAIR": "INTERACTION TYPE=SURFACETOSURFACE ADJUST",
    "*SURFACEINTERACTION": "NAME",
    "*SURFACEBEHAVIOR": "PRESSURE-OVERCLOSURE=(TIED|HARD|LINEAR|EXPONENTIAL)",
    "*FRICTION": "",
    "*PRE-TENSIONSECTION": "SURFACE NODE",
    "*INITIALCONDITIONS": "TYPE=TEMPERATURE",
    "*BOUNDARY": "OP FIXED AMPLITUDE LOADCASE",
    "*STEP": "PERTURBATION NLGEOM INC NAME",
    STATIC: "SOLVER DIRECT",
    MODES: "SOLVER STORAGE",
    SWEEP: "SOLVER HARMONIC=YES",
    "*MODALDAMPING": "RAYLEIGH MODAL=DIRECT",
    "*CLOAD": "OP AMPLITUDE LOADCASE",
    "*DLOAD": "OP AMPLITUDE LOADCASE",
    "*DSLOAD": "",
    "*TEMPERATURE": "OP AMPLITUDE",
}
#: The kinds of *DLOAD.
_LOADS = r"GRAV|P\d?"

#: These name things, ask for output, steer the iterations or conduct heat.
_WITHOUT_BEARING = re.compile(
    r"\*(HEADING|NODE|NSET|ELSET|SURFACE|MATERIAL|AMPLITUDE|TIMEPOINTS|CONTROLS|ENDSTEP|OUTPUT|PREPRINT"
    r"|(NODE|EL|ELEMENT|CONTACT|SECTION|FACE)(FILE|OUTPUT|PRINT)|(END)?(PART|ASSEMBLY|INSTANCE)"
    r"|PHYSICALCONSTANTS|CONDUCTIVITY|SPECIFICHEAT|GAPCONDUCTANCE)"
)
#: What a step leaves behind for later ones, even if they do not start from its state.
_LASTING = re.compile(r"\*(BOUNDARY|EQUATION|MODELCHANGE|CHANGE.*|RESTART)")

#: What was measured to be wrong, by a pattern of its name.
_FAULTS = {
    "S4R|B[23]1R": "S4R and B31R have no bending stress: use S4, S8R or B32R.",
    "S3": "S3 has a quarter of the bending stress: use S6.",
    "C3D8R|(CPS|CPE|CAX)(3|4R)": (
        "Elements with one integration point have the stress of their centre, not of the surface: use quadratic ones."
    ),
    r".*SECTION=(CIRC|PIPE)": "Round beams have the stress of a square's corners: up to 1.4 times too high.",
    "DASHPOTA": "Modes leave dashpots out, and in a sweep they replace *MODAL DAMPING.",
    r"\*BASE ?MOTION": "*BASE MOTION gave four times the stress far below resonance: use the modes, or a GRAV load.",
}


def unverified(history: History, numbers: Iterable[int], static: bool) -> list[Finding]:
    """A finding that names whatever bears on the steps ``numbers`` and is not in the tables.

    A ``static`` step is solved directly, so only its elements are in question.
    """
    cards = [card for card in history.model if card.keyword == "*ELEMENT" or not static]
    for number in numbers:
        whole = [*history.preload_of(number), history.modes_of(number), history.steps[number - 1]]
        for step in history.steps[:number]:
            cards += [card for card in step.cards if step in whole or _LASTING.fullmatch(card.keyword)]
    names = list(dict.fromkeys(name for card in cards for name in _strangers(card)))
    if not names:
        return []
    faults = [text for pattern, text in _FAULTS.items() if any(re.fullmatch(pattern, name) for name in names)]
    text = f"The deck has {listing(names, 20)}, for which ccx's stress has not been verified."
    remedy = "Model it with what the manual lists as verified, or check the result another way."
    return [Finding(" ".join([text, *faults, remedy]), "not-verified", severe=True)]


def _strangers(card: Card) -> Iterator[str]:
    keyword = card.keyword
    if keyword == "*ELEMENT":
        if (name := card.parameters.get("TYPE", "")) not in ELEMENTS and card.data.strip():
            yield name
    elif keyword in KEYWORDS:
        known = KEYWORDS[keyword].split()
        for name, value in card.parameters.items():
            setting = f"{name}={value}" if value else name
            if name and name not in known and not any(re.fullmatch(pattern, setting) for pattern in known):
                yield f"{card.title} with {setting}"
        if keyword in ("*DLOAD", "*DSLOAD"):
            kinds = dict.fromkeys(row[1] for row in card.rows() if len(row) > 1)
            yield from (f"{keyword} of the kind {kind}" for kind in kinds if not re.fullmatch(_LOADS, kind))
    elif not _WITHOUT_BEARING.fullmatch(keyword) and not (keyword == "*RESTART" and "WRITE" in card.parameters):
        yield card.title
