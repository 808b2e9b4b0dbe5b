"""Tables of stress PSDs: their ids and units, and how they are told from other text files."""

import numpy as np
import pytest

import fe_fatigue as ff
from fe_fatigue import formats
from fe_fatigue.adapters import tables

STRESS = "10,1.5,0\n20,2.5,4e-3\n30,0.5,1.234\n"
SPECTRA = "50,0,0\n100,12,3\n150,0,0\n"


@pytest.mark.parametrize(
    ("header", "units", "unit", "nodes", "elements"),
    [
        ("Hz,Node 101 (MPa²/Hz),Node 7 (MPa²/Hz)\n", None, "MPa", [101, 7], [0, 0]),
        ("Frequency,101,7\nHz,psi^2/Hz,psi^2/Hz\n", "in-lbf-s", "psi", [101, 7], [0, 0]),
        ("Stress PSD in (N/mm2)^2/Hz\nf,E5,element 6 grid 2\n", "mm-t-s", "MPa", [0, 2], [5, 6]),
        (",101,7\n", "m-kg-s", "Pa", [101, 7], [0, 0]),
        ("", "mm-t-s", "MPa", [1, 2], [0, 0]),
    ],
)
def test_stress_psds(saved, header, units, unit, nodes, elements):
    model = ff.read(saved(header + STRESS), units=units)
    assert model.response.frequency.tolist() == [10, 20, 30]
    assert model.response.psd.tolist() == [[1.5, 0], [2.5, 4e-3], [0.5, 1.234]]
    assert (model.response.stress_unit, model.warnings) == (unit, [])
    assert (model.points.node_id.tolist(), model.points.element_id.tolist()) == (nodes, elements)


def test_describing_a_stress_table(saved):
    (content,) = formats.describe(saved("f,a,b\n" + STRESS, "table.txt")).contents
    assert (content.points, content.steps, content.band, content.needs) == (2, 3, (10, 30), ("units",))
    assert formats.describe(saved("f,a (MPa^2/Hz),b (MPa^2/Hz)\n" + STRESS, "table.txt")).units == "stress in MPa"


@pytest.mark.slow
def test_rows_longer_than_the_sample_that_finds_the_format(tmp_path):
    psd = np.random.default_rng(0).random((3, 4000))
    header = "Hz " + " ".join(f"N{i + 5}" for i in range(4000))
    np.savetxt(tmp_path / "wide.txt", np.column_stack([[1, 2, 3], psd]), header=header)
    model = ff.read(tmp_path / "wide.txt", units="mm-t-s")
    assert (model.response.psd == psd).all()
    assert model.points.node_id[-1] == 4004


def test_components_are_not_taken_for_points_in_silence(saved):
    warnings = ff.read(saved("Hz,Sxx,Syy\n" + STRESS), units="mm-t-s").warnings
    assert "not combined" in warnings[0]
    assert "order of the columns" in warnings[1]


@pytest.mark.parametrize(
    ("text", "units", "cause"),
    [
        ("Hz,a,b\n" + STRESS, None, "never guessed"),
        ("Hz,a (Pa^2/Hz),b\n" + STRESS, "mm-t-s", "was given"),
        ("Hz,a (Pa^2/Hz),b (MPa^2/Hz)\n" + STRESS, None, "several units"),
        ("Hz,a (g^2/Hz),b\n" + STRESS, "mm-t-s", "not a stress PSD"),
        ("Hz,a (MPa),b (MPa)\n" + STRESS, "mm-t-s", "unit of a PSD"),
        ("Hz,a,b\n" + STRESS.removesuffix(",1.234\n"), "mm-t-s", r"Line 4: column 3 \('b'\) is empty"),
        ("Node,Hz,PSD\n7,10,1\n7,20,1\n", "mm-t-s", "a column per point"),
        ("Hz,a\n10,1,5\n20,2,5\n", "mm-t-s", "split at a comma"),
    ],
)
def test_stress_tables_in_doubt(saved, text, units, cause):
    with pytest.raises(ff.InputError, match=cause):
        ff.read(saved(text), units=units)


@pytest.mark.parametrize(
    "text",
    [
        "*NODE\n1, 0., 0., 0.\n2, 1., 0., 0.\n3, 1., 1., 0.\n",
        "GRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,1.,1.,0.\n",
        "SUMMARY OF JOB INFORMATION\n STEP INC ATT\n 1 1 1\n 1 2 1\n",
        "The frequency rose in 2 of the 3 tests.\nWe ran 20 of them at 50 Hz.\n",
    ],
)
def test_other_text_is_not_taken(saved, text):
    assert not tables.matches(saved(text, "other.txt"), text.encode())


def test_no_solver_file_is_taken(corpus):
    # The measured lives beside the solvers' files are tables.
    files = [path for path in corpus.rglob("*") if path.is_file() and "sae_keyhole" not in path.parts]
    assert [path.name for path in files if tables.matches(path, path.read_bytes()[:4096])] == []


@pytest.mark.parametrize("heading", ["Input PSD", "Node 2 accel", "Node 2 strain"])
def test_another_quantity_does_not_take_the_unit_of_the_stress_beside_it(saved, heading):
    with pytest.raises(ff.InputError, match="does not seem to be a stress"):
        ff.read(saved(f"Hz,Node 1 (MPa^2/Hz),{heading}\n{SPECTRA}"))


def test_shear_is_named(saved):
    model = ff.read(saved(f"Hz,Node 1 SXY (MPa^2/Hz),Node 2 SXY (MPa^2/Hz)\n{SPECTRA}"))
    assert {finding.code: finding.severe for finding in model.warnings} == {"shear-on-normal-curve": True}
    assert not ff.read(saved(f"Hz,Node 1 shear web (MPa^2/Hz),Node 2 SX (MPa^2/Hz)\n{SPECTRA}")).warnings
