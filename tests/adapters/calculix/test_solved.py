"""Small jobs that ccx solves here, checked against its own steady-state and static answers."""

import numpy as np
import pytest
from support import cells
from support.calculix import ccx
from support.calculix.ccx import built
from support.calculix.ccx import read_modes as modal

import fe_fatigue as ff
from fe_fatigue import formats
from fe_fatigue.adapters.calculix.modal.quadrature import integration_points

pytestmark = pytest.mark.solver

BASE_Z = "*DLOAD, OP=NEW\nEALL, GRAV, 9806.65, 0., 0., -1."
FLAT = "*NODE FILE, OUTPUT=2D\nU\n*EL FILE, OUTPUT=2D\nS\n"


def assert_close(actual, expected, tolerance=1e-4):
    assert abs(actual - expected).max() < tolerance * abs(expected).max()


RIGID = "*NODE\n100, 130, 5, 2\n101, 130, 5, 2\n*RIGID BODY, NSET=TIP, REF NODE=100, ROT NODE=101\n"
MASS = "*ELEMENT, TYPE=MASS, ELSET=M\n99, {}\n*MASS, ELSET=M\n2e-5\n"
MISPRINTED = {
    "C3D8I": ccx.bar(cells=12, element="C3D8I"),
    "S4": ccx.strip(12),
    "S4 with a mass": ccx.strip(12) + MASS.format(26),
    "equation": ccx.bar(cells=12) + "*NODE\n100, 130, 5, 2\n*EQUATION\n3\n49, 3, 1., 45, 3, -1., 100, 3, -10.\n",
    "rigid body": ccx.bar(cells=12) + RIGID,
    "rigid body with a mass": ccx.bar(cells=12) + RIGID + MASS.format(100),
}


@pytest.mark.parametrize("name", MISPRINTED)
def test_wrong_participation_factors_are_replaced(tmp_path, name):
    """The factors that ccx prints for these decks miss its own static answer by 20% and more."""
    deck = MISPRINTED[name]
    gravity = BASE_Z + "\nM, GRAV, 9806.65, 0., 0., -1." * ("*MASS" in deck)
    static = ff.read(ccx.solve(tmp_path, deck + ccx.static(gravity), "static"), units="mm-t-s").response
    model = modal(ccx.solve(tmp_path, deck + ccx.modes(20)))
    assert_close(built(model, "z", [0.1]), np.asarray(static.stress), 0.015)
    assert "computed anew from the mode shapes" in model.warnings[0]
    assert 0.9 < model.response.mass_fraction[2] < 1.01


def test_wrong_participation_factors_are_never_used_in_silence(tmp_path):
    stress_only = ccx.modes(output="*EL FILE\nS\n")
    assert (
        "can be wrong with *RIGIDBODY" in modal(ccx.solve(tmp_path, MISPRINTED["rigid body"] + stress_only)).warnings[0]
    )
    path = ccx.solve(tmp_path, MISPRINTED["S4"] + stress_only)
    with pytest.raises(ff.InputError, match=r"are wrong with S4.*does not request U"):
        modal(path)
    path.with_suffix(".inp").unlink()
    assert "three times too large" in modal(path).warnings[0]


@pytest.mark.parametrize("name", ["tetra", "tetra10", "wedge", "wedge15", "hexahedron", "hexahedron20"])
def test_integrals_over_a_cell(name):
    mesh = cells.zoo([name])
    coordinates = mesh.coordinates @ [[2, 0, 0], [1, 3, 0], [0, 1, 1]]
    ((_, volumes, shapes),) = integration_points(mesh.cells[0], coordinates)
    mean_square = {"t": 1 / 10, "w": 1 / 3, "h": 1 / 3}[name[0]]
    assert volumes.sum() == pytest.approx(6 * cells.SHAPES[name][2])
    assert volumes[0] @ (shapes @ coordinates[:, 2]) ** 2 == pytest.approx(volumes.sum() * mean_square)


