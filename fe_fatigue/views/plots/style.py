"""The style that our matplotlib figures share, and how they are saved.

No figure uses pyplot, so no display is needed.
"""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

from ...arrays import TINY
from . import fonts

#: The colours of text, of secondary text and axes, and of grid lines. report.css has the same three.
INK, FAINT, RULE = "#1f2430", "#5d6572", "#d5d8dd"
#: What stands for zero on a logarithmic scale.
LOG_FLOOR = TINY
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # so that a name such as $x$ stays text
    "text.color": INK,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "grid.color": RULE,
    "grid.linewidth": 0.4,
    "legend.fontsize": 8,
    "legend.edgecolor": "none",
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "svg.fonttype": "none",
    "svg.hashsalt": "fe-fatigue",  # so that an SVG's internal ids are the same on every run
}
# The metadata that matplotlib would add to each format. Without it, the same figure always gives the same file.
_OMITTED_METADATA = {"png": ["Software"], "svg": ["Creator", "Date", "Format", "Type"], "pdf": ["CreationDate"]}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Use our style in place of the user's settings, and silence warnings about letters that no font has."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def assign_fonts(figure: Figure) -> bool:
    """Give each text the fonts that its letters need, and return whether any needed more than the default font."""
    has_extra_fonts = False
    for text in _texts(figure):
        if extra_families := fonts.extra_families(text.get_text()):
            text.set_fontfamily(["DejaVu Sans", *extra_families])
            has_extra_fonts = True
    return has_extra_fonts


def _texts(artist: Artist) -> Iterator[Text]:
    """All texts within ``artist``. Matplotlib's ``findobj`` would first work out every axis's ticks, which is slow."""
    if isinstance(artist, Text):
        yield artist
    elif isinstance(artist, Axis):
        yield from (artist.label, *(tick.label1 for tick in artist.majorTicks))
    else:
        for child in artist.get_children():
            yield from _texts(child)


def figure_bytes(figure: Figure, format: str, dpi: float) -> bytes:
    """The figure as "png", "svg" or "pdf", without a date or a link."""
    file = io.BytesIO()
    with styled():
        has_extra_fonts = assign_fonts(figure)
        figure.savefig(file, format=format, dpi=dpi, metadata=dict.fromkeys(_OMITTED_METADATA[format]))
    if has_extra_fonts and format == "svg":
        return fonts.embed_in_svg(file.getvalue())
    return file.getvalue()
