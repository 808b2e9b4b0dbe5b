"""Anyone's HDF5 and NPZ files."""

import itertools
import pickle

import h5py
import numpy as np
import pytest
from support import cells
from support.calculix import frd
from support.fuzz import trials

import fe_fatigue as ff
from fe_fatigue import formats
from fe_fatigue.adapters.arrays import npz

F = np.array([20.0, 50.0, 90.0, 400.0])
S = cells.ramp(2, 4, 5, 6, dtype=np.complex64)
AXES = ["channel", "frequency", "point", "component"]
LAYOUT = {"stress": "S", "frequency": "f", "axes": AXES, "channels": ["x", "z"]}


def save(folder, arrays, how="h5"):
    if how.startswith("npz"):
        (np.savez_compressed if how == "npz-packed" else np.savez)(folder / "data.npz", f=F, **arrays)
        return folder / "data.npz"
    storage = {"h5": {}, "h5-chunked": {"chunks": True}, "h5-packed": {"compression": "gzip"}}.get(how, {})
    with h5py.File(folder / "data.h5", "w", userblock_size=512 if how == "matlab" else None) as file:
        for name, values in {"f": F, **arrays}.items():
            file.create_dataset(name, data=values, **storage)
    return folder / "data.h5"


def read(path, layout=LAYOUT, **options):
    return ff.read(path, **{"units": "mm-t-s", "unit_load": "1 g", "layout": layout} | options)


@pytest.mark.slow
@pytest.mark.parametrize("how", ["h5", "h5-chunked", "h5-packed", "matlab", "npz", "npz-packed"])
def test_every_order_of_the_axes(tmp_path, monkeypatch, how):
    monkeypatch.setattr(npz, "_MAX_LOADED_BYTES", 0)
    for order in itertools.permutations(range(4)):
        path = save(tmp_path, {"S": S.transpose(order)}, how)
        response = pickle.loads(pickle.dumps(read(path, LAYOUT | {"axes": [AXES[k] for k in order]}).response))
        assert np.array_equal(response.stress, S)
        assert np.array_equal(response.tables[1].read(slice(1, 3), slice(2, 5)), S[1, 1:3, 2:5])


@pytest.mark.parametrize("shape", [(300, 40, 6), (3, 5000, 6), (5000, 3, 6)])
def test_tiles_of_a_larger_array(tmp_path, shape):
    values = cells.ramp(*shape).astype(">f8")
    layout = {"stress": "S", "axes": "case, point, component"}
    table = read(save(tmp_path, {"S": values}), layout).response.tables[0]
    random = np.random.default_rng(3)
    for _ in range(20):
        key = tuple(slice(*sorted(random.choice(size + 1, 2, replace=False))) for size in shape[:2])
        tile = table.read(*key)
        assert np.array_equal(tile, values[key]) and tile.dtype.isnative


@pytest.mark.parametrize("how", ["h5", "npz"])
@pytest.mark.parametrize("fields", [("real", "imag"), ("Im", "Re"), ("r", "i")])
def test_compound_complex(tmp_path, how, fields):
    values = np.empty(S.shape, [(name, "f8") for name in fields])
    for name in fields:
        values[name] = S.real if name[0] in "rR" else S.imag
    assert np.array_equal(read(save(tmp_path, {"S": values}, how)).response.stress, S)


def test_two_arrays_with_ids_on_a_mesh(tmp_path):
    ids = [1013, 1001, 1004, 1010, 1007]
    path = save(tmp_path, {"run/re": S.real, "run/im": S.imag, "ids": np.array(ids)[:, None]})
    layout = LAYOUT | {"stress": "/run/re", "imaginary": "run/im", "node_id": "ids", "frequency": [1, 2, 3, 4]}
    model = read(path, layout | {"frequency_unit": "kHz"}, mesh=cells.zoo())
    assert np.array_equal(model.response.stress, S)
    assert (model.points.node_id.tolist(), model.response.frequency[-1]) == (ids, 4000)


def test_a_pattern_takes_arrays_in_the_order_of_their_numbers(tmp_path):
    names = ["9.5", "12.25", "12.5", "100"]
    arrays = {f"{c}/at_{name}": S[i, k] for i, c in enumerate("xz") for k, name in enumerate(names)}
    assert np.array_equal(read(save(tmp_path, arrays), LAYOUT | {"stress": ["x/at_*", "z/at_*"]}).response.stress, S)


def test_components_in_another_order_or_fewer(tmp_path):
    order = {"components": ["xx", "yy", "zz", "xy", "xz", "yz"]}
    assert np.array_equal(read(save(tmp_path, {"S": S[..., [0, 1, 2, 3, 5, 4]]}), LAYOUT | order).response.stress, S)
    stress = read(save(tmp_path, {"S": S[..., [2, 0]]}), LAYOUT | {"components": "zz, xx"}).response.stress
    assert np.array_equal(stress, S * [1, 0, 1, 0, 0, 0])


