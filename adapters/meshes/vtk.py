"""Reading files with VTK, without letting it print or crash the user's process.

Run as a program, this module is the child process that ``read_in_subprocess`` starts.
"""

import logging
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from fe_fatigue.errors import InputError

from .convert import MeshWithArrays, from_object


def read_in_subprocess(path: Path) -> MeshWithArrays:
    """Read a legacy .vtk file in a child process, because VTK's reader crashes on some files that are cut short."""
    # On Windows a virus scanner may still hold the copy when it is to be removed, which must not fail the reading.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        # If a text file ends inside a number, VTK leaves the rest of that array unset and reports nothing. The child
        # therefore reads a copy that ends in a line break.
        copy_path = Path(shutil.copyfile(path, Path(folder) / "mesh.vtk"))
        with copy_path.open("ab") as copy:
            copy.write(b"\n")
        # The child finds its modules where this process does, and -P keeps it from looking in the current folder.
        child = subprocess.run(
            [sys.executable, "-P", "-m", __name__, str(copy_path)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        )
    if child.returncode:
        raise ValueError("VTK's reader stopped")
    outcome: MeshWithArrays | Exception = pickle.loads(child.stdout)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _mesh_or_error(path: Path) -> MeshWithArrays | Exception:
    """Read a legacy .vtk file in the child process. An error is returned, so that it can be pickled for the parent."""
    try:
        return from_object(read_in_process(path, ".vtk"))
    except InputError as error:
        return error
    except Exception as error:
        # PyVista's exceptions may not survive pickling, so only their text is passed on.
        return ValueError(str(error))


def read_in_process(path: Path, suffix: str) -> object:
    """The PyVista object in a file of the format ``suffix``. VTK's errors are raised, and not printed."""
    import pyvista
    from vtkmodules.vtkCommonCore import vtkLogger

    previous_verbosity = vtkLogger.GetCurrentVerbosityCutoff()
    vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
    # PyVista passes VTK's errors on to the root logger.
    logging.getLogger().addFilter(_is_not_from_pyvista)
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            pyvista.VtkErrorCatcher(raise_errors=True, send_to_logging=False) as catcher,
        ):
            mesh = pyvista.read(path, force_ext=suffix)
        # The legacy reader only warns about some kinds of missing data, so its warnings count as errors.
        if suffix == ".vtk" and catcher.events:
            raise ValueError(catcher.events[0].alert)
        return mesh
    finally:
        logging.getLogger().removeFilter(_is_not_from_pyvista)
        vtkLogger.SetStderrVerbosity(previous_verbosity)


def _is_not_from_pyvista(record: logging.LogRecord) -> bool:
    return "pyvista" not in record.pathname


if __name__ == "__main__":
    pickle.dump(_mesh_or_error(Path(sys.argv[1])), sys.stdout.buffer)
