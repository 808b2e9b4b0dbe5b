"""The stress histories at a few points of a modal model, by stepping each mode through the load histories.

``analyze`` starts a history in static balance, chooses a time step, and lets the modes ring down after the load. A
transient does none of that: it starts under zero load, keeps to the samples of its loads, and ends with them.

A channel is one way of loading the model, such as base motion along z. Its unit load, such as 1 g, is the load for
which the model stores its stress. The static correction is the static stress that the model's modes miss.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ... import units
from ...arrays import Floats, Ints, integers
from ...errors import InputError, join_names, require_positive, unknown_name_error
from ...findings import Finding
from ...mesh.points import StressPoints
from ...model.model import Model
from ...model.responses import ModalResponse
from ..rainflow.extremes import as_history
from .stepping import poles_of, step_modes
from .transient_checks import ChannelLoad, check_sampling, check_start

#: The most stress values that a transient may have, which is 4 GB in double precision.
_MAX_VALUES = 500_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Transient:
    """The histories ``stress[sample, point, component]`` in ``stress_unit``, at ``sample_rate`` in Hz.

    They do not include the material's notch factor ``kt``. ``points`` are the points that were asked for, in that
    order. ``warnings`` are the model's, and any about the sampling or the start of the loads.
    """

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

    ``loads`` maps a channel's name to its ``history[sample]``. ``unit`` is one unit for all channels, such as "g", or
    maps each channel to its unit. ``points`` are positions (indices) in the model's arrays, or ``StressPoints``. The
    result is exact for loads that are straight between samples, and includes the model's static correction if it has
    one.

    The modes start under zero load, so a history's offset acts as a step at time zero. ``warnings`` says so.
    """
    response = getattr(model, "response", None)
    if not isinstance(response, ModalResponse):
        raise InputError(f'A transient needs a Model of modes (kind="modal"), not {model!r}.')
    rate = require_positive(sample_rate, "sample_rate")
    point_indices = point_positions(model.points, points)
    channel_loads = _in_unit_loads(response, loads, unit)
    sample_count = len(channel_loads[0].values)
    stress_shape = (sample_count, len(point_indices), response.component_count)
    if math.prod(stress_shape) > _MAX_VALUES:
        raise InputError(
            f"{sample_count:,} samples at {len(point_indices):,} points would take "
            f"{math.prod(stress_shape) * 8e-9:.0f} GB. Take fewer points at a time."
        )
    tables = [table.take(point_indices).astype(float) for table in response.tables]
    if not all(np.isfinite(table).all() for table in tables):
        raise InputError("The model's stress holds NaN or infinity at these points. Choose others.")
    stress = _stress_histories(response, tables, channel_loads, rate).reshape(stress_shape)
    chosen_points = model.points[point_indices]
    warnings = [
        *model.warnings,
        *check_sampling(stress, rate),
        *check_start(stress, rate, response, tables[0], channel_loads, chosen_points),
    ]
    return Transient(stress, response.stress_unit, rate, chosen_points, warnings)


def _stress_histories(response: ModalResponse, tables: list[Floats], loads: list[ChannelLoad], rate: float) -> Floats:
    """``stress[sample, point and component]`` under the ``loads``, with points and components on one axis.

    ``tables[0]`` is the modes' stress ``[mode, point, component]``. If there is a ``tables[1]``, it is the static
    stress ``[channel, point, component]`` under each unit load.
    """
    channels = [load.channel for load in loads]
    histories = [load.values for load in loads]
    mode_stress = tables[0].reshape(len(tables[0]), -1)
    modal_force = response.modal_force[channels]
    poles = poles_of(response.frequency, response.damping)
    zero_loads = np.zeros(len(loads))
    stress = np.zeros((len(histories[0]), mode_stress.shape[1]))
    for chunk in step_modes(poles, modal_force, histories, zero_loads, rate):
        stress[chunk.samples] = chunk.coordinates @ mode_stress

    # Static correction = static stress − Σ mode stress × modal force / ω². It follows the load with no delay.
    if len(tables) > 1:
        omega = 2 * np.pi * response.frequency
        static_correction = tables[1][channels].reshape(len(loads), -1) - modal_force / omega**2 @ mode_stress
        stress += np.array(histories).T @ static_correction
    return stress


def point_positions(model_points: StressPoints, wanted: ArrayLike | StressPoints) -> Ints:
    """The indices in ``model_points`` of the ``wanted`` points, after a check that they all exist.

    A user gives them by id, as ``StressPoints``, or by index, where −1 is the last point as in a Python list.
    """
    count = len(model_points)
    if isinstance(wanted, StressPoints):
        positions = model_points.find(wanted)
        if (positions < 0).any():  # ``find`` gives -1 for a point that the model lacks.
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
    return positions % count  # This turns an index from the end into one from the start.


def _in_unit_loads(
    response: ModalResponse, loads: Mapping[str, ArrayLike], unit: str | Mapping[str, str]
) -> list[ChannelLoad]:
    """The user's ``loads``, checked and converted to multiples of each channel's unit load."""
    if not isinstance(loads, Mapping) or not loads:
        raise InputError(f'loads maps each channel to a history, as in {{"{response.channels[-1]}": samples}}.')
    channel_loads = []
    for key, values in loads.items():
        name = str(key)
        if name not in response.channels:
            raise unknown_name_error("channel", name, response.channels)
        if isinstance(unit, Mapping) and key not in unit:
            raise InputError(f"unit is given for {join_names(unit)}, but not for the channel {name!r}.")
        unit_text = unit[key] if isinstance(unit, Mapping) else unit
        history_unit = units.parse(unit_text)
        unit_load = units.parse(response.load_of(name))
        if history_unit.dimension != unit_load.dimension:
            raise InputError(
                f"The history on channel {name!r} is {units.describe(history_unit)} ({unit_text}), but the model's "
                f"unit load is {units.describe(unit_load)} ({response.load_of(name)})."
            )
        unit_size = history_unit.size / unit_load.size
        history = as_history(values, f"The history on channel {name!r}") * unit_size
        channel_loads.append(ChannelLoad(response.channels.index(name), history, unit_text, unit_size))
    lengths = {len(load.values) for load in channel_loads}
    if len(lengths) > 1 or min(lengths) < 2:
        raise InputError(f"The histories need the same number of samples, at least 2, not {join_names(lengths)}.")
    return channel_loads
