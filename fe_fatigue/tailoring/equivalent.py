"""The random test that does a mission's damage, and how it compares with the mission.

A mission is the events of service on one axis. The test is a PSD whose fatigue damage spectrum, in the test's duration,
is at least the mission's at every natural frequency. If the mission has a PSD that only needs scaling, that is the
test. Otherwise a PSD is fitted by ``psd_fit``, and then scaled.

The spectra describe a bank of SDOF oscillators with the quality factor ``q``, at the S-N exponent ``k``. A ``Severity``
holds each oscillator's damage and extreme response. A corner, or breakpoint, is a row of a PSD's table. A resonance's
width is 1/Q in ln(frequency), and a tone is a steady or swept sine.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .. import units
from ..arrays import Array, Floats, log_subdivisions
from ..blas import one_blas_thread
from ..errors import InputError, join_names, require_positive
from ..findings import Finding
from ..loading.event import Event, Load
from ..loading.psd import PSD
from ..loading.sine import Sine, SineSweep
from ..results.hotspots import Hotspot
from ..results.result import Result
from ..studies.least_tested import least_tested
from .psd_fit import PsdFit
from .spectra import (
    Severity,
    check_loads,
    checked_exponent,
    damping_of,
    natural_frequencies,
    on_one_channel,
    severity_of,
)

#: The test over-tests where its extreme response is more than this many times the mission's. A judgement: the margin
#: keeps a test that merely equals the mission from being reported.
OVER_TEST_RATIO = 1.005
#: A test that does more than this many times the mission's damage gives a finding. A judgement: where a PSD can follow
#: the mission, the fit comes within 3%.
_NOTABLE_EXCESS = 1.1
#: A fitted test is raised by at least this factor in damage, to cover the natural frequencies between the oscillators.
#: The value is a judgement.
_BETWEEN_OSCILLATORS_MARGIN = 1.005
#: A scaled PSD of the mission is raised by this factor in damage, so that it still suffices once its frequencies have
#: been written to nine digits.
_ROUNDING_MARGIN = 1 + 1e-7
#: A scaled PSD of the mission is the test if it nowhere does over this many times the required damage. A judgement:
#: a mission that is one PSD at several levels stays far below this, and a fit would do no better.
_SAME_SHAPE_EXCESS = 1.001

#: The fit has from two to four corners to a resonance's width, and within that range about this many in all.
_USUAL_CORNERS = 400
_CORNERS_PER_WIDTH = (2, 4)
#: Below this Q, corners are spaced as for this Q, so that a heavily damped bank does not leave them too far apart.
_MIN_Q_FOR_SPACING = 5
#: The most corners in a fit, and the most whose frequencies it can move to meet a limit on ``breakpoints``. Both are
#: judgements that bound the time that it takes.
_MAX_CORNERS = 1500
_MAX_BREAKPOINTS = 100
#: A load's breakpoints become corners only if it has no more than this many. A judgement that separates a
#: specification from a measured spectrum.
_MAX_LOAD_BREAKPOINTS = 50
#: A frequency within this fraction of a corner is not added. Rounding to five digits moves a corner by up to half that.
_SAME_CORNER = 1e-4
#: A tone gets corners at these offsets from it, in resonance widths, for the narrow peak that stands for it. The
#: width of that peak is a judgement.
_TONE_CORNERS = np.array([0, -0.15, 0.15])
#: No level of a fitted PSD is left further below the highest than this, in ln(level). That is 150 dB, about the range
#: within which a level still adds to a sum in double precision.
_LEVEL_RANGE = math.log(1e15)
#: A finding names up to this many stretches of frequency one by one.
_MAX_LISTED_STRETCHES = 4

#: A hot spot is under-tested below this fraction of the damage that was meant. A judgement, which leaves room for the
#: few percent by which the narrow-band formula overstates a test.
_UNDER_TEST = 0.8
#: A tailored test is meant for the whole part, so hot spots are judged down to this fraction of the worst one's damage
#: in service. The value is a judgement.
_NOTABLE_DAMAGE = 0.01


class TailoredTest(NamedTuple):
    """A tailored test, which runs ``psd`` for ``seconds``. The findings are in ``psd.warnings``.

    ``mission`` and ``test`` are the severities of the two at each natural ``frequency`` in Hz. The mission's damage
    includes the factor of ``safety``.
    """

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

    ``safety`` multiplies the damage, and ``breakpoints`` limits the number of rows in the PSD. Its ``warnings`` say
    where it over-tests. ``q``, ``k`` and ``channel`` are those of ``damage_spectrum``.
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
) -> TailoredTest:
    """``equivalent_psd`` for events that are on one channel already, with the spectra behind it.

    With ``for_shaker``, the PSD stays within the span of the natural frequencies and is log-log throughout, as a
    shaker's controller needs.
    """
    seconds = units.seconds(duration)
    k = checked_exponent(k)
    q = 0.5 / damping_of(q)  # This checks q, and makes it a float.
    if require_positive(safety, "safety") < 1:
        raise InputError(f"safety multiplies the mission's damage, so it is at least 1, not {safety:g}.")
    if breakpoints is not None and not (isinstance(breakpoints, int | np.integer) and breakpoints >= 2):
        raise InputError(f"breakpoints is a whole number of 2 or more, not {breakpoints!r}.")
    corners = _corner_frequencies(mission, np.unique(natural_frequencies(frequency)), q)
    # There is an oscillator at each corner, and one between each pair of them.
    natural = np.union1d(corners, np.sqrt(corners[:-1] * corners[1:]))
    service = severity_of(mission, natural, q, k)
    required = service._replace(damage=service.damage * safety)
    if not required.damage.all():
        raise InputError("The events do no damage, so no test is equivalent to them. Check their levels.")

    def scaled_test(psd: PSD, margin: float) -> TailoredTest:
        """The test with ``psd`` scaled to do ``margin`` times the required damage where it is weakest."""
        unscaled = severity_of([Event({"base": psd}, seconds)], natural, q, k)
        # The gain is the factor on the amplitudes. The damage goes with gain^k, and the PSD with gain².
        gain = (margin * (required.damage / unscaled.damage).max()) ** (1 / k)
        scaled_psd = PSD(psd.frequency, psd.value * gain**2, psd.unit, interpolation=psd.interpolation)
        achieved = Severity(unscaled.damage * gain**k, unscaled.extreme * gain)
        return TailoredTest(scaled_psd, seconds, natural, required, achieved, q, k, safety)

    # If the mission is one PSD at several levels, the test is that PSD, scaled. That is tried first, and kept if it
    # matches the required damage at every oscillator.
    mission_psd = _first_usable_psd(mission, corners, breakpoints, for_shaker)
    tailored = None if mission_psd is None else scaled_test(mission_psd, _ROUNDING_MARGIN)
    if tailored is None or (tailored.test.damage > _SAME_SHAPE_EXCESS * required.damage).any():
        fit = PsdFit(natural, required.damage, q, k, seconds)
        fitted_psd = _fitted_psd(fit, corners, breakpoints, _test_unit(mission))
        margin = _BETWEEN_OSCILLATORS_MARGIN
        if len(fitted_psd.value) < len(corners):
            # Few breakpoints cannot follow the peak that a tone makes in the damage spectrum. Its top may lie halfway
            # between two oscillators, and is then higher than at either by this factor.
            widest_gap = np.diff(np.log(natural)).max()
            margin = max((1 + (q * widest_gap) ** 2) ** (k / 2), margin)
        tailored = scaled_test(fitted_psd, margin)
    tailored.psd.warnings = [
        *check_loads(mission, natural, q),
        *_check_extreme_response(tailored),
        *_check_excess_damage(tailored, breakpoints),
    ]
    return tailored


def _first_usable_psd(
    mission: Sequence[Event], corners: Floats, breakpoints: int | None, for_shaker: bool
) -> PSD | None:
    """The first PSD of a purely random event that would be allowed as the test, or None.

    It must not be zero everywhere, nor have more rows than ``breakpoints``. With ``for_shaker``, it must also lie
    within the span of the ``corners``, and be log-log with no level of zero.
    """
    psds = [psd for event in mission if not event.tones for psd in event.loads.values() if psd.value.any()]
    psds = [psd for psd in psds if len(psd.value) <= (breakpoints or math.inf)]
    if for_shaker:
        psds = [psd for psd in psds if corners[0] <= psd.frequency[0] and psd.frequency[-1] <= corners[-1]]
        psds = [psd for psd in psds if psd.interpolation == "log" and psd.value.all()]
    return psds[0] if psds else None


def _corner_frequencies(mission: Sequence[Event], natural: Floats, q: float) -> Floats:
    """The frequencies in Hz at which the fitted PSD has its corners.

    They are the user's rising ``natural`` frequencies, those that the loads call for, and enough more between them to
    resolve a resonance.
    """
    if len(natural) < 2:
        raise InputError("A test spans its natural frequencies, so give at least two, as in [20, 2000].")
    corners = natural
    for event in mission:
        for _, load in event.all_loads():
            for frequency in _corners_of_load(load, q):
                if corners[0] < frequency < corners[-1] and np.abs(corners / frequency - 1).min() > _SAME_CORNER:
                    corners = np.union1d(corners, frequency)

    # A resonance is 1/Q wide in ln(frequency).
    gaps_in_widths = np.diff(np.log(corners)) * max(q, _MIN_Q_FOR_SPACING)
    corners_per_width = np.clip(_USUAL_CORNERS / gaps_in_widths.sum(), *_CORNERS_PER_WIDTH)
    pieces = np.ceil(gaps_in_widths * corners_per_width)  # into which each gap is cut
    corner_count = pieces.sum() + 1
    if corner_count > _MAX_CORNERS:
        raise InputError(
            f"The test would be fitted at {corner_count:,.0f} frequencies, and {_MAX_CORNERS:,} are the "
            "most. Give fewer frequencies, a narrower band or a lower q."
        )
    added = log_subdivisions(np.log(corners), pieces)
    return np.union1d(corners, _to_five_digits(added))


def _corners_of_load(load: Load, q: float) -> Floats:
    """The frequencies in Hz at which the test may need a corner in order to follow this load."""
    if isinstance(load, Sine):
        return np.asarray(load.frequency * (1 + _TONE_CORNERS / q))
    if isinstance(load, PSD | SineSweep) and len(load.frequency) <= _MAX_LOAD_BREAKPOINTS:
        return load.frequency
    return np.empty(0)


def _test_unit(mission: Sequence[Event]) -> str:
    """The unit of the mission's first PSD. Without a PSD it is g²/Hz, unless the first load is in m/s²."""
    psds = [psd for event in mission for psd in event.loads.values()]
    if psds:
        return psds[0].unit
    _, first_load = mission[0].all_loads()[0]
    return "(m/s^2)^2/Hz" if units.parse(first_load.unit) == units.parse("m/s^2") else "g^2/Hz"


