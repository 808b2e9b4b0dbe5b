"""Loads that act together for a time."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import units
from ..arrays import Array, Floats
from ..errors import InputError, finite, listing, positive, unknown
from .cross import Coherence, CrossSpectrum
from .history import History
from .psd import PSD
from .sine import CoherentTones, Tone, group_by_frequency

if TYPE_CHECKING:
    from ..model.static.mean import MeanStress

# Tables are typed with few digits, so a fully coherent pair can pass a coherence of 1 by about this much.
_ROUNDING = 1e-4
# Sweeps that run together may differ by this share in the time of a pass, as their rates are typed with few digits.
_SAME_PASS = 0.02
_ARGUMENTS = ("loads", "duration", "name", "repeats", "level_db", "cross", "mean_stress")
Relation = Coherence | CrossSpectrum
Load = PSD | Tone | History


class Event:
    """Loads that act together for a ``duration``, in seconds or as text such as "3 min".

    ``loads`` maps a channel to one load or a list: a PSD, and any number of ``Sine`` and ``SineSweep``; or else
    a ``History``. An event on a stress PSD has none. With a sweep or a history, ``duration`` defaults to one pass.
    The attribute ``loads`` has the PSDs alone, ``tones`` the sines and sweeps, and ``histories`` the rest.

    The PSDs are uncorrelated unless ``cross`` maps a pair of channels to a ``Coherence`` or a ``CrossSpectrum``.
    The event occurs ``repeats`` times, with all its loads raised by ``level_db``.

    ``mean_stress`` adds to the material's. It is text such as "50 MPa", an array with a value per point in
    the model's stress unit, or a static model with one case.
    """

    def __init__(
        self,
        loads: Mapping[str, Load | Sequence[Load]] | None = None,
        duration: float | str | None = None,
        name: str | None = None,
        *,
        repeats: float = 1,
        level_db: float = 0.0,
        cross: Mapping[tuple[str, str], Relation] | None = None,
        mean_stress: "MeanStress" = None,
    ) -> None:
        self.loads: dict[str, PSD] = {}
        self.tones: dict[str, tuple[Tone, ...]] = {}
        self.histories: dict[str, History] = {}
        self._given = _listed(loads)
        for channel, own in self._given.items():
            for load in own:
                self._add(channel, load)
        self._check_histories()
        one_pass = self.pass_duration
        if duration is None and one_pass is None:
            raise InputError('An event needs a duration: seconds, or text such as "3 min".')
        self.duration = units.seconds(one_pass or 0 if duration is None else duration)
        self._is_one_pass = duration is None
        self.name = None if name is None else str(name)
        self.repeats = positive(repeats, "repeats")
        self.level_db = finite(level_db, "level_db")
        if abs(self.level_db) > 200:
            raise InputError(f"level_db is in decibels, and {self.level_db:g} is beyond any test.")
        self.cross = self._checked_pairs(cross or {})
        self.mean_stress = mean_stress
        if self.cross:
            breaks = self.breakpoints()
            self.matrix(np.union1d(breaks, (breaks[:-1] + breaks[1:]) / 2))

    def _add(self, channel: str, load: Load) -> None:
        """Put a load with those of its kind."""
        if isinstance(load, Tone):
            self.tones[channel] = (*self.tones.get(channel, ()), load)
        elif isinstance(load, History):
            self.histories[channel] = load
        elif channel in self.loads:
            raise InputError(f"Channel {channel} has two PSDs. Give their sum as one, or each its own event.")
        else:
            self.loads[channel] = load

    def _check_histories(self) -> None:
        if not self.histories:
            return
        if len(self.all_loads()) > len(self.histories):
            raise InputError(
                "A history can act together only with histories on other channels. Add the other load to its samples "
                "(timedomain.synthesize makes them from a PSD), or give each its own event."
            )
        first, *others = self.histories.values()
        for other in others:
            drift = abs(other.sample_rate / first.sample_rate - 1) * len(first.values)  # in samples, at the end
            if len(other.values) != len(first.values) or drift > 0.1 or other.interpolation != first.interpolation:
                raise InputError(
                    "Histories that act together need the same sample rate, length and interpolation, unlike "
                    f"{first!r} and {other!r}. Resample one, or give each its own event."
                )

    def _checked_pairs(self, cross: Mapping[tuple[str, str], Relation]) -> dict[tuple[str, str], Relation]:
        pairs: dict[tuple[str, str], Relation] = {}
        for pair, relation in cross.items() if isinstance(cross, Mapping) else [(None, None)]:
            if not (isinstance(pair, tuple) and len(pair) == 2 and isinstance(relation, Relation)):
                raise InputError('cross maps a pair of channels to its relation: {("x", "y"): Coherence(1)}.')
            a, b = map(str, pair)
            for channel in {a, b} - set(self.loads):
                raise unknown("loaded channel in cross", channel, self.loads)
            if a == b or (b, a) in pairs:
                raise InputError(f"Give the relation of two different channels once; ({a}, {b}) is not that.")
            bands = np.array([s.frequency[[0, -1]] for s in (relation, self.loads[a], self.loads[b])])
            if isinstance(relation, CrossSpectrum) and bands[:, 0].max() >= bands[:, 1].min():
                raise InputError(f"The cross-spectrum of {a} and {b} is outside the band that both loads have.")
            pairs[a, b] = relation
        return pairs

    def replace(self, **changes: Any) -> "Event":
        """A copy with some arguments changed, as in ``event.replace(level_db=3)``. New ``loads`` replace all loads."""
        for name in changes.keys() - set(_ARGUMENTS):
            raise unknown("argument of Event", name, _ARGUMENTS)
        own = {name: getattr(self, name) for name in _ARGUMENTS} | {"loads": self._given}
        other = Event(**{**own, **changes})
        if self._is_one_pass and "duration" not in changes and other.pass_duration:
            other.duration, other._is_one_pass = other.pass_duration, True
        return other

    def all_loads(self) -> list[tuple[str, Load]]:
        """Every load of any kind, with its channel."""
        return [(channel, load) for channel, own in self._given.items() for load in own]

    def coherent_tones(self) -> list[CoherentTones]:
        """The tones, with their channels, in groups that share a frequency."""
        return group_by_frequency([(channel, tone) for channel, tones in self.tones.items() for tone in tones])

    voices = coherent_tones  # the name under which it was released

    @property
    def channels(self) -> list[str]:
        """The channels that have a load of any kind."""
        return list(self._given)

    @property
    def pass_duration(self) -> float | None:
        """The seconds of one pass, or None if all loads are steady."""
        if self.histories:
            return next(iter(self.histories.values())).pass_duration
        passes = [tone.pass_duration for own in self.tones.values() for tone in own if tone.pass_duration]
        if passes and max(passes) > (1 + _SAME_PASS) * min(passes):
            raise InputError(
                f"Sweeps that act together must take the same time for a pass, but these take from {min(passes):.4g} "
                f"to {max(passes):.4g} s. Correct their rates, or give each its own event if one follows the other."
            )
        return max(passes, default=None)

    @property
    def kind(self) -> str:
        """Which of the engine's kinds of event turns it into cycles."""
        if self.tones:
            return "tones" if self.loads or len(self.coherent_tones()) > 1 else "sine"
        return "history" if self.histories else "random"

    @property
    def total_duration(self) -> float:
        """Seconds, over all repeats."""
        return self.duration * self.repeats

    @property
    def gain(self) -> float:
        """The factor that ``level_db`` puts on the stress."""
        return float(10 ** (self.level_db / 20))

    def breakpoints(self) -> Floats:
        """Every frequency at which one of the spectra has a corner."""
        spectra: list[PSD | Relation] = [*self.loads.values(), *self.cross.values()]
        low = min(psd.frequency[0] for psd in self.loads.values())
        high = max(psd.frequency[-1] for psd in self.loads.values())
        corners: Floats = np.clip(np.concatenate([spectrum.frequency for spectrum in spectra]), low, high)
        return np.unique(corners)

    def matrix(self, frequency: Floats) -> Array:
        """The load matrix ``[frequency, channel, channel]`` in the loads' own order and units, at 0 dB."""
        names = list(self.loads)
        matrix = np.zeros((len(frequency), len(names), len(names)), complex)
        for i, psd in enumerate(self.loads.values()):
            matrix[:, i, i] = psd(frequency)
        for (a, b), relation in self.cross.items():
            value = relation(frequency, self.loads[a], self.loads[b])
            matrix[:, names.index(a), names.index(b)] = value
            matrix[:, names.index(b), names.index(a)] = value.conj()
        if self.cross:
            self._check_definite(frequency, matrix)
        return matrix

    def _check_definite(self, frequency: Floats, matrix: Array) -> None:
        size = np.sqrt(np.einsum("fii->fi", matrix).real)
        size = np.maximum(size, 1e-9 * size.max(axis=0) + 1e-100)
        lowest = np.linalg.eigvalsh(matrix / size[:, :, None] / size[:, None, :])[:, 0]
        if lowest.min() < -_ROUNDING:
            raise InputError(
                f"The load matrix of {listing(self.loads)} is not positive semi-definite at "
                f"{frequency[lowest.argmin()]:g} Hz, so no real loads have these spectra. A cross-spectrum "
                "cannot pass √(Saa Sbb), and the coherences and phases of three or more channels must agree."
            )

    def __repr__(self) -> str:
        return f"<Event {self.name or ''}: {listing(self.channels)} for {self.total_duration:g} s>"


def _listed(loads: Mapping[str, Load | Sequence[Load]] | None) -> dict[str, tuple[Load, ...]]:
    """Each channel's loads."""
    if loads is None or isinstance(loads, Mapping):
        lists = {str(name): tuple(own) if isinstance(own, Sequence) else (own,) for name, own in (loads or {}).items()}
        if all(own and all(isinstance(load, Load) for load in own) for own in lists.values()):
            return lists
    raise InputError(
        'loads maps each channel to a PSD, another load or a list of loads, as in {"z": PSD.standard("navmat-p9492")}.'
    )
