"""A long table, most of which numpy reads, gives what a short one would."""

import numpy as np
import pytest

import fe_fatigue as ff
from fe_fatigue.adapters.tables.grid import blocks
from fe_fatigue.adapters.tables.table import read_table

COUNT = 3000
DATA = np.column_stack([np.arange(1, COUNT + 1) / 4, np.random.default_rng(0).integers(1000, 9999, COUNT) / 1000])
LINES = ["Frequency (Hz),PSD (g²/Hz)", *(f"{f},{value:.3f}" for f, value in DATA)]
TEXT = "\n".join(LINES) + "\n"


@pytest.fixture(autouse=True)
def several_chunks(monkeypatch):
    monkeypatch.setattr(blocks, "_CHUNK_CHARACTERS", 10_000)


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.rstrip(),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r\r\n"),
        TEXT.replace("\n", "\n\n"),
        TEXT.replace("\n", ",\n"),
        TEXT.replace(",", "\t"),
        TEXT.replace(",", "   "),
        TEXT.replace(",", ";").replace(".", ","),
        f"Run 7\n{COUNT}\n{TEXT}\nEnd of data\n",
        TEXT.replace("\n300.0,", f"\n# a remark\n{LINES[0]}\n300.0,"),
    ],
    ids=range(11),
)
def test_every_row_is_read(saved, text):
    table = read_table(saved(text))
    assert len(table.rows) < COUNT / 3
    assert np.array_equal(table.numbers([0, 1]), DATA)
    assert (table.headings[1], table.warnings()) == ("PSD (g^2/Hz)", [])


@pytest.mark.parametrize("row", ["{},nan", "{},", "{}", "{},1e300", "{},-1", "0.1,1", "{},1,5", "{},O.5", "lost"])
@pytest.mark.parametrize("gap", [1, 2])
def test_a_bad_row_is_refused_at_its_line(saved, row, gap):
    for index in (2, 1234, 1777, COUNT - 1):
        lines = [*LINES[:index], row.format(index / 4), *LINES[index + 1 :]]
        with pytest.raises(ff.InputError, match=f"Line {gap * index + 1}:"):
            ff.PSD.read(saved(("\n" * gap).join(lines)))


def test_a_point_among_decimal_commas_groups_thousands(saved):
    text = (
        TEXT.replace(",", ";").replace(".", ",").replace(LINES[1500].replace(",", ";").replace(".", ","), "375;1.234")
    )
    assert ff.PSD.read(saved(text)).value[1499] == 1234


def test_a_gap_in_another_column_does_no_harm(saved):
    lines = [f"{line},{'nan' if i == 1500 else 1}" for i, line in enumerate(LINES[1:])]
    assert np.array_equal(ff.PSD.read(saved("\n".join(["Hz,a,b", *lines])), "g^2/Hz", column="a").value, DATA[:, 1])
