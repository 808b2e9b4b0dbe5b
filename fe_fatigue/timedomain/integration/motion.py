"""The response in time of a superposition to one pass of an event's load histories.

The stress of a superposition is a sum of fixed stress shapes, each times a factor. For a mode, that factor is its modal
coordinate. This module finds the factors over time, which together are called the motion. All points share it.

A pass starts at rest and is followed by its ring-down, so that passes can follow each other. There are two routes:

- A load that is straight between its samples, on a model of modes, is integrated exactly, step by step.
- All else goes through the Fourier transform. That needs only each factor's FRF, and it also gives the motion between
  the samples of a smooth record.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # SciPy loads its fft on first use, which keeps this import quick.

from ...arrays import Array, Floats
from ...errors import InputError
from ...model.responses import ModalResponse, Superposition
from .transient import integrate_modes, ramp_invariant

#: The extra samples at each end of a motion. Interpolating a peak takes two samples on either side of it.
MARGIN = 2

#: The length of a ring-down in time constants, after which a thousandth of the amplitude is left. That is a judgement.
_RING_DOWN_TIME_CONSTANTS = math.log(1000)
#: However well the modes are damped, the loads get this many periods of the slowest, and this many samples, to return
#: to their first level. Both are judgements of what is slow enough to excite no mode.
_MIN_RING_DOWN_PERIODS = 4
_MIN_RING_DOWN_SAMPLES = 32
#: With this many samples a cycle, interpolated peaks are within 0.05%. A load with corners gets twice as many.
_SAMPLES_PER_CYCLE = 8
#: The fewest samples in a motion by the Fourier transform, however slow it is.
_MIN_SAMPLES = 16
#: High frequencies are dropped if they hold less than this fraction of every factor's variance. A judgement: that is a
#: thousandth of the RMS.
_NEGLIGIBLE_VARIANCE = 1e-6
#: A load with corners is followed up to this many times its sample rate. A judgement: a mode above that follows the
#: load statically, and a corner hardly sets it ringing.
_MAX_RATE_MULTIPLE = 20
#: In a ring-down, each step is at most this many times the one before. A judgement: peaks are interpolated as if the
#: steps were even, so they must change slowly.
_STEP_GROWTH = 1.02
#: The most values that a motion may have, which is 4 GB in single precision.
_MAX_VALUES = 2**30
#: A floor for the variance of a factor that does not move, far below that of any that does.
_SMALLEST_VARIANCE = 1e-200
#: Long arrays are worked through in chunks of about this many values, to keep temporary arrays small.
_CHUNK_VALUES = 2**16
_MIN_CHUNK_LENGTH = 256
#: The inverse transform is quicker on several shapes at once, but it works on a copy of them.
_SHAPES_PER_TRANSFORM = 8
#: To choose the sample rate, the spectrum is summed into at most this many bands.
_BANDS = 1024


class Motion(NamedTuple):
    """The factor on each stress shape over time, which is ``centre[shape] + size[shape] * values[shape, sample]``.

    ``values`` are in single precision, and have a ``MARGIN`` of samples at each end. ``step`` is the time in seconds
    from each sample to the next: one number if the steps are even, and otherwise an array without the margins.

    ``covariance[shape, shape]`` is that of the factors about the centre, averaged over ``averaging_time``. That is the
    length of the pass, or the time constant of the slowest mode if that is longer. Where the steps are even,
    ``step_covariance[shape, shape]`` is the covariance of the factors' change in one step.
    """

    values: Array
    centre: Floats
    scale: Floats
    covariance: Floats
    averaging_time: float
    step: float | Floats
    step_covariance: Floats | None = None

    @property
    def duration(self) -> float:
        """The length of the pass and its ring-down, in seconds."""
        return float(np.mean(self.step) * (self.values.shape[1] - 2 * MARGIN))

    @property
    def time(self) -> Floats:
        """The time in seconds of each sample between the margins."""
        steps = np.broadcast_to(self.step, self.values.shape[1] - 2 * MARGIN)
        return np.asarray(np.cumsum(steps) - steps)


class LoadHistories(NamedTuple):
    """The load histories of one event, sampled at ``sample_rate`` in Hz.

    ``loads`` maps a channel's position in the model to its samples, as multiples of the unit load. ``offsets`` has the
    steady part of each. The loads are straight between their samples if ``is_linear``, and otherwise smooth.
    """

    loads: Mapping[int, Floats]
    offsets: Sequence[float]
    sample_rate: float
    is_linear: bool

    @property
    def sample_count(self) -> int:
        """The number of samples in each load."""
        return len(next(iter(self.loads.values())))


def motion_of(response: Superposition, drive: LoadHistories, fineness: float = 1) -> Motion:
    """The motion under ``drive``, sampled at a rate that suits its frequencies. ``fineness`` multiplies that rate."""
    if drive.is_linear and isinstance(response, ModalResponse):
        return _motion_by_integration(response, drive, fineness)
    return _motion_by_fft(response, drive, fineness)


def longest_period_and_time_constant(response: Superposition) -> tuple[float, float]:
    """The longest period and the longest time constant of the modes, in seconds."""
    natural_frequency, damping = response.modes()
    periods = 1 / natural_frequency
    time_constants = 1 / (2 * np.pi * natural_frequency * damping)
    return float(periods.max(initial=0)), float(time_constants.max(initial=0))


def rest_levels(load: Floats, offset: float, period_samples: float) -> Floats:
    """The steady load before a record, and the steady load after it.

    The first and the last sample will not do. They also hold whatever is faster than the first mode, and a step to
    such a level would set the modes ringing. So each level is the median of three candidates: the end sample, the
    record's ``offset``, and a weighted average near that end over ``period_samples``, the first mode's period.
    """
    angles = np.linspace(0, np.pi / 2, max(round(period_samples), 1), endpoint=False)
    taper = np.cos(angles[: len(load)]) ** 2
    head = load[: len(taper)]
    reversed_tail = load[: -len(taper) - 1 : -1]
    averages = np.array([taper @ head, taper @ reversed_tail]) / taper.sum()
    return np.asarray(np.median([averages, load[[0, -1]], np.full(2, offset)], axis=0))


def load_fourier_series(response: Superposition, drive: LoadHistories) -> tuple[Floats, Array]:
    """The Fourier series of the loads over a pass and its ring-down.

    Returns the frequencies of the lines, from 0 Hz, and the coefficients ``[frequency, channel]``. The series is
    periodic, so during the ring-down each load goes gently from its last steady level back to its first.
    """
    period, time_constant = longest_period_and_time_constant(response)
    ring_down_samples = max(
        _RING_DOWN_TIME_CONSTANTS * time_constant * drive.sample_rate,
        _MIN_RING_DOWN_PERIODS * period * drive.sample_rate,
        _MIN_RING_DOWN_SAMPLES,
    )
    _check_size(drive.sample_count + ring_down_samples, 8)  # The loads' transforms alone count as eight shapes.
    length = _fast_even_length(drive.sample_count + ring_down_samples)
    bridge = np.sin(np.linspace(0, np.pi / 2, length - drive.sample_count)) ** 2
    by_channel = []
    for load, offset in zip(drive.loads.values(), drive.offsets, strict=True):
        before, after = rest_levels(load, offset, period * drive.sample_rate)
        by_channel.append(scipy.fft.rfft(np.concatenate([load, after + (before - after) * bridge]), norm="forward"))
    spectra = np.array(by_channel).T
    line_spacing = drive.sample_rate / length
    if not drive.is_linear:
        spectra[-1] /= 2  # At a higher sample rate, the Nyquist line gains a mirror image, which takes half of it.
        return np.arange(len(spectra)) * line_spacing, spectra

    # Straight lines between the samples repeat the spectrum about each multiple of the sample rate, weighted by sinc².
    top_frequency = response.band[1] if math.isfinite(response.band[1]) else drive.sample_rate / 2
    last_line = math.ceil(min(top_frequency / drive.sample_rate, _MAX_RATE_MULTIPLE) * length)
    lines = np.arange(last_line + 1)
    two_sided = np.concatenate([spectra, spectra[-2:0:-1].conj()])
    return lines * line_spacing, two_sided[lines % length] * np.sinc(lines / length)[:, None] ** 2


def _motion_by_fft(response: Superposition, drive: LoadHistories, fineness: float) -> Motion:
    """Multiply the loads' Fourier series by each factor's FRF, and transform the product back."""
    frequency, load_spectra = load_fourier_series(response, drive)
    line_spacing = frequency[1]
    shape_count = _shape_count(response)
    _check_size(2 * int(np.searchsorted(frequency, response.band[1])), shape_count)
    centre, lines, scale = _factor_lines(response, list(drive.loads), frequency, load_spectra)
    line_count, sample_count = _choose_sampling(lines, fineness)
    _check_size(sample_count, shape_count)

    values = np.empty((shape_count, sample_count + 2 * MARGIN), np.float32)
    for first in range(0, shape_count, _SHAPES_PER_TRANSFORM):
        shapes = slice(first, first + _SHAPES_PER_TRANSFORM)
        values[shapes, MARGIN:-MARGIN] = scipy.fft.irfft(lines[shapes, :line_count], sample_count, norm="forward")
    step = 1 / (sample_count * line_spacing)

    # By Parseval's theorem, the covariances follow from the lines, which are fewer than the samples.
    seconds = _averaging_time(response, drive)
    real_and_imaginary = lines[:, :line_count].view(np.float32)
    to_covariance = 2 * np.outer(scale, scale) / (line_spacing * seconds)
    squared_phase_steps = np.square(np.repeat(2 * np.pi * np.arange(line_count) / sample_count, 2))
    covariance = to_covariance * _sum_of_products(real_and_imaginary)
    step_covariance = to_covariance * _sum_of_products(real_and_imaginary, squared_phase_steps)
    return Motion(_fill_margins(values), centre, scale, covariance, seconds, step, step_covariance)


class _FactorLines(NamedTuple):
    """The Fourier series of the factors. ``centre[shape]`` is the line at 0 Hz. The others are ``scale[shape]`` times
    ``lines[shape, frequency]``, which is in single precision."""

    centre: Floats
    lines: Array
    scale: Floats


def _factor_lines(response: Superposition, channels: list[int], frequency: Floats, load_spectra: Array) -> _FactorLines:
    """The Fourier series of each factor, under ``load_spectra[frequency, channel]`` on the model's ``channels``."""
    shape_count = _shape_count(response)
    low, high = response.band_in_time
    first_line = max(int(np.searchsorted(frequency, low)), 1)
    end_line = int(np.searchsorted(frequency, high, side="right"))
    if low == 0:
        centre = load_spectra[0].real @ response.transfer(frequency[:1])[0, channels].real
    else:
        centre = np.zeros(shape_count)

    # The scale only keeps the lines within single precision. An FRF is largest at a resonance or at an end of the band.
    peak_frequencies = np.clip(np.append(response.modes()[0], frequency[[1, -1]]), low, high)
    largest_frf = np.abs(response.transfer(peak_frequencies)[:, channels]).max(axis=0)
    scale = np.abs(load_spectra).max(axis=0) @ largest_frf
    scale[scale == 0] = 1

    lines = np.zeros((shape_count, max(end_line, 2)), np.complex64)
    chunk_length = _chunk_length(shape_count)
    for start in range(first_line, end_line, chunk_length):
        chunk = slice(start, min(start + chunk_length, end_line))
        frf = response.transfer(frequency[chunk])
        factors = sum(frf[:, channel] * load_spectra[chunk, i, None] for i, channel in enumerate(channels))
        lines[:, chunk] = (factors / scale).T
    return _FactorLines(centre, lines, scale)


