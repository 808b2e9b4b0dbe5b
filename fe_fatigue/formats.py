"""The one table through which the core reaches what reads, writes and draws. Each module loads on first use.

``protocols.py`` says what each kind of module has. Other packages add readers and writers through the
entry-point group ``fe_fatigue.formats``.
"""

from __future__ import annotations

import contextlib
import importlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar, cast

from .errors import InputError, listing, unknown
from .findings import Finding, as_findings
from .outputs import check_targets, staged
from .reading import Content, FileInfo, Participation, ReadOptions

if TYPE_CHECKING:
    from . import protocols
    from .mesh.mesh import Mesh
    from .model.damping import Damping
    from .model.model import Model
    from .model.responses import UnitLoad
    from .results.result import Result

    Matcher = TypeVar("Matcher", bound=protocols.Matcher)

__all__ = ["Content", "FileInfo", "ReadOptions", "describe", "read"]

ENTRY_POINT_GROUP = "fe_fatigue.formats"
_HEAD_BYTES = 4096

# Formats with a signature come first; then come other packages' readers, and then those that take what is left.
_READERS = ("hdf5", "nastran.op2", "ansys", "calculix", "nastran.h5", "nastran.punch")
_GENERIC_READERS = ("arrays", "meshes", "tables")
_MESH_READERS = ("nastran.op2", "ansys", "nastran.deck", "calculix", "hdf5", "nastran.h5", "meshes")
_WRITERS = {
    ".vtu": "adapters.writers.vtu",
    ".vtk": "adapters.writers.legacy_vtk",
    ".vtkhdf": "adapters.writers.vtkhdf",
    ".xdmf": "adapters.writers.xdmf",
    ".csv": "adapters.writers.csv",
    ".h5": "adapters.hdf5",
    ".hdf5": "adapters.hdf5",
    ".png": "views.map.picture",
    ".html": "views.report.report",
}
_NEED_A_MESH = (".vtu", ".vtk", ".vtkhdf", ".xdmf", ".png")
_SHOW_THE_MAP = (".png", ".html")


def _module(name: str) -> ModuleType:
    return importlib.import_module(f"fe_fatigue.{name}")


def adapter(name: str) -> ModuleType:
    """One of the modules under ``adapters``."""
    return _module(f"adapters.{name}")


def tables() -> protocols.Tables:
    """The readers of what people type and export."""
    return cast("protocols.Tables", adapter("tables"))


def histories() -> protocols.Histories:
    """The reader of measured records."""
    return cast("protocols.Histories", adapter("histories"))


def solvers() -> protocols.Solvers:
    """The solvers that a job can name."""
    return cast("protocols.Solvers", _module("solvers"))


def map_view() -> protocols.MapView:
    """What draws a field on the mesh."""
    return cast("protocols.MapView", _module("views.map.picture"))


def explanation_view() -> protocols.ExplanationView:
    """What draws an explanation."""
    return cast("protocols.ExplanationView", _module("views.plots.explanation"))


def _store() -> protocols.Store:
    return cast("protocols.Store", adapter("hdf5"))


def read(
    path: str | PathLike[str] | object,
    *,
    units: str | None = None,
    unit_load: UnitLoad | None = None,
    damping: Damping | None = None,
    mesh: str | PathLike[str] | Mesh | object = None,
    kind: str | None = None,
    participation: Participation | None = None,
    forces: Mapping[str, object] | None = None,
    layout: Mapping[str, object] | None = None,
    averaging: str = "none",
) -> Model:
    """Open a result file, whose format is found from its content, or a PyVista or meshio object.

    The stress stays in the file until it is analysed.

    - ``units``: the solver's system, such as "mm-t-s".
    - ``unit_load``: the load that a frequency response was solved for, such as "1 g"; or one per channel.
    - ``damping``: for modes, the ratio of critical damping; or one per mode; or rows of (Hz, ratio).
    - ``mesh``: a deck or a mesh file, in place of the file's own geometry.
    - ``kind``: "frequency-response", "modal", "stress-psd" or "static", where the file holds several.
    - ``participation``: for modes, a table file or ``{channel: factor per mode}`` of participation factors.
    - ``forces``: for modes, more channels, as ``{channel: {"node": id, "direction": "x" or a vector}}``.
    - ``layout``: which arrays hold what, in anyone's HDF5, NPZ or mesh file.
    - ``averaging``: "nodes" averages the stress of elements at their nodes.
    """
    if averaging not in ("none", "nodes"):
        raise unknown("averaging", averaging, ("none", "nodes"))
    options = ReadOptions(
        units=units,
        unit_load=unit_load,
        damping=damping,
        mesh=mesh,
        kind=kind,
        participation=participation,
        forces=forces,
        layout=layout,
    )
    file = Path(path) if isinstance(path, str | PathLike) else None
    with _about(file or f"The {type(path).__name__}"):
        reader = _reader_of(file) if file else cast("protocols.Reader", adapter("meshes"))
        given = [name for name, value in vars(options).items() if value is not None]
        if unused := [name for name in given if name not in reader.OPTIONS]:
            raise InputError(f"{listing(unused)} cannot be used with this format. Leave that out.")
        model = reader.read(file or cast(Path, path), options)  # only the reader of meshes is given an object
        files = [Path(name).resolve() for name in (path, mesh, participation) if isinstance(name, str | PathLike)]
        model.sources = tuple(dict.fromkeys([*files, *model.sources]))
        model.warnings = as_findings(model.warnings)
        for_modes, held = (
            [name for name in given if name in ("damping", "participation", "forces")],
            model.response.kind,
        )
        if for_modes and held != "modal":
            text = f"{listing(for_modes)} had no effect: it applies to modes, and this is a {held} result."
            model.warnings.append(Finding(text, "unused-option"))
        return model.averaged() if averaging == "nodes" else model


