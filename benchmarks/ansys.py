"""Time the analysis of a large modal .rst file beside that of an OP2 file of the same size, and measure peak memory.

    python benchmarks/ansys.py [--gb 2.1] [--repeats 3] [--folder DIR]

Both files have the same block of bricks with a skin of shells, and are generated in a temporary folder. Each mode
has stress, displacements, reactions and energies, and there is a .mode beside the file. Two such files are timed:

- usual: 40 modes, with other element results, which stand for the strains and nodal forces of real files;
- lean: no other results, and as many modes as the size takes. Here the engine's work on pairs of modes dominates.

Then a sparse file past 16 GB is read, which needs a file system with holes. Peak memory needs Linux or macOS.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import op2
from common import machine, verdict

import fe_fatigue as ff
from fe_fatigue.engine.workers import split

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support.ansys import models
from support.ansys.files import Group, Set, shell_section, write_mode, write_rst
from support.nastran.model import CUBE

CELLS, MODES = (60, 60, 14), 40
#: Bytes of a mode, for each node and each element, a little on the low side.
NODE_BYTES, ELEMENT_BYTES = 48, 310


def generate(path: Path, size: float, lean: bool) -> None:
    rng, shape = np.random.default_rng(0), np.add(CELLS, 1)
    number = np.arange(shape.prod()).reshape(shape) + 1
    corners = np.stack([number[tuple(map(slice, at, np.add(at, CELLS)))] for at in CUBE], axis=-1)
    solids = corners.reshape(-1, 8)
    skin = np.concatenate([corners[:, :, 0, :4], corners[:, :, -1, 4:]]).reshape(-1, 4)
    elements = len(solids) + len(skin)
    least = NODE_BYTES * number.size + ELEMENT_BYTES * elements
    count = int(size // least) + 1 if lean else MODES
    other = max(0, int(size / count - least) // elements // 4)
    groups = [
        Group(185, 1 + np.arange(len(solids)), solids, other=other),
        Group(181, 1 + len(solids) + np.arange(len(skin)), skin, angles=[0.0] * 13, other=other),
    ]
    frequency, factors = np.geomspace(100, 3000, count), rng.uniform(0.5, 1, (3, count)) / np.sqrt(count)
    stress = [rng.standard_normal((len(g.ids), values), np.float32) for g, values in zip(groups, (48, 72), strict=True)]
    motion, supports = rng.standard_normal((number.size, 6)), number[0].ravel().tolist()

    def mode(i: int) -> Set:
        squared = (2 * np.pi * frequency[i]) ** 2
        forces = {(n, a + 1): -squared * factors[a, i] / len(supports) for n in supports for a in range(3)}
        mode_stress = [100 * np.roll(values, i, axis=0) for values in stress]
        return Set(
            frequency[i], mode_stress, 1, i + 1, displacement=motion, reactions=forces, energies=(squared / 2,) * 2
        )

    nodes = number.ravel()
    write_rst(path, nodes, np.argwhere(number), groups, map(mode, range(count)), dofs=6, sections={1: shell_section(0)})
    write_mode(path.with_suffix(".mode"), nodes, frequency, [motion] * count, factors, 0.6)


def opened(path: Path) -> ff.Model:
    return ff.read(path, damping=0.02) if path.suffix == ".rst" else ff.read(path, units="mm-t-s", unit_load="1 g")


def read(path: Path) -> None:
    """Open the file and fetch all its stress on one thread, in the blocks of an analysis."""
    table = opened(path).response.tables[0]
    for points in split(table.shape[1], 16384):
        for first in range(0, len(table), 16):
            table.read(slice(first, min(first + 16, len(table))), points)


def analyse(path: Path) -> ff.Model:
    model = opened(path)
    event = ff.Event({model.response.channels[-1]: ff.PSD.standard("gevs-qualification")}, "3 min")
    result = ff.analyze(model, [event], ff.Material.library("6061-T6"))
    result.hotspots(10)
    result.write(path.with_suffix(".vtu"))
    return model


def compare(work: Callable[[Path], object], paths: list[Path], repeats: int) -> None:
    """The best of several turns, after one that loads the code. Processor time counts all threads."""
    times = np.empty((repeats + 1, len(paths), 2))
    for turn in times:
        for elapsed, path in zip(turn, paths, strict=True):
            start = time.perf_counter(), time.process_time()
            work(path)
            elapsed[:] = time.perf_counter() - start[0], time.process_time() - start[1]
    rates = np.array([[path.stat().st_size] for path in paths]) / times[1:].min(axis=0) / 1e6
    for clock, (ours, theirs) in zip(("wall", "processor"), rates.T, strict=True):
        print(
            f"{work.__name__}, by {clock} time: .rst {ours:,.0f} MB/s, OP2 {theirs:,.0f} MB/s, "
            f"ratio {ours / theirs:.2f} (target 0.5, {verdict(ours >= theirs / 2)})"
        )


def sparse(path: Path) -> None:
    models.write(path, gap=1 << 30)
    np.testing.assert_array_equal(ff.read(path, damping=0.02).response.stress, models.STRESS)
    print(f"A sparse file of {path.stat().st_size / 1e9:.1f} GB opens, and its stress is right")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gb", type=float, default=2.1, help="the size of each file")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", help="where the temporary files go")
    parser.add_argument("--analyse", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.analyse:
        steps, points, _ = analyse(options.analyse).response.tables[0].shape
        size, peak = options.analyse.stat().st_size / 1e6, op2.peak_bytes() / 1e6
        print(f"{size:,.0f} MB, {points:,} points, {steps} modes: peak memory {peak:,.0f} MB", end=" ")
        print(f"(target 1,000, {verdict(peak < 1000)})")
        return
    print(machine())
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        paths = [Path(folder, "file.rst"), Path(folder, "file.op2")]
        op2.generate(paths[1], options.gb * 1e9, CELLS)
        for name in ("usual", "lean"):
            generate(paths[0], options.gb * 1e9, name == "lean")
            print(f"{name}:", flush=True)
            subprocess.run([sys.executable, __file__, "--analyse", paths[0]], check=True)
            compare(read, paths, options.repeats)
            compare(analyse, paths, options.repeats)
        sparse(Path(folder, "sparse.rst"))


if __name__ == "__main__":
    main()
