"""Static stress, matched to the points of a dynamic model."""

import copy
import math
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np

from ... import units
from ...arrays import Floats, Ints, locate
from ...errors import InputError, listing
from ...findings import Finding, as_findings, led_by
from ..responses import COMPONENTS, PLACES, ModalResponse, StaticResponse, all_components
from ..stress_table import ArrayTable, StressTable
from .truncation import known_mass, missing_stress

if TYPE_CHECKING:
    from ..model import Model

_BLOCK = 16384


def static_response(static: "Model") -> StaticResponse:
    """The model's response, which must be static."""
    response = getattr(static, "response", None)
    if not isinstance(response, StaticResponse):
        raise InputError('This needs a static result. Read it with kind="static".')
    return response


def severe_of(static: "Model", model: "Model") -> list[Finding]:
    """The severe findings of a static case, which then hold for any analysis that uses it."""
    own = [each for each in as_findings(static.warnings) if each.severe and each not in model.warnings]
    return led_by("The static case: ", own)


def static_stress_on(model: "Model", static: "Model") -> Floats:
    """The one case of ``static`` as ``[point, component]``, at the points of ``model`` and in its stress unit."""
    name = f"{static.sources[0]}: " if static.sources else ""
    if len(static_response(static).channels) != 1:
        raise InputError(f"{name}The static result has the cases {listing(static.response.channels)}. Pick one.")
    static, origin, probes = static._origin or static, model._origin or model, model._probes
    if origin.points.is_toe.any() and not static.points.is_toe.any():
        raise InputError(
            f"{name}A static case cannot follow weld toes that were stored. Store the model before weld_toes, and find "
            "the toes after reading it."
        )
    if static.points.is_averaged and not origin.points.is_averaged:
        if len(probes) > 1 and len(static.points) != len(model.points) and model.selection:
            raise InputError(
                f"{name}The static result is averaged already. Give it as solved, to follow the selection."
            )
        origin, probes = model, ()
    elif origin.points.is_averaged and not static.points.is_averaged:  # the model was stored averaged
        static = _averaged_like(origin, static._changed(mesh=static.mesh or model.mesh))
    found = static.points.find(origin.points)
    known = np.flatnonzero(found >= 0)
    given = _in_frames(origin, known, static, found[known])
    held = np.zeros((2, len(found), given.shape[1]))
    held[0, known], held[1, found < 0] = given, np.nan  # the second marks the points that need what is missing
    table: StressTable = ArrayTable(held)
    for probe in probes:
        table = probe(table)
    stress, missing = np.asarray(table)
    if (lost := np.isnan(missing).any(axis=1)).any():
        raise InputError(
            f"{name}The static result has no stress at {lost.sum():,} of the model's points (the first is "
            f"{model.points.label(int(lost.argmax()))}). Request the same stress output in both runs."
        )
    _check_same_mesh(model, static, name)
    if not np.isfinite(stress).all():
        point = model.points.label(int(np.isfinite(stress).all(axis=1).argmin()))
        raise InputError(f"{name}The static stress at {point} holds NaN or infinity. Check the solver's log.")
    return np.asarray(stress * (units.pascals(static.response.stress_unit) / units.pascals(model.response.stress_unit)))


def _averaged_like(model: "Model", static: "Model") -> "Model":
    """``static`` averaged over the elements that ``model`` was, which a selection may have narrowed."""
    if model.omitted is None:
        return static.averaged()
    kept = np.flatnonzero(model.omitted.find(static.points) < 0)
    if model.points.members is not None:
        kept = kept[np.isin(static.points.element_id[kept], np.union1d(model.points.members[1], model.points.owner))]
    return static._of_points(kept).averaged()


def _in_frames(model: "Model", points: Ints, static: "Model", own: Ints) -> Floats:
    """The stress at the static model's ``own`` points, in the frames of the model's ``points``.

    Where either frame is not known, both runs are taken to have the same.
    """
    stress = np.asarray(static.response.tables[0].take(own)[0], float)
    if (model.frames is None and static.frames is None) or stress.shape[1] == 1:
        return stress
    new, old = (np.eye(3) if m.frames is None else m.frames(at) for m, at in ((model, points), (static, own)))
    turns = new @ old.swapaxes(-1, -2)
    turned = np.flatnonzero(np.nan_to_num(np.abs(turns - np.eye(3))).max(axis=(1, 2), initial=0) > 1e-6)
    turned = turned[np.isfinite(turns[turned]).all(axis=(1, 2))]
    if not len(turned):
        return stress
    from ..probes import turning

    stress = all_components(stress)
    stress[turned] = np.einsum("pij,pj->pi", turning(turns[turned], 6), stress[turned])
    return stress


