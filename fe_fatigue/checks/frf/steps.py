"""Whether a sweep is fine enough for its resonances and for its loads, judged by the damage at the worst points.

A quick look at the samples clears a sweep that is plainly fine. Any other is resolved at those points, and the
damage from its poles is set against the damage as sampled.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats, Ints
from ...criteria.quadratic import MatrixForm, von_mises
from ...errors import listing
from ...findings import Finding
from ...loading.event import Event
from ...model.frf_fit.response import LEAST_DAMPING, FittedFRF
from ...model.loads import load_scales
from ...model.responses import FrequencyResponse
from ...spectral.grids import frequency_list, load_areas
from ..subject import SEVERE_FACTOR, Subject, Trial, factor_between
from .damping import fit_of, loaded_at
from .fit_quality import spread

_NOTABLE_FACTOR = 1.05
_SAMPLES_IN_MEMORY, _SAMPLES_IN_A_FILE, _MOST_POINTS = 8000, 1000, 96
_WIDE_STEP = 0.08  # of the frequency; across more, a resonance can hide behind the slope of the others
_MOST_LISTED = 400


class _Errors(NamedTuple):
    """Estimates ``[event, frequency, point]`` of the relative error in the damage, from around each sample: by
    sampling the ``load``, by ``straight`` lines through a smooth response, and by a ``hidden`` resonance."""

    load: Floats
    straight: Floats
    hidden: Floats

    def totals(self) -> Floats:
        """``[kind, point]``."""
        return np.asarray(np.abs(np.sum(self, axis=(1, 2))))


def check(subject: Subject) -> Iterator[Finding]:
    response = subject.model.response
    if not isinstance(response, FrequencyResponse) or not any(event.loads for event in subject.events):
        return
    budget = _SAMPLES_IN_MEMORY if response.tables[0].resident else _SAMPLES_IN_A_FILE
    points = subject.hot_points(int(np.clip(budget // len(response.frequency), 4, _MOST_POINTS)))
    errors = _estimate(subject, loaded_at(subject, response, points), points)
    # A point may be among the worst only for want of the resonance that was stepped over.
    doubt, damage = errors.totals().sum(axis=0), subject.result.damage[points]
    at_most = damage * np.exp(np.minimum(doubt, 200))
    if not (doubt[subject.worst_of_each(points, damage, at_most)] <= math.log(_NOTABLE_FACTOR)).all():
        yield from _by_poles(subject, response, np.union1d(points, subject.hot_points(_MOST_POINTS)))


def _estimate(subject: Subject, response: FrequencyResponse, points: Ints) -> _Errors:
    f, forms = response.frequency, subject.criterion.forms or ()
    form = forms[0] if len(forms) == 1 and isinstance(forms[0], MatrixForm) else von_mises(response.component_count)
    stress = np.asarray(response.stress, complex)
    stress = (stress.reshape(-1, stress.shape[-1]) @ form.rows.T).reshape(*stress.shape[:3], -1)
    width, step = np.convolve(np.diff(f), [0.5, 0.5]), np.diff(f)[:, None]
    slope = subject.slope(points)
    hidden, all_squares = _hidden(f, stress, slope), _dot(stress, stress)
    by_event = np.array([damage[points] for damage in subject.result.by_event.values()])
    errors = np.zeros((3, len(by_event), len(f), len(points)))
    for e, event in enumerate(subject.events):
        if not event.loads:
            continue
        own, scales = [response.channels.index(name) for name in event.loads], load_scales(response, event)
        sampled, exact = (
            m * np.outer(scales, scales) for m in (event.matrix(f) * width[:, None, None], load_areas(event, f))
        )
        power, squares = np.einsum("faa->fa", exact).real, all_squares[own]
        if event.cross:
            products = np.einsum("afpr,bfpr->fpab", stress[own], stress[own].conj())
            seen, due = (np.einsum("fpab,fab->fp", products, load).real for load in (sampled, exact))
        else:
            seen, due = (np.einsum("afp,faa->fp", squares, load.real) for load in (sampled, exact))
        bend = np.diff(np.diff(squares, axis=1) / step, axis=1) / width[1:-1, None]
        errors[0, e] = seen - due
        errors[1, e, 1:-1] = (
            np.einsum("afp,fa->fp", bend, power[1:-1]) * (step[:-1] ** 3 + step[1:] ** 3) / 24 / width[1:-1, None]
        )
        errors[2, e] = np.einsum("afp,fa->fp", hidden[own], power)
        # An event with little of the damage still counts if its own error is vast.
        variance = seen.sum(axis=0)
        errors[:, e] *= slope / 2 / np.where(variance > 0, variance, 1e-6 * due.sum(axis=0) + 1e-200)
        share = by_event[e] / np.where(by_event.any(axis=0), by_event.sum(axis=0), 1) + ~by_event.any(axis=0)
        errors[:, e] *= np.minimum(share * np.exp(np.minimum(np.abs(errors[:, e].sum(axis=1)).sum(axis=0), 600)), 1)
    return _Errors(*errors)


def _hidden(f: Floats, stress: Array, slope: Floats) -> Floats:
    """``[channel, frequency, point]``: the mean square that a sharp resonance beside each sample could add."""
    step, change = np.diff(f), np.diff(stress, axis=1)
    hidden = np.zeros(stress.shape[:3])
    if len(f) == 2:
        return hidden + _dot(change, change) / LEAST_DAMPING
    before, after, wide = change[:, :-1], change[:, 1:], np.maximum(step[:-1], step[1:])
    sizes, cross = _dot(change, change), _dot(before, after)
    first, second = (part[:, None] / (step[:-1] + step[1:])[:, None] for part in (step[1:], step[:-1]))
    off_line = first**2 * sizes[:, :-1] - 2 * first * second * cross + second**2 * sizes[:, 1:]
    # Steps of d half-widths miss a peak's area by 2 exp(−2π/d). These cost 5% of the damage, and turn its path so far.
    d = 2 * np.pi / np.log(20 * np.maximum(slope, 7))
    is_sharp = cross < np.cos(np.arctan(d / 2) + np.arctan(1.5 * d)) * np.sqrt(sizes[:, :-1] * sizes[:, 1:])
    gain = np.maximum(1, 0.25 * wide / (LEAST_DAMPING * f[1:-1]))[:, None]
    hidden[:, 1:-1] = off_line * gain * (is_sharp | (wide > _WIDE_STEP * f[1:-1])[:, None])
    return hidden


def _dot(first: Array, second: Array) -> Floats:
    """The real part of the inner product over the last axis."""
    return np.asarray(np.einsum("afpr,afpr->afp", first.view(float), second.view(float)))


def _by_poles(subject: Subject, whole: FrequencyResponse, points: Ints) -> Iterator[Finding]:
    response, sampled = loaded_at(subject, whole, points), subject.result.damage[points]
    errors = _estimate(subject, response, points)
    load, straight, hidden = errors.totals()
    fit = fit_of(response)
    damage = sampled * np.exp(np.clip(-np.sum(errors[:2], axis=(0, 1, 2)), -200, 200))
    is_known, resolved = hidden <= math.log(_NOTABLE_FACTOR), None
    if fit is not None:
        resolved = FittedFRF(response, fit)
        trial = Trial(resolved, subject.criterion, [zone.at(points) for zone in subject.zones])
        values = subject.assess(trial)
        fitted = values["by_method"][0]
        unsure = np.maximum(spread(subject, trial, fitted), factor_between(fitted, values["at_most"]))
        # Beside a large error, a rough figure for it is still worth having.
        is_fitted = unsure <= np.maximum(_NOTABLE_FACTOR, np.minimum(factor_between(sampled, fitted) ** 0.2, 2))
        damage, is_known = np.where(is_fitted | ~is_known, fitted, damage), is_known | is_fitted
    else:
        is_fitted = np.zeros(len(points), bool)
    factor = np.where(is_known, factor_between(sampled, damage), np.inf)
    at_most = np.where(is_known, damage, np.maximum(damage, sampled * np.exp(np.minimum(hidden, 200))))
    worst = subject.worst_of_each(points, sampled, at_most)
    at = worst[int(np.lexsort([at_most[worst], np.minimum(factor[worst], SEVERE_FACTOR)])[-1])]
    if factor[at] < _NOTABLE_FACTOR:
        return
    is_random = [bool(event.loads) for event in subject.events]
    e = int(np.where(is_random, np.abs(np.array(errors)[..., at]).sum(axis=(0, 2)), -1).argmax())
    event, size = subject.events[e], "not reliable, by an amount that these samples cannot show"
    if is_known[at]:
        way = "high" if sampled[at] > damage[at] else "low"
        size = (
            f"about {factor[at]:.{3 if factor[at] < 2 else 2}g} times too {way}"
            if factor[at] < 99
            else f"far too {way}"
        )
    said = f"Event {event.name!r}, {subject.model.points.label(points[at])}: the damage is {size}."
    if is_fitted[at]:
        said += f" From the sweep's poles it is {damage[at]:.3g}, not {sampled[at]:.3g}; resolve = true uses them."
    is_severe = bool(factor[at] >= SEVERE_FACTOR)
    if is_known[at] and load[at] > straight[at] + hidden[at]:
        steps = _load_steps(response.frequency, event, errors.load[e, :, at])
        text = f"Peaks or edges of the load fall between solved frequencies, at {steps}. {said}"
        yield Finding(f"{text} Or solve at the load's breakpoints too.", "load-between-steps", severe=is_severe)
    else:
        advice = _advice(whole, resolved, event, np.abs(np.array(errors)[1:, e, :, at]).sum(axis=0))
        yield Finding(
            f"The frequency sweep is too coarse for its resonances. {said} {advice}", "coarse-sweep", severe=is_severe
        )


def _load_steps(f: Floats, event: Event, error: Floats) -> str:
    """The steps that hold a corner of the load, and most of the ``error``."""
    of_step = np.abs(error[:-1] + error[1:])
    has_corner = np.histogram(event.breakpoints(), f)[0] > 0
    of_step = of_step * has_corner if has_corner.any() else of_step
    steps = np.argsort(-of_step)[: (of_step >= 0.2 * of_step.max()).sum()]
    return listing((f"{f[i]:g} to {f[i + 1]:g} Hz" for i in steps), 4)


def _advice(response: FrequencyResponse, resolved: FittedFRF | None, event: Event, error: Floats) -> str:
    f, step = response.frequency, int((error[:-1] + error[1:]).argmax())
    edges = event.breakpoints()
    edges = edges[edges > 0] if 2 < len(edges) < 30 else np.array([max(edges[0], edges[-1] / 1e4), edges[-1]])
    text = f"The worst step is {f[step]:.5g} to {f[step + 1]:.5g} Hz"
    if resolved is None or not len(resolved.natural_frequency):
        return f"{text}. Analyse the modes instead, or solve with steps of the damping ratio times the frequency."
    natural, dampings = resolved.modes()
    nearest = np.abs(natural - (f[step] + f[step + 1]) / 2).argmin()
    damping = float(np.clip(dampings[nearest], LEAST_DAMPING, 0.2))
    text += (
        f", at a resonance near {natural[nearest]:.4g} Hz with about {100 * damping:.2g}% damping. Analyse the modes "
        f"instead, or solve again with {math.ceil(math.log(edges[-1] / edges[0]) / damping)} logarithmic steps from "
        f"{edges[0]:g} to {edges[-1]:g} Hz"
    )
    natural = response.natural_frequency[response.natural_frequency > 0]
    if not len(natural):
        return text + "."
    better = frequency_list(natural, damping, edges)
    if len(better) > _MOST_LISTED:
        return f"{text}, or at the {len(better):,} frequencies that fe_fatigue.frequency_list gives."
    return f"{text}, or at these {len(better)} frequencies in Hz: {listing((f'{v:.5g}' for v in better), len(better))}."
