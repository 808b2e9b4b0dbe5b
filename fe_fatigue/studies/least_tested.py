"""Whether a shaker test spares a place: does far less damage there than service (the part's real loads) does.

``equivalent_level`` and the check of a tailored test both judge by this rule.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats

#: A test spares a place if it does less than this fraction of the damage that was meant there. A judgement: a factor
#: of 2 in life is worth holding up a verdict for.
_SPARED_FRACTION = 0.5


class LeastTested(NamedTuple):
    """The place at which a test falls furthest short of service."""

    #: Its index in the arrays of damage.
    place: int
    #: The test's damage there over that of service.
    ratio: float
    #: True if that ratio is below ``_SPARED_FRACTION`` times the factor of safety.
    is_spared: bool


def least_tested(service: Floats, test: Floats, judged_fraction: float, safety: float = 1.0) -> LeastTested | None:
    """The place with the lowest ratio of damages ``test[place] / service[place]``. None if service does no damage.

    The test is meant to do ``safety`` times the damage of service, at every place that has at least
    ``judged_fraction`` of the worst damage in service.
    """
    if not service.any():
        return None
    places = np.flatnonzero((service > 0) & (service >= judged_fraction * service.max()))
    ratios = test[places] / service[places]
    least_ratio = float(ratios.min())
    return LeastTested(int(places[ratios.argmin()]), least_ratio, least_ratio < _SPARED_FRACTION * safety)
