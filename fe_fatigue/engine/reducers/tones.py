"""From the stress of a block of points to the amplitude of a tone at each of its frequencies."""

import math

import numpy as np

from ...arrays import Array, Floats
from ...compiled import kernel
from ...criteria.base import Form, Quadratic
from ...criteria.quadratic import von_mises
from ...loading.event import Event
from ...loading.psd import PSD
from ...loading.sine import CoherentTones, SineSweep
from ...model.loads import solved_band, tone_factors
from ...model.responses import Driven, Superposition
from ...spectral.grids import refine
from .base import Request, Tables, doubt_factor, finite_at_points
from .superposition import SuperpositionReducer

_WIDEST, _STEEPEST = math.log(1.4), math.log(1.5)  # of a panel: the ratio of its frequencies, and of its loads
_KINK = 0.1  # a fall in the load's log-log slope
_TILE_BYTES = 1 << 20


def sweep_edges(response: Driven, voice: CoherentTones) -> Floats:
    """Frequencies within the solved band, between which a swept voice's amplitude is smooth.

    No step is longer than its distance to the nearest pole.
    """
    edges, kinks = [], []
    for _, sweep in voice:
        assert isinstance(sweep, SineSweep)
        logs = np.log(sweep.frequency)
        pieces = np.maximum(np.abs(np.diff(logs)) / _WIDEST, np.abs(np.diff(np.log(sweep.amplitude))) / _STEEPEST)
        slopes = np.diff(np.log(sweep.amplitude)) / np.abs(np.diff(logs))
        kinks.append(sweep.frequency[np.r_[True, np.diff(slopes) < -_KINK, True]])
        place = np.append(0, np.cumsum(np.ceil(pieces)))
        edges += [sweep.frequency, np.exp(np.interp(np.setdiff1d(np.arange(place[-1]), place), place, logs))]
    known = np.unique(np.clip(np.concatenate(edges), *solved_band(response)))
    if isinstance(response, Superposition):
        known = refine(known, *response.resonances(), 1.0)
    else:
        known = np.union1d(known, np.clip(response.frequency, known[0], known[-1]))
    # The stress may be greatest at an end or a corner, and fall steeply from there. The steps shrink towards those.
    at = np.searchsorted(known, np.clip(np.concatenate(kinks), known[0], known[-1]))
    reach = known[np.clip([at - 1, at + 1], 0, len(known) - 1)] - known[at]
    return np.union1d(known, known[at] + np.multiply.outer([1 / 2, 1 / 4, 1 / 8], reach))


class Amplitudes:
    """One voice at some frequencies. It holds no stress, so it is cheap to send to a worker."""

    def __init__(self, response: Driven, event: Event, voice: CoherentTones, frequency: Floats) -> None:
        self.frequency, self.factors = frequency, tone_factors(response, event, voice, frequency)
        # Single precision must not see the factors of a model in SI units.
        self._size = float(abs(self.factors).max()) or 1.0
        self._parts = _side_by_side(self.factors / self._size)

    def stress(self, shapes: Array) -> Array:
        """Complex ``[frequency, point, component]`` from real ``shapes[shape, point, component]``."""
        flat = shapes.reshape(len(shapes), -1).astype(float) * self._size
        real, imaginary = (self._parts.T @ flat).reshape(2, -1, *shapes.shape[1:])
        return np.asarray(real + 1j * imaginary)

    def square(self, shapes: Array, form: Form) -> Floats:
        """``[frequency, point]``, stored point by point: the square of the largest equivalent stress over a cycle."""
        square = np.empty((shapes.shape[1], len(self.frequency)))
        width = max(16, _TILE_BYTES // (48 * len(self.frequency)))
        tiles = [slice(first, first + width) for first in range(0, len(square), width)]
        if not isinstance(form, Quadratic):
            for some in tiles:
                square[some] = form.square(self.stress(shapes[:, some])).T
        else:
            rows = form.project(shapes, 0)
            is_single = len(self.frequency) > 1 and shapes.dtype == np.float32
            parts = self._parts.astype(np.float32 if is_single else float)
            for some in tiles:
                tile = rows[:, :, some].T.astype(parts.dtype, order="C")
                stress = np.ascontiguousarray(tile.reshape(-1, len(rows)) @ parts)
                _largest_square(stress.reshape(*tile.shape[:2], 2, -1), self._size**2, square[some])
        finite_at_points(square @ np.ones(square.shape[1]), 0)
        return square.T


def _side_by_side(factors: Array) -> Array:
    """``[shape, frequency]`` of the real parts and then the imaginary ones. Sparse factors stay sparse."""
    if isinstance(factors, np.ndarray):
        return np.ascontiguousarray(np.vstack([factors.real, factors.imag]).T)
    from scipy import sparse

    return sparse.vstack([factors.real, factors.imag], "csr").T


@kernel
def _largest_square(stress: Array, factor: float, square: Floats) -> None:
    """½(sᴴs + |sᵀs|) times ``factor``, for ``s[point, row, real or imaginary part, frequency]``."""
    count = stress.shape[3]
    sums = np.empty((3, count), stress.dtype)
    first, second, cross = sums[0], sums[1], sums[2]
    for p in range(len(stress)):
        first[:], second[:], cross[:] = 0, 0, 0
        for row in range(stress.shape[1]):
            real, imaginary = stress[p, row, 0], stress[p, row, 1]
            for f in range(count):
                a, b = real[f], imaginary[f]
                first[f], second[f], cross[f] = first[f] + a * a, second[f] + b * b, cross[f] + a * b
        own = square[p]
        for f in range(count):
            x, y, z = np.float64(first[f]), np.float64(second[f]), np.float64(cross[f])
            own[f] = factor * ((x + y) / 2 + math.sqrt((x - y) ** 2 / 4 + z * z))


def covariance(stress: Array, weight: Floats) -> Floats:
    """``[1, point, component, component]`` of complex ``stress[frequency, point, component]``, summed with
    ``weight[frequency, point]``."""
    weighted = stress * np.sqrt(weight / 2)[..., None]
    parts = np.concatenate([weighted.real, weighted.imag]).swapaxes(0, 1)
    return finite_at_points((parts.swapaxes(1, 2) @ parts)[None], 1)


class Misfit:
    """Of a fitted response, by what factor the stress on some channels may be higher, as judged under a white load."""

    def __init__(self, response: Driven, channels: list[str], request: Request) -> None:
        self._reducer = None
        if isinstance(response, Superposition) and response.misfit() is not None:
            loads = {name: PSD(response.band, [1, 1], f"({response.load_of(name)})^2/Hz") for name in channels}
            self._reducer = SuperpositionReducer(response, [Event(loads, 1)], Request(request.criterion, (0.0,)))

    def __call__(self, tables: Tables) -> Floats | None:
        if self._reducer is None or (lacking := self._reducer.doubt(tables)) is None:
            return None
        variance = self._reducer.moments(tables, von_mises(self._reducer.components))[0, 0]
        return doubt_factor(lacking[0], variance)
