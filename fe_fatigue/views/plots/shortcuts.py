"""Faster ways to draw what matplotlib would draw anyway. Together they halve the time for a report's figures.

They lean on how matplotlib draws, which may change. So each gives way to the ordinary call if it fails.
"""

from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import TICKDOWN, TICKLEFT
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator, ScalarFormatter

from ...arrays import Array
from .style import FAINT, FigureFile, figure_file, styled


class Pixels(Artist):
    """Draws ``image[row, column, RGB or RGBA]``, in bytes, with its bottom left corner at a pixel of the figure.

    The pixels are copied as they are, where ``figimage`` would resample them.
    """

    zorder = -1

    def __init__(self, image: Array, left: int, bottom: int) -> None:
        super().__init__()
        self._corner = (left, bottom)
        # The renderer takes RGBA, with the bottom row first.
        self._image = np.full((*image.shape[:2], 4), 255, np.uint8)
        self._image[..., : image.shape[2]] = image[::-1]

    def draw(self, renderer: RendererBase) -> None:
        try:
            self._copy_to(renderer)
        except Exception:
            assert isinstance(self.figure, Figure)
            image = self.figure.figimage(self._image, *self._corner, origin="lower")
            image.draw(renderer)
            image.remove()

    def _copy_to(self, renderer: RendererBase) -> None:
        renderer.draw_image(renderer.new_gc(), *self._corner, self._image)


class _MinorLocator(LogLocator):
    """Finds the minor ticks of a log scale. Its type marks the axes that ``_MinorTicks`` may take over."""


class _MinorTicks(Line2D):
    """The minor ticks of a log scale, as the markers of one line. Matplotlib would make five objects per tick."""

    def __init__(self, axes: Axes, name: str) -> None:
        super().__init__([], [], linestyle="", color=FAINT)
        self._is_x = name == "x"
        self._axis = axes.xaxis if self._is_x else axes.yaxis
        transform = axes.get_xaxis_transform() if self._is_x else axes.get_yaxis_transform()
        self.set(marker=TICKDOWN if self._is_x else TICKLEFT)
        self.set(transform=transform, markersize=2, markeredgewidth=0.6, clip_on=False, in_layout=False)

    def draw(self, renderer: RendererBase) -> None:
        """Find the ticks only now, when the axis has its final limits."""
        low, high = sorted(self._axis.get_view_interval())
        locator = LogLocator(subs="auto")
        locator.set_axis(self._axis)
        ticks = np.asarray(locator())
        is_major = np.isclose(ticks[:, None], self._axis.get_majorticklocs(), atol=0).any(axis=1)
        ticks = ticks[(low <= ticks) & (ticks <= high) & ~is_major]
        on_axis = np.zeros_like(ticks)
        self.set_data((ticks, on_axis) if self._is_x else (on_axis, ticks))
        super().draw(renderer)


def mark_minor_ticks(axes: Axes, name: str) -> None:
    """Give minor ticks without labels to the logarithmic axis ``name``, "x" or "y", and to those that share it."""
    axis = axes.xaxis if name == "x" else axes.yaxis
    axis.set_minor_locator(_MinorLocator(subs="auto"))
    axis.set_minor_formatter(NullFormatter())


def quick_file(build: Callable[[], Figure], format: str, dpi: float) -> FigureFile:
    """The file of the figure that ``build`` makes. If a shortcut fails, a new figure is saved without any."""
    figure = build()
    try:
        with styled():
            _replace_minor_ticks(figure)
            _fix_layout(figure)
        return figure_file(figure, format, dpi)
    except Exception:
        return figure_file(build(), format, dpi)


def _replace_minor_ticks(figure: Figure) -> None:
    """Draw the ticks of ``mark_minor_ticks`` with ``_MinorTicks``."""
    # Shared axes have one locator between them, so all are found before any is changed.
    marked = [
        (axes, name, axis)
        for axes in figure.axes
        for name, axis in (("x", axes.xaxis), ("y", axes.yaxis))
        if isinstance(axis.get_minor_locator(), _MinorLocator)
    ]
    for axes, name, axis in marked:
        axis.set_minor_locator(NullLocator())
        axes.add_artist(_MinorTicks(axes, name))


def _fix_layout(figure: Figure) -> None:
    """Fix the layout of ``figure``, so that saving it takes no trial drawing.

    Matplotlib measures every tick again for each title and axis label that it places automatically. So the titles that
    have nothing to avoid, and the labels that are empty, are given fixed positions first.
    """
    engine = figure.get_layout_engine()
    if engine is None:
        return
    for axes in figure.axes:
        # A ScalarFormatter may put a factor such as 1e6 above the axis, which the title must then avoid.
        if not isinstance(axes.yaxis.get_major_formatter(), ScalarFormatter):
            axes.set_title(axes.get_title("left"), y=1)  # a given y turns automatic placing off
        for axis in (axes.xaxis, axes.yaxis):
            if not axis.get_label_text():
                axis.set_label_coords(0.5, 0.5)
    engine.execute(figure)
    figure.set_layout_engine(None)
