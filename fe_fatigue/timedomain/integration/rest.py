"""The two ends of a pass, which is one play of a load history: the rest before it, and the ring-down after it.

Before a pass, the modes are in static balance under a steady load. After it, they decay freely towards balance under
the load that remains. That decay is known in closed form, so it needs no stepping.

As in ``stepping``, a mode has the pole λ = −ζω + iω_d and a complex state, whose imaginary part is the modal
coordinate. Its time constant is 1/(ζω): the time in which its free vibration falls by a factor of e.
"""

import math

import numpy as np

from ...arrays import Array, Floats
from ...model.responses import ModalResponse, Superposition
from .sampling import check_size, samples_per_cycle
from .stepping import steady_state

#: The length of a ring-down in time constants, after which a thousandth of the amplitude is left. That is a judgement.
#: The cycles that are left out would add 0.1% to the ring-down's damage at an S-N exponent of 1, and 1e-9 at 3.
_RING_DOWN_TIME_CONSTANTS = math.log(1000)
#: A ring-down also lasts at least this many periods of the slowest mode, and this many samples. In a Fourier series,
#: the load returns to its first level during that time. Both are judgements of what is slow enough to excite no mode.
_MIN_RING_DOWN_PERIODS = 4
_MIN_RING_DOWN_SAMPLES = 32
#: In a ring-down, each step is at most this many times the one before. A judgement: peaks are interpolated as if the
#: steps were even, so they must change slowly.
_STEP_GROWTH = 1.02


def longest_period_and_time_constant(response: Superposition) -> tuple[float, float]:
    """The longest period and the longest time constant of the modes, in seconds."""
    natural_frequency, damping = response.modes()
    periods = 1 / natural_frequency
    time_constants = 1 / (2 * np.pi * natural_frequency * damping)
    return float(periods.max(initial=0)), float(time_constants.max(initial=0))


def rest_levels(load: Floats, offset: float, period_samples: float) -> Floats:
    """The steady load before a record, and the steady load after it.

    The first and the last sample will not do. They also hold whatever is faster than the first mode, and a step to
    such a level would set the modes ringing. So each level is the median of three candidates: the end sample, the
    record's ``offset``, and a weighted average near that end over ``period_samples``, the first mode's period.
    """
    # The weights fall as cos², from 1 at the end sample to 0 one period into the record.
    angles = np.linspace(0, np.pi / 2, max(round(period_samples), 1), endpoint=False)
    taper = np.cos(angles[: len(load)]) ** 2
    head = load[: len(taper)]
    reversed_tail = load[: -len(taper) - 1 : -1]
    averages = np.array([taper @ head, taper @ reversed_tail]) / taper.sum()
    return np.asarray(np.median([averages, load[[0, -1]], np.full(2, offset)], axis=0))


def ring_down_samples(response: Superposition, sample_rate: float) -> float:
    """How many samples at ``sample_rate`` in Hz it takes for all modes to die out, or the minimum if more."""
    period, time_constant = longest_period_and_time_constant(response)
    return max(
        _RING_DOWN_TIME_CONSTANTS * time_constant * sample_rate,
        _MIN_RING_DOWN_PERIODS * period * sample_rate,
        _MIN_RING_DOWN_SAMPLES,
    )


def ring_down_steps(modes: ModalResponse, first_step: float, fineness: float) -> Floats:
    """The time steps in seconds from the end of the loads until all modes have died out.

    The fastest mode that still rings limits the step. As each mode dies out, the steps grow slowly to suit the next.
    They start from ``first_step``, and ``fineness`` multiplies the samples in each cycle.
    """
    decay_times = _RING_DOWN_TIME_CONSTANTS / (2 * np.pi * modes.frequency * modes.damping)
    steps = []
    elapsed = 0.0
    step = first_step
    # Take the modes from the fastest to the slowest, and skip any that has died out already.
    for frequency, decay_time in zip(modes.frequency[::-1], decay_times[::-1], strict=True):
        widest_step = max(1 / (samples_per_cycle(is_linear=True) * fineness * frequency), first_step)
        if elapsed < decay_time:
            # Grow the step geometrically towards widest_step, and then hold it there. Stop once this mode has died out.
            time_left = decay_time - elapsed
            growth_count = max(math.ceil(math.log(widest_step / step, _STEP_GROWTH)), 1)
            growing = step * _STEP_GROWTH ** np.arange(growth_count)
            # Keep the steps up to and including the first that reaches time_left.
            growing = growing[: np.searchsorted(np.cumsum(growing), time_left) + 1]
            widest_count = max(math.ceil((time_left - growing.sum()) / widest_step), 0)
            check_size(widest_count, len(decay_times))
            steps += [growing, np.full(widest_count, widest_step)]
            elapsed = elapsed + growing.sum() + widest_count * widest_step
            step = widest_step if widest_count else growing[-1]
    return np.concatenate(steps)


def free_decay(poles: Array, state: Array, force: Array, elapsed: Floats) -> Floats:
    """``[time, mode]``: how far each modal coordinate is from static balance under a steady modal ``force[mode]``.

    The modes set out from ``state[mode]``. ``elapsed[time, 1 or mode]`` is the time since then, in seconds.
    """
    return np.asarray(((state - steady_state(poles, force)) * np.exp(poles * elapsed)).imag)


def ring_down_extremes(poles: Array, state: Array, force: Array) -> Floats:
    """``[extreme, mode]``: the peaks and valleys of each modal coordinate in its ``free_decay``, until it has died out.

    The values are the whole modal coordinate: unlike those of ``free_decay``, they include the static balance.
    """
    balance = steady_state(poles, force)
    # The velocity is Im(λ · (state − balance) · exp(λt)). It is zero whenever that product's phase is a multiple of π.
    first_angle = -np.angle(poles * (state - balance)) % np.pi
    radians_per_time_constant = (poles.imag / -poles.real).max()
    # Every mode gets as many extremes as the most lightly damped one needs.
    half_cycles = np.arange(math.ceil(_RING_DOWN_TIME_CONSTANTS * radians_per_time_constant / np.pi) + 1)
    elapsed = (first_angle + np.pi * half_cycles[:, None]) / poles.imag
    return np.asarray(balance.imag + free_decay(poles, state, force, elapsed))
