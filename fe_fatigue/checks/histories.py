"""Checks of records and shocks: what their samples show, their offset, their sample rate, duration and order."""

import itertools
import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..arrays import Floats, Ints
from ..findings import Finding, led_by
from ..loading.event import Event
from ..loading.history import History
from ..materials.strain_life import StrainLife
from ..model.loads import real_shapes
from ..model.responses import Superposition, von_mises_of
from ..spectral.grids import refine
from ..timedomain.integration.motion import slowest
from ..timedomain.rainflow.counting import count_cycles
from ..timedomain.rainflow.loops import hysteresis_loops
from .loads import Applied, loads_of
from .subject import SEVERE_FACTOR, Subject, factor_between

#: Shares of the sample rate. A recorder's filter cuts from the second on, and the level there is taken from the first.
_TOP_BAND, _CUT_OFF = 0.35, 0.4
_FARTHEST = 100  # sample rates
_LINES = 1024
#: A record that lasts this many time constants of the slowest mode is not tried in a loop, nor is a loop longer.
_SETTLED, _MOST_LOOPED = 300, 2**21


def check(subject: Subject) -> Iterator[Finding]:
    events = [event for event in subject.events if event.histories]
    if not events:
        return
    points = subject.hot_points(4)
    points = points[subject.worst_of_each(points, subject.result.damage[points])]
    for event in events:
        yield from check_duration(event)
        yield from _looped(subject, event, points)
        yield from _offsets(subject, event, points)
    yield from _residual_stress(subject, points)
    for applied in loads_of(subject.model.response, events):
        history = applied.load
        assert isinstance(history, History)
        yield from led_by(f"{applied.place}: ", history.warnings)
        if history.interpolation == "smooth":
            yield from _sample_rate(subject, applied, history.sample_rate, points)


def check_duration(event: Event) -> Iterator[Finding]:
    history = next(iter(event.histories.values()))
    passes = event.duration / history.pass_duration
    if history.shape and abs(passes - 1) > 0.01:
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


def _with_loads(subject: Subject, event: Event, loads: Mapping[str, History], points: Ints) -> Floats:
    """The damage at ``points`` with these loads in one event, which keeps its duration."""
    other = event.replace(loads=event.histories | dict(loads), duration=event.duration)
    events = [other if each is event else each for each in subject.events]
    return subject.damage(subject.trial(points)._replace(events=events))


