"""Finds the participation factors of a run's modes, and compares their sources.

There are four sources, in this order of trust: the user, the matrix MPFACS, the SPC forces, and the table in the .f06.
The first that is available is used, and checked against the others. All factors here are for the modes as the run
scaled them, which need not be mass-normalised.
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
from ..f06 import F06, read_f06
from .reactions import UnusableReactionsError, factors_from_reactions
from .run import ModalRun, frequency_of

#: Two sources differ if a factor is off by more than the first fraction of itself plus the second of the largest
#: factor. A judgement: SPC forces include the mass that is coupled to the supports, so sound sources differ a little,
#: whereas a flipped sign or a missed support changes a factor by far more.
_FACTOR_TOLERANCE = 0.05
_LARGEST_FACTOR_TOLERANCE = 0.01
#: A table in an .f06 is for these modes if its frequencies agree within this fraction. A judgement: rounding to six or
#: seven printed digits stays below it, and a changed model moves its frequencies by more.
_PRINTED_FREQUENCY_TOLERANCE = 2e-5
#: The modes have no mass along an axis if it is below this fraction of their mass along another. A judgement: round-off
#: stays far below this, and any mode that really moves along the axis far above.
_NEGLIGIBLE_MASS_FRACTION = 1e-6
#: Mode numbers from a damaged .f06 are clipped to this, so that they still fit an integer.
_MAX_MODE_NUMBER = 1e9


@dataclass
class SourcedFactors:
    """The participation factors from one source."""

    #: What messages call the source.
    source: str
    #: ``factor[mode]`` for each channel.
    channels: dict[str, Floats]
    #: Findings to report if these factors are used and no other source confirms them.
    caveats: list[Finding] = field(default_factory=list)


@dataclass
class FactorSources:
    """The sources of participation factors that a run has."""

    #: The most trusted comes first.
    usable: list[SourcedFactors] = field(default_factory=list)
    #: A sentence for each source that is there but cannot be used.
    why_unusable: list[str] = field(default_factory=list)
    #: Findings to report whichever source is used.
    findings: list[Finding] = field(default_factory=list)


def sources_in_run(run: ModalRun) -> FactorSources:
    """Collect the factors from MPFACS, the SPC forces and the .f06 beside the result."""
    sources = FactorSources()
    from_matrix = _from_mpfacs(run)

    from_f06 = _from_f06(run, run.f06)
    if from_f06 is None and run.f06.factor_tables:
        text = (
            f"The participation factors in {run.f06.name} are not used: they are not for all of these modes. "
            "It is cut off, or from another run."
        )
        sources.why_unusable.append(text)
        sources.findings.append(Finding(text, "log-not-used"))

    from_forces = None
    try:
        if reactions := factors_from_reactions(run):
            from_forces = SourcedFactors("the SPC forces", _by_axis(reactions.factors), reactions.caveats)
            sources.findings += reactions.support_findings
    except UnusableReactionsError as error:
        sources.why_unusable.append(f"The SPC forces give no participation factors: {error}.")

    # SPC forces that could not be checked rank below the .f06.
    ranked = [from_matrix, from_forces, from_f06]
    if from_forces and from_forces.caveats:
        ranked = [from_matrix, from_f06, from_forces]
    sources.usable = [factors for factors in ranked if factors is not None]
    return sources


def choose_factors(
    run: ModalRun, given: Participation | None, sources: FactorSources
) -> tuple[dict[str, Floats], list[Finding]]:
    """Return ``factor[mode]`` for each channel of base motion from the most trusted source, with the findings on it."""
    warnings: list[Finding] = []
    candidates = sources.usable
    if given is not None:
        candidates = [_from_user(run, given, sources.usable, warnings), *candidates]
    if not candidates:
        return {}, []
    chosen, *others = candidates
    differences = [text for other in others if (text := _describe_difference(run, chosen, other))]
    warnings += [Finding(text, "participation-differs", severe=True) for text in differences]
    # The run's sources have only the channels x, y and z, so they cannot confirm any other.
    is_confirmed = len(differences) < len(others) and chosen.channels.keys() <= set(AXES)
    warnings += [caveat for caveat in chosen.caveats if not is_confirmed or caveat.code == "participation-missing"]
    warnings += sources.findings
    return chosen.channels, warnings


def _describe_difference(run: ModalRun, chosen: SourcedFactors, other: SourcedFactors) -> str | None:
    """Say where two sources differ most. Return None if they agree within the tolerances, or share no channel."""
    names = [name for name in chosen.channels if name in other.channels]
    if not names:
        return None
    used = np.array([chosen.channels[name] for name in names])
    reference = np.array([other.channels[name] for name in names])
    # Only the factors of mass-normalised modes can be compared from one mode to the next.
    largest = max(np.abs(factors * run.mode_scale).max() for factors in other.channels.values())
    beyond_relative = np.abs(used - reference) - _FACTOR_TOLERANCE * np.abs(reference)
    excess = beyond_relative * run.mode_scale - _LARGEST_FACTOR_TOLERANCE * largest
    channel, mode = np.unravel_index(excess.argmax(), excess.shape)
    if excess[channel, mode] <= 0:
        return None
    remedy = " Give the deck as mesh, so that the SPC forces can be checked." if other.caveats else ""
    return (
        f"The participation factors from {chosen.source}, which are used, differ from those from {other.source}: "
        f"{used[channel, mode]:.4g} against {reference[channel, mode]:.4g} for mode {run.modes[mode]} along "
        f"{names[channel]}. Check that both are of this run, and that only SPCs hold the model.{remedy}"
    )


def _by_axis(factors: Floats) -> dict[str, Floats]:
    """Turn ``factors[axis, mode]`` into the channels x, y and z."""
    return dict(zip(AXES, factors, strict=True))


def _mpfacs_translations(run: ModalRun) -> Floats | None:
    """Return ``factor[axis, mode number - 1]`` from the matrix MPFACS, if it is surely for these modes.

    The matrix names no subcase, so the file must have just one such matrix and one modal subcase.
    """
    subcases = {series.subcase for series in run.catalogue.series if series.kind == "modal"}
    matrices = run.catalogue.modes.matrices.get("MPFACS", [])
    if len(subcases) != 1 or len(matrices) != 1 or len(matrices[0]) != 6:
        return None
    return matrices[0][:3]


def _from_mpfacs(run: ModalRun) -> SourcedFactors | None:
    """A mode beyond the matrix's last column gets factors of zero, and a severe finding."""
    matrix = _mpfacs_translations(run)
    if matrix is None:
        return None
    is_listed = run.modes <= matrix.shape[1]
    caveats = []
    if not is_listed.all():
        text = f"MPFACS has no factors for mode {listing(run.modes[~is_listed])}, which no base excites."
        caveats.append(Finding(text, "participation-missing", severe=True))
    factors = np.zeros((3, len(run.modes)))
    factors[:, is_listed] = floats(matrix[:, run.modes[is_listed] - 1], "The matrix MPFACS")
    return SourcedFactors("MPFACS", _by_axis(factors), caveats)


