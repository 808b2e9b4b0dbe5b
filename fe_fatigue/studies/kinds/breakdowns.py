"""How the damage of one event at one point is spread over frequency and over the modes. Each kind works out its own.

``explain.shares`` describes the convention for the spread, and the matrix of products that shares it among the modes.
"""

from typing import NamedTuple

from ...arrays import Floats


class DamageBreakdown(NamedTuple):
    """How one event's damage is spread. The scale of ``density`` and of ``products`` is arbitrary.

    ``density`` is the damage per Hz, and is straight between the values of ``frequency``. ``products[shape, shape]``
    shares the damage among the modes, and is None unless the response is a superposition. ``detail`` becomes the
    event's entry in ``Explanation.detail``.
    """

    frequency: Floats
    density: Floats
    products: Floats | None
    detail: object = None
