"""The scene in a window that the user can turn."""

import numpy as np
import pyvista
from vtkmodules.vtkCommonCore import VTK_FONT_FILE
from vtkmodules.vtkRenderingAnnotation import vtkCaptionActor2D, vtkScalarBarActor
from vtkmodules.vtkRenderingCore import vtkTextProperty

from ..plots import fonts
from ..plots.style import INK
from . import opengl
from .camera import Frame
from .scale import Scale
from .scene import Scene


def show(scene: Scene) -> None:
    """Open the window, and wait until it is closed."""
    opengl.require(window=not pyvista.OFF_SCREEN)
    plotter = scene.plotter((1280, 860), off_screen=pyvista.OFF_SCREEN)
    notes = [
        scene.scale.title,
        "cut open at the worst spot" if scene.is_cut else "",
        "grey: no result" if scene.has_grey else "",
    ]
    title = _plain("; ".join(filter(None, notes)))
    _lettering(plotter.add_text(title, position=(0.02, 0.95), viewport=True).GetTextProperty(), title).SetFontSize(20)
    plotter.add_axes()
    plotter.renderer.AddViewProp(_colour_bar(scene.scale))
    for rank, spot in scene.spots.items():
        caption = vtkCaptionActor2D()
        caption.SetCaption(_plain(f" {rank}: {scene.scale.text(spot.point)} "))
        caption.SetAttachmentPoint(*scene.places[rank])
        # Each leader has its own direction, since hot spots often lie close together.
        turn = 2.4 * rank
        caption.SetPosition(90 * np.cos(turn) - 35, 70 * np.sin(turn))
        caption.SetPosition2(0.05, 0.02)
        caption.GetTextActor().SetTextScaleModeToNone()
        caption.BorderOff()
        caption.ThreeDimensionalLeaderOff()
        caption.GetProperty().SetColor(0, 0.65, 0.75)  # unlike every colour of the scale
        caption.GetProperty().SetLineWidth(2)
        text = _lettering(caption.GetCaptionTextProperty(), caption.GetCaption())
        text.SetBackgroundColor(1, 1, 1)
        text.SetBackgroundOpacity(0.9)
        plotter.renderer.AddViewProp(caption)
    scene.aim(plotter, Frame.around(scene.skin.points, scene.direction, 1.15, 1.2))
    plotter.show(title="fe-fatigue")


def _colour_bar(scale: Scale) -> vtkScalarBarActor:
    table = pyvista.LookupTable(cmap=scale.colours, n_values=scale.colours.N, scalar_range=(0, 1))
    table.annotations = labels = {place: _plain(text) for place, text in scale.ticks().items()}
    bar = vtkScalarBarActor()
    bar.SetLookupTable(table)
    bar.DrawTickLabelsOff()
    bar.UnconstrainedFontSizeOn()
    bar.SetPosition(0.94, 0.15)
    bar.SetPosition2(0.05, 0.7)
    text = _lettering(bar.GetAnnotationTextProperty(), "".join(labels.values()))
    text.SetJustificationToRight()
    text.SetVerticalJustificationToCentered()
    return bar


def _lettering(text: vtkTextProperty, words: str) -> vtkTextProperty:
    if not words.isascii():
        text.SetFontFamily(VTK_FONT_FILE)
        text.SetFontFile(str(fonts.fullest(words)))
    text.SetColor(pyvista.Color(INK).float_rgb)
    text.SetFontSize(16)
    text.BoldOff()
    text.ItalicOff()
    text.ShadowOff()
    return text


def _plain(text: str) -> str:
    """VTK's own font has no superscripts, and it takes $ and | for mathematics and tables."""
    for raised in "⁻¹²³⁴⁵⁶⁷⁸⁹":
        text = text.replace(f"×10{raised}", f"e{raised}").replace(f"10{raised}", f"1e{raised}")
    return text.translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹$|", "-0123456789＄/"))