def _check_same_mesh(model: "Model", static: "Model", name: str) -> None:
    if model.mesh is None or static.mesh is None:
        return
    mine, theirs = model.mesh.coordinates, static.mesh.coordinates
    if model.units and static.units:
        theirs = theirs * (units.unit_system(static.units).length / units.unit_system(model.units).length)
    node = locate(static.mesh.node_id, model.mesh.node_id)
    moved = np.abs(mine[node >= 0] - theirs[node[node >= 0]]).max(initial=0)
    if moved > 1e-3 * np.ptp(mine, axis=0).max():
        raise InputError(
            f"{name}The static result is of another mesh: nodes of the same id are up to {moved:.3g} apart. "
            "Solve both on one mesh."
        )


def modal_static(modes: ModalResponse, stress: Floats) -> Floats:
    """``[channel, point, component]``: the static stress that the modes give, from their ``stress`` at some points."""
    return np.tensordot(modes.modal_force / (2 * np.pi * modes.frequency) ** 2, stress, 1)


def with_static(modes: ModalResponse, static: Floats, corrected: Collection[str] | None = None) -> ModalResponse:
    """``modes`` with ``static[channel, point, component]`` as the static stress of all channels, or of those named."""
    response = copy.copy(modes)
    response.corrected = tuple(name for name in modes.channels if corrected is None or name in corrected)
    response.tables = (modes.tables[0], ArrayTable(static)) if response.corrected else modes.tables
    return response


def static_correction(
    model: "Model", modes: ModalResponse, cases: Mapping[str, "Model"]
) -> tuple[ModalResponse, list[Finding]]:
    """``modes`` with the static stress of these cases, and what is doubtful about them.

    A channel without a case keeps what it had, or takes the modes' own static sum and so stays uncorrected.
    """
    sums, missing = [], []
    for first in range(0, modes.point_count, _BLOCK):
        stress = modes.tables[0].read(
            slice(0, len(modes.frequency)), slice(first, min(first + _BLOCK, modes.point_count))
        )
        sums.append(modal_static(modes, stress))
        missing.append(missing_stress(modes, stress[:, :: len(stress[0]) // 512 + 1], model.units, at_most=True))
    of_modes, warnings = np.concatenate(sums, axis=1), list[Finding]()
    allowed = np.sqrt((np.concatenate(missing, axis=1) ** 2).mean(axis=1) * modes.point_count)
    static = np.array(of_modes if modes.static_stress is None else modes.static_stress, float)
    for channel, case in cases.items():
        row = modes.channels.index(channel)
        static[row] = _with_components(static_stress_on(model, case), modes.component_count)
        warnings += severe_of(case, model) + _against_modes(modes, channel, static[row], of_modes[row], allowed[row])
    return with_static(modes, static, {*cases, *modes.corrected}), warnings


def _against_modes(modes: ModalResponse, channel: str, static: Floats, own: Floats, missing: float) -> list[Finding]:
    """A true case is the modes' ``own`` static stress plus a rest unlike it, of about the size ``missing``."""
    whole, part, overlap = float(np.linalg.norm(static)), float(np.linalg.norm(own)), float(np.vdot(static, own))
    if overlap < -0.5 * whole * part and part > missing / 2:
        raise InputError(
            f"The static case for channel {channel} opposes the modes' own static response. A base that "
            "accelerates one way acts like gravity the other way, and a force must point along its channel: "
            "change the sign of the case's scale, as in scale=-1, or check that it is this direction's case."
        )
    along = overlap / (part or 1)
    unlike, fraction = math.sqrt(max(whole**2 - along**2, 0)), known_mass(modes, modes.channels.index(channel))
    if fraction is not None and fraction < 0.01 and part < whole:
        return []  # modes that the channel hardly moves say nothing of its static stress
    is_off = part > 0 and abs(along - part) > 0.1 * part + max(0.3 * unlike, 1.5 * missing)
    # Modes that carry most of the mass give most of the static stress.
    is_foreign = fraction is not None and overlap < (fraction - 0.3) * whole**2
    if not (is_off or is_foreign or part > 1.5 * whole + missing or 0 < 50 * (part + missing) < whole):
        return []
    text = (
        f"The static case for channel {channel} does not look like the response to {modes.load_of(channel)}: the "
        f"modes alone give {overlap / (whole**2 or 1):.3g} times that stress. "
        "Check the case's load, direction and scale."
    )
    return [Finding(text, "static-case-size", severe=True)]


def _with_components(stress: Floats, count: int) -> Floats:
    """``stress[point, component]`` with ``count`` components; those dropped must be zero but for rounding."""
    full = all_components(stress)
    sizes = np.abs(full).max(axis=0)
    if lacking := [
        n
        for n, size in zip(COMPONENTS[6], sizes, strict=True)
        if n not in COMPONENTS[count] and size > 1e-4 * sizes.max()
    ]:
        raise InputError(f"The static result has {listing(lacking)} stress, which the modes lack. Use the same model.")
    return full[:, PLACES[count]]
