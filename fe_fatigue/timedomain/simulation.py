"""Rainflow counting of an endless Gaussian history, for as long as one cares to go on.

The history is a chain of independent periodic blocks. Each is cut where it rises through zero, so the joints
add no cycles, and the count runs across them. Only histograms are kept, so any S-N curve can be applied
afterwards.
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

#: Amplitudes in standard deviations. They are evenly spaced in their square root, to resolve small cycles.
LEVELS = 8.0 * np.linspace(0, 1, 513) ** 2

_SHORTEST_BLOCK, _LONGEST_BLOCK = 2**14, 2**22
# A block must outlast the memory of the process: its variance has to spread over about this many lines.
_LINES = 100
_BATCH = 2**17


class Simulation:
    """A stress of unit variance, shaped like ``psd`` at each ``frequency`` in Hz and linear between them.

    ``noise(shape)`` returns independent complex64 numbers whose two parts are standard normal. Sampling
    shifts the damage by up to about 0.4%, divided by the square of ``oversampling``.

    ``cycles[level]`` counts rainflow cycles by amplitude. ``crossings[level]`` counts the cycles that the
    level crossings imply, whose expectation is exactly the narrow band: ``zero_crossing_rate`` times Rayleigh.

    ``tones`` are rows of (frequency, amplitude) that add to the stress, whose deviation is then ``sigma``. Their
    frequencies are moved a little, so that their phases drift against each other.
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
        pitch, self._amplitude = np.reshape(sorted(np.asarray(tones, float).tolist()), (-1, 2)).T
        self.sample_rate = oversampling * max(_sample_rate(frequency, psd), 8 * pitch.max(initial=0))
        self.block = _SHORTEST_BLOCK
        while True:
            variance = line_variances(frequency, psd, self.sample_rate, self.block)
            variance /= variance.sum()
            #: False where a peak is too sharp, beside the highest frequency, for the longest block.
            self.is_resolved = bool(variance @ variance * _LINES <= 1) or not sigma
            self.is_resolved &= bool((pitch * self.block >= _LINES * self.sample_rate).all())
            if self.is_resolved or self.block == _LONGEST_BLOCK:
                break
            self.block *= 2
        lines = np.arange(len(variance)) * self.sample_rate / self.block
        variance *= sigma**2
        slope, total = (
            variance @ lines**2 + self._amplitude**2 @ pitch**2 / 2,
            sigma**2 + (self._amplitude**2).sum() / 2,
        )
        self.zero_crossing_rate = math.sqrt(slope / total)
        self._tones = np.rint(pitch / lines[1] + np.arange(len(pitch)).cumsum()).astype(np.int64)
        used = max(np.flatnonzero(variance).max(initial=0), self._tones.max(initial=0)) + 1
        self._gain = np.sqrt(variance[:used] / 4).astype(np.float32)
        self._gain[0] *= 2
        self._spectrum = np.zeros((max(_BATCH // self.block, 4), len(variance)), np.complex64)
        self._open = np.empty(0)
        self.cycles, self.crossings = np.zeros(len(LEVELS)), np.zeros(len(LEVELS))
        self.samples = 0

    @property
    def duration(self) -> float:
        """The seconds simulated so far."""
        return self.samples / self.sample_rate

    def advance(self, samples: float) -> None:
        """Simulate and count at least this many more samples."""
        goal, used = self.samples + samples, len(self._gain)
        while self.samples < goal:
            np.multiply(self.noise((len(self._spectrum), used)), self._gain, out=self._spectrum[:, :used])
            if len(self._tones):
                turn = self.noise((len(self._spectrum), len(self._tones)))
                self._spectrum[:, self._tones] += self._amplitude / 2 * turn / np.abs(turn)
            history = _chain(fft.irfft(self._spectrum, norm="forward"))
            points = find_extremes(history, True)[1:-1]
            _tally_crossings(points, self.crossings)
            cycles, self._open = rainflow_so_far(find_extremes(np.concatenate([self._open, points]), False))
            _tally(cycles.amplitude, cycles.count, self.cycles)
            self.samples += len(history)

    def all_cycles(self) -> Floats:
        """``cycles``, with those that are still open counted as halves."""
        rest, total = count_cycles(self._open), self.cycles.copy()
        _tally(rest.amplitude, rest.count, total)
        return total


def _sample_rate(frequency: Floats, psd: Floats) -> float:
    """Enough to hold the whole band, and for interpolated peaks to be right within about 0.1%."""
    top = frequency[min(np.flatnonzero(psd)[-1] + 1, len(psd) - 1)]
    variance = line_variances(frequency, psd, 2.5 * top, _SHORTEST_BLOCK)
    lines = np.linspace(0, 1.25, len(variance))
    # The slope's spectrum matters as well: a faint, fast ripple makes crossings.
    stress, slope = (np.average(lines**8, weights=variance * lines**order) ** (1 / 8) for order in (0, 2))
    return float(top * max(2.5, 7 * stress, 5.5 * slope))


@kernel
def _chain(blocks: Array) -> Array:
    """The periodic ``blocks[block, sample]`` end to end, each turned to start as it rises through zero."""
    count, size = blocks.shape
    history = np.empty(count * size, blocks.dtype)
    for b in range(count):
        block, start = blocks[b], 0
        while start < size - 1 and not block[start - 1] < 0 <= block[start]:
            start += 1
        head, tail, turned = block[start:], block[:start], history[b * size : (b + 1) * size]
        for i in range(len(head)):
            turned[i] = head[i]
        turned = turned[len(head) :]
        for i in range(len(tail)):
            turned[i] = tail[i]
    return history


@kernel
def _add(histogram: Floats, amplitude: float, count: float) -> None:
    """Share ``count`` between the two nearest levels."""
    place = min(math.sqrt(amplitude / LEVELS[-1]), 1 - 1e-9) * (len(LEVELS) - 1)
    below = int(place)
    histogram[below] += count * (below + 1 - place)
    histogram[below + 1] += count * (place - below)


@kernel
def _tally(amplitude: Floats, count: Floats, histogram: Floats) -> None:
    for i in range(len(amplitude)):
        _add(histogram, amplitude[i], count[i])


@kernel
def _tally_crossings(points: Floats, histogram: Floats) -> None:
    """An extreme that points away from zero adds half a crossing to the levels within it; others subtract."""
    side = 0.5 if len(points) > 1 and points[0] > points[1] else -0.5
    for point in points:
        _add(histogram, abs(point), side * math.copysign(1.0, point))
        side = -side
