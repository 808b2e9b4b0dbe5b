"""The beam of Irvine and Larsen (2016), against values recomputed apart from this code."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support.paper_beam import BASE, BEAM

import fe_fatigue as ff
from fe_fatigue import timedomain

METHODS = ["dirlik", "single-moment", "alpha-075"]


def test_frequencies_masses_and_rms():
    modes = BEAM.modes(5)
    assert_allclose(modes.frequency, [111.555, 307.504, 602.832, 996.511, 1488.616], rtol=1e-5)
    assert_allclose(100 * modes.mass_fraction, [69.033, 0, 13.233, 0, 5.359], atol=1e-3)
    assert modes.rms(BASE, 0, damping=0.05).stress == pytest.approx(6157.6, rel=1e-4)
    assert BEAM.modal(5, 0.05).response.mass_fraction == pytest.approx([0.87625], abs=1e-4)


@pytest.mark.parametrize(
    ("name", "kt", "rates"),
    [("7075-T6", 2.5, [3.076, 2.871, 3.201]), ("6061-T6", 1.5, [1.858, 1.728, 1.934])],
)
def test_spectral_damage(name, kt, rates):
    event = ff.Event({"z": BASE}, duration=1e4)
    material = ff.Material.library(name, kt=kt)
    result = ff.analyze(BEAM.modal(modes=5, damping=0.05), [event], material, method=METHODS)
    assert result.rms_stress.max() == pytest.approx(6157.6, rel=1e-3)
    assert_allclose([result.by_method[method].max() for method in METHODS], rates, rtol=1e-3)


@pytest.mark.slow
def test_rainflow_through_the_modal_transient():
    model = BEAM.modal(modes=5, damping=0.05)
    rate = 16_000
    seconds = 100
    records = 20
    materials = [
        ff.Material.library(name, kt=kt, mean_correction="none") for name, kt in (("7075-T6", 2.5), ("6061-T6", 1.5))
    ]
    rates = []
    for seed in range(records):
        base = timedomain.synthesize(BASE, seconds, sample_rate=rate, seed=seed)
        response = timedomain.modal_transient(model, {"z": base}, sample_rate=rate, unit="g", points=[0])
        cycles = timedomain.count_cycles(response.stress[:, 0, 0], interpolate=True)
        rates.append([1e4 * cycles.damage(material, unit="psi") / seconds for material in materials])
    half_width = stats.t.ppf(0.975, records - 1) * stats.sem(rates)
    assert (np.abs(np.mean(rates, axis=0) - [3.33, 2.00]) < half_width).all()
    assert (half_width < 0.15 * np.mean(rates, axis=0)).all()
