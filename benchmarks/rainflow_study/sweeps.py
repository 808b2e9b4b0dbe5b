"""Compare the damage of swept sines with a plain sum over 400,000 even steps of log frequency, on seeded random parts.

    python benchmarks/rainflow_study/sweeps.py [PARTS]

It prints the table of the section "Sweeps" in docs/background/accuracy.md.
"""

import sys
from typing import NamedTuple

import numpy as np
from spectra import log_uniform, receptance

import fe_fatigue as ff

STEPS = 400_000
#: The exponents of the S-N curves that have no endurance limit.
EXPONENTS = (3, 8, 20)
#: The endurance limits of the other curves, as fractions of the peak stress, and the exponent of those curves.
LIMITS = (0.2, 0.5, 0.9)
EXPONENT_WITH_LIMIT = 5
BASQUIN_CONSTANT = 1e9


class SweptPart(NamedTuple):
    """The modes at one point of a part, and the sweep that it is tested with."""

    natural: np.ndarray
    damping: np.ndarray
    #: Each mode's static stress per g.
    stress: np.ndarray
    #: The sweep's first frequency, its corner and its last frequency in Hz, and its amplitudes there in g.
    corners: np.ndarray
    levels: np.ndarray
    is_logarithmic: bool


def draw_part(number):
    """One to eight modes with Q from 5 to 200, and a logarithmic or a linear sweep with a corner."""
    rng = np.random.default_rng([5, number])
    mode_count = 1 + number % 8
    natural = np.sort(log_uniform(rng, 15, 2500, mode_count))
    q = log_uniform(rng, 5, 200, mode_count)
    corners = np.array([10, log_uniform(rng, 20, 200), log_uniform(rng, 300, 2000)])
    stress = rng.normal(size=mode_count)
    levels = log_uniform(rng, 0.2, 5, 3)
    return SweptPart(natural, 0.5 / q, stress, corners, levels, is_logarithmic=rng.random() < 0.7)


def stepped_sweep(part):
    """The stress amplitude at each of the STEPS, and weights whose mean is the sweep's cycles per second."""
    low, _, high = part.corners
    position = (np.arange(STEPS) + 0.5) / STEPS
    f = low * (high / low) ** position
    # A logarithmic sweep spends the same time in every step. A linear one spends time in proportion to a step's width.
    cycle_rate = f if part.is_logarithmic else f * f * np.log(high / low) / (high - low)
    batches = np.split(f, 100)
    frf = np.concatenate([abs(receptance(batch, part.natural, part.damping) @ part.stress) for batch in batches])
    level = np.exp(np.interp(np.log(f), np.log(part.corners), np.log(part.levels)))
    return frf * level, cycle_rate


def relative_errors(part):
    """The library's errors: of the peak stress, of the damage at each of the EXPONENTS, and at each of the LIMITS."""
    amplitude, cycle_rate = stepped_sweep(part)
    # The stress is scaled to a peak of 1 MPa, so that a limit in MPa is also a fraction of the peak.
    peak = amplitude.max()
    amplitude /= peak
    modal_force = [(2 * np.pi * part.natural) ** 2]
    options = {"damping": part.damping, "stress_unit": "MPa", "unit_load": "1 g", "channels": "z"}
    modes = ff.ModalResponse(part.natural, part.stress[:, None, None] / peak, modal_force, **options)
    sweep = ff.SineSweep(part.corners, part.levels, "g", rate="1 oct/min" if part.is_logarithmic else "100 Hz/min")
    reduced = ff.reduce(modes, ff.Event({"z": sweep}, duration=1))

    curves = [(k, None) for k in EXPONENTS] + [(EXPONENT_WITH_LIMIT, limit) for limit in LIMITS]
    damage_ratios = []
    for k, limit in curves:
        curve = ff.Basquin(k, BASQUIN_CONSTANT, unit="MPa", measure="amplitude", endurance_limit=limit)
        result = reduced.analyze(ff.Material(curve))
        is_damaging = amplitude > (limit or 0)
        plain_sum = np.mean(cycle_rate * amplitude**k * is_damaging)
        damage_ratios.append(result.damage[0] * BASQUIN_CONSTANT / plain_sum)
    return np.array([result.peak_stress[0], *damage_ratios]) - 1


def main(parts=200):
    percent_errors = 100 * abs(np.array([relative_errors(draw_part(number)) for number in range(parts)]))
    print("| | Peak |", *(f"k = {k} |" for k in EXPONENTS), *(f"Limit at {limit} |" for limit in LIMITS))
    for name, quantile in (("Median", 0.5), ("Largest", 1)):
        print(f"| {name} |", *(f"{error:.3f}% |" for error in np.quantile(percent_errors, quantile, axis=0)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
