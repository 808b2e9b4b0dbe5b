"""Decks on which ccx is wrong or has not been verified, each beside a sound twin."""

import re

import numpy as np
import pytest
from support.calculix import cantilevers as c
from support.calculix import ccx
from support.calculix.cantilevers import MASS, G

import fe_fatigue as ff

pytestmark = pytest.mark.solver

TIP = c.Part("C3D20").at(120)
WEIGHTED = c.solid() + c.masses(TIP)
WEIGHTS = f"{c.gravity()}\n*CLOAD\nETIP, 3, {-MASS * G / 8:.6g}"
TIED = c.halves() + c.contact("TIED\n1e7", "1., 1e7")
DASHPOT = f"*ELEMENT, TYPE=DASHPOTA, ELSET=K\n950, 1, {TIP[0]}\n*DASHPOT, ELSET=K\n\n0.001\n"
BOLT = "*NODE\n900, 0, 0, 0\n*SURFACE, NAME=CUT\n4, S4\n*PRE-TENSION SECTION, SURFACE=CUT, NODE=900\n1., 0., 0.\n"
SPIN = ccx.static("*DLOAD\nEALL, CENTRIF, 1e6, 0., 0., 0., 0., 0., 1.", "")
SHAPED = c.solid() + "*AMPLITUDE, NAME=A\n0., 0.1, 100., 0.2, 300., 1.\n"
WARM = c.solid(material=ccx.ALUMINIUM + "*EXPANSION\n2e-5\n") + "*INITIAL CONDITIONS, TYPE=TEMPERATURE\nNALL, 0.\n"
ARM = "*NODE\n900, 180, 5, 2\n*ELEMENT, TYPE=DCOUP3D, ELSET=D\n950, 900\n*DISTRIBUTING COUPLING, ELSET=D\nETIP, 1.\n"
BAND = "1., 300., 6, 1."


def without_deck(path):
    path.with_suffix(".inp").unlink()
    return path


def prepared(deck, force):
    """The deck with the ``force`` also in its modal step, at the value 0."""
    return deck.replace("*NODE OUTPUT", f"{force.rpartition(',')[0]}, 0.\n*NODE OUTPUT", 1)


MODES = {
    "S4R": (c.job(c.shell("S4R")), "not-verified", "S4R.*no bending stress"),
    "S3": (c.job(c.shell("S3")), "not-verified", "S3.*use S6"),
    "C3D8R": (c.job(c.solid("C3D8R", (8, 2, 2))), "not-verified", "C3D8R.*centre"),
    "pipe": (c.job(c.beam("B32R", 8, "PIPE", "3., 1.")), "not-verified", "BEAM SECTION with SECTION=PIPE.*corners"),
    "dashpot": (c.job(c.solid() + DASHPOT), "not-verified", "DASHPOTA"),
    "spin": (c.job(c.solid(), preload=SPIN), "not-verified", "CENTRIF"),
    "distributed mass": (
        c.job(c.solid() + c.coupling("DISTRIBUTING") + c.masses([900])),
        "distributing-coupling",
        "node 900",
    ),
    "torsion spring": (
        c.job(c.beam("B32R") + "*ELEMENT, TYPE=SPRING1, ELSET=K\n950, 17\n*SPRING, ELSET=K\n5\n1.e9\n"),
        "rotation-left-out",
        "SPRING",
    ),
    "rotations joined": (
        c.job(c.beam("B32R") + "*EQUATION\n2\n17, 5, 1., 9, 5, -1.\n"),
        "rotation-left-out",
        "EQUATION",
    ),
    "no density": (
        c.job(
            c.solid()
            + "*ELSET, ELSET=O\n8\n*MATERIAL, NAME=O\n*ELASTIC\n7e4, 0.3\n*SOLID SECTION, ELSET=O, MATERIAL=O\n"
        ),
        "no-density",
        "material O has",
    ),
    "turning held": (c.job(c.solid() + c.rigid_body() + "*BOUNDARY\n900, 1, 6\n"), "rotation-left-out", "NODE 900"),
    "mass on an arm": (c.job(c.solid() + ARM + c.masses([900])), "distributing-coupling", "node 900.*arm"),
    "contact unused": (c.job(TIED + "*BOUNDARY\nFTIP, 1, 3\n"), "contact-left-out", "PERTURBATION"),
    "bolt": (c.job(c.solid() + BOLT + "*BOUNDARY\nETIP, 1, 3\n"), "bolt-not-locked", "node 900"),
    "hinge": (c.job(c.shell("S6") + c.rigid_body() + c.masses([900])), "loose-parts", "hinged"),
    "some nodes": (
        c.solid() + ccx.modes(output="*EL FILE, NSET=ETIP\nS\n"),
        "elements-without-stress",
        "7 of 8 elements have no stress in the file, and 1 more",
    ),
}


