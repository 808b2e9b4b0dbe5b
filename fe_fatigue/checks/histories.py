"""Checks of load histories: their duration, their offset, their sample rate, and the order of their cycles.

A history is a record (measured samples) or a pulse (a shock such as a half-sine, whose name is in ``History.shape``). A
pass is one run through it, and an event's duration may hold many passes. A channel is one load input of the model.
``points`` are the indices of the worst point of each material, and a zone is a material with its points.
"""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..arrays import Floats, Ints
from ..findings import SEVERE_FACTOR, Finding, with_prefix
from ..loading.event import Event
from ..loading.history import History
from ..materials.material import Material
from ..materials.strain_life import StrainLife
from ..model.loads import real_shapes
from ..model.responses import Superposition, von_mises_of
from ..spectral.grids import refine_at_poles
from ..timedomain.integration.rest import longest_period_and_time_constant
from ..timedomain.rainflow.counting import count_cycles
from ..timedomain.rainflow.loops import hysteresis_loops
from .loads import AppliedLoad, applied_loads
from .subject import DIVISOR_FLOOR, Subject, capped_exp, factor_between

#: An event counts as one shock if its duration is within this fraction of the pulse's. That allows for rounding.
_ONE_SHOCK_TOLERANCE = 0.01
#: A record that lasts this many time constants of the slowest mode needs no trial with its passes joined, and a joined
#: record is made no longer. A judgement: the build-up and the ring-down then take about 1% of the time.
_LONG_RECORD_TIME_CONSTANTS = 300
#: The most samples in a joined record, which bounds the time that the check takes.
_MAX_JOINED_SAMPLES = 2**21

#: A recorder's anti-aliasing filter is taken to cut above this fraction of the sample rate. A judgement of what is
#: usual; the Nyquist frequency is at 0.5.
_FILTER_CUT_OFF = 0.4
#: The level of the load at that cut-off is its mean PSD from this fraction of the sample rate up to Nyquist.
_TOP_BAND_START = 0.35
#: The load is extrapolated up to at most this many times the sample rate, where it has fallen by 48 dB.
_MAX_EXTRAPOLATION = 100
#: It is integrated on a logarithmic grid of this many frequencies.
_GRID_FREQUENCIES = 1024
#: Near resonances, the steps are refined to this fraction of their distance to the nearest pole.
_GRID_POLE_FRACTION = 0.25
#: The finding names the frequency below which this fraction of the unrecorded response lies.
_RESPONSE_FRACTION = 0.9
#: The recorded variance is taken as at least this fraction of the unrecorded one, so that their ratio stays finite.
_MIN_RECORDED_FRACTION = 1e-12


def check(subject: Subject) -> Iterator[Finding]:
    """Check every event that is a history, and pass on what was found in the samples themselves."""
    events = [event for event in subject.events if event.histories]
    if not events:
        return
    points = subject.deciding_points(count=4)  # one per material, chosen among about 4 of the most damaged points
    for event in events:
        yield from check_duration(event)
        yield from _check_short_record(subject, event, points)
        yield from _check_offset(subject, event, points)
    yield from _check_residual_stress(subject, points)
    for applied in applied_loads(subject.model.response, events):
        history = applied.load
        assert isinstance(history, History)
        yield from with_prefix(f"{applied.label}: ", history.warnings)
        if history.interpolation == "smooth":
            yield from _check_sample_rate(subject, applied, history.sample_rate, points)


def check_duration(event: Event) -> Iterator[Finding]:
    """Report a duration that is not that of one pulse, or that is clearly shorter than the event's record."""
    history = next(iter(event.histories.values()))  # the first stands for all of the event's histories
    passes = event.duration / history.pass_duration
    is_pulse = bool(history.shape)
    if is_pulse and abs(passes - 1) > _ONE_SHOCK_TOLERANCE:
        text = (
            f"Event {event.name!r}: its duration holds {passes:.4g} shocks of {1e3 * history.pass_duration:g} ms, and "
            "each is counted with its whole ring-down. Leave duration out, and give the number of shocks as repeats."
        )
        yield Finding(text, "repeated-shock", severe=True)
    elif passes * SEVERE_FACTOR < 1:
        text = (
            f"Event {event.name!r} lasts {passes:.3g} of its record's {history.pass_duration:.5g} s, and has that "
            "share of the whole record's damage. For one stretch of it, give only those samples."
        )
        yield Finding(text, "part-of-a-pass", severe=True)


def _with_samples(history: History, values: Floats) -> History:
    """A history like this one, with other samples."""
    return History(values, history.sample_rate, history.unit, interpolation=history.interpolation)


def _damage_with_loads(subject: Subject, event: Event, loads: Mapping[str, History], points: Ints) -> Floats:
    """The damage of all events at ``points``, with these loads put into one ``event``, which keeps its duration."""
    changed = event.replace(loads=event.histories | dict(loads), duration=event.duration)
    events = [changed if candidate is event else candidate for candidate in subject.events]
    return subject.damage(subject.trial(points)._replace(events=events))


