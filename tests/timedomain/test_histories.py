"""Synthesis of Gaussian histories, the PSD of a measured one, and the modal transient."""

import numpy as np
import pytest
from scipy import signal, stats
from support.builders import basquin
from support.records import codes, oscillator

import fe_fatigue as ff
from fe_fatigue.timedomain import estimate_psd, modal_transient, synthesize

NAVMAT = ff.PSD([20, 80, 350, 2000], [0.01, 0.04, 0.04, 0.007], "g^2/Hz")
NARROW = ff.PSD([98, 102], [1, 1], "g^2/Hz")
RATE = 5000


def test_synthesis_is_gaussian_with_the_given_spectrum():
    history = synthesize(NAVMAT, "2 min", sample_rate=RATE, seed=1)
    assert len(history) == 120 * RATE
    assert history.std() == pytest.approx(6.06, rel=0.01)
    assert stats.kurtosis(history) == pytest.approx(0, abs=0.05)
    frequency, density = signal.welch(history, RATE, nperseg=500)
    inside = (frequency > 35) & (frequency < 1980)
    np.testing.assert_allclose(density[inside], NAVMAT(frequency[inside]), rtol=0.09)
    assert density[frequency > 2100].max() < 1e-7


@pytest.mark.slow
@pytest.mark.parametrize(
    "psd",
    [
        ff.PSD([0, 10, 40], [1, 1, 0], "N^2/Hz"),
        ff.PSD([30, 30.001, 30.002], [0, 1, 0], "N^2/Hz"),
        ff.PSD([1, 50], [1, 1e-9], "N^2/Hz"),
    ],
)
def test_short_records_have_the_right_variance_on_average(psd):
    power = [np.mean(synthesize(psd, 1, sample_rate=100, seed=seed) ** 2) for seed in range(400)]
    assert np.mean(power) == pytest.approx(psd.rms**2, abs=3.5 * stats.sem(power))


def test_the_seed_fixes_the_history():
    first, again, other = (synthesize(NAVMAT, 1, sample_rate=RATE, seed=seed) for seed in (4, 4, 5))
    assert (first == again).all()
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sample_rate": 3000}, "holds nothing above 1500"),
        ({"seed": -1}, "seed"),
        ({"duration": "99 h"}, "samples"),
    ],
)
def test_synthesis_refuses(options, message):
    with pytest.raises(ff.InputError, match=message):
        synthesize(NAVMAT, **{"duration": 1, "sample_rate": RATE, **options})


def test_the_psd_of_white_noise():
    history = 3 * np.random.default_rng(0).normal(size=200_000)
    psd = estimate_psd(history, sample_rate=1000, unit="m/s^2", resolution=10)
    assert (psd.unit, psd.frequency[1], psd.warnings) == ("(m/s^2)^2/Hz", 10, [])
    np.testing.assert_allclose(psd.value, 9 / 500, rtol=0.08)
    assert psd.rms == pytest.approx(history.std(), rel=0.003)
    part = estimate_psd(history, sample_rate=1000, unit="g", band=(25, 150))
    assert part.rms == pytest.approx(3 / 2, rel=0.01)
    assert "outside 25 to 150 Hz" in part.warnings[0]


