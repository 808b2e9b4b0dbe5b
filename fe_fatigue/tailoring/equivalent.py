"""The random test that does a mission's damage, and how it compares with the mission."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import units
from ..arrays import Array, Floats
from ..blas import one_blas_thread
from ..errors import InputError, listing, positive
from ..findings import Finding
from ..loading.event import Event
from ..loading.psd import PSD
from ..loading.sine import Sine, SineSweep
from ..results.hotspots import Hotspot
from ..results.result import Result
from .psd_fit import Fit
from .spectra import Severity, damping_of, doubts, exponent, natural_frequencies, on_one_channel, severity

OVER = 1.005  # test over mission, in extreme response, where that is over-testing
_ABOVE = 1.1  # the same in damage, where that is worth a finding; with few breakpoints, it takes 3 dB
_BETWEEN = 1.005  # on a fitted test's damage, for the natural frequencies between the oscillators
_ROUNDING = 1 + 1e-7  # on that of a mission's own PSD, so that frequencies of nine digits still do it
_USUAL_CORNERS, _MOST_CORNERS, _MOST_OF_A_LOAD, _MOST_BREAKPOINTS = 400, 1500, 50, 100
_DEPTH = math.log(1e15)
_SPIKE = np.array([0, -0.15, 0.15])  # corners for the narrow band that stands for a tone, in resonance widths
_SHORT, _SPARED = 0.8, 0.5  # test over service at a hot spot, for a finding and for a severe one
_MATTERS = 0.01  # of the worst hot spot's damage


class Tailored(NamedTuple):
    """A test's ``psd``, which holds the findings, with the ``mission`` and the ``test`` at each natural ``frequency``.
    The mission's damage has the factor of ``safety`` in it."""

    psd: PSD
    seconds: float
    frequency: Floats
    mission: Severity
    test: Severity
    q: float
    k: float
    safety: float


def equivalent_psd(
    events: Event | Sequence[Event],
    duration: float | str,
    frequency: ArrayLike,
    *,
    q: float,
    k: float,
    safety: float = 1.0,
    breakpoints: int | None = None,
    channel: str | None = None,
) -> PSD:
    """The PSD that, in ``duration``, does at least the events' damage at each natural ``frequency`` in Hz.

    ``safety`` multiplies the damage, and ``breakpoints`` is the most that the PSD may have. Its ``warnings`` say where
    it over-tests. ``q``, ``k`` and ``channel`` are those of ``damage_spectrum``.
    """
    return tailor(on_one_channel(events, channel), duration, frequency, q, k, safety, breakpoints).psd


