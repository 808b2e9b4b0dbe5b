"""Checks only read: the engine has settled a result's status and doubts before they run."""

import numpy as np
import pytest
from support.builders import FLAT, basquin, field_model, grid_mesh, random_modes, shake, swept
from support.calculix import parts

import fe_fatigue as ff
from fe_fatigue.checks import run_checks
from fe_fatigue.results.status import MIXED_NODES

pytestmark = pytest.mark.slow


def peak_beside_an_edge():
    """A tee whose peak lies one element off its sharp edge, and whose first node joins two materials."""
    mesh = parts.meshed(parts.tee(1), "C3D8")
    mesh.marks[MIXED_NODES] = mesh.node_id[:1]
    distance = np.linalg.norm(mesh.coordinates - (3, 8, 15), axis=1)
    return field_model(np.maximum(100 - 10 * distance, 90 * (mesh.coordinates[:, 2] == 9)), mesh)


def elements_that_disagree():
    """A block in which one element has 1.6 times the stress of the others at its node."""
    mesh = grid_mesh(3, 3, 1)
    block = mesh.cells[0]
    points = ff.StressPoints(np.repeat(block.element_id, 8), mesh.node_id[block.nodes].ravel())
    levels = np.where(points.node_id == mesh.node_id[np.bincount(block.nodes.ravel()).argmax()], 100.0, 50.0)
    levels[levels.argmax()] *= 1.6
    return field_model(levels, mesh, points)


def frf():
    return swept(random_modes(), np.geomspace(10, 3000, 300))


EVERY_KIND = [
    shake(),
    ff.Event({"z": ff.SineSweep([20, 1500], 2, "g", rate="2 oct/min")}),
    ff.Event({"z": [FLAT, ff.Sine(310, 2, "g")]}, 60),
    ff.Event({"z": ff.History(1 + np.random.default_rng(0).normal(size=2000), 4000, "g")}, 5),
]


def contents(value):
    """All that ``value`` holds, in a form that can be compared. Every array in it is made read-only."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
        return value.tobytes()
    if isinstance(value, dict):
        return {key: contents(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [contents(item) for item in value]
    if hasattr(value, "__dict__") and not isinstance(value, str | int):
        return contents({name: item for name, item in vars(value).items() if not name.startswith("_")})
    return value


@pytest.mark.parametrize(
    ("make_model", "events", "code"),
    [
        (peak_beside_an_edge, shake(), "singular-stress"),
        (elements_that_disagree, shake(), "coarse-mesh"),
        (random_modes, EVERY_KIND, "history-offset"),
        (frf, EVERY_KIND, "history-offset"),
        (lambda: swept(random_modes(), np.geomspace(20, 2000, 60)), shake(), "coarse-sweep"),
    ],
)
def test_checks_change_neither_the_result_nor_the_model(monkeypatch, make_model, events, code):
    snapshots = []

    def run_on_read_only(subject):
        checked = [subject.result, subject.model, subject.values, subject.mesh_doubts]
        snapshots.append(contents(checked))
        findings = run_checks(subject)
        snapshots.append(contents(checked))
        return findings

    monkeypatch.setattr("fe_fatigue.engine.analysis.run_checks", run_on_read_only)
    result = ff.analyze(make_model(), events, basquin(), allowable=1)
    before, after = snapshots
    assert after == before
    assert code in {finding.code for finding in result.warnings}


@pytest.mark.parametrize(
    ("make_model", "doubt", "flags"),
    [
        (peak_beside_an_edge, "singular-stress", ff.Status.SINGULAR | ff.Status.MIXED_MATERIALS),
        (elements_that_disagree, "coarse-mesh", ff.Status.OK),
    ],
)
def test_status_and_doubts_need_no_check(monkeypatch, make_model, doubt, flags):
    checked = ff.analyze(make_model(), shake(), basquin())
    monkeypatch.setattr("fe_fatigue.checks.CHECKS", [])
    unchecked = ff.analyze(make_model(), shake(), basquin())
    assert checked.warnings and not unchecked.warnings
    np.testing.assert_array_equal(unchecked.status, checked.status)
    assert unchecked.doubts == checked.doubts
    assert unchecked.hotspots(1)[0].doubts == (doubt,)
    assert np.bitwise_or.reduce(unchecked.status) == flags


def test_hot_spots_that_cannot_be_read_again_are_reported_as_unchecked(monkeypatch):
    def lose_the_file(*arguments):
        raise OSError("The file is gone.")

    monkeypatch.setattr("fe_fatigue.engine.doubts.coarse_spots", lose_the_file)
    result = ff.analyze(peak_beside_an_edge(), shake(), basquin())
    assert ("unchecked", True) in [(finding.code, finding.severe) for finding in result.warnings]
    assert result.hotspots(1)[0].doubts == ("singular-stress",)
