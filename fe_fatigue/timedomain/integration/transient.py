"""The stress histories at a few points of a modal model, by stepping each mode through the load histories.

Each mode is an SDOF oscillator. Smallwood's ramp-invariant filter gives its response exactly, for any step, if the load
is straight between its samples.
"""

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

#: The most stress values that a transient may have, which is 4 GB in double precision.
_MAX_VALUES = 500_000_000
#: The modes are stepped in chunks of about this many values, to keep temporary arrays small.
_CHUNK_VALUES = 2**17
_MIN_CHUNK_LENGTH = 256
#: Straight lines between the samples of a smooth load lose some of the stress. From this fraction on, that is a
#: finding. A judgement: it is 5% of the damage where the S-N exponent is 10.
_NOTABLE_LOSS = 0.005
#: Above this fraction the finding is severe. A judgement: it is a fifth of the damage where the S-N exponent is 10.
_SEVERE_LOSS = 0.02
#: The finding advises a sample rate at which only this fraction is lost, which is 1% of that damage.
_ADVISED_LOSS = 0.001
#: Below this size of x, the closed form of (eˣ − 1 − x)/x² loses digits by cancellation. There, this many terms of its
#: series are exact to double precision.
_SERIES_LIMIT = 0.1
_SERIES_TERMS = 9


@dataclass(frozen=True, eq=False, repr=False)
class Transient:
    """The histories ``stress[sample, point, component]`` in ``stress_unit``, before kt, at ``sample_rate`` in Hz."""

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
    rate = positive(sample_rate, "sample_rate")
    point_indices = point_positions(model.points, points)
    channels, histories = _in_unit_loads(response, loads, unit)
    sample_count = histories.shape[1]
    stress_shape = (sample_count, len(point_indices), response.component_count)
    if math.prod(stress_shape) > _MAX_VALUES:
        raise InputError(
            f"{sample_count:,} samples at {len(point_indices):,} points would take "
            f"{math.prod(stress_shape) * 8e-9:.0f} GB. Take fewer points at a time."
        )
    stress = _stress_histories(response, channels, histories, rate, point_indices).reshape(stress_shape)
    warnings = [*model.warnings, *_check_sampling(stress, rate)]
    return Transient(stress, response.stress_unit, rate, model.points[point_indices], warnings)


