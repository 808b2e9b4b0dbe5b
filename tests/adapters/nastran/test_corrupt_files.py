"""Files that are cut off, from a failed run, or corrupt.

FE_FATIGUE_FUZZ multiplies the number of mutations.
"""

import os
import re

import h5py
import numpy as np
import pytest
from support.fuzz import trials
from support.nastran.files import punch_shapes, punch_stress, write_h5, write_punch
from support.nastran.model import ELEMENTS, deck_text, sample
from support.nastran.op2 import Op2, op2_file

import fe_fatigue as ff
from fe_fatigue.formats import describe

FRF = "frequency-response"
FREQUENCY = [10.0, 20.0, 30.0]
EIGENVALUE = [1e4, 1e5, 1e6]
SHAPES = np.random.default_rng(0).normal(size=(3, 8, 6))
OPTIONS = {
    FRF: {"unit_load": "1 g"},
    "modal": {"damping": 0.02, "forces": {"tip": {"node": 7, "direction": "x"}}},
}


def load(path, kind=FRF, **options):
    model = ff.read(path, units="mm-t-s", kind=kind, **OPTIONS.get(kind, {}), **options)
    for table in model.response.tables:
        np.asarray(table)
    return model


def refusal(path, **options):
    """The message with which the file is refused, which must name it."""
    with pytest.raises(ff.InputError, match=path.name) as error:
        load(path, **options)
    return str(error.value)


@pytest.mark.slow
def test_an_op2_cut_at_any_byte(tmp_path):
    path = tmp_path / "a.op2"
    with op2_file(path, block=100) as file:
        file.stress(FRF, sample(2, "complex", [144]), FREQUENCY[:2])
        file.matrix("MPFACS", np.eye(6, 1))
    load(path)
    for size in reversed(range(1, path.stat().st_size)):
        os.truncate(path, size)
        assert "cut off" in refusal(path)


def miscounted_file(path, name, opening, closing):
    """Stress on both sides of an empty table, and of one with a block of 52 bytes that states these lengths."""
    with op2_file(path) as file:
        file.stress(FRF, sample(1, "complex", [74]), FREQUENCY[:1])
        for marker in (-1, 1, 0, -1, 1, 0, 0):
            file.marker(marker)
        file.table(name, [block := file.pack([77] * 13)])
        file.stress(FRF, sample(1, "complex", [74]), FREQUENCY[1:2])
    right, wrong = (np.int32([a, *block[0], b]).tobytes() for a, b in ((52, 52), (opening, closing)))
    path.write_bytes(path.read_bytes().replace(right, wrong))
    return path


@pytest.mark.slow
@pytest.mark.parametrize("lengths", [(52, 4), (400, 400), (40_000, 40_000)])
def test_only_grid_point_forces_may_be_miscounted_and_no_cut_passes(tmp_path, lengths):
    refusal(miscounted_file(tmp_path / "a.op2", "OES1C", *lengths))
    path = miscounted_file(tmp_path / "a.op2", "OGPFB1", *lengths)
    assert load(path).response.frequency.tolist() == FREQUENCY[:2]
    for size in reversed(range(4, path.stat().st_size, 4)):
        os.truncate(path, size)
        refusal(path)


def test_a_run_that_stopped_between_element_types(tmp_path):
    with op2_file(tmp_path / "a.op2") as file:
        file.stress(FRF, sample(3, "complex", [74]), FREQUENCY)
        file.stress(FRF, sample(2, "complex", [67]), FREQUENCY[:2])
    assert "CTRIA3 has stress at 3 frequencies, but CHEXA at 2" in refusal(tmp_path / "a.op2")


def test_a_fatal_error(tmp_path):
    path = tmp_path / "a.op2"
    with op2_file(path) as file:
        file.geometry()
    assert "look in the .f06" in refusal(path)
    with op2_file(path) as file:
        file.stress(FRF, sample(3, "complex"), FREQUENCY)
    (tmp_path / "a.f06").write_text(" *** USER WARNING MESSAGE 4698 (DCMPD)\n PARAM,BAILOUT avoids a FATAL\n")
    load(path)
    (tmp_path / "a.f06").write_text(" *** SYSTEM FATAL MESSAGE 4276 (GINO)\n")
    assert "a.f06 has SYSTEM FATAL MESSAGE 4276" in refusal(path)


