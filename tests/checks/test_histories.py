"""A faulty record is refused or gets a finding, and a sound one gets none."""

import re

import numpy as np
import pytest
from scipy import signal
from support.builders import FLAT, basquin, modal, random_modes, spectra
from support.records import HALF_SINE, RATE, codes, noise, oscillator, record

import fe_fatigue as ff
from fe_fatigue.model.static.cases import with_static_stress
from fe_fatigue.timedomain import hysteresis_loops

pytestmark = pytest.mark.slow

GOODMAN = basquin(mean_correction="goodman", ultimate="500 MPa")
TIME = np.arange(RATE) / RATE


def findings(load, material=GOODMAN, modes=None, **options):
    modes = modes or with_static_stress(modal([[[5.0]], [[0.01]]], [100, 30_000]), np.array([[[5.01]]]))
    return codes(ff.analyze(modes, ff.Event({"z": load}, **options), material))


@pytest.mark.parametrize(
    "load",
    [
        HALF_SINE,
        ff.History.pulse("sawtooth", "20 g", "11 ms"),
        ff.History.pulse("trapezoid", "-20 g", "18 ms"),
        record(noise()),
        record(np.round(noise(), 1)),
        record(np.random.default_rng(0).standard_normal(RATE)),
        record(np.sin(2 * np.pi * 100 * TIME)),
        record(np.round(np.sin(2 * np.pi * 5 * TIME), 3) * 10),
        record(5 * np.sin(2 * np.pi * 200 * TIME) * signal.get_window(("tukey", 0.1), RATE)),
        record(np.round(noise(top=30), 1)),
        record(np.pad(10 * HALF_SINE.values[::5] / 50, (200, 800))),
        ff.History(noise(top=100)[::8], RATE / 8, "g"),
    ],
)
def test_a_sound_load_has_no_finding(load):
    assert findings(load) == {}


def test_rounded_peaks_and_a_rounded_decay_are_no_flaws():
    time = np.arange(20_000)
    decay = np.exp(-time / 1000) * np.sin(time / 10)
    sweeps = [signal.chirp(time[:count], 0.005, count, 0.1) for count in range(5000, 20_000, 1500)]
    assert not any(record(values).warnings for values in [decay.round(2), decay.round(5), *sweeps])


def test_clipping_is_named():
    assert findings(record(np.clip(noise(), -7, 7))) == {"history-clipped": True}
    assert findings(record(np.minimum(noise(), 8))) == {"history-clipped": True}


def test_a_fast_tone_whose_peaks_tie_is_not_clipped():
    for frequency, time in [(900.1, np.arange(2662) / 2048), (900, np.arange(20_000, dtype=np.float32) / 2000)]:
        for phase in (0, 1, np.pi / 4, np.pi / 2):
            tone = 5 * np.sin(2 * np.pi * frequency * time + phase)
            assert not record(tone).warnings
    clipped = np.sin(2 * np.pi * 777.7 * np.arange(4000) / 2000).clip(-0.95, 0.95)
    assert [finding.code for finding in record(clipped).warnings] == ["history-clipped"]


@pytest.mark.parametrize("mark", [-9999, 999.9, -32768, 9.9e37])
@pytest.mark.parametrize("places", [[0], [700], [5, 900, 2000, 2001], range(1000, 1500)])
def test_a_mark_for_a_missing_reading_is_named(mark, places):
    values = noise()
    values[list(places)] = mark
    (found,) = record(values).warnings
    assert (found.code, found.severe) == ("history-spike", True)
    assert f"{mark:g} g in {len(places)} of" in found


def test_a_measured_shock_is_no_spike():
    for samples in (4, 5, 6, 11):
        values = 0.01 * noise()
        values[1000 : 1001 + samples] += 500 * np.sin(np.pi * np.arange(samples + 1) / samples)
        assert not record(values).warnings
    assert not record(np.sin(np.pi * np.arange(1000) / 2 + 0.01)).warnings


@pytest.mark.parametrize(("length", "is_severe"), [(100, False), (1000, True)])
def test_a_filled_gap_is_named(length, is_severe):
    values = noise()
    values[1000 : 1000 + length] = 0
    assert findings(record(values)) == {"history-gap": is_severe}


def test_samples_that_were_written_several_times_are_named():
    assert findings(record(np.repeat(noise(top=500)[::3], 3)))["history-held"]


