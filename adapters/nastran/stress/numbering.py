"""Ids that several superelements use for different things."""

from dataclasses import dataclass, field

import numpy as np

from fe_fatigue.arrays import Ints

#: Nastran's ids stay below this.
STRIDE = 100_000_000


@dataclass
class Numbering:
    """An id that a lower superelement has too gets ``STRIDE`` times its own superelement added.

    ``moved`` has those ids, by "element", "node" or "system" and superelement.
    """

    moved: dict[tuple[str, int], Ints] = field(default_factory=dict)

    def move(self, what: str, superelement: int, ids: Ints) -> None:
        if len(ids):
            self.moved[what, superelement] = np.union1d(self.moved.get((what, superelement), ids), ids)

    def of(self, what: str, superelement: int, ids: Ints) -> Ints:
        """What a superelement's own ``ids`` are in the whole model."""
        if (what, superelement) not in self.moved:
            return ids
        return np.where(np.isin(ids, self.moved[what, superelement]), ids + STRIDE * superelement, ids)