def _from_f06(run: ModalRun, f06: F06) -> SourcedFactors | None:
    """Use the last printed table that has all the modes, at their frequencies."""
    for table in reversed(f06.factor_tables):
        mode, frequency = table[:, 0], table[:, 1]
        translations = table[:, 2:]
        rows = locate(mode.clip(0, _MAX_MODE_NUMBER).astype(np.int64), run.modes)
        if rows.min() < 0:
            continue
        if np.allclose(frequency[rows], frequency_of(run.eigenvalues), rtol=_PRINTED_FREQUENCY_TOLERANCE, atol=0):
            factors = floats(translations[rows].T, f"The participation factors in {f06.name}")
            return SourcedFactors(f06.name, _by_axis(factors))
    return None


def _from_user(
    run: ModalRun, given: Participation, run_factors: list[SourcedFactors], warnings: list[Finding]
) -> SourcedFactors:
    """Read the argument ``participation``, which is a table file, an .f06 or a mapping."""
    if isinstance(given, str | PathLike):
        path = Path(given)
        if path.suffix.lower() != ".f06" or not path.is_file():
            return _from_table(run, path, run_factors, warnings)
        if printed := _from_f06(run, read_f06(path)):
            return printed
        raise InputError(f"{path} has no table MODAL PARTICIPATION FACTORS with these modes. Give this run's .f06.")
    if not isinstance(given, Mapping):
        raise InputError('participation is a table file, or a factor per mode for each channel: {"z": [...]}.')

    channels = {str(name): floats(factors, f"participation[{name!r}]", ndim=1) for name, factors in given.items()}
    # The user lists factors by mode number, with or without the rigid-body modes. The run's order is by frequency.
    rank_among_elastic = np.argsort(np.argsort(run.elastic_index))
    for name, factors in channels.items():
        if len(factors) == len(run.all_modes):
            channels[name] = factors[run.elastic_index]
        elif len(factors) == len(run.modes):
            channels[name] = factors[rank_among_elastic]
        else:
            raise InputError(f"participation[{name!r}] has {len(factors)} factors for {len(run.all_modes)} modes.")
    text = "The modes are not mass-normalised. participation is taken to be for their own scaling, as the .f06 has it."
    caveats = [Finding(text, "participation-scaling")] if run.is_scaled_otherwise else []
    return SourcedFactors("participation", channels, caveats)


