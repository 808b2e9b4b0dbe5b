"""The writer of VTK's XML unstructured grid (.vtu)."""

import html
from pathlib import Path

from fe_fatigue.results.result import Result

from .grid import to_meshio


def write(result: Result, path: Path) -> None:
    # Compression would take longer than the whole analysis, and barely shrinks fields of doubles.
    to_meshio(result, _escape_name).write(path, "vtu", binary=True, compression=None, header_type="UInt64")


def _escape_name(name: str) -> str:
    """A field's name as ASCII that is safe in XML. meshio escapes nothing, and writes in the locale's encoding."""
    return html.escape(name).encode("ascii", "xmlcharrefreplace").decode()
