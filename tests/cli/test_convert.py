"""The command convert, and the flags that describe a model."""

import numpy as np
import pytest
from support.builders import grid_mesh, random_modes
from support.command import fe_fatigue

import fe_fatigue as ff
from fe_fatigue import formats


def damage(model):
    event = ff.Event({"z": ff.PSD.standard("navmat-p9492")}, 180)
    return ff.analyze(model, event, ff.Material.library("6061-T6")).damage


@pytest.fixture
def folder(tmp_path):
    modes = random_modes()
    mesh = grid_mesh(7, 1, 1, property_id=range(1, 8))
    ff.Model(modes, mesh, units="mm-t-s").save(tmp_path / "modes.h5")
    static = ff.StaticResponse(1.1 * modes.stress.sum(axis=0)[None], stress_unit="MPa", channels=["1"])
    ff.Model(static, mesh, units="mm-t-s").save(tmp_path / "static.h5")
    return tmp_path


def test_a_job_gives_its_model_with_selection_and_static_correction(folder):
    job = '[model]\nfile = "modes.h5"\ndamping = [[100, 0.02], [900, 0.05]]\n'
    job += 'static_correction.z = { file = "static.h5" }\n[selection]\nproperty_id = [2, 3]\n'
    (folder / "job.toml").write_text(job)
    fe_fatigue("convert", "job.toml", "out.h5", cwd=folder)
    model = ff.read(folder / "modes.h5", damping=[[100, 0.02], [900, 0.05]]).select(property_id=[2, 3])
    model = model.with_static_correction({"z": ff.read(folder / "static.h5")})
    assert damage(ff.read(folder / "out.h5")) == pytest.approx(damage(model), rel=1e-9, abs=0)
    for name in ("modes.h5", "static.h5"):
        assert "never overwritten" in fe_fatigue("convert", "job.toml", name, cwd=folder, status=2).err


def test_averaging_and_a_damping_table(folder):
    table = [[100, 0.02], [900, 0.05]]
    fe_fatigue("convert", "modes.h5", "out.h5", "--averaging", "nodes", "--damping", table, cwd=folder)
    model = ff.read(folder / "modes.h5", damping=table, averaging="nodes")
    assert len(model.points) == 7 * 8  # each cell has a property of its own, so it keeps its corners
    assert damage(ff.read(folder / "out.h5")) == pytest.approx(damage(model), rel=1e-9, abs=0)


def test_a_layout_and_unit_loads_by_channel(tmp_path):
    np.savez(tmp_path / "sweep.npz", S=np.full((2, 3, 4, 6), 1 + 1j), f=[10.0, 20.0, 30.0])
    axes = '["channel", "frequency", "point", "component"]'
    layout = f'{{ stress = "S", frequency = "f", axes = {axes}, channels = ["z", "tip"] }}'
    flags = ["--units", "mm-t-s", "--layout", layout, "--unit-load", '{ z = "1 g", tip = "2 N" }']
    fe_fatigue("convert", "sweep.npz", "out.h5", *flags, cwd=tmp_path)
    response = ff.read(tmp_path / "out.h5").response
    assert (response.load_of("z"), response.load_of("tip"), response.point_count) == ("1 g", "2 N", 4)


def test_forces_join_those_of_the_job(folder, monkeypatch):
    model = ff.read(folder / "modes.h5")
    read_options = {}

    def read(path, **options):
        read_options.update(options)
        return model

    monkeypatch.setattr(formats, "read", read)
    (folder / "job.toml").write_text('[model]\nfile = "modes.frd"\nforces.a = { node = 1, direction = "x" }')
    fe_fatigue("convert", "job.toml", "out.h5", "--force", "b=25:-z", "--force", "c=7:1,0,1", cwd=folder)
    assert read_options["forces"] == {
        "a": {"node": 1, "direction": "x"},
        "b": {"node": 25, "direction": "-z"},
        "c": {"node": 7, "direction": [1, 0, 1]},
    }


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--force", "tip=25"], "NAME=NODE:DIRECTION"),
        (["--force", "tip=a:z"], "NAME=NODE:DIRECTION"),
        (["--force", "=25:z"], "NAME=NODE:DIRECTION"),
        (["--force", "tip=1:z", "--force", "tip=2:z"], "twice"),
        (["--layout", "{ stress: S }"], "--layout is written as in a job file"),
        (["--layout", "2"], "layout should be a table"),
        (["--damping", "2%"], "--damping is written as in a job file"),
        (["--averaging", "node"], "Did you mean 'nodes'"),
    ],
)
def test_a_mistake_is_named(folder, flags, cause):
    assert cause in fe_fatigue("convert", "modes.h5", "out.h5", *flags, cwd=folder, status=2).err
    assert not (folder / "out.h5").exists()
