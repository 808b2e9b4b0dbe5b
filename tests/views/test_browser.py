"""The map in 3D, in headless Chromium. Every page must end without a console error and without a request."""

import sys
from types import SimpleNamespace

import numpy as np
import pytest
from support import browser
from support.cells import SHAPES, zoo
from support.pictures import DEMO, ODD_NAMES, STEEL, analysed, cube, flat_spectra, need_opengl, need_program, peaked

import fe_fatigue as ff
from fe_fatigue.results import wording

pytestmark = pytest.mark.render

NAMES = [*ODD_NAMES, "</script><b>x", "<!--<script>", "a'b\"c\\", "{{ 1 + 1 }}"]


@pytest.fixture(scope="module")
def chromium():
    pytest.importorskip("playwright")
    with browser.chromium(need_program("chromium")) as started:
        yield started


@pytest.fixture(scope="module")
def bracket(tmp_path_factory):
    load = ff.PSD.standard("gevs-qualification")
    events = [ff.Event({"xz"[i % 2]: load}, duration=60 + i, name=name) for i, name in enumerate(NAMES)]
    result = ff.analyze(ff.read(DEMO / "bracket.h5"), events, STEEL)
    return result, result.write(tmp_path_factory.mktemp("browser") / "report.html")[0]


def changed(before, after):
    """The fraction of the pixels that differ visibly."""
    return (np.abs(before - after).max(axis=2) > 0.05).mean()


def readout(page):
    """The heading of the map's readout, and its values by field."""
    heading, *cells = page.locator(".readout b, .readout span").all_text_contents()
    return heading, dict(zip(cells[::2], cells[1::2], strict=True))


def test_a_reader_turns_the_part_switches_the_field_and_goes_to_a_hot_spot(chromium, bracket):
    result, path = bracket
    with browser.opened(chromium, path) as page:
        first = browser.settled(page)
        assert page.locator(".still").is_hidden()
        assert "behind" in page.locator(".pin").nth(2).get_attribute("class")
        browser.drag(page, 150, 30)
        turned = browser.settled(page)
        page.select_option("select", label="RMS stress, MPa")
        switched = browser.settled(page)
        assert changed(first, turned) > 0.1 and changed(turned, switched) > 0.03

        page.click('tr[data-spot="3"]')
        assert changed(switched, browser.settled(page)) > 0.3
        assert "behind" not in page.locator(".pin").nth(2).get_attribute("class")
        page.mouse.move(*browser.middle(page))
        page.locator(".readout b", has_not_text="Hot spot").wait_for()
        spot = result.hotspots()[2]
        heading, values = readout(page)
        assert heading.startswith(f"Node {spot.node_id}, on element ")
        assert values["Damage"] == wording.number(spot.damage) and values["Life"] == wording.duration(spot.life)
        assert values["RMS stress, MPa"] == wording.number(spot.rms_stress)

        assert page.locator("option").all_text_contents()[3:] == [f"Damage in {name}" for name in NAMES]
        page.select_option("select", index=8)
        assert readout(page)[1][f"Damage in {NAMES[5]}"] == wording.number(result.by_event[NAMES[5]][spot.point])
        assert page.locator("script").count() == 4

        page.emulate_media(media="print")
        assert page.locator(".still").is_visible() and page.locator("canvas").is_hidden()


@pytest.mark.parametrize("lacks", ["scripts", "WebGL"])
def test_the_still_picture_stays_in_a_browser_that_cannot_turn_it(chromium, bracket, lacks):
    need_opengl()
    no_webgl = "HTMLCanvasElement.prototype.getContext = () => null" if lacks == "WebGL" else ""
    with browser.opened(chromium, bracket[1], no_webgl, java_script_enabled=lacks != "scripts") as page:
        assert page.locator("img.still").is_visible() and page.locator("canvas").is_hidden()


def test_a_spot_inside_the_part_is_reached(chromium, tmp_path):
    result = analysed(peaked(cube(), (3.5, 4.5, 4.5), centres=True))
    with browser.opened(chromium, *result.write(tmp_path / "report.html")) as page:
        page.click('tr[data-spot="1"]')
        assert readout(page)[0] == f"Hot spot 1, inside the part: element {3 * 64 + 4 * 8 + 4 + 1}, centre"


def test_a_notebook_turns_every_cell_type(chromium, monkeypatch, tmp_path):
    shown = []
    display = SimpleNamespace(display=lambda bundle, raw: shown.append(bundle))
    shell = SimpleNamespace(get_ipython=lambda: SimpleNamespace(kernel=1), display=display, version_info=(9, 0))
    result = analysed(ff.Model(flat_spectra(np.linspace(50, 100, len(SHAPES))), zoo()), NAMES)
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "IPython", shell)
        result.plot("worst_event")
    path = tmp_path / "notebook.html"
    path.write_text('<meta charset="utf-8">' + shown[0]["text/html"], encoding="utf-8")
    with browser.opened(chromium, path) as page:
        frame = page.frame_locator("iframe")
        whole = browser.settled(frame)
        frame.locator('tr[data-spot="1"]').click()
        assert changed(whole, browser.settled(frame)) > 0.01
        heading, values = readout(frame)
        assert f"element {result.hotspots()[0].element_id}," in heading
        assert values["RMS stress, MPa"] == "100" and values["Worst event"] == NAMES[0]
        assert page.locator("img").is_hidden()


def test_a_weld_toe_is_named_as_in_the_rest_of_the_report(chromium, tmp_path):
    mesh = cube(2)
    points = ff.StressPoints(node_id=mesh.node_id[:2], layer=[0, 1], toe_thickness=[0, 6])
    result = analysed(ff.Model(flat_spectra([10, 50]), mesh, points))
    with browser.opened(chromium, *result.write(tmp_path / "report.html")) as page:
        page.click('tr[data-spot="1"]')
        assert readout(page)[0] == "Hot spot 1: node 2, weld toe, face 1"
