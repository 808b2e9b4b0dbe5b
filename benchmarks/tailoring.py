"""Time the FDS and the ERS of a million samples on 200 oscillators, beside FatigueDS.

    python benchmarks/tailoring.py [PYTHON]

The FDS is the fatigue damage spectrum, and the ERS the extreme response spectrum. The target is 100 times the speed of
FatigueDS, with the same answer wherever a cycle has 50 samples or more. Where the two differ by more than a tolerance,
a third, exact calculation must show that the error is not ours.

FatigueDS needs numpy 2, which pyNastran does not allow, so it runs in a separate process. PYTHON is the interpreter of
an environment that has it; by default, this one.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

# Other packages are imported where they are used: FatigueDS's environment also runs this file, and may lack them.

SAMPLE_RATE = 20_000.0
SAMPLES = 1_000_000
#: The oscillators' quality factor, the S-N exponent, and the natural frequencies in Hz.
Q = 10
K = 8
NATURAL = np.geomspace(10, 2000, 200)
#: The oscillators whose answers are compared. They are the first ones, so an index among them is also one of NATURAL.
IS_WELL_SAMPLED = NATURAL <= SAMPLE_RATE / 50
#: The relative differences up to which the two programs count as agreeing.
FDS_TOLERANCE = 0.02
ERS_TOLERANCE = 0.005


class Timing(NamedTuple):
    """The wall time and the processor time of some work, in seconds."""

    wall: float
    cpu: float


def timed(work):
    """The ``Timing`` of one call, and its result."""
    wall_start = time.perf_counter()
    cpu_start = time.process_time()
    result = work()
    return Timing(time.perf_counter() - wall_start, time.process_time() - cpu_start), result


def fatigueds_process(folder):
    """The work of the separate process: from record.npy in ``folder``, write FatigueDS's results to peer.npz."""
    import FatigueDS

    def spectrum_of(record, natural):
        spectrum = FatigueDS.Spectrum(natural, Q=Q)
        spectrum.set_random_load((record, 1 / SAMPLE_RATE), unit="ms2")
        return spectrum

    record = np.load(folder / "record.npy")
    spectrum = spectrum_of(record, NATURAL)
    # FatigueDS takes the extreme of one sign only. The other sign comes from the negated record, and is not timed.
    negated = spectrum_of(-record, NATURAL[IS_WELL_SAMPLED])
    fds_time, _ = timed(lambda: spectrum.get_fds(K))
    ers_time, _ = timed(spectrum.get_ers)
    negated.get_ers()
    ers = np.maximum(spectrum.ers[IS_WELL_SAMPLED], negated.ers)
    np.savez(folder / "peer.npz", times=[fds_time, ers_time], fds=spectrum.fds, ers=ers)


def run_fatigueds(python, record):
    """FatigueDS's results, as ``run_ours`` returns them. Its ERS has only the well-sampled oscillators."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "record.npy", record)
        run = subprocess.run([python, __file__, "--peer", folder], capture_output=True, text=True)
        if run.returncode:
            sys.exit(f"FatigueDS did not run. Give the Python of an environment that has it.\n{run.stderr[-500:]}")
        return dict(np.load(Path(folder) / "peer.npz"))


def run_ours(record):
    """A dictionary of our ``fds``, our ``ers``, and the ``times[spectrum, clock]`` of the best of four runs of each."""
    import fe_fatigue as ff

    def best_run(spectrum_function, **options):
        def work():
            event = ff.Event({"z": ff.History(record, SAMPLE_RATE, "m/s^2")})
            return spectrum_function(event, NATURAL, q=Q, **options).value

        runs = [timed(work) for _ in range(4)]
        return min(runs, key=lambda run: run[0].wall)

    fds_time, fds = best_run(ff.tailoring.damage_spectrum, k=K)
    ers_time, ers = best_run(ff.tailoring.extreme_response)
    return {"times": np.array([fds_time, ers_time]), "fds": fds, "ers": ers}


def exact_fds_and_ers(record, natural):
    """One oscillator's damage and extreme, from its exact response at four times the rate and the package rainflow."""
    import rainflow

    # The response comes from an FFT, padded to a power of two so that the ringing dies out before it wraps round.
    length = 2 ** int(np.log2(2 * len(record)))
    ratio = np.fft.rfftfreq(length, 1 / SAMPLE_RATE) / natural
    response_lines = np.fft.rfft(record, length) / (1 - ratio**2 + 1j * ratio / Q)
    pseudo_acceleration = 4 * np.fft.irfft(response_lines, 4 * length)

    slope = np.diff(pseudo_acceleration)
    turning_points = pseudo_acceleration[1:-1][slope[1:] * slope[:-1] < 0]
    # The record counts as a block that repeats, so the count starts and ends at the highest peak.
    highest = turning_points.argmax()
    block = np.concatenate([turning_points[highest:], turning_points[: highest + 1]])
    displacement = block / (2 * np.pi * natural) ** 2
    damage = sum(count * (cycle_range / 2) ** K for cycle_range, count in rainflow.count_cycles(displacement))
    return damage, np.abs(pseudo_acceleration).max()


