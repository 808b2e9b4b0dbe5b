"""Count rainflow cycles in long histories of sine on random: a few steady tones on a Gaussian stress.

    python benchmarks/rainflow_study/tones_simulate.py FOLDER

FOLDER gets a file for each set, which holds ``rates[case, histogram, level]``. The two histograms are the rainflow
cycles and the level crossings, per second. A case depends only on its set and its number, so it is not stored.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from simulate import PooledNoise, advance_by_crossings
from spectra import SEEDS, draw_spectrum, log_uniform

from fe_fatigue.spectral.moments import moment_weights
from fe_fatigue.timedomain.simulation import Simulation

#: The random parts are the spectra at or above this number, which lie beyond all those that simulate.py uses.
FIRST_SPECTRUM = 40_000


class ToneRun(NamedTuple):
    """The simulation of one set."""

    case_count: int
    #: A history ends after this many zero crossings, or after ``max_samples`` if that comes first.
    zero_crossings: float
    max_samples: float


RUNS = {
    "fit": ToneRun(20_000, zero_crossings=3e4, max_samples=1.5e6),
    "tune": ToneRun(500, zero_crossings=2e5, max_samples=1.2e7),
    "test": ToneRun(500, zero_crossings=2e5, max_samples=1.2e7),
}


class ToneCase(NamedTuple):
    """A random stress with tones on it. Together they have a variance of 1."""

    frequency: np.ndarray
    psd: np.ndarray
    #: Rows of (frequency, amplitude).
    tones: np.ndarray


def draw_case(set_name, number):
    """Case ``number`` of a set. Each four cases in a row share a spectrum, and have one to four tones."""
    frequency, psd = draw_spectrum(set_name, FIRST_SPECTRUM + number // 4)
    rng = np.random.default_rng([SEEDS[set_name], number, 7])
    tone_count = 1 + number % 4
    if rng.random() < 0.08 and set_name == "fit":  # The fit also sees a few cases of up to seven tones.
        tone_count += 3

    # The tones lie from a hundredth of the random part's crossing rate to ten times it, or they are harmonics.
    m0, m2 = moment_weights(frequency, [0, 2]) @ psd
    crossing_rate = np.sqrt(m2 / m0)
    lowest, highest = (1 / 30, 6) if rng.random() < 0.8 else (1 / 100, 10)
    tone_frequency = crossing_rate * log_uniform(rng, lowest, highest, tone_count)
    if rng.random() < 0.35:
        fundamental = min(tone_frequency[0], 2 * crossing_rate)
        tone_frequency = fundamental * np.sort(rng.choice(np.arange(1, 9), tone_count, replace=False))

    # Together the tones hold from 2% of the variance to all of it, and they divide that unevenly or fairly evenly.
    some = rng.uniform(0.02, 0.98)
    nearly_all = 1 - log_uniform(rng, 0.001, 0.1)
    all_but_a_trace = 1 - 1e-9
    tone_variance = rng.choice([some, nearly_all, all_but_a_trace], p=[0.75, 0.18, 0.07])
    evenness = rng.choice([0.5, 3])
    fractions = rng.dirichlet(np.full(tone_count, evenness))
    amplitude = np.sqrt(2 * tone_variance * fractions)
    return ToneCase(frequency, psd * (1 - tone_variance) / m0, np.column_stack([tone_frequency, amplitude]))


def simulate(set_name, number, pool):
    """The histograms of one case's rainflow cycles and of its level crossings, both per second."""
    frequency, psd, tones = draw_case(set_name, number)
    run = RUNS[set_name]
    noise = pool.source(np.random.default_rng([SEEDS[set_name], number, 8]))
    tone_variance = (tones[:, 1] ** 2).sum() / 2
    simulation = Simulation(frequency, psd, noise, tones=tones, sigma=np.sqrt(1 - tone_variance))
    advance_by_crossings(simulation, run.zero_crossings, run.max_samples)
    return simulation.all_cycles() / simulation.duration, simulation.crossings / simulation.duration


def main(folder):
    pool = PooledNoise()
    folder.mkdir(parents=True, exist_ok=True)
    for set_name, run in RUNS.items():
        rates = [simulate(set_name, number, pool) for number in range(run.case_count)]
        np.save(folder / f"tones-{set_name}.npy", np.float32(rates))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
