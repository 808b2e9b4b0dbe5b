"""Building the ``FileInfo`` with which a reader describes a file."""

from collections import Counter
from collections.abc import Iterable

from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.reading import Content, FileInfo


def file_info(format: str, mesh: Mesh | None, contents: Iterable[Content], notes: Iterable[str]) -> FileInfo:
    """A file's description, with the nodes and cells of its mesh counted, and each note given once.

    ``contents`` describes each usable result in the file, and ``notes`` are remarks for the user.
    """
    node_count = 0
    cell_counts: Counter[str] = Counter()
    if mesh is not None:
        node_count = len(mesh.node_id)
        for block in mesh.cells:
            cell_counts[block.type] += len(block)
    unique_notes = tuple(dict.fromkeys(notes))
    return FileInfo(
        format=format, contents=tuple(contents), nodes=node_count, cells=dict(cell_counts), notes=unique_notes
    )
