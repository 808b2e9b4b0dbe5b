"""Static load cases, matched to the points of a dynamic model, for a mean stress or a static correction.

A case comes from a separate solver run, so its points may be in another order, frame (the axes of the stress) or unit.
It is first matched to the model as originally read, and then taken through the model's *probes*: the linear maps of
points that a selection, averaging and weld toes have applied.

A *static correction* adds the static stress of the *missing modes*, which are the modes that were not solved. It takes
one case for each *channel*, which is one way of loading the part.
"""

import copy
import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ... import units
from ...arrays import Floats, Ints, locate
from ...errors import InputError, join_names
from ...findings import Finding, as_findings, with_prefix
from ..responses import COMPONENT_INDICES, COMPONENTS, ModalResponse, StaticResponse, all_components
from ..stress_table import ArrayTable, StressTable
from .truncation import NEGLIGIBLE_MASS_FRACTION, known_mass_fraction, missing_stress

if TYPE_CHECKING:
    from ..model import Model

#: The modal stress is read in blocks of this many points, which bounds the memory.
_POINTS_PER_BLOCK = 16384
#: The stress of the missing modes is estimated at no more than this many points of a block. Only its norm is needed.
_ESTIMATED_POINTS_PER_BLOCK = 512
#: Two frames are the same if their axes differ by less than this, which is a few times single precision.
_SAME_FRAME_TOLERANCE = 1e-6
#: Two meshes are the same if no node differs by more than this fraction of the model's size. A judgement: rounded
#: coordinates stay far below it, and a mesh that was made anew lies far above.
_SAME_MESH_TOLERANCE = 1e-3
#: A component is round-off below this fraction of the largest. A judgement, which leaves room above six printed digits.
_NEGLIGIBLE_COMPONENT = 1e-4

# These decide whether a static correction suits its channel. All are judgements. They are wide enough for the true case
# of a model with few modes, and are meant to catch a wrong sign, a wrong direction or a wrong unit of load.

#: A case opposes the modes' static stress if the cosine between the two is below this.
_OPPOSITE_COSINE = -0.5
#: The part of a case that is parallel to the modes' static stress may differ from that stress by this fraction of it.
_MODAL_TOLERANCE = 0.1
#: For the missing modes, it may also differ by this fraction of the case's orthogonal part.
_ORTHOGONAL_TOLERANCE = 0.3
#: This multiple of the missing modes' estimated stress takes the place of that second allowance, if it is larger.
_MISSING_TOLERANCE = 1.5
#: The modes' fraction of the static stress may be below their fraction of the mass by this much.
_MASS_FRACTION_TOLERANCE = 0.3
#: A case is too small if the modes' static stress exceeds this multiple of it by more than the missing modes' stress.
_MAX_MODAL_TO_CASE = 1.5
#: A case is too large if it is over this many times the stress of the solved and the missing modes together.
_MAX_CASE_TO_MODAL = 50


def static_response(static: "Model") -> StaticResponse:
    """The model's response, which must be static."""
    response = getattr(static, "response", None)
    if not isinstance(response, StaticResponse):
        raise InputError('This needs a static result. Read it with kind="static".')
    return response


def severe_findings_of_case(static: "Model", model: "Model") -> list[Finding]:
    """The severe findings of a static case that ``model`` does not have already. They hold for any use of the case."""
    severe = [finding for finding in as_findings(static.warnings) if finding.severe and finding not in model.warnings]
    return with_prefix("The static case: ", severe)


def static_stress_on(model: "Model", static: "Model") -> Floats:
    """The one case of ``static`` as ``[point, component]``, at the points of ``model`` and in its stress unit."""
    prefix = f"{static.sources[0]}: " if static.sources else ""
    if len(static_response(static).channels) != 1:
        raise InputError(f"{prefix}The static result has the cases {join_names(static.response.channels)}. Pick one.")
    static = static._origin or static
    origin = model._origin or model
    probes = model._probes
    if origin.points.is_toe.any() and not static.points.is_toe.any():
        raise InputError(
            f"{prefix}A static case cannot follow weld toes that were stored. Store the model before weld_toes, and "
            "find the toes after reading it."
        )
    if static.points.is_averaged and not origin.points.is_averaged:
        # The case was stored averaged, so it can only be matched to the model's final points.
        if len(probes) > 1 and len(static.points) != len(model.points) and model.selection:
            raise InputError(
                f"{prefix}The static result is averaged already. Give it as solved, to follow the selection."
            )
        origin = model
        probes = ()
    elif origin.points.is_averaged and not static.points.is_averaged:
        # The model was stored averaged, so it has no probe that would average the case.
        static = _averaged_like(origin, static._changed(mesh=static.mesh or model.mesh))

    table = _matched_table(origin, static)
    for probe in probes:
        table = probe(table)
    stress, tracer = np.asarray(table)
    lacks_stress = np.isnan(tracer).any(axis=1)
    if lacks_stress.any():
        raise InputError(
            f"{prefix}The static result has no stress at {lacks_stress.sum():,} of the model's points (the first is "
            f"{model.points.label(int(lacks_stress.argmax()))}). Request the same stress output in both runs."
        )
    _check_same_mesh(model, static, prefix)
    if not np.isfinite(stress).all():
        point = model.points.label(int(np.isfinite(stress).all(axis=1).argmin()))
        raise InputError(f"{prefix}The static stress at {point} holds NaN or infinity. Check the solver's log.")
    to_model_unit = units.pascals(static.response.stress_unit) / units.pascals(model.response.stress_unit)
    return np.asarray(stress * to_model_unit)


