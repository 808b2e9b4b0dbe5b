"""Records from tables, NPZ files and Universal Files, and in jobs and flags."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pytest
from support.builders import basquin, random_modes
from support.command import fe_fatigue
from support.records import HALF_SINE, RATE, codes, noise, record

import fe_fatigue as ff
from fe_fatigue.formats import save_model

X, Z = noise(1, 0.1).round(5), noise(2, 0.1).round(5)
TIME = np.arange(len(Z)) / RATE


def table(folder, header, *columns, delimiter=",", form="%.9g"):
    np.savetxt(folder / "road.csv", np.transpose(columns), form, delimiter, header=header, comments="")
    return folder / "road.csv"


def dataset_58(values, name="Base", label="g", direction=3, binary=False, function=1):
    """Written by the format's own record layouts, in double precision."""
    axis = "{:10d}    0    0    0 {:20}{:>1}{:20}".format
    lines = [
        name,
        *["NONE"] * 4,
        f"{function:5d}{1:10d}{0:5d}{0:10d} {'NONE':10}{101:10d}{direction:4d} {'NONE':10}{0:10d}{0:4d}",
    ]
    lines.append(f"{4:10d}{len(values):10d}{1:10d}{0:13.5E}{1 / RATE:13.5E}{0:13.5E}")
    lines += [axis(17, "Time", "", "s"), axis(12, "Acceleration", "", label), *[axis(0, "NONE", "", "NONE")] * 2]
    head = "".join(f"{line:80}\n" for line in lines).encode()
    if binary:
        first = f"    58b{1:6d}{2:6d}{11:12d}{8 * len(values):12d}{0:6d}{0:6d}{0:12d}{0:12d}\n"
        return b"    -1\n" + first.encode() + head + values.astype("<f8").tobytes() + b"    -1\n"
    rows = "".join("".join(f"{value:20.12E}" for value in values[i : i + 4]) + "\n" for i in range(0, len(values), 4))
    return b"    -1\n    58\n" + head + rows.encode() + b"    -1\n"


def assert_is(history, values=Z, unit="g"):
    np.testing.assert_allclose(history.values, values, atol=1e-12)
    assert (history.sample_rate, history.unit, history.warnings) == (RATE, unit, [])


@pytest.mark.parametrize(
    ("header", "columns", "options"),
    [
        ("Time (s),Accel (g)", [TIME, Z], {}),
        ("time_ms,acc_g", [1e3 * TIME, Z], {}),
        ("t,z", [TIME + 3600, Z], {"unit": "g"}),
        ("", [TIME, Z], {"unit": "g"}),
        ("", [Z], {"unit": "g", "sample_rate": RATE}),
        ("Sample rate: 4 kHz\nAccel [g]", [Z], {}),
        ("Sample rate: 4 000 Hz\nAccel [g]", [Z], {}),
        ("Sampling rate: 0.25 ms\nAccel [g]", [Z], {}),
        ("FS: 16 g\ndt = 250 us\nAccel [g]", [Z], {}),
        ("Sample rate: 4 kS/s\nTime,Z (g)", [1e3 * TIME, Z], {}),
        ("Time (s),X (g),Time (ms),Z (g)", [2 * TIME, X, 1e3 * TIME, Z], {"column": "z"}),
        ("Time (s),T (C),Z (g)", [TIME, 20 + TIME, Z], {"column": "z"}),
        ("Time,Z (100g)", [TIME, Z], {"unit": "g"}),
        ("Ramp (N),Z (g)", [TIME, Z], {"column": "z", "sample_rate": RATE}),
        ("Sample,Accel (g)", [np.arange(len(Z)), Z], {"sample_rate": RATE}),
        ("Time,X,Z\ns,g,g", [TIME, X, Z], {"column": "z"}),
        ("Time (s),X (N),Z (g)", [TIME, X, Z], {"column": 3}),
    ],
)
@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_tables(tmp_path, header, columns, options, delimiter):
    path = table(tmp_path, header.replace(",", delimiter), *columns, delimiter=delimiter, form="%.12g")
    assert_is(ff.History.read(path, **options))


def test_a_table_with_decimal_commas(tmp_path):
    path = table(tmp_path, "Zeit [s];a [m/s²]", TIME, Z, delimiter=";")
    path.write_text(path.read_text("latin-1").replace(".", ","), "latin-1")
    assert_is(ff.History.read(path), unit="m/s^2")


