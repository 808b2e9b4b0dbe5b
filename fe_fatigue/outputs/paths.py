"""Finding out, before long work, whether outputs can be written, and saying why one cannot."""

import contextlib
import os
import stat
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from ..errors import InputError
from .interrupts import guard_interrupts

_HIDDEN_PREFIX = ".fe-fatigue-"
#: Windows' codes for a file in use: ERROR_SHARING_VIOLATION, ERROR_LOCK_VIOLATION and ERROR_USER_MAPPED_FILE.
_FILE_IN_USE_CODES = (32, 33, 1224)


def check_writable_paths(targets: Sequence[Path], inputs: Iterable[Path]) -> None:
    """Refuse a target that is named twice, is a folder or one of the ``inputs``, or cannot be written or replaced.

    Call it before long work. It changes no file.
    """
    existing_inputs = [source for source in inputs if source.exists()]
    seen: set[Path] = set()
    for target in targets:
        with guard_interrupts(), explain_write_errors(target):
            if target.resolve() in seen:
                raise InputError(f"{target}: two outputs have this name. Give each its own.")
            seen.add(target.resolve())
            if target.is_dir():
                raise InputError(f"{target}: this is a folder. Give the name of a file.")
            if target.exists() and any(target.samefile(source) for source in existing_inputs):
                raise InputError(f"{target}: this is an input, and is never overwritten. Choose another name.")
            _check_folder(target.parent.resolve())
            # A link is itself replaced, so the state of the file that it points to does not matter.
            if target.exists() and not target.is_symlink():
                _check_replaceable(target)


def _check_folder(folder: Path) -> None:
    """Raise ``OSError`` unless a folder for drafts, and then a file, can be made in ``folder``."""
    # The folder may not exist yet. Then the nearest parent that does is tested, and only for making a folder.
    nearest = next((parent for parent in (folder, *folder.parents) if parent.exists()), folder)
    make_hidden_folder(nearest).rmdir()
    # Windows grants the rights to make folders and files separately: the root of a drive often takes new folders, but
    # no files.
    if nearest == folder:
        trial_file = _hidden_path(folder)
        trial_file.touch(exist_ok=False)
        trial_file.unlink()


def _check_replaceable(target: Path) -> None:
    """Refuse an existing file that is read-only, and raise ``OSError`` for one that cannot be moved."""
    if not target.stat().st_mode & stat.S_IWUSR:
        raise InputError(f"{target}: this file is read-only. Make it writable, or choose another name.")
    # Renaming a file to its own name does nothing, but Windows refuses it exactly when it would refuse a real move.
    # The resolved path is spelled as on the disk, so the renaming does not change the case of its letters either.
    stored_path = target.resolve()
    os.rename(stored_path, stored_path)


def make_hidden_folder(parent: Path) -> Path:
    """Make a folder with a new name in ``parent``, in one try, and with the permissions that ``parent`` passes on.

    ``tempfile.mkdtemp`` does neither on Windows. It takes "access denied" for a clash of names and tries on and on,
    and the files made in its folder can be read only by their owner, even once they are moved out.
    """
    folder = _hidden_path(parent)
    folder.mkdir()
    return folder


def _hidden_path(parent: Path) -> Path:
    """A random name in ``parent``. It is short, because Windows limits the length of a path."""
    return parent / f"{_HIDDEN_PREFIX}{os.urandom(5).hex()}"


@contextlib.contextmanager
def explain_write_errors(target: object) -> Iterator[None]:
    """Turn a failure of the operating system into an ``InputError`` that names ``target``."""
    try:
        yield
    except OSError as error:
        if getattr(error, "winerror", None) in _FILE_IN_USE_CODES:
            raise InputError(
                f"{target}: another program has this file open. Close it there, or choose another name."
            ) from error
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"{target}: cannot write there ({cause}). Check the folder, its permissions and its free space."
        ) from error
