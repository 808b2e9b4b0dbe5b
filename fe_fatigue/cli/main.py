"""The ``fe-fatigue`` program. Commands import what they need when they run, which keeps ``--help`` quick."""

import atexit
import gc
import io
import os
import signal
import sys
from types import FrameType
from typing import Annotated, NoReturn

import typer

from .. import __version__
from ..errors import InputError
from ..outputs.interrupts import STOP_SIGNALS, guard_interrupts, raise_if_interrupted
from . import analysis_commands, file_commands, listings, tailor_command
from .options import EXIT_REFUSED

app = typer.Typer(
    name="fe-fatigue",
    help="Random-vibration fatigue at every node of a finite-element model. Start with: fe-fatigue demo",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# The help lists the commands in this order.
for command in (
    analysis_commands.demo,
    file_commands.info,
    file_commands.init,
    analysis_commands.run,
    analysis_commands.view,
    analysis_commands.explain,
    analysis_commands.verify,
    tailor_command.tailor,
    file_commands.compare,
    file_commands.convert,
    file_commands.paraview_plugin,
    listings.methods,
    listings.materials,
    listings.spectra,
):
    app.command()(command)


def _show_version(is_requested: bool) -> None:
    if is_requested:
        typer.echo(f"fe-fatigue {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """The options that come before a command."""


def main() -> None:
    """Run the command line. A user's mistake ends in a message, never in a traceback."""
    # Importing the libraries creates a great many long-lived objects. Garbage collection of those objects, during the
    # imports and again at the exit, would take a fifth of a small job's time. So collect rarely, and not at the exit.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    # A character that the terminal's encoding lacks must not stop the program.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        for number in STOP_SIGNALS:
            # A signal that is ignored already stays ignored, as Ctrl-C is in a shell's background job.
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, _exit_on_signal)
        with guard_interrupts():
            _run_command()
    finally:
        # The status is settled. A signal while Python shuts down could only change it, or print a traceback.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)


def _exit_on_signal(number: int, frame: FrameType | None) -> None:
    """Exit by an exception, which removes half-written files. The status is 128 + ``number``, as in a shell.

    A signal is ignored if the program is exiting already.
    """
    is_exiting = isinstance(sys.exception(), SystemExit)
    if not is_exiting:
        sys.exit(128 + number)


def _run_command() -> None:
    """Run the command that the arguments name, and turn its failure into a message."""
    try:
        app(prog_name="fe-fatigue")
    except InputError as error:
        _refuse(str(error))
    except ImportError as error:
        _refuse(f"The install is broken. {error}")
    except MemoryError:
        _refuse("There is not enough memory. Analyse a selection, fewer events or fewer methods.")
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Python flushes stdout once more at the exit, which must not fail again.
        # So stdout is pointed at the null device.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _refuse(f"{error.filename}: {error.strerror}." if error.filename else str(error))


def _refuse(message: str) -> NoReturn:
    """Print an error and exit. A script that asked for JSON gets the error as JSON too."""
    from .terminal import say, say_json

    # An error that follows Ctrl-C is only a consequence of it, so the interrupt is raised in its place.
    raise_if_interrupted()
    if "--json" in sys.argv:
        say_json({"error": message})
    say(f"Error: {message}", "red", stderr=True)
    sys.exit(EXIT_REFUSED)
