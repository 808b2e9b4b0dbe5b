"""Every format, read back by VTK, by ParaView or as text."""

import csv
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import pyvista
from support import cells
from support.paths import ROOT

import fe_fatigue as ff
from fe_fatigue import formats
from fe_fatigue.adapters.writers import grid

MESH_FORMATS = [".vtu", ".vtk", ".vtkhdf", ".xdmf"]
SIZES = [size for *_, size in cells.SHAPES.values()]
ODD_NAMES = ["<b>a & b", "=1+1", 'x, "y" 50%', "Prüfung 試験"]


def read_back(result, folder, suffix):
    if suffix is None:
        return grid.to_pyvista(result)
    result.write(folder / f"damage{suffix}")
    return pyvista.read(folder / f"damage{suffix}")


def read_rows(result, folder):
    with result.write(folder / "damage.csv")[0].open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("suffix", [*MESH_FORMATS, None])
def test_every_cell_has_its_size_and_every_field_its_values(tmp_path, capfd, suffix):
    result = cells.result(events=ODD_NAMES)
    read = read_back(result, tmp_path, suffix)
    sizes = read.compute_cell_sizes().cell_data
    np.testing.assert_allclose(sizes["Length"] + sizes["Area"] + sizes["Volume"], SIZES)
    assert np.array_equal(read.point_data["node_id"], result.mesh.node_id)
    assert np.array_equal(read.cell_data["element_id"], result.mesh.element_id)
    for name, values in result.fields().items():
        assert np.array_equal(read.point_data[name], values)
    assert np.array_equal(read.cell_data["damage"], [result.damage[b.nodes].max() for b in result.mesh.cells])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("suffix", MESH_FORMATS)
def test_no_stress_is_nan_and_nothing_is_infinite(tmp_path, suffix):
    mesh = cells.zoo(["tetra10", "wedge"])
    corners = ff.StressPoints(element_id=[10] * 4, node_id=mesh.node_id[:4])
    read = read_back(cells.result(mesh, corners, damage=np.array([0, 0, 1e-3, 1e-200])), tmp_path, suffix)
    damage = read.point_data["damage"]
    assert damage[:4].tolist() == [0, 0, 1e-3, 1e-200]
    assert np.isfinite(damage[:10]).all() and np.isnan(damage[10:]).all()
    assert not any(np.isinf(values).any() for values in [*read.point_data.values(), *read.cell_data.values()])


@pytest.mark.parametrize("suffix", MESH_FORMATS)
def test_awkward_names_stay_apart(tmp_path, suffix):
    names = ["a/b", "a.b", "a\nb", "a b", "é" * 300 + "1", "é" * 300 + "2"]
    read = read_back(cells.result(events=names), tmp_path, suffix)
    firsts = [values[0] for name, values in read.point_data.items() if name.startswith("damage_event_")]
    assert sorted(firsts) == [0.25 * k for k in range(1, 7)]


@pytest.mark.parametrize("suffix", [".vtu", ".vtk", ".vtkhdf", ".h5"])
def test_our_own_files_serve_as_a_mesh(tmp_path, suffix):
    result = cells.result()
    mesh = formats.read_mesh(result.write(tmp_path / f"damage{suffix}")[0])
    assert np.array_equal(mesh.node_id, result.mesh.node_id)
    assert {b.type: (b.nodes.tolist(), b.element_id[0]) for b in mesh.cells} == {
        b.type: (b.nodes.tolist(), b.element_id[0]) for b in result.mesh.cells
    }


IN_PARAVIEW = """
import json, sys
from paraview import servermanager, simple
from paraview.vtk.util.numpy_support import vtk_to_numpy
for path in sys.argv[1:]:
    reader = simple.VTKHDFReader(FileName=[path]) if path.endswith(".vtkhdf") else simple.OpenDataFile(path)
    data = servermanager.Fetch(simple.CellSize(Input=reader)).GetCellData()
    sizes = sum(vtk_to_numpy(data.GetArray(name)) for name in ("Length", "Area", "Volume"))
    print(json.dumps([sizes.tolist(), [data.GetArrayName(k) for k in range(data.GetNumberOfArrays())]]))
"""


