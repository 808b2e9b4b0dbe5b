"""Fitting an S-N line, log life against log stress, to test results, and the warnings about such a fit.

A run-out is a specimen whose test was stopped before it failed, so its life is only a lower bound. The fit maximises
the likelihood of a log-normal life, which without run-outs is the same as least squares. σ, or the scatter, is the
standard deviation of log10 life about the line. k is the exponent in N · S^k = C, so the line's slope is −k.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, floats
from ..errors import InputError
from ..findings import Finding

Mask = NDArray[np.bool_]

#: A scatter of log10 life below this is round-off: the points lie on their line.
_NO_SCATTER = 1e-6
#: The optimiser keeps 1/σ above this, so that its logarithm exists.
_MIN_PRECISION = 1e-9
#: The optimiser runs nearly to double precision.
_OPTIMISER_TOLERANCE = 1e-14
#: The fit has converged if its gradient per specimen is below this. A judgement, on data scaled to about 1.
_MAX_GRADIENT_PER_SPECIMEN = 1e-3
#: Run-outs that lengthen the fitted life by this factor get a warning. A judgement: a few ordinary run-outs stay below
#: it, and run-outs on an endurance limit can give a factor of ten.
_NOTABLE_LIFT = 3.0

# These recognise a supposed life that is really the limit at which the tests were stopped. All are judgements.
#: A life within this fraction of a round number counts as that number, since a machine stops a little after its limit.
_OVERSHOOT = 1e-3
#: Tests are not stopped before this many cycles.
_MIN_TEST_LIMIT = 1e5
#: An inner limit is a round life, below the longest, at which tests may have been stopped. More specimens must be said
#: to fail at it than outlast it. It must also be at least this many cycles, with at least this many such failures.
_MIN_INNER_LIMIT = 10 * _MIN_TEST_LIMIT
_MIN_FAILURES_AT_INNER_LIMIT = 3
#: Lives are taken as exact counts if there are at least this many, and over this fraction of them have more than two
#: significant digits.
_MIN_COUNTED_LIVES = 6
_MIN_UNROUNDED_FRACTION = 0.7
#: This keeps an exact power of ten in its own decade, in spite of the round-off in its logarithm.
_DECADE_NUDGE = 1 + 1e-12


class Specimens(NamedTuple):
    """The S-N points of a file. ``measure`` is "amplitude" or "range", where it is known."""

    stress: Floats
    cycles: Floats
    unit: str
    measure: str | None
    #: True for each specimen that did not fail.
    runouts: Mask
    warnings: tuple[Finding, ...]


class LogLogLine(NamedTuple):
    """log10 N = intercept + slope · log10 S, and the standard deviation of log10 N about it, if that is known."""

    intercept: float
    slope: float
    scatter: float | None


def runout_mask(runouts: ArrayLike | None, count: int) -> Mask:
    """The user's ``runouts`` as a mask of ``count`` points."""
    flags = np.zeros(count) if runouts is None else floats(runouts, "runouts")
    if flags.shape != (count,) or not np.isin(flags, (0, 1)).all():
        raise InputError(f"runouts needs true or false for each of the {count} points: true where it did not fail.")
    return flags.astype(bool)


def fit_line(stress: Floats, cycles: Floats, runouts: Mask) -> LogLogLine:
    """The S-N line of maximum likelihood. Its scatter is None with only two failures.

    The variance is multiplied by r / (r − 2) for r failures, so that without run-outs it is the usual unbiased one.
    """
    x, y = np.log10(stress), np.log10(cycles)
    failed = ~runouts
    failures = int(failed.sum())
    if runouts.any() and failures < 3:
        raise InputError(f"A fit with run-outs needs at least three failures, but there are {failures}.")
    if np.ptp(x[failed]) == 0:
        raise InputError("A line needs failures at two different stress levels at least.")

    # Start from the failures alone. A run-out adds to the scatter only if it outlasted that line.
    slope, intercept = np.polyfit(x[failed], y[failed], 1)
    residual = y - intercept - slope * x
    sigma = math.sqrt((residual[failed | (residual > 0)] ** 2).sum() / failures)
    if runouts.any() and sigma > _NO_SCATTER:
        # Fitting a correction, on centred and scaled data, keeps the optimiser's unknowns near 1.
        offset, tilt, sigma_factor = _censored_regression(x - x.mean(), residual / sigma, runouts)
        intercept = intercept + sigma * (offset - tilt * x.mean())
        slope = slope + sigma * tilt
        sigma = sigma * sigma_factor
    scatter = sigma * math.sqrt(failures / (failures - 2)) if failures > 2 else None
    return LogLogLine(float(intercept), float(slope), scatter)


