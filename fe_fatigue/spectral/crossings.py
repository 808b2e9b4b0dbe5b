"""Sine-on-random stress: how often it crosses each level, and from that the cycles that bound its rainflow damage.

Take tones (sines) with amplitudes A at frequencies f, on a Gaussian stress with the spectral moments m0 and m2. By
Rice's formula, the rate of upward crossings of a level u is the mean, over the tones' independent phases θ, of

    π · E|Σ f A sin θ + √m2 Z| · (the normal density of u − Σ A cos θ, with the variance m0),

where Z is a standard normal variable. The mean is taken over fixed combinations of phases, called nodes. The stress
axis is divided into equal cells. Each node's term is put in the cell that holds Σ A cos θ, so that one convolution with
the normal density serves all nodes. "Slope" means the time derivative of the stress, divided by 2π.

A swept tone is treated as steady at each of several "positions": instants along its sweep. Steady tones have one.
"""

import functools
import math

import numpy as np

from ..arrays import Array, Floats, Ints, PerPoint
from ..compiled import inlined, kernel
from .mixtures import Term, constant

#: The number of equal cells into which each point's range of stress is divided.
CELLS = 128
# The cells reach this many standard deviations above the sum of the amplitudes. The normal density has fallen to
# about 1e-14 of its peak there.
_TAIL_SIGMAS = 8.0
# Cells are widened to put a centre on a given level only if more than this many lie below that level. They then grow
# by at most an eighth.
_MIN_CELLS_BELOW_LEVEL = 8
# A floor for a point without stress. Its square is still a normal number in double precision.
_MIN_STRESS_RANGE = 1e-150
# A floor for a point without a random part. It and its reciprocal both fit in single precision.
_MIN_SLOPE_SIGMA = 1e-30
# A normal density whose variance, in cells², is below this is too narrow to sample at the cells' centres. A judgement:
# sampling gets the variance right within about 1% here, and loses it quickly below.
_MIN_SAMPLED_VARIANCE = 0.4

# The number of nodes for 2, 3, 4, and 5 or more tones. Each is a prime, as a Korobov lattice needs. A sweep needs
# fewer per position, because the errors of its positions cancel.
_STEADY_LATTICE_SIZES = (4099, 6007, 8191, 16381)
_SWEPT_LATTICE_SIZES = (127, 251, 509, 1021)
# The number of nodes for a single steady tone.
_STEADY_TONE_NODES = 512
# One swept tone has at least this many nodes. It gets up to eight times as many where the random stress is too weak
# to smooth over the gaps between them.
_MIN_SWEPT_TONE_NODES = 24

# The excess E|b + Z| − b is what the random part adds to the mean absolute slope, where the tones' slope is b, both in
# units of √m2. A polynomial fits it within 1e-5 for b from 0 to this. Beyond, it is negligible.
_EXCESS_FIT_LIMIT = np.float32(4.5)


def _fit_excess() -> tuple[np.float32, ...]:
    """The coefficients of the polynomial for E|b + Z| − b, highest power first, fitted at Chebyshev points."""
    samples = _EXCESS_FIT_LIMIT * (1 + np.cos(np.linspace(0, np.pi, 64))) / 2
    exact = [math.sqrt(2 / math.pi) * math.exp(-b * b / 2) - b * math.erfc(b / math.sqrt(2)) for b in samples]
    return tuple(np.polyfit(samples, exact, 9).astype(np.float32))


_EXCESS_COEFFICIENTS = _fit_excess()


