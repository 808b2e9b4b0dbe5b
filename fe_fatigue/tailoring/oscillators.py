"""The rainflow damage and the peak of each of a bank of oscillators, under one pass of a record.

A model's points share its modes, so their motions are found once and kept. Oscillators share nothing, so here each
motion is made a tile at a time by the ramp-invariant filter, counted and dropped, which is many times quicker than a
Fourier transform for each. As for a model, a pass starts at rest, rings down and counts as a repeating block.
"""

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np
from scipy import fft

from ..arrays import Array, Floats
from ..compiled import kernel
from ..loading.history import History
from ..timedomain.integration.motion import MARGIN, _rest_levels
from ..timedomain.integration.transient import ramp_invariant
from ..timedomain.rainflow.counting import count_cycles
from ..timedomain.rainflow.histogram import _extremes, _four_point

_LANES, _TILE = 16, 8192  # oscillators and samples at once
_PER_CYCLE = 8
_REST = 64  # samples on each side of a smooth record
_DECAY = math.log(1e4)


def shake(
    history: History, natural: Floats, damping: float, k: float | None, pool: Executor, *, absolute: bool = False
) -> Floats:
    """``[Σ amplitude^k or peak, oscillator]``, in the history's unit, of ω² times the relative displacement, or of
    the ``absolute`` acceleration. Without ``k`` only the peak counts. The ``pool`` has threads."""
    found = np.zeros((2, len(natural)))
    if not (size := abs(history.peak)):
        return found
    before, after = _rest_levels(history.values, history.offset, history.sample_rate / natural.min()) / size
    values, last, rate = history.values / size - before, after - before, history.sample_rate
    parts, is_smooth = _parts(history, natural, damping), history.interpolation == "smooth"
    lines = _lines(values, last) if is_smooth else np.empty(0)

    def filtered(some: Array, load: Floats) -> None:
        bank = _Bank(natural[some], damping, 1 / (parts[some[0]] * rate), absolute)
        sums, rests = _counted(bank.tiles(load, last), len(some), k)
        rests = [np.append(rest, tail) for rest, tail in zip(rests, bank.ring_down(last), strict=True)]
        found[:, some] = _closed(sums, rests, before, k)

    def transformed(i: int) -> None:
        ratio = np.linspace(0, rate / 2 / natural[i], len(lines))
        friction = 2j * damping * ratio
        motion = _resampled(lines * (1 + friction * absolute) / (1 - ratio**2 + friction), parts[i], len(values))
        starts = range(0, len(motion) - 2 * MARGIN, _TILE)
        tiles = (motion[None, start : start + _TILE + 2 * MARGIN].astype(np.float32) for start in starts)
        found[:, [i]] = _closed(*_counted(tiles, 1, k), before, k)

    # The filter's straight lines have images above half the sample rate, which an oscillator there would feel.
    is_above = (natural > rate / 2) & is_smooth
    list(pool.map(transformed, np.flatnonzero(is_above)))
    for part in np.unique(parts[~is_above]):
        if is_smooth:  # straight lines would lose the share 1 − sinc² of each line
            load = _resampled(lines / np.sinc(np.linspace(0, 0.5 / part, len(lines))) ** 2, part, len(values))
        else:
            load = np.interp(np.arange((len(values) - 1) * part + 1) / part, np.arange(len(values)), values)
        own = np.flatnonzero((parts == part) & ~is_above)
        list(pool.map(filtered, np.array_split(own, -(-len(own) // _LANES)), itertools.repeat(load)))
    return np.asarray(found * [[size ** (k or 0)], [size]])


def _parts(history: History, natural: Floats, damping: float) -> Array:
    """Into how many steps to cut each of the record's, for each oscillator's own frequency and for its forced ones."""
    rate, psd = history.sample_rate, history.spectrum()
    f, power = (values[1:].reshape(1024, -1).mean(axis=1) for values in (psd.frequency, psd.value))
    ratio, blur = f / natural[:, None], (f[1] - f[0]) / natural[:, None]
    power = power / ((1 - ratio**2) ** 2 + 4 * (damping**2 + blur**2) * ratio**2)
    forced = (power @ f**8 / np.maximum(power.sum(axis=1), np.finfo(float).tiny)) ** (1 / 8)
    if history.interpolation == "smooth":
        needed = _PER_CYCLE * np.maximum(forced, np.minimum(natural, rate / 2))
    else:  # a mode far above the sample rate follows the load, and a corner hardly sets it ringing
        needed = 2 * _PER_CYCLE * np.maximum(forced, np.minimum(natural, 20 * rate))
    parts = np.ceil(needed / rate)
    return np.asarray(np.where(parts > 4, 2 ** np.ceil(np.log2(parts)), parts), np.int64)


def _lines(values: Floats, last: float) -> Array:
    """The Fourier series of ``values`` between rests at zero and at ``last``, and of a gentle return to zero."""
    length = 2 * fft.next_fast_len(len(values) // 2 + 2 * _REST, real=True)
    back = np.cos(np.linspace(0, np.pi / 2, length - len(values) - 2 * _REST)) ** 2
    lines = fft.rfft(np.concatenate([np.zeros(_REST), values, np.full(_REST, last), last * back]), norm="forward")
    lines[-1] = 0  # this line has no phase
    return np.asarray(lines)


def _resampled(lines: Array, part: int, count: int) -> Floats:
    """The ``count`` samples and their rests again, at ``part`` times the rate."""
    return np.asarray(fft.irfft(lines, 2 * (len(lines) - 1) * part, norm="forward")[: (count + 2 * _REST) * part])


class _Bank:
    """Oscillators whose responses are the imaginary parts of z, with z' = poles · z + forces · load."""

    def __init__(self, natural: Floats, damping: float, step: float, absolute: bool) -> None:
        omega, self._damping = 2 * np.pi * natural, damping
        self._poles = omega * complex(-damping, math.sqrt(1 - damping**2))
        gain = omega**2 + 2 * damping * omega * self._poles * absolute
        self._forces = gain / self._poles.imag
        factors = ramp_invariant(omega, np.full(len(omega), damping), step) * [np.ones(len(omega)), gain, gain]
        self._factors, self._state = np.zeros((6, _LANES)), np.zeros((2, _LANES))
        self._factors[:, : len(omega)] = np.concatenate([factors.real, factors.imag])

    def tiles(self, load: Floats, last: float) -> Iterator[Array]:
        """``[oscillator, sample]``, with margins, from rest to the end of the ``load``, which then is ``last``."""
        tile = np.zeros((_LANES, 2 * MARGIN), np.float32)
        pieces = [load[start : start + _TILE + 1] for start in range(0, len(load) - 1, _TILE)]
        for i, piece in enumerate([*pieces, np.full(MARGIN + 1, last)]):
            tile, previous = np.empty((_LANES, len(piece) - 1 + 2 * MARGIN), np.float32), tile
            tile[:, : 2 * MARGIN] = previous[:, -2 * MARGIN :]
            _advance(piece, self._factors, self._state if i < len(pieces) else self._state.copy(), tile)
            yield tile[: len(self._poles)]

    def ring_down(self, last: float) -> Floats:
        """``[oscillator, extreme]`` after the load: each is a fixed share of the one before."""
        steady, lag = -last * self._forces / self._poles, math.acos(self._damping)
        free = (self._state[0] + 1j * self._state[1])[: len(steady)] - steady
        turns = np.pi * np.arange(math.ceil(_DECAY * math.tan(lag) / np.pi) + 1)
        angle = (lag - np.angle(free))[:, None] % np.pi + turns
        return np.asarray((steady[:, None] + free[:, None] * np.exp(angle * complex(-1 / math.tan(lag), 1))).imag)


@kernel
def _advance(load: Floats, factors: Floats, state: Floats, tile: Array) -> None:
    """Fill the tile beyond its two margins. In real numbers and fixed sizes, the lanes go through the CPU together."""
    own = np.empty(8 * _LANES)
    own[: 6 * _LANES], own[6 * _LANES :] = factors.ravel(), state.ravel()
    for i in range(len(load) - 1):
        a, b = load[i], load[i + 1]
        for m in range(_LANES):
            x, y, c, s = own[6 * _LANES + m], own[7 * _LANES + m], own[m], own[3 * _LANES + m]
            own[6 * _LANES + m] = c * x - s * y + (own[_LANES + m] * a + own[2 * _LANES + m] * b)
            y = s * x + c * y + (own[4 * _LANES + m] * a + own[5 * _LANES + m] * b)
            own[7 * _LANES + m] = tile[m, np.uint64(i + 2 * MARGIN)] = y
    state[0], state[1] = own[6 * _LANES : 7 * _LANES], own[7 * _LANES :]


def _counted(tiles: Iterator[Array], count: int, k: float | None) -> tuple[Floats, list[Array]]:
    """For each row of the tiles, Σ amplitude^k of the cycles that close, and the extremes that are left."""
    if k is None:
        ends = np.zeros((count, 2))
        for tile in tiles:
            _widen(tile, ends)
        return np.zeros(count), list(ends)
    stacks, depths, sums = np.empty((count, 2 * _TILE), np.float32), np.zeros(count, np.int64), np.zeros(count)
    for tile in tiles:
        if depths.max() + _TILE > stacks.shape[1]:
            stacks = np.hstack([stacks, np.empty_like(stacks)])
        _count(tile, stacks, depths, k, sums)
    return sums, [stack[:depth] for stack, depth in zip(stacks, depths, strict=True)]


@kernel
def _widen(tile: Array, ends: Floats) -> None:
    """Keep each row's lowest and highest extreme. A peak between two samples is less than a tenth beyond them."""
    count = tile.shape[1]
    turns, index, near = np.empty(count, np.uint8), np.empty(count, np.uint32), np.empty((6, count), np.float32)
    for p in range(len(tile)):
        row, low, high, found = tile[p], np.float32(0.9 * ends[p, 0]), np.float32(0.9 * ends[p, 1]), np.int32(0)
        for i in range(count):
            found |= (row[i] < low) | (row[i] > high)
        if found:
            for extreme in _extremes(row, turns, index, near):
                ends[p, 0], ends[p, 1] = min(ends[p, 0], extreme), max(ends[p, 1], extreme)


@kernel
def _count(tile: Array, stacks: Array, depths: Array, k: float, sums: Floats) -> None:
    count, whole = tile.shape[1], int(k)
    turns, index, near = np.empty(count, np.uint8), np.empty(count, np.uint32), np.empty((6, count), np.float32)
    tips = np.empty((2, stacks.shape[1]), np.float32)
    for p in range(len(tile)):
        closed, depths[p] = _four_point(_extremes(tile[p], turns, index, near), stacks[p], depths[p], tips)
        total = 0.0
        for i in range(closed):
            amplitude = abs(np.float64(tips[0, i]) - tips[1, i]) / 2
            total += amplitude**whole if k == whole else math.exp(k * math.log(amplitude))
        sums[p] += total


def _closed(sums: Floats, rests: list[Array], level: float, k: float | None) -> Floats:
    """The sums with the cycles that close as a pass follows itself from rest, and the peaks about that ``level``."""
    blocks = [np.append(0.0, rest) for rest in rests]
    cycles = [count_cycles(block, repeating=True) for block in blocks]
    peaks = [np.abs(level + block).max() for block in blocks]
    return np.array([sums + [own.count @ own.amplitude ** (k or 0) for own in cycles], peaks])
