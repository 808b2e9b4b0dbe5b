"""A distributed run leaves file0.rst, file1.rst and so on. Each looks whole, and holds a share of the elements."""

import re
from pathlib import Path

import numpy as np

from fe_fatigue.errors import InputError

from .nodal import displacements, same_motion, shared_sample
from .part import Part, read_part
from .records import opened

_BY_FREQUENCY = -1
_REMEDY = "Put all parts of the run in one folder, under their own names, or give the combined file."


def read_parts(path: Path) -> list[Part]:
    """All files of the run that ``path`` belongs to."""
    given, job = read_part(path), _job_name(path)
    if len(given.node_id) == given.nodes_in_run:
        if given.header[58] == _BY_FREQUENCY and job is not None and _numbered(path, job, 1).is_file():
            raise InputError(
                "This is one part of a run that was distributed by frequency, and holds only some frequencies. "
                "Give the combined file, which COMBINE,RST writes."
            )
        return [given]
    share = f"This is one part of a distributed run, with {len(given.node_id):,} of its {given.nodes_in_run:,} nodes"
    if job is None:
        raise InputError(f"{share}, and the part numbered 0 is missing. {_REMEDY}")
    parts: list[Part] = []
    nodes = np.empty(0, np.int64)
    while len(nodes) < given.nodes_in_run or len(parts) < given.processes:
        file = _numbered(path, job, len(parts))
        if not file.is_file():
            raise InputError(f"{share}, and the part {file.name} is missing. {_REMEDY}")
        part = given if file.name == path.name else read_part(file)
        if not _is_alike(given, part) or not all(_moves_with(other, part) for other in parts):
            raise InputError(f"{share}, but the parts up to {file.name} are not all of one run. {_REMEDY}")
        parts.append(part)
        nodes = np.union1d(nodes, part.node_id)
    if given not in parts or len(nodes) > given.nodes_in_run:
        raise InputError(f"{share}, but the parts beside it are of another run. {_REMEDY}")
    return parts


def _numbered(path: Path, job: str, number: int) -> Path:
    return path.with_name(f"{job}{number}{path.suffix}")


def _job_name(path: Path) -> str | None:
    """The name before the number, such that part 0 exists. The job's own name may end in digits too."""
    splits = [place for place in range(len(path.stem)) if re.fullmatch("0|[1-9][0-9]*", path.stem[place:])]
    return next((path.stem[:place] for place in splits if _numbered(path, path.stem[:place], 0).is_file()), None)


def _is_alike(first: Part, second: Part) -> bool:
    counts = [(part.nodes_in_run, part.analysis, part.header[20], part.processes) for part in (first, second)]
    steps = [[(one.step, one.substep, one.imaginary) for one in part.sets] for part in (first, second)]
    return (
        counts[0] == counts[1]
        and steps[0] == steps[1]
        and np.allclose([one.value for one in first.sets], [one.value for one in second.sets], 1e-9, 0)
    )


def _moves_with(first: Part, second: Part) -> bool:
    """True if the nodes on the cut between them move alike. Two runs of one model differ in the signs of modes."""
    mine, theirs = shared_sample(first.node_id, second.node_id)
    if not len(mine):
        return True
    with opened(first.source) as one, opened(second.source) as other:
        return all(
            same_motion(displacements(one, first, a, mine), displacements(other, second, b, theirs))
            for a, b in zip(first.sets, second.sets, strict=True)
        )
