"""What events do to a bank of oscillators on a moving base. The bank is a modal model with one point per mode."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import units
from ..arrays import Floats, floats
from ..blas import one_blas_thread
from ..checks.histories import check_duration
from ..checks.tones import SLOW, part_of_a_pass
from ..criteria import resolve_criterion
from ..engine.events import KINDS
from ..engine.events.tones import SineOnRandomStress
from ..engine.reducers.base import Request
from ..engine.setup import name_events
from ..engine.workers import cores
from ..errors import InputError, listing, positive, unknown
from ..findings import Finding, as_findings, led_by
from ..loading.event import Event, Load
from ..loading.history import History
from ..loading.psd import PSD
from ..loading.sine import SineSweep, Tone
from ..materials.damage_model import DamageModel
from ..materials.material import Material
from ..materials.stress_life import Basquin
from ..model.responses import ModalResponse
from ..spectral.methods import METHODS
from ..spectral.moments import BASIC_ORDERS
from .oscillators import shake

_AT_ONCE = 24  # the engine's work grows with the cube of the oscillators in a bank
_STEEPEST = 30


@dataclass(frozen=True, eq=False, repr=False)
class ResponseSpectrum:
    """A ``value`` in ``unit`` at each natural ``frequency`` in Hz."""

    frequency: Floats
    value: Floats
    unit: str
    warnings: list[Finding]

    def __repr__(self) -> str:
        band = f"{self.frequency.min():g} to {self.frequency.max():g} Hz"
        return f"<ResponseSpectrum: {band}, up to {self.value.max():.4g} {self.unit}>"


class Severity(NamedTuple):
    """Of ω²z in m/s² at each oscillator: Σ amplitude^k, and the extreme."""

    damage: Floats
    extreme: Floats


def damage_spectrum(
    events: Event | Sequence[Event], frequency: ArrayLike, *, q: float, k: float, channel: str | None = None
) -> ResponseSpectrum:
    """The fatigue damage spectrum: Σ amplitude^k over all cycles of each oscillator's relative displacement in m.

    The oscillators have these natural frequencies in Hz and the quality factor ``q``. Where the events load several
    channels, ``channel`` picks one.
    """
    mission, natural, k = on_one_channel(events, channel), natural_frequencies(frequency), exponent(k)
    value = in_metres(severity(mission, natural, q, k).damage, natural, k)
    return ResponseSpectrum(natural, value, f"m^{k:g}", doubts(mission, natural, q))


def extreme_response(
    events: Event | Sequence[Event], frequency: ArrayLike, *, q: float, channel: str | None = None
) -> ResponseSpectrum:
    """The extreme response spectrum: ω² times each oscillator's largest relative displacement, in m/s².

    With random vibration, it is the level that is passed once on average in an event's whole time.
    """
    mission, natural = on_one_channel(events, channel), natural_frequencies(frequency)
    return ResponseSpectrum(natural, severity(mission, natural, q, None).extreme, "m/s^2", doubts(mission, natural, q))


def shock_response_spectrum(history: History, frequency: ArrayLike, *, q: float) -> ResponseSpectrum:
    """Each oscillator's largest absolute acceleration in m/s², of either sign, during the history or after it."""
    if not isinstance(history, History):
        raise InputError(f"A shock response spectrum is that of one History, not of {type(history).__name__}.")
    mission, natural = on_one_channel(Event({"base": history}), None), natural_frequencies(frequency)
    with ThreadPoolExecutor(cores()) as pool:
        value = shake(history, natural, damping_of(q), None, pool, absolute=True)[1] * units.parse(history.unit).size
    return ResponseSpectrum(natural, value, "m/s^2", doubts(mission, natural, q))


def natural_frequencies(frequency: ArrayLike) -> Floats:
    natural = np.atleast_1d(floats(frequency, "The natural frequencies"))
    if natural.ndim != 1 or not len(natural) or natural.min() <= 0:
        raise InputError("Give the natural frequencies as one row, each above 0 Hz, as numpy.geomspace(20, 2000) is.")
    return natural


def damping_of(q: float) -> float:
    if not 0.5 < positive(q, "q") <= 1000:
        raise InputError(f"q is the quality factor 1/(2ζ), above 0.5 and up to 1000, not {q:g}. 5% damping is q = 10.")
    return 0.5 / float(q)


def exponent(k: float) -> float:
    if not 1 <= positive(k, "k") <= _STEEPEST:
        raise InputError(f"k is the exponent of the S-N curve N·S^k = C, from 1 to {_STEEPEST}, not {k:g}.")
    return float(k)


