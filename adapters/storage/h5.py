"""Safe reading and writing of HDF5 files.

The HDF5 library trusts its files: it reads data that was never written as zeros, and odd types can crash it. So a
dataset is checked here before it is read, and any fault becomes an InputError. For writing, a failure such as a full
disk is hidden from the library until it has closed the file, and Ctrl-C waits until the library is not at work.

A tile is the part of a dataset that one read asks for, with a slice for each axis. A chunk is HDF5's unit of storage.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from io import FileIO
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.errors import InputError
from fe_fatigue.outputs.interrupts import hold_interrupts, raise_if_interrupted

from .raw import ArraySource, RawArray, StoredFile

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer
    from h5py import Dataset, File, HLObject, h5t

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
#: The signature stands at the start of the file, or after a user block of one of these sizes. MATLAB writes such
#: a block.
_SIGNATURE_OFFSETS = (0, 512, 1024, 2048)
#: A dataset that claims to be more than this many times the size of its file is damaged. A judgement: it is about twice
#: the best ratio that gzip can reach, and real results compress far less.
_MAX_COMPRESSION_RATIO = 2000
#: A compressed dataset of up to this size is loaded whole. A judgement, which trades memory for speed.
_MAX_LOADED_BYTES = 256 << 20


def is_hdf5(head: bytes) -> bool:
    """Whether ``head`` is the start of an HDF5 file."""
    return any(head.startswith(_SIGNATURE, offset) for offset in _SIGNATURE_OFFSETS)


@contextlib.contextmanager
def open_hdf5(path: Path) -> Iterator[File]:
    """Open the file for reading. Any fault that the library finds while it is open becomes an InputError."""
    import h5py

    try:
        with h5py.File(path, "r", rdcc_nbytes=0) as file:  # rdcc_nbytes=0 turns the cache of chunks off.
            yield file
    except InputError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        cause = "is cut short" if "truncated" in str(error) else "is damaged, incomplete or being written"
        raise InputError(f"{path}: this HDF5 file {cause} ({error}). Write or copy it again.") from error


def checked_dataset(dataset: Dataset) -> Dataset:
    """Return ``dataset`` if it is safe to read, and the file holds all of it. Otherwise refuse it."""
    if getattr(dataset, "shape", None) is None:
        raise InputError(f"{dataset.name} is not an array.")
    if dataset.is_virtual or dataset.external:
        raise InputError(
            f"{dataset.name} is assembled from other files, and a missing one would read as zeros. "
            "Copy it into a plain dataset."
        )
    if not _has_only_standard_floats(dataset.id.get_type()):
        raise InputError(f"{dataset.name} has an unknown kind of floating-point number. The file is probably damaged.")
    if not _is_fully_stored(dataset):
        raise InputError(
            f"{dataset.name} has the shape {dataset.shape}, but the file does not hold that much. "
            "It was not written to the end, or is damaged. Write it again."
        )
    return dataset


def _is_fully_stored(dataset: Dataset) -> bool:
    """Whether the file has room for all of the dataset, and has storage allocated to all of it."""
    byte_count = math.prod(dataset.shape) * dataset.dtype.itemsize
    file_size = dataset.file.id.get_filesize()
    if not dataset.chunks:
        return bool(byte_count <= min(file_size, dataset.id.get_storage_size()))
    # This division rounds up, as the last chunk along an axis may be partly filled.
    chunks_per_axis = [-(-length // chunk) for length, chunk in zip(dataset.shape, dataset.chunks, strict=True)]
    fits_in_file = byte_count <= file_size * _MAX_COMPRESSION_RATIO
    return bool(fits_in_file and dataset.id.get_num_chunks() >= math.prod(chunks_per_axis))


def _has_only_standard_floats(stored_type: h5t.TypeID) -> bool:
    """Whether every float in a type has the layout of a numpy float.

    h5py widens any other float to a numpy type. Inside a compound type, h5py then writes past the end of its buffer.
    """
    from h5py import h5t

    type_class = stored_type.get_class()
    if type_class == h5t.ARRAY:
        return _has_only_standard_floats(stored_type.get_super())
    if type_class == h5t.COMPOUND:
        member_types = (stored_type.get_member_type(index) for index in range(stored_type.get_nmembers()))
        return all(map(_has_only_standard_floats, member_types))
    return bool(type_class != h5t.FLOAT or stored_type == h5t.py_create(stored_type.dtype))


def load_dataset(dataset: Dataset) -> Array:
    """The whole of a dataset of real numbers."""
    if checked_dataset(dataset).dtype.kind not in "iuf":
        raise InputError(f"{dataset.name} must hold real numbers, not {dataset.dtype}.")
    return np.asarray(dataset[()])


def lazy_dataset(dataset: Dataset) -> ArraySource:
    """A picklable stand-in for ``dataset`` that reads tiles on demand, and still works after the file is closed.

    A contiguous dataset is read directly from the file, because the HDF5 library's lock would let only one thread read
    at a time. A small compressed one is loaded whole, because each tile would decompress the same chunks again.
    A dataset without chunks is loaded whole too, if it cannot be read directly.
    """
    import h5py

    file = StoredFile.from_path(Path(checked_dataset(dataset).file.filename))
    dtype = dataset.dtype
    if dtype.hasobject:
        raise InputError(f"{dataset.name} must hold numbers.")
    # Only a contiguous dataset has one byte offset in the file.
    offset = None if dataset.chunks else dataset.id.get_offset()
    # Direct reading also needs the stored bytes to be laid out exactly as numpy's are.
    if offset is not None and dataset.id.get_type() == h5py.h5t.py_create(dtype):
        return RawArray(file, offset, dataset.shape, dtype)
    if not dataset.chunks or (dataset.compression and dataset.nbytes <= _MAX_LOADED_BYTES):
        return np.asarray(dataset[()])
    return ChunkedArray(file, dataset.name, dataset.shape, dtype)


@dataclass(frozen=True)
class ChunkedArray:
    """A dataset in chunks, which only the HDF5 library can read. The file is opened anew for each tile."""

    file: StoredFile
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        # ``self.file.open()`` is there only for its check that the file has not changed.
        with self.file.open(), open_hdf5(self.file.path) as file:
            return np.asarray(file[self.name][key])


class DeferredErrorFile(FileIO):
    """A file on disk that remembers its first failure, instead of raising it.

    The HDF5 library cannot close a file after a write has failed. So to the library every write seems to succeed, and
    the caller asks for the failure with ``raise_if_failed``.
    """

    failure: OSError | None = None

    def write(self, data: ReadableBuffer, /) -> int:
        """Write all of ``data``, or nothing more once a write has failed. Either way, report all of it as written."""
        unwritten = memoryview(data).cast("B")
        byte_count = len(unwritten)
        try:
            while len(unwritten) and self.failure is None:
                written_count = super().write(unwritten)
                unwritten = unwritten[written_count:]
        except OSError as error:
            self._remember(error)
        return byte_count

    def truncate(self, size: int | None = None, /) -> int:
        """Resize the file. A failure is remembered and not raised, as in ``write``."""
        try:
            return super().truncate(size)
        except OSError as error:
            self._remember(error)
            return 0

    def _remember(self, error: OSError) -> None:
        # The traceback would keep h5py's objects alive, and one that outlives Python crashes the process at its exit.
        self.failure = self.failure or error.with_traceback(None)

    def raise_if_failed(self) -> None:
        """Raise an interrupt that is waiting or, if there is none, the failure of an earlier write."""
        raise_if_interrupted()
        if self.failure is not None:
            raise self.failure


@contextlib.contextmanager
def create_hdf5(path: Path) -> Iterator[tuple[File, DeferredErrorFile]]:
    """Create an HDF5 file, and yield two objects: the h5py file, and the ``DeferredErrorFile`` that it writes through.

    A failed write or an interrupt is raised at the end, as an exception within the library can crash it.
    A long writer should call ``raise_if_failed`` now and then, to stop sooner.
    """
    import h5py

    with hold_interrupts(), DeferredErrorFile(path, "w+") as disk_file:
        try:
            # The format of HDF5 1.8 is the oldest that has checksums on the file's structure.
            with h5py.File(disk_file, "w", libver=("v108", "v108")) as file:
                yield file, disk_file
        finally:
            disk_file.raise_if_failed()


def set_text(node: HLObject, **texts: str) -> None:
    """Store text attributes as UTF-8. They get a fixed length, so that the file's checksums cover them."""
    import h5py

    for name, text in texts.items():
        data = text.encode(errors="replace")
        node.attrs.create(name, data, dtype=h5py.string_dtype("utf-8", max(len(data), 1)))


def get_text(node: HLObject, name: str) -> str:
    """The text attribute ``name``, of fixed or variable length."""
    value = node.attrs.get(name)
    if not isinstance(value, str | bytes):
        raise InputError(f"{node.name} needs the text attribute {name!r}.")
    return value.decode(errors="replace") if isinstance(value, bytes) else value
