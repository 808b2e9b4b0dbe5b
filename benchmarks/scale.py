"""Time work of production size: start-up, a million nodes from HDF5 to VTU, a 5 GB file, and a design loop.

It needs 7 GB in the temporary folder, and Linux or macOS to read peak memory. Run: python benchmarks/scale.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import BASQUIN, EVENT, FREQUENCY, best_time, machine, modal_transfer, modes, verdict

import fe_fatigue as ff
from fe_fatigue.formats import save_model
from fe_fatigue.model.stress_table import StressTable

#: A job file without its events, and the text of one event, whose channel is still to be filled in.
JOB = '[model]\nfile = "model.h5"\n[material]\nname = "7075-T6"\n[output]\nfiles = ["damage.vtu"]\n'
JOB_EVENT = '[[event]]\nduration = "3 min"\nloads = {{ {} = "navmat-p9492" }}\n'
#: A program that runs the command in its arguments, and prints the seconds and the GB of peak memory that it took.
#: This small process stands between, because a child's peak memory includes its parent's, and ours is large.
LAUNCHER = """import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - start, peak / 1e9)"""


def measure_python(*arguments, repeats=3):
    """Run Python with these arguments several times. Returns the least seconds, and the least GB of peak memory."""
    command = [sys.executable, "-c", LAUNCHER, sys.executable, *arguments]
    runs = [subprocess.check_output(command).split() for _ in range(repeats)]
    return np.array(runs, float).min(axis=0)


def block_mesh(layers, side=100):
    """A block of bricks, with ``layers`` of ``side`` by ``side`` nodes."""
    node = np.arange(layers * side * side).reshape(layers, side, side)
    bottom_offsets = np.array([0, 1, side + 1, side])
    corner_offsets = np.append(bottom_offsets, bottom_offsets + side * side)
    first_corners = node[:-1, :-1, :-1].reshape(-1, 1)
    cells = first_corners + corner_offsets
    coordinates = np.indices(node.shape).reshape(3, -1).T[:, ::-1]
    return ff.Mesh(coordinates, [ff.CellBlock("hexahedron", cells, np.arange(1, len(cells) + 1))])


class LazyFRF(StressTable):
    """The FRF of a modal response, worked out a tile at a time, so that it is saved without ever being in memory."""

    def __init__(self, modal):
        self.mode_shapes = modal.stress
        self.transfer = modal_transfer(modal)
        self.shape = (len(FREQUENCY), *modal.stress.shape[1:])
        self.dtype = np.dtype(np.complex64)

    def read(self, steps, points):
        return np.tensordot(self.transfer[steps], self.mode_shapes[:, points], 1)


def measure_job(folder, response, layers, channels):
    """The seconds and the GB of ``fe-fatigue run``, on this response on a ``block_mesh``, with an event per channel."""
    save_model(ff.Model(response, block_mesh(layers), units="mm-t-s"), folder / "model.h5")
    events = "".join(JOB_EVENT.format(channel) for channel in channels)
    (folder / "job.toml").write_text(JOB + events)
    return measure_python("-m", "fe_fatigue", "run", str(folder / "job.toml"))


def time_start_up():
    commands = {"import": ("-c", "import fe_fatigue"), "--help": ("-m", "fe_fatigue", "--help")}
    for name, arguments in commands.items():
        seconds, _ = measure_python(*arguments)
        print(f"{name}: {seconds:.2f} s; target 0.5 s {verdict(seconds <= 0.5)}")


def time_modal_job(folder):
    """A whole job on a million nodes, and how its time compares with that on a tenth of them."""
    axes = ("x", "y", "z")
    tenth_seconds, _ = measure_job(folder, modes(100_000, channels=axes), layers=10, channels=axes)
    seconds, peak_gb = measure_job(folder, modes(1_000_000, channels=axes), layers=100, channels=axes)
    print(
        f"1e6 nodes, 40 modes, 3 events, HDF5 to VTU: {seconds:.1f} s, {peak_gb:.2f} GB; target 10 s and 2 GB "
        f"{verdict(seconds <= 10 and peak_gb <= 2)}; {seconds / tenth_seconds:.1f}x the time of 1e5 nodes"
    )


def time_frf_job(folder):
    """A whole job on an FRF that is five times as large as the memory that the job may use."""
    tables = [LazyFRF(modes(110_000))]
    frf = ff.FrequencyResponse(FREQUENCY, tables, stress_unit="MPa", unit_load="1 g", channels="z")
    seconds, peak_gb = measure_job(folder, frf, layers=11, channels="z")
    file_gb = (folder / "model.h5").stat().st_size / 1e9
    print(
        f"{file_gb:.1f} GB frequency response, HDF5 to VTU: {seconds:.1f} s, {peak_gb:.2f} GB; "
        f"target 1 GB {verdict(peak_gb < 1)}"
    )


def time_design_loop():
    """Time ``analyze`` on a million points, and then what another material or method costs after ``reduce``."""
    modal = modes(1_000_000)
    aluminium = ff.Material.library("7075-T6")
    plain_time = best_time(lambda: ff.analyze(modal, EVENT, BASQUIN))[0]
    tenth_model = ff.Model(modes(100_000))
    ratio = plain_time / best_time(lambda: ff.analyze(tenth_model, EVENT, BASQUIN))[0]
    print(f"analyze, 1e6 points: {plain_time:.2f} s, {ratio:.1f}x that of 1e5; target 11x {verdict(ratio <= 11)}")

    first_time = best_time(lambda: ff.reduce(modal, EVENT).analyze(BASQUIN), repeats=2)[0]
    reduced = ff.reduce(modal, EVENT)
    changes = {
        # The clock gives every call another kt, so that nothing cached for the last material can be used again.
        "material": lambda: reduced.analyze(aluminium.replace(kt=1 + time.time() % 1)),
        "method": lambda: reduced.analyze(BASQUIN, method="tovo-benasciutti"),
    }
    for name, analyse_again in changes.items():
        seconds = best_time(analyse_again)[0]
        print(
            f"reduced, new {name}: {seconds:.3f} s, {seconds / first_time:.2f} of the first run's {first_time:.2f} s; "
            f"target 0.2 {verdict(seconds < first_time / 5)} ({seconds / plain_time:.2f} of a plain analyze)"
        )


def main():
    print(machine())
    time_start_up()
    with tempfile.TemporaryDirectory() as folder:
        time_modal_job(Path(folder))
        time_frf_job(Path(folder))
    time_design_loop()


if __name__ == "__main__":
    main()
