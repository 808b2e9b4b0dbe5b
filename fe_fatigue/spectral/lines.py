"""Tones (sines) as lines in a stress spectrum, so that a spectral method can be applied to sine-on-random vibration.

The level crossings (crossings.py) give an upper bound on the damage of tones on a random stress, as the narrow band
does without tones. Any other method scales that bound by its "damage ratio": its damage divided by the narrow band's.
Both damages are taken on the random spectrum with a line of variance A²/2 added for each tone of amplitude A.

A swept tone is treated as steady at each of several "positions": instants along its sweep. Steady tones have one.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, PerPoint
from .moments import band_moments
from .spectrum import Spectrum

# In a sampled PSD, a line is a triangle that reaches this fraction of its frequency to either side. A judgement: it is
# far narrower than any resonance, and far wider than round-off.
_LINE_HALF_WIDTH = 1e-7
# The power by which the damage ratio fades to 1 as one tone dominates. A judgement: the logarithm of the ratio keeps
# 97% of its value while the tone holds 80% of the moments, and about half at 95%.
_FADE_POWER = 16
# A floor for the moments of a point without stress, far below those of any real one.
_MIN_MOMENT = 1e-250


class ToneLines(NamedTuple):
    """The amplitude and the frequency of each tone's stress, at each position and stress point."""

    #: ``[tone, position, point]``, in the stress unit.
    amplitude: Floats
    #: ``[tone, position, point]``, in Hz.
    frequency: Floats
    #: ``[position, point]``: the fraction of the time that each position stands for.
    time_fraction: Floats

    def spectrum(
        self,
        random_moments: Mapping[float, Floats],
        bands: dict[int, Floats],
        gain: PerPoint,
        k: float,
        ultimate: float | None,
    ) -> Spectrum:
        """The spectrum of these lines plus a random stress, whose moments by order are in ``random_moments``.

        Each pair of a position and a point becomes one point of the spectrum. ``bands``, which already include
        the lines, and the other arguments are as for ``Spectrum``.
        """
        variance = self.amplitude**2 / 2
        log_frequency = np.log(self.frequency)
        moments = {
            order: (moment + (variance * np.exp(order * log_frequency)).sum(axis=0)).ravel()
            for order, moment in random_moments.items()
        }
        # The axis of length 3 is the order, 0 to 2.
        flat_bands = {count: values.reshape(count, 3, -1) for count, values in bands.items()}
        return Spectrum(moments, k, gain=self.for_all_positions(gain), bands=flat_bands, ultimate=ultimate)

    def for_all_positions(self, values: PerPoint) -> PerPoint:
        """``values[point]`` repeated for every position, to match the points of ``spectrum``. A scalar is kept."""
        return np.tile(values, len(self.time_fraction)) if np.ndim(values) else values

    def moment_fractions(self, random_moments: Mapping[float, Floats], order: int) -> Floats:
        """Each tone's fraction of the total moment of this order, as ``[tone, position and point flattened]``."""
        tone_moments = self.amplitude**2 / 2 * self.frequency**order
        total = np.maximum(tone_moments.sum(axis=0) + random_moments[order], _MIN_MOMENT)
        return np.asarray(tone_moments / total).reshape(len(tone_moments), -1)


class ToneRule:
    """How a method's damage ratio becomes a factor on the level-crossing bound.

    This default takes the ratio as it is, except that it fades to 1 as one tone comes to dominate both the stress and
    its slope. The stress is then nearly a sine, for which the bound is exact.
    """

    def effective_lines(
        self, lines: ToneLines, variance: Floats, exponent_at: Callable[[Floats], PerPoint]
    ) -> tuple[ToneLines, PerPoint]:
        """The lines to take the damage ratio on, and the S-N exponent for ``bound_factor``.

        This default returns the true ``lines``, and a dummy exponent of 0. A subclass may weaken the lines.

        ``variance`` is that of the random part. ``exponent_at`` gives the local S-N exponent for a Gaussian stress of
        some ``variance[position, point]``.
        """
        return lines, 0.0

    def bound_factor(
        self,
        damage_ratio: Floats,
        spectrum: Spectrum,
        lines: ToneLines,
        effective_lines: ToneLines,
        random_moments: Mapping[float, Floats],
        k: PerPoint,
    ) -> tuple[Floats, Array | None]:
        """The factor on the bound, from the ``damage_ratio`` on ``spectrum``, which includes the effective lines.

        The second value is None, or for a fitted rule the mask of the points outside its fit.
        """
        # A tone dominates if it holds nearly all of both m0 (the stress's variance) and m2 (its slope's).
        of_m0, of_m2 = lines.moment_fractions(random_moments, 0), lines.moment_fractions(random_moments, 2)
        dominance = np.minimum(of_m0, of_m2).max(axis=0)
        return damage_ratio ** (1 - dominance**_FADE_POWER), None


def band_moments_with_tones(
    frequency: Floats, psd: Floats, lines: ToneLines, count: int, splits: Sequence[float] | None
) -> Floats:
    """``moments[band, order 0 to 2, position, point]`` of ``psd[frequency, point]`` with the lines added to it.

    There are ``count`` bands, which meet at ``splits`` in Hz, or else have equal variance.
    """
    # A finer axis has the three corners of each line's triangle, and a zero just outside each end of the PSD.
    line_frequencies, line_index = np.unique(lines.frequency, return_inverse=True)
    corners = line_frequencies[:, None] * [1 - _LINE_HALF_WIDTH, 1, 1 + _LINE_HALF_WIDTH]
    outside_ends = frequency[[0, -1]] * [1 - _LINE_HALF_WIDTH, 1 + _LINE_HALF_WIDTH]
    axis = np.union1d(np.append(frequency, outside_ends), corners)

    # The random PSD is interpolated onto that axis.
    fractional_row = np.interp(axis, frequency, np.arange(len(frequency)))
    below = np.minimum(fractional_row.astype(np.int64), len(frequency) - 2)
    inside = (axis >= frequency[0]) & (axis <= frequency[-1])
    random_psd = (psd[below] + (fractional_row - below)[:, None] * (psd[below + 1] - psd[below])) * inside[:, None]

    # Each triangle's height gives it the area A²/2.
    apex_rows = np.searchsorted(axis, line_frequencies)[line_index.reshape(lines.frequency.shape)]
    heights = lines.amplitude**2 / (axis[apex_rows + 1] - axis[apex_rows - 1])
    moments = []
    for position in range(len(lines.time_fraction)):
        total_psd = random_psd.copy()
        np.add.at(total_psd, (apex_rows[:, position], np.arange(psd.shape[1])), heights[:, position])
        moments.append(band_moments(axis, total_psd, count, splits))
    return np.stack(moments, axis=2)
