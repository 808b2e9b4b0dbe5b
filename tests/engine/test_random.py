"""Random vibration through the whole engine: closed forms, several events and loads, materials and the record."""

import numpy as np
import pytest
from scipy import signal
from scipy.integrate import quad
from support.builders import (
    FLAT,
    SECOND,
    basquin,
    field_model,
    grid_mesh,
    modal,
    random_modes,
    response,
    shake,
    spectra,
    swept,
)

import fe_fatigue as ff
from fe_fatigue.spectral.methods import METHODS

TWO = random_modes(channels=("a", "b"))
LIMITED = ff.Material.library("7075-T6", kt=2, mean_stress="30 MPa")


def same(values, rel=1e-6):
    return pytest.approx(values, rel=rel, abs=0)


@pytest.mark.parametrize("damping", [1e-4, 0.01, 0.3])
def test_an_oscillator_under_white_noise_has_miles_rms(damping):
    event = shake(psd=ff.PSD([0, 1e5], [0.1, 0.1], "g^2/Hz"))
    result = ff.analyze(modal(np.ones((1, 1, 1)), damping=damping), event, basquin())
    assert result.rms_stress[0] == same(np.sqrt(np.pi / 4 * 100 * 0.1 / damping))
    assert result.zero_crossing_rate[0] == same(100, 1e-3)


def test_modal_moments_converge_under_a_jagged_load():
    psd = ff.PSD([5, 78, 79, 300, 300.5, 2000], [1e-3, 1e-9, 1, 1e-2, 0, 0.1], "g^2/Hz")
    modes = random_modes(1, 1)

    def density(f):
        return abs(swept(modes, [f, f + 1]).stress[0, 0, 0, 0]) ** 2 * psd(f)

    exact = quad(density, 5, 2000, points=[*psd.frequency[1:-1], *modes.frequency[:-1]], limit=500)[0]
    assert ff.analyze(modes, shake(psd=psd), basquin()).rms_stress[0] ** 2 == same(exact)


def test_a_sharp_mode_is_resolved_inside_a_cluster_of_damped_ones():
    stress = np.zeros((21, 1, 1))
    damping = np.full(21, 0.2)
    stress[10], damping[10] = 1, 1e-4
    cluster = modal(stress, 100 + 1e-4 * np.arange(-10, 11), damping)
    result = ff.analyze(cluster, shake(psd=ff.PSD([0, 1e5], [0.1, 0.1], "g^2/Hz")), basquin())
    assert result.rms_stress[0] == same(np.sqrt(np.pi / 4 * 100 * 0.1 / 1e-4))


def test_the_same_oscillator_in_three_systems():
    """A 0.5 kg mass on a 10 mm² bar at 120 Hz: the mode is 1/√m, its stress k/(A√m), and Γ is √m."""
    damages = []
    for mass, area, gravity, unit in (
        (0.5, 1e-5, 9.80665, "Pa"),
        (0.5e-3, 10, 9806.65, "MPa"),
        (0.5 / 175.126835, 10 / 645.16, 386.088583, "psi"),
    ):
        stress = mass * (2 * np.pi * 120) ** 2 / area / np.sqrt(mass)
        modes = ff.ModalResponse(
            [120],
            [[[stress]]],
            [[-np.sqrt(mass) * gravity]],
            damping=0.02,
            stress_unit=unit,
            unit_load="1 g",
            channels="z",
        )
        damages.append(ff.analyze(modes, shake(), LIMITED.replace(kt=4)).damage[0])
    in_si = shake(psd=ff.PSD([20, 2000], [0.1 * 9.80665**2] * 2, "(m/s^2)^2/Hz"))
    assert [*damages, ff.analyze(modes, in_si, LIMITED.replace(kt=4)).damage[0]] == same([damages[0]] * 4, 1e-5)


