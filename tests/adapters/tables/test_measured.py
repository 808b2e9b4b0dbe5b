"""Measured spectra keep their RMS, and test results keep their run-outs."""

import numpy as np
import pytest
from scipy import optimize, signal, stats

import fe_fatigue as ff
from fe_fatigue.cli import flags
from fe_fatigue.jobs.file import MaterialTable
from fe_fatigue.jobs.materials import build_material

MPA = {"unit": "MPa", "measure": "amplitude"}
STRESS = [360, 360, 330, 330, 300, 300, 280, 300, 280, 280]
CYCLES = [9e4, 13e4, 21e4, 3e5, 5e5, 8e5, 11e5, 1e7, 1e7, 1e7]
RUNOUTS = [False] * 7 + [True] * 3
BEAM = """
[model]
units = "mm-t-s"
damping = 0.05
[model.beam]
length = 100
section = { shape = "circle", diameter = 5 }
youngs_modulus = 7e4
density = 2.7e-9
ends = "fixed-free"
modes = 2
[material]
name = "6061-T6"
[[event]]
duration = 1
"""


def codes(thing):
    return [finding.code for finding in thing.warnings]


@pytest.fixture
def lines():
    """Welch's lines of a tone of 2 g RMS in a little noise."""
    time = np.arange(1 << 15) / 1024
    record = 8**0.5 * np.sin(2 * np.pi * 201 * time) + 0.01 * np.random.default_rng(0).standard_normal(len(time))
    return np.column_stack(signal.welch(record, 1024, nperseg=256))


def table(rows):
    return "Hz,g^2/Hz\n" + "".join(f"{f},{value}\n" for f, value in rows)


def test_measured_lines_keep_their_rms(saved, lines):
    psd = ff.PSD.read(saved(table(lines)))
    assert (psd.rms, psd.interpolation, psd.warnings) == (pytest.approx(2, rel=1e-3), "linear", [])
    asked = ff.PSD.read(saved(table(lines)), interpolation="log")
    assert (asked.rms < 1.9, asked.warnings) == (True, [])
    assert codes(ff.PSD(*lines.T, "g^2/Hz")) == ["measured-lines-log"]
    assert codes(ff.PSD.read(saved(table(lines[46:56])))) == ["measured-lines-log"]


def test_breakpoints_stay_log_log(saved):
    jagged = np.column_stack([np.cumsum([3, 1, 9, 2] * 12), [1, 0.01, 0.02] * 16])
    for rows in (jagged, [(100, 1), (200, 0.01), (300, 1), (400, 0.01)]):
        psd = ff.PSD.read(saved(table(rows)))
        assert (psd.interpolation, psd.warnings) == ("log", [])
    assert ff.PSD.read(saved(table([(10, 1), (20, 3)])), interpolation="linear").rms == pytest.approx(20**0.5)
    with pytest.raises(ff.InputError, match="Unknown interpolation"):
        ff.PSD.read(saved(table(jagged)), interpolation="cubic")


def test_jobs_and_flags_take_interpolation(saved, lines):
    def load_of(job):
        return next(iter(job.run(write=False)[0].record["events"][0]["loads"].values()))

    def job(load):
        return flags.job_from(saved(f"{BEAM}loads.{channel} = {load}", "job.toml"))

    path = saved(table(lines))
    bare = saved(BEAM, "bare.toml")
    channel = flags.model_from(bare, {}).response.channels[0]
    assert load_of(job('"table.csv"'))["rms"] == pytest.approx(2, rel=1e-3)
    assert load_of(job(f'{{ points = {lines.tolist()}, unit = "g^2/Hz" }}'))["rms"] == pytest.approx(2, rel=1e-3)
    assert load_of(job('{ file = "table.csv", interpolation = "log" }'))["interpolation"] == "log"
    event = flags.event_keys([f"{channel}={path}"], None, "log", None, {})
    assert load_of(flags.job_from(bare, event=event))["interpolation"] == "log"
    with pytest.raises(ff.InputError, match="--load-interpolation is for a table"):
        flags.event_keys(["z=navmat-p9492"], None, "log", None, {})


def test_a_fit_with_runouts_has_the_greatest_likelihood():
    x = np.log10(STRESS) - 2.5
    y = np.log10(CYCLES)

    def cost(line):
        life = stats.norm(line[0] - line[1] * x, np.exp(line[2]))
        return -np.where(RUNOUTS, life.logsf(y), life.logpdf(y)).sum()

    middle, k, log_scatter = optimize.fmin(cost, [6, 10, -1], xtol=1e-7, ftol=1e-12, disp=False)
    curve = ff.Basquin.fit(STRESS, CYCLES, runouts=RUNOUTS, **MPA)
    fitted = [np.log10(curve.cycles(amplitude=10**2.5)), curve.k, curve.scatter]
    assert fitted == pytest.approx([middle, k, np.exp(log_scatter) * (7 / 5) ** 0.5], rel=1e-5)
    assert [(finding.code, finding.severe) for finding in curve.warnings] == [("runouts-lift-line", False)]


def test_a_fit_with_runouts_finds_the_true_line():
    stress = np.repeat([300, 250, 200, 170, 150], 400)
    life = 1e7 * (stress / 170) ** -8.0 * 10 ** np.random.default_rng(0).normal(0, 0.3, len(stress))
    curve = ff.Basquin.fit(stress, np.minimum(life, 1e7), runouts=life > 1e7, **MPA)
    assert [curve.k, curve.scatter, curve.cycles(amplitude=170)] == pytest.approx([8, 0.3, 1e7], rel=0.05)
    assert curve.warnings == ()