@pytest.mark.parametrize("frequency", [20, 7])
def test_a_short_record_that_stands_for_a_long_test_is_named(frequency):
    modes = with_static_stress(oscillator(20, q=50), np.ones((1, 1, 1)))
    material = basquin(5, 1e15)
    steady = ff.analyze(modes, ff.Event({"z": ff.Sine(frequency, 1, "g")}, "1 h"), material).damage
    for seconds in (1, 240):
        tone = ff.History(np.sin(2 * np.pi * frequency * np.arange(400 * seconds) / 400), 400, "g")
        result = ff.analyze(modes, ff.Event({"z": tone}, "1 h"), material)
        assert (
            codes(result).get("short-record", False) == (abs(result.damage[0] / steady[0] - 1) > 0.03) == (seconds == 1)
        )
        assert "short-record" not in codes(ff.analyze(modes, ff.Event({"z": tone}, repeats=9), material))


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_residual_stress_that_adds_damage_is_named(sign):
    block = sign * np.array([0, 900, *[0, 400] * 100, 0])
    modes = with_static_stress(modal([[[1.0]]], [300], 0.15), np.ones((1, 1, 1)))
    steel = ff.Material.library("Man-Ten", mean_correction="smith-watson-topper", mean_stress="20 MPa")
    result = ff.analyze(modes, ff.Event({"z": ff.History(block, 2, "g", interpolation="linear")}, repeats=3), steel)
    followed = 3 * hysteresis_loops(block + 20, steel.replace(mean_stress=None), unit="MPa").damage
    found = [
        re.search(r"there is (\S+),", finding)[1] for finding in result.warnings if finding.code == "residual-stress"
    ]
    assert list(map(float, found)) == pytest.approx([followed] if sign < 0 else [], rel=0.01)
    assert (followed > result.damage[0]) == (sign < 0)


def test_an_offset_is_a_mean_stress_and_is_named():
    shifted = record(noise() + 10)
    modes = oscillator(stress=5)
    assert findings(shifted) == {"history-offset": True}
    assert findings(shifted, basquin()) == {"history-offset": False}
    as_mean = ff.analyze(modes, ff.Event({"z": record(noise())}, mean_stress="50 MPa"), GOODMAN)
    assert ff.analyze(modes, ff.Event({"z": shifted}), GOODMAN).damage == pytest.approx(as_mean.damage, rel=0.01)


@pytest.mark.parametrize("step", [18, 25, 80])
def test_a_rate_too_low_for_the_resonance_is_named(step):
    values = noise(seconds=10)
    for fewer in (values[::step], signal.decimate(values, step, ftype="fir")):
        assert findings(ff.History(fewer, RATE / step, "g"))["low-sample-rate"]


def test_modes_that_end_inside_a_history_are_named():
    assert findings(ff.History.pulse("half-sine", "50 g", "0.5 ms"), modes=oscillator(stress=5))["modes-end-early"]


def test_a_duration_that_is_hardly_meant_is_named():
    assert findings(HALF_SINE, duration=1) == {"repeated-shock": True}
    assert findings(record(noise()), duration=0.5) == {"part-of-a-pass": True}
    assert findings(record(noise()), duration="1 h") == {}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: record([0, np.nan, 1, 0]), "Fill any gap"),
        (lambda: record(np.ma.masked_equal([0, 9, 1, 0], 9)), "masked"),
        (lambda: record(np.zeros((50, 2))), "one row"),
        (lambda: record(noise(), "g^2/Hz"), "plain"),
        (lambda: ff.History(noise(), 0, "g"), "sample_rate"),
        (lambda: ff.History.pulse("square", "5 g", "6 ms"), "half-sine"),
        (lambda: ff.History.pulse("half-sine", 150, "6 ms"), "a number and a unit"),
        (lambda: ff.History.pulse("half-sine", "150 g", 6), "6 ms"),
        (lambda: ff.Event({"z": [HALF_SINE, FLAT]}, 1), "only with histories"),
        (lambda: ff.Event({"z": [HALF_SINE, HALF_SINE]}), "only with histories"),
        (lambda: ff.Event({"z": record(noise()), "x": record(noise()[1:])}), "same sample rate"),
        (lambda: ff.analyze(random_modes(), ff.Event({"z": record(noise(), "N")}), GOODMAN), "units do not match"),
        (lambda: ff.analyze(spectra([1, 2], [1, 1]), ff.Event({"z": HALF_SINE}), GOODMAN), "stress PSD"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ff.InputError, match=message):
        build()
