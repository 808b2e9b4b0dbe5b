"""The sweeps of a harmonic run. Each frequency has a real and an imaginary set, for a load of exp(+iωt)."""

import itertools
from dataclasses import dataclass

import numpy as np

from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.errors import listing
from fe_fatigue.findings import Finding

from .run import Run, Unusable

#: The positions of the two sets of each frequency.
_Pairs = dict[float, tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Sweeps:
    """``channels`` are named after load steps, and have ``sets[frequency, real or imaginary]``."""

    frequency: Floats
    channels: dict[str, Ints]
    warnings: list[Finding]


def sweeps_of(run: Run) -> Sweeps:
    """Load steps over the same frequencies are channels. Those that continue each other are one sweep."""
    steps, warnings = _pairs(run)
    first, *others = steps
    bands = sorted((min(pairs), max(pairs)) for pairs in steps.values())
    if others and bands[0] != bands[-1] and all(a[1] <= b[0] for a, b in itertools.pairwise(bands)):
        text = (
            f"The load steps {listing(steps)} continue each other in frequency, and are joined into one sweep. "
            "Check that they have the same load."
        )
        warnings.append(Finding(text, "sweeps-joined"))
        steps = {first: {f: sets for pairs in steps.values() for f, sets in pairs.items()}}
    frequency = sorted(steps[first])
    alike = {
        str(step): np.array([pairs[f] for f in sorted(pairs)])
        for step, pairs in steps.items()
        if len(pairs) == len(frequency) and np.allclose(sorted(pairs), frequency, 1e-9, 0)
    }
    if unlike := [step for step in steps if str(step) not in alike]:
        text = f"Load step {listing(unlike)} is not used: its frequencies differ from those of load step {first}."
        warnings.append(Finding(text, "step-not-used"))
    return Sweeps(np.array(frequency), alike, warnings)


def _pairs(run: Run) -> tuple[dict[int, _Pairs], list[Finding]]:
    sets, with_stress = run.sets, set(run.with_stress)
    steps: dict[int, _Pairs] = {}
    for index, (real, imaginary) in enumerate(itertools.pairwise(sets)):
        is_pair = imaginary.imaginary and not real.imaginary and real.value == imaginary.value
        if is_pair and real.step == imaginary.step and {index, index + 1} <= with_stress:
            steps.setdefault(real.step, {})[real.value] = index, index + 1
    remedy = "Write stress at all frequencies (OUTRES,STRS,ALL), and expand both parts (HREXP,ALL)."
    if not steps:
        raise Unusable(f"None of the {len(sets):,} sets of results has both real and imaginary stress. {remedy}")
    lacking = {one.value for one in sets if one.step in steps and one.value not in steps[one.step]}
    warnings = []
    if lacking:
        text = (
            f"{len(lacking):,} frequencies that were solved lack their stress, or half of it, and are left out "
            f"(the first is {min(lacking):g} Hz). {remedy}"
        )
        warnings.append(Finding(text, "frequencies-without-stress", severe=True))
    if bare := sorted({one.step for one in sets} - steps.keys()):
        warnings.append(Finding(f"Load step {listing(bare)} has no stress. {remedy}", "step-not-used"))
    return steps, warnings
