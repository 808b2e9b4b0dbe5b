"""Checking a harmonic response of CalculiX, whose solver is ccx, against the modes in the same file.

At a sample of nodes, the stress at each frequency is decomposed into the stress of the modes, σ = Σ σr qr. A right
solution then passes three tests:

1. The modes account for all of the stress.
2. Each modal coordinate qr is that of an SDOF oscillator under a constant force Fr: qr (ωr² − ω² + i cr ω) = Fr.
3. Under base motion, Fr is the participation factor Γr times the acceleration, but for a phase that all modes share.

Here r counts the modes: σr is a mode's stress (its shape), ωr its natural frequency, and cr its damping per unit modal
mass. ω is the frequency of the load. ``step`` is the number of the harmonic step in the deck, for messages.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.findings import Finding

#: The sample is this many runs of neighbouring nodes, of this length, so that a large file is read in few places.
_SAMPLE_RUNS = 16
_SAMPLE_RUN_LENGTH = 64
#: The decomposition is not tried if the modes' stress has a higher condition number than this. Stress in text has six
#: digits, and this leaves three of them to the modal coordinates.
_MAX_CONDITION = 1e3
#: This damping ratio only weights the frequencies and the modes. The true damping is fitted. It is a usual value for
#: metal parts.
_TYPICAL_DAMPING = 0.02
#: Tests 1 and 2 fail if more than this fraction of the stress is left over at any frequency. A judgement: rounding
#: stays far below this, and ccx's known faults far above.
_MAX_LEFTOVER_STRESS = 0.05
#: In fitting the direction of base motion, a direction is ignored if it excites the modes less than this fraction as
#: much as the best one. A judgement: factors that small are round-off, as along an axis of symmetry.
_DIRECTION_CUTOFF = 1e-4


def sample_points(point_count: int) -> Ints:
    """The indices of a sample that is spread over this many points."""
    run_starts = np.linspace(0, max(0, point_count - _SAMPLE_RUN_LENGTH), _SAMPLE_RUNS).astype(np.int64)
    return np.unique(run_starts[:, None] + np.arange(min(point_count, _SAMPLE_RUN_LENGTH)))


@dataclass(frozen=True)
class ModalDecomposition:
    """How well a harmonic response is explained by its modes, and by what modal forces."""

    #: The frequencies of the load, in cycles per the solver's unit of time.
    frequency: Floats
    #: ``[frequency]``: the fraction of the stress that is in none of the modes.
    non_modal_fraction: Floats
    #: ``[frequency]``: the fraction of the stress that constant modal forces do not explain.
    unexplained_fraction: Floats
    #: ``[mode]``: those forces, which are complex.
    modal_force: Array
    #: ``[mode]``: the highest stress that a modal force of 1 gives in the band, as a norm over the sample.
    peak_stress: Floats

    def check_fit(self, step: int) -> list[Finding]:
        """Tests 1 and 2: warn unless the stress is the response of the modes to a constant load."""
        if self.non_modal_fraction.max() > _MAX_LEFTOVER_STRESS:
            worst = self._describe_worst(self.non_modal_fraction)
            text = (
                f"The sweep of step {step} is not a sum of its own modes: at {worst} of its stress "
                "is in none of them. Use the modes."
            )
            return [Finding(text, "sweep-not-modal", severe=True)]
        if self.unexplained_fraction.max() > _MAX_LEFTOVER_STRESS:
            worst = self._describe_worst(self.unexplained_fraction)
            text = (
                f"The sweep of step {step} is not the response of its modes to a load that is the same at all "
                f"frequencies: at {worst} of its stress is unexplained. Remove any AMPLITUDE "
                "from the load, or use the modes."
            )
            return [Finding(text, "load-varies", severe=True)]
        return []

    def _describe_worst(self, fractions: Floats) -> str:
        """The worst frequency and its fraction, for the middle of a sentence: "the frequency 120, 35%"."""
        return f"the frequency {self.frequency[fractions.argmax()]:.5g}, {min(fractions.max(), 1):.0%}"

    def check_base_motion(self, step: int, factors: Floats, acceleration: float, tolerance: float) -> list[Finding]:
        """Test 3: warn unless the load is base motion of this ``acceleration``, along any direction and with any phase.

        ``factors[mode, xyz]`` is Γ. Each modal force is weighted by the stress that it causes, and ``tolerance`` is a
        fraction of the norm of those stresses.
        """
        observed = self.modal_force * self.peak_stress
        expected_per_axis = factors * self.peak_stress[:, None] * acceleration
        direction = np.linalg.lstsq(expected_per_axis, observed, rcond=_DIRECTION_CUTOFF)[0]
        along_fitted_direction = expected_per_axis @ direction / (np.linalg.norm(direction) or 1)

        def closeness(candidate: Array) -> float:
            """|observed|² − |observed − candidate × exp(iθ)|² at the best phase θ. It is highest for the nearest."""
            return float(2 * abs(np.vdot(candidate, observed)) - np.vdot(candidate, candidate).real)

        # An axis along which no mode moves can take any value in the fit, so the plain axes are tried too.
        expected = max([*expected_per_axis.T, along_fitted_direction], key=closeness)
        phase = np.angle(np.vdot(expected, observed))
        mismatch = np.linalg.norm(observed - expected * np.exp(1j * phase))
        if mismatch <= tolerance * np.linalg.norm(observed):
            return []
        text = (
            f"The load of step {step} is not base motion of unit_load: by its own modes, the stress is "
            f"{mismatch / np.linalg.norm(observed):.0%} away from that in any direction. Check units and unit_load, "
            "and that GRAV acts on all elements. In a sweep ccx puts none on point masses: use the modes, or add their "
            "weight as a *CLOAD."
        )
        return [Finding(text, "load-differs", severe=True)]


def decompose(
    frequency: Floats, harmonic_stress: Array, natural_frequency: Floats, modal_stress: Array
) -> ModalDecomposition | None:
    """Decompose ``harmonic_stress[frequency, point, component]`` into ``modal_stress[mode, point, component]``.

    The result is None if the stress at these points cannot tell the modes apart, if it is not finite, or if it is zero
    throughout for some mode or frequency.
    """
    shapes = modal_stress.reshape(len(modal_stress), -1).astype(float)
    stress = harmonic_stress.reshape(len(harmonic_stress), -1).astype(complex)
    if not (np.isfinite(shapes).all() and np.isfinite(stress).all()):
        return None
    shape_norms = np.linalg.norm(shapes, axis=1)
    stress_norms = np.linalg.norm(stress, axis=1)
    mode_count, value_count = shapes.shape
    # With nearly as many modes as values, any stress at all would fit.
    if not (shape_norms.all() and stress_norms.all()) or mode_count > value_count / 2:
        return None
    shapes /= shape_norms[:, None]
    if np.linalg.cond(shapes) > _MAX_CONDITION:
        return None

    coordinates = stress @ np.linalg.pinv(shapes)  # [frequency, mode]
    non_modal_fraction = np.linalg.norm(stress - coordinates @ shapes, axis=1) / stress_norms
    omega = 2 * np.pi * frequency
    fits = [
        _fit_oscillator(omega, coordinate, natural_omega, stress_norms)
        for coordinate, natural_omega in zip(coordinates.T, 2 * np.pi * natural_frequency, strict=True)
    ]
    residuals = np.transpose([fit.residual for fit in fits])  # [frequency, mode]
    # The shapes were scaled to a norm of 1. The forces and the peaks are scaled back to the modes as the file has them.
    return ModalDecomposition(
        frequency,
        non_modal_fraction,
        unexplained_fraction=np.linalg.norm(residuals @ shapes, axis=1),
        modal_force=np.array([fit.force / norm for fit, norm in zip(fits, shape_norms, strict=True)]),
        peak_stress=shape_norms * np.array([fit.peak_gain for fit in fits]),
    )


class _OscillatorFit(NamedTuple):
    """The oscillator that best explains one mode's coordinate."""

    #: The constant modal force F.
    force: complex
    #: The largest modal coordinate in the band under a force of 1, at the typical damping.
    peak_gain: float
    #: ``[frequency]``: the error in the modal coordinate, as a fraction of the whole stress.
    residual: Array


