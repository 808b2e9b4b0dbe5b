"""The mesh in an OP2 file, its coordinate systems, and the frames of the elements' stress."""

import pickle

import numpy as np
import pytest
from support.nastran.model import CUBE, ELEMENTS, NODES, group, sample
from support.nastran.op2 import op2_file

import fe_fatigue as ff
from fe_fatigue.formats import read_mesh
from fe_fatigue.mesh.cell_types import CELL_TYPES

# The two corners of each midside node, as the Quick Reference Guide numbers them.
EDGES = {
    39: "12 23 31 14 24 34",
    64: "12 23 34 41",
    67: "12 23 34 41 15 26 37 48 56 67 78 85",
    68: "12 23 31 14 25 36 45 56 64",
    75: "12 23 31",
    255: "12 23 34 41 15 25 35 45",
}


def mesh_of(path, *arguments, **options):
    with op2_file(path) as file:
        file.geometry(*arguments, **options)
    return read_mesh(path)


def quadratic(code, corners):
    """Nodes, and one element on them."""
    corners = np.array(corners, float)
    middles = [(corners[int(a) - 1] + corners[int(b) - 1]) / 2 for a, b in EDGES[code].split()]
    nodes = dict(enumerate([*corners, *middles], 1))
    return nodes, {code: {1: list(nodes)}}


@pytest.mark.parametrize("wider", [0, 1])
def test_ids_and_materials(tmp_path, wider):
    mesh = mesh_of(tmp_path / "a.op2", wider=wider)
    np.testing.assert_array_equal(mesh.coordinates, CUBE)
    cells = {e: mesh.node_id[n].tolist() for b in mesh.cells for e, n in zip(b.element_id, b.nodes, strict=True)}
    assert cells == {
        element: nodes for nodes_by_element in ELEMENTS.values() for element, nodes in nodes_by_element.items()
    }
    ids = dict(
        zip(
            mesh.element_id,
            zip(mesh.per_cell("property_id"), mesh.per_cell("material_id"), strict=True),
            strict=True,
        )
    )
    assert [ids[element] for element in (11, 31, 51, 81)] == [(101, 0), (134, 5), (167, 5), (244, 7)]


@pytest.mark.parametrize("hand", [1, -1])
@pytest.mark.parametrize("code", [39, 67, 68, 255])
def test_solids_of_either_hand_have_a_positive_volume(tmp_path, code, hand):
    (element, *_) = ELEMENTS[code].values()
    mesh = mesh_of(tmp_path / "a.op2", *quadratic(code, [np.multiply(NODES[n], [1, 1, hand]) for n in element]))
    (block,) = mesh.cells
    cell = CELL_TYPES[block.type]
    xyz = mesh.coordinates[block.nodes[0]]
    np.testing.assert_allclose(xyz[cell.corners :], xyz[np.array(cell.edges)].mean(axis=1))
    assert np.cross(xyz[1] - xyz[0], xyz[2] - xyz[0]) @ (xyz[cell.corners - 1] - xyz[0]) > 0


def test_an_element_that_lacks_a_midside_node_is_drawn_by_its_corners(tmp_path):
    nodes, elements = quadratic(67, CUBE)
    elements[67][2] = [*range(1, 20), 0]
    mesh = mesh_of(tmp_path / "a.op2", nodes, elements)
    assert {block.type: block.element_id.tolist() for block in mesh.cells} == {
        "hexahedron": [2],
        "hexahedron20": [1],
    }


def test_coordinate_systems_in_a_chain(tmp_path):
    systems = [
        # A sphere whose pole is the cylinder's axis, and whose x axis is the cylinder's 90 degrees.
        ((2201, 22, 10), [3, 3, 2, 2, 0.0, 0.0, 1.0, 0.0, 0.0, 2.0, 1.0, 90.0, 1.0]),
        # A cylinder about the basic x axis, starting from y.
        ((2001, 20, 9), [2, 2, 2, 0, 10.0, 0.0, 0.0, 11.0, 0.0, 0.0, 10.0, 1.0, 0.0]),
        ((1801, 18, 5), [4, 1, 1, 1, 2, 3]),
    ]
    nodes = {1: (0, 0, 0), 2: (0, 0, -1), 3: (0, 5, 0), 4: (2, 90, 3), 5: (2, 90, 0), 6: (1, 2, 3)}
    options = {"systems": systems, "position": np.array([0, 0, 0, 2, 3, 4])}
    mesh = mesh_of(tmp_path / "a.op2", nodes, {1: {1: [1, 2]}}, **options)
    np.testing.assert_allclose(mesh.coordinates[3:], [(13, 0, 2), (11, 0, 2), (2, 1, -3)], atol=1e-12)


