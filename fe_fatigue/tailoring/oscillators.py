"""The rainflow damage and the peak response of a bank of SDOF oscillators, under one pass of a record.

The points of a model share its modes, so the engine finds the motion of the modes once and keeps it. Oscillators share
nothing. So here each response is made a tile of samples at a time by the ramp-invariant filter, counted and dropped,
which is many times quicker than a Fourier transform for each.

As for a model, a pass starts at rest, rings down, and counts as a repeating block.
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
from ..timedomain.integration.motion import MARGIN, rest_levels
from ..timedomain.integration.transient import ramp_invariant
from ..timedomain.rainflow.counting import count_cycles
from ..timedomain.rainflow.histogram import four_point, tile_extremes

#: This many oscillators are filtered side by side in the processor's vector lanes, for this many samples at a time.
_LANES = 16
_TILE_SAMPLES = 8192
#: With this many samples a cycle, interpolated peaks are within 0.05%. A load with corners gets twice as many.
_SAMPLES_PER_CYCLE = 8
#: A load with corners is followed up to this many times its sample rate. A judgement: an oscillator above that follows
#: the load statically, and a corner hardly sets it ringing.
_MAX_RATE_MULTIPLE = 20
#: Above this number, the substeps per sample are rounded up to a power of two, so that more oscillators share a load.
_MAX_EXACT_SUBSTEPS = 4
#: The record's PSD is averaged into this many bands, to estimate the frequencies of each response.
_BANDS = 1024
#: A smooth record is padded with this many samples of rest at each end, for its interpolation to settle. A judgement.
_REST_SAMPLES = 64
#: The length of a ring-down in time constants, after which 1e-4 of the amplitude is left. That is a judgement.
_RING_DOWN_TIME_CONSTANTS = math.log(1e4)
#: A tile can hold a new highest peak only if a sample reaches this fraction of the highest so far. At eight samples a
#: cycle, the nearest sample is at least cos(22.5°) = 0.92 of the peak.
_NEAR_PEAK = 0.9

# Where each block of lanes starts in the filter's work array. There are the real and the imaginary parts of the three
# coefficients of ``ramp_invariant``, and then those of the state.
_DECAY_RE, _OLD_RE, _NEW_RE, _DECAY_IM, _OLD_IM, _NEW_IM, _STATE_RE, _STATE_IM = range(0, 8 * _LANES, _LANES)


def damage_and_peak(
    history: History, natural: Floats, damping: float, k: float | None, pool: Executor, *, absolute: bool = False
) -> Floats:
    """``[Σ amplitude^k or peak, oscillator]`` for these ``natural`` frequencies, on a base with this history.

    The response is ω² times the relative displacement, or with ``absolute`` the absolute acceleration. Either is in the
    history's unit. Without ``k``, only the peak has a meaning. The work is shared among the threads of ``pool``.
    """
    results = np.zeros((2, len(natural)))
    scale = abs(history.peak)
    if not scale:
        return results
    # The record is scaled to a peak of 1, to suit single precision, and is measured from its first level of rest.
    rate = history.sample_rate
    rest_before, rest_after = rest_levels(history.values, history.offset, rate / natural.min()) / scale
    record = history.values / scale - rest_before
    final_level = rest_after - rest_before
    substeps = _substeps(history, natural, damping)
    is_smooth = history.interpolation == "smooth"
    lines = _fourier_series(record, final_level) if is_smooth else np.empty(0)

    def by_filter(oscillators: Array, load: Floats) -> None:
        """Fill in the results of some oscillators that take the same step, at which ``load`` is sampled."""
        step = 1 / (substeps[oscillators[0]] * rate)
        bank = _FilterBank(natural[oscillators], damping, step, absolute)
        sums, residues = _count_tiles(bank.tiles(load, final_level), len(oscillators), k)
        ring_downs = bank.ring_down(final_level)
        residues = [np.append(residue, ring_down) for residue, ring_down in zip(residues, ring_downs, strict=True)]
        results[:, oscillators] = _finish_count(sums, residues, rest_before, k)

    def by_fft(oscillator: int) -> None:
        """Fill in the results of one oscillator, from its FRF times the record's Fourier series."""
        frequency_ratio = np.linspace(0, rate / 2 / natural[oscillator], len(lines))
        damping_term = 2j * damping * frequency_ratio
        numerator = 1 + damping_term * absolute
        response_lines = lines * numerator / (1 - frequency_ratio**2 + damping_term)
        response = _resample(response_lines, substeps[oscillator], len(record))
        starts = range(0, len(response) - 2 * MARGIN, _TILE_SAMPLES)
        tiles = (response[None, start : start + _TILE_SAMPLES + 2 * MARGIN].astype(np.float32) for start in starts)
        sums, residues = _count_tiles(tiles, 1, k)
        results[:, [oscillator]] = _finish_count(sums, residues, rest_before, k)

    # The filter joins the samples by straight lines, which adds images of the spectrum above the Nyquist frequency. A
    # smooth record has nothing there, so an oscillator that would feel those images goes by the Fourier transform.
    needs_fft = (natural > rate / 2) & is_smooth
    list(pool.map(by_fft, np.flatnonzero(needs_fft)))
    for count in np.unique(substeps[~needs_fft]):
        if is_smooth:
            # The straight lines also multiply each Fourier line by sinc², so that is divided out beforehand.
            load = _resample(lines / np.sinc(np.linspace(0, 0.5 / count, len(lines))) ** 2, count, len(record))
        else:
            positions = np.arange((len(record) - 1) * count + 1) / count
            load = np.interp(positions, np.arange(len(record)), record)
        oscillators = np.flatnonzero((substeps == count) & ~needs_fft)
        banks = np.array_split(oscillators, math.ceil(len(oscillators) / _LANES))
        list(pool.map(by_filter, banks, itertools.repeat(load)))
    return np.asarray(results * [[scale ** (k or 0)], [scale]])


