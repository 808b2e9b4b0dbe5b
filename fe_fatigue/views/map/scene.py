"""The scene of a map: a field on the skin of the mesh, its hot spots, and a view of the worst one.

The PNG, the window and the browser's viewer all start from a scene. Building one needs no OpenGL.

The *skin* is the part's outside, made of *pieces*: triangles, lines and dots. *Heat* is a value's place on the colour
scale, from 0 (mild) to 1 (severe), or NaN where there is no result.
"""

import zlib
from typing import TYPE_CHECKING

import numpy as np
import pyvista
from numpy.typing import ArrayLike

from ...arrays import Array, Floats, Ints, locate
from ...errors import InputError
from ...formats import adapter
from ...mesh.mesh import Mesh
from ...results.hotspots import Hotspot
from ...results.result import mesh_map
from ..plots.style import INK
from . import camera
from .camera import CameraView
from .scale import GREY, Scale
from .skin import MAX_EDGED_PIECES, TRIANGLE, Skin, lone_points

if TYPE_CHECKING:
    from ...results.result import Result

# These limits are judgements of what looks clear and draws quickly. None of them changes a value that is shown.
# Above this many triangles, smooth shading takes long and makes no visible difference.
_MAX_SMOOTHED_TRIANGLES = 200_000
# The table beside the picture has room for this many hot spots.
_MAX_LABELS = 12
# A cut passes this fraction of the part's size in front of the worst spot, so that it does not run through nodes.
_CUT_OFFSET = 1e-4