def _fit_oscillator(omega: Floats, coordinate: Array, natural_omega: float, stress_norms: Floats) -> _OscillatorFit:
    """Fit a constant force F and a damping c to one mode's ``coordinate[frequency]``, q.

    Written as F − i c ω q = q (ωr² − ω²), the oscillator's equation is linear in three real unknowns: Re F, Im F and
    c. The equation's error is a force. Times the gain |q / F| it is an error in q, and divided by ``stress_norms`` it
    is a fraction of the stress. So each frequency has the weight gain / stress_norms.
    """
    gain = 1 / abs(natural_omega**2 - omega**2 + 2j * _TYPICAL_DAMPING * natural_omega * omega)
    ones = np.ones(len(omega))
    # ``terms[frequency, unknown]`` has the weighted coefficients of Re F, Im F and c.
    terms = np.column_stack([ones, 1j * ones, -1j * omega * coordinate]) * (gain / stress_norms)[:, None]
    target = coordinate * (natural_omega**2 - omega**2) * gain / stress_norms

    # The unknowns are real, so the real and the imaginary parts are separate equations. The columns are scaled to a
    # norm of 1, with a floor for a column of zeros.
    column_norms = np.maximum(np.linalg.norm(terms, axis=0), np.finfo(float).tiny)
    matrix = np.vstack([terms.real, terms.imag]) / column_norms
    unknowns = np.linalg.lstsq(matrix, np.concatenate([target.real, target.imag]), rcond=None)[0] / column_norms
    return _OscillatorFit(complex(unknowns[0], unknowns[1]), gain.max(), target - terms @ unknowns)
