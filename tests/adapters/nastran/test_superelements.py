"""Superelements that share ids, and that each have subcases for the same modes or loads."""

import numpy as np
import pytest
from support.nastran.model import assert_stress, expected, group
from support.nastran.op2 import op2_file

import fe_fatigue as ff

EIGENVALUE = [1e4, 1e5]
FREQUENCY = [10.0, 20.0]
# What is added to an id of superelement 2 that superelement 1 has too.
PART_2_OFFSET = 200_000_000
MODAL = {"units": "mm-t-s", "damping": 0.02}
FRF_OPTIONS = {"units": "mm-t-s", "unit_load": "1 g"}
# Both parts have an element 1 and the nodes 1 to 4, of which 2 and 3 are the same in both. Their systems 5 differ.
DECK = """SOL 103
CEND
BEGIN BULK
EIGRL,1,,,2
RANDPS,7,1,1,2.
RANDPS,7,3,3,2.
BEGIN SUPER=1
CORD2R,5,,0.,0.,0.,0.,0.,1.
,1.,0.,0.
GRID,1,5,0.,0.,0.
GRID,2,5,1.,0.,0.
GRID,3,5,1.,1.,0.
GRID,4,5,0.,1.,0.
CQUAD4,1,1,1,2,3,4
PSHELL,1,7
BEGIN SUPER=2
CORD2R,5,,1.,0.,0.,1.,0.,1.
,1.,1.,0.
GRID,1,5,0.,-1.,0.,5,123
GRID,2,5,0.,0.,0.
GRID,3,5,1.,0.,0.
GRID,4,5,1.,-1.,0.
CQUAD4,1,1,1,2,3,4
PSHELL,1,8
ENDDATA
"""


def part(number, form, element=1, nodes=(1, 2, 3, 4)):
    return group(144, {element: list(nodes)}, 2, form, seed=number)


@pytest.fixture
def deck(tmp_path):
    pytest.importorskip("pyNastran")
    (tmp_path / "a.bdf").write_text(DECK)
    return tmp_path / "a.bdf"


def write_modes(path, subcases, second=EIGENVALUE, **framing):
    """Node 1 of part 2 is held along the first axis of its system, which is y."""
    with op2_file(path, **framing) as file:
        file.eigenvalues(EIGENVALUE, np.ones(2))
        for file.superelement, subcase, eigenvalue in zip((1, 2), subcases, (EIGENVALUE, second), strict=True):
            file.stress("modal", [part(file.superelement, "real")], eigenvalue, subcase=subcase)
            file.shapes(eigenvalue, np.full((2, 4, 6), float(file.superelement)), subcase=subcase)
        file.shapes(second, -np.multiply.outer(second, np.eye(1, 6)), "OQG1", subcase=subcases[1])
    return path


@pytest.mark.parametrize(("subcases", "word"), [((1, 1), 4), ((1, 2), 8)])
def test_parts_with_the_same_ids(tmp_path, deck, subcases, word):
    path = write_modes(tmp_path / "a.op2", subcases, word=word)
    forces = {name: {"node": node, "direction": "z"} for name, node in (("a", 4), ("b", PART_2_OFFSET + 4))}
    model = ff.read(path, **MODAL, mesh=deck, forces=forces, participation=path)
    moved = part(2, "real", PART_2_OFFSET + 1, (PART_2_OFFSET + 1, 2, 3, PART_2_OFFSET + 4))
    assert_stress(model, expected([part(1, "real"), moved], "real"))
    assert [w.code for w in model.warnings] == ["ids-renumbered"]
    np.testing.assert_allclose(model.response.modal_force[:, 0], [0, -9806.65, 0, 1, 2], atol=1e-3)
    np.testing.assert_allclose(model.mesh.coordinates[-2:], [(2, 0, 0), (2, 1, 0)], atol=1e-12)
    assert model.mesh.per_cell("material_id").tolist() == [7, 8]
    assert model.mesh.element_sets["SUPERELEMENT 2"].tolist() == [PART_2_OFFSET + 1]

    moved = part(2, "real", PART_2_OFFSET + 1, PART_2_OFFSET + np.arange(1, 5))
    assert_stress(ff.read(path, **MODAL), expected([part(1, "real"), moved], "real"))
    with pytest.raises(ff.InputError, match="Several superelements have a node 4"):
        ff.read(path, **MODAL, forces={"a": forces["a"]})


def test_parts_with_modes_of_their_own(tmp_path):
    with pytest.raises(ff.InputError, match="their own modes"):
        ff.read(write_modes(tmp_path / "a.op2", (1, 1), [2e4, 3e5]), **MODAL)
    path = write_modes(tmp_path / "a.op2", (1, 2), [2e4, 3e5])
    (finding,) = ff.read(path, **MODAL, layout={"subcase": 1}, participation={"z": [1, 1]}).warnings
    assert finding.severe and finding.startswith("1 elements of superelement 2 have no stress")


def test_loads_are_joined_in_order(tmp_path, deck):
    with op2_file(tmp_path / "a.op2") as file:
        for file.superelement, subcase in ((1, 1), (1, 2), (2, 3), (2, 4)):
            file.stress("frequency-response", [part(subcase, "complex")], FREQUENCY, subcase=subcase)
    model = ff.read(tmp_path / "a.op2", **FRF_OPTIONS, mesh=deck)
    assert model.response.channels == ("1", "2")
    moved = part(4, "complex", PART_2_OFFSET + 1, (PART_2_OFFSET + 1, 2, 3, PART_2_OFFSET + 4))
    assert_stress(model, expected([part(2, "complex"), moved], "complex"), table=1)
    assert "3 with 1, 4 with 2" in model.warnings[0]
    assert model.events[0].loads["1"]([15]) == pytest.approx(2)
