"""A cantilever under shocks and records, against CalculiX's own modal transient and sweep."""

import re

import numpy as np
import pytest
from support.builders import basquin
from support.calculix import ccx
from support.records import HALF_SINE, counted, noise, record

import fe_fatigue as ff

STEP, STEPS = 2e-5, 4000


def stress_in_time(path):
    """``[step, node, component]`` of a text .frd, after its four modes."""
    blocks = re.findall(r" -4  STRESS.*?\n( -1.*?)\n -3", path.read_text(), re.DOTALL)[4:]
    lines = [line for block in blocks for line in block.split("\n")]
    return np.reshape([float(line[i : i + 12]) for line in lines for i in range(13, 85, 12)], (len(blocks), -1, 6))


@pytest.mark.solver
def test_a_shock_and_a_force_give_the_stress_of_modal_dynamic(tmp_path):
    time = np.arange(6) / 1000
    base = [0, 30, 50, -20, 10, 0]
    force = [0, -8, 4, 12, 6, 0]
    tables = "".join(
        f"*AMPLITUDE, NAME={name}\n{ccx.rows(zip(time, values, strict=True))}"
        for name, values in (("BASE", base), ("FORCE", force))
    )
    transient = (
        f"*STEP, INC={2 * STEPS}\n*MODAL DYNAMIC, DIRECT\n{STEP}, {STEP * STEPS}\n*MODAL DAMPING\n1, 4, 0.05\n"
        "*DLOAD, AMPLITUDE=BASE\nEALL, GRAV, 9806.65, 0., 0., -1.\n*CLOAD, AMPLITUDE=FORCE\n25, 2, 1.\n"
        "*EL FILE\nS\n*END STEP\n"
    )
    part = ccx.bar(element="C3D8I")
    stress = stress_in_time(ccx.solve(tmp_path, part + tables + ccx.modes() + transient, "transient"))
    model = ccx.read_modes(
        ccx.solve(tmp_path, part + ccx.modes()), damping=0.05, forces={"tip": {"node": 25, "direction": "y"}}
    )
    loads = {"z": (base, "g"), "tip": (force, "N")}
    event = ff.Event(
        {name: ff.History(values, 1000, unit, interpolation="linear") for name, (values, unit) in loads.items()}
    )
    result = ff.analyze(model, event, basquin(5, 1e15), stress="xx")
    nodes = slice(0, 20)
    expected = [count @ amplitude**5 / 1e15 for amplitude, _, count in map(counted, stress[:, nodes, 0].T)]
    np.testing.assert_allclose(result.peak_stress[nodes], np.abs(stress[:, nodes, 0]).max(axis=0), rtol=2e-3)
    np.testing.assert_allclose(result.damage[nodes], expected, rtol=5e-3)


@pytest.mark.solver
def test_a_solved_sweep_gives_the_damage_of_the_modes(tmp_path):
    part = ccx.bar(element="C3D8I") + ccx.modes(8)
    gravity = "*DLOAD\nEALL, GRAV, 9806.65, 0., 0., -1."
    modes = ccx.read_modes(ccx.solve(tmp_path, part, "modes"))
    sweep = ccx.read_sweep(ccx.solve(tmp_path, part + ccx.sweep(gravity, "20., 6000., 5, 2.")))
    for load in (HALF_SINE, record(noise())):
        from_modes, from_frf = (
            ff.analyze(model, ff.Event({channel: load}), basquin(5, 1e15)).damage.max()
            for model, channel in ((modes, "z"), (sweep, sweep.response.channels[0]))
        )
        np.testing.assert_allclose(from_frf, from_modes, rtol=5e-3)
