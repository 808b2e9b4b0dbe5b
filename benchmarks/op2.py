"""Time a whole analysis of a large OP2 file beside pyNastran's reading of it, and measure peak memory.

    python benchmarks/op2.py [--speed-mb 400] [--memory-gb 5] [--folder DIR]

The files are generated in a temporary folder: a block of CHEXA with a skin of CQUAD4, corner stress, SORT1,
in blocks of 8,192 words. Peak memory needs Linux or macOS.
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


def generate(path: Path, size: float, cells: tuple[int, int, int], polar: bool = False, natural=()) -> None:
    """A file of at least ``size`` bytes, with as many frequencies as that takes.

    The stress is the same at each, or that of random modes with these ``natural`` frequencies.
    """
    shape = np.add(cells, 1)
    number = np.arange(shape.prod()).reshape(shape) + 1
    nodes = dict(zip(number.ravel().tolist(), np.argwhere(number), strict=True))
    corners = np.stack([number[tuple(map(slice, at, np.add(at, cells)))] for at in CUBE], axis=-1)
    solids = dict(enumerate(corners.reshape(-1, 8), 1))
    skin = np.concatenate([corners[:, :, 0, :4], corners[:, :, -1, 4:]]).reshape(-1, 4)
    elements = {67: solids, 144: dict(enumerate(skin, len(solids) + 1))}
    groups = [group(code, connectivity, 1, "complex") for code, connectivity in elements.items()]
    shapes = [group(code, connectivity, len(natural), "real").stress for code, connectivity in elements.items()]
    with op2_file(path, block=8192) as file:

        def packed(element_group):
            return file.pack(
                [10 * element_group.ids + 1, *entries(element_group, 0, "complex", polar=polar)], len(element_group.ids)
            )

        def tables_at(frequency):
            if not len(natural):
                return tables
            ratio = frequency / np.asarray(natural)
            weights = 0.1 / (1 - ratio**2 + 0.04j * ratio)
            for element_group, shape in zip(groups, shapes, strict=True):
                element_group.stress[0] = np.tensordot(weights.real, shape, 1) + 1j * np.tensordot(
                    weights.imag, shape, 1
                )
            return map(packed, groups)

        file.geometry(nodes, elements)
        tables = list(map(packed, groups))
        count = int(size // sum(table.nbytes for table in tables)) + 1
        records = (
            record
            for frequency in np.linspace(20, 2000, count).tolist()
            for element_group, table in zip(groups, tables_at(frequency), strict=True)
            for record in (
                file.header(51, 1005, element_group.code, 1, frequency, 0, 0, 1, 2 + polar, table.shape[1]),
                table,
            )
        )
        file.table("OES1X", records)


def analyse(path: Path, resolve: bool = False) -> ff.Model:
    model = ff.read(path, units="mm-t-s", unit_load="1 g")
    model = model.resolved() if resolve else model
    event = ff.Event({"1": ff.PSD.standard("gevs-qualification")}, "3 min")
    result = ff.analyze(model, [event], ff.Material.library("6061-T6"))
    result.hotspots(10)
    result.write(path.with_suffix(".vtu"))
    return model


def best(work, *arguments, **options):
    """The shortest time of several runs, after one that loads the code and fills the disk's cache."""
    value, times = work(*arguments, **options), []
    for _ in range(REPEATS):
        start = time.perf_counter()
        work(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times), value


def speed(path: Path, size: float) -> None:
    from pyNastran.op2.op2 import read_op2

    for polar in (False, True):
        generate(path, size, (20, 20, 8), polar)
        ours, model = best(analyse, path)
        theirs, op2 = best(read_op2, str(path), build_dataframe=False, debug=None)
        solids = op2.op2_results.stress.chexa_stress[1].data[-1]
        np.testing.assert_allclose(model.response.stress[0, -1, : len(solids)], solids, atol=1e-5)
        print(
            f"{_size(path, model)}, {'magnitude and phase' if polar else 'real and imaginary'}: "
            f"analysis {ours:.3f} s, pyNastran's reading {theirs:.3f} s, "
            f"ratio {ours / theirs:.2f} (target 0.25)"
        )


def memory(path: Path, size: float) -> None:
    generate(path, size, (60, 60, 14))
    start = time.perf_counter()
    run = subprocess.run([sys.executable, __file__, "--analyse", path], check=True, capture_output=True, text=True)
    print(f"{run.stdout.strip()} (target 1,000), {time.perf_counter() - start:.1f} s with start-up")


def _size(path: Path, model: ff.Model) -> str:
    steps, points, _ = model.response.tables[0].shape
    return f"{path.stat().st_size / 1e6:,.0f} MB, {points:,} points, {steps} frequencies"


def peak_bytes() -> int:
    if sys.platform == "linux":  # getrusage would include the parent's peak
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--speed-mb", type=float, default=400, help="0 leaves the timing out")
    parser.add_argument("--memory-gb", type=float, default=5, help="0 leaves the memory out")
    parser.add_argument("--folder", help="where the temporary files go")
    parser.add_argument("--analyse", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.analyse:
        model = analyse(options.analyse)
        print(f"{_size(options.analyse, model)}: peak memory {peak_bytes() / 1e6:,.0f} MB")
        return
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        if options.speed_mb:
            speed(Path(folder, "speed.op2"), options.speed_mb * 1e6)
        if options.memory_gb:
            memory(Path(folder, "memory.op2"), options.memory_gb * 1e9)


if __name__ == "__main__":
    main()
