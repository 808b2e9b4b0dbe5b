"""Checks of a modal model: whether it has enough modes for its loads, and whether its damping is plausible.

The effective mass cannot tell whether modes are missing. So the static stress of the modes that were not solved, here
the "missing stress", is estimated at the hot points, and judged by what it would do to their damage. It is given per
unit load, as ``[channel, point]``. Three things are tried with it:

- It may resonate within the load's band, above the last solved mode.
- It may act statically, as a static correction would add it.
- It may respond dynamically to a tone that lies close below the last solved mode.

A channel is one load input of the model, and a tone is a steady or swept sine. A static correction adds the exact
static stress of a channel to the modes. ``points`` are the hot points, a sample of highly damaged points. To try a
change is to compute their damage again with it, in a ``Trial``. k is the S-N exponent.
"""

import copy
from collections.abc import Iterator

import numpy as np

from .. import units
from ..arrays import Floats, Ints
from ..findings import SEVERE_FACTOR, Finding
from ..loading.psd import PSD
from ..loading.sine import Tone
from ..model.responses import ModalResponse, von_mises_of
from ..model.static.cases import modal_static_stress, with_static_stress
from ..model.static.truncation import known_mass_fraction, missing_stress, next_frequency
from .loads import NEGLIGIBLE_MEAN_SQUARE, AppliedLoad, applied_loads, band_of
from .subject import DIVISOR_FLOOR, MAX_QUOTED_FACTOR, Subject, Trial, capped_exp, factor_between

#: At or above this damping ratio, a percentage may have been meant. A judgement: structures have 0.01 to 0.05, and the
#: least that anyone would give as a percentage is about 0.2.
HIGH_DAMPING = 0.2
#: The modes should reach this many times the top of the load, so that one lies beyond it; for a steady tone, three
#: times. These are only the advice in a finding, as in docs/checks.md.
ADVISED_MODE_RANGE = 1.5
_ADVISED_MODE_RANGE_FOR_TONES = 3

#: The missing stress is severe if it changes the damage by more than this factor. Its estimate errs on the high side,
#: so this is more than ``SEVERE_FACTOR``. A judgement; "The checks" in docs/background/accuracy.md counts its misses on
#: beams.
_MISSING_SEVERE_FACTOR = 1.2
#: The trial of the missing stress is skipped if a linear estimate of its effect on the damage stays below this. It is
#: half of the change that would be severe.
_MIN_LINEAR_EFFECT = 0.1
#: Modes that end below this fraction of the top of the load leave most of its band unsearched. A judgement.
_MIN_SOLVED_BAND_FRACTION = 0.5
#: An effective mass below this fraction is named in the finding. A judgement, near the usual rules of thumb.
_LOW_MASS_FRACTION = 0.8
#: With this fraction of the mass in the solved modes, no further mode is suspected. It is 1, but for rounding.
_ALL_MASS_FRACTION = 0.999
#: The change in ln(damage) is held to this many times (k × change in ln(RMS) + change in ln(crossing rate)). A
#: judgement: it leaves room for a change of bandwidth, and cuts off the swings of a spectral method's far tail.
_MAX_OVER_EXPLAINED = 3
#: The missing stress is taken along the static stress where that is at least this fraction of it. A judgement: a static
#: stress that is much smaller says nothing of the direction.
_MIN_STATIC_FRACTION = 0.3
#: A tone is tried against the missing modes if the last mode is less than this many times its frequency. Further below,
#: their response is within 1% of the static one.
_NEAR_TONE_RATIO = 10
#: Under a point force, the stress of the tried mode is held to this many times the estimated missing stress. A
#: judgement of what a few more modes could carry.
_MAX_FORCE_REMAINDER = 2
#: The number of frequencies above the last mode at which a missing resonance is tried.
_TRIED_FREQUENCIES = 50
#: The RMS stress is taken as at least this fraction of the stress that is compared with it, to keep the ratio finite.
_MIN_RMS_FRACTION = 1e-6


