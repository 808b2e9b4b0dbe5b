"""Choosing the few positions along a sweep that stand for all of it at one stress point.

A swept sine (a "tone") on random vibration is treated as steady at each of hundreds of "positions": instants along the
sweep. Working out the level crossings at each is costly. Most of a point's damage comes from the few positions near its
resonances, so each point keeps a weighted sample of positions. The file also finds a point's peak between positions.

m0 and m2 are the spectral moments of orders 0 and 2: the variance, and the variance weighted by frequency squared.
"""

import math

import numpy as np

from ..arrays import Floats, Ints
from ..compiled import kernel

#: The most positions of a sweep that are kept for a point. docs/background/accuracy.md gives the error that this
#: leaves: within 1.5% of the damage at S-N exponents of 3 and 8.
MAX_POSITIONS = 40

# An interpolated peak is accepted only if (the highest sample / that peak)² is above this, so it adds at most 8.5%. A
# judgement: the positions resolve every resonance, so a greater rise means that the samples do not fit a single one.
_MIN_SAMPLED_PEAK_SQUARE = 0.85
# A floor for the variance of a point without stress, far below that of any real one.
_MIN_VARIANCE = 1e-200
# Positions are sorted by their stress level into this many classes, and one more for the highest level itself.
_LEVEL_CLASSES = 64


def amplitude_sums_and_rates(square: Floats, frequency: Floats, m0: Floats, m2: Floats) -> tuple[Floats, Floats]:
    """The sum of the tones' amplitudes, and the stress's rate of zero crossings, both as ``[position, point]``.

    The tones have the squared amplitudes ``square[tone, position, point]`` at ``frequency[tone, position]``, and the
    random part has the moments ``m0`` and ``m2``.
    """
    amplitude_sum, rate = np.empty((2, len(m0), square.shape[1]))
    square_by_point = np.ascontiguousarray(square.swapaxes(1, 2))
    _fill_sums_and_rates(square_by_point, frequency**2, 2 * m0, 2 * m2, amplitude_sum, rate)
    return amplitude_sum.T, rate.T


@kernel
def _fill_sums_and_rates(
    square: Floats, frequency_square: Floats, twice_m0: Floats, twice_m2: Floats, amplitude_sum: Floats, rate: Floats
) -> None:
    """Fill ``amplitude_sum`` and ``rate``, both ``[point, position]``, from ``square[tone, point, position]``.

    The rate is √(m2/m0) of the whole stress. A tone's variance is half its square, so all moments here are doubled.
    """
    count = square.shape[2]
    total_m0 = np.empty(count)
    for p in range(len(amplitude_sum)):
        point_sum = amplitude_sum[p]
        total_m2 = rate[p]  # This row gathers m2, and is turned into the rate at the end.
        point_sum[:] = 0
        total_m2[:] = twice_m2[p]
        total_m0[:] = twice_m0[p] + _MIN_VARIANCE
        for tone in range(len(square)):
            tone_square = square[tone, p]
            weight = frequency_square[tone]
            for i in range(count):
                point_sum[i] += math.sqrt(tone_square[i])
            for i in range(count):
                total_m2[i] = total_m2[i] + weight[i] * tone_square[i]
                total_m0[i] = total_m0[i] + tone_square[i]
        for i in range(count):
            total_m2[i] = math.sqrt(total_m2[i] / total_m0[i])


def interpolated_peak(amplitude: Floats, position: Floats) -> Floats:
    """Each point's peak of ``amplitude[position, point]``, which may lie between two positions.

    ``position`` holds each position's coordinate along the sweep. Near a resonance 1/amplitude² is a parabola, so a
    parabola is put through the highest sample and its two neighbours. If it does not fit, that sample is returned.
    """
    points = np.arange(amplitude.shape[1])
    peak_index = amplitude.argmax(axis=0)
    sampled_peak = amplitude[peak_index, points]
    if len(position) < 3:
        return np.asarray(sampled_peak)
    three_samples = np.clip(peak_index, 1, len(position) - 2) + np.arange(-1, 2)[:, None]
    x = position[three_samples]
    y = (sampled_peak / amplitude[three_samples, points]) ** 2
    left_slope, right_slope = np.diff(y, axis=0) / np.diff(x, axis=0)
    curvature = (right_slope - left_slope) / (x[2] - x[0])
    # The parabola's minimum is y[1] − (its slope at x[1])² / (4·curvature), and y[1] is 1 at an interior peak.
    least_y = 1 - (left_slope + curvature * (x[1] - x[0])) ** 2 / (4 * curvature)
    is_interior = peak_index == three_samples[1]
    is_resonance = is_interior & (curvature > 0) & (least_y > _MIN_SAMPLED_PEAK_SQUARE)
    return np.asarray(sampled_peak / np.sqrt(np.where(is_resonance, least_y, 1)))


