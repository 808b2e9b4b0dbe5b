"""The scripts that make the coefficients of calibrated still run, here on a tiny study."""

import importlib

import numpy as np
import pytest
from support.paths import ROOT


@pytest.mark.slow
def test_a_tiny_fit_learns_its_spectra(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks" / "rainflow_study")
    simulate, reference, fit, training = map(importlib.import_module, ("simulate", "reference", "fit", "training"))
    monkeypatch.setattr(simulate, "RUNS", {"fit": simulate.SimulationRun("fit", 25, 25, 3e4, 1e6)})
    monkeypatch.setattr(training, "BATCH_SIZE", 25)
    simulate.main(tmp_path)
    study = reference.RainflowReference(tmp_path, "fit", fit.calibrated.ORDERS)
    case = reference.power_law(5)
    assert len(set(study.family)) == 8
    for method in (fit.as_method(fit.fit_network(study)), *fit.calibrated.METHODS):
        assert np.median(np.abs(study.error(method, case))) < 0.02
