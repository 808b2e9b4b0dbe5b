"""The check of the spectral methods against rainflow counting, and its confidence interval."""

import dataclasses
import json
import math

import numpy as np
import pytest
from support.paper_beam import BASE, BEAM

import fe_fatigue as ff
from fe_fatigue.studies.verify import verify_result
from fe_fatigue.timedomain import count_cycles, modal_transient, synthesize

pytestmark = pytest.mark.slow

HOUR = ff.Event(duration="1 h")
TWO_BANDS = [20, 21, 40, 41, 200, 201, 260, 261], [0, 4, 4, 0, 0, 0.5, 0.5, 0]


def stress_psd(frequency, psd, scales=(1,)):
    return ff.Model(ff.StressPSD(frequency, np.outer(psd, scales), stress_unit="MPa"))


def basquin(k, **modifiers):
    return ff.Material(ff.Basquin(k, 1e14, unit="MPa", measure="amplitude"), **modifiers)


def verify_worst(*arguments, **options):
    """The verification of dirlik at the worst point."""
    return ff.verify(*arguments, **{"method": "dirlik", "points": 1, **options}).points[0]


@pytest.fixture(scope="module")
def beam():
    return BEAM.modal(modes=5, damping=0.05)


def test_a_narrow_band_has_the_rayleigh_damage():
    checked = verify_worst(stress_psd([99, 101], [50, 50]), HOUR, basquin(4))
    assert checked.rainflow == pytest.approx(3600 * 100 * (math.sqrt(2) * 10) ** 4 * 2 / 1e14, rel=0.003)


def test_it_agrees_with_a_plain_count_of_a_long_history():
    psd = ff.PSD(*TWO_BANDS, "MPa^2/Hz")
    material = basquin(3, kt=2)
    cycles = count_cycles(synthesize(psd, "1 h", sample_rate=2600), interpolate=True)
    checked = verify_worst(stress_psd(*TWO_BANDS), HOUR, material, tolerance=0.005)
    assert checked.rainflow == pytest.approx(cycles.damage(material, unit="MPa"), rel=0.015)
    assert checked.low < checked.rainflow < checked.high <= 1.005 * checked.rainflow


@pytest.mark.parametrize(("name", "kt", "rate"), [("7075-T6", 2.5, 3.33e-4), ("6061-T6", 1.5, 2.00e-4)])
def test_the_beam_of_irvine_and_larsen(beam, name, kt, rate):
    # The reference is the mean of 20 plain records, which leaves it uncertain by about 3%.
    checked = verify_worst(beam, ff.Event({"z": BASE}, 1), ff.Material.library(name, kt=kt))
    assert checked.low < rate * 1.03
    assert checked.high > rate / 1.03


def test_the_modal_transient_gives_the_same_damage(beam):
    material = basquin(4)
    checked = verify_worst(beam, ff.Event({"z": BASE}, 200), material)
    base = synthesize(BASE, 200, sample_rate=20_000)
    transient = modal_transient(beam, {"z": base}, sample_rate=20_000, unit="g", points=[checked.point])
    cycles = count_cycles(transient.stress[:, 0, 0], interpolate=True)
    assert cycles.damage(material, unit="psi") == pytest.approx(checked.rainflow, rel=0.08)


def test_each_counted_cycle_takes_its_own_mean():
    material = basquin(5, kt=2, mean_correction="goodman", ultimate="400 MPa")
    cycles = count_cycles(np.array([0, 100, 60, 80, 0]) * 1e6)  # 50 about 50, and 10 about 70
    expected = ((100 / (1 - 100 / 400)) ** 5 + (20 / (1 - 140 / 400)) ** 5) / 1e14
    assert cycles.damage(material, unit="Pa") == pytest.approx(expected, rel=1e-9)
    lower = count_cycles([-30, 70, 30, 50, -30])
    assert lower.damage(material.replace(mean_stress="30 MPa"), unit="MPa") == pytest.approx(expected, rel=1e-9)
    with pytest.raises(ff.InputError, match="one stress"):
        lower.damage(material.replace(mean_stress=np.ones(3)), unit="MPa")


