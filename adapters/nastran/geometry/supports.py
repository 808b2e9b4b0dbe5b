"""What the cards say of how a model is held."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fe_fatigue.arrays import Array, Ints

_MOVED = "superelements are moved or mirrored ({}), so their forces are in frames of their own"
_FREE = "the model has {} cards, so it is free or on a large mass"
#: The cards under which SPC forces do not give the participation factors, and why.
MARKS = {"SUPORT": _FREE, "SUPORT1": _FREE, "SELOC": _MOVED, "SEMPLN": _MOVED}


class Restraints(NamedTuple):
    """``held[node, xyz]`` masks the fixed translations. The rest are node ids, as in ``SupportCards``."""

    held: Array
    grounded: Ints
    loaded: Ints
    bodies: list[Ints]


@dataclass
class SupportCards:
    """``ranges`` has rows of the first and last id of nodes with a fixed translation, in any SPC set, and
    then 1 for each of the three that is fixed. ``bodies`` has the nodes of each rigid element, spring and mass,
    ``grounded`` those of springs to ground, and ``loaded`` those under point loads.

    ``obstacles`` say why the SPC forces are not all that holds the model. ``is_whole`` is False if some of the
    cards could not be read.
    """

    ranges: list[Ints] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)
    is_whole: bool = True
    bodies: list[Ints] = field(default_factory=list)
    grounded: list[Ints] = field(default_factory=list)
    loaded: list[Ints] = field(default_factory=list)

    def fix(self, components: ArrayLike, first: ArrayLike, last: ArrayLike | None = None) -> None:
        """``components`` are written as on a card, such as 123456."""
        columns = np.broadcast_arrays(np.atleast_1d(components), first, first if last is None else last)
        rows = np.column_stack(columns).astype(np.int64)
        rows = rows[rows[:, 0] > 0]
        digits = rows[:, :1] // 10 ** np.arange(6) % 10
        held = (digits[:, :, None] == (1, 2, 3)).any(axis=1)
        self.ranges.append(np.column_stack([rows[:, 1:], held])[held.any(axis=1)])

    def fix_lists(self, components: Array, nodes: Array, start: Array, stop: Array) -> None:
        """Each card fixes its ``components`` at ``nodes[start:stop]``."""
        start = start.clip(0, len(nodes))
        count = stop.clip(start, len(nodes)) - start
        at = np.arange(count.sum()) + np.repeat(start - np.cumsum(count) + count, count)
        self.fix(np.repeat(components, count), nodes[at])

    def mark(self, card: str) -> None:
        self.obstacles.append(MARKS[card].format(card))

    def add_springs(self, element_id: Array, nodes: Array, components: Array) -> None:
        """CELAS cards, with ``nodes`` and ``components`` as ``[spring, end]``."""
        moves, is_ground = np.isin(components, (1, 2, 3)) & (nodes > 0), (nodes == 0) | (components == 0)
        self._grounded(element_id[moves.any(axis=1) & is_ground.any(axis=1)])
        self.join(np.where(is_ground, 0, nodes))

    def join(self, nodes: Array) -> None:
        """Springs between ``nodes[spring, end]``, of which 0 is the ground."""
        is_grounded = (nodes == 0).any(axis=1)
        self.grounded.append(nodes[is_grounded].ravel().astype(np.int64))
        self.bodies += list(nodes[~is_grounded].astype(np.int64))

    def add_bushes(self, element_id: Array, first_node: Array, second_node: Array) -> None:
        self._grounded(element_id[second_node == 0])
        self.join(np.column_stack([first_node, second_node]))

    def _grounded(self, element_id: Array) -> None:
        if len(element_id):
            self.obstacles.append(f"springs to ground, such as element {element_id[0]}, carry force past the SPCs")

    def fixed(self, node_id: Ints, axis: int | None = None) -> Array:
        """A mask of the nodes that have a fixed translation, along any axis or along one."""
        ranges = np.concatenate([np.empty((0, 5), np.int64), *self.ranges])
        first, last = np.sort(ranges[slice(None) if axis is None else ranges[:, 2 + axis] > 0, :2], axis=0).T
        return np.searchsorted(first, node_id, side="right") > np.searchsorted(last, node_id)
