"""Replacing a set of files, all or none.

Each output is first written as a draft in a hidden folder beside its target. When all drafts are complete, the earlier
files are set aside in hidden folders too, and the drafts are moved into place. If a move fails or is interrupted, those
before it are undone.
"""

import contextlib
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from ..errors import InputError
from .interrupts import guard_interrupts, raise_if_interrupted
from .paths import check_writable_paths, explain_write_errors, make_hidden_folder


@contextlib.contextmanager
def staged(targets: Sequence[Path], inputs: Iterable[Path] = ()) -> Iterator[list[Path]]:
    """Yield a draft path for each target, and move all drafts into place if the ``with`` block succeeds.

    A draft has its target's name, in a hidden folder beside it. Files that a writer puts next to its draft
    move with it. After the ``with`` block, the yielded list is changed in place to the final paths of all these files.
    """
    inputs = list(inputs)
    with guard_interrupts(), contextlib.ExitStack() as cleanup:
        check_writable_paths(targets, inputs)
        draft_folders = []
        for target in targets:
            with explain_write_errors(target):
                target.parent.mkdir(parents=True, exist_ok=True)
                draft_folders.append(make_hidden_folder(target.parent))
            cleanup.callback(shutil.rmtree, draft_folders[-1], ignore_errors=True)
        paths = [folder / target.name for folder, target in zip(draft_folders, targets, strict=True)]
        raise_if_interrupted()

        with explain_write_errors(", ".join(map(str, targets))):
            yield paths
            drafts = [draft for folder in draft_folders for draft in sorted(folder.iterdir())]

        # Each draft moves up from its hidden folder into the folder of its target.
        final_paths = [draft.parent.parent / draft.name for draft in drafts]
        # The check is repeated because a writer may have added files, and another program may have opened one by now.
        check_writable_paths(final_paths, inputs)
        _replace_all(dict(zip(final_paths, drafts, strict=True)))
        paths[:] = final_paths


def _replace_all(draft_by_target: Mapping[Path, Path]) -> None:
    """Move every draft to its target, or else leave every target as it was.

    All earlier files leave before the first draft arrives, so even a process that is killed leaves no mixed set.
    """
    backup_by_target: dict[Path, Path] = {}
    placed_targets: list[Path] = []
    try:
        for target in filter(os.path.lexists, draft_by_target):
            with explain_write_errors(target):
                backup_by_target[target] = _set_aside(target)
        for target, draft in draft_by_target.items():
            with explain_write_errors(target):
                os.replace(draft, target)
            placed_targets.append(target)
        # This is the last moment at which Ctrl-C brings the earlier files back.
        raise_if_interrupted()
    except BaseException as error:
        # Undo the moves. If any cannot be undone, the error also says which files are affected.
        if leftovers := _put_back(backup_by_target, placed_targets):
            raise InputError(" ".join([str(error), *leftovers]).strip()) from error
        raise
    for backup in backup_by_target.values():
        shutil.rmtree(backup.parent, ignore_errors=True)


def _set_aside(target: Path) -> Path:
    """Move a file into a new hidden folder beside it, and return its path there."""
    backup = make_hidden_folder(target.parent) / target.name
    try:
        os.replace(target, backup)
    except OSError:
        backup.parent.rmdir()
        raise
    return backup


def _put_back(backup_by_target: Mapping[Path, Path], placed_targets: Sequence[Path]) -> list[str]:
    """Remove the new files and restore the earlier ones. Return a sentence on each file for which that failed.

    An earlier file that cannot be restored is kept where it was set aside.
    """
    leftovers = []
    for target in placed_targets:
        try:
            target.unlink()
        except OSError:
            leftovers.append(f"The new {target} could not be removed.")
    for target, backup in backup_by_target.items():
        try:
            os.replace(backup, target)
        except OSError:
            leftovers.append(f"The earlier {target} could not be put back, and is kept as {backup}.")
        else:
            shutil.rmtree(backup.parent, ignore_errors=True)
    return leftovers