def test_events_add_with_their_levels_repeats_and_means():
    model = stress_psd(*TWO_BANDS)
    material = basquin(4, mean_correction="goodman", ultimate="400 MPa")
    raised = ff.Event(duration="10 min", repeats=3, level_db=3, mean_stress="100 MPa")
    factor = 1 + 0.5 * (10 ** (3 / 20) / 0.75) ** 4
    both = verify_worst(model, [HOUR, raised], material)
    one = verify_worst(model, HOUR, material)
    assert both.rainflow == pytest.approx(factor * one.rainflow, rel=0.01)


def test_the_interval_matches_the_scatter_and_narrows_on_request():
    model = stress_psd(*TWO_BANDS)
    material = basquin(9)
    tight = verify_worst(model, HOUR, material, tolerance=0.006, seed=99)
    loose = [verify_worst(model, HOUR, material, tolerance=0.1, seed=seed) for seed in range(10)]
    assert all(checked.low < tight.high and tight.low < checked.high for checked in loose)
    half_width = np.mean([checked.high - checked.rainflow for checked in loose])
    assert 1.5 < half_width / np.std([checked.rainflow for checked in loose], ddof=1) < 5
    assert tight.cycles > 3 * loose[0].cycles
    assert loose[0] == verify_worst(model, HOUR, material, tolerance=0.1, seed=0) != loose[1]


def test_the_default_table_has_the_worst_points_and_the_methods_of_analyze():
    model = stress_psd(*TWO_BANDS, scales=[1, 3, 0, 2])
    material = basquin(5)
    verification = ff.verify(model, HOUR, material, points=2)
    assert [checked.point for checked in verification.points] == [1, 3]
    rows = json.loads(json.dumps(verification.rows(), allow_nan=False))
    names = list(verification.points[0].by_method)
    assert names[0] == "dirlik"
    assert {"calibrated", "jiao-moan", "narrowband"} < set(names)
    result = ff.analyze(model, HOUR, material, method=names)
    for row in rows:
        assert row["damage"] == pytest.approx(result.by_method[row["method"]][row["point"]])
        assert row["ratio_low"] < row["ratio"] < row["ratio_high"]
    assert verification.points[0].by_method["calibrated"] == pytest.approx(rows[0]["rainflow"], rel=0.055)
    assert "node 2: rainflow damage" in str(verification)


def test_a_method_that_falls_back_is_named():
    verification = ff.verify(stress_psd([90, 110], [1, 1]), HOUR, basquin(5))
    assert "low-2014 to dirlik" in verification.warnings[-1]


def test_it_says_when_it_cannot_reach_the_tolerance():
    model = stress_psd(*TWO_BANDS, scales=[1, 0])
    short = ff.verify(model, HOUR, basquin(12), method="dirlik", points=[0, 1], tolerance=0.005, max_samples=1e6)
    assert "Raise max_samples" in short.warnings[-2]
    assert "node 2 takes no damage" in short.warnings[-1]
    assert short.rows()[1]["ratio"] is None
    rare = ff.verify(model, HOUR, ff.Material.library("2024-T3"), method="narrowband", points=[0])
    assert "too rare to simulate" in rare.warnings[-1]
    assert (rare.points[0].low, rare.points[0].high) == (0, rare.points[0].by_method["narrowband"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 5}, "For 2% give 0.02"),
        ({"points": 0}, "1 or more"),
        ({"points": [7]}, "positions from 0 to 0"),
        ({"seed": 1.5}, "seed"),
        ({"method": "dirlick"}, "Did you mean 'dirlik'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ff.InputError, match=message):
        ff.verify(stress_psd(*TWO_BANDS), HOUR, basquin(5), **options)


def test_a_stored_result_is_refused():
    result = ff.analyze(stress_psd(*TWO_BANDS), HOUR, basquin(5))
    with pytest.raises(ff.InputError, match="stored result"):
        verify_result(dataclasses.replace(result, _analysis=None))
