"""The cycles of a swept sine, from its stress amplitude on a frequency grid that is refined about each resonance.

The grid is a row of panels. Each has five Gauss-Lobatto nodes, and shares its end nodes with its neighbours.

A point's cycles are kept in bins of equal width in y = √(1 − √(amplitude/peak)), where the peak is the point's largest
amplitude over the sweep. So y runs from 0 at the peak to 1 at zero amplitude. Each bin has its rate of cycles and their
cubic mean amplitude. Near a resonance y is proportional to the distance from it in frequency, so the cycles are spread
evenly over a bin, and a bin can be divided at an endurance limit. A "place" is y times the number of bins: the place
2.5 is the middle of bin 2.

A panel of high amplitude is divided further, into equal "steps", at whose ends the amplitude is interpolated.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array, Floats, PerPoint
from ..compiled import inlined, kernel
from ..loading.sine import SineSweep
from .mixtures import Term, constant

#: The bins of amplitude per point. docs/background/accuracy.md gives the error that they and the grid leave.
BINS = 96

# The five-node Gauss-Lobatto rule on 0 to 1.
_NODES = (1 + np.array([-1, -math.sqrt(3 / 7), 0, math.sqrt(3 / 7), 1])) / 2
_WEIGHTS = np.array([9, 49, 64, 49, 9]) / 180
# A panel whose amplitude passes this fraction of the peak is interpolated in _STEPS equal steps. The others are only
# summed at their nodes. A judgement: at an S-N exponent of 3, a lower cycle does under 3% of a peak cycle's damage.
_INTERPOLATED_ABOVE = 0.3
_STEPS = 16
# [node, end of a step]: the weights that interpolate a panel's five values with a quartic.
_INTERPOLATION = np.ascontiguousarray(
    (np.vander(np.linspace(0, 1, _STEPS + 1), 5) @ np.linalg.inv(np.vander(_NODES))).T
)
# Every other end of a step is moved by this fraction of a bin, so that no step has zero width. The places are in single
# precision, and no two such numbers differ by exactly this.
_NUDGE = 1e-5 / 3
# A floor for the peak of a point without stress. An endurance limit divided by it does not overflow.
_MIN_PEAK = 1e-200

# The columns of ``sums[bin, column]``, in which one point's bins are gathered.
_CYCLES = 0
_CUBES = 1  # The cycles times the cube of amplitude/peak.
_DENSITY_JUMP = 2  # How much the cycles per unit of place change across the bin.


def lobatto_rule(edges: Floats) -> tuple[Floats, Floats]:
    """The Gauss-Lobatto nodes of the panels between ``edges``, and their weights in an integral."""
    width = np.diff(edges)[:, None]
    weights = np.append(width * _WEIGHTS[:4], 0)
    weights[4::4] += width[:, 0] * _WEIGHTS[4]  # A panel's last node is the next one's first.
    return np.append(edges[:-1, None] + width * _NODES[:4], edges[-1]), weights


class SweepGrid(NamedTuple):
    """The frequency grid of a sweep, with the time and the cycles that the sweep spends at each part of it."""

    #: ``[node]``, in Hz.
    frequency: Floats
    #: ``[node]``: the fraction of the time that each node stands for.
    time_fraction: Floats
    #: ``[panel, 5]``: the cycles that each of a panel's nodes stands for, per second of the event.
    node_cycles: Floats
    #: ``[panel, step]``: the cycles in each of a panel's equal steps, per second of the event.
    step_cycles: Floats

    @classmethod
    def of(cls, sweep: SineSweep, edges: Floats) -> "SweepGrid":
        """Build the grid for ``sweep``, with its panels between ``edges``, in Hz."""

        def cycles_per_hertz(frequency: Floats) -> Floats:
            """Cycles per Hz swept, divided by the duration of one pass from end to end of the sweep."""
            return np.asarray(frequency / (sweep.speed(frequency) * sweep.pass_duration))

        frequency, weights = lobatto_rule(edges)
        low = edges[:-1, None]
        width = np.diff(edges)[:, None]
        node_cycles = width * _WEIGHTS * cycles_per_hertz(low + width * _NODES)
        step_cycles = width / _STEPS * cycles_per_hertz(low + width * (np.arange(_STEPS) + 0.5) / _STEPS)
        time_fraction = weights * cycles_per_hertz(frequency) / frequency
        return cls(frequency, time_fraction, node_cycles, step_cycles)

    def binned(self, square: Floats) -> tuple[Floats, Array]:
        """Each point's peak amplitude and its ``bins[2, bin, point]``, from the squared amplitude ``[node, point]``.

        ``bins[0]`` is the cycles per second, and ``bins[1]`` their cubic mean amplitude as a fraction of the peak.
        """
        peak = square.max(axis=0)
        bins_by_point = np.zeros((square.shape[1], 2, BINS), np.float32)
        square_by_point = np.ascontiguousarray(square.T, float)
        _fill_bins(square_by_point, self.node_cycles, self.step_cycles, _INTERPOLATION, peak, bins_by_point)
        bins = np.ascontiguousarray(bins_by_point.transpose(1, 2, 0))
        # The kernel has turned ``peak`` from a square into an amplitude, and has left mean cubes in ``bins[1]``.
        np.cbrt(bins[1], out=bins[1])
        return peak, bins


def sweep_cycles(peak: Floats, bins: Floats, threshold: PerPoint) -> Term:
    """The cycles in the ``peak`` and ``bins`` of ``SweepGrid.binned``, as a rate and an amplitude for each bin.

    ``threshold`` is the amplitude below which the S-N curve gives no damage. The bin that holds it is divided there,
    which adds a row. Nothing is divided if the threshold is 0 at every point, or if there is only one bin.
    """
    rate = bins[0].astype(float)
    amplitude = bins[1] * peak
    if not np.any(threshold) or len(rate) == 1:
        return constant(rate, amplitude)
    place = BINS * np.sqrt(np.clip(1 - np.sqrt(threshold / np.maximum(peak, _MIN_PEAK)), 0, 1))
    divided = np.minimum(place.astype(np.int64), BINS - 1)
    points = np.arange(len(peak))
    # The divided bin keeps its part above the threshold, and a further row, at index BINS, takes the part below.
    rate = np.vstack([rate, rate[divided, points]])
    amplitude = np.vstack([amplitude, amplitude[divided, points]])
    for row, start, end in ((divided, divided, place), (BINS, place, divided + 1)):
        rate[row, points] *= end - start
        # The part's amplitude is peak · (1 − y²)², at the mean of y² between the places ``start`` and ``end``.
        mean_y_square = (start**2 + start * end + end**2) / (3 * BINS**2)
        amplitude[row, points] = peak * (1 - mean_y_square) ** 2
    return constant(rate, amplitude)


@kernel
def _fill_bins(
    square: Floats, node_cycles: Floats, step_cycles: Floats, interpolation: Floats, peak: Floats, bins: Array
) -> None:
    """Fill ``bins[point, cycles or mean cube, bin]`` from the squared amplitude ``square[point, node]``.

    ``peak`` comes in as the largest square at a node, and goes out as the largest interpolated amplitude.
    """
    node_count = square.shape[1]
    max_samples = len(node_cycles) * (_STEPS + 1) + 1
    node_cube = np.empty(node_count, np.float32)
    node_bin = np.empty(node_count, np.uint32)
    # A sample is an end of a step in an interpolated panel. cycles[j] belongs to the step that ends at sample j.
    sample_square = np.empty(max_samples, np.float32)
    cycles = np.zeros(max_samples)
    place = np.empty(max_samples)
    work = np.zeros((4, max_samples))
    sample_bin = np.empty(max_samples, np.uint32)
    sums = np.empty((BINS, 3))
    for p in range(len(square)):
        point_square = square[p]
        top_square = peak[p]
        samples = 0
        if top_square == 0:
            continue
        sums[:] = 0
        for n in range(node_count):
            relative = np.sqrt(np.float32(point_square[n] / top_square))
            node_cube[n] = relative * relative * relative
            node_bin[n] = np.uint32(min(_place_of(relative), np.float32(BINS - 1)))
        for panel in range(len(node_cycles)):
            first = np.uint32(4 * panel)
            a, b, c = point_square[first], point_square[first + 1], point_square[first + 2]
            d, e = point_square[first + 3], point_square[first + 4]
            if max(a, b, c, d, e) > _INTERPOLATED_ABOVE**2 * top_square:
                # a to e are the squares at the panel's five nodes. Interpolate them at the ends of its steps.
                w = interpolation
                for j in range(_STEPS):
                    value = a * w[0, j] + b * w[1, j] + c * w[2, j] + d * w[3, j]
                    sample_square[np.uint32(samples + j)] = (value + e * w[4, j]) / top_square
                    cycles[np.uint32(samples + j + 1)] = step_cycles[panel, j]
                sample_square[samples + _STEPS] = e / top_square
                cycles[samples + _STEPS + 1] = 0  # There is no step from this panel's end to the next one's start.
                samples = samples + _STEPS + 1
            else:
                for j in range(5):
                    sums[node_bin[first + j], _CYCLES] += node_cycles[panel, j]
                    sums[node_bin[first + j], _CUBES] += node_cycles[panel, j] * node_cube[first + j]
        # The true peak may lie between nodes, and its square is then this many times the largest at a node.
        overshoot = np.float32(1)
        for n in range(samples):
            overshoot = sample_square[n] if sample_square[n] > overshoot else overshoot
        peak[p] = math.sqrt(overshoot * top_square)
        for n in range(samples):
            place[n] = _place_of(np.sqrt(max(sample_square[n], np.float32(0)) / overshoot)) + _NUDGE * (n & 1)
        cube_scale = float(overshoot) ** -1.5
        _spread_steps(place[:samples], cycles, work, sample_bin, sums, cube_scale, bins[p])


@inlined
def _place_of(relative_amplitude: np.float32) -> np.float32:
    """The place among the bins of an amplitude that is this fraction of the peak."""
    return np.float32(np.float32(BINS) * np.sqrt(max(np.float32(1) - np.sqrt(relative_amplitude), np.float32(0))))


@inlined
def _cube_integral(place: float) -> float:
    """The integral over places, from 0 to this one, of (amplitude/peak)³, which is (1 − y²)⁶."""
    y2 = place * place / BINS**2
    return place * (1 + y2 * (-2 + y2 * (3 + y2 * (-20 / 7 + y2 * (15 / 9 + y2 * (-6 / 11 + y2 / 13))))))


@kernel
def _spread_steps(
    place: Floats, cycles: Floats, work: Floats, sample_bin: Array, sums: Floats, cube_scale: float, bins: Array
) -> None:
    """Spread the ``cycles[j + 1]`` of each step evenly from ``place[j]`` to ``place[j + 1]``, and fill the ``bins``.

    A step can span many bins. To avoid a loop over them, each sample is entered only in its own bin, as a jump in the
    density of cycles. A running sum of the jumps then gives the density at every edge of a bin.

    ``sums[bin, column]`` comes in with the panels that were not interpolated. Their cubes are relative to the largest
    amplitude at a node, and ``cube_scale`` makes them relative to the true peak. ``work`` and ``sample_bin`` are work
    arrays, and ``bins`` is one point's ``[cycles or mean cube, bin]``.
    """
    density, jump = work[0], work[1]
    # What a jump takes off its bin's sums, because it starts at its place and not at place 0.
    cycles_offset, cubes_offset = work[2], work[3]
    count = len(place)
    for j in range(count - 1):
        width = place[j + 1] - place[j]
        density[j + 1] = cycles[j + 1] / width if cycles[j + 1] else 0.0
    density[count] = 0  # No step follows the last sample. None precedes the first, and density[0] stays 0.
    for j in range(count):
        jump[j] = density[j + 1] - density[j]
        sample_bin[j] = np.uint32(min(place[j], BINS - 1))
        cycles_offset[j] = jump[j] * place[j]
        cubes_offset[j] = jump[j] * _cube_integral(place[j])
    for n in range(BINS):
        sums[n, _CUBES] *= cube_scale
    for j in range(count):
        sums[sample_bin[j], _CYCLES] -= cycles_offset[j]
        sums[sample_bin[j], _CUBES] -= cubes_offset[j]
        sums[sample_bin[j], _DENSITY_JUMP] += jump[j]
    start_density = 0.0
    for n in range(BINS):
        end_density = start_density + sums[n, _DENSITY_JUMP]
        bin_cycles = sums[n, _CYCLES] + end_density * (n + 1) - start_density * n
        cubes = sums[n, _CUBES] + end_density * _cube_integral(n + 1.0) - start_density * _cube_integral(1.0 * n)
        # An empty bin holds only round-off, whose ratio could be anything. So cap it at the bin's highest amplitude.
        max_cube = (1 - (n / BINS) ** 2) ** 6
        bins[0, n] = max(bin_cycles, 0)
        bins[1, n] = min(max(cubes / bin_cycles, 0), max_cube) if bin_cycles > 0 else 0
        start_density = end_density
