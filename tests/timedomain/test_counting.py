"""Cycle counting and turning points, against ASTM E1049 and the package rainflow."""

from collections import Counter

import numpy as np
import pytest

from fe_fatigue import InputError
from fe_fatigue.timedomain import count_cycles, level_crossings, turning_points

ASTM = [-2, 1, -3, 5, -1, 3, -4, 4, -2]
METHODS = ["rainflow", "range-pair", "wetzel", "simple-range", "peak", "level-crossing"]


def counts_of(cycles, means=True):
    """The total count of each range, or of each pair of range and mean."""
    total = Counter()
    for cycle_range, mean, count in zip(cycles.range, cycles.mean, cycles.count, strict=True):
        total[(cycle_range, mean) if means else cycle_range] += count
    return dict(total)


def with_plateaus(seed, size=400):
    """A random history of whole numbers, in which each is held for one to three samples."""
    rng = np.random.default_rng(seed)
    return np.repeat(rng.integers(-9, 10, size), rng.integers(1, 4, size)).astype(float)


@pytest.mark.parametrize(
    ("method", "repeating", "expected"),
    [
        ("rainflow", False, {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}),
        ("rainflow", True, {3: 1, 4: 1, 7: 1, 9: 1}),
        ("range-pair", False, {3: 1, 4: 1, 6: 1, 8: 1}),
        ("simple-range", False, {3: 0.5, 4: 1, 6: 1, 7: 0.5, 8: 1}),
    ],
)
def test_worked_examples_of_astm_e1049(method, repeating, expected):
    assert counts_of(count_cycles(ASTM, method, repeating=repeating), means=False) == expected


@pytest.mark.parametrize("seed", range(20))
def test_same_cycles_as_the_rainflow_package(seed):
    rainflow = pytest.importorskip("rainflow")
    history = with_plateaus(seed) if seed % 2 else np.random.default_rng(seed).normal(size=500).round(1)
    cycles = count_cycles(history)
    expected = np.array([cycle[:3] for cycle in rainflow.extract_cycles(history)])
    np.testing.assert_array_equal(np.column_stack([cycles.range, cycles.mean, cycles.count]), expected)


@pytest.mark.parametrize("seed", range(10))
def test_three_methods_agree_from_extreme_to_extreme(seed):
    inner = with_plateaus(seed) if seed % 2 else np.random.default_rng(seed).normal(size=500)
    end = [inner.max(), inner.min(), 12, -12][seed % 4]
    history = [end, *inner, end]
    rainflow, pairs, wetzel = (counts_of(count_cycles(history, method)) for method in METHODS[:3])
    assert rainflow == pairs == wetzel


def test_wetzel_equals_the_sum_array_of_discrete_elements():
    history = np.array([-10, *with_plateaus(1), -10], int)
    # For each of Wetzel's elements: the direction in which it was last used, and how often it has been used.
    sign = np.full(21, -1)
    changes = np.zeros(21)
    for step in np.diff(history):
        used = np.flatnonzero(sign != np.sign(step))[: abs(step)]
        sign[used] *= -1
        changes[used] += 1
    expected = {element + 1: count for element, count in enumerate(-np.diff(changes) / 2) if count}
    assert counts_of(count_cycles(history, "wetzel"), means=False) == expected


@pytest.mark.parametrize("seed", range(5))
def test_a_repeating_block_has_the_cycles_that_one_more_repeat_adds(seed):
    block = with_plateaus(seed, 30)
    added = Counter(counts_of(count_cycles(np.tile(block, 4))))
    added.subtract(counts_of(count_cycles(np.tile(block, 3))))
    assert counts_of(count_cycles(block, repeating=True)) == dict(+added)


def test_peaks_pair_from_the_outside_in():
    # Peaks 5, 4, 3, 1 and valleys -4, -3, -1; the repetition adds the valley -2.
    assert counts_of(count_cycles(ASTM, "peak", reference=0)) == {
        (9, 0.5): 1,
        (7, 0.5): 1,
        (4, 1): 1,
        (1, 0.5): 1,
    }
    assert count_cycles(ASTM, "peak", reference=0, repeating=True).range.tolist() == [9, 7, 5, 2]
    assert count_cycles(np.add(ASTM, 100), "peak").range[:3].tolist() == [9, 7, 4]


def test_level_crossing_cycles_cross_each_level_as_the_history_does():
    history = with_plateaus(3)
    levels = np.arange(-9.5, 10)
    below = history[:, None] < levels
    assert level_crossings(history, levels).tolist() == (below[:-1] & ~below[1:]).sum(axis=0).tolist()
    cycles = count_cycles(history, "level-crossing")
    spans = np.abs(levels[:, None] - cycles.mean) < cycles.amplitude
    np.testing.assert_array_equal(2 * spans @ cycles.count, (below[:-1] != below[1:]).sum(axis=0))


def test_rainflow_lies_between_simple_range_and_level_crossing():
    history = np.random.default_rng(0).normal(size=2000).cumsum()
    counts = [count_cycles(history, method) for method in ("simple-range", "rainflow", "level-crossing")]
    low, middle, high = (cycles.count @ cycles.range**3 for cycles in counts)
    assert low < middle < high


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("history", [[], [3], [2, 2, 2]])
def test_a_history_that_never_moves_has_no_cycles(method, history):
    assert len(count_cycles(history, method, repeating=True, interpolate=True)) == 0


def test_one_rise_is_half_a_cycle():
    assert counts_of(count_cycles([0, 1, 4])) == {(4, 2): 0.5}


@pytest.mark.parametrize(("samples", "error"), [(6.37, 4e-3), (10.37, 3e-4), (20.37, 1e-5)])
def test_interpolation_finds_the_top_of_a_sine(samples, error):
    history = np.sin(2 * np.pi * np.arange(2000) / samples)
    assert np.abs(np.abs(turning_points(history, interpolate=True)[2:-2]) - 1).max() < error
    assert np.abs(turning_points(history)[2:-2]).min() < 1 - 10 * error


def test_interpolation_leaves_a_clipped_top_and_keeps_extremes_alternating():
    clipped = np.clip(np.sin(np.arange(500) / 5), -0.8, 0.8)
    assert np.abs(turning_points(clipped, interpolate=True)).max() == 0.8
    steps = np.diff(turning_points(with_plateaus(0), interpolate=True))
    assert (steps[1:] * steps[:-1] < 0).all()


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (np.array([0, np.nan, 1]), {}, r"NaN or infinity, first at index \[1\]"),
        (np.zeros((5, 2)), {}, "one row of samples"),
        ([1j, 2], {}, "real numbers"),
        (np.ma.masked_equal([1.0, 9, 2], 9), {}, "masked"),
        (ASTM, {"method": "rainflw"}, "Did you mean 'rainflow'"),
        (ASTM, {"reference": 0}, "reference level"),
    ],
)
def test_refusals(history, options, message):
    with pytest.raises(InputError, match=message):
        count_cycles(history, **options)
