"""What is known against the mesh at the hot spots. The engine works it out, and the check puts it into words.

A hot spot, or peak, is a local maximum of the damage. It is "singular" if its stress will not converge as the mesh is
refined, as at a support or a sharp inner edge. It is "coarse" if its stress would converge, but has not yet. A spot
that is neither is "sound".
"""

from typing import NamedTuple

from ...arrays import Array, Ints
from ...errors import InputError

#: A sharp edge with this fraction of a spot's stress may well be worse than the spot. A judgement: the next finer mesh,
#: or the real radius, can easily give a quarter more.
SHARP_EDGE_STRESS_FRACTION = 0.8


class CoarseSign(NamedTuple):
    """Why a spot is too coarsely meshed."""

    #: The fraction by which its stress may be off, if that is known.
    stress_error: float | None
    #: The sign in words, for a finding.
    description: str


class MeshDoubts(NamedTuple):
    """The hot spots of a result, and the doubts about them."""

    #: The indices of the stress points at the hot spots, worst first.
    peaks: Ints
    #: For every stress point, the ``Cause`` bits that say why it is singular, or 0. A peak that a coarse mesh moved off
    #: a sharp edge has that edge's bits too.
    cause_bits: Array
    #: A mask of the stress points whose own elements touch a sharp edge.
    is_at_sharp_edge: Array
    #: The spots that are coarse, by the index of their point.
    coarse: dict[int, CoarseSign]
    #: What kept the stress from being read again. It is then not known which spots are coarse.
    read_error: InputError | OSError | None