@pytest.mark.parametrize("psd", [NAVMAT, NARROW])
@pytest.mark.parametrize("duration", [5, 20])
def test_gaussian_records_raise_no_alarm(psd, duration):
    for seed in range(15):
        history = synthesize(psd, duration, sample_rate=RATE, seed=seed)
        assert estimate_psd(history, sample_rate=RATE, unit="g").warnings == []


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x, t: x**3, "not Gaussian"),
        (lambda x, t: np.clip(x, -1.5, 1.5), "not Gaussian"),
        (lambda x, t: x + 0.1 * x**2, "not Gaussian"),
        (lambda x, t: np.sin(700 * t), "not Gaussian"),
        (lambda x, t: x + 30 * (np.arange(len(x)) % 9000 == 0), "not Gaussian"),
        (lambda x, t: x * np.where(t > 10, 1.5, 1), "not stationary: its RMS"),
        (lambda x, t: x + t / 8, "mean drifts"),
        (lambda x, t: np.where(t > 10, x, np.random.default_rng(0).normal(size=len(x))), "frequency content"),
        (lambda x, t: x + 5, "mean, 5"),
    ],
)
def test_records_that_a_psd_does_not_describe(spoil, message):
    history = synthesize(NAVMAT, 20, sample_rate=RATE) / NAVMAT.rms
    psd = estimate_psd(spoil(history, np.arange(len(history)) / RATE), sample_rate=RATE, unit="g")
    assert message in " ".join(psd.warnings)


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (np.ones(999), {}, "constant"),
        (np.arange(9), {}, "at least 256"),
        (np.arange(999), {"unit": "g^2/Hz"}, "that of the history"),
        (np.arange(999), {"band": (10, 60)}, "half the sample rate"),
        (np.arange(999), {"resolution": 0.01}, "allows a resolution"),
    ],
)
def test_estimation_refuses(history, options, message):
    with pytest.raises(ff.InputError, match=message):
        estimate_psd(history, **{"sample_rate": 100, "unit": "g", **options})


def modal_model(frequency=(0.02, 40, 900), **options):
    rng = np.random.default_rng(0)
    options = {"damping": [0.01, 0.05, 0.6], "unit_load": {"x": "1 g", "f": "2 N"}, **options}
    stress = rng.normal(size=(3, 4, 3))
    force = rng.normal(size=(2, 3))
    return ff.Model(ff.ModalResponse(frequency, stress, force, stress_unit="MPa", channels=["x", "f"], **options))


def test_the_transient_matches_a_state_space_solution():
    model = modal_model()
    modes = model.response
    x, f = np.random.default_rng(1).normal(size=(2, 2000))
    loads = {"f": f, "x": x}
    unit = {"x": "m/s^2", "f": "kN"}
    transient = modal_transient(model, loads, sample_rate=1000, unit=unit, points=[3, 1])
    expected = 0
    for mode, omega in enumerate(2 * np.pi * modes.frequency):
        force = modes.modal_force[:, mode] @ [x / 9.80665, f * 500]
        system = [1], [1, 2 * modes.damping[mode] * omega, omega**2]
        expected += signal.lsim(system, force, transient.time)[1][:, None, None] * modes.stress[mode, [3, 1]]
    np.testing.assert_allclose(transient.stress, expected, atol=1e-10 * np.abs(expected).max())
    assert transient.points.node_id.tolist() == [4, 2]


def test_a_steady_sine_gives_the_frequency_response_with_its_static_correction():
    static = np.random.default_rng(2).normal(size=(2, 4, 3)) * 1e-4
    model = modal_model((25, 40, 900), damping=0.1, static_stress=static)
    rate = 50_000
    phasor = np.exp(2j * np.pi * 30 * np.arange(3 * rate) / rate)
    points = ff.StressPoints(node_id=[2])
    transient = modal_transient(model, {"f": phasor.real}, sample_rate=rate, unit="2 N", points=points)
    gain = model.response.transfer(np.array([30.0]))[0, 1] @ np.concatenate([model.response.stress, static])[:, 1]
    expected = (phasor[:, None] * gain).real
    np.testing.assert_allclose(transient.stress[2 * rate :, 0], expected[2 * rate :], atol=1e-5 * abs(gain).max())
    assert transient.warnings == []


