"""Mean-stress corrections: the fully reversed amplitude that does the same damage as a cycle with a mean.

There are two families. Goodman's rule and its like compare the mean with a strength. Walker's rule uses the cycle's
maximum, Smax = mean + amplitude, and an exponent γ (``gamma``). k is the S-N exponent in N · S^k = C. The threshold is
the amplitude up to which a cycle does no damage.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, PerPoint
from ..errors import InputError, require_finite
from .curve import Curve


class StrengthRule(NamedTuple):
    """A correction of the form amplitude / (1 − (mean/strength)^power). ``strength`` names a material's argument."""

    strength: str
    power: int


STRENGTH_RULES = {
    "goodman": StrengthRule("ultimate", 1),
    "gerber": StrengthRule("ultimate", 2),
    "soderberg": StrengthRule("yield_strength", 1),
    "morrow": StrengthRule("fatigue_strength", 1),
}
CORRECTIONS = (*STRENGTH_RULES, "smith-watson-topper", "walker", "none")
#: The factor on the amplitude has no bound where the mean reaches the strength, so it is capped. Any large value would
#: do, since the result marks such points.
_MAX_FACTOR = 1e3
#: A floor on the amplitude as a divisor. It is far above the smallest double, so that stress / floor stays finite.
_MIN_AMPLITUDE = 1e-200
#: Newton's method takes one last step once the error is below this, which leaves about the square of that error.
_NEWTON_TOLERANCE = 1e-5
_MAX_NEWTON_STEPS = 50
#: The quicker, trapezoidal rule of quadrature.py serves if damage ∝ (amplitude − threshold)^power, with at least this
#: power. A judgement; tests/materials/test_curves.py holds shallow curves to within 0.3% of the full quadrature.
_MIN_ONSET_POWER = 2
#: Both kγ and k(1 − γ) must also be at least this. It is a judgement too, held by the same test.
_MIN_POWER_WITH_MEAN = 0.7


def strength_factor(rule: str, mean: PerPoint, strength: float) -> PerPoint:
    """The factor on the amplitude under one of the ``STRENGTH_RULES``. Only Morrow's gives credit for compression."""
    relative_mean = mean / strength if rule == "morrow" else np.maximum(mean / strength, 0)
    return np.asarray(1 / np.maximum(1 - relative_mean ** STRENGTH_RULES[rule].power, 1 / _MAX_FACTOR))


def check_walker_exponent(value: float, what: str) -> float:
    """Return ``value`` if it lies between 0 and 1. Otherwise refuse it, under the name ``what``."""
    if not 0 < require_finite(value, what) < 1:
        raise InputError(f"{what} lies between 0 and 1, not {value:g}.")
    return float(value)


def walker_equivalent(amplitude: Floats, mean: PerPoint, gamma: float) -> Floats:
    """Walker's equivalent amplitude, Smax^(1−γ) · amplitude^γ. It is zero for a cycle that never reaches tension."""
    if not np.any(mean):
        return amplitude + mean  # Adding the zeros broadcasts the amplitudes against the means.
    max_stress = np.maximum(mean + amplitude, 0)
    return np.asarray(amplitude * (max_stress / np.maximum(amplitude, _MIN_AMPLITUDE)) ** (1 - gamma))


def walker_amplitude(equivalent: PerPoint, mean: PerPoint, gamma: float) -> PerPoint:
    """The amplitude that has this Walker ``equivalent`` about ``mean``: the inverse of ``walker_equivalent``."""
    compression: Floats = np.maximum(np.negative(mean), 0)
    if equivalent == 0 or not np.any(mean):
        return compression + equivalent
    # Let x be the smaller of the amplitude and Smax, so that the other is x + |mean|. The equation is then
    # x^p · (x + |mean|)^(1 − p) = equivalent. It is convex in log x, so Newton's steps close in from above.
    p = np.where(compression > 0, 1 - gamma, gamma)
    abs_mean = np.abs(mean)
    log_x = np.full(np.shape(mean), np.log(equivalent))
    for _ in range(_MAX_NEWTON_STEPS):
        x = np.exp(log_x)
        error = p * log_x + (1 - p) * np.log(x + abs_mean) - np.log(equivalent)
        log_x = log_x - error / (p + (1 - p) * x / (x + abs_mean))
        if np.abs(error).max() < _NEWTON_TOLERANCE:
            break
    return np.asarray(compression + np.exp(log_x))


def walker_fades_out(k: float, gamma: float, has_limit: bool) -> bool:
    """True if a curve of exponent ``k`` under Walker's rule starts its damage gently, whatever the mean.

    Just above the threshold, damage ∝ (amplitude − threshold)^power. With an endurance limit (``has_limit``) the power
    is k. Without a limit it is kγ about a tensile mean, and k(1 − γ) about a compressive mean. The power about a
    compressive mean must reach ``_MIN_ONSET_POWER``, and kγ and k(1 − γ) must both reach ``_MIN_POWER_WITH_MEAN``.
    """
    onset_power = k * (1 if has_limit else 1 - gamma)
    return onset_power >= _MIN_ONSET_POWER and k * min(gamma, 1 - gamma) >= _MIN_POWER_WITH_MEAN


class Walker(Curve):
    """A fully reversed curve under Walker's rule; γ = 0.5 gives the rule of Smith, Watson and Topper."""

    uses_mean = True

    def __init__(self, curve: Curve, gamma: float) -> None:
        self._curve = curve
        self._gamma = gamma
        self.unit = curve.unit

    def damage(self, amplitude: Floats, mean: PerPoint = 0.0) -> Floats:
        return self._curve.damage(walker_equivalent(amplitude, mean, self._gamma))

    def threshold(self, mean: PerPoint = 0.0) -> PerPoint:
        return walker_amplitude(self._curve.threshold(), mean, self._gamma)

    def kinks(self, mean: PerPoint = 0.0) -> list[PerPoint]:
        return [walker_amplitude(kink, mean, self._gamma) for kink in self._curve.kinks()]

    @property
    def fades_out(self) -> bool:
        return self._curve.is_power_law and walker_fades_out(self._curve.steepest, self._gamma, has_limit=False)

    @property
    def steepest(self) -> float:
        return self._curve.steepest
