"""Tables of load PSDs: breakpoints and specifications, in the forms and encodings that people save."""

import math

import openpyxl
import pytest
from numpy.testing import assert_allclose

import fe_fatigue as ff
from fe_fatigue.adapters.tables import decode

FREQUENCY, VALUE = [20, 80, 350, 2000], [0.01, 0.04, 0.04, 0.007]
HEADER = "Frequency (Hz),PSD (g^2/Hz)\n"
ROWS = "20,0.01\n80,0.04\n350,0.04\n2000,0.007\n"
GERMAN = ROWS.replace(",", ";").replace(".", ",")
SPACED = ROWS.replace(",", "   ")


@pytest.fixture
def read(tmp_path):
    def read(text, unit=None, encoding="utf-8", **options):
        (tmp_path / "psd.csv").write_bytes(text.encode(encoding))
        return ff.PSD.read(tmp_path / "psd.csv", unit, **options)

    return read


@pytest.fixture
def workbook(tmp_path):
    def workbook(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "psd.xlsx")
        return tmp_path / "psd.xlsx"

    return workbook


def assert_navmat(psd):
    assert_allclose(psd.frequency, FREQUENCY)
    assert_allclose(psd.value, VALUE)
    assert (psd.unit, psd.warnings) == ("g^2/Hz", [])


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROWS,
        (HEADER + ROWS).replace("\n", "\r"),
        (HEADER + ROWS).replace(",", "\t"),
        (HEADER + ROWS).replace(",", " , "),
        (HEADER + ROWS).replace(",", "\t").replace("20\t", "20\t\t"),
        (HEADER + ROWS).replace("\n", ",,\n,,\n"),
        "sep=;\nFrequenz [Hz];ASD [G²/Hz]\n" + GERMAN,
        "f;g2/Hz\n" + GERMAN.replace("2000", "2.000"),
        "f;g2/Hz\n" + GERMAN.replace("2000", "2\u202f000,0"),
        "f g2/Hz\n" + GERMAN.replace(";", " "),
        HEADER + ROWS.replace("2000", '"2,000"'),
        HEADER + '"20","0,01"\n"80","0,04"\n"350","0,04"\n"2000","0,007"',
        HEADER + "2.0D+01,1E-2\n80.,.04\n+350,4×10⁻²\n2e3,7.0e−3\n",
        "Bracket, run 2\n2024-01-05\n\n" + HEADER + "\n" + ROWS + "\nOverall,6.06\nExported by the controller\n",
        "2024 qualification of 3 axes\nFrequency (Hz) PSD (g^2/Hz)\n-----  -----\n" + SPACED + "6.06 Grms\n",
        "# Hz, g^2/Hz\n" + SPACED.replace("0.01", "0.01  # start, 20 Hz\n% plateau\n# 60 0.5"),
        "Frequency,PSD\nHz,g^2/Hz\n" + ROWS,
        "Units: g**2/Hz\n4\n" + SPACED,
        '"Frequency\n(Hz)","PSD\n(g^2/Hz)"\n' + ROWS,
        HEADER + "2000,0.007\n350,0.04\n80,0.04\n20,0.01\n",
        HEADER + ROWS.replace("350", HEADER + "350"),
        ",freq_hz,psd_g2_hz\n0,20,0.01\n1,80,0.04\n2,350,0.04\n3,2000,0.007\n",
        "Point,PSD (g^2/Hz),Hz\n1,0.01,20\n2,0.04,80\n3,0.04,350\n4,0.007,2000\n",
        "f (kHz),g^2/Hz\n0.02,0.01\n0.08,0.04\n0.35,0.04\n2,0.007\n",
        'Hz,g^2/Hz,Slope (dB/oct),Note\n20,0.01,,"start\n80,0.04,3,a 5 6\n350,0.04,0\n2000,0.007,-3,end"\n',
        "Hz,g^2/Hz,Slope\n20,0.01,+3 dB/oct\n80,0.04,0 dB/oct\n350,0.04,-3 dB/oct\n2000,0.007\n",
        "| Hz | g²/Hz |\n|---|---|\n| 20 | 0.01 |\n| 80 | 0.04 |\n| 350 | 0.04 |\n| 2000 | 0.007 |\n",
        "20 Hz 0.01 g²/Hz\n80 Hz 0.04 g²/Hz\n350 Hz 0.04 g²/Hz\n2000 Hz 0.007 g²/Hz\n",
    ],
)
def test_everyday_forms_give_the_clean_result(read, text):
    assert_navmat(read(text))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"])
def test_encodings(read, encoding):
    text = "Prüfung\r\nFrequenz;g²/Hz\r\n" + GERMAN
    assert decode(text.encode(encoding)) == text.replace("\r", "")
    assert_navmat(read(text, encoding=encoding))


