"""Superelements may each have subcases of their own for one load or one set of modes. Here they are joined."""

import numpy as np

from fe_fatigue.errors import listing
from fe_fatigue.findings import Finding

from .catalogue import Catalogue


def join_subcases(catalogue: Catalogue) -> None:
    """Give the subcases that belong together the name of the first."""
    if not any(series.superelement for series in catalogue.series) and not any(
        p for _, p in catalogue.modes.eigenvalue
    ):
        return
    for kind in {series.kind for series in catalogue.series}:
        names = _same_modes(catalogue) if kind == "modal" else _same_loads(catalogue, kind)
        catalogue.joined |= {(kind, own): name for own, name in names.items() if own != name}
    for series in catalogue.series:
        series.case = catalogue.joined.get((series.kind, series.case), series.case)
    modes, renamed = catalogue.modes, joined(catalogue, "modal")
    modes.eigenvalue = {(renamed.get(case, case), part): own for (case, part), own in modes.eigenvalue.items()}
    for tables in (modes.shapes, modes.reactions):
        for case, mode in [key for key in tables if key[0] in renamed]:
            tables.setdefault((renamed[case], mode), []).extend(tables.pop((case, mode)))


def joined(catalogue: Catalogue, kind: str) -> dict[str, str]:
    """The name that each joined subcase now has."""
    return {own: name for (its_kind, own), name in catalogue.joined.items() if its_kind == kind}


def pairing(catalogue: Catalogue, kind: str) -> list[Finding]:
    """Modes prove by their eigenvalues that they belong together. Loads cannot."""
    pairs = [f"{own} with {name}" for own, name in joined(catalogue, kind).items()]
    if kind == "modal" or not pairs:
        return []
    text = f"The superelements' subcases are taken, in order, to be the same loads: {listing(pairs)}."
    return [Finding(text, "subcases-joined")]


def _same_modes(catalogue: Catalogue) -> dict[str, str]:
    parts: dict[str, set[int]] = {}
    values: dict[str, dict[int, float]] = {}
    for (case, part), own in catalogue.modes.eigenvalue.items():
        parts.setdefault(case, set()).add(part)
        values.setdefault(case, {}).update(own)
    stressed = {series.case for series in catalogue.series if series.kind == "modal"}
    names: dict[str, str] = {}
    for case in sorted(parts, key=lambda name: (name not in stressed, int(name))):
        fitting = (n for n in names.values() if not parts[n] & parts[case] and _agree(values[n], values[case]))
        names[case] = next(fitting, case)
        parts[names[case]] |= parts[case]
    return names


def _agree(first: dict[int, float], second: dict[int, float]) -> bool:
    shared = first.keys() & second.keys()
    return bool(shared) and np.allclose([first[i] for i in shared], [second[i] for i in shared], 1e-6, 0)


def _same_loads(catalogue: Catalogue, kind: str) -> dict[str, str]:
    """Superelements that share no subcase, and have equally many, list the same loads in the same order."""
    cases: dict[int, set[str]] = {}
    for series in catalogue.series:
        if series.kind == kind:
            cases.setdefault(series.superelement, set()).add(series.case)
    lists = {tuple(sorted(own, key=lambda name: (len(name), name))) for own in cases.values()}
    if len({len(own) for own in lists}) > 1 or len(set().union(*lists)) < sum(map(len, lists)):
        return {}
    first = min(lists, key=lambda own: (len(own[0]), own[0]))
    return {name: lead for own in sorted(lists) for name, lead in zip(own, first, strict=True)}