def check(subject: Subject) -> Iterator[Finding]:
    """Report modes that end too early or leave out static stress, and damping that looks like a percentage."""
    if not isinstance(subject.model.response, ModalResponse):
        return
    points = subject.hot_points(16)
    trial = subject.trial(points)
    modes = trial.response
    assert isinstance(modes, ModalResponse)
    stress = np.asarray(modes.stress, float)
    # The likely estimate takes mass that no mode moves to sit on the supports. The upper one does not.
    likely = missing_stress(modes, stress, subject.model.units, at_most=False)
    upper = missing_stress(modes, stress, subject.model.units, at_most=True)
    # [channel, 1]: a channel with a static correction lacks no static stress.
    is_uncorrected = np.array([[name not in modes.corrected] for name in modes.channels])

    findings = [
        *_check_modes_end_early(subject, modes, points, likely),
        *_check_missing_static(subject, modes, points, likely * is_uncorrected, upper * is_uncorrected),
    ]
    yield from findings
    if not any(finding.severe for finding in findings):
        yield from _check_tone_near_last_mode(subject, modes, points, likely)
    yield from _check_damping(subject, trial, modes, points)


def _check_damping(subject: Subject, trial: Trial, modes: ModalResponse, points: Ints) -> Iterator[Finding]:
    """Report a high damping ratio, if reading it as a percentage would raise the damage severely."""
    is_high = modes.damping >= HIGH_DAMPING
    if not is_high.any():
        return
    as_percentage = copy.copy(modes)
    as_percentage.damping = np.where(is_high, modes.damping / 100, modes.damping)
    damage = subject.result.damage[points].max()
    damage_as_percentage = subject.damage(trial._replace(response=as_percentage)).max()
    if damage_as_percentage > SEVERE_FACTOR * damage:
        ratio = modes.damping.max()
        text = (
            f"The damping is {ratio:g} of critical, which is {100 * ratio:g}%; structures have 1 to 5%. If "
            f"{ratio:g}% is meant, give {ratio / 100:g}: the worst damage is then {damage_as_percentage:.3g} or more, "
            f"not {damage:.3g}."
        )
        yield Finding(text, "high-damping", severe=True)


def _relative_stress(subject: Subject, applied: AppliedLoad, points: Ints, stress: Floats) -> Floats:
    """The stress from one unit of the load's amplitude, as a fraction of each point's RMS stress.

    ``stress[point]`` is per unit load of the channel. The RMS is that of the point's worst event, scaled to do the same
    damage in the duration of the load's event: RMS × (worst event's duration / load's duration)^(1/k).
    """
    scale = applied.scale * applied.event.gain
    durations = np.array([event.total_duration for event in subject.events])
    duration_ratio = durations[subject.result.worst_event[points]] / applied.event.total_duration
    rms = subject.result.rms_stress[points] * duration_ratio ** (1 / subject.sn_exponent(points))
    return np.asarray(scale * stress / np.maximum(rms, _MIN_RMS_FRACTION * scale * stress + DIVISOR_FLOOR))


def _check_modes_end_early(subject: Subject, modes: ModalResponse, points: Ints, missing: Floats) -> Iterator[Finding]:
    """Report each load that goes on above the last mode.

    That is severe if a resonance there could change the damage severely, or if the modes miss most of the load's band
    and are not known to hold all of the mass. The faint tail of a history is reported only if it is severe.
    """
    last_mode = modes.frequency[-1]
    damage = subject.result.damage[points]
    for applied in applied_loads(modes, subject.events):
        psd = applied.psd
        mean_square_above = psd.mean_square(last_mode)
        if mean_square_above <= NEGLIGIBLE_MEAN_SQUARE * psd.mean_square():
            continue
        channel_index = modes.channels.index(applied.channel)
        relative_missing = _relative_stress(subject, applied, points, missing[channel_index])
        added_variance = relative_missing**2 * _worst_resonant_variance(modes, applied)  # relative to RMS²
        damage_factor = capped_exp(np.log1p(added_variance) * subject.sn_exponent(points) / 2)
        deciding = subject.worst_per_material(points, damage, damage * damage_factor)

        top = applied.top_frequency
        # A mass fraction that is not known counts as 0.
        has_mass_left = (known_mass_fraction(modes, channel_index) or 0) < _ALL_MASS_FRACTION
        may_hide_local_mode = has_mass_left and modes_miss_most_of_band(last_mode, top)
        is_severe = may_hide_local_mode or damage_factor[deciding].max() > SEVERE_FACTOR
        if is_severe or last_mode < top:
            text = (
                f"{applied.label}: the modes end at {last_mode:.5g} Hz, inside the load's band, with "
                f"{100 * mean_square_above / psd.mean_square():.3g}% of its mean square above them. Any higher "
                f"resonance is missed. Solve for modes up to about {ADVISED_MODE_RANGE * max(top, last_mode):g} Hz."
            )
            yield Finding(text, "modes-end-early", severe=is_severe)


