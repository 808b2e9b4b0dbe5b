"""Joins the subcases of a Nastran result that belong together, but are spread over its superelements.

Each superelement may have a separate subcase for what is one load, or one set of modes, of the whole model. Such
subcases are all given the name of the first, so that their stress is analysed together.

For example, if superelement 1 has subcases 1 and 2, and superelement 2 has 11 and 12, then 11 becomes 1 and 12 becomes
2. Loads are matched by their order like this, and modes by their eigenvalues. Each kind of result, such as "modal" or
"static", is matched separately. A series is the stress of one element type in one subcase.
"""

import numpy as np

from fe_fatigue.errors import join_names
from fe_fatigue.findings import Finding

from .catalogue import Catalogue

#: Two subcases hold the same modes if their eigenvalues agree within this fraction. A judgement: a punch file prints
#: seven digits and an OP2 file holds as many, while the modes of separate parts differ by far more.
_SAME_MODES_TOLERANCE = 1e-6


def join_subcases(catalogue: Catalogue) -> None:
    """Rename the subcases that belong together, throughout the catalogue."""
    modes = catalogue.modes
    stress_has_superelements = any(series.superelement for series in catalogue.series)
    modes_have_superelements = any(superelement for _, superelement in modes.eigenvalues)
    if not stress_has_superelements and not modes_have_superelements:
        return
    for kind in {series.kind for series in catalogue.series}:
        new_names = _match_modes(catalogue) if kind == "modal" else _match_loads(catalogue, kind)
        catalogue.joined_subcases |= {(kind, old): new for old, new in new_names.items() if old != new}
    for series in catalogue.series:
        series.subcase = catalogue.joined_subcases.get((series.kind, series.subcase), series.subcase)

    renamed = joined_names(catalogue, "modal")
    modes.eigenvalues = {
        (renamed.get(subcase, subcase), superelement): by_mode
        for (subcase, superelement), by_mode in modes.eigenvalues.items()
    }
    for tables in (modes.shapes, modes.reactions):
        for subcase, mode in list(tables):
            if subcase in renamed:
                tables.setdefault((renamed[subcase], mode), []).extend(tables.pop((subcase, mode)))


def joined_names(catalogue: Catalogue, kind: str) -> dict[str, str]:
    """Return {name in the file: new name} for the renamed subcases of this kind of result."""
    return {old: new for (joined_kind, old), new in catalogue.joined_subcases.items() if joined_kind == kind}


def joined_load_findings(catalogue: Catalogue, kind: str) -> list[Finding]:
    """Warn of joined load subcases, as that is a guess. Joined modes need no warning: their eigenvalues agree."""
    pairs = [f"{old} with {new}" for old, new in joined_names(catalogue, kind).items()]
    if kind == "modal" or not pairs:
        return []
    text = f"The superelements' subcases are taken, in order, to be the same loads: {join_names(pairs)}."
    return [Finding(text, "subcases-joined")]


def _match_modes(catalogue: Catalogue) -> dict[str, str]:
    """Map each modal subcase to the first that has the same eigenvalues in other superelements, or else to itself."""
    superelements: dict[str, set[int]] = {}
    eigenvalues: dict[str, dict[int, float]] = {}
    for (subcase, superelement), by_mode in catalogue.modes.eigenvalues.items():
        superelements.setdefault(subcase, set()).add(superelement)
        eigenvalues.setdefault(subcase, {}).update(by_mode)

    def belong_together(first: str, second: str) -> bool:
        share_a_superelement = superelements[first] & superelements[second]
        return not share_a_superelement and _eigenvalues_agree(eigenvalues[first], eigenvalues[second])

    # Subcases with stress come first, so that a group is named after one of them.
    with_stress = {series.subcase for series in catalogue.series if series.kind == "modal"}
    new_names: dict[str, str] = {}
    for subcase in sorted(superelements, key=lambda name: (name not in with_stress, int(name))):
        group = next((name for name in new_names.values() if belong_together(name, subcase)), subcase)
        new_names[subcase] = group
        superelements[group] |= superelements[subcase]
    return new_names


def _eigenvalues_agree(first: dict[int, float], second: dict[int, float]) -> bool:
    """Whether two sets of eigenvalues, by mode number, share some modes and agree in all of those."""
    modes = first.keys() & second.keys()
    if not modes:
        return False
    return np.allclose([first[mode] for mode in modes], [second[mode] for mode in modes], _SAME_MODES_TOLERANCE, atol=0)


def _match_loads(catalogue: Catalogue, kind: str) -> dict[str, str]:
    """Map the n-th subcase of each superelement to the n-th of the superelement that has the lowest subcase.

    The result is empty unless the superelements' lists of subcases are equally long, and any two of them are either
    the same or have nothing in common.
    """
    by_superelement: dict[int, set[str]] = {}
    for series in catalogue.series:
        if series.kind == kind:
            by_superelement.setdefault(series.superelement, set()).add(series.subcase)
    subcase_lists = {tuple(sorted(names, key=_numeric_order)) for names in by_superelement.values()}
    lengths = [len(names) for names in subcase_lists]
    overlap = len(set().union(*subcase_lists)) < sum(lengths)
    if len(set(lengths)) > 1 or overlap:
        return {}
    lowest = min(subcase_lists, key=lambda names: _numeric_order(names[0]))
    return {old: new for names in sorted(subcase_lists) for old, new in zip(names, lowest, strict=True)}


def _numeric_order(subcase: str) -> tuple[int, str]:
    """A sort key that puts "9" before "10". ``int`` will not do, as NX's stress PSDs have names such as "3/200"."""
    return len(subcase), subcase
