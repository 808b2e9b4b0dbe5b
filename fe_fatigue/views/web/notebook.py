"""The map as a notebook's output."""

import base64
import html

from ...errors import InputError
from .. import templates
from ..map import picture
from ..map.scene import Scene
from . import viewer


def output(scene: Scene, hotspots: int) -> dict[str, str]:
    """The map by its media type: in 3D, and as the still picture for viewers that run no scripts.

    A frame of its own keeps the page's scripts and styles apart from the notebook's.
    """
    try:
        still = picture.drawn(scene)
    except InputError:  # the browser can draw where the kernel's machine cannot
        still = b""
    spots = scene.result.hotspots(hotspots)
    turning, address = viewer.parts(scene, spots), templates.inline(still, "image/png") if still else ""
    page = templates.render("web/notebook.html", result=scene.result, spots=spots, turning=turning, still=address)
    style = f"width: 100%; max-width: 62rem; height: {690 + 30 * len(spots)}px; border: 0"
    page = html.escape(page, quote=False).replace('"', "&quot;").encode(errors="replace").decode()
    frame = f'<iframe class="fe-fatigue" title="Map" sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'
    if not still:
        return {"text/html": frame, "text/plain": repr(scene.result)}
    # A viewer that does not trust the notebook drops the frame, which uncovers the picture.
    spare = f'<img src="{address}" alt="Map" width="900"><style>iframe.fe-fatigue + img {{ display: none }}</style>'
    return {"text/html": frame + spare, "image/png": base64.b64encode(still).decode(), "text/plain": repr(scene.result)}
