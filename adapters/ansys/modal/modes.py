"""The modal response of a run: which modes are used, and the channels of base motion and force that drive them."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Floats, locate
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count
from fe_fatigue.model.responses import ModalResponse
from fe_fatigue.reading import Participation, ReadOptions

from ...modal.channels import AXES, ModalChannel, build_modal_response, check_eigenvalue_signs, parse_force_channels
from ..geometry.frames import axes_from_angles
from ..results.nodal import read_displacements
from ..results.records import damaged_error, open_records
from ..run import AnsysRun, UnusableRunError
from .base_motion import NO_FACTORS, factor_sources, participation_warnings
from .factors import FactorSource, RstModes
from .normalisation import RENORMALISE, find_modal_mass
from .reactions import half_model_warnings

#: A mode below this frequency, in Hz, is a rigid-body mode. A judgement: no part that is shaken has an elastic mode
#: so low.
_RIGID_FREQUENCY = 0.01
#: Round-off and weak springs can lift rigid-body modes. A mode below this frequency, in Hz, still counts as one if the
#: next mode is over ``_RIGID_GAP_RATIO`` times as high. Both are judgements: elastic modes do not lie so far apart.
_LIFTED_RIGID_FREQUENCY = 1.0
_RIGID_GAP_RATIO = 1000
#: A frequency at or above this means a damaged file. A judgement: far above any real one.
_FREQUENCY_LIMIT = 1e30
#: A force has no component along a node's axis if its direction cosine is below this. It allows for the round-off
#: of rotating a vector in double precision.
_MIN_DIRECTION_COSINE = 1e-9


@dataclass(frozen=True, eq=False)
class BaseMotion:
    """The channels along which the base shakes the model, and what was learned about the modes on the way."""

    channels: dict[str, ModalChannel]
    #: None for mass-normalised modes.
    modal_mass: Floats | None
    #: The files other than the .rst that participation factors were read from.
    factor_files: list[Path]
    warnings: list[Finding]


class RstModalResponse(NamedTuple):
    """A modal response, with the files that its participation factors were read from, and warnings about it."""

    response: ModalResponse
    factor_files: list[Path]
    warnings: list[Finding]


def modal_response(run: AnsysRun, options: ReadOptions) -> RstModalResponse:
    """The run's modes, mass-normalised, and driven by base motion and by the forces in ``options``."""
    modes, warnings = elastic_modes(run)
    base_motion = find_base_motion(run, modes, options.participation)
    scale = None if base_motion.modal_mass is None else 1 / np.sqrt(base_motion.modal_mass)

    channels = dict(base_motion.channels)
    forces = parse_force_channels(options.forces)
    if clashing_names := forces.keys() & channels.keys():
        raise InputError(f"{listing(clashing_names)} names both a force and participation factors. Rename one.")
    for name, (node, direction) in forces.items():
        modal_force = _displacement_along_force(run, modes, name, node, direction)
        if scale is not None:
            modal_force = modal_force * scale
        channels[name] = ModalChannel(modal_force, options.system().unit_force)
    if not channels:
        reasons = [warning for warning in base_motion.warnings if warning.code == "no-base-motion"]
        raise InputError(" ".join(["The modes have no load.", *reasons, "For a force at a node, give forces."]))

    response = build_modal_response(modes.frequency, run.stress_table(modes.set_indices, scale), channels, options)
    return RstModalResponse(response, base_motion.factor_files, warnings + base_motion.warnings)


def elastic_modes(run: AnsysRun) -> tuple[RstModes, list[Finding]]:
    """The elastic modes of the first load step that have stress, and a warning if there are later steps."""
    first_step = run.sets[0].load_step
    mode_sets = [index for index, result_set in enumerate(run.sets) if result_set.load_step == first_step]
    mode_sets.sort(key=lambda index: run.sets[index].frequency)
    warnings = []
    later_count = len(run.sets) - len(mode_sets)
    if later_count:
        text = (
            f"{later_count:,} sets of results follow the modes, in later load steps, and are not used. "
            "The unit static and 1-sigma sets of a random vibration run are such."
        )
        warnings.append(Finding(text, "step-not-used"))

    check_count(len(mode_sets), "modes", run.path)
    number = np.array([run.sets[index].substep for index in mode_sets])
    frequency = np.array([run.sets[index].frequency for index in mode_sets])
    repeats_a_number = len(set(number.tolist())) < len(number)
    if number.min() < 1 or repeats_a_number or not np.abs(frequency).max() < _FREQUENCY_LIMIT:
        raise damaged_error(run.parts[0].source, "a mode has an impossible number or frequency")

    rigid_count = _count_rigid_modes(frequency)
    used = rigid_count + np.flatnonzero(np.isin(mode_sets[rigid_count:], run.sets_with_stress))
    if not len(used):
        raise UnusableRunError(
            f"None of the {len(mode_sets):,} modes is an elastic one with stress. Solve and expand more."
        )
    modes = RstModes(
        set_indices=[mode_sets[mode] for mode in used],
        number=number[used],
        frequency=frequency[used],
        solved_count=int(number.max()),
        rigid_count=rigid_count,
    )
    return modes, warnings


