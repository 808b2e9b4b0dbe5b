"""Choosing among the sources of participation factors, and comparing them with each other.

Base motion needs each mode's participation factor, which an .rst file does not hold. The sources, in order of
preference, are what the user gives, the run's .mode file, the reactions in the .rst, and the solver's printed
listing. The best is used, and the others serve to check it.
"""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding
from fe_fatigue.reading import Participation

from ..results.records import SIGNATURE
from ..run import AnsysRun
from .factors import FactorSource, RstModes, from_listing, from_mapping, from_mode_file, from_reactions, from_table

#: Two sources agree if they differ by no more than this fraction of a direction's largest factor. A judgement: in
#: real files, the reactions and the .mode file agree within 0.1%, and a wrong sign or unit is far above it.
_AGREEMENT_TOLERANCE = 0.02
#: Reactions miss the inertia of the supported nodes themselves, which matters where the mesh is coarse. A judgement:
#: a difference of up to this fraction is put down to that, and is not severe.
_COARSE_MESH_TOLERANCE = 0.2
#: In those comparisons, a direction's largest factor counts as at least this fraction of the largest in any
#: direction. A judgement: it keeps noise in a direction that the modes barely move in from counting as a difference.
_MIN_DIRECTION_SCALE = 0.1

NO_FACTORS = (
    "Base motion needs participation factors. Keep the run's .mode file or solve.out beside this file; or solve "
    "again with reactions (in Mechanical's Output Controls, Calculate Reactions; in APDL, MXPAND,ALL,,,YES); or "
    "give a table as participation."
)


def factor_sources(
    run: AnsysRun, modes: RstModes, participation: Participation | None, modal_mass: Floats | None
) -> list[FactorSource]:
    """All sources that are available, the best first. ``modal_mass`` is None for mass-normalised modes."""
    reactions = from_reactions(run, modes)
    if modal_mass is not None:
        return _sources_for_scaled_modes(reactions, participation, modal_mass)

    from_user = None if participation is None else _from_user(participation, run, modes)
    stems = _sibling_stems(run)
    mode_path = _find_beside(run.path, [f"{stem}.mode" for stem in stems])
    mode_file = from_mode_file(mode_path, run, modes) if mode_path else None
    listing_path = _find_beside(run.path, ["solve.out", *(f"{stem}.out" for stem in stems)])
    try:
        listing = from_listing(listing_path, modes) if listing_path else None
    except InputError:
        # The listing is of another run. That does no harm as long as there is another source.
        if not (from_user or mode_file or reactions):
            raise
        listing = None

    if reactions and listing and _listing_is_better(run, listing, reactions):
        ranked = [from_user, mode_file, listing, reactions]
    else:
        ranked = [from_user, mode_file, reactions, listing]
    return [source for source in ranked if source]


def _sources_for_scaled_modes(
    reactions: FactorSource | None, participation: Participation | None, modal_mass: Floats
) -> list[FactorSource]:
    """The sources for modes that are not mass-normalised: only the reactions, rescaled to a modal mass of 1.

    The factors that the solver lists for such modes depend on its scaling, whereas equilibrium holds at any scale.
    """
    if participation is not None:
        raise InputError(
            "The modes are not mass-normalised, so participation cannot be used. Solve again with the default "
            "normalisation (Nrmkey of MODOPT off), or leave participation out to use the reactions."
        )
    if reactions is None:
        return []
    rescaled = {axis: factors / np.sqrt(modal_mass) for axis, factors in reactions.factors.items()}
    return [replace(reactions, factors=rescaled)]


def _listing_is_better(run: AnsysRun, listing: FactorSource, reactions: FactorSource) -> bool:
    """Whether to prefer the listing to the reactions.

    Reactions normally come first, because they are certain to have this run's signs. They give way where they are
    incomplete, or where they are inexact but close enough to confirm the signs of the listing.
    """
    differ = _describe_difference(listing, reactions) is not None
    differ_widely = _describe_difference(listing, reactions, _COARSE_MESH_TOLERANCE) is not None
    return (differ and not differ_widely) or bool(run.geometry.elements.is_grounded.any())


