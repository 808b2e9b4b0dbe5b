"""Real modes: their scaling, their rigid-body modes, and their channels for base motion and forces."""

import numpy as np
import pytest
from support.nastran.files import punch_shapes, punch_stress, write_h5, write_punch
from support.nastran.model import assert_stress, expected, sample
from support.nastran.op2 import op2_file

import fe_fatigue as ff
from fe_fatigue.formats import describe

NATURAL = np.array([50.0, 120.0, 400.0])
EIGENVALUE = (2 * np.pi * NATURAL) ** 2
FACTORS = np.array([[0.5, 0.0, -0.25], [0.0, 0.75, 0.125], [1.0, -0.5, 0.0], *np.ones((3, 3))])
SHAPES = np.random.default_rng(1).normal(size=(3, 8, 6))
MODAL = {"units": "mm-t-s", "damping": 0.02}
TIP = {"tip": {"node": 7, "direction": "y"}}


def write_modes(path, mass=(1.0, 1.0, 1.0), eigenvalue=EIGENVALUE, factors=True, table="OUGV1", **geometry):
    """The same modes, scaled to the generalised ``mass``."""
    scale = np.sqrt(mass)
    groups = sample(3, "real")
    for group in groups:
        group.stress *= scale[:, None, None, None]
    with op2_file(path) as file:
        file.geometry(**geometry)
        if factors:
            file.matrix("MPFACS", FACTORS / scale)
            file.matrix("EFMFACS", FACTORS**2 / 2)
        file.eigenvalues(eigenvalue, mass)
        file.shapes(eigenvalue, SHAPES * scale[:, None, None], table)
        file.stress("modal", groups, eigenvalue)
    return path


@pytest.mark.parametrize("mass", [(1.0, 1.0, 1.0), (0.01, 4.0, 9.0)])
def test_modes_are_mass_normalised(tmp_path, mass):
    model = ff.read(write_modes(tmp_path / "a.op2", mass), **MODAL, forces=TIP)
    response = model.response
    assert_stress(model, expected(sample(3, "real"), "real"))
    np.testing.assert_allclose(response.frequency, NATURAL, rtol=1e-6)
    np.testing.assert_allclose(response.modal_force, [*(-9806.65 * FACTORS[:3]), SHAPES[:, 6, 1]], rtol=1e-6)
    np.testing.assert_allclose(response.mass_fraction, [0.15625, 0.2890625, 0.625, np.nan])
    assert response.unit_load == {"x": "1 g", "y": "1 g", "z": "1 g", "tip": "1 N"}
    assert model.warnings == []


def test_a_slow_load_in_milliseconds_gives_the_static_stress(tmp_path):
    """In mm-kg-ms, 1 g is 0.00980665 mm/ms² and 2 kN is 2. A mode gives load × factor / eigenvalue."""
    path = write_modes(tmp_path / "a.op2")
    response = ff.read(path, units="mm-kg-ms", damping=0.02, forces=TIP, unit_load={"tip": "2 kN"}).response
    slow = response.transfer(np.zeros(1))[0].real
    np.testing.assert_allclose(response.frequency, 1000 * NATURAL, rtol=1e-6)
    np.testing.assert_allclose(slow[2], -0.00980665 * FACTORS[2] / EIGENVALUE, rtol=1e-6)
    np.testing.assert_allclose(slow[3], 2 * SHAPES[:, 6, 1] / EIGENVALUE, rtol=1e-6)


def test_factors_from_the_user(tmp_path):
    path = write_modes(tmp_path / "a.op2", factors=False)
    assert "participation" in describe(path).contents[0].needs
    with pytest.raises(ff.InputError, match=r"MEFFMASS.*participation"):
        ff.read(path, **MODAL)
    table = tmp_path / "factors.csv"
    table.write_text("Mode,T3\n3,0.25\n1,2\n2,-1\n")
    for given in (table, {"z": [2, -1, 0.25]}):
        response = ff.read(path, **MODAL, participation=given, unit_load="1 mm/s^2").response
        assert response.channels == ("z",)
        np.testing.assert_allclose(response.modal_force, [[-2, 1, -0.25]])
    table.write_text("Mode,T3\n1,2\n2,-1\n")
    with pytest.raises(ff.InputError, match="no row for mode 3"):
        ff.read(path, **MODAL, participation=table)
    with pytest.raises(ff.InputError, match="2 factors for 3 modes"):
        ff.read(path, **MODAL, participation={"z": [1, 2]})