def test_elements_that_change_between_frequencies(tmp_path):
    (triangles,) = sample(3, "complex", [74])
    with op2_file(tmp_path / "a.op2") as file:
        file.stress(FRF, [triangles], FREQUENCY[:2])
        triangles.ids[1:] = triangles.ids[:0:-1]
        file.stress(FRF, [triangles], FREQUENCY[2:])
    assert "do not all list the same elements" in refusal(tmp_path / "a.op2")


def test_a_broken_joint_in_a_record_that_was_jumped_over(tmp_path):
    path = tmp_path / "a.op2"
    with op2_file(path, block=25) as file:
        file.stress(FRF, sample(3, "complex", [144]), FREQUENCY)
    data = bytearray(path.read_bytes())
    first_entry = data.index(b"CEN/", data.index(np.float32(20).tobytes())) - 4
    data[first_entry + 100] += 1
    path.write_bytes(data)
    assert "is broken" in refusal(path)


def test_a_matrix_too_large_to_be_true(tmp_path):
    with op2_file(tmp_path / "a.op2") as file:
        file.table("MPFACS", [], (101, 2**31 - 1, 6, 2, 2, 0, 0))
    assert "the limit is" in refusal(tmp_path / "a.op2")


def test_a_cut_hdf5_file(tmp_path):
    path = write_h5(tmp_path / "a.h5", FRF, sample(3, "complex"), FREQUENCY)
    for size in np.geomspace(path.stat().st_size - 1, 8, 40).astype(int):
        os.truncate(path, size)
        assert "HDF5 file is" in refusal(path)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize(("kind", "form", "table"), [(FRF, "complex", "TRIA3_CPLX"), ("modal", "real", "TRIA3")])
def test_an_hdf5_run_that_stopped(tmp_path, index, kind, form, table):
    path = write_h5(tmp_path / "a.h5", kind, sample(3, form, [74]), FREQUENCY, index=index)
    with h5py.File(path, "r+") as file:
        file[f"NASTRAN/RESULT/ELEMENTAL/STRESS/{table}"].resize(6, axis=0)
    assert "cut off" in refusal(path, kind=kind)


def test_an_hdf5_column_of_an_impossible_type(tmp_path):
    """With another bias on its exponent, h5py takes a double for a long double, and overruns its buffer."""
    path = write_h5(tmp_path / "a.h5", FRF, sample(3, "complex", [67]), FREQUENCY)
    data = bytearray(path.read_bytes())
    data[data.index(b"\xff\x03\x00\x00TXYR")] = 72
    path.write_bytes(data)
    # Windows has no long double, so there h5py itself refuses the type.
    assert re.search("unknown kind of floating-point number|Insufficient precision", refusal(path))


@pytest.mark.slow
def test_a_punch_file_cut_at_any_line_or_within_one(tmp_path):
    """Only the deck can show that whole frequencies are missing."""
    pytest.importorskip("pyNastran")
    deck = tmp_path / "a.bdf"
    case = "FREQ = 5\nSTRESS(PUNCH) = ALL\nSUBCASE 1\nSUBCASE 2"
    elements = {code: ELEMENTS[code] for code in (1, 74)}
    deck.write_text(deck_text(elements=elements, case=case, bulk="FREQ1,5,10.,10.,2"))
    groups = sample(3, "complex", [1, 74])
    lines = [line for case in (1, 2) for line in punch_stress(FRF, groups, FREQUENCY, subcase=case)]
    by_type = [line for case in (1, 2) for line in punch_stress(FRF, groups[:1], FREQUENCY, subcase=case)]
    assert "element 71, 72, 73 has none" in refusal(write_punch(tmp_path / "a.pch", by_type), mesh=deck)
    path = write_punch(tmp_path / "a.pch", lines)
    assert load(path, mesh=deck).warnings == []
    for size in sorted({*range(81, 81 * len(lines), 81), *range(81 * len(lines) - 170, 81 * len(lines) - 1)})[::-1]:
        os.truncate(path, size)
        assert re.search("cut off|no stress that can be used", refusal(path, mesh=deck))


def test_punched_modes_are_held_against_their_shapes(tmp_path):
    lines = punch_shapes(EIGENVALUE, SHAPES) + punch_stress("modal", sample(2, "real"), EIGENVALUE[:2])
    assert "stress only up to mode 2" in refusal(write_punch(tmp_path / "a.pch", lines), kind="modal")


