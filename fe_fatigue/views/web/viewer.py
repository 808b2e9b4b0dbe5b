"""The map that a reader can turn in a browser: its data, and the scripts that draw it.

three.js draws it, from the build that the k3d package ships. Plotly's took three times as long to show a large skin.
"""

import base64
import hashlib
import importlib.util
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.colors import to_hex

from ...arrays import Array, Floats, Ints, Record, locate
from ...errors import InputError
from ...results import wording
from ...results.hotspots import Hotspot
from ...results.result import Result, mesh_map, severity
from .. import templates
from ..map.scale import GREY, Scale
from ..map.scene import Scene
from ..map.skin import Skin
from . import facets
from .decimation import Thinning, remaining

#: What a browser without a graphics card still turns, and the bytes of data that keep a report under 20 MB.
_MOST_TRIANGLES, _MOST_BYTES = 150_000, 8_000_000
_MOST_EVENTS = 100
#: The triangles that stay whole around each hot spot, and around the peak of each field.
_AT_SPOT, _AT_PEAK = 1500, 40
_MOST_EDGED, _MOST_SMOOTHED = 30_000, 60_000
_PACKAGE = "k3d"
# k3d's script is a module for a loader, of which it needs no more than this. Its style sheets would ask for fonts.
_LOADER = """function define(name, needs, build) {
  const ours = new Set(document.querySelectorAll("style"));
  window.THREE = build().ThreeJsProvider.THREE;
  for (const style of document.querySelectorAll("style")) if (!ours.has(style)) style.remove();
}"""


def parts(scene: Scene, spots: Sequence[Hotspot]) -> Record:
    """What the macros of viewer.html need. ``spots`` are numbered from 1."""
    scripts = [_LOADER, _library(), templates.source("web/viewer.js")]
    digests = (base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() for script in scripts)
    return {"data": data(scene, spots), "scripts": scripts, "allowed": " ".join(f"'sha256-{d}'" for d in digests)}


def _library() -> str:
    """The script is found without importing k3d, which would load all of Jupyter's widgets."""
    package = importlib.util.find_spec(_PACKAGE)
    path = Path(package.origin).parent / "static" / "standalone.js" if package and package.origin else None
    if path is None or not path.is_file():
        raise InputError("The map can be turned only with the package k3d: pip install k3d.")
    notices = [file.read_text(encoding="utf-8") for file in path.parent.glob("standalone.js.LICENSE.txt")]
    script = "\n".join(["/*! K3D-jupyter, under the MIT licence */", *notices, path.read_text(encoding="utf-8")])
    return re.sub("<(?=/[sS][cC][rR][iI][pP][tT]|!--)", r"\\x3C", script)


def data(scene: Scene, spots: Sequence[Hotspot]) -> Record:
    """All that viewer.js draws. Lengths are in sizes of the part, from its middle."""
    result, skin, shown = scene.result, scene.whole, mesh_map(scene.result)
    scales = _scales(result, scene.scale)
    placed = {rank: spot for rank, spot in enumerate(spots, 1) if spot.position}
    places = [_place(skin, shown.mesh.element_id, spot) for spot in placed.values()]
    near = [skin.nearest(place, _AT_SPOT) for place in places]
    middle = (skin.points.min(axis=0) + skin.points.max(axis=0)) / 2
    rank = np.append(severity(result.damage, result.rms_stress), -np.inf)[shown.of_node[skin.node]]
    is_large = sum(len(some) for some in skin.pieces.values()) > _MOST_EDGED
    thinning = Thinning(skin, rank, _kept(skin, shown.of_node, scales, places, near))
    whole = np.unique(np.concatenate([np.empty(0, int), *near])) if is_large else np.arange(len(skin.pieces[3]))
    by_cell = not result.points.node_id.any() or scene.scale.classes is not None
    edges, most, spacing, stand_ins = skin.element_edges(whole), _MOST_TRIANGLES, 0.0, None
    while True:
        drawn = facets.pieces(skin, shown, by_cell, stand_ins)
        excess = facets.triangle_count(drawn) / most
        is_coarsest = spacing > skin.size
        if excess <= 1 or is_coarsest:
            body, outline = facets.facets(skin, drawn, 0.005 if stand_ins is None else 0.001), thinning.outline
            if stand_ins is not None:
                outline = stand_ins[outline][remaining(stand_ins[outline])]
            lines = {"edges": skin.points[edges], "outline": skin.points[outline]}
            arrays = _arrays(result, body, scales, [spot.point for spot in placed.values()])
            arrays |= {k: ((xyz - middle) / skin.size).astype("<f4") for k, xyz in {"xyz": body.xyz, **lines}.items()}
            excess = sum(array.nbytes for array in arrays.values()) / _MOST_BYTES
            if excess <= 1 or is_coarsest:
                break
            most = max(int(0.95 * len(body.triangles) / excess), 1)
        spacing = max(spacing * max(1.1, np.sqrt(excess)), thinning.spacing(most))
        stand_ins = thinning.stand_ins(spacing)
    rows = arrays.pop("spot_row").tolist()
    ways = [_approach(skin, at, some, scene.direction, body.radius) for at, some in zip(places, near, strict=True)]
    return {
        "arrays": {name: _packed(array) for name, array in arrays.items()},
        "fields": [_field(scale) for scale in scales],
        "first": [scale.field for scale in scales].index(scene.scale.field),
        "spots": [
            {"rank": number, "row": row, "at": ((place - middle) / skin.size).tolist(), **way}
            for number, row, place, way in zip(placed, rows, places, ways, strict=True)
        ],
        "direction": scene.direction.tolist(),
        "slack": 2 * body.radius / skin.size + 1e-4,
        "grey": GREY if (body.point < 0).any() else None,
        "edgedBelow": min(4 * max((way["reach"] for way in ways), default=0), 0.15) if is_large else 10,
        "isLarge": len(body.triangles) > _MOST_SMOOTHED,
        "byCell": by_cell,
        "hasSeveral": bool(result.points.element_id.any() or result.points.layer.any()),
        "isThinned": stand_ins is not None,
        "eventsLeftOut": max(len(result.by_event) - _MOST_EVENTS, 0),
    }


