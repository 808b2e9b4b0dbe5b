"""The bracket that ccx solved, against ccx's own answers and the reference moments."""

import numpy as np
import pytest
from support.paths import DATA

import fe_fatigue as ff
from fe_fatigue import formats

REFERENCE = DATA / "lbracket.npz"


@pytest.fixture
def folder(corpus):
    return corpus / "calculix" / "lbracket"


def modes(path, **options):
    return ff.read(path, units="mm-t-s", damping=0.02, **options)


@pytest.mark.parametrize("name", ["modal.frd", "modal_bin.frd"])
def test_every_node_has_the_reference_damage(folder, name):
    curve = ff.Basquin(7.3, 6.853e19, unit="MPa", measure="amplitude")
    event = ff.Event({"x": ff.PSD.standard("navmat-p9492")}, duration=1)
    result = ff.analyze(modes(folder / name), [event], ff.Material(curve), method="dirlik", stress="von-mises")
    reference = np.load(REFERENCE)
    assert np.array_equal(result.points.node_id, reference["node_id"])
    np.testing.assert_allclose(result.damage, reference["dirlik_damage_rate"], rtol=2e-3)
    np.testing.assert_allclose(result.rms_stress**2, reference["m0"], rtol=2e-3)


def test_the_modes_give_the_steady_state_solution(folder):
    sweep = ff.read(folder / "ssd_grav_bin.frd", units="mm-t-s", unit_load="1 g").response
    modal = modes(folder / "modal_bin.frd").response
    built = np.einsum("fm,mpc->fpc", modal.transfer(sweep.frequency)[:, 0], np.asarray(modal.stress))
    solved = np.asarray(sweep.stress)[0]
    assert sweep.channels == ("2",)
    assert (abs(built - solved).max(axis=(1, 2)) < 1e-4 * abs(solved).max(axis=(1, 2))).all()


def test_one_mode_with_the_static_correction_is_static_far_below_resonance(folder):
    modal = modes(folder / "modal.frd").response
    gravity = np.asarray(ff.read(folder / "static.frd", units="mm-t-s").response.stress)
    first = np.asarray(modal.stress)[:1]
    # A base that accelerates along +x loads the part as gravity along -x does.
    corrected = ff.ModalResponse(
        modal.frequency[:1],
        first,
        modal.modal_force[:, :1],
        damping=0.02,
        stress_unit="MPa",
        unit_load="1 g",
        channels=modal.channels,
        static_stress=-gravity,
    )
    built = np.einsum("cs,spk->cpk", corrected.transfer([0.1])[0], np.concatenate([first, -gravity]))
    assert abs(built + gravity).max() < 1e-4 * abs(gravity).max()
    all_modes = np.einsum("m,mpk->pk", modal.transfer([0.1])[0, 0], np.asarray(modal.stress))
    assert abs(all_modes + gravity[0]).max() < 0.03 * abs(gravity[0]).max()


def test_the_deck_gives_sets_and_the_dat_gives_the_mass(folder):
    model = modes(folder / "modal_bin.frd", mesh=folder / "modal.inp")
    sets = model.mesh.element_sets
    assert (len(sets["ALU"]), len(sets["STEEL"]), len(sets["EALL"])) == (1355, 241, 1596)
    assert np.array_equal(sets["material:STEEL"], sets["STEEL"])
    assert 171 in model.mesh.node_sets["HOT"]
    printed = np.array([0.8897466e-04, 0.9769099e-04, 0.1013407e-03]) / 0.1081318e-03
    np.testing.assert_allclose(model.response.mass_fraction, printed, rtol=1e-5)
    assert model.warnings == []


def test_describe(folder):
    info = formats.describe(folder / "ssd_grav_bin.frd")
    (content,) = info.contents
    assert (content.kind, content.steps, content.band) == ("frequency-response", 31, (20, 2000))
    assert (info.nodes, info.cells) == (3352, {"tetra10": 1596})


def test_the_resolved_sweep_has_the_reference_damage_at_every_node(folder):
    material = ff.Material(ff.Basquin(7.3, 6.853e19, unit="MPa", measure="amplitude"))
    sweep = ff.read(folder / "ssd_grav_bin.frd", units="mm-t-s", unit_load="1 g")
    event = ff.Event({"2": ff.PSD.standard("navmat-p9492")}, duration=1)
    result = ff.analyze(sweep.resolved(), event, material)
    np.testing.assert_allclose(result.damage, np.load(REFERENCE)["dirlik_damage_rate"], rtol=1e-3)
    assert not any("resolve" in finding.code for finding in result.warnings)
