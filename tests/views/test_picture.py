"""The map as a still picture: the choice of view, the skin, the colour scale and the pixels that are drawn."""

import io
import sys
from base64 import b64decode
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from support.cells import SHAPES, nodes_of, zoo
from support.pictures import analysed, cube, flat_spectra, need_opengl, peaked

import fe_fatigue as ff
from fe_fatigue.results import wording
from fe_fatigue.views.map import opengl, png
from fe_fatigue.views.map.scale import GREY, Scale
from fe_fatigue.views.map.scene import Scene
from fe_fatigue.views.map.skin import LINE, TRIANGLE, Skin

pytestmark = pytest.mark.render


def scene_of(result, field="damage", hotspots=5, limits=None, view=None):
    return Scene(result, field, hotspots, limits, view)


def pixels(image, box):
    left, bottom, width, height = box
    return image[::-1][bottom : bottom + height, left : left + width, :3]


def has_hue(image, colour):
    """The mask of pixels that are ``colour`` in brighter or dimmer light."""
    colour = np.array(colour[:3])
    return np.abs(image / (image.sum(axis=-1, keepdims=True) + 1e-9) - colour / colour.sum()).max(axis=-1) < 0.012


@pytest.mark.parametrize("centres", [False, True])
@pytest.mark.parametrize("normal", [*np.eye(3), *-np.eye(3)], ids=str)
def test_the_camera_faces_the_side_with_the_worst_spot(normal, centres):
    scene = scene_of(analysed(peaked(cube(), 4 + 4 * normal, centres=centres)))
    assert scene.direction @ normal > 0.6
    assert not scene.is_cut and not scene.hidden
    assert (scene.places[1] - 4) @ normal == pytest.approx(4)


def test_the_camera_looks_past_a_plate_that_covers_the_spot():
    square = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    nodes = [[*(size * corner), z] for size, z in ((0.1, 0), (3, 1), (30, -1)) for corner in square]
    mesh = ff.Mesh(nodes, [ff.CellBlock("quad", np.arange(12).reshape(3, 4), [1, 2, 3])])
    scene = scene_of(analysed(ff.Model(flat_spectra([100, 10, 10]), mesh)))
    assert np.abs(scene.direction[:2] / scene.direction[2]).max() > 3
    assert not scene.is_cut


@pytest.mark.parametrize(("place", "is_buried"), [((4, 4, 0), False), ((3, 4, 4), True)])
def test_the_picture_shows_the_worst_colour_and_says_nothing(place, is_buried, tmp_path, capfd):
    need_opengl()
    result = analysed(peaked(cube(), place))
    assert scene_of(result).is_cut == is_buried
    image = imread(result.plot(screenshot=tmp_path / "map.png", hotspots=0))
    middle = pixels(image, png._CLOSE_UP)[198:202, 198:202]
    assert has_hue(middle, Scale.of(result, "damage", None).colours(1.0)).any()
    assert capfd.readouterr() == ("", "")


def test_places_without_a_result_are_grey(tmp_path):
    need_opengl()
    model = peaked(cube(), (4, 4, 8), centres=True)
    grey_fractions = []
    for part in (model, model.select(element_range=(1, 256))):
        (path,) = analysed(part).write(tmp_path / "map.png")
        image = pixels(imread(path), png._WHOLE_VIEW)
        grey_fractions.append((has_hue(image, to_rgb(GREY)) & (abs(image[..., 0] - 0.6) < 0.15)).mean())
    assert grey_fractions[0] < 0.005 and grey_fractions[1] > 0.1