def test_coarse_sampling_is_reported_with_its_loss():
    model = modal_model((25, 40, 900), damping=0.1)
    load = np.sin(2 * np.pi * np.arange(9000) / 10)
    (warning,) = modal_transient(model, {"x": load}, sample_rate=400, unit="g", points=[0]).warnings
    assert "about 10 samples a cycle" in warning
    assert f"{1 - np.sinc(0.1) ** 2:.1%}" in warning


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "N"}, "is a force"),
        ({"loads": {"q": [0, 1]}}, "Unknown channel"),
        ({"loads": [0, 1]}, "maps each channel"),
        ({"loads": {"x": [0, 1], "f": [0, 1, 2]}, "unit": {"x": "g", "f": "N"}}, "same number of samples"),
        ({"points": [4]}, "from 0 to 3"),
        ({"points": [True, False, False, True]}, "not a mask"),
        ({"points": ff.StressPoints(node_id=[9])}, "no stress at node 9"),
        ({"model": ff.Model(ff.StressPSD([1, 2], np.ones((2, 1)), stress_unit="MPa"))}, "Model of modes"),
    ],
)
def test_the_transient_refuses(options, message):
    defaults = {"model": modal_model(), "loads": {"x": [0, 1]}, "sample_rate": 1, "unit": "g", "points": [0]}
    with pytest.raises(ff.InputError, match=message):
        modal_transient(**defaults | options)


@pytest.mark.parametrize(
    ("spoil", "options", "code", "severe"),
    [
        (lambda x, t: x**3, {}, "non-gaussian", True),
        (lambda x, t: x * np.where(t > 10, 1.5, 1), {}, "non-stationary", True),
        (lambda x, t: x + t / 8, {}, "drifting-mean", True),
        (lambda x, t: x + 5, {}, "history-mean", False),
        (lambda x, t: x, {"resolution": 0.1}, "few-averages", False),
        (lambda x, t: x, {"band": (25, 150)}, "history-outside-band", False),
    ],
)
def test_each_doubt_about_a_record_has_its_code(spoil, options, code, severe):
    history = synthesize(NAVMAT, 20, sample_rate=RATE) / NAVMAT.rms
    psd = estimate_psd(spoil(history, np.arange(len(history)) / RATE), sample_rate=RATE, unit="g", **options)
    assert (code, severe) in [(finding.code, finding.severe) for finding in psd.warnings]


@pytest.mark.parametrize(("samples_a_cycle", "severe"), [(8, True), (20, False)])
def test_coarse_sampling_is_severe_once_it_costs_2_percent_of_the_stress(samples_a_cycle, severe):
    modes = ff.ModalResponse(
        [100], np.ones((1, 1, 6)), [[1]], damping=0.05, stress_unit="MPa", unit_load="1 g", channels=["z"]
    )
    load = np.sin(2 * np.pi * np.arange(4000) / samples_a_cycle)
    transient = modal_transient(ff.Model(modes), {"z": load}, sample_rate=100 * samples_a_cycle, unit="g", points=[0])
    assert [(finding.code, finding.severe) for finding in transient.warnings] == [("coarse-sampling", severe)]


FINE_RATE = 20_000
TIME = np.arange(FINE_RATE) / FINE_RATE
MODE = oscillator(natural=100, q=25)  # 2% damping, and 1 MPa under a steady 1 g


def transient_of(load, unit="g"):
    return modal_transient(ff.Model(MODE), {"z": load}, sample_rate=FINE_RATE, unit=unit, points=[0])


def closed_form(start):
    """The stress of ``MODE`` under 1 + 0.1 sin(2π·10t) g, from rest at the stress ``start``."""
    forcing = 2j * np.pi * 10
    pole = 2 * np.pi * 100 * complex(-0.02, np.sqrt(1 - 0.02**2))
    phasor = 0.1 / (1 - 0.1**2 + 2j * 0.02 * 0.1)
    # The free part makes up the stress and the velocity at time zero.
    cosine_part = start - 1 - phasor.imag
    sine_part = (-(forcing * phasor).imag - pole.real * cosine_part) / pole.imag
    free = complex(sine_part, cosine_part) * np.exp(pole * TIME)
    return 1 + (phasor * np.exp(forcing * TIME) + free).imag


