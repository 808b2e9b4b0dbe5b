"""Time the rainflow counting of 1e7 samples, beside the package rainflow and pyLife's compiled counters.

    python benchmarks/counting.py

The targets are 30 times the speed of rainflow, and at least the speed of pyLife's faster counter.
"""

import sys
import time

import numpy as np
import rainflow
from common import machine, verdict
from pylife.stress import rainflow as pylife

import fe_fatigue as ff
from fe_fatigue.timedomain import count_cycles, synthesize

SAMPLES = 10_000_000


def best_cpu_time(counter, history, repeats):
    """The shortest processor time of ``counter(history)``, and its result. A short count comes first, to compile."""
    counter(history[:1000])
    times = []
    for _ in range(repeats):
        start = time.process_time()
        cycles = counter(history)
        times.append(time.process_time() - start)
    return min(times), cycles


def rainflow_ranges(history):
    """The range of every cycle, by the package rainflow."""
    return [cycle[0] for cycle in rainflow.extract_cycles(history)]


def pylife_counter(detector_class):
    """A function that counts a history with one of pyLife's detectors."""

    def count(history):
        detector = detector_class(recorder=pylife.LoopValueRecorder())
        return detector.process(history).recorder.values_from

    return count


def main():
    print(machine())
    histories = {
        "white noise": np.random.default_rng(0).standard_normal(SAMPLES),
        "NAVMAT at 20 kHz": synthesize(ff.PSD.standard("navmat-p9492"), SAMPLES / 2e4, sample_rate=2e4),
    }
    met = True
    for name, history in histories.items():
        our_time, cycles = best_cpu_time(count_cycles, history, repeats=5)
        rainflow_time, ranges = best_cpu_time(rainflow_ranges, history, repeats=1)
        np.testing.assert_array_equal(cycles.range, ranges)
        pylife_time = min(
            best_cpu_time(pylife_counter(detector_class), history, repeats=3)[0]
            for detector_class in (pylife.ThreePointDetector, pylife.FourPointDetector)
        )
        print(
            f"{name}: {cycles.count.sum():,.0f} cycles in {our_time:.3f} s; rainflow {rainflow_time:.2f} s "
            f"({rainflow_time / our_time:.0f}x, target 30x); "
            f"pyLife {pylife_time:.3f} s ({pylife_time / our_time:.1f}x, target 1x)"
        )
        met &= rainflow_time >= 30 * our_time and pylife_time >= our_time
    print(f"Targets {verdict(met)}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
