"""Checks of the loads against the response."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..findings import Finding
from ..loading.event import Event, Load
from ..loading.history import History
from ..loading.psd import PSD
from ..loading.sine import Sine, SineSweep
from ..model.frf_fit.response import FittedFRF
from ..model.loads import history_scale, load_scales, tone_load
from ..model.responses import Driven, FrequencyResponse, Response
from .subject import SEVERE_FACTOR, Subject

_NOTABLE_SHARE = 0.005  # of a load's mean square
# A load may start a little above the last mode, as on an isolator. Beyond this factor, its modes are missing.
_BEYOND_MODES = 2.0
_LINE = 1e-6  # a steady tone is spread over this share of its frequency, to either side


class Applied(NamedTuple):
    """A ``load`` of any kind, with its ``place`` in words. ``psd`` is its spectrum over the whole event, and
    ``scale`` the number of unit loads in one of that's units."""

    place: str
    event: Event
    channel: str
    load: Load
    psd: PSD
    scale: float

    @property
    def top(self) -> float:
        """The frequency at which the load ends. A history's spectrum only fades, so its last sliver is left out."""
        if not isinstance(self.load, History):
            return band_of(self.psd)[1]
        above = np.cumsum(self.psd.value[::-1])[::-1]
        return float(f"{self.psd.frequency[np.flatnonzero(above > _NOTABLE_SHARE * above[0])[-1]]:.3g}")


def refuse_loads(response: Response, events: Sequence[Event]) -> None:
    """Refuse, before the work starts, what cannot be analysed at all."""
    if response.basis is None:
        raise InputError(
            "This is a static result, which has no vibration in it. Use it as a mean_stress, and analyse a "
            "frequency response, modes or a stress PSD."
        )
    for event in events:
        if isinstance(response, Driven) and not event.channels:
            raise InputError(
                f"Event {event.name!r} has no loads. Give a PSD for one of the channels {', '.join(response.channels)}."
            )
        if event.channels and not isinstance(response, Driven):
            raise InputError(
                f"Event {event.name!r} has loads, but a stress PSD already includes its load and has no "
                "channels. Give only the duration, and level_db to scale it."
            )
    for place, _, _, load, psd, _ in loads_of(response, events):
        (low, high), solved = band_of(psd), response.frequency
        if response.kind == "modal":
            if low > _BEYOND_MODES * solved[-1] and isinstance(load, PSD):
                raise InputError(
                    f"{place}: the load, from {low:g} to {high:g} Hz, is wholly outside the solved band: the modes "
                    f"end at {solved[-1]:.5g} Hz. Solve for more modes, and check the units."
                )
        elif psd.mean_square(_lowest(response, load), solved[-1]) <= 1e-6 * psd.mean_square():
            raise InputError(
                f"{place}: the load is wholly outside the solved band: {_bands(psd, solved)}. "
                "Solve over the load's band."
            )
        elif response.basis == "frf" and isinstance(load, PSD) and not psd(solved).any():
            raise InputError(
                f"{place}: the load falls wholly between two solved frequencies. "
                "Solve at its breakpoints, or give resolve = true."
            )


def loads_of(response: Response, events: Sequence[Event], *, zero: bool = False) -> Iterator[Applied]:
    """Each load that is not zero, or each that is. One that does not fit its channel is refused."""
    for event in events:
        for channel, load in event.all_loads():
            assert isinstance(response, Driven)
            psd, scale = _spectrum(response, event, channel, load)
            if psd.value.any() != zero:
                yield Applied(f"Event {event.name!r}, channel {channel}", event, channel, load, psd, scale)


