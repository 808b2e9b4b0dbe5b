"""Anyone's HDF5 or NPZ file, read through a layout that names its arrays."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fe_fatigue.findings import Finding
from fe_fatigue.mesh.points import StressPoints
from fe_fatigue.model.model import Model
from fe_fatigue.reading import FileInfo, ReadOptions

from ..storage.h5 import is_hdf5, lazy, opened
from ..storage.raw import ArraySource, Shaped
from . import npz
from .layout import Layout, inventory
from .response import response_of

OPTIONS = ("units", "unit_load", "damping", "mesh", "kind", "layout")

#: Mesh formats that are built on HDF5.
_MESH_SUFFIXES = (".cgns", ".e", ".ex2", ".exo", ".h5m", ".hmf", ".med", ".vtkhdf")
#: The engine reads a few thousand points at a time, so a longer chunk is unpacked many times over.
_LONG_CHUNK = 50_000


def matches(path: Path, head: bytes) -> bool:
    return path.suffix.lower() not in _MESH_SUFFIXES if is_hdf5(head) else npz.is_npz(path, head)


def describe(path: Path) -> FileInfo:
    with _contents(path) as (format, arrays, _):
        return FileInfo(format=format, notes=inventory(arrays))


def read(path: Path, options: ReadOptions) -> Model:
    mesh = options.geometry()
    with _contents(path) as (_, arrays, fetch):
        layout = Layout(options.layout, arrays, fetch)
        response, warnings = response_of(layout, options)
        ids = {key: np.ravel(layout.values(key)) for key in ("element_id", "node_id", "layer") if key in layout}
        first = layout.names("stress")[0]
        chunks = getattr(arrays[first], "chunks", ()) if getattr(arrays[first], "compression", None) else ()
        if max(chunks, default=0) > _LONG_CHUNK and not isinstance(fetch(first), np.ndarray):
            warnings.append(
                Finding(
                    "The stress is compressed in long chunks, which makes the analysis slow. "
                    "Run `fe-fatigue convert` on it first.",
                    "slow-chunks",
                )
            )
    return Model(response, mesh, StressPoints(**ids) if ids else None, units=options.units, warnings=warnings)


@contextlib.contextmanager
def _contents(path: Path) -> Iterator[tuple[str, Mapping[str, Shaped], Callable[[str], ArraySource]]]:
    """The format's name, the arrays by name, and the function that opens one."""
    with path.open("rb") as raw:
        head = raw.read(4096)
    if not is_hdf5(head):
        members = npz.members(path)
        yield "NPZ", members, lambda name: members[name].source()
        return
    with opened(path) as file:
        nodes: dict[str, Any] = {}
        file.visititems(nodes.__setitem__)
        datasets = {str(name): node for name, node in nodes.items() if getattr(node, "shape", None) is not None}
        yield "HDF5", datasets, lambda name: lazy(datasets[name])
