"""Whether this machine can draw in 3D. VTK ends the process where it cannot, so another process tries first."""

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
_WITHOUT_WINDOWS = ("vtkEGLRenderWindow", "vtkOSOpenGLRenderWindow")
_one_trial = threading.Lock()


@functools.cache
def _window_class() -> str:
    """The class that VTK draws with here, or ""."""
    # -P and the path of this process make the trial import the same VTK, and nothing from the working folder.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))}
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=environment,
            timeout=120,
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    answer = trial.stdout.decode(errors="replace").partition("draws with")[2].split()
    return answer[0] if answer and answer[0] != "nothing" else ""


def _outcome() -> str:
    with _one_trial:
        return _window_class()


def start_trial() -> None:
    """Let the trial run beside other work, so that ``require`` need not wait for it."""
    threading.Thread(target=_outcome).start()


def require(*, window: bool = False) -> None:
    """Refuse unless VTK can draw off screen or, with ``window``, on one."""
    drawn_with = _outcome()
    if not drawn_with:
        raise InputError(
            "3D rendering is not available: VTK finds no OpenGL 3.2 here. On Linux, install libosmesa6 or "
            "libegl1, or run under xvfb-run. Or write a .vtu file, and open that in ParaView."
        )
    if window and drawn_with in _WITHOUT_WINDOWS:
        raise InputError(
            "There is no display to open a window on. Save the picture instead: "
            'screenshot="map.png" in Python, or --output map.png on the command line.'
        )


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Keep VTK and Mesa from reporting each display and driver that they try before one works."""
    from vtkmodules.vtkCommonCore import vtkObject

    shown, is_set = vtkObject.GetGlobalWarningDisplay(), "EGL_LOG_LEVEL" in os.environ
    vtkObject.GlobalWarningDisplayOff()
    os.environ.setdefault("EGL_LOG_LEVEL", "fatal")
    try:
        yield
    finally:
        vtkObject.SetGlobalWarningDisplay(shown)
        if not is_set:
            os.environ.pop("EGL_LOG_LEVEL", None)