@pytest.mark.render
@pytest.mark.skipif(shutil.which("pvpython") is None, reason="ParaView (pvpython) is not installed")
def test_paraview_reads_every_format(tmp_path, monkeypatch):
    """VTK turned its wedges round in 9.7, so one of the two orders is the right one for this ParaView."""
    paths = []
    for mirrored in (False, True):
        monkeypatch.setattr(grid, "wedges_are_mirrored", lambda mirrored=mirrored: mirrored)
        paths += [tmp_path / f"{mirrored}{suffix}" for suffix in MESH_FORMATS]
        cells.result(events=ODD_NAMES).write(*paths[-4:])
    (tmp_path / "check.py").write_text(IN_PARAVIEW)
    run = subprocess.run(["pvpython", tmp_path / "check.py", *paths], capture_output=True, text=True, check=True)
    sizes, names = zip(*(json.loads(line) for line in run.stdout.splitlines() if line.startswith("[[")), strict=True)
    # The last cell has 27 nodes, and older versions cannot measure it.
    np.testing.assert_allclose(np.abs(sizes)[:, :-1], [SIZES[:-1]] * 8)
    assert sorted(np.min(half) >= 0 for half in (sizes[:4], sizes[4:])) == [False, True]
    assert all(f"damage_event_{name}" in found for name in ODD_NAMES for found in names)


def test_csv_has_ids_positions_and_fields(tmp_path):
    mesh = cells.zoo(["quad8", "hexahedron"])
    points = ff.StressPoints([10, 20, 0, 99], [0, 0, 1004, 0], [1, 0, 0, 0])
    result = cells.result(mesh, points, events=ODD_NAMES)
    rows = read_rows(result, tmp_path)
    assert [list(row.values())[:6] for row in rows] == [
        ["10", "0", "1", "5e-01", "5e-01", "0"],
        ["20", "0", "0", "2.5", "5e-01", "5e-01"],
        ["0", "1004", "0", "1", "0", "0"],
        ["99", "0", "0", "", "", ""],
    ]
    for name, values in result.fields().items():
        if values.ndim == 1:
            np.testing.assert_allclose([float(row[name]) for row in rows], values, rtol=1e-9)
    assert float(rows[0]["plane_normal_z"]) == -0.8


def test_csv_numbers_keep_ten_digits(tmp_path):
    random = np.random.default_rng(5)
    edges = [0, 1, -1, 10, 1e20, 9.9999999999, 0.99999999996, 1e-100, 5e-324, 1.7e308, np.inf, -np.inf, 1000.0001]
    values = np.concatenate([edges, random.normal(size=500) * 10.0 ** random.integers(-300, 300, 500)])
    result = cells.result(points=ff.StressPoints(node_id=np.arange(len(values)) ** 5), rms_stress=values)
    rows = read_rows(result, tmp_path)
    np.testing.assert_allclose([float(row["rms_stress"]) for row in rows], values, rtol=5.1e-10)
    assert [int(row["node_id"]) for row in rows] == result.points.node_id.tolist()


def test_xdmf_leaves_a_result_of_the_same_name_alone(tmp_path):
    files = cells.result().write(tmp_path / "damage.xdmf", tmp_path / "damage.h5")
    assert sorted(file.name for file in files) == ["damage.h5", "damage.xdmf", "damage.xdmf.h5"]


@pytest.mark.parametrize("prefix", ["Ü", "新", " "])
def test_xdmf_shows_its_own_arrays_beside_a_file_of_a_shorter_name(tmp_path, prefix):
    other = cells.result()
    other.write(tmp_path / "bracket.xdmf")
    (path, _) = cells.result(damage=2 * other.damage).write(tmp_path / f"{prefix}bracket.xdmf")
    np.testing.assert_array_equal(pyvista.read(path).point_data["damage"], 2 * other.damage)


ON_A_FULL_DISK = """
import resource, signal, sys
import fe_fatigue as ff
from support import cells

result, model = cells.result(), ff.Model(cells.responses(500)["sweep"])
writes = {suffix: result.write for suffix in sys.argv[1:]} | {".hdf5": lambda path: ff.formats.save_model(model, path)}
for suffix, write in writes.items():
    write("damage" + suffix)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for limit in (12_000, 5000, 100, 0):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    for suffix, write in writes.items():
        try:
            write("damage" + suffix)
        except ff.InputError as error:
            print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_is_a_quiet_refusal_that_keeps_the_earlier_output(tmp_path):
    script = f"import sys; sys.path.insert(0, {str(ROOT / 'tests')!r})\nimport fe_fatigue.formats"
    command = [sys.executable, "-c", script + ON_A_FULL_DISK, *MESH_FORMATS, ".csv", ".h5"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (run.returncode, run.stderr) == (0, "")
    assert run.stdout.count("cannot write there") == 4 * 7
    assert len(list(tmp_path.iterdir())) == 8
    assert np.array_equal(ff.Result.load(tmp_path / "damage.h5").damage, cells.result().damage)
