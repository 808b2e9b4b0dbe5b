"""Where the participation factors come from. The cube stands on its nodes 1 to 4."""

import numpy as np
import pytest
from support.nastran.files import (
    printed_eigenvalues,
    printed_factors,
    punch_shapes,
    punch_stress,
    write_h5,
    write_punch,
)
from support.nastran.model import NODES, deck_text, sample
from support.nastran.op2 import op2_file

import fe_fatigue as ff
from fe_fatigue.formats import describe

NATURAL = np.array([50.0, 120.0, 400.0])
EIGENVALUE = (2 * np.pi * NATURAL) ** 2
MASS = np.array([0.01, 4.0, 9.0])
#: Each node's share of the mass-normalised modes' factors, as [mode, node, 6].
SHARES = np.random.default_rng(2).normal(size=(3, 8, 6)) * (np.arange(8) < 4)[:, None]
FACTORS = SHARES.sum(axis=1).T
REACTIONS = -SHARES * EIGENVALUE[:, None, None]
MODAL = {"units": "mm-t-s", "damping": 0.02, "kind": "modal"}
SPC1 = ("GEOM4", (5481, 58, 12), [1, 123456, 1, 1, 2, 1, 123, 0, 3, 4, -1])


def write_op2(
    folder, reactions=REACTIONS, cards=(SPC1,), mass=(1.0, 1.0, 1.0), matrix=None, lowest=None, motion=1.0, **geometry
):
    scale = np.sqrt(mass)
    eigenvalue = EIGENVALUE if lowest is None else np.array([lowest, *EIGENVALUE[1:]])
    with op2_file(folder / "a.op2") as file:
        file.geometry(**geometry)
        for table, key, words in cards:
            file.table(table, [file.card(key, words, 1)])
        file.eigenvalues(eigenvalue, mass)
        if matrix is not None:
            file.matrix("MPFACS", matrix / scale)
        if reactions is not None:
            file.shapes(eigenvalue, reactions * scale[:, None, None], "OQG1")
        file.shapes(eigenvalue, np.ones((3, 8, 6)) * motion)
        file.stress("modal", sample(3, "real"), eigenvalue)
    return folder / "a.op2"


def write_pch(folder, reactions=REACTIONS, more=()):
    lines = punch_shapes(EIGENVALUE, reactions, "$SPCF") + punch_stress("modal", sample(3, "real"), EIGENVALUE)
    return write_punch(folder / "a.pch", [*more, *lines])


def write_deck(folder, bulk="SPC1,1,123456,1,THRU,4\nEIGRL,1,,,3", case="", solution="103"):
    pytest.importorskip("pyNastran")
    (folder / "a.bdf").write_text(deck_text(case=case, bulk=bulk).replace("SOL 111", f"SOL {solution}"))
    return folder / "a.bdf"


def codes(model):
    return {w.code: w.severe for w in model.warnings if w.code != "end-unchecked"}


def assert_factors(model, findings=None):
    np.testing.assert_allclose(-model.response.modal_force[:3] / 9806.65, FACTORS[:3], atol=1e-5)
    assert codes(model) == (findings or {})


@pytest.mark.parametrize("mass", [np.ones(3), MASS])
def test_spc_forces_in_an_op2_file(tmp_path, mass):
    path = write_op2(tmp_path, mass=mass)
    assert_factors(ff.read(path, **MODAL))
    assert describe(path).contents[0].needs == ("units", "damping")


def test_spc_forces_in_hdf5_and_punch(tmp_path):
    assert_factors(
        ff.read(write_h5(tmp_path / "a.h5", "modal", sample(3, "real"), EIGENVALUE, reactions=REACTIONS), **MODAL)
    )
    path = write_pch(tmp_path, REACTIONS[:, :4])
    assert_factors(ff.read(path, **MODAL), {"normalisation-assumed": True, "reactions-unchecked": True})
    assert_factors(ff.read(path, **MODAL, mesh=write_deck(tmp_path)))


def test_a_punch_file_takes_its_generalised_masses_from_the_log(tmp_path):
    path = write_pch(tmp_path, REACTIONS * np.sqrt(MASS)[:, None, None])
    deck = write_deck(tmp_path, "SPC1,1,123,1,2,3,4\nEIGRL,1,,,3,,,,MAX")
    with pytest.raises(ff.InputError, match="not mass-normalised"):
        ff.read(path, **MODAL, mesh=deck)
    (tmp_path / "a.f06").write_text(printed_eigenvalues(EIGENVALUE, MASS))
    assert_factors(ff.read(path, **MODAL, mesh=deck))


def test_spc_forces_are_turned_into_the_basic_system(tmp_path):
    """The cylinder's axis runs along z through (-1, -1)."""
    cylinder = ((2001, 20, 9), [5, 2, 2, 0, -1.0, -1.0, 0.0, -1.0, -1.0, 1.0, 0.0, -1.0, 0.0])
    x, y, _ = np.array(list(NODES.values())).T + 1
    local = REACTIONS.copy()
    turned = (local[..., 0] + 1j * local[..., 1]) * np.exp(-1j * np.arctan2(y, x))
    local[..., 0], local[..., 1] = turned.real, turned.imag
    path = write_op2(tmp_path, local, output=5, systems=[cylinder])
    assert_factors(ff.read(path, **MODAL))
    assert_factors(ff.read(path, **MODAL, mesh=ff.read(path, **MODAL).mesh))


