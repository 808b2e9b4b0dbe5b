"""The commands that look at, prepare or compare files: info, init, convert, compare and paraview-plugin.

Typer makes each command's flags from its arguments, and its help text from its docstring. Each command imports what it
needs when it runs, which keeps ``--help`` quick.
"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..errors import InputError
from ..outputs import check_writable_paths, staged
from . import options as opt


def info(path: opt.ResultFile, json: opt.Json = False) -> None:
    """Say what a result file holds, and what cannot be used."""
    from ..formats import describe
    from ..studies.frf_info import poles_in
    from .summaries import say_info
    from .terminal import say_json

    file_info = describe(path)
    poles = poles_in(path, file_info)
    if json:
        return say_json(vars(file_info) | {"poles": poles})
    say_info(path, file_info, poles)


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
    check_writable_paths([output], [path])
    known_keys = {"units": units, "mesh": mesh, "kind": kind} | model_keys(unit_load, damping)
    text, missing_keys = job_template(path, output.parent, known_keys)
    _write_text(output, text)
    opening = f"Fill in {', '.join(missing_keys)}; set" if missing_keys else "Set"
    say(f"{opening} the material and the event; then: fe-fatigue run {output}")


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
    from .flags import given_flags, model_from, model_keys
    from .terminal import say_files, say_warnings

    if output.suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"{output}: convert writes HDF5. Give a name that ends in .h5.")
    check_writable_paths([output], [path])
    keys = model_keys(unit_load, damping, force, layout) | given_flags(
        units=units, mesh=mesh, kind=kind, participation=participation, averaging=averaging, resolve=resolve
    )
    model = model_from(path, keys)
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
        # The ratio at every point would swamp the output.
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
    """Write a text file whole or not at all, and say so."""
    from .terminal import say_files

    with staged([path]) as (draft,):
        draft.write_text(text, encoding="utf-8")
    say_files([path])
