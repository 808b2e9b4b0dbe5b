"""Where each element type keeps its stress within one entry of a result table.

An entry is the row of words (numbers) that a table has for one element. It opens with the element's id. Then it
repeats one group of words for each location: the centre and the corners of a solid or a shell, or the sections along a
beam.

OP2 and punch files list the same words in the same order. The words are named here as MSC's HDF5 files name their
columns, so one description serves all three formats. "_" stands for a word that is not used.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.model.responses import COMPONENTS

#: The form of each kind of result: whether its entries hold real stress, complex stress or PSDs.
FORM_OF_KIND = {"frequency-response": "complex", "stress-psd": "psd", "modal": "real", "static": "real"}
#: A bar or a beam has the recovery points C, D, E and F on each section.
POINTS_PER_SECTION = 4

#: What a field's name ends in. A complex value takes two words, the real and the imaginary part.
_SUFFIXES = {"real": ("",), "psd": ("",), "complex": ("R", "I")}
_SOLID_FIELDS = "X Y Z TXY TYZ TZX"
_SHELL_FIELDS = ("X", "Y", "TXY")
_BEAM_FIELDS = "XC XD XE XF"


class Slot(NamedTuple):
    """One stress point of an element, and the positions of its words within the element's entry."""

    #: The word of each stress component, or its two words if it is complex.
    component_words: dict[str, tuple[int, ...]]
    #: A shell's fibre (0 for Z1, 1 for Z2), or the recovery point of a bar or a beam (0 to 3 for C to F).
    layer: int = 0
    #: The word with the point's node, or 0 if there is none.
    node_word: int = 0
    #: The word with the section's distance along a beam, or 0 if there is none.
    distance_word: int = 0
    #: The number of the section along a bar or a beam, from 0. In a bar's PSD, 2 is the point with the axial stress.
    station: int = 0
    #: The words of a bar's axial stress, which is added to xx.
    axial_words: tuple[int, ...] = ()


@dataclass(frozen=True)
class EntryLayout:
    """The words of an entry, for one element type and one form of result."""

    #: The name of the element's card, such as "CQUAD4".
    card: str
    #: "solid", "shell", "rod", "bar" or "beam".
    family: str
    #: A value of ``FORM_OF_KIND``.
    form: str
    #: The name of each word.
    fields: tuple[str, ...]

    @functools.cached_property
    def slots(self) -> tuple[Slot, ...]:
        """The stress points of one element."""
        if self.family == "solid":
            return self._solid_slots()
        if self.family == "shell":
            return self._shell_slots()
        if self.family == "rod":
            return (Slot({"xx": self._value_words("A"), "xy": self._value_words("T")}),)
        if self.family == "beam":
            return self._beam_slots()
        return self._bar_slots()

    def word_indices(self, component_count: int) -> list[Array]:
        """Return ``word[slot, value]`` for each of the terms that add up to the stress, with -1 for a value of zero.

        The values are the components, with two values for each complex one. Only a bar has a second term, which is
        its axial stress.
        """
        zero = (-1,) * len(_SUFFIXES[self.form])

        def value_words(component_words: dict[str, tuple[int, ...]]) -> list[int]:
            return [word for name in COMPONENTS[component_count] for word in component_words.get(name, zero)]

        terms = [np.array([value_words(slot.component_words) for slot in self.slots])]
        if self.slots[0].axial_words:
            terms.append(np.array([value_words({"xx": slot.axial_words}) for slot in self.slots]))
        return terms

    def _words_named(self, field: str) -> list[int]:
        return [word for word, name in enumerate(self.fields) if name == field]

    def _value_words(self, field: str, location: int = 0) -> tuple[int, ...]:
        """Return the word of a field at one location, or its two words if it is complex."""
        return tuple(self._words_named(field + suffix)[location] for suffix in _SUFFIXES[self.form])

    def _centre_and_corner_node_words(self) -> list[int]:
        """Return the ``node_word`` of each location. The first is the centre, which gets 0 whatever its GRID says."""
        return [0, *self._words_named("GRID")[1:]]

    def _solid_slots(self) -> tuple[Slot, ...]:
        fields = dict(zip(COMPONENTS[6], _SOLID_FIELDS.split(), strict=True))
        slots = []
        for location, node_word in enumerate(self._centre_and_corner_node_words()):
            words = {name: self._value_words(field, location) for name, field in fields.items()}
            slots.append(Slot(words, node_word=node_word))
        return tuple(slots)

    def _shell_slots(self) -> tuple[Slot, ...]:
        fields = dict(zip(COMPONENTS[3], _SHELL_FIELDS, strict=True))
        slots = []
        for location, node_word in enumerate(self._centre_and_corner_node_words()):
            for fibre in (0, 1):
                words = {name: self._value_words(f"{field}{fibre + 1}", location) for name, field in fields.items()}
                slots.append(Slot(words, layer=fibre, node_word=node_word))
        return tuple(slots)

    def _beam_slots(self) -> tuple[Slot, ...]:
        slots = []
        for station, node_word in enumerate(self._words_named("GRID")):
            for layer, field in enumerate(_BEAM_FIELDS.split()):
                words = {"xx": self._value_words(field, station)}
                # A section's distance (SD) is the word after its node (GRID).
                slots.append(Slot(words, layer, node_word, distance_word=node_word + 1, station=station))
        return tuple(slots)

    def _bar_slots(self) -> tuple[Slot, ...]:
        """Return a bar's points. Its recovery points hold bending stress alone, so the axial stress is added to each.

        Auto-spectra cannot be added. In a PSD the axial stress is therefore one more point, after both ends.
        """
        axial_words = self._value_words("AX")
        is_axial_apart = self.form == "psd"
        slots = []
        for station, end in enumerate("AB"):
            for layer in range(POINTS_PER_SECTION):
                words = {"xx": self._value_words(f"X{layer + 1}{end}")}
                slots.append(Slot(words, layer, station=station, axial_words=() if is_axial_apart else axial_words))
        if is_axial_apart:
            slots.append(Slot({"xx": axial_words}, station=2))
        return tuple(slots)