def _looped(subject: Subject, event: Event, points: Ints) -> Iterator[Finding]:
    """Each pass starts at rest and rings down. That is no long test if the record is short beside the modes' memory."""
    response, history = subject.model.response, next(iter(event.histories.values()))
    assert isinstance(response, Superposition)
    wanted = math.ceil(_SETTLED * slowest(response)[1] / history.pass_duration)
    times = min(round(event.duration / history.pass_duration), wanted, _MOST_LOOPED // len(history.values))
    if history.shape or times < 2:
        return
    joined = {
        channel: History(np.tile(own.values, times), own.sample_rate, own.unit, interpolation=own.interpolation)
        for channel, own in event.histories.items()
    }
    own, other = subject.result.damage[points], _with_loads(subject, event, joined, points)
    factors = factor_between(own, other)
    if factors[at := factors.argmax()] > SEVERE_FACTOR:
        text = (
            f"Event {event.name!r}: each pass of its record of {history.pass_duration:.4g} s starts at rest and rings "
            f"down. With {times:,} passes joined without a pause, the damage at "
            f"{subject.model.points.label(points[at])} is {other[at]:.3g}, not {own[at]:.3g}. For a load that goes on, "
            f"give a record of {math.ceil(min(wanted * history.pass_duration, event.duration))} s. "
            "For separate occurrences, give repeats and no duration."
        )
        yield Finding(text, "short-record", severe=True)


def _offsets(subject: Subject, event: Event, points: Ints) -> Iterator[Finding]:
    """A steady part of the load is a mean stress, if it is real and not the sensor's."""
    shifted = {channel: own for channel, own in event.histories.items() if own.offset}
    if not shifted:
        return
    centred = {
        channel: History(own.values - own.offset, own.sample_rate, own.unit, interpolation=own.interpolation)
        for channel, own in shifted.items()
    }
    own, without = subject.result.damage[points], _with_loads(subject, event, centred, points)
    factors = factor_between(own, without)
    at, levels = factors.argmax(), [f"{each.offset:.4g} {each.unit} on {name}" for name, each in shifted.items()]
    is_severe = factors[at] > SEVERE_FACTOR
    effect = (
        f"Without it, the damage at {subject.model.points.label(points[at])} is {without[at]:.3g}, not {own[at]:.3g}"
        if is_severe
        else "It counts in the peak stress, and hardly changes the damage here"
    )
    text = (
        f"Event {event.name!r}: the record has an offset of {' and '.join(levels)}, which is taken as a steady load. "
        f"{effect}. If it is the sensor's, or is in mean_stress already, subtract it."
    )
    yield Finding(text, "history-offset", severe=is_severe)


def _residual_stress(subject: Subject, points: Ints) -> Iterator[Finding]:
    """Counted cycles have no order, so what a large one leaves in a yielding notch is lost on the smaller ones."""
    unit = subject.model.response.stress_unit
    for point, zone in itertools.product(points.tolist(), subject.zones):
        material, own = zone.damage_model.material, float(subject.result.damage[point])
        is_local = isinstance(material.curve, StrainLife) and material.curve.uses_mean
        if not is_local or material.mean_correction in (None, "none"):
            continue
        if not own or (zone.mask is not None and not zone.mask[point]):
            continue
        followed, plain = own, material.replace(mean_stress=None)
        for e, extremes in subject.extremes(point).items():
            if len(extremes) > 2:
                event, cycles = subject.events[e], count_cycles(extremes, repeating=True)
                apart = cycles.count @ material.cycle_damage(cycles.amplitude, cycles.mean, unit=unit)
                in_order = hysteresis_loops(extremes, plain, unit=unit).damage
                followed += (in_order - apart) * event.total_duration / (event.pass_duration or 1)
        if followed > SEVERE_FACTOR * own:
            text = (
                f"At {subject.model.points.label(point)}, the largest cycles of a history yield and leave a residual "
                f"stress, which the count does not carry into the smaller ones. With the loops in their order, "
                f"the damage there is {followed:.3g}, not {own:.3g}. Allow for that factor."
            )
            yield Finding(text, "residual-stress", severe=True)


def _sample_rate(subject: Subject, applied: Applied, rate: float, points: Ints) -> Iterator[Finding]:
    """What the load would add if, from the record's highest frequencies on, it fell by 6 dB an octave."""
    response, psd, cut = subject.trial(points).response, applied.psd, _CUT_OFF * rate
    assert isinstance(response, Superposition)
    low, high = response.band_in_time[0], min(response.band_in_time[1], _FARTHEST * rate)
    level = psd.mean_square(_TOP_BAND * rate) / ((0.5 - _TOP_BAND) * rate)
    if high <= cut or not level:
        return
    edges = refine(np.geomspace(max(low, psd.frequency[1]), high, _LINES), *response.resonances(), 0.25)
    middle = (edges[1:] + edges[:-1]) / 2
    below = np.append(0, np.cumsum(np.diff(psd.frequency) * (psd.value[1:] + psd.value[:-1]) / 2))
    held = np.diff(np.interp(edges, psd.frequency, below))
    lacking = level * np.diff(edges) * (cut / middle) ** 2 * (middle > cut)
    square, slope = _squares(response, applied.channel, middle), subject.slope(points)
    own, added = held @ square, lacking @ square
    factor = np.exp(np.minimum(slope / 2 * np.log1p(added / np.maximum(own, 1e-12 * added + 1e-200)), 200))
    damage, part = subject.result.damage[points], subject.result.by_event[str(applied.event.name)][points]
    is_off = np.where(damage > 0, part * (factor - 1) > (SEVERE_FACTOR - 1) * damage, added > own)
    if is_off.any():
        at = int(is_off.argmax())
        share = np.cumsum(lacking * square[:, at])
        reach = middle[np.searchsorted(share, 0.9 * share[-1])]
        text = (
            f"{applied.place}: the sample rate of {rate:g} Hz is too low for this part. The record is still lively at "
            f"{cut:.4g} Hz and can hold nothing above {rate / 2:g} Hz, but {subject.model.points.label(points[at])} "
            f"responds up to {reach:.0f} Hz. Check sample_rate, or measure at {math.ceil(reach / 25) * 100:g} Hz or "
            "more; resampling brings nothing back."
        )
        yield Finding(text, "low-sample-rate", severe=True)


def _squares(response: Superposition, channel: str, frequency: Floats) -> Floats:
    """``[frequency, point]``: the squared von Mises stress under a unit load."""
    weights = response.transfer(frequency)[:, response.channels.index(channel)]
    stress = np.tensordot(weights, real_shapes(response.tables, False).astype(float), 1)
    return np.asarray(von_mises_of(stress.real) ** 2 + von_mises_of(stress.imag) ** 2)
