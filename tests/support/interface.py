"""The public interface as a list of lines. ``python tests/support/interface.py`` prints it, to record a release."""

import ast
import importlib
import inspect
import pkgutil
import textwrap
import typing

import typer

import fe_fatigue as ff
from fe_fatigue import units
from fe_fatigue.checks.codes import all_codes
from fe_fatigue.cli.main import app
from fe_fatigue.criteria import CRITERIA
from fe_fatigue.loading.profiles import profiles
from fe_fatigue.loading.programmes import PROGRAMMES
from fe_fatigue.materials.library import entries
from fe_fatigue.materials.welds import weld_classes
from fe_fatigue.spectral.methods import METHODS

MODULES = ("", ".timedomain", ".spectral", ".solvers", ".formats", ".tailoring")
#: Classes that public functions return. Their attributes are public, wherever they are defined.
RETURNED = (
    "Hotspot", "Histogram", "Comparison", "Match", "Doubt", "Verification", "PointCheck", "Level", "ResponseSpectrum"
)  # fmt: skip
#: The names that programs and jobs give, or compare, as text.
NAMES = {
    "method": METHODS,
    "code": all_codes(),
    "criterion": CRITERIA,
    "units": units.SYSTEMS,
    "material": [entry.name for entry in entries().values()],
    "weld": [weld.name for weld in weld_classes().values()],
    "profile": profiles(),
    "programme": PROGRAMMES,
}


def arguments(name, function):
    """A line per argument: its position, unless it takes only a keyword, and its default."""
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, p in enumerate(parameters):
        place = "" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else f"{position}: "
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        default = "" if p.default is p.empty else f" = {p.default!r}"
        if not p.name.startswith("_"):
            yield f"{name}({place}{stars}{p.name}{default})"


def attributes(kind):
    names = set(dir(kind))
    for base in (base for base in kind.__mro__ if base.__module__.startswith("fe_fatigue")):
        names |= set(vars(base).get("__annotations__", ()))
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(base)))):
            if (
                isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            ):
                names.add(node.attr)
    foreign = {name for base in kind.__mro__ if not base.__module__.startswith("fe_fatigue") for name in dir(base)}
    return sorted(name for name in names - foreign if not name.startswith("_"))


def members(name, kind):
    for attribute in attributes(kind):
        yield f"{name}.{attribute}"
        member = getattr(kind, attribute, None)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from arguments(f"{name}.{attribute}", member)


def classes():
    """Every class of the package's core, by name."""
    found = {}
    for module in pkgutil.walk_packages(ff.__path__[:1], "fe_fatigue."):
        found |= dict(inspect.getmembers(importlib.import_module(module.name), inspect.isclass))
    return found


def job_keys(table, path):
    for key, field in table.model_fields.items():
        yield f"job {path}{key}"
        kinds = [field.annotation]
        for kind in kinds:
            kinds += typing.get_args(kind)
            if hasattr(kind, "model_fields"):
                yield from job_keys(kind, f"{path}{key}.")


def interface():
    for module in (importlib.import_module(f"fe_fatigue{name}") for name in MODULES):
        for name in module.__all__:
            thing, name = getattr(module, name), f"{module.__name__}.{name}"
            yield name
            if inspect.isclass(thing):
                yield from members(name, thing)
            # Only reduce() makes a Reduced.
            if inspect.isfunction(thing) or (
                inspect.isclass(thing) and not issubclass(thing, (Exception, int, ff.Reduced))
            ):
                yield from arguments(name, thing)
    known = classes()
    for name in RETURNED:
        yield from members(name, known[name])
    yield from (f"status {flag.name} = {flag.value}" for flag in ff.Status)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"command {name} {flag}" for parameter in command.params for flag in parameter.opts)
    yield from job_keys(known["JobFile"], "")

    for kind, names in NAMES.items():
        yield from (f"{kind} {name}" for name in names)
    modes = ff.ModalResponse(
        [100], [[[1, 0, 0]]], [[1e5]], damping=0.02, stress_unit="MPa", unit_load="1 g", channels="z"
    )
    events = [ff.Event({"z": ff.PSD.standard("navmat-p9492")}, 1, name) for name in "ab"]
    options = {"method": ["dirlik", "narrowband"], "stress": "max-normal", "allowable": 1}
    result = ff.analyze(modes, events, ff.Material.library("6061-T6"), **options)
    yield from (f"field {name}" for name in result.fields())
    yield from (f"record {name}" for name in result.record)


if __name__ == "__main__":
    print("\n".join(dict.fromkeys(interface())))
