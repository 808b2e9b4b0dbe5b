"""What a heading, a title or the shape of a table says is honoured or refused, and a name says nothing."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fe_fatigue as ff
from fe_fatigue import formats

FREQUENCY, VALUE = [20, 80, 350, 2000], [0.01, 0.04, 0.04, 0.007]
ROWS = "20;0.01\n80;0.04\n350;0.04\n2000;0.007\n"
HEADER = "Frequency (Hz);PSD (g^2/Hz)\n"
POINTS = "1000;400\n10000;300\n1000000;200\n"


def cases(text):
    return [case.strip() for line in text.strip().split("\n") for case in line.split(" | ")]


def codes(thing):
    return [(finding.code, finding.severe) for finding in thing.warnings]


@pytest.mark.parametrize(
    "heading",
    cases("""
    Node 1000 (g^2/Hz) | Box 10 [g^2/Hz] | Accel X 100 (g^2/Hz) | Wing root PSD (g^2/Hz) | LG strut (g^2/Hz)
    Run 3/100 (g^2/Hz) | Ch 1 (bracket tip) [g^2/Hz] | PSD (g^2/Hz, one-sided) | PSD (Z axis) | PSD (g rms^2/Hz)
    (g rms)^2/Hz | PSD_g_2_Hz_ | PSD..g.2.Hz. | Control -6 dB (g^2/Hz) | PSD in g^2/Hz | Sensor 10000 | PSD (EU^2/Hz)
    1000 g^2/Hz channel | Accel in bay 2 g^2/Hz | A1 (fillet) | Peak hold (g^2/Hz) | Level (g^2/Hz or dB/oct) | Var2
    Micro switch (g^2/Hz) | PSD (g^2/Hz, 6.06 Grms) | Cross beam (g^2/Hz)
    PSD (Control) | Acceleration Spectral Density (G^2/Hz) | ASD, g^2/Hz | ASD / g^2/Hz | PSD 20-2000 Hz (g^2/Hz)
    """),
)
def test_a_name_in_a_heading_is_only_a_name(saved, heading):
    psd = ff.PSD.read(saved(f"Hz;{heading}\n{ROWS}"), "g^2/Hz")
    assert (psd.value.tolist(), psd.warnings) == (VALUE, [])


@pytest.mark.parametrize(
    "heading",
    cases("""
    PSD (milli g^2/Hz) | PSD (dB re 1 g^2/Hz) | PSD dB (g^2/Hz) | log10 PSD (g^2/Hz) | log10(PSD) | PSD (g^2/Hz x 1e-3)
    PSD (g^2/Hz x1000) | PSD x 1000 (g^2/Hz) | PSD (0.001 g^2/Hz) | PSD (1000 g^2/Hz) | PSD (g^2/Hz/1000) | g^2/Hz^2
    PSD (% of g^2/Hz) | PSD (g^2/Hz, peak) | g^2/Hz pk | PSD (g pk) | Amplitude (g peak) | PSD (counts) | PSD (V)
    PSD (a.u.) | PSD (k g^2/Hz) | ASD (g/rtHz) | ASD (g Hz^-0.5) | ASD (g per root Hz) | PSD (g^2/rpm) | PSD (g^2/oct)
    PSD (g^2/kHz) | Normalized PSD | PSD (g^2/Hz)*1000 | PSD (µg^2/Hz) | PSD__m_s_2__2_Hz_ | PSD (g^2 s) | PSD_dB
    1000*PSD (g^2/Hz) | PSD E-3 g^2/Hz | m g^2/Hz | Cumulative PSD (g^2/Hz) | Cross PSD (g^2/Hz)
    PSD (g^2/Hz per volt) | PSD (g^2/Hz E-3) | milli g^2/Hz | PSD in volts | Ch1 (V^2) | PSD (g^2/Hz) (x 10^-3)
    """),
)
def test_a_unit_that_is_not_understood_is_refused(saved, heading):
    with pytest.raises(ff.InputError):
        ff.PSD.read(saved(f"Hz;{heading}\n{ROWS}"), "g^2/Hz")


@pytest.mark.parametrize(
    ("headings", "factor"),
    [
        ("Frequency (1/s) | f [s^-1] | Frequency, Hz | f / Hz | Freq (cycles/sec) | Centre frequency (hertz)", 1),
        ("FreqKHz | Frequency (kilohertz) | Frequency..kHz. | f in kHz", 1e3),
        ("Frequency (rev/min) | Frequency (cycles/min) | Speed (RPM) | f [min^-1]", 1 / 60),
        ("Frequency (radians/second) | omega (rad s^-1) | w (rad/sec)", 0.5 / np.pi),
    ],
)
def test_units_of_frequency(saved, headings, factor):
    for heading in cases(headings):
        psd = ff.PSD.read(saved(f"{heading};PSD (g^2/Hz)\n{ROWS}"))
        assert_allclose(psd.frequency, np.multiply(FREQUENCY, factor), err_msg=heading)


@pytest.mark.parametrize(
    "heading",
    cases("""
    Frequency (GHz) | Frequency (mHz) | Frequency (Hz^2) | Frequency (deg/s) | Frequency (orders) | Frequency (krpm)
    Frequency (100 Hz) | Frequency (Hz x 10) | log f | Normalized frequency | Frequency (1/h) | Frequency in octaves
    """),
)
def test_other_units_of_frequency_are_refused(saved, heading):
    with pytest.raises(ff.InputError):
        ff.PSD.read(saved(f"{heading};PSD (g^2/Hz)\n{ROWS}"))


@pytest.mark.parametrize(
    "title",
    cases("""
    Levels in dB re 1 g^2/Hz | Two-sided spectrum | # values x 1e-3 | Scale factor: 0.001 | All values in thousands
    Multiply the levels by 1000 | Values are log10 | X unit: RPM | Frequency in rad/s | Y unit: g | Y-axis units;V
    PSD (0.001 g^2/Hz) | PSD [dB] | Amplitude scaling: Peak
    Units: dB | PSD in g/√Hz | Scaling factor = 10 | Y unit: (m/s^2)^2/Hz
    """),
)
def test_a_title_that_changes_the_values_is_refused(saved, title):
    with pytest.raises(ff.InputError):
        ff.PSD.read(saved(f"{title}\nFrequency;PSD\n{ROWS}"), "g^2/Hz")


@pytest.mark.parametrize(
    "title",
    cases("""
    Tolerance +/-3 dB | Slopes in dB/oct | Test level: 0 dB | Scale factor: 1.0 | Wing root, shaft at 3000 rpm
    Log of run 1000 | Sensitivity 100 mV/g | Y unit: g^2/Hz | Data in log-log scale | Plate 100 x 100 mm
    Root mean square 6.06 g | Levels in 10 Hz steps | 20 Hz to 2 kHz | Serial 1E5 | Lines: 1000 | Data log 2
    """),
)
def test_other_titles_are_passed_over(saved, title):
    psd = ff.PSD.read(saved(f"# {title}\nFrequency;PSD\n{ROWS}"), "g^2/Hz")
    assert (psd.value.tolist(), psd.warnings) == (VALUE, [])


def test_a_title_may_not_contradict_the_heading(saved):
    with pytest.raises(ff.InputError, match="several units"):
        ff.PSD.read(saved(f"PSD in (m/s^2)^2/Hz\n{HEADER}{ROWS}"))
    for title in ("Converted from (m/s^2)^2/Hz", "Force in N^2/Hz", "Units: G2/Hz"):
        assert ff.PSD.read(saved(f"{title}\n{HEADER}{ROWS}")).unit == "g^2/Hz"


def test_a_second_row_of_headings_gives_the_units(saved):
    curve = ff.SNTable.read(saved(f"N;Stress range\nkcycles;MPa\n{POINTS}"))
    assert curve.cycles(amplitude=150) == pytest.approx(1e7)


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n20.0,0.01\n80.0,0.04\n350.0,0.04\n2000.0,0.007\n",
        ",0,1\n0,20.0,0.01\n1,80.0,0.04\n2,350.0,0.04\n3,2000.0,0.007\n",
        "Unnamed: 0,Hz,PSD\n0,20,0.01\n1,80,0.04\n2,350,0.04\n3,2000,0.007\n",
        '"","freq","psd"\n"1",20,0.01\n"2",80,0.04\n"3",350,0.04\n"4",2000,0.007\n',
        ",0\n20,0.01\n80,0.04\n350,0.04\n2000,0.007\n",
    ],
)
def test_the_headers_and_indices_of_data_frames(saved, text):
    psd = ff.PSD.read(saved(text), "g^2/Hz")
    assert (psd.frequency.tolist(), psd.value.tolist(), psd.warnings) == (FREQUENCY, VALUE, [])


@pytest.mark.parametrize("top", ["0;1", "4;2"])
def test_a_first_row_that_may_be_a_header_warns(saved, top):
    assert codes(ff.PSD.read(saved(f"{top}\n{ROWS}"), "g^2/Hz")) == [("row-taken-as-data", True)]
    assert codes(ff.PSD.read(saved(f"{HEADER}{top}\n{ROWS}"))) == []


def test_a_spectrum_from_zero_is_no_header(saved):
    for text in ("0,1\n100,1\n200,1\n", "0,0\n100,1\n200,0.5\n", "0.0,1.0\n100.0,2.0\n200.0,1.0\n"):
        psd = ff.PSD.read(saved(text), "g^2/Hz")
        assert (psd.frequency.tolist(), psd.warnings) == ([0, 100, 200], [])


def test_stress_tables_without_names(saved):
    for text in ("0,1,2\n50,1,2\n100,3,4\n150,1,1\n", ",0,1,2\n0,50,1,2\n1,100,3,4\n2,150,1,1\n"):
        response = ff.read(saved(text), units="mm-t-s").response
        assert (response.frequency.tolist(), response.psd.tolist()) == ([50, 100, 150], [[1, 2], [3, 4], [1, 1]])
    model = ff.read(saved("0,101,205\n50,1.5,2\n100,3,4\n150,1,1\n"), units="mm-t-s")
    assert ("row-taken-as-data", True) in codes(model)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,50,1\n2,100,3\n3,150,1\n", "count the rows"),
        (",x,y\n0,50,1\n1,100,3\n2,150,1\n", "count the rows"),
        ("50,100,150,200\n2,12,1,1\n0.5,3,1,1\n", "along a row"),
        (",50,100,150\nNode 1,1,12,1\nNode 2,2,3,1\n", "along a row"),
        ("Point,50 Hz,100 Hz,150 Hz\nNode 1,1,12,1\nNode 2,2,3,1\n", "along a row"),
        ("Frequency (Hz),50,100,150\nNode 1,1,12,1\nNode 2,2,3,1\n", "along a row"),
        ("Frequency (Hz),Node 1 (MPa^2/Hz),Node 2 (MPa^2/Hz)\n", "no row with two numbers"),
        ("Frequency (Hz),Node 1 (MPa^2/Hz)\n50,1\n", "only row"),
        ("\ufeff\r\n", "it is empty"),
    ],
)
def test_stress_tables_of_the_wrong_shape(saved, text, cause):
    with pytest.raises(ff.InputError, match=cause):
        ff.read(saved(text), units="mm-t-s")


def test_columns_are_counted_from_the_frequency(saved):
    path = saved("No,Frequency (Hz),X (g^2/Hz),Y (g^2/Hz),Z (g^2/Hz)\n1,20,1,2,3\n2,80,1,2,3\n")
    assert [ff.PSD.read(path, column=number).value[0] for number in (2, 3, 4)] == [1, 2, 3]
    with pytest.raises(ff.InputError, match=r"column 4 \('Z"):
        ff.PSD.read(path, column=5)


def test_a_specification_with_numbered_rows(saved):
    text = "Segment,From (Hz),To (Hz),Level (g^2/Hz)\n1,20,50,+6 dB/oct\n2,50,800,0.16\n3,800,2000,-6 dB/oct\n"
    assert round(ff.PSD.read(saved(text)).rms, 1) == 14.1


def test_round_ids_are_ids(saved):
    model = ff.read(saved("Hz,Node 100 (MPa^2/Hz),Node 1000 (MPa^2/Hz),10000\n,,,MPa^2/Hz\n50,0,0,0\n100,12,3,1\n"))
    assert (model.points.node_id.tolist(), model.warnings) == ([100, 1000, 10000], [])


@pytest.mark.parametrize("rows", ["50,1,\n100,12,\n", "50,1\n100,12\n", "50,1,NaN\n100,12,NaN\n"])
@pytest.mark.parametrize("unit", [" (MPa^2/Hz)", ""])
def test_a_point_without_values_is_named(saved, rows, unit):
    path = saved(f"Frequency (Hz),Node 1{unit},Node 2{unit}\n{rows}")
    model = ff.read(path, units="mm-t-s")
    assert codes(model) == [("empty-column", True)]
    assert "Node 2" in model.warnings[0]
    assert "Node 2" in formats.describe(path).notes[0]


def test_a_load_beside_an_empty_one_warns(saved):
    path = saved("Hz,X (g^2/Hz),Y (g^2/Hz),Comment\n20,,1\n80,,1\n")
    assert codes(ff.PSD.read(path)) == [("empty-column", True)]
    assert codes(ff.PSD.read(path, column="y")) == []


@pytest.mark.parametrize(
    ("headings", "factor"),
    [
        (
            "Cycles to failure | Life (cycles) | N [-] | Nf (cycles to failure) | Life, N | N / cycles | N in cycles",
            1,
        ),
        (
            "Life (kilocycles) | kcycles | N (kcyc) | Life (thousands of cycles) | Cycles (thousands) | life_kcycles",
            1e3,
        ),
        ("Life (Mcycles) | Megacycles | Millions of cycles | Cycles in millions", 1e6),
        ("2Nf | Reversals (2N) | Life (reversals) | 2*Nf | Half-cycles | 2N_f", 0.5),
    ],
)
def test_units_of_life(saved, headings, factor):
    for heading in cases(headings):
        curve = ff.SNTable.read(saved(f"{heading};Stress amplitude (MPa)\n{POINTS}"))
        assert (curve.cycles(amplitude=300), curve.warnings) == (pytest.approx(1e4 * factor), ()), heading


@pytest.mark.parametrize(
    ("headings", "amplitude"),
    [
        ("Stress p-p (MPa) | Stress (MPa pk-pk) | Stress amplitude (MPa, peak to peak) | S_pp (MPa) | 2Sa (MPa)", 150),
        ("Stress ptp [MPa] | Double amplitude (MPa) | Sr (MPa) | Delta sigma (MPa) | dS (MPa) | 2σa (MPa)", 150),
        ("Stress (MPa 0-pk) | Stress (± MPa) | Stress range/2 (MPa) | Sa at zero mean (MPa) | Sa (MPa, R = -1)", 300),
        ("Alternating Stress [MPa] | Stress amplitude (nominal) [MPa] | σa / MPa | Peak amplitude (MPa)", 300),
    ],
)
def test_measures_of_stress(saved, headings, amplitude):
    for heading in cases(headings):
        curve = ff.SNTable.read(saved(f"Cycles;{heading}\n{POINTS}"))
        assert (curve.cycles(amplitude=amplitude), curve.warnings) == (pytest.approx(1e4), ()), heading


@pytest.mark.parametrize(
    "header",
    [
        *(
            f"{life};Stress (MPa)"
            for life in cases("""
            Life (blocks) | Life (min) | life_hours | Life (flights) | logN | lg N | ln(N) | N/1000 | Cycles (10^6)
            LogCycles | Life, kc | Life s | Life, weeks
            Cycles ('000) | Cycles X 100 | N (k) | Life (M) | mcycles | Life (lakh cycles) | Cycles (Mio.) | Cycles E6
            """)
        ),
        *(
            f"Cycles;{stress}"
            for stress in cases("""
            Stress RMS (MPa) | Stress (MPa rms) | Stress (MPa peak) | Stress (MPa/10) | Stress (10 MPa) | Stress tsi
            Stress (MPa√m) | Stress (% UTS) | Stress (kg/mm2) | Stress p-p (MPa) | log S | S/Su | σmax (MPa)
            """)
        ),
        *(
            f"{title}\nLife;Stress (MPa)"
            for title in cases(
                "Maximum stress, R = 0.1 | Stress range against life | Lives in kilocycles | Life x 1000"
            )
        ),
    ],
)
def test_sn_headings_that_are_refused(saved, header):
    with pytest.raises(ff.InputError):
        ff.SNTable.read(saved(f"{header}\n{POINTS}"), unit="MPa", measure="amplitude")


@pytest.mark.parametrize(("title", "severities"), [("R = -1", []), ("R = 0.1", [False]), ("R = 10", [True])])
def test_a_curve_with_a_mean_stress_says_so(saved, title, severities):
    curve = ff.SNTable.read(saved(f"# Axial, {title}\nCycles;Sa (MPa)\n{POINTS}"))
    assert codes(curve) == [("curve-not-reversed", severe) for severe in severities]


@pytest.mark.parametrize("column", ["Kt;1;1;3", "Temperature (C);20;21;300", "Material;A;A;B"])
def test_several_curves_in_a_file_are_refused(saved, column):
    lines = zip(["Cycles;Sa (MPa)", *POINTS.split()], column.split(";"), strict=True)
    with pytest.raises(ff.InputError, match=r"Line 4.*one curve"):
        ff.SNTable.read(saved("\n".join(map(";".join, lines))))
