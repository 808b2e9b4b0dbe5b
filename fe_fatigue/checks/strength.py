"""Checks of the stress against the materials. A wrong unit is the usual cause of a result that no real part gives."""

from collections.abc import Iterator

import numpy as np

from ..findings import Finding
from ..results.result import worst_point
from ..results.status import Status
from .subject import Subject

_NEGLIGIBLE_STRESS = 3e-4  # of the amplitude that lasts a million cycles
_NEGLIGIBLE_DAMAGE = 1e-6


def check(subject: Subject) -> Iterator[Finding]:
    result, peak = subject.result, "3-sigma" if all(event.kind == "random" for event in subject.events) else "peak"
    if points := subject.where(result.status, Status.OVER_ULTIMATE):
        text = (
            f"At {points} the {peak} stress, with kt and the mean, passes the ultimate strength. The S-N curve "
            "does not hold there. Check the units and the static strength."
        )
        yield Finding(text, "over-ultimate", severe=True)
    if points := subject.where(result.status, Status.MEAN_OVER_STRENGTH):
        text = f"At {points} the mean stress alone reaches the material's strength. Their damage has no meaning."
        yield Finding(text, "mean-over-strength", severe=True)
    for zone in subject.zones:
        yield from zone.damage_model.findings()
    unit, largest = result.stress_unit, float(result.rms_stress.max())
    typical = min(zone.damage_model.typical_amplitude for zone in subject.zones)
    if not largest:
        text = "The stress is zero at every point. Check the channel, the load and the stress component."
        yield Finding(text, "zero-stress", severe=True)
    elif largest < _NEGLIGIBLE_STRESS * typical:
        text = (
            f"The largest RMS stress is only {largest:.3g} {unit}, where {typical:.3g} {unit} lasts a million "
            "cycles. Check units, unit_load and the curve's unit."
        )
        # Modes have no unit_load to get wrong, and their wrong units lower the stress far more than an isolator does.
        is_severe = subject.model.response.kind != "modal" or largest < 0.03 * _NEGLIGIBLE_STRESS * typical
        yield Finding(text, "implausible-stress", severe=is_severe)
    worst = result.life.argmin()
    if largest and 0 < result.life[worst] * result.zero_crossing_rate[worst] < 1:
        text = "The worst point fails within one cycle. Check the units, and that the curve's C is not log10 C."
        yield Finding(text, "implausible-stress", severe=True)
    if result.load_factor is None:
        return
    if 1 <= (limit := subject.values["to_ultimate"].min()) < result.load_factor.min():
        text = (
            f"The fatigue margin cannot all be used: at {20 * np.log10(limit):+.1f} dB the {peak} stress passes "
            "the ultimate strength, and the S-N curve no longer holds."
        )
        yield Finding(text, "margin-limited")


def check_survival(subject: Subject) -> Iterator[Finding]:
    """``survival`` shortens every life alike, which leaves an endurance limit or a knee at its median stress."""
    for zone in subject.zones:
        if (lowered := zone.damage_model.lowered_in_stress()) is None or (
            zone.mask is not None and not zone.mask.any()
        ):
            continue
        points = np.array([worst_point(subject.result, zone.mask)])
        trial, material = subject.trial(points), zone.damage_model.material
        own, other = (
            subject.damage(trial._replace(zones=[zone.at(points)._replace(damage_model=damage_model)]))[0]
            for damage_model in (zone.damage_model, lowered)
        )
        if other > 2 * own:
            text = (
                f"{material.name}: survival = {material.survival:g} shortens life, but leaves the curve's endurance "
                f"limit or knee at its median stress. With the same scatter in the strength, the damage at "
                f"{subject.model.points.label(points[0])} is {other:.3g}, not {own:.3g}. For that, give "
                f"knockdown = {lowered.material.knockdown:.3g} in place of survival."
            )
            is_severe = other > _NEGLIGIBLE_DAMAGE or subject.result.load_factor is not None
            yield Finding(text, "survival-near-limit", severe=is_severe)
