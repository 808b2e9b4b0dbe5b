"""The reader and writer for fe-fatigue's HDF5 files. docs/reference/hdf5.md describes their layout.

A file holds either a model, with the stress to analyse, or a result, with the damage. Its attribute "format" says
which.
"""

from __future__ import annotations

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

from fe_fatigue.errors import InputError
from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.reading import FileInfo

from ..storage.h5 import get_text, is_hdf5, open_hdf5
from . import parts
from .models import describe_model, write_model
from .models import read_model as read
from .results import read_result, write

if TYPE_CHECKING:
    from h5py import Group

__all__ = ["OPTIONS", "describe", "matches", "read", "read_mesh", "read_result", "write", "write_model"]

#: The options of ``read`` that this format takes.
OPTIONS = ("units", "unit_load", "damping", "mesh", "kind")


def matches(path: Path, head: bytes) -> bool:
    """Whether the file, which begins with ``head``, is one of our models or results."""
    if not is_hdf5(head):
        return False
    with open_hdf5(path) as file:
        states_format = isinstance(file.attrs.get("format"), str | bytes)
        return states_format and get_text(file, "format") in (parts.MODEL, parts.RESULT)


def describe(path: Path) -> FileInfo:
    """What the file holds, without reading its stress or its damage."""
    with open_hdf5(path) as file:
        file_format = parts.read_format(file)
        is_model = file_format == parts.MODEL
        units = _describe_units(file, is_model)
        cell_counts = _count_cells(file)
        notes: list[str] = [*parts.read_warnings(file)]
        if not is_model:
            notes.insert(0, "This is a saved result: it holds damage, and no stress to analyse.")
        return FileInfo(
            format=f"{file_format} (HDF5)",
            contents=(describe_model(file),) if is_model else (),
            nodes=len(parts.required(file["mesh"], "coordinates")) if "mesh" in file else 0,
            cells=cell_counts,
            units=units,
            notes=tuple(notes),
        )


def _describe_units(file: Group, is_model: bool) -> str:
    """The name of the file's unit system or, if it states none, the unit of its stress."""
    if "units" in file.attrs:
        return get_text(file, "units")
    group = parts.required(file, "response" if is_model else "result")
    return "stress in " + get_text(group, "stress_unit")


def _count_cells(file: Group) -> dict[str, int]:
    """The number of cells (elements) of each type, summed over the mesh's blocks of cells."""
    counts: Counter[str] = Counter()
    if "mesh" in file:
        for block in parts.numbered_groups(parts.required(file["mesh"], "cells")):
            counts[get_text(block, "type")] += len(parts.required(block, "nodes"))
    return dict(counts)


def read_mesh(path: Path) -> Mesh:
    """The mesh of a stored model or result. A file without a mesh is refused."""
    with open_hdf5(path) as file:
        parts.read_format(file)
        mesh = parts.read_mesh(file)
    if mesh is None:
        raise InputError("The file holds no mesh.")
    return mesh
