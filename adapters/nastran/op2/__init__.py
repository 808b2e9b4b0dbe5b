"""OP2 result files, of MSC, NX (Simcenter) and Autodesk Nastran.

The reader is our own because pyNastran loads a file whole, and loses or misreads common NX tables.
"""

from pathlib import Path

from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.model.model import Model
from fe_fatigue.reading import FileInfo, ReadOptions

from ..reader import OPTIONS, build, mesh_of, summary
from .index import scan
from .records import framing_of

__all__ = ["OPTIONS", "describe", "matches", "read", "read_mesh"]


def matches(path: Path, head: bytes) -> bool:
    return framing_of(head) is not None or (len(head) < 16 and path.suffix.lower() == ".op2")


def describe(path: Path) -> FileInfo:
    return summary(scan(path))


def read(path: Path, options: ReadOptions) -> Model:
    return build(scan(path), options)


def read_mesh(path: Path) -> Mesh:
    return mesh_of(scan(path))
