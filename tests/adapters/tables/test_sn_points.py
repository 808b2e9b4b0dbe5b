"""Tables of S-N points: their columns, units and measure, their mean stress, and the marks of run-outs."""

import pytest

import fe_fatigue as ff
from fe_fatigue.adapters import tables

POINTS = "300,10000\n200,250000\n150,2000000\n"
OTHER_POINTS = "300,10000\n250,50000\n200,300000\n"


def read_points(path):
    return tables.read_sn_points(path, None)


def severities(points):
    """Whether each finding on the points is severe, by its code."""
    return {finding.code: finding.severe for finding in points.warnings}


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


def test_columns_of_units(saved):
    points = read_points(saved("Sa,Unit,Life,Life unit\n40,ksi,10,kcycles\n30,ksi,200,kcycles\n"))
    assert (points.unit, points.cycles.tolist()) == ("ksi", [1e4, 2e5])


@pytest.mark.parametrize(
    ("line", "is_severe"),
    [
        ("Stress ratio 0.1", False),
        ("Tested at R = 0.1", False),
        ("Pulsating tension", False),
        ("Mean stress = 100 MPa", False),
        ("Mean stress: -100 MPa", True),
        ("Mean stress = 0", None),
        ("Stress ratio: -1", None),
        ("Notch R = 2.5 mm", None),
    ],
)
def test_a_mean_stress_above_or_below_the_points(saved, line, is_severe):
    for text in (f"{line}\nSa (MPa),N\n{OTHER_POINTS}", f"Sa (MPa),N\n{OTHER_POINTS}{line}\n"):
        assert severities(read_points(saved(text))).get("curve-not-reversed") == is_severe


@pytest.mark.parametrize(("peaks", "is_severe"), [((300, 200), None), ((667, 444), False), ((200, 100), True)])
def test_a_mean_stress_from_the_maximum(saved, peaks, is_severe):
    text = "Sa (MPa),Smax (MPa),N\n300,{},1e4\n200,{},3e5\n".format(*peaks)
    assert severities(read_points(saved(text))).get("curve-not-reversed") == is_severe


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Sa (MPa),Smax (MPa),N\n300,300,1e4\n250,500,5e4\n200,250,3e5\n", "changes"),
        *((f"Sa (MPa),N,{name}\n300,1e4,0\n200,3e5,100\n", "changes") for name in ("MeanStress", "Rratio", "T (°C)")),
        (f"PeakStress (MPa),N\n{OTHER_POINTS}", "extreme"),
        (f"S (MPa),N\n{OTHER_POINTS}S is the maximum stress\n", "extreme"),
        (f"Sa (MPa),Billion cycles\n{OTHER_POINTS}", "multiplier"),
        (f"Sa (MPa),Gigacycles\n{OTHER_POINTS}", "unclear"),
        (f"Sa (MPa),N\n{OTHER_POINTS}# run-outs:\n120,12345678\n", "heads some rows"),
        ("Sa (MPa),N,Failed\n300,1e4,x\n200,3e5,x\n120,12345678,\n", "is empty"),
        ("Sa (MPa),N,Note\n300,1e4,\n200,3e5,stopped at a 2 mm crack\n", "whether the specimen failed"),
    ],
)
def test_points_that_are_refused(saved, text, cause):
    with pytest.raises(ff.InputError, match=cause):
        read_points(saved(text))


@pytest.mark.parametrize("heading", ["Doppelamplitude", "2 x stress amplitude", "Spp", "Étendue de contrainte"])
def test_other_names_of_a_range(saved, heading):
    assert read_points(saved(f"{heading} (MPa),N\n{OTHER_POINTS}")).measure == "range"


@pytest.mark.parametrize(
    ("heading", "failed", "survived"),
    [("IsFailure", 1, 0), ("Note", "", "NF"), ("Note", "", "stopped without failure")],
)
def test_other_marks_of_a_runout(saved, heading, failed, survived):
    text = f"Sa (MPa),N,{heading}\n300,1e4,{failed}\n200,3e5,{failed}\n120,12345678,{survived}\n"
    assert read_points(saved(text)).runouts.tolist() == [False, False, True]


def test_shear_is_named(saved):
    assert severities(read_points(saved(f"Shear stress amplitude (MPa),N\n{OTHER_POINTS}"))) == {"curve-of-shear": True}