def _choose_sampling(lines: Array, fineness: float) -> tuple[int, int]:
    """How many of ``lines[shape, frequency]`` to keep, and how many samples resolve the peaks of every factor."""
    lines_per_band = math.ceil(lines.shape[1] / _BANDS)
    band_starts = np.arange(0, lines.shape[1], lines_per_band)
    # variance[shape, band] is a fraction of the shape's total. Viewed as real numbers, each line takes two places.
    variance = np.array([np.add.reduceat(row.view(np.float32) ** 2, 2 * band_starts) for row in lines], float)
    variance /= np.maximum(variance.sum(axis=1, keepdims=True), _SMALLEST_VARIANCE)
    variance_from_band_up = np.cumsum(variance[:, ::-1], axis=1)[:, ::-1].max(axis=0)
    band_count = max(int((variance_from_band_up > _NEGLIGIBLE_VARIANCE).sum()), 1)
    line_count = min(band_count * lines_per_band, lines.shape[1])

    # A line's number is its count of cycles in the whole motion. The 16th spectral moment gives an average of those
    # that leans towards the fastest, which are the ones whose peaks are hard to interpolate.
    band_centres = np.minimum(band_starts + lines_per_band / 2, line_count)
    cycle_count = (variance @ band_centres**16.0).max() ** (1 / 16)
    sample_count = fineness * max(2 * line_count, _SAMPLES_PER_CYCLE * cycle_count, _MIN_SAMPLES)
    return line_count, _fast_even_length(sample_count)


