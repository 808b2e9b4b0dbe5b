"""Mesh files and objects, as geometry and carrying stress."""

import meshio
import numpy as np
import pytest
import pyvista
from support import cells
from vtkmodules.vtkIOHDF import vtkHDFWriter

import fe_fatigue as ff
from fe_fatigue import formats
from fe_fatigue.adapters import meshes

POINTS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1.0]])
TETRAS = np.array([[0, 1, 2, 3], [1, 2, 3, 4]])
MODES = cells.ramp(11, 5, 6, dtype=np.float64)
MODAL = {
    "stress": "mode_*",
    "axes": ["mode", "point", "component"],
    "frequency": list(range(100, 1200, 100)),
    "modal_force": [1.0] * 11,
    "channels": ["tip"],
}


def with_modes():
    return meshio.Mesh(POINTS, [("tetra", TETRAS)], point_data={f"mode_{k + 1}": MODES[k] for k in range(11)})


@pytest.mark.parametrize(
    ("name", "format"),
    [
        ("a.vtu", None),
        ("a.vtk", None),
        ("a.xdmf", None),
        ("a.msh", "gmsh22"),
        ("a.msh", "ansys"),
        ("a.mesh", None),
        ("a.med", None),
        ("a.vol.gz", None),
        ("a.xml", None),
        ("a.dat", "tecplot"),
        ("a.inp", None),
    ],
)
def test_geometry(tmp_path, capfd, name, format):
    meshio.write(tmp_path / name, meshio.Mesh(POINTS, [("tetra", TETRAS)]), format)
    capfd.readouterr()
    mesh = formats.read_mesh(tmp_path / name)
    assert np.array_equal(mesh.coordinates[mesh.cells[0].nodes], POINTS[TETRAS])
    assert capfd.readouterr() == ("", "")


def write_vtkhdf(mesh, path):
    """Write meshio's ``mesh`` with VTK itself, as the oldest PyVista that we allow only reads this format."""
    writer = vtkHDFWriter()
    writer.SetInputData(pyvista.from_meshio(mesh))
    writer.SetFileName(str(path))
    writer.Write()


@pytest.mark.parametrize("source", ["a.vtu", "a.xdmf", "a.vtkhdf", "meshio", "pyvista"])
def test_modes_in_point_arrays(tmp_path, source):
    if source.startswith("a."):
        source = tmp_path / source
        write_vtkhdf(with_modes(), source) if source.suffix == ".vtkhdf" else with_modes().write(source)
        assert "Array 'mode_1': 5 x 6 float64" in formats.describe(source).notes
    else:
        source = with_modes() if source == "meshio" else pyvista.from_meshio(with_modes())
    model = ff.read(source, units="m-kg-s", unit_load="1 N", damping=0.02, layout=MODAL)
    assert np.array_equal(model.response.stress, MODES)
    assert model.points.node_id.tolist() == [1, 2, 3, 4, 5]


@pytest.mark.parametrize("as_file", [False, True])
def test_a_sweep_in_the_cell_arrays_of_interleaved_types(tmp_path, as_file):
    grid = pyvista.UnstructuredGrid([4, 0, 1, 2, 3, 3, 0, 1, 2, 4, 1, 2, 3, 4], [10, 5, 10], POINTS)
    stress = cells.ramp(2, 3, 6, dtype=np.complex128)
    for k in range(2):
        grid.cell_data[f"re{k}"], grid.cell_data[f"im{k}"] = stress[k].real, stress[k].imag
    grid.cell_data["element_id"] = [30, 10, 20]
    grid.field_data["hz"] = [5.0, 9.0]
    grid.save(tmp_path / "a.vtu")
    layout = {"stress": "re*", "imaginary": "im*", "frequency": "hz", "axes": "frequency, point, component"}
    model = ff.read(tmp_path / "a.vtu" if as_file else grid, units="mm-t-s", unit_load="1 g", layout=layout)
    assert np.array_equal(model.response.stress[0], stress)
    assert model.points.element_id.tolist() == [30, 10, 20]
    assert {b.type: b.element_id.tolist() for b in model.mesh.cells} == {"tetra": [30, 20], "triangle": [10]}


