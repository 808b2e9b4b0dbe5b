"""The result's fields on the nodes and cells of the mesh, and its hot spots."""

import numpy as np
import pytest
from support.builders import basquin, field_model, grid_mesh, shake

import fe_fatigue as ff


def analysed(model):
    return ff.analyze(model, shake(), basquin())


def test_nodes_and_cells_take_their_worst_point_and_others_nan():
    points = ff.StressPoints([101, 101, 102], layer=[0, 1, 0])
    result = analysed(field_model([1, 3, 0], grid_mesh(3, 1), points))
    nodes, cells = result.mesh_fields()
    worst = result.damage[1]
    np.testing.assert_array_equal(cells["damage"], [worst, 0, np.nan])
    np.testing.assert_array_equal(nodes["damage"], [worst, worst, 0, np.nan] * 2)
    assert cells["status"].tolist() == [0, 0, ff.Status.NO_STRESS]
    assert cells["life"][1] == 1e20
    assert cells["element_id"].tolist() == [101, 102, 103]
    assert not any(np.isinf(values).any() for values in (*nodes.values(), *cells.values()))


@pytest.mark.parametrize(("centre", "expected"), [(2.5, [1, 2, 3, 4, 2, 3, 3, 4, 4, 4]), (9, [9] * 10)])
def test_midside_nodes_get_a_value_and_a_centre_neither_smears_nor_is_lost(centre, expected):
    mesh = ff.Mesh(np.random.default_rng(0).random((10, 3)), [ff.CellBlock("tetra10", [range(10)], [7])])
    result = analysed(field_model([centre, 1, 2, 3, 4], mesh, ff.StressPoints([7] * 5, range(5))))
    assert result.mesh_fields()[0]["rms_stress"] / result.rms_stress[1] == pytest.approx(expected)


def test_the_first_two_hot_spots_are_the_two_notches():
    mesh = grid_mesh(60, 20, 3)
    x, y, z = mesh.coordinates.T
    notches = 2 * np.exp(-np.hypot(x - 15, y) / 5) + 1.2 * np.exp(-np.hypot(x - 45, y - 20) / 5)
    ripple = 1 + 0.03 * np.cos(2 * np.pi * z / 3) + 0.002 * z  # each root peaks on both faces
    spots = analysed(field_model((1 + notches) * ripple, mesh)).hotspots(10)
    assert [spot.position for spot in spots] == [(15, 0, 3), (45, 20, 3)]


def test_both_faces_of_a_wall_in_bending_are_one_place():
    mesh = grid_mesh(60, 20, 2)
    x, y, z = mesh.coordinates.T
    notches = 2 * np.exp(-np.hypot(x - 15, y) / 5) + 1.2 * np.exp(-np.hypot(x - 45, y - 20) / 5)
    spots = analysed(field_model((1 + notches) * (z - 0.99), mesh)).hotspots(2)
    assert [spot.position for spot in spots] == [(15, 0, 2), (45, 20, 2)]


def test_hot_spots_without_a_mesh_count_each_element_once():
    points = ff.StressPoints([1, 1, 2, 3], layer=[0, 1, 0, 0])
    spots = analysed(field_model([5, 6, 1, 4], points=points)).hotspots(2)
    assert [(spot.element_id, spot.layer, spot.position) for spot in spots] == [(1, 1, None), (3, 0, None)]


def test_a_selection_leaves_the_rest_marked():
    mesh = grid_mesh(3, 1, property_id=[1, 2, 2])
    model = field_model([1, 2, 3], mesh)
    result = analysed(model.select(property_id=2))
    assert result.points.element_id.tolist() == [102, 103]
    assert result.damage == pytest.approx(analysed(model).damage[1:])
    nodes, cells = result.mesh_fields()
    assert cells["status"].tolist() == [ff.Status.NOT_SELECTED, 0, 0]
    assert nodes["status"][0] == ff.Status.NOT_SELECTED
    with pytest.raises(ff.InputError, match="no property_id 5"):
        model.select(property_id=[2, 5])


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ({"element_id": [101, 999]}, "no element 999"),
        ({"element_id": [True, False]}, "mask"),
        ({"elementset": "A"}, "Did you mean 'element_set'"),
        ({"element_set": []}, "empty"),
        ({"surface": "no"}, "true or false"),
    ],
)
def test_a_doubtful_selection_is_refused(conditions, cause):
    with pytest.raises(ff.InputError, match=cause):
        field_model([1, 2], grid_mesh(2, 1)).select(**conditions)


def test_a_region_and_further_conditions_both_apply():
    model = field_model([1, 2, 3], grid_mesh(3, 1)).select(ff.Region(element_id=[101, 102]), element_range=(102, 103))
    assert model.points.element_id.tolist() == [102]


def test_a_cell_beside_a_nodal_selection_shows_nothing():
    result = analysed(field_model([1] * 8, grid_mesh(3, 1)).select(element_id=101))
    assert result.mesh_fields()[1]["status"].tolist() == [0, ff.Status.NOT_SELECTED, ff.Status.NOT_SELECTED]


def test_the_free_surface_of_a_cube():
    mesh = grid_mesh(4, 4, 4)
    assert len(field_model(np.ones(125), mesh).select(surface=True).points) == 5**3 - 3**3
    assert len(field_model(np.ones(64), mesh).select(surface=True).points) == 4**3 - 2**3


def test_points_that_are_not_on_the_mesh():
    model = field_model([1, 2], grid_mesh(1, 1), ff.StressPoints([101, 999]))
    assert "element 999" in analysed(model).warnings[0]
    assert analysed(model).hotspots(1)[0].element_id == 999
    with pytest.raises(ff.InputError, match="own mesh"):
        field_model([1], grid_mesh(1, 1), ff.StressPoints([999]))
