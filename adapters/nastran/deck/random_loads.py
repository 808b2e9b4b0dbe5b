"""Turns a deck's RANDPS and TABRND1 cards into events: random loads with a duration, ready for a fatigue analysis.

Each RANDPS card gives the PSD of one subcase's load, or the cross-spectrum of two, as a multiple of a TABRND1 table.
The values are factors on the square of the load that the subcase was solved for. Each subcase is one channel (load
input) of the frequency response.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Floats
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding
from fe_fatigue.loading.cross import CrossSpectrum
from fe_fatigue.loading.event import Event
from fe_fatigue.loading.psd import PSD
from fe_fatigue.model.responses import FrequencyResponse

from . import Deck, RandpsCard, Tabrnd1Card

#: A table covers the solved frequencies if it falls short by no more than this fraction, which allows for the single
#: precision of the result's frequencies.
_COVERAGE_TOLERANCE = 1e-6
#: A jump in a table becomes a ramp that reaches this fraction of its frequency to either side. A judgement: that is
#: wider than the rounding of single precision, and far narrower than any resonance.
_JUMP_HALF_WIDTH = 1e-5


class _Breakpoints(NamedTuple):
    """A spectrum at increasing frequencies, and how to join its points: "log" or "linear"."""

    frequency: Floats
    density: Floats
    interpolation: str


def random_events(
    deck: Deck, response: FrequencyResponse, time_unit: float, joined: Mapping[str, str], warnings: list[Finding]
) -> list[Event]:
    """Return an event for each RANDPS set, or add to ``warnings`` why there is none.

    A deck has no duration, so each event lasts 1 s.

    ``time_unit`` is the solver's unit of time in seconds. Where superelements have separate subcases for one load,
    ``joined`` maps those subcases to the one channel that stands for them.
    """
    events = []
    for set_id, cards in deck.randps_sets.items():
        channel_cards = _on_joined_subcases(cards, joined) if joined else cards
        try:
            events.append(_event(f"RANDPS {set_id}", channel_cards, deck, response, time_unit, warnings))
        except InputError as error:
            warnings.append(Finding(f"RANDPS {set_id} gives no event. {error}", "randps-not-used"))
    return events


def _on_joined_subcases(cards: list[RandpsCard], joined: Mapping[str, str]) -> list[RandpsCard]:
    """Rename the cards' subcases. Superelements repeat each card for their subcases, and the repeats are dropped."""
    renamed = [
        card._replace(
            first_subcase=joined.get(card.first_subcase, card.first_subcase),
            second_subcase=joined.get(card.second_subcase, card.second_subcase),
        )
        for card in cards
    ]
    return list(dict.fromkeys(renamed))


def _event(
    name: str,
    cards: list[RandpsCard],
    deck: Deck,
    response: FrequencyResponse,
    time_unit: float,
    warnings: list[Finding],
) -> Event:
    """Return the event of one RANDPS set, and add to ``warnings`` if a table falls short of the solved frequencies."""
    if len({(card.first_subcase, card.second_subcase) for card in cards}) < len(cards):
        raise InputError("It has several cards for one pair of subcases.")
    psds = {}
    cross_spectra = {}
    for first, second, factor, table_id in cards:
        if missing := {first, second} - set(response.channels):
            raise InputError(f"It loads subcase {min(missing)}, which the result does not have.")
        # The deck's frequencies are in cycles per the solver's unit of time, and the event's in Hz.
        table = _table_breakpoints(deck, table_id, response.frequency * time_unit)
        frequency = table.frequency / time_unit
        density = table.density * time_unit
        first_load, second_load = response.load_of(first), response.load_of(second)
        if first == second:
            unit = f"({first_load})^2/Hz"
            psds[first] = PSD(frequency, factor.real * density, unit, interpolation=table.interpolation)
        else:
            unit = f"({first_load})*({second_load})/Hz"
            cross_spectra[first, second] = CrossSpectrum(
                frequency, factor * density, unit, interpolation=table.interpolation
            )
        warnings += _check_coverage(table_id, frequency, density, response.frequency)
    return Event(psds, 1.0, name, cross=cross_spectra)


def _check_coverage(table_id: int, frequency: Floats, density: Floats, solved: Floats) -> list[Finding]:
    """Report a table that starts or ends within the ``solved`` frequencies, unless its density is zero there."""
    starts_late = solved[0] < frequency[0] * (1 - _COVERAGE_TOLERANCE) and density[0] != 0
    ends_early = solved[-1] > frequency[-1] * (1 + _COVERAGE_TOLERANCE) and density[-1] != 0
    if not starts_late and not ends_early:
        return []
    text = (
        f"TABRND1 {table_id} covers {frequency[0]:g} to {frequency[-1]:g} Hz, less than was "
        "solved. The event has no load outside it, whereas Nastran extrapolates the table."
    )
    return [Finding(text, "tabrnd1-short")]


def _table_breakpoints(deck: Deck, table_id: int, solved: Floats) -> _Breakpoints:
    """Return a TABRND1 table in a form that a PSD can take. Table 0 is flat over the ``solved`` frequencies."""
    flat = Tabrnd1Card(False, False, np.array([[solved[0], 1], [solved[-1], 1]]))
    table = deck.random_tables.get(table_id) if table_id else flat
    if table is None:
        raise InputError(f"Its table {table_id} is not a TABRND1 card.")
    if len(table.points) < 2:
        raise InputError("Its table has fewer than two points.")
    is_descending = table.points[0, 0] > table.points[-1, 0]
    points = table.points[::-1] if is_descending else table.points
    frequency, density = points.T.copy()
    # A jump lists one frequency twice. Nastran takes the mean there, and so does a short ramp around it.
    jumps = np.flatnonzero(np.diff(frequency) == 0)
    frequency[jumps] *= 1 - _JUMP_HALF_WIDTH
    frequency[jumps + 1] *= 1 + _JUMP_HALF_WIDTH
    if table.is_log_frequency == table.is_log_density:
        return _Breakpoints(frequency, density, "log" if table.is_log_density else "linear")

    # A PSD cannot have just one logarithmic axis, so such a table is sampled at the frequencies where it will be used.
    log_axis = frequency if table.is_log_frequency else density
    if log_axis.min() <= 0:
        raise InputError("Its table has zero on a logarithmic axis.")
    samples = np.union1d(frequency, solved[(solved > frequency[0]) & (solved < frequency[-1])])
    if table.is_log_frequency:
        return _Breakpoints(samples, np.interp(np.log(samples), np.log(frequency), density), "linear")
    return _Breakpoints(samples, np.exp(np.interp(samples, frequency, np.log(density))), "linear")
