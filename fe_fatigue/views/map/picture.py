"""A field on the mesh: in a window, in a notebook, or as a PNG."""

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
    """What ``Result.plot`` does."""
    if screenshot is not None:
        if not isinstance(screenshot, str | PathLike) or Path(screenshot).suffix.lower() != ".png":
            raise InputError(f'screenshot is the name of a PNG file, such as "map.png", not {screenshot!r}.')
        with staged([Path(screenshot)], result.sources) as (draft,):
            draft.write_bytes(png(result, field, hotspots, limits, view))
        return Path(screenshot)
    if shell := _notebook():
        from ..web.notebook import output

        shell.display.display(output(scene_of(result, field, hotspots, limits, view), hotspots), raw=True)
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
    """The picture, drawn off screen."""
    opengl.require()
    return drawn(scene_of(result, field, hotspots, limits, view))


def scene_of(
    result: "Result",
    field: str = "damage",
    hotspots: int = 5,
    limits: ArrayLike | None = None,
    view: ArrayLike | None = None,
) -> "Scene":
    """What the picture shows, which needs no OpenGL."""
    from .scene import Scene

    with opengl.quiet():
        return Scene(result, field, hotspots, limits, view)


def drawn(scene: "Scene") -> bytes:
    """The picture of ``scene``."""
    opengl.require()
    from .png import sheet

    with opengl.quiet():
        return sheet(scene)


def _notebook() -> ModuleType | None:
    """The IPython package, if this code runs in a notebook's kernel."""
    package = sys.modules.get("IPython")
    return package if package and hasattr(package.get_ipython(), "kernel") else None
