"""Safe reading of the tables in MSC Nastran's HDF5 files, for both the results and the geometry.

A table is a dataset with named columns. Its rows refer to domains: rows of a table DOMAINS, which say what
superelement, subcase and so on the data belongs to.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from fe_fatigue.arrays import Array
from fe_fatigue.limits import check_count

from ..storage.h5 import checked_dataset

if TYPE_CHECKING:
    from h5py import Dataset, File


def column_names(rows: Array | np.void) -> tuple[str, ...]:
    return rows.dtype.names or ()


def group_members(file: File, group: str) -> list[str]:
    """Return the names within a group, or [] if the file has no such group."""
    names = list(file[group]) if group in file else []
    if not all(isinstance(name, str) for name in names):
        raise ValueError(f"a name in {group} is not text")
    return names


def checked_row_count(dataset: Dataset) -> int:
    """Return a table's length, after making sure that it is safe to read.

    If a damaged file gives a column a type that is not one of numpy's, h5py writes past the end of its buffer.
    """
    from h5py import h5t

    stored_type = checked_dataset(dataset).id.get_type()
    dtype = dataset.dtype
    if dataset.ndim != 1 or not dtype.names:
        raise ValueError(f"{dataset.name} is not a table")
    for i, name in enumerate(dtype.names):
        column_type = stored_type.get_member_type(i)
        kind = dtype[name].base.kind
        is_text = kind == "S"
        is_plain_number = kind in "iuf" and column_type == h5t.py_create(dtype[name])
        if not is_text and not is_plain_number:
            raise ValueError(f"the column {name} of {dataset.name} has an impossible type")
    return len(dataset)


def load_table(dataset: Dataset, path: Path, rows_are: str = "table rows") -> Array:
    """Read a whole table. ``rows_are``, such as "nodes", picks the limit above which its length is refused."""
    check_count(checked_row_count(dataset), rows_are, path)
    return np.asarray(dataset[()])


def superelement_of(domain: np.void) -> int:
    """Return the superelement of a row of DOMAINS, which is 0 for the main model.

    Modules and their instances number their nodes and elements separately too, so they count as superelements. The
    three numbers are packed into one, with three digits for each.
    """
    superelement, module, instance = (
        int(domain[name]) if name in column_names(domain) else 0 for name in ("SE", "MODULE", "INSTANCE")
    )
    return (superelement + 1000 * module + 1_000_000 * instance) % 10**9
