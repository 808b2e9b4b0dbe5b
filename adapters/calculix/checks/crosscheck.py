"""A sweep against the modes in its own file.

At a sample of nodes the sweep is split into its modes, σ = Σ σr qr. Each qr must be that of an oscillator under a
constant force, qr (ωr² − ω² + i cr ω) = Fr, and under base motion Fr must be Γr times the acceleration.
"""

from dataclasses import dataclass

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.findings import Finding

#: The sample is this many runs of this many nodes, so that a large file is read in few places.
_RUNS, _RUN_LENGTH = 16, 64
#: Beyond this condition number, stress of six digits does not tell the modes apart.
_WORST_CONDITION = 1e3
#: Only to weigh the frequencies.
_TYPICAL_DAMPING = 0.02
_TOLERANCE = 0.05


def sample(count: int) -> Ints:
    """Positions spread over ``count`` points."""
    starts = np.linspace(0, max(0, count - _RUN_LENGTH), _RUNS).astype(np.int64)
    return np.unique(starts[:, None] + np.arange(min(count, _RUN_LENGTH)))


@dataclass(frozen=True)
class Split:
    """By frequency, the share of the stress that is ``foreign`` to the modes, and that a constant load leaves
    ``unexplained``. By mode, that load's complex ``force``, and the ``peak`` stress of a force of 1."""

    frequency: Floats
    foreign: Floats
    unexplained: Floats
    force: Array
    peak: Floats

    def doubts(self, step: str) -> list[Finding]:
        if self.foreign.max() > _TOLERANCE:
            text = (
                f"The sweep of step {step} is not a sum of its own modes: at {self._worst(self.foreign)} of its stress "
                "is in none of them. Use the modes."
            )
            return [Finding(text, "sweep-not-modal", severe=True)]
        if self.unexplained.max() > _TOLERANCE:
            text = (
                f"The sweep of step {step} is not the response of its modes to a load that is the same at all "
                f"frequencies: at {self._worst(self.unexplained)} of its stress is unexplained. Remove any AMPLITUDE "
                "from the load, or use the modes."
            )
            return [Finding(text, "load-varies", severe=True)]
        return []

    def _worst(self, shares: Floats) -> str:
        return f"the frequency {self.frequency[shares.argmax()]:.5g}, {min(shares.max(), 1):.0%}"

    def base_motion_doubts(self, step: str, factors: Floats, acceleration: float, tolerance: float) -> list[Finding]:
        """``factors[mode, xyz]`` is Γ. The base may move along any direction."""
        found, per_axis = self.force * self.peak, factors * self.peak[:, None] * acceleration
        fitted = np.linalg.lstsq(per_axis, found, rcond=1e-4)[0]
        # An axis along which no mode moves takes any value in the fit, so the plain axes are tried too.
        candidates = [*per_axis.T, per_axis @ fitted / (np.linalg.norm(fitted) or 1)]
        expected = max(candidates, key=lambda one: 2 * abs(np.vdot(one, found)) - np.vdot(one, one).real)
        miss = np.linalg.norm(found - expected * np.exp(1j * np.angle(np.vdot(expected, found))))
        if miss <= tolerance * np.linalg.norm(found):
            return []
        text = (
            f"The load of step {step} is not base motion of unit_load: by its own modes, the stress is "
            f"{miss / np.linalg.norm(found):.0%} away from that in any direction. Check units and unit_load, and that "
            "GRAV acts on all elements. In a sweep ccx puts none on point masses: use the modes, or add their weight "
            "as a *CLOAD."
        )
        return [Finding(text, "load-differs", severe=True)]


def split(frequency: Floats, sweep: Array, natural: Floats, modes: Array) -> Split | None:
    """Of ``sweep[frequency, point, component]`` into ``modes[mode, point, component]``, if they can be told apart."""
    shapes, stress = modes.reshape(len(modes), -1).astype(float), sweep.reshape(len(sweep), -1).astype(complex)
    if not (np.isfinite(shapes).all() and np.isfinite(stress).all()):
        return None
    sizes, total = np.linalg.norm(shapes, axis=1), np.linalg.norm(stress, axis=1)
    if not (sizes.all() and total.all()) or len(shapes) > shapes.shape[1] / 2:
        return None
    shapes /= sizes[:, None]
    if np.linalg.cond(shapes) > _WORST_CONDITION:
        return None
    amounts = stress @ np.linalg.pinv(shapes)
    foreign = np.linalg.norm(stress - amounts @ shapes, axis=1) / total
    omega, forces, peaks, misses = 2 * np.pi * frequency, [], [], []
    for amount, own, size in zip(amounts.T, 2 * np.pi * natural, sizes, strict=True):
        gain = 1 / abs(own**2 - omega**2 + 2j * _TYPICAL_DAMPING * own * omega)
        ones = np.ones(len(omega))
        terms = np.column_stack([ones, 1j * ones, -1j * omega * amount]) * (gain / total)[:, None]
        target = amount * (own**2 - omega**2) * gain / total
        scale = np.maximum(np.linalg.norm(terms, axis=0), np.finfo(float).tiny)
        matrix = np.vstack([terms.real, terms.imag]) / scale
        fit = np.linalg.lstsq(matrix, np.concatenate([target.real, target.imag]), rcond=None)[0] / scale
        forces.append(complex(*fit[:2]) / size)
        peaks.append(size * gain.max())
        misses.append(target - terms @ fit)
    unexplained = np.linalg.norm(np.transpose(misses) @ shapes, axis=1)
    return Split(frequency, foreign, unexplained, np.array(forces), np.array(peaks))
