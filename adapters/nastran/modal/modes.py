"""Turns a run's real modes into a modal response.

Each channel of the response is one load, given by its modal force in every mode. For base motion those come from the
participation factors, and for a force at a node from the mode shapes there. All are scaled to mass-normalised modes.
"""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats, Ints, floats, locate
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding
from fe_fatigue.model.responses import ModalResponse
from fe_fatigue.reading import ReadOptions

from ...modal.channels import ModalChannel, build_modal_response, check_eigenvalue_signs, parse_force_channels
from ..geometry.mesh import NastranGeometry
from .participation import FactorSources, choose_factors, mass_fractions, sources_in_run
from .run import ModalRun, frequency_of

#: Two superelements mean the same node by an id if its motion in both agrees within this fraction of the mode's
#: largest. A judgement: rounding stays well below it, and two different nodes rarely move so alike.
_SAME_MOTION_TOLERANCE = 1e-4


def modal_response(run: ModalRun, options: ReadOptions, warnings: list[Finding]) -> ModalResponse:
    """Return the response of the run's elastic modes to base motion and to ``options.forces``. Adds to ``warnings``."""
    warnings += run.check_not_buckling()
    if not len(run.modes):
        raise InputError(f"All {len(run.all_modes)} modes are rigid-body modes, at 0 Hz. Solve for elastic ones too.")

    # A user who gives forces gets no base motion unasked, unless the run wrote MPFACS. So a single force stays the only
    # channel. To ask for the run's factors as well, the user names the result file itself as participation.
    given = options.participation
    names_result = isinstance(given, str | PathLike) and Path(given).resolve() == run.catalogue.source.path.resolve()
    wants_base_motion = not options.forces or given is not None or "MPFACS" in run.catalogue.modes.matrices
    sources = sources_in_run(run) if wants_base_motion else FactorSources()
    user_factors = None if names_result else given
    base_factors, findings = choose_factors(run, user_factors, sources)
    warnings += findings

    # Participation factors scale inversely with the shapes, so base motion is right even if the masses are unknown.
    scale = run.mode_scale
    fractions = mass_fractions(run, base_factors if user_factors is None else {})
    channels = {
        name: ModalChannel(-factors * scale, "1 g", fractions.get(name, np.nan))
        for name, factors in base_factors.items()
    }
    warnings += _check_modes_left_out(run, has_base_motion=bool(channels))

    forces = parse_force_channels(options.forces)
    if clash := forces.keys() & channels.keys():
        raise InputError(f"{listing(clash)} names both a force and participation factors. Rename one.")
    for name, factors in _force_factors(run, forces, warnings).items():
        channels[name] = ModalChannel(factors / scale, options.system().unit_force)
    if forces:
        warnings += run.require_mass("forces")

    if not channels or (names_result and not base_factors):
        reasons = "".join(f"{reason} " for reason in sources.why_unusable)
        raise InputError(
            f"The modes have no load. {reasons}For base motion, request "
            "SPCFORCES = ALL, or MEFFMASS(ALL) = YES and keep the .f06 beside the result; or give participation. "
            "For a force at a node, give forces."
        )
    table = run.subcase.table(run.elastic_index, None if (scale == 1).all() else 1 / scale)
    return build_modal_response(frequency_of(run.eigenvalues), table, channels, options)


def _check_modes_left_out(run: ModalRun, has_base_motion: bool) -> list[Finding]:
    """Report rigid-body modes, unstable modes, and modes that were solved but have no stress."""
    findings = []
    if run.rigid_body_count:
        text = f"{run.rigid_body_count} modes at or near 0 Hz are left out, as rigid-body modes."
        if has_base_motion:
            text += " Base motion needs a part that is fixed at its base, and not free or on a large mass."
        findings.append(Finding(text, "rigid-body-modes", severe=has_base_motion))
    findings += check_eigenvalue_signs(run.all_eigenvalues)
    last_mode = max(int(run.all_modes[-1]), run.catalogue.modes.last_mode_with_shape(run.subcase.name))
    if missing_count := last_mode - len(run.all_modes):
        text = f"{missing_count:,} of the first {last_mode:,} modes have no stress in the file, and are left out."
        findings.append(Finding(text, "modes-missing", severe=True))
    return findings