def _fitted_psd(fit: PsdFit, corners: Floats, breakpoints: int | None, unit: str) -> PSD:
    """The fitted PSD in ``unit``: with all of these ``corners``, or with fewer if ``breakpoints`` demands it."""
    frequency = corners
    with one_blas_thread():
        fitted = fit.fit_levels(np.log(corners))
        if breakpoints is not None and breakpoints < len(corners):
            fitted = fit.reduce_corners(fitted, min(breakpoints, _MAX_BREAKPOINTS))
            frequency = np.r_[corners[0], _to_five_digits(np.exp(fitted.corners[1:-1])), corners[-1]]
    levels_in_si = np.exp(np.maximum(fitted.levels, fitted.levels.max() - _LEVEL_RANGE))
    return PSD(frequency, levels_in_si / units.density_base(unit).size ** 2, unit)


def _to_five_digits(frequency: Floats) -> Floats:
    """Round the frequencies, so that the table of the test is easy to read and to type."""
    return np.array([float(f"{value:.5g}") for value in frequency])


def _check_extreme_response(tailored: TailoredTest) -> Iterator[Finding]:
    """Warn where the test's extreme response is more than ``OVER_TEST_RATIO`` times the mission's."""
    frequency = tailored.frequency
    ratio = tailored.test.extreme / tailored.mission.extreme
    if ratio.max() > OVER_TEST_RATIO:
        text = (
            f"The test's extreme response passes the mission's {_describe_bands(frequency, ratio > OVER_TEST_RATIO)}, "
            "by up to "
            f"{ratio.max():.3g} times at {frequency[ratio.argmax()]:.4g} Hz. That is over-testing: the part may yield, "
            "rattle or break as it would not in service. Lengthen the test, or check that the part bears the higher "
            "peaks."
        )
        yield Finding(text, "over-test")


