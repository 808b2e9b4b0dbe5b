"""The base class of all S-N curves, which give the cycles to failure N at a stress amplitude S.

The exponent k is the slope in N · S^k = C. The threshold is the amplitude up to which a cycle does no damage, and a
kink is an amplitude at which k jumps. The quadrature (quadrature.py) integrates damage over random amplitudes, and
needs all three. A ``PerPoint`` value is one number, or an array with a number for each stress point.
"""

import math
from abc import ABC, abstractmethod
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, PerPoint
from ..errors import InputError
from ..findings import Finding

#: Damage is capped here, far beyond any meaning, so that sums of it stay finite.
MAX_DAMAGE = 1e200
#: The largest S-N exponent that is worked with. A judgement: a steeper curve is level for all practical purposes.
MAX_EXPONENT = 100.0
#: By default a curve's largest exponent is max(_STEEPEST_TO_MEAN × its mean exponent, MIN_STEEPEST). Both numbers are
#: judgements on the high side, since too high a value only costs the quadrature some time.
_STEEPEST_TO_MEAN = 3
MIN_STEEPEST = 30.0
#: A floor on the fall of log stress between two lives, for a curve that is level there.
_MIN_LOG_FALL = 1e-9

#: The search for an amplitude divides its interval into this many parts in each round. It covers log amplitudes from
#: −64 to 64, which is enough for any unit, and ends near the limit of double precision.
_SEARCH_PARTS = 64
_LOWEST_LOG_AMPLITUDE = -64.0
_FIRST_SEARCH_STEP = 2.0
_SEARCH_TOLERANCE = 1e-13


class Curve(ABC):
    """The damage of one cycle, from its stress amplitude and mean in ``unit``.

    A subclass sets ``unit`` and writes ``damage``. If its curve is not smooth, it also writes ``threshold`` and
    ``kinks``, so that the numerical integration of damage can split its range there.
    """

    unit: str
    #: Where the data comes from.
    source: str = ""
    #: The file that the data was read from.
    file: Path | None = None
    #: The standard deviation of log10 life, where it is known.
    scatter: float | None = None
    #: True if ``damage`` has a rule of its own for the mean. Other curves are for fully reversed cycles.
    uses_mean: bool = False
    #: True for one straight line without an endurance limit, whose damage has a closed form.
    is_power_law: bool = False
    #: True for a weld class, which allows for scatter and for the mean stress already.
    is_design_curve: bool = False
    #: What the user should know about this curve's data.
    warnings: tuple[Finding, ...] = ()

    @abstractmethod
    def damage(self, amplitude: Floats, mean: PerPoint = 0.0) -> Floats:
        """1/N for each cycle; ``mean`` broadcasts against ``amplitude``. It never falls as the amplitude grows."""

    def threshold(self, mean: PerPoint = 0.0) -> PerPoint:
        """The amplitude up to which there is no damage."""
        return 0.0

    def kinks(self, mean: PerPoint = 0.0) -> list[PerPoint]:
        """The amplitudes above the threshold at which the slope jumps."""
        return []

    def with_correction(self, name: str) -> "Curve":
        """For a curve that uses the mean: the same curve under the mean-stress rule ``name``. The default refuses."""
        raise InputError(f"{type(self).__name__} has its own rule for the mean stress. Leave mean_correction out.")

    @property
    def exponent(self) -> float:
        """The exponent k for the spectral methods that need one: the secant slope between 1e4 and 1e7 cycles.

        It is capped at ``MAX_EXPONENT``.
        """
        high, low = self.amplitude([1e4, 1e7])
        return min(math.log(1e3) / max(math.log(high / low), _MIN_LOG_FALL), MAX_EXPONENT)

    @property
    def steepest(self) -> float:
        """The largest exponent k anywhere on the curve. The larger k, the higher the amplitudes to integrate over.

        The default is an estimate on the high side.
        """
        return max(_STEEPEST_TO_MEAN * self.exponent, MIN_STEEPEST)

    @property
    def fades_out(self) -> bool:
        """True if there are no kinks and damage rises smoothly from the threshold. That allows a quicker quadrature."""
        return False

    def cycles(self, amplitude: ArrayLike, mean: ArrayLike = 0.0) -> Floats:
        """Cycles to failure at each amplitude; infinite where there is no damage."""
        with np.errstate(divide="ignore", over="ignore"):
            return np.asarray(1 / self.damage(np.asarray(amplitude, float), np.asarray(mean, float)))

    def amplitude(self, cycles: ArrayLike, mean: ArrayLike = 0.0) -> Floats:
        """The amplitude that gives each life: the inverse of ``cycles``, found numerically."""
        lives, means = (array[..., None] for array in np.broadcast_arrays(np.asarray(cycles, float), mean))
        # This is a bisection in log amplitude, but with many trials in each round, on a new last axis. The lower end of
        # the interval moves up one step for each trial amplitude that outlasts the wanted life.
        log_low = np.full(lives.shape, _LOWEST_LOG_AMPLITUDE)
        step = _FIRST_SEARCH_STEP
        while step > _SEARCH_TOLERANCE:
            trials = np.exp(log_low + step * np.arange(1, _SEARCH_PARTS))
            outlasts = self.cycles(trials, means) > lives
            log_low = log_low + step * outlasts.sum(axis=-1, keepdims=True)
            step = step / _SEARCH_PARTS
        half_interval = _SEARCH_PARTS // 2 * step  # The answer is the middle of the last interval.
        return np.asarray(np.exp(log_low[..., 0] + half_interval))
