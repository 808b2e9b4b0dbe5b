"""Stepping modes through a load, by Smallwood's ramp-invariant filter.

Each mode is an SDOF oscillator with the pole λ = −ζω + iω_d. Here ζ is its damping ratio, and ω and ω_d are its natural
and damped frequencies in rad/s. Its modal coordinate is Im z, where the complex state z obeys z' = λz + force/ω_d.

The filter solves that exactly, for any time step, if the load is straight between its samples. It is Smallwood's
second-order recursion in a first-order form, which keeps its digits when ω·step is small.

A channel is one way of loading the model, such as base motion along z. Substeps are equal divisions of the time between
two samples of a load.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...compiled import kernel

#: Long arrays are worked through in chunks of about this many values, to keep temporary arrays small.
#: A chunk has at least the minimum length, in samples or frequencies.
_CHUNK_VALUES = 2**16
_MIN_CHUNK_LENGTH = 256
#: Below this size of x, the closed form of (eˣ − 1 − x)/x² loses digits by cancellation. There, this many terms of its
#: series are exact to double precision.
_SERIES_LIMIT = 0.1
_SERIES_TERMS = 9


class Chunk(NamedTuple):
    """A run of ``samples`` of a response, with ``loads[sample, channel]`` and ``coordinates[sample, mode]``.

    Both are measured from the state of rest. ``state[mode]`` is the complex state at the last of the samples.
    """

    samples: slice
    loads: Floats
    coordinates: Floats
    state: Array


def poles_of(frequency: Floats, damping: Floats | float) -> Array:
    """The pole of each mode in rad/s, from its natural ``frequency`` in Hz and its damping ratio."""
    omega = 2 * np.pi * frequency
    return np.asarray(omega * (-damping + 1j * np.sqrt(1 - damping**2)))


def steady_state(poles: Array, force: Array) -> Array:
    """The complex state of each mode in static balance under a steady modal ``force``."""
    return np.asarray(-force / (poles.imag * poles))


def ramp_invariant(poles: Array, step: float) -> Array:
    """The filter's coefficients ``[3, mode]`` for a ``step`` in seconds.

    With the three rows as a, b and c, one step is: new state = a · old state + b · old force + c · new force.
    """
    damped_omega = poles.imag
    # Integrating a straight force over one step gives the new force the weight (eˣ − 1 − x)/x², and both forces
    # together the weight (eˣ − 1)/x. Each weight is in units of step/ω_d.
    x = poles * step
    series = sum(x**n / math.factorial(n + 2) for n in range(_SERIES_TERMS))
    new_force_weight = np.where(np.abs(x) < _SERIES_LIMIT, series, (np.exp(x) - 1 - x) / x**2)
    old_force_weight = 1 + (x - 1) * new_force_weight
    return np.array([np.exp(x), old_force_weight * step / damped_omega, new_force_weight * step / damped_omega])


def step_modes(
    poles: Array,
    modal_force: Floats,
    loads: Sequence[Floats],
    rest_loads: Floats,
    sample_rate: float,
    substeps: int = 1,
) -> Iterator[Chunk]:
    """Step the modes through ``loads[channel][sample]``, and yield their response at every sample but the first.

    At the first sample the modes are at rest, in static balance under ``rest_loads[channel]``. The response has
    ``substeps`` samples to each step of the loads. ``modal_force[channel, mode]`` is the force per unit of load.
    """
    coefficients = ramp_invariant(poles, 1 / (substeps * sample_rate))
    state = np.zeros(len(poles), complex)
    sample_count = substep_sample_count(len(loads[0]), substeps)
    length = chunk_length(len(poles))
    for start in range(0, sample_count - 1, length):
        # A chunk starts from the last sample of the one before, and does not yield that sample again.
        stop = min(start + length + 1, sample_count)
        chunk_loads = np.array([on_straight_lines(load, substeps, start, stop) for load in loads]).T - rest_loads
        coordinates = _integrate_modes(chunk_loads @ modal_force, coefficients, state)
        yield Chunk(slice(start + 1, stop), chunk_loads[1:], coordinates, state.copy())


def substep_sample_count(sample_count: int, substeps: int) -> int:
    """The number of samples that a load has once each of its steps is divided into ``substeps``."""
    return (sample_count - 1) * substeps + 1


def on_straight_lines(load: Floats, substeps: int, start: int, stop: int) -> Floats:
    """Divide each step of ``load`` into ``substeps`` along a straight line, and give the samples ``start:stop``."""
    if substeps == 1:
        return load[start:stop]
    # load[first:end] are the load's own samples around the wanted ones, with one beyond the last if there is one.
    first = start // substeps
    end = min(stop // substeps + 2, len(load))
    return np.asarray(np.interp(np.arange(start, stop) / substeps, np.arange(first, end), load[first:end]))


def chunk_length(row_count: int) -> int:
    """How many samples or frequencies to work on at once, in an array with ``row_count`` values for each of them."""
    return max(_CHUNK_VALUES // row_count, _MIN_CHUNK_LENGTH)


@kernel
def _integrate_modes(force: Floats, coefficients: Array, state: Array) -> Floats:
    """The modal coordinates ``[sample, mode]`` at every sample of ``force[sample, mode]`` but the first.

    ``coefficients`` are from ``ramp_invariant``. ``state[mode]`` comes in as the state at the first sample, and is
    updated in place to the state at the last.
    """
    coordinates = np.empty((len(force) - 1, len(state)))
    decay, on_old_force, on_new_force = coefficients[0], coefficients[1], coefficients[2]
    for i in range(len(coordinates)):
        for m in range(len(state)):
            state[m] = decay[m] * state[m] + on_old_force[m] * force[i, m] + on_new_force[m] * force[i + 1, m]
            coordinates[i, m] = state[m].imag
    return coordinates
