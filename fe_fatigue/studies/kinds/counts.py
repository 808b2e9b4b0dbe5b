"""The rainflow damage of one event at one point, which ``verify`` compares the spectral methods with.

Each kind of event (random, sine, tones or history) has a subclass of ``RainflowCount``, here called a count.

A sine or a record is deterministic, so it is counted once, more finely than in the analysis. Random stress is simulated
in batches, and more batches can be added until the estimate is close enough.

A simulated history may happen to be rough or mild. To cancel most of that luck, its level crossings are counted too, as
a control variate. Their expected damage is known exactly: it is the damage by the method "narrowband". So the estimate
is that damage, times the ratio of the rainflow damage to the level-crossing damage in the same history.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...engine.point import Point

if TYPE_CHECKING:
    from ...timedomain.simulation import Simulation

#: A simulation starts with this many batches, of about this many zero crossings each. Both are judgements: there must
#: be enough batches to tell their scatter, and each must be long enough to be nearly independent of the others.
FIRST_BATCHES = 20
BATCH_CROSSINGS = 10_000
#: Histories are sampled at this many times the least rate that would do.
OVERSAMPLING = 2
#: The interval is widened for two errors that no scatter shows. The first is that of sampling, as a fraction of the
#: damage. It is the 0.4% of a ``Simulation``, divided by the square of the oversampling.
SAMPLING_ERROR = 0.001
#: The second is that of cycles too rare to have appeared. They are taken to behave like the rest, but their damage may
#: differ by this fraction. The value is a judgement.
_TAIL_ERROR = 0.25
#: If more than this fraction of the damage comes from such "unseen" cycles, the count says nothing. A judgement.
_MAX_UNSEEN_FRACTION = 0.99


class Estimate(NamedTuple):
    """A ``damage``, with its uncertainty.

    ``scatter`` is the half-width of its 95% interval from chance, and ``bias`` is a bound on its other errors.
    """

    damage: float
    scatter: float
    bias: float


class RainflowCount(ABC):
    """The count of one event at one point. ``narrowband`` is its damage there by the narrow-band method.

    A count that simulates draws its random numbers from ``seed``, and keeps its first batches within ``max_samples``.
    """

    #: The samples simulated so far, and the cycles counted.
    samples: float = 0
    cycles: float = 0
    #: False where a peak of the spectrum is too sharp to simulate.
    is_resolved = True

    def __init__(self, point: Point, event_index: int, narrowband: float, seed: int, max_samples: float) -> None:
        self.event_name = point.events[event_index].name
        self.narrowband = narrowband

    @abstractmethod
    def estimate(self) -> Estimate:
        """The event's rainflow damage, from what has been counted so far."""

    def unseen_fraction(self, samples: float) -> float:
        """The fraction of the damage from cycles so rare that this many samples would hold less than one of them.

        A deterministic count returns 1, which tells ``verify`` that extending it would not help. So does a simulation
        in which no amplitude does damage.
        """
        return 1.0

    def extend(self) -> None:
        """Simulate and count about a quarter more batches. Only a count that simulates has this."""
        raise NotImplementedError


def noise_source(seed: int, point: Point, event_index: int) -> Callable[[tuple[int, int]], Array]:
    """The ``noise`` of a ``Simulation``: a function that gives complex Gaussian noise in an array of a given shape.

    Each point and event has a stream of random numbers that is independent of the others.
    """
    from ...timedomain.synthesis import random_generator  # slow to import, and ``explain`` does not need it

    rng = random_generator(seed, point.index, event_index)
    # Twice as many real columns are drawn, and each pair is viewed as one complex number.
    return lambda shape: rng.standard_normal((shape[0], 2 * shape[1]), np.float32).view(np.complex64)


def estimate_from_batches(rainflow: Floats, crossings: Floats, unseen: float, narrowband: float) -> Estimate:
    """The estimate of the damage: narrowband × Σ rainflow / Σ crossings, and at most ``narrowband``.

    ``rainflow[batch]`` and ``crossings[batch]`` are the damages by rainflow and by level crossings, on any common
    scale. ``unseen`` is the fraction of the damage from cycles too rare to have appeared. If nearly all is unseen, or
    the batches did no damage, the estimate is 0, with a bias of ``narrowband``.
    """
    from scipy.special import stdtrit

    if rainflow.sum() <= 0 or crossings.sum() <= 0 or unseen > _MAX_UNSEEN_FRACTION:
        return Estimate(0.0, 0.0, narrowband)  # All that is known is that the narrow-band damage is an upper bound.
    batch_count = len(rainflow)
    ratio = min(rainflow.sum() / crossings.sum(), 1.0)
    standard_error = np.std(rainflow - ratio * crossings, ddof=1) * math.sqrt(batch_count) / crossings.sum()
    scatter = stdtrit(batch_count - 1, 0.975) * standard_error  # Student's t, for a two-sided 95% interval.
    bias = min(ratio * (SAMPLING_ERROR + _TAIL_ERROR * unseen / (1 - unseen)), 1.0)
    return Estimate(float(ratio * narrowband), float(scatter * narrowband), float(bias * narrowband))


def histograms_of(simulation: "Simulation") -> Floats:
    """``[2, amplitude level]``: a simulation's cycles so far, by rainflow (row 0) and by level crossings (row 1)."""
    return np.array([simulation.all_cycles(), simulation.crossings])
