"""Writing files so that they appear whole or not at all, and never replace an input.

Each output is first written as a draft in a hidden folder beside its target. Only when all drafts are complete are
they renamed into place.
"""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from .errors import InputError

_DRAFT_FOLDER_PREFIX = ".fe-fatigue-"


def check_writable_paths(targets: Sequence[Path], inputs: Iterable[Path]) -> None:
    """Refuse a target that is named twice, is a folder or one of the ``inputs``, or whose folder cannot be written.

    Call it before long work.
    """
    existing_inputs = [source for source in inputs if source.exists()]
    seen: set[Path] = set()
    for target in targets:
        if target.resolve() in seen:
            raise InputError(f"{target}: two outputs have this name. Give each its own.")
        seen.add(target.resolve())
        if target.is_dir():
            raise InputError(f"{target}: this is a folder. Give the name of a file.")
        if target.exists() and any(target.samefile(source) for source in existing_inputs):
            raise InputError(f"{target}: this is an input, and is never overwritten. Choose another name.")
        # The target's folder may not exist yet, so the nearest one that does is tested by writing to it.
        folder = next(parent for parent in target.resolve().parents if parent.exists())
        with _explain_write_errors(target):
            os.rmdir(tempfile.mkdtemp(prefix=_DRAFT_FOLDER_PREFIX, dir=folder))


@contextlib.contextmanager
def staged(targets: Sequence[Path], inputs: Iterable[Path] = ()) -> Iterator[list[Path]]:
    """Yield a draft path for each target, and move all drafts into place if the ``with`` block succeeds.

    A draft has its target's name, in a hidden folder beside it. Files that a writer puts next to its draft
    move with it. After the ``with`` block, the yielded list is changed in place to the final paths of all these files.
    """
    inputs = list(inputs)
    check_writable_paths(targets, inputs)
    draft_folders: list[Path] = []
    try:
        with _explain_write_errors(", ".join(map(str, targets))):
            for target in targets:
                target.parent.mkdir(parents=True, exist_ok=True)
                draft_folders.append(Path(tempfile.mkdtemp(prefix=_DRAFT_FOLDER_PREFIX, dir=target.parent)))
            paths = [folder / target.name for folder, target in zip(draft_folders, targets, strict=True)]
            yield paths

            moves = [
                (draft, target.with_name(draft.name))
                for folder, target in zip(draft_folders, targets, strict=True)
                for draft in sorted(folder.iterdir())
            ]
            # The check is repeated because a writer may have added files, which must not replace an input either.
            final_paths = [final for _, final in moves]
            check_writable_paths(final_paths, inputs)
            for draft, final in moves:
                os.replace(draft, final)
            paths[:] = final_paths
    finally:
        for folder in draft_folders:
            shutil.rmtree(folder, ignore_errors=True)


@contextlib.contextmanager
def _explain_write_errors(target: object) -> Iterator[None]:
    """Turn a failure of the operating system into an ``InputError`` that names ``target``."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"{target}: cannot write there ({cause}). Check the folder, its permissions and its free space."
        ) from error