@pytest.mark.slow
def test_both_routes_name_an_offset_and_match_their_closed_forms():
    load = 1 + 0.1 * np.sin(2 * np.pi * 10 * TIME)
    from_zero, from_balance = closed_form(0), closed_form(1)
    assert [from_zero.max(), from_balance.max()] == pytest.approx([1.97, 1.11], abs=0.005)

    transient = transient_of(load)
    np.testing.assert_allclose(np.abs(transient.stress[:, 0, 0]), from_zero, atol=1e-6)
    assert codes(transient) == {"history-offset": True}
    for words in ("offset of 1 g on z", "step at time zero", "is 1.11 MPa, not 1.97", "subtract it"):
        assert words in transient.warnings[0]

    result = ff.analyze(MODE, ff.Event({"z": ff.History(load, FINE_RATE, "g")}), basquin())
    assert result.peak_stress[0] == pytest.approx(from_balance.max(), rel=2e-4)
    assert "history-offset" in codes(result)


def test_an_offset_in_a_transient_is_judged_by_its_effect():
    random = synthesize(NAVMAT, 1, sample_rate=FINE_RATE)
    assert codes(transient_of(random + 1)) == {"history-offset": False}
    assert codes(transient_of(np.minimum(TIME / 0.2, 1))) == {"history-offset": False}  # faded in from zero
    assert "offset of 9.807 m/s^2 on z" in transient_of(np.full(FINE_RATE, 9.807), unit="m/s^2").warnings[0]
    # A slow swing sets the peak, but the step adds several cycles of nearly its size.
    (finding,) = transient_of(1 + 1.1 * np.sin(np.pi * TIME) ** 8).warnings
    assert finding.severe and "change the damage" in finding


def test_a_load_without_an_offset_is_named_if_it_starts_far_from_zero():
    (finding,) = transient_of(np.cos(2 * np.pi * 10 * TIME)).warnings
    assert (finding.code, finding.severe) == ("history-offset", True)
    assert "starts at" in finding and "subtract" not in finding
    assert codes(transient_of(np.cos(2 * np.pi * 10 * TIME) * np.exp(-5 * TIME))) == {"history-offset": True}
    assert transient_of(np.sin(2 * np.pi * 10 * TIME)).warnings == []
    assert transient_of(np.cos(2 * np.pi * 100 * TIME)).warnings == []  # the resonance dwarfs the step


@pytest.mark.parametrize("shape", ["half-sine", "sawtooth", "trapezoid"])
@pytest.mark.parametrize("rest_samples", [0, 4000])
def test_a_pulse_from_rest_has_no_offset(shape, rest_samples):
    pulse = ff.History.pulse(shape, "50 g", "20 ms").values
    assert transient_of(np.pad(pulse, (0, rest_samples))).warnings == []


@pytest.mark.parametrize("psd", [NAVMAT, NARROW])
def test_a_random_record_has_no_offset(psd):
    for seed in range(30):
        assert transient_of(synthesize(psd, 2, sample_rate=FINE_RATE, seed=seed)).warnings == []


@pytest.mark.slow
def test_a_slow_random_record_is_named_where_its_first_level_sets_the_peak():
    omega = 2 * np.pi * 100
    system = signal.StateSpace([[0, 1], [-(omega**2), -0.04 * omega]], [[0], [omega**2]], [[1, 0]], [[0]])
    named, raised = [], []
    for seed in range(30):
        load = synthesize(ff.PSD([5, 40], [1, 1], "g^2/Hz"), 2, sample_rate=FINE_RATE, seed=seed)[: FINE_RATE // 2]
        transient = transient_of(load)
        from_balance = signal.lsim(system, load, np.arange(len(load)) / FINE_RATE, X0=[load[0], 0])[1]
        named.append(codes(transient).get("history-offset", False))
        raised.append(np.abs(transient.stress).max() / np.abs(from_balance).max())
    named, raised = np.array(named), np.array(raised)
    assert (raised > 1.15).any() and named[raised > 1.15].all()
    assert not named[raised < 1.01].any()
