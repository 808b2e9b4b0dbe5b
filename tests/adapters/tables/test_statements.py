"""What a table states away from the usual place: in a footer, a column of its own, or words that run together."""

import pytest

import fe_fatigue as ff
from fe_fatigue.formats import tables

ROWS = "20,0.01\n80,0.04\n350,0.04\n2000,0.007\n"
POINTS = "300,10000\n250,50000\n200,300000\n"
SPECTRA = "50,0,0\n100,12,3\n150,0,0\n"


def codes(thing):
    return {finding.code: finding.severe for finding in thing.warnings}


def points(path):
    return tables().read_sn_points(path, None)


def test_columns_of_units(saved):
    rows = "".join(f"{f},kHz,{level},(m/s^2)^2/Hz\n" for f, level in [(0.02, 1), (2, 4)])
    path = saved(f"Frequency,Unit,PSD,Unit\n{rows}")
    psd = ff.PSD.read(path)
    assert (psd.frequency.tolist(), psd.unit) == ([20, 2000], "(m/s^2)^2/Hz")
    with pytest.raises(ff.InputError, match="g\\^2/Hz was given"):
        ff.PSD.read(path, "g^2/Hz")
    read = points(saved("Sa,Unit,Life,Life unit\n40,ksi,10,kcycles\n30,ksi,200,kcycles\n"))
    assert (read.unit, read.cycles.tolist()) == ("ksi", [1e4, 2e5])


@pytest.mark.parametrize(
    "text",
    [
        *(f"{heading},g^2/Hz\n{ROWS}" for heading in ("Kreisfrequenz (1/s)", "omega [1/s]", "w", "Frequency ratio")),
        *(f"{heading},g^2/Hz\n{ROWS}" for heading in ("Speed", "Band number", "Spatial frequency")),
        *(f"Hz,{heading}\n{ROWS}" for heading in ("PSD (g^2/Hz) E-3", "PSD/2 (g^2/Hz)", "PSD x 2 (g^2/Hz)")),
        *(f"Hz,{heading}\n{ROWS}" for heading in ("in-lbf^2/Hz", "N mm^2/Hz", "Im (g^2/Hz)")),
        f"f,g^2/Hz\n{ROWS}Frequencies in kHz\n",
        f"For qualification add 6 dB\nHz,g^2/Hz\n{ROWS}",
    ],
)
def test_a_load_that_is_not_what_it_seems(saved, text):
    with pytest.raises(ff.InputError, match=r"unclear|is not one|multiplier|unit of a PSD|to be changed"):
        ff.PSD.read(saved(text))


@pytest.mark.parametrize(("heading", "last"), [("freqRadPerSec,G's^2/Hz", 318.30989), ("FreqkHz,g^2/Hz", 2e6)])
def test_words_that_run_together(saved, heading, last):
    psd = ff.PSD.read(saved(f"{heading}\n{ROWS}"))
    assert (psd.frequency[-1], psd.unit) == (pytest.approx(last), "g^2/Hz")


@pytest.mark.parametrize(
    ("unit", "footer", "differs"),
    [
        ("(m/s^2)^2/Hz", "Overall 6.06 Grms", True),
        ("(m/s^2)^2/Hz", "Overall 0.618 Grms", False),
        ("(m/s^2)^2/Hz", "Overall 6.06 m/s^2", False),
        ("g^2/Hz", "RMS acceleration = 12.1 g", True),
    ],
)
def test_an_overall_level_in_g_shows_a_wrong_unit(saved, unit, footer, differs):
    assert bool(ff.PSD.read(saved(f"Hz,{unit}\n{ROWS}{footer}\n")).warnings) == differs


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
    for text in (f"{line}\nSa (MPa),N\n{POINTS}", f"Sa (MPa),N\n{POINTS}{line}\n"):
        assert codes(points(saved(text))).get("curve-not-reversed") == is_severe


@pytest.mark.parametrize(("peaks", "is_severe"), [((300, 200), None), ((667, 444), False), ((200, 100), True)])
def test_a_mean_stress_from_the_maximum(saved, peaks, is_severe):
    text = "Sa (MPa),Smax (MPa),N\n300,{},1e4\n200,{},3e5\n".format(*peaks)
    assert codes(points(saved(text))).get("curve-not-reversed") == is_severe


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Sa (MPa),Smax (MPa),N\n300,300,1e4\n250,500,5e4\n200,250,3e5\n", "changes"),
        *((f"Sa (MPa),N,{name}\n300,1e4,0\n200,3e5,100\n", "changes") for name in ("MeanStress", "Rratio", "T (°C)")),
        (f"PeakStress (MPa),N\n{POINTS}", "extreme"),
        (f"S (MPa),N\n{POINTS}S is the maximum stress\n", "extreme"),
        (f"Sa (MPa),Billion cycles\n{POINTS}", "multiplier"),
        (f"Sa (MPa),Gigacycles\n{POINTS}", "unclear"),
        (f"Sa (MPa),N\n{POINTS}# run-outs:\n120,12345678\n", "heads some rows"),
        ("Sa (MPa),N,Failed\n300,1e4,x\n200,3e5,x\n120,12345678,\n", "is empty"),
        ("Sa (MPa),N,Note\n300,1e4,\n200,3e5,stopped at a 2 mm crack\n", "whether the specimen failed"),
    ],
)
def test_points_that_are_refused(saved, text, cause):
    with pytest.raises(ff.InputError, match=cause):
        points(saved(text))


@pytest.mark.parametrize("heading", ["Doppelamplitude", "2 x stress amplitude", "Spp", "Étendue de contrainte"])
def test_other_names_of_a_range(saved, heading):
    assert points(saved(f"{heading} (MPa),N\n{POINTS}")).measure == "range"


@pytest.mark.parametrize(
    ("heading", "failed", "survived"),
    [("IsFailure", 1, 0), ("Note", "", "NF"), ("Note", "", "stopped without failure")],
)
def test_other_marks_of_a_runout(saved, heading, failed, survived):
    text = f"Sa (MPa),N,{heading}\n300,1e4,{failed}\n200,3e5,{failed}\n120,12345678,{survived}\n"
    assert points(saved(text)).runouts.tolist() == [False, False, True]


def test_shear_is_named(saved):
    assert codes(points(saved(f"Shear stress amplitude (MPa),N\n{POINTS}"))) == {"curve-of-shear": True}
    model = ff.read(saved(f"Hz,Node 1 SXY (MPa^2/Hz),Node 2 SXY (MPa^2/Hz)\n{SPECTRA}"))
    assert codes(model) == {"shear-on-normal-curve": True}
    assert not ff.read(saved(f"Hz,Node 1 shear web (MPa^2/Hz),Node 2 SX (MPa^2/Hz)\n{SPECTRA}")).warnings


@pytest.mark.parametrize("heading", ["Input PSD", "Node 2 accel", "Node 2 strain"])
def test_another_quantity_does_not_take_the_unit_of_the_stress_beside_it(saved, heading):
    with pytest.raises(ff.InputError, match="does not seem to be a stress"):
        ff.read(saved(f"Hz,Node 1 (MPa^2/Hz),{heading}\n{SPECTRA}"))