def test_nodes_in_double_precision(tmp_path):
    xyz = np.array(CUBE) + 1e-9
    with op2_file(tmp_path / "a.op2") as file:
        words = [np.arange(1, 9), 0, *xyz.view("<i4").T, 0, 0, 0]
        file.table("GEOM1", [file.card((4501, 45, 1), words, 8)])
        file.table("GEOM2", [file.card((3001, 30, 48), [1, 1, 1, 2], 1)])
    np.testing.assert_array_equal(read_mesh(tmp_path / "a.op2").coordinates, xyz)


def test_broken_geometry_does_not_stop_the_stress(tmp_path):
    with op2_file(tmp_path / "a.op2") as file:
        file.geometry(position=9)
        file.stress("static", sample(1, "real", [67]))
    model = ff.read(tmp_path / "a.op2", units="mm-t-s")
    assert model.mesh is None
    assert model.frames is None
    assert "coordinate system 9" in model.warnings[0]


def frames_of(path, nodes, elements, system=0, **options):
    ((code, nodes_by_element),) = elements.items()
    stressed = group(code, nodes_by_element, 1, "real")
    stressed.system = system
    with op2_file(path) as file:
        file.geometry(nodes, elements, **options)
        file.stress("static", [stressed])
    model = ff.read(path, units="mm-t-s")
    return pickle.loads(pickle.dumps(model.frames))(np.arange(len(model.points)))


def axes_rotated_by(degrees):
    c, s = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[c, s, 0], [-s, c, 0], [0, 0, 1]])


def test_shell_frames(tmp_path):
    path = tmp_path / "a.op2"
    # The diagonals point to 60 and to -20 degrees, so x points to 20.
    corners = [
        -2 * axes_rotated_by(60)[0],
        axes_rotated_by(-20)[0],
        axes_rotated_by(60)[0],
        -3 * axes_rotated_by(-20)[0],
    ]
    axes = frames_of(path, dict(enumerate(corners, 1)), {144: {1: [1, 2, 3, 4]}})
    np.testing.assert_allclose(axes, [axes_rotated_by(20)] * 10, atol=1e-6)
    axes = frames_of(path, NODES, {74: {1: [1, 5, 2]}})
    np.testing.assert_allclose(axes, [[(0, 0, 1), (1, 0, 0), (0, 1, 0)]] * 2)
    # The sides of a parallelogram point to 0 and 60 degrees. Bisecting twice puts x at -15.
    corners = [
        np.zeros(3),
        2 * axes_rotated_by(0)[0],
        2 * axes_rotated_by(0)[0] + axes_rotated_by(60)[0],
        axes_rotated_by(60)[0],
    ]
    np.testing.assert_allclose(frames_of(path, *quadratic(64, corners)), [axes_rotated_by(-15)] * 10, atol=1e-6)


def test_the_frame_of_a_curved_shell_follows_its_surface(tmp_path):
    nodes, elements = quadratic(75, [(0, 0, 0), (1, 0, 0), (0, 1, 0)])
    axes = frames_of(tmp_path / "a.op2", {i: (x, y, x * x) for i, (x, y, _) in nodes.items()}, elements)
    slope = 2 * np.array([1 / 3, 0, 1, 0])
    np.testing.assert_allclose(axes[::2, 0], np.c_[[1] * 4, [0] * 4, slope] / np.hypot(1, slope)[:, None], atol=1e-6)


