"""Whether a result is whole, by what its deck and its mesh lead one to expect."""

from itertools import chain

import numpy as np

from fe_fatigue.arrays import Ints, locate
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding
from fe_fatigue.mesh.mesh import CELL_TYPES, Mesh
from fe_fatigue.mesh.points import StressPoints

from ..deck import Deck
from ..stress.catalogue import Catalogue
from ..stress.subcase import Subcase


def check_against_deck(
    catalogue: Catalogue, cases: list[Subcase], points: StressPoints, deck: Deck | None
) -> list[Finding]:
    """Refuse a file without an end mark if it lacks what its deck asks for. Doubts become warnings."""
    case, cut_off = cases[0], catalogue.source.cut_off
    last, is_sweep = case.steps[-1], case.kind == "frequency-response"
    if case.kind == "static" and not catalogue.is_punch:
        return []  # a cut between two subcases leaves the others whole
    punched = deck.punched if deck is not None and catalogue.is_punch else {}
    if deck is not None and is_sweep:
        asked = {name for name, (_, over_a_sweep) in punched.items() if over_a_sweep}
        if missing := asked - {series.case for series in catalogue.series}:
            raise cut_off(f"it lacks subcase {listing(sorted(missing))} of the deck")
        highest = [deck.highest_frequency.get(one.name, 0.0) for one in cases]
        if last < max(highest) * (1 - 1e-5):
            raise cut_off(f"its last frequency is {last:g}, but the deck solves up to {max(highest):g}")
    if deck is not None and punched.get(case.name, ("",))[0] == "ALL":
        mesh = deck.geometry.mesh
        held = np.concatenate([points.element_id, *chain(*catalogue.other_elements.values())])
        # Composites, which have no one material, give stress only on request.
        lacking = (mesh.per_cell("material_id") > 0) & (locate(np.unique(held), mesh.element_id) < 0)
        if lacking.any():
            raise cut_off(f"the deck asks for all stress, but element {listing(mesh.element_id[lacking])} has none")
    if deck is not None and is_sweep and all(highest):
        return []
    if case.kind == "modal" and (shapes := catalogue.modes.last_shape(case.name)):
        if shapes > last:
            raise cut_off(f"it has the shapes of {shapes} modes, but stress only up to mode {last:g}")
        if catalogue.is_punch or last == catalogue.modes.summary[:, 0].max(initial=0):
            return []
    ends = {"modal": f"mode {last:g}", "static": f"subcase {cases[-1].name}"}
    remedy = ", or give the deck as mesh" if is_sweep and deck is None else ""
    what = "A punch file" if catalogue.is_punch else "An OP2 file of Autodesk Nastran"
    return [
        Finding(
            f"{what} has no end mark. This one ends at {ends.get(case.kind, f'the frequency {last:g}')}: "
            f"check that the run did too{remedy}.",
            "end-unchecked",
        )
    ]


def check_deck_end(deck: Deck, case: Subcase) -> list[Finding]:
    """ENDDATA is optional, so a deck without it is held against the result."""
    if deck.ending == "ENDDATA":
        return []
    name, element_id = deck.files[0].name, case.element_id
    if len(lacking := element_id[locate(deck.geometry.mesh.element_id, element_id) < 0]):
        raise InputError(
            f"{name} has no ENDDATA and lacks element {listing(lacking)} of the result. It is cut off, or is not "
            "the whole of this run's deck. Copy it again."
        )
    if deck.ending == "line":
        return []
    return [Finding(f"{name} ends within a line, without ENDDATA. Check that it is not cut off.", "deck-end-unchecked")]


def without_stress(catalogue: Catalogue, case: Subcase, mesh: Mesh | None) -> list[Finding]:
    """Count the elements that have no stress. Those whose stress cannot be used are counted by the catalogue."""
    remedy = "so they are not assessed. Request STRESS = ALL, in every superelement."
    if mesh is None:
        rows = {
            (series.superelement, series.layout.name): len(series.tables) if series.by_element else count
            for series in catalogue.series
            if series.kind == case.kind and series.superelement not in case.superelements
            for _, count in series.tables.values()
        }
        if not rows:
            return []
        parts = listing(sorted({part for part, _ in rows}))
        text = f"{sum(rows.values()):,} elements of superelement {parts} have no stress in subcase {case.name}, "
        return [Finding(text + remedy, "elements-without-stress", severe=True)]
    passed_over = (ids for (kind, _), ids in catalogue.other_elements.items() if kind == case.kind)
    held = np.concatenate([case.element_id, *chain(*passed_over)])
    lacking: dict[str, list[Ints]] = {}
    for block in mesh.cells:
        own = block.element_id[~np.isin(block.element_id, held)]
        if len(own) and CELL_TYPES[block.type].dimension:
            lacking.setdefault(block.type, []).append(own)
    if not lacking:
        return []
    ids = np.sort(np.concatenate(list(chain(*lacking.values()))))
    types = listing(f"{sum(map(len, own)):,} {name}" for name, own in lacking.items())
    text = f"{len(ids):,} of the mesh's {len(mesh.element_id):,} elements ({types}; id {listing(ids)}) have no stress, "
    return [Finding(text + remedy, "elements-without-stress", severe=True)]
