"""Stress, frames and the mesh, on files that we write."""

import pickle
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pytest
import pyvista
from scipy.spatial.transform import Rotation
from support.ansys.files import Group, Set, shell_section, write_rst
from support.ansys.models import (
    BRICK_STRESS,
    BRICKS,
    GROUPS,
    SHELL_STRESS,
    SHELLS,
    STRESS,
    codes,
    harmonic_sets,
    modes,
    write,
)
from support.command import fe_fatigue

import fe_fatigue as ff
from fe_fatigue.formats import describe, read_mesh
from fe_fatigue.mesh.cell_types import CELL_TYPES

EVENTS = [ff.Event({"z": ff.PSD.standard("navmat-p9492")}, 60)]
ALLOY = ff.Material(ff.Basquin(6, 1e18, unit="MPa", measure="amplitude"))


def static(tmp_path, groups, stress, **options):
    return ff.read(write(tmp_path / "static.rst", [Set(1, stress)], groups, analysis=0, **options))


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("precision", ["<f4", "<f8"])
def test_stress_and_points(tmp_path, packed, precision):
    model = ff.read(write(tmp_path / "a.rst", packed=packed, precision=precision), damping=0.02)
    np.testing.assert_array_equal(model.response.stress, STRESS)
    assert model.points.element_id.tolist() == [20] * 8 + [10] * 8 + [31] * 8 + [32] * 8
    assert model.points.node_id[16:24].tolist() == [7, 8, 11, 10] * 2
    assert model.points.layer[16:24].tolist() == [0] * 4 + [1] * 4
    assert (model.units, model.response.stress_unit, model.warnings) == ("mm-t-s", "MPa", [])
    table = pickle.loads(pickle.dumps(model.response.tables[0]))
    scattered = np.array([30, 3, 3, 17])
    np.testing.assert_array_equal(table.take(scattered, slice(1, 3)), STRESS[1:, scattered])
    np.testing.assert_array_equal(table.window(slice(5, 19)), STRESS[:, 5:19])


def test_records_of_zeros_and_with_principal_stresses(tmp_path):
    bricks = np.concatenate([BRICK_STRESS[0], np.full((2, 8, 5), 9)], axis=2) * [[[0]], [[1]]]
    shells = np.concatenate([SHELL_STRESS[0], np.full((2, 3, 4, 5), 9)], axis=3)
    model = static(tmp_path, GROUPS, [bricks, shells], packed=True)
    np.testing.assert_array_equal(model.response.stress[0], STRESS[0] * (np.arange(32) >= 8)[:, None])


def test_faces_of_shells_with_real_constants_and_of_membranes(tmp_path):
    shells = replace(SHELLS, angles=[0.0] * 12, real=7)
    model = static(tmp_path, [shells], [SHELL_STRESS[0, :, :2]], sections=None)
    np.testing.assert_array_equal(model.response.stress[0], SHELL_STRESS[0][:, [1, 0]].reshape(-1, 6))
    assert model.mesh.per_cell("property_id").tolist() == [7, 7]
    membrane = static(tmp_path, [SHELLS], [SHELL_STRESS[0, :, 0]])
    np.testing.assert_array_equal(membrane.response.stress[0], SHELL_STRESS[0][:, [0, 0]].reshape(-1, 6))


@pytest.mark.parametrize("triples", [1, 8])
def test_frames_let_turned_elements_be_averaged(tmp_path, triples):
    """One uniform stress, seen from two frames."""
    tensor = np.array([[5.0, 1, 3], [1, -2, 4], [3, 4, 7]])
    groups, stress = [], []
    for i, angles in enumerate([(30, 40, 50), (-100, 10, 75)]):
        axes = Rotation.from_euler("ZXY", angles, degrees=True).as_matrix().T
        groups.append(Group(185, BRICKS.ids[[i]], BRICKS.nodes[[i]], system=11, angles=angles * triples))
        stress.append(np.tile((axes @ tensor @ axes.T)[[0, 1, 2, 0, 1, 0], [0, 1, 2, 1, 2, 2]], (1, 8, 1)))
    averaged = static(tmp_path, groups, stress).averaged()
    np.testing.assert_allclose(averaged.response.stress[0], [[5, -2, 7, 1, 4, 3]] * 12, atol=1e-5)


def test_a_frame_that_the_file_lacks_is_not_guessed(tmp_path):
    groups = [replace(BRICKS, system=11, angles=0), replace(SHELLS, angles=0)]
    model = static(tmp_path, groups, modes()[0].stress)
    assert np.isnan(model.frames(np.arange(32))).all(axis=(1, 2)).all()
    np.testing.assert_array_equal(model.response.stress[0], STRESS[0])


