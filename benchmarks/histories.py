"""A measured record on 40 modes, against a loop over the points with NumPy and pyLife's compiled counter.

    python benchmarks/histories.py

The target is 10 times the speed, on one thread and by CPU time. Ours is the whole analysis, with its checks. The loop
is given the modal coordinates, counts the von Mises stress with the sign of the trace, and does not interpolate peaks.
Memory must not grow with points times samples.
"""

import sys
import time
import tracemalloc

import numpy as np
from common import BASQUIN, LOAD, C, K, machine, modes, verdict
from pylife.stress import rainflow as pylife
from threadpoolctl import threadpool_limits

import fe_fatigue as ff
from fe_fatigue import timedomain as td

RATE, SECONDS, POINTS, LOOPED = 20_000, 10, 4000, 100


def cpu_time(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def with_stress(response, stress):
    names = {"stress_unit": "MPa", "unit_load": "1 g", "channels": response.channels}
    return ff.Model(ff.ModalResponse(response.frequency, stress, response.modal_force, damping=0.02, **names))


def looped(coordinates, stress):
    damage = np.empty(stress.shape[1])
    for point in range(len(damage)):
        xx, yy, zz, xy, yz, zx = stress[:, point].T @ coordinates
        size = np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * (xy**2 + yz**2 + zx**2))
        signed = np.copysign(size, xx + yy + zz)
        loops = pylife.FourPointDetector(recorder=pylife.LoopValueRecorder()).process(signed).recorder
        damage[point] = ((np.abs(loops.values_from - loops.values_to) / 2) ** K).sum() / C
    return damage


def peak_bytes(response, event):
    tracemalloc.start()
    ff.analyze(response, event, BASQUIN, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main():
    print(machine())
    values, response = td.synthesize(LOAD, SECONDS, sample_rate=RATE), modes(POINTS)
    event, count = ff.Event({"z": ff.History(values, RATE, "g")}), len(response.frequency)
    ff.analyze(modes(2), event, BASQUIN)
    ours = cpu_time(lambda: ff.analyze(response, event, BASQUIN, threads=1), 3)[0] / POINTS

    unit_modes = with_stress(response, np.eye(count)[..., None])
    transient = td.modal_transient(unit_modes, {"z": values}, sample_rate=RATE, unit="g", points=range(count))
    coordinates = np.ascontiguousarray(transient.stress[..., 0].T)
    with threadpool_limits(1):
        theirs = cpu_time(lambda: looped(coordinates, response.stress[:, :LOOPED].astype(float)), 3)[0] / LOOPED
    print(
        f"{len(values):,} samples, per point: {1e3 * ours:.3f} ms; the loop {1e3 * theirs:.2f} ms "
        f"({theirs / ours:.1f}x, target 10x)"
    )

    few, many = (peak_bytes(modes(points), event) for points in (POINTS // 2, 2 * POINTS))
    print(f"Peak memory: {few / 1e6:.0f} MB for {POINTS // 2:,} points, and {many / 1e6:.0f} MB for {2 * POINTS:,}")
    met = theirs >= 10 * ours and many < 1.25 * few
    print(f"Targets {verdict(met)}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
