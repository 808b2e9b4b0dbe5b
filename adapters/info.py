"""The description of a file that has been read as far as its mesh."""

from collections import Counter
from collections.abc import Iterable

from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.reading import Content, FileInfo


def file_info(format: str, mesh: Mesh | None, contents: Iterable[Content], notes: Iterable[str]) -> FileInfo:
    cells: Counter[str] = Counter()
    for block in () if mesh is None else mesh.cells:
        cells[block.type] += len(block)
    nodes, notes = 0 if mesh is None else len(mesh.node_id), tuple(dict.fromkeys(notes))
    return FileInfo(format=format, contents=tuple(contents), nodes=nodes, cells=dict(cells), notes=notes)
