"""The writer of VTK's legacy format (.vtk), in binary."""

from pathlib import Path
from urllib.parse import quote

from fe_fatigue.results.result import Result

from .grid import to_meshio, without_long_integers

#: VTK reads a name into a buffer of 256 characters, and this stays safely within it.
_MAX_NAME_LENGTH = 240


def write(result: Result, path: Path) -> None:
    mesh = to_meshio(result, _escape_name)
    mesh.point_data = {name: without_long_integers(values) for name, values in mesh.point_data.items()}
    mesh.cell_data = {name: list(map(without_long_integers, blocks)) for name, blocks in mesh.cell_data.items()}
    # Version 4.2 of the format can be read by old viewers too.
    mesh.write(path, "vtk42", binary=True)


def _escape_name(name: str) -> str:
    """A field's name as one word, with percent escapes, which VTK decodes. A long name loses its middle."""
    while True:
        escaped = quote(name, safe="+=()[]:,")
        if len(escaped) <= _MAX_NAME_LENGTH:
            return escaped
        middle = len(name) // 2
        name = name[:middle] + name[middle + 1 :]