def describe(path: str | PathLike[str]) -> FileInfo:
    """What a result file holds, and what in it cannot be used."""
    with _about(path):
        return _reader_of(Path(path)).describe(Path(path))


def read_mesh(source: object) -> Mesh:
    """The geometry in a deck, a result file or a mesh file, or in a Mesh or a PyVista or meshio object."""
    if hasattr(source, "per_cell"):  # a Mesh, whose module lies below this one
        return cast("Mesh", source)
    if not isinstance(source, str | PathLike):
        return cast("Mesh", adapter("meshes").read_mesh(source))
    with _about(source):
        reader = _matching(Path(source), (cast("protocols.MeshReader", adapter(name)) for name in _MESH_READERS))
        if reader is None:
            raise InputError("This is not a deck or a mesh file that can be read.")
        return reader.read_mesh(Path(source))


def load_result(path: str | PathLike[str]) -> Result:
    """A result stored in our HDF5 layout."""
    with _about(path):
        if _matching(Path(path), [_store()]) is None:
            raise InputError("This is not a result that fe-fatigue saved. Save one with an output ending in .h5.")
        return _store().read_result(Path(path))


def save_model(model: Model, path: str | PathLike[str]) -> Path:
    """Store a model in our HDF5 layout."""
    if Path(path).suffix.lower() not in (".h5", ".hdf5"):
        raise InputError(f"{path}: a model is stored as HDF5. Give a name that ends in .h5.")
    with staged([Path(path)], model.sources) as (draft,):
        _store().write_model(model, draft)
    return Path(path)


def check_outputs(paths: Sequence[Path], inputs: Iterable[Path], has_mesh: bool) -> None:
    """Refuse outputs that could not be written. Call it before long work."""
    for path in paths:
        if path.suffix.lower() not in _WRITERS:
            _writer_of(path)
        if path.suffix.lower() in _NEED_A_MESH and not has_mesh:
            raise InputError(
                f"{path}: this format needs a mesh, and the model has none. "
                "Give the deck or a mesh file as mesh, or write .csv."
            )
    check_targets(paths, inputs)


def write(result: Result, paths: Sequence[str | PathLike[str]]) -> list[Path]:
    """Write ``result`` to each path, all or nothing, and return the files written."""
    if not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError('Give each file as an argument of its own, as in write("a.vtu", "a.csv") or write(*files).')
    targets = [Path(path) for path in paths]
    check_outputs(targets, result.sources, result.mesh is not None)
    if result.mesh is not None and any(target.suffix.lower() in _SHOW_THE_MAP for target in targets):
        _module("views.map.opengl").start_trial()
    with staged(targets, result.sources) as files:
        for draft in files:
            _writer_of(draft).write(result, draft)
    return files


def _plugins() -> Iterator[object]:
    from importlib.metadata import entry_points

    for entry in entry_points(group=ENTRY_POINT_GROUP):
        try:
            yield entry.load()
        except Exception as error:
            raise InputError(
                f"The format plugin {entry.name!r} does not load ({error}). Repair or uninstall it."
            ) from error


def _readers() -> Iterator[object]:
    yield from map(adapter, _READERS)
    yield from (plugin for plugin in _plugins() if hasattr(plugin, "read"))
    yield from map(adapter, _GENERIC_READERS)


def _reader_of(path: Path) -> protocols.Reader:
    reader = _matching(path, cast("Iterator[protocols.Reader]", _readers()))
    if reader is None:
        raise InputError(
            "This is not a result file that can be read. The formats are Nastran OP2, HDF5 and punch, "
            "Ansys .rst, CalculiX .frd, HDF5, NPZ, mesh files and tables of stress PSDs."
        )
    return reader


def _matching(path: Path, readers: Iterable[Matcher]) -> Matcher | None:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError("The file is empty. Check that the solver finished, and that its disk was not full.")
    return next((reader for reader in readers if reader.matches(path, head)), None)


def _writer_of(path: Path) -> protocols.Writer:
    suffix = path.suffix.lower()
    if suffix in _WRITERS:
        return cast("protocols.Writer", _module(_WRITERS[suffix]))
    others = {name: plugin for plugin in _plugins() for name in getattr(plugin, "SUFFIXES", ())}
    if suffix not in others:
        raise InputError(f"{path}: {unknown('output format', suffix, [*_WRITERS, *others])}")
    return cast("protocols.Writer", others[suffix])


@contextlib.contextmanager
def _about(source: object) -> Iterator[None]:
    """Put the file's name on every refusal, and turn a failure to read it into one."""
    try:
        yield
    except InputError as error:
        if Path(str(source)).name in str(error).partition(": ")[0]:
            raise
        raise InputError(f"{source}: {error}") from error
    except OSError as error:
        name = error.filename or source
        raise InputError(f"{name}: cannot be read ({error.strerror or error}). Check the path.") from error
