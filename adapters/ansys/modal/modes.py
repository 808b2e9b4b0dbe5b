"""The modes of a run: which are used, how they are scaled, and the channels that drive them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats, locate
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count
from fe_fatigue.model.responses import ModalResponse
from fe_fatigue.reading import Participation, ReadOptions

from ...modal.channels import AXES, Channel, driven_modes, force_places, instability
from ..geometry.frames import axes_of
from ..results.nodal import displacements, peaks
from ..results.part import UNSET_ENERGY
from ..results.records import damaged, opened
from ..run import Run, Unusable
from ..stress.points import element_results
from .base_motion import NO_FACTORS, doubts, factor_sources
from .factors import Modes
from .reactions import symmetry

#: Modes below the first frequency, in Hz, are rigid-body modes. Rounding and weak springs can lift them as far as
#: the second; they then show by lying this many times below the next mode.
_RIGID_BELOW, _RIGID_UP_TO, _RIGID_RATIO = 0.01, 1.0, 1000
_ENERGY_ENTRY, _KINETIC = 3, 3
_RENORMALISE = "Solve again with the default normalisation (Nrmkey of MODOPT off)."


@dataclass(frozen=True, eq=False)
class BaseMotion:
    """``mass`` has the modal masses, unless they are 1. ``files`` are those that were read for the ``channels``."""

    channels: dict[str, Channel]
    mass: Floats | None
    files: list[Path]
    warnings: list[Finding]


def elastic_modes(run: Run) -> tuple[Modes, list[Finding]]:
    """Those of the first load step."""
    step, warnings = run.sets[0].step, []
    if later := sum(one.step != step for one in run.sets):
        text = (
            f"{later:,} sets of results follow the modes, in later load steps, and are not used. "
            "The unit static and 1-sigma sets of a random vibration run are such."
        )
        warnings.append(Finding(text, "step-not-used"))
    solved = sorted((i for i, one in enumerate(run.sets) if one.step == step), key=lambda i: run.sets[i].value)
    check_count(len(solved), "modes", run.path)
    number, frequency = np.array([run.sets[i].substep for i in solved]), np.array([run.sets[i].value for i in solved])
    if number.min() < 1 or len(set(number.tolist())) < len(number) or not np.abs(frequency).max() < 1e30:
        raise damaged(run.parts[0].source, "a mode has an impossible number or frequency")
    jumps = np.flatnonzero((frequency[:-1] < _RIGID_UP_TO) & (frequency[1:] > _RIGID_RATIO * frequency[:-1])) + 1
    rigid = max(int((frequency < _RIGID_BELOW).sum()), int(jumps.max(initial=0)))
    kept = rigid + np.flatnonzero(np.isin(solved[rigid:], run.with_stress))
    if not len(kept):
        raise Unusable(f"None of the {len(solved):,} modes is an elastic one with stress. Solve and expand more.")
    return Modes([solved[i] for i in kept], number[kept], frequency[kept], rigid, int(number.max())), warnings


def base_motion(run: Run, modes: Modes, given: Participation | None) -> BaseMotion:
    """The channels along which the base shakes the part, if any; and all warnings about the modes."""
    mass, warnings = _modal_mass(run, modes)
    sources, channels = factor_sources(run, modes, given, mass), {}
    if sources:
        total = next((one.total_mass for one in sources if one.total_mass), np.nan)
        for name, factors in sources[0].values.items():
            channels[name] = Channel(-factors, "1 g", float(factors @ factors) / total if name in AXES else np.nan)
        warnings += doubts(run, sources) + symmetry(run, modes)
        warnings += [text for one in sources if len(one.eigenvalue) for text in instability(one.eigenvalue)]
    else:
        scaled = f"The modes are not mass-normalised, so base motion needs reactions. {_RENORMALISE}"
        warnings.append(Finding(NO_FACTORS if mass is None else scaled, "no-base-motion"))
    if modes.rigid:
        text = f"{modes.rigid} modes at or near 0 Hz are left out, as rigid-body modes."
        if channels:
            text += " Base motion needs a part that is fixed at its base, and not free or on a large mass."
        warnings.append(Finding(text, "rigid-body-modes", severe=bool(channels)))
    solved = max([modes.solved, *(one.solved for one in sources)])
    if gaps := solved - modes.rigid - len(modes.sets):
        text = (
            f"{gaps:,} of the {solved:,} modes have no stress in the file, and are left out. "
            "Expand them all, with MXPAND,ALL,,,YES."
        )
        warnings.append(Finding(text, "modes-missing", severe=True))
    return BaseMotion(channels, mass, [one.file for one in sources if one.file], warnings)


def modal_response(run: Run, options: ReadOptions) -> tuple[ModalResponse, list[Path], list[Finding]]:
    """The response, the other files that were read for it, and warnings."""
    modes, warnings = elastic_modes(run)
    base = base_motion(run, modes, options.participation)
    channels, forces = dict(base.channels), force_places(options.forces)
    scale = None if base.mass is None else 1 / np.sqrt(base.mass)
    if clash := forces.keys() & channels.keys():
        raise InputError(f"{listing(clash)} names both a force and participation factors. Rename one.")
    for name, (node, direction) in forces.items():
        factors = _force_factors(run, modes, name, node, direction)
        channels[name] = Channel(factors if scale is None else factors * scale, options.system().unit_force)
    if not channels:
        reasons = [text for text in base.warnings if text.code == "no-base-motion"]
        raise InputError(" ".join(["The modes have no load.", *reasons, "For a force at a node, give forces."]))
    response = driven_modes(modes.frequency, run.table(modes.sets, scale), channels, options)
    return response, base.files, warnings + base.warnings


def _modal_mass(run: Run, modes: Modes) -> tuple[Floats | None, list[Finding]]:
    """Ansys scales a mode to a mass of 1, or else to a largest displacement of 1. The mass is 2 KE / ω².

    That energy may lack some elements' share, so a mass other than 1 needs a second sign: the displacement, or a
    strain energy of the same size where no element is left out.
    """
    sets, per_energy = [run.sets[index] for index in modes.sets], 2 / (2 * np.pi * modes.frequency) ** 2
    energies = np.array([[one.kinetic_energy, one.strain_energy] for one in sets]).T
    mass, by_strain = np.where((energies > UNSET_ENERGY) & (energies < 1e100), energies, np.nan) * per_energy
    if np.allclose(mass, 1, 0, 1e-3):
        return None, []
    if np.allclose(mass, by_strain, 1e-4, 0) and not run.stressed.warnings:
        return mass, []
    sizes = [_peaks(run, index) for index in modes.sets[:3]]
    if not all(np.isclose(size, 1, 0, 1e-6).any() for size in sizes):
        has_shapes = all(len(size) for size in sizes)
        if (is_doubtful := mass > 1.01 if has_shapes else np.abs(mass - 1) > 0.01).any():
            text = (
                f"The modes are taken as mass-normalised, but the kinetic energy of mode "
                f"{modes.number[is_doubtful][0]} gives it a mass of {mass[is_doubtful][0]:.3g}. {_RENORMALISE}"
            )
            return None, [Finding(text, "normalisation-assumed", severe=True)]
        text = "The file shows nothing of the modes' scale. They are taken as mass-normalised (Nrmkey of MODOPT off)."
        return None, [] if has_shapes else [Finding(text, "normalisation-assumed")]
    if np.isnan(mass).any():
        kinetic = (element_results(run.parts, index, _ENERGY_ENTRY, _KINETIC + 1)[0][:, -1] for index in modes.sets)
        mass = (
            np.array([values.sum(where=(values > UNSET_ENERGY) & (values < 1e100)) for values in kinetic]) * per_energy
        )
    if not (mass > 0).all():
        raise InputError(f"The modes are normalised to unity, and the file lacks their energies. {_RENORMALISE}")
    return mass, []


def _peaks(run: Run, index: int) -> Floats:
    found = []
    for part in run.parts:
        with opened(part.source) as records:
            found.append(peaks(records, part, part.sets[index]))
    return np.concatenate(found)


def _force_factors(run: Run, modes: Modes, name: str, node: int, direction: Floats) -> Floats:
    """Each mode's displacement along the force."""
    wanted = np.array([node])
    (at,) = locate(run.geometry.mesh.node_id, wanted)
    part = next((part for part in run.parts if node in part.node_id), None)
    if part is None or at < 0:
        raise InputError(f"The force {name!r} acts on node {node}, which is not in the solution. Correct the node.")
    with opened(part.source) as records:
        row = locate(part.node_id, wanted)
        motion = np.concatenate([displacements(records, part, part.sets[index], row) for index in modes.sets])
    along = axes_of(run.geometry.node_angles[[at]])[0] @ direction
    used = np.abs(along) > 1e-9
    factors = motion[:, used] @ along[used]
    if np.isnan(factors).any():
        raise InputError(
            f"The force {name!r} acts on node {node}, which has no mode shape in the file in that direction. "
            "Write displacements there, with OUTRES,NSOL,ALL."
        )
    if not factors.any():
        raise InputError(f"The force {name!r} excites no mode: node {node} is fixed in that direction.")
    return np.asarray(factors)
