"""The breakpoints of a PSD that does a given damage at each of a bank of oscillators.

A PSD is the logarithms of its levels in (m/s²)²/Hz at its corners, with straight lines between them over the logarithm
of the frequency. Many PSDs have nearly the same damage spectrum, and most are combs, whose notches would spare a part
that is less damped than the oscillators. So the fit also pays for roughness.
"""

import math

import numpy as np
from scipy import linalg, sparse

from ..arrays import Floats
from ..spectral.mixtures import gauss_rule

_CLOSE = 0.015  # of the damage: beyond this, an excess costs in proportion and not by its square
_SHORTFALLS = (1.0, 3.0, 10.0, 30.0)  # its weight beside an excess, in each stage
_ROUGHNESS = 0.006  # the weight of a change of level from one corner to the next
_ROUNDS = 40
Shape = tuple[Floats, Floats]


class Fit:
    """For a test of ``seconds`` that spans the ``natural`` frequencies, and does a ``Severity``'s ``damage``."""

    def __init__(self, natural: Floats, damage: Floats, q: float, k: float, seconds: float) -> None:
        self._natural, self._k = np.log(natural), k
        self._target = np.log(damage / seconds) - math.lgamma(1 + k / 2) - k / 2 * math.log(2)
        self._miles = 2 / k * (self._target - self._natural) - np.log(np.pi / 2 * q * natural)
        self._shares = np.r_[4, np.ones(len(natural) - 2), 4]  # or the ends would be given up for their neighbours
        (nodes, weights), steps = gauss_rule(3), np.diff(self._natural)[:, None]
        self._at = (self._natural[:-1, None] + steps * nodes).ravel()
        f = np.exp(self._at)
        square, self._squares = (f[:, None] / natural) ** 2, f**2
        # In this order in memory, a product with a sparse matrix needs no copy.
        self._weights = (((steps * weights).ravel() * f)[:, None] / ((1 - square) ** 2 + square / q**2)).T

    def levels(self, corners: Floats) -> Floats:
        """The level at each of the ``corners``, starting from Miles's formula."""
        return self._improved((corners, np.interp(corners, self._natural, self._miles)), False)[1]

    def reduced(self, count: int, corners: Floats, levels: Floats) -> Shape:
        """``count`` corners and their levels. The search is local, so it starts from three outlines."""
        miles = np.interp(corners, self._natural, self._miles)
        starts = (_outline(count, corners, each) for each in (levels, np.maximum(levels, miles - 2), miles))
        trials = [self._improved(self._improved(start, False), True) for start in starts]
        return min(trials, key=lambda shape: (excess := self._excess(shape)[0]).mean() - excess.min())

    def _excess(self, shape: Shape) -> tuple[Floats, Floats, Floats, Floats]:
        """The logarithm of each oscillator's damage over its target; and the PSD and the two moments behind it."""
        psd = np.exp(np.interp(self._at, *shape))
        m0, m2 = self._weights @ psd, self._weights @ (psd * self._squares)
        return self._k / 2 * np.log(m0) + np.log(m2 / m0) / 2 - self._target, psd, m0, m2

    def _cost(self, shape: Shape, shortfall: float) -> float:
        excess = self._excess(shape)[0]
        own = np.where(excess < 0, (shortfall * excess) ** 2, 2 * _CLOSE * (np.hypot(excess, _CLOSE) - _CLOSE))
        return float(self._shares @ own + _ROUGHNESS**2 * (np.diff(shape[1]) ** 2).sum())

    def _equations(self, shape: Shape, shortfall: float, is_moving: bool) -> tuple[Floats, Floats]:
        """Gauss and Newton's, for the levels and then for any corners that move."""
        (corners, levels), (excess, psd, m0, m2) = shape, self._excess(shape)
        left, rows = np.searchsorted(corners[1:-1], self._at), np.arange(len(psd))
        along = (self._at - corners[left]) / np.diff(corners)[left]
        hats = sparse.csr_array((np.r_[psd * (1 - along), psd * along], (np.r_[rows, rows], np.r_[left, left + 1])))
        if is_moving:
            hats = sparse.hstack([hats, (hats * -(np.diff(levels) / np.diff(corners))[left, None]).tocsr()[:, 1:-1]])
        slopes = self._weights @ hats * ((self._k - 1) / 2 / m0[:, None])
        slopes += self._weights @ (hats * self._squares[:, None]) / (2 * m2[:, None])
        weight = self._shares * np.where(excess < 0, shortfall**2, _CLOSE / np.hypot(excess, _CLOSE))
        steps = _ROUGHNESS * sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(len(levels) - 1, hats.shape[1]))
        matrix = slopes.T @ (weight[:, None] * slopes) + steps.T @ steps
        return matrix, slopes.T @ (weight * excess) + steps.T @ (_ROUGHNESS * np.diff(levels))

    def _improved(self, shape: Shape, is_moving: bool) -> Shape:
        for shortfall in _SHORTFALLS:
            shape = self._stage(shape, shortfall, is_moving)
        return shape

    def _stage(self, shape: Shape, shortfall: float, is_moving: bool) -> Shape:
        """By Levenberg's method. Corners that move stay as far apart as the oscillators are, or as they were."""
        cost, damping, count = self._cost(shape, shortfall), 1.0, len(shape[0])
        gaps = np.minimum(np.diff(shape[0]), np.median(np.diff(self._natural)))
        for _ in range(_ROUNDS):
            (matrix, gradient), before = self._equations(shape, shortfall, is_moving), cost
            while cost == before and damping < 1e9:
                step = np.clip(linalg.solve(matrix + damping * np.eye(len(matrix)), -gradient, assume_a="pos"), -2, 2)
                room = np.maximum(np.diff(shape[0]) - gaps, 0) / 2
                moves = np.r_[0, np.clip(step[count:], -room[:-1], room[1:]), 0] if is_moving else 0
                trial = shape[0] + moves, shape[1] + step[:count]
                if (own := self._cost(trial, shortfall)) < cost:
                    shape, cost, damping = trial, own, max(damping / 5, 1e-6)
                else:
                    damping *= 4
            if cost > 0.9999 * before:
                break
        return shape


def _outline(count: int, x: Floats, y: Floats) -> Shape:
    """Drop the corner whose triangle with its neighbours is smallest, until ``count`` are left."""
    while len(x) > count:
        areas = np.abs(np.diff(x)[:-1] * np.diff(y)[1:] - np.diff(x)[1:] * np.diff(y)[:-1])
        x, y = (np.delete(values, areas.argmin() + 1) for values in (x, y))
    return x, y
