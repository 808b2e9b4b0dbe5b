import pytest

import fe_fatigue as ff
from fe_fatigue.formats import tables

ROWS = "Mode,X,Z\n1,0.5,-0.25\n2,0.125,2.5\n"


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