def test_rigid_body_modes_are_left_out(tmp_path):
    path = write_modes(tmp_path / "a.op2", eigenvalue=[-1e-6, *EIGENVALUE[1:]])
    model = ff.read(path, **MODAL)
    assert_stress(model, {key: value[1:] for key, value in expected(sample(3, "real"), "real").items()})
    # The rigid-body mode carries mass along x and z, so only y is held.
    np.testing.assert_allclose(model.response.modal_force, -9806.65 * FACTORS[[1], 1:])
    assert [finding.code for finding in model.warnings] == ["free-direction", "rigid-body-modes"]
    for factors in ([9, 1, 2], [1, 2]):
        response = ff.read(path, **MODAL, participation={"z": factors}, unit_load="1 mm/s^2").response
        np.testing.assert_allclose(response.modal_force, [[-1, -2]])
    with pytest.raises(ff.InputError, match="All 3 modes are rigid"):
        ff.read(write_modes(path, eigenvalue=[0.0, 1e-9, 1e-8]), **MODAL)


@pytest.mark.parametrize(("table", "is_local"), [("OUGV1", True), ("OUG1", True), ("BOUGV1", False)])
def test_a_force_is_global_whatever_the_node_s_system(tmp_path, table, is_local):
    cylinder = ((2001, 20, 9), [5, 2, 2, 0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 0.0])
    path = write_modes(tmp_path / "a.op2", factors=False, table=table, output=5, systems=[cylinder])
    model = ff.read(path, **MODAL, forces={"side": {"node": 8, "direction": [2, 0, 0]}})
    # Node 8 lies on the y axis, where x points against the cylinder's second direction.
    wanted = -SHAPES[:, 7, 1] if is_local else SHAPES[:, 7, 0]
    np.testing.assert_allclose(model.response.modal_force, [wanted], atol=1e-6)
    assert bool(model.warnings) == (table == "OUG1")
    with pytest.raises(ff.InputError, match="node 99, which has no mode shape"):
        ff.read(path, **MODAL, forces={"side": {"node": 99, "direction": "x"}})


def test_modes_in_hdf5_and_punch(tmp_path):
    groups = sample(3, "real")
    h5 = write_h5(tmp_path / "a.h5", "modal", groups, EIGENVALUE, shapes=SHAPES)
    stress = punch_stress("modal", groups, EIGENVALUE)
    punch = write_punch(tmp_path / "a.pch", punch_shapes(EIGENVALUE, SHAPES) + stress)
    for model in (ff.read(h5, **MODAL, forces=TIP), ff.read(punch, **MODAL, forces=TIP, mesh=h5)):
        assert_stress(model, expected(groups, "real"))
        np.testing.assert_allclose(model.response.frequency, NATURAL, rtol=1e-6)
        np.testing.assert_allclose(model.response.modal_force, [SHAPES[:, 6, 1]], rtol=1e-6)
    assert "taken as mass-normalised" in model.warnings[-1]

    peaked = SHAPES / np.abs(SHAPES).max(axis=(1, 2), keepdims=True)
    write_punch(punch, punch_shapes(EIGENVALUE, peaked) + stress)
    with pytest.raises(ff.InputError, match="not mass-normalised"):
        ff.read(punch, **MODAL, forces=TIP)


def test_a_sweep_knows_the_natural_frequencies(tmp_path):
    with op2_file(tmp_path / "a.op2") as file:
        file.eigenvalues([-1e-7, *EIGENVALUE], np.ones(4))
        file.stress("frequency-response", sample(2, "complex"), [10, 20])
    response = ff.read(tmp_path / "a.op2", units="mm-t-s", unit_load="1 g").response
    np.testing.assert_allclose(response.natural_frequency, NATURAL, rtol=1e-6)


@pytest.mark.parametrize(("lowest", "is_unstable"), [(-1e-3, False), (-4e3, True)])
def test_a_negative_eigenvalue_beyond_rounding_is_named(tmp_path, lowest, is_unstable):
    with op2_file(tmp_path / "a.op2") as file:
        file.stress("modal", sample(3, "real", [74]), [lowest, 1e4, 1e5])
    model = ff.read(tmp_path / "a.op2", units="mm-t-s", damping=0.02, participation={"z": [1, 1, 1]})
    assert ("unstable" in " ".join(model.warnings)) == is_unstable
