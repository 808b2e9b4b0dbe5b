"""Moments from a superposition. Its weights are integrated once, so a point's cost is a matrix product."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Array, Floats
from ...criteria.base import Form, Quadratic
from ...loading.event import Event
from ...model.loads import highest_loads, load_factors
from ...model.responses import Superposition
from ...spectral.grids import condensed, gauss_grid, line_grid
from .base import BLOCK_BYTES, Reducer, Request, Tables, points_within
from .nodes import Nodes, moment_matrices, superposed_psd
from .pairs import form_moments, pair_weights

_NODES_AT_ONCE = 2048
_MANY_SHAPES = 100  # from here on, the last digits take longer than a model of ten thousand points


def amplitudes(response: Superposition, event: Event, frequency: Floats) -> Array:
    """``[frequency, source, shape]``: the complex factor on each stress shape per uncorrelated source."""
    return np.asarray(load_factors(response, event, frequency).swapaxes(1, 2) @ response.transfer(frequency))


def _matrices(response: Superposition, event: Event, orders: Sequence[float]) -> Floats:
    """``[order, shape, shape]``: the moments of the cross-spectra of the factors on the shapes."""
    shapes = sum(len(table) for table in response.tables)
    nodes, weights = gauss_grid(event, response, 8 if shapes < _MANY_SHAPES else 5)
    matrices = np.zeros((len(orders), shapes, shapes))
    for first in range(0, len(nodes), _NODES_AT_ONCE):
        f, weight = nodes[first : first + _NODES_AT_ONCE], weights[first : first + _NODES_AT_ONCE]
        matrices += moment_matrices(amplitudes(response, event, f), weight * f ** np.array(orders)[:, None])
    return matrices


class SuperpositionReducer(Reducer):
    def __init__(self, response: Superposition, events: Sequence[Event], request: Request) -> None:
        super().__init__(response, len(events), request)
        self._misfit = None
        if (misfit := response.misfit()) is not None:
            self._misfit, self.rereads = np.array([highest_loads(response, event) @ misfit for event in events]), True
        events = [condensed(event, response) for event in events]
        matrices = np.array([_matrices(response, event, request.orders) for event in events])
        self._variances, forms = matrices[:, 0].copy(), request.criterion.forms
        # One pass serves all events, unless each has a plane of its own.
        together = [matrices.reshape(-1, *matrices.shape[2:])] if forms else matrices
        self._pair_weights = [pair_weights(each) for each in together]
        point_bytes = matrices.shape[-1] * self.components * (8 if forms else 32)
        self.block_points = points_within(BLOCK_BYTES, point_bytes, response.most_points)
        if request.with_psd:
            self._grids = [line_grid(event, response) for event in events]
            self._amplitudes = [amplitudes(response, *pair) for pair in zip(events, self._grids, strict=True)]
        is_quadratic = all(isinstance(form, Quadratic) for form in forms or ())
        self._nodes = []
        for event in events if request.bands or not is_quadratic else ():
            # The PSD of a form that is not quadratic has kinks, which take more nodes.
            f, widths = gauss_grid(event, response, 4 if is_quadratic else 5, request.splits or ())
            nodes = Nodes(f, widths, amplitudes(response, event, f), request.splits)
            self._nodes.append(nodes.with_pairs() if is_quadratic else nodes)
            self.block_points = min(
                self.block_points, points_within(BLOCK_BYTES, 8 * len(f), 4096 if is_quadratic else 256)
            )

    def frequency(self, event: int) -> Floats:
        return self._grids[event]

    def moments(self, tables: Tables, form: Form) -> Floats:
        stress, orders = stress_shapes(tables), self.request.orders
        if not isinstance(form, Quadratic):
            nodes = enumerate(self._nodes)
            return np.array([own.weights(orders) @ superposed_psd(stress, form, e, own.factors) for e, own in nodes])
        used = len(orders) * self.event_count // len(self._pair_weights)
        moments = [form_moments(stress, form, e, weights)[:used] for e, weights in enumerate(self._pair_weights)]
        return np.reshape(moments, (self.event_count, len(orders), -1))

    def bands(self, tables: Tables, form: Form, event: int) -> list[Floats]:
        return self._nodes[event].bands(stress_shapes(tables), form, event, self.request.bands)

    def doubt(self, tables: Tables) -> Floats | None:
        if self._misfit is None:
            return None
        rows = self._misfit.any(axis=0)
        stress = stress_shapes(tables)[rows].astype(float)
        return np.asarray(self._misfit[:, rows] @ np.einsum("spc,spc->sp", stress, stress) * 2)  # as von Mises, roughly

    def covariance(self, tables: Tables) -> Floats:
        stress = stress_shapes(tables).astype(float)
        spread = (self._variances @ stress.reshape(len(stress), -1)).reshape(-1, *stress.shape)
        return np.asarray(stress.transpose(1, 2, 0) @ spread.transpose(0, 2, 1, 3))

    def psd(self, tables: Tables, form: Form, event: int) -> Floats:
        return superposed_psd(stress_shapes(tables).astype(float), form, event, self._amplitudes[event])


def stress_shapes(tables: Tables) -> Array:
    """``[shape, point, component]``: the steps of all tables."""
    stress = np.asarray(tables[0]) if len(tables) == 1 else np.concatenate([np.asarray(t) for t in tables])
    return stress if stress.dtype in (np.float32, np.float64) else stress.astype(float)


REDUCER = SuperpositionReducer
