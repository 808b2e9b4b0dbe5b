"""Stress PSDs, S-N points and participation factors."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fe_fatigue as ff
from fe_fatigue import formats
from fe_fatigue.adapters import tables

STRESS = "10,1.5,0\n20,2.5,4e-3\n30,0.5,1.234\n"
POINTS = "300,10000\n200,250000\n150,2000000\n"
FACTORS = "1,130.9,-0.5,0.25,0.125,9\n2,413.9,0.75,-1e-3,2,9\n"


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


@pytest.mark.parametrize(
    ("text", "given", "unit", "measure"),
    [
        ("Stress amplitude (MPa),Cycles\n" + POINTS, None, "MPa", "amplitude"),
        ("Δσ [N/mm²],N\n" + POINTS, None, "N/mm^2", "range"),
        ("Id,Sa,N\n**A**,300,1e4\nB,200,25e4\nC,150,2e6\nTotal,650,2260000\n", "Pa", "Pa", "amplitude"),
        ("Δσ/2,Nf\n" + POINTS, "MPa", "MPa", "amplitude"),
        ("Ftu = 45 ksi\nS,N\n" + POINTS, "MPa", "MPa", None),
        ("Stress range tests, in KSI\nstress,life\n" + POINTS, None, "ksi", "range"),
        ("Stress amplitude (psi) Cycles\n" + POINTS.replace(",", " "), None, "psi", "amplitude"),
        ("N;S_a in MPa\n10.000;300\n250.000;200\n2.000.000;150\n", None, "MPa", "amplitude"),
        ('Sa,Reversals\n300,"20,000"\n200,"500,000"\n150,"4,000,000"\n', "Pa", "Pa", "amplitude"),
        (
            "Specimen,R,Smax,Sa,N,Run-out\nA1,0,600,300,1e4,no\nA2,0,400,200,25e4,\nA3,0,300,150,2e6,0\n",
            "MPa",
            "MPa",
            "amplitude",
        ),
    ],
)
def test_sn_points(saved, text, given, unit, measure):
    stress, cycles, *rest, runouts, _ = tables.read_sn_points(saved(text), given)
    assert not runouts.any()
    assert (stress.tolist(), cycles.tolist(), rest) == ([300, 200, 150], [1e4, 25e4, 2e6], [unit, measure])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (POINTS, "unclear"),
        ("Strain amplitude,N\n" + POINTS, "unclear"),
        ("Max stress,N\n" + POINTS, "extreme"),
        ("S (ksi),N\n" + POINTS, "was given"),
        ("S (bar),N\n" + POINTS, "was given"),
        ("S,log N\n" + POINTS, "logarithm"),
        ("S,Cycles (x1000)\n" + POINTS, "multiplier"),
        ("S\tN\n300\t10.000\n200\t250.000\n", "Line 2.*ambiguous"),
        ('S,N\n300,"10,000"\n200,"250,000"\n', "Line 2.*ambiguous"),
        ("S,N,Note\n300,10,000\n200,250,000\n", "Line 2.*split"),
        ("S,N,R\n300,1e4,-1\n200,1e5,0.1\n", "Line 3.*changes"),
        ("S,N\n300,0\n200,1e5\n", "Line 2.*above zero"),
    ],
)
def test_sn_points_in_doubt(saved, text, cause):
    with pytest.raises(ff.InputError, match=cause):
        tables.read_sn_points(saved(text), "MPa")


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
    modes, factors = tables.read_participation(saved(text))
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
        tables.read_participation(saved(text))
