"""Time the analysis of a large modal .rst file beside that of an OP2 file of the same size, and measure peak memory.

    python benchmarks/ansys.py [--gb 2.1] [--repeats 3] [--folder DIR]

Both files have the same block of bricks with a skin of shells, and are generated in a temporary folder. Each mode
has stress, displacements, reactions and energies, and there is a .mode beside the file. Two such .rst files are timed:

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

#: The bricks along x, y and z.
CELLS = (60, 60, 14)
#: The modes in the usual file.
MODES = 40
#: The bytes that one mode takes for each node and for each element. Both are a little low, so files are not too small.
NODE_BYTES, ELEMENT_BYTES = 48, 310
#: Ansys's numbers for the element types, and the stress values that an element of each has.
SOLID185, SHELL181 = 185, 181
STRESS_VALUES = {SOLID185: 48, SHELL181: 72}
#: The points and the modes that ``read`` fetches at a time.
BLOCK_POINTS = 16384
BLOCK_MODES = 16


def generate(path: Path, size: float, lean: bool) -> None:
    """Write a .rst file of about ``size`` bytes, and its .mode file.

    A ``lean`` file reaches that size by its number of modes. The usual one is filled up with other element results.
    """
    rng = np.random.default_rng(0)
    node_ids, bricks, shells = op2.skinned_block(CELLS)
    element_count = len(bricks) + len(shells)
    lean_mode_bytes = NODE_BYTES * node_ids.size + ELEMENT_BYTES * element_count
    mode_count = int(size // lean_mode_bytes) + 1 if lean else MODES
    spare_mode_bytes = int(size / mode_count - lean_mode_bytes)
    other_values = max(0, spare_mode_bytes // element_count // 4)  # For each element, at four bytes a value.
    groups = [
        Group(SOLID185, 1 + np.arange(len(bricks)), bricks, other=other_values),
        Group(SHELL181, 1 + len(bricks) + np.arange(len(shells)), shells, angles=[0.0] * 13, other=other_values),
    ]
    frequency = np.geomspace(100, 3000, mode_count)
    participation = rng.uniform(0.5, 1, (3, mode_count)) / np.sqrt(mode_count)  # [axis, mode]
    stress = [rng.standard_normal((len(group.ids), STRESS_VALUES[group.number]), np.float32) for group in groups]
    displacement = rng.standard_normal((node_ids.size, 6))
    supports = node_ids[0].ravel().tolist()

    def result_set(mode: int) -> Set:
        """One mode's results. Its reactions agree with its participation factors, and its energies with a unit mass."""
        omega_squared = (2 * np.pi * frequency[mode]) ** 2
        reactions = {
            (node, axis + 1): -omega_squared * participation[axis, mode] / len(supports)
            for node in supports
            for axis in range(3)
        }
        # Shifting the same random stress among the elements is a quick way to make every mode differ.
        mode_stress = [100 * np.roll(group_stress, mode, axis=0) for group_stress in stress]
        return Set(
            frequency[mode],
            mode_stress,
            step=1,
            substep=mode + 1,
            displacement=displacement,
            reactions=reactions,
            energies=(omega_squared / 2,) * 2,
        )

    nodes = node_ids.ravel()
    coordinates = np.argwhere(node_ids)
    result_sets = map(result_set, range(mode_count))
    write_rst(path, nodes, coordinates, groups, result_sets, dofs=6, sections={1: shell_section(0)})
    write_mode(path.with_suffix(".mode"), nodes, frequency, [displacement] * mode_count, participation, 0.6)


def open_model(path: Path) -> ff.Model:
    if path.suffix == ".rst":
        return ff.read(path, damping=0.02)
    return ff.read(path, units="mm-t-s", unit_load="1 g")


def read(path: Path) -> None:
    """Open the file and fetch all its stress on one thread, in the blocks that an analysis would use."""
    table = open_model(path).response.tables[0]
    for points in split(table.shape[1], BLOCK_POINTS):
        for first in range(0, len(table), BLOCK_MODES):
            table.read(slice(first, min(first + BLOCK_MODES, len(table))), points)


def analyse(path: Path) -> ff.Model:
    """A whole job: read the file, analyse, find the hot spots and write a VTU."""
    model = open_model(path)
    event = ff.Event({model.response.channels[-1]: ff.PSD.standard("gevs-qualification")}, "3 min")
    result = ff.analyze(model, [event], ff.Material.library("6061-T6"))
    result.hotspots(10)
    result.write(path.with_suffix(".vtu"))
    return model


def compare_speed(work: Callable[[Path], object], paths: list[Path], repeats: int) -> None:
    """Print the bytes per second at which ``work`` gets through the two ``paths``: the .rst file, and the OP2 file.

    The files take turns, and the best time of each counts. The first turn is left out, since it loads the code.
    Processor time counts all threads.
    """
    clocks = ("wall", "processor")
    times = np.empty((repeats + 1, len(paths), len(clocks)))
    for turn in range(repeats + 1):
        for file_index, path in enumerate(paths):
            wall_start = time.perf_counter()
            processor_start = time.process_time()
            work(path)
            times[turn, file_index] = time.perf_counter() - wall_start, time.process_time() - processor_start
    sizes = np.array([[path.stat().st_size] for path in paths])
    rates = sizes / times[1:].min(axis=0) / 1e6  # [file, clock], in MB/s
    for clock, (rst_rate, op2_rate) in zip(clocks, rates.T, strict=True):
        print(
            f"{work.__name__}, by {clock} time: .rst {rst_rate:,.0f} MB/s, OP2 {op2_rate:,.0f} MB/s, "
            f"ratio {rst_rate / op2_rate:.2f} (target 0.5, {verdict(rst_rate >= op2_rate / 2)})"
        )


def check_sparse_file(path: Path) -> None:
    """Check that a small model reads right when holes spread it over more words than a 32-bit pointer can count."""
    models.write(path, gap=1 << 30)
    np.testing.assert_array_equal(ff.read(path, damping=0.02).response.stress, models.STRESS)
    print(f"A sparse file of {path.stat().st_size / 1e9:.1f} GB opens, and its stress is right")


def print_peak_memory(path: Path) -> None:
    """Analyse the file, and print the peak memory of this process, which must have done nothing else."""
    mode_count, points, _ = analyse(path).response.tables[0].shape
    file_mb = path.stat().st_size / 1e6
    peak_mb = op2.peak_bytes() / 1e6
    print(f"{file_mb:,.0f} MB, {points:,} points, {mode_count} modes: peak memory {peak_mb:,.0f} MB", end=" ")
    print(f"(target 1,000, {verdict(peak_mb < 1000)})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--gb", type=float, default=2.1, help="the size of each file")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", help="where the temporary files go")
    parser.add_argument("--analyse", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.analyse:  # This is the process that the loop below starts.
        print_peak_memory(options.analyse)
        return
    print(machine())
    size = options.gb * 1e9
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        rst_path = Path(folder, "file.rst")
        op2_path = Path(folder, "file.op2")
        op2.generate(op2_path, size, CELLS)
        for name in ("usual", "lean"):
            generate(rst_path, size, lean=name == "lean")
            print(f"{name}:", flush=True)
            subprocess.run([sys.executable, __file__, "--analyse", rst_path], check=True)
            compare_speed(read, [rst_path, op2_path], options.repeats)
            compare_speed(analyse, [rst_path, op2_path], options.repeats)
        check_sparse_file(Path(folder, "sparse.rst"))


if __name__ == "__main__":
    main()
