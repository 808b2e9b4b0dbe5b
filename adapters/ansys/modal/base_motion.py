"""The choice among the sources of participation factors, and their comparison."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding
from fe_fatigue.reading import Participation

from ..results.records import SIGNATURE
from ..run import Run
from .factors import Factors, Modes, from_listing, from_mapping, from_mode_file, from_reactions, from_table

#: Two sources agree within this share of a direction's largest factor. Reactions lack the inertia that the supports'
#: own nodes take, so beside a coarse mesh they can be off by as much as the second.
_TOLERANCE, _COARSE = 0.02, 0.2

NO_FACTORS = (
    "Base motion needs participation factors. Keep the run's .mode file or solve.out beside this file; or solve "
    "again with reactions (in Mechanical's Output Controls, Calculate Reactions; in APDL, MXPAND,ALL,,,YES); or "
    "give a table as participation."
)


def factor_sources(run: Run, modes: Modes, given: Participation | None, mass: Floats | None) -> list[Factors]:
    """All that are at hand, the one to use first. ``mass`` has the modal masses, unless they are 1."""
    reactions = from_reactions(run, modes)
    if mass is not None:
        # What the solver lists for such modes depends on its scaling, whereas equilibrium does not.
        if given is not None:
            raise InputError(
                "The modes are not mass-normalised, so participation cannot be used. Solve again with the default "
                "normalisation (Nrmkey of MODOPT off), or leave participation out to use the reactions."
            )
        if reactions is None:
            return []
        return [replace(reactions, values={axis: row / np.sqrt(mass) for axis, row in reactions.values.items()})]
    own = None if given is None else _given(given, run, modes)
    stem = run.parts[0].source.path.stem if len(run.parts) > 1 else run.path.stem
    # A distributed run combines its results, but may leave the modes in parts, each with all the factors.
    names = [stem, f"{stem}0", f"{stem}_0"] if len(run.parts) == 1 else [stem, stem[:-1], stem[:-1].removesuffix("_")]
    mode_file = _beside(run.path, [f"{name}.mode" for name in names])
    stored = mode_file and from_mode_file(mode_file, run, modes)
    listing = _beside(run.path, ["solve.out", *(f"{name}.out" for name in names)])
    try:
        printed = listing and from_listing(listing, modes)
    except InputError:
        if not (own or stored or reactions):  # with another source, the listing of some other run does no harm
            raise
        printed = None
    last = [reactions, printed]
    if reactions and printed:
        # Reactions show that the listing has this run's signs. Where they are the less exact, it comes first.
        is_rough = _difference(printed, reactions) and not _difference(printed, reactions, _COARSE)
        last = last[::-1] if is_rough or run.geometry.elements.grounded.any() else last
    return [one for one in (own, stored, *last) if one]


def _beside(path: Path, names: list[str]) -> Path | None:
    files = (path.parent / spelling for name in names for spelling in (name, name.upper()))
    return next(filter(Path.is_file, files), None)


def _given(given: Participation, run: Run, modes: Modes) -> Factors:
    if not isinstance(given, str | PathLike):
        return from_mapping(given, modes)
    path = Path(given)
    with path.open("rb") as file:
        is_binary = file.read(len(SIGNATURE)) == SIGNATURE
    if not is_binary:
        return from_listing(path, modes) or from_table(path, modes)
    if (factors := from_mode_file(path, run, modes)) is None:
        raise InputError(f"{path.name} holds no participation factors. Give the file of the modal run itself.")
    return factors


def doubts(run: Run, sources: list[Factors]) -> list[Finding]:
    """Warnings about the first of ``sources``, from the others and from the model."""
    used, *others = sources
    grounded, warnings = int(run.geometry.elements.grounded.sum()), []
    if grounded and used.from_equilibrium:
        text = (
            f"The participation factors come from the reactions, but {grounded:,} elements (elastic supports, or "
            "springs and joints to ground) carry load that is no reaction. Put the run's .mode file or solve.out "
            "beside this one."
        )
        return [Finding(text, "reactions-incomplete", severe=True)]
    for other in others:
        if not (grounded and other.from_equilibrium) and (difference := _difference(used, other)):
            is_rough = other.from_equilibrium and any(one.from_solver for one in sources)
            is_rough = is_rough and not _difference(used, other, _COARSE)
            text = (
                f"The participation factors from {used.name}, which are used, differ from those from {other.name}: "
                f"{difference}. "
            )
            if is_rough:
                text += "Reactions are the less exact where the mesh is coarse at the supports."
            else:
                text += "Check that both are of this run and its units, and that all supports have reactions."
            warnings.append(Finding(text, "participation-differs", severe=not is_rough))
    return warnings


def _difference(used: Factors, other: Factors, tolerance: float = _TOLERANCE) -> str | None:
    """The worst difference in words, if it matters. A direction that the modes barely move in counts for less."""
    largest = max(np.abs(row).max() for row in other.values.values())
    for axis, mine in used.values.items():
        if (theirs := other.values.get(axis)) is not None:
            worst = int(np.abs(mine - theirs).argmax())
            if abs(mine[worst] - theirs[worst]) > tolerance * max(np.abs(theirs).max(), 0.1 * largest):
                return f"along {axis}, {mine[worst]:.5g} against {theirs[worst]:.5g}"
    return None