def _motion_by_integration(modes: ModalResponse, drive: LoadHistories, fineness: float) -> Motion:
    """Step the modes through the loads, and add their free decay in closed form.

    The modes start in static balance under the steady load before the record. That state is the motion's centre, so
    the loads and the factors below are all measured from it. The first shapes are the modes, and any others are those
    of the static correction.
    """
    omega = 2 * np.pi * modes.frequency
    mode_count = len(modes.frequency)
    shape_count = _shape_count(modes)
    channels = list(drive.loads)
    loads = list(drive.loads.values())

    top_frequency = min(float(modes.frequency[-1]), _MAX_RATE_MULTIPLE * drive.sample_rate)
    substeps = math.ceil(fineness * max(2 * _SAMPLES_PER_CYCLE * top_frequency / drive.sample_rate, 1))
    step = 1 / (substeps * drive.sample_rate)
    forced_count = (drive.sample_count - 1) * substeps + 1
    free_steps = _ring_down_steps(modes, step, fineness)
    _check_size(forced_count + len(free_steps), shape_count)

    period_samples = drive.sample_rate / modes.frequency[0]
    rests = [rest_levels(load, offset, period_samples) for load, offset in zip(loads, drive.offsets, strict=True)]
    rest_before, rest_after = np.array(rests).T
    # static_factors[channel, shape] are the factors under a steady unit load. Without the modes' part of them, what
    # is left follows the load with no delay.
    modal_force = modes.modal_force[channels]
    static_factors = modes.transfer(np.zeros(1))[0, channels].real
    instant_factors = static_factors - np.pad(modal_force / omega**2, ((0, 0), (0, shape_count - mode_count)))
    peak_loads = np.array([np.abs(load).max() for load in loads])
    scale = peak_loads @ (np.abs(static_factors) + np.abs(instant_factors))
    scale[scale == 0] = 1

    # The forced response. At its first sample the modes have not moved yet.
    values = np.zeros((shape_count, forced_count + len(free_steps) + 2 * MARGIN), np.float32)
    first_loads = np.array([load[0] for load in loads])
    values[:, MARGIN] = (first_loads - rest_before) @ instant_factors / scale
    coefficients = ramp_invariant(omega, modes.damping, step)
    state = np.zeros(mode_count, complex)
    chunk_length = _chunk_length(shape_count)
    for start in range(0, forced_count - 1, chunk_length):
        stop = min(start + chunk_length + 1, forced_count)
        chunk_loads = _interpolate_loads(drive, np.arange(start, stop) / substeps) - rest_before
        factors = chunk_loads[1:] @ instant_factors
        factors[:, :mode_count] += integrate_modes(chunk_loads @ modal_force, coefficients, state)
        values[:, MARGIN + start + 1 : MARGIN + stop] = (factors / scale).T

    # The ring-down. Each mode decays from its last state towards static balance under the load that remains.
    poles = omega * (-modes.damping + 1j * np.sqrt(1 - modes.damping**2))
    remaining_load = rest_after - rest_before
    free_amplitude = state + remaining_load @ modal_force / (poles.imag * poles)
    elapsed = np.cumsum(free_steps)[:, None]
    ring_down = np.tile(remaining_load @ static_factors, (len(free_steps), 1))
    ring_down[:, :mode_count] += (free_amplitude * np.exp(poles * elapsed)).imag
    values[:, MARGIN + forced_count : -MARGIN] = (ring_down / scale).T

    steps = np.concatenate([np.full(forced_count - 1, step), free_steps, free_steps[-1:]])
    seconds = _averaging_time(modes, drive)
    covariance = _sum_of_products(values[:, MARGIN:-MARGIN], steps) * np.outer(scale, scale) / seconds
    return Motion(_fill_margins(values), rest_before @ static_factors, scale, covariance, seconds, steps)