def _check_short_record(subject: Subject, event: Event, points: Ints) -> Iterator[Finding]:
    """Report a repeated record that is too short to stand for a continuous load.

    Each pass is analysed from rest, and rings down. That differs from a load without pauses if the record is short
    beside the time that the modes take to build up. So several passes are joined, and the damage is compared.
    """
    response = subject.model.response
    assert isinstance(response, Superposition)
    history = next(iter(event.histories.values()))
    _, time_constant = longest_period_and_time_constant(response)
    passes_needed = math.ceil(_LONG_RECORD_TIME_CONSTANTS * time_constant / history.pass_duration)
    passes_in_event = round(event.duration / history.pass_duration)
    passes = min(passes_in_event, passes_needed, _MAX_JOINED_SAMPLES // len(history.values))
    is_pulse = bool(history.shape)
    if is_pulse or passes < 2:
        return

    joined = {channel: _with_samples(load, np.tile(load.values, passes)) for channel, load in event.histories.items()}
    damage = subject.result.damage[points]
    joined_damage = _damage_with_loads(subject, event, joined, points)
    factors = factor_between(damage, joined_damage)
    worst = factors.argmax()
    if factors[worst] > SEVERE_FACTOR:
        seconds_needed = math.ceil(min(passes_needed * history.pass_duration, event.duration))
        text = (
            f"Event {event.name!r}: each pass of its record of {history.pass_duration:.4g} s starts at rest and rings "
            f"down. With {passes:,} passes joined without a pause, the damage at "
            f"{subject.model.points.label(points[worst])} is {joined_damage[worst]:.3g}, not {damage[worst]:.3g}. "
            f"For a load that goes on, give a record of {seconds_needed} s. "
            "For separate occurrences, give repeats and no duration."
        )
        yield Finding(text, "short-record", severe=True)


def _check_offset(subject: Subject, event: Event, points: Ints) -> Iterator[Finding]:
    """Report a record with an offset. It acts as a mean stress, which is wrong if it is only the sensor's bias."""
    with_offset = {channel: load for channel, load in event.histories.items() if load.offset}
    if not with_offset:
        return
    centred = {channel: _with_samples(load, load.values - load.offset) for channel, load in with_offset.items()}
    damage = subject.result.damage[points]
    centred_damage = _damage_with_loads(subject, event, centred, points)
    factors = factor_between(damage, centred_damage)
    worst = factors.argmax()
    is_severe = factors[worst] > SEVERE_FACTOR
    if is_severe:
        label = subject.model.points.label(points[worst])
        effect = f"Without it, the damage at {label} is {centred_damage[worst]:.3g}, not {damage[worst]:.3g}"
    else:
        effect = "It counts in the peak stress, and hardly changes the damage here"
    offsets = [f"{load.offset:.4g} {load.unit} on {channel}" for channel, load in with_offset.items()]
    text = (
        f"Event {event.name!r}: the record has an offset of {' and '.join(offsets)}, which is taken as a steady load. "
        f"{effect}. If it is the sensor's, or is in mean_stress already, subtract it."
    )
    yield Finding(text, "history-offset", severe=is_severe)


def _check_residual_stress(subject: Subject, points: Ints) -> Iterator[Finding]:
    """Report a point where the order of the cycles adds severely to the damage on a strain-life curve.

    A large cycle leaves a residual stress in a yielding notch, which is a mean stress for the smaller cycles after it.
    Rainflow-counted cycles have no order, so the analysis misses that mean stress.
    """
    for point, zone in itertools.product(points.tolist(), subject.zones):
        material = zone.damage_model.material
        is_local_strain = isinstance(material.curve, StrainLife) and material.curve.uses_mean
        if not is_local_strain or material.mean_correction in (None, "none"):
            continue
        damage = float(subject.result.damage[point])
        is_in_zone = zone.mask is None or zone.mask[point]
        if not damage or not is_in_zone:
            continue
        ordered_damage = _damage_with_loops_in_order(subject, material, point)
        if ordered_damage > SEVERE_FACTOR * damage:
            text = (
                f"At {subject.model.points.label(point)}, the largest cycles of a history yield and leave a residual "
                f"stress, which the count does not carry into the smaller ones. With the loops in their order, "
                f"the damage there is {ordered_damage:.3g}, not {damage:.3g}. Allow for that factor."
            )
            yield Finding(text, "residual-stress", severe=True)


def _damage_with_loops_in_order(subject: Subject, material: Material, point: int) -> float:
    """The damage at one point, with each history's counted cycles replaced by its hysteresis loops in their order."""
    unit = subject.model.response.stress_unit
    # The extremes include the mean stress. ``cycle_damage`` never adds the material's, and the loops refuse one.
    without_mean = material.replace(mean_stress=None)
    damage = float(subject.result.damage[point])
    for event_index, extremes in subject.history_extremes(point).items():
        if len(extremes) > 2:  # two extremes make a single cycle, which has no order
            event = subject.events[event_index]
            cycles = count_cycles(extremes, repeating=True)
            as_counted = float(cycles.count @ material.cycle_damage(cycles.amplitude, cycles.mean, unit=unit))
            in_order = hysteresis_loops(extremes, without_mean, unit=unit).damage
            # Both damages are those of one pass, so their difference is multiplied by the number of passes in all
            # repeats. An event with a history always has a ``pass_duration``; the 1 is for the type checker.
            damage += (in_order - as_counted) * event.total_duration / (event.pass_duration or 1)
    return damage


def _check_sample_rate(subject: Subject, applied: AppliedLoad, sample_rate: float, points: Ints) -> Iterator[Finding]:
    """Report a record that has significant content near its Nyquist frequency, if the part responds above that.

    The true load is taken to go on from the record's highest frequencies, falling by 6 dB an octave. The finding is
    made if the stress from that unrecorded load would add severely to the damage.
    """
    response = subject.trial(points).response
    assert isinstance(response, Superposition)
    psd = applied.psd
    cut_off = _FILTER_CUT_OFF * sample_rate
    low, high = response.band_in_time
    high = min(high, _MAX_EXTRAPOLATION * sample_rate)
    # The mean PSD of the top band is its mean square over its width. Nyquist is at 0.5 times the sample rate.
    psd_at_cut_off = psd.mean_square(_TOP_BAND_START * sample_rate) / ((0.5 - _TOP_BAND_START) * sample_rate)
    if high <= cut_off or not psd_at_cut_off:
        return

    # The mean square of the recorded and of the unrecorded load, in each step of a grid.
    edges = np.geomspace(max(low, psd.frequency[1]), high, _GRID_FREQUENCIES)  # a log grid cannot start at 0 Hz
    edges = refine_at_poles(edges, *response.resonances(), _GRID_POLE_FRACTION)
    frequency = (edges[1:] + edges[:-1]) / 2
    cumulative_load = np.append(0, np.cumsum(np.diff(psd.frequency) * (psd.value[1:] + psd.value[:-1]) / 2))
    recorded_load = np.diff(np.interp(edges, psd.frequency, cumulative_load))
    unrecorded_load = psd_at_cut_off * np.diff(edges) * (cut_off / frequency) ** 2 * (frequency > cut_off)

    squared_frf = _squared_frf(response, applied.channel, frequency)
    recorded_variance = recorded_load @ squared_frf
    added_variance = unrecorded_load @ squared_frf
    divisor = np.maximum(recorded_variance, _MIN_RECORDED_FRACTION * added_variance + DIVISOR_FLOOR)
    # damage_factor = (1 + added variance / recorded variance)^(k/2), where k is the S-N exponent.
    damage_factor = capped_exp(subject.sn_exponent(points) / 2 * np.log1p(added_variance / divisor))
    damage = subject.result.damage[points]
    added_damage = subject.result.by_event[str(applied.event.name)][points] * (damage_factor - 1)
    # A point without damage is judged by its stress: the unrecorded part must not be the larger one.
    is_severe = np.where(damage > 0, added_damage > (SEVERE_FACTOR - 1) * damage, added_variance > recorded_variance)
    if not is_severe.any():
        return

    named = int(is_severe.argmax())  # the finding names the first severe point
    cumulative_variance = np.cumsum(unrecorded_load * squared_frf[:, named])
    top_frequency = frequency[np.searchsorted(cumulative_variance, _RESPONSE_FRACTION * cumulative_variance[-1])]
    advised_rate = math.ceil(top_frequency / 25) * 100  # four times that frequency, rounded up to 100 Hz
    text = (
        f"{applied.label}: the sample rate of {sample_rate:g} Hz is too low for this part. The record is still lively "
        f"at {cut_off:.4g} Hz and can hold nothing above {sample_rate / 2:g} Hz, but "
        f"{subject.model.points.label(points[named])} responds up to {top_frequency:.0f} Hz. Check sample_rate, or "
        f"measure at {advised_rate:g} Hz or more; resampling brings nothing back."
    )
    yield Finding(text, "low-sample-rate", severe=True)


def _squared_frf(response: Superposition, channel: str, frequency: Floats) -> Floats:
    """``[frequency, point]``: the squared von Mises stress under a unit load on one channel."""
    # The stress is a sum of stress shapes (fixed fields, such as a mode's), each times a factor [frequency, shape].
    factors = response.transfer(frequency)[:, response.channels.index(channel)]
    stress = np.tensordot(factors, real_shapes(response.tables, is_sampled=False).astype(float), 1)
    return np.asarray(von_mises_of(stress.real) ** 2 + von_mises_of(stress.imag) ** 2)
