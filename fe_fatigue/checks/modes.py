"""Whether the modes are enough for the loads, and their damping plausible, judged by the damage at the worst points."""

import copy
from collections.abc import Iterator

import numpy as np

from .. import units
from ..arrays import Floats, Ints
from ..findings import Finding
from ..loading.psd import PSD
from ..loading.sine import Tone
from ..model.responses import ModalResponse, von_mises_of
from ..model.static.cases import modal_static, with_static
from ..model.static.truncation import known_mass, missing_stress, next_frequency
from .loads import Applied, band_of, loads_of
from .subject import SEVERE_FACTOR, Subject, factor_between

_LOW_MASS = 0.8
#: The estimate of the missing stress errs on the high side, so it takes more than other checks to be severe.
_MISSING_FACTOR = 1.2
_LEEWAY = 3
HIGH_DAMPING = 0.2


def check(subject: Subject) -> Iterator[Finding]:
    if not isinstance(subject.model.response, ModalResponse):
        return
    points = subject.hot_points(16)
    trial = subject.trial(points)
    modes = trial.response
    assert isinstance(modes, ModalResponse)
    stress = np.asarray(modes.stress, float)
    likely, most = (missing_stress(modes, stress, subject.model.units, at_most=flag) for flag in (False, True))
    uncorrected = np.array([[name not in modes.corrected] for name in modes.channels])
    found = [
        *_ending_early(subject, modes, points, likely),
        *_missing(subject, modes, points, likely * uncorrected, most * uncorrected),
    ]
    yield from found
    if not any(finding.severe for finding in found):
        yield from _tone_near_the_end(subject, modes, points, likely)
    if (is_high := modes.damping >= HIGH_DAMPING).any():
        lighter = copy.copy(modes)
        lighter.damping = np.where(is_high, modes.damping / 100, modes.damping)
        own, other = subject.result.damage[points].max(), subject.damage(trial._replace(response=lighter)).max()
        if other > SEVERE_FACTOR * own:
            ratio = modes.damping.max()
            text = (
                f"The damping is {ratio:g} of critical, which is {100 * ratio:g}%; structures have 1 to 5%. If "
                f"{ratio:g}% is meant, give {ratio / 100:g}: the worst damage is then {other:.3g} or more, "
                f"not {own:.3g}."
            )
            yield Finding(text, "high-damping", severe=True)


def _relative(subject: Subject, load: Applied, points: Ints, stress: Floats) -> Floats:
    """``stress`` per unit of the load's own, over the RMS that does each point's damage in this event's time."""
    event, scale = load.event, load.scale * load.event.gain
    worst = np.array([each.total_duration for each in subject.events])[subject.result.worst_event[points]]
    rms = subject.result.rms_stress[points] * (worst / event.total_duration) ** (1 / subject.slope(points))
    return np.asarray(scale * stress / np.maximum(rms, 1e-6 * scale * stress + 1e-200))


def _ending_early(subject: Subject, modes: ModalResponse, points: Ints, missing: Floats) -> Iterator[Finding]:
    last, damage = modes.frequency[-1], subject.result.damage[points]
    for load in loads_of(modes, subject.events):
        place, psd, row = load.place, load.psd, modes.channels.index(load.channel)
        if psd.mean_square(last) <= 1e-6 * psd.mean_square():
            continue
        # The missing stress as one mode, wherever in the rest of the band it would do most.
        f = np.geomspace(last, band_of(psd)[1], 50)
        damping, height = modes.damping[-1], np.pi * f * psd(f)
        if not isinstance(load.load, PSD):  # a tone lies wholly within the resonance
            height = np.minimum(height, psd.mean_square(last) / damping)
        power = (height / (4 * damping) * (next_frequency(modes) / f) ** 2).max()
        added = _relative(subject, load, points, missing[row]) ** 2 * power
        factor = np.exp(np.minimum(np.log1p(added) * subject.slope(points) / 2, 200))
        # Most of the band may also hold a local mode, of which the solved ones say nothing.
        is_short = last < load.top / 2 and (known_mass(modes, row) or 0) < 0.999
        text = (
            f"{place}: the modes end at {last:.5g} Hz, inside the load's band, with "
            f"{100 * psd.mean_square(last) / psd.mean_square():.3g}% of its mean square above them. Any higher "
            f"resonance is missed. Solve for modes up to about {1.5 * max(load.top, last):g} Hz."
        )
        is_severe = is_short or factor[subject.worst_of_each(points, damage, damage * factor)].max() > SEVERE_FACTOR
        if is_severe or last < load.top:
            yield Finding(text, "modes-end-early", severe=is_severe)