@pytest.mark.parametrize(("header", "encoding"), [("周波数,密度", "cp932"), ("Частота,Плотность", "cp1251")])
def test_other_scripts(read, header, encoding):
    assert_navmat(read(f"{header} (g^2/Hz)\n{ROWS}", encoding=encoding))


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("(m/s2)^2/Hz", "(m/s^2)^2/Hz"),
        ("PSD ((m/s²)²/Hz)", "(m/s^2)^2/Hz"),
        ("ASD [m²/s³]", "(m/s^2)^2/Hz"),
        ("m^2/s^4/Hz", "(m/s^2)^2/Hz"),
        ("PSD(mm/s^2)^2/Hz", "(mm/s^2)^2/Hz"),
        ("Force [N2/Hz]", "N^2/Hz"),
        ("mg²/Hz", "(0.001 g)^2/Hz"),
        ("G^2/HZ", "g^2/Hz"),
        ("(g^2)/Hz", "g^2/Hz"),
        ("g²·Hz⁻¹", "g^2/Hz"),
    ],
)
def test_units_in_the_header(read, heading, unit):
    assert read(f"Hz,{heading}\n{ROWS}").unit == unit
    with pytest.raises(ff.InputError, match="was given"):
        read(f"Hz,{heading}\n{ROWS}", "lbf^2/Hz")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no table"),
        ("f;PSD\n20;1,234\n80;2,345\n", "Line 2: '1,234' is ambiguous"),
        ("f;PSD\n20;1\n2.000;2\n", "Line 3: '2.000' is ambiguous"),
        ("f,(m/s2)^2/Hz\n" + ROWS, "was given"),
        ("Levels in (m/s2)^2/Hz\nf,PSD\n" + ROWS, "was given"),
        ("f,x,y\n20,1,2\n80,1,2\n", "several columns"),
        (HEADER + ROWS.replace("80,0.04", "80,O.04"), "Line 3"),
        (HEADER + ROWS.replace("80,0.04", "80,"), "Line 3"),
        (HEADER + ROWS.replace("80,0.04", "#REF!,0.04"), "Line 3"),
        (HEADER + ROWS.replace("80,0.04", "80,nan"), "Line 3"),
        (HEADER + ROWS.replace("80,0.04", "80,1e999"), "Line 3"),
        (HEADER + ROWS.replace("80,0.04", "80,0,04"), "Line 3"),
        (HEADER + ROWS.replace("20,", "2O,"), "Line 2"),
        (HEADER + ROWS.replace("20,", "about 20,"), "Line 2"),
        (HEADER + ROWS.replace("0.007", "1e308"), "Line 5.*too large"),
        (HEADER + ROWS.replace("20,0.01", "20,"), "Line 2"),
        (HEADER + ROWS.replace("20,0.01", "20;0.01"), "Line 2"),
        (HEADER + ROWS.replace("2000,", ","), "Line 5"),
        (HEADER + ROWS.replace("2000,", "2,000,"), "Line 5"),
        (HEADER + ROWS.replace(",0.007\n", ""), "Line 5"),
        (HEADER + ROWS.replace(".", ","), "Line 2.*split at a comma"),
        (HEADER + ROWS.replace("350", "35"), "Line 4.*out of order"),
        (HEADER + ROWS.replace("0.007", "-3"), "Line 5.*negative"),
        (HEADER + ROWS + "Axis y\n" + ROWS, "Line 6"),
        ("Time (s),Acceleration\n" + ROWS, "column of frequency"),
        ("Hz,Acceleration (g)\n" + ROWS, "unit of a PSD"),
        ("Hz,Level (dB)\n" + ROWS, "unit of a PSD"),
        ("Hz,g/√Hz\n" + ROWS, "not a square per Hz"),
        ("Hz,g^2/(rad/s)\n" + ROWS, "not a square per Hz"),
        ("Hz,PSD (10^-3 g^2/Hz)\n" + ROWS, "multiplier"),
        ("Frequency,PSD\nkHz\n" + ROWS, "unclear"),
        ("Hz,PSD (m2/(s4 Hz))\n" + ROWS, "unit of a PSD"),
        ("Hz,Two-sided PSD\n" + ROWS, "two-sided"),
        ("In 1e-3 g2/Hz\nf,PSD\n" + ROWS, "multiplier"),
        ("omega,PSD\n" + ROWS, "unclear"),
        ("Frequency in kHz\n" + ROWS, "unclear"),
        ("Frequency,20,80,350\nPSD,0.01,0.04,0.04\n", "along a row"),
    ],
)
def test_doubt_is_refused_by_place_and_cause(read, text, cause):
    with pytest.raises(ff.InputError, match=rf"psd\.csv: .*{cause}"):
        read(text, "g^2/Hz")


def test_a_unit_is_never_guessed(read, tmp_path):
    assert_navmat(read(ROWS, "g^2/Hz"))
    with pytest.raises(ff.InputError, match="never guessed"):
        read(ROWS)
    with pytest.raises(ff.InputError, match=r"absent\.csv: cannot be read"):
        ff.PSD.read(tmp_path / "absent.csv")


def test_a_column_is_picked_by_heading_or_number(read):
    text = "Hz,X axis (g2/Hz),Y axis (N2/Hz)\n20,1,2\n80,3,4\n"
    for column in ("y", "Y axis (N2/Hz)", 3):
        psd = read(text, column=column)
        assert (psd.value.tolist(), psd.unit) == ([2, 4], "N^2/Hz")
    for column in ("axis", "q", 1, 4):
        with pytest.raises(ff.InputError, match="must pick one"):
            read(text, column=column)


