"""Tones on random, against the level-crossing integral, counted histories and the two pure cases."""

import csv
import itertools
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import norm
from support.builders import FLAT, basquin, modal, random_modes
from support.paths import DATA

import fe_fatigue as ff
from fe_fatigue.spectral.methods import METHODS

pytestmark = pytest.mark.slow

#: The stress in MPa is the load in g.
STIFF = modal([[[1.0]]], [1e6])
BAND = ff.PSD([20, 200], [1 / 180, 1 / 180], "g^2/Hz")
SWEEP = ff.SineSweep([60, 400], 4, "g", rate="1 oct/min")
EVENTS = [
    ff.Event({"z": SWEEP}, name="sweep"),
    ff.Event({"z": [FLAT, ff.Sine(85, 3, "g"), ff.Sine(333, 4, "g")]}, 60, "fixed", level_db=-2),
    ff.Event({"z": [FLAT.scaled(db=-3), SWEEP]}, name="swept", mean_stress="30 MPa"),
    ff.Event({"z": FLAT}, 60, "random"),
]
LIMITED = ff.Basquin(5, 1e16, unit="MPa", measure="amplitude", endurance_limit=60)


def damage(loads, material, method="calibrated", model=STIFF):
    return ff.analyze(model, ff.Event({"z": loads}, 1), material, method=method).damage


def crossings(tones, sigma, levels):
    """The formula itself, on a full grid of phases."""
    count = {1: 400, 2: 60, 3: 22, 4: 14}[len(tones)]
    phases = np.array(list(itertools.product((np.arange(count) + 0.3) * 2 * np.pi / count, repeat=len(tones))))
    f, a = np.transpose(tones)
    s = 2 * np.pi * sigma * math.sqrt((200**3 - 20**3) / 3 / 180)
    b = np.cos(phases) @ (2 * np.pi * f * a) / s
    rising = s * (norm.pdf(b) + b * norm.cdf(b))
    x = np.sin(phases) @ a
    return np.array([rising @ np.exp(-(((u - x) / sigma) ** 2) / 2) for u in levels]) / sigma / 2.506628 / len(b)


@pytest.mark.parametrize(
    "tones",
    [[(11, 4)], [(700, 1)], [(31, 2), (170, 3)], [(7, 1), (90, 2), (400, 1)], [(13, 2), (47, 1), (111, 2), (300, 1)]],
)
def test_narrowband_is_the_integral_of_the_level_crossings(tones):
    loads = [BAND, *(ff.Sine(f, a, "g") for f, a in tones)]
    u = (np.arange(160) + 0.5) / 10
    rates = crossings(tones, 1, u)
    for k in (3, 8):
        assert damage(loads, basquin(k, 1), "narrowband") == pytest.approx(k * u ** (k - 1) @ rates / 10, 4e-3)
    limited = ff.Material(ff.Basquin(4, 1e9, unit="MPa", measure="amplitude", endurance_limit=5))
    expected = 5**4 * crossings(tones, 1, [5])[0] + (4 * u**3 * (u > 5)) @ rates / 10
    assert damage(loads, limited, "narrowband") == pytest.approx(expected / 1e9, 0.015)


def test_calibrated_is_near_the_counted_histories():
    f = np.geomspace(20, 400, 1500)
    peak = ff.PSD(f, 1 / ((1 - (f / 100) ** 2) ** 2 + (f / 2000) ** 2), "g^2/Hz")
    spectra = {"flat": BAND, "mode": peak.scaled(factor=1 / peak.rms)}
    with (DATA / "sine-on-random-rainflow.csv").open() as file:
        rows = list(csv.reader(file))[1:]
    assert len(rows) >= 48
    for shape, hertz, share, k, counted, error in rows:
        loads = [spectra[shape], ff.Sine(float(hertz), math.sqrt(2 * float(share)), "g")]
        result = ff.analyze(STIFF, ff.Event({"z": loads}, 1), basquin(float(k), 1), method=["calibrated", "narrowband"])
        assert result.damage[0] == pytest.approx(float(counted), 0.01 * float(k) + 3 * float(error))
        assert result.by_method["narrowband"][0] > float(counted) * (1 - 3 * float(error))


@pytest.mark.parametrize("curve", [ff.Basquin(7.3, 1e20, unit="MPa", measure="amplitude"), LIMITED])
def test_every_method_tends_to_the_pure_cases(curve):
    material = ff.Material(curve, ultimate="400 MPa")
    methods = [name for name, method in METHODS.items() if curve.is_power_law or not method.basquin_only]

    def by_method(*loads):
        return ff.analyze(STIFF, ff.Event({"z": loads}, 1), material, method=methods).by_method

    strong_band = BAND.scaled(factor=20)
    tone = ff.Sine(37, 80, "g")
    for mixed, pure in (((strong_band, ff.Sine(37, 0.02, "g")), strong_band), ((BAND.scaled(factor=1e-3), tone), tone)):
        found = by_method(*mixed)
        expected = by_method(pure)
        assert {name: found[name][0] / expected[name][0] for name in methods} == pytest.approx(
            dict.fromkeys(methods, 1), 0.01
        )


def test_a_swept_tone_is_the_sum_of_its_frozen_positions():
    modes = random_modes(points=3)
    material = basquin(6)
    f = 60 * (400 / 60) ** ((np.arange(300) + 0.5) / 300)
    frozen = [ff.Event({"z": [FLAT, ff.Sine(at, 4, "g")]}, 1 / 300) for at in f]
    expected = ff.analyze(modes, frozen, material, method="calibrated")
    found = ff.analyze(modes, ff.Event({"z": [FLAT, SWEEP]}, 1), material, method="calibrated")
    assert found.damage == pytest.approx(expected.damage, 0.015, 0)
    assert found.peak_stress == pytest.approx(expected.peak_stress, 0.02)


