"""The map in an interactive window, where the user can turn the part."""

import numpy as np
import pyvista
from vtkmodules.vtkCommonCore import VTK_FONT_FILE
from vtkmodules.vtkRenderingAnnotation import vtkCaptionActor2D, vtkScalarBarActor
from vtkmodules.vtkRenderingCore import vtkTextProperty

from ..plots import fonts
from ..plots.style import INK
from . import opengl
from .camera import CameraView
from .scale import Scale
from .scene import Scene

# About the golden angle, in radians. Stepping by it gives each hot spot's label a different direction, which matters
# because hot spots often lie close together.
_LABEL_ANGLE_STEP = 2.4
# The lines from the labels to their spots have a colour that the scale does not use.
_LEADER_COLOUR = (0, 0.65, 0.75)


def show(scene: Scene) -> None:
    """Open the window, and wait until it is closed."""
    opengl.require(window=not pyvista.OFF_SCREEN)
    plotter = scene.plotter((1280, 860), off_screen=pyvista.OFF_SCREEN)
    notes = [
        scene.scale.title,
        "cut open at the worst spot" if scene.is_cut else "",
        "grey: no result" if scene.has_grey else "",
    ]
    title = _vtk_text("; ".join(filter(None, notes)))
    title_style = plotter.add_text(title, position=(0.02, 0.95), viewport=True).GetTextProperty()
    _set_font(title_style, title)
    title_style.SetFontSize(20)
    plotter.add_axes()
    plotter.renderer.AddViewProp(_colour_bar(scene.scale))
    for rank in scene.spots:
        plotter.renderer.AddViewProp(_spot_label(scene, rank))
    scene.aim(plotter, CameraView.around(scene.skin.points, scene.direction, aspect=1.15, margin=1.2))
    plotter.show(title="fe-fatigue")


def _spot_label(scene: Scene, rank: int) -> vtkCaptionActor2D:
    """A hot spot's rank and value, joined to the spot by a line."""
    caption = vtkCaptionActor2D()
    caption.SetCaption(_vtk_text(f" {rank}: {scene.scale.text(scene.spots[rank].point)} "))
    caption.SetAttachmentPoint(*scene.places[rank])
    angle = _LABEL_ANGLE_STEP * rank
    caption.SetPosition(90 * np.cos(angle) - 35, 70 * np.sin(angle))
    caption.SetPosition2(0.05, 0.02)
    caption.GetTextActor().SetTextScaleModeToNone()
    caption.BorderOff()
    caption.ThreeDimensionalLeaderOff()
    caption.GetProperty().SetColor(*_LEADER_COLOUR)
    caption.GetProperty().SetLineWidth(2)
    style = caption.GetCaptionTextProperty()
    _set_font(style, caption.GetCaption())
    style.SetBackgroundColor(1, 1, 1)
    style.SetBackgroundOpacity(0.9)
    return caption


def _colour_bar(scale: Scale) -> vtkScalarBarActor:
    """The colour bar. It runs over heat from 0 to 1, so the scale's ticks replace VTK's as annotations."""
    labels = {heat: _vtk_text(text) for heat, text in scale.ticks().items()}
    table = pyvista.LookupTable(cmap=scale.colours, n_values=scale.colours.N, scalar_range=(0, 1))
    table.annotations = labels
    bar = vtkScalarBarActor()
    bar.SetLookupTable(table)
    bar.DrawTickLabelsOff()
    bar.UnconstrainedFontSizeOn()
    bar.SetPosition(0.94, 0.15)
    bar.SetPosition2(0.05, 0.7)
    style = bar.GetAnnotationTextProperty()
    _set_font(style, "".join(labels.values()))
    style.SetJustificationToRight()
    style.SetVerticalJustificationToCentered()
    return bar


def _set_font(style: vtkTextProperty, text: str) -> None:
    """Give ``style`` a plain font that has the letters of ``text``."""
    if not text.isascii():
        style.SetFontFamily(VTK_FONT_FILE)
        style.SetFontFile(str(fonts.best_single_font(text)))
    style.SetColor(pyvista.Color(INK).float_rgb)
    style.SetFontSize(16)
    style.BoldOff()
    style.ItalicOff()
    style.ShadowOff()


def _vtk_text(text: str) -> str:
    """``text`` as VTK can show it. Its font has no superscripts, and it takes $ and | for mathematics and tables."""
    # Write 2×10⁻³ as 2e-3, and 10³ as 1e3. The loop puts in the e, and ``translate`` makes the superscripts plain.
    for superscript in "⁻¹²³⁴⁵⁶⁷⁸⁹":
        text = text.replace(f"×10{superscript}", f"e{superscript}").replace(f"10{superscript}", f"1e{superscript}")
    return text.translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹$|", "-0123456789＄/"))
