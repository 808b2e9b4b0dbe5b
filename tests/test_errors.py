"""A refusal names the file, or the place in it, once."""

from pathlib import Path

import pytest

from fe_fatigue.errors import InputError, errors_naming, errors_of_reading


@pytest.mark.parametrize(
    ("place", "message", "expected"),
    [
        (Path("a.csv"), "Bad.", "a.csv: Bad."),
        (Path("runs/a.inp"), "a.inp, line 3: Bad.", "a.inp, line 3: Bad."),
        (Path("a.csv"), "data.csv: Bad.", "a.csv: data.csv: Bad."),
        ("event 1", "event 1 is bad.", "event 1: event 1 is bad."),
        (None, "Bad.", "Bad."),
    ],
)
def test_the_place_is_named_once(place, message, expected):
    with pytest.raises(InputError) as refusal, errors_naming(place):
        raise InputError(message)
    assert str(refusal.value) == expected


def test_only_reading_turns_an_os_error_into_a_refusal(tmp_path):
    missing = tmp_path / "missing.csv"
    with pytest.raises(InputError, match=r"missing\.csv: cannot be read"), errors_of_reading(missing):
        missing.read_text()
    with pytest.raises(OSError), errors_naming(missing):
        missing.read_text()