def _substeps(history: History, natural: Floats, damping: float) -> Array:
    """For each oscillator, into how many steps to divide a step of the record.

    There must be enough for its natural frequency, and for the frequencies at which the record forces it.
    """
    rate = history.sample_rate
    psd = history.spectrum()
    frequency = psd.frequency[1:].reshape(_BANDS, -1).mean(axis=1)
    load_psd = psd.value[1:].reshape(_BANDS, -1).mean(axis=1)
    ratio = frequency / natural[:, None]
    # The width of a band counts as extra damping, so that a sharp resonance does not fall between two bands.
    band_damping = (frequency[1] - frequency[0]) / natural[:, None]
    response_psd = load_psd / ((1 - ratio**2) ** 2 + 4 * (damping**2 + band_damping**2) * ratio**2)
    # The 8th spectral moment gives an average frequency that leans towards the highest ones.
    variance = np.maximum(response_psd.sum(axis=1), np.finfo(float).tiny)
    forced_frequency = (response_psd @ frequency**8 / variance) ** (1 / 8)
    if history.interpolation == "smooth":
        needed_rate = _SAMPLES_PER_CYCLE * np.maximum(forced_frequency, np.minimum(natural, rate / 2))
    else:
        ringing_frequency = np.minimum(natural, _MAX_RATE_MULTIPLE * rate)
        needed_rate = 2 * _SAMPLES_PER_CYCLE * np.maximum(forced_frequency, ringing_frequency)
    substeps = np.ceil(needed_rate / rate)
    return np.asarray(np.where(substeps > _MAX_EXACT_SUBSTEPS, 2 ** np.ceil(np.log2(substeps)), substeps), np.int64)


