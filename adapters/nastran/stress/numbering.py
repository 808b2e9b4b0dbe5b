"""Model-wide ids for elements, nodes and coordinate systems, where superelements use one id for different things."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from fe_fatigue.arrays import Ints

#: Nastran's ids stay below this, as they must fit a field of eight characters.
ID_LIMIT = 100_000_000

Entity = Literal["element", "node", "system"]


@dataclass
class Renumbering:
    """The ids that a superelement with a lower number already uses for something else, and their replacements.

    Such an id gets ``ID_LIMIT`` times its superelement's number added, so that element 30 of superelement 2 becomes
    200000030. All other ids stay as they are.
    """

    #: The clashing ids as the solver has them, by kind of entity and superelement.
    clashes: dict[tuple[Entity, int], Ints] = field(default_factory=dict)

    def add_clashes(self, entity: Entity, superelement: int, ids: Ints) -> None:
        if len(ids):
            earlier = self.clashes.get((entity, superelement), ids)
            self.clashes[entity, superelement] = np.union1d(earlier, ids)

    def model_ids(self, entity: Entity, superelement: int, ids: Ints) -> Ints:
        """Return the ids in the whole model of what a superelement calls ``ids``."""
        if (entity, superelement) not in self.clashes:
            return ids
        is_clash = np.isin(ids, self.clashes[entity, superelement])
        return np.where(is_clash, ids.astype(np.int64) + ID_LIMIT * superelement, ids)
