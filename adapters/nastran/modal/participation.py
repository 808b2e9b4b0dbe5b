"""The participation factors of modes: from the user, MPFACS, the SPC forces or the .f06, held against each other.

Factors here multiply the modes as the run scaled them.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats, floats, locate
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding
from fe_fatigue.formats import tables
from fe_fatigue.reading import Participation

from ...modal.channels import AXES
from ..f06 import Log, read_log
from .reactions import UnusableError, from_reactions
from .run import ModalRun, cycles


@dataclass
class Factors:
    """Each channel's factor per mode. ``doubts`` are told if these are used, and no other source bears them out."""

    source: str
    channels: dict[str, Floats]
    doubts: list[Finding] = field(default_factory=list)


@dataclass
class Sources:
    """The run's own factors, the surest first; why others are ``unusable``; and ``findings`` on any of them."""

    found: list[Factors] = field(default_factory=list)
    unusable: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def own_sources(run: ModalRun) -> Sources:
    sources = Sources()
    if matrix := _from_matrix(run):
        sources.found.append(matrix)
    printed = _from_log(run, run.log)
    if printed is None and run.log.factors:
        text = f"The participation factors in {run.log.name} are not used: they are not for all of these modes."
        sources.unusable.append(f"{text} It is cut off, or from another run.")
        sources.findings.append(Finding(sources.unusable[-1], "log-not-used"))
    later = [printed] if printed else []
    try:
        if reactions := from_reactions(run):
            summed = Factors("the SPC forces", dict(zip(AXES, reactions.factors, strict=True)), reactions.doubts)
            later.insert(len(later) if reactions.doubts else 0, summed)
            sources.findings += reactions.supports
    except UnusableError as error:
        sources.unusable.append(f"The SPC forces give no participation factors: {error}.")
    sources.found += later
    return sources


def base_factors(
    run: ModalRun, given: Participation | None, sources: Sources
) -> tuple[dict[str, Floats], list[Finding]]:
    """The factors to use for each channel of base motion, and what there is to say of them."""
    warnings: list[Finding] = []
    found = sources.found if given is None else [_from_user(run, given, sources.found, warnings), *sources.found]
    if not found:
        return {}, []
    first, *others = found
    differing = [text for other in others if (text := _difference(run, first, other))]
    warnings += [Finding(text, "participation-differs", severe=True) for text in differing]
    is_borne_out = len(differing) < len(others) and first.channels.keys() <= set(AXES)
    warnings += [doubt for doubt in first.doubts if not is_borne_out or doubt.code == "participation-missing"]
    warnings += sources.findings
    return first.channels, warnings


def _difference(run: ModalRun, first: Factors, second: Factors) -> str | None:
    """Where the two differ most, if they do. Sources treat the mass next to the supports a little differently."""
    names = [name for name in first.channels if name in second.channels]
    if not names:
        return None
    a, b = (np.array([one.channels[name] for name in names]) for one in (first, second))
    largest = max(np.abs(row * run.size).max() for row in second.channels.values())
    excess = (np.abs(a - b) - 0.05 * np.abs(b)) * run.size - 0.01 * largest
    channel, mode = np.unravel_index(excess.argmax(), excess.shape)
    if excess[channel, mode] <= 0:
        return None
    remedy = " Give the deck as mesh, so that the SPC forces can be checked." if second.doubts else ""
    return (
        f"The participation factors from {first.source}, which are used, differ from those from {second.source}: "
        f"{a[channel, mode]:.4g} against {b[channel, mode]:.4g} for mode {run.modes[mode]} along {names[channel]}. "
        f"Check that both are of this run, and that only SPCs hold the model.{remedy}"
    )


def _matrix(run: ModalRun) -> Floats | None:
    """``[axis, mode]`` from MEFFMASS. Its matrices name no subcase, so there must be just one."""
    cases = {series.case for series in run.catalogue.series if series.kind == "modal"}
    matrices = run.catalogue.modes.matrices.get("MPFACS", [])
    if len(cases) != 1 or len(matrices) != 1 or len(matrices[0]) != 6:
        return None
    return matrices[0][:3]


def _from_matrix(run: ModalRun) -> Factors | None:
    if (matrix := _matrix(run)) is None:
        return None
    listed, doubts = run.modes <= matrix.shape[1], []
    if not listed.all():
        text = f"MPFACS has no factors for mode {listing(run.modes[~listed])}, which no base excites."
        doubts.append(Finding(text, "participation-missing", severe=True))
    factors = np.zeros((3, len(run.modes)))
    factors[:, listed] = floats(matrix[:, run.modes[listed] - 1], "The matrix MPFACS")
    return Factors("MPFACS", dict(zip(AXES, factors, strict=True)), doubts)