def _spectrum(response: Driven, event: Event, channel: str, load: Load) -> tuple[PSD, float]:
    if isinstance(load, PSD):
        return load, load_scales(response, event)[list(event.loads).index(channel)]
    if isinstance(load, History):
        return load.spectrum(), history_scale(response, event, channel)
    low, high = load.band
    if isinstance(load, SineSweep):
        frequency = np.union1d(load.frequency, np.geomspace(low, high, 12)[1:-1])
        per_hertz = 1 / (load.speed(frequency) * load.pass_duration)
    else:
        frequency, per_hertz = low * np.array([1 - _LINE, 1 + _LINE]), np.array(1 / (2 * _LINE * low))
    return PSD(frequency, abs(tone_load(response, event, channel, load, frequency)) ** 2 / 2 * per_hertz, "1/Hz"), 1.0


def band_of(psd: PSD) -> tuple[float, float]:
    """The frequencies between which the load is not zero."""
    loaded = np.flatnonzero(psd.value)
    return psd.frequency[max(loaded[0] - 1, 0)], psd.frequency[min(loaded[-1] + 1, len(psd.value) - 1)]


def _lowest(response: Response, load: Load) -> float:
    """The frequency from which a sweep serves this load."""
    if isinstance(load, History) and isinstance(response, FittedFRF):
        return response.band_in_time[0]
    return float(response.frequency[0])


def _bands(psd: PSD, solved: Floats) -> str:
    low, high = band_of(psd)
    return f"the load spans {low:g} to {high:g} Hz, and the solved band is {solved[0]:g} to {solved[-1]:g} Hz"


def check(subject: Subject) -> Iterator[Finding]:
    response = subject.model.response
    for event in subject.events:
        for psd in event.loads.values():
            yield from psd.warnings
    for applied in loads_of(response, subject.events, zero=True):
        yield Finding(f"{applied.place}: the load is zero everywhere.", "zero-load", severe=True)
    if isinstance(response, FittedFRF | FrequencyResponse):
        yield from _outside(subject, response.samples if isinstance(response, FittedFRF) else response)


def _outside(subject: Subject, response: FrequencyResponse) -> Iterator[Finding]:
    """Any resonance could lie in a notable part outside the band. A sliver matters only at a resonance."""
    solved = response.frequency
    for place, _, channel, load, psd, _ in loads_of(response, subject.events):
        if isinstance(load, Sine):  # it is inside, or it was refused
            continue
        (low, high), total = band_of(psd), psd.mean_square()
        beyond = np.array([psd.mean_square(0, _lowest(subject.model.response, load)), psd.mean_square(solved[-1])])
        is_past_an_end = not isinstance(load, History) and (low < 0.9 * solved[0] or high > 1.1 * solved[-1])
        is_notable = beyond.sum() > _NOTABLE_SHARE * total or is_past_an_end
        if is_notable or (
            beyond.sum() > 1e-6 * total and _ends_at_a_resonance(subject, response, channel, psd, beyond)
        ):
            text = (
                f"{place}: {100 * beyond.sum() / total:.3g}% of the load's mean square is outside the solved band and "
                f"does no damage here: {_bands(psd, solved)}. Solve over the load's whole band."
            )
            yield Finding(text, "load-outside-band", severe=True)


def _ends_at_a_resonance(subject: Subject, response: FrequencyResponse, channel: str, psd: PSD, beyond: Floats) -> bool:
    """Whether the mean square ``beyond`` each end adds to the damage, if the response goes on rising as it does."""
    f, points = response.frequency, subject.hot_points(1)
    points = points[subject.worst_of_each(points, subject.result.damage[points])]
    size = np.linalg.norm(response.tables[response.channels.index(channel)].take(points).astype(complex), axis=2)
    variance = np.convolve(np.diff(f), [0.5, 0.5]) * psd(f) @ size**2
    end, inner = size[[0, -1]], size[[1, -2]]
    # Towards a resonance, one over the stress falls in a straight line.
    reach = (np.abs(band_of(psd) - f[[0, -1]]) / np.diff(f)[[0, -1]])[:, None]
    left = 1 - reach * (end - inner) / np.where(inner > 0, inner, 1)
    added = beyond @ (end**2 / np.clip(left, 0.01, 1))
    return bool((added * subject.slope(points) / 2 > (SEVERE_FACTOR - 1) * variance).any())
