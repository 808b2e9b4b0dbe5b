"""A field on the skin of the mesh, with its hot spots and a view of the worst, as PyVista draws it."""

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
from .camera import Frame
from .scale import GREY, Scale
from .skin import Skin, right_side_out

if TYPE_CHECKING:
    from ...results.result import Result

#: Element edges are drawn on this many triangles around the worst spot; more would only darken the part.
_MOST_EDGED = 30_000
_MOST_SMOOTHED = 200_000
_MOST_LABELS = 12


class Scene:
    """``spots`` are the hot spots on the mesh by their rank from 1, and ``places`` where each may be marked.

    ``is_cut`` says that the worst lies inside the part, which is shown cut open there. ``whole`` is
    the skin before that cut.
    """

    def __init__(
        self, result: "Result", field: str, hotspots: int, limits: ArrayLike | None, view: ArrayLike | None
    ) -> None:
        self.result, self.scale = result, Scale.of(result, field, limits)
        direction = None if view is None else camera.direction_of(view)
        if not isinstance(hotspots, int | np.integer) or not 0 <= hotspots <= _MOST_LABELS:
            raise InputError(f"hotspots is how many to label, from 0 to {_MOST_LABELS}, not {hotspots!r}.")
        mesh: Mesh = adapter("writers.grid").mesh_of(result)
        grid = self._grid(mesh)
        self.skin, self.is_cut, self._mesh = Skin(grid), False, mesh
        self.whole = self.skin
        ranked = {rank: s for rank, s in enumerate(result.hotspots(max(hotspots, 1)), 1) if s.position}
        places = [self._places(spot) for spot in ranked.values()] or [self.skin.points[:1]]
        if direction is None:
            direction = camera.best_view(self.skin, places)
        cut_away = [False] * len(places)
        if direction is None:
            worst = places[0][:1]
            normal, direction = camera.cutting_axis(self.skin, worst[0])
            places[0] = worst + 1e-4 * self.skin.size * normal
            self.skin, self.is_cut = Skin(grid.clip(normal=normal, origin=places[0][0])), True
            cut_away = [(spot[0] - places[0][0]) @ normal > 0 for spot in places]
        self.direction: Floats = direction
        marks = [(spot[0], False) if gone else self._mark(spot) for spot, gone in zip(places, cut_away, strict=True)]
        self.focus = marks[0][0]
        self.spots = dict(list(ranked.items())[:hotspots])
        self.places = {rank: place for rank, (place, _) in zip(self.spots, marks, strict=False)}
        self.hidden = {rank for rank, (_, seen) in zip(self.spots, marks, strict=False) if not seen}
        self.has_grey = False

    def _grid(self, mesh: Mesh) -> pyvista.UnstructuredGrid:
        vtk, shown = adapter("writers.grid"), mesh_map(self.result)
        mesh = Mesh(mesh.coordinates, [right_side_out(block, mesh.coordinates) for block in mesh.cells], mesh.node_id)
        cells = vtk.counted(mesh, lambda block: [block.nodes.shape[1]]).astype(np.int64)
        grid = pyvista.UnstructuredGrid(cells, vtk.cell_types(mesh), mesh.coordinates)
        heat = np.append(self.scale.heat(self.scale.values), np.nan).astype(np.float32)
        grid.point_data["heat"], grid.cell_data["heat"] = heat[shown.of_node], heat[shown.of_cell]
        grid.point_data["node"], grid.cell_data["cell"] = np.arange(grid.n_points), np.arange(grid.n_cells)
        return grid

    def _places(self, spot: Hotspot) -> Floats:
        """A node is marked where it is. The centre of an element is marked on the element's outside."""
        own = np.array([spot.position])
        if spot.node_id:
            return own
        faces = self.skin.on_cell(int(locate(self._mesh.element_id, np.array([spot.element_id]))[0]))
        return np.concatenate([own, faces[np.argsort(np.linalg.norm(faces - own, axis=1))]])

    def _mark(self, places: Floats) -> tuple[Floats, bool]:
        """The first of a spot's places that is in sight, and whether there is one."""
        seen = [place for place in places if self.skin.sees(place, self.direction)]
        return (seen[0], True) if seen else (places[0], False)

    def look(self) -> tuple[object, ...]:
        """Two scenes of one result with the same look give the same picture."""
        scale, view = self.scale, (*self.direction, self.is_cut)
        return scale.field, scale.mild, scale.severe, zlib.crc32(scale.values.tobytes()), view, self.spots

    def close_up(self) -> Frame:
        """A frame that holds a few elements on each side of the worst spot."""
        skin = self.skin
        near = skin.pieces[3][skin.nearest(self.focus, 24)] if len(skin.pieces[3]) else skin.pieces[2]
        side = np.linalg.norm(skin.points[near[:, 0]] - skin.points[near[:, 1]], axis=1)
        typical = float(np.median(side)) if len(side) else skin.size
        return Frame(self.direction, self.focus, float(np.clip(9 * typical, 1e-4 * skin.size, skin.size / 9)))

    def plotter(self, size: tuple[int, int], *, off_screen: bool, zoom: float = 1.0) -> pyvista.Plotter:
        """A plotter that holds the part. ``zoom`` multiplies the widths of lines."""
        theme = pyvista.themes.Theme()
        theme.background, theme.font.color, theme.multi_samples = "white", INK, 0 if off_screen else 8
        plotter = pyvista.Plotter(
            off_screen=off_screen, notebook=False, window_size=list(size), theme=theme, lighting="none"
        )
        for position, intensity in (((-0.45, 0.7, 1.0), 0.36), ((0.9, 0.0, 0.7), 0.13)):
            plotter.add_light(pyvista.Light(position=position, light_type="camera light", intensity=intensity))
        self._add_field(plotter, zoom)
        skin = self.skin
        if len(skin.pieces[3]):
            outline = skin.faces.extract_feature_edges(feature_angle=35, manifold_edges=False)
            edges = skin.polydata(skin.element_edges(skin.nearest(self.focus, _MOST_EDGED)))
            for name, lines, width, opacity in (("outline", outline, 1.3, 1.0), ("edges", edges, 1.0, 0.2)):
                if lines.n_cells:
                    style = {"color": INK, "line_width": width * zoom, "opacity": opacity, "lighting": False}
                    _add(plotter, lines, name=name, **style)
        plotter.enable_parallel_projection()
        return plotter

    def _add_field(self, plotter: pyvista.Plotter, zoom: float) -> None:
        skin = self.skin
        # Centre values and codes hold for a whole cell, and would be smeared by way of the nodes.
        by_cell = not self.result.points.node_id.any() or self.scale.classes is not None
        colours = {"cmap": self.scale.colours, "clim": (0, 1), "n_colors": self.scale.colours.N}
        unshown = np.zeros(len(skin.heat), bool) if by_cell else np.isfinite(skin.heat)

        def add(pieces: Ints, heat: Array | None, width: float) -> None:
            if not len(pieces):
                return
            data = skin.polydata(pieces)
            if heat is not None:
                (data.cell_data if by_cell else data.point_data)["heat"] = np.nan_to_num(heat)
            look: dict[str, object] = {"color": GREY} if heat is None else {"scalars": "heat", **colours}
            if pieces.shape[1] == 3:
                look |= {
                    "ambient": 0.62,
                    "smooth_shading": len(pieces) <= _MOST_SMOOTHED,
                    "split_sharp_edges": len(pieces) <= _MOST_SMOOTHED,
                }
            else:
                look |= {"line_width": width * zoom, "point_size": 1.5 * width * zoom, "ambient": 0.45}
                look |= {"render_lines_as_tubes": True, "render_points_as_spheres": True}
            actor = _add(plotter, data, **look)
            if pieces.shape[1] == 3:  # push faces back, so that the lines on them are whole
                actor.mapper.SetRelativeCoincidentTopologyPolygonOffsetParameters(3, 2)

        for n, pieces in skin.pieces.items():
            known = np.isfinite(skin.cell_heat[n])
            if not by_cell:
                known &= np.isfinite(skin.heat)[pieces].all(axis=1)
            unshown[pieces[known]] = False
            width = float(np.clip(300 / np.sqrt(len(pieces) + 1), 3, 11))
            add(pieces[known], skin.cell_heat[n][known] if by_cell else skin.heat, width)
            add(pieces[~known], None, width / 2)
            self.has_grey |= not known.all()
        add(np.flatnonzero(unshown)[:, None], skin.heat, 5)  # nodes with a result amid others without

    def aim(self, plotter: pyvista.Plotter, frame: Frame, *, is_close: bool = False) -> None:
        """Point the camera."""
        eye = frame.centre + 3 * self.skin.size * frame.direction
        plotter.camera_position = [eye, frame.centre, camera.screen_axes(frame.direction)[1]]
        plotter.camera.parallel_scale = frame.reach
        plotter.renderer.ResetCameraClippingRange()
        if "edges" in plotter.actors:
            plotter.actors["edges"].visibility = is_close or len(self.skin.pieces[3]) <= _MOST_EDGED


def _add(plotter: pyvista.Plotter, data: pyvista.PolyData, **look: object) -> pyvista.Actor:
    actor = plotter.add_mesh(data, show_scalar_bar=False, reset_camera=False, render=False, **look)
    actor.mapper.SetResolveCoincidentTopologyToPolygonOffset()
    return actor
