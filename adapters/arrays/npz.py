"""Lists and opens the arrays of an NPZ file, which is a zip archive of .npy files (its members).

A large array that is stored without compression stays on disk, and slices of it are read on demand. A small or a
compressed array is loaded whole.
"""

import contextlib
import math
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.errors import InputError

from ..storage.raw import ArraySource, RawArray, StoredFile

# numpy's functions for reading a .npy file and its header.
_NPY_FORMAT: Any = np.lib.format
#: An array of up to this size (16 MiB) is loaded whole. A judgement: so little memory is not worth saving.
_MAX_LOADED_BYTES = 16 << 20
#: An array that claims more than this many times the size of its file is damaged, since deflate cannot compress by
#: much more than 1,000 to 1.
_MAX_COMPRESSION_RATIO = 1100
_ZIP_SIGNATURE = b"PK\x03\x04"
#: The 30-byte header of a member in a zip archive. 26 bytes are skipped, and two 16-bit lengths are read: of the
#: member's name and of its extra field, which both lie between this header and the member's data.
_ZIP_HEADER = struct.Struct("<26xHH")
#: What zipfile and numpy raise on a damaged file.
_DAMAGE_ERRORS = (zipfile.BadZipFile, zlib.error, tokenize.TokenError, ValueError, EOFError, RuntimeError, SyntaxError)


def is_npz(path: Path, head: bytes) -> bool:
    """Whether the file is named .npz, or is a zip archive whose first member is an .npy file."""
    if path.suffix.lower() == ".npz":
        return True
    if not head.startswith(_ZIP_SIGNATURE) or len(head) < _ZIP_HEADER.size:
        return False
    name_length, _ = _ZIP_HEADER.unpack_from(head)
    first_name = head[_ZIP_HEADER.size : _ZIP_HEADER.size + name_length]
    return first_name.endswith(b".npy")


@dataclass(frozen=True)
class NpzMember:
    """One array of an NPZ file, as its .npy header describes it."""

    path: Path
    zip_info: zipfile.ZipInfo
    #: The length of the .npy header, which comes before the values in the member.
    npy_header_bytes: int
    shape: tuple[int, ...]
    is_fortran_order: bool
    dtype: np.dtype[np.generic]

    def source(self) -> ArraySource:
        """The array itself, or an object that reads slices of it from the file."""
        stored = StoredFile.from_path(self.path)
        data_bytes = math.prod(self.shape) * self.dtype.itemsize
        name = self.zip_info.filename
        if self.dtype.hasobject:
            raise InputError(f"{name} holds Python objects, which are never loaded. Save numbers.")
        has_stated_size = self.npy_header_bytes + data_bytes == self.zip_info.file_size
        if not has_stated_size or data_bytes > stored.size * _MAX_COMPRESSION_RATIO:
            raise InputError(f"{name} does not hold its shape {self.shape}. Save the file again.")

        is_compressed = self.zip_info.compress_type != zipfile.ZIP_STORED
        if is_compressed or data_bytes <= _MAX_LOADED_BYTES:
            with _open_archive(self.path) as archive, archive.open(self.zip_info) as file:
                return np.asarray(_NPY_FORMAT.read_array(file, allow_pickle=False))
        if self.is_fortran_order:
            transpose = RawArray(stored, self._data_offset(), self.shape[::-1], self.dtype)
            return _FortranArray(transpose, self.shape, self.dtype)
        return RawArray(stored, self._data_offset(), self.shape, self.dtype)

    def _data_offset(self) -> int:
        """The position in the file, in bytes, of the array's first value."""
        with self.path.open("rb") as file:
            file.seek(self.zip_info.header_offset)
            name_length, extra_length = _ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size))
            return int(file.tell() + name_length + extra_length + self.npy_header_bytes)


@dataclass(frozen=True)
class _FortranArray:
    """An array in Fortran order. Its bytes are those of its transpose in C order, so it is read through that."""

    transpose: RawArray
    shape: tuple[int, ...]
    dtype: np.dtype[np.generic]

    def __getitem__(self, key: tuple[slice, ...]) -> Array:
        return self.transpose[key[::-1]].T


def list_npz_members(path: Path) -> dict[str, NpzMember]:
    """The arrays of an NPZ file by name. Only their headers are read."""
    members_by_name = {}
    with _open_archive(path) as archive:
        for zip_info in archive.infolist():
            if not zip_info.filename.endswith(".npy"):
                continue
            with archive.open(zip_info) as file:
                if _NPY_FORMAT.read_magic(file) == (1, 0):  # the version of the .npy format
                    shape, is_fortran_order, dtype = _NPY_FORMAT.read_array_header_1_0(file)
                else:
                    shape, is_fortran_order, dtype = _NPY_FORMAT.read_array_header_2_0(file)
                name = zip_info.filename.removesuffix(".npy")
                members_by_name[name] = NpzMember(path, zip_info, file.tell(), shape, is_fortran_order, dtype)
    return members_by_name


@contextlib.contextmanager
def _open_archive(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open the archive, and turn any sign of damage while it is read into an ``InputError``."""
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except _DAMAGE_ERRORS as error:
        raise InputError(f"This NPZ file is cut short or damaged ({error}). Save it again.") from error
