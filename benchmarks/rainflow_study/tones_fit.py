"""Fit the correction of `calibrated` for tones, and print each method's error on cases that the fit never saw.

    python benchmarks/rainflow_study/tones_fit.py FOLDER [report]

FOLDER is that of tones_simulate.py. The fit overwrites the coefficients in the package, and prints its errors on the
set "tune". With "report" nothing is fitted or written, and the errors are those on the set "test".

For sine on random, the library takes the damage of the level crossings, which is an upper bound, and multiplies it by a
factor from the spectral method. So the right factor is a history's rainflow damage over its level-crossing damage. For
`calibrated`, the factor is its ratio to the narrow band, raised to a power. The network gives that power.
"""

import sys
from pathlib import Path

import numpy as np
from reference import EXPONENTS, handbook, power_law
from tones_simulate import draw_case
from training import train_network, write_into_package

from fe_fatigue.engine.events.random import RandomStress
from fe_fatigue.engine.events.sine_on_random_stress import SineOnRandomStress
from fe_fatigue.materials.damage_model import DamageModel
from fe_fatigue.spectral.lines import ToneLines
from fe_fatigue.spectral.methods import METHODS, calibrated, calibrated_tones, cycles
from fe_fatigue.spectral.moments import moment_weights
from fe_fatigue.timedomain.simulation import LEVELS

HIDDEN_LAYERS = (32, 32)
EPOCHS = 250
#: The orders of the moments that `calibrated` and `alpha-075` need.
ORDERS = (*calibrated.ORDERS, 0.75)
#: The loss measures errors in units of this times the S-N exponent, since the errors grow with the exponent.
LARGE_ERROR_PER_EXPONENT = 0.007
#: The limit on the network's output. It must be the same as in calibrated_tones.py.
MAX_LOG_POWER = 3
#: A tone of 1 Hz and no amplitude.
SILENT_TONE = [1, 0]
#: The least common multiple of the harmonics' numbers, 1 to 8. Times the ratio of two harmonics, it is a whole number.
HARMONIC_MULTIPLE = 840


class ToneReference:
    """The cases of one set with their counted cycles. The library sees each case as a point of one event."""

    def __init__(self, folder, set_name):
        rates = np.load(folder / f"tones-{set_name}.npy").astype(float)
        self.cycle_rates, self.crossing_rates = rates.swapaxes(0, 1)  # Each is [case, level].
        case_count = len(rates)
        cases = [draw_case(set_name, number) for number in range(case_count)]
        self.tone_count = np.array([len(case.tones) for case in cases])
        self.lines = _tone_lines(cases)

        first_frequency, second_frequency = self.lines.frequency[:2, 0]
        multiple = HARMONIC_MULTIPLE * second_frequency / first_frequency
        is_whole = np.abs(multiple - np.rint(multiple)) <= 1e-7
        self.is_harmonic = (self.tone_count > 1) & is_whole

        moments = np.transpose([moment_weights(case.frequency, ORDERS) @ case.psd for case in cases])
        self.random_moments = dict(zip(ORDERS, moments, strict=True))
        # A method's correction reads neither the tones' moments nor their peak, so those are placeholders.
        self.event_stress = SineOnRandomStress(
            random=RandomStress(ORDERS, moments, bands={}, normal=None),
            lines=self.lines,
            tone_moments=np.zeros((4, case_count)),
            tone_peak=np.ones(case_count),
            for_histogram=False,
        )

    def counted_factor(self, curve):
        """Each history's rainflow damage over its level-crossing damage. It is NaN where neither has any."""
        cycle_damage = curve.material.cycle_damage(LEVELS * curve.rms, unit="MPa")
        with np.errstate(invalid="ignore"):
            return (self.cycle_rates @ cycle_damage) / (self.crossing_rates @ cycle_damage)

    def correction(self, method_name, curve):
        """The library's correction of the level-crossing damage, without a mean stress."""
        damage_model = DamageModel(curve.material, "MPa")
        return self.event_stress.method_correction(curve.rms, damage_model, METHODS[method_name], mean=0.0)

    def error(self, method_name, curve):
        """For each case, the method's damage over rainflow's, less 1."""
        return np.ravel(self.correction(method_name, curve).factor / self.counted_factor(curve) - 1)


def _tone_lines(cases):
    """The tones of all cases, at the one position that steady tones have. Silent tones make their numbers equal."""
    tone_count = max(len(case.tones) for case in cases)
    padded = [np.vstack([case.tones, np.tile(SILENT_TONE, (tone_count - len(case.tones), 1))]) for case in cases]
    frequency, amplitude = np.transpose(padded)  # Each is [tone, case].
    return ToneLines(amplitude[:, None], frequency[:, None], time_fraction=np.ones((1, len(cases))))