@pytest.mark.parametrize("model", [TWO, swept(TWO, np.geomspace(20, 2000, 900))], ids=["modes", "sweep"])
def test_events_add_by_miners_rule(model):
    events = [shake(10, "a", name="long", repeats=3), shake(5, "b", level_db=1)]
    alone = [ff.analyze(model, e, basquin()) for e in (shake(30, "a"), shake(5, "b", FLAT.scaled(db=1)))]
    result = ff.analyze(model, events, basquin())
    assert result.by_event["long"] == same(alone[0].damage)
    assert result.by_event["2"] == same(alone[1].damage)
    assert result.life == same(35 / (alone[0].damage + alone[1].damage))
    assert result.rms_stress == same(
        np.where(alone[0].damage > alone[1].damage, alone[0].rms_stress, alone[1].rms_stress)
    )


@pytest.mark.parametrize("make", [lambda m: m, lambda m: swept(m, np.geomspace(20, 2000, 300))], ids=["modes", "sweep"])
def test_correlated_channels_add_or_cancel(make):
    def rms(force, **cross):
        modes = ff.ModalResponse(
            TWO.frequency,
            TWO.stress,
            force,
            damping=0.02,
            stress_unit="MPa",
            unit_load="1 g",
            channels=list("ab")[: len(force)],
        )
        return ff.analyze(make(modes), ff.Event(dict.fromkeys(modes.channels, FLAT), 1, **cross), basquin()).rms_stress

    a, b = TWO.modal_force
    assert rms([a, b], cross={("a", "b"): ff.Coherence(1)}) == same(rms([a + b]))
    assert rms([a, b]) == same(np.hypot(rms([a]), rms([b])))
    assert rms([a, a], cross={("a", "b"): ff.Coherence(1, 180)}) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("relation", [ff.Coherence(1, 90), ff.CrossSpectrum([50, 300], [1j, 1j], "g^2/Hz")])
def test_a_positive_phase_means_that_the_first_channel_leads(relation):
    rate = 8192
    rng = np.random.default_rng(0)
    natural = np.array([100.0, 200])
    f = np.fft.rfftfreq(8 * rate, 1 / rate)
    lines = np.exp(2j * np.pi * rng.random(len(f))) * ((f >= 50) & (f <= 300)) * np.sqrt(2 * f[1]) * 4 * rate
    first, second = (np.tile(np.fft.irfft(lines * turn), 2) for turn in (1, -1j))  # a cosine leads a sine
    stress = 0
    for load, omega in zip((first, second), 2 * np.pi * natural, strict=True):
        top, bottom, _ = signal.cont2discrete(([omega**2], [1, 0.2 * omega, omega**2]), 1 / rate, "foh")
        stress += signal.lfilter(top.ravel(), bottom, load)[8 * rate :]
    force = np.diag((2 * np.pi * natural) ** 2)
    psd = ff.PSD([50, 300], [1, 1], "g^2/Hz")
    modes = ff.ModalResponse(
        natural, np.ones((2, 1, 1)), force, damping=0.1, stress_unit="MPa", unit_load="1 g", channels=["a", "b"]
    )
    leads, lags = (
        ff.analyze(modes, ff.Event({"a": psd, "b": psd}, 1, cross={pair: relation}), basquin()).rms_stress[0]
        for pair in (("a", "b"), ("b", "a"))
    )
    assert leads == same(stress.std(), 0.005)
    assert lags != same(stress.std(), 0.2)


@pytest.mark.parametrize(
    "material", [basquin(), LIMITED, ff.Material.library("4340 150 ksi")], ids=["line", "mean", "limit"]
)
@pytest.mark.parametrize("method", ["dirlik", "gao-moan"])
def test_the_load_factor_gives_the_allowable_damage(material, method):
    events = [shake(60, "a"), shake(600, "b", level_db=-3)]
    result = ff.analyze(TWO, events, material, method=method, allowable=0.25)
    for point, db in [(3, 20 * np.log10(result.load_factor[3])), (slice(None), result.margin_db)]:
        raised = [event.replace(level_db=event.level_db + db) for event in events]
        assert ff.analyze(TWO, raised, material, method=method).damage[point].max() == same(0.25, 1e-4)


