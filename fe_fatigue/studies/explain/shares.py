"""One point's damage, shared out over frequency and over the modes.

Damage is no sum over frequencies, so any sharing is a convention. Ours gives each frequency the weight
f^(2/k) G(f) within its event. That is exactly its first-order effect on the damage by the single-moment
method, it is never negative, and it does not depend on the method in use.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...engine.point import Point
from ...model.loads import load_factors
from ...model.responses import FrequencyResponse, Superposition
from ...results import wording

_STEP = 1e-5  # of the stress, in a central difference
_VALLEY = 2.0  # a peak stands this many times above the valleys that part it from higher ones
_MOST_LISTED = 5
#: From complex ``stress[frequency, point, component]`` to the squared equivalent stress ``[frequency, point]``.
Square = Callable[[Array], Floats]


class Shares(NamedTuple):
    """Parts of the damage, with a ``name`` and a ``frequency`` in Hz each."""

    name: tuple[str, ...]
    frequency: Floats
    damage: Floats


def common_axis(axes: Sequence[Floats]) -> Floats:
    """Frequencies on which curves that are straight between the values of their own ``axes`` keep their areas."""
    frequency = np.unique(np.concatenate(axes))
    beyond = [own[[0, -1]] * [1 - 1e-9, 1 + 1e-9] for own in axes if len(own)]
    return np.union1d(frequency, np.clip(np.concatenate(beyond), frequency[0], frequency[-1]))


def on_axis(frequency: Floats, own: Floats, values: Floats) -> Floats:
    """A curve at these frequencies, zero outside its ``own``."""
    return np.asarray(np.interp(frequency, own, values, left=0, right=0)) if len(own) else np.zeros(len(frequency))


def accumulated(frequency: Floats, density: Floats) -> Floats:
    """The area below each frequency."""
    return np.append(0, np.cumsum(np.diff(frequency) * (density[1:] + density[:-1]) / 2))


def by_peak(frequency: Floats, density: Floats) -> Shares:
    """Where no modes are known: the damage between the valleys on either side of each peak."""
    from scipy.signal import find_peaks

    level = np.log(np.maximum(density, 1e-9 * density.max() or 1.0))
    peaks = find_peaks(np.pad(level, 1, constant_values=level.min() - 1), prominence=np.log(_VALLEY))[0] - 1
    valleys = [a + density[a:b].argmin() for a, b in itertools.pairwise(peaks)]
    names = (f"peak {i}, {_hertz(f)}" for i, f in enumerate(frequency[peaks], 1))
    return Shares(tuple(names), frequency[peaks], np.diff(accumulated(frequency, density)[[0, *valleys, -1]]))


def products(shapes: Floats, square: Square, factors: Array, weight: Floats) -> Floats:
    """``[shape, shape]``, whose diagonal is each shape's effect on the sum of ``weight[frequency]`` times the
    ``square`` of the stress, for ``factors[frequency, source, shape]`` on ``shapes[shape, component]``."""
    slope = _slope(square, factors @ shapes).conj() * weight[:, None, None]
    return np.asarray(np.tensordot(factors, slope, ((0, 1), (0, 1))).real @ shapes.T)


def by_mode(response: Superposition, by_event: Sequence[Floats], damage: Floats) -> Shares:
    """Each mode's part of the events' ``damage``, and last that of any static correction, from their ``products``.

    A mode has its own term of the PSD and half of each cross term, so one that relieves the stress is negative.
    """
    natural = response.modes()[0]
    scaled = [each * own / (np.trace(each) or 1) for each, own in zip(by_event, damage, strict=True)]
    parts = response.shares(np.sum(scaled, axis=0))
    names = [f"mode {i}, {_hertz(f)}" for i, f in enumerate(natural, 1)] + [response.rest]
    return Shares(tuple(names[: len(parts)]), np.append(natural, np.nan)[: len(parts)], parts)


def _slope(square: Square, stress: Array) -> Array:
    """The gradient of the equivalent PSD with respect to complex ``stress[frequency, source, component]``.

    Every criterion is homogeneous in the stress, so the modes' products with this add up to twice the PSD.
    """
    count = stress.shape[2]
    step = _STEP * np.abs(stress).max(axis=2, keepdims=True)
    nudges = np.concatenate([np.eye(count), 1j * np.eye(count)])
    trials = stress[:, :, None] + step[..., None] * np.concatenate([nudges, -nudges])
    psd = square(trials.reshape(-1, 1, count)).reshape(*stress.shape[:2], 2, -1)
    return np.asarray((psd[:, :, 0] - psd[:, :, 1]) @ nudges / np.where(step > 0, 2 * step, 1))


def solved_samples(point: Point, response: FrequencyResponse) -> dict[str, Floats]:
    """Each event's random PSD from the samples of a sweep that was resolved."""
    stress = np.array([table.take(np.array([point.index]))[:, 0] for table in response.tables], complex)
    rows = {}
    for event, part in zip(point.events, point.random, strict=True):
        if part:
            driven = np.einsum("fas,afc->fsc", load_factors(response, event, response.frequency), stress)
            psd = part.square(driven.reshape(-1, 1, stress.shape[2])).reshape(driven.shape[:2])
            rows[str(event.name)] = psd.sum(axis=1) * event.gain**2
    return rows


def largest(parts: dict[str, float], total: float) -> list[tuple[str, float]]:
    """The few largest shares, and the sum of the rest."""
    ranked = sorted(((name, d / (total or 1)) for name, d in parts.items()), key=lambda part: -abs(part[1]))
    count = min(_MOST_LISTED, max(1, sum(abs(share) >= 5e-4 for _, share in ranked)))
    rest = ranked[count:]
    return [*ranked[:count], (f"{len(rest)} others", sum(s for _, s in rest))] if len(rest) > 1 else ranked


def _hertz(frequency: float) -> str:
    return f"{wording.number(frequency)} Hz"