def modes_miss_most_of_band(last_mode: float, top_of_load: float) -> bool:
    """Whether so much of a load's band lies above the last mode that it may well hold a local mode. Both are in Hz.

    The solved modes say nothing of such a mode, so its effect cannot be estimated.
    """
    return last_mode < _MIN_SOLVED_BAND_FRACTION * top_of_load


def _worst_resonant_variance(modes: ModalResponse, applied: AppliedLoad) -> float:
    """The variance of one more mode with a static stress of 1, wherever above the last mode it would respond most.

    This is Miles' equation, π f G(f) / 4ζ, with the load's PSD G and the last mode's damping ratio ζ. The static stress
    was estimated for a mode at ``next_frequency``, and is taken to go with 1/f.
    """
    psd = applied.psd
    last_mode = modes.frequency[-1]
    damping = modes.damping[-1]
    f = np.geomspace(last_mode, band_of(psd)[1], _TRIED_FREQUENCIES)
    excitation = np.pi * f * psd(f)
    if not isinstance(applied.load, PSD):
        # A narrow line of a tone or a history lies wholly within the resonance. The variance is then at most
        # Q² = 1/4ζ² times its mean square.
        excitation = np.minimum(excitation, psd.mean_square(last_mode) / damping)
    return float((excitation / (4 * damping) * (next_frequency(modes) / f) ** 2).max())


def _check_tone_near_last_mode(
    subject: Subject, modes: ModalResponse, points: Ints, missing: Floats
) -> Iterator[Finding]:
    """Report a tone so close below the last mode that the missing modes' dynamic response could add severe damage.

    A random load does its damage at the resonances, but a tone need not be at one. So the modes beyond it can count.
    """
    last_mode = modes.frequency[-1]
    loads = list(applied_loads(modes, subject.events))
    # These channels are left to the check of modes that end early.
    channels_past_last_mode = {applied.channel for applied in loads if applied.top_frequency > last_mode}
    near_tones = [
        applied
        for applied in loads
        if isinstance(applied.load, Tone)
        and applied.top_frequency > last_mode / _NEAR_TONE_RATIO
        and applied.channel not in channels_past_last_mode
    ]
    if not near_tones:
        return

    damage = subject.result.damage[points]
    tone_channels = [applied.channel for applied in near_tones]
    trial_damages = [
        subject.damage(subject.trial(points)._replace(response=extended))
        for extended in _with_one_more_mode(modes, missing, tone_channels)
    ]
    upper_damage = np.maximum(damage, np.max(trial_damages, axis=0))
    factor, worst = _largest_factor(subject, points, upper_damage)
    if factor > _MISSING_SEVERE_FACTOR:
        tone = max(near_tones, key=lambda applied: applied.top_frequency)
        advised = max(_ADVISED_MODE_RANGE_FOR_TONES * tone.top_frequency, ADVISED_MODE_RANGE * last_mode)
        text = (
            f"{tone.label}: the modes end at {last_mode:.5g} Hz, close above the tone at {tone.top_frequency:.4g} Hz. "
            "The next ones respond to it with more than the stress that a static correction gives, which could change "
            f"the damage at {subject.model.points.label(points[worst])} {_describe_factor(factor)}. Solve for modes up "
            f"to about {advised:.4g} Hz."
        )
        yield Finding(text, "modes-end-early", severe=True)


