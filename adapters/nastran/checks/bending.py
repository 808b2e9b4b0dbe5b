"""Finds bars and beams that have no bending stress.

Nastran gives bending stress at the recovery points C, D, E and F of a section. If a PBAR or PBEAM card leaves them out,
they all lie on the neutral axis. The bending stress is then missing, and the damage can be far too low.

A segment reads the stress of one element type. An entry is one element's row of words (numbers) at one step, which is a
frequency, a mode or a static subcase. A slot is one stress point of the element.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array, Ints
from fe_fatigue.errors import join_names
from fe_fatigue.findings import Finding

from ..geometry.mesh import NastranGeometry
from ..stress.layouts import POINTS_PER_SECTION
from ..stress.table import StressSegment

#: The most steps at which bending stress is looked for, spread evenly over all steps. A judgement: it bounds the
#: reading, and an element that bends at all is unlikely to show exactly no bending at so many.
_MAX_STEPS_SAMPLED = 64


class BendingSurvey(NamedTuple):
    """The bars or beams of one card in one subcase, and a mask of those that show no bending stress."""

    element_id: Ints
    lacks_bending: Array


def lacks_bending_stress(segment: StressSegment) -> Array:
    """Return a mask of the elements that show axial stress alone, at every section and every step that is sampled."""
    layout = segment.layout
    is_bar = layout.family == "bar"
    # A bar has two sections. In a PSD one more slot follows them, with the axial stress.
    slots = layout.slots[: 2 * POINTS_PER_SECTION] if is_bar else layout.slots
    # The positions in an entry of the normal stress, as [section, recovery point, real or imaginary part].
    words = np.array([slot.component_words["xx"] for slot in slots])
    words = words.reshape(len(slots) // POINTS_PER_SECTION, POINTS_PER_SECTION, -1)
    if segment.is_polar:
        words = words[..., :1]  # Only the magnitudes are compared.
    if segment.step_rows is None:  # SORT1 has a table for each step, and SORT2 one for each element.
        step_count, element_count = len(segment.addresses), len(segment.row_labels)
    else:
        step_count, element_count = len(segment.step_rows), len(segment.addresses)

    lacks_bending = np.ones(element_count, bool)
    for step in np.unique(np.linspace(0, step_count - 1, _MAX_STEPS_SAMPLED).round().astype(int)):
        # The axes are [element, section, recovery point, real or imaginary part].
        stress = _entries_at(segment, step)[:, words]
        # A bar's points hold bending stress alone, so without bending they are zero. A beam's points hold bending plus
        # axial stress, so without bending they all equal the first.
        without_bending = 0 if is_bar else stress[:, :, :1]
        lacks_bending &= (stress == without_bending).all(axis=(1, 2, 3))
        if not lacks_bending.any():
            break
    return lacks_bending


def _entries_at(segment: StressSegment, step: int) -> Array:
    """Read ``entries[element, word]`` of one step."""
    if segment.step_rows is None:
        return segment.store.read_table(segment.addresses[step], len(segment.row_labels))
    row = int(segment.step_rows[step])
    return segment.store.read(segment.addresses, slice(row, row + 1))[:, 0]


def check_recovery_points(
    surveys: Sequence[Mapping[str, BendingSurvey]], geometry: NastranGeometry | None, is_modal: bool
) -> list[Finding]:
    """Name the elements that have no bending stress in any subcase. ``surveys`` has an item for each subcase, by card.

    An element whose property has recovery points is not named, since it is then under axial load alone. But if no mode
    bends any element of a type, the cards are not believed: they may come from a later version of the deck.
    """
    descriptions = []
    # All subcases have the same elements, so the first gives their ids.
    for card, (element_id, _) in surveys[0].items():
        is_suspect = np.all([survey[card].lacks_bending for survey in surveys], axis=0)
        no_mode_bends_any = is_modal and is_suspect.all()
        if geometry is not None and not no_mode_bends_any:
            is_suspect &= ~np.isin(element_id, geometry.elements_with_recovery_points)
        if is_suspect.any():
            descriptions.append(f"{is_suspect.sum():,} {card} ({join_names(element_id[is_suspect].tolist())})")
    if not descriptions:
        return []
    text = (
        f"{' and '.join(descriptions)} have no bending stress. If they bend, give their property the recovery points "
        "C, D, E and F, or use PBARL or PBEAML."
    )
    return [Finding(text, "bars-without-bending", severe=True)]
