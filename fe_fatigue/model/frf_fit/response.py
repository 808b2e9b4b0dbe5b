"""A frequency response rebuilt from its poles, as a superposition."""

from collections.abc import Callable
from typing import Self

import numpy as np

from ...arrays import Array, Floats, Ints, Record
from ...blas import one_blas_thread
from ..responses import FrequencyResponse, Superposition
from ..stress_table import Sliceable, StressTable
from .least_squares import Fit, orthonormal, stacked
from .order import fit_poles

#: The least damping that a resonance hidden between two samples is taken to have.
LEAST_DAMPING = 0.002
_MISFIT_SHAPES = 4
_WHOLE_BYTES, _RUNS, _RUN = 8 << 20, 32, 12
_TILE_BYTES = 1 << 20


class FittedFRF(Superposition):
    """The ``samples`` of a sweep, with ``natural_frequency`` and ``damping`` for each resonance found in its band.

    Each channel has a table. Its shapes are the least-squares fit on an orthonormal basis of the poles' terms, which
    keeps single precision enough. After them come a few random sums of what the fit misses, which have no weight.
    """

    kind, rest = "frequency-response", "outside the band"
    most_points = 2048

    def __init__(self, samples: FrequencyResponse, fit: Fit) -> None:
        self.samples, self._fit, self.frequency = samples, fit, samples.frequency
        self.band = float(self.frequency[0]), float(self.frequency[-1])
        natural, damping = fit.poles.resonances()
        # With no pole below the band, the poles hold down to 0 Hz.
        self.band_in_time = (0.0, self.band[1]) if (natural > self.band[0]).all() else self.band
        self._inside = np.flatnonzero((natural >= self.band[0]) & (natural <= self.band[1]) & (damping < 0.5))
        self.natural_frequency, self.damping = natural[self._inside], damping[self._inside]
        basis, self._inverse = orthonormal(stacked(fit.scale[:, None] * fit.poles.weights(self.frequency)))
        rows = np.vstack([basis.T * np.tile(fit.scale, 2), self._misfit_rows(basis)])
        super().__init__([_Combined(table, rows) for table in samples.tables], samples.stress_unit)
        self._set_channels(samples.channels, len(samples.channels), samples.unit_load)

    @property
    def fit(self) -> Fit:
        return self._fit

    def _misfit_rows(self, basis: Floats) -> Floats:
        """Their squares add up to the variance of a sharp resonance that would leave just this misfit."""
        step, scale = np.gradient(self.frequency), np.tile(self.fit.scale, 2)
        width = np.tile(step * np.maximum(1, step / (LEAST_DAMPING * np.maximum(self.frequency, step))), 2)
        # A sample shows less of its error the more the fit leans on it.
        shown = np.maximum(1 - (basis**2).sum(axis=1), 1e-3) * scale
        size = np.divide(np.sqrt(width / _MISFIT_SHAPES), shown, out=np.zeros(len(scale)), where=scale > 0)
        sums = np.random.default_rng(0).standard_normal((_MISFIT_SHAPES, len(scale))) * size
        return np.asarray((sums - sums @ basis @ basis.T) * scale)

    @property
    def stress(self) -> Sliceable:
        """The solved samples, ``[channel, frequency, point, component]``."""
        return self.samples.stress

    def transfer(self, frequency: Floats) -> Array:
        own = np.pad(self.fit.poles.weights(frequency) @ self._inverse, ((0, 0), (0, _MISFIT_SHAPES)))
        return np.asarray(
            np.einsum("ab,fs->fabs", np.eye(len(self.tables)), own).reshape(len(own), len(self.tables), -1)
        )

    def misfit(self) -> Floats:
        return np.kron(np.eye(len(self.tables)), np.append(np.zeros(len(self._inverse)), np.ones(_MISFIT_SHAPES)))

    def modes(self) -> tuple[Floats, Floats]:
        return self.natural_frequency, self.damping

    def resonances(self) -> tuple[Floats, Floats]:
        return self.fit.poles.resonances()

    def shares(self, products: Floats) -> Floats:
        count, size = len(self.tables), len(self._inverse)
        own = np.einsum("asat->st", products.reshape(count, size + _MISFIT_SHAPES, count, -1))[:size, :size]
        terms = np.diagonal(np.linalg.solve(self._inverse.T, own @ self._inverse.T))[:-2]
        inside = np.bincount(self.fit.poles.owners, terms, self.fit.poles.terms.shape[1])[self._inside]
        return np.append(inside, np.trace(own) - inside.sum())

    def trials(self) -> list[Self]:
        """The same from each fit that was made without some samples."""
        return [type(self)(self.samples, trial) for trial in self.fit.trials]

    def record(self) -> Record:
        poles = {"natural_frequency": self.natural_frequency.tolist(), "damping": self.damping.tolist()}
        return super().record() | poles | {"resolved": True}

    def _mapped(self, change: Callable[[StressTable], StressTable]) -> Self:
        return type(self)(self.samples._mapped(change), self.fit)


def fit_frf(samples: FrequencyResponse, suspects: Ints | None = None) -> FittedFRF | None:
    """The response on poles from all channels at points all over the model, or None if none fit.

    ``suspects`` are points that an earlier fit missed.
    """
    count, table = samples.point_count, samples.tables[0]
    size = len(samples.tables) * table.dtype.itemsize * int(np.prod(table.shape))
    runs = np.linspace(0, max(count - _RUN, 0), _RUNS).astype(np.int64)[:, None] + np.arange(min(_RUN, count))
    points = np.arange(count) if size <= _WHOLE_BYTES else np.unique(runs)
    if suspects is not None:
        points = np.union1d(runs, suspects[:: len(suspects) // 64 + 1])
    stress = np.hstack([table.take(points).reshape(len(table), -1) for table in samples.tables])
    with one_blas_thread():
        fit = fit_poles(samples.frequency, stress, samples.natural_frequency)
        return fit and FittedFRF(samples, fit)


class _Combined(StressTable):
    """Real ``rows`` times the stacked real and imaginary parts of a table's steps."""

    point_major = True  # any of its steps takes all of the other's

    def __init__(self, table: StressTable, rows: Floats) -> None:
        self._table, self.shape = table, (len(rows), *table.shape[1:])
        self.dtype = np.dtype(np.float32 if table.dtype == np.complex64 else np.float64)
        self._rows = rows.astype(self.dtype)

    def read(self, steps: slice, points: slice) -> Array:
        (count, _, components), rows = self._table.shape, self._rows[steps]
        combined = np.empty((len(rows), (points.stop - points.start) * components), self.dtype)
        width = max(1024, _TILE_BYTES // (count * components * self._table.dtype.itemsize))
        height = max(1, 4 * _TILE_BYTES // (width * components * self._table.dtype.itemsize))
        for first in range(points.start, points.stop, width):
            some = slice(first, min(first + width, points.stop))
            own = combined[:, (first - points.start) * components : (some.stop - points.start) * components]
            own[:] = 0
            for low in range(0, count, height):
                high = min(low + height, count)
                tile = self._table.read(slice(low, high), some).reshape(high - low, -1)
                own += np.hstack([rows[:, low:high], rows[:, count + low : count + high]]) @ stacked(tile)
        return combined.reshape(len(rows), -1, components)

    def window(self, points: slice) -> StressTable:
        return _Combined(self._table.window(points), self._rows)
