"""What all reducers share."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ...criteria.base import Criterion, Form
from ...model.responses import Response
from ...model.stress_table import ArrayTable, StressTable
from ...spectral.moments import band_moments

#: What a block may hold in memory at once, and what one read fetches. Smaller tiles fit the cache better, but
#: lose more than that where threads wait for the GIL between their many short calls.
BLOCK_BYTES = 32 << 20
TILE_BYTES = 8 << 20

Tables = Sequence[StressTable]


@dataclass(frozen=True)
class Request:
    """What to compute: moments of ``orders``, the first being 0, and the moments in each count of ``bands``."""

    criterion: Criterion
    orders: tuple[float, ...]
    bands: tuple[int, ...] = ()
    splits: tuple[float, ...] | None = None
    #: True if each point's whole PSD will be asked for too.
    with_psd: bool = False


class Reduction(NamedTuple):
    """``moments[event, order, point]`` at 0 dB; ``bands[count][event, band, order, point]``; and for a
    critical plane, its ``normal[event, xyz, point]``. A fitted response has ``doubt[event, point]``, the variance
    that it may lack."""

    moments: Floats
    bands: dict[int, Floats]
    normal: Floats | None
    doubt: Floats | None


class BadStress(Exception):
    """Its arguments are a point's position in the block, and what is wrong with its stress."""


class Reducer(ABC):
    """Reduces blocks of one response under some events. It holds no stress, so it is cheap to send to a worker.

    A subclass sets ``block_points``, the best size of a block, and may narrow ``used``, the tables that it reads.
    """

    block_points: int

    def __init__(self, response: Response, event_count: int, request: Request) -> None:
        self.request, self.event_count, self.components = request, event_count, response.component_count
        self.used: Sequence[int] = range(len(response.tables))
        forms = request.criterion.forms
        #: True if a block is passed over more than once; it is then read once and kept.
        self.rereads = forms is None or len(forms) > 1 or bool(request.bands)

    @abstractmethod
    def frequency(self, event: int) -> Floats:
        """The frequencies of ``psd``, between which it is linear."""

    @abstractmethod
    def psd(self, tables: Tables, form: Form, event: int) -> Floats:
        """The PSD of the equivalent stress, ``[frequency, point]``."""

    @abstractmethod
    def moments(self, tables: Tables, form: Form) -> Floats:
        """``[event, order, point]``."""

    @abstractmethod
    def covariance(self, tables: Tables) -> Floats:
        """``[event, point, component, component]``."""

    def bands(self, tables: Tables, form: Form, event: int) -> list[Floats]:
        """``[band, order 0 to 2, point]`` for each count of bands in the request."""
        frequency, psd = self.frequency(event), self.psd(tables, form, event)
        return [band_moments(frequency, psd, count, self.request.splits) for count in self.request.bands]

    def doubt(self, tables: Tables) -> Floats | None:
        """``[event, point]``: of a fitted response, the variance that it may lack."""
        return None

    def __call__(self, tables: Tables) -> list[Reduction]:
        """One reduction for each of the criterion's forms."""
        if self.rereads:
            tables = [ArrayTable(np.asarray(table)) for table in tables]
        with np.errstate(all="ignore"):
            forms, normal = self.forms(tables)
            return [self._reduce(tables, form, normal) for form in forms]

    def forms(self, tables: Tables) -> tuple[Sequence[Form], Floats | None]:
        """The criterion's forms at these points, with the normals of any critical planes."""
        return self.request.criterion.forms_at(lambda: finite_at_points(self.covariance(tables), 1))

    def _reduce(self, tables: Tables, form: Form, normal: Floats | None) -> Reduction:
        request, moments = self.request, self.moments(tables, form)
        bands = {count: np.empty((self.event_count, count, 3, moments.shape[-1])) for count in request.bands}
        for event in range(self.event_count if bands else 0):
            for values, own in zip(bands.values(), self.bands(tables, form, event), strict=True):
                values[event] = own
        finite_at_points(moments[:, 0], 1)
        return Reduction(moments, bands, normal, self.doubt(tables))


def tiles(table: StressTable, *, in_place: bool = False) -> Iterator[tuple[slice, slice]]:
    """The steps and points of each read that covers ``table``.

    For work that makes no array of the tile's size (``in_place``), a table in memory is one tile.
    """
    steps, points = table.shape[:2]
    cell = table.dtype.itemsize * int(np.prod(table.shape[2:]))
    size = cell * steps * points if in_place and table.resident and not table.point_major else TILE_BYTES
    if table.point_major:
        height, width = steps, max(1, size // (cell * steps))
    else:
        height, width = max(1, size // (cell * points)), points
    for p in range(0, points, width):
        for s in range(0, steps, height):
            yield slice(s, min(s + height, steps)), slice(p, min(p + width, points))


def points_within(budget: int, bytes_per_point: int, most: int) -> int:
    """How many points fit in ``budget`` bytes, up to ``most``."""
    return max(1, min(most, budget // bytes_per_point))


def doubt_factor(lacking: Floats, variance: Floats) -> Floats:
    """The factor by which a stress of this ``variance`` may be higher, if its fit may be ``lacking`` so much more."""
    return np.asarray(np.sqrt(1 + lacking / np.maximum(variance, 1e-12 * lacking + 1e-200)))


def finite_at_points(values: Floats, axis: int) -> Floats:
    """``values``, which have the points on ``axis``, if they are finite."""
    sound = np.isfinite(values).all(axis=tuple(i for i in range(values.ndim) if i != axis))
    if not sound.all():
        raise BadStress(int(sound.argmin()), "holds NaN or infinity. Check the solver's log, or leave it out")
    return values
