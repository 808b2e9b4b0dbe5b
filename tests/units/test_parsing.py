"""A broken pint is reported as that, and not as a fault in the user's unit."""

import sys
import types

import pytest
from support.command import fe_fatigue

from fe_fatigue.units import parsing


def mismatched_registry():
    raise TypeError("cannot inherit frozen dataclass from a non-frozen one")


@pytest.fixture(params=[None, types.SimpleNamespace(UnitRegistry=mismatched_registry)], ids=["absent", "mismatched"])
def broken_pint(request, monkeypatch):
    monkeypatch.setitem(sys.modules, "pint", request.param)
    parsing._pint_registry.cache_clear()
    parsing._parse.cache_clear()


@pytest.mark.parametrize(("read", "unit"), [(parsing.parse, "furlong/s"), (parsing.density_base, "m^2/s^3")])
def test_the_error_names_pint(broken_pint, read, unit):
    with pytest.raises(ImportError, match="pip install --upgrade pint"):
        read(unit)


def test_usual_units_need_no_pint(broken_pint):
    assert parsing.pascals("2 MPa") == 2e6


def test_a_command_says_so_without_a_traceback(broken_pint, tmp_path):
    (tmp_path / "job.toml").write_text('[[event]]\nduration = "1 fortnight"\nloads = { z = "navmat-p9492" }')
    done = fe_fatigue("tailor", "job.toml", "--duration", "60", "--k", "6", cwd=tmp_path, status=2)
    assert "pip install --upgrade pint" in done.err and "Traceback" not in done.err