def _with_one_more_mode(modes: ModalResponse, missing: Floats, channels: list[str]) -> Iterator[ModalResponse]:
    """The model with the missing stress of each of the ``channels`` as one more mode, just beyond the last.

    The sign of that stress is not known, so two models are yielded. Every channel of the model gets a mode, but only
    those of ``channels`` are excited.
    """
    stress = np.asarray(modes.stress, float)
    solved_static = modal_static_stress(modes, stress)
    static = solved_static if modes.static_stress is None else np.asarray(modes.static_stress)
    is_corrected = np.isin(modes.channels, modes.corrected)[:, None, None]
    # The remainder is the static stress that the solved modes lack. With a static correction it is known. Without one,
    # it is the estimate.
    remainder = np.where(is_corrected, static - solved_static, _missing_tensors(modes, stress, static, missing))
    # Under a point force, much of the remainder belongs to modes that are far higher.
    is_force = [units.parse(modes.load_of(name)).dimension != units.ACCELERATION for name in modes.channels]
    reduction = np.minimum(1, _MAX_FORCE_REMAINDER * missing / np.maximum(von_mises_of(remainder), DIVISOR_FLOOR))
    remainder[is_force] *= reduction[is_force, :, None]

    channel_count = len(modes.channels)
    frequency = (modes.frequency[-1] + next_frequency(modes)) / 2
    for sign in (1, -1):
        # A modal force of ω² gives a mode a static response of 1, so the mode's stress is its static stress.
        modal_force = sign * (2 * np.pi * frequency) ** 2 * np.diag(np.isin(modes.channels, channels))
        yield ModalResponse(
            np.append(modes.frequency, [frequency] * channel_count),
            np.concatenate([stress, remainder]),
            np.hstack([modes.modal_force, modal_force]),
            damping=np.append(modes.damping, [modes.damping[-1]] * channel_count),
            stress_unit=modes.stress_unit,
            unit_load=modes.unit_load,
            channels=modes.channels,
            static_stress=static,
        )


def _missing_tensors(modes: ModalResponse, stress: Floats, static: Floats, missing: Floats) -> Floats:
    """The missing stress as tensors ``[channel, point, component]``. Only its von Mises value is estimated.

    It does the most harm if it is parallel to the stress that is there already. So it takes the direction of the
    ``static`` stress or, where that is small, of the mode with the most ``stress`` for its strain energy.
    """
    strongest_mode = (von_mises_of(stress) / modes.frequency[:, None]).argmax(axis=0)
    strongest_stress = stress[strongest_mode, np.arange(stress.shape[1])]
    has_static = von_mises_of(static) > _MIN_STATIC_FRACTION * missing
    direction = np.where(has_static[..., None], static, strongest_stress)
    magnitude = von_mises_of(direction)
    return np.asarray(direction * (missing / np.where(magnitude > 0, magnitude, 1))[..., None])