@pytest.mark.parametrize(
    ("rate", "form", "is_given"), [(2048, "%.4f", False), (800, "%.3f", True), (2000, "%.3f", True)]
)
def test_times_with_few_digits_are_even(tmp_path, rate, form, is_given):
    time = np.arange(len(Z)) / rate
    options = {"sample_rate": rate} if is_given else {}
    history = ff.History.read(table(tmp_path, "Time (s),Z (g)", time, Z, form=[form, "%.5f"]), **options)
    assert history.sample_rate == pytest.approx(rate, rel=1e-3) and not history.warnings
    with pytest.raises(ff.InputError, match=r"gap|uneven"):
        ff.History.read(
            table(tmp_path, "Time (s),Z (g)", time + (time > 0.1) / rate, Z, form=[form, "%.5f"]), **options
        )


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("Timestamp,Z (g)", "{:%Y-%m-%dT%H:%M:%S.%f}Z,{}"),
        ("Date,Z (g)", '"{:%Y-%m-%d %H:%M:%S.%f}+01:00",{}'),
        ("Date,Time,Z (g)", "{:%d/%m/%Y,%H:%M:%S.%f},{}"),
        ("Zeit;Z (g)", "{:%d.%m.%Y %H:%M:%S,%f};{}"),
        ("Time Z(g)", "{:%H:%M:%S.%f} {}"),
        ("Z (g),Timestamp", "{1},{0:%Y-%m-%d %H:%M:%S.%f}"),
        ("Date,Time (ms),Z (g)", "{0:%Y-%m-%d %H:%M:%S},{2},{1}"),
        ("Timestamp,Z (g)", "xlsx"),
    ],
)
def test_a_loggers_time_stamps_over_midnight(tmp_path, header, line):
    path = tmp_path / "road.csv"
    start = datetime(2024, 3, 1, 23, 59, 59, 950_000)
    rows = [(start + timedelta(milliseconds=i), value) for i, value in enumerate(Z)]
    if line == "xlsx":
        book = openpyxl.Workbook()
        for row in [header.split(","), *rows]:
            book.active.append(row)
        book.save(path)
    else:
        path.write_text("\n".join([header, *(line.format(*row, i) for i, row in enumerate(rows))]))
    history = ff.History.read(path)
    assert history.sample_rate == 1000 and not history.warnings
    np.testing.assert_allclose(history.values, Z)


@pytest.mark.slow
def test_rough_times_and_times_without_a_unit_are_named(tmp_path):
    rough = TIME + np.random.default_rng(0).uniform(-0.2, 0.2, len(Z)) / RATE * (TIME > 0) * (TIME[-1] > TIME)
    history = ff.History.read(table(tmp_path, "Time (s),Z (g)", rough, Z), sample_rate=RATE)
    assert codes(history) == {"history-uneven": False}
    history = ff.History.read(table(tmp_path, "Time,Z (g)", 1e3 * TIME, Z))
    assert codes(ff.analyze(random_modes(), ff.Event({"z": history}), basquin()))["time-unit-assumed"]
    assert codes(ff.History.read(table(tmp_path, "Time,Z (g)", TIME / 86400, Z))) == {"time-unit-assumed": True}


@pytest.mark.parametrize(
    ("header", "columns", "options", "message"),
    [
        ("Time (s),Z (g)", [TIME + (TIME > 0.05) / RATE, Z], {}, "line 203.*gap"),
        ("Time (s),Z (g)", [TIME**1.2, Z], {}, "uneven"),
        ("Time (s),Z (g)", [TIME % 0.06, Z], {}, "backwards"),
        ("Time (s),Z (g)", [TIME, np.where(TIME[9] == TIME, np.nan, Z)], {}, "line 11"),
        ("Time (s),Z (g)", [TIME, Z], {"sample_rate": 1000}, "4000 Hz"),
        ("Time (s),Z (g)", [TIME, Z], {"unit": "m/s^2"}, "m/s"),
        ("Time (s),Z", [TIME, Z], {}, "never guessed"),
        ("Time (s),Z (mV)", [TIME, Z], {"unit": "g"}, "calibrated"),
        ("Time (s),X (g),Z (g)", [TIME, X, Z], {}, "several channels"),
        ("Z (g)", [Z], {}, "Give sample_rate"),
        ("Abtastrate: 4.000 Hz\nZ (g)", [Z], {}, "Give sample_rate"),
        ("Sample rate: 8000\nOutput sample rate: 4000\nZ (g)", [Z], {}, "several rates"),
        ("Time (s),Load (kg)", [TIME, Z], {"unit": "N"}, "kgf"),
        ("Time (s),Load (MN)", [TIME, Z], {"unit": "N"}, "MN"),
        ("Frequency (Hz),Z (g)", [TIME + 1, Z], {}, "spectrum"),
    ],
)
def test_refused_tables(tmp_path, header, columns, options, message):
    with pytest.raises(ff.InputError, match=f"(?is)road.csv.*{message}"):
        ff.History.read(table(tmp_path, header, *columns), **options)


@pytest.mark.parametrize(
    ("arrays", "options"),
    [
        ({"time": TIME, "accel_g": Z}, {}),
        ({"values": Z, "sample_rate": RATE, "unit": "g"}, {}),
        ({"x": X, "z": Z, "dt": 1 / RATE}, {"unit": "g", "column": "z"}),
        ({"data": np.stack([X, Z], axis=1)}, {"unit": "g", "column": 2, "sample_rate": RATE}),
    ],
)
def test_npz_files(tmp_path, arrays, options):
    np.savez_compressed(tmp_path / "road.npz", **arrays)
    assert_is(ff.History.read(tmp_path / "road.npz", **options))