@pytest.mark.parametrize("output", [ccx.TEXT_OUTPUT, ccx.BINARY_OUTPUT], ids=["text", "binary"])
def test_base_motion_and_forces_match_the_solvers_sweeps(tmp_path, output):
    push = "*DLOAD, OP=NEW\n*CLOAD, OP=NEW\n28, 2, 3.0\n28, 3, -4.0"
    steps = ccx.modes(output=output) + ccx.sweep(BASE_Z, output=output) + ccx.sweep(push, output=output)
    path = ccx.solve(tmp_path, ccx.bar() + steps)
    with pytest.raises(ff.InputError, match="Give kind"):
        ff.read(path, units="mm-t-s")
    sweep = ff.read(path, units="mm-t-s", kind="frequency-response", unit_load={"2": "1 g", "3": "5 N"}).response
    model = modal(path, forces={"tip": {"node": 28, "direction": [0, 3, -4]}}, unit_load={"tip": "5 N"})
    # ccx's factors leave out the mass at the fixed nodes, which shows on so coarse a mesh.
    assert_close(built(model, "z", sweep.frequency), np.asarray(sweep.tables[0]), 5e-3)
    assert_close(built(model, "tip", sweep.frequency), np.asarray(sweep.tables[1]))
    assert np.array_equal(sweep.natural_frequency, model.response.frequency)


@pytest.mark.parametrize(
    ("units", "modulus", "density", "megapascals"),
    [("mm-kg-ms", 70.0, 2.7e-6, 1e3), ("mm-kg-s", 7e7, 2.7e-6, 1e-3)],
)
def test_other_units_give_the_same_response(tmp_path, units, modulus, density, megapascals):
    forces = {"tip": {"node": 28, "direction": "z"}}
    usual = modal(ccx.solve(tmp_path, ccx.bar() + ccx.modes(), "usual"), forces=forces)
    deck = ccx.bar(ccx.MATERIAL.format(modulus, density)) + ccx.modes()
    other = modal(ccx.solve(tmp_path, deck), units=units, forces=forces)
    for channel in ("z", "tip"):
        assert_close(built(other, channel, [20, 230, 900]) * megapascals, built(usual, channel, [20, 230, 900]))


def test_a_force_on_an_expanded_shell(tmp_path):
    path = ccx.solve(tmp_path, ccx.strip(24) + ccx.modes())
    forces = {"tip": {"node": 50, "direction": "z"}}
    with pytest.raises(ff.InputError, match="give the deck as mesh"):
        modal(path, forces=forces)
    model = modal(path, forces=forces, mesh=path.with_suffix(".inp"))
    mesh = model.mesh
    bending = built(model, "tip", [1.0])[0, mesh.coordinates[:, 0] == 30, 0]
    np.testing.assert_allclose(abs(bending), 90 / (10 * 4**2 / 6), rtol=0.05)
    assert sorted(mesh.node_sets["ROOT"]) == sorted(mesh.node_id[mesh.coordinates[:, 0] == 0])
    assert (mesh.cells[0].type, mesh.element_sets["INNER"].tolist()) == ("hexahedron", [1, 2])


def test_shells_without_their_bending_stress_are_refused(tmp_path):
    path = ccx.solve(tmp_path, ccx.strip() + ccx.modes(output=FLAT))
    with pytest.raises(ff.InputError, match="OUTPUT=2D erases"):
        modal(path)
    assert formats.describe(path).contents == ()


def test_plane_stress_elements_may_stay_flat(tmp_path):
    deck = ccx.strip().replace("S4", "CPS4").replace("*SHELL", "*SOLID").replace("ROOT, 1, 6", "ROOT, 1, 2")
    path = ccx.solve(tmp_path, deck + ccx.static("*CLOAD\n13, 1, 20.\n14, 1, 20.", FLAT))
    stress = np.asarray(ff.read(path, units="mm-t-s").response.stress)
    np.testing.assert_allclose(stress[0, -4:, 0], 40 / (10 * 4), rtol=1e-3)


def test_a_spring_is_left_out_and_named_only_without_the_deck(tmp_path):
    spring = "*NODE\n99, 120, 0, -9\n*ELEMENT, TYPE=SPRINGA, ELSET=K\n50, 25, 99\n*SPRING, ELSET=K\n\n5.\n"
    path = ccx.solve(tmp_path, ccx.bar() + spring + "*BOUNDARY\n99, 1, 3\n" + ccx.modes())
    model = modal(path)
    assert model.points.node_id.tolist() == list(range(1, 29))
    assert "elements-not-expanded" not in [finding.code for finding in model.warnings]
    path.with_suffix(".inp").unlink()
    assert "1 line elements is not analysed" in modal(path).warnings[0]


