"""The warnings (findings) of ``modal_transient``: too few samples a cycle, and a load that starts with a jump.

A transient starts the modes under zero load. So a load that starts at another level acts as a step load, which sets the
modes ringing. A "balanced" history is the stress without that ringing, as if the modes had started in static balance. A
load's offset is the steady level about which it moves, such as 1 g of gravity.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...findings import SEVERE_FACTOR, Finding
from ...loading.flaws import steady_offset
from ...mesh.points import StressPoints
from ...model.responses import ModalResponse
from ..rainflow.power_sums import power_sum_of_block
from .rest import rest_levels, ring_down_samples
from .stepping import poles_of, steady_state, step_modes

#: Straight lines between the samples of a smooth load lose some of the stress. At or above this fraction, that is a
#: finding. A judgement: it is 5% of the damage where the S-N exponent is 10.
_NOTABLE_LOSS = 0.005
#: Above this fraction the finding is severe. A judgement: it is a fifth of the damage where the S-N exponent is 10.
_SEVERE_LOSS = 0.02
#: The finding advises a sample rate at which only this fraction is lost, which is 1% of that damage.
_ADVISED_LOSS = 0.001
#: A transient has no material, so the damage is compared at both of these S-N exponents. They are a judgement of the
#: usual span, from welds to smooth metal.
_SN_EXPONENTS = (3, 10)
#: A load without an offset is checked only if it starts at over this fraction of its largest value. A step load rings
#: with an amplitude of about its static stress, so a smaller step can hardly raise the peak by the severe factor.
_NOTABLE_START = SEVERE_FACTOR - 1


class ChannelLoad(NamedTuple):
    """The load history on one channel, which is one way of loading the model, such as base motion along z.

    ``channel`` is the channel's index in the model. ``values[sample]`` are multiples of its unit load, the load for
    which the model stores its stress. The user gave them in ``unit``, and 1 ``unit`` is ``unit_size`` unit loads.
    """

    channel: int
    values: Floats
    unit: str
    unit_size: float


def check_sampling(stress: Floats, rate: float) -> list[Finding]:
    """Warn if ``stress[sample, point, component]`` has too few samples a cycle for a smooth load.

    Straight lines between samples Δt apart lower a sine of ω rad/s by the fraction (ω·Δt)²/12, here called the loss.
    (ω·Δt)² is estimated as the variance of the change between samples, divided by the variance of the stress. The point
    with the largest loss decides.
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


def check_start(
    stress: Floats,
    rate: float,
    response: ModalResponse,
    mode_stress: Floats,
    loads: list[ChannelLoad],
    points: StressPoints,
) -> list[Finding]:
    """Report a load that does not start at zero, since its level is then applied as a step, which rings.

    An offset, as ``steady_offset`` finds it, is always reported. A load without an offset may still start far from
    zero, as a cosine does. Such a start is reported only if it raises the peak stress severely.

    The effect is judged against a start in static balance, as in ``analyze``, on the one history of
    ``stress[sample, point, component]`` that rings most. ``mode_stress`` is ``[mode, point, component]``.
    """
    offsets = np.array([steady_offset(load.values) for load in loads])
    # The samples in one period of the first mode. Of the two rest levels, [0] is the one before the record.
    period_samples = rate / response.frequency[0]
    start_levels = np.array(
        [rest_levels(load.values, offset, period_samples)[0] for load, offset in zip(loads, offsets, strict=True)]
    )
    largest_values = np.array([max(load.values.max(), -load.values.min()) for load in loads])
    starts_off_zero = np.abs(start_levels) > _NOTABLE_START * largest_values
    if not offsets.any() and not starts_off_zero.any():
        return []

    step_force = start_levels @ response.modal_force[[load.channel for load in loads]]
    point, component = _most_ringing(stress, response, mode_stress, step_force)
    history = stress[:, point, component]
    balanced = _without_ringing(history, rate, response, mode_stress[:, point, component], step_force)
    peak = np.abs(history).max()
    balanced_peak = np.abs(balanced).max()
    raises_peak = peak > SEVERE_FACTOR * balanced_peak
    if not offsets.any() and not raises_peak:
        return []

    is_severe = raises_peak or _changes_damage(history, balanced)
    if raises_peak:
        unit = response.stress_unit
        effect = f"Without that, the peak stress at {points.label(point)} is {balanced_peak:.3g} {unit}, not {peak:.3g}"
    elif is_severe:
        effect = f"That can change the damage at {points.label(point)} by over {SEVERE_FACTOR - 1:.0%}"
    else:
        effect = "That hardly changes the peak stress or the damage here"
    if offsets.any():
        cause = f"has an offset of {_describe_levels(offsets, loads, response)}"
        remedy = "If the offset is the sensor's, subtract it. Otherwise fade the load in"
    else:
        cause = f"starts at {_describe_levels(start_levels * starts_off_zero, loads, response)}"
        remedy = "Fade the load in"
    text = (
        f"The history {cause}. The modes start under zero load, so its first level is applied as a step at time zero, "
        f"which rings. {effect}. {remedy} from zero, or give it to analyze as a History, which starts in static "
        "balance."
    )
    return [Finding(text, "history-offset", severe=is_severe)]