def test_cross_spectral_matrices(tmp_path):
    plane = S[0][..., :3]
    matrix = plane[..., :, None] * plane[..., None, :].conj()
    stored = matrix[..., [2, 0, 1], :][..., [2, 0, 1]].transpose(1, 0, 2, 3)
    layout = {"stress": "G", "frequency": "f", "axes": "point, frequency, component, component"}
    layout |= {"components": ["xy", "xx", "yy"], "stress_unit": "ksi"}
    response = ff.read(save(tmp_path, {"G": stored}), layout=layout).response
    assert (response.kind, response.stress_unit) == ("stress-psd", "ksi")
    assert np.array_equal(response.psd, matrix)


def test_a_real_array_must_be_called_a_psd(tmp_path):
    path = save(tmp_path, {"G": S[0, ..., 0].real})
    layout = {"stress": "G", "frequency": "f", "axes": ["frequency", "point"]}
    with pytest.raises(ff.InputError, match='kind="stress-psd"'):
        ff.read(path, units="mm-t-s", layout=layout)
    assert ff.read(path, units="mm-t-s", layout=layout, kind="stress-psd").response.psd.shape == (4, 5)


@pytest.mark.parametrize(("units", "gravity"), [("mm-t-s", 9806.65), ("in-lbf-s", 386.0886), ("mm-kg-ms", 9806.65)])
def test_modes_from_participation_factors(tmp_path, units, gravity):
    gamma = cells.ramp(4, 2)
    layout = LAYOUT | {"axes": "mode, point, component", "participation": "gamma", "frequency_unit": "Hz"}
    path = save(tmp_path, {"S": S[0].real, "gamma": gamma}, "npz")
    response = ff.read(path, units=units, damping=0.02, layout=layout).response
    np.testing.assert_allclose(response.modal_force, -gravity * gamma.T, rtol=1e-6)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"frequncy": "f"}, {}, "Did you mean 'frequency'"),
        ({"stress": "s"}, {}, "Did you mean 'S'"),
        ({"stress": 3}, {}, "must name an array"),
        ({"stress": "text"}, {}, "must hold numbers"),
        ({"imaginary": "S"}, {}, "must each hold real numbers"),
        ({"axes": None}, {}, "layout needs axes"),
        ({"axes": AXES[1:]}, {}, "names 3 axes"),
        ({"axes": "channel, freq, point, component"}, {}, "Did you mean 'frequency'"),
        ({"axes": "channel, point, frequency, component"}, {}, "order of the axes"),
        ({"components": "xx, xx, yy, zz, xy, yz"}, {}, "repeats a name"),
        ({"modal_force": [1, 2, 3, 4]}, {}, "has no modal_force"),
        ({"stress_unit": "Pa"}, {}, "stress in mm-t-s is in MPa"),
        ({}, {"units": None}, "never guessed"),
        ({}, {"units": "mm-kg-ms"}, "Give frequency_unit"),
        ({}, {"unit_load": None}, "needs unit_load"),
    ],
)
def test_refusals(tmp_path, change, options, message):
    with pytest.raises(ff.InputError, match=f"data.h5: .*{message}"):
        read(save(tmp_path, {"S": S, "text": np.full(S.shape, b"a")}), LAYOUT | change, **options)


@pytest.mark.parametrize("how", ["h5", "npz"])
def test_the_arrays_are_listed(tmp_path, how):
    path = save(tmp_path, {"S": S}, how)
    assert "Array 'S': 2 x 4 x 5 x 6 complex64" in formats.describe(path).notes
    with pytest.raises(ff.InputError, match="'S': 2 x 4 x 5 x 6"):
        read(path, None)


def test_a_float_with_a_damaged_exponent_bias_is_refused(tmp_path):
    data = (path := save(tmp_path, {"S": S})).read_bytes()
    single = bytes([23, 8, 0, 23, 127])  # places and sizes of the exponent and the mantissa, and the bias
    path.write_bytes(data.replace(single, single[:-1] + b"1", 1))
    with pytest.raises(ff.InputError, match="unknown kind of floating-point number"):
        read(path)


@pytest.mark.parametrize("imaginary", [">f4", "<i4", "S4", "(2,)f4"])
def test_a_compound_with_a_damaged_member_type(tmp_path, imaginary):
    path = save(tmp_path, {"S": np.zeros(S.shape, [("r", "<f4"), ("i", imaginary)])})
    with pytest.raises(ff.InputError, match="numbers of one type"):
        read(path)


def test_pickles_are_never_loaded(tmp_path):
    with pytest.raises(ff.InputError, match="Python objects"):
        read(save(tmp_path, {"S": np.array([{}])}, "npz"))


@pytest.mark.slow
@pytest.mark.parametrize("how", ["h5", "h5-packed", "npz", "npz-packed"])
def test_fuzz(tmp_path, how):
    path = save(tmp_path, {"S": S[..., :1]}, how)
    count = trials(50)
    refused = 0
    whole = path.read_bytes()
    for data in [whole[:-1], whole[:200], *frd.mutations(whole, count, seed=4)]:
        path.write_bytes(data)
        try:
            np.asarray(read(path).response.stress)
            assert not whole.startswith(data) or data == whole
        except ff.InputError as error:
            assert path.name in str(error)
            refused += 1
    assert refused > 2
