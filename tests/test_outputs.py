"""Outputs are refused before the analysis, and a set of them is replaced all or none, on Windows too."""

import errno
import itertools
import os
import stat
import sys
from pathlib import Path

import pytest
from support import cells
from support.builders import grid_mesh, random_modes
from support.command import fe_fatigue

import fe_fatigue as ff
from fe_fatigue.formats import save_model
from fe_fatigue.outputs import check_writable_paths, staged

JOB = """
[model]
file = "part.h5"
[material]
name = "6061-T6"
[[event]]
duration = 60
loads.z = "navmat-p9492"
[output]
files = ["a.vtu", "a.csv", "a.xdmf"]
"""


def contents(folder):
    """All that is in a folder, with the bytes of each file."""
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def write_new(targets):
    with staged(targets) as drafts:
        for draft in drafts:
            draft.write_bytes(b"new")


def sharing_violation():
    error = PermissionError(errno.EACCES, "The file is being used by another process")
    error.winerror = 32
    return error


@pytest.fixture
def targets(tmp_path):
    """Three outputs, of which the first does not exist yet."""
    paths = [tmp_path / name for name in ("a.vtu", "a.csv", "a.html")]
    for path in paths[1:]:
        path.write_bytes(b"old " + path.name.encode())
    return paths


@pytest.fixture
def hold_open(monkeypatch, request):
    """A function that holds a file open: for real on Windows, and elsewhere by failing its moves as Windows does."""
    held = []

    def refusing(move):
        def checked_move(source, destination):
            if Path(source).resolve() in held or Path(destination).resolve() in held:
                raise sharing_violation()
            move(source, destination)

        return checked_move

    if sys.platform == "win32":
        return lambda path: request.addfinalizer(path.open("rb").close)
    monkeypatch.setattr(os, "rename", refusing(os.rename))
    monkeypatch.setattr(os, "replace", refusing(os.replace))
    return lambda path: held.append(path.resolve())


@pytest.fixture
def job(tmp_path, monkeypatch):
    """A job file whose analysis must not start."""
    save_model(ff.Model(random_modes(8, channels=("z",)), grid_mesh(1, 1, 1), units="mm-t-s"), tmp_path / "part.h5")
    (tmp_path / "job.toml").write_text(JOB, encoding="utf-8")
    for name in ("jobs.job.analyze", "jobs.tailor.tailor", "cli.flags.model_from"):
        monkeypatch.setattr(f"fe_fatigue.{name}", lambda *_, **__: pytest.fail("The work has started."))
    return tmp_path / "job.toml"


@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("run job.toml", "a.csv"),
        ("run job.toml", "a.xdmf.h5"),
        ("view job.toml -o a.png", "a.png"),
        ("explain job.toml", "job-explain.png"),
        ("tailor job.toml --duration 60", "job-test.csv"),
        ("convert job.toml a.h5", "a.h5"),
        ("paraview-plugin a.xml", "a.xml"),
    ],
)
def test_a_command_names_an_open_output_before_its_work(job, hold_open, command, name):
    (job.parent / name).write_bytes(b"old")
    hold_open(job.parent / name)
    before = contents(job.parent)
    assert f"{name}: another program has this file open" in fe_fatigue(*command.split(), cwd=job.parent, status=2).err
    assert contents(job.parent) == before


@pytest.mark.parametrize("name", ["a.csv", "a.xdmf.h5"])
def test_run_names_a_read_only_output_before_the_analysis(job, name):
    (job.parent / name).touch()
    (job.parent / name).chmod(stat.S_IREAD)
    with pytest.raises(ff.InputError, match=f"{name}: this file is read-only"):
        ff.run(job)


def test_the_check_changes_nothing(tmp_path, targets):
    def state():
        return contents(tmp_path), [(path.stat().st_ino, path.stat().st_mtime_ns) for path in targets[1:]]

    before = state()
    check_writable_paths([*targets, tmp_path / "new" / "a.csv"], [])
    assert state() == before


@pytest.mark.parametrize("refused_call", ["mkdir", "open"])
def test_a_folder_that_refuses_folders_or_files_is_tried_once(tmp_path, monkeypatch, refused_call):
    tries = []

    def refuse(path, *_):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(os, refused_call, refuse)
        with pytest.raises(ff.InputError, match=r"a\.csv: cannot write there"):
            check_writable_paths([tmp_path / "a.csv"], [])
    assert len(tries) == 1
    assert contents(tmp_path) == {}


def test_drafts_and_outputs_have_ordinary_permissions(tmp_path, request):
    previous_mask = os.umask(0o027)
    request.addfinalizer(lambda: os.umask(previous_mask))
    (tmp_path / "plain").mkdir()
    (tmp_path / "plain.txt").touch()
    with staged([tmp_path / "a.txt"]) as (draft,):
        # On Windows, a file takes its access list from the folder that it is made in.
        assert draft.parent.stat().st_mode == (tmp_path / "plain").stat().st_mode
    files = cells.result().write(tmp_path / "a.csv", tmp_path / "a.xdmf")
    assert {file.stat().st_mode for file in files} == {(tmp_path / "plain.txt").stat().st_mode}


def test_a_file_opened_during_the_writing_is_named_and_all_are_kept(tmp_path, targets, hold_open):
    before = contents(tmp_path)
    with pytest.raises(ff.InputError, match=r"a\.csv: another program"), staged(targets) as drafts:
        for draft in drafts:
            draft.write_bytes(b"new")
        hold_open(targets[1])
    assert contents(tmp_path) == before


def fail_moves(monkeypatch, failing_moves):
    """Make those calls of ``os.replace`` fail whose numbers, from 0, are in ``failing_moves``."""
    replace, numbers = os.replace, itertools.count()

    def move(source, destination):
        if next(numbers) in failing_moves:
            raise sharing_violation()
        replace(source, destination)

    monkeypatch.setattr(os, "replace", move)


@pytest.mark.parametrize(("move", "name"), list(enumerate(["a.csv", "a.html", "a.vtu", "a.csv", "a.html"])))
def test_a_failed_move_puts_all_back_and_names_one_file(tmp_path, targets, monkeypatch, move, name):
    before = contents(tmp_path)
    fail_moves(monkeypatch, [move])
    with pytest.raises(ff.InputError) as refusal:
        write_new(targets)
    assert [target.name for target in targets if target.name in str(refusal.value)] == [name]
    assert contents(tmp_path) == before


def test_a_file_that_cannot_be_put_back_is_kept_and_named(tmp_path, targets, monkeypatch):
    fail_moves(monkeypatch, [4, 5])
    with pytest.raises(ff.InputError, match="could not be put back") as refusal:
        write_new(targets)
    (backup,) = tmp_path.glob(".fe-fatigue-*/*")
    assert str(backup) in str(refusal.value)
    assert backup.read_bytes() == b"old a.csv"
    assert targets[2].read_bytes() == b"old a.html"


def test_no_writer_or_reader_keeps_its_file_open(tmp_path):
    """Windows would refuse the second writing."""
    paths = [tmp_path / f"a{suffix}" for suffix in (".h5", ".csv", ".vtu", ".vtk", ".vtkhdf", ".xdmf")]
    files = cells.result().write(*paths)
    stored = ff.Result.load(paths[0])
    assert cells.result().write(*paths) == files
    assert sorted(tmp_path.iterdir()) == sorted(files)
    assert stored.damage.any()