def test_an_unstressed_point_has_a_finite_margin():
    assert ff.analyze(field_model([0, 1]), shake(), LIMITED, allowable=1).load_factor[0] == same(1e10)


def test_the_level_of_a_shorter_test():
    event = shake("10 h", "a")
    assert ff.equivalent_level(TWO, event, basquin(), "1 h").db == same(20 / 7.3, 1e-5)
    level = ff.equivalent_level(TWO, event, LIMITED, "1 h").db
    short = event.replace(duration="1 h", level_db=level)
    assert ff.analyze(TWO, short, LIMITED).damage.max() == same(ff.analyze(TWO, event, LIMITED).damage.max(), 1e-4)


@pytest.mark.slow
def test_a_shorter_test_keeps_its_shocks_and_whole_sweeps():
    sweep = ff.Event({"a": ff.SineSweep([20, 640], 5, "g", rate="0.1 oct/min")}, repeats=20)
    shock = ff.Event({"a": ff.History.pulse("half-sine", "600 g", "6 ms")}, repeats=3)
    level = ff.equivalent_level(TWO, [sweep, shock], basquin(), "100 min")
    assert not {"repeated-shock", "part-of-a-pass"} & {finding.code for finding in level.warnings}
    test = [sweep.replace(repeats=2, level_db=level.db), shock.replace(level_db=level.db)]
    service = ff.analyze(TWO, [sweep, shock], basquin())
    assert service.by_event["2"].max() > 1e-3 * service.damage.max()
    assert ff.analyze(TWO, test, basquin()).damage.max() == same(service.damage.max(), 1e-4)
    with pytest.raises(ff.InputError, match="counted and not timed"):
        ff.equivalent_level(TWO, shock, basquin(), "1 h")


def test_a_comparison_says_when_the_worst_point_was_left_out():
    model = field_model([1, 3, 2], grid_mesh(3, 1))
    whole = ff.analyze(model, shake(), basquin())
    ids = model.points.element_id
    for kept, count in ((ids[[0, 2]], 1), (ids[:2], 0)):
        part = ff.analyze(model.select(element_id=kept.tolist()), shake(), basquin())
        assert ["worst point" in finding for finding in ff.compare(whole, part).warnings] == [True] * count


def test_a_weld_class_is_not_recorded_as_a_mean_curve():
    materials = (ff.Material.weld("IIW FAT 90"), basquin())
    assert [ff.analyze(TWO, shake(1, "a"), material).record["materials"][0]["survival"] for material in materials] == [
        None,
        0.5,
    ]


def test_a_material_per_region():
    mesh = grid_mesh(3, 1, property_id=[1, 2, 2])
    weak = basquin(5, 1e12)
    strong = basquin(8, 1e22)
    for model, is_weak in ((field_model([9, 9, 9], mesh), [0, 1, 1]), (field_model([9] * 8, mesh), [0, 1, 1, 1] * 2)):
        options = {"method": "single-moment", "events": shake()}
        expected = np.where(is_weak, *(ff.analyze(model, material=m, **options).damage for m in (weak, strong)))
        for materials in (
            {ff.Region(property_id=2): weak, ff.Region(): strong},
            {ff.Region(element_range=(101, 101)): strong, ff.Region(): weak},
        ):
            assert ff.analyze(model, material=materials, **options).damage == same(expected)
    with pytest.raises(ff.InputError, match="no material"):
        ff.analyze(model, shake(), {ff.Region(property_id=2): weak})
    with pytest.raises(ff.InputError, match="more than one"):
        ff.analyze(
            field_model([1, 1, 1], mesh),
            shake(),
            {ff.Region(property_id=2): weak, ff.Region(element_id=[101, 102]): strong},
        )