def _check_missing_static(
    subject: Subject, modes: ModalResponse, points: Ints, likely: Floats, upper: Floats
) -> Iterator[Finding]:
    """Report a channel that excites no mode, and missing static stress that could change the damage.

    A channel that has a static correction is not reported for exciting no mode.

    ``likely`` and ``upper`` are two estimates of the missing stress. The finding is severe if the likely estimate
    changes the damage severely. If only the upper estimate does, there is a mild finding, provided that the effective
    mass is low.
    """
    # The upper estimate as a fraction of each point's RMS stress, by the load's label and its channel's index.
    rms_fractions: dict[tuple[str, int], Floats] = {}
    for applied in applied_loads(modes, subject.events):
        channel_index = modes.channels.index(applied.channel)
        if applied.channel not in modes.corrected and not modes.modal_force[channel_index].any():
            text = (
                f"{applied.label}: this channel excites none of the modes, so its load does no damage. "
                "Check its direction."
            )
            yield Finding(text, "missing-modes", severe=True)
        else:
            key = applied.label, channel_index
            fraction = _relative_stress(subject, applied, points, upper[channel_index]) * applied.psd.rms
            rms_fractions[key] = rms_fractions.get(key, 0) + fraction
    if not rms_fractions:
        return
    linear_effect = np.max(list(rms_fractions.values()), axis=0) * subject.sn_exponent(points)
    if linear_effect.max() < _MIN_LINEAR_EFFECT:
        return

    factor, worst = _effect_of_static_stress(subject, modes, points, likely)
    is_severe = factor > _MISSING_SEVERE_FACTOR
    if not is_severe and (upper > likely).any():
        factor, worst = _effect_of_static_stress(subject, modes, points, upper)
    load_label, channel_index = max(rms_fractions, key=lambda key: rms_fractions[key][worst])
    mass_fraction = known_mass_fraction(modes, channel_index)
    has_low_mass = mass_fraction is not None and mass_fraction < _LOW_MASS_FRACTION
    if is_severe or (has_low_mass and factor > _MISSING_SEVERE_FACTOR):
        mass = ""
        if has_low_mass:
            mass = f"the effective mass of the modes is only {100 * (mass_fraction or 0):.3g}% of the part's, and "
        unless = "" if is_severe else ", unless the rest of the mass sits on the supports"
        text = (
            f"{load_label}: {mass}the static stress of the modes that were not solved could change the damage at "
            f"{subject.model.points.label(points[worst])} {_describe_factor(factor)}{unless}. Add a static correction, "
            "or solve for more modes."
        )
        yield Finding(text, "missing-modes", severe=is_severe)


def _effect_of_static_stress(
    subject: Subject, modes: ModalResponse, points: Ints, missing: Floats
) -> tuple[float, int]:
    """Try the missing stress as a static correction of either sign.

    Returns the largest factor by which this raises the damage, among the worst points of each material, and the index
    in ``points`` where it does. A fall in the damage counts as no change.
    """
    stress = np.asarray(modes.stress, float)
    static = modal_static_stress(modes, stress) if modes.static_stress is None else np.asarray(modes.static_stress)
    added = _missing_tensors(modes, stress, static, missing)
    # Each point is listed twice, once for each sign. That spares a second trial, which is slow for a long history.
    trial = subject.trial(np.tile(points, 2))
    assert isinstance(trial.response, ModalResponse)
    corrected = with_static_stress(trial.response, np.hstack([static + added, static - added]))
    values = subject.assess(trial._replace(response=corrected))

    def largest_change(name: str) -> Floats:
        """The factor by which this quantity changes at each point, for the sign that changes it more."""
        by_sign = values[name].reshape(2, -1)
        return np.asarray(factor_between(by_sign, subject.values[name][points]).clip(1).max(axis=0))

    # The far tail of some methods swings with a trace of stress at high frequency. Such a swing says nothing of the
    # part, so the change is held to a multiple of what the RMS and the crossing rate explain.
    log_rms_change = np.log(largest_change("rms_stress"))
    log_rate_change = np.log(largest_change("zero_crossing_rate"))
    max_factor = capped_exp(_MAX_OVER_EXPLAINED * (subject.sn_exponent(points) * log_rms_change + log_rate_change))
    damage = subject.result.damage[points]
    trial_damage = values["by_method"][0].reshape(2, -1).max(axis=0)
    upper_damage = np.clip(trial_damage, damage, np.where(damage > 0, damage * max_factor, np.inf))
    return _largest_factor(subject, points, upper_damage)


def _largest_factor(subject: Subject, points: Ints, upper_damage: Floats) -> tuple[float, int]:
    """The largest factor by which ``upper_damage`` exceeds the damage, among the worst points of each material.

    The second value is the index of that point in ``points``.
    """
    damage = subject.result.damage[points]
    deciding = subject.worst_per_material(points, damage, upper_damage)
    factors = factor_between(damage, upper_damage)[deciding]
    return float(factors.max()), deciding[factors.argmax()]


def _describe_factor(factor: float) -> str:
    return f"about {factor:.2g} times" if factor < MAX_QUOTED_FACTOR else "many times"