def make_record():
    """A random acceleration in m/s², which fades in and out over a second.

    The two programs assume different things about the time before a record, so this one starts and ends at rest.
    """
    import fe_fatigue as ff
    from fe_fatigue.timedomain import synthesize

    flat_psd = ff.PSD([5, 3000], [1, 1], "(m/s^2)^2/Hz")
    record = synthesize(flat_psd, SAMPLES / SAMPLE_RATE, sample_rate=SAMPLE_RATE)
    fade = np.interp(np.arange(SAMPLES), [0, SAMPLE_RATE, SAMPLES - 1 - SAMPLE_RATE, SAMPLES - 1], [0, 1, 1, 0])
    return record * fade


def compare_speed(ours, theirs):
    """Print the times of the FDS alone, and of both spectra together. Returns whether both meet the target."""
    met = True
    for name, spectrum_count in (("Damage spectrum", 1), ("With the extreme response", 2)):
        our_wall, our_cpu = ours["times"][:spectrum_count].sum(axis=0)
        their_wall, their_cpu = theirs["times"][:spectrum_count].sum(axis=0)
        print(
            f"{name}: {our_wall:.2f} s, FatigueDS {their_wall:.0f} s ({their_wall / our_wall:.0f}x, target 100x); "
            f"of CPU, {our_cpu:.2f} s and {their_cpu:.0f} s ({their_cpu / our_cpu:.0f}x)"
        )
        met &= their_wall >= 100 * our_wall
    return met


def compare_answers(ours, theirs, record):
    """Print how far the spectra differ. Returns whether ours is right wherever they differ by more than a tolerance.

    Right means within half of the tolerance of the exact answer.
    """
    fds_difference = np.abs(theirs["fds"] / ours["fds"] - 1)[IS_WELL_SAMPLED]
    ers_difference = np.abs(theirs["ers"] / ours["ers"][IS_WELL_SAMPLED] - 1)
    print(
        f"Up to {NATURAL[IS_WELL_SAMPLED][-1]:.0f} Hz the damage differs by {np.median(fds_difference):.2%} in the "
        f"median and {fds_difference.max():.2%} at most, and the extreme by {ers_difference.max():.2%} at most. "
        f"At {NATURAL[-1]:g} Hz FatigueDS has {theirs['fds'][-1] / ours['fds'][-1]:.2f} of our damage."
    )
    met = True
    for i in np.flatnonzero((fds_difference > FDS_TOLERANCE) | (ers_difference > ERS_TOLERANCE)):
        exact_fds, exact_ers = exact_fds_and_ers(record, NATURAL[i])
        our_fds_error = ours["fds"][i] / exact_fds - 1
        our_ers_error = ours["ers"][i] / exact_ers - 1
        print(
            f"At {NATURAL[i]:.1f} Hz, against the exact response: "
            f"our damage {our_fds_error:+.2%} and extreme {our_ers_error:+.2%}; "
            f"FatigueDS {theirs['fds'][i] / exact_fds - 1:+.2%} and {theirs['ers'][i] / exact_ers - 1:+.2%}."
        )
        met &= abs(our_fds_error) < FDS_TOLERANCE / 2 and abs(our_ers_error) < ERS_TOLERANCE / 2
    return met


def main(python):
    from common import machine, verdict

    print(machine())
    record = make_record()
    theirs = run_fatigueds(python, record)
    ours = run_ours(record)
    is_fast = compare_speed(ours, theirs)
    is_right = compare_answers(ours, theirs, record)
    met = is_fast and is_right
    print(f"Targets {verdict(met)}")
    return 0 if met else 1


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peer"]:
        fatigueds_process(Path(sys.argv[2]))
    else:
        sys.exit(main(sys.argv[1] if len(sys.argv) > 1 else sys.executable))
