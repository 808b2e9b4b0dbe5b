"""What the poles of a sweep say of how it was solved: with what damping, which sign of phase and how many modes."""

import functools
from collections.abc import Iterator

import numpy as np

from ...arrays import Ints
from ...findings import Finding
from ...model.frf_fit.least_squares import Fit
from ...model.frf_fit.order import fit_poles
from ...model.frf_fit.response import FittedFRF
from ...model.responses import FrequencyResponse
from ..loads import loads_of
from ..modes import HIGH_DAMPING
from ..subject import Subject


def loaded_at(subject: Subject, response: FrequencyResponse, points: Ints) -> FrequencyResponse:
    """The loaded channels at a few points."""
    names = [name for name in response.channels if any(name in event.channels for event in subject.events)]
    stress = np.array([response.tables[response.channels.index(name)].take(points) for name in names])
    loads = {name: response.load_of(name) for name in names}
    return FrequencyResponse(
        response.frequency,
        stress,
        stress_unit=response.stress_unit,
        unit_load=loads,
        channels=names,
        natural_frequency=response.natural_frequency,
    )


def fit_of(few: FrequencyResponse) -> Fit | None:
    """The poles of a response at a few points."""
    columns = np.moveaxis(np.asarray(few.stress, complex), 0, 1)
    return _fit(few.frequency.tobytes(), columns.tobytes(), few.natural_frequency.tobytes())


@functools.lru_cache(maxsize=4)
def _fit(frequency: bytes, stress: bytes, natural: bytes) -> Fit | None:
    """A design loop asks for the same poles again and again."""
    f = np.frombuffer(frequency)
    return fit_poles(f, np.frombuffer(stress, complex).reshape(len(f), -1), np.frombuffer(natural))


def check(subject: Subject) -> Iterator[Finding]:
    response = subject.model.response
    samples = response.samples if isinstance(response, FittedFRF) else response
    if not isinstance(samples, FrequencyResponse):
        return
    if subject.model.sources and len(samples.natural_frequency):  # a solver lists all its modes, and a user may not
        yield from _ending_early(subject, samples)
    has_phase = any(e.kind != "random" or (e.cross and e.matrix(samples.frequency).imag.any()) for e in subject.events)
    if isinstance(response, FittedFRF):
        fit: Fit | None = response.fit
    else:
        fit = (
            fit_of(loaded_at(subject, samples, subject.hot_points(16)))
            if has_phase or _is_blunt(subject, samples)
            else None
        )
    if fit is None:
        return
    (natural, damping), (a, b, c) = fit.poles.resonances(), fit.poles.terms
    inside = (natural > samples.frequency[0]) & (natural < samples.frequency[-1]) & (a > 0) & (damping < 0.95)
    if not inside.any():
        return
    if damping[inside].min() >= 0.99 * HIGH_DAMPING:
        text = (
            f"The sweep's resonances have {100 * damping[inside].min():.2g}% of critical damping or more; "
            "structures have 1 to 5%. Check that the solver was given a ratio, and not a percentage."
        )
        yield Finding(text, "high-damping", severe=True)
    if has_phase and (b * np.sqrt(np.abs(a)) + c < 0)[inside].mean() > 0.7:
        text = (
            "The sweep's phase leads through its resonances, as for a load of exp(−iωt), so the phases between loads "
            "and their order in time are reversed. Give its complex conjugate."
        )
        yield Finding(text, "phase-reversed", severe=True)


def _is_blunt(subject: Subject, response: FrequencyResponse) -> bool:
    """Whether the worst stress turns in phase, but nowhere changes as fast as at a resonance."""
    few, f = loaded_at(subject, response, subject.result.damage.argmax(keepdims=True)), response.frequency
    stress = np.moveaxis(np.asarray(few.stress), 1, 0).reshape(len(f), -1)
    change, size = np.linalg.norm(np.diff(stress, axis=0), axis=1), np.linalg.norm(stress, axis=1).max()
    return bool(
        np.abs(stress.imag).max() > 0.05 * size and (change * f[:-1] / np.diff(f)).max() < 1.5 * size / HIGH_DAMPING
    )


def _ending_early(subject: Subject, response: FrequencyResponse) -> Iterator[Finding]:
    last = response.natural_frequency.max()
    top = min(
        max((applied.top for applied in loads_of(response, subject.events)), default=0),
        response.frequency[-1],
    )
    if last < top / 2:
        text = (
            f"The run's modes end at {last:.5g} Hz, but the load goes on to {top:g} Hz. A sweep that was built on them "
            f"misses any higher resonance. Solve for modes up to about {1.5 * top:g} Hz."
        )
        yield Finding(text, "modes-end-early", severe=True)
