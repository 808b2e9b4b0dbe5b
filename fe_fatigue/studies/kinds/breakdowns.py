"""How the damage of one event at one point is spread over frequency and over the modes. Each kind works out its own.

``explain.shares`` describes the convention for the spread, and the matrix of products that shares it among the modes.
"""

from typing import NamedTuple

from ...arrays import Floats


class DamageBreakdown(NamedTuple):
    """How one event's damage is spread. The scale of ``density`` and of ``products`` is arbitrary.

    ``density`` is the damage per Hz, and is straight between the values of ``frequency``.

    The diagonal of ``products[shape, shape]`` has the damage due to each stress shape (a fixed stress field, such as
    one mode's). It is None unless the response is a sum of such shapes, as modes and a curve-fitted FRF are.

    ``detail`` becomes the event's entry in ``Explanation.detail``: the amplitudes of its tones, or its stress history.
    """

    frequency: Floats
    density: Floats
    products: Floats | None
    detail: object = None
