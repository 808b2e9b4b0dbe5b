"""A deck's RANDPS and TABRND1 cards, as events."""

from collections.abc import Mapping

import numpy as np

from fe_fatigue.arrays import Floats
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding
from fe_fatigue.loading.cross import CrossSpectrum
from fe_fatigue.loading.event import Event
from fe_fatigue.loading.psd import PSD
from fe_fatigue.model.responses import FrequencyResponse

from . import Deck, RandomLoad, RandomTable


def events(
    deck: Deck, response: FrequencyResponse, time: float, joined: Mapping[str, str], warnings: list[Finding]
) -> list[Event]:
    """An event of 1 s for each RANDPS set. ``time`` is the solver's unit of time in seconds.

    Superelements each have cards for their own subcases, which ``joined`` maps to the channels.
    """
    found = []
    for number, cards in deck.random_loads.items():
        if joined:
            renamed = (
                c._replace(first=joined.get(c.first, c.first), second=joined.get(c.second, c.second)) for c in cards
            )
            cards = list(dict.fromkeys(renamed))
        try:
            found.append(_event(f"RANDPS {number}", cards, deck, response, time, warnings))
        except InputError as error:
            warnings.append(Finding(f"RANDPS {number} gives no event. {error}", "randps-not-used"))
    return found


def _event(
    name: str, cards: list[RandomLoad], deck: Deck, response: FrequencyResponse, time: float, warnings: list[Finding]
) -> Event:
    loads, cross, solved = {}, {}, response.frequency
    if len({(card.first, card.second) for card in cards}) < len(cards):
        raise InputError("It has several cards for one pair of subcases.")
    for first, second, factor, table_id in cards:
        if missing := {first, second} - set(response.channels):
            raise InputError(f"It loads subcase {min(missing)}, which the result does not have.")
        flat = RandomTable(False, False, np.array([[solved[0] * time, 1], [solved[-1] * time, 1]]))
        table = deck.random_tables.get(table_id) if table_id else flat
        if table is None:
            raise InputError(f"Its table {table_id} is not a TABRND1 card.")
        frequency, value, interpolation = _spectrum(table, solved * time)
        frequency, value = frequency / time, value * time
        a, b = response.load_of(first), response.load_of(second)
        if first == second:
            loads[first] = PSD(frequency, factor.real * value, f"({a})^2/Hz", interpolation=interpolation)
        else:
            unit = f"({a})*({b})/Hz"
            cross[first, second] = CrossSpectrum(frequency, factor * value, unit, interpolation=interpolation)
        if (solved[0] < frequency[0] * (1 - 1e-6) and value[0]) or (
            solved[-1] > frequency[-1] * (1 + 1e-6) and value[-1]
        ):
            warnings.append(
                Finding(
                    f"TABRND1 {table_id} covers {frequency[0]:g} to {frequency[-1]:g} Hz, less than was "
                    "solved. The event has no load outside it, whereas Nastran extrapolates the table.",
                    "tabrnd1-short",
                )
            )
    return Event(loads, 1.0, name, cross=cross)


def _spectrum(table: RandomTable, solved: Floats) -> tuple[Floats, Floats, str]:
    """Increasing frequencies, their densities, and how to join them."""
    if len(table.points) < 2:
        raise InputError("Its table has fewer than two points.")
    frequency, value = (table.points[::-1] if table.points[0, 0] > table.points[-1, 0] else table.points).T.copy()
    # A jump has one frequency twice. Nastran takes the mean there, as does a short ramp around it.
    jumps = np.flatnonzero(np.diff(frequency) == 0)
    frequency[jumps] *= 1 - 1e-5
    frequency[jumps + 1] *= 1 + 1e-5
    if table.log_frequency == table.log_value:
        return frequency, value, "log" if table.log_value else "linear"
    # With one logarithmic axis, sample the table where it will be used.
    if (frequency if table.log_frequency else value).min() <= 0:
        raise InputError("Its table has zero on a logarithmic axis.")
    at = np.union1d(frequency, solved[(solved > frequency[0]) & (solved < frequency[-1])])
    if table.log_frequency:
        return at, np.interp(np.log(at), np.log(frequency), value), "linear"
    return at, np.exp(np.interp(at, frequency, np.log(value))), "linear"
