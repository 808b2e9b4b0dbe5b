"""Our own HDF5 layout, for models and for results. docs/reference/hdf5.md describes it."""

from collections import Counter
from pathlib import Path

from fe_fatigue.errors import InputError
from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.reading import FileInfo

from ..storage.h5 import get_text, is_hdf5, opened
from . import parts
from .models import describe_model, write_model
from .models import read_model as read
from .results import read_result, write

__all__ = ["OPTIONS", "describe", "matches", "read", "read_mesh", "read_result", "write", "write_model"]

OPTIONS = ("units", "unit_load", "damping", "mesh", "kind")


def matches(path: Path, head: bytes) -> bool:
    if not is_hdf5(head):
        return False
    with opened(path) as file:
        stated = isinstance(file.attrs.get("format"), str | bytes)
        return stated and get_text(file, "format") in (parts.MODEL, parts.RESULT)


def describe(path: Path) -> FileInfo:
    with opened(path) as file:
        format = parts.read_header(file)
        is_model = format == parts.MODEL
        if "units" in file.attrs:
            units = get_text(file, "units")
        else:
            units = "stress in " + get_text(parts.member(file, "response" if is_model else "result"), "stress_unit")
        cells: Counter[str] = Counter()
        for block in parts.numbered(parts.member(file["mesh"], "cells")) if "mesh" in file else ():
            cells[get_text(block, "type")] += len(parts.member(block, "nodes"))
        notes: list[str] = [*parts.read_warnings(file)]
        if not is_model:
            notes.insert(0, "This is a saved result: it holds damage, and no stress to analyse.")
        return FileInfo(
            format=f"{format} (HDF5)",
            contents=(describe_model(file),) if is_model else (),
            nodes=len(parts.member(file["mesh"], "coordinates")) if "mesh" in file else 0,
            cells=dict(cells),
            units=units,
            notes=tuple(notes),
        )


def read_mesh(path: Path) -> Mesh:
    with opened(path) as file:
        parts.read_header(file)
        mesh = parts.read_mesh(file)
    if mesh is None:
        raise InputError("The file holds no mesh.")
    return mesh
