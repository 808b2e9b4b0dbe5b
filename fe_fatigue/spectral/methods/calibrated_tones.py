"""How the spectral method ``calibrated`` treats sine-on-random vibration: tones (sines) on a random stress.

The level crossings of such a stress give an upper bound on its damage (crossings.py). This file gives the factor that
scales the bound down to an estimate of rainflow damage, in two steps. k is the S-N exponent.

1. Each tone is added to the random spectrum as an "effective line". A line in a Gaussian spectrum has a random
   amplitude, and does its damage in the rare moments when that is large, whereas a tone's amplitude is constant. So the
   effective line has less variance than the tone: just enough to add as much to the damaging peaks.
2. The "damage ratio" is the damage of that spectrum by ``calibrated``, divided by its narrow-band damage. The factor
   is the damage ratio raised to a power, which comes from a small neural network and is 1 without tones.

benchmarks/rainflow_study/tones_fit.py fits the network with the constants and the features in this file, so a change
to any of them needs a new fit.
"""

from collections.abc import Callable, Mapping

import numpy as np

from ...arrays import Array, Floats, PerPoint
from ..lines import ToneLines, ToneRule
from ..spectrum import Spectrum
from . import calibrated

#: The S-N exponents that the network was fitted at.
EXPONENTS = (2.6, 3.6, 5.0, 7.3, 11.0)
#: The file in this package that holds the network.
FILE = "calibrated-tones.json"
# The exponent λ in ``effective_lines`` is taken as λ² = this · k / variance. Theory puts the factor near 1, and the
# exact value is a judgement.
_TILT_FACTOR = 0.8
# The network's output is the logarithm of the power, and is held within ± this. A judgement: it keeps the power
# between about 1/20 and 20 for inputs far outside the fit.
_MAX_LOG_POWER = 3
# A floor for the variance of a point without stress. An S-N exponent divided by it does not overflow.
_MIN_VARIANCE = 1e-200


class CalibratedTones(ToneRule):
    """The rule by which ``calibrated`` scales the level-crossing bound."""

    def effective_lines(
        self, lines: ToneLines, variance: Floats, exponent_at: Callable[[Floats], PerPoint]
    ) -> tuple[ToneLines, PerPoint]:
        """The Gaussian lines that add as much to the damaging peaks as the tones do, and the local S-N exponent.

        Weighting the stress x by its damage multiplies its density by about exp(λx). Under that tilt, a tone of
        amplitude A adds about (λA²/2) / √(1 + (λA/2)²) to x, and a Gaussian line adds λ times its variance. Equating
        the two gives the line's variance, (A²/2) / √(1 + (λA/2)²). Since λ depends on the total variance, of the lines
        and the random part's ``variance``, this is iterated.
        """
        tone_variance = lines.amplitude**2 / 2
        line_variance = tone_variance
        for iteration in range(5):
            total = np.maximum(variance + line_variance.sum(axis=0), _MIN_VARIANCE)
            if iteration % 2 == 0:  # The exponent changes slowly, and takes time to work out.
                k = exponent_at(total)
            line_variance = tone_variance / np.sqrt(1 + tone_variance * (_TILT_FACTOR / 2 * k / total))
        return lines._replace(amplitude=np.sqrt(2 * line_variance)), k

    def bound_factor(
        self,
        damage_ratio: Floats,
        spectrum: Spectrum,
        lines: ToneLines,
        effective_lines: ToneLines,
        random_moments: Mapping[float, Floats],
        k: PerPoint,
    ) -> tuple[Floats, Array]:
        """``damage_ratio``, capped at 1, raised to the network's power, and the mask of the points outside its fit."""
        inputs, presence = features(damage_ratio, spectrum, lines, effective_lines, random_moments, k)
        outputs, outside_fit = calibrated.network_outputs(calibrated.load_network(FILE), inputs)
        power = np.exp(presence * np.clip(outputs[0], -_MAX_LOG_POWER, _MAX_LOG_POWER))
        return np.minimum(damage_ratio, 1) ** power, outside_fit


def features(
    damage_ratio: Floats,
    spectrum: Spectrum,
    lines: ToneLines,
    effective_lines: ToneLines,
    random_moments: Mapping[float, Floats],
    k: PerPoint,
) -> tuple[Floats, Floats]:
    """The network's ``inputs[feature, point]``, and the tones' presence: 0 without tones, and 1 with nothing else.

    ``spectrum`` is the random part plus the ``effective_lines``, and ``lines`` are the true tones. The inputs describe
    the tones, then the damage ratio and k, and last the shape of the spectrum. The small constants in the formulas only
    scale the inputs and keep them finite.
    """
    # The fraction of each moment that the tones hold: [order, tone, point], and then summed over the tones.
    fractions = np.array([effective_lines.moment_fractions(random_moments, order) for order in (0, 1, 2, 4)])
    of_m0, of_m1, of_m2, of_m4 = fractions
    totals = fractions.sum(axis=1)
    total_of_m0, _, total_of_m2, _ = totals

    # Those fractions again, weighted by how much of each tone's variance its effective line has lost. The ratio
    # is 1 for a tone of zero amplitude, so that it has lost nothing.
    amplitude_ratio = np.divide(
        effective_lines.amplitude, lines.amplitude, where=lines.amplitude > 0, out=1 + 0 * effective_lines.amplitude
    )
    variance_lost = 1 - amplitude_ratio**2
    weighted_fractions = fractions * variance_lost.reshape(of_m0.shape)

    # These are large where a single tone holds much of both moments, and small where many tones share them.
    moment_pairs = ((of_m0, of_m0), (of_m0, of_m2), (of_m2, of_m2), (of_m1, of_m1), (of_m2, of_m4))
    concentration = np.sqrt([np.einsum("tp,tp->p", first, second) for first, second in moment_pairs])
    concentration_of_m0, _, concentration_of_m2, _, _ = concentration

    # Logarithms spread out the cases in which the tones hold nearly everything. The 1.002 keeps them finite.
    log_remainders = np.log(1.002 - np.array([total_of_m0, total_of_m2, concentration_of_m0, concentration_of_m2]))

    # Where the tones lie, from −1 far below the crossing rate to 1 far above it.
    offset = np.tanh(np.log(lines.frequency.reshape(of_m0.shape) / spectrum.zero_crossing_rate) / 1.5)
    offset_moments = [(weighted_fractions[0] * offset).sum(axis=0), (weighted_fractions[0] * offset**2).sum(axis=0)]

    # −log(damage ratio) says how far the method lies below the narrow band. k is held within the fitted range.
    log_reduction = np.log(1e-3 - np.log(np.clip(damage_ratio, 1e-3, 1)))
    log_exponent = np.log(np.clip(np.ravel(k), EXPONENTS[0], EXPONENTS[-1])) + np.zeros(len(damage_ratio))
    rows = [
        totals,
        weighted_fractions.sum(axis=1),
        concentration,
        log_remainders,
        offset_moments,
        log_reduction,
        log_exponent,
        calibrated.features(spectrum),
    ]
    tone_fraction = np.maximum(total_of_m0, total_of_m2)
    presence = tone_fraction * (2 - tone_fraction)
    return np.vstack(rows), presence
