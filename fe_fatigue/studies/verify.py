"""Spectral methods against rainflow counting of simulated histories, at a model's worst points."""

import math
import numbers
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Record
from ..engine.analysis import analyze, point_of
from ..engine.point import Point
from ..errors import InputError, finite, positive
from ..findings import Finding
from ..loading.event import Event
from ..materials.zones import Materials
from ..mesh.points import StressPoints
from ..model.model import Model
from ..model.responses import Response
from ..results.result import Result, is_stored
from ..spectral.methods import METHODS, MethodChoice, fallback_of, resolve_methods
from ..spectral.methods.base import Method
from ..timedomain.integration.transient import positions
from ..timedomain.synthesis import generator
from .kinds.counts import COUNTS, SAMPLING_ERROR


class PointCheck(NamedTuple):
    """One stress point: the damage of all events by ``rainflow``, and ``by_method``.

    ``low`` and ``high`` are the 95% confidence interval of the rainflow damage, from this many counted ``cycles``.
    """

    point: int
    label: str
    rainflow: float
    low: float
    high: float
    cycles: int
    by_method: dict[str, float]


@dataclass(frozen=True, repr=False)
class Verification:
    """A check for each of the ``points``. Printing it gives the table."""

    points: tuple[PointCheck, ...]
    warnings: list[Finding]

    def rows(self) -> list[Record]:
        """One row per point and method, in plain values.

        ``ratio`` is the method's damage over rainflow's, so below 1 is unconservative; it and the ends of its
        interval are None where they would divide by zero.
        """
        return [
            {
                "point": check.point,
                "label": check.label,
                "method": method,
                "damage": damage,
                "rainflow": check.rainflow,
                "rainflow_low": check.low,
                "rainflow_high": check.high,
                "ratio": damage / check.rainflow if check.rainflow else None,
                "ratio_low": damage / check.high if check.high else None,
                "ratio_high": damage / check.low if check.low else None,
                "cycles": check.cycles,
            }
            for check in self.points
            for method, damage in check.by_method.items()
        ]

    def __repr__(self) -> str:
        lines, last = [], None
        for row in self.rows():
            if row["point"] != last:
                lines.append(
                    "{label}: rainflow damage {rainflow:.4g} ({rainflow_low:.4g} to {rainflow_high:.4g}, "
                    "from {cycles:,} cycles)".format(**row)
                )
            ratio, low, high = (
                "?" if row[key] is None else f"{row[key]:.3f}" for key in ("ratio", "ratio_low", "ratio_high")
            )
            lines.append(f"  {row['method']:<22}{row['damage']:<12.4g}{ratio} x rainflow ({low} to {high})")
            last = row["point"]
        return "\n".join(lines + [f"Warning: {warning}" for warning in self.warnings])


def verify(
    model: Model | Response,
    events: Event | Sequence[Event],
    material: Materials,
    *,
    method: MethodChoice | None = None,
    stress: str | ArrayLike = "von-mises",
    points: ArrayLike | StressPoints = 3,
    tolerance: float = 0.02,
    seed: int = 0,
    max_samples: float = 1e9,
    split_frequencies: Sequence[float] | None = None,
    shear_ratio: float | None = None,
) -> Verification:
    """Simulate the equivalent stress at the worst points, count it, and compare each method with that.

    - ``method``: a name, a ``Method`` or a list, whose first finds the worst points. By default dirlik finds them,
      and every method that suits the material is compared.
    - ``points``: the number of hot spots, or a list of positions in the model's arrays, or ``StressPoints``.
    - ``tolerance``: the simulation runs until the 95% interval is within this share of the damage, either side.
    - ``max_samples``: where it gives up at one point, with a warning.

    The rest is as in ``analyze``. As in the methods, every cycle takes its event's mean stress.
    """
    _check_options(points, tolerance, seed, max_samples)
    methods = None if method is None else resolve_methods(method)
    result = analyze(
        model,
        events,
        material,
        method=methods or "dirlik",
        stress=stress,
        split_frequencies=split_frequencies,
        shear_ratio=shear_ratio,
    )
    return verify_result(result, method=methods, points=points, tolerance=tolerance, seed=seed, max_samples=max_samples)