def _most_ringing(stress: Floats, response: ModalResponse, mode_stress: Floats, step_force: Floats) -> tuple[int, int]:
    """The indices of the point and the component at which a step of ``step_force[mode]`` can ring most.

    The measure is the sum of the modes' ringing amplitudes, divided by the point's largest range in any component.
    """
    poles = poles_of(response.frequency, response.damping)
    ringing = np.tensordot(np.abs(steady_state(poles, step_force)), np.abs(mode_stress), 1)
    point_range = np.ptp(stress, axis=0).max(axis=1, keepdims=True)
    share = np.divide(ringing, point_range, out=np.zeros_like(ringing), where=point_range > 0)
    point, component = np.unravel_index(share.argmax(), share.shape)
    return int(point), int(component)


def _without_ringing(
    history: Floats, rate: float, response: ModalResponse, mode_stress: Floats, step_force: Floats
) -> Floats:
    """One stress ``history`` as it would be if the modes had started in static balance under ``step_force[mode]``.

    The modes are linear, so the response to the step is taken out and its static stress is put in. That changes nothing
    after the ring-down. ``mode_stress[mode]`` is the stress of each mode in this history.
    """
    poles = poles_of(response.frequency, response.damping)
    static_stress = steady_state(poles, step_force).imag @ mode_stress
    unit_step = np.ones(min(math.ceil(ring_down_samples(response, rate)), len(history)))
    balanced = history.copy()
    balanced[: len(unit_step)] += static_stress
    # The step is a load on one channel, which is 0 at rest and 1 from the first sample on.
    for chunk in step_modes(poles, step_force[None], [unit_step], np.zeros(1), rate):
        balanced[chunk.samples] -= chunk.coordinates @ mode_stress
    return balanced


def _changes_damage(history: Floats, balanced: Floats) -> bool:
    """Whether the rainflow damages of two histories differ by a severe factor, at either of the S-N exponents."""
    damages = [(power_sum_of_block(history, k), power_sum_of_block(balanced, k)) for k in _SN_EXPONENTS]
    return any(max(pair) > SEVERE_FACTOR * min(pair) for pair in damages)


def _describe_levels(levels: Floats, loads: list[ChannelLoad], response: ModalResponse) -> str:
    """The ``levels[load]`` that are not zero, in the user's units, as in "1 g on z and 20 N on tip"."""
    return " and ".join(
        f"{level / load.unit_size:.4g} {load.unit} on {response.channels[load.channel]}"
        for level, load in zip(levels, loads, strict=True)
        if level
    )
