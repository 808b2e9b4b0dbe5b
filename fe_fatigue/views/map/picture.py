"""The entry points for the map of a field on the mesh: in a window, in a notebook, or as a PNG.

The modules that need PyVista are imported inside the functions, because loading it is slow.
"""

import sys
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ...errors import InputError
from ...outputs import staged
from . import opengl

if TYPE_CHECKING:
    from ...results.result import Result
    from .scene import Scene


def plot(
    result: "Result",
    field: str,
    screenshot: str | PathLike[str] | None,
    hotspots: int,
    limits: tuple[float, float] | None,
    view: ArrayLike | None,
) -> Path | None:
    """Carry out ``Result.plot``: save a PNG if one is named, or else show the map in the notebook or in a window.

    Returns the path of the PNG, or None if the map was shown.
    """
    if screenshot is not None:
        if not isinstance(screenshot, str | PathLike) or Path(screenshot).suffix.lower() != ".png":
            raise InputError(f'screenshot is the name of a PNG file, such as "map.png", not {screenshot!r}.')
        with staged([Path(screenshot)], result.sources) as (draft,):
            draft.write_bytes(png(result, field, hotspots, limits, view))
        return Path(screenshot)
    if ipython := _ipython_in_notebook():
        from ..web.notebook import mime_bundle

        scene = scene_of(result, field, hotspots, limits, view)
        ipython.display.display(mime_bundle(scene, hotspots), raw=True)
        return None
    opengl.require()
    from .scene import Scene
    from .window import show

    with opengl.quiet():
        show(Scene(result, field, hotspots, limits, view))
    return None


def write(result: "Result", path: Path) -> None:
    """The writer of .png outputs."""
    try:
        path.write_bytes(png(result))
    except InputError as error:
        raise InputError(f"{path.name}: {error}") from error


def png(
    result: "Result",
    field: str = "damage",
    hotspots: int = 5,
    limits: ArrayLike | None = None,
    view: ArrayLike | None = None,
) -> bytes:
    """The map as the bytes of a PNG, drawn off screen."""
    opengl.require()
    return render_png(scene_of(result, field, hotspots, limits, view))


def scene_of(
    result: "Result",
    field: str = "damage",
    hotspots: int = 5,
    limits: ArrayLike | None = None,
    view: ArrayLike | None = None,
) -> "Scene":
    """The scene that a map shows. Building it needs no OpenGL."""
    from .scene import Scene

    with opengl.quiet():
        return Scene(result, field, hotspots, limits, view)


def render_png(scene: "Scene") -> bytes:
    """The still picture of ``scene``, as the bytes of a PNG."""
    opengl.require()
    from .png import png_bytes

    with opengl.quiet():
        return png_bytes(scene)


def _ipython_in_notebook() -> ModuleType | None:
    """The IPython package, if this code runs in a notebook's kernel."""
    package = sys.modules.get("IPython")
    return package if package and hasattr(package.get_ipython(), "kernel") else None
