"""One tone, steady or swept, against closed forms, quadrature and a simulated sweep."""

import math

import numpy as np
import pytest
from scipy import integrate, signal
from scipy.spatial.transform import Rotation
from support.builders import TENSOR, VON_MISES, basquin, modal, random_modes, response, rotated, swept

import fe_fatigue as ff
from fe_fatigue.model.static.cases import modal_static_stress, with_static_stress
from fe_fatigue.timedomain import count_cycles
from fe_fatigue.views.plots.explanation import brief_svg

UP = ff.SineSweep([10, 60, 2000], [0.2, 5, 5], "g", rate="1 oct/min")
PHASES = np.exp(1j * np.linspace(0, np.pi, 720, endpoint=False))


def oscillator(natural=100.0, q=25.0, stress=10.0):
    return modal([[[stress]]], [natural], 0.5 / q)


def gain(f, natural=100.0, q=25.0):
    return 1 / np.hypot(1 - (f / natural) ** 2, f / natural / q)


def stress_at(modes, frequency, channel=0):
    """``[frequency, point, component]`` per g."""
    return swept(modes, frequency).stress[channel]


def codes(result):
    return {finding.code: finding.severe for finding in result.warnings}


def test_a_dwell_does_its_cycles_at_one_amplitude():
    result = ff.analyze(oscillator(), ff.Event({"z": ff.Sine(90, 2, "g")}, "1 h", level_db=3), basquin(5, 1e18))
    amplitude = 20 * gain(90) * 10**0.15
    assert result.damage == pytest.approx(90 * 3600 * amplitude**5 / 1e18)
    assert (result.peak_stress[0], result.rms_stress[0]) == pytest.approx((amplitude, amplitude / 2**0.5))
    assert (result.zero_crossing_rate[0], result.irregularity[0]) == pytest.approx((90, 1))


def test_a_motion_may_be_given_as_displacement_or_velocity():
    omega = 2 * np.pi * 40
    tones = [ff.Sine(40, 1, "mm"), ff.Sine(40, omega, "mm/s"), ff.Sine(40, omega**2 / 1000, "m/s^2")]
    peaks = [ff.analyze(oscillator(), ff.Event({"z": tone}, 1), basquin()).peak_stress[0] for tone in tones]
    assert peaks == pytest.approx([10 * gain(40) * omega**2 / 9806.65] * 3)
    with pytest.raises(ff.InputError, match="sine in N is of a force"):
        ff.analyze(oscillator(), ff.Event({"z": ff.Sine(40, 1, "N")}, 1), basquin())


@pytest.mark.slow
@pytest.mark.parametrize("stress", ["von-mises", "max-principal", "max-normal", "max-shear"])
def test_channels_add_in_their_phases(stress):
    modes = random_modes(channels=("x", "z"))
    event = ff.Event({"x": ff.Sine(300, 2, "g", phase=70), "z": ff.Sine(300, 1, "g")}, 1)
    tensor = (2 * np.exp(1j * np.radians(70)) * stress_at(modes, [300, 301], 0) + stress_at(modes, [300, 301], 1))[0]
    path = (PHASES[:, None, None] * tensor).real
    principal = np.linalg.eigvalsh(path[..., TENSOR])
    expected = {
        "von-mises": np.sqrt(np.einsum("tpi,ij,tpj->tp", path, VON_MISES, path)),
        "max-shear": np.ptp(principal, axis=2),
    }.get(stress, np.abs(principal).max(axis=2))
    assert ff.analyze(modes, event, basquin(), stress=stress).peak_stress == pytest.approx(expected.max(0), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("q", [5, 20, 50, 200])
@pytest.mark.parametrize("rate", ["2 oct/min", "120 Hz/min"])
def test_a_sweep_agrees_with_quadrature(q, rate):
    event = ff.Event({"z": ff.SineSweep([5, 18, 300], [0.3, 2, 1], "g", rate=rate)})

    def per_hertz(f, k):
        level = np.exp(np.interp(np.log(f), np.log([5, 18, 300]), np.log([0.3, 2, 1])))
        return f * (30 / (f * math.log(2)) if "oct" in rate else 0.5) * (10 * level * gain(f, 20, q)) ** k

    for k in (2, 3, 8, 20):
        due = integrate.quad(per_hertz, 5, 300, (k,), points=[18, *(20 + np.arange(-8, 9) * 10 / q / 2)], limit=500)[0]
        assert ff.analyze(oscillator(20, q), event, basquin(k, 1e60)).damage == pytest.approx(due / 1e60, 2e-3, 0)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [0.2, 0.6, 0.9, 0.99, 1.01])