def test_a_name_on_both_points_and_cells_needs_its_place():
    mesh = with_modes()
    mesh.cell_data["mode_1"] = [np.zeros((2, 6))]
    with pytest.raises(ff.InputError, match="point:mode_1, "):
        ff.read(mesh, units="m-kg-s", unit_load="1 N", damping=0.02, layout=MODAL)
    model = ff.read(mesh, units="m-kg-s", unit_load="1 N", damping=0.02, layout=MODAL | {"stress": "point:mode_*"})
    assert np.array_equal(model.response.stress, MODES)


def test_sets_and_flat_coordinates():
    blocks = [("triangle", [[0, 1, 2]]), ("line", [[0, 1], [1, 2]])]
    mesh = formats.read_mesh(meshio.Mesh(POINTS[:3, :2], blocks, point_sets={"n": [2]}, cell_sets={"e": [[], [1]]}))
    assert (mesh.node_sets["n"].tolist(), mesh.element_sets["e"].tolist()) == ([3], [3])
    assert np.array_equal(mesh.coordinates, POINTS[:3])


def test_voxels_become_hexahedra():
    mesh = formats.read_mesh(pyvista.ImageData(dimensions=(2, 2, 2)))
    assert np.array_equal(mesh.coordinates[mesh.cells[0].nodes[0]], cells.nodes_of("hexahedron"))


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [0, 2, 1, 3, 5, 4]])
def test_a_wedge_is_right_whichever_way_it_was_numbered(order):
    mesh = formats.read_mesh(pyvista.UnstructuredGrid([6, *order], [13], cells.nodes_of("wedge")))
    assert mesh.cells[0].nodes.tolist() == [[0, 1, 2, 3, 4, 5]]


def test_unusable_cells_are_named():
    with pytest.raises(ff.InputError, match="1 cells of the type 'polygon'"):
        formats.read_mesh(meshio.Mesh(POINTS, [("polygon", [[0, 1, 2, 3, 4]])]))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["a.vtu", "a.vtk", "a.vtp"])
def test_a_cut_file_is_refused_quietly(tmp_path, capfd, name):
    sphere = pyvista.Sphere()
    (sphere if name == "a.vtp" else sphere.cast_to_unstructured_grid()).save(tmp_path / name)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:5000])
    with pytest.raises(ff.InputError, match=f"{name}: .*cut short"):
        formats.read_mesh(tmp_path / name)
    assert capfd.readouterr() == ("", "")


@pytest.mark.slow
@pytest.mark.parametrize(("name", "binary"), [("a.vtu", True), ("a.vtk", True), ("a.vtk", False)])
def test_arrays_that_are_not_needed_do_no_harm(tmp_path, capfd, name, binary):
    path = tmp_path / name
    grid = pyvista.from_meshio(with_modes())
    grid.point_data["fixed"] = POINTS[:, 0] > 0
    grid.cell_data["part"] = ["web", "flange"]
    grid.field_data["title"] = ["bracket"]
    grid.point_data["last"] = np.arange(30.0).reshape(5, 6) + 1000.5
    grid.save(path, binary=binary)
    model = ff.read(path, units="m-kg-s", unit_load="1 N", damping=0.02, layout=MODAL)
    assert np.allclose(model.response.stress, MODES)
    assert np.array_equal(model.mesh.coordinates[model.mesh.cells[0].nodes], POINTS[TETRAS])
    whole = path.read_bytes()
    path.write_bytes(whole[: whole.index(b"last 6" if name == "a.vtk" else b"last") + 35])
    with pytest.raises(ff.InputError, match="cut short"):
        formats.read_mesh(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["a.csv", "a.txt", "a.dat", "a.xlsx"])
def test_tables_are_left_to_their_own_reader(tmp_path, name):
    assert not meshes.matches(tmp_path / name, b"Frequency, PSD\n20, 0.01\n")
