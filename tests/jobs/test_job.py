"""A job file gives what the library's calls do, and a mistake in it is named before anything is written."""

import numpy as np
import pytest
from support.builders import grid_mesh, random_modes
from support.paths import DATA

import fe_fatigue as ff
from fe_fatigue.formats import save_model

PLAIN = """
[model]
file = "model.h5"

[material]
name = "6061-T6"
kt = 1.5

[[event]]
duration = "3 min"
loads = { z = "navmat-p9492" }

[output]
files = ["damage.csv"]
"""


@pytest.fixture
def folder(tmp_path):
    modes = random_modes(channels=("z", "x"))
    mesh = grid_mesh(7, 1, 1, property_id=range(1, 8))
    save_model(ff.Model(modes, mesh, units="mm-t-s"), tmp_path / "model.h5")
    static = ff.StaticResponse(1.1 * modes.stress.sum(axis=0)[None], stress_unit="MPa", channels=["1"])
    save_model(ff.Model(static, mesh, units="mm-t-s"), tmp_path / "static.h5")
    return tmp_path


def run(folder, text, encoding="utf-8"):
    (folder / "job.toml").write_bytes(text.encode(encoding))
    return ff.run(folder / "job.toml")


@pytest.mark.slow
def test_a_job_of_version_1_means_what_the_library_calls_do(folder):
    result = run(folder, (DATA / "version-1-job.toml").read_text())
    static = ff.read(folder / "static.h5")
    model = ff.read(folder / "model.h5", damping=[[100, 0.02], [1000, 0.03]]).with_static_correction({"z": static})
    launch = ff.Event(
        {"z": ff.PSD.standard("gevs-qualification"), "x": ff.PSD([20, 2000], [0.01, 0.01], "g^2/Hz")},
        360,
        level_db=-3,
        cross={("z", "x"): ff.Coherence(0.5, 30)},
        mean_stress=static.case(scale=6),
    )
    truck = ff.Event({"x": ff.PSD([20, 80, 350], [0.04 * 10**-0.6, 0.04, 0.04], "g^2/Hz")}, "1 h")
    mpa = {"unit": "MPa", "measure": "amplitude"}
    materials = [
        ff.Material.library("6061-T6", kt=1.5, survival=0.9),
        ff.Material(ff.Basquin(7.3, 6.853e19, **mpa), mean_correction="goodman", ultimate="446 MPa", knockdown=0.9),
        ff.Material(
            ff.MultiSlope([4, 7], 1e14 / 16, [1e7], **mpa, endurance_limit=2.5),
            mean_correction="walker",
            walker_exponent=0.6,
        ),
        ff.Material(ff.Basquin.from_points((300, 1e3), (100, 1e6), **mpa), mean_correction="none"),
        ff.Material.library("7075-T6 sheet", mean_stress="10 MPa"),
        ff.Material.library("RQC-100"),
    ]
    expected = [
        ff.analyze(model, [launch, truck], material, stress="max-normal-shear", shear_ratio=0.6).damage[point]
        for point, material in enumerate(materials)
    ]
    assert result.damage == pytest.approx(expected, rel=1e-3, abs=0)
    assert list(result.by_method) == ["dirlik", "jiao-moan"]
    assert (folder / "out" / "damage.csv").exists()
    assert ff.Result.load(folder / "damage.h5").margin_db == result.margin_db


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text, "utf-8-sig"),
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: "# Prüfung, 6 g²/Hz\n" + text, "cp1252"),
        (lambda text: text.replace('"model.h5"', r"'.\model.h5'"), "utf-8"),
        (lambda text: text.replace("[[event]]", "[event]").replace("[material]", "[[material]]"), "utf-8"),
        (lambda text: text.replace('"3 min"', "180").replace("navmat", "NAVMAT").replace(" = ", "\u00a0= "), "utf-8"),
    ],
)
def test_everyday_variations_give_the_clean_result(folder, change, encoding):
    np.testing.assert_array_equal(run(folder, change(PLAIN), encoding).damage, run(folder, PLAIN).damage)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("kt =", "kf =", r"material\[1\]: Unknown key 'kf'. Did you mean 'kt'|material: Unknown key 'kf'"),
        ("[output]", "[outputs]", "Did you mean 'output'"),
        ("1.5", "1,5", "decimal point"),
        ("1.5", '"high"', "kt should be a number"),
        ("1.5", "true", "kt should be a number"),
        ('"3 min"', "“3 min”", "straight quotes"),
        ('"3 min"', "3 min", "in quotes"),
        ('duration = "3 min"', "", r"event\[1\].duration is missing"),
        ('"model.h5"', r'"C:\data\model.h5"', "backslash"),
        ('"model.h5"', r'"results\new.h5"', "backslash"),
        ('"model.h5"', '"absent.h5"', "absent.h5.*cannot be read"),
        ('"model.h5"', '"model.h5"\nunits = "m-kg-s"', "mm-t-s"),
        ("{ z =", "{ y =", "Unknown channel 'y'"),
        ("navmat-p9492", "navmat", "navmat-p9492"),
        ('"navmat-p9492"', '{ points = [[20, 1], [2000, 1]], units = "g^2/Hz" }', "Did you mean 'unit'"),
        ('"navmat-p9492"', "{ points = [[20, 1], [2000, 1]] }", "points, unit"),
        ('"navmat-p9492"', '{ points = [[20, 0,1], [2000, 0,1]], unit = "g^2/Hz" }', "decimal point"),
        ('name = "6061-T6"', 'basquin = { k = 5, C = 1e15, unit = "MPa" }', "measure must be given"),
        ('"damage.csv"', '"damage.csv", "model.h5"', "never overwritten"),
        ('"damage.csv"', '"damage.csv", "damage.vtx"', "Did you mean"),
        ("[model]", "version = 2\n[model]", "Upgrade"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(folder, old, new, cause):
    with pytest.raises(ff.InputError, match=cause):
        run(folder, PLAIN.replace(old, new))
    assert sorted(path.name for path in folder.iterdir()) == ["job.toml", "model.h5", "static.h5"]


def test_tables_of_loads_and_test_points_are_inputs_too(folder):
    (folder / "load.csv").write_text("Hz;g²/Hz\n20;0,01\n80;0,04\n350;0,04\n2000;0,007\n", encoding="utf-8")
    (folder / "tests.csv").write_text("Stress amplitude (MPa),Cycles\n200,1e4\n100,1e6\n50,1e8\n")
    from_files = PLAIN.replace("navmat-p9492", "load.csv").replace('name = "6061-T6"', 'fit = { file = "tests.csv" }')
    line = 'basquin = { points = [[200, 1e4], [100, 1e6]], unit = "MPa", measure = "amplitude" }'
    expected = run(folder, PLAIN.replace('name = "6061-T6"', line)).damage
    assert run(folder, from_files).damage == pytest.approx(expected, rel=1e-9, abs=0)
    for name in ("load.csv", "tests.csv"):
        with pytest.raises(ff.InputError, match="never overwritten"):
            run(folder, from_files.replace("damage.csv", name))


def test_a_deck_gives_the_event(corpus, tmp_path):
    pytest.importorskip("pyNastran", reason="needs the extra 'nastran'")
    stem = (corpus / "nastran/pmultrand/pmultrand").as_posix()
    model = f'"{stem}.op2"\nmesh = "{stem}.bdf"\nunits = "in-lbf-s"\nunit_load = "1"\nkind = "frequency-response"'
    text = PLAIN.replace('"model.h5"', model).replace('loads = { z = "navmat-p9492" }', "from_deck = true")
    result = run(tmp_path, text + '[analysis]\nstress = "xx"')
    points = result.points
    assert result.rms_stress[(points.element_id == 5) & (points.node_id == 0)][0] == pytest.approx(14032.327, rel=1e-5)
