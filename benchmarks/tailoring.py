"""The damage spectrum and the extreme response of a million samples on 200 oscillators, against FatigueDS.

    python benchmarks/tailoring.py [PYTHON]

FatigueDS needs numpy 2, which pyNastran does not allow, so it runs in a process of its own. PYTHON is the interpreter
of an environment that has it; by default, this one. The target is 100 times its speed, with the same answer where a
cycle has 50 samples or more. It takes the extreme from one sign, so that is compared on the record and its negative.
Wherever the two differ by more than the limit, a third calculation must show that the error is not ours.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

RATE, SAMPLES, Q, K = 20_000.0, 1_000_000, 10, 8
NATURAL = np.geomspace(10, 2000, 200)
AMPLE = NATURAL <= RATE / 50
LIMITS = np.array([0.02, 0.005])  # on the damage, and on the extreme


def timed(work):
    """Wall and CPU seconds, and the result."""
    start = time.perf_counter(), time.process_time()
    result = work()
    return np.subtract((time.perf_counter(), time.process_time()), start), result


def peer(folder):
    import FatigueDS

    def loaded(record, natural):
        spectrum = FatigueDS.Spectrum(natural, Q=Q)
        spectrum.set_random_load((record, 1 / RATE), unit="ms2")
        return spectrum

    record = np.load(folder / "record.npy")
    whole, negative = loaded(record, NATURAL), loaded(-record, NATURAL[AMPLE])
    times = timed(lambda: whole.get_fds(K))[0], timed(whole.get_ers)[0]
    negative.get_ers()
    np.savez(folder / "peer.npz", times=times, fds=whole.fds, ers=np.maximum(whole.ers[AMPLE], negative.ers))


def referee(record, natural):
    """One oscillator's damage and extreme, from its exact response at four times the rate and the package rainflow."""
    import rainflow

    length = 2 ** int(np.log2(2 * len(record)))
    ratio = np.fft.rfftfreq(length, 1 / RATE) / natural
    motion = 4 * np.fft.irfft(np.fft.rfft(record, length) / (1 - ratio**2 + 1j * ratio / Q), 4 * length)
    turns = motion[1:-1][np.diff(motion)[1:] * np.diff(motion)[:-1] < 0]
    block = np.r_[turns[turns.argmax() :], turns[: turns.argmax() + 1]] / (2 * np.pi * natural) ** 2
    return sum(count * (size / 2) ** K for size, count in rainflow.count_cycles(block)), np.abs(motion).max()


def main(python):
    from common import machine, verdict

    import fe_fatigue as ff
    from fe_fatigue.timedomain import synthesize

    print(machine())
    record = synthesize(ff.PSD([5, 3000], [1, 1], "(m/s^2)^2/Hz"), SAMPLES / RATE, sample_rate=RATE)
    # The two programs assume different things of the time before a record, so this one starts and ends at rest.
    record = record * np.interp(np.arange(SAMPLES), [0, RATE, SAMPLES - 1 - RATE, SAMPLES - 1], [0, 1, 1, 0])

    def ours(spectrum, **options):
        def work():
            return spectrum(ff.Event({"z": ff.History(record, RATE, "m/s^2")}), NATURAL, q=Q, **options).value

        return min((timed(work) for _ in range(4)), key=lambda trial: trial[0][0])

    with tempfile.TemporaryDirectory() as name:
        np.save(Path(name) / "record.npy", record)
        done = subprocess.run([python, __file__, "--peer", name], capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"FatigueDS did not run. Give the Python of an environment that has it.\n{done.stderr[-500:]}")
        theirs = dict(np.load(Path(name) / "peer.npz"))
    (fds_time, fds), (ers_time, ers) = ours(ff.tailoring.damage_spectrum, k=K), ours(ff.tailoring.extreme_response)

    met = True
    rows = (
        ("Damage spectrum", fds_time, theirs["times"][0]),
        ("With the extreme response", fds_time + ers_time, sum(theirs["times"])),
    )
    for name, our_time, their_time in rows:
        print(
            f"{name}: {our_time[0]:.2f} s, FatigueDS {their_time[0]:.0f} s "
            f"({their_time[0] / our_time[0]:.0f}x, target 100x); "
            f"of CPU, {our_time[1]:.2f} s and {their_time[1]:.0f} s ({their_time[1] / our_time[1]:.0f}x)"
        )
        met &= their_time[0] >= 100 * our_time[0]
    damage, extreme = np.abs(theirs["fds"] / fds - 1), np.abs(theirs["ers"] / ers[AMPLE] - 1)
    print(
        f"Up to {NATURAL[AMPLE][-1]:.0f} Hz the damage differs by {np.median(damage[AMPLE]):.2%} in the median and "
        f"{damage[AMPLE].max():.2%} at most, and the extreme by {extreme.max():.2%} at most. At {NATURAL[-1]:g} Hz "
        f"FatigueDS has {theirs['fds'][-1] / fds[-1]:.2f} of our damage."
    )
    for i in np.flatnonzero((damage[AMPLE] > LIMITS[0]) | (extreme > LIMITS[1])):
        both = [[fds[i], ers[i]], [theirs["fds"][i], theirs["ers"][i]]]
        our_error, their_error = np.divide(both, referee(record, NATURAL[i])) - 1
        print(
            f"At {NATURAL[i]:.1f} Hz, against the exact response: "
            f"our damage {our_error[0]:+.2%} and extreme {our_error[1]:+.2%}; "
            f"FatigueDS {their_error[0]:+.2%} and {their_error[1]:+.2%}."
        )
        met &= (np.abs(our_error) < LIMITS / 2).all()
    print(f"Targets {verdict(met)}")
    return 0 if met else 1


if __name__ == "__main__":
    if sys.argv[1:2] == ["--peer"]:
        peer(Path(sys.argv[2]))
    else:
        sys.exit(main(sys.argv[1] if sys.argv[1:] else sys.executable))