def _count_rigid_modes(frequency: Floats) -> int:
    """How many of the lowest modes are rigid-body modes. ``frequency`` is sorted, and in Hz."""
    near_zero_count = int((frequency < _RIGID_FREQUENCY).sum())
    lower, higher = frequency[:-1], frequency[1:]
    precedes_gap = (lower < _LIFTED_RIGID_FREQUENCY) & (higher > _RIGID_GAP_RATIO * lower)
    counts_below_gaps = np.flatnonzero(precedes_gap) + 1
    return max(near_zero_count, int(counts_below_gaps.max(initial=0)))


def find_base_motion(run: AnsysRun, modes: RstModes, participation: Participation | None) -> BaseMotion:
    """The channels of base motion, of which there are none without participation factors, and all modal warnings."""
    modal_mass, warnings = find_modal_mass(run, modes)
    sources = factor_sources(run, modes, participation, modal_mass)
    channels = {}
    if sources:
        channels = _base_channels(sources)
        warnings += participation_warnings(run, sources)
        warnings += half_model_warnings(run, modes)
        for source in sources:
            if len(source.eigenvalue):
                warnings += check_eigenvalue_signs(source.eigenvalue)
    elif modal_mass is None:
        warnings.append(Finding(NO_FACTORS, "no-base-motion"))
    else:
        text = f"The modes are not mass-normalised, so base motion needs reactions. {RENORMALISE}"
        warnings.append(Finding(text, "no-base-motion"))
    warnings += _unused_mode_warnings(modes, sources, has_base_motion=bool(channels))
    factor_files = [source.file for source in sources if source.file]
    return BaseMotion(channels, modal_mass, factor_files, warnings)


def _base_channels(sources: list[FactorSource]) -> dict[str, ModalChannel]:
    """A channel for each direction of the best source. The total mass comes from the first source that has it."""
    total_mass = next((source.total_mass for source in sources if source.total_mass), np.nan)
    channels = {}
    for name, factors in sources[0].factors.items():
        mass_fraction = float(factors @ factors) / total_mass if name in AXES else np.nan
        # A unit acceleration of the base loads each mode with -Γ.
        channels[name] = ModalChannel(-factors, "1 g", mass_fraction)
    return channels


def _unused_mode_warnings(modes: RstModes, sources: list[FactorSource], has_base_motion: bool) -> list[Finding]:
    """Warnings about the modes that were solved but are left out: rigid-body modes, and modes without stress."""
    warnings = []
    if modes.rigid_count:
        text = f"{modes.rigid_count} modes at or near 0 Hz are left out, as rigid-body modes."
        if has_base_motion:
            text += " Base motion needs a part that is fixed at its base, and not free or on a large mass."
        warnings.append(Finding(text, "rigid-body-modes", severe=has_base_motion))
    # Modes that were not expanded may be absent from the .rst, and known only from another source.
    solved_count = max([modes.solved_count, *(source.solved_count for source in sources)])
    missing_count = solved_count - modes.rigid_count - len(modes.set_indices)
    if missing_count:
        text = (
            f"{missing_count:,} of the {solved_count:,} modes have no stress in the file, and are left out. "
            "Expand them all, with MXPAND,ALL,,,YES."
        )
        warnings.append(Finding(text, "modes-missing", severe=True))
    return warnings


def _displacement_along_force(run: AnsysRun, modes: RstModes, name: str, node: int, direction: Floats) -> Floats:
    """Each mode's displacement at ``node`` along the global unit vector ``direction``, which is its modal force."""
    node_id = np.array([node])
    (mesh_position,) = locate(run.geometry.mesh.node_id, node_id)
    part = next((part for part in run.parts if node in part.node_id), None)
    if part is None or mesh_position < 0:
        raise InputError(f"The force {name!r} acts on node {node}, which is not in the solution. Correct the node.")
    row = locate(part.node_id, node_id)
    with open_records(part.source) as records:
        by_mode = [read_displacements(records, part, part.sets[set_index], row) for set_index in modes.set_indices]
    displacement = np.concatenate(by_mode)

    # Displacements are in the node's frame. Axes across the force are skipped, since they may have no value (NaN).
    (node_axes,) = axes_from_angles(run.geometry.node_angles[[mesh_position]])
    local_direction = node_axes @ direction
    is_loaded_axis = np.abs(local_direction) > _MIN_DIRECTION_COSINE
    along_force = displacement[:, is_loaded_axis] @ local_direction[is_loaded_axis]
    if np.isnan(along_force).any():
        raise InputError(
            f"The force {name!r} acts on node {node}, which has no mode shape in the file in that direction. "
            "Write displacements there, with OUTRES,NSOL,ALL."
        )
    if not along_force.any():
        raise InputError(f"The force {name!r} excites no mode: node {node} is fixed in that direction.")
    return np.asarray(along_force)