def test_regions_keep_their_border_after_averaging_and_are_checked_after_a_selection():
    model = ff.Model(modal(np.ones((1, 3, 3))), grid_mesh(3, 1)).averaged()
    assert sorted(model.select(element_id=102).points.node_id) == [2, 3, 6, 7]
    for kt in (0.5, 2):  # a border node takes the worse side
        result = ff.analyze(model, shake(), {ff.Region(element_id=103): basquin(kt=kt), ff.Region(): basquin()})
        ratio = result.mesh_fields()[0]["damage"][:4] / ff.analyze(model, shake(), basquin()).damage[0]
        assert ratio == same([1, 1, max(kt**7.3, 1), kt**7.3])
    with pytest.raises(ff.InputError, match="elements 102 lie in more than one"):
        ff.analyze(
            model, shake(), {ff.Region(element_id=[101, 102]): LIMITED, ff.Region(element_id=[102, 103]): LIMITED}
        )
    first = model.select(element_id=101)
    assert ff.analyze(first, shake(), {ff.Region(element_id=103): LIMITED, ff.Region(): basquin()}).damage.all()
    with pytest.raises(ff.InputError, match="No stress point"):
        ff.analyze(first, shake(), {ff.Region(element_range=(900, 999)): LIMITED, ff.Region(): basquin()})


def static(stress, nodes, unit="MPa"):
    return ff.Model(
        ff.StaticResponse(stress, stress_unit=unit, channels=["1", "2"][: len(stress)]),
        None,
        ff.StressPoints(node_id=nodes),
    )


def test_the_mean_stress_of_a_static_case_is_matched_by_id_and_unit():
    model = field_model([5, 5])
    material = ff.Material.library("6061-T6")
    cases = static([np.zeros((3, 3)), [[0, 0, 0], [0, 0, 1e7], [-2e7, 0, 0]]], [3, 2, 1], "Pa")
    result = ff.analyze(model, [shake(mean_stress=cases.case("2", scale=2)), shake()], material)
    assert result.by_event["1"] == same(ff.analyze(model, shake(mean_stress=[0, 20 * 3**0.5]), material).damage)
    assert result.by_event["2"] == same(ff.analyze(model, shake(), material).damage)
    with pytest.raises(ff.InputError, match="node 2"):
        ff.analyze(model, shake(mean_stress=static([[[1.0]]], [1])), material)
    with pytest.raises(ff.InputError, match="mean_correction"):
        ff.analyze(model, shake(mean_stress="10 MPa"), basquin())


def test_static_tensors_add_and_compression_across_a_tension_earns_no_credit():
    model = field_model([5])
    material = ff.Material.library("6061-T6")
    parts = (
        shake(mean_stress=static([[[150.0, 0, 0]]], [1])),
        material.replace(mean_stress=static([[[0, -151.0, 0]]], [1])),
    )
    assert ff.analyze(model, *parts).damage == same(ff.analyze(model, shake(mean_stress="150 MPa"), material).damage)


def test_a_static_result_of_another_mesh_is_refused():
    other = ff.Model(ff.StaticResponse(np.ones((1, 8, 1)), stress_unit="MPa", channels="1"), grid_mesh(3, 1))
    with pytest.raises(ff.InputError, match="another mesh"):
        ff.analyze(field_model([1] * 6, grid_mesh(2, 1)), shake(mean_stress=other), LIMITED)


def test_a_region_of_nodes_leaves_the_borders_of_others_as_they_are():
    model = field_model([9] * 8, grid_mesh(3, 1))
    strong = basquin(kt=0.5)
    materials = {ff.Region(element_id=101): strong, ff.Region(node_id=4): strong, ff.Region(): basquin()}
    ratio = ff.analyze(model, shake(), materials).damage / ff.analyze(model, shake(), basquin()).damage
    assert ratio[:4] == same([0.5**7.3, 1, 1, 0.5**7.3])


