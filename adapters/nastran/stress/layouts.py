"""Where each element type keeps its stress within one entry of a result table.

OP2 and punch files list the same words in the same order. The words are named here as MSC's HDF5 files name
them, so one description serves all three. "_" is a word that is not used.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.model.responses import COMPONENTS

FORMS = {"frequency-response": "complex", "stress-psd": "psd", "modal": "real", "static": "real"}


class Slot(NamedTuple):
    """One stress point of an element.

    ``words`` maps a component to its word, or to its two words if it is complex; ``axial`` is added to xx.
    ``node`` and ``distance`` are the words that place the point, and 0 where there is none. ``station``
    counts the sections along a line element.
    """

    words: dict[str, tuple[int, ...]]
    layer: int = 0
    node: int = 0
    distance: int = 0
    station: int = 0
    axial: tuple[int, ...] = ()


@dataclass(frozen=True)
class Layout:
    """``family`` is "solid", "shell", "rod", "bar" or "beam", and ``fields`` names each word."""

    name: str
    family: str
    form: str
    fields: tuple[str, ...]

    def words(self, field: str) -> list[int]:
        """The position of each word with this name."""
        return [i for i, name in enumerate(self.fields) if name == field]

    def _value(self, field: str, repeat: int = 0) -> tuple[int, ...]:
        return tuple(self.words(field + part)[repeat] for part in _PARTS[self.form])

    @functools.cached_property
    def slots(self) -> tuple[Slot, ...]:
        nodes = [0, *self.words("GRID")[1:]]  # the first place is the centre, whatever its word says
        if self.family == "solid":
            names = list(zip(COMPONENTS[6], _SOLID.split(), strict=True))
            return tuple(Slot({c: self._value(f, i) for c, f in names}, 0, n) for i, n in enumerate(nodes))
        if self.family == "shell":
            names = list(zip(COMPONENTS[3], ("X", "Y", "TXY"), strict=True))
            return tuple(
                Slot({c: self._value(f"{f}{fibre + 1}", i) for c, f in names}, fibre, node)
                for i, node in enumerate(nodes)
                for fibre in (0, 1)
            )
        if self.family == "rod":
            return (Slot({"xx": self._value("A"), "xy": self._value("T")}),)
        if self.family == "beam":
            return tuple(
                Slot({"xx": self._value(field, i)}, layer, node, node + 1, i)
                for i, node in enumerate(self.words("GRID"))
                for layer, field in enumerate(_BEAM.split())
            )
        # A bar's recovery points hold bending alone. Auto-spectra cannot be added, so there the axial stress
        # is a point of its own.
        axial, separate = self._value("AX"), self.form == "psd"
        bending = tuple(
            Slot({"xx": self._value(f"X{layer + 1}{end}")}, layer, station=i, axial=() if separate else axial)
            for i, end in enumerate("AB")
            for layer in range(4)
        )
        return (*bending, Slot({"xx": axial}, station=2)) if separate else bending

    def indices(self, components: int) -> list[Array]:
        """For each term of the stress, ``word[slot, value]``, with -1 for zero. Complex values take two."""
        zero = (-1,) * len(_PARTS[self.form])
        terms = [[slot.words for slot in self.slots]]
        if self.slots[0].axial:
            terms.append([{"xx": slot.axial} for slot in self.slots])
        return [
            np.array([[i for c in COMPONENTS[components] for i in words.get(c, zero)] for words in term])
            for term in terms
        ]


_PARTS = {"real": ("",), "psd": ("",), "complex": ("R", "I")}
_SOLID = "X Y Z TXY TYZ TZX"
_BEAM = "XC XD XE XF"


def _split(names: str) -> str:
    return " ".join(name + part for part in "RI" for name in names.split())


# The words of one place, for each family and form. NX may put a von Mises stress after them.
_PLACES = {
    "solid": {
        "real": ["X TXY _ _ _ _ _ _ Y TYZ _ _ _ _ Z TZX _ _ _ _"],
        "complex": [_split(_SOLID), _split(_SOLID) + " _"],
        "psd": [_SOLID, _SOLID + " _"],
    },
    "shell": {
        form: [" ".join(fibre.replace("#", number) for number in "12") for fibre in fibres]
        for form, fibres in {
            "real": ["_ X# Y# TXY# _ _ _ _"],
            "complex": ["_ X#R X#I Y#R Y#I TXY#R TXY#I", "_ X#R X#I Y#R Y#I TXY#R TXY#I _"],
            "psd": ["_ X# Y# TXY#", "_ X# Y# TXY# _"],
        }.items()
    },
    "rod": {"real": ["A _ T _"], "complex": ["AR AI TR TI"], "psd": ["A T"]},
    "bar": {
        "real": ["X1A X2A X3A X4A AX _ _ _ X1B X2B X3B X4B _ _ _"],
        "complex": [_split("X1A X2A X3A X4A AX") + " " + _split("X1B X2B X3B X4B")],
        "psd": ["X1A X2A X3A X4A AX X1B X2B X3B X4B"],
    },
    "beam": {"real": [f"SD {_BEAM} _ _ _ _"], "complex": [f"SD {_split(_BEAM)}"], "psd": [f"SD {_BEAM}"]},
}

#: Element type code: name, family, and the number of places that each begin with a node (0: no such word).
TYPES = {
    1: ("CROD", "rod", 0),
    2: ("CBEAM", "beam", 11),
    3: ("CTUBE", "rod", 0),
    10: ("CONROD", "rod", 0),
    33: ("CQUAD4", "shell", 0),
    34: ("CBAR", "bar", 0),
    39: ("CTETRA", "solid", 5),
    64: ("CQUAD8", "shell", 5),
    67: ("CHEXA", "solid", 9),
    68: ("CPENTA", "solid", 7),
    69: ("CBEND", "beam", 2),
    70: ("CTRIAR", "shell", 4),
    74: ("CTRIA3", "shell", 0),
    75: ("CTRIA6", "shell", 4),
    82: ("CQUADR", "shell", 5),
    144: ("CQUAD4", "shell", 5),
    227: ("CTRIAR", "shell", 0),
    228: ("CQUADR", "shell", 0),
    255: ("CPYRAM", "solid", 6),
}
_OTHER_TYPES = {
    4: "CSHEAR",
    11: "CELAS1",
    12: "CELAS2",
    13: "CELAS3",
    40: "CBUSH1D",
    53: "CTRIAX6",
    95: "CQUAD4 with composite plies",
    96: "CQUAD8 with composite plies",
    97: "CTRIA3 with composite plies",
    98: "CTRIA6 with composite plies",
    100: "CBAR with intermediate stations",
    102: "CBUSH",
    232: "CQUADR with composite plies",
    233: "CTRIAR with composite plies",
    269: "CHEXA with composite plies",
    270: "CPENTA with composite plies",
}


@functools.cache
def variants(name: str, family: str, places: int, form: str) -> tuple[Layout, ...]:
    """The layouts that solvers use for one element type. The first is the plain one."""
    head = {"solid": "EID CID _ _", "shell": "EID _" if places else "EID"}.get(family, "EID")
    return tuple(
        Layout(name, family, form, tuple((head + (f" GRID {place}" * count or f" {place}")).split()))
        for count in ((places, 1) if family == "solid" else (places,))
        for place in _PLACES[family][form]
    )


def find_layout(element: tuple[str, str, int] | None, form: str, width: int) -> Layout | None:
    """The layout of ``element``, a value of ``TYPES``, that has ``width`` words."""
    known = variants(*element, form) if element else ()
    return next((layout for layout in known if len(layout.fields) == width), None)


def type_name(code: int, width: int) -> str:
    """What to call an element type that has no layout."""
    if code in TYPES:
        return f"{TYPES[code][0]} in an unknown layout of {width} words"
    return _OTHER_TYPES.get(code, f"of element type {code}")
