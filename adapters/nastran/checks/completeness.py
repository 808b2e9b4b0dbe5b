"""Checks that a result and its deck are complete, by comparing them with each other and with the mesh.

A result that is provably cut off is refused with an error. A mere doubt gives a finding, which is a warning with a
code. A subcase's ``steps`` are its frequencies or mode numbers, in increasing order.
"""

from itertools import chain

import numpy as np

from fe_fatigue.arrays import Ints, locate
from fe_fatigue.errors import InputError, join_names
from fe_fatigue.findings import Finding
from fe_fatigue.mesh.cell_types import CELL_TYPES
from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.mesh.points import StressPoints

from ..deck import Deck
from ..stress.catalogue import Catalogue
from ..stress.subcase import Subcase

#: A result is cut off if its last frequency is more than this fraction below the deck's. A judgement: rounding to the
#: six or seven digits of a result file stays below this, and a missing frequency step is far above.
_LAST_FREQUENCY_TOLERANCE = 1e-5
_REQUEST_ALL_STRESS = "so they are not assessed. Request STRESS = ALL, in every superelement."


def check_result_end(
    catalogue: Catalogue, subcases: list[Subcase], points: StressPoints, deck: Deck | None
) -> list[Finding]:
    """Check a file that has no end mark: a punch file, or an OP2 file of Autodesk Nastran.

    It is refused if it lacks something that the deck or its other tables promise. If nothing shows that it is complete,
    a finding says where it ends. Static results in an OP2 file are not checked.
    """
    first = subcases[0]
    if first.kind == "static" and not catalogue.is_punch:
        return []  # A cut between two subcases leaves the others whole.
    is_complete = False
    if deck is not None:
        if first.kind == "frequency-response":
            _require_harmonic_subcases(catalogue, deck)
            is_complete = _reaches_last_frequency(catalogue, subcases, deck)
        _require_all_elements(catalogue, first, points, deck)
    if first.kind == "modal":
        is_complete = _reaches_last_mode(catalogue, first)
    if is_complete:
        return []

    if first.kind == "modal":
        end = f"mode {first.steps[-1]:g}"
    elif first.kind == "static":
        end = f"subcase {subcases[-1].name}"
    else:
        end = f"the frequency {first.steps[-1]:g}"
    remedy = ", or give the deck as mesh" if first.kind == "frequency-response" and deck is None else ""
    file_type = "A punch file" if catalogue.is_punch else "An OP2 file of Autodesk Nastran"
    text = f"{file_type} has no end mark. This one ends at {end}: check that the run did too{remedy}."
    return [Finding(text, "end-unchecked")]


def _require_harmonic_subcases(catalogue: Catalogue, deck: Deck) -> None:
    """Refuse a punch file that lacks a subcase for which the deck punches a harmonic response."""
    if not catalogue.is_punch:
        return
    requested = {name for name, request in deck.punch_requests.items() if request.is_harmonic}
    if missing := requested - {series.subcase for series in catalogue.series}:
        raise catalogue.source.cut_off(f"it lacks subcase {join_names(sorted(missing))} of the deck")


def _reaches_last_frequency(catalogue: Catalogue, subcases: list[Subcase], deck: Deck) -> bool:
    """Refuse a result that stops below the deck's highest frequency.

    Return whether the deck gives such a frequency for every subcase, so that the result is shown to be complete.
    """
    last = subcases[0].steps[-1]
    # 0 stands for a subcase whose highest frequency the deck does not settle.
    highest = [deck.highest_frequency.get(subcase.name, 0.0) for subcase in subcases]
    if last < max(highest) * (1 - _LAST_FREQUENCY_TOLERANCE):
        raise catalogue.source.cut_off(f"its last frequency is {last:g}, but the deck solves up to {max(highest):g}")
    return all(highest)


def _require_all_elements(catalogue: Catalogue, subcase: Subcase, points: StressPoints, deck: Deck) -> None:
    """Refuse a punch file that lacks elements, though the deck punches the stress of all."""
    request = deck.punch_requests.get(subcase.name)
    if not catalogue.is_punch or request is None or request.element_set != "ALL":
        return
    mesh = deck.geometry.mesh
    in_file = np.concatenate([points.element_id, *chain(*catalogue.skipped_elements.values())])
    # Material 0 is unknown. That leaves out composites, which have no single material and give stress only on request.
    has_material = mesh.per_cell("material_id") > 0
    is_missing = has_material & (locate(np.unique(in_file), mesh.element_id) < 0)
    if is_missing.any():
        missing = join_names(mesh.element_id[is_missing])
        raise catalogue.source.cut_off(f"the deck asks for all stress, but element {missing} has none")