def _from_log(run: ModalRun, log: Log) -> Factors | None:
    """The last table that has all the modes, at their frequencies."""
    for table in reversed(log.factors):
        rows = locate(table[:, 0].clip(0, 1e9).astype(np.int64), run.modes)
        if rows.min() >= 0 and np.allclose(table[rows, 1], cycles(run.eigenvalue), 2e-5, 0):
            factors = floats(table[rows, 2:].T, f"The participation factors in {log.name}")
            return Factors(log.name, dict(zip(AXES, factors, strict=True)))
    return None


def _from_user(run: ModalRun, given: Participation, own: list[Factors], warnings: list[Finding]) -> Factors:
    if isinstance(given, str | PathLike):
        path = Path(given)
        if path.suffix.lower() != ".f06" or not path.is_file():
            return _from_table(run, path, own, warnings)
        if printed := _from_log(run, read_log(path)):
            return printed
        raise InputError(f"{path} has no table MODAL PARTICIPATION FACTORS with these modes. Give this run's .f06.")
    if not isinstance(given, Mapping):
        raise InputError('participation is a table file, or a factor per mode for each channel: {"z": [...]}.')
    channels = {str(name): floats(row, f"participation[{name!r}]", ndim=1) for name, row in given.items()}
    count, among_kept = len(run.numbers), np.argsort(np.argsort(run.kept))
    for name, row in channels.items():
        if len(row) not in (count, len(run.kept)):
            raise InputError(f"participation[{name!r}] has {len(row)} factors for {count} modes.")
        channels[name] = row[run.kept if len(row) == count else among_kept]
    text = "The modes are not mass-normalised. participation is taken to be for their own scaling, as the .f06 has it."
    doubts = [Finding(text, "participation-scaling")] if run.is_scaled_otherwise else []
    return Factors("participation", channels, doubts)


def _from_table(run: ModalRun, path: Path, own: list[Factors], warnings: list[Finding]) -> Factors:
    frequency = dict(zip(run.modes.tolist(), cycles(run.eigenvalue), strict=True))
    table_modes, columns = tables().read_participation(path, frequency)
    rows = locate(table_modes, run.modes)
    if rows.min() < 0:
        raise InputError(f"{path} has no row for mode {listing(run.modes[rows < 0])}. Give this run's table.")
    if extra := [mode for mode in table_modes.tolist() if mode > run.numbers[-1]]:
        text = f"{path.name} lists mode {listing(extra)}, for which there is no stress."
        warnings.append(Finding(text, "modes-missing", severe=True))
    as_solved = Factors(path.name, {name: column[rows] for name, column in columns.items()})
    by_mass = Factors(path.name, {name: column[rows] / run.size for name, column in columns.items()})
    stated = tables().participation_scaling(path)
    if stated == "run":
        return as_solved
    if stated == "mass" or not run.is_scaled_otherwise:
        by_mass.doubts = run.require_mass("mass-normalised factors")
        return by_mass
    fitting = [one for one in (as_solved, by_mass) if own and not _difference(run, one, own[0])]
    if len(fitting) == 1:
        return fitting[0]
    raise InputError(
        f"The run's modes are not mass-normalised, and {path.name} does not say which scaling its factors are for. "
        "Begin it with the line '# normalisation: run' if they are as the .f06 prints them, or '# normalisation: mass'."
    )


def mass_fractions(run: ModalRun, factors: Mapping[str, Floats]) -> dict[str, float]:
    """The share of the mass that the modes hold along each axis, where the file or its own ``factors`` tell."""
    fractions = {}
    if factors:
        # The whole mass is at least what the modes hold along any axis, which shows an axis that they miss.
        held = {axis: float(np.sum((factors[axis] * run.size) ** 2)) for axis in AXES}
        fractions = {axis: 0.0 for axis in AXES if held[axis] < 1e-6 * max(held.values())}
    matrices = run.catalogue.modes.matrices
    listed, rigid = matrices.get("EFMFACS", []), matrices.get("RBMASSS") or matrices.get("RBMASS", [])
    # EFMFACS has a row for each direction that has mass, so the rows are sure only if x, y and z all do.
    has_mass = len(rigid) == 1 and rigid[0].shape == (6, 6) and (np.diag(rigid[0])[:3] > 0).all()
    if len(listed) != 1 or _matrix(run) is None or len(listed[0]) < (3 if has_mass else 6):
        return fractions
    shares = listed[0][:3, run.modes[run.modes <= listed[0].shape[1]] - 1].sum(axis=1)
    return dict(zip(AXES, shares.tolist(), strict=True))
