"""The commands that look at, prepare or compare files."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError
from . import options as opt


def info(path: opt.ResultFile, json: opt.Json = False) -> None:
    """Say what a result file holds, and what cannot be used."""
    from ..formats import describe
    from ..studies.frf_info import poles_in
    from .summaries import say_info
    from .terminal import say_json

    found = describe(path)
    poles = poles_in(path, found)
    if json:
        return say_json(vars(found) | {"poles": poles})
    say_info(path, found, poles)


def init(
    path: opt.ResultFile,
    units: opt.Units = None,
    unit_load: opt.UnitLoad = None,
    damping: opt.Damping = None,
    mesh: opt.Mesh = None,
    kind: opt.Kind = None,
    output: Annotated[Path, Option("--output", "-o", help="The job file to write.")] = Path("job.toml"),
) -> None:
    """Write a commented job for a result file."""
    from ..jobs.template import job_template
    from .flags import model_keys
    from .terminal import say

    if output.exists():
        raise InputError(f"{output}: it exists already, and is kept. Choose another name with --output.")
    given = {"units": units, "mesh": mesh, "kind": kind} | model_keys(unit_load, damping)
    text, missing = job_template(path, output.parent, given)
    _write_text(output, text)
    fill_in = f"Fill in {', '.join(missing)}; set" if missing else "Set"
    say(f"{fill_in} the material and the event; then: fe-fatigue run {output}")


def convert(
    path: Annotated[Path, Argument(metavar="JOB_OR_FILE", help="A solver's result file, or a job file.")],
    output: Annotated[Path, Argument(metavar="OUTPUT", help="The .h5 file to write.")],
    units: opt.Units = None,
    unit_load: opt.UnitLoad = None,
    damping: opt.Damping = None,
    mesh: opt.Mesh = None,
    kind: opt.Kind = None,
    participation: opt.Participation = None,
    averaging: opt.Averaging = None,
    resolve: opt.Resolve = None,
    force: opt.Forces = None,
    layout: opt.Layout = None,
) -> None:
    """Store a result file, or a job's model, as fe-fatigue's HDF5, with its units."""
    from ..outputs import check_targets
    from .flags import given, model_from, model_keys
    from .terminal import say_files, say_warnings

    if output.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"{output}: convert writes HDF5. Give a name that ends in .h5.")
    check_targets([output], [path])
    plain = given(units=units, mesh=mesh, kind=kind, participation=participation, averaging=averaging)
    model = model_from(path, model_keys(unit_load, damping, force, layout) | plain | given(resolve=resolve))
    model.save(output)
    say_warnings(model.warnings)
    say_files([output])


def compare(
    before: Annotated[Path, Argument(help="A result saved as .h5.")],
    after: Annotated[Path, Argument(help="Another.")],
    json: opt.Json = False,
) -> None:
    """Compare two saved results."""
    from ..results.result import Result
    from ..studies.compare import compare
    from .summaries import say_comparison
    from .terminal import say_json, warning_fields

    results = Result.load(before), Result.load(after)
    comparison = compare(*results)
    if json:
        fields = {key: value for key, value in vars(comparison).items() if key != "point_ratio"}
        return say_json(fields | warning_fields(comparison.warnings))
    say_comparison(comparison, [str(before), str(after)], [result.stress_unit for result in results])


def paraview_plugin(
    output: Annotated[Path, Argument(metavar="OUTPUT", help="The file to write.")] = Path("fe_fatigue_plugin.xml"),
) -> None:
    """Write the plugin that opens job files in ParaView."""
    from ..formats import adapter
    from .terminal import say

    if output.suffix != ".xml":
        raise InputError(f"{output}: ParaView knows the plugin by its suffix. Give a name that ends in .xml.")
    _write_text(output, adapter("paraview").plugin_source([sys.executable, "-m", "fe_fatigue"]))
    say("In ParaView, load it under Tools > Manage Plugins, then open a job file.")


def _write_text(path: Path, text: str) -> None:
    from ..outputs import staged
    from .terminal import say_files

    with staged([path]) as (draft,):
        draft.write_text(text, encoding="utf-8")
    say_files([path])