def test_doubtful_lines_warn(read):
    assert "states 14.1 g RMS" in read(HEADER + ROWS + "Overall,14.1 Grms\n").warnings[0]
    assert "Line 5" in read(SPACED + "3000 see the note\n", "g^2/Hz").warnings[0]
    assert "Line 6" in read(HEADER + ROWS + "max,0.007\n").warnings[0]


def test_workbooks(workbook):
    rows = [[None, "Bracket"], [], [None, "Hz", "g²/Hz"], [None, 20, 0.01, None, "Grms", 6.06]]
    rows += [[None, "80", "0,04"], [None, 350.0, 0.04], [None, 2000, 0.007]]
    assert_navmat(ff.PSD.read(workbook(Notes=[["Read me"]], Z=rows)))
    assert_navmat(ff.PSD.read(workbook(Z=[[line] for line in (HEADER + ROWS).splitlines()])))
    other = [["Hz", "g2/Hz"], [20, 1.234], [80, 1.234]]
    assert ff.PSD.read(workbook(X=other, Z=rows), column="X").value[0] == 1.234
    with pytest.raises(ff.InputError, match="Several sheets"):
        ff.PSD.read(workbook(X=other, Z=rows))
    with pytest.raises(ff.InputError, match="A4 holds a formula"):
        ff.PSD.read(workbook(X=[*other, ["=A3*2", "=B3"]]))
    with pytest.raises(ff.InputError, match="Sheet 'X', row 4"):
        ff.PSD.read(workbook(X=[*other, [100, "#DIV/0!"]]))


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "20,0.026\n20-50,+6 dB/oct\n50-800,0.16\n800-2000,-6 dB/oct\n2000,0.026\nOverall,14.1 Grms\n",
        "20 – 50 Hz   +6 dB/octave\n50 to 800 Hz   0.16 g²/Hz\n800 - 2000 Hz   −6 dB/octave\n",
        "From (Hz);To (Hz);Level (g²/Hz)\n20;50;+6 dB/Okt\n50;800;0,16\n800;2000;-6,0 dB/oct\n",
        "Start,End,g^2/Hz,Slope (dB/oct)\n20,50,,6\n50,800,0.16,\n800,2000,,-6\n",
        "# g^2/Hz\n20,50,6 dB/oct\n50,800,0.16\n800,2000,-6 dB/oct\n",
    ],
)
def test_a_specification_gives_the_published_level(read, text):
    psd = read(text)
    assert psd.frequency.tolist() == [20, 50, 800, 2000]
    assert_allclose(psd.value, [0.026, 0.16, 0.16, 0.026], rtol=0.01)
    assert (round(psd.rms, 1), psd.unit, psd.warnings) == (14.1, "g^2/Hz", [])


def test_an_inconsistent_specification_names_its_line(read):
    with pytest.raises(ff.InputError, match=r"Line 3: .* by 4\.0 dB"):
        read(HEADER + "20,0.026\n20-50,+3 dB/oct\n50-800,0.16\n".replace("0.026", "0.0256"))


def test_slopes_and_steps():
    psd = ff.PSD.from_slopes([(10, 100, "10 dB/decade"), (100, 2.0), (100, 400, "-3 dB/oct")], "g^2/Hz")
    assert_allclose(psd.value, [0.2, 2, 2 * 10**-0.6])
    stairs = ff.PSD.from_slopes([(10, 20, 1), (20, 40, 4)], "g^2/Hz")
    assert stairs.rms == pytest.approx(math.sqrt(90), rel=1e-5)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([], "no level"),
        ([(20, 80, "3 dB/oct")], "no level"),
        ([(20, 1)], "no band"),
        ([(20, 80, 1), (90, 100, 1)], "Row 2.*gap"),
        ([(20, 80, 1), (80, 2)], "both 1 and 2"),
        ([(80, 20, 1)], "backwards"),
        ([(20, 80, 1), (80, 160, -3)], "without dB/oct"),
        ([(20, 80, 1), (80, 160, "3 dB")], "cannot use"),
        ([(20, 80, 1), (80, 160, "3 dB/oct"), (160, 200, 1)], "Row 2.*3.0 dB"),
        ([20, 80, 1], "Row 1"),
    ],
)
def test_bad_specifications(rows, cause):
    with pytest.raises(ff.InputError, match=cause):
        ff.PSD.from_slopes(rows, "g^2/Hz")


def test_columns_of_units(saved):
    rows = "".join(f"{f},kHz,{level},(m/s^2)^2/Hz\n" for f, level in [(0.02, 1), (2, 4)])
    path = saved(f"Frequency,Unit,PSD,Unit\n{rows}")
    psd = ff.PSD.read(path)
    assert (psd.frequency.tolist(), psd.unit) == ([20, 2000], "(m/s^2)^2/Hz")
    with pytest.raises(ff.InputError, match="g\\^2/Hz was given"):
        ff.PSD.read(path, "g^2/Hz")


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