def _stress_histories(
    response: ModalResponse, channels: list[int], histories: Floats, rate: float, point_indices: Ints
) -> Floats:
    """``stress[sample, point and component]`` under ``histories[channel, sample]``, which are in unit loads."""
    tables = [table.take(point_indices).reshape(len(table), -1).astype(float) for table in response.tables]
    if not all(np.isfinite(table).all() for table in tables):
        raise InputError("The model's stress holds NaN or infinity at these points. Choose others.")
    mode_stress = tables[0]
    modal_force = response.modal_force[channels]
    omega = 2 * np.pi * response.frequency
    coefficients = ramp_invariant(omega, response.damping, 1 / rate)
    state = np.zeros(len(omega), complex)

    sample_count = histories.shape[1]
    stress = np.zeros((sample_count, mode_stress.shape[1]))
    chunk_length = max(_CHUNK_VALUES // len(omega), _MIN_CHUNK_LENGTH)
    for start in range(0, sample_count - 1, chunk_length):
        stop = start + chunk_length + 1
        coordinates = integrate_modes(histories[:, start:stop].T @ modal_force, coefficients, state)
        stress[start + 1 : stop] = coordinates @ mode_stress

    # A second table holds the static stress per unit load. What the modes miss of it follows the load with no delay.
    if len(tables) > 1:
        static_correction = tables[1][channels] - modal_force / omega**2 @ mode_stress
        stress += histories.T @ static_correction
    return stress


def point_positions(model_points: StressPoints, wanted: ArrayLike | StressPoints) -> Ints:
    """The positions among ``model_points`` of points that a user gave by id, or by position as in a Python list."""
    count = len(model_points)
    if isinstance(wanted, StressPoints):
        positions = model_points.find(wanted)
        if (positions < 0).any():
            raise InputError(f"The model has no stress at {wanted.label(int(positions.argmin()))}.")
    else:
        positions = integers(wanted, "points (a list of positions, such as [0])")
        if np.asarray(wanted).dtype == bool:
            raise InputError("points lists positions, not a mask. Use numpy.flatnonzero(mask).")
        out_of_range = positions[(positions < -count) | (positions >= count)]
        if len(out_of_range):
            raise InputError(
                f"points are positions from 0 to {count - 1:,}, not {out_of_range[0]}. "
                "For ids, give StressPoints(node_id=[...])."
            )
    if not len(positions):
        raise InputError("Give at least one point.")
    return positions % count


def _in_unit_loads(
    response: ModalResponse, loads: Mapping[str, ArrayLike], unit: str | Mapping[str, str]
) -> tuple[list[int], Floats]:
    """The position of each loaded channel, and ``histories[channel, sample]`` as multiples of its unit load."""
    if not isinstance(loads, Mapping) or not loads:
        raise InputError(f'loads maps each channel to a history, as in {{"{response.channels[-1]}": samples}}.')
    channels = []
    histories = []
    for key, values in loads.items():
        name = str(key)
        if name not in response.channels:
            raise unknown("channel", name, response.channels)
        if isinstance(unit, Mapping) and key not in unit:
            raise InputError(f"unit is given for {listing(unit)}, but not for the channel {name!r}.")
        unit_text = unit[key] if isinstance(unit, Mapping) else unit
        history_unit = units.parse(unit_text)
        unit_load = units.parse(response.load_of(name))
        if history_unit.dimension != unit_load.dimension:
            raise InputError(
                f"The history on channel {name!r} is {units.describe(history_unit)} ({unit_text}), but the model's "
                f"unit load is {units.describe(unit_load)} ({response.load_of(name)})."
            )
        channels.append(response.channels.index(name))
        histories.append(as_history(values, f"The history on channel {name!r}") * (history_unit.size / unit_load.size))
    lengths = {len(history) for history in histories}
    if len(lengths) > 1 or min(lengths) < 2:
        raise InputError(f"The histories need the same number of samples, at least 2, not {listing(lengths)}.")
    return channels, np.array(histories)


def ramp_invariant(omega: Floats, damping: Floats, step: float) -> Array:
    """The filter's coefficients ``[3, mode]`` for a ``step`` in seconds: on the old state, old force and new force.

    With the pole λ = −ζω + iω_d, the modal coordinate is Im z, where the state z obeys z' = λz + force/ω_d. This is
    Smallwood's second-order recursion in a first-order complex form, which keeps its digits when ω·step is small.
    """
    damped_omega = omega * np.sqrt(1 - damping**2)
    x = (-damping * omega + 1j * damped_omega) * step
    series = sum(x**n / math.factorial(n + 2) for n in range(_SERIES_TERMS))
    new_force_weight = np.where(np.abs(x) < _SERIES_LIMIT, series, (np.exp(x) - 1 - x) / x**2)
    old_force_weight = 1 + (x - 1) * new_force_weight
    return np.array([np.exp(x), old_force_weight * step / damped_omega, new_force_weight * step / damped_omega])


@kernel
def integrate_modes(force: Floats, coefficients: Array, state: Array) -> Floats:
    """The modal coordinates ``[sample, mode]`` at every sample of ``force[sample, mode]`` but the first.

    ``coefficients`` are from ``ramp_invariant``. ``state[mode]`` is that at the first sample, and is left at the last.
    """
    coordinates = np.empty((len(force) - 1, len(state)))
    decay, on_old_force, on_new_force = coefficients[0], coefficients[1], coefficients[2]
    for i in range(len(coordinates)):
        for m in range(len(state)):
            state[m] = decay[m] * state[m] + on_old_force[m] * force[i, m] + on_new_force[m] * force[i + 1, m]
            coordinates[i, m] = state[m].imag
    return coordinates


def _check_sampling(stress: Floats, rate: float) -> list[Finding]:
    """Warn if ``stress[sample, point, component]`` has too few samples a cycle for a smooth load.

    Straight lines between the samples of a sine lower it by the fraction (ω·step)²/12. The variance of the change in
    one step, over the variance of the stress, estimates (ω·step)².
    """
    loss = 0.0
    for history in stress.transpose(1, 0, 2):
        variance = history.var(axis=0).sum()
        if variance > 0:
            step_variance = np.diff(history, axis=0).var(axis=0).sum()
            loss = max(loss, step_variance / variance / 12)
    if loss < _NOTABLE_LOSS:
        return []
    samples_per_cycle = 2 * math.pi / math.sqrt(12 * loss)
    advised_rate = rate * math.ceil(math.sqrt(loss / _ADVISED_LOSS))
    text = (
        f"At {rate:g} Hz the stress has only about {samples_per_cycle:.0f} samples a cycle. "
        f"Straight lines between the samples of a smooth load then give {loss:.1%} too little stress, and "
        "several times that in damage. Resample the load to "
        f"{advised_rate:g} Hz or more (scipy.signal.resample_poly)."
    )
    return [Finding(text, "coarse-sampling", severe=loss > _SEVERE_LOSS)]
