"""Decks as people write them."""

import numpy as np
import pytest
from support.calculix import ccx

import fe_fatigue as ff
from fe_fatigue import formats

MAIN = """** A comment, with *NODE in it
*Heading
*node, nset = Nall
 1, 0, 0, 0
*INCLUDE, INPUT="Sub folder/Nodes.msh"
*Element, type=c3d4, elset=Body
7, 1, 2,
** in the middle of an element
   3, 4
*ELEMENT, TYPE=B32, ELSET=ROD
9, 1, 5, 2
*Nset, nset=Odd, generate
1, 5, 2
*ELSET, ELSET=BOTH
body, 9,
*MATERIAL, NAME=Steel
*MATERIAL, NAME=Alu
*SOLID SECTION, ELSET=BODY, MATERIAL=ALU
"""


def write(folder, main=MAIN, encoding="utf-8", newline="\n"):
    (folder / "Sub folder").mkdir()
    (folder / "Sub folder" / "Nodes.msh").write_text("2, 1.d0\n3, 0., 1.\n\n4, , , 1e0,\n5, .5, 0, 0")
    (folder / "job.inp").write_text(main, encoding=encoding, newline=newline)
    return folder / "job.inp"


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")])
def test_a_deck_with_includes_and_sets(tmp_path, encoding, newline):
    mesh = formats.read_mesh(write(tmp_path, encoding=encoding, newline=newline))
    assert np.array_equal(mesh.coordinates, [[0, 0, 0], *np.eye(3), [0.5, 0, 0]])
    assert [(b.type, b.nodes.tolist(), b.material_id.tolist()) for b in mesh.cells] == [
        ("tetra", [[0, 1, 2, 3]], [2]),
        ("line3", [[0, 1, 4]], [0]),
    ]
    sets = {name: ids.tolist() for name, ids in (mesh.element_sets | mesh.node_sets).items()}
    assert sets == {
        "BODY": [7],
        "ROD": [9],
        "BOTH": [7, 9],
        "material:ALU": [7],
        "NALL": [1, 2, 3, 4, 5],
        "ODD": [1, 3, 5],
    }


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Nodes.msh", "Gone.msh", "'Sub folder/Gone.msh' is not there"),
        ('"Sub folder/Nodes.msh"', "job.inp", "includes itself"),
        ("c3d4", "c3d99", "no element type 'C3D99'"),
        ("   3, 4", "   3", "needs an id and 4 nodes"),
        ("   3, 4", "   3, 40", "undefined node 40"),
        ("body, 9", "bodi, 9", "the set 'BODI'"),
        ("1, 5, 2\n*ELSET", "1, 99999999999\n*ELSET", "the limit"),
        ("*Heading", "*INSTANCE, NAME=A\n1, 0, 0", "flat deck"),
    ],
)
def test_refusals(tmp_path, old, new, message):
    with pytest.raises(ff.InputError, match=f"job.inp.*{message}"):
        formats.read_mesh(write(tmp_path, MAIN.replace(old, new)))


def test_a_deck_is_described_but_not_analysed(tmp_path):
    (tmp_path / "bar.inp").write_text(ccx.bar())
    assert formats.describe(tmp_path / "bar.inp").cells == {"hexahedron": 6}
    with pytest.raises(ff.InputError, match=r"That is in bar\.frd"):
        ff.read(tmp_path / "bar.inp")


def test_words_beyond_an_elements_nodes_are_ignored_as_by_ccx(tmp_path):
    mesh = formats.read_mesh(write(tmp_path, MAIN.replace("   3, 4", "   3, 4, 5, 5, 5, 5, 5")))
    assert mesh.cells[0].nodes.tolist() == [[0, 1, 2, 3]]


def test_numbers_beyond_an_elements_nodes_are_passed_over_as_ccx_does(tmp_path):
    (tmp_path / "bar.inp").write_text(ccx.bar(cells=2).replace("6, 7, 8\n", "6, 7, 8, 9, 10\n", 1))
    mesh = formats.read_mesh(tmp_path / "bar.inp")
    assert mesh.node_id[mesh.cells[0].nodes].tolist() == [list(range(1, 9)), list(range(5, 13))]
