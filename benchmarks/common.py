"""What the benchmarks share: a material, a random load, a model with 40 modes, and ways to time and to print."""

import os
import platform
import time

import numpy as np

import fe_fatigue as ff

#: The exponent and the constant of the Basquin curve N · S^K = C, for stress amplitudes S in MPa.
K, C = 7.3, 6.853e19
BASQUIN = ff.Material(ff.Basquin(K, C, unit="MPa", measure="amplitude"))
LOAD = ff.PSD.standard("navmat-p9492")
#: The event lasts one second, so its damage is also the damage per second.
EVENT = ff.Event({"z": LOAD}, duration=1)
#: The frequencies in Hz at which FRFs and stress PSDs are sampled.
FREQUENCY = np.linspace(20, 2000, 1000)


def modes(points, count=40, channels=("z",)):
    """A modal response with ``count`` random mode shapes in single precision, and no mesh.

    The modal forces are scaled so that ``LOAD`` gives an RMS stress of some tens of MPa.
    """
    rng = np.random.default_rng(0)
    natural = np.geomspace(100, 2400, count)
    stress = np.empty((count, points, 6), np.float32)
    for mode_stress in stress:
        rng.standard_normal(dtype=np.float32, out=mode_stress)
    force = rng.standard_normal((len(channels), count)) * 0.15 * (2 * np.pi * natural) ** 2 * np.sqrt(100 / natural)
    return ff.ModalResponse(natural, stress, force, damping=0.02, stress_unit="MPa", unit_load="1 g", channels=channels)


def modal_transfer(modal):
    """``transfer[frequency, mode]`` of the first channel at ``FREQUENCY``. Times the mode shapes, it gives the FRF."""
    return modal.transfer(FREQUENCY)[:, 0].astype(np.complex64)


def best_time(work, repeats=5):
    """The shortest wall time in seconds of several calls of ``work``, and the last call's result.

    One more call comes first and is not timed, since it compiles the kernels.
    """
    result = work()
    times = []
    for _ in range(repeats):
        del result  # Otherwise the last result would be freed inside the timed call.
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def machine():
    """One line that describes this machine."""
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, numpy {np.__version__}"


def verdict(met):
    """The word to print after a target."""
    return "met" if met else "MISSED"
