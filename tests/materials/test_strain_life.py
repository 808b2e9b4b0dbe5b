"""The strain-life curve and its fit, against direct solutions of its equations and against Dirlik's thesis."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize
from support.local_strain import MAN_TEN, E, life, local_stress

import fe_fatigue as ff
from fe_fatigue.materials.strain_life import LIFE_METHODS

CURVE = ff.StrainLife(E, *MAN_TEN, "ksi")


def library(name):
    return ff.Material.library(name).curve


def reference_damage(amplitude, mean=0.0, rule="morrow"):
    stress = local_stress(amplitude)
    return 1 / life(stress, np.sign(mean) * (local_stress(abs(mean) + amplitude) - stress), rule)


@pytest.mark.parametrize("rule", ["morrow", "smith-watson-topper"])
@pytest.mark.parametrize("mean", [0, 40, -40])
def test_life_solves_the_equations(rule, mean):
    amplitudes = [5, 30, 60, 200]
    damage = ff.Material(CURVE, mean_correction=rule).cycle_damage(amplitudes, mean, unit="ksi")
    assert_allclose(damage, [reference_damage(amplitude, mean, rule) for amplitude in amplitudes], rtol=1e-8)


def test_local_stress_and_strain_lie_on_neubers_hyperbola():
    stress, strain = CURVE.local([0, 20, -150])
    assert_allclose(stress, [0, local_stress(20), -local_stress(150)])
    assert_allclose(stress * strain * E, [0, 20**2, 150**2])


@pytest.mark.parametrize("method", LIFE_METHODS)
@pytest.mark.parametrize("mean", [0, 100, -100, 1e6])
def test_damage_is_finite_and_never_falls(method, mean):
    damage = CURVE.replace(life_method=method).damage(np.append(0, np.geomspace(1e-200, 1e200, 4001)), mean)
    assert damage[0] == 0
    assert np.isfinite(damage).all()
    if abs(mean) < 1e6:
        assert (np.diff(damage) >= 0).all()


def life_spread(curve):
    """The largest factor by which the lives of the six methods differ."""
    amplitude = curve.amplitude(np.geomspace(1e2, 1e6, 9))
    lives = [curve.replace(life_method=method).cycles(amplitude) for method in LIFE_METHODS]
    return (np.max(lives, axis=0) / np.min(lives, axis=0)).max()


def test_the_six_ways_agree_only_for_consistent_constants():
    assert life_spread(library("RQC-100")) < 1.01
    assert library("RQC-100").warnings == library("Man-Ten").warnings == ()
    for name in ("Man-Ten old", "RQC-100 old"):
        assert life_spread(library(name)) > 5
        assert "inconsistent" in library(name).warnings[0]
        assert life_spread(library(name).consistent()) == pytest.approx(1, abs=1e-9)


def test_each_way_follows_its_own_equation():
    stress = local_stress(70)
    strength, hardening, sf, b, ef, c = MAN_TEN
    elastic, plastic = stress / E, (stress / strength) ** (1 / hardening)
    reversals = {
        "strain-ratio": (sf * plastic / (E * ef * elastic)) ** (1 / (c - b)),
        "strain-product": (E * elastic * plastic / (sf * ef)) ** (1 / (c + b)),
        "stress-strain": 2 * life(stress, 0, "smith-watson-topper"),
        "elastic": (stress / sf) ** (1 / b),
        "plastic": (plastic / ef) ** (1 / c),
    }
    for method, expected in reversals.items():
        assert 2 * CURVE.replace(life_method=method).cycles(70) == pytest.approx(expected)


@pytest.mark.parametrize(("name", "strength", "exponent"), [("Man-Ten", 174.6, 0.202), ("RQC-100", 167.0, 0.1)])
def test_consistent_constants_of_the_thesis(name, strength, exponent):
    curve = library(name).consistent()
    assert (round(curve.cyclic_strength, 1), round(curve.hardening_exponent, 3)) == (strength, exponent)


def narrow_band_result(material, rms, method="narrowband", **event):
    """Damage in one second at points with a flat band of stress from 99 to 101 Hz."""
    response = ff.StressPSD([99, 101], np.outer([0.5, 0.5], np.square(rms)), stress_unit="ksi")
    return ff.analyze(ff.Model(response), [ff.Event(duration=1, **event)], material, method=method)


@pytest.mark.parametrize("rule", ["morrow", "smith-watson-topper"])
@pytest.mark.parametrize("mean", [0.0, 30.0, -60.0])
def test_spectral_damage_matches_direct_integration(rule, mean):
    rms = [8, 25, 70]

    def expected(sigma):
        def density(z):
            return z * math.exp(-z * z / 2) * reference_damage(z * sigma, mean, rule)

        return 100 * integrate.quad(density, 0, 14, epsabs=0, epsrel=1e-5, points=[2, 4, 6])[0]

    wanted = list(map(expected, rms))
    material = ff.Material(CURVE, mean_correction=rule)
    assert_allclose(narrow_band_result(material, rms, mean_stress=f"{mean} ksi").damage, wanted, rtol=2e-4)
    per_point = narrow_band_result(material, [*rms, 1], mean_stress=np.array([mean, mean, mean, 5]))
    assert_allclose(per_point.damage[:3], wanted, rtol=2e-4)


def test_low_stress_tends_to_basquin():
    basquin = ff.Material(ff.Basquin.from_coefficient(168, -0.075, unit="ksi"))
    methods = ["dirlik", "tovo-benasciutti", "zhao-baker", "lalanne"]
    local, straight = (
        narrow_band_result(material, [0, 3], methods) for material in (ff.Material.library("RQC-100"), basquin)
    )
    for method in methods:
        assert_allclose(local.by_method[method], straight.by_method[method], rtol=1e-3)


def test_the_warning_reaches_the_result():
    assert any("inconsistent" in text for text in narrow_band_result(ff.Material.library("Man-Ten old"), [20]).warnings)


@pytest.mark.parametrize(("meets_at", "factor", "decades"), [(1, 1, 6), (1000, 2.88, 3), (100, 2.88**0.5, 4)])
def test_notched_curves_of_the_thesis(meets_at, factor, decades):
    expected = factor * 133 * np.array([2e2, 2e5]) ** (-0.095 - math.log10(2.88) / decades)
    assert_allclose(CURVE.notched(2.88, meets_at=meets_at).amplitude([1e2, 1e5]), expected)


def test_petersons_factor():
    assert ff.notch_factor(3, radius=0.5, material_length=0.5) == 2


def test_sensitivities_have_their_limits():
    percent = library("RQC-100").sensitivity(20)  # elastic: 2N = (S/σf′)^(1/b)
    assert [percent["fatigue_strength"], -percent["kt"]] == pytest.approx([1 / 0.075] * 2, rel=1e-3)
    assert percent["strength_exponent"] == pytest.approx(math.log(20 / 168) / 0.075, rel=1e-3)
    assert abs(percent["fatigue_ductility"]) < 1e-3
    assert CURVE.sensitivity(5000)["fatigue_ductility"] == pytest.approx(1 / 0.47, rel=0.02)


def specimens(count, life_scatter, stress_scatter):
    """The strain, stress and life of tests on Man-Ten, with random scatter."""
    rng = np.random.default_rng(1)
    strain = np.geomspace(0.0012, 0.02, count)
    reversals = np.exp([optimize.brentq(strain_error, 0, 30, args=(value,)) for value in strain])
    stress = 133 * reversals**-0.095 * rng.lognormal(0, stress_scatter, count)
    return strain, stress, reversals / 2 * 10 ** rng.normal(0, life_scatter, count)


def strain_error(log_reversals, strain):
    return 133 / E * math.exp(-0.095 * log_reversals) + 0.26 * math.exp(-0.47 * log_reversals) - strain


@pytest.mark.parametrize(("count", "noise", "tolerance"), [(6, 0, 1e-6), (200, 0.1, 0.03)])
def test_the_fit_recovers_known_constants(count, noise, tolerance):
    curve = ff.StrainLife.fit(*specimens(count, noise, noise / 5), youngs_modulus=E, unit="ksi")
    fitted = [curve.fatigue_strength, curve.strength_exponent, curve.ductility_exponent]
    assert_allclose(fitted, [133, -0.095, -0.47], rtol=tolerance)
    assert curve.fatigue_ductility == pytest.approx(0.26, rel=3 * tolerance)
    assert curve.scatter == pytest.approx(noise, rel=0.15, abs=1e-5)
    assert life_spread(curve) == pytest.approx(1)


@pytest.mark.parametrize(
    ("scales", "cause"),
    [((100, 1, 1), "0.004 for 0.4%"), ((1, 6.9, 1), "passes the strain"), ((1, 1, 0), "above zero")],
)
def test_a_fit_refuses_wrong_units(scales, cause):
    data = np.array(specimens(8, 0, 0)) * np.array(scales)[:, None]
    with pytest.raises(ff.InputError, match=cause):
        ff.StrainLife.fit(*data, youngs_modulus=E, unit="ksi")


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: CURVE.replace(youngs_modulus=203), "Give both in ksi"),
        (lambda: CURVE.replace(youngs_modulus=29.5e6), "Give both in ksi"),
        (lambda: CURVE.replace(strength_exponent=0.095), "negative"),
        (lambda: CURVE.replace(strength_exponent=-0.47, ductility_exponent=-0.095), "steeper"),
        (lambda: CURVE.replace(hardening_exponent=5), "hardening_exponent"),
        (lambda: CURVE.replace(life_method="elastc"), "Did you mean 'elastic'"),
        (lambda: CURVE.replace(unit="g"), "not a stress"),
        (lambda: CURVE.notched(0.5), "1 or more"),
        (lambda: CURVE.sensitivity(0), "does damage"),
        (lambda: ff.Material(CURVE, mean_correction="goodman"), "smith-watson-topper"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ff.InputError, match=cause):
        make()
