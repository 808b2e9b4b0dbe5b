"""Ctrl-C while writing: status 130, nothing printed, no draft left, and the earlier outputs whole.

A test raises the real signal at a chosen place, so none depends on timing.
"""

import itertools
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import cells
from support.builders import grid_mesh, random_modes

import fe_fatigue as ff
from fe_fatigue.adapters.storage.h5 import DeferredErrorFile
from fe_fatigue.adapters.writers import csv
from fe_fatigue.formats import save_model
from fe_fatigue.outputs import staged

pytestmark = pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def old_files(folder, *names):
    for name in names:
        (folder / name).write_bytes(b"old")
    return [folder / name for name in names]


def interrupt_calls(monkeypatch, owner, name, first_call=0):
    """Press Ctrl-C after every call of a function, from the call with this number on."""
    function, numbers = getattr(owner, name), itertools.count()

    def interrupted(*arguments, **options):
        outcome = function(*arguments, **options)
        if next(numbers) >= first_call:
            press_ctrl_c()
        return outcome

    monkeypatch.setattr(owner, name, interrupted)


@pytest.fixture(autouse=True)
def host_is_left_as_found():
    previous_handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threads = set(threading.enumerate())
    yield
    assert signal.signal(signal.SIGINT, previous_handler) is signal.default_int_handler
    # Some versions of pytest set a new hook for each phase of a test, so it cannot be compared with the earlier one.
    assert not getattr(sys.unraisablehook, "__module__", "").startswith("fe_fatigue")
    assert set(threading.enumerate()) <= threads


def count_calls(work, interrupt_at=None):
    """Do the work, and return how many Python functions it called. Press Ctrl-C on entering one of them."""
    calls = itertools.count()

    def on_event(frame, event, argument):
        if event == "call" and next(calls) == interrupt_at:
            handler = signal.getsignal(signal.SIGINT)
            # A real signal would be handled in this function's frame, and not in the one that is being entered.
            handler(signal.SIGINT, frame)

    sys.setprofile(on_event)
    try:
        work()
    finally:
        sys.setprofile(None)
    return next(calls)


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".h5", ".csv", ".vtu", ".vtk", ".vtkhdf", ".xdmf"])
def test_an_interrupt_anywhere_leaves_one_whole_set(tmp_path, suffix):
    result = cells.result()
    files = result.write(tmp_path / f"a{suffix}", tmp_path / "b.csv")

    def write():
        result.write(tmp_path / f"a{suffix}", tmp_path / "b.csv")

    call_count = count_calls(write)
    kept_old = []
    # The last calls are left out, as their number varies a little.
    for call in np.sort(np.random.default_rng(1).integers(0.98 * call_count, size=30)):
        old_files(tmp_path, *(file.name for file in files))
        with pytest.raises(KeyboardInterrupt):
            count_calls(write, interrupt_at=call)
        assert sorted(tmp_path.iterdir()) == sorted(files)
        (is_old,) = {file.read_bytes() == b"old" for file in files}
        kept_old.append(is_old)
    assert all(kept_old[:25])


@pytest.mark.parametrize("name", ["a.h5", "a.vtkhdf", "a.xdmf"])
@pytest.mark.parametrize(("method", "call"), [("write", 0), ("write", 5), ("seek", 0), ("seek", 9), ("flush", 0)])
def test_interrupts_in_the_callbacks_of_hdf5(tmp_path, monkeypatch, name, method, call):
    paths = old_files(tmp_path, name)
    interrupt_calls(monkeypatch, DeferredErrorFile, method, call)
    with pytest.raises(KeyboardInterrupt):
        cells.result().write(*paths)
    assert contents(tmp_path) == {name: b"old"}


@pytest.mark.parametrize(
    ("function", "call"),
    [*(("mkdir", call) for call in range(10)), *(("replace", call) for call in range(4)), ("rename", 0), ("open", 0)],
)
def test_interrupts_while_files_are_checked_moved_and_put_back(tmp_path, monkeypatch, function, call):
    paths = old_files(tmp_path, "a.csv", "b.csv")
    with monkeypatch.context() as patch:
        interrupt_calls(patch, os, function, call)
        with pytest.raises(KeyboardInterrupt):
            cells.result().write(*paths)
    assert contents(tmp_path) == {"a.csv": b"old", "b.csv": b"old"}


