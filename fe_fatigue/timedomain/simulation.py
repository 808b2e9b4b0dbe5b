"""Rainflow counting of a simulated Gaussian history that can be extended without limit.

``verify`` uses it as the reference for the spectral methods. The history is a random stress, plus any tones (sines of
fixed frequency and amplitude).

The history is a chain of blocks. A block is one period of an independent random Fourier series, made by an inverse FFT,
and a line is one frequency of that series. Each block is cut where it rises through zero, so the joints add no cycles,
and the count runs across them. Only histograms of amplitude are kept, so memory does not grow, and any S-N curve can be
applied afterwards.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from ..arrays import Array, Floats
from ..compiled import kernel
from .rainflow.counting import count_cycles, rainflow_so_far
from .rainflow.extremes import find_extremes
from .synthesis import line_variances

#: The amplitudes of the histograms, in standard deviations. They are evenly spaced in their square root, to resolve
#: small cycles. A narrow-band cycle passes the last with a probability of only exp(-32).
LEVELS = 8.0 * np.linspace(0, 1, 513) ** 2

#: The limits on the samples in a block. The longest is set by memory.
_SHORTEST_BLOCK = 2**14
_LONGEST_BLOCK = 2**22
#: A block must be much longer than the process stays correlated. So its variance has to spread over about this many
#: lines, and it has to hold this many cycles of each tone. The number is a judgement.
_MIN_LINES = 100
#: Blocks are made in batches of about this many samples, but a batch has at least this many blocks.
_BATCH_SAMPLES = 2**17
_MIN_BATCH_BLOCKS = 4
#: The fewest samples a cycle, before any oversampling, at four frequencies: the highest tone, the top of the PSD's
#: band, and the typical frequencies of the stress and of its slope. Together they keep interpolated peaks right within
#: about 0.1%.
_SAMPLES_PER_TONE_CYCLE = 8
_SAMPLES_PER_TOP_CYCLE = 2.5
_SAMPLES_PER_STRESS_CYCLE = 7
_SAMPLES_PER_SLOPE_CYCLE = 5.5


class Simulation:
    """A random stress whose PSD is shaped like ``psd`` at each ``frequency`` in Hz, and is linear between those.

    The random stress has the standard deviation ``sigma``. ``tones`` are rows of (frequency, amplitude) that add to
    it. Their frequencies are moved a little, so that their phases drift against each other.

    ``noise(shape)`` returns an array of that shape, of independent complex64 numbers whose real and imaginary parts are
    standard normal. ``oversampling`` multiplies the sample rate. Sampling shifts the damage by up to about 0.4% /
    oversampling².

    Each call of ``advance`` adds to two histograms over ``LEVELS``. ``cycles[level]`` counts rainflow cycles by
    amplitude. ``crossings[level]`` counts the cycles that the level crossings imply. Without tones, the expectation of
    ``crossings`` is exactly the narrow-band model: Rayleigh amplitudes at the ``zero_crossing_rate``.

    ``is_resolved`` is False if even the longest block is too short. That happens where a peak of the PSD is very sharp,
    or a tone very slow, beside the highest frequency. ``samples`` is the number of samples simulated so far.
    """

    def __init__(
        self,
        frequency: Floats,
        psd: Floats,
        noise: Callable[[tuple[int, int]], Array],
        oversampling: float = 1,
        tones: ArrayLike = (),
        sigma: float = 1.0,
    ) -> None:
        self.noise = noise
        sorted_tones = sorted(np.asarray(tones, float).tolist())
        tone_frequency, self._tone_amplitude = np.reshape(sorted_tones, (-1, 2)).T
        rate_for_tones = _SAMPLES_PER_TONE_CYCLE * tone_frequency.max(initial=0)
        self.sample_rate = oversampling * max(_sample_rate_for(frequency, psd), rate_for_tones)

        # Double the length of a block until it resolves the spectrum.
        self.block_length = _SHORTEST_BLOCK
        while True:
            variance = line_variances(frequency, psd, self.sample_rate, self.block_length)
            variance /= variance.sum()
            # Equal fractions on n lines have squares that add up to 1/n. So 1 / Σ fraction² is the effective number of
            # lines that hold the variance, and must reach _MIN_LINES. With a sigma of 0, there is no PSD to resolve.
            resolves_psd = bool(variance @ variance * _MIN_LINES <= 1) or not sigma
            resolves_tones = bool((tone_frequency * self.block_length >= _MIN_LINES * self.sample_rate).all())
            self.is_resolved = resolves_psd and resolves_tones
            if self.is_resolved or self.block_length == _LONGEST_BLOCK:
                break
            self.block_length *= 2
        variance *= sigma**2
        line_frequency = np.arange(len(variance)) * self.sample_rate / self.block_length

        # Rice's rate of upward zero crossings, from the spectral moments m0 and m2. A tone's variance is amplitude²/2.
        m0 = sigma**2 + (self._tone_amplitude**2).sum() / 2
        m2 = variance @ line_frequency**2 + self._tone_amplitude**2 @ tone_frequency**2 / 2
        self.zero_crossing_rate = math.sqrt(m2 / m0)

        # The tones move up by 0, 1, 3, 6, ... lines, so that harmonics do not keep their relative phase.
        line_shifts = np.arange(len(tone_frequency)).cumsum()
        # line_frequency[1] is the spacing of the lines.
        self._tone_lines = np.rint(tone_frequency / line_frequency[1] + line_shifts).astype(np.int64)
        used_lines = max(np.flatnonzero(variance).max(initial=0), self._tone_lines.max(initial=0)) + 1
        # The gain is the standard deviation of each part of a line's coefficient. A line's variance is shared four
        # ways: between its real and imaginary parts, and with its mirror image at the negative frequency.
        self._line_gain = np.sqrt(variance[:used_lines] / 4).astype(np.float32)
        self._line_gain[0] *= 2  # The line at 0 Hz is real, and has no mirror image.
        batch_blocks = max(_BATCH_SAMPLES // self.block_length, _MIN_BATCH_BLOCKS)
        self._spectra = np.zeros((batch_blocks, len(variance)), np.complex64)

        self._residue = np.empty(0)  # The turning points that are in no closed cycle yet.
        self.cycles = np.zeros(len(LEVELS))
        self.crossings = np.zeros(len(LEVELS))
        self.samples = 0

    @property
    def duration(self) -> float:
        """The seconds simulated so far."""
        return self.samples / self.sample_rate

    def advance(self, samples: float) -> None:
        """Simulate and count at least this many more samples."""
        goal = self.samples + samples
        while self.samples < goal:
            history = self._next_batch()
            # Only the samples are interpolated (True). The turning points, once joined to the residue, are not (False).
            points = find_extremes(history, True)[1:-1]  # The first and the last sample are no true extremes.
            _add_crossings(points, self.crossings)
            with_residue = find_extremes(np.concatenate([self._residue, points]), False)
            cycles, self._residue = rainflow_so_far(with_residue)
            _add_cycles(cycles.amplitude, cycles.count, self.cycles)
            self.samples += len(history)

    def all_cycles(self) -> Floats:
        """The histogram ``cycles``, plus the ranges that are still open as half cycles."""
        open_cycles = count_cycles(self._residue)
        histogram = self.cycles.copy()
        _add_cycles(open_cycles.amplitude, open_cycles.count, histogram)
        return histogram

    def _next_batch(self) -> Array:
        """The next piece of the history, made of a batch of new blocks."""
        block_count = len(self._spectra)
        used_lines = len(self._line_gain)
        np.multiply(self.noise((block_count, used_lines)), self._line_gain, out=self._spectra[:, :used_lines])
        if len(self._tone_lines):
            phasors = self.noise((block_count, len(self._tone_lines)))  # Only their random phases are used.
            # A tone's line takes half of its amplitude, and the line's mirror image takes the other half.
            self._spectra[:, self._tone_lines] += self._tone_amplitude / 2 * phasors / np.abs(phasors)
        return _chain_blocks(fft.irfft(self._spectra, norm="forward"))


def _sample_rate_for(frequency: Floats, psd: Floats) -> float:
    """A sample rate in Hz that holds the whole band, and at which interpolated peaks are right within about 0.1%."""
    # The band ends at the first frequency after the last non-zero value of the PSD, or at the PSD's end.
    top_frequency = frequency[min(np.flatnonzero(psd)[-1] + 1, len(psd) - 1)]
    variance = line_variances(frequency, psd, _SAMPLES_PER_TOP_CYCLE * top_frequency, _SHORTEST_BLOCK)
    relative_frequency = np.linspace(0, _SAMPLES_PER_TOP_CYCLE / 2, len(variance))

    def typical_frequency(weights: Floats) -> float:
        """(m8/m0)^(1/8) of the spectrum ``weights``, as a fraction of the top of the band.

        m8 and m0 are spectral moments. The high order makes this average lean towards the highest frequencies.
        """
        return float(np.average(relative_frequency**8, weights=weights) ** (1 / 8))

    for_stress = _SAMPLES_PER_STRESS_CYCLE * typical_frequency(variance)
    # The slope's spectrum matters as well, because even a faint ripple makes crossings if it is fast.
    for_slope = _SAMPLES_PER_SLOPE_CYCLE * typical_frequency(variance * relative_frequency**2)
    return float(top_frequency * max(_SAMPLES_PER_TOP_CYCLE, for_stress, for_slope))


@kernel
def _chain_blocks(blocks: Array) -> Array:
    """Join the periodic ``blocks[block, sample]`` end to end, each rotated to start where it rises through zero."""
    block_count, length = blocks.shape
    history = np.empty(block_count * length, blocks.dtype)
    for b in range(block_count):
        block = blocks[b]
        start = 0
        # At a start of 0, block[-1] is the sample before it, since the block is periodic.
        while start < length - 1 and not block[start - 1] < 0 <= block[start]:
            start += 1
        head, tail = block[start:], block[:start]
        target = history[b * length : (b + 1) * length]
        for i in range(len(head)):
            target[i] = head[i]
        target = target[len(head) :]
        for i in range(len(tail)):
            target[i] = tail[i]
    return history


@kernel
def _add_to_histogram(histogram: Floats, amplitude: float, count: float) -> None:
    """Share ``count`` between the two ``LEVELS`` on either side of ``amplitude``, linearly in √amplitude."""
    # An amplitude beyond the last level is moved to just below it, so that it still has a level on either side.
    fractional_index = min(math.sqrt(amplitude / LEVELS[-1]), 1 - 1e-9) * (len(LEVELS) - 1)
    below = int(fractional_index)
    histogram[below] += count * (below + 1 - fractional_index)
    histogram[below + 1] += count * (fractional_index - below)


@kernel
def _add_cycles(amplitude: Floats, count: Floats, histogram: Floats) -> None:
    for i in range(len(amplitude)):
        _add_to_histogram(histogram, amplitude[i], count[i])


@kernel
def _add_crossings(points: Floats, histogram: Floats) -> None:
    """Add the cycles that the level crossings of these turning ``points`` imply.

    A peak above zero or a valley below it adds half a cycle of that amplitude, which crosses all smaller levels. A
    valley above zero or a peak below it takes half a cycle away, since the history turned back short of those levels.
    """
    half_cycle = 0.5 if len(points) > 1 and points[0] > points[1] else -0.5  # Positive at a peak, negative at a valley.
    for point in points:
        _add_to_histogram(histogram, abs(point), half_cycle * math.copysign(1.0, point))
        half_cycle = -half_cycle