def _from_table(
    run: ModalRun, path: Path, run_factors: list[SourcedFactors], warnings: list[Finding]
) -> SourcedFactors:
    """Read a user's table, whose factors may be for mass-normalised modes or for the modes as the run scaled them.

    If that matters and the table does not say, the reading that agrees with the run's best source is taken.
    """
    frequency_by_mode = dict(zip(run.modes.tolist(), frequency_of(run.eigenvalues), strict=True))
    table_modes, columns = tables().read_participation(path, frequency_by_mode)
    rows = locate(table_modes, run.modes)
    if rows.min() < 0:
        raise InputError(f"{path} has no row for mode {listing(run.modes[rows < 0])}. Give this run's table.")
    if extra_modes := [mode for mode in table_modes.tolist() if mode > run.all_modes[-1]]:
        text = f"{path.name} lists mode {listing(extra_modes)}, for which there is no stress."
        warnings.append(Finding(text, "modes-missing", severe=True))

    if_run_scaled = SourcedFactors(path.name, {name: column[rows] for name, column in columns.items()})
    if_mass_scaled = SourcedFactors(
        path.name, {name: column[rows] / run.mode_scale for name, column in columns.items()}
    )
    stated_scaling = tables().participation_scaling(path)
    if stated_scaling == "run":
        return if_run_scaled
    if stated_scaling == "mass" or not run.is_scaled_otherwise:
        if_mass_scaled.caveats = run.require_mass("mass-normalised factors")
        return if_mass_scaled
    if run_factors:
        readings = (if_run_scaled, if_mass_scaled)
        agreeing = [reading for reading in readings if not _describe_difference(run, reading, run_factors[0])]
        if len(agreeing) == 1:
            return agreeing[0]
    raise InputError(
        f"The run's modes are not mass-normalised, and {path.name} does not say which scaling its factors are for. "
        "Begin it with the line '# normalisation: run' if they are as the .f06 prints them, or '# normalisation: mass'."
    )


def mass_fractions(run: ModalRun, run_factors: Mapping[str, Floats]) -> dict[str, float]:
    """Return the fraction of the model's mass that the modes carry, along the axes for which it is known.

    The matrix EFMFACS gives it. Without that, the run's factors still show an axis along which it is zero.
    """
    fractions = _fractions_from_efmfacs(run)
    if fractions is not None:
        return fractions
    if not run_factors:
        return {}
    # The model's mass is at least the largest of these.
    effective_mass = {axis: float(np.sum((run_factors[axis] * run.mode_scale) ** 2)) for axis in AXES}
    negligible = _NEGLIGIBLE_MASS_FRACTION * max(effective_mass.values())
    return {axis: 0.0 for axis in AXES if effective_mass[axis] < negligible}


def _fractions_from_efmfacs(run: ModalRun) -> dict[str, float] | None:
    """Sum the effective mass fractions of the elastic modes. Return None if it is not sure what the matrix holds."""
    matrices = run.catalogue.modes.matrices
    efmfacs = matrices.get("EFMFACS", [])
    if len(efmfacs) != 1 or _mpfacs_translations(run) is None:
        return None
    fractions = efmfacs[0]
    # EFMFACS has a row only for a direction that has mass. Its first rows are x, y and z if it has all six, or if the
    # rigid-body mass matrix shows mass along all three.
    rigid_mass = matrices.get("RBMASSS") or matrices.get("RBMASS", [])
    all_axes_have_mass = (
        len(rigid_mass) == 1 and rigid_mass[0].shape == (6, 6) and (np.diag(rigid_mass[0])[:3] > 0).all()
    )
    if len(fractions) < (3 if all_axes_have_mass else 6):
        return None
    listed_modes = run.modes[run.modes <= fractions.shape[1]]
    totals = fractions[:3, listed_modes - 1].sum(axis=1)
    return dict(zip(AXES, totals.tolist(), strict=True))
