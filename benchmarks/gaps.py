"""Time the costlier ways to analyse, each as a ratio to a plain run or to the machine's limit in the same minute.

    python benchmarks/gaps.py [rounds]

The two sides of a ratio are timed in turns, and the best time of each counts.
"""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from common import BASQUIN, EVENT, FREQUENCY, machine, modal_transfer, modes, verdict

import fe_fatigue as ff

ROUNDS = int(sys.argv[1]) if len(sys.argv) > 1 else 5
#: The points in the plain run, which is a random event on 40 modes, by von Mises, Basquin and Dirlik.
POINTS = 200_000
FRF_POINTS = 20_000


def compare_costs(name, work, points, baseline, baseline_points, target):
    """Print the time per point of ``work`` over that of ``baseline``. The ratio should be at most ``target``."""
    best_times = np.full(2, np.inf)
    for _ in range(ROUNDS + 1):  # One round more, since the first compiles.
        for side, run in enumerate((work, baseline)):
            start = time.perf_counter()
            run()
            best_times[side] = min(best_times[side], time.perf_counter() - start)
    cost, base_cost = 1e6 * best_times / [points, baseline_points]
    ratio = cost / base_cost
    print(f"{name:28}{cost:8.2f} us over {base_cost:.2f} us: {ratio:6.2f}, target {target} {verdict(ratio <= target)}")


def compare_frf_with_bare_sum():
    """Time the analysis of an FRF beside a sum of its array on all cores, which only the memory's speed limits."""
    modal = modes(FRF_POINTS)
    stress = (modal_transfer(modal) @ modal.stress.reshape(40, -1)).reshape(1, len(FREQUENCY), -1, 6)
    frf = ff.FrequencyResponse(FREQUENCY, stress, stress_unit="MPa", unit_load="1 g", channels=["z"])
    parts = np.array_split(stress.reshape(-1).view(np.int64), os.cpu_count())
    with ThreadPoolExecutor(len(parts)) as pool:
        compare_costs(
            "an FRF, over a bare sum",
            work=lambda: ff.analyze(frf, EVENT, BASQUIN),
            points=FRF_POINTS,
            baseline=lambda: list(pool.map(np.sum, parts)),
            baseline_points=FRF_POINTS,
            target=1.5,
        )


def main():
    print(machine())
    compare_frf_with_bare_sum()
    plain_model = modes(POINTS)

    def compare_with_plain_run(name, model, event=EVENT, material=BASQUIN, *, target, **options):
        compare_costs(
            name,
            work=lambda: ff.analyze(model, event, material, **options),
            points=model.point_count,
            baseline=lambda: ff.analyze(plain_model, EVENT, BASQUIN),
            baseline_points=POINTS,
            target=target,
        )

    compare_with_plain_run("max-principal", modes(20_000), stress="max-principal", target=200)
    smaller_model = modes(100_000)
    for method in ("jiao-moan", "low-2010", "gao-moan"):
        compare_with_plain_run(method, smaller_model, method=method, target=20)
    event_with_means = EVENT.replace(mean_stress=np.random.default_rng(0).uniform(-50, 100, POINTS))
    for name in ("6061-T6", "7075-T6"):
        material = ff.Material.library(name)
        compare_with_plain_run(f"a mean per point, {name}", plain_model, event_with_means, material, target=3)
    compare_with_plain_run("400 modes", modes(100_000, count=400), target=37.5)


if __name__ == "__main__":
    main()