@pytest.mark.slow
def test_plane_normals_are_global(tmp_path):
    """The shells' x axis is the global y."""
    along_x = np.zeros((2, 3, 4, 6))
    along_x[..., 0] = 50
    sets = [replace(one, stress=[along_x]) for one in modes()]
    model = ff.read(write(tmp_path / "a.rst", sets, [SHELLS]), damping=0.02)
    result = ff.analyze(model, EVENTS, ALLOY, stress="max-normal")
    np.testing.assert_allclose(result.plane_normal, [[0, 1, 0]] * 16, atol=1e-3)


@pytest.mark.parametrize("midside", [False, True])
def test_every_shape_has_its_volume(tmp_path, midside):
    cube = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]])
    shapes = [  # linear and quadratic type, corners, size
        (185, 186, [0, 1, 2, 3, 4, 5, 6, 7], 1),
        (185, 186, [0, 1, 2, 2, 4, 5, 6, 6], 1 / 2),
        (185, 186, [0, 1, 2, 3, 4, 4, 4, 4], 1 / 3),
        (185, 186, [0, 1, 2, 2, 4, 4, 4, 4], 1 / 6),
        (285, 187, [0, 1, 2, 4], 1 / 6),
        (181, 281, [0, 1, 2, 3], 1),
        (181, 281, [0, 1, 2, 2], 1 / 2),
    ]
    cells = {186: "hexahedron20", 187: "tetra10", 281: "quad8"}
    groups, stress = [], []
    for element, (linear, quadratic, corners, _) in enumerate(shapes, 1):
        doubled = 2 * cube[corners]
        if midside:
            doubled = np.vstack([doubled, doubled[np.array(CELL_TYPES[cells[quadratic]].edges)].sum(axis=1) // 2])
        nodes = [doubled @ [9, 3, 1] + 1]
        groups.append(Group(quadratic if midside else linear, [element], nodes, angles=12 if linear == 181 else 3))
        stress.append(np.ones((1, 2 if linear == 181 else 1, len(corners), 6)))
    grid = np.argwhere(np.ones((3, 3, 3))) / 2
    path = write_rst(tmp_path / "a.rst", np.arange(1, 28), grid, groups, [Set(100, stress)])
    model = ff.read(path, damping=0.02, participation={"z": [1]})
    assert np.bincount(model.points.element_id)[1:].tolist() == [8, 6, 5, 4, 4, 8, 6]
    assert all(bool(CELL_TYPES[block.type].midside_edges) == midside for block in model.mesh.cells)
    ff.analyze(model, EVENTS, ALLOY).write(tmp_path / "a.vtu")
    sizes = pyvista.read(tmp_path / "a.vtu").compute_cell_sizes()
    order = np.argsort(sizes.cell_data["element_id"])
    np.testing.assert_allclose((sizes["Volume"] + sizes["Area"])[order], [shape[3] for shape in shapes], rtol=1e-6)


def test_dropped_midside_nodes(tmp_path):
    bricks = replace(BRICKS, number=186, nodes=np.pad(BRICKS.nodes, ((0, 0), (0, 12))))
    assert [block.type for block in static(tmp_path, [bricks], [BRICK_STRESS[0]]).mesh.cells] == ["hexahedron"]


@pytest.mark.parametrize("packed", [False, True])
def test_sets_materials_and_sections(tmp_path, packed):
    components = [("Skin", 2, [31, -32]), ("_FIXEDSU", 1, [1, 4, -7, 10]), ("VOLUMES", 8, [1]), ("EMPTY", 1, [])]
    path = write(tmp_path / "a.rst", components=components, sections={5: shell_section(3)}, packed=packed)
    mesh = read_mesh(path)
    assert {name: ids.tolist() for name, ids in mesh.node_sets.items()} == {
        "_FIXEDSU": [1, 4, 5, 6, 7, 10],
        "EMPTY": [],
    }
    assert (mesh.per_cell("material_id").tolist(), mesh.per_cell("property_id").tolist()) == (
        [1, 1, 3, 3],
        [1, 1, 5, 5],
    )
    model = ff.read(path, damping=0.02, mesh=path)
    np.testing.assert_array_equal(model.select(element_set="skin").response.stress, STRESS[:, 16:])
    weaker = ff.Material(ff.Basquin(6, 1e17, unit="MPa", measure="amplitude"))
    mixed = ff.analyze(model, EVENTS, {ff.Region(material_id=3): weaker, ff.Region(): ALLOY})
    np.testing.assert_allclose(mixed.damage / ff.analyze(model, EVENTS, ALLOY).damage, [1] * 16 + [10] * 16, rtol=1e-6)


def test_unreadable_selections_do_not_stop_the_run(tmp_path):
    model = ff.read(write(tmp_path / "a.rst", components=[("A", 1, [1])], geometry_items={49: 3}), damping=0.02)
    assert codes(model) == {"selections-not-read": False} and list(model.mesh.node_sets) == ["A"]


@pytest.mark.parametrize(
    ("extra", "values", "code", "words"),
    [
        (Group(188, [50], [[1, 2, 0]]), 54, "elements-not-analysed", "1 BEAM188"),
        (Group(188, [50], [[1, 2, 0]]), None, "elements-not-analysed", "1 BEAM188"),
        (Group(999, [50], [[1, 2]]), 48, "elements-not-analysed", "1 type 999"),
        (replace(SHELLS, ids=[50, 51], section=6, angles=14), 48, "elements-not-analysed", "2 layered SHELL181"),
        (replace(SHELLS, ids=[50, 51], section=9, angles=15), 216, "elements-not-analysed", "2 layered SHELL181"),
        (replace(BRICKS, ids=[50, 51], section=6, keyopt3=1), 48, "elements-not-analysed", "2 layered SOLID185"),
        (replace(BRICKS, ids=[50, 51]), None, "elements-without-stress", "2 SOLID185 elements have no stress"),
    ],
)
def test_elements_that_are_left_out_are_counted(tmp_path, extra, values, code, words):
    stress = [None if values is None else np.ones((len(extra.ids), values)), *modes()[0].stress]
    model = static(tmp_path, [extra, *GROUPS], stress, sections={5: shell_section(0), 6: shell_section(1, 1)})
    assert codes(model) == {code: True} and words in model.warnings[0]
    np.testing.assert_array_equal(model.response.stress[0], STRESS[0])


def test_what_passes_in_silence(tmp_path):
    """Contact and its like; one layer with the two angles of KEYOPT(8) = 0; a solid that names a layered section."""
    quiet = [Group(number, [number], [[1, 2, 5, 4]]) for number in (170, 174, 154, 21, 14)]
    groups = [*quiet, replace(BRICKS, section=6), replace(SHELLS, angles=14)]
    stress = [*[None] * 5, BRICK_STRESS[0], SHELL_STRESS[0, :, :2]]
    model = static(tmp_path, groups, stress, sections={5: shell_section(0), 6: shell_section(1, 1)})
    assert not model.warnings and len(model.mesh.element_id) == 4
    np.testing.assert_array_equal(model.response.stress[0], STRESS[0])


def test_stress_that_a_later_mode_lacks_is_refused(tmp_path):
    sets = modes()
    sets[1].stress[1] = None
    model = ff.read(write(tmp_path / "a.rst", sets), damping=0.02)
    with pytest.raises(ff.InputError, match="lack, in a later set"):
        ff.analyze(model, EVENTS, ALLOY)


@pytest.mark.parametrize(
    ("code", "name", "unit"),
    [
        (1, "m-kg-s", 1),
        (5, "m-kg-s", 1),
        (4, "in-lbf-s", 6894.757),
        (3, "ft-lbf-s", 47.88026),
        (2, "cm-g-s", 0.1),
        (7, "um-kg-s", 1e6),
    ],
)
def test_stated_units(tmp_path, code, name, unit):
    path = write(tmp_path / "a.rst", units=code)
    model = ff.read(path, damping=0.02, units=name)
    assert describe(path).units == model.units == name
    assert ff.units.pascals(model.response.stress_unit) == pytest.approx(unit)
    assert ff.analyze(model, EVENTS, ALLOY).damage.max() > 0
    with pytest.raises(ff.InputError, match=f"the file states '{name}'"):
        ff.read(path, damping=0.02, units="mm-t-s")


@pytest.mark.parametrize("code", [-1, 0])
def test_units_are_never_guessed(tmp_path, code):
    path = write(tmp_path / "a.rst", units=code)
    assert describe(path).contents[0].needs == ("units", "damping")
    with pytest.raises(ff.InputError, match="never guessed"):
        ff.read(path, damping=0.02)


@pytest.mark.parametrize("analysis", [3, 6])
def test_harmonic_steps_are_channels(tmp_path, analysis):
    sets = harmonic_sets([30, 10, 20]) + harmonic_sets([10, 20, 30], 2, 2) + harmonic_sets([10, 25], 3)
    model = ff.read(write(tmp_path / "a.rst", sets, analysis=analysis), unit_load="1 g")
    expected = np.multiply.outer([[10, 20, 30], [20, 40, 60]], STRESS[0]) + 1j * STRESS[1]
    np.testing.assert_array_equal(model.response.stress, expected)
    assert model.response.channels == ("1", "2") and codes(model) == {"step-not-used": False}


def test_harmonic_steps_that_continue_each_other(tmp_path):
    sets = harmonic_sets([10, 20]) + harmonic_sets([20, 30], 2) + harmonic_sets([40], 3)
    model = ff.read(write(tmp_path / "a.rst", sets, analysis=3), unit_load="1 g")
    assert model.response.frequency.tolist() == [10, 20, 30, 40] and codes(model) == {"sweeps-joined": False}


def test_frequencies_without_stress(tmp_path):
    sets = harmonic_sets([10, 20, 30])
    sets[3].stress = None
    model = ff.read(write(tmp_path / "a.rst", sets, analysis=3), unit_load="1 g")
    assert model.response.frequency.tolist() == [10, 30] and codes(model) == {"frequencies-without-stress": True}
    with pytest.raises(ff.InputError, match="HREXP"):
        ff.read(write(tmp_path / "a.rst", sets[::2], analysis=3), unit_load="1 g")


def test_static_cases_as_mean_stress_and_correction(tmp_path):
    model = ff.read(write(tmp_path / "a.rst"), damping=0.02)
    weights = model.response.modal_force[2] / (2 * np.pi * model.response.frequency) ** 2
    static_stress = [np.tensordot(weights, stress, 1) for stress in (BRICK_STRESS, SHELL_STRESS)]
    sets = [
        Set(0.5, modes()[2].stress),
        Set(1, static_stress, substep=2),
        Set(2, modes()[1].stress, step=2),
        Set(3, None, step=3),
    ]
    # The other run stores its elements in another order.
    sets = [replace(one, stress=one.stress and one.stress[::-1]) for one in sets]
    cases = ff.read(write(tmp_path / "b.rst", sets, GROUPS[::-1], analysis=0))
    assert cases.response.channels == ("1", "2") and codes(cases) == {"step-not-used": False}
    corrected = model.with_static_correction({"z": cases.case("1")})
    plain = ff.analyze(model, EVENTS, ALLOY).damage
    np.testing.assert_allclose(ff.analyze(corrected, EVENTS, ALLOY).damage, plain, rtol=1e-4)
    alloy = ff.Material.library("6061-T6")
    mean = cases.case("2", scale=0.1)
    assert (
        ff.analyze(model, [EVENTS[0].replace(mean_stress=mean)], alloy).damage
        != ff.analyze(model, EVENTS, alloy).damage
    ).any()


@pytest.mark.slow
def test_another_process_reads_the_same(tmp_path):
    model = ff.read(write(tmp_path / "a.rst"), damping=0.02, averaging="nodes")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        remote = ff.analyze(model, EVENTS, ALLOY, executor=pool)
    np.testing.assert_array_equal(remote.damage, ff.analyze(model, EVENTS, ALLOY).damage)


@pytest.mark.parametrize(
    ("sets", "analysis", "flags"),
    [(None, 2, ["--damping", "0.02"]), (harmonic_sets([20, 900, 2000]), 6, ["--unit-load", "1 g"])],
)
def test_commands(tmp_path, sets, analysis, flags):
    write(tmp_path / "file.rst", sets, analysis=analysis)
    assert "Ansys .rst, release 24.2" in fe_fatigue("info", "file.rst", cwd=tmp_path).out
    assert "Fill in" not in fe_fatigue("init", "file.rst", *flags, cwd=tmp_path).out
    job = tmp_path / "job.toml"
    job.write_text(job.read_text().replace(', "report.html"', ""))
    damage = fe_fatigue("run", "job.toml", "--json", cwd=tmp_path).json["damage"]
    fe_fatigue("convert", "file.rst", "file.h5", *flags, cwd=tmp_path)
    job.write_text(job.read_text().replace("file.rst", "file.h5"))
    assert fe_fatigue("run", "job.toml", "--json", cwd=tmp_path).json["damage"] == pytest.approx(damage)
    np.testing.assert_allclose(ff.read(tmp_path / "file.h5").frames(np.array([20]))[0, 0], [0, 1, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("stress", "flags", "words"), [(False, [], "set Stress to Yes"), (True, ["--units", "m-kg-s"], "states 'mm-t-s'")]
)
def test_init_writes_no_job_that_cannot_run(tmp_path, stress, flags, words):
    write(tmp_path / "file.rst", [one if stress else replace(one, stress=None) for one in modes()])
    assert words in fe_fatigue("init", "file.rst", *flags, cwd=tmp_path, status=2).err
    assert not (tmp_path / "job.toml").exists()