def _check_excess_damage(tailored: TailoredTest, breakpoints: int | None) -> Iterator[Finding]:
    """Warn where the test does much more damage than was asked for."""
    frequency = tailored.frequency
    # An oscillator at an end of the band has the test on one side only, so the test is raised there. The excess that
    # follows within one resonance's width of an end is to be expected, so the ratio is set to zero there.
    widths_from_end = np.log(np.minimum(frequency / frequency[0], frequency[-1] / frequency)) * tailored.q
    ratio = tailored.test.damage / tailored.mission.damage * (widths_from_end > 1)
    # A PSD with few breakpoints cannot follow closely. It may be 3 dB too high, which is twice the level.
    limit = 2 ** (tailored.k / 2) if breakpoints else _NOTABLE_EXCESS
    if ratio.max() > limit:
        restriction = f"of {breakpoints} breakpoints" if breakpoints else "in this band"
        text = (
            f"A PSD {restriction} cannot follow the mission's damage spectrum "
            f"{_describe_bands(frequency, ratio > limit)}. The test does up to {ratio.max():.3g} times the damage "
            f"that is asked for, at {frequency[ratio.argmax()]:.4g} Hz."
        )
        yield Finding(text, "test-above-mission")


def _describe_bands(frequency: Floats, mask: Array) -> str:
    """The frequencies at which ``mask`` is true, in words such as "from 10 to 25 Hz"."""
    # The mask changes at the first index of each run of True, and just after its last. So the two alternate.
    changes = np.flatnonzero(np.diff(np.r_[False, mask, False]))
    starts = frequency[changes[::2]]
    ends = frequency[changes[1::2] - 1]
    if len(starts) > _MAX_LISTED_STRETCHES:
        return f"in {len(starts)} stretches between {starts[0]:.4g} and {ends[-1]:.4g} Hz"
    stretches = [
        f"at {start:.4g}" if start == end else f"from {start:.4g} to {end:.4g}"
        for start, end in zip(starts, ends, strict=True)
    ]
    return f"{join_names(stretches)} Hz"


