"""From a job file to a shaker test on each of its axes, and its files. The job needs no model."""

import math
import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .. import units
from ..engine.analysis import analyze
from ..engine.setup import name_events
from ..errors import InputError, listing, unknown
from ..findings import Finding, as_findings, led_by
from ..loading.event import Event, Load
from ..loading.history import History
from ..loading.psd import PSD
from ..loading.sine import Sine, SineSweep
from ..materials.material import Material
from ..model.model import Model
from ..model.responses import Superposition
from ..outputs import check_targets, staged
from ..tailoring.equivalent import Spot, Tailored, axes_apart, compared, spared, tailor
from ..tailoring.spectra import channels_of, on_one_channel
from .file import read_toml, validate
from .job import Job, about
from .materials import build_material

_SUFFIXES = (".csv", ".txt", ".png", ".svg", ".pdf")
_SHAKER = (5.0, 2000.0)  # Hz
_USUAL_Q = 10.0
_UP = 1 + 5e-6  # so that six digits round up


class Design(NamedTuple):
    """The test of each channel, the hot ``spots`` under all of them in turn, and the ``files`` written."""

    tests: dict[str, Tailored]
    spots: list[Spot]
    warnings: list[Finding]
    files: list[Path]


def tailor_job(
    path: Path,
    duration: str,
    *,
    q: float | None,
    k: float | None,
    band: tuple[float, float] | None,
    safety: float,
    breakpoints: int | None,
    channels: Sequence[str],
    outputs: Sequence[Path],
    top: int,
    progress: Callable[[int, int], None],
) -> Design:
    """See ``fe-fatigue tailor --help``."""
    outputs = outputs or [path.with_name(f"{path.stem}-test{suffix}") for suffix in (".csv", ".png")]
    for output in outputs:
        if output.suffix.lower() not in _SUFFIXES:
            raise InputError(f"{output}: {unknown('format of a test', output.suffix, _SUFFIXES)}")
    if band and not 0 < band[0] < band[1] < math.inf:
        raise InputError(f"The band is its lower and its upper end in Hz, as in 20 2000, not {band[0]:g} {band[1]:g}.")
    with about(path):
        data = read_toml(path)
        job = Job(validate(data if "model" in data else {"model": {}, "material": []} | data), path)
        model = job.model() if "model" in data else None
        events = name_events(job.events(model))
        missions = {name: on_one_channel(events, name) for name in channels or channels_of(events)}
        if model is None:
            used = [build_material(table, job._find, None) for table in job.spec.material]
        else:
            used = list((materials := job._materials(model)).values())
        q, k = _quality(model) if q is None else q, _exponent(used) if k is None else k
    targets = {target: name for output in outputs for name in missions for target in [_named(output, name, missions)]}
    sources = [load.source for event in events for _, load in event.all_loads()] + [each.curve.file for each in used]
    inputs = [path, *(source for source in sources if isinstance(source, Path)), *(model.sources if model else ())]
    check_targets(list(targets), inputs)

    tests = {
        name: tailor(mission, duration, band or _band(mission), q, k, safety, breakpoints, for_shaker=True)
        for name, mission in missions.items()
    }
    warnings = [
        found
        for name, made in tests.items()
        for found in led_by(f"Channel {name}: " if len(tests) > 1 else "", made.psd.warnings)
    ]
    spots = []
    if model is None:
        warnings += axes_apart(events)
    else:
        shaken = [Event({name: made.psd}, made.seconds, f"test {name}") for name, made in tests.items()]
        with about(path):
            options = job.spec.analysis.given("allowable")
            service, test = (analyze(model, each, materials, progress=progress, **options) for each in (events, shaken))
        spots = compared(service, test, top)
        warnings += spared(spots, safety)
        for prefix, result in (("", service), ("In the test: ", test)):
            said = {(found.code, found.severe) for found in warnings}
            warnings += led_by(prefix, (found for found in result.warnings if (found.code, found.severe) not in said))
        inputs += service.sources
    with staged(list(targets), inputs) as files:
        for draft, name in zip(files, targets.values(), strict=True):
            draft.write_bytes(_content(tests[name], name, draft.suffix.lower()[1:]))
    return Design(tests, spots, as_findings(warnings), files)


def _quality(model: Model | None) -> float:
    """That of the model's middle damping ratio, within what an oscillator can stand for."""
    if model is None or not isinstance(model.response, Superposition) or not len(damping := model.response.modes()[1]):
        return _USUAL_Q
    return float(f"{0.5 / np.clip(np.median(damping), 0.01, 0.5):.3g}")


def _exponent(materials: Sequence[Material]) -> float:
    found = sorted({round(material.exponent, 3) for material in materials})
    if len(found) != 1:
        cause = f"The materials have the S-N exponents {listing(found)}" if found else "The job has no material"
        raise InputError(f"{cause}. Give the exponent to tailor for, as in --k 8.")
    return materials[0].exponent


def _named(output: Path, channel: str, channels: Collection[str]) -> Path:
    """Each of several channels has its own file."""
    mark = channel if re.fullmatch(r"\w+", channel, re.ASCII) else str(list(channels).index(channel) + 1)
    return output.with_stem(f"{output.stem}-{mark}") if len(channels) > 1 else output


def _band(mission: Sequence[Event]) -> tuple[float, float]:
    ends = np.array([_span(load) for event in mission for _, load in event.all_loads()])
    return ends[:, 0].min(), ends[:, 1].max()


def _span(load: Load) -> tuple[float, float]:
    """A specification's own band; an octave to each side of a tone; and for all else, what a usual shaker has."""
    if isinstance(load, Sine):
        return load.frequency / 2, load.frequency * 2
    if isinstance(load, History):
        low, high = 0.0, min(_SHAKER[1], 0.4 * load.sample_rate)
    else:
        assert isinstance(load, PSD | SineSweep)
        low, high = load.frequency.min(), load.frequency.max()
    is_measured = low == 0 or (isinstance(load, PSD) and load.interpolation == "linear")
    return max(low, min(_SHAKER[0], high / 10)) if is_measured else low, high


def _content(made: Tailored, channel: str, kind: str) -> bytes:
    """A figure; or two columns under one heading, in the unit that all controllers take."""
    if kind not in ("csv", "txt"):
        from ..views.plots.tailoring import image

        return image(made, channel, kind)
    psd, gap = made.psd, "," if kind == "csv" else "\t"
    heading = f"Frequency [Hz]{gap}PSD log-log [g^2/Hz]"
    rows = zip(psd.frequency, psd.value * (units.density_base(psd.unit).size / units.GRAVITY) ** 2, strict=True)
    return "".join([heading + "\n", *(f"{f:.9g}{gap}{value * _UP:.6g}\n" for f, value in rows)]).encode()
