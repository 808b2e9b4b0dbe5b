"""Builds the time histories among the loads of a job file: measured records, and shock pulses."""

from collections.abc import Callable
from pathlib import Path

from ..errors import InputError, join_names
from ..loading.history import History
from .file import LoadTable

#: Any of these keys makes a load a history.
HISTORY_KEYS = {"history", "values", "sample_rate", "pulse", "peak", "duration"}


def build_history(load: LoadTable, path_of: Callable[[str], Path]) -> History:
    """The history of a load that has one of ``HISTORY_KEYS``. ``path_of`` gives the path of a file that it names."""
    keys = load.model_fields_set
    arguments = load.explicit_values()
    if "history" in keys and keys <= {"history", "unit", "column", "sample_rate", "interpolation"}:
        path = path_of(arguments.pop("history"))
        return History.read(path, **arguments)
    if keys - {"interpolation"} == {"values", "sample_rate", "unit"}:
        return History(**arguments)
    if keys == {"pulse", "peak", "duration"}:
        shape = arguments.pop("pulse")
        return History.pulse(shape, **arguments)
    raise InputError(
        'A record is { history = "road.csv" }, optionally with unit, column, sample_rate and interpolation, or '
        '{ values, sample_rate, unit }. A shock is { pulse = "half-sine", peak = "150 g", duration = "6 ms" }. '
        f"This load has {join_names(sorted(keys))}."
    )
