"""What a kind of event is: stress in, cycles out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Self

from ...arrays import Array, Floats, PerPoint
from ...criteria.base import Form
from ...loading.event import Event
from ...materials.damage_model import DamageModel
from ...model.responses import Response
from ...spectral.methods.base import Method, Mixture
from ...spectral.spectrum import Spectrum
from ..reducers.base import Reducer, Request, Tables


class EventCycles(NamedTuple):
    """One event's cycles per second ``by`` any method, and what a result says of its stress at each point."""

    by: Callable[[Method], Mixture]
    rms: Floats
    peak: Floats
    rate: Floats
    irregularity: Floats
    #: Where each cycle has a mean of its own, which adds to the event's: ``[node, point]``, as in its one term.
    mean: PerPoint = 0.0
    #: In place of ``by``, for cycles that are placed to suit the curve about a mean stress.
    about: Callable[[Method, PerPoint], Mixture] | None = None
    #: In place of the vibration's own, for a critical plane that depends on the curve.
    normal: Floats | None = None


class EventStress(ABC):
    """What one event does at the points of a block, kept so that its level and the material can still change."""

    #: For a critical plane, ``[xyz, point]``.
    normal: Floats | None
    #: For a fitted response, the factor by which the stress may be higher.
    doubt: Floats | None = None
    #: The most points worth assessing at once.
    most_points = 32768

    @abstractmethod
    def __len__(self) -> int:
        """The number of points."""

    @abstractmethod
    def cycles(self, gain: PerPoint, damage_model: DamageModel) -> EventCycles:
        """The cycles with the stress multiplied by ``gain``. Some methods look at the S-N curve."""

    def spectrum(self, gain: PerPoint, damage_model: DamageModel) -> Spectrum | None:
        """What a spectral method sees of it; None where the cycles are the same by every method."""
        return None

    @abstractmethod
    def at(self, points: Array) -> Self:
        """The same for some of the points."""

    @classmethod
    @abstractmethod
    def joined(cls, parts: Sequence[Self], request: Request) -> Self:
        """Neighbouring blocks as one, with what ``request`` asks for."""


class RandomPart(NamedTuple):
    """What gives the PSD of an event's random stress. ``event`` is its position in the reducer and the form."""

    reducer: Reducer
    tables: Tables
    form: Form
    event: int

    def psd(self) -> tuple[Floats, Floats]:
        """The frequencies, and ``psd[frequency, point]`` at 0 dB."""
        return self.reducer.frequency(self.event), self.reducer.psd(self.tables, self.form, self.event)

    def square(self, stress: Array) -> Floats:
        return self.form.square(stress, self.event)


class Kind(ABC):
    """All events of one kind on one response. It holds no stress, so it is cheap to send to a worker."""

    #: The best size of a block, and the positions of the response's tables that it reads.
    block_points: int
    used: Sequence[int]

    @abstractmethod
    def __init__(self, response: Response, events: Sequence[Event], request: Request) -> None: ...

    @abstractmethod
    def __call__(self, tables: Tables) -> Sequence[Sequence[EventStress]]:
        """``[form][event]``, for the block of the ``used`` tables and each of the criterion's forms."""

    def random_part(self, tables: Tables, form: int, event: int) -> RandomPart | None:
        """Of the event and the form at these positions, if it has a random load."""
        return None
