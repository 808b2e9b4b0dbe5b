"""The response of a modal model to load histories."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import units
from ...arrays import Array, Floats, Ints, integers
from ...compiled import kernel
from ...errors import InputError, listing, positive, unknown
from ...findings import Finding
from ...mesh.points import StressPoints
from ...model.model import Model
from ...model.responses import ModalResponse
from ..rainflow.extremes import as_history

_MOST_VALUES = 500_000_000
_CHUNK_VALUES = 2**17
# Straight lines between samples cut a load's corners. Warn once that costs this share of the stress.
_LOSS = 0.005
_SEVERE_LOSS = 0.02  # a fifth of the damage, where the S-N exponent is 10


@dataclass(frozen=True, eq=False, repr=False)
class Transient:
    """``stress[sample, point, component]`` in ``stress_unit``, before kt, at ``sample_rate`` in Hz."""

    stress: Floats
    stress_unit: str
    sample_rate: float
    points: StressPoints
    warnings: list[Finding]

    @property
    def time(self) -> Floats:
        """The time of each sample, in seconds."""
        return np.arange(len(self.stress), dtype=np.float64) / self.sample_rate

    def __repr__(self) -> str:
        return f"<Transient: {len(self.stress):,} samples at {len(self.points):,} points, {self.stress_unit}>"


def modal_transient(
    model: Model,
    loads: Mapping[str, ArrayLike],
    *,
    sample_rate: float,
    unit: str | Mapping[str, str],
    points: ArrayLike | StressPoints,
) -> Transient:
    """The stress histories at ``points``, by Smallwood's ramp-invariant filter, starting from rest.

    ``loads`` maps a channel to its ``history[sample]``, in ``unit`` (such as "g"; one for all channels or one
    for each). ``points`` are positions in the model's arrays, or ``StressPoints``. The result is exact for
    loads that are straight between samples, and includes the model's static correction if it has one.
    """
    response = getattr(model, "response", None)
    if not isinstance(response, ModalResponse):
        raise InputError(f'A transient needs a Model of modes (kind="modal"), not {model!r}.')
    rate, chosen = positive(sample_rate, "sample_rate"), positions(model.points, points)
    channels, histories = _unit_loads(response, loads, unit)
    size = (histories.shape[1], len(chosen), response.component_count)
    if math.prod(size) > _MOST_VALUES:
        raise InputError(
            f"{size[0]:,} samples at {size[1]:,} points would take {math.prod(size) * 8e-9:.0f} GB. "
            "Take fewer points at a time."
        )
    shapes, *static = (table.take(chosen).reshape(len(table), -1).astype(float) for table in response.tables)
    if not all(np.isfinite(part).all() for part in (shapes, *static)):
        raise InputError("The model's stress holds NaN or infinity at these points. Choose others.")
    force, omega = response.modal_force[channels], 2 * np.pi * response.frequency
    residual = static[0][channels] - force / omega**2 @ shapes if static else None
    coefficients, state = ramp_invariant(omega, response.damping, 1 / rate), np.zeros(len(omega), complex)
    stress, step = np.zeros((size[0], shapes.shape[1])), max(_CHUNK_VALUES // len(omega), 256)
    for start in range(0, size[0] - 1, step):
        modal = integrate(histories[:, start : start + step + 1].T @ force, coefficients, state)
        stress[start + 1 : start + step + 1] = modal @ shapes
    if residual is not None:
        stress += histories.T @ residual
    stress = stress.reshape(size)
    warnings = [*model.warnings, *_sampling_warnings(stress, rate)]
    return Transient(stress, response.stress_unit, rate, model.points[chosen], warnings)


def positions(known: StressPoints, wanted: ArrayLike | StressPoints) -> Ints:
    """The positions among ``known`` of points that a user gave by position or by id."""
    if isinstance(wanted, StressPoints):
        found = known.find(wanted)
        if (found < 0).any():
            raise InputError(f"The model has no stress at {wanted.label(int(found.argmin()))}.")
    else:
        found = integers(wanted, "points (a list of positions, such as [0])")
        if np.asarray(wanted).dtype == bool:
            raise InputError("points lists positions, not a mask. Use numpy.flatnonzero(mask).")
        wrong = found[(found < -len(known)) | (found >= len(known))]
        if len(wrong):
            raise InputError(
                f"points are positions from 0 to {len(known) - 1:,}, not {wrong[0]}. "
                "For ids, give StressPoints(node_id=[...])."
            )
    if not len(found):
        raise InputError("Give at least one point.")
    return found % len(known)


def _unit_loads(
    response: ModalResponse, loads: Mapping[str, ArrayLike], unit: str | Mapping[str, str]
) -> tuple[list[int], Floats]:
    """The position of each loaded channel, and ``[channel, sample]`` as multiples of its unit load."""
    if not isinstance(loads, Mapping) or not loads:
        raise InputError(f'loads maps each channel to a history, as in {{"{response.channels[-1]}": samples}}.')
    channels, histories = [], []
    for key, values in loads.items():
        name = str(key)
        if name not in response.channels:
            raise unknown("channel", name, response.channels)
        if isinstance(unit, Mapping) and key not in unit:
            raise InputError(f"unit is given for {listing(unit)}, but not for the channel {name!r}.")
        text = unit[key] if isinstance(unit, Mapping) else unit
        given, own = units.parse(text), units.parse(response.load_of(name))
        if given.dimension != own.dimension:
            raise InputError(
                f"The history on channel {name!r} is {units.describe(given)} ({text}), but the model's "
                f"unit load is {units.describe(own)} ({response.load_of(name)})."
            )
        channels.append(response.channels.index(name))
        histories.append(as_history(values, f"The history on channel {name!r}") * (given.size / own.size))
    lengths = {len(history) for history in histories}
    if len(lengths) > 1 or min(lengths) < 2:
        raise InputError(f"The histories need the same number of samples, at least 2, not {listing(lengths)}.")
    return channels, np.array(histories)


def ramp_invariant(omega: Floats, damping: Floats, step: float) -> Array:
    """Per mode, the factors ``[3, mode]`` on the last state, the last force and the new force.

    With the pole λ = −ζω + iω_d, the modal coordinate is Im z where z' = λz + force/ω_d. This is Smallwood's
    second-order recursion in a first-order complex form, which keeps its digits when ω·step is small.
    """
    damped = omega * np.sqrt(1 - damping**2)
    x = (-damping * omega + 1j * damped) * step
    series = sum(x**n / math.factorial(n + 2) for n in range(9))
    new = np.where(np.abs(x) < 0.1, series, (np.exp(x) - 1 - x) / x**2)
    return np.array([np.exp(x), (1 + (x - 1) * new) * step / damped, new * step / damped])


@kernel
def integrate(force: Floats, coefficients: Array, state: Array) -> Floats:
    """The modal coordinates at all but the first of ``force[sample, mode]``; ``state`` moves along."""
    modal = np.empty((len(force) - 1, len(state)))
    decay, last, new = coefficients[0], coefficients[1], coefficients[2]
    for i in range(len(modal)):
        for m in range(len(state)):
            state[m] = decay[m] * state[m] + last[m] * force[i, m] + new[m] * force[i + 1, m]
            modal[i, m] = state[m].imag
    return modal


def _sampling_warnings(stress: Floats, rate: float) -> list[Finding]:
    """Straight lines lower a sine of ω·step radians a sample by (ω·step)²/12."""
    loss = 0.0
    for history in stress.transpose(1, 0, 2):
        variance = history.var(axis=0).sum()
        if variance > 0:
            loss = max(loss, np.diff(history, axis=0).var(axis=0).sum() / variance / 12)
    if loss < _LOSS:
        return []
    text = (
        f"At {rate:g} Hz the stress has only about {2 * math.pi / math.sqrt(12 * loss):.0f} samples a cycle. "
        f"Straight lines between the samples of a smooth load then give {loss:.1%} too little stress, and "
        "several times that in damage. Resample the load to "
        f"{rate * math.ceil(math.sqrt(loss / 0.001)):g} Hz or more (scipy.signal.resample_poly)."
    )
    return [Finding(text, "coarse-sampling", severe=loss > _SEVERE_LOSS)]
