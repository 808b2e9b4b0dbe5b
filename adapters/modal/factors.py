"""Participation factors Γ: which of their sources is used, whether the others agree, and how much mass they carry.

Γ says how strongly base motion loads a mode. A channel is one direction of base motion: x, y, z, or one that the user
names. The factors may come from the user, from the solver's output, or from the reactions at the supports. For
mass-normalised modes, Γ² is a mode's effective mass. The kept modes are the elastic ones that have stress.

The sign of a mode is arbitrary, and may change from one run to the next. Factors from another run can therefore be
wrong although they look right, which is why every source at hand is compared with the one that is used.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.findings import Finding

from .channels import AXES

#: Two sources agree if they differ by no more than this fraction of an axis's largest factor. A judgement: that changes
#: the damage by about 10% at an S-N exponent of 5. In real files of Ansys and NX Nastran, the solver's factors and
#: those from its reactions agree within 0.1%.
_AGREEMENT_TOLERANCE = 0.02
#: Sources differ in how they count the inertia of the supported nodes, which matters where the mesh is coarse. A
#: judgement: a difference of up to this fraction is put down to that.
_COARSE_MESH_TOLERANCE = 0.2
#: In those comparisons, an axis's largest factor counts as at least this fraction of the largest along any axis. A
#: judgement: it keeps noise along an axis that the modes barely move along from counting as a difference.
_MIN_AXIS_SCALE = 0.1
#: The part is free along an axis if its rigid-body modes move more than this fraction of its mass that way. A
#: judgement: along a free axis they move much of the mass, and along a held one only round-off.
_MIN_FREE_MASS = 1e-3
#: An effective mass below this fraction of another counts as zero. A judgement: round-off stays far below this, and any
#: mode that really moves along the axis far above.
_NEGLIGIBLE_MASS = 1e-6


class Origin(Enum):
    """Who worked the factors out."""

    USER = auto()
    SOLVER = auto()
    REACTIONS = auto()


@dataclass(frozen=True, eq=False)
class Factors:
    """The participation factors from one source, for mass-normalised modes, and what else that source knows."""

    #: What messages call the source.
    name: str
    origin: Origin
    #: ``factor[mode]`` for each channel of base motion.
    channels: dict[str, Floats]
    #: ``factor[rigid-body mode]`` for each channel. It is empty if the source does not have them.
    of_rigid_modes: dict[str, Floats] = field(default_factory=dict)
    #: The mass that can move along each axis, if the source states it.
    total_mass: Mapping[str, float] = field(default_factory=dict)
    #: The fraction of that mass that the kept modes carry, by axis, if the source states it.
    mass_fraction: Mapping[str, float] = field(default_factory=dict)
    #: The highest mode that the source lists, or 0 if it does not say.
    solved_count: int = 0
    #: The separate file that the factors were read from, if any.
    file: Path | None = None
    #: Findings to report if these factors are used.
    findings: Sequence[Finding] = ()
    #: What had to be assumed. It is reported if these factors are used, unless another source agrees with them.
    assumptions: Sequence[Finding] = ()
    #: True for factors that are likely to be off. They are used only if there are no others, and never as a check.
    is_last_resort: bool = False


class _Difference(NamedTuple):
    """Where two sources differ most. ``size`` is a fraction of the axis's largest factor."""

    size: float
    channel: str
    mode_index: int


def by_axis(factors: Floats) -> dict[str, Floats]:
    """Turn ``factors[axis, mode]`` into the channels x, y and z."""
    return dict(zip(AXES, factors, strict=True))


def factors_from_equilibrium(total_reaction: Floats, eigenvalue: Floats, scale: Floats) -> dict[str, Floats]:
    """The factors by axis that follow from the supports balancing each mode's inertia: Γ = −ΣR / (ω² m).

    ``total_reaction[mode, xyz]`` is ΣR, for modes that are ``scale[mode]`` = √m times the mass-normalised ones.
    ``eigenvalue[mode]`` is ω², and m the modal mass. The result is for mass-normalised modes, and so is Γ × √m.
    """
    as_solved = -total_reaction.T / (eigenvalue * scale**2)
    return by_axis(as_solved * scale)


