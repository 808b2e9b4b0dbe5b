"""Quicker ways to what matplotlib would draw anyway. Together they halve the time that a report's figures take."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.ticker import LogLocator, NullLocator, ScalarFormatter

from ...arrays import Array
from .style import FAINT, styled


class Pixels(Artist):
    """``image[row, column, channel]`` in bytes, with its corner at a pixel. ``figimage`` would resample it."""

    zorder = -1

    def __init__(self, image: Array, left: int, bottom: int) -> None:
        super().__init__()
        self._corner, self._image = (left, bottom), np.full((*image.shape[:2], 4), 255, np.uint8)
        self._image[..., : image.shape[2]] = image[::-1]

    def draw(self, renderer: RendererBase) -> None:
        renderer.draw_image(renderer.new_gc(), *self._corner, self._image)


class _MinorTicks(Line2D):
    """The minor ticks of a log scale, as the markers of one line. Each tick of matplotlib's is five objects."""

    def __init__(self, axes: Axes, name: str) -> None:
        super().__init__([], [], linestyle="", color=FAINT)
        self._axis, self._is_x = axes.xaxis if name == "x" else axes.yaxis, name == "x"
        transform = axes.get_xaxis_transform() if self._is_x else axes.get_yaxis_transform()
        self.set(marker=TICKDOWN if self._is_x else TICKLEFT)
        self.set(transform=transform, markersize=2, markeredgewidth=0.6, clip_on=False, in_layout=False)

    def draw(self, renderer: RendererBase) -> None:
        locator, (low, high) = LogLocator(subs="auto"), sorted(self._axis.get_view_interval())
        locator.set_axis(self._axis)
        ticks = np.asarray(locator())
        is_major = np.isclose(ticks[:, None], self._axis.get_majorticklocs(), atol=0).any(axis=1)
        ticks = ticks[(low <= ticks) & (ticks <= high) & ~is_major]
        self.set_data((ticks, 0 * ticks) if self._is_x else (0 * ticks, ticks))
        super().draw(renderer)


def mark_minor_ticks(axes: Axes, name: str) -> None:
    """Give minor ticks without labels to the logarithmic axis ``name``, "x" or "y", and to those that share it."""
    (axes.xaxis if name == "x" else axes.yaxis).set_minor_locator(NullLocator())
    for each in (axes.get_shared_x_axes() if name == "x" else axes.get_shared_y_axes()).get_siblings(axes):
        each.add_artist(_MinorTicks(each, name))


def laid_out(figure: Figure) -> Figure:
    """``figure`` with its layout fixed, so that saving it takes no trial drawing.

    Matplotlib measures every tick again for each title and label that it places, so those that have nothing to avoid
    are placed here.
    """
    with styled():
        for axes in figure.axes:
            if not isinstance(axes.yaxis.get_major_formatter(), ScalarFormatter):  # which may put 1e6 on top
                axes.set_title(axes.get_title("left"), y=1)
            for axis in (axes.xaxis, axes.yaxis):
                if not axis.get_label_text():
                    axis.set_label_coords(0.5, 0.5)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
    return figure
