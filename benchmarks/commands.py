"""Time whole commands, each as a ratio to the same command of release 0.1.0 in the same minute.

    python benchmarks/commands.py [--released FOLDER] [--rounds 5] [--first-rounds 2]

Without a folder, the release is taken from this clone's history. Both sides are copied to a temporary folder and
compiled to bytecode, as an install does, and run on this environment's libraries. They are timed in turns, and the best
time of each counts. The targets are for the wall time; the processor time is steadier on a busy machine.
"""

import argparse
import compileall
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import machine, verdict

RELEASE = "83d9d2f"
ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("fe_fatigue", "adapters", "solvers")
#: The demo's model and events, with the VTU as the only output.
SMALL_JOB = ("run", "fe-fatigue-demo/job.toml", "--output", "small.vtu")
DEMO_FILES = ("damage.vtu", "damage.csv", "damage.png", "report.html")


class Install:
    """A copy of the ``tree``, with a working folder and caches of its own."""

    def __init__(self, tree, folder):
        self.work, self.caches = folder / "work", folder / "caches"
        self.work.mkdir(parents=True)
        for name in PACKAGES:
            shutil.copytree(tree / name, folder / "site" / name, ignore=shutil.ignore_patterns("__pycache__"))
        compileall.compile_dir(folder / "site", quiet=1)
        self.environment = os.environ | {
            "PYTHONPATH": str(folder / "site"),
            "NUMBA_CACHE_DIR": str(self.caches / "numba"),
            "MPLCONFIGDIR": str(self.caches / "matplotlib"),
            "MESA_SHADER_CACHE_DIR": str(self.caches / "mesa"),
        }

    def timed(self, *arguments):
        """The wall time and the processor time of one command, with the processes that it starts."""
        start, before = time.perf_counter(), os.times()
        command = [sys.executable, "-m", "fe_fatigue", *arguments]
        done = subprocess.run(command, cwd=self.work, env=self.environment, capture_output=True, text=True)
        wall, after = time.perf_counter() - start, os.times()
        if done.returncode:
            sys.exit(done.stdout + done.stderr)
        return wall, after.children_user + after.children_system - before.children_user - before.children_system

    def demo(self):
        folder = self.work / "fe-fatigue-demo"
        shutil.rmtree(folder, ignore_errors=True)
        times = self.timed("demo")
        if missing := [name for name in DEMO_FILES if not (folder / name).exists()]:
            sys.exit(f"The demo wrote no {missing[0]}, so its time would say nothing. Is OpenGL missing?")
        return times

    def first_demo(self):
        shutil.rmtree(self.caches, ignore_errors=True)
        return self.demo()

    def small_job(self):
        return self.timed(*SMALL_JOB)

    def damage(self):
        table = np.genfromtxt(self.work / "fe-fatigue-demo" / "damage.csv", delimiter=",", names=True)
        return np.sort(table["damage"])


def checked_out(folder):
    archive = folder / "released.tar"
    subprocess.run(["git", "-C", ROOT, "archive", "--output", archive, RELEASE, *PACKAGES], check=True)
    shutil.unpack_archive(archive, folder / "tree")
    return folder / "tree"


def report(name, work, sides, rounds, target):
    current, released = np.min([[work(side) for side in sides] for _ in range(rounds)], axis=0)
    line = (
        f"{name:20}{current[0]:6.2f} s over {released[0]:5.2f} s: {current[0] / released[0]:.2f}, target {target:.2f}"
    )
    processor = (
        f"; processor time {current[1]:.2f} s over {released[1]:.2f} s" if released[1] else ""
    )  # none on Windows
    print(f"{line} {verdict(current[0] <= target * released[0])}{processor}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--released", type=Path, metavar="FOLDER", help=f"a checkout of commit {RELEASE}")
    parser.add_argument("--rounds", type=int, default=5, help="runs of each command")
    parser.add_argument("--first-rounds", type=int, default=2, help="runs with empty caches")
    options = parser.parse_args()
    if min(options.rounds, options.first_rounds) < 1:
        parser.error("Each command needs at least one round.")
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        sides = Install(ROOT, folder / "current"), Install(options.released or checked_out(folder), folder / "released")
        report("the first demo", Install.first_demo, sides, options.first_rounds, 2 / 3)
        report("the demo again", Install.demo, sides, options.rounds, 1 / 2)
        report("a small job to VTU", Install.small_job, sides, options.rounds, 2 / 3)
        current, released = (side.damage() for side in sides)
        print(f"The demo's worst damage differs by {abs(current[-1] / released[-1] - 1):.0e}.")


if __name__ == "__main__":
    main()
