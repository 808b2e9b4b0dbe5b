"""Bars and beams without recovery points, for which Nastran writes no bending stress."""

from collections.abc import Mapping, Sequence

import numpy as np

from fe_fatigue.arrays import Array, Ints
from fe_fatigue.errors import listing
from fe_fatigue.findings import Finding

from ..geometry.mesh import Geometry
from ..stress.table import Part

_STEPS_TRIED = 64


def unbent(part: Part) -> Array:
    """A mask of the elements whose four points have the axial stress alone, at every section and step tried."""
    layout = part.layout
    sections = layout.slots[:8] if layout.family == "bar" else layout.slots
    words = np.array([slot.words["xx"] for slot in sections]).reshape(len(sections) // 4, 4, -1)
    words = words[..., :1] if part.polar else words
    rows = part.step_rows
    steps, elements = (len(part.places), len(part.marks)) if rows is None else (len(rows), len(part.places))
    mask = np.ones(elements, bool)
    for step in np.unique(np.linspace(0, steps - 1, _STEPS_TRIED).round().astype(int)):
        if rows is None:
            values = part.store.table(part.places[step], elements)[:, words]
        else:
            values = part.store.read(part.places, slice(int(rows[step]), int(rows[step]) + 1))[:, 0][:, words]
        # A bar's points hold bending alone, and a beam's the sum.
        mask &= (values == (0 if layout.family == "bar" else values[:, :, :1])).all(axis=(1, 2, 3))
        if not mask.any():
            break
    return mask


def without_points(
    cases: Sequence[Mapping[str, tuple[Ints, Array]]], geometry: Geometry | None, is_modal: bool
) -> list[Finding]:
    """Name what is unbent in every subcase, unless its property has points and so it is only pulled.

    If no mode bends any element of a type, the cards are not believed: they may be of a later deck.
    """
    names = []
    for card, (element_id, _) in cases[0].items():
        mask = np.all([case[card][1] for case in cases], axis=0)
        if geometry is not None and not (is_modal and mask.all()):
            mask &= ~np.isin(element_id, geometry.with_points)
        if mask.any():
            names.append(f"{mask.sum():,} {card} ({listing(element_id[mask].tolist())})")
    if not names:
        return []
    text = (
        f"{' and '.join(names)} have no bending stress. If they bend, give their property the recovery points "
        "C, D, E and F, or use PBARL or PBEAML."
    )
    return [Finding(text, "bars-without-bending", severe=True)]