class Scene:
    """What a map of ``result`` shows. The arguments are those of ``Result.plot``.

    Attributes:
        full_skin: The skin of the whole part.
        skin: The skin that is drawn. If the worst spot is buried, the part is cut open there, and ``is_cut`` is True.
        direction: The view, from the part towards the eye.
        focus: Where the worst spot is marked.
        spots: The hot spots to label, by their rank from 1. Spots without a position on the mesh are left out.
        places: The ``[xyz]`` at which each of the ``spots`` is marked, by rank.
        hidden: The ranks of the ``spots`` that are out of sight.
        has_grey: Whether any of the part has no result. It is known only once ``plotter`` has been called.
    """

    def __init__(
        self, result: "Result", field: str, hotspots: int, limits: ArrayLike | None, view: ArrayLike | None
    ) -> None:
        self.result = result
        self.scale = Scale.of(result, field, limits)
        direction = None if view is None else camera.direction_of(view)
        if not isinstance(hotspots, int | np.integer) or not 0 <= hotspots <= _MAX_LABELS:
            raise InputError(f"hotspots is how many to label, from 0 to {_MAX_LABELS}, not {hotspots!r}.")
        self._mesh: Mesh = adapter("writers.grid").mesh_of(result)
        self.skin = self.full_skin = self._coloured_skin()
        self.is_cut = False
        self.has_grey = False

        # The view is aimed at the worst spot even if no spot is labelled.
        ranked = {rank: spot for rank, spot in enumerate(result.hotspots(max(hotspots, 1)), 1) if spot.position}
        # For each spot, the places at which it may be marked. Without any spot, one point of the skin stands in.
        candidates = [self.marker_places(spot) for spot in ranked.values()] or [self.skin.points[:1]]
        if direction is None:
            direction = camera.best_view(self.skin, candidates)
        is_cut_away = [False] * len(candidates)
        if direction is None:  # The part hides the worst spot from all sides.
            normal, direction = camera.cutting_plane(self.skin, candidates[0][0])
            on_cut = candidates[0][0] + _CUT_OFFSET * self.skin.size * normal
            candidates[0] = on_cut[None]
            self.skin = self.full_skin.cut(normal, on_cut)
            self.is_cut = True
            is_cut_away = [(places[0] - on_cut) @ normal > 0 for places in candidates]
        self.direction: Floats = direction

        # Each spot's first visible place, or None. A spot that is out of sight is marked at its first place.
        in_sight = [
            None if is_gone else self.skin.first_visible(places, direction)
            for places, is_gone in zip(candidates, is_cut_away, strict=True)
        ]
        marks = [places[0] if place is None else place for places, place in zip(candidates, in_sight, strict=True)]
        self.focus: Floats = marks[0]
        # With ``hotspots`` = 0 there is one mark but no spot, so the zips below are not strict.
        self.spots = dict(list(ranked.items())[:hotspots])
        self.places = dict(zip(self.spots, marks, strict=False))
        self.hidden = {rank for rank, place in zip(self.spots, in_sight, strict=False) if place is None}

    def _coloured_skin(self) -> Skin:
        """The skin of the whole part, with the field's heat."""
        mapping = mesh_map(self.result)
        # A node or cell without a stress point has the index -1, which picks the NaN at the end.
        heat = np.append(self.scale.heat(self.scale.values), np.nan).astype(np.float32)
        return Skin(self._mesh, heat[mapping.point_of_node], heat[mapping.point_of_cell])

    def marker_places(self, spot: Hotspot) -> Floats:
        """``[place, xyz]``: where a spot may be marked. A view takes the first that is in sight, or else the first.

        A node is marked where it is. The centre of a solid is hidden, so it may also be marked on the solid's outside.
        """
        position = np.array([spot.position])
        if spot.node_id:
            return position
        cell = int(locate(self._mesh.element_id, np.array([spot.element_id]))[0])
        outside = self.full_skin.centres_on_cell(cell)
        nearest_first = np.argsort(np.linalg.norm(outside - position, axis=1))
        return np.concatenate([position, outside[nearest_first]])

    def cache_key(self) -> tuple[object, ...]:
        """Two scenes of one result give the same picture if their keys are equal."""
        scale = self.scale
        view = (*self.direction, self.is_cut)
        return scale.field, scale.mild, scale.severe, zlib.crc32(scale.values.tobytes()), view, self.spots

    def close_up(self) -> CameraView:
        """A view that reaches about nine elements from the worst spot, but at most a ninth of the part's size."""
        skin = self.skin
        # The size of an element is the median length of one side of the 24 nearest triangles, or else of all lines.
        nearby = skin.triangles[skin.nearest_triangles(self.focus, 24)] if len(skin.triangles) else skin.lines
        sides = np.linalg.norm(skin.points[nearby[:, 0]] - skin.points[nearby[:, 1]], axis=1)
        element_size = float(np.median(sides)) if len(sides) else skin.size
        return CameraView(self.direction, self.focus, float(np.clip(9 * element_size, 1e-4 * skin.size, skin.size / 9)))

    def plotter(self, size: tuple[int, int], *, off_screen: bool, line_scale: float = 1.0) -> pyvista.Plotter:
        """A plotter of this ``size`` in pixels that holds the part. ``line_scale`` multiplies the widths of lines."""
        theme = pyvista.themes.Theme()
        theme.background = "white"
        theme.font.color = INK
        theme.multi_samples = 0 if off_screen else 8
        plotter = pyvista.Plotter(
            off_screen=off_screen, notebook=False, window_size=list(size), theme=theme, lighting="none"
        )
        # Two lights that move with the camera: a main one at the upper left, and a weaker one at the right.
        for position, intensity in (((-0.45, 0.7, 1.0), 0.36), ((0.9, 0.0, 0.7), 0.13)):
            plotter.add_light(pyvista.Light(position=position, light_type="camera light", intensity=intensity))
        self._add_field(plotter, line_scale)
        if len(self.skin.triangles):
            self._add_outline_and_edges(plotter, line_scale)
        plotter.enable_parallel_projection()
        return plotter

    def _add_outline_and_edges(self, plotter: pyvista.Plotter, line_scale: float) -> None:
        """Draw the part's outline in full, and the elements' edges around the worst spot faintly."""
        skin = self.skin
        outline = skin.polydata(skin.outline)
        edges = skin.polydata(skin.element_edges(skin.nearest_triangles(self.focus, MAX_EDGED_PIECES)))
        for name, lines, width, opacity in (("outline", outline, 1.3, 1.0), ("edges", edges, 1.0, 0.2)):
            if lines.n_cells:
                style = {"color": INK, "line_width": width * line_scale, "opacity": opacity, "lighting": False}
                _add_mesh(plotter, lines, name=name, **style)

    @property
    def is_coloured_by_cell(self) -> bool:
        """True for values at element centres and for codes. Interpolating those between nodes would smear them."""
        return not self.result.points.node_id.any() or self.scale.classes is not None

    def _add_field(self, plotter: pyvista.Plotter, line_scale: float) -> None:
        """Draw the skin in the field's colours, and in grey where it has no result."""
        skin = self.skin
        by_cell = self.is_coloured_by_cell
        coloured_pieces = []
        for kind, pieces in skin.pieces.items():
            has_result = np.isfinite(skin.cell_heat[kind])
            if not by_cell:
                has_result &= np.isfinite(skin.heat)[pieces].all(axis=1)
            coloured_pieces.append(pieces[has_result])
            heat = skin.cell_heat[kind][has_result] if by_cell else skin.heat
            width = float(np.clip(300 / np.sqrt(len(pieces) + 1), 3, 11))  # The more lines there are, the thinner.
            self._add_pieces(plotter, pieces[has_result], heat, width * line_scale)
            self._add_pieces(plotter, pieces[~has_result], None, width / 2 * line_scale)
            self.has_grey |= not has_result.all()
        if not by_cell:  # Draw a dot at each node whose result no coloured piece shows.
            self._add_pieces(plotter, lone_points(np.isfinite(skin.heat), coloured_pieces), skin.heat, 5 * line_scale)

    def _add_pieces(self, plotter: pyvista.Plotter, pieces: Ints, heat: Array | None, width: float) -> None:
        """Draw pieces of one kind, coloured by ``heat`` or else grey. Lines are ``width`` pixels wide."""
        if not len(pieces):
            return
        data = self.skin.polydata(pieces)
        style: dict[str, object]
        if heat is None:
            style = {"color": GREY}
        else:
            arrays = data.cell_data if self.is_coloured_by_cell else data.point_data
            arrays["heat"] = np.nan_to_num(heat)
            colours = self.scale.colours
            style = {"scalars": "heat", "cmap": colours, "clim": (0, 1), "n_colors": colours.N}
        if pieces.shape[1] == TRIANGLE:
            is_smooth = len(pieces) <= _MAX_SMOOTHED_TRIANGLES
            style |= {"ambient": 0.62, "smooth_shading": is_smooth, "split_sharp_edges": is_smooth}
            actor = _add_mesh(plotter, data, **style)
            # Push the faces back a little, so that they do not hide parts of the lines that lie on them.
            actor.mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(3, 2)
        else:
            style |= {"line_width": width, "point_size": 1.5 * width, "ambient": 0.45}
            style |= {"render_lines_as_tubes": True, "render_points_as_spheres": True}
            _add_mesh(plotter, data, **style)

    def aim(self, plotter: pyvista.Plotter, view: CameraView, *, is_close_up: bool = False) -> None:
        """Point the plotter's camera at ``view``. A large mesh shows its element edges only in a close-up."""
        eye = view.centre + 3 * self.skin.size * view.direction
        _, up, _ = camera.screen_axes(view.direction)
        plotter.camera_position = [eye, view.centre, up]
        plotter.camera.parallel_scale = view.half_height
        plotter.renderer.ResetCameraClippingRange()
        if "edges" in plotter.actors:
            plotter.actors["edges"].visibility = is_close_up or not self.skin.is_dense


def _add_mesh(plotter: pyvista.Plotter, data: pyvista.PolyData, **style: object) -> pyvista.Actor:
    """Add ``data`` to the plotter, without drawing it yet or moving the camera."""
    actor = plotter.add_mesh(data, show_scalar_bar=False, reset_camera=False, render=False, **style)
    actor.mapper.SetResolveCoincidentTopologyToPolygonOffset()
    return actor
