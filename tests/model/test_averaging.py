"""Averaging at nodes: the frames of the tensors, and what must stay apart."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.builders import basquin, grid_mesh, modal, rotated, shake

import fe_fatigue as ff

# The stress [element, component] on the two fibres of two shells.
TOP = np.array([[3.0, 1, 0, 2, 0, 0], [5, -1, 0, 0, 0, 0]])
BOTTOM = np.array([[-1.0, 0, 0, 1, 0, 0], [0, 2, 0, 1, 0, 0]])


def shells(mesh, axes, stress):
    """Two shells with centre stress ``stress[element, layer, 6]``, each given in its own axes."""
    local = np.array([rotated(tensors, frame) for tensors, frame in zip(stress, axes, strict=True)])
    points = ff.StressPoints([101, 101, 102, 102], layer=[0, 1, 0, 1])
    frames = np.repeat(axes, 2, axis=0)
    return ff.Model(modal(local.reshape(1, 4, 6)[..., [0, 1, 3]]), mesh, points, frames=frames.__getitem__)


def at_node(model, node):
    return np.asarray(model.response.stress)[0, model.points.node_id == node]


def test_tensors_are_turned_before_they_are_averaged_and_faces_stay_apart():
    stress = np.stack([BOTTOM, TOP], axis=1)
    turned = np.array([np.eye(3), Rotation.from_euler("z", 35, degrees=True).as_matrix()])
    averaged = shells(grid_mesh(2, 1), turned, stress).averaged()
    assert at_node(averaged, 2) == pytest.approx(stress.mean(axis=0)[:, [0, 1, 3]])

    # Renumbering the second shell the other way round flips its normal, and so swaps its fibres.
    flipped = np.array([np.eye(3), np.diag([1, -1, -1]) @ turned[1]])
    other = shells(grid_mesh(2, 1), flipped, [stress[0], stress[1, ::-1]]).averaged()
    assert at_node(other, 2) == pytest.approx(at_node(averaged, 2))
    first, second = (ff.analyze(m, shake(), basquin()).mesh_fields()[0]["damage"] for m in (averaged, other))
    assert first == pytest.approx(second)


@pytest.mark.parametrize(("fold", "ids", "points"), [(10, {}, 2), (90, {}, 4), (0, {"material_id": [1, 2]}, 4)])
def test_nothing_is_averaged_across_a_fold_or_a_material(fold, ids, points):
    tilt = Rotation.from_euler("y", fold, degrees=True).as_matrix()
    stress = [[TOP[0]] * 2, [rotated(TOP[0], tilt.T)] * 2]
    averaged = shells(grid_mesh(2, 1, **ids), np.array([np.eye(3), tilt]), np.array(stress)).averaged()
    assert at_node(averaged, 2) == pytest.approx(np.tile(TOP[0, [0, 1, 3]], (points, 1)))


def test_solids_in_local_frames_average_to_the_global_mean():
    mesh = grid_mesh(2, 1, 1)
    axes = Rotation.random(2, random_state=0).as_matrix()
    stress = np.random.default_rng(0).normal(size=(2, 8, 6))
    points = ff.StressPoints(np.repeat([101, 102], 8), mesh.node_id[mesh.cells[0].nodes].ravel())
    local = np.array([rotated(*pair) for pair in zip(stress, axes, strict=True)]).reshape(1, 16, 6)
    model = ff.Model(modal(local), mesh, points, frames=np.repeat(axes, 8, axis=0).__getitem__).averaged()
    assert len(model.points) == 12
    assert at_node(model, 2)[0] == pytest.approx((stress[0, 1] + stress[1, 0]) / 2)
    assert not model.points.element_id.any()


def test_spectra_cannot_be_averaged():
    model = ff.Model(ff.StressPSD([1, 2], np.ones((2, 2)), stress_unit="MPa"), grid_mesh(2, 1))
    with pytest.raises(ff.InputError, match="signs"):
        model.averaged()
