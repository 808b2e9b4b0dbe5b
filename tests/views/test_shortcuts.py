"""Figures are still drawn, and look the same, if a change in matplotlib breaks a shortcut."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread
from support.pictures import analysed, flat_spectra

import fe_fatigue as ff
from fe_fatigue.views.plots import explanation as plots
from fe_fatigue.views.plots import shortcuts, style

pytestmark = pytest.mark.render


def broken(*_):
    raise AttributeError("Matplotlib has changed.")


def test_pixels_are_the_same_the_ordinary_way(monkeypatch):
    image = np.random.default_rng(0).integers(0, 256, (20, 30, 3), np.uint8)
    figure = Figure((1, 1), dpi=50)
    figure.add_artist(shortcuts.Pixels(image, 5, 7))
    copied = style.figure_file(figure, "png", 50).content
    monkeypatch.setattr(shortcuts.Pixels, "_copy_to", broken)
    assert style.figure_file(figure, "png", 50).content == copied


@pytest.mark.parametrize("shortcut", ["_MinorTicks.__init__", "_MinorTicks.draw", "_fix_layout"])
def test_an_explanation_is_drawn_without_a_broken_shortcut(shortcut, monkeypatch):
    explanation = ff.explain(analysed(flat_spectra([10])))
    ordinary = style.figure_file(explanation.figure(), "png", 40).content
    monkeypatch.setattr(f"{shortcuts.__name__}.{shortcut}", broken)
    assert np.array_equal(imread(io.BytesIO(plots.image(explanation, "png", 40))), imread(io.BytesIO(ordinary)))
    assert b"<svg" in plots.brief_svg(explanation)


def test_the_shortcuts_work_with_this_matplotlib():
    explanation = ff.explain(analysed(flat_spectra([10])))
    figures = []

    def build():
        figures.append(explanation.figure())
        return figures[-1]

    shortcuts.quick_file(build, "svg", 40)
    (figure,) = figures
    assert figure.findobj(shortcuts._MinorTicks)