def factors_agree(first: Mapping[str, Floats], second: Mapping[str, Floats]) -> bool:
    """Whether two sets of ``factor[mode]`` by channel agree, along the channels that both have."""
    return _largest_difference(first, second).size <= _AGREEMENT_TOLERANCE


def factors_roughly_agree(first: Mapping[str, Floats], second: Mapping[str, Floats]) -> bool:
    """Whether they differ by no more than the mass at the supports of a coarse mesh explains."""
    return _largest_difference(first, second).size <= _COARSE_MESH_TOLERANCE


def _largest_difference(factors: Mapping[str, Floats], reference: Mapping[str, Floats]) -> _Difference:
    """The largest |factor − reference| over the shared channels, relative to that channel's largest |reference|.

    That divisor is at least ``_MIN_AXIS_SCALE`` times the largest |reference| of any channel.
    """
    largest_factor = max(np.abs(values).max() for values in reference.values())
    differences = [_Difference(0.0, "", 0)]  # This is the result if nothing differs.
    for channel in factors.keys() & reference.keys():
        error = np.abs(factors[channel] - reference[channel])
        scale = max(np.abs(reference[channel]).max(), _MIN_AXIS_SCALE * largest_factor)
        if error.any():
            size = float(error.max()) / float(scale) if scale else np.inf
            differences.append(_Difference(size, channel, int(error.argmax())))
    return max(differences)  # They compare by their first field, the size.


def choose_factors(sources: Sequence[Factors], mode_number: Ints) -> tuple[Factors, list[Finding]]:
    """The factors to use, and the findings on them. ``sources`` are in order of trust, and there is at least one."""
    candidates = [source for source in sources if not source.is_last_resort] or sources[:1]
    from_solver = next((source for source in candidates if source.origin is Origin.SOLVER), None)
    used = candidates[0]
    if used.origin is Origin.REACTIONS and from_solver and _prefers_solver_factors(used, from_solver):
        used = from_solver

    others = [_with_channels_of(used, source) for source in candidates if source is not used]
    differing = [other for other in others if not factors_agree(used.channels, other.channels)]
    findings = [_difference_finding(used, other, mode_number, from_solver is not None) for other in differing]
    # The factors are confirmed if any other source agrees with them. That holds only for the channels x, y and z: one
    # of another name is merely compared with the direction that fits it best.
    is_confirmed = len(differing) < len(others) and used.channels.keys() <= set(AXES)
    if not is_confirmed:
        findings += used.assumptions
    return used, [*findings, *used.findings]


def _with_channels_of(used: Factors, source: Factors) -> Factors:
    """``source``, with factors added for the channels of ``used`` that a user named, so that they can be compared.

    Base motion along a unit vector d has the factors d·(Γx, Γy, Γz). Each added channel has the d that fits best. A
    source that lacks any of the three axes is returned as it is.
    """
    if not source.channels.keys() >= set(AXES):
        return source
    along_axes = np.column_stack([source.channels[axis] for axis in AXES])
    added = {}
    for name in used.channels.keys() - source.channels.keys():
        direction, _, rank, _ = np.linalg.lstsq(along_axes, used.channels[name], rcond=_AGREEMENT_TOLERANCE)
        length = np.linalg.norm(direction)
        # d is scaled to a length of 1, with one exception. If some direction excites no mode (the rank is below 3), the
        # rest of a unit vector may lie along it, so a shorter d can be right and is kept.
        if length > 1 or (length > 0 and rank == len(AXES)):
            direction = direction / length
        added[name] = along_axes @ direction
    return replace(source, channels={**source.channels, **added})


