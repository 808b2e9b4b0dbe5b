"""Which elements have stress that can be used, and the points at which they have it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.errors import listing
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.points import StressPoints

from ..geometry import library
from ..geometry.frames import StressFrames
from ..geometry.mesh import Elements
from ..results.kernels import STRESS_ENTRY
from ..results.part import Part
from ..results.records import opened
from .table import Places

_EULER_ENTRY = 9
#: Three angles at each of eight corners, and those of a layer's two faces.
_MOST_ANGLES = 26
#: Where Ansys also stores the principal and equivalent stresses, they follow the six components.
_WITH_PRINCIPALS = 11


@dataclass(frozen=True, eq=False)
class Stressed:
    """The stress points, where their stress lies, and warnings about the elements that have none."""

    points: StressPoints
    places: Places
    frames: StressFrames | None
    warnings: list[Finding]


def element_results(parts: Sequence[Part], index: int, entry: int, width: int) -> tuple[Floats, Ints]:
    """The first values, and the length, of one kind of record of every element in a set."""
    total, first = sum(part.element_count for part in parts), 0
    values, lengths = np.zeros((total, width)), np.zeros(total, np.int64)
    for part in parts:
        with opened(part.source) as records:
            tables = part.tables(records, index, np.arange(part.element_count))
            own = first + np.flatnonzero(tables)
            values[own], lengths[own] = records.rows(tables[tables != 0], width, entry)
        first += part.element_count
    return values, lengths


def stressed_in(parts: Sequence[Part], elements: Elements, index: int) -> Stressed:
    """The points of a set: each corner of a solid, and each corner of a shell on its bottom and its top face."""
    number, length = elements.number, element_results(parts, index, STRESS_ENTRY, 0)[1]
    angles, angle_count = element_results(parts, index, _EULER_ENTRY, _MOST_ANGLES)
    is_shell, corners = np.isin(number, library.SHELLS), np.where(np.isin(number, library.BRICKS), 8, 4)
    width = np.where(length % 6 == 0, 6, _WITH_PRINCIPALS)
    width[length == 3 * 4 * _WITH_PRINCIPALS] = _WITH_PRINCIPALS
    faces, rest = np.divmod(length, corners * width)
    # Where only the outer faces are stored, the length does not tell one layer from many.
    layered = (elements.layers > 1) | ((elements.layers == 0) & (angle_count > 3 * corners + 1))
    layered |= faces > np.where(is_shell, 3, 1)
    usable = np.isin(number, library.USABLE) & (length > 0) & (rest == 0) & ~layered

    element, corner, ordinal, layer = _corners(elements.nodes[:, :8], np.where(usable, corners, 0), is_shell)
    check_count(len(element), "stress points", parts[0].source.path)
    # Shells with a section store the bottom face first, and those with real constants the top. A membrane has one.
    top_first = is_shell & np.where(angle_count >= 12, angle_count == 12, elements.layers == 0)
    face = np.where(faces[element] == 1, 0, layer ^ top_first[element])
    place = (face * corners[element] + corner) * width[element]
    places = Places(element.astype(np.int32), place.astype(np.uint8), length[element].astype(np.uint8))

    frames = None
    turned = usable & (
        is_shell | angles.any(axis=1) | ((elements.has_system | (elements.layers > 0)) & (angle_count == 0))
    )
    if turned.any():
        own = np.flatnonzero(turned[element])
        frames = StressFrames(np.zeros((len(element), 4), np.float32))
        distinct = np.bincount(element[layer == 0], minlength=len(number))
        frames.angles[own] = _angles(angles, angle_count, corners, distinct, element[own], corner[own], ordinal[own])
    points = StressPoints(elements.id[element], elements.nodes[element, corner], layer)
    return Stressed(points, places, frames, _left_out(number, length, usable, layered))


def _corners(nodes: Ints, corners: Ints, is_shell: Array) -> tuple[Ints, Ints, Ints, Ints]:
    """For each point: its element, its corner, that corner's place among the distinct ones, and its face."""
    distinct = np.arange(8) < corners[:, None]
    for slot in range(1, 8):
        distinct[:, slot] &= (nodes[:, :slot] != nodes[:, slot, None]).all(axis=1)
    element, layer, corner = np.nonzero(np.stack([distinct, distinct & is_shell[:, None]], axis=1))
    return element, corner, np.cumsum(distinct, axis=1)[element, corner] - 1, layer


def _angles(
    angles: Floats, count: Ints, corners: Ints, distinct: Ints, element: Ints, corner: Ints, ordinal: Ints
) -> Floats:
    """``[point, turn]``. A record has three angles per corner, distinct corner or element, then the layer's."""
    triples, of_layers = np.divmod(count[element], 3)
    choices = [triples == corners[element], triples == distinct[element], triples == 1]
    triple = np.select(choices, [corner, ordinal, 0], -1)
    turns = np.column_stack(
        [
            angles[element[:, None], 3 * triple[:, None] + np.arange(3)],
            np.where(of_layers > 0, angles[element, np.minimum(3 * triples, _MOST_ANGLES - 1)], 0),
        ]
    )
    return np.where((triple >= 0)[:, None] & (np.abs(turns) < 1e6), turns, np.nan)


def _left_out(number: Ints, length: Ints, usable: Array, layered: Array) -> list[Finding]:
    known, warnings = np.isin(number, library.USABLE), []
    bare = known & (length == 0)
    others = ~usable & ~bare & ~np.isin(number, library.STRESSLESS) & ((length > 0) | np.isin(number, library.UNUSABLE))
    if others.any():
        names = [
            *_counted(number[others & known & layered], "layered "),
            *_counted(number[others & ~(known & layered)]),
        ]
        text = (
            f"The stress of {listing(names, 20)} elements is not analysed: only that of solids and shells of one "
            "layer is. Assess those elements another way."
        )
        warnings.append(Finding(text, "elements-not-analysed", severe=True))
    if bare.any():
        text = (
            f"{listing(_counted(number[bare]), 20)} elements have no stress in the file, and are not analysed. "
            "Write stress for all elements: OUTRES,STRS,ALL without a component, or in Mechanical's Output "
            "Controls, without a named selection."
        )
        warnings.append(Finding(text, "elements-without-stress", severe=True))
    return warnings


def _counted(numbers: Ints, prefix: str = "") -> list[str]:
    types, counts = np.unique(numbers, return_counts=True)
    return [f"{count:,} {prefix}{library.name_of(type)}" for type, count in zip(types, counts, strict=True)]
