"""Force channels on bars solved by ccx: the modes that are missing, and the size of a static case."""

import numpy as np
import pytest
from support.calculix.cantilevers import Part
from support.calculix.ccx import ALUMINIUM, MATERIAL, modes, places, read_modes, severe, solve, static

import fe_fatigue as ff

pytestmark = pytest.mark.solver
ALLOY = ff.Material.library("6061-T6", kt=2)


def solved(folder, size, material, units, axis, count):
    """The modes with a force at the tip, the case of a force of 1 there, and the points away from both ends."""
    part = Part("C3D20R", (10, 1, 2), size)
    tip = part.ids[size[0], 0, size[2] / 2]
    deck = f"{part.text}{material}*SOLID SECTION, ELSET=EALL, MATERIAL=ALU\n*BOUNDARY\nEROOT, 1, 3\n"
    path = solve(folder, deck + modes(count) + static(f"*CLOAD\n{tip}, {'xyz'.index(axis) + 1}, 1.0"))
    model = read_modes(path, units=units, forces={"tip": {"node": tip, "direction": axis}})
    inner = np.abs(places(model)[:, 0] / size[0] - 0.5) < 0.26
    return model.select(node_id=model.points.node_id[inner]), ff.read(path, units=units, kind="static")


def test_a_force_along_the_bar_needs_the_modes_that_were_not_solved(tmp_path):
    model, case = solved(tmp_path, (200, 20, 10), ALUMINIUM, "mm-t-s", "x", 5)
    event = ff.Event({"tip": ff.PSD([20, 60], [8e3, 8e3], "N^2/Hz")}, "10 h")
    alone, corrected = (ff.analyze(m, event, ALLOY) for m in (model, model.with_static_correction({"tip": case})))
    # The force is on an edge: F/A (1 + 3), a little amplified.
    assert corrected.rms_stress.max() == pytest.approx(4 * (8e3 * 40) ** 0.5 / 200, rel=0.05)
    assert alone.damage.max() < corrected.damage.max() / 2
    assert "missing-modes" in severe(alone)
    assert not severe(corrected)


def test_a_force_of_one_in_inches_is_a_pound(tmp_path):
    model, case = solved(tmp_path, (8, 0.8, 0.4), MATERIAL.format(1e7, 2.5e-4), "in-lbf-s", "z", 6)
    event = ff.Event({"tip": ff.PSD([2, 10], [1, 1], "lbf^2/Hz")}, "10 h")
    result = ff.analyze(model.with_static_correction({"tip": case}), event, ALLOY)
    assert result.rms_stress.max() == pytest.approx(8**0.5 * 6 / (0.8 * 0.4**2 / 6), rel=0.08)
    assert not severe(result)
    assert "static-case-size" in severe(model.with_static_correction({"tip": case.case(scale=4.448)}))
