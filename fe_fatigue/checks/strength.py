"""Checks of the stress against the materials. A wrong unit is the usual cause of a result that no real part gives.

A zone is a material with the points that it covers. The load factor is the factor on all loads at which the damage
reaches the allowable; a result has one only if a margin was asked for.
"""

from collections.abc import Iterator

import numpy as np

from ..findings import Finding
from ..results.result import worst_point
from ..results.status import Status
from .subject import Subject

#: The largest RMS stress is implausible below this fraction of the amplitude that lasts a million cycles. A judgement:
#: a part worth analysing lies above it, and a slip of a thousand in the units puts most such parts below.
_IMPLAUSIBLE_STRESS_FRACTION = 3e-4
#: For a modal model, that finding is severe only if the stress is lower again by this factor, since a part on a
#: vibration isolator may truly have little stress. A judgement: modes have no ``unit_load`` to get wrong, and their
#: wrong units lower the stress far more than an isolator does.
_ISOLATOR_FRACTION = 0.03
#: ``survival`` is reported if the same scatter in the strength gives this many times the damage. A judgement: on a
#: straight curve the two agree, and near an endurance limit they differ by far more.
_SURVIVAL_DAMAGE_FACTOR = 2
#: Below this damage that finding is not severe, unless a margin was asked for. A judgement: no allowable is so low.
_NEGLIGIBLE_DAMAGE = 1e-6


def check(subject: Subject) -> Iterator[Finding]:
    """Report stresses that pass the strength or are implausible, and pass on the materials' own findings.

    Also report a fatigue margin that cannot all be used, because the ultimate strength would be reached first.
    """
    result = subject.result
    is_gaussian = all(subject.kind_of(event).is_gaussian for event in subject.events)
    peak_name = "3-sigma" if is_gaussian else "peak"
    if flagged := subject.describe_flagged(result.status, Status.OVER_ULTIMATE):
        text = (
            f"At {flagged} the {peak_name} stress, with kt and the mean, passes the ultimate strength. The S-N curve "
            "does not hold there. Check the units and the static strength."
        )
        yield Finding(text, "over-ultimate", severe=True)
    if flagged := subject.describe_flagged(result.status, Status.MEAN_OVER_STRENGTH):
        text = f"At {flagged} the mean stress alone reaches the material's strength. Their damage has no meaning."
        yield Finding(text, "mean-over-strength", severe=True)
    for zone in subject.zones:
        yield from zone.damage_model.findings()
    yield from _check_plausibility(subject)

    if result.load_factor is None:
        return
    ultimate_load_factor = subject.values["ultimate_load_factor"].min()
    if 1 <= ultimate_load_factor < result.load_factor.min():
        text = (
            f"The fatigue margin cannot all be used: at {20 * np.log10(ultimate_load_factor):+.1f} dB the {peak_name} "
            "stress passes the ultimate strength, and the S-N curve no longer holds."
        )
        yield Finding(text, "margin-limited")


def _check_plausibility(subject: Subject) -> Iterator[Finding]:
    """Report a stress that is zero, tiny beside the S-N curve, or so large that the part fails within one cycle."""
    result = subject.result
    largest_rms = float(result.rms_stress.max())
    if not largest_rms:
        text = "The stress is zero at every point. Check the channel, the load and the stress component."
        yield Finding(text, "zero-stress", severe=True)
        return

    fatigue_strength = min(zone.damage_model.typical_amplitude for zone in subject.zones)
    if largest_rms < _IMPLAUSIBLE_STRESS_FRACTION * fatigue_strength:
        unit = result.stress_unit
        text = (
            f"The largest RMS stress is only {largest_rms:.3g} {unit}, where {fatigue_strength:.3g} {unit} lasts a "
            "million cycles. Check units, unit_load and the curve's unit."
        )
        too_low_for_an_isolator = largest_rms < _ISOLATOR_FRACTION * _IMPLAUSIBLE_STRESS_FRACTION * fatigue_strength
        is_severe = subject.model.response.kind != "modal" or too_low_for_an_isolator
        yield Finding(text, "implausible-stress", severe=is_severe)

    worst = result.life.argmin()
    cycles_to_failure = result.life[worst] * result.zero_crossing_rate[worst]
    if 0 < cycles_to_failure < 1:  # it is 0 where the crossing rate is 0
        text = "The worst point fails within one cycle. Check the units, and that the curve's C is not log10 C."
        yield Finding(text, "implausible-stress", severe=True)


def check_survival(subject: Subject) -> Iterator[Finding]:
    """Report a probability of survival that does too little, because the stress is near an endurance limit or a knee.

    ``survival`` shortens every life by the same factor, which leaves the limit at its median stress. The worst point of
    each material is assessed again with the same scatter applied to the strength.
    """
    for zone in subject.zones:
        weakened_model = zone.damage_model.with_survival_as_knockdown()
        is_empty = zone.mask is not None and not zone.mask.any()
        if weakened_model is None or is_empty:
            continue
        points = np.array([worst_point(subject.result, zone.mask)])
        trial = subject.trial(points)
        zone_as_given = zone.at(points)
        zone_weakened = zone_as_given._replace(damage_model=weakened_model)
        (damage,) = subject.damage(trial._replace(zones=[zone_as_given]))
        (weakened_damage,) = subject.damage(trial._replace(zones=[zone_weakened]))
        if weakened_damage > _SURVIVAL_DAMAGE_FACTOR * damage:
            material = zone.damage_model.material
            text = (
                f"{material.name}: survival = {material.survival:g} shortens life, but leaves the curve's endurance "
                f"limit or knee at its median stress. With the same scatter in the strength, the damage at "
                f"{subject.model.points.label(points[0])} is {weakened_damage:.3g}, not {damage:.3g}. For that, give "
                f"knockdown = {weakened_model.material.knockdown:.3g} in place of survival."
            )
            is_severe = weakened_damage > _NEGLIGIBLE_DAMAGE or subject.result.load_factor is not None
            yield Finding(text, "survival-near-limit", severe=is_severe)
