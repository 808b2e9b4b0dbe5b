"""Generated .frd and .dat files, whole and damaged."""

import contextlib
import os
import pickle

import numpy as np
import pytest
from support.calculix import frd
from support.fuzz import trials

import fe_fatigue as ff
from fe_fatigue import formats
from fe_fatigue.cli.summaries import say_info

STYLES = ["text", "wide", "binary", "double"]


def read(path, **options):
    return ff.read(path, **{"units": "mm-t-s", "damping": 0.02} | options)


def change(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


@pytest.mark.slow
@pytest.mark.parametrize("style", STYLES)
def test_modes(tmp_path, style):
    model = read(frd.write_modes(tmp_path, style))
    response = model.response
    assert np.array_equal(response.stress, frd.STRESS)
    assert np.array_equal(
        pickle.loads(pickle.dumps(response.tables[0])).read(slice(1, 3), slice(2, 5)), frd.STRESS[1:, 2:5]
    )
    assert np.array_equal(model.points.node_id, frd.NODE_ID)
    assert (response.channels, response.unit_load, response.stress_unit) == (("x", "y", "z"), "1 g", "MPa")
    np.testing.assert_allclose(response.modal_force, -9806.65 * frd.GAMMA.T)
    np.testing.assert_allclose(response.mass_fraction, [0.53125, 0.625, 0.625])
    assert model.mesh.element_sets["material:ALU"].tolist() == [4]
    assert (tmp_path / "job.dat").resolve() in model.sources


@pytest.mark.parametrize("style", STYLES)
def test_a_sweep_is_sorted_and_keeps_each_frequency_once(tmp_path, style):
    path = frd.write_sweep(tmp_path, style, order=(0, 2, 1, 1))
    response = ff.read(path, units="mm-kg-ms", unit_load="1 N").response
    assert np.array_equal(response.stress[0], frd.STRESS * (1 + 2j))
    np.testing.assert_allclose(response.frequency, 1000 * frd.FREQUENCY)


def test_the_band_is_described_as_the_file_has_it_and_says_so(tmp_path, capsys):
    """The file does not state its unit of time, so only ``read`` can give Hz."""
    path = frd.write_modes(tmp_path)
    info = formats.describe(path)
    assert info.contents[0].band == (100, 900)
    say_info(path, info, None)
    assert "in kHz if the solver's unit of time" in capsys.readouterr().out
    np.testing.assert_allclose(read(path, units="mm-kg-ms").response.frequency[[0, -1]], [1e5, 9e5])


def test_windows_line_ends(tmp_path):
    path = frd.write_modes(tmp_path)
    for file in (path, path.with_suffix(".dat")):
        file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert np.array_equal(read(path).response.stress, frd.STRESS)


def test_text_numbers_are_read_as_python_reads_them(tmp_path):
    random = np.random.default_rng(0)
    values = random.normal(size=(8, 6)) * 10.0 ** random.integers(-30, 30, (8, 6))
    (tmp_path / "job.frd").write_bytes(frd.frd([frd.block("STRESS", values, 1.0, analysis=0)]))
    expected = np.float32([[float(f"{value:.5E}") for value in row] for row in values])
    assert np.array_equal(ff.read(tmp_path / "job.frd", units="m-kg-s").response.stress[0], expected)


def test_nan_in_text_reaches_the_stress(tmp_path):
    path = frd.write_modes(tmp_path)
    change(path, b" 2.50000E-01", b"         NAN")
    assert np.isnan(read(path).response.stress[0, 0, 0])


def test_a_whole_file_is_refused_for_its_true_cause(tmp_path):
    path = frd.write_modes(tmp_path)
    change(path, b" 2.50000E-01", b"-1.#IND0E+00")
    with pytest.raises(ff.InputError, match=r"NaN or infinity\. The file is whole"):
        np.asarray(read(path).response.stress)
    path.write_bytes(frd.write_modes(tmp_path).read_bytes().replace(b".", b","))
    with pytest.raises(ff.InputError, match="decimal commas"):
        read(path)


def test_unit_load_scales_the_modal_force(tmp_path):
    path = frd.write_modes(tmp_path)
    np.testing.assert_allclose(read(path, unit_load="1 m/s^2").response.modal_force, -1000 * frd.GAMMA.T)
    with pytest.raises(ff.InputError, match=r"is a force, but channel 'x' takes an acceleration"):
        read(path, unit_load="1 N")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"units": None}, "never guessed"),
        ({"damping": None}, "need damping"),
        ({"kind": "static"}, "no static stress, only: modal"),
        ({"forces": {"tip": {"node": 2, "direction": "x"}}}, "Request U"),
        ({"forces": {"tip": {"node": 2, "directoin": "x"}}}, "Did you mean 'direction'"),
        ({"forces": {"tip": {"node": 2, "direction": [0, 0, 0]}}}, "not all 0"),
        ({"forces": {"x": {"node": 2, "direction": "x"}}}, "is base motion"),
        ({"unit_load": {"w": "1 g"}}, "Unknown channel"),
    ],
)
def test_refusals(tmp_path, options, message):
    with pytest.raises(ff.InputError, match=f"job.frd: .*{message}"):
        read(frd.write_modes(tmp_path), **options)