def sampled_positions(level: Floats, rate: Floats, time_fraction: Floats) -> tuple[Ints, Floats]:
    """The indices ``[slot, point]`` of the positions to keep, and the fraction of the time that each stands for.

    The damage at a position is estimated as its ``time_fraction[position]``, times its ``rate[position, point]`` of
    cycles, times a power of its stress ``level[position, point]``. The positions that do most damage are all kept.
    The others are put in order of level and sampled at even steps of damage. There are MAX_POSITIONS slots, and an
    unused slot has a time fraction of 0.
    """
    chosen = np.zeros((level.shape[1], MAX_POSITIONS), np.int64)
    weight = np.zeros((level.shape[1], MAX_POSITIONS))
    _sample_positions(np.ascontiguousarray(level.T), np.ascontiguousarray(rate.T), time_fraction, chosen, weight)
    return chosen.T, weight.T


@kernel
def _sample_positions(level: Floats, rate: Floats, time_fraction: Floats, chosen: Ints, weight: Floats) -> None:
    """Fill ``chosen`` and ``weight``, both ``[point, slot]``, by systematic sampling in proportion to importance.

    ``chosen`` gets the indices of the kept positions, and ``weight`` their time fractions. The S-N curve is not known
    here. So a position's importance is the sum of its fractions of the damage at the S-N exponents 3, 6 and 12, and the
    importances of all positions add up to 3.
    """
    count = len(time_fraction)
    cube = np.empty(count)
    importance = np.empty(count)
    cycles = np.empty(count)
    level_class = np.empty(count, np.uint32)
    by_level = np.empty(count, np.uint32)
    class_starts = np.empty(_LEVEL_CLASSES + 2, np.uint32)
    for p in range(len(level)):
        peak = 0.0
        for i in range(count):
            peak = level[p, i] if level[p, i] > peak else peak
        if peak == 0:
            continue

        damage_3 = damage_6 = damage_12 = 0.0
        for i in range(count):
            relative_level = level[p, i] / peak
            cube[i] = relative_level**3
            cycles[i] = time_fraction[i] * rate[p, i]
            level_class[i] = np.uint32(_LEVEL_CLASSES * relative_level)
            damage_3 = damage_3 + cycles[i] * cube[i]
            damage_6 = damage_6 + cycles[i] * cube[i] ** 2
            damage_12 += cycles[i] * cube[i] ** 4
        for i in range(count):
            importance[i] = cycles[i] * cube[i] * (1 / damage_3 + cube[i] / damage_6 + cube[i] ** 3 / damage_12)

        # A position is kept with the probability min(factor · importance, 1). Raise the factor until these
        # probabilities nearly add up to the number of slots.
        next_factor = MAX_POSITIONS / 3  # The importances add up to 3.
        for _ in range(6):
            expected_count = 0.0
            for i in range(count):
                expected_count += min(next_factor * importance[i], 1.0)
            factor = next_factor
            next_factor = next_factor * MAX_POSITIONS / expected_count

        # A counting sort puts the positions in order of level.
        class_starts[:] = 0
        for i in range(count):
            class_starts[level_class[i] + 1] += 1
        for n in range(_LEVEL_CLASSES + 1):
            class_starts[n + 1] += class_starts[n]
        for i in range(count):
            by_level[class_starts[level_class[i]]] = i
            class_starts[level_class[i]] += 1

        # From the highest level down, keep a position each time that the running sum of probabilities reaches 1.
        # Starting the sum at 0.5 puts each sample in the middle of the stretch that it stands for.
        running_sum = 0.5
        kept = 0
        kept_importance = 0.0
        for i in by_level[::-1]:
            probability = min(factor * importance[i], 1.0)
            running_sum += probability
            if running_sum >= 1 and kept < MAX_POSITIONS:
                chosen[p, kept] = i
                weight[p, kept] = time_fraction[i] / probability
                running_sum = running_sum - 1
                kept = kept + 1
                kept_importance = kept_importance + importance[i] / probability
        # Scale the weights so that the sample has the importance of the whole sweep.
        for n in range(kept):
            weight[p, n] *= 3 / kept_importance