def test_local_orientations_warn_and_have_no_known_frame(tmp_path):
    deck = ccx.bar().replace("MATERIAL=ALU\n", "MATERIAL=ALU, ORIENTATION=O\n")
    deck = deck.replace("*SOLID", "*ORIENTATION, NAME=O\n0, 1, 0, 0, 0, 1\n*SOLID")
    model = modal(ccx.solve(tmp_path, deck + ccx.modes(output="*EL FILE, GLOBAL=NO\nS\n")))
    assert "GLOBAL=NO" in model.warnings[0]
    assert np.isnan(model.frames(np.arange(2))).all()
    assert modal(ccx.solve(tmp_path, deck + ccx.modes())).frames is None


def test_a_free_part_takes_forces_but_no_base_motion(tmp_path):
    path = ccx.solve(tmp_path, ccx.bar(fixed=False, element="C3D8I") + ccx.modes(9))
    with pytest.raises(ff.InputError, match="no base can shake it"):
        modal(path)
    response = modal(path, forces={"tip": {"node": 28, "direction": "-z"}}).response
    free_free = 22.373 / (2 * np.pi * 120**2) * np.sqrt(70000 * 4**2 / 12 / 2.7e-9)
    assert response.channels == ("tip",)
    assert response.frequency[0] == pytest.approx(free_free, rel=0.03)


def test_modes_are_joined_by_number(tmp_path):
    whole = modal(ccx.solve(tmp_path, ccx.bar() + ccx.modes(), "whole")).response
    some = modal(
        ccx.solve(tmp_path, ccx.bar() + ccx.modes(f"5, {whole.frequency[0] + 1:.0f}, {whole.frequency[2] + 1:.0f}"))
    )
    np.testing.assert_allclose(abs(some.response.modal_force), abs(whole.modal_force[:, 1:3]), atol=1e-4)
    assert "modes below mode 2 were not written" in some.warnings[0]


def test_the_last_frequency_step_is_used_and_others_are_named(tmp_path):
    transient = "*STEP\n*MODAL DYNAMIC\n0.001, 0.003\n*CLOAD\n28, 3, 1\n*END STEP\n"
    model = modal(ccx.solve(tmp_path, ccx.bar() + ccx.modes(4) + ccx.modes(3) + transient))
    assert len(model.response.frequency) == 3
    assert "Step 3 is not used: its 3 blocks of stress come from a transient" in model.warnings[0]
    assert "not those of step 1" in model.warnings[1]


def test_output_for_a_node_set(tmp_path):
    model = modal(ccx.solve(tmp_path, ccx.bar() + ccx.modes(output="*EL FILE, NSET=TIP\nS\n")))
    assert model.points.node_id.tolist() == [25, 26, 27, 28]


@pytest.mark.parametrize("on_set", ["*EL FILE, NSET=SOME\nS\n", "*ELEMENT OUTPUT, NSET=SOME\nS\n"])
def test_a_sweep_for_a_node_set_is_used_only_if_ccx_has_it_right(tmp_path, on_set):
    def sweep(output):
        deck = ccx.bar() + "*NSET, NSET=SOME, GENERATE\n5, 12\n" + ccx.modes(output="")
        path = ccx.solve(tmp_path, deck + ccx.sweep(BASE_Z, output=output))
        model = ff.read(path, units="mm-t-s", unit_load="1 g")
        return np.asarray(model.response.stress)[:, :, np.argsort(model.points.node_id)]

    displacements = "*NODE FILE" if "FILE" in on_set else "*NODE OUTPUT"
    assert_close(sweep(f"{displacements}\nU\n{on_set}"), sweep(ccx.TEXT_OUTPUT)[:, :, 4:12])
    for output in (on_set, f"{displacements}, NSET=SOME\nU\n{on_set}"):
        with pytest.raises(ff.InputError, match="output only for a node set"):
            sweep(output)