def _sibling_stems(run: AnsysRun) -> list[str]:
    """The names, without a suffix, that the run's .mode file and listing may have."""
    if len(run.parts) == 1:
        # A distributed run may combine its results but leave its modes in parts, each of which has all the factors.
        stem = run.path.stem
        return [stem, f"{stem}0", f"{stem}_0"]
    first_part = run.parts[0].source.path.stem
    job_name = first_part[:-1]
    return [first_part, job_name, job_name.removesuffix("_")]


def _find_beside(path: Path, names: list[str]) -> Path | None:
    """The first of these files that exists in the folder of ``path``, named as given or in capitals."""
    candidates = (path.parent / spelling for name in names for spelling in (name, name.upper()))
    return next(filter(Path.is_file, candidates), None)


def _from_user(participation: Participation, run: AnsysRun, modes: RstModes) -> FactorSource:
    """The factors in the argument ``participation``: a mapping, a listing, a table or a .mode file."""
    if not isinstance(participation, str | PathLike):
        return from_mapping(participation, modes)
    path = Path(participation)
    with path.open("rb") as file:
        is_binary = file.read(len(SIGNATURE)) == SIGNATURE
    if not is_binary:
        return from_listing(path, modes) or from_table(path, modes)
    source = from_mode_file(path, run, modes)
    if source is None:
        raise InputError(f"{path.name} holds no participation factors. Give the file of the modal run itself.")
    return source


def participation_warnings(run: AnsysRun, sources: list[FactorSource]) -> list[Finding]:
    """Warnings about the first of ``sources``, which is the one used: it is incomplete, or others contradict it."""
    used, *others = sources
    grounded_count = int(run.geometry.elements.is_grounded.sum())
    if grounded_count and used.is_from_reactions:
        text = (
            f"The participation factors come from the reactions, but {grounded_count:,} elements (elastic supports, or "
            "springs and joints to ground) carry load that is no reaction. Put the run's .mode file or solve.out "
            "beside this one."
        )
        return [Finding(text, "reactions-incomplete", severe=True)]

    has_solver_factors = any(source.is_from_solver for source in sources)
    warnings = []
    for other in others:
        if grounded_count and other.is_from_reactions:
            continue  # These reactions are known to be incomplete, so a difference says nothing.
        difference = _describe_difference(used, other)
        if difference is None:
            continue
        is_due_to_coarse_mesh = (
            other.is_from_reactions
            and has_solver_factors
            and _describe_difference(used, other, _COARSE_MESH_TOLERANCE) is None
        )
        text = (
            f"The participation factors from {used.name}, which are used, differ from those from {other.name}: "
            f"{difference}. "
        )
        if is_due_to_coarse_mesh:
            text += "Reactions are the less exact where the mesh is coarse at the supports."
        else:
            text += "Check that both are of this run and its units, and that all supports have reactions."
        warnings.append(Finding(text, "participation-differs", severe=not is_due_to_coarse_mesh))
    return warnings


def _describe_difference(
    used: FactorSource, other: FactorSource, tolerance: float = _AGREEMENT_TOLERANCE
) -> str | None:
    """The worst difference, in words, along the first axis on which two sources disagree; None if they agree."""
    largest_factor = max(np.abs(factors).max() for factors in other.factors.values())
    for axis, used_factors in used.factors.items():
        other_factors = other.factors.get(axis)
        if other_factors is None:
            continue
        difference = np.abs(used_factors - other_factors)
        worst_mode = int(difference.argmax())
        scale = max(np.abs(other_factors).max(), _MIN_DIRECTION_SCALE * largest_factor)
        if difference[worst_mode] > tolerance * scale:
            return f"along {axis}, {used_factors[worst_mode]:.5g} against {other_factors[worst_mode]:.5g}"
    return None
