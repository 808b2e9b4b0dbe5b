"""The script that the plugin runs inside ParaView.

ParaView's Python does not have fe-fatigue, and may be as old as 3.9. The script therefore starts fe-fatigue as a
separate program, has it write a temporary .vtu file, and loads that. The plugin appends a call of ``show``.
"""

import json
import os
import subprocess
import tempfile
from typing import Any

from vtkmodules.vtkCommonCore import vtkOutputWindow, vtkStringArray
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

# If fe-fatigue inherited these variables, its Python would load ParaView's packages and libraries.
_PYTHON_VARIABLES = ("PYTHONHOME", "PYTHONPATH", "PYTHONEXECUTABLE", "PYTHONNOUSERSITE", "__PYVENV_LAUNCHER__")
_LIBRARY_VARIABLES = ("LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH")
# A failure shows no more than this many characters, from the end of what the program printed.
_MAX_STDERR_LENGTH = 2000


class JobFailedError(Exception):
    """The job could not be run. The text is shown to the user."""


def _child_environment() -> dict[str, str]:
    """This process's environment without what would point another Python at ParaView's files."""
    environment = {name: value for name, value in os.environ.items() if name not in _PYTHON_VARIABLES}
    for name in environment.keys() & _LIBRARY_VARIABLES:
        folders = environment[name].split(os.pathsep)
        environment[name] = os.pathsep.join(folder for folder in folders if "paraview" not in folder.lower())
    return environment


def _run_program(command: list[str], folder: str) -> dict[str, Any]:
    """Run fe-fatigue in the folder, and return the JSON summary that it prints.

    Raises ``JobFailedError`` if the program cannot start, fails, or prints no summary that lists its files.
    """
    try:
        process = subprocess.run(
            command,
            cwd=folder,
            env=_child_environment(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            # On Windows, this keeps a console window from opening. Elsewhere it is 0, for no flags.
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError as error:
        raise JobFailedError(
            f"Cannot start {command[0]} ({error.strerror}). Write the plugin again with `fe-fatigue paraview-plugin`, "
            "or put the path of fe-fatigue in the environment variable FE_FATIGUE_PROGRAM."
        ) from None
    try:
        summary = dict(json.loads(process.stdout))
    except (ValueError, TypeError):
        summary = {}
    if process.returncode or "files" not in summary:
        stderr = process.stderr.decode(errors="replace").strip()
        details = stderr[-_MAX_STDERR_LENGTH:] or "It gave no result and no message."
        raise JobFailedError(summary.get("error") or f"{command[0]} ended with status {process.returncode}. {details}")
    return summary


def _run_job(output: Any, command: list[str], job: str, flags: list[str]) -> list[str]:
    """Run the job, load its fields into the grid ``output``, and return its warnings."""
    if not job:
        raise JobFailedError("No job file is chosen. Open one with File > Open.")
    if program := os.environ.get("FE_FATIGUE_PROGRAM"):
        # A path is made absolute because the program runs in another folder. A bare name is looked up in PATH.
        command = [os.path.abspath(program) if os.path.dirname(program) else program]
    with tempfile.TemporaryDirectory(prefix="fe-fatigue-") as folder:
        field_path = os.path.join(folder, "field.vtu")
        summary = _run_program(
            [*command, "run", os.path.abspath(job), *flags, "--output", field_path, "--json"], folder
        )
        reader = vtkXMLUnstructuredGridReader()
        reader.SetFileName(field_path)
        reader.Update()
        output.ShallowCopy(reader.GetOutput())
    output.GetPointData().SetActiveScalars("log10_damage")
    return list(summary["warnings"])


def show(output: Any, command: list[str], job: str, method: "str | None", level_db: float) -> None:
    """Run the job into the grid ``output``, and put its warnings or its failure among ParaView's messages."""
    messages = vtkOutputWindow.GetInstance()
    # The grid is cleared first, so that after a failure an earlier field cannot be mistaken for this job's.
    output.Initialize()
    flags = [f"--level-db={level_db!r}"]
    if method:
        flags += ["--method", method]
    try:
        warnings = _run_job(output, command, job, flags)
    except JobFailedError as failure:
        messages.DisplayErrorText(f"fe-fatigue: {failure}\n")
        return
    # The warnings are also kept with the grid, as field data.
    warning_array = vtkStringArray()
    warning_array.SetName("warnings")
    for warning in warnings:
        messages.DisplayWarningText(f"fe-fatigue: {warning}\n")
        warning_array.InsertNextValue(warning)
    if warnings:
        output.GetFieldData().AddArray(warning_array)
