"""The compiled reader of very long tables, against Python's own ``float``."""

import numpy as np
import pytest

import fe_fatigue as ff
from fe_fatigue.adapters.tables.grid import blocks
from fe_fatigue.adapters.tables.grid.digits import read_rows


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ".")])
def test_the_values_are_exactly_those_of_float(separator, mark):
    rng = np.random.default_rng(0)
    numbers = rng.normal(size=3000) * 10.0 ** rng.uniform(-4, 7, 3000)
    rows = [[f"{x:.6e}", f" {x:+.4f}", f"{x:.14E}", f"{x:.0f}.", f"{x:.6g}", ".5"] for x in numbers]
    text = "\n".join(separator.join(row) for row in rows).replace(".", mark)
    assert read_rows(text, separator, mark).tolist() == [[float(cell) for cell in row] for row in rows]


@pytest.mark.parametrize(
    "row",
    [
        "",
        "1",
        "1,",
        ",1",
        "1,2,3",
        "1,.",
        "1,-",
        "1,2e",
        "1,2e+",
        "1,1e30",
        "1,2x",
        "1,.-2",
        "1,--2",
        "1,- 2",
        "1,2e 3",
        "1,2e3.0",
        "1,e3",
        "1,2e3e4",
        "1,2 3",
        "1,2.3.4",
        "1,²",
        "1,nan",
        "1,0.1234567890123456",
    ],
)
def test_all_else_is_left_to_the_general_reader(row):
    assert read_rows(f"1,2\n{row}\n3,4", ",", ".") is None and read_rows(f"1,2\n{row}", ",", ".") is None


def test_a_long_file_is_read_whole_and_a_fault_keeps_its_line(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "_MIN_COMPILED_CHARACTERS", 0)
    rows = [f"{n}.5,{n % 7 + 1}e-3" for n in range(3000)]
    path = tmp_path / "psd.csv"
    path.write_bytes("\r\n".join(["Hz,PSD (g^2/Hz)", *rows]).encode())
    assert ff.PSD.read(path).value.tolist() == [float(row.split(",")[1]) for row in rows]
    path.write_bytes(path.read_bytes().replace(b"\n2000.5,", b"\n2000.5,-"))
    with pytest.raises(ff.InputError, match="ine 2002"):
        ff.PSD.read(path)
