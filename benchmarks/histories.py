"""Time the analysis of a record on 40 modes, beside a loop over the points with NumPy and pyLife's compiled counter.

    python benchmarks/histories.py

The target is 10 times the loop's speed, on one thread and by processor time. Our time is that of the whole analysis,
with its checks. The loop has less to do: it is given the modal coordinates, counts the von Mises stress with the sign
of the trace, and does not interpolate peaks. A second target is that memory does not grow with points times samples.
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

SAMPLE_RATE = 20_000
SECONDS = 10
POINTS = 4000
#: The loop is given only the first of those points.
LOOP_POINTS = 100
#: Four times the points may take at most this many times the memory.
MAX_MEMORY_GROWTH = 1.25


def best_cpu_time(work, repeats=3):
    """The shortest processor time of several calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def modal_coordinates(response, acceleration):
    """``coordinates[mode, sample]`` of the modes of ``response``, under a base ``acceleration`` in g.

    They are the stress of a model in which mode i has a stress of 1 at point i, and none elsewhere.
    """
    mode_count = len(response.frequency)
    unit_stress = np.eye(mode_count)[..., None]
    options = {"damping": 0.02, "stress_unit": "MPa", "unit_load": "1 g", "channels": response.channels}
    model = ff.Model(ff.ModalResponse(response.frequency, unit_stress, response.modal_force, **options))
    loads = {"z": acceleration}
    transient = td.modal_transient(model, loads, sample_rate=SAMPLE_RATE, unit="g", points=range(mode_count))
    return np.ascontiguousarray(transient.stress[..., 0].T)


def damage_by_loop(coordinates, stress):
    """The rainflow damage of one point after another, from the mode shapes ``stress[mode, point, component]``."""
    damage = np.empty(stress.shape[1])
    for point in range(len(damage)):
        xx, yy, zz, xy, yz, zx = stress[:, point].T @ coordinates
        von_mises = np.sqrt(((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * (xy**2 + yz**2 + zx**2))
        signed_von_mises = np.copysign(von_mises, xx + yy + zz)
        cycles = pylife.FourPointDetector(recorder=pylife.LoopValueRecorder()).process(signed_von_mises).recorder
        amplitude = np.abs(cycles.values_from - cycles.values_to) / 2
        damage[point] = (amplitude**K).sum() / C
    return damage


def peak_bytes(response, event):
    """The most memory that an analysis on one thread allocates, on top of the model."""
    tracemalloc.start()
    ff.analyze(response, event, BASQUIN, threads=1)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def main():
    print(machine())
    acceleration = td.synthesize(LOAD, SECONDS, sample_rate=SAMPLE_RATE)
    response = modes(POINTS)
    event = ff.Event({"z": ff.History(acceleration, SAMPLE_RATE, "g")})
    ff.analyze(modes(2), event, BASQUIN)  # This compiles the kernels.
    our_cost = best_cpu_time(lambda: ff.analyze(response, event, BASQUIN, threads=1)) / POINTS

    coordinates = modal_coordinates(response, acceleration)
    with threadpool_limits(1):
        loop_time = best_cpu_time(lambda: damage_by_loop(coordinates, response.stress[:, :LOOP_POINTS].astype(float)))
    loop_cost = loop_time / LOOP_POINTS
    print(
        f"{len(acceleration):,} samples, per point: {1e3 * our_cost:.3f} ms; the loop {1e3 * loop_cost:.2f} ms "
        f"({loop_cost / our_cost:.1f}x, target 10x)"
    )

    few_points, many_points = POINTS // 2, 2 * POINTS
    small_peak = peak_bytes(modes(few_points), event)
    large_peak = peak_bytes(modes(many_points), event)
    print(
        f"Peak memory: {small_peak / 1e6:.0f} MB for {few_points:,} points, "
        f"and {large_peak / 1e6:.0f} MB for {many_points:,}"
    )
    met = loop_cost >= 10 * our_cost and large_peak < MAX_MEMORY_GROWTH * small_peak
    print(f"Targets {verdict(met)}")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
