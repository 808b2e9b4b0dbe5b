"""The root search that finds each point's load factor, for many points at once.

The load factor is the factor on all loads that gives the allowable damage. In the search, x is the logarithm of the
load factor, and y = ln(damage / allowable). The tolerances below are therefore relative ones, and lie far below the
accuracy of any fatigue estimate.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Array, Floats

#: A point is done when y is this near to zero.
_Y_TOLERANCE = 1e-6
#: It is also done when its bracket is this narrow. The function then jumps across zero, as at an endurance limit.
_X_TOLERANCE = 1e-9
#: The longest secant step, a factor of e³ ≈ 20 on the load. It keeps a poor slope from throwing x far away.
_MAX_STEP = 3
#: A floor on the slope, so that the search moves on across a flat stretch, where nothing is damaged.
_MIN_SLOPE = 0.1
#: After this iteration, a point that has a bracket is only bisected, which is slow but sure.
_LAST_SECANT_ITERATION = 12
#: A safeguard only: bisection reaches ``_X_TOLERANCE`` in under 40 iterations.
_MAX_ITERATIONS = 200


def rising_root(function: Callable[[Floats, Array], Floats], guess: Floats, slope: float, bound: float) -> Floats:
    """For each point, the x within ±``bound`` at which a rising function passes through zero.

    ``function(x, points)`` gives y at the points with these indices, and ``slope`` is a first guess of dy/dx. The
    method is the secant, with bisection where a step would leave the bracket. Points drop out as they converge.
    A root that lies beyond ±``bound`` is returned as that bound.
    """
    roots = np.clip(guess, -bound, bound)
    points = np.arange(len(roots))
    # The bracket around each root. A side stays infinite until the function has been tried on that side.
    low, high = np.full(len(roots), -np.inf), np.full(len(roots), np.inf)
    x = roots.copy()
    y = function(roots, points)
    slopes = np.full(len(roots), slope)
    for iteration in range(_MAX_ITERATIONS):
        low = np.where(y < 0, x, low)
        high = np.where(y < 0, high, x)
        roots[points] = np.where(high - low < _X_TOLERANCE, low, x)  # at a jump, the lower side is the safe one
        # A point also stops once its root is known to lie beyond ±bound.
        is_active = (np.abs(y) > _Y_TOLERANCE) & (high - low >= _X_TOLERANCE) & (low < bound) & (high > -bound)
        if not is_active.any():
            break
        points, x, y, slopes, low, high = (array[is_active] for array in (points, x, y, slopes, low, high))

        next_x = np.clip(x - np.clip(y / slopes, -_MAX_STEP, _MAX_STEP), -bound, bound)
        has_bracket = np.isfinite(high - low)
        bisect = has_bracket & ((next_x <= low) | (next_x >= high) | (iteration > _LAST_SECANT_ITERATION))
        next_x[bisect] = (low[bisect] + high[bisect]) / 2
        next_y = function(next_x, points)
        slopes = np.maximum((next_y - y) / (next_x - x), _MIN_SLOPE)
        x, y = next_x, next_y
    return roots
