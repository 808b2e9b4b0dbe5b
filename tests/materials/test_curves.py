"""Stress-life curves, their fits, and a material's modifiers, against closed forms."""

import numpy as np
import pytest
from scipy import stats
from support.builders import basquin, resonances, spectra

import fe_fatigue as ff

MPA = {"unit": "MPa", "measure": "amplitude"}
KSI = 6.894757293


def test_basquin_from_two_points_or_a_coefficient():
    assert ff.Basquin.from_points((400, 1e3), (100, 1e6), **MPA).cycles([400, 200]) == pytest.approx([1e3, 10**4.5])
    assert ff.Basquin.from_coefficient(900, -0.1, unit="MPa").cycles(900 * 2e6**-0.1) == pytest.approx(1e6)


def test_a_fit_is_the_regression_of_log_life_on_log_stress():
    stress = np.repeat([300, 250, 200, 150], 5)
    cycles = 1e20 / stress**6.0 * 10 ** np.random.default_rng(0).normal(0, 0.2, 20)
    curve = ff.Basquin.fit(stress, cycles, **MPA)
    line = stats.linregress(np.log10(stress), np.log10(cycles))
    assert (curve.k, np.log10(curve.C)) == pytest.approx((-line.slope, line.intercept))
    assert curve.scatter == pytest.approx(line.stderr * np.std(np.log10(stress)) * np.sqrt(20))


def test_slopes_knees_and_the_limit_follow_eurocode_3():
    """Detail category 100: the knee is at 0.737 of it, and the cut-off at 0.549 of the knee."""
    curve = ff.MultiSlope([3, 5], 2e6 * 100**3, [5e6], unit="MPa", measure="range", endurance_limit=40.4)
    assert 2 * curve.amplitude([2e6, 5e6, 1e8]) == pytest.approx([100, 73.7, 40.5], rel=1e-3)
    assert curve.cycles(20.1) == np.inf


def test_a_table_interpolates_extends_and_finds_its_limit():
    curve = ff.SNTable([100, 400, 200, 100], [1e6, 1e3, 1e4, 1e8], **MPA)
    assert curve.cycles([800, 200 * 2**0.5, 100 * 2**0.5, 99]) == pytest.approx([100, 10**3.5, 1e5, np.inf])
    assert ff.SNTable([200, 100], [1e4, 1e6], **MPA).cycles(50) == pytest.approx(1e8)
    with pytest.raises(ff.InputError, match="fit"):
        ff.SNTable([300, 310, 200], [1e3, 1e4, 1e5], **MPA)


@pytest.mark.parametrize("ratio", [-1, 0, 0.5, -3])
def test_the_handbook_equation(ratio):
    peak = 60
    life = 10 ** (18.22 - 7.77 * np.log10(peak * (1 - ratio) ** 0.62 - 10.15))
    amplitude, mean = peak * (1 - ratio) / 2 * KSI, peak * (1 + ratio) / 2 * KSI
    assert ff.Material.library("7075-T6").cycle_damage(amplitude, mean, unit="MPa") == pytest.approx(1 / life)


def test_no_damage_below_the_limit_or_in_compression():
    assert ff.Material.library("7075-t6").cycle_damage([6.6, 30], [0, -31], unit="ksi").tolist() == [0, 0]


@pytest.mark.parametrize(
    ("rule", "equivalent"),
    [
        ({"mean_correction": "goodman", "ultimate": "400 MPa"}, 100 / (1 - 50 / 400)),
        ({"mean_correction": "gerber", "ultimate": "0.4 GPa"}, 100 / (1 - (50 / 400) ** 2)),
        ({"mean_correction": "soderberg", "yield_strength": "250 MPa"}, 125),
        ({"mean_correction": "morrow", "fatigue_strength": "500 MPa"}, 100 / 0.9),
        ({"mean_correction": "morrow"}, 100 / (1 - 50 / 2e15**0.2)),
        ({"mean_correction": "smith-watson-topper"}, (150 * 100) ** 0.5),
        ({"mean_correction": "walker", "walker_exponent": 0.7}, 150**0.3 * 100**0.7),
        ({"mean_correction": "none"}, 100),
    ],
)
def test_mean_stress_rules(rule, equivalent):
    assert basquin(5, 1e15, kt=2, **rule).cycle_damage(50, 25, unit="MPa") == pytest.approx(equivalent**5 / 1e15)


def test_goodman_gives_no_credit_for_compression():
    material = basquin(5, 1e15, mean_correction="goodman", ultimate="400 MPa")
    assert material.cycle_damage(100, -200, unit="MPa") == pytest.approx(1e-5)


def test_knockdown_and_survival():
    material = basquin(5, 1e15, knockdown=0.8, survival=0.99, scatter=0.3)
    assert material.cycle_damage(80, unit="MPa") == pytest.approx(1e-5 * 10 ** (0.3 * 2.326348))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ff.Basquin(-0.1, 900, **MPA), "−1/b"),
        (lambda: ff.Basquin(5, 1e15, unit="N", measure="range"), "force"),
        (lambda: ff.Basquin(5, 1e15, unit="MPa", measure="amp"), "amplitude"),
        (lambda: ff.Basquin(7, 1e20, **MPA, endurance_limit=1e7), "not a life"),
        (lambda: basquin(survival=0.99), "scatter"),
        (lambda: basquin(survival=99), "probability"),
        (lambda: basquin(ultimate=310), "unit"),
        (lambda: basquin(ultimate="1 200 MPa"), "a number and a unit"),
        (lambda: basquin(mean_correction="goodman"), "ultimate"),
        (lambda: ff.Material.library("6061-T6", mean_correction="goodman"), "own rule"),
        (lambda: ff.Material.library("6061T6"), "6061-T6"),
        (lambda: ff.Material.library("6061-T6", Kt=2), "kt"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ff.InputError, match=cause):
        make()


@pytest.mark.parametrize("method", ["dirlik", "park"])
@pytest.mark.parametrize("curve", [(8, 2, 1, 0.9), (9, 2.5, 0, 0.1), (11, 3.5, 0, 0.3), (9.73, 3.24, 15.5, 0.3)])
def test_a_mean_per_point_on_a_shallow_handbook_curve_gives_what_each_mean_gives_alone(curve, method):
    frequency = np.linspace(20, 2000, 991)
    means = np.array([-200.0, 20.0, 700.0])
    model = spectra(frequency, resonances(frequency, [(60, 0.03, 100), (900, 0.03, 5)])[:, None] * [9, 1, 0.1])
    material = ff.Material(ff.MilHdbk(*curve))

    def damage(mean):
        return ff.analyze(model, ff.Event(duration=60, mean_stress=mean), material, method=method).damage

    alone = [damage(f"{mean} MPa")[point] for point, mean in enumerate(means)]
    assert damage(means) == pytest.approx(alone, rel=3e-3, abs=0)
