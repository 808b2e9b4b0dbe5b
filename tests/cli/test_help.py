"""Help and usage lines, which are the first things to break where typer and click do not suit each other."""

import pytest
from support.command import fe_fatigue


@pytest.mark.parametrize("command", ["run", "tailor"])
def test_a_command_has_help(command, tmp_path):
    assert "--output" in fe_fatigue(command, "--help", cwd=tmp_path).out


def test_a_missing_argument_is_named(tmp_path):
    assert "Missing argument" in fe_fatigue("info", cwd=tmp_path, status=2).err
