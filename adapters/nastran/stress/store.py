"""Access to the rows of a result table that stays in its file."""

from abc import ABC, abstractmethod

import numpy as np

from fe_fatigue.arrays import Array, Ints
from fe_fatigue.errors import InputError

from ...storage.raw import StoredFile


class Source(StoredFile):
    """A result file, and the two ways to refuse it."""

    def damaged(self, cause: str) -> InputError:
        with self.open():  # a file that changed since it was indexed is reported as that
            pass
        return InputError(f"{self.path}: {cause}. The file is damaged; copy it or solve again.")

    def cut_off(self, cause: str) -> InputError:
        return InputError(
            f"{self.path}: {cause}. The file is cut off, or the run ended in a fatal error or is still "
            "going. Look in the .f06, check the disk's space, and solve or copy again."
        )


class Store(ABC):
    """Tables of ``[row, word]`` with the same words. The first word is an id, or in SORT2 a frequency.

    A table is found by its place, a pair of integers that only the store understands.
    """

    source: Source
    dtype: np.dtype[np.generic] = np.dtype(np.float64)

    @abstractmethod
    def read(self, places: Ints, rows: slice) -> Array:
        """These rows of each table at ``places[table, 2]``, as one contiguous ``[table, row, word]``."""

    def table(self, place: Ints | tuple[int, int], rows: int) -> Array:
        """The first ``rows`` of one table."""
        return np.asarray(self.read(np.array([place]), slice(0, rows))[0])

    def integers(self, words: Array) -> Ints:
        """Words that hold integers."""
        if not (np.abs(words) < 2**53).all() or (words != np.rint(words)).any():
            raise self.source.damaged("an id is not a whole number")
        return words.astype(np.int64)

    def ids(self, table: Array) -> Ints:
        """The element or node of each row."""
        return self.integers(table[:, 0])