def in_metres(damage: Floats, natural: Floats, k: float) -> Floats:
    """A ``Severity``'s damage as that of z."""
    value = (damage ** (1 / k) / (2 * np.pi * natural) ** 2) ** k
    if (lost := (damage > 0) & (value < np.finfo(float).tiny)).any():
        raise InputError(f"At {natural[lost][0]:g} Hz, metres to the power {k:g} are too small to hold. Lower k.")
    return np.asarray(value)


def channels_of(events: Sequence[Event]) -> list[str]:
    for event in events:
        if not event.channels:
            raise InputError(f"Event {event.name!r} has no loads. Give the motion of the base.")
    return list(dict.fromkeys(channel for event in events for channel in event.channels))


def on_one_channel(events: Event | Sequence[Event], channel: str | None) -> list[Event]:
    """The events that load ``channel``, or the only one, with just their loads on it."""
    named = name_events(events)
    channels = channels_of(named)
    if channel is None and len(channels) > 1:
        raise InputError(
            f"The events load the channels {listing(channels)}, and an oscillator moves along one. "
            f"Pick it, as in channel={channels[-1]!r}."
        )
    channel = channels[0] if channel is None else str(channel)
    if channel not in channels:
        raise unknown("loaded channel", channel, channels)
    mission = []
    for event in (event for event in named if channel in event.channels):
        loads = [load for name, load in event.all_loads() if name == channel]
        for load in loads:
            given = units.density_base(load.unit) if isinstance(load, PSD) else units.parse(load.unit)
            if given.dimension not in (units.MOTIONS if isinstance(load, Tone) else [units.ACCELERATION]):
                raise InputError(
                    f"Event {event.name!r}: the load in {load.unit} on channel {channel} is {units.describe(given)}, "
                    "but these spectra are for the acceleration of a base. Correct the unit, or pick another channel."
                )
        mission.append(event.replace(loads={channel: loads}, cross=None, mean_stress=None))
    return mission


