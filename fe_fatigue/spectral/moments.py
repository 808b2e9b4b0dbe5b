"""Spectral moments m_j = ∫ f^j G(f) df of a PSD G, with f in Hz: over the whole spectrum, or band by band.

The PSD is either linear between its samples, or known at the nodes of a Gauss rule. A "step" is the interval between
two neighbouring samples. The bands are for the methods that split the spectrum into two or three frequency ranges.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import TINY, Floats, Ints
from ..compiled import inlined, kernel
from .mixtures import gauss_rule

#: The orders that every analysis needs, for the RMS, the rates of crossings and peaks, and the bandwidth.
BASIC_ORDERS = (0.0, 1.0, 2.0, 4.0)

# A step wider than this fraction of its upper frequency is integrated in closed form. On a narrower one the closed
# form loses digits by cancellation, while a six-node Gauss rule is exact to round-off. A judgement: both are accurate
# near this value.
_MIN_CLOSED_FORM_STEP = 0.2


def moment_weights(frequency: Floats, orders: Sequence[float]) -> Floats:
    """``weights[order, frequency]``, whose product with a PSD that is linear between samples gives its moments."""
    low, high = frequency[:-1], frequency[1:]
    step = high - low
    j = np.asarray(orders, float)[:, None]
    # For each step: ``integral`` is that of f^j, and ``upper_part`` that of f^j times a ramp from 0 to 1.
    nodes, node_weights = gauss_rule(6)
    power = (low[:, None] + step[:, None] * nodes) ** j[:, :, None]
    integral = step * (power @ node_weights)
    upper_part = step * (power @ (node_weights * nodes))
    wide = step > _MIN_CLOSED_FORM_STEP * high
    a, b = low[wide], high[wide]
    integral[:, wide] = (b ** (j + 1) - a ** (j + 1)) / (j + 1)
    upper_part[:, wide] = ((b ** (j + 2) - a ** (j + 2)) / (j + 2) - a * integral[:, wide]) / (b - a)
    # The rising ramp weights a step's upper sample, and the falling ramp its lower sample.
    weights = np.zeros((len(orders), len(frequency)))
    weights[:, :-1] = integral - upper_part
    weights[:, 1:] += upper_part
    return weights


def band_moments(frequency: Floats, psd: Floats, count: int, splits: Sequence[float] | None) -> Floats:
    """``moments[band, order 0 to 2, point]`` of ``psd[frequency, point]`` in ``count`` bands.

    The bands meet at ``splits`` in Hz, or else have equal variance at each point.
    """
    moments = np.zeros((count, 3, psd.shape[1]))
    cuts = np.array([] if splits is None else splits, float)
    band_variance = np.zeros(psd.shape[1])
    current_band = np.zeros(psd.shape[1], np.int64)
    _fill_band_moments(frequency, np.ascontiguousarray(psd, dtype=float), cuts, band_variance, current_band, moments)
    return moments


@inlined
def _segment_moments(a: float, b: float, psd_a: float, psd_b: float) -> tuple[float, float, float]:
    """The moments of orders 0, 1 and 2 of a PSD that is linear from the frequency a to the frequency b."""
    step = b - a
    return (
        step * (psd_a + psd_b) / 2,
        step * (psd_a * (2 * a + b) + psd_b * (a + 2 * b)) / 6,
        step * (psd_a * (3 * a * a + 2 * a * b + b * b) + psd_b * (a * a + 2 * a * b + 3 * b * b)) / 12,
    )


@kernel
def _fill_band_moments(
    frequency: Floats, psd: Floats, cuts: Floats, band_variance: Floats, current_band: Ints, moments: Floats
) -> None:
    """Fill ``moments[band, order 0 to 2, point]``, going up the steps and cutting a step where a band ends.

    A band ends at the next of the ``cuts``, in Hz. Without cuts, it ends when it holds ``band_variance``, which is the
    point's variance divided by the number of bands. ``band_variance`` and ``current_band`` are work arrays over the
    points, and come in as zeros.
    """
    band_count, _, points = moments.shape
    for i in range(len(frequency) - 1):
        weight = (frequency[i + 1] - frequency[i]) / (2 * band_count)
        for p in range(points):
            band_variance[p] += weight * (psd[i, p] + psd[i + 1, p])
    for i in range(len(frequency) - 1):
        high = frequency[i + 1]
        for p in range(points):
            low = frequency[i]
            psd_low, psd_high = psd[i, p], psd[i + 1, p]
            band = current_band[p]
            while True:
                m0, m1, m2 = _segment_moments(low, high, psd_low, psd_high)
                missing = band_variance[p] - moments[band, 0, p]
                # The last band never ends. Another ends in this step if its cut lies here, or the step overfills it.
                if band == band_count - 1 or not (cuts[band] < high if len(cuts) else m0 > missing):
                    break  # The rest of this step lies within the current band.
                slope = (psd_high - psd_low) / max(high - low, TINY)
                if len(cuts):
                    cut = max(cuts[band], low)
                else:  # Solve a quadratic for the width of the trapezoid that holds the missing variance.
                    root = np.sqrt(max(psd_low * psd_low + 2 * slope * missing, 0.0))
                    cut = min(low + 2 * max(missing, 0.0) / max(psd_low + root, TINY), high)
                psd_cut = psd_low + slope * (cut - low)
                m0, m1, m2 = _segment_moments(low, cut, psd_low, psd_cut)
                moments[band, 0, p] += m0
                moments[band, 1, p] += m1
                moments[band, 2, p] += m2
                low = cut
                psd_low = psd_cut
                band = band + 1
                current_band[p] = band
            moments[band, 0, p] += m0
            moments[band, 1, p] += m1
            moments[band, 2, p] += m2


def gauss_cells(nodes: Floats, widths: Floats) -> Floats:
    """Treat each node of a Gauss rule as a cell as wide as its weight, so that a band can end between nodes.

    Returns ``[node, 5]``. The columns are the node in Hz, the cell's width, its lower edge, and two corrections. These
    are ∫ f df and ∫ f² df up to that edge, less the Gauss rule's sums for them over the nodes below the edge.
    """
    # The rule's range is centred on its mean node, and is as long as the sum of its weights.
    start = widths @ nodes / widths.sum() - widths.sum() / 2
    low = np.cumsum(widths) - widths + start
    middle = low + widths / 2
    shortfall = widths * np.array([middle - nodes, middle**2 + widths**2 / 12 - nodes**2])
    shortfall_below = shortfall.cumsum(axis=1) - shortfall
    return np.column_stack([nodes, widths, low, *shortfall_below])


@kernel
def moments_up_to_variance(cells: Floats, psd: Floats, variance: Floats) -> Floats:
    """``moments[order 0 to 2, point]`` of the low-frequency part of ``psd[node, point]`` that holds this ``variance``.

    ``cells[node, 5]`` has each node's frequency, width, lower edge and two corrections, from ``gauss_cells``.
    """
    moments = np.zeros((3, len(variance)))
    remaining = variance.copy()
    m0, m1, m2 = moments[0], moments[1], moments[2]
    for i in range(len(cells)):
        node_psd = psd[i]
        node, width, low, m1_correction, m2_correction = cells[i]
        for p in range(len(variance)):
            cell_variance = width * node_psd[p]
            if remaining[p] >= cell_variance:
                m0[p] = m0[p] + cell_variance
                m1[p] = m1[p] + cell_variance * node
                m2[p] = m2[p] + cell_variance * node * node
            elif remaining[p] >= 0:  # The part ends in this cell, over which the PSD is taken as flat.
                span = remaining[p] / node_psd[p]
                m0[p] += remaining[p]
                m1[p] += remaining[p] * (low + span / 2) + node_psd[p] * m1_correction
                m2[p] += remaining[p] * (low * (low + span) + span * span / 3) + node_psd[p] * m2_correction
            remaining[p] -= cell_variance  # Once this is negative, the later cells add nothing.
    return moments