@functools.cache
def _phase_nodes(tones: int, positions: int) -> Floats:
    """The cosines and sines of the phases to average over, as ``[position, cosine or sine, tone, node]``.

    Each position's nodes are shifted by a different irrational amount, so that the positions' errors cancel. One tone
    needs only a quarter of a turn, since the rest of the turn mirrors it.
    """
    # Phases are in turns. Each tone shifts by an irrational step from one position to the next: ``[position, tone]``.
    shift = (0.5 + np.arange(positions)[:, None] * np.sqrt(np.arange(tones) * 4 + 2.0 + np.pi)) % 1
    if tones == positions == 1:
        turns = (np.arange(_STEADY_TONE_NODES) + shift[:, :, None]) / _STEADY_TONE_NODES / 4
    elif tones == 1:
        # Eight interleaved sets of nodes, ordered so that the first one, two, four or eight sets are evenly spaced.
        set_offsets = np.array([0, 4, 2, 6, 1, 5, 3, 7])[:, None] / 8
        nodes = np.arange(_MIN_SWEPT_TONE_NODES) + (set_offsets + shift[:, :, None]) % 1
        turns = nodes.reshape(positions, 1, -1) / _MIN_SWEPT_TONE_NODES / 4
    elif positions == 1:
        count = _STEADY_LATTICE_SIZES[min(tones, 5) - 2]
        # Half of the lattice is enough, since the other half mirrors it. With the quarter turn that is added, a node
        # and its mirror image have opposite stresses and the same slope.
        turns = _korobov_lattice(tones, count)[None, :, : count // 2 + 1] / count + 0.25
    else:
        count = _SWEPT_LATTICE_SIZES[min(tones, 5) - 2]
        turns = _korobov_lattice(tones, count) / count + shift[:, :, None]
    return np.ascontiguousarray(np.stack([np.cos(2 * np.pi * turns), np.sin(2 * np.pi * turns)], axis=1), np.float32)


@functools.cache
def _korobov_lattice(tones: int, count: int) -> Ints:
    """``[tone, node]``: ``count`` nodes spread evenly over all the tones' phases, in units of 1/count of a turn.

    Node n has the phase n·g^j for tone j. Of up to 200 generators g, the one is taken that best integrates a periodic
    test function with a kink, which the crossing rate also has.
    """
    nodes = np.arange(count)
    fraction = nodes / count
    test_function = 1 + 6 * (fraction**2 - fraction + 1 / 6)

    def lattice_of(generator: int) -> Ints:
        powers = np.array([[pow(generator, j, count)] for j in range(tones)])
        return np.asarray(powers * nodes % count)

    generators = np.unique(np.linspace(2, count // 2, 200).astype(np.int64)).tolist()
    # Every lattice overestimates this function's integral, so the least sum has the least error.
    best = min(generators, key=lambda generator: test_function[lattice_of(generator)].prod(axis=0).sum())
    return lattice_of(best)


def crossing_rates(
    variance: Floats, slope_variance: Floats, amplitude: Floats, frequency: Floats, weight: Floats, level: PerPoint = 0
) -> tuple[Floats, Floats]:
    """The width of each point's cells, and the rate of upward crossings ``[cell, point]`` at their centres.

    ``variance`` and ``slope_variance`` are the random part's m0 and m2. The tones have an ``amplitude`` and a
    ``frequency`` ``[tone, position, point]``, and the positions' rates are summed with ``weight[position, point]``.
    Where it can be, one cell's centre is put on ``level``, so that an endurance limit there is resolved sharply.
    """
    highest_stress = amplitude.sum(axis=0).max(axis=0) + _TAIL_SIGMAS * np.sqrt(variance)
    # The highest stress lies two cells below the top of the last cell.
    width = np.maximum(highest_stress, _MIN_STRESS_RANGE) / (CELLS - 2)
    if np.any(level):
        # Centres lie at 0.5, 1.5, ... widths. Stretch the cells so that the last centre below ``level`` lands on it.
        centre_below = np.floor(level / width - 0.5) + 0.5
        can_align = (centre_below > _MIN_CELLS_BELOW_LEVEL) & (centre_below < CELLS)
        width = np.where(can_align, level / np.maximum(centre_below, 1), width)
    rates = np.zeros((len(width), CELLS))
    _fill_crossing_rates(
        np.sqrt(variance) / width,
        np.sqrt(slope_variance) / width,
        np.ascontiguousarray((amplitude / width).T),
        np.ascontiguousarray((amplitude * frequency / width).T),
        np.ascontiguousarray(weight.T),
        _phase_nodes(*amplitude.shape[:2]),
        rates,
    )
    return width, rates.T


def crossing_cycles(width: Floats, rates: Floats, per_cell: int = 1) -> Term:
    """The cycles that cross each level as often as the stress does, from the result of ``crossing_rates``.

    The fall in the crossing rate from one cell's centre to the next is the rate of cycles with an amplitude between
    the two. It is spread over ``per_cell`` amplitudes. A slow tone lingers near its peak, which makes the crossing
    rate rise with the level there, so some rates of cycles can be negative.
    """
    amplitude_in_cells = 0.5 + (np.arange(CELLS * per_cell) + 0.5) / per_cell
    cycle_rates = np.diff(rates, axis=0, append=0) / -per_cell
    return constant(np.repeat(cycle_rates, per_cell, axis=0), amplitude_in_cells[:, None] * width)


@kernel
def _fill_crossing_rates(
    sigma: Floats,
    slope_sigma: Floats,
    amplitude: Floats,
    slope_amplitude: Floats,
    weight: Floats,
    phases: Array,
    rates: Floats,
) -> None:
    """Fill ``rates[point, cell]`` by the formula at the top of this file, with all stress in units of a cell.

    ``sigma`` and ``slope_sigma`` are √m0 and √m2. ``amplitude`` and ``slope_amplitude`` are A and f·A, as
    ``[point, position, tone]``. ``weight`` is ``[point, position]``, and ``phases`` comes from ``_phase_nodes``.
    """
    node_count = max_nodes = phases.shape[3]
    stress = np.empty(max_nodes, np.float32)
    slope = np.empty(max_nodes, np.float32)
    # Each node's rate is shared between the two cells whose centres lie on either side of its stress.
    cell = np.empty(max_nodes, np.uint32)
    to_lower = np.empty(max_nodes, np.float32)
    to_upper = np.empty(max_nodes, np.float32)
    # The cells are at 1 to CELLS. Entry 0 is the mirror image of the first cell, and the last takes any overflow.
    cell_sums = np.empty(CELLS + 2)
    density = np.empty(4 * CELLS + 1)
    for p in range(len(sigma)):
        cell_sums[:] = 0
        random_slope = np.float32(max(slope_sigma[p], _MIN_SLOPE_SIGMA))
        per_random_slope = np.float32(1) / random_slope
        if amplitude.shape[2] == 1 and amplitude.shape[1] > 1:  # There is one tone, and it is swept.
            # Double the nodes until CELLS / node_count, about the gap between them, is within σ, or all are in use.
            node_count = _MIN_SWEPT_TONE_NODES
            while node_count < max_nodes and node_count * sigma[p] < CELLS:
                node_count *= 2
        for position in range(amplitude.shape[1]):
            if weight[p, position] == 0:
                continue
            stress[:node_count] = 0
            slope[:node_count] = 0
            for tone in range(amplitude.shape[2]):
                tone_stress = np.float32(amplitude[p, position, tone])
                tone_slope = np.float32(slope_amplitude[p, position, tone])
                cosine, sine = phases[position, 0, tone], phases[position, 1, tone]
                for i in range(node_count):
                    stress[i] += tone_stress * cosine[i]
                    slope[i] += tone_slope * sine[i]
            node_weight = np.float32(weight[p, position] * np.pi / node_count)
            for i in range(node_count):
                # Entry n of ``cell_sums`` is centred on the stress n − 0.5, so adding 0.5 gives a fractional index.
                place = min(abs(stress[i]) + np.float32(0.5), np.float32(CELLS))
                cell[i] = np.int32(place)
                excess = _excess(min(abs(slope[i]) * per_random_slope, _EXCESS_FIT_LIMIT))
                rate = node_weight * (abs(slope[i]) + random_slope * excess)
                to_upper[i] = rate * (place - np.floor(place))
                to_lower[i] = rate - to_upper[i]
            for i in range(node_count):
                cell_sums[cell[i]] += to_lower[i]
                cell_sums[cell[i] + np.uint32(1)] += to_upper[i]
        cell_sums[1] += cell_sums[0]
        # Sharing a node between two cells, and taking the S-N curve as straight over one, have already spread the
        # stress by a variance of a quarter of a cell². Only the rest is added.
        _convolve_with_normal(cell_sums[1 : CELLS + 1], max(sigma[p] ** 2 - 0.25, 0.0), density, rates[p])


@inlined
def _excess(b: np.float32) -> np.float32:
    """E|b + Z| − b for a standard normal Z, by Horner's rule."""
    c = _EXCESS_COEFFICIENTS
    high = (((c[0] * b + c[1]) * b + c[2]) * b + c[3]) * b + c[4]
    return np.float32(((((high * b + c[5]) * b + c[6]) * b + c[7]) * b + c[8]) * b + c[9])


@kernel
def _convolve_with_normal(cell_sums: Floats, variance: float, density: Floats, rates: Floats) -> None:
    """Add to ``rates[cell]`` the ``cell_sums`` spread by a normal density of this ``variance``, in cells².

    The stress is symmetric about zero, so half of each sum lies at its cell and half at that cell's mirror image.
    ``density`` is a work array, which holds the density at a distance of d cells in its entry ``middle`` + d.
    """
    middle = 2 * CELLS
    reach = min(int((_TAIL_SIGMAS + 1) * math.sqrt(variance)) + 1, 2 * CELLS)
    # exp(−d²/2σ²) follows from its value at d − 1 by two products, which saves calling exp for every distance d.
    value = 1.0
    ratio = math.exp(-0.5 / variance)
    total = 1.0
    ratio_step = ratio * ratio
    density[middle] = 1.0
    for distance in range(1, reach + 1):
        value = value * ratio
        ratio = ratio * ratio_step
        if variance < _MIN_SAMPLED_VARIANCE:  # Use three cells, with weights that give exactly this variance.
            value = variance / (2 - 2 * variance) if distance == 1 else 0.0
        density[middle + distance] = density[middle - distance] = value
        total += 2 * value
    for i in range(CELLS):
        if cell_sums[i] != 0:
            half = cell_sums[i] / (2 * total)
            for centre in (i, -1 - i):  # The cell, and its mirror image below zero stress.
                first, last = max(centre - reach, 0), min(centre + reach + 1, CELLS)
                target = rates[first : max(first, last)]
                weights = density[middle + first - centre :]
                for j in range(len(target)):
                    target[j] += half * weights[j]
