"""Tables of participation factors: their columns and normalisation, and the refusal of effective masses."""

import pytest
from numpy.testing import assert_allclose

import fe_fatigue as ff
from fe_fatigue.formats import tables

ROWS = "Mode,X,Z\n1,0.5,-0.25\n2,0.125,2.5\n"
FACTORS = "1,130.9,-0.5,0.25,0.125,9\n2,413.9,0.75,-1e-3,2,9\n"


@pytest.mark.parametrize(
    ("line", "scaling"),
    [
        ("", None),
        ("MODAL PARTICIPATION FACTORS", None),
        ("# not mass-normalised", None),
        ("# normalisation: mass", "mass"),
        ("Factors of mass normalized modes", "mass"),
        ("$ NORM = MASS", "mass"),
        ("# normalisation: run", "run"),
        ("# NORM=MAX", "run"),
    ],
)
def test_a_stated_normalisation(tmp_path, line, scaling):
    path = tmp_path / "factors.csv"
    for text in (f"{line}\n{ROWS}", f"{ROWS}{line}\n"):
        path.write_text(text)
        assert tables().participation_scaling(path) == scaling
        assert tables().read_participation(path)[1]["z"].tolist() == [-0.25, 2.5]


def test_two_normalisations(tmp_path):
    path = tmp_path / "factors.csv"
    path.write_text(f"# NORM = MAX\n# mass-normalised\n{ROWS}")
    with pytest.raises(ff.InputError, match="two normalisations"):
        tables().participation_scaling(path)


@pytest.mark.parametrize("listed", [(12.34, 450.2), (12, 450), (77.53, 2828.7)])
def test_frequencies_are_held_against_the_run(tmp_path, listed):
    path = tmp_path / "factors.csv"
    path.write_text("Mode,Frequency,X\n1,{},0.5\n2,{},-1\n3,9999,2\n".format(*listed))
    assert tables().read_participation(path, {1: 12.34, 2: 450.2})[1]["x"].tolist() == [0.5, -1, 2]
    with pytest.raises(ff.InputError, match=r"Line 3.*this run's table"):
        tables().read_participation(path, {1: 12.34, 2: 461.0})


def test_factors_that_are_all_positive(tmp_path):
    path = tmp_path / "factors.csv"
    path.write_text("# signed\nMode,X\n" + "".join(f"{mode},0.5\n" for mode in range(1, 21)))
    assert len(tables().read_participation(path)[0]) == 20


@pytest.mark.parametrize(
    "text",
    [
        "Mode,Frequency (Hz),X,Y,Z,RX\n" + FACTORS + "Total,,1,1,1,1\n",
        "MODAL PARTICIPATION FACTORS\nMODE FREQUENCY T1 T2 T3 R1\nNO.\n" + FACTORS.replace(",", "  "),
        "MODE NO.  FREQ  X-COMPONENT  Y-COMPONENT  Z-COMPONENT  X-ROTATION\n" + FACTORS.replace(",", " "),
        "Mode,Hz,X (kg^0.5),Y [sqrt(kg)],Z (-),RX\n" + FACTORS,
        "mode;f;gamma_x;gamma_y;gamma_z;mass_x\n" + FACTORS.replace(",", ";").replace(".", ","),
    ],
)
def test_participation(saved, text):
    modes, factors = tables().read_participation(saved(text))
    assert (modes.tolist(), list(factors)) == ([1, 2], ["x", "y", "z"])
    assert_allclose(list(factors.values()), [[-0.5, 0.75], [0.25, -1e-3], [0.125, 2]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FACTORS, "headed 'Mode'"),
        ("Mode,Effective mass X\n1,0.5\n2,0.1\n", "lack the sign"),
        ("MODAL EFFECTIVE MASS\nMode,T1\n1,0.5\n2,0.1\n", "with their signs"),
        ("Mode,X Direction [tonne]\n1,0.5\n2,0.1\n", "'tonne' is not understood"),
        ("Modal participating mass ratios\nMode,UX\n1,0.5\n2,0.1\n", "with their signs"),
        ("Mode,|X|,abs Y\n1,0.5,1\n2,0.1,1\n", "with their signs"),
        ("Mode,X,Y,Z\n" + "".join(f"{n},0.5,0.1,2\n" for n in range(1, 5)), "'# signed'"),
        ("Mode,X (x1000)\n1,0.5\n2,-0.1\n", "multiplier"),
        ("Values x 1000\nMode,X\n1,0.5\n2,-0.1\n", "multiplier"),
        ("Mode,X,T1\n1,0.5,1\n2,0.1,1\n", "Several columns"),
        ("Mode,X\n1,0.5\n1,0.1\n", "Line 3.*second time"),
        ("Mode,X\n1.5,0.5\n2,0.1\n", "Line 2.*whole"),
    ],
)
def test_participation_in_doubt(saved, text, cause):
    with pytest.raises(ff.InputError, match=cause):
        tables().read_participation(saved(text))
