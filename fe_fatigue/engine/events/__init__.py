"""The kinds of event. Each turns the stress of a block of points into cycles."""

from .base import Kind
from .history import HistoryKind
from .random import RandomKind
from .sine import SineKind
from .tones import SineOnRandomKind

#: The class for each value of ``Event.kind``. "tones" is sine on random, or several tones at once.
KINDS: dict[str, type[Kind]] = {
    "random": RandomKind,
    "sine": SineKind,
    "tones": SineOnRandomKind,
    "history": HistoryKind,
}
