"""Local hysteresis loops, against closed forms, a model of springs and sliders, and the spectral damage."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.local_strain import E, life, local_stress, strain_at

import fe_fatigue as ff
from fe_fatigue.timedomain import count_cycles, hysteresis_loops, synthesize

MATERIAL = ff.Material.library("Man-Ten")


@pytest.mark.parametrize("rule", ["morrow", "smith-watson-topper"])
def test_an_interrupted_branch_goes_on_as_before(rule):
    loops = hysteresis_loops([50, -10, 20, -40], MATERIAL.replace(kt=2, mean_correction=rule), unit="ksi")
    top, small, large = local_stress(100), local_stress(30), local_stress(90)
    valley = top - 2 * local_stress(60)
    assert_allclose(loops.stress, [top, valley, valley + 2 * small, top - 2 * large, top])
    assert_allclose(loops.strain_amplitude, [strain_at(small), strain_at(large)])
    assert loops.damage == pytest.approx(1 / life(small, valley + small, rule) + 1 / life(large, top - large, rule))


def test_the_order_of_overloads_sets_the_mean():
    ripple = [0, 30] * 5
    after_tension = hysteresis_loops([-120, 120, *ripple], MATERIAL, unit="ksi")
    after_compression = hysteresis_loops([120, -120, 30, *ripple], MATERIAL, unit="ksi")
    assert np.median(after_tension.mean_stress) < 0 < np.median(after_compression.mean_stress)


def test_the_path_matches_springs_and_sliders():
    """Elastic-perfectly-plastic elements side by side have Masing's rule and memory, with no counting."""
    history = np.random.default_rng(3).uniform(-0.01, 0.01, 200)
    loops = hysteresis_loops(history, MATERIAL, calibration=lambda strain: strain)
    stress = np.linspace(0, 80, 4001)
    strain = strain_at(stress)
    stiffness = -np.diff(np.diff(stress) / np.diff(strain), append=0)
    stretch = np.zeros(4000)
    expected = []
    for step in np.diff(loops.strain, prepend=0):
        stretch = np.clip(stretch + step, -strain[1:], strain[1:])
        expected.append(stiffness @ stretch)
    assert_allclose(loops.stress, expected, atol=1e-3)
    assert_allclose(np.sort(loops.strain_amplitude), np.sort(count_cycles(history, repeating=True).amplitude))


def test_a_calibration_by_neubers_rule_changes_nothing():
    history = np.random.default_rng(0).normal(10, 40, 60)
    neuber = np.vectorize(lambda elastic: elastic**2 / E / local_stress(elastic))
    direct = hysteresis_loops(history * 1000, MATERIAL, unit="psi")
    assert_allclose(hysteresis_loops(history, MATERIAL, calibration=neuber).loop_damage, direct.loop_damage)


def test_one_loop_is_the_curve_with_every_modifier():
    material = MATERIAL.replace(kt=1.5, knockdown=0.8, survival=0.99, scatter=0.2)
    loops = hysteresis_loops([100, -500], material, unit="MPa")
    assert loops.damage == pytest.approx(material.cycle_damage(300, -200, unit="MPa"))


@pytest.mark.parametrize("history", [[], [5], [5, 5]])
def test_a_still_history_does_no_damage(history):
    assert hysteresis_loops(history, MATERIAL, unit="ksi").damage == 0


@pytest.mark.slow
@pytest.mark.parametrize("rule", ["none", "morrow"])
def test_a_narrow_band_history_agrees_with_the_spectral_damage(rule):
    material = MATERIAL.replace(mean_correction=rule)
    band = [98, 102]
    level = [225, 225]
    model = ff.Model(ff.StressPSD(band, np.transpose([level]), stress_unit="ksi"))
    spectral = ff.analyze(model, [ff.Event(duration=500)], material, method="narrowband").damage[0]
    records = (synthesize(ff.PSD(band, level, "ksi^2/Hz"), 500, sample_rate=1000, seed=i) for i in range(12))
    damage = [hysteresis_loops(record, material, unit="ksi", interpolate=True).damage for record in records]
    half_width = stats.t.ppf(0.995, 11) * stats.sem(damage)
    assert abs(np.mean(damage) - spectral) < half_width < 0.08 * spectral


@pytest.mark.parametrize(
    ("material", "options", "cause"),
    [
        (ff.Material.library("6061-T6"), {"unit": "ksi"}, "StrainLife"),
        (MATERIAL, {}, "either unit"),
        (MATERIAL.replace(mean_stress="5 ksi"), {"unit": "ksi"}, "from the history"),
        (MATERIAL.replace(kt=2), {"calibration": np.sqrt}, "kt at 1"),
        (MATERIAL, {"calibration": lambda load: 100 * load}, "from 0 to 1"),
        (MATERIAL, {"calibration": lambda load: np.interp(load, [0, 1], [0, 0.01])}, "must rise"),
    ],
)
def test_refusals(material, options, cause):
    with pytest.raises(ff.InputError, match=cause):
        hysteresis_loops([3, -1, 2, -2], material, **options)
