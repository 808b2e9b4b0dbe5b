"""Checks of a curve-fitted FRF: whether it reproduces the solved samples, and whether they suffice to determine it.

The first is judged by "fit_damage_bound", the damage with the stress raised by the error of the fit. The second is
judged by refits, which are fits made without some of the samples. Users ask for the curve fit with ``resolve``, hence
the code "resolve-doubtful".
"""

from collections.abc import Iterator, Mapping

import numpy as np

from ...arrays import Array, Floats, Ints
from ...findings import SEVERE_FACTOR, Finding
from ...model.frf_fit.response import FittedFRF
from ..subject import MAX_QUOTED_FACTOR, Subject, Trial, factor_between

#: A point is poorly fitted if the error of the fit could raise its damage by this factor. A judgement: the error is
#: only estimated, so it may take half of what is severe.
_MAX_FIT_ERROR_FACTOR = np.sqrt(SEVERE_FACTOR)
#: Such a point counts only if it could then have this fraction of the worst damage. A judgement: points with little
#: stress are often fitted poorly, and decide nothing.
_MIN_BOUND_FRACTION = 0.01
#: Fits without some of the samples may change the damage by this factor. A judgement; with it, the worst error that
#: passed in silence was 2.5%, in "The checks" of docs/background/accuracy.md.
_MAX_REFIT_FACTOR = 1.02
#: The refits are judged only at points with this fraction of the worst damage or more. A judgement.
_MIN_REFIT_DAMAGE_FRACTION = 0.1


def poorly_fitted_points(values: Mapping[str, Array]) -> Ints:
    """The points, worst first, where a curve fit misses the samples by enough to hide damage that matters.

    ``values`` are the analysis's arrays by name, as in ``Subject``. Without a curve fit there are no such points.
    """
    if "fit_damage_bound" not in values:
        return np.empty(0, np.int64)
    damage = values["by_method"][0]
    bound = values["fit_damage_bound"]
    points = np.flatnonzero((bound > _MAX_FIT_ERROR_FACTOR * damage) & (bound > _MIN_BOUND_FRACTION * damage.max()))
    return points[np.argsort(-bound[points])]


def refit_factor(subject: Subject, trial: Trial, damage: Floats) -> Floats:
    """At each point, the largest factor (1 or more) between ``damage`` and the damage from any refit.

    ``trial`` holds a few points of a curve-fitted FRF, and ``damage`` is their damage from the full fit.
    """
    assert isinstance(trial.response, FittedFRF)
    refit_damages = [subject.damage(trial._replace(response=refit)) for refit in trial.response.holdout_responses()]
    return np.asarray(np.max([factor_between(damage, refit_damage) for refit_damage in refit_damages], axis=0))


def check(subject: Subject) -> Iterator[Finding]:
    """Report a curve fit that misses the samples or, failing that, one that changes when samples are left out."""
    if not isinstance(subject.model.response, FittedFRF):
        return
    label = subject.model.points.label
    remedy = "Analyse the modes instead, or solve at more frequencies."
    poorly_fitted = poorly_fitted_points(subject.values)
    if len(poorly_fitted):
        worst = poorly_fitted[0]
        text = (
            f"The poles do not give the solved samples at {len(poorly_fitted):,} points that matter, such as "
            f"{label(worst)}, where the damage could be {subject.values['fit_damage_bound'][worst]:.3g} in place of "
            f"{subject.result.damage[worst]:.3g}. A local mode was missed, or the load varies with frequency."
        )
        yield Finding(f"{text} {remedy}", "resolve-doubtful", severe=True)
        return

    points = subject.hot_points(16)
    damage = subject.result.damage[points]
    is_significant = damage >= _MIN_REFIT_DAMAGE_FRACTION * damage.max()
    factors = np.where(is_significant, refit_factor(subject, subject.trial(points), damage), 1)
    largest = factors.max()
    if not largest <= _MAX_REFIT_FACTOR:  # written with "not", so that NaN counts too
        change = f"{largest:.3g} times" if largest < MAX_QUOTED_FACTOR else "by orders of magnitude"
        text = (
            "The sweep has too few frequencies to fix its poles: fitted again without one sample in seven, the damage "
            f"at {label(points[factors.argmax()])} changes {change}."
        )
        yield Finding(f"{text} {remedy}", "resolve-doubtful", severe=True)