def _reaches_last_mode(catalogue: Catalogue, subcase: Subcase) -> bool:
    """Refuse a result whose stress stops before its mode shapes do. Return whether it is shown to be complete.

    That needs mode shapes. In an OP2 file, the stress must also reach the eigenvalue table's last mode.
    """
    last_with_stress = subcase.steps[-1]
    last_with_shape = catalogue.modes.last_mode_with_shape(subcase.name)
    if not last_with_shape:
        return False
    if last_with_shape > last_with_stress:
        raise catalogue.source.cut_off(
            f"it has the shapes of {last_with_shape} modes, but stress only up to mode {last_with_stress:g}"
        )
    solved_modes = catalogue.modes.eigenvalue_table[:, 0]
    return catalogue.is_punch or bool(last_with_stress == solved_modes.max(initial=0))


def check_deck_end(deck: Deck, subcase: Subcase) -> list[Finding]:
    """Check a deck without ENDDATA, which is optional.

    It is refused if it lacks elements of the result. Otherwise it gives a finding if it ends within a line.
    """
    if deck.ending == "ENDDATA":
        return []
    name = deck.files[0].name
    element_id = subcase.element_id
    missing = element_id[locate(deck.geometry.mesh.element_id, element_id) < 0]
    if len(missing):
        raise InputError(
            f"{name} has no ENDDATA and lacks element {join_names(missing)} of the result. It is cut off, or is not "
            "the whole of this run's deck. Copy it again."
        )
    if deck.ending == "line":
        return []
    return [Finding(f"{name} ends within a line, without ENDDATA. Check that it is not cut off.", "deck-end-unchecked")]


def check_elements_have_stress(catalogue: Catalogue, subcase: Subcase, mesh: Mesh | None) -> list[Finding]:
    """Warn of elements that have no stress in the file. ``Catalogue.findings`` reports those with unusable stress."""
    if mesh is None:
        return _check_superelements_have_stress(catalogue, subcase)
    skipped = (ids for (kind, _), ids in catalogue.skipped_elements.items() if kind == subcase.kind)
    in_file = np.concatenate([subcase.element_id, *chain(*skipped)])
    missing_by_type: dict[str, list[Ints]] = {}
    for block in mesh.cells:
        missing = block.element_id[~np.isin(block.element_id, in_file)]
        # Cells of dimension 0 are points, and are not reported.
        if len(missing) and CELL_TYPES[block.type].dimension:
            missing_by_type.setdefault(block.type, []).append(missing)
    if not missing_by_type:
        return []
    ids = np.sort(np.concatenate(list(chain(*missing_by_type.values()))))
    types = join_names(f"{sum(map(len, id_arrays)):,} {name}" for name, id_arrays in missing_by_type.items())
    text = (
        f"{len(ids):,} of the mesh's {len(mesh.element_id):,} elements ({types}; id {join_names(ids)}) have no stress, "
    )
    return [Finding(text + _REQUEST_ALL_STRESS, "elements-without-stress", severe=True)]


def _check_superelements_have_stress(catalogue: Catalogue, subcase: Subcase) -> list[Finding]:
    """Without a mesh, warn of the elements of the superelements that have stress only in other subcases."""
    element_counts: dict[tuple[int, str], int] = {}
    for series in catalogue.series:
        if series.kind == subcase.kind and series.superelement not in subcase.superelements:
            for table in series.tables.values():
                # SORT2 has a table for each element, and SORT1 a row.
                count = len(series.tables) if series.is_sort2 else table.row_count
                element_counts[series.superelement, series.layout.card] = count
    if not element_counts:
        return []
    superelements = join_names(sorted({superelement for superelement, _ in element_counts}))
    total = sum(element_counts.values())
    text = f"{total:,} elements of superelement {superelements} have no stress in subcase {subcase.name}, "
    return [Finding(text + _REQUEST_ALL_STRESS, "elements-without-stress", severe=True)]