def _interpolate_loads(drive: LoadHistories, positions: Floats) -> Floats:
    """``[position, channel]``: the loads at fractional sample numbers, on straight lines between the samples."""
    below = np.minimum(positions.astype(np.int64), drive.sample_count - 2)
    loads = [load[below] + (positions - below) * (load[below + 1] - load[below]) for load in drive.loads.values()]
    return np.array(loads).T


def _ring_down_steps(modes: ModalResponse, first_step: float, fineness: float) -> Floats:
    """The time steps in seconds from the end of the loads until all modes have died out.

    The fastest mode that still rings limits the step. As each mode dies out, the steps grow slowly to suit the next.
    """
    decay_times = _RING_DOWN_TIME_CONSTANTS / (2 * np.pi * modes.frequency * modes.damping)
    steps = []
    elapsed = 0.0
    step = first_step
    for frequency, decay_time in zip(modes.frequency[::-1], decay_times[::-1], strict=True):
        widest_step = max(1 / (2 * _SAMPLES_PER_CYCLE * fineness * frequency), first_step)
        if elapsed < decay_time:
            time_left = decay_time - elapsed
            growth_count = max(math.ceil(math.log(widest_step / step, _STEP_GROWTH)), 1)
            growing = step * _STEP_GROWTH ** np.arange(growth_count)
            growing = growing[: np.searchsorted(np.cumsum(growing), time_left) + 1]
            widest_count = max(math.ceil((time_left - growing.sum()) / widest_step), 0)
            _check_size(widest_count, len(decay_times))
            steps += [growing, np.full(widest_count, widest_step)]
            elapsed = elapsed + growing.sum() + widest_count * widest_step
            step = widest_step if widest_count else growing[-1]
    return np.concatenate(steps)