def _scales(result: Result, first: Scale) -> list[Scale]:
    """Damage, life, RMS stress and each event; and ``first``, with its own limits, in its place or after them."""
    events = list(result.by_event) if len(result.by_event) > 1 else []
    worst = set(sorted(events, key=lambda name: -result.by_event[name].max())[:_MOST_EVENTS])
    names = ["damage", "life", "rms_stress", *(f"damage_event_{name}" for name in events if name in worst), first.field]
    return [first if name == first.field else Scale.of(result, name, None) for name in dict.fromkeys(names)]


def _field(scale: Scale) -> Record:
    event = scale.field.removeprefix("damage_event_")
    count = 33 if scale.classes is None else len(scale.classes)
    return {
        "title": f"Damage in {wording.short(event, 60)}" if event != scale.field else scale.title,
        "isEvent": event != scale.field,
        "isTime": scale.field == "life",
        "classes": scale.classes,
        "colours": [to_hex(colour) for colour in scale.colours(np.linspace(0, 1, count))],
        "ticks": list(scale.ticks().items()),
    }


def _place(skin: Skin, element_id: Ints, spot: Hotspot) -> Floats:
    """A node is marked where it is, and the centre of a solid on its nearest outer face."""
    own = np.array(spot.position)
    faces = (
        np.empty(0, np.int64) if spot.node_id else skin.on_cell(int(locate(element_id, np.array([spot.element_id]))[0]))
    )
    return np.asarray(faces[np.linalg.norm(faces - own, axis=1).argmin()]) if len(faces) else own


def _kept(skin: Skin, of_node: Ints, scales: list[Scale], places: list[Floats], near: list[Ints]) -> Array:
    """The points that thinning must leave alone."""
    keep, shown = np.zeros(len(skin.points), bool), of_node[skin.node]
    for place, triangles in zip(places, near, strict=True):
        keep[skin.pieces[3][triangles]] = True
        keep[np.argsort(((skin.points - place) ** 2).sum(axis=1))[:_AT_PEAK]] = True
    for scale in scales:
        keep[np.where(shown >= 0, scale.heat(scale.values[shown]), -1).argmax()] = True
    return keep


def _arrays(result: Result, body: facets.Facets, scales: list[Scale], spots: list[int]) -> dict[str, Array]:
    """A vertex has a ``row`` in the table of stress points, whose first row stands for no result."""
    mesh = mesh_map(result).mesh
    points, row = np.unique(np.concatenate([[-1], body.point, np.array(spots, int)]), return_inverse=True)
    values = np.array([scale.values[points] for scale in scales], float)
    heat = np.array([scale.heat(own) for scale, own in zip(scales, values, strict=True)])
    whole = {
        "triangles": body.triangles,
        "cell": np.where(body.cell >= 0, mesh.element_id[body.cell], 0),
        "vertexNode": mesh.node_id[body.node],
        "row": row[1 : 1 + len(body.point)],
        "spot_row": row[1 + len(body.point) :],
        "element": result.points.element_id[points],
        "node": result.points.node_id[points],
        "layer": result.points.layer[points],
        "isToe": result.points.is_toe[points].astype(int),
        "heat": np.rint(heat * 1e4),
    }
    return {name: _narrowest(array) for name, array in whole.items()} | {"values": values.clip(max=3e38).astype("<f4")}


def _narrowest(whole: Array) -> Array:
    most = np.abs(whole).max(initial=0)
    return whole.astype("<i1" if most < 2**7 else "<i2" if most < 2**15 else "<i4" if most < 2**31 else "<f8")


def _packed(array: Array) -> list[str]:
    """The name of the JavaScript array, and its bytes."""
    return [f"{array.dtype.name.capitalize()}Array", base64.b64encode(array.tobytes()).decode()]


def _approach(skin: Skin, place: Floats, near: Ints, usual: Floats, radius: float) -> Record:
    """Where to look at a spot from, how far around it, and whether the part hides it from all sides."""
    close = near[:48]
    corners = skin.points[skin.pieces[3][close]]
    side = float(np.median(np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1))) if len(close) else skin.size
    reach = float(np.clip(max(12 * side, 3 * radius) / skin.size, 1e-4, 1 / 7))
    height, turn = np.linspace(0.97, -0.97, 150), 2.4 * np.arange(150)
    ways = np.vstack([usual, np.column_stack([*np.sqrt(1 - height**2) * [np.cos(turn), np.sin(turn)], height])])
    normals = skin.areas(close)
    normals *= np.exp(6 * np.nan_to_num(skin.heat[skin.pieces[3][close]]).mean(axis=1))[:, None]
    facing = np.abs(ways @ normals.T).sum(axis=1)
    score = facing / (facing.max() or 1) + 0.15 * ways @ usual + 0.1 * ways[:, 2]
    best, most = None, -1
    for way in ways[np.argsort(-score)]:
        if skin.sees(place, way):
            seen = sum(skin.sees(centre, way) for centre in skin.centres[close[::6]])
            if seen > most:
                best, most = way, seen
            if 2 * seen >= len(close[::6]):
                break
    return {"direction": (usual if best is None else best).tolist(), "reach": reach, "isBuried": best is None}
