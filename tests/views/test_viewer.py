"""What the browser is given of a surface that is too large for it."""

import base64

import numpy as np
import pytest
from support.pictures import STEEL, analysed, cube, flat_spectra, peaked

import fe_fatigue as ff
from fe_fatigue.views.map import picture, skin
from fe_fatigue.views.web import viewer

pytestmark = pytest.mark.render

SIDE = 120
PEAKS = {(20, 30): 100, (90, 100): 90, (119, 5): 80}


def plate(centres):
    """A gentle slope of stress, with peaks that are one point wide."""
    ids = np.arange((SIDE + 1) ** 2).reshape(SIDE + 1, -1)
    quads = np.stack([ids[:-1, :-1], ids[1:, :-1], ids[1:, 1:], ids[:-1, 1:]], axis=2).reshape(-1, 4)
    xyz = np.pad(np.argwhere(ids >= 0), ((0, 0), (0, 1)))
    rms = 10 + np.indices((SIDE + (not centres),) * 2).sum(axis=0) / 1e4
    rms[tuple(np.array(list(PEAKS)).T)] = list(PEAKS.values())
    mesh = ff.Mesh(xyz, [ff.CellBlock("quad", quads, np.arange(1, SIDE**2 + 1))])
    return ff.analyze(ff.Model(flat_spectra(rms.ravel()), mesh), ff.Event(duration=60), STEEL), rms.ravel()


def data_and_arrays(result):
    data = viewer.viewer_data(picture.scene_of(result), result.hotspots(3))
    return data, {
        name: np.frombuffer(base64.b64decode(text), kind.removesuffix("Array").lower())
        for name, (kind, text) in data["arrays"].items()
    }


@pytest.mark.parametrize("centres", [False, True])
@pytest.mark.parametrize(("limit", "maximum"), [("_MAX_TRIANGLES", 8000), ("_MAX_BYTES", 750_000)])
def test_thinning_keeps_the_hot_spots_and_invents_no_value(centres, limit, maximum, monkeypatch):
    monkeypatch.setattr(viewer, limit, maximum)
    monkeypatch.setattr(skin, "MAX_EDGED_PIECES", 1000)
    result, rms = plate(centres)
    data, arrays = data_and_arrays(result)
    triangles = arrays["triangles"].reshape(-1, 3)
    xyz = arrays["xyz"].reshape(-1, 3) * SIDE * 2**0.5
    size = len(triangles) if limit == "_MAX_TRIANGLES" else sum(array.nbytes for array in arrays.values())
    assert data["isThinned"] and size <= maximum

    ids = arrays["element" if centres else "node"]
    _damage, _life, stress = arrays["values"].reshape(3, -1)
    assert stress[1:] == pytest.approx(rms[ids[1:] - 1], rel=1e-6)
    a, b, c = xyz[triangles.T]
    areas = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2
    assert areas.sum() == pytest.approx(SIDE**2, rel=0.03)
    for spot, peak in zip(data["spots"], PEAKS.values(), strict=True):
        touching = (arrays["row"][triangles] == spot["row"]).any(axis=1)
        assert stress[spot["row"]] == pytest.approx(peak)
        assert touching.sum() >= 2 and areas[touching] == pytest.approx(0.5, rel=1e-3)


def test_without_the_script_the_report_says_how_to_get_it(monkeypatch, tmp_path):
    monkeypatch.setattr(viewer, "_PACKAGE", "absent_package")
    stored = ff.Result.load(*analysed(peaked(cube(2), 0)).write(tmp_path / "result.h5"))
    text = stored.write(tmp_path / "report.html")[0].read_text(encoding="utf-8")
    assert "pip install" in text and "<script" not in text