def write_sample(path, name):
    """Write a file, and give the kinds that it holds."""
    harmonic = sample(3, "complex")
    modes = sample(3, "real", [2, 34, 39, 74])
    if name == "punch":
        lines = punch_shapes(EIGENVALUE, SHAPES) + punch_stress("modal", modes[1:], EIGENVALUE)
        lines += punch_shapes(EIGENVALUE, SHAPES[:, :2], "$SPCF")
        sort2 = punch_stress(FRF, harmonic[2:4], FREQUENCY, sort=2, polar=True)
        write_punch(path, lines + sort2 + punch_stress(FRF, harmonic[6:8], FREQUENCY))
    elif name == "h5":
        write_h5(path, FRF, harmonic, FREQUENCY)
        return [FRF]
    elif name == "modal h5":
        write_h5(path, "modal", modes, EIGENVALUE, shapes=SHAPES, reactions=SHAPES)
        return ["modal"]
    else:
        with op2_file(path, **({"word": 8, "order": ">"} if name == "64-bit op2" else {})) as file:
            points = ((2201, 22, 10), [5, 3, 2, 0, 0.0, 0.0, -1.0, 0.0, 1.0, 1.0, 1.0, 0.0, 0.0])
            file.geometry(systems=[points, ((1801, 18, 5), [6, 1, 1, 1, 2, 3])], position=5, output=6)
            file.matrix("MPFACS", np.eye(6, 3))
            file.eigenvalues(EIGENVALUE, [1.0, 2.0, 3.0])
            file.shapes(EIGENVALUE, SHAPES)
            file.shapes(EIGENVALUE, SHAPES[:, :4], "OQG1")
            spc1 = file.card((5481, 58, 12), [1, 123, 1, 1, 2, 1, 3, 0, 3, -1], 1)
            file.table("GEOM4", [spc1, file.card((5501, 55, 16), [1, 4, 123, 0.0], 1)])
            file.stress("modal", modes[1:], EIGENVALUE)
            file.stress(FRF, harmonic[1:4], FREQUENCY, polar=True)
            file.stress("stress-psd", sample(3, "psd", [34, 67]), FREQUENCY, sort=2)
        return [FRF, "modal", "stress-psd"]
    return [FRF, "modal"]


def mutated(data, rng):
    """Change a byte, a word or a stretch of the data, up to three times."""
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        offset = int(rng.integers(len(data) - 8))
        mutation = rng.integers(8)
        if mutation < 3:
            data[offset] = int(rng.integers(256)) if mutation else int(rng.choice(list(b"0123456789 -.E$\n")))
        elif mutation < 7:
            values = [0, 1, -1, 2, 146, 2**31 - 1, -(2**31), 0x7F800001, 0x7F7FFFFF, int(rng.integers(300))]
            data[offset - offset % 4 : offset - offset % 4 + 4] = np.int32(rng.choice(values)).tobytes()
        else:
            data[offset : offset + int(rng.integers(200))] = data[offset // 2 :][: rng.integers(200)]
    return data


@pytest.mark.slow
@pytest.mark.parametrize("name", ["op2", "64-bit op2", "punch", "h5", "modal h5"])
def test_a_mutated_file_is_read_or_refused(tmp_path, name):
    path = tmp_path / "result"
    kinds = write_sample(path, name)
    data = path.read_bytes()
    for kind in kinds:
        load(path, kind)
    for seed in range(trials(20 if "h5" in name else 100)):
        path.write_bytes(mutated(data, np.random.default_rng(seed)))
        try:
            describe(path)
            model = load(path, kinds[seed % len(kinds)])
            if model.frames:
                model.frames(np.arange(len(model.points)))
        except ff.InputError as error:
            assert path.name in str(error), seed
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error


def test_autodesk_s_files_have_no_end_mark(tmp_path):
    """Each trailer holds a part of the date. NX's results do too, but with a device code."""

    def write(*trailers):
        with open(tmp_path / "a.op2", "wb") as stream:
            file = Op2(stream)
            stream.seek(0)
            stream.truncate()
            for table, trailer in zip(("MPT", "OES1"), trailers, strict=True):
                words = file.pack([np.array([12]), 1.0, 2.0, 3.0, 4.0])
                steps = FREQUENCY if table == "OES1" else []
                records = [r for hz in steps for r in (file.header(52, 1005, 1, 1, hz, 0, 0, 0, 2, 5), words)]
                file.table(table, records, (101, 0, 5, *trailer))
        return tmp_path / "a.op2"

    assert [w.code for w in load(write((8, 19, 0, 0), (8, 19, 0, 2))).warnings] == ["end-unchecked"]
    assert "cut off" in refusal(write((0, 0, 0, 0), (8, 19, 0, 1)))
    assert "cut off" in refusal(write((8, 19, 0, 1), (8, 19, 0, 1)))
