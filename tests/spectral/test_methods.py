"""The spectral methods against published and reference values, in their limits, and on extreme spectra."""

import json

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad
from support.builders import SECOND, basquin, resonances, spectra
from support.paths import DATA

import fe_fatigue as ff
from fe_fatigue.spectral import Mixture, rayleigh
from fe_fatigue.spectral.methods import METHODS
from fe_fatigue.spectral.methods.distributions import dirlik_weights
from fe_fatigue.spectral.moments import band_moments, moment_weights

REFERENCE = json.loads((DATA / "methods.json").read_text())
FINE = np.linspace(10, 2000, 39801)
TWO_PEAKS = spectra(FINE[::10], resonances(FINE[::10], REFERENCE["spectra"]["two far apart"]))


@pytest.mark.parametrize("case", REFERENCE["cases"], ids=lambda case: f"{case['spectrum']}-{case['k']}")
def test_reference_damage(case):
    model = spectra(FINE, resonances(FINE, REFERENCE["spectra"][case["spectrum"]]))
    expected = case["damage_per_second"]
    result = ff.analyze(model, SECOND, basquin(case["k"], case["C"]), method=list(expected))
    assert {name: damage[0] for name, damage in result.by_method.items()} == pytest.approx(expected, rel=1e-3, abs=0)
    assert not result.status[0] & ff.Status.FALLBACK


@pytest.mark.parametrize(
    "row",
    [
        (0.644, 0.701, 0.256, 0.112, 0.153, 0.642),
        (0.567, 0.650, 0.254, 0.222, 0.242, 0.555),
        (0.403, 0.500, 0.307, 0.116, 0.356, 0.398),
        (0.293, 0.490, 0.107, 0.439, 0.768, 0.146),
    ],
)
def test_table_3_5_of_dirliks_thesis(row):
    d1, d2, d3, r = dirlik_weights(*row[:2])
    assert (1.25 * d1, r, d2, d3) == pytest.approx(row[2:], abs=0.003)


@pytest.mark.parametrize(("method", "life"), [("dirlik", 7543), ("narrowband", 3155)])
def test_problem_7_of_msc_fatigue(method, life):
    """Lines of 10,000 MPa² at 1 Hz and 2,500 at 10 Hz. The lives, in seconds, were worked out apart from this code."""
    width = 1e-3
    frequency = np.add.outer([1, 10], [-width, 0, width]).ravel()
    model = spectra(frequency, np.outer([10_000, 2_500], [0, 1 / width, 0]))
    material = ff.Material(ff.Basquin(4.2, 1e15, unit="MPa", measure="range"))
    assert 1 / ff.analyze(model, SECOND, material, method=method).damage[0] == pytest.approx(life, abs=0.5)


@pytest.mark.parametrize("frequency", [[0, 3, 50, 51, 2000], [1000, 1000.001, 1000.002]])
def test_moments_are_exact_for_a_psd_that_is_linear_between_samples(frequency):
    f = np.array(frequency, float)
    orders = [0, 0.25, 1, 2, 4]
    psd = np.random.default_rng(0).random(len(f))
    exact = [quad(lambda x, j=j: x**j * np.interp(x, f, psd), f[0], f[-1], points=f[1:-1])[0] for j in orders]
    assert moment_weights(f, orders) @ psd == pytest.approx(exact, rel=1e-7)


def test_bands_split_between_samples():
    f = np.array([0.0, 90])
    ramp = np.array([[0.0], [90]])
    edges = 90 * np.sqrt([0, 1 / 3, 2 / 3, 1])
    for splits, cuts in ((None, edges), ([10, 20], np.array([0, 10, 20, 90]))):
        exact = np.transpose([np.diff(cuts ** (j + 2)) / (j + 2) for j in range(3)])
        assert band_moments(f, ramp, 3, splits)[..., 0] == pytest.approx(exact)


def test_the_users_split_frequency():
    f = np.array([10, 11, 19, 20, 500, 501, 599, 600.0])
    model = spectra(f, [0, 9, 9, 0, 0, 1, 1, 0])
    parts = [spectra(f[:4], [0, 9, 9, 0]), spectra(f[4:], [0, 1, 1, 0])]
    apart = sum(ff.analyze(part, SECOND, basquin(), method="narrowband").damage for part in parts)
    split = ff.analyze(model, SECOND, basquin(), method="sakai-okamura", split_frequencies=[100])
    assert split.damage == pytest.approx(apart)
    with pytest.raises(ff.InputError, match="needs 2"):
        ff.analyze(model, SECOND, basquin(), method="gao-moan", split_frequencies=[100])


@pytest.mark.parametrize("k", [2, 7.3, 30])
def test_lalanne_agrees_with_its_closed_form_and_with_rices_density(k):
    result = ff.analyze(TWO_PEAKS, SECOND, basquin(k, 1.0), method="lalanne")
    alpha = result.irregularity[0]
    width = np.sqrt(1 - alpha**2)
    half = (np.sqrt(2) * width) ** k * special.gamma((1 + k) / 2) / np.sqrt(np.pi)
    tail = stats.t.cdf(alpha * np.sqrt(k + 2) / width, k + 2)
    moment = width**2 / 2 * half + alpha * 2 ** (k / 2) * special.gamma(1 + k / 2) * tail
    assert quad(lambda z: z**k * ff.peak_density(z, alpha), 0, 15)[0] == pytest.approx(moment)
    assert result.damage == pytest.approx(result.zero_crossing_rate / alpha * result.rms_stress**k * moment, rel=1e-6)