def verify_result(
    result: Result,
    *,
    method: MethodChoice | None = None,
    points: ArrayLike | StressPoints = 3,
    tolerance: float = 0.02,
    seed: int = 0,
    max_samples: float = 1e9,
) -> Verification:
    """``verify`` for an analysis that is already done. Its own methods come first in the default table."""
    _check_options(points, tolerance, seed, max_samples)
    if is_stored(result):
        raise InputError("A stored result has no spectra to simulate. Verify its model or its job instead.")
    if isinstance(points, numbers.Integral):
        indices = [spot.point for spot in result.hotspots(int(points))]
    else:
        indices = list(dict.fromkeys(positions(result.points, points).tolist()))
    checks, warnings = [], list(result.warnings)
    for index in indices:
        point = point_of(result, index)
        methods = tuple(_suitable(point)) if method is None else resolve_methods(method)
        by_method = {each.name: float(point.damage(each).sum()) for each in methods}
        if fallen := [f"{each.name} to {fallback_of(each).name}" for each in methods if _falls_back(point, each)]:
            text = f"At {point.label}, methods outside their range fall back: {', '.join(fallen)}."
            warnings.append(Finding(text, "method-fallback"))
        counted = _rainflow(point, tolerance, seed, max_samples, warnings)
        checks.append(PointCheck(point.index, point.label, *counted, by_method))
    return Verification(tuple(checks), warnings)


def _check_options(points: ArrayLike | StressPoints, tolerance: float, seed: int, max_samples: float) -> None:
    if not 2 * SAMPLING_ERROR <= finite(tolerance, "tolerance") < 1:
        raise InputError(
            f"tolerance is a share of damage, from {2 * SAMPLING_ERROR:g} to below 1, not {tolerance:g}. "
            "For 2% give 0.02."
        )
    if isinstance(points, bool) or (isinstance(points, numbers.Integral) and int(points) < 1):
        raise InputError(f"points counts hot spots, 1 or more, not {points}. For a position, give a list.")
    positive(max_samples, "max_samples")
    generator(seed)


def _suitable(point: Point) -> Iterator[Method]:
    """The analysis's methods, then all others that can run on it and carry no caution."""
    yield from point.methods
    for method in METHODS.values() if point.needs_method else ():
        if not method.caution and method.name not in (own.name for own in point.methods):
            try:
                point.serve(method)
            except InputError:  # split_frequencies are for another number of bands
                continue
            yield method


def _falls_back(point: Point, method: Method) -> bool:
    return any(np.any(point.cycles(method, event)[0].invalid) for event in range(len(point.events)))


def _rainflow(
    point: Point, tolerance: float, seed: int, max_samples: float, warnings: list[Finding]
) -> tuple[float, float, float, int]:
    """The damage of all events, the ends of its interval, and the cycles counted."""
    narrowband = point.damage(METHODS["narrowband"])
    damaging = np.flatnonzero(narrowband).tolist()
    if not damaging:
        warnings.append(Finding(f"{point.label} takes no damage, so there is nothing to count.", "rainflow-limited"))
        return 0.0, 0.0, 0.0, 0
    counts = [
        COUNTS[point.events[e].kind](point, e, narrowband[e], seed, max_samples / len(damaging)) for e in damaging
    ]
    within_reach = np.array([count.unseen(max_samples) < 0.5 for count in counts])
    limits = []
    while True:
        damages, scatter, bias = np.array([count.estimate() for count in counts]).T
        damage, margin = float(damages.sum()), float(math.hypot(*scatter) + bias.sum())
        gain = (scatter + bias) * within_reach
        if margin <= tolerance * damage:
            break
        if gain.sum() <= 0.1 * margin:
            limits.append(
                f"At {point.label} the damage comes from cycles too rare to simulate, as with an endurance "
                "limit far above the RMS stress. Its interval is wider than asked; narrowband bounds it."
            )
            break
        if sum(count.samples for count in counts) >= max_samples:
            limits.append(
                f"At {point.label} the interval is still wider than ±{100 * tolerance:g}% after "
                f"{max_samples:.3g} samples. Raise max_samples or the tolerance."
            )
            break
        counts[gain.argmax()].extend()
    limits += [
        f"At {point.label} the spectrum of event {count.name} has a peak too sharp to simulate beside its "
        "highest frequency. The rainflow damage is approximate; narrow the frequency range."
        for count in counts
        if not count.is_resolved
    ]
    warnings += [Finding(text, "rainflow-limited") for text in limits]
    counted = round(sum(count.cycles for count in counts))
    return damage, max(damage - margin, 0.0), min(damage + margin, max(float(narrowband.sum()), damage)), counted
