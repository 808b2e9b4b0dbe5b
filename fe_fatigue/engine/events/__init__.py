"""The kinds of event. Each turns the stress of a block of points into cycles."""

from .base import Kind
from .history import Histories
from .random import RandomKind
from .sine import Sines
from .tones import Tones

#: The class for each value of ``Event.kind``. "tones" is sine on random, or several tones at once.
KINDS: dict[str, type[Kind]] = {"random": RandomKind, "sine": Sines, "tones": Tones, "history": Histories}