def tailor(
    mission: Sequence[Event],
    duration: float | str,
    frequency: ArrayLike,
    q: float,
    k: float,
    safety: float,
    breakpoints: int | None,
    *,
    for_shaker: bool = False,
) -> Tailored:
    """``equivalent_psd`` of events on one channel, with the spectra behind it. A PSD ``for_shaker`` stays within the
    natural frequencies, and is log-log throughout."""
    seconds, k, q = units.seconds(duration), exponent(k), 0.5 / damping_of(q)
    if positive(safety, "safety") < 1:
        raise InputError(f"safety multiplies the mission's damage, so it is at least 1, not {safety:g}.")
    if breakpoints is not None and not (isinstance(breakpoints, int | np.integer) and breakpoints >= 2):
        raise InputError(f"breakpoints is a whole number of 2 or more, not {breakpoints!r}.")
    corners = _corners(mission, np.unique(natural_frequencies(frequency)), q)
    natural = np.union1d(corners, np.sqrt(corners[:-1] * corners[1:]))
    due = severity(mission, natural, q, k)
    due = due._replace(damage=due.damage * safety)
    if not due.damage.all():
        raise InputError("The events do no damage, so no test is equivalent to them. Check their levels.")

    def raised(psd: PSD, margin: float) -> tuple[PSD, Severity]:
        """At the level where it just does the damage everywhere."""
        own = severity([Event({"base": psd}, seconds)], natural, q, k)
        factor = (margin * (due.damage / own.damage).max()) ** (1 / k)
        scaled = PSD(psd.frequency, psd.value * factor**2, psd.unit, interpolation=psd.interpolation)
        return scaled, Severity(own.damage * factor**k, own.extreme * factor)

    # Where the mission is one shape at several levels, the test is that shape.
    shapes = [psd for event in mission if not event.tones for psd in event.loads.values() if psd.value.any()]
    shapes = [psd for psd in shapes if len(psd.value) <= (breakpoints or math.inf)]
    if for_shaker:
        shapes = [psd for psd in shapes if corners[0] <= psd.frequency[0] and psd.frequency[-1] <= corners[-1]]
        shapes = [psd for psd in shapes if psd.interpolation == "log" and psd.value.all()]
    found = raised(shapes[0], _ROUNDING) if shapes else None
    if found is None or (found[1].damage > 1.001 * due.damage).any():
        psd = _fitted(Fit(natural, due.damage, q, k, seconds), corners, breakpoints, _unit(mission))
        # Few breakpoints do not follow a tone's peak, whose top may lie between two oscillators.
        top = (1 + (q * np.diff(np.log(natural)).max()) ** 2) ** (k / 2) if len(psd.value) < len(corners) else 1
        found = raised(psd, max(top, _BETWEEN))
    made = Tailored(found[0], seconds, natural, due, found[1], q, k, safety)
    made.psd.warnings = [*doubts(mission, natural, q), *_judged(made, breakpoints)]
    return made


def _corners(mission: Sequence[Event], natural: Floats, q: float) -> Floats:
    """The ``natural`` frequencies, those of the mission's tones and corners, and two to four to a resonance's width."""
    if len(natural) < 2:
        raise InputError("A test spans its natural frequencies, so give at least two, as in [20, 2000].")
    for _, load in (each for event in mission for each in event.all_loads()):
        own = load.frequency if isinstance(load, PSD | SineSweep) else np.empty(0)
        own = own if len(own) <= _MOST_OF_A_LOAD else own[:0]
        for f in load.frequency * (1 + _SPIKE / q) if isinstance(load, Sine) else own:
            if natural[0] < f < natural[-1] and np.abs(natural / f - 1).min() > 1e-4:
                natural = np.union1d(natural, f)
    widths = np.diff(np.log(natural)) * max(q, 5)
    place = np.append(0, np.cumsum(np.ceil(widths * np.clip(_USUAL_CORNERS / widths.sum(), 2, 4))))
    if place[-1] >= _MOST_CORNERS:
        raise InputError(
            f"The test would be fitted at {place[-1] + 1:,.0f} frequencies, and {_MOST_CORNERS:,} are the most. "
            "Give fewer frequencies, a narrower band or a lower q."
        )
    added = np.exp(np.interp(np.setdiff1d(np.arange(place[-1]), place), place, np.log(natural)))
    return np.union1d(natural, _rounded(added))


def _unit(mission: Sequence[Event]) -> str:
    """That of the first PSD; without one, g unless the first load is in m/s²."""
    if psds := [psd for event in mission for psd in event.loads.values()]:
        return psds[0].unit
    return "(m/s^2)^2/Hz" if units.parse(mission[0].all_loads()[0][1].unit) == units.parse("m/s^2") else "g^2/Hz"


def _fitted(fit: Fit, corners: Floats, breakpoints: int | None, unit: str) -> PSD:
    with one_blas_thread():
        levels = fit.levels(np.log(corners))
        if breakpoints is not None and breakpoints < len(corners):
            logs, levels = fit.reduced(min(breakpoints, _MOST_BREAKPOINTS), np.log(corners), levels)
            corners = np.r_[corners[0], _rounded(np.exp(logs[1:-1])), corners[-1]]
    return PSD(corners, np.exp(np.maximum(levels, levels.max() - _DEPTH)) / units.density_base(unit).size ** 2, unit)


