"""Time the costlier ways to analyse, each as a ratio to a plain run or to the machine's limit in the same minute.

    python benchmarks/gaps.py [rounds]

The two sides of a ratio are timed in turns, and the best time of each counts.
"""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from common import BASQUIN, EVENT, FREQUENCY, machine, modes, verdict

import fe_fatigue as ff

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 5
POINTS = 200_000


def report(name, work, count, plain, plain_count, target):
    best = np.full(2, np.inf)
    for _ in range(ROUNDS + 1):
        for i, side in enumerate((work, plain)):
            start = time.perf_counter()
            side()
            best[i] = min(best[i], time.perf_counter() - start)
    cost, plain_cost = 1e6 * best / [count, plain_count]
    ratio = cost / plain_cost
    print(f"{name:28}{cost:8.2f} us over {plain_cost:.2f} us: {ratio:6.2f}, target {target} {verdict(ratio <= target)}")


def frequency_response():
    modal = modes(20_000)
    transfer = modal.transfer(FREQUENCY)[:, 0].astype(np.complex64)
    stress = (transfer @ modal.stress.reshape(40, -1)).reshape(1, len(FREQUENCY), -1, 6)
    response = ff.FrequencyResponse(FREQUENCY, stress, stress_unit="MPa", unit_load="1 g", channels=["z"])
    parts = np.array_split(stress.reshape(-1).view(np.int64), os.cpu_count())
    with ThreadPoolExecutor(len(parts)) as pool:
        work, bare = lambda: ff.analyze(response, EVENT, BASQUIN), lambda: list(pool.map(np.sum, parts))
        report("an FRF, over a bare sum", work, 20_000, bare, 20_000, 1.5)


def main():
    print(machine())
    frequency_response()
    forty = modes(POINTS)

    def against_von_mises(name, target, model, event=EVENT, material=BASQUIN, **options):
        work, plain = lambda: ff.analyze(model, event, material, **options), lambda: ff.analyze(forty, EVENT, BASQUIN)
        report(name, work, model.point_count, plain, POINTS, target)

    against_von_mises("max-principal", 200, modes(20_000), stress="max-principal")
    some = modes(100_000)
    for method in ("jiao-moan", "low-2010", "gao-moan"):
        against_von_mises(method, 20, some, method=method)
    means = EVENT.replace(mean_stress=np.random.default_rng(0).uniform(-50, 100, POINTS))
    for name in ("6061-T6", "7075-T6"):
        against_von_mises(f"a mean per point, {name}", 3, forty, means, ff.Material.library(name))
    against_von_mises("400 modes", 37.5, modes(100_000, 400))


if __name__ == "__main__":
    main()