def test_every_cell_type_shows_its_own_value_on_all_its_nodes():
    mesh = zoo()
    skin = scene_of(analysed(ff.Model(flat_spectra(np.linspace(50, 100, len(SHAPES))), mesh))).skin
    for kind, pieces in skin.pieces.items():  # cell k lies from x = 2k to 2k + 1
        assert (skin.points[pieces, 0] // 2 == skin.cell[kind][:, None]).all()
    assert set(np.concatenate(list(skin.cell.values()))) == set(range(len(SHAPES)))
    assert len(skin.points) == len(mesh.node_id) - 1  # all but the middle of the 27-node brick


@pytest.mark.parametrize("name", ["tetra10", "pyramid13", "wedge15", "hexahedron20", "hexahedron27"])
def test_a_mirrored_solid_shares_its_face_with_the_original(name):
    original = nodes_of(name)
    places, nodes = np.unique(np.concatenate([original, original * [1, 1, -1]]) + 0.0, axis=0, return_inverse=True)
    mesh = ff.Mesh(places, [ff.CellBlock(name, nodes.reshape(2, -1), [1, 2])])
    skin = scene_of(analysed(ff.Model(flat_spectra([10, 100]), mesh))).skin
    assert skin.centres[:, 2].all()
    enclosed = (skin.area_vectors(slice(None)) * skin.centres).sum() / 3
    assert enclosed == pytest.approx(2 * SHAPES[name][2])


@pytest.mark.parametrize("normal", [(0, 1, 0), (0, -1, 0), (0, 0, 1), (0, 0.6, 0.8)], ids=str)
def test_a_cut_through_every_cell_type_keeps_the_colours(normal):
    """Cell k lies from x = 2k to 2k + 1, and has the heat k."""
    mesh = zoo()
    origin = np.array([0, 0.3, 0.3])
    skin = Skin(mesh, mesh.coordinates[:, 0], np.arange(len(SHAPES), dtype=float)).cut(np.array(normal), origin)
    assert ((skin.points - origin) @ normal).max() == pytest.approx(0, abs=1e-6)
    assert skin.heat == pytest.approx(skin.points[:, 0], abs=1e-5)
    for kind, pieces in skin.pieces.items():
        assert ((skin.points[pieces, 0] + 0.5) // 2 == skin.cell_heat[kind][:, None]).all()


def test_a_brick_that_is_collapsed_to_a_wedge_has_the_wedges_skin():
    nodes = [0, 1, 2, 2, 3, 4, 5, 5, 6, 7, 2, 8, 9, 10, 5, 11, 12, 13, 14, 14]
    skin = Skin(ff.Mesh(nodes_of("wedge15"), [ff.CellBlock("hexahedron20", [nodes], [1])]), np.zeros(15), np.zeros(1))
    areas = np.linalg.norm(skin.area_vectors(slice(None)), axis=1)
    assert areas.all() and areas.sum() == pytest.approx(3 + 2**0.5)


@pytest.mark.parametrize("curved_axis", [0, 1])
def test_a_long_quadratic_shell_on_a_cylinder_is_drawn_without_a_dent(curved_axis):
    """The middle of the shell is on the cylinder only if the split runs along its axis, which is the longer way."""
    flat = nodes_of("quad8")
    angle = flat[:, curved_axis] - 0.5
    xyz = np.column_stack([np.sin(angle), 10 * flat[:, 1 - curved_axis], np.cos(angle)])
    skin = Skin(ff.Mesh(xyz, [ff.CellBlock("quad8", [range(8)], [1])]), np.zeros(8), np.zeros(1))
    assert not skin.is_visible(np.array([0, 5.1, 0.99]), np.array([0, 0, 1]))


def test_the_outline_of_a_cube_is_its_twelve_edges():
    skin = scene_of(analysed(peaked(cube(3), 0))).skin
    middles = skin.points[skin.outline].mean(axis=1)
    assert len(middles) == 12 * 3 and (np.isin(middles, [0, 3]).sum(axis=1) == 2).all()


def test_lines_beside_faces_do_not_shift_the_colours():
    nodes = [[0, 0, 0], [1, 0, 0], [2, 0, 0], [3, 0, 0], [0, 0, 1], [1, 0, 1]]
    mesh = ff.Mesh(nodes, [ff.CellBlock("quad", [[0, 1, 5, 4]], [1]), ff.CellBlock("line", [[1, 2], [2, 3]], [2, 3])])
    skin = scene_of(analysed(ff.Model(flat_spectra([100, 40, 40]), mesh))).skin
    assert skin.cell_heat[LINE] == pytest.approx([0, 0], abs=1e-6)
    assert skin.cell_heat[TRIANGLE] == pytest.approx([1, 1])


def test_a_notebook_gets_the_picture_and_lines_are_coloured(monkeypatch):
    need_opengl()
    shown = []
    display = SimpleNamespace(
        display=lambda bundle, raw: shown.append(imread(io.BytesIO(b64decode(bundle["image/png"]))))
    )
    shell = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1), display=display, version_info=(9, 0))
    mesh = ff.Mesh([[0, 0, 0], [1, 0, 0], [1, 1, 0]], [ff.CellBlock("line", [[0, 1], [1, 2]], [1, 2])])
    result = analysed(ff.Model(flat_spectra([10, 100]), mesh))
    colours = Scale.of(result, "life", None).colours
    monkeypatch.setitem(sys.modules, "IPython", shell)
    result.plot("life")
    assert all(has_hue(pixels(shown[0], png._WHOLE_VIEW), colours(end)).sum() > 1000 for end in (0.0, 1.0))