@pytest.mark.parametrize("binary", [False, True])
def test_universal_files(tmp_path, binary):
    path = tmp_path / "road.uff"
    path.write_bytes(dataset_58(X, label="m/s^2", direction=1, binary=binary) + dataset_58(Z, binary=binary))
    assert_is(ff.History.read(path, column="z"))
    assert_is(ff.History.read(path, column=1), X, "m/s^2")
    with pytest.raises(ff.InputError, match=r"several channels.*101\+Z"):
        ff.History.read(path)
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(ff.InputError, match="cut short"):
        ff.History.read(path, column=2)


def test_a_universal_file_must_be_in_time_and_agree_on_its_unit(tmp_path):
    path = tmp_path / "road.unv"
    path.write_bytes(dataset_58(Z, function=9))
    with pytest.raises(ff.InputError, match="no time response"):
        ff.History.read(path)
    system = f"    -1\n   164\n{1:10d}{'SI':20}{2:10d}\n" + f"{1:25.17E}" * 3 + f"\n{273.15:25.17E}\n    -1\n"
    path.write_bytes(system.encode() + dataset_58(Z))
    with pytest.raises(ff.InputError, match="dataset 164"):
        ff.History.read(path)
    assert_is(ff.History.read(path, "g"))


@pytest.fixture
def folder(tmp_path):
    save_model(ff.Model(random_modes(channels=("z", "x")), units="mm-t-s"), tmp_path / "part.h5")
    table(tmp_path, "Time (s),X (g),Z (g)", TIME, X, Z)
    np.savetxt(tmp_path / "bare.txt", Z)
    return tmp_path


def damage(folder, *events):
    return ff.analyze(ff.read(folder / "part.h5"), events, ff.Material.library("7075-T6", kt=9)).damage


@pytest.mark.slow
def test_a_job_with_records_and_shocks(folder):
    (folder / "job.toml").write_text("""
        model.file = "part.h5"
        material = { name = "7075-T6", kt = 9 }
        output.files = ["out.h5", "out.html"]
        [[event]]
        duration = "1 h"
        loads = { x = { history = "road.csv", column = "x" }, z = { history = "road.csv", column = 3 } }
        [[event]]
        repeats = 3
        loads.z = { pulse = "half-sine", peak = "50 g", duration = "6 ms" }
        [[event]]
        loads.x = { values = [0, 30, -30, 0], sample_rate = 200, unit = "g", interpolation = "linear" }
    """)
    drawn = ff.History([0, 30, -30, 0], 200, "g", interpolation="linear")
    events = ff.Event({"x": record(X), "z": record(Z)}, 3600), ff.Event({"z": HALF_SINE}, repeats=3)
    result = ff.run(folder / "job.toml")
    np.testing.assert_allclose(result.damage, damage(folder, *events, ff.Event({"x": drawn})))
    saved = ff.Result.load(folder / "out.h5")
    np.testing.assert_allclose(saved.peak_stress, result.peak_stress)
    assert saved.record["events"] == result.record["events"]
    report = (folder / "out.html").read_text(encoding="utf-8")
    assert "by rainflow counting" in report and "road.csv" in report and "half-sine of 50 g" in report
    fe_fatigue("explain", "job.toml", "-o", "why.png", cwd=folder)
    assert "rainflow" in fe_fatigue("verify", "job.toml", "--points", 1, cwd=folder).out.lower()
    with pytest.raises(ff.InputError, match="input"):
        result.write(folder / "road.csv")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "event"),
    [
        (["--history", "z=road.csv, column Z", "--duration", "1 h"], ff.Event({"z": record(Z)}, 3600)),
        (["--history", "z=bare.txt", "--sample-rate", RATE, "--load-unit", "g"], ff.Event({"z": record(Z)})),
        (["--pulse", "z=half-sine 50 g for 6 ms", "--repeats", 18], ff.Event({"z": HALF_SINE}, repeats=18)),
    ],
)
def test_flags(folder, flags, event):
    summary = fe_fatigue("run", "part.h5", "--material", "7075-T6", "--kt", 9, "--json", *flags, cwd=folder).json
    assert summary["damage"] == pytest.approx(damage(folder, event).max(), rel=1e-9, abs=0) != 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--pulse", "z=half-sine 50"], "is written as"),
        (["--load", "z=road.csv", "--duration", 1], "--history"),
        (["--load", 'z={ pulse = "half-sine", peak = "5 g" }'], "A shock is"),
        (["--pulse", "z=sawtooth 5 g 6 ms", "--sample-rate", 5], "Leave it out"),
        (["--pulse", "z=sawtooth 5 g 6 ms", "--history", "z=road.csv"], "one record or shock"),
        (["--history", "z=absent.csv"], "absent.csv"),
    ],
)
def test_refused_flags(folder, flags, message):
    outcome = fe_fatigue("run", "part.h5", "--material", "7075-T6", "--json", *flags, cwd=folder, status=2)
    assert message in outcome.json["error"]
