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
    # Adding this to a pair's own index gives its place among the keys.
    offset = stop - np.cumsum(counts)
    return wanted_index, np.arange(len(wanted_index)) + offset[wanted_index]


def group_leaders(keys: Ints, order: Ints, are_alike: Callable[[Ints, Ints], Array]) -> Ints:
    """For each entry, the entry that leads its group.

    The entries of a group have equal ``keys[key, entry]``, and all are like their leader. ``are_alike(entries,
    leaders)`` gives the mask of the pairs that are. ``order`` lists the entries with equal keys together, and those
    that should rather lead first.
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