class HotspotDamage(NamedTuple):
    """A hot spot of a model, with its damage in ``service`` and in the ``test``. ``label`` names it for the user."""

    hotspot: Hotspot
    label: str
    service: float
    test: float

    @property
    def ratio(self) -> float:
        """The test's damage over that of service. Where service does none, it is infinite, or NaN if neither does."""
        if self.service:
            return self.test / self.service
        return math.inf if self.test else math.nan


def compare_hotspots(service: Result, test: Result, count: int) -> list[HotspotDamage]:
    """Both damages at the worst ``count`` hot spots of service, and at the test's worst if that is not among them."""
    hotspots = {hotspot.point: hotspot for hotspot in [*service.hotspots(count), *test.hotspots(1)]}
    return [
        HotspotDamage(hotspot, service.points.label(point), float(service.damage[point]), float(test.damage[point]))
        for point, hotspot in hotspots.items()
    ]


def check_under_test(spots: Sequence[HotspotDamage], safety: float) -> Iterator[Finding]:
    """Warn if the test does too little damage at one of the ``spots`` that take notable damage in service.

    Equal damage spectra give equal damage only where the part behaves like one of the oscillators.
    """
    service = np.array([spot.service for spot in spots])
    test = np.array([spot.test for spot in spots])
    least = least_tested(service, test, _NOTABLE_DAMAGE, safety)
    if least and least.ratio < _UNDER_TEST * safety:
        label = spots[least.place].label
        text = (
            f"At {label} the test does only {least.ratio:.2g} times the damage of service, where "
            f"{safety:g} was meant. Check that q, k and the band suit the part and that every loaded axis is tested, "
            "or raise the factor of safety."
        )
        yield Finding(text, "under-test", severe=least.is_spared)


def check_multi_axis_events(events: Sequence[Event]) -> Iterator[Finding]:
    """Warn of events that load several axes at once. Stresses that act together do more damage than they do in turn."""
    multi_axis_events = [repr(event.name) for event in events if len(event.channels) > 1]
    if multi_axis_events:
        text = (
            f"Several channels are loaded at once in {join_names(multi_axis_events)}, but the test shakes one at a "
            "time. "
            "A point that responds to more than one then takes less damage than in service. Give the job a model to "
            "see how much less, and allow for it in the factor of safety."
        )
        yield Finding(text, "axes-apart")
