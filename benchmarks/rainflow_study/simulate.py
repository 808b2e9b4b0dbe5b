"""Step 1: count rainflow cycles in a long Gaussian history of every spectrum.

    python benchmarks/rainflow_study/simulate.py FOLDER

FOLDER gets the histograms, in a file for every few spectra. If the script is stopped, it carries on where it was.
"""

import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from spectra import SEEDS, draw_spectrum

from fe_fatigue.timedomain.simulation import Simulation


class SimulationRun(NamedTuple):
    """The simulation of the first spectra of one set."""

    set_name: str
    spectrum_count: int
    spectra_per_file: int
    #: A history ends after this many zero crossings, or after ``max_samples`` if that comes first.
    zero_crossings: float
    max_samples: float


RUNS = {
    "fit": SimulationRun("fit", 28_500, spectra_per_file=500, zero_crossings=1e5, max_samples=8e6),
    "tune": SimulationRun("tune", 1000, spectra_per_file=25, zero_crossings=4e5, max_samples=3e7),
    "test": SimulationRun("test", 1000, spectra_per_file=25, zero_crossings=1e6, max_samples=8e7),
    # Counting some test spectra again, in other histories, measures the scatter of the rainflow count itself.
    "repeat": SimulationRun("test", 200, spectra_per_file=5, zero_crossings=1e6, max_samples=8e7),
}


class PooledNoise:
    """A quick source of complex normal numbers, since drawing new ones would cost more than the simulation's FFT.

    It multiplies a random stretch of a pool of normal numbers by a random stretch of a pool of phases.
    """

    def __init__(self, size=2**23):
        rng = np.random.default_rng(0)
        self.normal = rng.standard_normal(2 * size, np.float32).view(np.complex64)
        self.phase = np.exp(2j * np.pi * rng.random(size)).astype(np.complex64)

    def source(self, rng):
        """The function ``noise(shape)`` that a ``Simulation`` needs. ``rng`` picks the stretches."""

        def noise(shape):
            size = shape[0] * shape[1]
            normal_start, phase_start = rng.integers(len(self.normal) - size, size=2)
            normal = self.normal[normal_start : normal_start + size]
            phase = self.phase[phase_start : phase_start + size]
            return (normal * phase).reshape(shape)

        return noise


def advance_by_crossings(simulation, zero_crossings, max_samples):
    """Simulate about this many zero crossings, or ``max_samples`` if those are fewer."""
    samples = zero_crossings * simulation.sample_rate / simulation.zero_crossing_rate
    simulation.advance(min(samples, max_samples))


def simulate(run_name, number, pool):
    """What is stored of one spectrum. Its ``cycles`` and ``crossings`` are the histograms of ``Simulation``."""
    run = RUNS[run_name]
    run_seed = 1 + list(RUNS).index(run_name)
    rng = np.random.default_rng([SEEDS[run.set_name], number, run_seed])
    frequency, psd = draw_spectrum(run.set_name, number)
    simulation = Simulation(frequency, psd, pool.source(rng))
    advance_by_crossings(simulation, run.zero_crossings, run.max_samples)
    return {
        "number": number,
        "cycles": simulation.all_cycles().astype(np.float32),
        "crossings": simulation.crossings.astype(np.float32),
        "duration": simulation.duration,
        "zero_crossing_rate": simulation.zero_crossing_rate,
    }


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    pool = PooledNoise()
    for run_name, run in RUNS.items():
        for file_index, first in enumerate(range(0, run.spectrum_count, run.spectra_per_file)):
            path = folder / f"{run_name}-{file_index:03}.npz"
            if path.exists():
                continue
            rows = [simulate(run_name, first + i, pool) for i in range(run.spectra_per_file)]
            # The file gets its name only once it is whole, so a stop cannot leave half of one.
            partial = folder / "partial.npz"
            np.savez(partial, **{key: [row[key] for row in rows] for key in rows[0]})
            partial.replace(path)
            print(f"{path.name}: {time.process_time():.0f} s of CPU so far", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
