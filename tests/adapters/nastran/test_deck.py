"""Input decks: their syntax, their faults, and the events that their random loads give."""

import sys

import numpy as np
import pytest
from support.nastran.files import punch_stress, write_punch
from support.nastran.model import ELEMENTS, deck_text, sample
from support.nastran.op2 import op2_file

import fe_fatigue as ff
from fe_fatigue.formats import adapter, read_mesh

MAIN = """\
INCLUDE 'not-needed.alter'
SOL 111
CEND
TITLE = Träger, SET 4 = 1,
SET 5 = 1 THRU 2,
        9
STRESS(PLOT) = 5
BEGIN BULK
$ Größe in mm
GRDSET          2
CORD2C  2               0.      0.      1.+1    0.      0.      11.     +C
+C      1.      0.      10.
EIGR    1       FEER    0.
include 'parts\\
   nodes.blk'
ctria3,1,4,1,2,3
CQUAD2\t2\t\t1\t2\t3\t4
CONROD  3       1       2       8
PSHELL,4,6,.1
PQUAD2,2,7,.1
ENDDATA
GRID,1,this is past the end
"""
NODES = """\
GRID    1       0       0.      0.      0.
GRID*                  2                              2.             90.
*                 -1.D+0
INCLUDE 'more.blk'
"""


@pytest.fixture
def deck(tmp_path):
    pytest.importorskip("pyNastran")
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/nodes.blk").write_text(NODES)
    (tmp_path / "parts/more.blk").write_text("GRID,3,0,1.,5.-1,0.\nGRID,4,0,-1.+0,1.,0.")
    (tmp_path / "main.inp").write_text(MAIN, encoding="utf-8")
    return tmp_path / "main.inp"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_deck_as_people_write_it(deck, encoding, capsys):
    deck.write_text(MAIN, encoding=encoding, newline="\r\n")
    mesh = read_mesh(deck)
    np.testing.assert_allclose(mesh.coordinates, [(0, 0, 0), (0, 2, 9), (1, 0.5, 0), (-1, 1, 0)], atol=1e-12)
    columns = (mesh.per_cell(name) for name in ("element_id", "property_id", "material_id"))
    assert sorted(zip(*columns, strict=True)) == [(1, 4, 6), (2, 2, 7), (3, 0, 8)]
    assert mesh.element_sets["SET 5"].tolist() == [1, 2]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("nodes.blk", "gone.blk", "gone.blk', which is not there"),
        ("ctria3,1,4,1,2,3", "ctria3,1,4,1,2,9", "CTRIA3 1 uses node 9"),
        ("ctria3,1,4,1,2,3", "ctria3,1,4,1,2,3.5", "CTRIA3,1,4,1,2,3.5' cannot be read"),
        ("ctria3,1,4,1,2,3", "ctria3,1,4,1,2,3\n=,*1,=,=,=,*1", "replication"),
        ("ENDDATA", "", "no ENDDATA, so it may be cut off"),
        ("PSHELL", "BEGIN MODULE=1\nPSHELL", "BEGIN MODULE"),
        ("PSHELL", "INCLUDE 'main.inp'\nPSHELL", "includes itself|not there"),
    ],
)
def test_faults_are_named(deck, old, new, message):
    deck.write_text(MAIN.replace(old, new), encoding="utf-8")
    with pytest.raises(ff.InputError, match=rf"main\.inp: .*({message})"):
        read_mesh(deck)


def test_without_the_extra(tmp_path, monkeypatch):
    (tmp_path / "a.bdf").write_text(deck_text())
    monkeypatch.setitem(sys.modules, "pyNastran.bdf.bdf", None)
    with pytest.raises(ff.InputError, match=r'pip install "\.\[nastran\]"'):
        read_mesh(tmp_path / "a.bdf")


def test_a_calculix_deck_is_not_taken(tmp_path):
    head = b"** SOL 103 did this too\n*NODE, NSET=GRID\n1, 0, 0, 0\n*INCLUDE, INPUT=a.msh\n"
    assert not adapter("nastran.deck").matches(tmp_path / "a.inp", head)


def model_with(tmp_path, bulk, case="", units="mm-t-s", unit_load="1 g"):
    pytest.importorskip("pyNastran")
    with op2_file(tmp_path / "a.op2") as file:
        for subcase in (1, 2):
            file.stress("frequency-response", sample(3, "complex", [74]), [10, 100, 1000], subcase=subcase)
    (tmp_path / "a.bdf").write_text(deck_text(elements={74: ELEMENTS[74]}, case=case, bulk=bulk))
    return ff.read(tmp_path / "a.op2", units=units, unit_load=unit_load, mesh=tmp_path / "a.bdf")