def _censored_regression(x: Floats, y: Floats, runouts: Mask) -> tuple[float, float, float]:
    """The intercept, the slope and the standard deviation σ of y on x, where a run-out's y is only a lower bound.

    The unknowns are intercept/σ, slope/σ and the precision 1/σ. In these unknowns the log-likelihood is concave
    (Olsen, Econometrica 46, 1978), so it has a single maximum.
    """
    from scipy import optimize, stats

    # With this matrix, design @ unknowns is the standardised residual z = (y − intercept − slope · x) / σ.
    design = np.column_stack([-np.ones(len(x)), -x, y])
    failures = (~runouts).sum()

    def negative_log_likelihood(unknowns: Floats) -> tuple[float, Floats]:
        """The value and the gradient. A failure adds z²/2 + log σ, and a run-out adds −log P(Z > z)."""
        precision = unknowns[2]
        z = design @ unknowns
        log_survival = stats.norm.logsf(z)
        hazard = np.exp(stats.norm.logpdf(z) - log_survival)  # This is the derivative of −log_survival by z.
        value = np.where(runouts, -log_survival, z**2 / 2).sum() - failures * math.log(precision)
        gradient = np.where(runouts, hazard, z) @ design
        return value, gradient - [0, 0, failures / precision]

    bounds = [(None, None), (None, None), (_MIN_PRECISION, None)]
    best = optimize.minimize(
        negative_log_likelihood, [0, 0, 1], jac=True, method="L-BFGS-B", bounds=bounds, tol=_OPTIMISER_TOLERANCE
    )
    if np.abs(best.jac).max() > _MAX_GRADIENT_PER_SPECIMEN * len(x):
        raise InputError("The fit with run-outs does not converge. Check the points, or fit the failures alone.")
    scaled_intercept, scaled_slope, precision = map(float, best.x)
    return scaled_intercept / precision, scaled_slope / precision, 1 / precision


def lifted_by_runouts(line: LogLogLine, stress: Floats, cycles: Floats) -> tuple[Finding, ...]:
    """A warning if ``line`` gives a far longer life than a fit to the failures alone, at their lowest stress.

    ``line`` was fitted with the run-outs. ``stress`` and ``cycles`` hold only the failures.
    """
    slope, intercept = np.polyfit(np.log10(stress), np.log10(cycles), 1)
    log_lift = line.intercept - intercept + (line.slope - slope) * math.log10(stress.min())
    if log_lift < math.log10(_NOTABLE_LIFT):
        return ()
    text = (
        f"At a stress of {stress.min():g}, the run-outs make the fitted life {10**log_lift:.3g} times that of the "
        f"failures alone, and k {-line.slope:.3g} in place of {-slope:.3g}. If they lie on an endurance limit, one "
        "line does not describe both, and the fit to the failures alone is the safer one."
    )
    return (Finding(text, "runouts-lift-line"),)


def unmarked_runouts(cycles: Floats, runouts: Mask) -> tuple[Finding, ...]:
    """A warning if supposed failures lie at a round life that looks like the limit at which the tests were stopped."""
    decade = 10 ** np.floor(np.log10(cycles * _DECADE_NUDGE))
    nearest_round = np.round(2 * cycles / decade) * decade / 2  # This is 1, 1.5, 2, ... times a power of ten.
    is_round = (np.abs(cycles / nearest_round - 1) < _OVERSHOOT) & (nearest_round >= _MIN_TEST_LIMIT)
    in_two_digits = np.round(10 * cycles / decade) * decade / 10
    unrounded_fraction = np.mean(np.abs(in_two_digits - cycles) > 0.5)
    are_counted_exactly = len(cycles) >= _MIN_COUNTED_LIVES and unrounded_fraction > _MIN_UNROUNDED_FRACTION

    # Try each round life at which a specimen is said to have failed, from the longest down.
    for limit in np.unique(nearest_round[is_round & ~runouts])[::-1]:
        is_at_limit = is_round & (nearest_round == limit)
        failures = int((is_at_limit & ~runouts).sum())
        longer_lives = int((~is_at_limit & (cycles > limit)).sum())
        # Two specimens at one round life are not chance. Among lives that were counted to the cycle, nor is a single
        # life that is exactly round.
        is_not_chance = is_at_limit.sum() > 1 or (are_counted_exactly and limit in cycles)
        is_top_limit = longer_lives == 0 and is_not_chance
        is_inner_limit = (
            failures >= _MIN_FAILURES_AT_INNER_LIMIT and longer_lives < failures and limit >= _MIN_INNER_LIMIT
        )
        if is_top_limit or is_inner_limit:
            text = (
                f"The S-N fit takes {failures} {'life' if failures == 1 else 'lives'} of {limit:,.0f} cycles for "
                "failure, but tests are often stopped at such a round number. Mark the specimens that did not fail as "
                "run-outs."
            )
            return (Finding(text, "unmarked-runouts", severe=True),)
    return ()
