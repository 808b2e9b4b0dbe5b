"""Sorting the sets of results of an Ansys harmonic run into FRFs.

Each frequency has two consecutive sets, with the real and the imaginary part of the response to a load of exp(+iωt). A
load step has the response to one load over a range of frequencies. A channel is one load with its FRF, and so usually
one load step.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.errors import join_names
from fe_fatigue.findings import Finding

from .run import AnsysRun, UnusableRunError

#: For each frequency of a load step, the indices in ``AnsysRun.sets`` of its real and its imaginary set.
_SetPairs = dict[float, tuple[int, int]]

#: Load steps are channels of one FRF if their frequencies agree within this fraction. A judgement: frequencies are
#: stored as doubles, so it only has to allow for round-off.
_FREQUENCY_TOLERANCE = 1e-9
_REMEDY = "Write stress at all frequencies (OUTRES,STRS,ALL), and expand both parts (HREXP,ALL)."


@dataclass(frozen=True, eq=False)
class HarmonicSets:
    """Which sets of results make up the FRF of each channel."""

    #: The frequencies that all channels share, in rising order.
    frequency: Floats
    #: ``set_index[frequency, real or imaginary]`` of each channel. The key is the number of its load step, as text.
    channels: dict[str, Ints]
    warnings: list[Finding]


def harmonic_sets(run: AnsysRun) -> HarmonicSets:
    """Find the channels of a harmonic run.

    Load steps over the same frequencies become separate channels. Load steps that continue each other in frequency
    are joined into one. Otherwise a load step whose frequencies are not the first step's is left out, with a warning.
    """
    pairs_by_step, warnings = _pair_sets(run)
    first_step = next(iter(pairs_by_step))
    if _steps_continue_in_frequency(pairs_by_step):
        text = (
            f"The load steps {join_names(pairs_by_step)} continue each other in frequency, and are joined into one "
            "sweep. "
            "Check that they have the same load."
        )
        warnings.append(Finding(text, "sweeps-joined"))
        joined: _SetPairs = {}
        for pairs in pairs_by_step.values():
            joined.update(pairs)
        pairs_by_step = {first_step: joined}

    frequency = sorted(pairs_by_step[first_step])
    channels = {}
    unused_steps = []
    for step, pairs in pairs_by_step.items():
        step_frequency = sorted(pairs)
        if len(pairs) == len(frequency) and np.allclose(step_frequency, frequency, rtol=_FREQUENCY_TOLERANCE, atol=0):
            channels[str(step)] = np.array([pairs[hertz] for hertz in step_frequency])
        else:
            unused_steps.append(step)
    if unused_steps:
        text = (
            f"Load step {join_names(unused_steps)} is not used: "
            f"its frequencies differ from those of load step {first_step}."
        )
        warnings.append(Finding(text, "step-not-used"))
    return HarmonicSets(np.array(frequency), channels, warnings)


def _steps_continue_in_frequency(pairs_by_step: dict[int, _SetPairs]) -> bool:
    """Whether the load steps cover different bands that do not overlap, although they may share an end."""
    bands = sorted((min(pairs), max(pairs)) for pairs in pairs_by_step.values())
    if bands[0] == bands[-1]:  # There is only one step, or all steps have the same band.
        return False
    return all(end <= next_start for (_, end), (next_start, _) in itertools.pairwise(bands))


def _pair_sets(run: AnsysRun) -> tuple[dict[int, _SetPairs], list[Finding]]:
    """The pairs of sets with stress in each load step, and warnings about frequencies and steps without stress."""
    sets = run.sets
    sets_with_stress = set(run.sets_with_stress)
    pairs_by_step: dict[int, _SetPairs] = {}
    for index, (first, second) in enumerate(itertools.pairwise(sets)):
        is_real_then_imaginary = not first.is_imaginary and second.is_imaginary
        is_same_solution = first.frequency == second.frequency and first.load_step == second.load_step
        if is_real_then_imaginary and is_same_solution and {index, index + 1} <= sets_with_stress:
            pairs_by_step.setdefault(first.load_step, {})[first.frequency] = index, index + 1
    if not pairs_by_step:
        raise UnusableRunError(
            f"None of the {len(sets):,} sets of results has both real and imaginary stress. {_REMEDY}"
        )

    warnings = []
    unpaired_frequencies = {
        result_set.frequency
        for result_set in sets
        if result_set.load_step in pairs_by_step and result_set.frequency not in pairs_by_step[result_set.load_step]
    }
    if unpaired_frequencies:
        text = (
            f"{len(unpaired_frequencies):,} frequencies that were solved lack their stress, or half of it, and are "
            f"left out (the first is {min(unpaired_frequencies):g} Hz). {_REMEDY}"
        )
        warnings.append(Finding(text, "frequencies-without-stress", severe=True))
    steps_without_stress = sorted({result_set.load_step for result_set in sets} - pairs_by_step.keys())
    if steps_without_stress:
        text = f"Load step {join_names(steps_without_stress)} has no stress. {_REMEDY}"
        warnings.append(Finding(text, "step-not-used"))
    return pairs_by_step, warnings