def test_the_scale_has_the_top_five_decades_in_even_steps_of_lightness():
    result = analysed(ff.Model(flat_spectra([0, 1, 10**-0.5 * 100, 100])), allowable=1)  # damage goes as rms⁶
    for field in ("damage", "life", "log10_damage"):
        scale = Scale.of(result, field, None)
        assert scale.heat(scale.values).clip(0, 1) == pytest.approx([0, 0, 2 / 5, 1])
    for field in result.fields():
        scale = Scale.of(result, field, None)
        assert np.isfinite(scale.heat(scale.values)).all() and scale.ticks()
    scale = Scale.of(result, "damage", (1e-4, 1))
    assert list(scale.ticks()) == pytest.approx([0, 0.25, 0.5, 0.75, 1])
    assert list(scale.ticks().values()) == ["10⁻⁴", "0.001", "0.01", "0.1", "1"]
    luminance = ((scale.colours(np.linspace(0, 1, 9))[:, :3] + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]
    steps = np.diff(np.cbrt(luminance))  # CIE L*
    assert steps == pytest.approx(steps.mean(), rel=0.25)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"field": "damge"}, "Did you mean 'damage'"),
        ({"limits": (0, 1)}, "above zero"),
        ({"limits": (2, 1), "field": "rms_stress"}, "lowest and the highest"),
        ({"view": "top"}, "Unknown view"),
        ({"view": (0, 0, 0)}, "direction"),
        ({"hotspots": -1}, "from 0 to 12"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ff.InputError, match=message):
        scene_of(analysed(peaked(cube(2), 0)), **options)


def test_without_opengl_a_png_is_refused_and_the_report_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(opengl, "_TRIAL", "import os; os._exit(134)")
    monkeypatch.setattr(opengl, "_window_class", opengl._window_class.__wrapped__)
    result = analysed(peaked(cube(2), 0))
    with pytest.raises(ff.InputError, match=r"map\.png: 3D rendering is not available"):
        result.write(tmp_path / "map.png")
    result.write(tmp_path / "report.html")
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    assert "3D rendering is not available" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_numbers_and_times_in_words():
    values = (0, 0.029, 99.96, 1250.4, 8.458e-5, 2e7)
    assert [wording.number(v) for v in values] == ["0", "0.0290", "100", "1,250", "8.46e-05", "2.00e+07"]
    assert [wording.duration(s) for s in (30, 180, 7200, 1e20)] == ["30.0 s", "3.00 min", "2.00 h", "unlimited"]