def test_runouts_that_say_nothing_leave_the_line():
    failures = ff.Basquin.fit(STRESS[:7], CYCLES[:7], **MPA)
    early = ff.Basquin.fit([*STRESS[:7], 100], [*CYCLES[:7], 1e5], runouts=RUNOUTS[:8], **MPA)
    below = ff.Basquin.fit([*STRESS[:7], 250], CYCLES[:8], runouts=RUNOUTS[:8], endurance_limit=260, **MPA)
    for curve in (early, below):
        assert [curve.k, curve.scatter] == pytest.approx([failures.k, failures.scatter], rel=1e-5)
    exact = ff.Basquin.fit([400, 200, 100, 10], [1e3, 8e3, 64e3, 1e6], runouts=[0, 0, 0, 1], **MPA)
    assert exact.k == pytest.approx(3)


@pytest.mark.parametrize(
    ("runouts", "cause"), [([7, 8, 9], "each of the 10"), ([1] * 10, "needs failures"), ([0, 1, 0] + [1] * 7, "three")]
)
def test_runouts_that_cannot_be_fitted(runouts, cause):
    with pytest.raises(ff.InputError, match=cause):
        ff.Basquin.fit(STRESS, CYCLES, runouts=runouts, **MPA)


@pytest.mark.parametrize(
    ("last", "warns"),
    [
        ([1e7, 1e7, 1e7], True),
        ([15e5, 5_000_012, 5_000_140], True),
        ([15e5, 42e5, 1e7], False),
        ([13e5, 23e5, 23e5], False),
        ([2e6, 2e6, 63e5], False),
    ],
)
def test_lives_that_repeat_at_a_round_maximum_warn(last, warns):
    assert codes(ff.Basquin.fit(STRESS, CYCLES[:7] + last, **MPA)) == (["unmarked-runouts"] if warns else [])


def test_one_round_life_among_counted_ones_warns():
    assert codes(ff.Basquin.fit(STRESS[:8], [*np.add(CYCLES[:7], 317), 1e7], **MPA)) == ["unmarked-runouts"]


def results(heading, failed, stopped):
    rows = [(stopped if out else failed).format(s, int(n)) for s, n, out in zip(STRESS, CYCLES, RUNOUTS, strict=True)]
    return "\n".join([f"Sa (MPa),Cycles{heading}", *rows, ""])


def fit(saved, text="", **keys):
    table = MaterialTable(fit=keys or {"file": "table.csv"})
    return build_material(table, lambda name: saved(text, name), None).curve


@pytest.mark.parametrize(
    "text",
    [
        results("", "{},{}", "{},>{}"),
        results("", "{},{}", "{},{}+"),
        results("", "{},{}", "{},{} (run-out)"),
        results("", "{},{}", "{},{} # runout"),
        results("", "{},{}", "{},{},RO"),
        results("", "{},{}", "{},{}*") + "* did not fail\n",
        results(",Run-out", "{},{},0", "{},{},1"),
        results(",runout", "{},{},False", "{},{},True"),
        results(",Runout?", "{},{},", "{},{},x"),
        results(",censored", "{},{},0.0", "{},{},1.0"),
        results(",Failed", "{},{},yes", "{},{},no"),
        results(",Status", "{},{},F", "{},{},S"),
        results(",Result", "{},{},Failure", "{},{},No failure"),
        results(",Remarks", "{},{},not a run-out", "{},{},did not fail"),
        results(",Bemerkung", "{},{},Bruch", "{},{},Durchläufer"),
        results(",Status (1 = failed; 0 = run-out)", "{},{},1", "{},{},0"),
        results(",Specimen", "{},{},RO-1", "{},{},→"),
    ],
    ids=range(17),
)
def test_a_file_marks_its_runouts(saved, text):
    curve = fit(saved, text)
    marked = ff.Basquin.fit(STRESS, CYCLES, runouts=RUNOUTS, **MPA)
    assert (curve.k, curve.warnings) == (marked.k, marked.warnings)
    with pytest.raises(ff.InputError, match="is a run-out"):
        ff.SNTable.read(saved(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (results(",Status", "{},{},1", "{},{},0"), "how the test ended"),
        (results(",Run-out", "{},{},no", "{},{},maybe"), "how the test ended"),
        (results(",Failed", "{},{},yes", "{},>{},yes"), "both"),
        (results("", "{},{}", "{},{}*"), "star"),
        (results("", "{},{}", ">{},{}"), "only the life"),
    ],
    ids=range(5),
)
def test_unclear_marks_are_refused(saved, text, cause):
    with pytest.raises(ff.InputError, match=cause):
        fit(saved, text)


def test_a_job_marks_its_runouts(saved):
    k = ff.Basquin.fit(STRESS, CYCLES, runouts=RUNOUTS, **MPA).k
    pairs = np.column_stack([STRESS, CYCLES]).tolist()
    assert fit(saved, points=pairs, runouts=RUNOUTS, **MPA).k == k
    assert fit(saved, points=pairs[:7] + [[*pair, "runout"] for pair in pairs[7:]], **MPA).k == k
    assert codes(fit(saved, results("", "{},{}", "{},{}"))) == ["unmarked-runouts"]
