"""Checks of the methods and the criterion against their own limits."""

from collections.abc import Iterator

import numpy as np

from ..findings import Finding
from ..results.status import Status
from ..spectral.methods import fallback_of
from .subject import Subject


def check(subject: Subject) -> Iterator[Finding]:
    yield from subject.criterion.findings()
    normal = subject.result.plane_normal
    if normal is not None and (lost := int(np.isnan(normal[:, 0]).sum())):
        text = f"plane_normal is NaN at {lost:,} points whose frame is not known. Give the deck as mesh."
        yield Finding(text, "plane-normal-unknown")
    is_spectral = any(event.kind in ("random", "tones") for event in subject.events)
    for method, flags in zip(subject.methods, subject.values["flags"], strict=True):
        for zone in subject.zones if is_spectral else ():
            yield from method.findings(zone.damage_model.exponent)
        if points := subject.where(flags, Status.FALLBACK):
            text = f"{method.name}: {points} are outside its range and fall back to {fallback_of(method).name}."
            yield Finding(f"{text} Their status says so.", "method-fallback")
        if points := subject.where(flags, Status.OUTSIDE_FIT):
            text = f"{method.name}: {points} have spectra unlike those it was fitted on. Check them with verify."
            yield Finding(text, "method-outside-fit")
    if subject.splits is not None and not any(method.bands for method in subject.methods):
        yield Finding("split_frequencies had no effect: none of the methods splits the spectrum.", "unused-option")


def check_shear(subject: Subject) -> Iterator[Finding]:
    """Whether it matters that a criterion takes shear components at their face value."""
    if (fair := subject.criterion.with_shear_as_normal()) is None:
        return
    points = subject.hot_points(32)
    own, other = subject.result.damage[points], subject.damage(subject.trial(points)._replace(criterion=fair))
    if (other > 1.25 * own)[worst := subject.worst_of_each(points, other)].any():
        at = worst[np.argmax((other - own)[worst])]
        text = (
            f"{subject.criterion.name} puts shear on the S-N curve as it is. With √3 times the shear, as a curve of "
            f"normal stress needs, the damage at {subject.model.points.label(points[at])} is {other[at]:.3g}, not "
            f"{own[at]:.3g}. Use von-mises or max-shear, unless the curve is one for shear."
        )
        yield Finding(text, "shear-on-normal-curve", severe=True)