@pytest.mark.parametrize("name", MODES)
def test_modes_in_doubt_are_named(tmp_path, name):
    deck, code, text = MODES[name]
    assert re.search(text, ccx.severe(ccx.read_modes(ccx.solve(tmp_path, deck)))[code])


def test_steps_that_do_not_bear_on_the_modes_are_passed_over(tmp_path):
    transient = "*STEP\n*MODAL DYNAMIC\n0.001, 0.002\n*CLOAD\nETIP, 3, 1.\n*END STEP\n"
    assert not ccx.severe(ccx.read_modes(ccx.solve(tmp_path, c.solid() + SPIN + ccx.modes() + transient)))


def test_a_refusal_names_what_left_the_part_free(tmp_path):
    with pytest.raises(ff.InputError, match=r"free to move.*loose.*CONTACT PAIR"):
        ccx.read_modes(ccx.solve(tmp_path, c.job(TIED)))


def test_nodes_that_a_tie_moved_do_not_make_it_another_deck(tmp_path):
    deck = c.halves() + "*NODE\n501, 60.05, 0, 0\n*TIE, NAME=T, POSITION TOLERANCE=0.1\nRIGHT, LEFT\n"
    path = ccx.solve(tmp_path, c.job(deck))
    assert ccx.read_modes(path, mesh=path.with_suffix(".inp")).warnings == []