def _real_then_imaginary(fields: str) -> str:
    """Turn "X Y" into "XR YR XI YI"."""
    return " ".join(name + suffix for suffix in "RI" for name in fields.split())


def _both_fibres(fields: str) -> str:
    """Turn "X# Y#" into "X1 Y1 X2 Y2"."""
    return " ".join(fields.replace("#", fibre) for fibre in "12")


#: The words of one location, by family and form. Where there is a second variant, it has room for the von Mises stress
#: that NX may add. X, Y, Z are normal stresses and TXY, TYZ, TZX shear stresses. A rod has axial (A) and torsional (T)
#: stress. A bar has X1A to X4B at recovery points 1 to 4 of ends A and B, and axial stress AX. A beam has XC to XF at
#: its recovery points, and SD for the section's distance along it.
_LOCATION_FIELDS = {
    "solid": {
        "real": ["X TXY _ _ _ _ _ _ Y TYZ _ _ _ _ Z TZX _ _ _ _"],
        "complex": [_real_then_imaginary(_SOLID_FIELDS), _real_then_imaginary(_SOLID_FIELDS) + " _"],
        "psd": [_SOLID_FIELDS, _SOLID_FIELDS + " _"],
    },
    "shell": {
        "real": [_both_fibres("_ X# Y# TXY# _ _ _ _")],
        "complex": [_both_fibres("_ X#R X#I Y#R Y#I TXY#R TXY#I"), _both_fibres("_ X#R X#I Y#R Y#I TXY#R TXY#I _")],
        "psd": [_both_fibres("_ X# Y# TXY#"), _both_fibres("_ X# Y# TXY# _")],
    },
    "rod": {"real": ["A _ T _"], "complex": ["AR AI TR TI"], "psd": ["A T"]},
    "bar": {
        "real": ["X1A X2A X3A X4A AX _ _ _ X1B X2B X3B X4B _ _ _"],
        "complex": [_real_then_imaginary("X1A X2A X3A X4A AX") + " " + _real_then_imaginary("X1B X2B X3B X4B")],
        "psd": ["X1A X2A X3A X4A AX X1B X2B X3B X4B"],
    },
    "beam": {
        "real": [f"SD {_BEAM_FIELDS} _ _ _ _"],
        "complex": [f"SD {_real_then_imaginary(_BEAM_FIELDS)}"],
        "psd": [f"SD {_BEAM_FIELDS}"],
    },
}


class ElementType(NamedTuple):
    """An element type as the result tables know it. A shell has one type with corner stress and one without."""

    card: str
    family: str
    #: The number of locations, which each begin with a GRID word. 0 stands for a single location without that word.
    location_count: int


#: The element types whose stress can be read, by Nastran's code for them.
ELEMENT_TYPES = {
    1: ElementType("CROD", "rod", 0),
    2: ElementType("CBEAM", "beam", 11),
    3: ElementType("CTUBE", "rod", 0),
    10: ElementType("CONROD", "rod", 0),
    33: ElementType("CQUAD4", "shell", 0),
    34: ElementType("CBAR", "bar", 0),
    39: ElementType("CTETRA", "solid", 5),
    64: ElementType("CQUAD8", "shell", 5),
    67: ElementType("CHEXA", "solid", 9),
    68: ElementType("CPENTA", "solid", 7),
    69: ElementType("CBEND", "beam", 2),
    70: ElementType("CTRIAR", "shell", 4),
    74: ElementType("CTRIA3", "shell", 0),
    75: ElementType("CTRIA6", "shell", 4),
    82: ElementType("CQUADR", "shell", 5),
    144: ElementType("CQUAD4", "shell", 5),
    227: ElementType("CTRIAR", "shell", 0),
    228: ElementType("CQUADR", "shell", 0),
    255: ElementType("CPYRAM", "solid", 6),
}
#: The names of common element types whose stress cannot be used.
_UNSUPPORTED_TYPES = {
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
def known_layouts(element: ElementType, form: str) -> tuple[EntryLayout, ...]:
    """Return the layouts that solvers use for one element type. The first is the usual one."""
    location_counts = [element.location_count]
    # The words before the first location: EID is the element's id, and CID the coordinate system of a solid's stress.
    if element.family == "solid":
        opening = "EID CID _ _"
        location_counts.append(1)  # A solid may have stress at its centre alone.
    elif element.family == "shell" and element.location_count:
        opening = "EID _"
    else:
        opening = "EID"
    layouts = []
    for count in location_counts:
        for location in _LOCATION_FIELDS[element.family][form]:
            locations = f" GRID {location}" * count if count else f" {location}"
            fields = tuple((opening + locations).split())
            layouts.append(EntryLayout(element.card, element.family, form, fields))
    return tuple(layouts)


def find_layout(element: ElementType | None, form: str, width: int) -> EntryLayout | None:
    """Return the element type's layout that has ``width`` words, if there is one."""
    layouts = known_layouts(element, form) if element else ()
    return next((layout for layout in layouts if len(layout.fields) == width), None)


def unsupported_type_name(code: int, width: int) -> str:
    """Return what a message calls an element type for which ``find_layout`` finds nothing."""
    if code in ELEMENT_TYPES:
        return f"{ELEMENT_TYPES[code].card} in an unknown layout of {width} words"
    return _UNSUPPORTED_TYPES.get(code, f"of element type {code}")