def _matched_table(model: "Model", static: "Model") -> StressTable:
    """A table ``[2, point, component]`` on the points of ``model``: the static stress, and then a tracer.

    The tracer is NaN at the points that the case lacks, and 0 elsewhere. Probes carry the NaN along, so that afterwards
    it marks each new point that depends on a lacking one.
    """
    static_point = static.points.find(model.points)
    matched = np.flatnonzero(static_point >= 0)
    stress = _in_model_frames(model, matched, static, static_point[matched])
    steps = np.zeros((2, len(static_point), stress.shape[1]))
    steps[0, matched] = stress
    steps[1, static_point < 0] = np.nan
    return ArrayTable(steps)


def _averaged_like(model: "Model", static: "Model") -> "Model":
    """``static`` averaged over the same elements as ``model``, which a selection may have narrowed."""
    if model.omitted is None:
        return static.averaged()
    # Keep the case's points that are not among those left out, for which ``find`` gives -1.
    kept = np.flatnonzero(model.omitted.find(static.points) < 0)
    if model.points.members is not None:
        _, member_ids = model.points.members
        kept = kept[np.isin(static.points.element_id[kept], np.union1d(member_ids, model.points.owner))]
    return static._of_points(kept).averaged()


def _in_model_frames(model: "Model", model_points: Ints, static: "Model", static_points: Ints) -> Floats:
    """The stress at the ``static_points``, rotated into the frames of the matching ``model_points``.

    Where either frame is not known, both runs are taken to have the same. If any point is rotated, the result has all
    six components.
    """
    stress = np.asarray(static.response.tables[0].take(static_points)[0], float)
    if (model.frames is None and static.frames is None) or stress.shape[1] == 1:
        return stress
    model_axes = np.eye(3) if model.frames is None else model.frames(model_points)
    static_axes = np.eye(3) if static.frames is None else static.frames(static_points)
    rotations = model_axes @ static_axes.swapaxes(-1, -2)
    difference = np.nan_to_num(np.abs(rotations - np.eye(3))).max(axis=(1, 2), initial=0)
    differing = np.flatnonzero(difference > _SAME_FRAME_TOLERANCE)
    rotated = differing[np.isfinite(rotations[differing]).all(axis=(1, 2))]
    if not len(rotated):
        return stress
    from ..probes import stress_rotations

    stress = all_components(stress)
    stress[rotated] = np.einsum("pij,pj->pi", stress_rotations(rotations[rotated], 6), stress[rotated])
    return stress


def _check_same_mesh(model: "Model", static: "Model", prefix: str) -> None:
    """Refuse a case whose nodes lie elsewhere than the model's nodes of the same ids."""
    if model.mesh is None or static.mesh is None:
        return
    model_xyz, static_xyz = model.mesh.coordinates, static.mesh.coordinates
    if model.units and static.units:
        static_xyz = static_xyz * (units.unit_system(static.units).length / units.unit_system(model.units).length)
    static_node = locate(static.mesh.node_id, model.mesh.node_id)
    is_shared = static_node >= 0
    distance = np.abs(model_xyz[is_shared] - static_xyz[static_node[is_shared]]).max(initial=0)
    if distance > _SAME_MESH_TOLERANCE * np.ptp(model_xyz, axis=0).max():
        raise InputError(
            f"{prefix}The static result is of another mesh: nodes of the same id are up to {distance:.3g} apart. "
            "Solve both on one mesh."
        )


def modal_static_stress(modes: ModalResponse, stress: Floats) -> Floats:
    """``[channel, point, component]``: the modes' response at 0 Hz, from their ``stress[mode, point, component]``."""
    return np.tensordot(modes.modal_force / (2 * np.pi * modes.frequency) ** 2, stress, 1)


def with_static_stress(modes: ModalResponse, static: Floats, corrected: Collection[str] | None = None) -> ModalResponse:
    """A copy of ``modes`` with ``static[channel, point, component]`` as its static stress.

    ``corrected`` names the channels for which ``static`` comes from a solved static case. The default is all channels.
    """
    response = copy.copy(modes)
    response.corrected = tuple(name for name in modes.channels if corrected is None or name in corrected)
    response.tables = (modes.tables[0], ArrayTable(static)) if response.corrected else modes.tables
    return response


