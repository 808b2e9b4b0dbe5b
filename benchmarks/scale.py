"""Production sizes: start-up, a million nodes from HDF5 to VTU, a 5 GB file, and a design loop.

It needs 7 GB in the temporary folder, and Linux or macOS to read peak memory. Run: python benchmarks/scale.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import BASQUIN, EVENT, FREQUENCY, best_time, machine, modes, verdict

import fe_fatigue as ff
from fe_fatigue.formats import save_model
from fe_fatigue.model.stress_table import StressTable

JOB = '[model]\nfile = "model.h5"\n[material]\nname = "7075-T6"\n[output]\nfiles = ["damage.vtu"]\n'
JOB_EVENT = '[[event]]\nduration = "3 min"\nloads = {{ {} = "navmat-p9492" }}\n'
# A small process starts the program, since a child's peak memory would count this one's.
MEASURE = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, peak / 1e9)"""


def command(*arguments, repeats=3):
    """The best seconds and GB of peak memory of a Python command."""
    runs = [
        subprocess.check_output([sys.executable, "-c", MEASURE, sys.executable, *arguments]).split()
        for _ in range(repeats)
    ]
    return np.array(runs, float).min(axis=0)


def block_mesh(layers, side=100):
    """Hexahedra on side by side by layers nodes."""
    node = np.arange(layers * side * side).reshape(layers, side, side)
    offsets = np.array([0, 1, side + 1, side])
    cells = node[:-1, :-1, :-1].reshape(-1, 1) + np.append(offsets, offsets + side * side)
    coordinates = np.indices(node.shape).reshape(3, -1).T[:, ::-1]
    return ff.Mesh(coordinates, [ff.CellBlock("hexahedron", cells, np.arange(1, len(cells) + 1))])


class LazyFRF(StressTable):
    """The frequency response of some modes, made a tile at a time."""

    def __init__(self, modal):
        self.modes, self.transfer = modal.stress, modal.transfer(FREQUENCY)[:, 0].astype(np.complex64)
        self.shape, self.dtype = (len(FREQUENCY), *modal.stress.shape[1:]), np.dtype(np.complex64)

    def read(self, steps, points):
        return np.tensordot(self.transfer[steps], self.modes[:, points], 1)


def run_job(folder, response, layers, channels):
    save_model(ff.Model(response, block_mesh(layers), units="mm-t-s"), folder / "model.h5")
    (folder / "job.toml").write_text(JOB + "".join(map(JOB_EVENT.format, channels)))
    return command("-m", "fe_fatigue", "run", str(folder / "job.toml"))


def design_loop():
    modal, other = modes(1_000_000), ff.Material.library("7075-T6")
    plain = best_time(lambda: ff.analyze(modal, EVENT, BASQUIN))[0]
    tenth = ff.Model(modes(100_000))
    ratio = plain / best_time(lambda: ff.analyze(tenth, EVENT, BASQUIN))[0]
    print(f"analyze, 1e6 points: {plain:.2f} s, {ratio:.1f}x that of 1e5; target 11x {verdict(ratio <= 11)}")
    first = best_time(lambda: ff.reduce(modal, EVENT).analyze(BASQUIN), repeats=2)[0]
    reduced = ff.reduce(modal, EVENT)
    for name, change in {
        "material": lambda: reduced.analyze(other.replace(kt=1 + time.time() % 1)),
        "method": lambda: reduced.analyze(BASQUIN, method="tovo-benasciutti"),
    }.items():
        seconds = best_time(change)[0]
        print(
            f"reduced, new {name}: {seconds:.3f} s, {seconds / first:.2f} of the first run's {first:.2f} s; "
            f"target 0.2 {verdict(seconds < first / 5)} ({seconds / plain:.2f} of a plain analyze)"
        )


def main():
    print(machine())
    for name, arguments in (("import", ("-c", "import fe_fatigue")), ("--help", ("-m", "fe_fatigue", "--help"))):
        seconds = command(*arguments)[0]
        print(f"{name}: {seconds:.2f} s; target 0.5 s {verdict(seconds <= 0.5)}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = run_job(folder, modes(100_000, channels=("x", "y", "z")), 10, "xyz")[0]
        seconds, peak = run_job(folder, modes(1_000_000, channels=("x", "y", "z")), 100, "xyz")
        print(
            f"1e6 nodes, 40 modes, 3 events, HDF5 to VTU: {seconds:.1f} s, {peak:.2f} GB; target 10 s and 2 GB "
            f"{verdict(seconds <= 10 and peak <= 2)}; {seconds / small:.1f}x the time of 1e5 nodes"
        )
        frf = ff.FrequencyResponse(
            FREQUENCY, [LazyFRF(modes(110_000))], stress_unit="MPa", unit_load="1 g", channels="z"
        )
        seconds, peak = run_job(folder, frf, 11, "z")
        size, met = (folder / "model.h5").stat().st_size / 1e9, verdict(peak < 1)
        print(f"{size:.1f} GB frequency response, HDF5 to VTU: {seconds:.1f} s, {peak:.2f} GB; target 1 GB {met}")
    design_loop()


if __name__ == "__main__":
    main()