@pytest.mark.parametrize(
    "card", [SPC1, ("GEOM4", (5501, 55, 16), [w for n in range(4) for w in (1, n + 1, 123, 0, 0)])]
)
def test_a_set_must_hold_all_supports(tmp_path, card):
    assert_factors(ff.read(write_op2(tmp_path, REACTIONS[:, :4], [card]), **MODAL))
    with pytest.raises(ff.InputError, match="not given for the fixed node 4"):
        ff.read(write_op2(tmp_path, REACTIONS[:, :3], [card]), **MODAL)
    assert_factors(ff.read(write_op2(tmp_path, REACTIONS[:, :4], []), **MODAL), {"reactions-unchecked": True})


def test_a_punch_file_may_leave_out_rows_of_zeros(tmp_path):
    path = write_pch(tmp_path, REACTIONS[:, :4])
    bulk = "SPC1,1,123,1,THRU,4\nSPC,1,8,2\nEIGRL,1,,,3"
    assert_factors(ff.read(path, **MODAL, mesh=write_deck(tmp_path, bulk, "SPCFORCES(PUNCH) = ALL")))
    with pytest.raises(ff.InputError, match="fixed node 8"):
        ff.read(path, **MODAL, mesh=write_deck(tmp_path, bulk, "SPCFORCES(PUNCH) = 5"))


@pytest.mark.parametrize(
    ("card", "line", "cause"),
    [
        (("GEOM2", (701, 7, 74), [9, 1e3, 7, 0, 3, 0, 0.0, 0.0]), "CELAS2,9,1.+3,7,3", "springs to ground"),
        (("GEOM2", (2608, 26, 60), [9, 1, 7, *[0] * 11]), "CBUSH,9,1,7,,,,,0", "springs to ground"),
        (("GEOM4", (5601, 56, 14), [1, 123]), "SUPORT,1,123", "SUPORT"),
        (("GEOM1", (827, 8, 625), [1, *range(1, 7)]), "SELOC,1,1,2,3,4,5,6", "moved or mirrored"),
        (("GEOM2", (701, 7, 74), [9, 1e3, 7, 8, 3, 3, 0.0, 0.0]), "CELAS2,9,1.+3,7,3,8,3", None),
        (("GEOM2", (701, 7, 74), [9, 1e3, 7, 0, 5, 0, 0.0, 0.0]), "CELAS2,9,1.+3,7,5", None),
    ],
)
@pytest.mark.parametrize("by_deck", [False, True])
def test_what_holds_the_model_besides_spcs(tmp_path, card, line, cause, by_deck):
    mesh = write_deck(tmp_path, f"SPC1,1,123,1,THRU,4\n{line}") if by_deck else None
    path = write_op2(tmp_path, cards=[SPC1, card])
    if cause is None:
        assert_factors(ff.read(path, **MODAL, mesh=mesh))
        return
    with pytest.raises(ff.InputError, match=cause):
        ff.read(path, **MODAL, mesh=mesh)
    assert "participation" in describe(path).contents[0].needs
    assert_factors(ff.read(write_op2(tmp_path, REACTIONS / 2, [SPC1, card], matrix=FACTORS), **MODAL, mesh=mesh))


def test_a_free_model_or_a_large_mass(tmp_path):
    with pytest.raises(ff.InputError, match="large mass"):
        ff.read(write_op2(tmp_path, reactions=0 * REACTIONS), **MODAL)
    assert codes(ff.read(write_op2(tmp_path, lowest=1e-8), **MODAL)) == {"rigid-body-modes": True}
    free_along_x = ff.read(write_op2(tmp_path, REACTIONS * [0, 1, 1, 1, 1, 1]), **MODAL)
    np.testing.assert_array_equal(free_along_x.response.mass_fraction, [0, np.nan, np.nan])


def test_a_support_that_no_card_names(tmp_path):
    model = ff.read(write_op2(tmp_path, cards=[("GEOM4", SPC1[1], [1, 123, 1, 1, 3])]), **MODAL)
    assert codes(model) == {"unintended-supports": True}
    assert model.warnings[0].startswith("Node 4 ")


def test_a_plane_of_symmetry_and_a_roller(tmp_path):
    reactions = REACTIONS.copy()
    everywhere = [("GEOM4", SPC1[1], [1, 3, 1, 1, 8])]
    reactions[:, 4:6, 2] = EIGENVALUE[:, None]
    assert codes(ff.read(write_op2(tmp_path, reactions, everywhere), **MODAL)) == {}
    reactions[:, 6:, 2] = EIGENVALUE[:, None]
    path = write_op2(tmp_path, reactions, everywhere)
    (finding,) = ff.read(path, **MODAL).warnings
    assert (finding.code, finding.severe, "along z is wrong" in finding) == ("symmetry-plane", True, True)
    still = np.where(np.arange(8) < 4, 1, 0.02)[:, None]  # as a bolted base on a frictionless face
    assert codes(ff.read(write_op2(tmp_path, reactions, everywhere, motion=still), **MODAL)) == {}