def test_a_border_keeps_the_marks_of_both_materials():
    materials = {ff.Region(element_id=101): basquin(ultimate="1 MPa"), ff.Region(): basquin(kt=2)}
    result = ff.analyze(field_model([9] * 6, grid_mesh(2, 1)), shake(), materials, allowable=1)
    assert result.status[:3].tolist() == [ff.Status.OVER_ULTIMATE, ff.Status.OVER_ULTIMATE, 0]
    assert result.load_factor[:3] / result.load_factor[0] == same([1, 0.5, 0.5])


def test_a_mean_above_the_strength_is_marked_and_finite():
    material = basquin(mean_correction="goodman", ultimate="300 MPa", mean_stress=[0, 400])
    result = ff.analyze(field_model([1, 1]), shake(), material)
    assert result.status[0] == 0 and result.status[1] & ff.Status.MEAN_OVER_STRENGTH
    assert np.isfinite(result.damage).all()


def test_a_static_correction_stands_in_for_high_modes():
    stress = np.random.default_rng(0).normal(size=(2, 3, 6))
    both = modal(stress, [100, 1e5])
    first = ff.Model(modal(stress[:1]))
    case = static([stress.sum(axis=0)], [1, 2, 3])
    corrected = first.with_static_correction({"z": case})
    assert ff.analyze(corrected, shake(), basquin()).damage == same(ff.analyze(both, shake(), basquin()).damage, 1e-3)
    with pytest.raises(ff.InputError, match="scale=-1"):
        first.with_static_correction({"z": case.case(scale=-1)})


def test_damping_by_frequency_table():
    assert ff.Model(TWO).with_damping([[200, 0.01], [420, 0.03]]).response.damping[:2] == same([0.01, 0.02])


@pytest.mark.slow
def test_a_reduced_model_gives_what_analyze_does_without_reading():
    sweep = swept(TWO, np.geomspace(20, 2000, 900))
    copy = response(sweep.frequency, sweep.stress.copy(), ["a", "b"])
    events = [shake(60, "a", name="one"), shake(9, "b")]
    names = sorted(set(METHODS) - {"petrucci-zuccarello"})
    reduced = ff.reduce(copy, events, method=names)
    copy.stress[:] = np.nan
    changed = [events[0].replace(level_db=3, duration=7), events[1].replace(duration=7)]
    for material in (basquin(2.3, 1e10), basquin(25, 1e60), LIMITED):
        result = reduced.analyze(material, method=names, level_db={"one": 3}, duration=7)
        for name, damage in ff.analyze(sweep, changed, material, method=names).by_method.items():
            assert result.by_method[name] == same(damage, 1e-3), name
    with pytest.raises(ff.InputError, match="reduce"):
        ff.reduce(sweep, events).analyze(LIMITED, method="gao-moan")


def test_a_sweep_is_a_tidy_table():
    rows = ff.sweep(
        ff.reduce(field_model([1, 2]), shake()).analyze, material=basquin(4, 1e9), level_db=[0, 5], duration=[1, 3]
    )
    assert [(row["level_db"], row["duration"], row["node_id"]) for row in rows] == [
        (0, 1, 2),
        (0, 3, 2),
        (5, 1, 2),
        (5, 3, 2),
    ]
    assert [row["damage"] / rows[0]["damage"] for row in rows] == same([1, 3, 10, 30])


def test_comparing_two_results():
    before = ff.analyze(spectra([1, 2], [[4, 4]] * 2), SECOND, basquin(2, 1e3))
    comparison = ff.compare(before, ff.analyze(spectra([1, 2], [[1, 8]] * 2), ff.Event(duration=2), basquin(2, 1e3)))
    assert comparison.point_ratio == same([0.5, 4])
    assert comparison.rise == ("node 2", same(4))
    assert comparison.changes == ["events[1].duration: 1.0 -> 2.0"]
