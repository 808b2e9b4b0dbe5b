"""The response of real modes: base motion from participation factors, and forces from the mode shapes."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats, floats, locate
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding
from fe_fatigue.model.responses import ModalResponse
from fe_fatigue.reading import ReadOptions

from ...modal.channels import Channel, driven_modes, force_places, instability
from ..geometry.mesh import Geometry
from .participation import Sources, base_factors, mass_fractions, own_sources
from .run import ModalRun, cycles


def modal_response(run: ModalRun, options: ReadOptions, warnings: list[Finding]) -> ModalResponse:
    catalogue, case, eigenvalue, numbers, kept = run.catalogue, run.case, run.all_eigenvalues, run.numbers, run.kept
    warnings += run.check_not_buckling()
    if not len(kept):
        raise InputError(f"All {len(numbers)} modes are rigid-body modes, at 0 Hz. Solve for elastic ones too.")
    # Participation factors scale inversely with the shapes, so base motion is right whatever the mass.
    size, rigid, given = run.size, len(numbers) - len(kept), options.participation
    is_own = isinstance(given, str | PathLike) and Path(given).resolve() == catalogue.source.path.resolve()
    # Beside forces, only MPFACS gives base motion unasked: a single force stays the only channel.
    is_wanted = not options.forces or given is not None or "MPFACS" in catalogue.modes.matrices
    sources, given = own_sources(run) if is_wanted else Sources(), None if is_own else given
    base, findings = base_factors(run, given, sources)
    warnings += findings
    fractions = mass_fractions(run, base if given is None else {})
    channels = {name: Channel(-factors * size, "1 g", fractions.get(name, np.nan)) for name, factors in base.items()}
    if rigid:
        text = f"{rigid} modes at or near 0 Hz are left out, as rigid-body modes."
        if channels:
            text += " Base motion needs a part that is fixed at its base, and not free or on a large mass."
        warnings.append(Finding(text, "rigid-body-modes", severe=bool(channels)))
    warnings += instability(eigenvalue)
    last = max(int(numbers[-1]), catalogue.modes.last_shape(case.name))
    if gaps := last - len(numbers):
        text = f"{gaps:,} of the first {last:,} modes have no stress in the file, and are left out."
        warnings.append(Finding(text, "modes-missing", severe=True))
    forces = force_places(options.forces)
    if clash := forces.keys() & channels.keys():
        raise InputError(f"{listing(clash)} names both a force and participation factors. Rename one.")
    for name, factors in _force_factors(run, forces, warnings).items():
        channels[name] = Channel(factors / size, options.system().unit_force)
    if forces:
        warnings += run.require_mass("forces")
    if not channels or (is_own and not base):
        raise InputError(
            f"The modes have no load. {''.join(f'{why} ' for why in sources.unusable)}For base motion, request "
            "SPCFORCES = ALL, or MEFFMASS(ALL) = YES and keep the .f06 beside the result; or give participation. "
            "For a force at a node, give forces."
        )
    table = case.table(kept, None if (size == 1).all() else 1 / size)
    return driven_modes(cycles(eigenvalue[kept]), table, channels, options)


def _force_factors(
    run: ModalRun, forces: Mapping[str, tuple[int, Floats]], warnings: list[Finding]
) -> dict[str, Floats]:
    """Each mode's displacement along each force."""
    nodes = np.array([node for node, _ in forces.values()], np.int64)
    motion = np.full((len(forces), len(run.modes), 3), np.nan)
    is_parted = run.geometry is not None and run.geometry.has_superelements
    for i, mode in enumerate(run.modes.tolist() if forces else ()):
        owner: dict[int, int] = {}
        for shape in sorted(run.shapes(mode), key=lambda shape: shape.superelement):
            ids, values = shape.read()
            rows = locate(run.node_ids(shape, ids), nodes)
            for j in np.flatnonzero(rows >= 0).tolist():
                local = floats(values[rows[j], :3], f"The shape of mode {mode}")
                moved = local @ _node_axes(int(nodes[j]), shape.frame, run.geometry, warnings)
                if owner.setdefault(j, shape.superelement) == shape.superelement:
                    motion[j, i] = moved
                elif not is_parted and np.abs(moved - motion[j, i]).max() > 1e-4 * np.abs(values).max():
                    raise InputError(f"Several superelements have a node {nodes[j]}. Give the deck as mesh.")
    factors = {}
    for (name, (node, direction)), own in zip(forces.items(), motion, strict=True):
        if np.isnan(own).any():
            raise InputError(
                f"The force {name!r} acts on node {node}, which has no mode shape in the file. "
                "Request DISPLACEMENT there."
            )
        factors[name] = own @ direction
        if not factors[name].any():
            raise InputError(f"The force {name!r} excites no mode: node {node} is fixed in that direction.")
    return factors


def _node_axes(node: int, frame: str, geometry: Geometry | None, warnings: list[Finding]) -> Floats:
    """``axes[axis, xyz]`` along which the node's displacements are given."""
    if frame == "basic":
        return np.eye(3)
    at = -1 if geometry is None else int(locate(geometry.mesh.node_id, np.array([node]))[0])
    if geometry is None or geometry.output_system is None or at < 0:
        text = f"Node {node} is taken to have no output system (CD). Give the deck as mesh, to be sure."
        warnings.append(Finding(text, "output-system-assumed"))
        return np.eye(3)
    system = int(geometry.output_system[at])
    known = geometry.systems.get(system)
    axes: Floats | None = None if known is None else known.directions(geometry.mesh.coordinates[[at]])[0]
    if axes is None or np.isnan(axes).any():
        raise InputError(f"The directions of the output system {system} are not defined at node {node}.")
    if frame == "unstated" and not np.allclose(axes, np.eye(3)):
        warnings.append(
            Finding(
                f"The table OUG1 does not state its frame. Node {node} is taken to move in its output system "
                f"{system}; check that the deck has no PARAM,OUGCORD,BASIC.",
                "output-system-assumed",
            )
        )
    return axes
