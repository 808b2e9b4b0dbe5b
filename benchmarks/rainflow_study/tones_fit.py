"""Fit the correction of `calibrated` for tones, and print each method's error on cases that the fit never saw.

    python benchmarks/rainflow_study/tones_fit.py FOLDER [report]

FOLDER is that of tones_simulate.py. The fit prints its errors on the set "tune". With "report", the coefficients in the
package are left as they are, and the errors are those on the set "test".
"""

import sys
from pathlib import Path

import numpy as np
from fit import network_for, write
from reference import EXPONENTS, handbook, power_law
from tones_simulate import case

from fe_fatigue.engine.events.random import RandomStress
from fe_fatigue.engine.events.sine_on_random_stress import SineOnRandomStress
from fe_fatigue.materials.damage_model import DamageModel
from fe_fatigue.spectral.lines import ToneLines
from fe_fatigue.spectral.methods import METHODS, calibrated, cycles
from fe_fatigue.spectral.methods import calibrated_tones as rule
from fe_fatigue.spectral.moments import moment_weights
from fe_fatigue.timedomain.simulation import LEVELS

HIDDEN, EPOCHS, DECAY = (32, 32), 250, 0.01
ORDERS = (*calibrated.ORDERS, 0.75)


class Study:
    """A set of cases, as the points of one vibration. Those with fewer tones than the most have silent ones."""

    def __init__(self, folder, name):
        self.cycles, self.crossings = np.load(folder / f"tones-{name}.npy").astype(float).swapaxes(0, 1)
        cases = [case(name, number) for number in range(len(self.cycles))]
        self.count = np.array([len(tones) for *_, tones in cases])
        moments = np.transpose([moment_weights(frequency, ORDERS) @ psd for frequency, psd, _ in cases])
        rows = [np.vstack([tones, np.tile([1, 0], (self.count.max() - len(tones), 1))]) for *_, tones in cases]
        frequency, amplitude = np.transpose(rows)[:, :, None]
        self.is_harmonic = (self.count > 1) & np.isclose(
            (840 * frequency[1, 0] / frequency[0, 0] + 0.5) % 1, 0.5, 0, 1e-7
        )
        lines, ones = ToneLines(amplitude, frequency, np.ones((1, len(cases)))), np.ones(len(cases))
        self.event_stress = SineOnRandomStress(
            RandomStress(ORDERS, moments, {}, None), lines, np.zeros((4, len(cases))), ones, False
        )
        self.random = dict(zip(ORDERS, moments, strict=True))

    def counted(self, curve):
        """Rainflow damage over level-crossing damage, in the same history."""
        damage = curve.material.cycle_damage(LEVELS * curve.rms, unit="MPa")
        with np.errstate(invalid="ignore"):
            return self.cycles @ damage / (self.crossings @ damage)

    def error(self, method, curve):
        """The method's damage over rainflow's, less 1."""
        damage_model = DamageModel(curve.material, "MPa")
        return (
            self.event_stress.method_correction(curve.rms, damage_model, METHODS[method], 0.0)[0] / self.counted(curve)
            - 1
        )


def fit(study):
    inputs, targets = (np.hstack(parts) for parts in zip(*(_samples(study, k) for k in rule.EXPONENTS), strict=True))
    return network_for(inputs, targets.T, _pull, [*HIDDEN, 1], EPOCHS, DECAY)


def _samples(study, k):
    """The network's inputs at one exponent, and what ``_pull`` needs."""
    damage_model, lines = DamageModel(power_law(k).material, "MPa"), study.event_stress.lines
    seen, _ = rule.CalibratedTones().effective_lines(lines, study.random[0], lambda variance: k)
    s = seen.spectrum(study.random, {}, 1.0, k, None)
    calibrated_rate, bound = (
        damage_model.rate(cycles(METHODS[name], s).terms, 0.0) for name in ("calibrated", "narrowband")
    )
    inputs, presence = rule.features(calibrated_rate / bound, s, lines, seen, study.random, k)
    logs = np.log([np.minimum(calibrated_rate / bound, 1), study.counted(power_law(k))])
    return inputs, np.vstack([logs, presence, np.full(len(calibrated_rate), 0.007 * k)])


def _pull(outputs, targets):
    """Of a pseudo-Huber loss on the logarithm of damage."""
    plain, counted, presence, large = targets.T[:, :, None]
    estimate = plain * np.exp(presence * np.clip(outputs, -3, 3))
    error = (estimate - counted) / large
    return error / np.sqrt(1 + error**2 / 4) / large * estimate * presence


def report(study):
    curves = [*map(power_law, EXPONENTS), handbook("7075-T6", 1.5)]
    print("| Method |", " | ".join(curve.name for curve in curves), "|")
    rows = [(name, name, slice(None)) for name in ("calibrated", "dirlik", "alpha-075", "narrowband")]
    rows += [(f"calibrated, {count} tones", "calibrated", study.count == count) for count in range(1, 5)]
    rows.append(("calibrated, harmonics", "calibrated", study.is_harmonic))
    for title, name, some in rows:
        errors = [error[np.isfinite(error)] for error in (np.ravel(study.error(name, c))[some] for c in curves)]
        cells = [(*np.quantile(abs(error), [0.5, 0.95]), np.mean(error < 0)) for error in errors]
        print(f"| {title} |", " | ".join("{:.1f} / {:.1f} / {:.0f}".format(*100 * np.array(c)) for c in cells), "|")
    marked = study.event_stress.method_correction(
        1.0, DamageModel(curves[2].material, "MPa"), METHODS["calibrated"], 0.0
    )[2]
    print(f"{marked.mean():.1%} are marked as outside the fit.")
    print("Lowest and highest:", [np.nanquantile(study.error("calibrated", c), [0, 1]).round(3) for c in curves])


if __name__ == "__main__":
    if is_fit := sys.argv[2:] != ["report"]:
        write(fit(Study(Path(sys.argv[1]), "fit")), rule.FILE)
    report(Study(Path(sys.argv[1]), "tune" if is_fit else "test"))