@pytest.mark.parametrize(
    ("axes", "at_100"),
    [("LOG,LOG", 3.0), (",", 1 + 8 / 11), ("LOG,LINEAR", 5.0), ("LINEAR,LOG", 9 ** (1 / 11))],
)
def test_a_random_load_keeps_its_interpolation(tmp_path, axes, at_100):
    model = model_with(tmp_path, f"RANDPS,7,2,2,2.,0.,8\nTABRND1,8,{axes}\n,1000.,9.,SKIP,SKIP,10.,1.,ENDT")
    (event,) = model.events
    assert (event.name, event.duration, event.loads["2"].unit) == ("RANDPS 7", 1.0, "(1 g)^2/Hz")
    np.testing.assert_allclose(event.loads["2"]([10, 100, 1000]), [2, 2 * at_100, 18])
    assert model.warnings == []


@pytest.mark.parametrize(("units", "time"), [("mm-t-s", 1), ("mm-kg-ms", 1e-3)])
@pytest.mark.parametrize("loads", ["1", "1 g", {"1": "9.81 m/s^2", "2": "2.5e3 N"}], ids=str)
def test_cross_terms(tmp_path, units, time, loads):
    cards = "RANDPS,3,1,1,1.,,8\nRANDPS,7,1,1,1.,,8\nRANDPS,7,2,2,4.,,8\nRANDPS,7,1,2,1.,-.5,8\n"
    model = model_with(tmp_path, cards + "TABRND1,8\n,0.,3.,2000.,3.,ENDT", "RANDOM = 7", units, loads)
    assert [event.name for event in model.events] == ["RANDPS 7", "RANDPS 3"]
    matrix = model.events[0].matrix(np.array([100 / time]))[0]
    np.testing.assert_allclose(matrix, 3 * time * np.array([[1, 1 - 0.5j], [1 + 0.5j, 4]]))


def test_random_loads_that_differ_or_cannot_be_used(tmp_path):
    cards = "RANDPS,5,1,1,1.,,9\nRANDPS,6,3,3,1.,,8\nRANDPS,7,1,1,1.,,8\n"
    model = model_with(tmp_path, cards + "TABRND1,8\n,20.,1.,100.,1.,100.,3.,1000.,3.\n,ENDT")
    np.testing.assert_allclose(model.events[0].loads["1"]([99, 100, 101]), [1, 2, 3])
    for warning, text in zip(model.warnings, ["not a TABRND1", "subcase 3", "extrapolates"], strict=True):
        assert text in warning


def test_a_blank_table_on_randps_is_one(tmp_path):
    model = model_with(tmp_path, "RANDPS,7,2,2,2.5")
    np.testing.assert_allclose(model.events[0].loads["2"]([10, 55, 1000]), 2.5)
    assert model.warnings == []


def test_a_deck_without_enddata_is_held_against_the_result(tmp_path):
    model_with(tmp_path, "")
    deck = tmp_path / "a.bdf"
    text = deck.read_text().replace("ENDDATA", "")

    def codes(text):
        deck.write_text(text)
        return [w.code for w in ff.read(tmp_path / "a.op2", units="mm-t-s", unit_load="1 g", mesh=deck).warnings]

    assert codes(text) == []
    assert codes(text.rstrip()) == ["deck-end-unchecked"]
    with pytest.raises(ff.InputError, match=r"lacks element 73 .* cut off"):
        codes(text[: text.index("CTRIA3,73")])


@pytest.mark.parametrize(
    ("case", "bulk", "flag", "is_turned"),
    [
        ("", "", "VONM", False),
        ("$ PARAM,OMID,YES", "PARAM,OMID,NO", "", False),
        ("", "PARAM,OMID,YES", "", True),
        ("PARAM,OMID,YES\nPARAM,POST,-1", "", "", True),
        ("SUBCASE 1\n  param omid yes", "", "", True),
        ("", "", "VONM    MATERIAL", True),
    ],
)
def test_punched_stress_in_the_material_s_frame_has_no_known_frame(tmp_path, case, bulk, flag, is_turned):
    pytest.importorskip("pyNastran")
    lines = [line.replace("TRIA3", f"TRIA3     {flag}") for line in punch_stress("static", sample(1, "real", [74]))]
    (tmp_path / "a.bdf").write_text(deck_text(case=case, bulk=bulk))
    model = ff.read(write_punch(tmp_path / "a.pch", lines), units="mm-t-s", mesh=tmp_path / "a.bdf")
    assert np.isnan(model.frames(np.arange(6))).all() == is_turned
