"""Moments from a frequency response: one pass over the stress serves all events and all orders."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...criteria.base import Form
from ...criteria.kernels import add_covariance
from ...loading.event import Event
from ...model.loads import load_factors, load_powers
from ...model.responses import FrequencyResponse
from ...spectral.moments import moment_weights
from .base import BLOCK_BYTES, Reducer, Request, Tables, points_within, tiles


class Source(NamedTuple):
    """A load that is uncorrelated with all others, with its ``power[event, frequency]``.

    It drives one of the reducer's tables, or all of them in the proportions ``mix[frequency, table]``.
    """

    power: Floats
    table: int = 0
    mix: Array | None = None

    def stress(self, tiles: Sequence[Array], steps: slice) -> Array:
        """Its complex ``stress[frequency, point, component]``, from one tile of each table."""
        if self.mix is None:
            return tiles[self.table]
        return np.asarray(sum(self.mix[steps, i, None, None] * tile for i, tile in enumerate(tiles)))


class ResponseReducer(Reducer):
    def __init__(self, response: FrequencyResponse, events: Sequence[Event], request: Request) -> None:
        super().__init__(response, len(events), request)
        self._frequency = response.frequency
        self._weights = moment_weights(response.frequency, request.orders)
        loaded = [name for name in response.channels if any(name in event.loads for event in events)]
        self.used = [response.channels.index(name) for name in loaded]
        power = np.zeros((len(loaded), len(events), len(response.frequency)))
        self.sources: list[Source] = []
        for e, event in enumerate(events):
            if event.cross:
                alone = np.zeros(power.shape[1:])
                alone[e] = 1
                factors = load_factors(response, event, response.frequency)[:, self.used]
                self.sources += [Source(alone, mix=mix) for mix in np.moveaxis(factors, 2, 0)]
                continue
            for name, values in load_powers(response, event).items():
                power[loaded.index(name), e] = values
        self.sources += [Source(rows, table) for table, rows in enumerate(power) if rows.any()]
        table = response.tables[0]
        point_bytes = len(table) * (len(loaded) * self.components * table.dtype.itemsize + 8)
        self.block_points = points_within(BLOCK_BYTES, point_bytes, 4096)
        if not self.rereads:  # a block that streams can be long, which makes each read long
            self.block_points = max(2048, points_within(8 * BLOCK_BYTES, point_bytes, 16384))

    def frequency(self, event: int) -> Floats:
        return self._frequency

    def _stresses(
        self, tables: Tables, event: int | None = None, *, in_place: bool = False
    ) -> Iterator[tuple[slice, slice, Floats, Array]]:
        """Steps, points, ``power[event, step]`` and stress, for each tile and source."""
        sources = [source for source in self.sources if event is None or source.power[event].any()]
        for steps, points in tiles(tables[0], in_place=in_place):
            read = [_complex(table.read(steps, points)) for table in tables]
            for source in sources:
                yield steps, points, source.power[:, steps], source.stress(read, steps)

    def psd(self, tables: Tables, form: Form, event: int) -> Floats:
        psd = np.zeros(tables[0].shape[:2])
        for steps, points, power, stress in self._stresses(tables, event):
            psd[steps, points] += power[event, :, None] * form.square(stress, event, points)
        return psd

    def moments(self, tables: Tables, form: Form) -> Floats:
        moments = np.zeros((self.event_count, len(self._weights), tables[0].shape[1]))
        in_place = form.in_place and tables[0].dtype.kind == "c" and all(s.mix is None for s in self.sources)
        for steps, points, power, stress in self._stresses(tables, in_place=in_place):
            moments[:, :, points] += form.moments(stress, power[:, None, :] * self._weights[:, steps], points)
        return moments

    def covariance(self, tables: Tables) -> Floats:
        upper = np.zeros((self.event_count, tables[0].shape[1], self.components, self.components))
        for steps, points, power, stress in self._stresses(tables):
            for e in np.flatnonzero(power.any(axis=1)):
                add_covariance(stress, power[e] * self._weights[0, steps], upper[e, points])
        return np.asarray(upper + np.tril(upper.swapaxes(2, 3), -1))


def _complex(tile: Array) -> Array:
    return tile if tile.dtype in (np.complex64, np.complex128) else tile.astype(complex)


REDUCER = ResponseReducer