def test_solid_and_line_frames(tmp_path):
    path = tmp_path / "a.op2"
    cube = {67: ELEMENTS[67]}
    sphere = ((2201, 22, 10), [3, 3, 2, 0, 0.0, 0.0, 0.5, 0.0, 0.0, 2.0, 1.0, 0.0, 0.0])
    radial, around, up = axes_rotated_by(45)
    np.testing.assert_allclose(
        frames_of(path, NODES, cube, 3, systems=[sphere]), [[radial, -up, around]] * 9, atol=1e-12
    )
    assert np.isnan(frames_of(path, NODES, cube, -1)).all()
    (axes,) = frames_of(path, NODES, {1: ELEMENTS[1]})
    np.testing.assert_allclose(axes[0], np.ones(3) / np.sqrt(3))
    np.testing.assert_allclose(np.cross(axes[0], axes[1]), axes[2], atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("code", [74, 144])
def test_any_numbering_of_skew_shells_gives_the_same_mesh_field(tmp_path, code):
    """One global stress per element, put in each numbering's frame. Reversing the nodes swaps the fibres."""
    rng = np.random.default_rng(1)
    plane = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    flat = {1 + i + 3 * j: np.array([i, j]) + rng.uniform(-0.2, 0.2, 2) for j in (0, 1) for i in (0, 1, 2)}
    corners = {74: [[1, 2, 5], [2, 3, 5]], 144: [[1, 2, 5, 4], [2, 3, 6, 5]]}[code]
    tensors = rng.normal(size=(2, 2, 2, 2, 2, 2)) @ [1, 1j]  # [frequency, element, face, row, column]
    tensors = tensors + tensors.swapaxes(-1, -2)
    fields = []
    for shift, hand in [(0, 1), (1, 1), (2, 1), (0, -1), (1, -1)]:
        elements = {1: corners[0], 2: np.roll(corners[1], shift)[::hand].tolist()}
        stressed = group(code, elements, 2, "complex")
        for k, sign in enumerate((1, hand)):
            p = np.array([flat[node] for node in elements[k + 1]])
            first, second = (d / np.linalg.norm(d) for d in (p[2] - p[0], p[1] - p[-1]))
            x = p[1] - p[0] if code == 74 else first + second
            axes = np.array([x, [-sign * x[1], sign * x[0]]]) / np.linalg.norm(x)
            local = (axes @ tensors[:, k, ::sign] @ axes.T)[..., [0, 1, 0], [0, 1, 1]]
            stressed.stress[:, k][..., [0, 1, 3]] = np.tile(local, (1, stressed.stress.shape[2] // 2, 1))
        with op2_file(tmp_path / "a.op2") as file:
            file.geometry({node: xy @ plane[:2] for node, xy in flat.items()}, {code: elements})
            file.stress("frequency-response", [stressed], [10, 20])
        model = ff.read(tmp_path / "a.op2", units="mm-t-s", unit_load="1 g", averaging="nodes")
        material = ff.Material(ff.Basquin(5, 1e15, unit="MPa", measure="amplitude"))
        result = ff.analyze(model, [ff.Event({"1": ff.PSD([10, 20], [1, 1], "g^2/Hz")}, 1)], material)
        fields.append(result.damage[np.lexsort([result.damage, result.points.node_id])])
    assert len(fields[0]) == 2 * len(np.unique(corners))
    np.testing.assert_allclose(fields, [fields[0]] * 5, rtol=1e-4)


def test_renumbering_a_shell_leaves_the_average_unchanged(tmp_path):
    """Starting a square at its next corner turns its frame by 90 degrees."""
    nodes = {1 + i + 3 * j: (i, j, 0) for j in (0, 1) for i in (0, 1, 2)}
    elements = {1: [1, 2, 5, 4], 2: [2, 3, 6, 5]}
    stressed = group(144, elements, 2, "complex")
    fields = []
    for _ in range(2):
        with op2_file(tmp_path / "a.op2") as file:
            file.geometry(nodes, {144: dict(zip(stressed.ids, stressed.nodes, strict=True))})
            file.stress("frequency-response", [stressed], [10, 20])
        model = ff.read(tmp_path / "a.op2", units="mm-t-s", unit_load="1 g", averaging="nodes")
        material = ff.Material(ff.Basquin(5, 1e15, unit="MPa", measure="amplitude"))
        result = ff.analyze(model, [ff.Event({"1": ff.PSD([10, 20], [1, 1], "g^2/Hz")}, 1)], material)
        fields.append(result.damage[np.lexsort([result.points.layer, result.points.node_id])])
        stressed.nodes[1] = np.roll(stressed.nodes[1], -1)
        stressed.stress[:, 1, 2:] = np.roll(stressed.stress[:, 1, 2:], -2, axis=1)
        stressed.stress[:, 1] = stressed.stress[:, 1][..., [1, 0, 2, 3, 4, 5]] * [1, 1, 1, -1, 1, 1]
    assert len(fields[0]) == 12
    np.testing.assert_allclose(*fields, rtol=1e-5)
