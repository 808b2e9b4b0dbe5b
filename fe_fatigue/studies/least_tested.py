"""Whether a test spares a place that service damages. ``equivalent_level`` and a tailored test are judged alike."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats

#: A test spares a place if it does less than this fraction of the damage that was meant there. A judgement: a factor
#: of 2 in life is worth holding up a verdict for.
_SPARED_FRACTION = 0.5


class LeastTested(NamedTuple):
    """The place at which a test falls furthest short of service."""

    #: Its position in the arrays of damage.
    place: int
    #: The test's damage there over that of service.
    ratio: float
    is_spared: bool


def least_tested(service: Floats, test: Floats, judged_fraction: float, safety: float = 1.0) -> LeastTested | None:
    """Compare the damages ``service[place]`` and ``test[place]``. Returns None if service does no damage.

    The test is meant to do ``safety`` times the damage of service, at every place that has at least
    ``judged_fraction`` of the worst damage in service.
    """
    if not service.any():
        return None
    places = np.flatnonzero((service > 0) & (service >= judged_fraction * service.max()))
    ratios = test[places] / service[places]
    least_ratio = float(ratios.min())
    return LeastTested(int(places[ratios.argmin()]), least_ratio, least_ratio < _SPARED_FRACTION * safety)