def test_a_sweep_on_many_modes_meets_an_endurance_limit(limit):
    modes = random_modes(points=1)
    f = np.geomspace(10, 2000, 400_001)
    s = stress_at(modes, f)[:, 0] * UP(f)[:, None]
    size = np.sqrt((np.einsum("fi,ij,fj->f", s.conj(), VON_MISES, s).real + abs(((s @ VON_MISES) * s).sum(1))) / 2)
    material = ff.Material(ff.Basquin(4, 1e18, unit="MPa", measure="amplitude", endurance_limit=limit * size.max()))
    result = ff.analyze(modes, ff.Event({"z": UP}), material)
    due = integrate.trapezoid(60 / math.log(2) * size**4 * (size > limit * size.max()), f) / 1e18
    assert result.damage == pytest.approx(due, 5e-3, 0)
    assert result.peak_stress == pytest.approx(size.max(), 5e-4)


@pytest.mark.slow
def test_a_slow_sweep_equals_its_simulation_and_a_fast_one_is_named():
    found = {}
    for rate in (0.5, 60):
        sweep = ff.SineSweep([25, 100], 1, "g", rate=f"{rate} oct/min")
        t = np.arange(0, sweep.pass_duration, 1 / 4000)
        growth = rate / 60 * math.log(2)
        omega = 2 * np.pi * 50
        load = np.sin(2 * np.pi * 25 * np.expm1(growth * t) / growth)
        b, a, _ = signal.cont2discrete(([10 * omega**2], [1, omega / 20, omega**2]), 1 / 4000, "foh")
        counted = count_cycles(signal.lfilter(b[0], a, load), interpolate=True).damage(basquin(5), unit="MPa")
        result = ff.analyze(oscillator(50, 20), ff.Event({"z": sweep}), basquin(5))
        found[rate] = counted / result.damage[0], codes(result).get("sweep-rate")
    assert found[0.5] == (pytest.approx(1, abs=5e-3), None)
    assert found[60][0] < 0.8
    assert found[60][1] is False


@pytest.mark.slow
@pytest.mark.parametrize("k", [3.3, 8])
def test_the_critical_plane_of_a_sweep_has_the_greatest_damage(k):
    modes = random_modes(points=12, seed=5)
    f = np.geomspace(10, 2000, 3001)
    s = stress_at(modes, f) * UP(f)[:, None, None]
    event = ff.Event({"z": UP})
    result = ff.analyze(modes, event, basquin(k), stress="max-normal")

    def damage(point, n):
        size = np.abs(s[:, point] @ (n[:, [0, 1, 2, 0, 1, 2]] * n[:, [0, 1, 2, 1, 2, 0]] * [1, 1, 1, 2, 2, 2]).T)
        return integrate.trapezoid(60 / math.log(2) * size**k, f, axis=0) / 6.853e19

    normals = Rotation.random(600, random_state=0).apply([0, 0, 1])
    for point in range(12):
        assert result.damage[point] == pytest.approx(damage(point, result.plane_normal[[point]])[0], 5e-3, 0)
        assert result.damage[point] >= 0.99 * damage(point, normals).max()
    turned = modal(rotated(modes.stress, Rotation.random(random_state=1).as_matrix()), modes.frequency, modes.damping)
    assert ff.analyze(turned, event, basquin(k), stress="max-normal").damage == pytest.approx(result.damage, 0.01, 0)


def test_a_coarse_frequency_response_is_resolved():
    modes = random_modes()
    events = [ff.Event({"z": UP}), ff.Event({"z": ff.Sine(329, 3, "g")}, 60)]
    coarse, exact = (ff.analyze(m, events, basquin()) for m in (swept(modes, np.linspace(10, 2000, 60)), modes))
    for name in ("1", "2"):
        assert coarse.by_event[name] == pytest.approx(exact.by_event[name], 5e-3, 0)
    assert not coarse.warnings


def test_a_response_without_poles_is_straight_between_its_samples():
    rng = np.random.default_rng(0)
    f = np.arange(10.0, 50)
    rough = response(f, rng.normal(size=(1, 40, 3, 1)) + 1j * rng.normal(size=(1, 40, 3, 1)))
    solved, between = (ff.analyze(rough, ff.Event({"z": ff.Sine(at, 9, "g")}, 60), basquin()) for at in (20, 20.5))
    assert solved.peak_stress == pytest.approx(9 * abs(rough.stress[0, 10, :, 0]))
    assert not solved.warnings
    assert between.peak_stress == pytest.approx(9 * abs(rough.stress[0, 10:12, :, 0].mean(axis=0)))
    assert codes(between)["coarse-sweep"]


