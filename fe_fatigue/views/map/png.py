"""The still picture: the whole part, a close-up of its worst spot, the scale and the hot spots.

VTK draws the part. Matplotlib draws all lettering, where labels can be kept clear of each other.
"""

import dataclasses
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from ...arrays import Array, Floats
from ...results import wording
from ...results.hotspots import notes_on
from ...results.status import Status
from ..plots.shortcuts import Pixels
from ..plots.style import FAINT, INK, RULE, encoded, styled
from .camera import Frame, screen_axes
from .scale import GREY
from .scene import Scene

_last: WeakKeyDictionary[object, tuple[object, bytes]] = WeakKeyDictionary()

# All in pixels. A box is its left, bottom, width and height.
_WIDTH, _HEIGHT, _DPI = 1600, 1000, 144
_WHOLE = (20, 20, 940, 880)
_CLOSE = (1160, 500, 400, 400)
_BAR = (990, 150, 24, 750)
_SAMPLES = 2  # per pixel and direction, against jagged edges
_BADGE = 17
_DOUBT = "#b3261e"


def sheet(scene: Scene) -> bytes:
    """The picture as a PNG. Each result keeps its last, since a report and a .png output show the same."""
    look, last = scene.look(), _last.get(scene.result)
    if last is None or last[0] != look:
        last = _last[scene.result] = look, _draw(scene)
    return last[1]


def _draw(scene: Scene) -> bytes:
    whole = Frame.around(scene.skin.points, scene.direction, _WHOLE[2] / _WHOLE[3], 1.1)
    close = scene.close_up()
    images = _render(scene, whole, close)
    with styled():
        figure = Figure((_WIDTH / _DPI, _HEIGHT / _DPI), _DPI)
        page = figure.add_axes((0, 0, 1, 1), xlim=(0, _WIDTH), ylim=(0, _HEIGHT), autoscale_on=False)
        page.set_axis_off()
        for image, box in zip(images, (_WHOLE, _CLOSE), strict=True):
            figure.add_artist(Pixels(image, *box[:2]))
        page.add_patch(Rectangle(_CLOSE[:2], *_CLOSE[2:], fill=False, edgecolor=FAINT, linewidth=0.6))
        page.text(_CLOSE[0], 912, "Close-up of the worst spot", color=FAINT)
        _heading(page, scene)
        _label(page, scene, whole, _WHOLE, images[0])
        _label(page, scene, close, _CLOSE, images[1])
        _scale(figure, page, scene)
        _table(page, scene)
        _triad(page, scene.direction)
        return encoded(figure, "png", _DPI)


