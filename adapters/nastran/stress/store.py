"""Access to the rows of result tables that stay in their file. Each file format has a subclass of ``TableStore``."""

from abc import ABC, abstractmethod

import numpy as np

from fe_fatigue.arrays import Array, Ints
from fe_fatigue.errors import InputError

from ...storage.raw import StoredFile

#: Where a table lies in its file. Only the store that holds the table knows what the two integers mean.
Address = tuple[int, int]
#: Double precision holds every integer below this exactly.
_EXACT_INTEGER_LIMIT = 2**53


class NastranFile(StoredFile):
    """A result file, with methods that build the errors for a damaged file and for one that is cut off."""

    def damaged(self, cause: str) -> InputError:
        """Return the error for a file whose content makes no sense."""
        # Opening raises a more fitting error if the file has changed since it was scanned.
        with self.open():
            pass
        return InputError(f"{self.path}: {cause}. The file is damaged; copy it or solve again.")

    def cut_off(self, cause: str) -> InputError:
        """Return the error for a file that ends too early."""
        return InputError(
            f"{self.path}: {cause}. The file is cut off, or the run ended in a fatal error or is still "
            "going. Look in the .f06, check the disk's space, and solve or copy again."
        )


class TableStore(ABC):
    """Reads tables ``[row, word]`` whose rows all have the same layout.

    A word is one number of a row. The first word is the id of an element or a node. In SORT2 output, which has a table
    for each element, it is a frequency.
    """

    source: NastranFile
    dtype: np.dtype[np.generic] = np.dtype(np.float64)

    @abstractmethod
    def read(self, addresses: Ints, rows: slice) -> Array:
        """Return these rows of the tables at ``addresses[table, 2]``, as one contiguous ``[table, row, word]``."""

    def read_table(self, address: Ints | Address, row_count: int) -> Array:
        """Return the first rows of one table, as ``[row, word]``."""
        return np.asarray(self.read(np.array([address], np.int64), slice(0, row_count))[0])

    def integers(self, words: Array) -> Ints:
        """Return the integers that these words hold. ``read`` gives every word as a real number."""
        if not (np.abs(words) < _EXACT_INTEGER_LIMIT).all() or (words != np.rint(words)).any():
            raise self.source.damaged("an id is not a whole number")
        return words.astype(np.int64)

    def ids(self, table: Array) -> Ints:
        """Return the element id or node id of each row of ``table[row, word]``."""
        return self.integers(table[:, 0])
