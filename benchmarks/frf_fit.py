"""Time a resolved analysis of a large OP2 file beside the plain one, and measure the peak memory of each.

    python benchmarks/frf_fit.py [--mb 400] [--modes 20] [--folder DIR]

The file is that of op2.py, with the stress of random modes at 2% damping.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from op2 import analyse, best, generate, peak_bytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--mb", type=float, default=400)
    parser.add_argument("--modes", type=int, default=20)
    parser.add_argument("--folder", help="where the temporary file goes")
    parser.add_argument("--analyse", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.analyse:
        analyse(Path(options.analyse[0]), options.analyse[1] == "resolved")
        print(f"{peak_bytes() / 1e6:,.0f} MB")
        return
    natural = np.sort(np.random.default_rng(0).uniform(60, 1950, options.modes))
    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        path, times = Path(folder, "sweep.op2"), {}
        generate(path, options.mb * 1e6, (20, 20, 8), natural=natural)
        for name in ("plain", "resolved"):
            times[name], model = best(analyse, path, name == "resolved")
            command = [sys.executable, __file__, "--analyse", path, name]
            memory = subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()
            print(f"{name}: {times[name]:.3f} s, peak memory {memory}")
        np.testing.assert_allclose(model.response.natural_frequency, natural, rtol=1e-3)
        print(f"{len(model.points):,} points, {len(model.response.frequency)} frequencies")
        print(f"resolved over plain: {times['resolved'] / times['plain']:.2f} (target 2)")


if __name__ == "__main__":
    main()
