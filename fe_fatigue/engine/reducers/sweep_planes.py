"""The search for the plane on which a swept sine does the greatest damage.

Damage is a convex function of the squared amplitudes. So, given any plane, weight each frequency by the slope of its
damage on that plane: the plane of greatest weighted variance is then always at least as damaging. Repeating that step
climbs to a local maximum. The climb starts from several resonances, and is made for several S-N exponents, so that the
material can be chosen afterwards.

k is the S-N exponent: damage ∝ amplitude^k. The "criterion" is the user's critical-plane criterion. From a covariance
of the stress components it finds each point's plane, and a "form": the formula for the equivalent stress on that plane.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...criteria.base import Criterion, Form
from ...spectral.positions import MAX_POSITIONS, sampled_positions
from .base import require_finite_points
from .tones import tone_covariance

#: The starting planes are found for this S-N exponent, which lies in the middle of the usual ones.
_TYPICAL_EXPONENT = 6.0
#: A plane is kept for each of these exponents. They span the usual curves, and 60 stands for an endurance limit that
#: only the highest peak passes.
_EXPONENTS = (_TYPICAL_EXPONENT, 3.5, 11.0, 60.0)
#: The number of resonances to start from, and of steps for each exponent. Both are judgements of accuracy against time.
_STARTING_RESONANCES = 3
_STEPS_PER_EXPONENT = 2
#: A floor on the stress as a divisor, for points that have none. Its square is still a normal number.
_STRESS_FLOOR = 1e-150
#: The same for values that are scaled to at most 1.
_SCALED_FLOOR = 1e-100


class _Candidate(NamedTuple):
    """One candidate plane at each point."""

    form: Form
    #: ``[1, xyz, point]``.
    normal: Floats
    #: ``[frequency, point]``: the squared amplitude on the plane.
    squared_amplitude: Floats
    #: ``[1, point, component, component]``: the covariance whose critical plane it is.
    covariance: Floats


def sweep_planes(
    criterion: Criterion, stress: Array, time_fraction: Floats, frequency: Floats
) -> tuple[list[Form], Floats]:
    """The most damaging plane for each of a few S-N exponents: their forms, and their ``normals[plane, xyz, point]``.

    ``stress[frequency, point, component]`` is complex, and each frequency stands for a ``time_fraction`` of the sweep.
    """
    stress, magnitude, cycles = _thinned_and_scaled(stress, time_fraction, frequency)
    points = np.arange(magnitude.shape[1])

    def critical_plane(covariance: Floats) -> _Candidate:
        (form,), normal = criterion.forms_at(lambda: covariance)
        assert normal is not None
        return _Candidate(form, normal, form.square(stress), covariance)

    def climb_from(squared_amplitude: Floats, k: float) -> _Candidate:
        """One step of the climb. With s = amplitude², damage ∝ s^(k/2), so its slope is ∝ s^(k/2 − 1)."""
        relative = squared_amplitude / np.maximum(squared_amplitude.max(axis=0), _SCALED_FLOOR)
        damage_slope = cycles * relative ** (k / 2 - 1)
        return critical_plane(tone_covariance(stress, damage_slope))

    # One start is the sweep as a whole. Each other is the strongest frequency whose stress is unlike those before it.
    candidates = [climb_from(magnitude**2, _TYPICAL_EXPONENT)]
    # The score is a judgement of a frequency's strength: its damage at k = 6, with less weight on the cycle count.
    score = magnitude**6 * np.sqrt(cycles)
    direction = stress / np.maximum(magnitude, _SCALED_FLOOR)[..., None]
    for _ in range(_STARTING_RESONANCES):
        strongest = score.argmax(axis=0)
        start = critical_plane(tone_covariance(stress[strongest, points][None], np.ones((1, len(points)))))
        candidates.append(climb_from(start.squared_amplitude, _TYPICAL_EXPONENT))
        # The squared cosine between the tensors: 1 if proportional to the one just used, and 0 if orthogonal to it.
        likeness = np.abs(np.einsum("fpc,pc->fp", direction, direction[strongest, points].conj())) ** 2
        score = score * (1 - likeness)

    planes = []
    for k in _EXPONENTS:
        for _ in range(_STEPS_PER_EXPONENT):
            best_squared_amplitude, _ = _most_damaging(candidates, cycles, k)
            candidates.append(climb_from(best_squared_amplitude, k))
        _, best_covariance = _most_damaging(candidates, cycles, k)
        planes.append(critical_plane(best_covariance))
    return [plane.form for plane in planes], np.concatenate([plane.normal for plane in planes])


def _thinned_and_scaled(stress: Array, time_fraction: Floats, frequency: Floats) -> tuple[Array, Floats, Floats]:
    """The stress, its magnitude and its cycles per second, at the few frequencies that stand for each point's sweep.

    The last two are ``[frequency, point]``. Each point's largest magnitude is scaled to 1, so that high powers of it
    cannot overflow.
    """
    as_real = stress.view(float)
    magnitude = require_finite_points(np.sqrt(np.einsum("fpc,fpc->fp", as_real, as_real)), point_axis=1)
    cycles = (time_fraction * frequency)[:, None] + np.zeros_like(magnitude)
    if len(time_fraction) > MAX_POSITIONS:
        points = np.arange(magnitude.shape[1])
        kept, kept_time_fraction = sampled_positions(
            magnitude, frequency[:, None] + np.zeros_like(magnitude), time_fraction
        )
        stress = stress[kept, points]
        magnitude = magnitude[kept, points]
        cycles = kept_time_fraction * frequency[kept]
    largest = np.maximum(magnitude.max(axis=0), _STRESS_FLOOR)
    return stress / largest[:, None], magnitude / largest, cycles


def _most_damaging(candidates: Sequence[_Candidate], cycles: Floats, k: float) -> tuple[Floats, Floats]:
    """The ``squared_amplitude`` and the ``covariance`` of each point's worst candidate, at the exponent ``k``."""
    squared_amplitudes = np.array([candidate.squared_amplitude for candidate in candidates])
    covariances = np.concatenate([candidate.covariance for candidate in candidates])
    damage = np.einsum("nfp,fp->np", squared_amplitudes ** (k / 2), cycles)
    best = damage.argmax(axis=0)
    points = np.arange(cycles.shape[1])
    return squared_amplitudes[best, :, points].T, covariances[best, points][None]