def _prefers_solver_factors(reactions: Factors, printed: Factors) -> bool:
    """Whether to use the factors that the solver printed, although those from the reactions rank higher.

    Reactions rank higher because they are certain to have this run's signs. The printed factors win if the reactions
    rest on an assumption. They also win if the two agree only roughly, which is enough to confirm the printed signs.
    """
    if reactions.assumptions:
        return True
    is_exact = factors_agree(printed.channels, reactions.channels)
    return not is_exact and factors_roughly_agree(printed.channels, reactions.channels)


def _difference_finding(used: Factors, other: Factors, mode_number: Ints, has_solver_factors: bool) -> Finding:
    """Report two sources that differ. It is severe unless a coarse mesh explains why the reactions are off."""
    size, channel, mode = _largest_difference(used.channels, other.channels)
    text = (
        f"The participation factors from {used.name}, which are used, differ from those from {other.name}: along "
        f"{channel}, {used.channels[channel][mode]:.5g} against {other.channels[channel][mode]:.5g} for mode "
        f"{mode_number[mode]}. "
    )
    is_from_reactions = other.origin is Origin.REACTIONS
    is_due_to_coarse_mesh = is_from_reactions and has_solver_factors and size <= _COARSE_MESH_TOLERANCE
    if is_due_to_coarse_mesh:
        text += "Reactions are the less exact where the mesh is coarse at the supports."
    else:
        text += "Check that both are of this run and its units, and that all supports have reactions."
    if channel not in AXES:
        text += " That is for the direction that fits best."
        text += " Accept it if the channel turns the base, or moves only a part of it."
    if is_from_reactions and other.assumptions:
        text += f" Give the deck as mesh, so that {other.name} can be checked."
    return Finding(text, "participation-differs", severe=not is_due_to_coarse_mesh)


def free_axes(factors: Factors) -> list[str]:
    """The axes along which the part is shown to be free, because its rigid-body modes carry mass that way."""
    rigid_mass = _effective_mass(factors.of_rigid_modes)
    elastic_mass = _effective_mass(factors.channels)
    # If the source does not state the part's mass, the most that all the modes carry along any one axis stands for it.
    mass_in_modes = [rigid_mass[axis] + elastic_mass[axis] for axis in rigid_mass]
    part_mass = max(factors.total_mass.values() or mass_in_modes, default=0)
    return [axis for axis, mass in rigid_mass.items() if mass > _MIN_FREE_MASS * part_mass]


def may_drive_rigid_modes(factors: Factors, channel: str) -> bool:
    """Whether base motion on this channel may excite a rigid-body mode. It may, unless the factors show otherwise."""
    rigid_mass = _effective_mass(factors.of_rigid_modes).get(channel, np.inf)  # Infinite if it is not known.
    return rigid_mass > _NEGLIGIBLE_MASS * _effective_mass(factors.channels)[channel]


def mass_fractions(used: Factors, sources: Sequence[Factors]) -> Mapping[str, float]:
    """The fraction of the part's mass that the kept modes carry, by axis.

    It comes from the first source that states either the fractions or the total mass. If none does, the only fractions
    given are zeros, for the axes along which the modes carry no mass. With a user's factors, none are given then.
    """
    effective_mass = _effective_mass(used.channels)
    for source in sources:
        if source.mass_fraction:
            return source.mass_fraction
        if source.total_mass:
            known_axes = [axis for axis in effective_mass if source.total_mass.get(axis, 0) > 0]
            return {axis: effective_mass[axis] / source.total_mass[axis] for axis in known_axes}
    if used.origin is Origin.USER:
        return {}
    # The mass is not known, but the factors still show an axis along which the modes carry none of it.
    negligible = _NEGLIGIBLE_MASS * max(effective_mass.values())
    return {axis: 0.0 for axis, mass in effective_mass.items() if mass < negligible}


def _effective_mass(channels: Mapping[str, Floats]) -> dict[str, float]:
    """ΣΓ² of each channel."""
    return {name: float(factors @ factors) for name, factors in channels.items()}
