"""The factor on each stress shape of a superposition, in time, under one pass of an event's histories.

A pass starts at rest and is followed by its ring-down, so passes can follow each other. Straight lines on modes are
integrated exactly. All else goes through the Fourier transform, which needs only the weights over frequency, and gives
the motion between the samples of a smooth record too.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy  # which loads its fft on first use

from ...arrays import Array, Floats
from ...errors import InputError
from ...model.responses import ModalResponse, Superposition
from .transient import integrate, ramp_invariant

#: Samples beyond each end of a motion, for finding a peak there.
MARGIN = 2
_DECAY = math.log(1000)  # a ring-down ends at a thousandth
_PER_CYCLE = 8  # interpolated peaks are then within 0.05%
_NEGLIGIBLE = 1e-6  # of a factor's variance, above the highest frequency that is kept
_MOST_VALUES = 2**30
_CHUNK_VALUES = 2**16
_BANDS = 1024


class Motion(NamedTuple):
    """The factors are ``centre[shape] + size[shape] * values[shape, sample]``, at each ``time`` in seconds.

    ``values`` are in single precision, and have a ``MARGIN`` at each end that ``time`` does not.
    ``covariance[shape, shape]`` is that of the factors about the centre, over these ``seconds``: those of the pass, or
    the time constant of the slowest mode if that is longer. Where the steps are even, ``changes`` is the same for the
    factors' change in one step.
    """

    values: Array
    centre: Floats
    size: Floats
    covariance: Floats
    seconds: float
    step: float | Floats
    changes: Floats | None = None

    @property
    def duration(self) -> float:
        """The seconds of the pass and its ring-down."""
        return float(np.mean(self.step) * (self.values.shape[1] - 2 * MARGIN))

    @property
    def time(self) -> Floats:
        steps = np.broadcast_to(self.step, self.values.shape[1] - 2 * MARGIN)
        return np.asarray(np.cumsum(steps) - steps)


class Drive(NamedTuple):
    """``loads[channel]`` in unit loads, by the position of the channel, at ``rate`` in Hz; and their ``offsets``."""

    loads: Mapping[int, Floats]
    offsets: Sequence[float]
    rate: float
    is_linear: bool

    @property
    def samples(self) -> int:
        return len(next(iter(self.loads.values())))


def motion_of(response: Superposition, drive: Drive, fineness: float = 1) -> Motion:
    """The motion, at a rate that suits its own frequencies; ``fineness`` multiplies that rate."""
    if drive.is_linear and isinstance(response, ModalResponse):
        return _integrated(response, drive, fineness)
    return _transformed(response, drive, fineness)


def slowest(response: Superposition) -> tuple[float, float]:
    """The longest period and the longest time constant of the modes, in seconds."""
    natural, damping = response.modes()
    return float((1 / natural).max(initial=0)), float((1 / (2 * np.pi * natural * damping)).max(initial=0))


def _check_size(samples: float, shapes: int) -> None:
    if samples * shapes > _MOST_VALUES:
        raise InputError(
            f"With its ring-down, the history needs {samples:.3g} samples of {shapes} modes, which would take "
            f"{4e-9 * samples * shapes:.0f} GB. Split the record into several events, and check the damping."
        )


def _wrapped(values: Array) -> Array:
    """Fill the margins as passes that follow each other do."""
    values[:, :MARGIN], values[:, -MARGIN:] = values[:, -2 * MARGIN : -MARGIN], values[:, MARGIN : 2 * MARGIN]
    return values


def _rest_levels(values: Floats, offset: float, window: float) -> Floats:
    """The steady loads before and after a record: its ends, less whatever in them is faster than the first mode.

    ``window`` is that mode's period in samples. A step to such a level would set the modes ringing.
    """
    taper = np.cos(np.linspace(0, np.pi / 2, max(round(window), 1), endpoint=False)[: len(values)]) ** 2
    near = np.array([taper @ values[: len(taper)], taper @ values[: -len(taper) - 1 : -1]]) / taper.sum()
    return np.asarray(np.median([near, values[[0, -1]], np.full(2, offset)], axis=0))


def load_lines(response: Superposition, drive: Drive) -> tuple[Floats, Array]:
    """The Fourier series ``[frequency, channel]`` of a pass and its ring-down, with its frequencies from 0 Hz.

    Meanwhile each load goes gently from its last steady level back to its first.
    """
    (period, memory), count = slowest(response), drive.samples
    length = count + max(_DECAY * memory * drive.rate, 4 * period * drive.rate, 32)
    _check_size(length, 8)
    length = 2 * scipy.fft.next_fast_len(math.ceil(length / 2), real=True)
    bridge = np.sin(np.linspace(0, np.pi / 2, length - count)) ** 2
    loads = []
    for values, offset in zip(drive.loads.values(), drive.offsets, strict=True):
        before, after = _rest_levels(values, offset, period * drive.rate)
        loads.append(scipy.fft.rfft(np.concatenate([values, after + (before - after) * bridge]), norm="forward"))
    spectra = np.array(loads).T
    if not drive.is_linear:
        spectra[-1] /= 2  # at a higher rate, this line has a mirror image
        return np.arange(len(spectra)) * (drive.rate / length), spectra
    # Straight lines have images of the spectrum about each multiple of the rate.
    top = response.band[1] if math.isfinite(response.band[1]) else drive.rate / 2
    lines = np.arange(math.ceil(min(top / drive.rate, 20) * length) + 1)
    whole = np.concatenate([spectra, spectra[-2:0:-1].conj()])
    return lines * (drive.rate / length), whole[lines % length] * np.sinc(lines / length)[:, None] ** 2


def _transformed(response: Superposition, drive: Drive, fineness: float) -> Motion:
    (frequency, spectra), shapes = load_lines(response, drive), sum(len(table) for table in response.tables)
    _check_size(2 * int(np.searchsorted(frequency, response.band[1])), shapes)
    centre, lines, size = _lines(response, list(drive.loads), frequency, spectra)
    kept, samples = _sampling(lines, fineness)
    _check_size(samples, shapes)
    values = np.empty((shapes, samples + 2 * MARGIN), np.float32)
    for first in range(0, shapes, 8):  # the transform takes several rows at once, but works on a copy
        values[first : first + 8, MARGIN:-MARGIN] = scipy.fft.irfft(
            lines[first : first + 8, :kept], samples, norm="forward"
        )
    step = 1 / (samples * frequency[1])
    seconds = max(drive.samples / drive.rate, slowest(response)[1])
    # By Parseval's theorem, from the lines, which are fewer than the samples.
    parts, scale = lines[:, :kept].view(np.float32), 2 * np.outer(size, size) / (frequency[1] * seconds)
    slopes = np.square(np.repeat(2 * np.pi * np.arange(kept) / samples, 2))
    covariance, changes = scale * _products(parts), scale * _products(parts, slopes)
    return Motion(_wrapped(values), centre, size, covariance, seconds, step, changes)


def _lines(
    response: Superposition, channels: list[int], frequency: Floats, spectra: Array
) -> tuple[Floats, Array, Floats]:
    """Each factor's mean, its other lines ``[shape, frequency]`` in single precision, and their scale."""
    shapes, (low, high) = sum(len(table) for table in response.tables), response.band_in_time
    first, last = max(int(np.searchsorted(frequency, low)), 1), int(np.searchsorted(frequency, high, side="right"))
    centre = spectra[0].real @ response.transfer(frequency[:1])[0, channels].real if low == 0 else np.zeros(shapes)
    probes = np.clip(np.append(response.modes()[0], frequency[[1, -1]]), low, high)
    size = np.abs(spectra).max(axis=0) @ np.abs(response.transfer(probes)[:, channels]).max(axis=0)
    size[size == 0] = 1
    lines = np.zeros((shapes, max(last, 2)), np.complex64)
    height = max(_CHUNK_VALUES // shapes, 256)
    for start in range(first, last, height):
        part = slice(start, min(start + height, last))
        weights = response.transfer(frequency[part])
        lines[:, part] = (sum(weights[:, c] * spectra[part, i, None] for i, c in enumerate(channels)) / size).T
    return centre, lines, size


def _sampling(lines: Array, fineness: float) -> tuple[int, int]:
    """How many of the ``lines`` matter, and the samples in their period that give every factor's peaks."""
    width = -(-lines.shape[1] // _BANDS)
    starts = np.arange(0, lines.shape[1], width)
    power = np.array([np.add.reduceat(row.view(np.float32) ** 2, 2 * starts) for row in lines], float)
    power /= np.maximum(power.sum(axis=1, keepdims=True), 1e-200)
    above = np.cumsum(power[:, ::-1], axis=1)[:, ::-1].max(axis=0)
    kept = min(max(int((above > _NEGLIGIBLE).sum()), 1) * width, lines.shape[1])
    typical = (power @ np.minimum(starts + width / 2, kept) ** 16.0).max() ** (1 / 16)
    samples = fineness * max(2 * kept, _PER_CYCLE * typical, 16)
    return kept, 2 * scipy.fft.next_fast_len(math.ceil(samples / 2), real=True)


def _products(values: Array, steps: Floats | None = None) -> Floats:
    """``[shape, shape]``: the sum over the samples of the products of ``values``, each times any ``steps``."""
    total, width = np.zeros((len(values), len(values))), max(_CHUNK_VALUES // len(values), 256)
    for start in range(0, values.shape[1], width):
        part = values[:, start : start + width].astype(float)
        if steps is not None:
            part *= np.sqrt(steps[start : start + width])
        total += part @ part.T
    return total


def _integrated(modes: ModalResponse, drive: Drive, fineness: float) -> Motion:
    """From rest under the first sample. After the last, the steps widen as the fast modes die out."""
    omega, count = 2 * np.pi * modes.frequency, len(modes.frequency)
    shapes, channels = sum(len(table) for table in modes.tables), list(drive.loads)
    # A mode far above the sample rate follows the load, and a corner hardly sets it ringing.
    top = min(float(modes.frequency[-1]), 20 * drive.rate)
    parts = math.ceil(fineness * max(2 * _PER_CYCLE * top / drive.rate, 1))
    forced, step = (drive.samples - 1) * parts + 1, 1 / (parts * drive.rate)
    free = _ring_down(modes, step, fineness)
    _check_size(forced + len(free), shapes)

    window = drive.rate / modes.frequency[0]
    rests = np.array([_rest_levels(*each, window) for each in zip(drive.loads.values(), drive.offsets, strict=True)])
    force, ends = modes.modal_force[channels], np.array([values[[0, -1]] for values in drive.loads.values()])
    # The factors under a steady unit load, and the part of them that follows the load without delay.
    of_static = modes.transfer(np.zeros(1))[0, channels].real
    of_load = of_static - np.pad(force / omega**2, ((0, 0), (0, shapes - count)))
    size = np.array([np.abs(values).max() for values in drive.loads.values()]) @ (np.abs(of_static) + np.abs(of_load))
    size[size == 0] = 1

    values = np.zeros((shapes, forced + len(free) + 2 * MARGIN), np.float32)
    coefficients, state = ramp_invariant(omega, modes.damping, step), np.zeros(count, complex)
    height = max(_CHUNK_VALUES // shapes, 256)
    for start in range(0, forced - 1, height):
        at = np.arange(start, min(start + height + 1, forced)) / parts
        below = np.minimum(at.astype(np.int64), drive.samples - 2)
        lines = [own[below] + (at - below) * (own[below + 1] - own[below]) for own in drive.loads.values()]
        loads = np.array(lines).T - rests[:, 0]
        factors = loads[1:] @ of_load
        factors[:, :count] += integrate(loads @ force, coefficients, state)
        values[:, MARGIN + start + 1 : MARGIN + start + len(at)] = (factors / size).T
    values[:, MARGIN] = (ends[:, 0] - rests[:, 0]) @ of_load / size

    poles, left = omega * (-modes.damping + 1j * np.sqrt(1 - modes.damping**2)), rests[:, 1] - rests[:, 0]
    tail = np.tile(left @ of_static, (len(free), 1))
    elapsed = np.cumsum(free)[:, None]
    tail[:, :count] += ((state + left @ force / (poles.imag * poles)) * np.exp(poles * elapsed)).imag
    values[:, MARGIN + forced : -MARGIN] = (tail / size).T

    steps = np.concatenate([np.full(forced - 1, step), free, free[-1:]])
    products = _products(values[:, MARGIN:-MARGIN], steps) * np.outer(size, size)
    seconds = max(drive.samples / drive.rate, slowest(modes)[1])
    return Motion(_wrapped(values), rests[:, 0] @ of_static, size, products / seconds, seconds, steps)


def _ring_down(modes: ModalResponse, first: float, fineness: float) -> Floats:
    """The steps in seconds until all modes have died out. They grow slowly from the ``first``."""
    ends = _DECAY / (2 * np.pi * modes.frequency * modes.damping)
    steps, elapsed, step = [], 0.0, first
    for frequency, end in zip(modes.frequency[::-1], ends[::-1], strict=True):
        widest = max(1 / (2 * _PER_CYCLE * fineness * frequency), first)
        if elapsed < end:
            growing = step * 1.02 ** np.arange(max(math.ceil(math.log(widest / step, 1.02)), 1))
            growing = growing[: np.searchsorted(np.cumsum(growing), end - elapsed) + 1]
            rest = max(math.ceil((end - elapsed - growing.sum()) / widest), 0)
            _check_size(rest, len(ends))
            steps += [growing, np.full(rest, widest)]
            elapsed, step = elapsed + growing.sum() + rest * widest, widest if rest else growing[-1]
    return np.concatenate(steps)