def _averaging_time(response: Superposition, drive: LoadHistories) -> float:
    """The seconds that a motion's covariance is averaged over."""
    _, time_constant = longest_period_and_time_constant(response)
    return max(drive.sample_count / drive.sample_rate, time_constant)


def _sum_of_products(values: Array, weights: Floats | None = None) -> Floats:
    """``[shape, shape]``: the products of ``values[shape, sample]``, summed over the samples with any ``weights``."""
    total = np.zeros((len(values), len(values)))
    chunk_length = _chunk_length(len(values))
    for start in range(0, values.shape[1], chunk_length):
        chunk = values[:, start : start + chunk_length].astype(float)
        if weights is not None:
            chunk *= np.sqrt(weights[start : start + chunk_length])
        total += chunk @ chunk.T
    return total


def _fill_margins(values: Array) -> Array:
    """Fill the margin at each end with the samples from the other end, since one pass follows another."""
    values[:, :MARGIN] = values[:, -2 * MARGIN : -MARGIN]
    values[:, -MARGIN:] = values[:, MARGIN : 2 * MARGIN]
    return values


def _shape_count(response: Superposition) -> int:
    return sum(len(table) for table in response.tables)


def _chunk_length(shape_count: int) -> int:
    """How many samples or lines of all shapes to work on at once."""
    return max(_CHUNK_VALUES // shape_count, _MIN_CHUNK_LENGTH)


def _fast_even_length(samples: float) -> int:
    """An even length of at least this many samples, for which the FFT is quick."""
    return 2 * int(scipy.fft.next_fast_len(math.ceil(samples / 2), real=True))


def _check_size(samples: float, shapes: int) -> None:
    """Refuse a motion that would take too much memory."""
    if samples * shapes > _MAX_VALUES:
        raise InputError(
            f"With its ring-down, the history needs {samples:.3g} samples of {shapes} modes, which would take "
            f"{4e-9 * samples * shapes:.0f} GB. Split the record into several events, and check the damping."
        )