def _render(scene: Scene, whole: Frame, close: Frame) -> list[Array]:
    """``[row, column, rgb]`` for each frame. The close-up is drawn in a corner of the same window."""
    plotter = scene.plotter((_WHOLE[2] * _SAMPLES, _WHOLE[3] * _SAMPLES), off_screen=True, zoom=_SAMPLES)
    images: list[Array] = []
    try:
        for frame, (_, _, width, height) in ((whole, _WHOLE), (close, _CLOSE)):
            plotter.renderer.SetViewport(0, 0, width / _WHOLE[2], height / _WHOLE[3])
            scene.aim(plotter, frame, is_close=frame is close)
            if images:  # the first screenshot draws by itself
                plotter.render()
            fine = plotter.screenshot(return_img=True)[-height * _SAMPLES :, : width * _SAMPLES, :3].astype(np.uint16)
            parts = (fine[i::_SAMPLES, j::_SAMPLES] for i in range(_SAMPLES) for j in range(_SAMPLES))
            images.append(np.asarray(sum(parts) // _SAMPLES**2, np.uint8))
    finally:
        plotter.close()
    return images


def _heading(page: Axes, scene: Scene) -> None:
    record, events = scene.result.record, list(scene.result.by_event)
    materials = list(dict.fromkeys(material["name"] for material in record.get("materials", ())))
    facts = [
        wording.short(events[0]) if len(events) == 1 and events != ["1"] else "",
        f"{len(events)} events" if len(events) > 1 else "",
        wording.short(", ".join(materials)),
        wording.short(wording.method(scene.result)),
        record.get("stress", ""),
        "cut open at the worst spot" if scene.is_cut else "",
    ]
    page.text(40, 950, scene.scale.title, size=16, weight="bold")
    page.text(40, 916, "  ·  ".join(filter(None, facts)), color=FAINT, size=10)


def _badge(page: Axes, x: float, y: float, rank: int, is_hidden: bool) -> None:
    face, text = ("white", INK) if is_hidden else (INK, "white")
    page.plot(x, y, "o", markersize=_BADGE, color=face, markeredgecolor=text, markeredgewidth=0.8, zorder=4)
    page.text(x, y - 1, str(rank), color=text, weight="bold", ha="center", va="center", zorder=5)


def _label(page: Axes, scene: Scene, frame: Frame, box: tuple[int, int, int, int], image: Array) -> None:
    """Join each spot to its number, which goes where it hides least: on white, and away from the others."""
    corner, size = np.array(box[:2]), np.array(box[2:])
    spots = {rank: size / 2 + frame.project(place) * size[1] / 2 for rank, place in scene.places.items()}
    spots = {rank: at for rank, at in spots.items() if (at > 0).all() and (at < size).all()}
    if box is _CLOSE:
        spots = {rank: at for rank, at in spots.items() if rank not in scene.hidden}
    angles = np.radians(np.arange(7.5, 360, 15))
    lengths = np.repeat([55, 80, 110, 150, 200, 260], len(angles))
    offsets = lengths[:, None] * np.tile(np.stack([np.cos(angles), np.sin(angles)], axis=1), (6, 1))
    along = np.linspace(0.1, 1, 20)[:, None]
    taken = np.array([*spots.values()]).reshape(-1, 2)
    is_part = image[::-1].min(axis=2) < 250
    halo = [withStroke(linewidth=2.2, foreground="white", alpha=0.8)]
    for rank, at in spots.items():
        ends = at + offsets
        rim = np.clip(ends[:, None] + 1.4 * _BADGE * offsets[:24:3] / 55, 0, size - 1).astype(int)
        others = np.concatenate([taken[(taken != at).any(axis=1)], [[np.inf, np.inf]]])
        paths = at + offsets[:, None] * along
        gaps = np.linalg.norm(paths[:, :, None] - others, axis=3).min(axis=2)
        cost = lengths + 170 * is_part[rim[..., 1], rim[..., 0]].mean(axis=1) - 0.08 * offsets[:, 1]
        cost += 30 * np.maximum(2.7 * _BADGE - gaps[:, -1], 0) + 4 * np.maximum(20 - gaps, 0).sum(axis=1)
        cost += 1e4 * ((ends < _BADGE + 4) | (ends > size - _BADGE - 4)).any(axis=1)
        best = int(cost.argmin())
        taken = np.concatenate([taken, paths[best]])
        # A ring, so that the colour at the spot itself stays in sight.
        line = corner + np.array([at + offsets[best] * 8 / lengths[best], ends[best]])
        dashes = (0, (3, 2)) if rank in scene.hidden else "-"
        page.plot(*line.T, color=INK, linewidth=0.9, linestyle=dashes, path_effects=halo)
        for colour, width in (("white", 2.2), (INK, 0.9)):
            page.plot(*corner + at, "o", markersize=8, color=colour, fillstyle="none", mew=width)
        _badge(page, line[1, 0], line[1, 1], rank, rank in scene.hidden)


def _scale(figure: Figure, page: Axes, scene: Scene) -> None:
    scale, (left, bottom, width, height) = scene.scale, _BAR
    ramp = scale.colours((np.arange(height)[::-1, None].repeat(width, axis=1) + 0.5) / height, bytes=True)
    figure.add_artist(Pixels(ramp, left, bottom))
    page.add_patch(Rectangle((left, bottom), width, height, fill=False, edgecolor=FAINT, linewidth=0.5))
    for place, text in scale.ticks().items():
        y = bottom + place * height
        page.plot([left + width, left + width + 6], [y, y], color=FAINT, linewidth=0.6)
        page.text(left + width + 11, y, text, va="center", size=10 if scale.classes is None else 6.5)
    heat = scale.heat(np.array([scale.values.min(), scale.values.max()]))
    rises = scale.severe > scale.mild
    if heat.min() < -1e-6:
        page.text(left, bottom - 24, "and below" if rises else "and above", color=FAINT)
    if heat.max() > 1 + 1e-6:
        page.text(left, bottom + height + 12, "and above" if rises else "and below", color=FAINT)
    if scene.has_grey:
        page.add_patch(Rectangle((left, 66), width, width, facecolor=GREY, edgecolor=FAINT, linewidth=0.5))
        page.text(left + width + 11, 77, "no result", va="center")


def _table(page: Axes, scene: Scene) -> None:
    if not scene.spots:
        return
    left, right, scale = _CLOSE[0], _CLOSE[0] + _CLOSE[2], scene.scale
    has_notes = any(spot.doubts or spot.toe_thickness for spot in scene.spots.values())
    pitch = min(84 if has_notes else 68, 420 / len(scene.spots))
    y = _CLOSE[1] - 20.0
    for rank, spot in scene.spots.items():
        middle, lift = (
            y - pitch / 2 + (7 if has_notes else 0),
            12 if pitch > 60 or (pitch > 50 and not has_notes) else 0,
        )
        place = f"node {spot.node_id}" if spot.node_id else f"element {spot.element_id}"
        _badge(page, left + _BADGE, middle, rank, rank in scene.hidden)
        page.text(left + 48, middle + lift, place, va="center", size=10)
        page.text(right, middle + lift, scale.text(spot.point), ha="right", va="center", size=10, weight="bold")
        if spot.doubts or spot.toe_thickness:
            note = notes_on(dataclasses.replace(spot, status=spot.status & Status.SINGULAR))
            colour = _DOUBT if spot.doubts else FAINT
            page.text(left + 48, middle - (33 if lift else 16), note, va="center", color=colour, size=7 if lift else 6)
        if lift:
            other = f"life {wording.duration(spot.life)}"
            other = f"damage {wording.number(spot.damage)}" if scale.field == "life" else other
            stress = f"{wording.number(spot.rms_stress)} {scene.result.stress_unit} RMS"
            page.text(left + 48, middle - lift - 1, stress, va="center", color=FAINT, size=8)
            page.text(right, middle - lift - 1, other, ha="right", va="center", color=FAINT, size=8)
        y -= pitch
        page.plot([left, right], [y, y], color=RULE, linewidth=0.5)
    if scene.hidden:
        page.text(left, y - 30, "A white number is out of sight from here.", color=FAINT, size=8)


def _triad(page: Axes, direction: Floats) -> None:
    origin = np.array([900, 940])
    for name, axis in zip("xyz", screen_axes(direction)[:2].T, strict=True):
        if (length := np.linalg.norm(axis)) > 0.1:
            page.plot(*np.array([origin, origin + 32 * axis]).T, color=FAINT, linewidth=1)
            x, y = origin + 32 * axis + 13 * axis / length
            page.text(x, y, name, color=FAINT, ha="center", va="center")