def severity(mission: Sequence[Event], natural: Floats, q: float, k: float | None) -> Severity:
    """The sum of the damages and the envelope of the extremes of events on one channel. The damage needs ``k``."""
    (natural, place), damping = np.unique(natural, return_inverse=True), damping_of(q)
    damage, extreme = np.zeros((2, len(natural)))
    with one_blas_thread(), ThreadPoolExecutor(cores()) as pool:
        for event in mission:
            if event.histories:
                (history,) = event.histories.values()
                size = event.gain * units.parse(history.unit).size
                passes = event.total_duration / history.pass_duration
                own = shake(history, natural, damping, k, pool) * [[passes * size ** (k or 0)], [size]]
            else:
                # The positions of a sweep among other loads suit all modes of a bank, so neighbours would show.
                at_once = 1 if event.kind == "tones" and event.pass_duration else _AT_ONCE
                banks = np.array_split(natural, -(-len(natural) // at_once))
                own = np.hstack([_steady(event, bank, damping, k or 1) for bank in banks])
            damage, extreme = damage + own[0], np.maximum(extreme, own[1])
    return Severity(damage[place], extreme[place])


def _steady(event: Event, natural: Floats, damping: float, k: float) -> Floats:
    """The two rows of a ``Severity``, from the engine. The "stress" at each mode's own point is its ω²z."""
    own = natural
    if event.kind == "sine":  # a mode at each end refines a sweep there, where an oscillator beyond it is damaged
        natural = np.union1d(natural, event.coherent_tones()[0][0][1].band)
    shapes, forces = np.eye(len(natural))[..., None], [(2 * np.pi * natural) ** 2]
    bank = ModalResponse(
        natural, shapes, forces, damping=damping, stress_unit="Pa", unit_load="1 m/s^2", channels=event.channels
    )
    request, seconds = Request(resolve_criterion("xx", bank, None), BASIC_ORDERS), event.total_duration
    ((event_stress,),) = KINDS[event.kind](bank, [event], request)(bank.tables)
    cycles = event_stress.cycles(event.gain, DamageModel(Material(Basquin(k, 1, unit="Pa", measure="amplitude")), "Pa"))
    terms = cycles.by(METHODS["narrowband"]).terms
    rate = sum(np.atleast_2d(rate * scale**k * shape.moment(k)).sum(axis=0) for rate, scale, shape in terms)
    extreme = cycles.peak
    if event.kind == "random":
        extreme = _passed_once(cycles.rms, cycles.rate * seconds)
    elif isinstance(event_stress, SineOnRandomStress):
        extreme = event.gain * _with_tones(event_stress, seconds)
    return np.array([rate * seconds * (cycles.rms > 0), extreme])[:, np.searchsorted(natural, own)]


def _passed_once(rms: Floats, cycles: Floats) -> Floats:
    """By Rice's formula, and no less than the RMS."""
    return np.asarray(rms * np.sqrt(2 * np.log(np.maximum(cycles, math.exp(0.5)))))


def _with_tones(event_stress: SineOnRandomStress, seconds: float) -> Floats:
    """The level with one crossing, which lies between the larger and the sum of the tones' and the random extreme."""
    m0, m2 = (event_stress.random.values[BASIC_ORDERS.index(order)] for order in (0.0, 2.0))
    random = _passed_once(np.sqrt(m0), seconds * np.sqrt(m2 / np.where(m0 > 0, m0, 1)))
    width, rates = event_stress.crossings(event_stress.lines.share, 0.0)
    logs, points = np.log(np.maximum(rates * seconds, 1e-30)), np.arange(len(width))
    cell = len(logs) - 2 - (logs[-2::-1] > 0).argmax(axis=0)
    above, below = logs[cell, points], logs[cell + 1, points]
    level = (cell + 0.5 + above / np.maximum(above - below, 1e-9)) * width * (above > 0)
    return np.asarray(np.clip(level, np.maximum(event_stress.peak, random), event_stress.peak + random))


def doubts(mission: Sequence[Event], natural: Floats, q: float) -> list[Finding]:
    """What is doubtful about the loads, and about their use at these frequencies."""
    found: list[Finding] = []
    for event in mission:
        found += check_duration(event) if event.histories else part_of_a_pass(event)
        for _, load in event.all_loads():
            own = [*_doubts(load, natural, q), *_too_short(event, load, natural, q)]
            found += led_by(f"Event {event.name!r}: ", own)
    return as_findings(found)


def _too_short(event: Event, load: Load, natural: Floats, q: float) -> Iterator[Finding]:
    """Each pass starts at rest, which costs a resonance up to a tenth of its damage in 25 of its time constants."""
    if isinstance(load, History) and not load.shape and event.duration >= 2 * load.pass_duration:
        settled = 25 * q / (np.pi * load.pass_duration)
        if natural.min() < settled:
            text = (
                f"Each pass of the record of {load.pass_duration:.4g} s starts at rest, so oscillators below "
                f"{settled:.3g} Hz may take less damage than from a load that goes on. Give a longer record. For "
                "separate occurrences, give repeats and no duration."
            )
            yield Finding(text, "short-record", severe=natural.min() < settled / 5)


def _doubts(load: Load, natural: Floats, q: float) -> Iterator[Finding]:
    if isinstance(load, SineSweep):
        inside = natural[(natural >= load.band[0]) & (natural <= load.band[1])]
        if len(hasty := inside[q**2 * load.speed(inside) / inside**2 > SLOW]):
            text = (
                f"At {load.rate}, oscillators of Q = {q:g} up to {hasty.max():.4g} Hz have no time to build up. Their "
                "steady response is used, so the spectra are too high there."
            )
            yield Finding(text, "sweep-rate")
    if isinstance(load, Tone):
        return
    yield from load.warnings
    if not (load.value if isinstance(load, PSD) else load.values).any():
        yield Finding("The load is zero everywhere. Check its table.", "zero-load", severe=True)
    if isinstance(load, History) and load.offset:
        text = (
            f"The record has an offset of {load.offset:.3g} {load.unit}, which adds to its extreme response and does "
            "no damage. If that is gravity or the sensor's, subtract it."
        )
        yield Finding(text, "history-offset")
    if isinstance(load, History) and load.interpolation == "smooth" and natural.max() > load.sample_rate / 2:
        # Had the motion gone on at the level of its last lines, would a resonance there stand out?
        psd, half = load.spectrum(), load.sample_rate / 2
        if np.pi / 2 * q * psd.mean_square(0.7 * half) / 0.3 > 0.01 * psd.mean_square():
            text = (
                f"The record is still lively near {half:g} Hz, and can hold nothing above that, so oscillators from "
                f"there to {natural.max():g} Hz do not resonate. Check sample_rate, or measure at a higher rate."
            )
            yield Finding(text, "above-the-record", severe=True)
