"""NAFEMS' random-vibration benchmarks, from ccx's files to the stress PSD, and where each difference comes from."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import trapezoid
from support.builders import basquin
from support.calculix import ccx
from support.calculix.nafems import DENSITY, NAFEMS, SPAN

import fe_fatigue as ff

pytestmark = pytest.mark.solver


def at_centre(case, model, channel, level, unit):
    """The peak PSD and the variance of the bending stress at the centre of the top face, in MPa²/Hz and MPa²."""
    event = ff.Event({channel: ff.PSD(case.band, [level**2] * 2, f"({unit})^2/Hz")}, duration=1)
    result = ff.analyze(model, event, basquin(5, 1e20), stress="xx")
    assert result.warnings == []
    (point,) = np.flatnonzero(np.isclose(ccx.places(model), [SPAN / 2, case.width / 2, case.depth / 2]).all(axis=1))
    (psd,) = ff.explain(result, point).psd.values()
    return np.array([psd.max(), result.rms_stress[point] ** 2]) / 1e12


def from_modes(case, path):
    """A uniform load is that of a base acceleration of the pressure over the mass per area."""
    return at_centre(case, ccx.read_modes(path, units="m-kg-s"), "z", case.pressure / (DENSITY * case.depth), "m/s^2")


def exact(case, on_face=False):
    frequency = np.geomspace(*case.band, 20_001)
    psd = case.exact_psd(frequency, on_face)
    return np.array([psd.max(), trapezoid(psd, frequency)])


@pytest.mark.parametrize(("name", "tolerance"), [("5R", 0.08), ("13R", 0.03), ("21R", 0.08)])
def test_nafems_peaks(tmp_path, name, tolerance):
    case = NAFEMS[name]
    path = ccx.solve(tmp_path, case.deck(sweep=True))
    assert ccx.read_modes(path, units="m-kg-s").response.frequency[0] == pytest.approx(case.frequency, rel=0.003)
    sweep = ccx.read_sweep(path, units="m-kg-s", unit_load="1 Pa").resolved()
    spread = from_modes(case, path)
    on_face = at_centre(case, sweep, "2", case.pressure, "Pa")
    assert spread[0] == pytest.approx(case.peak, rel=tolerance)
    assert on_face[0] == pytest.approx(case.peak, rel=tolerance)
    # The two differ only by where the load acts.
    assert on_face / spread == pytest.approx(exact(case, on_face=True) / exact(case), rel=5e-4)


def on_a_fine_mesh(folder, case, meshes):
    """The limit of two meshes, the second twice as fine. The error goes with the square of the elements' size."""
    coarse, fine = (from_modes(case, ccx.solve(folder, replace(case, cells=cells).deck())) for cells in meshes)
    return fine + (fine - coarse) / 3


@pytest.mark.parametrize(
    ("case", "meshes", "tolerance"),
    [
        (NAFEMS["13R"], [(8, 8, 1), (16, 16, 1)], 0.001),
        (NAFEMS["21R"], [(6, 6, 2), (12, 12, 4)], 0.001),
        (replace(NAFEMS["5R"], poisson=0.0), [(20, 1, 4), (40, 1, 8)], 0.001),
        (NAFEMS["5R"], [(10, 2, 2), (20, 4, 4)], 0.005),  # plane stress is not exact here
    ],
    ids=["13R", "21R", "5R without contraction", "5R"],
)
def test_a_fine_mesh_gives_the_theory_of_elasticity(tmp_path, case, meshes, tolerance):
    assert on_a_fine_mesh(tmp_path, case, meshes) == pytest.approx(exact(case), rel=tolerance)


@pytest.mark.parametrize(("name", "meshes"), [("5R", [(10, 2, 2), (20, 2, 2)]), ("21R", [(8, 8, 1), (16, 16, 1)])])
def test_a_tenth_of_the_depth_gives_nafems_peak(tmp_path, name, meshes):
    """In NAFEMS' theories, a hundredth of the pressure then gives the same stress."""
    thick = NAFEMS[name]
    thin = replace(thick, depth=thick.depth / 10, pressure=thick.pressure / 100, frequency=thick.frequency / 10)
    assert on_a_fine_mesh(tmp_path, thin, meshes)[0] == pytest.approx(thick.peak, rel=0.002)
