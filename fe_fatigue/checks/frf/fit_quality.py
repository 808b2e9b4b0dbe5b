"""Checks of a sweep that was rebuilt from its poles."""

from collections.abc import Iterator, Mapping

import numpy as np

from ...arrays import Array, Floats, Ints
from ...findings import Finding
from ...model.frf_fit.response import FittedFRF
from ..subject import SEVERE_FACTOR, Subject, Trial, factor_between

_NOTABLE = 0.01  # of the worst damage
#: Fits without some samples may differ from the whole one by this factor on the damage.
AGREEMENT = 1.02


def misfits(values: Mapping[str, Array]) -> Ints:
    """The points, worst first, whose samples the poles miss by enough to hide damage that matters."""
    if "at_most" not in values:
        return np.empty(0, np.int64)
    damage, most = values["by_method"][0], values["at_most"]
    points = np.flatnonzero((most > np.sqrt(SEVERE_FACTOR) * damage) & (most > _NOTABLE * damage.max()))
    return points[np.argsort(-most[points])]


def spread(subject: Subject, trial: Trial, damage: Floats) -> Floats:
    """At a resolved trial's points, the largest factor between its ``damage`` and that of a fit with fewer samples."""
    assert isinstance(trial.response, FittedFRF)
    others = [subject.damage(trial._replace(response=other)) for other in trial.response.trials()]
    return np.asarray(np.max([factor_between(damage, other) for other in others], axis=0))


def check(subject: Subject) -> Iterator[Finding]:
    if not isinstance(subject.model.response, FittedFRF):
        return
    label, remedy = subject.model.points.label, "Analyse the modes instead, or solve at more frequencies."
    if len(missed := misfits(subject.values)):
        text = (
            f"The poles do not give the solved samples at {len(missed):,} points that matter, such as "
            f"{label(missed[0])}, where the damage could be {subject.values['at_most'][missed[0]]:.3g} in place of "
            f"{subject.result.damage[missed[0]]:.3g}. A local mode was missed, or the load varies with frequency."
        )
        yield Finding(f"{text} {remedy}", "resolve-doubtful", severe=True)
        return
    points = subject.hot_points(16)
    damage = subject.result.damage[points]
    factors = np.where(damage >= 0.1 * damage.max(), spread(subject, subject.trial(points), damage), 1)
    if not factors.max() <= AGREEMENT:
        size = f"{factors.max():.3g} times" if factors.max() < 100 else "by orders of magnitude"
        text = (
            "The sweep has too few frequencies to fix its poles: fitted again without one sample in seven, the damage "
            f"at {label(points[factors.argmax()])} changes {size}."
        )
        yield Finding(f"{text} {remedy}", "resolve-doubtful", severe=True)
