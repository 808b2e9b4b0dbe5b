"""Pairing and grouping the entries of arrays by their keys, such as their nodes, without a loop over the entries."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, Ints


def matching_pairs(keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Two index arrays, i and j, that list every pair for which ``wanted[i] == keys[j]``."""
    order = np.argsort(keys, kind="stable")
    wanted_index, sorted_index = matching_pairs_in_sorted(keys[order], wanted)
    return wanted_index, order[sorted_index]


def matching_pairs_in_sorted(keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """As ``matching_pairs``, for ``keys`` that are in rising order already."""
    start, stop = (np.searchsorted(keys, wanted, side) for side in ("left", "right"))
    counts = stop - start
    wanted_index = np.repeat(np.arange(len(wanted)), counts)
    # The pairs of one wanted value are consecutive, and so are its keys: index of key = index of pair + offset.
    offset = stop - np.cumsum(counts)
    return wanted_index, np.arange(len(wanted_index)) + offset[wanted_index]


def group_leaders(keys: Ints, order: Ints, are_alike: Callable[[Ints, Ints], Array]) -> Ints:
    """Group the entries, and return for each entry the index of the entry that leads its group.

    The entries of a group have equal ``keys[key, entry]``, and each is like the leader: ``are_alike(entries, leaders)``
    gives a mask of the pairs that are alike. ``order`` lists all entries so that equal keys are adjacent. Among equal
    keys, an earlier entry is preferred as a leader.
    """
    leader = np.empty(len(order), np.int64)
    ungrouped = order
    # In each round, the first ungrouped entry of every key leads a new group, which all entries like it join.
    while len(ungrouped):
        is_first_of_key = np.append(True, (keys[:, ungrouped[1:]] != keys[:, ungrouped[:-1]]).any(axis=0))
        first_of_key = ungrouped[is_first_of_key][np.cumsum(is_first_of_key) - 1]
        joins = is_first_of_key | are_alike(ungrouped, first_of_key)
        leader[ungrouped[joins]] = first_of_key[joins]
        ungrouped = ungrouped[~joins]
    return leader
