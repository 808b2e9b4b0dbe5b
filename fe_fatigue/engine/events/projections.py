"""The projections of a multiaxial stress history: signed, scalar histories that rainflow counting can take.

A multiaxial stress has no single history to count, and von Mises stress has lost its sign. So the stress is split into
projections, after Cristofori, Susmel and Tovo (Int. J. Fatigue 30, 2008). The input is a few linear combinations of the
stress components, called "rows", whose squares add up to the squared equivalent stress (von Mises, for example). The
projections are those rows, rotated onto the principal axes of their covariance. Each is linear in the stress, so it has
a true sign and no false cycles. A proportional stress has just one.

Only the main projection, which does the most damage, is counted. The others raise its amplitudes by the factor √Σ
(Dᵢ/D₁)^(2/k), where Dᵢ is the damage of projection i, D₁ is that of the main one, and k is the S-N exponent (damage ∝
amplitude^k). If another projection has a wider range than the main one, it is counted too, since its few large cycles
may be all that pass the knee of the S-N curve.

- A "shape" is one fixed stress field: that of a mode or of a static load case.
- The "motion" is the factor on each shape over time. The stress history is the sum of factor × shape.
- The "screening" is a quick pass over the histories, without rainflow counting. It finds their extremes, and estimates
  their damage Σ amplitude^k from level crossings, at the two ``SCREENING_EXPONENTS`` k = 3 and k = 9.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats, PerPoint
from ...timedomain.integration.motion import Motion
from ...timedomain.rainflow.screening import SCREENING_EXPONENTS, Screening, screen_histories

#: A second projection is counted if its range is this many times that of the main one. A judgement: a range that is
#: barely wider would double the work for little change.
_WIDER_RANGE = 1.1
#: A projection with less than this fraction of the point's largest variance is round-off, and is taken as zero.
#: Eigenvalues in double precision are good to about 1e-16 of the largest, which this clears with room to spare.
_ROUND_OFF_VARIANCE = 1e-12
#: Stands for the logarithm of zero damage. It is finite, so that it can be interpolated.
LOG_OF_ZERO = -1e6
#: A floor on a damage as a divisor. The ratio must not overflow, so it is larger than ``TINY``.
_DAMAGE_FLOOR = 1e-100

#: (point indices, one projection index for each of those points). The pair indexes an array ``[point, projection]``.
Selection = tuple[Array, Array]


class Projections(NamedTuple):
    """The projections of the stress at some points.

    The history of projection i at point p is ``centre[p, i] + rms[p, i] * weights[p, i] @ motion.values``.
    """

    #: ``[point, projection, shape]``, scaled to give a history with an RMS of 1.
    weights: Floats
    #: ``[point, projection]``: the steady value of each history, and its RMS about that value.
    centre: Floats
    rms: Floats
    #: The lowest and highest value and the estimated damage of each history, at that RMS of 1.
    screening: Screening

    @classmethod
    def from_rows(cls, rows: Floats, motion: Motion, every_sample: Array | bool = False) -> "Projections":
        """Find the projections of the stress at each point, and screen their histories.

        ``rows[point, row, shape]`` is the value of each row for one unit of each shape. To save time, the screening
        may skip samples of a long history, except at the points where the mask ``every_sample`` is true.
        """
        variance, axes = np.linalg.eigh(rows @ motion.covariance @ rows.swapaxes(1, 2))
        principal_rows = axes.swapaxes(1, 2) @ rows
        largest_variance = np.abs(variance[:, -1:])  # eigh sorts in ascending order
        is_significant = variance > _ROUND_OFF_VARIANCE * largest_variance
        rms = np.sqrt(variance * is_significant)
        weights = principal_rows * motion.scale / _as_divisor(rms)[..., None]
        centre = principal_rows @ motion.centre
        # A history's mean frequency is the RMS of its change per sample, over its RMS. It says how many samples the
        # screening can skip, and is known only if the time steps are even.
        radians_per_sample = None
        if motion.step_covariance is not None:
            change_variance = (principal_rows @ motion.step_covariance * principal_rows).sum(axis=2)
            radians_per_sample = np.sqrt(np.abs(change_variance)) / _as_divisor(rms)
        screening = screen_histories(motion.values, weights, centre, rms, radians_per_sample, every_sample)
        return cls(weights, centre, rms, screening)

    @property
    def damage_proxy(self) -> Floats:
        """``[point, projection]``: a squared amplitude that ranks the projections by damage.

        The material is not known yet, so the damages at k = 3 and k = 9 are both used. Their product grows as
        amplitude^(3 + 9), so its power 2 / (3 + 9) grows as amplitude². This ranks by the geometric mean of the two
        damages, which stands for a curve with k = 6.
        """
        damage_product = self.screening.damage.prod(axis=0)  # of the history scaled to an RMS of 1
        return np.asarray(self.rms**2 * damage_product ** (2 / sum(SCREENING_EXPONENTS)))

    def select_for_rainflow(self) -> list[Selection]:
        """The projections to count, as one or two selections.

        The first has the main projection of every point. The second has the projection of widest range, at just the
        points where that range is over ``_WIDER_RANGE`` times the main one's. It is left out if there are none.
        """
        points = np.arange(len(self.rms))
        main = self.damage_proxy.argmax(axis=1)
        selections = [(points, main)]
        stress_range = self.rms * (self.screening.high - self.screening.low)
        with_wider = np.flatnonzero(stress_range.max(axis=1) > _WIDER_RANGE * stress_range[points, main])
        if len(with_wider):
            selections.append((with_wider, stress_range[with_wider].argmax(axis=1)))
        return selections

    def unit_tensors(self, stress: Floats, motion: Motion) -> Floats:
        """``[point, projection, component]``: the stress tensor that goes with one unit of each projection.

        This is the regression covariance(tensor, projection) / variance(projection), for the shapes
        ``stress[shape, point, component]``. One of the two divisions by the RMS is already in ``weights``.
        """
        covariance_with_stress = (self.weights / motion.scale) @ motion.covariance @ stress.swapaxes(0, 1)
        return np.asarray(covariance_with_stress / _as_divisor(self.rms)[..., None])


def _as_divisor(rms: Floats) -> Floats:
    """``rms`` with infinity in place of zero, so that dividing by an empty projection gives zero."""
    return np.where(rms > 0, rms, np.inf)


def log_damage_ratios(unit_damage: Floats, rms: Floats, main: Selection) -> Floats:
    """``[exponent, projection, point]``: the logarithm of each other projection's damage over the main one's.

    ``unit_damage[exponent, point, projection]`` is the damage that each would do if its ``rms`` were 1, so its true
    damage is unit_damage × rms^k. The result is ``LOG_OF_ZERO`` for the ``main`` projection itself, and wherever
    either damage is zero.
    """
    rms_ratio = rms / _as_divisor(rms[main])[:, None]
    rms_ratio[main] = 0  # the main projection is not one of the others
    main_damage = unit_damage[:, *main]
    exponents = np.reshape(SCREENING_EXPONENTS, (2, 1, 1))
    ratio = unit_damage * rms_ratio**exponents / np.maximum(main_damage, _DAMAGE_FLOOR)[..., None]
    # A history without cycles has no damage at either exponent, so it is enough to test the first.
    main_has_damage = main_damage[0] > 0
    has_ratio = ratio.all(axis=0) & main_has_damage[:, None]
    log_ratio = np.log(np.where(has_ratio, ratio, 1))
    return np.where(has_ratio, log_ratio, LOG_OF_ZERO).swapaxes(1, 2)


def signed_mean(mean: Floats, sense: PerPoint) -> Floats:
    """The mean stress to put on the S-N curve, for cycles whose ``mean`` is positive in tension.

    Compression is a benefit in a uniaxial stress, where ``sense`` is ±1. In shear, where it is 0, one direction is in
    tension whatever the sign, so a negative mean counts as a positive one. In between, the factor on a
    negative mean runs linearly from 1 to −1: it is 2 |sense| − 1.
    """
    return np.where(mean > 0, mean, mean * (2 * np.abs(sense) - 1))