def test_a_long_write_stops_at_once_and_a_second_interrupt_spares_the_clean_up(tmp_path, monkeypatch):
    batches = []
    monkeypatch.setattr(csv, "_ROWS_PER_BATCH", 1)
    monkeypatch.setattr(csv, "_format_rows", lambda columns: batches.append(columns) or b"")
    interrupt_calls(monkeypatch, csv, "_format_rows")
    remove = shutil.rmtree
    monkeypatch.setattr(shutil, "rmtree", lambda *folder, **options: (press_ctrl_c(), remove(*folder, **options)))
    with pytest.raises(KeyboardInterrupt):
        cells.result().write(tmp_path / "a.csv")
    assert (len(batches), contents(tmp_path)) == (1, {})


class InterruptedFinaliser:
    def __del__(self):
        press_ctrl_c()


def test_an_interrupt_that_a_finaliser_loses_is_raised_again(tmp_path):
    with pytest.raises(KeyboardInterrupt), staged(old_files(tmp_path, "a.csv")):
        InterruptedFinaliser()
        for _ in range(6000):
            threading.Event().wait(0.01)
        tmp_path.joinpath("reached-the-end").touch()
    assert contents(tmp_path) == {"a.csv": b"old"}


def test_an_interrupt_that_a_library_turns_into_an_error_stays_an_interrupt(tmp_path):
    with pytest.raises(KeyboardInterrupt), staged([tmp_path / "a.csv"]):
        try:
            press_ctrl_c()
        except KeyboardInterrupt:
            raise ImportError("initialization failed") from None


def test_a_host_that_handles_or_ignores_the_signal_keeps_its_way(tmp_path, monkeypatch):
    received = []
    interrupt_calls(monkeypatch, csv, "write")
    for handler in (lambda number, frame: received.append(number), signal.SIG_IGN):
        signal.signal(signal.SIGINT, handler)
        cells.result().write(*old_files(tmp_path, "a.csv"))
        assert signal.signal(signal.SIGINT, signal.default_int_handler) is handler
        assert contents(tmp_path) != {"a.csv": b"old"}
    assert received == [signal.SIGINT]


def test_another_thread_writes_while_the_main_one_is_interrupted(tmp_path):
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt), staged([tmp_path / "a.csv"]):
        try:
            press_ctrl_c()
        finally:
            pool.submit(cells.result().write, tmp_path / "b.h5").result()
    assert list(contents(tmp_path)) == ["b.h5"]


INTERRUPTED_PROGRAM = """
import atexit, os, signal
from fe_fatigue.cli.main import main

def replace_and_interrupt(source, destination, replace=os.replace):
    replace(source, destination)
    signal.raise_signal(signal.{name})

signal.signal(signal.SIGINT, signal.default_int_handler)
os.replace = replace_and_interrupt
atexit.register(signal.raise_signal, signal.SIGINT)
main()
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "name", "status"),
    [
        ("run part.h5 --load z=navmat-p9492 --duration 60 --material 6061-T6 -o a.h5 -o a.csv", "SIGINT", 130),
        ("convert part.h5 a.h5", "SIGINT", 130),
        ("paraview-plugin a.xml", "SIGINT", 130),
        ("paraview-plugin a.xml", "SIGTERM", 143),
    ],
)
def test_a_command_ends_quietly_however_often_it_is_interrupted(tmp_path, command, name, status):
    save_model(ff.Model(random_modes(8, channels=("z",)), grid_mesh(1, 1, 1), units="mm-t-s"), tmp_path / "part.h5")
    old_files(tmp_path, "a.h5", "a.csv", "a.xml")
    before = contents(tmp_path)
    program = [sys.executable, "-c", INTERRUPTED_PROGRAM.format(name=name), *command.split()]
    run = subprocess.run(program, cwd=tmp_path, capture_output=True, check=False)
    assert (run.returncode, run.stderr) == (status, b"")
    assert contents(tmp_path) == before


INTERRUPTED_AS_HDF5_OPENS = """
import signal
from fe_fatigue.adapters.storage.h5 import DeferredErrorFile
from fe_fatigue.cli.main import main

def interrupt_and_seek(file, *position, seek=DeferredErrorFile.seek):
    signal.raise_signal(signal.SIGINT)
    return seek(file, *position)

signal.signal(signal.SIGINT, signal.default_int_handler)
DeferredErrorFile.seek = interrupt_and_seek
main()
"""


@pytest.mark.slow
def test_an_interrupt_as_hdf5_opens_its_file_does_not_crash_the_exit(tmp_path):
    save_model(ff.Model(random_modes()), tmp_path / "part.h5")
    program = [sys.executable, "-c", INTERRUPTED_AS_HDF5_OPENS, "convert", "part.h5", "a.h5"]
    run = subprocess.run(program, cwd=tmp_path, capture_output=True, check=False)
    assert (run.returncode, run.stderr, list(contents(tmp_path))) == (130, b"", ["part.h5"])
