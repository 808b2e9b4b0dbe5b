"""Files that are cut, damaged, very large, or of a kind that cannot be used."""

import os
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.ansys.files import write_listing
from support.ansys.models import (
    FACTORS,
    FREQUENCY,
    MASS,
    STRESS,
    harmonic_sets,
    modes,
    write,
    write_modes_beside,
    write_part,
)
from support.fuzz import trials

import fe_fatigue as ff
from fe_fatigue.formats import describe


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".rst", ".mode"])
def test_a_cut_at_any_byte_is_refused(tmp_path, suffix):
    path = write(tmp_path / "file.rst", packed=True)
    write_modes_beside(path)
    damaged_file = path.with_suffix(suffix)
    end = 4 * np.fromfile(damaged_file, "<i4")[98]  # a file may stop at its end mark
    for size in range(damaged_file.stat().st_size - 1, 0, -1):
        os.truncate(damaged_file, size)
        if size not in (end, end + 4) and (suffix == ".rst" or size % 29 == 0):
            with pytest.raises(ff.InputError, match=rf"file\{suffix}: the file is cut short"):
                ff.read(path, damping=0.02)


def mutated(data, rng):
    """``data`` with one to three words replaced by values that are likely to upset a reader."""
    words = np.frombuffer(data, "<i4").copy()
    for place in rng.choice(np.flatnonzero(words) if rng.random() < 0.8 else len(words), rng.integers(1, 4)):
        old = int(words[place])
        choices = [0, -1, 1, old + 1, old - 1, -old, 2**31 - 1, -(2**31), 0x7FF80000, old ^ 1 << int(rng.integers(32))]
        words[place] = np.int64(choices[rng.integers(len(choices))]).astype("<i4")
    return words.tobytes()


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["plain", "packed", "harmonic", "part", "mode", "listing"])
def test_fuzz(tmp_path, variant):
    """Whatever the bytes, there is a model or a refusal."""
    options = {"damping": 0.02, "forces": {"tip": {"node": 12, "direction": "y"}}}
    path = damaged_file = tmp_path / "file0.rst"
    if variant == "harmonic":
        write(path, harmonic_sets([10, 20]), analysis=3, packed=True)
        options = {"unit_load": "1 g"}
    elif variant == "part":
        write_part(path, 0)
        damaged_file = write_part(tmp_path / "file1.rst", 1)
    else:
        extras = {"components": [("A", 1, [1, -4])], "materials": {1: (2e5, 7.85e-9), 2: (7e4, 0)}}
        write(path, modes(variant != "listing"), packed=variant == "packed", **extras)
    if variant == "mode":
        damaged_file = write_modes_beside(path)
    if variant == "listing":
        damaged_file = write_listing(tmp_path / "solve.out", FREQUENCY, FACTORS, MASS)
    data = damaged_file.read_bytes()
    rng = np.random.default_rng(len(variant))
    refused = 0
    for _ in range(trials(120)):
        damaged_file.write_bytes(mutated(data + b" " * (-len(data) % 4), rng))
        try:
            describe(path)
            model = ff.read(path, **options)
            assert np.asarray(model.response.tables[0]).shape[1] == len(model.points)
            assert model.frames is None or model.frames(np.arange(len(model.points))).shape[1:] == (3, 3)
        except ff.InputError as error:
            assert "file" in str(error).partition(": ")[0]
            refused += 1
    assert refused


@pytest.mark.slow
@pytest.mark.parametrize("where", ["header", "stress"])
def test_zlib_is_named(tmp_path, where):
    path = write(tmp_path / "a.rst")
    words = np.fromfile(path, "<i4")
    # A record of stress starts with its length, 48, and the flags of single precision.
    stress_records = np.flatnonzero((words[:-1] == 48) & (words[1:] == 0x40000000))
    flag_word = 104 if where == "header" else stress_records[-1] + 1
    words[flag_word] |= 1 << 29
    words.tofile(path)
    with pytest.raises(ff.InputError, match=r"compressed with zlib.*/FCOMP"):
        np.asarray(ff.read(path, damping=0.02).response.stress)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"items": {21: 12}}, "cyclic symmetry, with 12 sectors"),
        ({"geometry_items": {54: 2}}, "cyclic symmetry, with 2 stages"),
        ({"items": {54: 1}, "sets": [*modes(), replace(modes()[0], step=3)]}, "1 sets of 1-sigma"),
        ({"analysis": 8}, "1-sigma"),
        ({"analysis": 1}, "buckling"),
        ({"analysis": 5}, "transient"),
        ({"items": {33: 1}}, "complex modes"),
        ({"sets": [replace(result, stress=None) for result in modes()]}, "Output Controls.*MXPAND"),
        ({"sets": [replace(result, stress=[None, None]) for result in modes()]}, "Output Controls.*MXPAND"),
        (
            {"sets": [replace(result, stress=None) for result in harmonic_sets([1, 2])], "analysis": 6},
            "On Demand Expansion",
        ),
    ],
)
def test_runs_that_cannot_be_used(tmp_path, options, words):
    path = write(tmp_path / "a.rst", **options)
    with pytest.raises(ff.InputError, match=words) as refusal:
        ff.read(path)
    info = describe(path)
    assert not info.contents and info.notes[0] in str(refusal.value)


def test_other_files(tmp_path):
    with pytest.raises(ff.InputError, match=r"mode shapes, and no stress\. Give the run's \.rst"):
        ff.read(write_modes_beside(tmp_path / "a.rst"))
    (tmp_path / "a.rst").write_text("Title\n=====\n\nSome reStructuredText.\n")
    with pytest.raises(ff.InputError, match=r"not a result file.*Ansys \.rst"):
        ff.read(tmp_path / "a.rst")


def test_a_file_that_changes_during_the_run(tmp_path):
    model = ff.read(write(tmp_path / "a.rst"), damping=0.02)
    write(tmp_path / "a.rst", modes()[:2])
    with pytest.raises(ff.InputError, match="has changed"):
        np.asarray(model.response.stress)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a file system with holes")
def test_pointers_with_a_high_word(tmp_path):
    """The pointers to the sets, within a set and to the elements. Some have the sign bit set in their low word."""
    path = write(tmp_path / "a.rst", modes()[:2], gap=3 << 31)
    try:
        np.testing.assert_array_equal(ff.read(path, damping=0.02).response.stress, STRESS[:2])
    finally:
        path.unlink()
