"""Decks with the cards that PrePoMax and FreeCAD add to a model raise no alarm, and agree with beam theory."""

import re

import numpy as np
import pytest
from support.calculix import cantilevers as c
from support.calculix import ccx
from support.paths import ROOT

import fe_fatigue as ff

pytestmark = pytest.mark.solver

PREPOMAX = """*Heading
Unit system: MM_TON_S_C
{model}*Step
*Frequency, Solver=Spooles, Storage=Yes
12
*Output, Frequency=1
*Boundary, op=New
** Name: Fixed-1
*Boundary
EROOT, 1, 6, 0
*Cload, op=New
*Dload, op=New
*Node file
RF, U
*El file
S, E, NOE
*End step
"""
SWEEP = """*Step
*Steady state dynamics, Solver=Spooles
1, 300, 3, 1
*Modal damping
1, 1000000, 0.02
*Output, Frequency=1
*Boundary, op=New
*Boundary, Load case=1
EROOT, 1, 6, 0
*Cload, op=New
*Dload, op=New
*Dload, Load case=1
EALL, Grav, 9806.65, 0, 0, -1
*Node file
RF, U
*El file
S, E, NOE
*End step
"""
FREECAD = """{model}
***********************************************************
*STEP
*FREQUENCY, SOLVER=SPOOLES
12,0.0,1000000.0

*BOUNDARY
{held}
*NODE FILE, OUTPUT=3d
U
*EL FILE
S, E
*NODE PRINT, NSET=EROOT, TOTALS=ONLY
RF

*OUTPUT, FREQUENCY=1
*END STEP
"""
SOLIDS = {
    "tetrahedra": c.solid("C3D10", (24, 2, 1)),
    "tie": c.halves() + "*Tie, Name=Tie-1, Position tolerance=0.05\nRIGHT, LEFT\n",
    "rigid body": c.solid() + c.rigid_body(),
}
MODELS = SOLIDS | {element: c.shell(element, (12, 1, 1), ", Offset=0") for element in ("S6", "S8R")}


def unheld(model):
    return model.replace("*BOUNDARY\nEROOT, 1, 3\n", "").replace("*BOUNDARY\nEROOT, 1, 6\n", "")


def check(model, stress, mass=0.0):
    assert {finding.code for finding in model.warnings} <= {"participation-recomputed"}
    assert abs(stress[0, ccx.places(model)[:, 0] == 30, 0]).max() == pytest.approx(c.weight_stress(mass), rel=0.05)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("deck", [PREPOMAX, FREECAD], ids=["PrePoMax", "FreeCAD"])
def test_modes(tmp_path, deck, name):
    held = ccx.rows(["EROOT", k + 1] for k in range(3 if name in SOLIDS else 6))
    model = ccx.read_modes(ccx.solve(tmp_path, deck.format(model=unheld(MODELS[name]), held=held)))
    check(model, ccx.built(model, "z", [1.0]))


@pytest.mark.parametrize("name", SOLIDS)
def test_sweep(tmp_path, name):
    model = ccx.read_sweep(ccx.solve(tmp_path, PREPOMAX.format(model=unheld(SOLIDS[name])) + SWEEP))
    check(model, np.asarray(model.response.tables[0]))


def test_the_recipes_of_the_manual(tmp_path):
    """With the weight of the point masses added to the sweep, as the manual says."""
    page = (ROOT / "docs/how-to/calculix.md").read_text(encoding="utf-8")
    modes, sweep, static = re.findall(r"(?s)```text\n(.*?)```", page.replace("-1., 0., 0.", "0., 0., -1."))
    model = c.solid() + c.masses(c.Part("C3D20").at(120)) + "*ELSET, ELSET=MASSES\nM\n"
    sweep = sweep.replace("20., 2000., 40", "1., 50., 3")
    sweep = sweep.replace("*DLOAD", f"*CLOAD\nETIP, 3, {-c.MASS * c.G / 8:.6g}\n*DLOAD")
    path = ccx.solve(tmp_path, model + sweep + static)
    by_modes = ccx.read_modes(ccx.solve(tmp_path, model + modes, "modes"))
    by_sweep = ccx.read_sweep(path)
    by_static = ff.read(path, units="mm-t-s", kind="static")
    check(by_modes, ccx.built(by_modes, "z", [1.0]), c.MASS)
    check(by_sweep, np.asarray(by_sweep.response.tables[0]), c.MASS)
    check(by_static, np.asarray(by_static.response.stress), c.MASS)
