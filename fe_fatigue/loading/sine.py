"""Tones: a steady sine, and a swept one."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import units
from ..arrays import Floats, floats, frequency_axis
from ..errors import InputError, finite, positive
from .profiles import profile_of

_RATE = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(oct(?:ave)?|dec(?:ade)?|hz)s?\s*(?:/|per\b)\s*(.+)")
_STEP = {"oct": math.log(2), "dec": math.log(10), "hz": 1.0}


class Tone(ABC):
    """A sine whose frequency and amplitude may depend on the position in a pass, which runs from 0 to 1."""

    #: Seconds, or None for a steady tone.
    pass_duration: float | None = None

    def __init__(self, unit: str, phase: float) -> None:
        if isinstance(unit, str) and re.search(r"(?i)hz|rms|p(ea)?k|p-p", unit):
            raise InputError(
                f'A sine\'s unit is a plain one, such as "g", "mm" or "N", not {unit!r}. Its amplitude is the peak: '
                "√2 times the RMS, and half the peak-to-peak value."
            )
        units.parse(unit)
        self.unit, self.phase = unit, finite(phase, "The phase, in degrees,")
        #: The standard's name.
        self.source: str | None = None

    @property
    def band(self) -> tuple[float, float]:
        """The lowest and the highest frequency."""
        ends = self.frequency_at(np.array([0.0, 1.0]))
        return float(ends.min()), float(ends.max())

    @abstractmethod
    def frequency_at(self, position: Floats) -> Floats:
        """The frequency in Hz at each position."""

    @abstractmethod
    def __call__(self, frequency: ArrayLike) -> Floats:
        """The amplitude at each ``frequency`` in Hz that the tone takes."""


class Sine(Tone):
    """A steady tone at ``frequency`` in Hz, whose peak is ``amplitude`` in ``unit``, such as "g", "mm" or "N".

    Among tones of the same frequency, it leads by ``phase`` degrees.
    """

    def __init__(self, frequency: float, amplitude: float, unit: str, *, phase: float = 0.0) -> None:
        super().__init__(unit, phase)
        self.frequency = positive(frequency, "A sine's frequency")
        self.amplitude = finite(amplitude, "A sine's amplitude")
        if self.amplitude < 0:
            raise InputError("A sine's amplitude cannot be negative. For the opposite sense, give phase=180.")

    def frequency_at(self, position: Floats) -> Floats:
        return np.full(np.shape(position), self.frequency)

    def __call__(self, frequency: ArrayLike) -> Floats:
        return np.full(np.shape(frequency), self.amplitude)

    def __repr__(self) -> str:
        return f"<Sine: {self.amplitude:g} {self.unit} at {self.frequency:g} Hz>"


class SineSweep(Tone):
    """A tone that passes from the first ``frequency`` in Hz to the last, with a peak ``amplitude`` at each.

    The breakpoints are joined by log-log lines. ``rate`` is logarithmic, as in "1 oct/min", or linear, as in
    "120 Hz/min". One pass goes one way. Among tones of the same frequency, it leads by ``phase`` degrees.

    Examples:
        >>> round(SineSweep([10, 160], 2, "g", rate="1 oct/min").pass_duration)
        240
    """

    pass_duration: float

    def __init__(self, frequency: ArrayLike, amplitude: ArrayLike, unit: str, *, rate: str, phase: float = 0.0) -> None:
        super().__init__(unit, phase)
        self.frequency = floats(frequency, "The sweep's frequency", ndim=1)
        self._way = -1 if len(self.frequency) > 1 and (np.diff(self.frequency) < 0).all() else 1
        frequency_axis(self.frequency[:: self._way], "The sweep's frequency (one pass, one way)")
        levels = floats(amplitude, "The sweep's amplitude")
        if levels.shape not in ((), self.frequency.shape):
            raise InputError(f"The sweep has {len(self.frequency)} frequencies but {levels.size} amplitudes.")
        self.amplitude = levels * np.ones(len(self.frequency))
        if self.frequency.min() <= 0 or self.amplitude.min() <= 0:
            raise InputError("A sweep's frequencies and amplitudes must be above zero, as they are joined log-log.")
        self.rate = rate
        self.is_logarithmic, speed = _read_rate(rate)
        self.pass_duration = float(np.ptp(self._along(self.frequency))) / speed

    @classmethod
    def standard(cls, name: str) -> "SineSweep":
        """A test's sweep by name, such as "un38.3-t3-small"."""
        profile = profile_of(name, "sweep", ["sweep"])
        sweep = cls(profile.columns[0], profile.columns[1], profile.unit, rate=profile.rate)
        sweep.source = profile.name
        return sweep

    def _along(self, frequency: Floats) -> Floats:
        """What changes evenly in time."""
        return np.log(frequency) if self.is_logarithmic else frequency

    def frequency_at(self, position: Floats) -> Floats:
        first, last = self.frequency[[0, -1]]
        return np.asarray(
            first * (last / first) ** position if self.is_logarithmic else first + (last - first) * position
        )

    def position_of(self, frequency: Floats) -> Floats:
        """Where in the pass each frequency comes; outside 0 to 1 if it never does."""
        first, last = self._along(self.frequency[[0, -1]])
        return np.asarray((self._along(frequency) - first) / (last - first))

    def speed(self, frequency: Floats) -> Floats:
        """Hz per second, at each frequency."""
        span = np.ptp(self._along(self.frequency)) / self.pass_duration
        return np.asarray(span * (frequency if self.is_logarithmic else np.ones(np.shape(frequency))))

    def __call__(self, frequency: ArrayLike) -> Floats:
        known = (np.log(values[:: self._way]) for values in (self.frequency, self.amplitude))
        return np.asarray(np.exp(np.interp(np.log(np.clip(frequency, *self.band)), *known)))

    def __repr__(self) -> str:
        first, last = self.frequency[[0, -1]]
        return f"<SineSweep: {first:g} to {last:g} Hz at {self.rate}, up to {self.amplitude.max():g} {self.unit}>"


#: Tones that have the same frequency at all times, each with its channel. Their stresses add, in their phases.
CoherentTones = list[tuple[str, Tone]]


def group_by_frequency(tones: Sequence[tuple[str, Tone]]) -> list[CoherentTones]:
    """The tones in groups that share a frequency."""
    groups: list[CoherentTones] = []
    positions = np.linspace(0, 1, 3)
    for channel, tone in tones:
        own = tone.frequency_at(positions)
        same = (group for group in groups if np.allclose(group[0][1].frequency_at(positions), own, 1e-6, 0))
        if (group := next(same, None)) is None:
            groups.append(group := [])
        group.append((channel, tone))
    return groups


def _read_rate(rate: str) -> tuple[bool, float]:
    """Whether the sweep is logarithmic, and the change per second of its frequency or of that's logarithm."""
    match = _RATE.fullmatch(rate.lower()) if isinstance(rate, str) else None
    if match and float(match[1]) > 0 and re.fullmatch(r"s|sec(ond)?|min(ute)?|h|hr|hour", match[3].strip()):
        step = match[2][:3]
        return step != "hz", float(match[1]) * _STEP[step] / {"s": 1, "m": 60, "h": 3600}[match[3][0]]
    raise InputError(f'A sweep\'s rate is text such as "1 oct/min", "0.5 decade/min" or "120 Hz/min", not {rate!r}.')