def _tone_near_the_end(subject: Subject, modes: ModalResponse, points: Ints, missing: Floats) -> Iterator[Finding]:
    """A tone need not be at a resonance. The modes beyond the last then count, with more than their static stress.

    Each channel's missing stress is tried as one more mode, just beyond the last.
    """
    last, count = modes.frequency[-1], len(modes.channels)
    loads = list(loads_of(modes, subject.events))
    tops = {load.channel: load for load in sorted(loads, key=lambda load: load.top)}
    tones = [load for load in loads if isinstance(load.load, Tone)]
    near = [load for load in tones if load.top > last / 10 and tops[load.channel].top <= last]
    if not near:
        return
    stress, damage = np.asarray(modes.stress, float), subject.result.damage[points]
    own = modal_static(modes, stress)
    static = own if modes.static_stress is None else np.asarray(modes.static_stress)
    is_corrected = np.isin(modes.channels, modes.corrected)[:, None, None]
    rest = np.where(is_corrected, static - own, _like_the_stress(modes, stress, static, missing))
    # Much of the rest under a point force belongs to modes far higher, so it is held to what a few more could carry.
    is_force = [units.parse(modes.load_of(name)).dimension != units.ACCELERATION for name in modes.channels]
    rest[is_force] *= np.minimum(1, 2 * missing / np.maximum(von_mises_of(rest), 1e-200))[is_force, :, None]
    beyond = (last + next_frequency(modes)) / 2
    others = []
    for sign in (1, -1):
        force = sign * (2 * np.pi * beyond) ** 2 * np.diag(np.isin(modes.channels, [load.channel for load in near]))
        more = ModalResponse(
            np.append(modes.frequency, [beyond] * count),
            np.concatenate([stress, rest]),
            np.hstack([modes.modal_force, force]),
            damping=np.append(modes.damping, [modes.damping[-1]] * count),
            stress_unit=modes.stress_unit,
            unit_load=modes.unit_load,
            channels=modes.channels,
            static_stress=static,
        )
        others.append(subject.damage(subject.trial(points)._replace(response=more)))
    higher = np.maximum(damage, np.max(others, axis=0))
    worst = subject.worst_of_each(points, damage, higher)
    factors = factor_between(damage, higher)[worst]
    if factors.max() > _MISSING_FACTOR:
        load = max(near, key=lambda load: load.top)
        size = f"about {factors.max():.2g} times" if factors.max() < 99 else "many times"
        text = (
            f"{load.place}: the modes end at {last:.5g} Hz, close above the tone at {load.top:.4g} Hz. The next ones "
            "respond to it with more than the stress that a static correction gives, which could change the damage at "
            f"{subject.model.points.label(points[worst[factors.argmax()]])} {size}. Solve for modes up to about "
            f"{max(3 * load.top, 1.5 * last):.4g} Hz."
        )
        yield Finding(text, "modes-end-early", severe=True)


def _like_the_stress(modes: ModalResponse, stress: Floats, static: Floats, missing: Floats) -> Floats:
    """``missing[channel, point]`` as tensors. It does most where it is like the stress that is there already."""
    strongest = stress[(von_mises_of(stress) / modes.frequency[:, None]).argmax(axis=0), np.arange(stress.shape[1])]
    like = np.where((von_mises_of(static) > 0.3 * missing)[..., None], static, strongest)
    size = von_mises_of(like)
    return np.asarray(like * (missing / np.where(size > 0, size, 1))[..., None])


def _missing(subject: Subject, modes: ModalResponse, points: Ints, likely: Floats, most: Floats) -> Iterator[Finding]:
    shares: dict[tuple[str, int], Floats] = {}  # of the RMS, that the missing stress could be
    for load in loads_of(modes, subject.events):
        place, channel, row = load.place, load.channel, modes.channels.index(load.channel)
        if channel not in modes.corrected and not modes.modal_force[row].any():
            text = f"{place}: this channel excites none of the modes, so its load does no damage. Check its direction."
            yield Finding(text, "missing-modes", severe=True)
        else:
            shares[place, row] = (
                shares.get((place, row), 0) + _relative(subject, load, points, most[row]) * load.psd.rms
            )
    if not shares or (np.max(list(shares.values()), axis=0) * subject.slope(points)).max() < 0.1:
        return
    factor, at = _effect(subject, modes, points, likely)
    is_severe = factor > _MISSING_FACTOR
    if not is_severe and (most > likely).any():
        factor, at = _effect(subject, modes, points, most)
    place, row = max(shares, key=lambda key: shares[key][at])
    fraction, label = known_mass(modes, row), subject.model.points.label(points[at])
    is_light = fraction is not None and fraction < _LOW_MASS
    if is_severe or (is_light and factor > _MISSING_FACTOR):
        mass = (
            f"the effective mass of the modes is only {100 * (fraction or 0):.3g}% of the part's, and "
            if is_light
            else ""
        )
        size = f"about {factor:.2g} times" if factor < 99 else "many times"
        unless = "" if is_severe else ", unless the rest of the mass sits on the supports"
        text = (
            f"{place}: {mass}the static stress of the modes that were not solved could change the damage at {label} "
            f"{size}{unless}. Add a static correction, or solve for more modes."
        )
        yield Finding(text, "missing-modes", severe=is_severe)


def _effect(subject: Subject, modes: ModalResponse, points: Ints, missing: Floats) -> tuple[float, int]:
    """The largest factor on the damage of a worst point, and which point, with this stress added or taken away."""
    stress, damage = np.asarray(modes.stress, float), subject.result.damage[points]
    static = modal_static(modes, stress) if modes.static_stress is None else np.asarray(modes.static_stress)
    added = _like_the_stress(modes, stress, static, missing)
    twice = subject.trial(np.tile(points, 2))  # both ways in one pass, since a long history is slow to set up
    assert isinstance(twice.response, ModalResponse)
    changed = with_static(twice.response, np.hstack([static + added, static - added]))
    both = subject.assess(twice._replace(response=changed))
    others = [{name: np.split(values, 2, axis=-1)[way] for name, values in both.items()} for way in (0, 1)]
    # The far tail of some methods swings with a trace of stress at high frequency. Such a swing says nothing of the
    # part, so the change is held to a multiple of what the RMS and the crossing rate bear out.
    rms, rate = (
        np.max([factor_between(other[name], subject.values[name][points]).clip(1) for other in others], axis=0)
        for name in ("rms_stress", "zero_crossing_rate")
    )
    borne_out = np.exp(np.minimum(_LEEWAY * (subject.slope(points) * np.log(rms) + np.log(rate)), 200))
    higher = np.max([other["by_method"][0] for other in others], axis=0)
    higher = np.clip(higher, damage, np.where(damage > 0, damage * borne_out, np.inf))
    worst = subject.worst_of_each(points, damage, higher)
    factors = factor_between(damage, higher)[worst]
    return float(factors.max()), worst[factors.argmax()]