#: A deck, the finding's code if the reader has that deck, and the code if it has only the modes to check against.
SWEEPS = {
    "point masses": (c.job(WEIGHTED, c.gravity()), "point-mass-unloaded", "load-differs"),
    "amplitude": (c.job(SHAPED, c.gravity(options=", AMPLITUDE=A"), band=BAND), "load-varies", "load-varies"),
    "metres": (c.job(c.solid(), c.gravity().replace(str(G), "9.81")), "load-differs", "load-differs"),
    "half the part": (
        c.job(c.halves() + "*TIE, NAME=T\nRIGHT, LEFT\n", c.gravity().replace("EALL", "F")),
        "load-differs",
        "load-differs",
    ),
    "contact": (c.job(TIED, c.gravity(), ccx.static("**", "")), "contact-in-sweep", "sweep-not-modal"),
    "force on a shell": (c.job(c.shell("S8R"), "*CLOAD\nETIP, 3, 1."), "force-not-prepared", "sweep-not-modal"),
    "force on a beam": (
        prepared(c.job(c.beam("B32R"), "*CLOAD\nETIP, 3, 1."), "*CLOAD\nETIP, 1, 1."),
        "force-not-prepared",
        "sweep-not-modal",
    ),
    "another support": (c.job(c.solid(), f"{c.gravity()}\n*BOUNDARY\nETIP, 3"), "sweep-not-modal", "sweep-not-modal"),
    "temperature": (c.job(WARM, f"{c.gravity()}\n*TEMPERATURE\nNALL, 50."), "sweep-not-modal", "sweep-not-modal"),
    "moving support": (c.job(c.solid(), "*BOUNDARY\nEROOT, 3, 3, 1."), "not-verified", "load-varies"),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_a_wrong_sweep_is_found_by_its_deck_and_by_its_modes(tmp_path, name):
    deck, by_deck, by_modes = SWEEPS[name]
    path = ccx.solve(tmp_path, deck)
    assert by_deck in ccx.severe(ccx.read_sweep(path))
    assert by_modes in ccx.severe(ccx.read_sweep(without_deck(path)))
    no_modes = deck.replace(ccx.BINARY_OUTPUT, "", 1)
    assert by_deck in ccx.severe(ccx.read_sweep(ccx.solve(tmp_path, no_modes)))


@pytest.mark.parametrize(
    ("model", "load"),
    [
        (WEIGHTED, WEIGHTS),
        (c.solid(), f"*DLOAD\nEALL, GRAV, {G}, 0., 0.6, 0.8"),
        (c.shell("S4", (12, 1, 1)), c.gravity()),
        (c.solid(), "".join(f"*DLOAD, LOAD CASE={k}\nEALL, GRAV, {G / 2**0.5:.6g}, 0., 0., 1.\n" for k in (1, 2))),
    ],
    ids=["weights", "slanted", "S4", "phase"],
)
@pytest.mark.parametrize("output", [ccx.TEXT_OUTPUT, ""], ids=["modes", "no modes"])
def test_a_sound_sweep_is_quiet(tmp_path, model, load, output):
    path = ccx.solve(tmp_path, model + ccx.modes(12, output) + ccx.sweep(load))
    assert ccx.read_sweep(path).warnings == []
    (finding,) = ccx.read_sweep(without_deck(path)).warnings
    assert (finding.code, finding.severe) == ("no-deck", False)


@pytest.mark.parametrize("output", [ccx.BINARY_OUTPUT, ""], ids=["modes", "no modes"])
def test_a_force_on_a_shell_is_right_if_the_modes_had_it(tmp_path, output):
    push = "*CLOAD\nETIP, 3, 1."
    deck = prepared(c.job(c.shell("S8"), push), push).replace(ccx.BINARY_OUTPUT, output, 1)
    sweep = ccx.read_sweep(ccx.solve(tmp_path, deck), unit_load="3 N")
    stress = np.asarray(sweep.response.tables[0])[0, ccx.places(sweep)[:, 0] == 60, 0]
    assert abs(stress).max() == pytest.approx(3 * 60 / (10 * 4**2 / 6), rel=0.05)
    assert sweep.warnings == []


@pytest.mark.parametrize("threads", ["1", "2"])
def test_a_sweep_on_false_modes_is_named(tmp_path, monkeypatch, threads):
    """With S8R, rounding decides whether ccx finds the true modes."""
    monkeypatch.setenv("OMP_NUM_THREADS", threads)
    push = "*CLOAD\nETIP, 3, 1."
    deck = prepared(c.job(c.shell("S8R"), push), push).replace(ccx.BINARY_OUTPUT, "", 1)
    sweep = ccx.read_sweep(path := ccx.solve(tmp_path, deck), unit_load="3 N")
    stress = np.asarray(sweep.response.tables[0])[0, ccx.places(sweep)[:, 0] == 60, 0]
    assert (abs(stress).max() == pytest.approx(6.75, rel=0.05)) != ("unstable-model" in ccx.severe(sweep))
    dat = path.with_suffix(".dat")
    dat.write_text(re.sub(r"(?m)^( +1 ) *\S+", r"\1 -0.56E+10", dat.read_text(), count=1))
    assert "unstable-model" in ccx.severe(ccx.read_sweep(path, unit_load="3 N"))


def test_a_sweep_keeps_no_load_of_an_earlier_step(tmp_path):
    push = "*CLOAD\nETIP, 2, 1."
    shake = ccx.sweep(c.gravity(options=""))
    deck = c.job(c.solid()) + shake + ccx.sweep(push) + shake + ccx.static(push) + shake
    model = ccx.read_sweep(ccx.solve(tmp_path, deck), unit_load={"2": "1 g", "3": "8 N", "4": "1 g", "6": "1 g"})
    stress = np.asarray(model.response.stress)
    assert abs(stress[2:] - stress[0]).max() < 1e-4 * abs(stress[0]).max()
    assert model.warnings == []


def test_a_point_mass_too_small_to_matter_is_let_pass(tmp_path):
    assert ccx.read_sweep(ccx.solve(tmp_path, c.job(c.solid() + c.masses(TIP, 1e-8), c.gravity()))).warnings == []


@pytest.mark.parametrize(
    ("damping", "mode"), [("*MODAL DAMPING\n1, 1, 0.02", 2), ("*MODAL DAMPING, RAYLEIGH\n, , 0., 0.", 1), ("**", 1)]
)
def test_a_mode_without_damping(tmp_path, damping, mode):
    model = c.solid(material=ccx.ALUMINIUM + "*DAMPING, ALPHA=10., BETA=1e-5\n")
    deck = c.job(model, c.gravity(), band="1., 700., 3, 1.").replace("*MODAL DAMPING\n1, 100, 0.02", damping)
    assert f"Mode {mode} " in ccx.severe(ccx.read_sweep(ccx.solve(tmp_path, deck)))["mode-undamped"]


@pytest.mark.parametrize(
    ("load", "unit_load", "severity"),
    [
        ("*CLOAD\nETIP, 3, 12.5", "100 N", []),
        ("*CLOAD\nETIP, 3, 12.5", "1 N", [True]),
        ("*CLOAD\nETIP, 3, 1.", "1 N", [False]),
        ("*CLOAD\nETIP, 3, 0.125", "1 lbf", [True]),
        (f"*CLOAD\n{TIP[0]}, 3, 1.\n{TIP[1]}, 3, -1.", "1 N", []),
        ("*CLOAD\nETIP, 3, 0.125", "1 g", [True]),
        (c.gravity(), "1 N", [True]),
    ],
)
def test_unit_load_is_held_to_the_load_in_the_deck(tmp_path, load, unit_load, severity):
    path = ccx.solve(tmp_path, c.solid() + ccx.modes(output="") + ccx.sweep(load))
    findings = [(finding.code, finding.severe) for finding in ccx.read_sweep(path, unit_load=unit_load).warnings]
    assert findings == [("load-differs", severe) for severe in severity]


@pytest.mark.parametrize(
    ("load", "is_right"), [(c.gravity(), False), (WEIGHTS, True), (f"{c.gravity()}\nM, GRAV, {G}, 0., 0., -1.", True)]
)
def test_static_gravity_must_name_the_point_masses(tmp_path, load, is_right):
    static = ff.read(ccx.solve(tmp_path, WEIGHTED + ccx.static(load)), units="mm-t-s")
    stress = abs(np.asarray(static.response.stress)[0, ccx.places(static)[:, 0] == 30, 0]).max()
    assert stress == pytest.approx(c.weight_stress(MASS * is_right), rel=0.04)
    assert [finding.code for finding in static.warnings] == ["point-mass-unloaded"] * (not is_right)


def test_masses_in_the_set_of_a_section_are_not_missed_in_the_file(tmp_path):
    assert ccx.read_modes(ccx.solve(tmp_path, c.job(WEIGHTED + "*ELSET, ELSET=EALL\nM\n"))).warnings == []


def test_a_spring_beside_shells_is_quiet(tmp_path):
    spring = f"*ELEMENT, TYPE=SPRINGA, ELSET=K\n950, {c.Part('S8').at(120)[0]}, 902\n*SPRING, ELSET=K\n\n5.\n"
    deck = c.shell("S8") + "*NODE\n902, 120, 0, -9\n*BOUNDARY\n902, 1, 3\n" + spring
    assert not ccx.severe(ccx.read_modes(ccx.solve(tmp_path, c.job(deck))))


def test_a_refusal_says_why_the_modes_are_not_used(tmp_path):
    """Asked for so many modes of so small a mesh, ccx finds only zeros."""
    path = ccx.solve(tmp_path, c.solid("C3D8", (2, 1, 1)) + ccx.modes(10) + ccx.static(c.gravity()))
    with pytest.raises(ff.InputError, match=r"no modal stress.*Step 1 is not used"):
        ccx.read_modes(path)


@pytest.mark.parametrize("count", [3, 6])
def test_a_free_part_with_only_rigid_body_modes(tmp_path, count):
    with pytest.raises(ff.InputError, match="rigid-body modes"):
        ccx.read_modes(ccx.solve(tmp_path, c.solid(held="") + ccx.modes(count)))


@pytest.mark.parametrize(
    ("model", "expected_text"),
    [
        (c.solid(), "agree with the mode shapes."),
        (c.solid("C3D20R", (8, 2, 2)), "agree with the mode shapes."),
        (c.solid("C3D8", (24, 2, 2)), "agree with the mode shapes."),
        (WEIGHTED, "if the part has point masses"),
        (c.solid() + f"*ELEMENT, TYPE=SPRINGA, ELSET=K\n950, 1, {TIP[0]}\n*SPRING, ELSET=K\n\n5.\n", "agree"),
        (c.solid() + c.rigid_body(), "computed anew"),
        (c.shell("S4", (24, 1, 1)), "computed anew"),
    ],
    ids=["C3D20", "C3D20R", "C3D8", "masses", "spring", "rigid body", "S4"],
)
def test_without_the_deck_the_mode_shapes_give_the_factors(tmp_path, model, expected_text):
    path = ccx.solve(tmp_path, c.job(model))
    expected = ccx.built(ccx.read_modes(path), "z", [1.0])
    alone = ccx.read_modes(without_deck(path))
    assert not ccx.severe(alone)
    (finding,) = [finding for finding in alone.warnings if finding.code == "no-deck"]
    assert expected_text in finding
    assert abs(ccx.built(alone, "z", [1.0]) - expected).max() < 0.02 * abs(expected).max()


@pytest.mark.parametrize(
    ("deck", "expected_text"),
    [
        (c.job(c.solid() + c.rigid_body() + c.masses([900])), "do not fit the mode shapes"),
        (c.job(c.shell("S4") + c.masses(c.Part("S4").at(120))), "do not fit the mode shapes"),
        (c.solid() + c.rigid_body() + ccx.modes(output="*EL FILE\nS\n"), "total mass differs"),
        (c.beam("B32R") + ccx.modes(output="*EL FILE\nS\n"), "shells and beams"),
        (c.job(c.shell("S4R", (12, 2, 1))), "no bending stress"),
    ],
    ids=["rigid mass", "S4 and masses", "rigid without U", "beam without U", "S4R"],
)
def test_without_the_deck_a_failed_check_is_severe(tmp_path, deck, expected_text):
    (finding,) = ccx.read_modes(without_deck(ccx.solve(tmp_path, deck))).warnings
    assert (finding.code, finding.severe) == ("no-deck", True)
    assert expected_text in finding


@pytest.mark.parametrize("model", [c.solid(), c.plane("CPS8")], ids=["solid", "plane"])
def test_without_the_deck_and_the_shapes_a_plain_part_is_not_severe(tmp_path, model):
    assert not ccx.severe(
        ccx.read_modes(without_deck(ccx.solve(tmp_path, model + ccx.modes(6, "*EL FILE, OUTPUT=3D\nS\n"))))
    )


def test_a_deck_that_is_not_the_solved_one_is_not_trusted(tmp_path):
    path = ccx.solve(tmp_path, c.job(c.solid()))
    for other, expected_text in (
        (c.job(c.solid(cells=(7, 1, 1))), "lies elsewhere"),
        (c.solid() + ccx.static("**"), "steps"),
    ):
        path.with_suffix(".inp").write_text(other)
        (finding,) = ccx.read_modes(path).warnings
        assert finding.code == "no-deck" and expected_text in finding


def test_a_mesh_without_steps_gives_its_sets_and_the_deck_beside_is_checked(tmp_path):
    path = ccx.solve(tmp_path, c.job(c.solid() + DASHPOT))
    (tmp_path / "mesh.inp").write_text(c.solid() + DASHPOT.split("*DASHPOT,")[0] + "*NSET, NSET=MINE\n1\n")
    model = ccx.read_modes(path, mesh=tmp_path / "mesh.inp")
    assert "*DASHPOT" in ccx.severe(model)["not-verified"]
    assert "MINE" in model.mesh.node_sets


@pytest.mark.parametrize("has_deck", [True, False])
def test_an_axisymmetric_model_has_one_axis_and_takes_the_force_on_its_whole_ring(tmp_path, has_deck):
    tube = c.Part("CAX8", (2, 24, 1), (2, 600, 0), (99, 0, 0))
    push = f"*CLOAD\n{tube.ids[100, 600, 0]}, 2, 1."
    deck = prepared(c.job(c.ring("CAX8", (2, 24, 1)), push, count=30), push)
    path = ccx.solve(tmp_path, deck if has_deck else deck.replace("OUTPUT\n", "OUTPUT, OUTPUT=3D\n"))
    sweep = ccx.read_sweep(path, unit_load="1 N")
    top = int(sweep.points.node_id[abs(ccx.places(sweep) - [100, 600, 0]).sum(axis=1).argmin()])
    path = path if has_deck else without_deck(path)
    model = ccx.read_modes(path, forces={"f": {"node": top, "direction": "y"}})
    assert model.response.channels == ("y", "f")
    assert not ccx.severe(model)
    middle = ccx.places(model)[:, 1] == 200
    stress = ccx.built(model, "f", [1.0])[0, middle, 1]
    np.testing.assert_allclose(stress.real, 1 / (2 * np.pi * 100 * 2), rtol=0.15)
    np.testing.assert_allclose(stress, np.asarray(sweep.response.tables[0])[0, middle, 1], rtol=0.01)
    with pytest.raises(ff.InputError, match="axisymmetric"):
        ccx.read_modes(path, forces={"f": {"node": top, "direction": "x"}})


def test_radial_gravity_is_no_base_motion(tmp_path):
    assert "radial-load" in ccx.severe(ccx.read_sweep(ccx.solve(tmp_path, c.job(c.ring("CAX8"), c.gravity("x")))))


@pytest.mark.parametrize("output", [ccx.BINARY_OUTPUT, "*EL FILE\nS\n"], ids=["U and S", "S"])
def test_a_thin_free_strip_has_six_rigid_body_modes(tmp_path, output):
    """Round-off puts the rigid-body modes at up to a hundredth of the first elastic frequency."""
    strip = c.Part("C3D20", (20, 2, 1), (2000, 50, 0.8)).text + ccx.ALUMINIUM + c.section()
    with pytest.raises(ff.InputError, match=r"free to move along x, y, z.* 6 modes .* rigid-body"):
        ccx.read_modes(ccx.solve(tmp_path, strip + ccx.modes(12, output)))
    held = ccx.read_modes(ccx.solve(tmp_path, strip + "*BOUNDARY\nEROOT, 1, 3\n" + ccx.modes(12, output)))
    assert (len(held.response.frequency), held.warnings) == (12, [])


@pytest.mark.parametrize("count", [6, 9])
def test_a_block_on_soft_springs_is_held(tmp_path, count):
    """Its modes on the springs are ten thousand times lower than the next."""
    block = c.Part("C3D20", (2, 1, 1), (20, 20, 20))
    mass = 20**3 * c.DENSITY
    deck = block.text + ccx.ALUMINIUM + c.section()
    for axis in (1, 2, 3):
        feet = ccx.rows([1000 * axis + node, node] for node in block.at(0) + block.at(20))
        deck += f"*ELEMENT, TYPE=SPRING1, ELSET=K{axis}\n{feet}*SPRING, ELSET=K{axis}\n{axis}\n0.002\n"
    model = ccx.read_modes(ccx.solve(tmp_path, deck + ccx.modes(count)))
    assert (model.response.channels, model.warnings) == (("x", "y", "z"), [])
    np.testing.assert_allclose(model.response.frequency[:3], np.sqrt(16 * 0.002 / mass) / (2 * np.pi), rtol=1e-3)
