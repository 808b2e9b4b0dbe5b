"""The table of cell types, against geometry and against VTK's own cells."""

import itertools

import numpy as np
import pytest
from scipy.spatial import ConvexHull
from support.cells import SHAPES, nodes_of, zoo
from vtkmodules.vtkCommonDataModel import vtkGenericCell

import fe_fatigue as ff
from fe_fatigue.mesh.cell_types import CELL_TYPES
from fe_fatigue.mesh.surface import free_faces, shell_faces

SOLIDS = [name for name, cell_type in CELL_TYPES.items() if cell_type.dimension == 3]
SHELLS = [name for name, cell_type in CELL_TYPES.items() if cell_type.dimension == 2]


def vtk_cell(name):
    """VTK's cell of this type, whose points have the ids 0, 1, ..."""
    cell = vtkGenericCell()
    cell.SetCellType(CELL_TYPES[name].vtk)
    for node in range(cell.GetNumberOfPoints()):
        cell.GetPointIds().SetId(node, node)
    return cell


def point_ids(cell):
    return frozenset(cell.GetPointId(i) for i in range(cell.GetNumberOfPoints()))


@pytest.mark.parametrize("name", SHAPES)
def test_the_reference_cell_has_its_nodes_and_its_size(name):
    cell_type = CELL_TYPES[name]
    np.testing.assert_array_equal(cell_type.reference_coordinates, nodes_of(name))
    assert cell_type.reference_volume == SHAPES[name][2]
    assert (cell_type.nodes, cell_type.dimension) == (
        vtk_cell(name).GetNumberOfPoints(),
        vtk_cell(name).GetCellDimension(),
    )


@pytest.mark.parametrize("name", SOLIDS)
def test_the_faces_close_and_obey_eulers_formula(name):
    cell_type = CELL_TYPES[name]
    assert cell_type.corners - len(cell_type.edges) + len(cell_type.faces) == 2
    sides = [sorted(side) for face in cell_type.faces for side in itertools.pairwise([*face, face[0]])]
    assert sorted(sides) == sorted(2 * [sorted(edge) for edge in cell_type.edges])


@pytest.mark.parametrize("name", SHELLS + SOLIDS)
def test_edges_and_faces_have_the_nodes_that_vtk_gives_them(name):
    cell_type = CELL_TYPES[name]
    cell = vtk_cell(name)
    edges = {frozenset([*edge, cell_type.midside_node(*edge)]) - {-1} for edge in cell_type.edges}
    assert edges == {point_ids(cell.GetEdge(i)) for i in range(cell.GetNumberOfEdges())}
    faces = free_faces(zoo([name])) + shell_faces(zoo([name]))
    vtk_faces = {point_ids(cell.GetFace(i)) for i in range(cell.GetNumberOfFaces())} or {point_ids(cell)}
    assert {frozenset(nodes) - {-1} for nodes in faces.nodes.tolist()} == vtk_faces


@pytest.mark.parametrize("is_mirrored", [False, True])
@pytest.mark.parametrize("name", SOLIDS)
def test_free_faces_point_outward_and_have_each_node_in_its_slot(name, is_mirrored):
    xyz = nodes_of(name)
    nodes = CELL_TYPES[name].mirrored_nodes if is_mirrored else np.arange(len(xyz))
    faces = free_faces(ff.Mesh(xyz, [ff.CellBlock(name, [nodes], [1])]))
    hull_normals = ConvexHull(xyz).equations[:, :3]
    assert (faces.flat_normals() @ hull_normals.T).max(axis=1) == pytest.approx(1)
    midsides = faces.nodes[:, 4:8]
    halfway = (xyz[faces.corners] + xyz[np.roll(faces.corners, -1, axis=1)]) / 2
    np.testing.assert_array_equal(xyz[midsides[midsides >= 0]], halfway[midsides >= 0])
    centres = faces.nodes[:, 8]
    np.testing.assert_array_equal(xyz[centres[centres >= 0]], xyz[faces.corners[centres >= 0]].mean(axis=1))


@pytest.mark.parametrize("name", SOLIDS)
def test_mirroring_turns_a_solid_inside_out(name):
    cell_type = CELL_TYPES[name]
    for order, sign in ((slice(None), 1), (cell_type.mirrored_nodes, -1)):
        xyz = nodes_of(name)[order]
        along, across, upward = xyz[[1, cell_type.base_corners - 1, cell_type.base_corners]] - xyz[0]
        assert np.cross(along, across) @ upward == sign


@pytest.mark.parametrize("name", ["triangle", "quad", "tetra", "wedge", "hexahedron"])
def test_the_edges_at_every_corner_span_a_unit_volume(name):
    cell_type = CELL_TYPES[name]
    xyz = nodes_of(name)[:, : cell_type.dimension]
    assert abs(np.linalg.det(xyz[cell_type.corner_neighbours] - xyz[:, None])) == pytest.approx(1)


@pytest.mark.parametrize("axis", range(3))
def test_four_edges_of_a_brick_run_along_each_axis(axis):
    starts, ends = nodes_of("hexahedron")[CELL_TYPES["hexahedron"].edges_along(axis).T]
    np.testing.assert_array_equal(abs(ends - starts), [np.eye(3)[axis]] * 4)