def _fourier_series(record: Floats, final_level: float) -> Array:
    """The Fourier series of: a rest at zero, the ``record``, a rest at ``final_level``, and a gentle return to zero."""
    length = 2 * fft.next_fast_len(len(record) // 2 + 2 * _REST_SAMPLES, real=True)
    taper = np.cos(np.linspace(0, np.pi / 2, length - len(record) - 2 * _REST_SAMPLES)) ** 2
    padded = np.concatenate([np.zeros(_REST_SAMPLES), record, np.full(_REST_SAMPLES, final_level), final_level * taper])
    lines = fft.rfft(padded, norm="forward")
    lines[-1] = 0  # The samples do not tell the phase of the Nyquist line, so it cannot be interpolated.
    return np.asarray(lines)


def _resample(lines: Array, substeps: int, record_length: int) -> Floats:
    """Invert a ``_fourier_series`` at ``substeps`` times the rate, as far as the end of the second rest."""
    samples = fft.irfft(lines, 2 * (len(lines) - 1) * substeps, norm="forward")
    return np.asarray(samples[: (record_length + 2 * _REST_SAMPLES) * substeps])


class _FilterBank:
    """Up to ``_LANES`` oscillators that are filtered together, at one ``step`` in seconds.

    Each has a complex state z with z' = pole · z + load_factor · load, and its response is the imaginary part of z.
    """

    def __init__(self, natural: Floats, damping: float, step: float, absolute: bool) -> None:
        omega = 2 * np.pi * natural
        count = len(omega)
        self._damping = damping
        self._poles = omega * complex(-damping, math.sqrt(1 - damping**2))
        # The spring gives ω² times the relative displacement. The absolute acceleration has the damper's force as well.
        gain = omega**2 + 2 * damping * omega * self._poles * absolute
        self._load_factors = gain / self._poles.imag
        coefficients = ramp_invariant(omega, np.full(count, damping), step) * [np.ones(count), gain, gain]
        # The kernel takes real and imaginary parts as separate rows. Lanes without an oscillator stay at zero.
        self._coefficients = np.zeros((6, _LANES))
        self._coefficients[:, :count] = np.concatenate([coefficients.real, coefficients.imag])
        self._state = np.zeros((2, _LANES))

    def tiles(self, load: Floats, final_level: float) -> Iterator[Array]:
        """Yield the response from rest to the end of ``load``, in tiles ``[oscillator, sample]`` with margins.

        The state is left at the end of the load, which stays at ``final_level`` from there on.
        """
        tile = np.zeros((_LANES, 2 * MARGIN), np.float32)
        for start in range(0, len(load) - 1, _TILE_SAMPLES):
            tile = self._next_tile(tile, load[start : start + _TILE_SAMPLES + 1], self._state)
            yield tile[: len(self._poles)]
        # The last samples lie in a margin, where no peak is sought. A few more steps bring them inside a tile. Those
        # steps take a copy of the state, since the ring-down starts at the end of the load.
        tile = self._next_tile(tile, np.full(MARGIN + 1, final_level), self._state.copy())
        yield tile[: len(self._poles)]

    def _next_tile(self, previous: Array, load: Floats, state: Floats) -> Array:
        """A tile that overlaps the ``previous`` one by two margins, and goes on with the response to ``load``."""
        tile = np.empty((_LANES, len(load) - 1 + 2 * MARGIN), np.float32)
        tile[:, : 2 * MARGIN] = previous[:, -2 * MARGIN :]
        _filter_lanes(load, self._coefficients, state, tile)
        return tile

    def ring_down(self, final_level: float) -> Floats:
        """``[oscillator, extreme]``: the peaks and valleys of the free decay after the load, in closed form."""
        steady_state = -final_level * self._load_factors / self._poles
        state = self._state[0] + 1j * self._state[1]
        free_state = state[: len(steady_state)] - steady_state
        # The free part of the state spirals inwards. Its imaginary part has an extreme whenever its phase is
        # arccos(ζ), give or take a multiple of π. It turns by tan(arccos ζ) radians in each time constant.
        extreme_phase = math.acos(self._damping)
        radians_per_time_constant = math.tan(extreme_phase)
        half_cycles = np.arange(math.ceil(_RING_DOWN_TIME_CONSTANTS * radians_per_time_constant / np.pi) + 1)
        angles = (extreme_phase - np.angle(free_state))[:, None] % np.pi + np.pi * half_cycles
        spiral = np.exp(angles * complex(-1 / radians_per_time_constant, 1))
        return np.asarray((steady_state[:, None] + free_state[:, None] * spiral).imag)


@kernel
def _filter_lanes(load: Floats, coefficients: Floats, state: Floats, tile: Array) -> None:
    """Step ``state`` through ``load``, and write the responses into ``tile[lane, sample]`` after its first two margins.

    Each step is z ← decay · z + old · (old load) + new · (new load). It is written out in real numbers, on one work
    array of a fixed size, so that the compiler can put the lanes through the processor together.
    """
    work = np.empty(8 * _LANES)
    work[:_STATE_RE] = coefficients.ravel()
    work[_STATE_RE:] = state.ravel()
    for i in range(len(load) - 1):
        old_load, new_load = load[i], load[i + 1]
        for m in range(_LANES):
            real, imag = work[_STATE_RE + m], work[_STATE_IM + m]
            decay_real, decay_imag = work[_DECAY_RE + m], work[_DECAY_IM + m]
            work[_STATE_RE + m] = (
                decay_real * real - decay_imag * imag + (work[_OLD_RE + m] * old_load + work[_NEW_RE + m] * new_load)
            )
            response = (
                decay_imag * real + decay_real * imag + (work[_OLD_IM + m] * old_load + work[_NEW_IM + m] * new_load)
            )
            work[_STATE_IM + m] = response
            tile[m, np.uint64(i + 2 * MARGIN)] = response
    state[0], state[1] = work[_STATE_RE:_STATE_IM], work[_STATE_IM:]


def _count_tiles(tiles: Iterator[Array], row_count: int, k: float | None) -> tuple[Floats, list[Array]]:
    """For each row of the tiles: Σ amplitude^k of the cycles that close, and the residue of extremes that are left.

    Without ``k`` nothing is counted, and the residue is just the lowest and the highest extreme.
    """
    sums = np.zeros(row_count)
    if k is None:
        limits = np.zeros((row_count, 2))
        for tile in tiles:
            _widen_limits(tile, limits)
        return sums, list(limits)
    stacks = np.empty((row_count, 2 * _TILE_SAMPLES), np.float32)
    depths = np.zeros(row_count, np.int64)
    for tile in tiles:
        if depths.max() + _TILE_SAMPLES > stacks.shape[1]:  # At worst, every sample of the tile stays on a stack.
            stacks = np.hstack([stacks, np.empty_like(stacks)])
        _count_tile(tile, stacks, depths, k, sums)
    return sums, [stack[:depth] for stack, depth in zip(stacks, depths, strict=True)]


@kernel
def _widen_limits(tile: Array, limits: Floats) -> None:
    """Widen ``limits[row, low or high]`` to hold the interpolated extremes of each row of the tile."""
    length = tile.shape[1]
    is_turn = np.empty(length, np.uint8)
    positions = np.empty(length, np.uint32)
    scratch = np.empty((6, length), np.float32)
    for row in range(len(tile)):
        # Most tiles come nowhere near the limits, and a quick test saves finding their extremes.
        history = tile[row]
        near_low, near_high = np.float32(_NEAR_PEAK * limits[row, 0]), np.float32(_NEAR_PEAK * limits[row, 1])
        comes_near = np.int32(0)
        for i in range(length):
            comes_near |= (history[i] < near_low) | (history[i] > near_high)
        if comes_near:
            for extreme in tile_extremes(history, is_turn, positions, scratch):
                limits[row, 0] = min(limits[row, 0], extreme)
                limits[row, 1] = max(limits[row, 1], extreme)


@kernel
def _count_tile(tile: Array, stacks: Array, depths: Array, k: float, sums: Floats) -> None:
    """Carry each row's rainflow count through the tile, and add amplitude^k of each closed cycle to ``sums[row]``."""
    length = tile.shape[1]
    whole_k = int(k)  # A whole power is quicker than a general one.
    is_turn = np.empty(length, np.uint8)
    positions = np.empty(length, np.uint32)
    scratch = np.empty((6, length), np.float32)
    tips = np.empty((2, stacks.shape[1]), np.float32)
    for row in range(len(tile)):
        extremes = tile_extremes(tile[row], is_turn, positions, scratch)
        cycle_count, depths[row] = four_point(extremes, stacks[row], depths[row], tips)
        total = 0.0
        for i in range(cycle_count):
            amplitude = abs(np.float64(tips[0, i]) - tips[1, i]) / 2
            total += amplitude**whole_k if k == whole_k else math.exp(k * math.log(amplitude))
        sums[row] += total


def _finish_count(sums: Floats, residues: list[Array], rest_level: float, k: float | None) -> Floats:
    """``[Σ amplitude^k or peak, row]``, from what ``_count_tiles`` returns.

    The cycles in a residue close when the pass follows itself from rest. The residue also holds the highest and the
    lowest extreme, so it gives the peak, once the ``rest_level`` that the response was measured from is added back.
    """
    residue_sums = []
    peaks = []
    for residue in residues:
        block = np.append(0.0, residue)
        cycles = count_cycles(block, repeating=True)
        residue_sums.append(cycles.count @ cycles.amplitude ** (k or 0))
        peaks.append(np.abs(rest_level + block).max())
    return np.array([sums + residue_sums, peaks])