def test_the_checks_of_loads_and_modes_see_tones():
    def found(model, tone, duration=None):
        return codes(ff.analyze(model, ff.Event({"z": tone}, duration), basquin(ultimate="5000 MPa")))

    narrow = swept(random_modes(), np.geomspace(50, 2000, 300))
    assert found(narrow, UP) == {"load-outside-band": True}
    with pytest.raises(ff.InputError, match="wholly outside the solved band"):
        found(narrow, ff.Sine(30, 1, "g"), 60)
    whole = with_static_stress(random_modes(), modal_static_stress(random_modes(), np.asarray(random_modes().stress)))
    assert found(whole, UP) == {}
    assert found(oscillator(), UP)["modes-end-early"]
    assert found(oscillator(), ff.Sine(450, 100, "g"), 60)["modes-end-early"]
    assert found(random_modes(), ff.Sine(30, 0, "g"), 60)["zero-load"]
    assert found(whole, UP, 0.4 * UP.pass_duration) == {"part-of-a-pass": True}
    assert found(oscillator(), ff.Sine(100, 21, "g"), 60)["over-ultimate"]
    idle = ff.ModalResponse([100], [[[1.0]]], [[0.0]], damping=0.02, stress_unit="MPa", unit_load="1 g", channels="z")
    assert found(idle, ff.Sine(30, 1, "g"), 60)["missing-modes"]
    with pytest.raises(ff.InputError, match="stress PSD already includes its load"):
        found(ff.StressPSD([10, 20], [[1.0], [1.0]], stress_unit="MPa"), UP)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: ff.Sine(30, 1, "g rms"), "amplitude is the peak"),
        (lambda: ff.Sine(0, 1, "g"), "above zero"),
        (lambda: ff.SineSweep([10, 500, 10], 1, "g", rate="1 oct/min"), "one pass, one way"),
        (lambda: ff.SineSweep([10, 500], [1, 2, 3], "g", rate="1 oct/min"), "3 amplitudes"),
        (lambda: ff.SineSweep([10, 500], 1, "g", rate=1), "1 oct/min"),
        (lambda: ff.Event({"z": ff.Sine(30, 1, "g")}), "needs a duration"),
        (lambda: ff.Event({"z": [UP, ff.SineSweep([10, 20], 1, "g", rate="1 oct/min")]}), "same time for a pass"),
    ],
)
def test_refusals(make, cause):
    with pytest.raises(ff.InputError, match=cause):
        make()


def test_a_pass_has_the_same_damage_either_way():
    down = ff.SineSweep(UP.frequency[::-1], UP.amplitude[::-1], "g", rate="1 octave per minute")
    event = ff.Event({"z": UP}).replace(loads={"z": down})
    assert event.duration == pytest.approx(60 * math.log2(200))
    damages = [ff.analyze(random_modes(), case, basquin()).damage for case in (event, ff.Event({"z": UP}))]
    assert damages[0] == pytest.approx(damages[1], 1e-3, 0)


@pytest.mark.parametrize("k", [8, 20])
def test_a_sweep_that_ends_below_a_resonance(k):
    """Nearly all of its damage is then done in the last few hertz."""
    event = ff.Event({"z": ff.SineSweep([7, 200], 1, "g", rate="1 oct/min")})
    for natural in (204, 215, 250, 400):
        due = integrate.quad(
            lambda f, at: 60 / math.log(2) * gain(f, at, 50) ** k, 7, 200, (natural,), points=[190, 199]
        )
        assert ff.analyze(oscillator(natural, 50, 1), event, basquin(k, 1e40)).damage == pytest.approx(
            due[0] / 1e40, 5e-3, 0
        )


def test_a_tone_close_below_the_last_mode_is_named_despite_a_static_correction():
    whole = modal([[[1.0]], [[0.01]], [[1.0]]], [100, 850, 990])
    few = with_static_stress(modal(whole.stress[:2], [100, 850]), modal_static_stress(whole, np.asarray(whole.stress)))
    for frequency, is_off in ((700, True), (101, False), (30, False)):
        found, due = (ff.analyze(m, ff.Event({"z": ff.Sine(frequency, 3, "g")}, 60), basquin(5)) for m in (few, whole))
        assert (found.damage[0] < 0.95 * due.damage[0]) == is_off
        assert codes(found) == ({"modes-end-early": True} if is_off else {})


def test_a_lone_tone_has_no_finding_about_a_method():
    event = ff.Event({"z": ff.Sine(90, 9, "g")}, 60)
    assert not [
        code for code in codes(ff.analyze(random_modes(), event, basquin(9), method="krenk")) if "method" in code
    ]


@pytest.mark.slow
def test_the_figure_of_a_dwell_has_room_about_its_frequency():
    why = ff.explain(ff.analyze(oscillator(), ff.Event({"z": ff.Sine(90, 2, "g")}, 60), basquin()))
    (panel,) = [axes for axes in why.figure().axes if axes.get_title("left") == "Damage below each frequency"]
    assert panel.get_xlim()[0] < 80 < 100 < panel.get_xlim()[1]
    assert b"Stress amplitude of the tones" in brief_svg(why)


@pytest.mark.parametrize("natural", [3e3, 1e5, 1e9])
def test_a_sweep_of_nearly_constant_stress(natural):
    event = ff.Event({"z": ff.SineSweep([10, 50], 1, "g", rate="60 Hz/min")})
    due = integrate.quad(lambda f: f * gain(f, natural) ** 30, 10, 50)[0]
    assert ff.analyze(oscillator(natural, stress=1), event, basquin(30, 1e9)).damage == pytest.approx(
        due / 1e9, 2e-3, 0
    )