def test_beside_forces_the_result_is_named_for_base_motion(tmp_path):
    path = write_op2(tmp_path)
    forces = {"tip": {"node": 7, "direction": "x"}}
    assert ff.read(path, **MODAL, forces=forces).response.channels == ("tip",)
    both = ff.read(path, **MODAL, forces=forces, participation=path)
    assert both.response.channels == ("x", "y", "z", "tip")
    assert_factors(both)


@pytest.mark.parametrize("split", [False, True])
def test_the_log_s_own_table(tmp_path, split):
    path = write_op2(tmp_path, None, mass=MASS)
    log = tmp_path / "a.f06"
    text = printed_factors(NATURAL, FACTORS / np.sqrt(MASS), split)
    log.write_text(text + printed_factors(2 * NATURAL, FACTORS, split), newline="\r\n")
    assert_factors(ff.read(path, **MODAL))
    assert describe(path).contents[0].channels == ("x", "y", "z")
    assert log in ff.read(path, **MODAL).sources
    assert_factors(ff.read(path, **MODAL, participation=log.rename(tmp_path / "other.f06")))
    for wrong in (printed_factors(1.001 * NATURAL, FACTORS, split), text[: text.index("4.000000E+02") + 40]):
        log.write_text(wrong)
        with pytest.raises(ff.InputError, match="cut off, or from another run"):
            ff.read(path, **MODAL)


def test_two_sources_are_compared(tmp_path):
    differs = {"participation-differs": True}
    flipped = FACTORS * [1, -1, 1]
    assert_factors(ff.read(write_op2(tmp_path, 1.02 * REACTIONS, matrix=FACTORS), **MODAL))
    rough = ff.read(write_op2(tmp_path, 1.2 * REACTIONS, matrix=FACTORS), **MODAL)
    assert_factors(rough, {"participation-differs": False})
    assert_factors(ff.read(write_op2(tmp_path, 1.3 * REACTIONS, matrix=FACTORS), **MODAL), differs)
    path = write_op2(tmp_path)
    assert codes(ff.read(path, **MODAL, participation={"z": flipped[2]})) == differs
    (tmp_path / "a.f06").write_text(printed_factors(NATURAL, flipped))
    assert_factors(ff.read(path, **MODAL), differs)
    (tmp_path / "a.f06").write_text(printed_factors(NATURAL, FACTORS))
    assert_factors(ff.read(write_op2(tmp_path, 0.95 * REACTIONS), **MODAL), {"participation-differs": False})
    assert_factors(ff.read(write_pch(tmp_path), **MODAL))


@pytest.mark.parametrize(("scaling", "factors"), [("mass", FACTORS[:3]), ("run", FACTORS[:3] / np.sqrt(MASS))])
def test_a_table_needs_a_stated_or_checkable_normalisation(tmp_path, scaling, factors):
    table = tmp_path / "factors.csv"
    rows = "Mode,X,Y,Z\n" + "".join(f"{i + 1},{x},{y},{z}\n" for i, (x, y, z) in enumerate(factors.T))
    table.write_text(rows)
    assert_factors(ff.read(write_op2(tmp_path, mass=MASS), **MODAL, participation=table))
    path = write_op2(tmp_path, None, mass=MASS)
    with pytest.raises(ff.InputError, match="does not say which scaling"):
        ff.read(path, **MODAL, participation=table)
    table.write_text(f"# normalisation: {scaling}\n{rows}")
    assert_factors(ff.read(path, **MODAL, participation=table))


def test_a_mapping_is_for_the_run_s_own_scaling(tmp_path):
    given = dict(zip("xyz", FACTORS[:3] / np.sqrt(MASS), strict=True))
    model = ff.read(write_op2(tmp_path, None, mass=MASS), **MODAL, participation=given)
    assert_factors(model, {"participation-scaling": False})


def test_buckling_modes_in_a_punch_file(tmp_path):
    path = write_pch(tmp_path, more=punch_stress("static", sample(1, "real"), subcase=2))
    assert codes(ff.read(path, **MODAL))["modes-may-be-buckling"]
    assert_factors(ff.read(path, **MODAL, mesh=write_deck(tmp_path)))
    with pytest.raises(ff.InputError, match="buckling modes"):
        ff.read(path, **MODAL, mesh=write_deck(tmp_path, solution="SEBUCKL"))
    with pytest.raises(ff.InputError, match="add up to zero"):
        ff.read(write_pch(tmp_path, REACTIONS[:, :4] - REACTIONS[:, :4].mean(axis=1, keepdims=True)), **MODAL)
    (tmp_path / "a.f06").write_text("0\n     SOL 105     \n     CEND\n")
    with pytest.raises(ff.InputError, match="these are buckling modes"):
        ff.read(path, **MODAL)
