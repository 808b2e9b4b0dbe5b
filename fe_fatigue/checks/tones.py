"""Checks of sines and sweeps against what their analysis assumes."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ..arrays import Floats, Ints
from ..findings import Finding
from ..loading.event import Event
from ..loading.sine import CoherentTones, Sine, SineSweep
from ..model.loads import real_shapes, tone_factors
from ..model.responses import Driven, FrequencyResponse, Superposition, von_mises_of
from ..spectral.methods import METHODS
from .subject import SEVERE_FACTOR, Subject, factor_between

#: Q²·|df/dt|/f0². Up to here a resonance reaches 99% of its steady peak.
SLOW = 0.3
_MATTERS = 0.05  # of a point's damage, or of the tones' stress
_HIGHEST_HARMONIC, _IN_TUNE = 8, 1e-3


def check(subject: Subject) -> Iterator[Finding]:
    if not any(event.tones for event in subject.events):
        return
    points = subject.hot_points(4)
    points = points[subject.worst_of_each(points, subject.result.damage[points])]
    response, damage = subject.trial(points).response, subject.result.damage[points]
    assert isinstance(response, Driven)
    for event in (event for event in subject.events if event.tones):
        yield from part_of_a_pass(event)
        if (subject.result.by_event[str(event.name)][points] >= _MATTERS * damage).any():
            yield from _harmonics(response, event)
            if isinstance(response, Superposition):
                yield from _too_fast(response, event, max(zone.damage_model.exponent for zone in subject.zones))
    yield from _near_the_limit(subject, points)
    if isinstance(response, FrequencyResponse):
        yield from _between_samples(subject, response)


def _sizes(response: Driven, event: Event, voice: CoherentTones, frequency: Floats) -> Floats:
    """``[frequency, point]``: about the von Mises amplitude."""
    shapes = real_shapes(response.tables, response.basis == "frf").astype(float)
    stress = tone_factors(response, event, voice, frequency) @ shapes.reshape(len(shapes), -1)
    return np.asarray(np.hypot(*(von_mises_of(p.reshape(-1, *shapes.shape[1:])) for p in (stress.real, stress.imag))))


def part_of_a_pass(event: Event) -> Iterator[Finding]:
    passes = event.duration / (event.pass_duration or event.duration)
    if math.ceil(passes - 0.02) > SEVERE_FACTOR * passes or passes < 0.02:
        text = (
            f"Event {event.name!r} lasts {passes:.3g} passes of its sweep, and has that many times the damage of one. "
            f"A real test meets each resonance {math.floor(passes)} or {math.ceil(passes)} times. Give whole passes of "
            f"{event.pass_duration:.5g} s, or check the rate."
        )
        yield Finding(text, "part-of-a-pass", severe=passes < 2)


def _too_fast(response: Superposition, event: Event, k: float) -> Iterator[Finding]:
    for voice in event.coherent_tones():
        if not isinstance(sweep := voice[0][1], SineSweep):
            continue
        (natural, damping), (low, high) = response.modes(), sweep.band
        inside = (natural >= low) & (natural <= high)
        if not inside.any():
            continue
        f, ratio = natural[inside], damping[inside]
        size, haste = _sizes(response, event, voice, f), sweep.speed(f) / (2 * ratio * f) ** 2
        top = np.maximum(size.max(axis=0), _sizes(response, event, voice, sweep.frequency).max(axis=0))
        haste *= ((size / np.where(top > 0, top, 1)) ** k).max(axis=1) >= _MATTERS
        if haste[at := haste.argmax()] > SLOW:
            text = (
                f"Event {event.name!r}: at {sweep.rate} the resonance at {f[at]:.4g} Hz, with Q = "
                f"{0.5 / ratio[at]:.3g}, has no time to build up: Q²·(df/dt)/f² is {haste[at]:.2g}, above {SLOW}. The "
                "steady response is used, so the damage is conservative. A test reaches it at a sweep rate "
                f"{haste[at] / SLOW:.2g} times lower."
            )
            yield Finding(text, "sweep-rate")


def _harmonics(response: Driven, event: Event) -> Iterator[Finding]:
    voices, positions = event.coherent_tones(), np.linspace(0, 1, 101)
    if len(voices) < 2:
        return
    pitches = [voice[0][1].frequency_at(positions) for voice in voices]
    sizes = np.array([_sizes(response, event, *each).max(axis=0) for each in zip(voices, pitches, strict=True)])
    loud = np.flatnonzero((sizes > _MATTERS * sizes.max(axis=0)).any(axis=1))
    for first, second in itertools.combinations([pitches[i] for i in loud], 2):
        ratio = np.minimum(first, second) / np.maximum(first, second)
        simple = Fraction(ratio[0]).limit_denominator(_HIGHEST_HARMONIC)
        if 0 < simple.numerator <= 2 and np.allclose(ratio, float(simple), _IN_TUNE, 0):
            text = (
                f"Event {event.name!r}: the tones at {first[0]:g} and {second[0]:g} Hz are harmonics. Their phases are "
                "taken to drift against each other, whatever phase is given, so the damage is the mean over all "
                "phases. If they keep a known phase, analyse their sum as a History."
            )
            yield Finding(text, "harmonic-phases")
            return


def _near_the_limit(subject: Subject, points: Ints) -> Iterator[Finding]:
    """Where only the crests of the tones pass an endurance limit, no method knows its ratio to the upper bound."""
    result, limit = subject.result, np.zeros(len(points))
    for e, event in enumerate(subject.events):
        for zone in (zone.at(points) for zone in subject.zones if event.kind == "tones"):
            own = zone.damage_model.threshold(zone.means[e]) * (1 if zone.mask is None else zone.mask)
            limit = np.maximum(limit, own * (result.worst_event[points] == e))
    if not len(points := points[limit > result.rms_stress[points]]):
        return
    bounds = subject.damage(subject.trial(points)._replace(method=METHODS["narrowband"]))
    at, allowable = points[bounds.argmax()], result.record.get("allowable") or 1
    bound, damage = bounds.max(), result.damage[at]
    decides = result.damage.max() <= allowable < bound
    if decides or bound > max(2 * damage, _MATTERS * allowable):
        text = (
            f"Event {subject.events[result.worst_event[at]].name!r}: at {subject.model.points.label(at)} only the "
            f"crests of the stress pass the endurance limit. With tones, {subject.methods[0].name} can be several "
            f"times off there. It gives {damage:.3g}, and the upper bound is {bound:.3g}. Use narrowband, or verify."
        )
        yield Finding(text, "tones-near-limit", severe=bool(decides))


def _between_samples(subject: Subject, whole: FrequencyResponse) -> Iterator[Finding]:
    """A sweep without poles is straight between its samples. Leaving out every other one shows the error of that."""
    tones = [tone for event in subject.events for own in event.tones.values() for tone in own]
    if all(isinstance(tone, Sine) and whole.has_solved(tone.frequency) for tone in tones):
        return
    points, count = subject.hot_points(8), len(whole.frequency)
    trial, damage = subject.trial(points), subject.result.damage[points]
    assert isinstance(trial.response, FrequencyResponse)
    stress, factors = np.asarray(trial.response.stress), np.ones(len(points))
    for first in (0, 1):
        kept = np.union1d(np.arange(first, count, 2), [0, count - 1])
        fewer = FrequencyResponse(
            whole.frequency[kept],
            stress[:, kept],
            stress_unit=whole.stress_unit,
            unit_load=whole.unit_load,
            channels=whole.channels,
        )
        factors = np.maximum(factors, factor_between(damage, subject.damage(trial._replace(response=fewer))))
    if count == 2 and not np.allclose(stress[:, 0], stress[:, 1], 0, 0.01 * np.abs(stress).max()):
        factors[:] = np.inf
    worst = subject.worst_of_each(points, damage)
    at = worst[factors[worst].argmax()]
    # Halving the steps cuts the error to a quarter, which is a third of the change.
    if factors[at] > SEVERE_FACTOR**2:
        size = f"{factors[at]:.3g} times" if factors[at] < 100 else "entirely"
        text = (
            "The frequency sweep is too coarse for the tones, which fall between its frequencies. Without every other "
            f"one, the damage at {subject.model.points.label(points[at])} changes {size}. Analyse the modes instead, "
            "or solve at the frequency of each sine, and for a sweep with steps of a fifth of the damping ratio times "
            "the frequency."
        )
        yield Finding(text, "coarse-sweep", severe=True)
