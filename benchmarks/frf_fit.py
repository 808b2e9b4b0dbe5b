"""Time the analysis of a large OP2 file with and without a curve fit of its FRF, and measure the peak memory of each.

    python benchmarks/frf_fit.py [--mb 400] [--modes 20] [--folder DIR]

The file is that of op2.py, with the stress of random modes at 2% damping. The analysis with the curve fit is called
"resolved", after ``Model.resolved``, and the other one "plain".
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from op2 import analyse, best_time_of, generate, peak_bytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--mb", type=float, default=400)
    parser.add_argument("--modes", type=int, default=20)
    parser.add_argument("--folder", help="where the temporary file goes")
    parser.add_argument("--analyse", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.analyse:  # This is the process that the loop below starts, to measure the memory of one analysis.
        file_name, name = options.analyse
        analyse(Path(file_name), resolve=name == "resolved")
        print(f"{peak_bytes() / 1e6:,.0f} MB")
        return
    natural = np.sort(np.random.default_rng(0).uniform(60, 1950, options.modes))
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        path = Path(folder, "frf.op2")
        generate(path, options.mb * 1e6, (20, 20, 8), natural=natural)
        times = {}
        for name in ("plain", "resolved"):
            times[name], model = best_time_of(analyse, path, resolve=name == "resolved")
            command = [sys.executable, __file__, "--analyse", path, name]
            memory = subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()
            print(f"{name}: {times[name]:.3f} s, peak memory {memory}")
        # The last model is the fitted one, which must have found the natural frequencies.
        np.testing.assert_allclose(model.response.natural_frequency, natural, rtol=1e-3)
        print(f"{len(model.points):,} points, {len(model.response.frequency)} frequencies")
        print(f"resolved over plain: {times['resolved'] / times['plain']:.2f} (target 2)")


if __name__ == "__main__":
    main()
