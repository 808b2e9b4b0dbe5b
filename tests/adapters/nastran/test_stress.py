"""The stress that the OP2, HDF5 and punch readers find in generated files."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.nastran.files import punch_stress, write_h5, write_punch
from support.nastran.model import ELEMENTS, assert_stress, deck_text, expected, group, sample
from support.nastran.op2 import op2_file

import fe_fatigue as ff
from fe_fatigue.formats import describe, read_mesh

FRF = "frequency-response"
FREQUENCY = [0.0, 10.0, 25.0, 40.0]
UNITS = {"units": "mm-t-s"}
LOADED = {**UNITS, "unit_load": "1 g"}
FRAMINGS = [{}, {"order": ">"}, {"word": 8}, {"order": ">", "word": 8}, {"block": 37}]


def write_frf(path, groups, frequency=FREQUENCY, framing=None, **style):
    with op2_file(path, **(framing or {})) as file:
        file.geometry()
        file.stress(FRF, groups, frequency, **style)
    return path


@pytest.mark.parametrize("framing", FRAMINGS, ids=str)
@pytest.mark.parametrize("style", [{}, {"nx": True}, {"polar": True}, {"sort": 2, "polar": True, "nx": True}], ids=str)
def test_complex_stress(tmp_path, framing, style):
    groups = sample(4, "complex")
    model = ff.read(write_frf(tmp_path / "a.op2", groups, framing=framing, **style), **LOADED)
    assert_stress(model, expected(groups, "complex"), rtol=1e-8 if "word" in framing else 2e-6)
    assert model.response.frequency.tolist() == FREQUENCY
    assert (model.response.channels, model.units, model.warnings) == (("1",), "mm-t-s", [])


@pytest.mark.parametrize("nx", [False, True])
@pytest.mark.parametrize("sort", [1, 2])
def test_stress_psd(tmp_path, sort, nx):
    groups = sample(4, "psd")
    with op2_file(tmp_path / "a.op2") as file:
        file.geometry()
        file.stress("stress-psd", groups, FREQUENCY, sort=sort, nx=nx)
    model = ff.read(tmp_path / "a.op2", **UNITS)
    assert_stress(model, expected(groups, "psd"))
    assert "2 CBAR hold bending and axial stress apart" in model.warnings[0]
    assert describe(tmp_path / "a.op2").contents[0].auto_spectra

    # In kHz the frequencies are a thousand times as high, and the mean square is the same.
    fast = ff.read(tmp_path / "a.op2", units="mm-kg-ms").response
    np.testing.assert_allclose(fast.frequency, 1000 * model.response.frequency)
    np.testing.assert_allclose(1000 * np.asarray(fast.psd), model.response.psd, rtol=1e-6)


def test_static_cases(tmp_path):
    cases = {10: sample(1, "real"), 20: sample(1, "real", seed=1)}
    with op2_file(tmp_path / "a.op2") as file:
        file.geometry()
        for subcase, groups in cases.items():
            file.stress("static", groups, subcase=subcase)
    model = ff.read(tmp_path / "a.op2", **UNITS)
    first, second = (expected(groups, "real") for groups in cases.values())
    assert model.response.channels == ("10", "20")
    assert_stress(model, {key: np.concatenate([first[key], second[key]]) for key in first})
    assert_stress(ff.read(tmp_path / "a.op2", **UNITS, layout={"subcase": 20}), second)


def test_shells_alone_have_three_components(tmp_path):
    groups = [*sample(4, "complex", [74]), group(33, ELEMENTS[144], 4, "complex")]
    model = ff.read(write_frf(tmp_path / "a.op2", groups), **LOADED)
    assert model.response.component_count == 3
    assert_stress(model, expected(groups, "complex"))


@pytest.mark.parametrize("sort", [1, 2])
def test_frequencies_are_sorted(tmp_path, sort):
    groups = sample(4, "complex")
    model = ff.read(write_frf(tmp_path / "a.op2", groups, FREQUENCY[::-1], sort=sort), **LOADED)
    assert_stress(model, {key: value[::-1] for key, value in expected(groups, "complex").items()})


def test_subcases_are_channels(tmp_path):
    cases = {7: sample(4, "complex"), 3: sample(4, "complex", seed=1)}
    with op2_file(tmp_path / "a.op2") as file:
        file.geometry()
        for subcase, groups in cases.items():
            file.stress(FRF, groups, FREQUENCY, subcase=subcase)
            file.stress(FRF, groups, FREQUENCY, subcase=subcase, sort=2)
        file.stress(FRF, sample(2, "complex"), FREQUENCY[:2], subcase=9)
    with pytest.raises(ff.InputError, match=r"Subcases 7 and 9 differ in their frequencies.*layout"):
        ff.read(tmp_path / "a.op2", **LOADED)
    with pytest.raises(ff.InputError, match="Unknown subcase '4'"):
        ff.read(tmp_path / "a.op2", **LOADED, layout={"subcase": 4})
    model = ff.read(tmp_path / "a.op2", **LOADED, layout={"subcase": [7, 3]})
    assert model.response.channels == ("7", "3")
    for i, groups in enumerate(cases.values()):
        assert_stress(model, expected(groups, "complex"), table=i)


def test_superelements_give_a_record_each(tmp_path):
    groups = [group(74, {element: nodes}, 4, "complex", element) for element, nodes in ELEMENTS[74].items()]
    assert_stress(ff.read(write_frf(tmp_path / "a.op2", groups), **LOADED), expected(groups, "complex"))


def test_the_last_design_cycle_is_used(tmp_path):
    last = sample(4, "complex", seed=1)
    with op2_file(tmp_path / "a.op2") as file:
        file.geometry()
        file.stress(FRF, sample(4, "complex"), FREQUENCY)
        file.stress(FRF, last, FREQUENCY)
    model = ff.read(tmp_path / "a.op2", **LOADED)
    assert_stress(model, expected(last, "complex"))
    assert "more than once" in model.warnings[0]


def test_what_is_passed_over_is_named_and_counted(tmp_path):
    groups = sample(4, "complex", [74])
    with op2_file(tmp_path / "a.op2") as file:
        file.geometry(elements={74: ELEMENTS[74]})
        plies = file.pack([np.array([51, 51, 61]), *[1.0] * 11], 3)
        records = []
        for code, element, stress_code in [(51, 95, 0), (51, 33, 0), (51, 999, 0), (61, 95, 0), (51, 95, 11)]:
            records += [file.header(code, 1005, element, 1, 10.0, 0, 0, 0, 2, 12, stress_code), plies]
        file.table("OES1C", records)
        file.stress("stress-psd", sample(1, "psd", [74]), name="OESRMS1")
        file.stress(FRF, sample(4, "complex", [74], seed=1), FREQUENCY, name="OSTR1X")
        file.stress(FRF, groups, FREQUENCY)
    model = ff.read(tmp_path / "a.op2", **LOADED)
    assert_stress(model, expected(groups, "complex"))
    assert model.warnings == list(describe(tmp_path / "a.op2").notes)
    assert model.warnings == [
        "The stress of these elements is not analysed: 2 CQUAD4 with composite plies, "
        "2 CQUAD4 in an unknown layout of 12 words, 2 of element type 999.",
        "These stress tables are not used: OES1C of a transient run (1), OES1C with strain (1), OESRMS1 (1).",
    ]


def test_bars_without_a_mesh_count_both_ends_in_layer(tmp_path):
    groups = sample(4, "complex", [34])
    groups[0].stress[:, 0, :8] = 0
    with op2_file(tmp_path / "a.op2") as file:
        file.stress(FRF, groups, FREQUENCY)
    model = ff.read(tmp_path / "a.op2", **LOADED)
    assert model.mesh is None
    assert model.points.layer.tolist() == [*range(8)] * 2
    assert "1 CBAR (31) have no bending" in model.warnings[0]
    with pytest.raises(ff.InputError, match="no geometry"):
        read_mesh(tmp_path / "a.op2")


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize(("kind", "form", "steps"), [(FRF, "complex", FREQUENCY), ("static", "real", [0])])
def test_hdf5(tmp_path, kind, form, steps, index):
    groups = sample(len(steps), form)
    path = write_h5(tmp_path / "a.h5", kind, groups, steps, index=index)
    model = ff.read(path, **(LOADED if kind == FRF else UNITS))
    assert_stress(model, expected(groups, form), rtol=1e-15)
    assert model.warnings == []
    assert set(read_mesh(path).per_cell("material_id")) == {0, 5, 7}


@pytest.mark.parametrize("style", [{}, {"polar": True}, {"sort": 2}], ids=str)
def test_punch(tmp_path, style):
    groups = sample(4, "complex")
    path = write_punch(tmp_path / "a.pch", punch_stress(FRF, groups, FREQUENCY, **style))
    model = ff.read(path, **LOADED, mesh=write_frf(tmp_path / "mesh.op2", []))
    assert_stress(model, expected(groups, "complex"))
    assert "no end mark" in model.warnings[0]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n"),
        lambda text: "\ufeff" + text + "\n\n",
        lambda text: text.rstrip(),
        lambda text: "".join(line[:72].rstrip() + "\n" for line in text.splitlines()),
        lambda text: text.replace("E+", "D+"),
    ],
)
def test_punch_as_editors_save_it(tmp_path, change):
    groups = sample(1, "real", [1, 2, 67, 144])
    path = write_punch(tmp_path / "a.txt", punch_stress("static", groups))
    path.write_bytes(change(path.read_text()).encode())
    model = ff.read(path, **UNITS)
    assert_stress(model, expected(groups, "real"))
    np.testing.assert_array_equal(model.response.stress[:, 29:33], np.asarray(model.response.stress)[:, 29:33])


@pytest.fixture(params=["op2", "sort2", "no preadv", "h5", "punch"])
def lazy_model(request, tmp_path, monkeypatch):
    groups = sample(4, "complex")
    path = tmp_path / "result"
    if request.param == "no preadv":
        monkeypatch.delattr(os, "preadv", raising=False)
    if request.param == "h5":
        write_h5(path, FRF, groups, FREQUENCY)
    elif request.param == "punch":
        write_punch(path, punch_stress(FRF, groups, FREQUENCY))
    else:
        write_frf(path, groups, framing={"block": 50}, sort=1 + (request.param == "sort2"))
    monkeypatch.chdir(tmp_path)
    model = ff.read("result", **LOADED)
    monkeypatch.chdir(tmp_path.parent)
    return model


@pytest.mark.slow
def test_any_tile_from_any_thread_or_process(lazy_model):
    table = lazy_model.response.tables[0]
    whole = np.asarray(table)
    rng = np.random.default_rng(0)

    def check(tile):
        steps, points = tile
        np.testing.assert_array_equal(table.read(steps, points), whole[steps, points])
        window = pickle.loads(pickle.dumps(table.window(points)))
        inner = slice(window.shape[1] // 2, window.shape[1])
        np.testing.assert_array_equal(window.read(steps, inner), whole[steps, points][:, inner])

    tiles = [[slice(*sorted(rng.integers(n + 1, size=2).tolist())) for n in whole.shape[:2]] for _ in range(30)]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(check, tiles))


def test_a_file_that_shrinks_or_goes_is_noticed(lazy_model):
    path = lazy_model.sources[0]
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(ff.InputError, match=r"result: .*(changed|cut short)"):
        np.asarray(lazy_model.response.stress)
    path.unlink()
    with pytest.raises(ff.InputError, match="result: cannot be read"):
        np.asarray(lazy_model.response.stress)


def test_a_worker_gets_only_its_own_index(tmp_path):
    groups = [group(74, {i + 1: [1, 2, 3] for i in range(5000)}, 4, "complex")]
    with op2_file(tmp_path / "a.op2", block=8192) as file:
        file.stress(FRF, groups, FREQUENCY)
    table = ff.read(tmp_path / "a.op2", **LOADED).response.tables[0]
    assert len(pickle.dumps(table.window(slice(5000, 5010)))) < 3000


def test_a_deck_gives_the_same_points(tmp_path):
    pytest.importorskip("pyNastran")
    groups = sample(4, "complex")
    with op2_file(tmp_path / "a.op2") as file:
        file.stress(FRF, groups, FREQUENCY)
    (tmp_path / "a.inp").write_text(deck_text())
    assert_stress(ff.read(tmp_path / "a.op2", **LOADED, mesh=tmp_path / "a.inp"), expected(groups, "complex"))


@pytest.mark.parametrize("word", [4, 8])
def test_a_version_after_each_table_s_name(tmp_path, word):
    groups = sample(4, "complex")
    path = write_frf(tmp_path / "a.op2", groups, framing={"version": "20211", "word": word})
    assert_stress(ff.read(path, **LOADED), expected(groups, "complex"))
    os.truncate(path, path.stat().st_size - 8 - word)
    with pytest.raises(ff.InputError, match="cut off"):
        ff.read(path, **LOADED)


def test_elements_without_stress_are_counted(tmp_path):
    groups = sample(4, "complex", [code for code in ELEMENTS if code not in (39, 74)])
    groups.append(group(74, {72: ELEMENTS[74][72]}, 4, "complex"))
    (finding,) = ff.read(write_frf(tmp_path / "a.op2", groups), **LOADED).warnings
    assert (finding.code, finding.severe) == ("elements-without-stress", True)
    assert finding.startswith("4 of the mesh's 15 elements (2 tetra, 2 triangle; id 41, 42, 71, 73)")


@pytest.mark.parametrize("style", [{}, {"polar": True}, {"sort": 2}], ids=str)
def test_bars_and_beams_without_recovery_points_are_named(tmp_path, style):
    """Bar 31 is in pure bending, so it has no stress at all. Bar 32 and beam 22 bend at one frequency only."""
    beams, bars = sample(4, "complex", [2, 34])
    bars.stress[:, 0], bars.stress[1:, 1, :8] = 0, 0
    beams.stress[:, 0] = beams.stress[:, 0, :1]
    beams.stress[1:, 1] = beams.stress[1:, 1, :1]
    with op2_file(tmp_path / "a.op2") as file:
        file.stress(FRF, [beams, bars], FREQUENCY, **style)
    (finding,) = ff.read(tmp_path / "a.op2", **LOADED).warnings
    assert (finding.code, finding.severe) == ("bars-without-bending", True)
    assert finding.startswith("1 CBAR (31) and 1 CBEAM (21) have")


@pytest.mark.parametrize(
    ("card", "has_points"),
    [
        ("PBAR,134,5,1.", False),
        ("PBAR,134,5,1.\n,0.,0.0,0.+1", False),
        ("PBAR,134,5,1.\n,0.,-.05", True),
        ("PBARL,134,5,,ROD\n,1.", True),
    ],
)
def test_a_bar_with_recovery_points_may_be_only_pulled(tmp_path, card, has_points):
    pytest.importorskip("pyNastran")
    groups = sample(4, "complex")
    groups[2].stress[:, :, :8] = 0
    (tmp_path / "a.bdf").write_text(deck_text().replace("PBAR,134,5", card))
    model = ff.read(write_frf(tmp_path / "a.op2", groups), **LOADED, mesh=tmp_path / "a.bdf")
    assert [w.code for w in model.warnings] == ([] if has_points else ["bars-without-bending"])
