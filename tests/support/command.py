"""Run the command line in this process."""

import contextlib
import io
import json
import os
import signal
import sys
from dataclasses import dataclass
from unittest import mock

from fe_fatigue.cli.main import main


@dataclass
class Outcome:
    """A command's exit status, and what it printed to standard output and to standard error."""

    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def fe_fatigue(*arguments, cwd, status=0):
    """Run ``fe-fatigue`` in the folder ``cwd``, assert that it exits with ``status``, and return its ``Outcome``."""
    out, err = io.StringIO(), io.StringIO()
    code = 0
    with (
        contextlib.chdir(cwd),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        mock.patch.object(sys, "argv", ["fe-fatigue", *map(str, arguments)]),
        # The command may set signal handlers and environment variables, which must not outlast it.
        mock.patch.object(signal, "signal"),
        mock.patch.dict(os.environ),
    ):
        try:
            main()
        except SystemExit as ending:
            code = ending.code or 0
    assert code == status, out.getvalue() + err.getvalue()
    return Outcome(code, out.getvalue(), err.getvalue())
