"""Finding out whether this machine can draw in 3D.

Where it cannot, VTK ends the whole process instead of raising an error. So a trial is first run in a child process.
"""

import contextlib
import functools
import os
import subprocess
import sys
import threading
from collections.abc import Iterator

from ...errors import InputError

_TRIAL = """
import vtkmodules.vtkRenderingOpenGL2
from vtkmodules.vtkRenderingCore import vtkRenderWindow
window = vtkRenderWindow()
window.SetOffScreenRendering(True)
window.Render()
print("draws with", window.GetClassName() if window.SupportsOpenGL() else "nothing", flush=True)
"""
# A judgement: it allows for importing VTK from a slow disk, and still ends a trial whose graphics driver hangs.
_TRIAL_TIMEOUT_SECONDS = 120
# VTK falls back on these classes where there is no display.
_OFF_SCREEN_CLASSES = ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")
_trial_lock = threading.Lock()


@functools.cache
def _window_class() -> str:
    """The name of the window class that VTK draws with here, or an empty string if it cannot draw."""
    # -P and the path of this process make the trial import the same VTK, and nothing from the working folder.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))}
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=environment,
            timeout=_TRIAL_TIMEOUT_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    # The trial prints "draws with" and then a class name or "nothing". If VTK ended it early, ``answer`` is empty.
    answer = trial.stdout.decode(errors="replace").partition("draws with")[2].split()
    return answer[0] if answer and answer[0] != "nothing" else ""


def _trial_result() -> str:
    """The result of ``_window_class``. A lock makes a second caller wait for a running trial, and not start another."""
    with _trial_lock:
        return _window_class()


def start_trial() -> None:
    """Start the trial in the background, so that ``require`` need not wait for it."""
    threading.Thread(target=_trial_result).start()


def require(*, window: bool = False) -> None:
    """Raise ``InputError`` unless VTK can draw off screen or, with ``window``, in a window on a display."""
    drawn_with = _trial_result()
    if not drawn_with:
        raise InputError(
            "3D rendering is not available: VTK finds no OpenGL 3.2 here. On Linux, install libosmesa6 or "
            "libegl1, or run under xvfb-run. Or write a .vtu file, and open that in ParaView."
        )
    if window and drawn_with in _OFF_SCREEN_CLASSES:
        raise InputError(
            "There is no display to open a window on. Save the picture instead: "
            'screenshot="map.png" in Python, or --output map.png on the command line.'
        )


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Keep VTK and Mesa from reporting each display and driver that they try before one works."""
    from vtkmodules.vtkCommonCore import vtkObject

    warnings_were_on = vtkObject.GetGlobalWarningDisplay()
    log_level_was_set = "EGL_LOG_LEVEL" in os.environ
    vtkObject.GlobalWarningDisplayOff()
    os.environ.setdefault("EGL_LOG_LEVEL", "fatal")
    try:
        yield
    finally:
        vtkObject.SetGlobalWarningDisplay(warnings_were_on)
        if not log_level_was_set:
            os.environ.pop("EGL_LOG_LEVEL", None)