@pytest.mark.parametrize("output", [ccx.TEXT_OUTPUT, ccx.BINARY_OUTPUT])
def test_composite_shells_have_more_elements_than_ccx_declares(tmp_path, output):
    """Five layers of two materials, against ccx's own static answer."""
    nodes = [(3 * i + k + 1, 10 * i, 5 * k, 0) for i in range(13) for k in range(3)]
    elements = [(i + 1, *(6 * i + np.array([1, 7, 9, 3, 4, 8, 6, 2]))) for i in range(6)]
    deck = (
        f"*NODE\n{ccx.rows(nodes)}*ELEMENT, TYPE=S8R, ELSET=EALL\n{ccx.rows(elements)}{ccx.ALUMINIUM}"
        + ccx.MATERIAL.format(210000.0, 7.8e-9).replace("ALU", "STEEL")
        + "*SHELL SECTION, ELSET=EALL, COMPOSITE\n"
        + "0.4, , ALU\n" * 4
        + "0.4, , STEEL\n*BOUNDARY\n1, 1, 6\n2, 1, 6\n3, 1, 6\n"
    )
    path = ccx.solve(tmp_path, deck + ccx.modes(20, output) + ccx.sweep(BASE_Z, "1., 200., 2", output))
    model = modal(path, mesh=path.with_suffix(".inp"))
    assert [len(model.mesh.element_sets[f"material:{name}"]) for name in ("ALU", "STEEL")] == [24, 6]
    sweep = ff.read(path, units="mm-t-s", unit_load="1 g", kind="frequency-response")
    assert "density of its first layer" in sweep.warnings[0]
    static = ff.read(ccx.solve(tmp_path, deck + ccx.static(BASE_Z, output), "static"), units="mm-t-s").response
    assert_close(built(model, "z", [0.1]), np.asarray(static.stress), 0.01)
    (block,) = model.mesh.cells
    height = model.mesh.coordinates[block.nodes, 2].mean(axis=1)
    np.testing.assert_allclose(height[block.material_id == 2], 0.8, atol=1e-5)
    assert len(modal(path).mesh.element_sets["material:STEEL"]) == 6
    path.with_suffix(".inp").unlink()
    model = modal(path)
    assert not model.mesh.element_sets
    assert "which material each layer" in model.warnings[0]


def test_a_buckled_part_is_not_taken_for_a_free_one(tmp_path):
    """The preload is several times the Euler load of 640 N."""
    preload = ccx.static("*CLOAD\nTIP, 1, -800.", "")
    steps = preload + ccx.modes(6).replace("*STEP", "*STEP, PERTURBATION", 1)
    path = ccx.solve(tmp_path, ccx.bar(cells=12, element="C3D8I") + steps)
    assert "the model is unstable" in " ".join(modal(path, forces={"tip": {"node": 52, "direction": "z"}}).warnings)


def test_a_failed_run_is_refused(tmp_path):
    path = ccx.solve(tmp_path, ccx.bar() + ccx.modes() + ccx.static("*DLOAD\nNOWHERE, GRAV, 1, 1, 0, 0"))
    with pytest.raises(ff.InputError, match="ccx failed"):
        modal(path)


def test_another_deck_is_refused(tmp_path):
    path = ccx.solve(tmp_path, ccx.bar() + ccx.modes())
    (tmp_path / "other.inp").write_text(ccx.bar(cells=5))
    with pytest.raises(ff.InputError, match="Give the deck that was solved"):
        modal(path, mesh=tmp_path / "other.inp")


@pytest.mark.parametrize("output", [ccx.TEXT_OUTPUT, ccx.BINARY_OUTPUT], ids=["text", "binary"])
def test_every_solid_keeps_its_node_order(tmp_path, output):
    names = ["tetra", "wedge15", "hexahedron", "tetra10", "hexahedron20", "wedge", "tetra"]
    mesh = cells.zoo(names)
    deck = "*NODE, NSET=NALL\n"
    deck += ccx.rows([node, *xyz] for node, xyz in zip(mesh.node_id, mesh.coordinates.tolist(), strict=True))
    for block in mesh.cells:
        numbers = [*block.element_id, *mesh.node_id[block.nodes[0]]]
        deck += f"*ELEMENT, TYPE=C3D{len(numbers) - 1}, ELSET=EALL\n" + ccx.rows(
            filter(None, [numbers[:16], numbers[16:]])
        )
    deck += ccx.ALUMINIUM + "*SOLID SECTION, ELSET=EALL, MATERIAL=ALU\n*BOUNDARY\nNALL, 1, 2\n"
    deck += ccx.rows([node, 3, 3] for node in mesh.node_id[mesh.coordinates[:, 2] == 0])
    path = ccx.solve(tmp_path, deck + ccx.static(BASE_Z, output))
    for source in (path, path.with_suffix(".inp")):
        read = formats.read_mesh(source)
        assert sorted(read.element_id) == mesh.element_id.tolist()
        for block in read.cells:
            shape = read.coordinates[block.nodes[0]]
            assert np.array_equal(shape - shape[0], cells.nodes_of(block.type))