def fit_network(reference):
    """The network, fitted on every case at every one of the exponents that the library names."""
    samples = [_training_samples(reference, k) for k in calibrated_tones.EXPONENTS]
    inputs = np.hstack([inputs_at_k for inputs_at_k, _ in samples])
    targets = np.hstack([targets_at_k for _, targets_at_k in samples])
    return train_network(inputs, targets.T, _loss_gradient, [*HIDDEN_LAYERS, 1], EPOCHS)


def _training_samples(reference, k):
    """The network's ``inputs[feature, case]`` at exponent ``k``, and the ``targets[row, case]`` that the loss needs.

    This follows ``SineOnRandomStress.method_correction`` up to the point where that calls the network.
    """
    curve = power_law(k)
    damage_model = DamageModel(curve.material, "MPa")
    lines = reference.lines
    moments = reference.random_moments
    effective_lines, _ = calibrated_tones.CalibratedTones().effective_lines(lines, moments[0], lambda variance: k)
    spectrum = effective_lines.spectrum(moments, bands={}, gain=1.0, k=k, ultimate=None)
    calibrated_damage = damage_model.rate(cycles(METHODS["calibrated"], spectrum).terms, 0.0)
    narrowband_damage = damage_model.rate(cycles(METHODS["narrowband"], spectrum).terms, 0.0)
    ratio = calibrated_damage / narrowband_damage
    inputs, presence = calibrated_tones.features(ratio, spectrum, lines, effective_lines, moments, k)

    log_ratio = np.log(np.minimum(ratio, 1))
    log_counted_factor = np.log(reference.counted_factor(curve))
    large_error = np.full(len(ratio), LARGE_ERROR_PER_EXPONENT * k)
    return inputs, np.vstack([log_ratio, log_counted_factor, presence, large_error])


def _loss_gradient(outputs, targets):
    """The gradient with respect to ``outputs[sample, 1]`` of a pseudo-Huber loss on the logarithm of the damage.

    The loss is 4·√(1 + error²/4), which grows only linearly with a large error. ``presence`` runs from 0 without tones
    to 1 with nothing else.
    """
    log_ratio, log_counted_factor, presence, large_error = targets.T[:, :, None]
    power = np.exp(presence * np.clip(outputs, -MAX_LOG_POWER, MAX_LOG_POWER))
    log_factor = log_ratio * power
    error = (log_factor - log_counted_factor) / large_error
    return error / np.sqrt(1 + error**2 / 4) / large_error * log_factor * presence


def table_cell(errors):
    """Three percentages: the median absolute error, its 95th percentile, and the cases that are below rainflow."""
    errors = errors[np.isfinite(errors)]
    median, p95 = 100 * np.quantile(abs(errors), [0.5, 0.95])
    return f"{median:.1f} / {p95:.1f} / {100 * np.mean(errors < 0):.0f}"


def print_errors(reference):
    """Print the table of the section "Tones on random" in docs/background/accuracy.md, and the extreme errors."""
    curves = [*map(power_law, EXPONENTS), handbook("7075-T6", 1.5)]

    def print_row(title, method_name, selection=slice(None)):
        cells = [table_cell(reference.error(method_name, curve)[selection]) for curve in curves]
        print(f"| {title} |", " | ".join(cells), "|")

    print("| Method |", " | ".join(curve.name for curve in curves), "|")
    for method_name in ("calibrated", "dirlik", "alpha-075", "narrowband"):
        print_row(method_name, method_name)
    for count in range(1, 5):
        print_row(f"calibrated, {count} tones", "calibrated", reference.tone_count == count)
    print_row("calibrated, harmonics", "calibrated", reference.is_harmonic)

    outside_fit = reference.correction("calibrated", power_law(7.3)).outside_fit
    print(f"{outside_fit.mean():.1%} are marked as outside the fit.")
    extremes = [np.nanquantile(reference.error("calibrated", curve), [0, 1]).round(3) for curve in curves]
    print("Lowest and highest:", extremes)


def main(folder, report_only):
    if report_only:
        print_errors(ToneReference(folder, "test"))
        return
    network = fit_network(ToneReference(folder, "fit"))
    write_into_package(network, calibrated_tones.FILE)
    print_errors(ToneReference(folder, "tune"))


if __name__ == "__main__":
    main(Path(sys.argv[1]), report_only=sys.argv[2:] == ["report"])