def test_the_peak_adds_the_tones_to_three_rms_and_harmonics_are_named():
    result = ff.analyze(STIFF, ff.Event({"z": [BAND, ff.Sine(17, 2, "g"), ff.Sine(34, 4, "g")]}, 1), basquin())
    assert (result.peak_stress[0], result.rms_stress[0]) == pytest.approx((9, math.sqrt(11)), 1e-5)
    assert "harmonic-phases" in [finding.code for finding in result.warnings]
    apart = ff.analyze(STIFF, ff.Event({"z": [BAND, ff.Sine(17, 2, "g"), ff.Sine(37, 4, "g")]}, 1), basquin())
    assert "harmonic-phases" not in [finding.code for finding in apart.warnings]


@pytest.mark.parametrize("stress", ["von-mises", "max-shear", "max-principal", "worst-component"])
def test_margin_reduce_and_executors_agree(stress):
    modes = random_modes(points=4)
    material = ff.Material(LIMITED, mean_correction="goodman", ultimate="900 MPa")
    result = ff.analyze(modes, EVENTS, material, stress=stress, allowable=0.5)
    with ThreadPoolExecutor(2) as executor:
        reduced = ff.reduce(modes, EVENTS, stress=stress, executor=executor)
    assert reduced.analyze(material).damage == pytest.approx(result.damage, 1e-9, 0)
    assert reduced.analyze(material, level_db=result.margin_db).damage.max() == pytest.approx(0.5, 2e-3)


@pytest.mark.parametrize("stress", ["von-mises", "max-normal"])
def test_explain_shares_out_the_damage(stress, tmp_path):
    material = basquin(5, 1e16, mean_correction="goodman", ultimate="900 MPa")
    result = ff.analyze(random_modes(points=2), EVENTS, material, stress=stress, method="calibrated")
    why = ff.explain(result)
    for parts in (why.by_mode.values(), why.cumulative_damage[-1:], why.histogram.damage):
        assert sum(parts) == pytest.approx(why.damage, 1e-3)
    assert why.histogram.cycles.min() >= 0
    alone = ff.analyze(random_modes(points=2), EVENTS[0], material, stress=stress).peak_stress[why.spot.point]
    assert why.detail["sweep"].amplitude.max() == pytest.approx(alone, 0.02)
    assert why.detail["fixed"].frequency.ravel().tolist() == [85, 333]
    assert list(why.psd) == ["fixed", "swept", "random"]
    if stress == "von-mises":
        report = result.write(tmp_path / "report.html", tmp_path / "result.h5")[0].read_text()
        assert "Sweep on z" in report and "at 333 Hz" in report
        assert ff.Result.load(tmp_path / "result.h5").peak_stress.tolist() == result.peak_stress.tolist()


@pytest.mark.parametrize("event", EVENTS[:3], ids=lambda event: event.name)
def test_verify_counts_each_kind(event):
    event = event.replace(mean_stress=None)
    methods = ["calibrated", "narrowband"]
    (check,) = ff.verify(random_modes(points=1), event, basquin(4), method=methods, tolerance=0.03).points
    assert check.by_method["calibrated"] == pytest.approx(check.rainflow, 0.002 if event.kind == "sine" else 0.06, 0)
    assert check.cycles > 1e4


def test_a_sweep_on_a_faint_random_stress_meets_an_endurance_limit_as_it_does_alone():
    modes = random_modes(points=1)
    peak = ff.analyze(modes, EVENTS[0], basquin()).peak_stress[0]
    for share, within in ((0.3, 0.02), (0.5, 0.02), (0.9, 0.12)):
        material = ff.Material(ff.Basquin(5, 1e16, unit="MPa", measure="amplitude", endurance_limit=share * peak))
        found, expected = (damage(loads, material, model=modes) for loads in ([SWEEP, FLAT.scaled(db=-70)], SWEEP))
        assert found == pytest.approx(expected, within, 0)


def test_the_bands_of_modes_are_those_of_their_stress_psd():
    stress = ff.StressPSD([20, 200], [[1 / 180]] * 2, stress_unit="MPa")
    expected = ff.analyze(stress, ff.Event(duration=1), basquin(), method="gao-moan").damage
    assert damage(BAND, basquin(), "gao-moan") == pytest.approx(expected, 1e-4, 0)


def test_another_process_gives_the_same_damage():
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        found, expected = (
            ff.analyze(random_modes(), EVENTS, basquin(mean_correction="none"), executor=where)
            for where in (executor, None)
        )
    assert found.damage == pytest.approx(expected.damage, 1e-9, 0)


def test_an_estimate_near_the_endurance_limit_comes_with_its_bound():
    def run(amplitude, method="dirlik", allowable=None):
        event = ff.Event({"z": [BAND.scaled(factor=8), ff.Sine(3, amplitude, "g")]}, "1 h")
        result = ff.analyze(STIFF, event, ff.Material(LIMITED), method=method, allowable=allowable)
        return result.damage[0], [finding for finding in result.warnings if finding.code == "tones-near-limit"]

    estimate, _ = run(45)
    bound, quiet = run(45, "narrowband", 1e-9)
    (finding,) = run(45, allowable=math.sqrt(estimate * bound))[1]
    assert finding.severe and f"the upper bound is {bound:.3g}" in finding
    assert not quiet and not run(45, allowable=100 * bound)[1] and not run(200, allowable=1e-9)[1]