def _rounded(frequency: Floats) -> Floats:
    return np.array([float(f"{f:.5g}") for f in frequency])


def _judged(made: Tailored, breakpoints: int | None) -> Iterator[Finding]:
    f, ratio = made.frequency, made.test.extreme / made.mission.extreme
    if ratio.max() > OVER:
        text = (
            f"The test's extreme response passes the mission's {_bands(f, ratio > OVER)}, by up to "
            f"{ratio.max():.3g} times at {f[ratio.argmax()]:.4g} Hz. That is over-testing: the part may yield, rattle "
            "or break as it would not in service. Lengthen the test, or check that the part bears the higher peaks."
        )
        yield Finding(text, "over-test")
    # An oscillator at an end of the band has the test on one side only, so its neighbours get more.
    is_inner = np.log(np.minimum(f / f[0], f[-1] / f)) * made.q > 1
    ratio, notable = made.test.damage / made.mission.damage * is_inner, 2 ** (made.k / 2) if breakpoints else _ABOVE
    if ratio.max() > notable:
        text = (
            f"A PSD {f'of {breakpoints} breakpoints' if breakpoints else 'in this band'} cannot follow the mission's "
            f"damage spectrum {_bands(f, ratio > notable)}. The test does up to {ratio.max():.3g} times the damage "
            f"that is asked for, at {f[ratio.argmax()]:.4g} Hz."
        )
        yield Finding(text, "test-above-mission")


def _bands(frequency: Floats, mask: Array) -> str:
    """Where the mask holds, in words. The gaps between many stretches are left out."""
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False]))
    starts, ends = frequency[edges[::2]], frequency[edges[1::2] - 1]
    if len(starts) > 4:
        return f"in {len(starts)} stretches between {starts[0]:.4g} and {ends[-1]:.4g} Hz"
    words = [f"at {a:.4g}" if a == b else f"from {a:.4g} to {b:.4g}" for a, b in zip(starts, ends, strict=True)]
    return f"{listing(words)} Hz"


class Spot(NamedTuple):
    """A hot spot of the service or of the test, with the damage of each."""

    place: Hotspot
    label: str
    service: float
    test: float

    @property
    def ratio(self) -> float:
        return self.test / self.service if self.service else math.inf if self.test else math.nan


def compared(service: Result, test: Result, count: int) -> list[Spot]:
    """The service's worst ``count`` hot spots, and the test's worst if that is another."""
    places = {spot.point: spot for spot in [*service.hotspots(count), *test.hotspots(1)]}
    label = service.points.label
    return [Spot(spot, label(p), float(service.damage[p]), float(test.damage[p])) for p, spot in places.items()]


def spared(spots: Sequence[Spot], safety: float) -> Iterator[Finding]:
    """Equal damage spectra prove nothing where the part is no such oscillator."""
    notable = [spot for spot in spots if spot.service > _MATTERS * spots[0].service]
    if notable and (least := min(notable, key=lambda spot: spot.ratio)).ratio < _SHORT * safety:
        text = (
            f"At {least.label} the test does only {least.ratio:.2g} times the damage of service, where {safety:g} was "
            "meant. Check that q, k and the band suit the part and that every loaded axis is tested, or raise the "
            "factor of safety."
        )
        yield Finding(text, "under-test", severe=least.ratio < _SPARED * safety)


def axes_apart(events: Sequence[Event]) -> Iterator[Finding]:
    """Stresses that act together do more damage than they do in turn."""
    if together := [repr(event.name) for event in events if len(event.channels) > 1]:
        text = (
            f"Several channels are loaded at once in {listing(together)}, but the test shakes one at a time. A point "
            "that responds to more than one then takes less damage than in service. Give the job a model to see how "
            "much less, and allow for it in the factor of safety."
        )
        yield Finding(text, "axes-apart")
