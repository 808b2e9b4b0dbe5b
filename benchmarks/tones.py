"""Time swept sines and sine on random on 40 modes, per point, beside a random event by the same method.

python benchmarks/tones.py [POINTS]
"""

import sys
import time

from common import BASQUIN, EVENT, LOAD, machine, modes, verdict

import fe_fatigue as ff

SWEEP = ff.SineSweep([20, 2000], 2, "g", rate="1 oct/min")
TONES = [ff.Sine(frequency, 3, "g") for frequency in (103, 47, 229, 611)]
#: Each case's loads, and its target: the most that it may cost, as a multiple of the cost of a random event.
CASES = {
    "a sweep from 20 to 2000 Hz": ([SWEEP], 30),
    "one tone on random": ([LOAD, TONES[0]], 30),
    "four tones on random": ([LOAD, *TONES], 100),
    "one tone swept from 20 to 2000 Hz, on random": ([LOAD, SWEEP], 30),
    "four harmonics swept by 30%, on random": (
        [LOAD, *(ff.SineSweep([100 * n, 130 * n], 3, "g", rate="1 oct/min") for n in (1, 2, 3, 4))],
        100,
    ),
}


def time_per_point(model, event, method):
    """The shortest processor time of three analyses on one thread, in seconds per point."""
    times = []
    for _ in range(3):
        start = time.process_time()
        ff.analyze(model, event, BASQUIN, method=method, threads=1)
        times.append(time.process_time() - start)
    return min(times) / model.point_count


def main(points=20_000):
    print(machine())
    # The random event has more points, so that the fixed cost of an analysis does not inflate its time per point.
    model = modes(points)
    large_model = modes(10 * points)
    for method in ("dirlik", "calibrated"):
        random_seconds = time_per_point(large_model, EVENT, method)
        print(f"{method}: a random event takes {1e6 * random_seconds:.2f} µs a point")
        for name, (loads, target) in CASES.items():
            seconds = time_per_point(model, ff.Event({"z": loads}, 3600), method)
            ratio = seconds / random_seconds
            print(f"  {name}: {1e6 * seconds:.1f} µs, {ratio:.1f} times; {target} {verdict(ratio <= target)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
