"""A bar that the tests solve themselves: its stress as read from its file, and findings on its supports and units."""

import numpy as np
import pytest
from support.ansys.bricks import MATERIALS, Bar, clamped
from support.ansys.models import codes

import fe_fatigue as ff
from fe_fatigue.formats import describe

G = 9806.65


@pytest.fixture(scope="module")
def bar():
    return Bar(clamped)


def read(path, **options):
    return ff.read(path, damping=0.02, **options)


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["z", "tip"])
def test_corrected_averaged_and_selected_stress_in_turned_frames(bar, tmp_path, channel):
    tip = {"tip": {"node": int(bar.node_id[-1]), "direction": [0, 3, 4]}}
    load = -G * bar.inertia[2] if channel == "z" else np.append(np.zeros(bar.xyz.size - 2), [0.6, 0.8])
    static = ff.read(bar.write_static(tmp_path / "static.rst", load)).case()
    model = read(bar.write_modes(tmp_path / "file.rst", ".mode"), forces=tip, averaging="nodes")
    model = model.with_static_correction({channel: static}).select(material_id=1)
    psd = ff.PSD([20, 2000], [0.5, 0.5], "g^2/Hz" if channel == "z" else "N^2/Hz")
    result = ff.analyze(model, [ff.Event({channel: psd}, 60)], ff.Material.library("6061-T6"))

    f = np.linspace(20, 2000, 4001)
    omega = 2 * np.pi * f[:, None]
    dynamic = 1 / (bar.eigenvalue - omega**2 + 0.04j * omega * np.sqrt(bar.eigenvalue)) - 1 / bar.eigenvalue
    weights = np.column_stack([dynamic * (bar.shapes @ load), np.ones(len(f))])
    shapes = np.array([bar.stress(motion) for motion in [*bar.shapes, bar.static(load)]])
    for node, rms in zip(model.points.node_id, result.rms_stress, strict=True):
        stress = weights @ shapes[:, (bar.node_id[bar.nodes] == node) & (bar.material == 1)[:, None]].mean(axis=1)
        square = (abs(stress[:, :3] - stress[:, [1, 2, 0]]) ** 2 / 2 + 3 * abs(stress[:, 3:]) ** 2).sum(axis=1)
        assert rms == pytest.approx(np.sqrt(0.5 * (square[1:] + square[:-1]) / 2 @ np.diff(f)), rel=1e-4)
    assert [finding.code for finding in result.warnings if finding.severe] == ["singular-stress"]  # its clamped end


@pytest.mark.parametrize("beside", [".mode", "solve.out"])
def test_the_solvers_factors_are_used_where_a_coarse_mesh_spoils_the_reactions(bar, tmp_path, beside):
    model = read(bar.write_modes(tmp_path / "file.rst", beside))
    np.testing.assert_allclose(-model.response.modal_force / G, bar.factors, rtol=1e-4, atol=1e-12)
    assert codes(model) == {"participation-differs": False}
    assert any(
        finding.severe for finding in read(tmp_path / "file.rst", participation={"z": 1.05 * bar.factors[2]}).warnings
    )


def test_a_half_model(tmp_path):
    half = Bar(lambda xyz: clamped(xyz) | ((xyz[:, 1:2] == 0) & [False, True, False]))
    (finding,) = read(half.write_modes(tmp_path / "file.rst")).warnings
    assert (finding.code, finding.severe, "along y is wrong" in finding) == ("symmetry-plane", True, True)


def test_a_bolted_base_on_a_frictionless_face_is_no_half_model(tmp_path):
    def is_fixed(xyz):
        return (xyz[:, :1] == 0) & ((xyz[:, 1:2] != 15) | [True, False, False])

    assert not read(Bar(is_fixed, count=4).write_modes(tmp_path / "file.rst")).warnings


@pytest.mark.parametrize("units", ["m-kg-s", "mm-kg-s", "mm-kg-ms", "in-lbf-s", "ft-lbf-s", "cm-g-s", "um-kg-s"])
def test_units_in_which_no_material_is_real(bar, tmp_path, units):
    path = bar.write_modes(tmp_path / "file.rst", units=-1, packed=units == "m-kg-s")
    (finding,) = read(path, units=units).warnings
    assert (finding.code, finding.severe, "would suit mm-t-s." in finding) == ("units-doubtful", True, True)
    assert not read(path, units="mm-t-s").warnings


@pytest.mark.parametrize(
    ("units", "materials", "is_doubtful"),
    [
        (1, MATERIALS, True),  # /UNITS,SI on a model in millimetres
        (6, {1: (2e5, 7850), 2: (7e4, 2700)}, True),
        (4, {1: (29e6, 0.283), 2: (1e7, 0.098)}, True),  # weights for masses
        (4, {1: (29e6, 7.3e-4), 2: (1e7, 2.5e-4)}, False),
        (6, {1: (2e5, 7.85e-9), 2: (1e9, 1e-20)}, False),  # a rigid stand-in without mass
        (6, {1: (2e5, 0), 2: (7e4, 0)}, False),  # all mass is in point masses
        (6, {1: (3.0, 1.1e-9), 2: (20.0, 5e-11)}, False),  # rubber and foam
    ],
)
def test_stated_units_are_held_against_the_materials(bar, tmp_path, units, materials, is_doubtful):
    path = bar.write_modes(tmp_path / "file.rst", units=units, materials=materials)
    assert codes(read(path)) == ({"units-doubtful": True} if is_doubtful else {})
    assert bool(describe(path).notes) == is_doubtful