def test_the_dat_must_be_this_runs(tmp_path):
    path = frd.write_modes(tmp_path)
    path.with_suffix(".dat").write_text(frd.dat(frd.FREQUENCY * 1.001))
    with pytest.raises(ff.InputError, match="another run"):
        read(path)
    with pytest.raises(ff.InputError, match=r"That is in job\.frd"):
        read(path.with_suffix(".dat"))
    path.with_suffix(".dat").unlink()
    with pytest.raises(ff.InputError, match=r"job\.dat, which is not beside"):
        read(path)
    info = formats.describe(path)
    assert info.contents[0].channels == () and "job.dat" in info.notes[0]


def test_cyclic_symmetry_is_refused(tmp_path):
    with pytest.raises(ff.InputError, match="cyclic symmetry"):
        read(frd.write_modes(tmp_path, diameter=1))


def test_steps_with_other_nodes_are_refused(tmp_path):
    orders = enumerate([frd.NODE_ID, frd.NODE_ID[::-1]], 1)
    blocks = [frd.block("STRESS", frd.STRESS[0], 1.0, analysis=0, step=step, ids=ids) for step, ids in orders]
    (tmp_path / "job.frd").write_bytes(frd.frd(blocks))
    table = ff.read(tmp_path / "job.frd", units="m-kg-s").response.tables[0]
    with pytest.raises(ff.InputError, match="other nodes"):
        table.read(slice(1, 2), slice(0, 8))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "style"), [("job.frd", "text"), ("job.frd", "binary"), ("job.dat", "text")])
def test_a_file_cut_at_any_byte_is_refused(tmp_path, name, style):
    path = frd.write_modes(tmp_path, style)
    for size in range((tmp_path / name).stat().st_size - 1, -1, -1):
        os.truncate(tmp_path / name, size)
        with pytest.raises(ff.InputError, match=f"{name}.*(cut short|empty)"):
            read(path)


@pytest.mark.parametrize(("count", "message"), [(199_000_000, "past the end"), (999_000_000, "the limit")])
def test_a_header_that_promises_too_much_is_refused(tmp_path, count, message):
    path = frd.write_modes(tmp_path, "binary")
    change(path, f"2C{8:30d}".encode(), f"2C{count:30d}".encode())
    with pytest.raises(ff.InputError, match=message):
        read(path)


@pytest.mark.parametrize("coordinate", [1e160, -1.7e308])
def test_a_huge_coordinate_is_refused_as_damage(tmp_path, coordinate):
    """Without a deck, the search for shell junctions would square it."""
    path = frd.write_modes(tmp_path, "binary")
    change(path, np.float64(1).tobytes(), np.float64(coordinate).tobytes())
    with pytest.raises(ff.InputError, match=r"job\.frd.*impossible coordinate"):
        read(path)


def test_a_file_that_changes_is_noticed(tmp_path):
    path = frd.write_modes(tmp_path, "binary")
    model = read(path)
    os.utime(path, (0, 0))
    with pytest.raises(ff.InputError, match="has changed"):
        np.asarray(model.response.stress)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "style"), [*(("job.frd", style) for style in STYLES), ("job.dat", "text")])
def test_fuzz(tmp_path, name, style):
    path = frd.write_modes(tmp_path, style)
    refused = 0
    count = trials(100)
    for data in frd.mutations((tmp_path / name).read_bytes(), count, seed=1):
        (tmp_path / name).write_bytes(data)
        with contextlib.suppress(ff.InputError):
            formats.describe(path)
        try:
            np.asarray(read(path).response.stress)
        except ff.InputError as error:
            assert "job." in str(error)
            refused += 1
    assert refused > count / 4
