"""Time the reading of a long, clean CSV file beside numpy.loadtxt. The target is at most twice its time.

Run: python benchmarks/tables.py [ROWS]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import machine, verdict

import fe_fatigue as ff
from fe_fatigue.adapters.tables.table import read_table

REPEATS = 3


def write_psd(path, rows, newline):
    """Write a CSV file of a random PSD, whose lines end in ``newline``."""
    rng = np.random.default_rng(0)
    with path.open("w", newline=newline) as file:
        file.write("Frequency (Hz),PSD (g^2/Hz)\n")
        for row_numbers in np.array_split(np.arange(1, rows + 1), 100):
            frequency = row_numbers * 2e-4
            psd = rng.uniform(0.01, 0.1, len(row_numbers))
            # One format for a whole batch of rows is far quicker than a loop over them.
            batch_format = "%.4f,%.6e\n" * len(row_numbers)
            file.write(batch_format % tuple(np.column_stack([frequency, psd]).ravel().tolist()))


def time_readers(path):
    """The shortest processor time of each reader, by name. All must read the same values.

    The readers take turns, so that a busy spell of the machine slows them all alike.
    """
    readers = {
        "numpy.loadtxt": lambda: np.loadtxt(path, delimiter=",", skiprows=1)[:, 1],
        "read_table": lambda: read_table(path).numbers([0, 1])[:, 1],
        "PSD.read": lambda: ff.PSD.read(path).value,
    }
    times = dict.fromkeys(readers, np.inf)
    expected = None
    for _ in range(REPEATS):
        for name, read in readers.items():
            start = time.process_time()
            values = read()
            times[name] = min(times[name], time.process_time() - start)
            if expected is None:
                expected = values
            assert np.array_equal(values, expected)
    return times


def main(rows=10_000_000):
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "psd.csv"
        for line_ending, newline in (("LF", "\n"), ("CRLF", "\r\n")):
            write_psd(path, rows, newline)
            times = time_readers(path)
            print(f"{rows:,} rows, {path.stat().st_size / 1e6:.0f} MB, {line_ending}")
            for name, seconds in times.items():
                ratio = seconds / times["numpy.loadtxt"]
                print(f"  {name:14} {seconds:6.2f} s  {ratio:4.2f} times  {verdict(ratio <= 2)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
