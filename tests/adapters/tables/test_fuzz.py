"""A mutated table is read or refused; nothing else may happen. FE_FATIGUE_FUZZ multiplies the trials."""

import contextlib
import io
import random
import zipfile

import numpy as np
import openpyxl
import pytest
from support.fuzz import trials

import fe_fatigue as ff
from fe_fatigue.adapters import tables
from fe_fatigue.formats import ReadOptions

TRIALS = trials(200)
PIECES = [
    *(bytes([byte]) for byte in b'0019,,;..\t \n\n"#-+eE()[]^/|\0\xff\xb2'),
    b"1e999",
    b"9" * 400,
    b" dB/oct",
]
PIECES += ["²".encode(), "٣".encode(), b"1e-320", b"1e308", b"Hz", b"nan"]
LOAD = "Title\nHz,PSD (g^2/Hz)\n20,0.01\n80,0.04\n350,0.04\n2000,0.007\nOverall,6.06\n"


def read_stress(path):
    if tables.matches(path, path.read_bytes()[:4096]):
        tables.describe(path)
        return tables.read(path, ReadOptions(units="mm-t-s")).response.psd
    return 0


SAMPLES = {
    "load": (LOAD, lambda path: ff.PSD.read(path).value),
    "bands": ("Hz g2/Hz\n20 0.026\n20-50 +6 dB/oct\n50-800 0.16\n", lambda path: ff.PSD.read(path).value),
    "ends": ("From;To;g2/Hz;Slope dB/oct\n20;50;;6\n50;800;0,16\n", lambda path: ff.PSD.read(path).value),
    "stress": ("f;Node 1;Node 2\nHz;MPa²/Hz;MPa²/Hz\n10;1,5;0\n20;2,5;4e-3\n1.000;1;1\n", read_stress),
    "points": ("id,Sa (MPa),N,R\nA,300,1e4,-1\nB,200,1e6,-1\n", lambda path: tables.read_sn_points(path)[:2]),
    "factors": (
        "Mode\tT1\tT3\n1\t-0.5\t2\n2\t0.25\t3\n",
        lambda path: tables.read_participation(path)[1].get("x", 0),
    ),
}


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        position = rng.randrange(len(data) + 1)
        start = rng.randrange(len(data) + 1)
        piece = rng.choice([b"", rng.choice(PIECES), rng.choice(PIECES), data[start : start + 12]])
        data[position : position + rng.choice([0, 0, 1, 1, 2, 9, 1000])] = piece
    return bytes(data)


@pytest.mark.slow
@pytest.mark.parametrize("kind", SAMPLES)
def test_mutated_text(tmp_path, kind):
    text, read = SAMPLES[kind]
    path = tmp_path / "table.csv"
    rng = random.Random(kind)
    path.write_bytes(text.encode())
    assert np.any(read(path))
    for _ in range(TRIALS):
        path.write_bytes(mutated(text.encode(), rng))
        with contextlib.suppress(ff.InputError):
            assert np.isfinite(read(path)).all()


def test_mutated_workbooks(tmp_path):
    book = openpyxl.Workbook()
    whole = io.BytesIO()
    rng = random.Random(0)
    for row in [["Hz", "g^2/Hz"], [20, 0.01], [80, 0.04]]:
        book.active.append(row)
    book.save(whole)
    path = tmp_path / "table.xlsx"
    for trial in range(TRIALS // 5):
        with zipfile.ZipFile(whole) as source, zipfile.ZipFile(path, "w") as target:
            for name in source.namelist():
                target.writestr(name, mutated(source.read(name), rng) if "sheet1" in name else source.read(name))
        if trial % 2:
            path.write_bytes(mutated(whole.getvalue(), rng))
        for read in (SAMPLES["load"][1], read_stress):
            with contextlib.suppress(ff.InputError):
                assert np.isfinite(read(path)).all()


def test_a_letter_in_a_number_never_drops_its_row_in_silence(tmp_path):
    for position in range(LOAD.index("20,"), LOAD.index("\nOverall")):
        (tmp_path / "table.csv").write_text(LOAD[:position] + "x" + LOAD[position + 1 :])
        with contextlib.suppress(ff.InputError):
            assert ff.PSD.read(tmp_path / "table.csv").warnings, LOAD[:position]
