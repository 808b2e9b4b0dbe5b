"""Time a whole analysis of a large OP2 file beside pyNastran's reading of it, and measure peak memory.

    python benchmarks/op2.py [--speed-mb 400] [--memory-gb 5] [--folder DIR]

The files are generated in a temporary folder. Each has the harmonic response of a block of CHEXA with a skin of CQUAD4:
corner stress, SORT1, in blocks of 8,192 words. Peak memory needs Linux or macOS.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import fe_fatigue as ff

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from support.nastran.model import CUBE, entries, group
from support.nastran.op2 import op2_file

REPEATS = 5
#: Nastran's numbers for the element types. The second is a CQUAD4 with stress at its corners.
CHEXA, CQUAD4 = 67, 144
#: Words in the header of a stress table: a frequency response, complex stress in SORT1, and the two complex formats.
APPROACH_CODE = 51
TABLE_CODE = 1005
REAL_AND_IMAGINARY, MAGNITUDE_AND_PHASE = 2, 3


def skinned_block(cells):
    """A block with this many bricks along x, y and z, and with shells on its bottom and top faces.

    Returns ``node_ids[x, y, z]``, and the node ids ``bricks[element, corner]`` and ``shells[element, corner]``.
    """
    nodes_per_axis = np.add(cells, 1)
    node_ids = np.arange(nodes_per_axis.prod()).reshape(nodes_per_axis) + 1
    nx, ny, nz = cells
    corners = np.stack([node_ids[i : i + nx, j : j + ny, k : k + nz] for i, j, k in CUBE], axis=-1)
    bottom_faces = corners[:, :, 0, :4]
    top_faces = corners[:, :, -1, 4:]
    return node_ids, corners.reshape(-1, 8), np.concatenate([bottom_faces, top_faces]).reshape(-1, 4)


def generate(path: Path, size: float, cells: tuple[int, int, int], polar: bool = False, natural=()) -> None:
    """Write a file of at least ``size`` bytes, with as many frequencies as that takes.

    ``polar`` stores magnitude and phase. With ``natural`` frequencies in Hz, the stress is the response of random modes
    at 2% damping. Without them, every frequency has the same random stress, which is quicker to write.
    """
    node_ids, bricks, shells = skinned_block(cells)
    nodes = dict(zip(node_ids.ravel().tolist(), np.argwhere(node_ids), strict=True))
    elements = {CHEXA: dict(enumerate(bricks, 1)), CQUAD4: dict(enumerate(shells, len(bricks) + 1))}
    groups = [group(code, connectivity, 1, "complex") for code, connectivity in elements.items()]
    mode_shapes = [group(code, connectivity, len(natural), "real").stress for code, connectivity in elements.items()]
    format_code = MAGNITUDE_AND_PHASE if polar else REAL_AND_IMAGINARY
    with op2_file(path, block=8192) as file:

        def stress_table(element_group):
            """``table[element, word]`` of the group's present stress."""
            id_and_device_code = 10 * element_group.ids + 1
            stress_words = entries(element_group, 0, "complex", polar=polar)
            return file.pack([id_and_device_code, *stress_words], len(element_group.ids))

        def modal_tables(frequency):
            """Each group's table, with the response of the modes at this frequency."""
            ratio = frequency / np.asarray(natural)
            weights = 0.1 / (1 - ratio**2 + 0.04j * ratio)
            for element_group, shapes in zip(groups, mode_shapes, strict=True):
                real = np.tensordot(weights.real, shapes, 1)
                imaginary = np.tensordot(weights.imag, shapes, 1)
                element_group.stress[0] = real + 1j * imaginary
                yield stress_table(element_group)

        def records():
            """A header and a table for each group at each frequency, made one at a time to save memory."""
            constant_tables = [stress_table(element_group) for element_group in groups]
            frequency_count = int(size // sum(table.nbytes for table in constant_tables)) + 1
            subcase = 1
            for frequency in np.linspace(20, 2000, frequency_count).tolist():
                tables = modal_tables(frequency) if len(natural) else constant_tables
                for element_group, table in zip(groups, tables, strict=True):
                    identity = (APPROACH_CODE, TABLE_CODE, element_group.code, subcase, frequency)
                    words_per_element = table.shape[1]
                    yield file.header(*identity, 0, 0, 1, format_code, words_per_element)
                    yield table

        file.geometry(nodes, elements)
        file.table("OES1X", records())


def analyse(path: Path, resolve: bool = False) -> ff.Model:
    """A whole job: read the file, curve-fit its FRF if ``resolve``, analyse, find the hot spots and write a VTU."""
    model = ff.read(path, units="mm-t-s", unit_load="1 g")
    if resolve:
        model = model.resolved()
    event = ff.Event({"1": ff.PSD.standard("gevs-qualification")}, "3 min")
    result = ff.analyze(model, [event], ff.Material.library("6061-T6"))
    result.hotspots(10)
    result.write(path.with_suffix(".vtu"))
    return model


def best_time_of(work, *arguments, **options):
    """The shortest wall time of several calls, and the result of an untimed first call.

    That first call loads the code and fills the disk cache.
    """
    result = work(*arguments, **options)
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        work(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times), result


def compare_speed(path: Path, size: float) -> None:
    """Time our whole analysis and pyNastran's reading in both complex formats, and check that the stresses agree."""
    from pyNastran.op2.op2 import read_op2

    for polar in (False, True):
        generate(path, size, (20, 20, 8), polar)
        our_time, model = best_time_of(analyse, path)
        their_time, op2 = best_time_of(read_op2, str(path), build_dataframe=False, debug=None)
        # The bricks at the last frequency are compared. Their points come first in our model.
        their_stress = op2.op2_results.stress.chexa_stress[1].data[-1]
        np.testing.assert_allclose(model.response.stress[0, -1, : len(their_stress)], their_stress, atol=1e-5)
        print(
            f"{describe_size(path, model)}, {'magnitude and phase' if polar else 'real and imaginary'}: "
            f"analysis {our_time:.3f} s, pyNastran's reading {their_time:.3f} s, "
            f"ratio {our_time / their_time:.2f} (target 0.25)"
        )


def measure_memory(path: Path, size: float) -> None:
    """Analyse a file in a new process, so that generating it does not count towards the peak memory."""
    generate(path, size, (60, 60, 14))
    start = time.perf_counter()
    run = subprocess.run([sys.executable, __file__, "--analyse", path], check=True, capture_output=True, text=True)
    print(f"{run.stdout.strip()} (target 1,000), {time.perf_counter() - start:.1f} s with start-up")


def describe_size(path: Path, model: ff.Model) -> str:
    frequencies, points, _ = model.response.tables[0].shape
    return f"{path.stat().st_size / 1e6:,.0f} MB, {points:,} points, {frequencies} frequencies"


def peak_bytes() -> int:
    """The most memory that this process has held so far."""
    if sys.platform == "linux":  # There, getrusage would include the parent's peak.
        status = Path("/proc/self/status").read_text()
        kilobytes = status.split("VmHWM:")[1].split()[0]
        return 1024 * int(kilobytes)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speed-mb", type=float, default=400, help="0 leaves the timing out")
    parser.add_argument("--memory-gb", type=float, default=5, help="0 leaves the memory out")
    parser.add_argument("--folder", help="where the temporary files go")
    parser.add_argument("--analyse", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.analyse:  # This is the process that measure_memory starts.
        model = analyse(options.analyse)
        print(f"{describe_size(options.analyse, model)}: peak memory {peak_bytes() / 1e6:,.0f} MB")
        return
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        if options.speed_mb:
            compare_speed(Path(folder, "speed.op2"), options.speed_mb * 1e6)
        if options.memory_gb:
            measure_memory(Path(folder, "memory.op2"), options.memory_gb * 1e9)


if __name__ == "__main__":
    main()
