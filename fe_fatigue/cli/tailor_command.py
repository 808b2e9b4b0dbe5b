"""The command that designs a shaker test."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from . import options as opt

if TYPE_CHECKING:
    from ..arrays import Record
    from ..tailoring.equivalent import Tailored


def tailor(
    path: opt.JobPath,
    duration: Annotated[str, Option(help='The length of the test on each axis, such as "8 h".')],
    q: Annotated[
        float | None, Option(help="The oscillators' quality factor, 1/(2*damping). By default, the model's, or 10.")
    ] = None,
    k: Annotated[float | None, Option(help="The S-N exponent. By default, that of the job's material.")] = None,
    band: Annotated[
        tuple[float, float] | None,
        Option(metavar="LOW HIGH", help="The test's band, in Hz. By default, the loads'."),
    ] = None,
    safety: Annotated[float, Option(help="A factor on the mission's damage.")] = 1.0,
    breakpoints: Annotated[int | None, Option(help="The most rows that the table may have.")] = None,
    channel: Annotated[
        list[str] | None, Option(metavar="NAME", help="An axis to test; may be repeated. By default, all.")
    ] = None,
    output: Annotated[
        list[Path] | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A table (.csv, .txt) or a figure (.png, .svg, .pdf); may be repeated.",
        ),
    ] = None,
    top: Annotated[int, Option(min=1, help="How many hot spots to compare, where the job has a model.")] = 5,
    json: opt.Json = False,
) -> None:
    """Design the random test that does the damage of a job's events."""
    from ..jobs.tailor import tailor_job
    from ..results import wording
    from .terminal import progress_bar, say, say_files, say_json, say_table, say_warnings, warning_fields

    with progress_bar() as progress:
        tests, spots, warnings, files = tailor_job(
            path,
            duration,
            q=q,
            k=k,
            band=band,
            safety=safety,
            breakpoints=breakpoints,
            channels=channel or [],
            outputs=output or [],
            top=top,
            progress=progress,
        )
    rows = [_summary(name, made) for name, made in tests.items()]
    if json:
        places = [
            {name: getattr(spot.place, name) for name in ("point", "element_id", "node_id", "layer")}
            | {"service_damage": spot.service, "test_damage": spot.test, "ratio": spot.ratio}
            for spot in spots
        ]
        return say_json({"tests": rows, "hotspots": places, "files": files} | warning_fields(warnings))
    length = wording.duration(rows[0]["duration"])
    say(f"A test of {length} per axis; Q = {rows[0]['q']:g}, k = {rows[0]['k']:.4g}, safety {safety:g}\n")
    say_table([_row(row) for row in rows], left=["channel"])
    if spots:
        say()
        names = "hot spot", "service damage", "test damage", "test / service"
        cells = ([spot.label, *(f"{value:.3g}" for value in (spot.service, spot.test, spot.ratio))] for spot in spots)
        say_table([dict(zip(names, each, strict=True)) for each in cells], left=["hot spot"])
    say()
    say_warnings(warnings)
    say_files(files)


def _summary(channel: str, made: "Tailored") -> "Record":
    from .. import units

    psd, damage = made.psd, made.test.damage / made.mission.damage * made.safety
    return {
        "channel": channel,
        "duration": made.seconds,
        "q": made.q,
        "k": made.k,
        "safety": made.safety,
        "band": psd.frequency[[0, -1]].tolist(),
        "breakpoints": len(psd.frequency),
        "rms_g": psd.rms * units.density_base(psd.unit).size / units.GRAVITY,
        "damage_ratio": [damage.min(), damage.max()],
        "extreme_ratio": (made.test.extreme / made.mission.extreme).max(),
    }


def _row(test: "Record") -> dict[str, str]:
    return {
        "channel": test["channel"],
        "band, Hz": "{:.5g} to {:.5g}".format(*test["band"]),
        "breakpoints": str(test["breakpoints"]),
        "RMS, g": f"{test['rms_g']:.4g}",
        "damage / mission's": "{:#.3g} to {:.3g}".format(*test["damage_ratio"]),
        "extreme / mission's": f"up to {test['extreme_ratio']:.3g}",
    }
