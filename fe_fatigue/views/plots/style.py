"""What our matplotlib figures share. None of them goes through pyplot, so none needs a display."""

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

from . import fonts

INK, FAINT, RULE = "#1f2430", "#5d6572", "#d5d8dd"
#: What stands for zero on a logarithmic scale.
LOG_FLOOR = 1e-300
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
    "svg.hashsalt": "fe-fatigue",
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Our style in place of the user's, for the time being."""
    defaults = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def letter(figure: Figure) -> bool:
    """Give each text the fonts that its script needs, and say whether any needed more than the usual one."""
    needs = {text: more for text in _texts(figure) if (more := fonts.families(text.get_text()))}
    for text, more in needs.items():
        text.set_fontfamily(["DejaVu Sans", *more])
    return bool(needs)


def _texts(artist: Artist) -> Iterator[Text]:
    """Matplotlib's ``findobj`` would work out every axis's ticks first, which is slow."""
    if isinstance(artist, Text):
        yield artist
    elif isinstance(artist, Axis):
        yield from (artist.label, *(tick.label1 for tick in artist.majorTicks))
    else:
        for child in artist.get_children():
            yield from _texts(child)


def encoded(figure: Figure, format: str, dpi: float) -> bytes:
    """The figure as "png", "svg" or "pdf", without a date or a link."""
    blank = {"png": ["Software"], "svg": ["Creator", "Date", "Format", "Type"], "pdf": ["CreationDate"]}
    file = io.BytesIO()
    with styled():
        needs_fonts = letter(figure)
        figure.savefig(file, format=format, dpi=dpi, metadata=dict.fromkeys(blank[format]))
    return fonts.within_svg(file.getvalue()) if needs_fonts and format == "svg" else file.getvalue()