def _force_factors(
    run: ModalRun, forces: Mapping[str, tuple[int, Floats]], warnings: list[Finding]
) -> dict[str, Floats]:
    """Return each mode's displacement along each force, which is given by its node and its unit vector."""
    if not forces:
        return {}
    node_id = np.array([node for node, _ in forces.values()], np.int64)
    translation = np.full((len(forces), len(run.modes), 3), np.nan)
    for mode_index, mode in enumerate(run.modes.tolist()):
        translation[:, mode_index] = _node_translations(run, mode, node_id, warnings)

    factors = {}
    for (name, (node, direction)), node_translation in zip(forces.items(), translation, strict=True):
        if np.isnan(node_translation).any():
            raise InputError(
                f"The force {name!r} acts on node {node}, which has no mode shape in the file. "
                "Request DISPLACEMENT there."
            )
        factors[name] = node_translation @ direction
        if not factors[name].any():
            raise InputError(f"The force {name!r} excites no mode: node {node} is fixed in that direction.")
    return factors


def _node_translations(run: ModalRun, mode: int, node_id: Ints, warnings: list[Finding]) -> Floats:
    """Return one mode's ``translation[node, xyz]`` in the basic system, with NaN for a node that has no shape.

    If several superelements list a node, the lowest counts. Unless the geometry has shown that they mean the same node,
    they must agree on its motion.
    """
    translation = np.full((len(node_id), 3), np.nan)
    ids_are_unique = run.geometry is not None and run.geometry.has_superelements
    lowest_superelement: dict[int, int] = {}
    for shape in sorted(run.shapes(mode), key=lambda shape: shape.superelement):
        shape_ids, values = shape.read()
        rows = locate(run.model_node_ids(shape, shape_ids), node_id)
        for i in np.flatnonzero(rows >= 0).tolist():
            local = floats(values[rows[i], :3], f"The shape of mode {mode}")
            basic = local @ _output_axes(int(node_id[i]), shape.frame, run.geometry, warnings)
            lowest_superelement.setdefault(i, shape.superelement)
            if shape.superelement == lowest_superelement[i]:
                translation[i] = basic
            elif not ids_are_unique:
                difference = np.abs(basic - translation[i]).max()
                if difference > _SAME_MOTION_TOLERANCE * np.abs(values).max():
                    raise InputError(f"Several superelements have a node {node_id[i]}. Give the deck as mesh.")
    return translation


def _output_axes(node: int, frame: str, geometry: NastranGeometry | None, warnings: list[Finding]) -> Floats:
    """Return the ``axes[axis, xyz]`` along which a table with this ``frame`` gives the node's displacements."""
    if frame == "basic":
        return np.eye(3)
    node_index = -1 if geometry is None else int(locate(geometry.mesh.node_id, np.array([node]))[0])
    if geometry is None or geometry.output_system is None or node_index < 0:
        text = f"Node {node} is taken to have no output system (CD). Give the deck as mesh, to be sure."
        warnings.append(Finding(text, "output-system-assumed"))
        return np.eye(3)
    system_id = int(geometry.output_system[node_index])
    system = geometry.systems.get(system_id)
    axes: Floats | None = None if system is None else system.axes_at(geometry.mesh.coordinates[[node_index]])[0]
    if axes is None or np.isnan(axes).any():
        raise InputError(f"The directions of the output system {system_id} are not defined at node {node}.")
    if frame == "unstated" and not np.allclose(axes, np.eye(3)):
        warnings.append(
            Finding(
                f"The table OUG1 does not state its frame. Node {node} is taken to move in its output system "
                f"{system_id}; check that the deck has no PARAM,OUGCORD,BASIC.",
                "output-system-assumed",
            )
        )
    return axes
