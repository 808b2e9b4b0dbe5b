"""Estimates, from an FRF's samples alone, of the error that its frequency steps put into the damage of random loads.

The analysis samples the load at the solved frequencies, and takes the stress PSD as straight between them. That can go
wrong in three ways, which ``StepErrors`` keeps apart. Each is first found as an error in the variance. A relative error
in the variance, times k/2, is then the error in the logarithm of the damage, where k is the S-N exponent.

A step is the interval between two solved frequencies. The half-width of a resonance is its damping ratio times its
frequency. The criterion gives the equivalent stress, and a channel is one load input. In ``einsum``, a and b are
channels, f is the frequency, p the point, and r a row of ``_SampledFRF.rows``.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats, Ints, trapezoid_widths
from ...criteria.quadratic import MatrixForm, von_mises
from ...loading.event import Event
from ...model.frf_fit.response import MIN_HIDDEN_DAMPING
from ...model.loads import load_scales
from ...model.responses import FrequencyResponse
from ...spectral.grids import load_weights
from ..subject import DIVISOR_FLOOR, Subject

#: Across a step of more than this fraction of the frequency, a resonance is always suspected. A judgement: it can then
#: hide behind the slope of the other modes, without a sharp turn in the FRF.
_WIDE_STEP = 0.08
#: A turn in the FRF is sharp if the step could cost one part in this many of the damage. That is 5%, from which on
#: the steps are reported.
_DAMAGE_ERROR_RECIPROCAL = 20
#: A lower S-N exponent is taken as this one, so that a flat curve does not excuse steps that miss the RMS. A judgement.
_MIN_EXPONENT = 7
#: Where the samples see no variance at all, it is taken as this fraction of the true one, so that the error is finite.
_MIN_SAMPLED_FRACTION = 1e-6
#: A cap on a logarithm whose exponential is limited straight afterwards. Double precision overflows at 709.
_MAX_LOG = 600


class StepErrors(NamedTuple):
    """Errors in the logarithm of the damage, ``[event, frequency, point]``, from around each solved frequency."""

    #: From sampling the load, whose peaks and edges may fall between the frequencies. Positive if the damage is high.
    load: Floats
    #: From straight lines through a smooth, curved FRF. Positive if the damage is high.
    curvature: Floats
    #: From a sharp resonance that may lie between two samples. This is a bound, and never negative.
    hidden_resonance: Floats

    def totals(self) -> Floats:
        """``[cause, point]``: each of the three errors summed over all events and frequencies, without its sign."""
        return np.asarray(np.abs(np.sum(self, axis=(1, 2))))


class _SampledFRF(NamedTuple):
    """An FRF at some points, in the terms of the criterion."""

    #: Complex ``[channel, frequency, point, row]``: linear combinations of the stress components, such that the squared
    #: equivalent stress is Σ |row|².
    rows: Array
    #: ``[channel, frequency, point]``: that squared equivalent stress.
    squared: Floats
    #: ``[channel, frequency, point]``: what a hidden resonance could add to it.
    hidden: Floats


def estimate_step_errors(subject: Subject, frf: FrequencyResponse, points: Ints) -> StepErrors:
    """The errors at these ``points`` of the model. ``frf`` holds just those points."""
    exponent = subject.sn_exponent(points)
    rows = _criterion_rows(subject, frf)
    sampled = _SampledFRF(rows, _real_dot(rows, rows), _hidden_resonances(frf.frequency, rows, exponent))
    damage_by_event = np.array([damage[points] for damage in subject.result.by_event.values()])
    is_damaged = damage_by_event.any(axis=0)
    total_damage = np.where(is_damaged, damage_by_event.sum(axis=0), 1)

    errors = np.zeros((3, len(subject.events), len(frf.frequency), len(points)))  # for the three causes
    for event_index, event in enumerate(subject.events):
        if not event.loads:
            continue
        event_errors, variance = _variance_errors(frf, sampled, event)
        event_errors *= exponent / 2 / variance  # now in the logarithm of the damage
        # An event's errors are weighted by its fraction of the damage, which is taken as 1 at an undamaged point. That
        # fraction is first multiplied by exp(the event's error), up to 1, since an event with little damage still
        # matters if its error is vast.
        damage_fraction = damage_by_event[event_index] / total_damage + ~is_damaged
        event_error = np.abs(event_errors.sum(axis=1)).sum(axis=0)
        weight = np.minimum(damage_fraction * np.exp(np.minimum(event_error, _MAX_LOG)), 1)
        errors[:, event_index] = event_errors * weight
    return StepErrors(*errors)


def _criterion_rows(subject: Subject, frf: FrequencyResponse) -> Array:
    """The ``rows`` of a ``_SampledFRF``. Von Mises stress stands in for a criterion that is not one fixed matrix."""
    forms = subject.criterion.forms or ()
    form = forms[0] if len(forms) == 1 and isinstance(forms[0], MatrixForm) else von_mises(frf.component_count)
    stress = np.asarray(frf.stress, complex)
    return np.asarray((stress.reshape(-1, stress.shape[-1]) @ form.rows.T).reshape(*stress.shape[:3], -1))


def _variance_errors(frf: FrequencyResponse, sampled: _SampledFRF, event: Event) -> tuple[Floats, Floats]:
    """One event's errors in the variance, ``[cause, frequency, point]``, and its sampled variance ``[point]``.

    The causes are in the order of ``StepErrors``. A variance of zero is replaced by a floor, so it can be divided by.
    """
    f = frf.frequency
    step = np.diff(f)[:, None]
    width = trapezoid_widths(f)  # of the band that each sample stands for
    channels = [frf.channels.index(name) for name in event.loads]
    squared = sampled.squared[channels]

    # The load matrix [frequency, channel, channel] over each band: as the analysis samples it, and integrated exactly.
    scales = load_scales(frf, event)
    sampled_load = event.matrix(f) * width[:, None, None] * np.outer(scales, scales)
    exact_load = load_weights(event, f) * np.outer(scales, scales)
    if event.cross:
        products = np.einsum("afpr,bfpr->fpab", sampled.rows[channels], sampled.rows[channels].conj())
        sampled_variance = np.einsum("fpab,fab->fp", products, sampled_load).real
        exact_variance = np.einsum("fpab,fab->fp", products, exact_load).real
    else:
        sampled_variance = np.einsum("afp,faa->fp", squared, sampled_load.real)
        exact_variance = np.einsum("afp,faa->fp", squared, exact_load.real)
    load_error = sampled_variance - exact_variance

    # The trapezoidal rule errs by h³/12 times the second derivative in each step h. Half of that goes to either end.
    mean_square = np.einsum("faa->fa", exact_load).real
    inner_width = width[1:-1, None]
    second_derivative = np.diff(np.diff(squared, axis=1) / step, axis=1) / inner_width
    weighted_derivative = np.einsum("afp,fa->fp", second_derivative, mean_square[1:-1])
    curvature_error = np.zeros(load_error.shape)
    curvature_error[1:-1] = weighted_derivative * (step[:-1] ** 3 + step[1:] ** 3) / 24 / inner_width

    hidden_error = np.einsum("afp,fa->fp", sampled.hidden[channels], mean_square)
    variance = sampled_variance.sum(axis=0)
    floor = _MIN_SAMPLED_FRACTION * exact_variance.sum(axis=0) + DIVISOR_FLOOR
    return np.array([load_error, curvature_error, hidden_error]), np.where(variance > 0, variance, floor)


def _hidden_resonances(f: Floats, rows: Array, exponent: Floats) -> Floats:
    """``[channel, frequency, point]``: what a sharp resonance beside each sample could add to the squared stress.

    Through a resonance, the complex FRF runs round a circle. Fine steps follow it in gentle turns, and coarse steps
    turn sharply. At a sharp turn, or beside a wide step, a sample's distance from the line between its two neighbours
    is taken for the flank of a resonance with the least plausible damping.
    """
    step = np.diff(f)
    change = np.diff(rows, axis=1)
    squared_change = _real_dot(change, change)
    hidden = np.zeros(rows.shape[:3])
    if len(f) == 2:  # there is no turn to judge by, so the whole change is suspect
        return hidden + squared_change / MIN_HIDDEN_DAMPING

    # "Before" and "after" are the two steps at each inner sample. The sample lies off the straight line between its
    # neighbours by weight_before × the change before − weight_after × the change after, which is squared here.
    squared_before, squared_after = squared_change[:, :-1], squared_change[:, 1:]
    before_dot_after = _real_dot(change[:, :-1], change[:, 1:])
    both_steps = (step[:-1] + step[1:])[:, None]
    weight_before = step[1:, None] / both_steps
    weight_after = step[:-1, None] / both_steps
    squared_distance = (
        weight_before**2 * squared_before
        - 2 * weight_before * weight_after * before_dot_after
        + weight_after**2 * squared_after
    )

    # Steps of d half-widths miss the fraction 2 exp(−2π/d) of a peak's area, and so k exp(−2π/d) of the damage. Here d
    # is the largest that is allowed. With the peak midway between two samples, such steps turn the FRF by max_turn.
    d = 2 * np.pi / np.log(_DAMAGE_ERROR_RECIPROCAL * np.maximum(exponent, _MIN_EXPONENT))
    max_turn = np.arctan(d / 2) + np.arctan(1.5 * d)
    is_sharp = before_dot_after < np.cos(max_turn) * np.sqrt(squared_before * squared_after)
    longer_step = np.maximum(step[:-1], step[1:])
    is_wide = (longer_step > _WIDE_STEP * f[1:-1])[:, None]

    # The ratio of the peak's area to that of its sampled flank is taken as a quarter of the step in half-widths, and as
    # at least 1.
    peak_over_flank = np.maximum(1, 0.25 * longer_step / (MIN_HIDDEN_DAMPING * f[1:-1]))[:, None]
    hidden[:, 1:-1] = squared_distance * peak_over_flank * (is_sharp | is_wide)
    return hidden


def _real_dot(first: Array, second: Array) -> Floats:
    """The real part of the inner product of two complex arrays, over the last of their four axes."""
    # Viewed as floats, real and imaginary parts alternate along that axis, so the sum is Σ (re × re + im × im).
    return np.asarray(np.einsum("afpr,afpr->afp", first.view(float), second.view(float)))
