"""PSDs and their areas, the units of loads and durations, and the relations between channels."""

import numpy as np
import pytest
from scipy.integrate import quad

import fe_fatigue as ff
from fe_fatigue import units
from fe_fatigue.loading.psd import standard_spectra

G = 9.80665


@pytest.mark.parametrize("name", standard_spectra())
def test_a_standard_spectrum_has_its_stated_rms(name):
    assert ff.PSD.standard(name).rms == pytest.approx(float(standard_spectra()[name]["grms"]), rel=0.01, abs=0.005)


def test_breakpoints_join_by_log_lines_or_straight_ones_at_zero():
    psd = ff.PSD([0, 10, 1000, 2000], [1, 2, 200, 0], "g^2/Hz")
    assert psd([5, 100, 1500, 2001]) == pytest.approx([1.5, 20, 100, 0])
    assert ff.PSD([10, 1000], [2, 200], "N^2/Hz", interpolation="linear")([9, 505]) == pytest.approx([0, 101])


@pytest.mark.parametrize("last", [0.01, 1.0, 0.0])  # the first is a slope of exactly -1
def test_the_area_is_exact(last):
    psd = ff.PSD([10, 50, 500], [0.02, 0.1, last], "g^2/Hz")
    assert psd.mean_square(30, 400) == pytest.approx(quad(psd, 30, 400, points=[50])[0], rel=1e-9)


def test_a_single_precision_band_edge_is_still_loaded():
    assert ff.PSD([20.1, 2000.1], [1, 1], "g^2/Hz")(np.float32([20.1, 2000.1])) == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("unit", "size_in_si"),
    [("g^2/Hz", G), ("G²/Hz", G), ("g2/hz", G), ("(m/s2)^2/Hz", 1), ("m^2/s^3", 1), ("(in/s^2)^2/Hz", 0.0254)],
)
def test_spellings_of_an_acceleration_psd(unit, size_in_si):
    assert units.density_base(unit) == (pytest.approx(size_in_si), units.ACCELERATION)


@pytest.mark.parametrize("unit", ["g", "g/Hz", "g^2/(rad/s)", "g^2", "g/sqrt(Hz)", "bananas^2/Hz", "", None])
def test_what_is_not_a_psd_unit_is_refused(unit):
    with pytest.raises(ff.InputError, match="unit"):
        ff.PSD([1, 2], [1, 1], unit)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [(90, 90), ("90", 90), ("3 min", 180), ("1.5h", 5400), ("1 h 30 min", 5400), ("2 days", 172800)],
)
def test_durations(text, seconds):
    assert ff.Event(duration=text).duration == seconds


@pytest.mark.parametrize("text", ["3 m", "1,5 min", "1:30", "-1 s", 0, float("nan"), "3 minuts", "1 000 s", None])
def test_a_doubtful_duration_is_refused(text):
    with pytest.raises(ff.InputError):
        ff.Event(duration=text)


@pytest.mark.parametrize(
    ("system", "gravity", "newton"),
    [
        ("m-kg-s", G, 1),
        ("mm-t-s", 9806.65, 1),
        ("mm-kg-s", 9806.65, 1000),
        ("mm-kg-ms", 0.00980665, 0.001),
        ("in-lbf-s", 386.0886, 0.2248089),
    ],
)
def test_systems_of_units(system, gravity, newton):
    chosen = units.unit_system(system)
    assert [chosen.value_of("1 g"), chosen.value_of("1 N")] == pytest.approx([gravity, newton], rel=1e-6)
    assert chosen.value_of(chosen.stress_unit) == pytest.approx(1)


@pytest.mark.parametrize(("phase", "middle"), [([0, 270], 135), ([170, -170], 180), ([0, 720], 0)])
def test_a_phase_ramp_stays_a_ramp_and_wrapped_phases_join_the_short_way(phase, middle):
    psd = ff.PSD([100, 200], [1, 1], "g^2/Hz")
    value = ff.Coherence(1, phase, [100, 200])(np.array([150.0]), psd, psd)
    assert value == pytest.approx([np.exp(1j * np.radians(middle))])


def test_loads_that_no_signals_could_have_are_refused():
    psd = ff.PSD([20, 2000], [1, 1], "g^2/Hz")
    with pytest.raises(ff.InputError, match="positive semi-definite"):
        ff.Event({"x": psd, "y": psd}, 1, cross={("x", "y"): ff.CrossSpectrum([20, 2000], [1.1, 1.1], "g^2/Hz")})
    circle = {("x", "y"): ff.Coherence(1), ("y", "z"): ff.Coherence(1), ("x", "z"): ff.Coherence(1, 180)}
    with pytest.raises(ff.InputError, match="positive semi-definite"):
        ff.Event(dict.fromkeys("xyz", psd), 1, cross=circle)