def static_correction(
    model: "Model", modes: ModalResponse, cases: Mapping[str, "Model"]
) -> tuple[ModalResponse, list[Finding]]:
    """A copy of ``modes`` with the static stress of these cases, and the findings about them.

    A channel without a case keeps the static stress that it had. If it had none, it gets the modes' own, which
    corrects nothing.
    """
    modal_stress, missing_norms = _modal_and_missing_stress(modes, model.units)
    static = np.array(modal_stress if modes.static_stress is None else modes.static_stress, float)
    warnings: list[Finding] = []
    for channel, case in cases.items():
        row = modes.channels.index(channel)
        static[row] = _with_components(static_stress_on(model, case), modes.component_count)
        warnings += severe_findings_of_case(case, model)
        warnings += _check_against_modes(modes, channel, static[row], modal_stress[row], missing_norms[row])
    return with_static_stress(modes, static, {*cases, *modes.corrected}), warnings


def _modal_and_missing_stress(modes: ModalResponse, system: str | None) -> tuple[Floats, Floats]:
    """The solved modes' static stress ``[channel, point, component]``, and the size ``[channel]`` of what is missing.

    That size is the norm, over all points, of the missing modes' estimated stress. ``system`` names the model's units.
    """
    modal_blocks = []
    missing_blocks = []
    for start in range(0, modes.point_count, _POINTS_PER_BLOCK):
        stop = min(start + _POINTS_PER_BLOCK, modes.point_count)
        stress = modes.tables[0].read(slice(0, len(modes.frequency)), slice(start, stop))
        modal_blocks.append(modal_static_stress(modes, stress))
        stride = (stop - start) // _ESTIMATED_POINTS_PER_BLOCK + 1
        missing_blocks.append(missing_stress(modes, stress[:, ::stride], system, at_most=True))
    mean_square = (np.concatenate(missing_blocks, axis=1) ** 2).mean(axis=1)
    return np.concatenate(modal_blocks, axis=1), np.sqrt(mean_square * modes.point_count)


def _check_against_modes(
    modes: ModalResponse, channel: str, case_stress: Floats, modal_stress: Floats, missing_norm: float
) -> list[Finding]:
    """Refuse a case of the wrong sign, and give a finding for one of the wrong size or distribution.

    Each stress field is taken as one long vector. A true case is the modes' own static stress plus a remainder, which
    is roughly orthogonal to it and has a norm of about ``missing_norm``.
    """
    case_norm, modal_norm = float(np.linalg.norm(case_stress)), float(np.linalg.norm(modal_stress))
    product = float(np.vdot(case_stress, modal_stress))
    # The sign is judged only where the modes' stress is not small beside the missing stress.
    if product < _OPPOSITE_COSINE * case_norm * modal_norm and modal_norm > missing_norm / 2:
        raise InputError(
            f"The static case for channel {channel} opposes the modes' own static response. A base that "
            "accelerates one way acts like gravity the other way, and a force must point along its channel: "
            "change the sign of the case's scale, as in scale=-1, or check that it is this direction's case."
        )
    mass_fraction = known_mass_fraction(modes, modes.channels.index(channel))
    if mass_fraction is not None and mass_fraction < NEGLIGIBLE_MASS_FRACTION and modal_norm < case_norm:
        return []  # Modes that the channel hardly excites say nothing about its static stress.

    # Split the case into a component along the modes' stress, which should equal modal_norm, and the rest.
    parallel = product / (modal_norm or 1)
    orthogonal = math.sqrt(max(case_norm**2 - parallel**2, 0))
    for_missing_modes = max(_ORTHOGONAL_TOLERANCE * orthogonal, _MISSING_TOLERANCE * missing_norm)
    has_wrong_scale = modal_norm > 0 and abs(parallel - modal_norm) > _MODAL_TOLERANCE * modal_norm + for_missing_modes
    # Modes that carry most of the mass give most of the static stress. Their fraction of it is product / case_norm².
    has_wrong_shape = mass_fraction is not None and product < (mass_fraction - _MASS_FRACTION_TOLERANCE) * case_norm**2
    is_too_small = modal_norm > _MAX_MODAL_TO_CASE * case_norm + missing_norm
    is_too_large = 0 < _MAX_CASE_TO_MODAL * (modal_norm + missing_norm) < case_norm
    if not (has_wrong_scale or has_wrong_shape or is_too_small or is_too_large):
        return []
    text = (
        f"The static case for channel {channel} does not look like the response to {modes.load_of(channel)}: the "
        f"modes alone give {product / (case_norm**2 or 1):.3g} times that stress. "
        "Check the case's load, direction and scale."
    )
    return [Finding(text, "static-case-size", severe=True)]


def _with_components(stress: Floats, count: int) -> Floats:
    """``stress[point, component]`` with ``count`` components. Any that this drops must be zero, but for round-off."""
    tensors = all_components(stress)
    peaks = np.abs(tensors).max(axis=0)
    dropped = [
        name
        for name, peak in zip(COMPONENTS[6], peaks, strict=True)
        if name not in COMPONENTS[count] and peak > _NEGLIGIBLE_COMPONENT * peaks.max()
    ]
    if dropped:
        raise InputError(
            f"The static result has {join_names(dropped)} stress, which the modes lack. Use the same model."
        )
    return tensors[:, COMPONENT_INDICES[count]]