def hard_spectra():
    """Single lines, nothing, very wide bands and far-apart lines, as psd[frequency, point]."""
    f = np.append(0, np.geomspace(1e-2, 1e5, 300))
    rng = np.random.default_rng(0)
    lines = np.eye(len(f))
    columns = [0 * f, lines[0], lines[150], lines[-1], 1 + 0 * f, 1 / (1 + f) ** 2, 1 / (1 + f) ** 4, f**2]
    columns += [lines[i] + lines[j] * 10.0**e for i, j in ((1, 290), (100, 200), (150, 152)) for e in range(-24, 8, 2)]
    columns += [resonances(f, 10 ** rng.uniform([0, -2, -4], [4, -0.5, 0], (3, 3))) for _ in range(60)]
    psd = np.transpose(columns)
    return f, psd / np.maximum(moment_weights(f, [0]) @ psd, 1e-300)


@pytest.mark.parametrize("k", [2, 3, 12, 30])
def test_damage_is_sound_for_any_spectrum(k):
    f, psd = hard_spectra()
    material = ff.Material(ff.Basquin(k, 1e9**k, unit="Pa", measure="amplitude"), ultimate="900 MPa")
    result = ff.analyze(spectra(f, psd * 1e16, "Pa"), SECOND, material, method=list(METHODS))
    for name, damage in result.by_method.items():
        assert np.isfinite(damage).all(), name
        assert damage[0] == 0 and (damage[1:] > 0).all(), name
    assert all(np.isfinite(values).all() for values in result.fields().values())
    for name in ("dirlik", "tovo-benasciutti", "zhao-baker", "zhao-baker-2", "park", "jun-park"):
        assert (result.by_method[name] <= 30 * result.by_method["lalanne"]).all() or k > 12, name


@pytest.mark.slow
@pytest.mark.parametrize("name", METHODS)
def test_each_method_reaches_its_limit_smoothly(name):
    def ratio_to_narrowband(width):
        model = spectra(100 + width * np.array([-1.0, 0, 1]), [0, 100 / width, 0])
        damage = ff.analyze(model, SECOND, basquin(5, 1.0, ultimate="500 MPa"), method=[name, "narrowband"]).by_method
        return damage[name][0] / damage["narrowband"][0]

    ratios = [ratio_to_narrowband(width) for width in 10.0 ** np.arange(-0.5, -9, -0.5)]
    assert ratios == pytest.approx([ratios[-1]] * len(ratios), rel=0.01)
    has_other_limit = METHODS[name].bands or name in ("steinberg", "petrucci-zuccarello", "zhao-baker-2")
    assert has_other_limit or ratios[-1] == pytest.approx(1, abs=0.008)


def test_a_point_outside_a_methods_range_falls_back_and_is_counted():
    f = np.array([1, 2, 3, 999, 1000, 1001.0])
    model = spectra(f, np.transpose([[0, 1, 0, 0, 0.002, 0], [0, 0, 0, 0, 1, 0]]))
    result = ff.analyze(model, SECOND, basquin(), method=["zhao-baker", "dirlik"])
    assert result.status.tolist() == [ff.Status.FALLBACK, 0]
    assert result.damage[0] == result.by_method["dirlik"][0]
    assert [text for text in result.warnings if "1 of 2 points" in text and "fall back to dirlik" in text]


def test_three_sigma_above_the_ultimate_is_marked():
    model = spectra([100, 200], np.full((2, 2), [24.0, 26]))
    result = ff.analyze(model, SECOND, basquin(kt=2, ultimate="300 MPa"))
    assert result.status.tolist() == [0, ff.Status.OVER_ULTIMATE]
    assert "ultimate" in result.warnings[0]


def test_a_users_method():
    def mine(s):
        return Mixture([rayleigh(s.zero_crossing_rate * s.alpha(0.75) ** 2, s.sigma)], invalid=s.alpha2 < 0.01)

    result = ff.analyze(TWO_PEAKS, SECOND, basquin(), method=[ff.Method("mine", mine, orders=[0.75, 1.5]), "alpha-075"])
    assert result.damage == pytest.approx(result.by_method["alpha-075"], rel=1e-12)
    with pytest.raises(ff.InputError, match=r"order 0\.75"):
        ff.analyze(TWO_PEAKS, SECOND, basquin(), method=ff.Method("mine", mine))


def test_a_narrow_band_histogram_is_rayleigh():
    result = ff.analyze(TWO_PEAKS, ff.Event(duration=10), basquin(), method="narrowband")
    histogram = result.histogram(0, bins=np.linspace(0, 100, 21))
    shares = np.diff(stats.rayleigh.cdf(histogram.edges, scale=result.rms_stress[0]))
    assert histogram.cycles == pytest.approx(10 * result.zero_crossing_rate[0] * shares, rel=1e-5)


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"petrucci-zuccarello"}))
def test_a_histogram_holds_all_the_damage(name):
    result = ff.analyze(TWO_PEAKS, SECOND, ff.Material.library("7075-T6", kt=3, mean_stress="20 MPa"), method=name)
    histogram = result.histogram(0, bins=30)
    assert histogram.damage_density @ np.diff(histogram.edges) == pytest.approx(result.damage[0], rel=1e-3, abs=0)
