"""A check of the spectral methods against rainflow counting, at a model's worst points.

At each point, every damaging event is counted by its kind's class in ``kinds``. The simulations are then extended, the
least certain first, until the confidence interval of the total damage is as narrow as the user asked.

A count is the rainflow count of one event at one point. Random stress is simulated for it, and extending the count
simulates more. The "unseen" damage comes from cycles too rare to have appeared. A method's caution is a warning that
comes with every use of it.
"""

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
from ..errors import InputError, require_finite, require_positive
from ..findings import Finding
from ..loading.event import Event
from ..materials.zones import Materials
from ..mesh.points import StressPoints
from ..model.model import Model
from ..model.responses import Response
from ..results.result import Result, is_stored
from ..spectral.methods import METHODS, MethodChoice, fallback_of, resolve_methods
from ..spectral.methods.base import Method
from ..timedomain.integration.transient import point_positions
from ..timedomain.synthesis import random_generator
from .kinds import STUDIES
from .kinds.counts import SAMPLING_ERROR, RainflowCount

#: Extending an event's count helps only if less than this fraction of its damage would still be unseen after
#: ``max_samples``. A judgement: beyond it, the damage comes mostly from cycles that will never appear.
_MAX_UNSEEN_TO_EXTEND = 0.5
#: The simulation stops if the counts that can still improve make up no more than this fraction of the uncertainty. A
#: judgement: more samples could then hardly narrow the interval.
_MIN_REDUCIBLE_UNCERTAINTY = 0.1


class PointCheck(NamedTuple):
    """One stress point: the damage of all events by ``rainflow``, and ``by_method``.

    ``low`` and ``high`` are the 95% confidence interval of the rainflow damage, from this many counted ``cycles``.
    ``point`` is the index in the result's arrays, and ``label`` names the point for the user.
    """

    point: int
    label: str
    rainflow: float
    low: float
    high: float
    cycles: int
    by_method: dict[str, float]


class _CountedDamage(NamedTuple):
    """The rainflow ``damage`` of all events at a point, the ends of its interval, and the ``cycles`` counted."""

    damage: float
    low: float
    high: float
    cycles: int


@dataclass(frozen=True, repr=False)
class Verification:
    """The outcome of ``verify``, with a ``PointCheck`` for each of the ``points``. Printing it gives the table.

    ``warnings`` are those of the analysis, and any about the methods or the counts at these points.
    """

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
        lines = []
        previous_point = None
        for row in self.rows():
            if row["point"] != previous_point:
                lines.append(
                    "{label}: rainflow damage {rainflow:.4g} ({rainflow_low:.4g} to {rainflow_high:.4g}, "
                    "from {cycles:,} cycles)".format(**row)
                )
            ratio, low, high = (
                "?" if row[key] is None else f"{row[key]:.3f}" for key in ("ratio", "ratio_low", "ratio_high")
            )
            lines.append(f"  {row['method']:<22}{row['damage']:<12.4g}{ratio} x rainflow ({low} to {high})")
            previous_point = row["point"]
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
    - ``points``: the number of hot spots, or a list of indices into the model's arrays, or ``StressPoints``.
    - ``tolerance``: the simulation runs until the 95% interval is within this share of the damage, either side.
    - ``max_samples``: the number of samples at one point after which it gives up, with a warning.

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
    """``verify`` for an analysis that is already done. The analysis's methods come first in the default table."""
    _check_options(points, tolerance, seed, max_samples)
    if is_stored(result):
        raise InputError("A stored result has no spectra to simulate. Verify its model or its job instead.")
    if isinstance(points, numbers.Integral):
        indices = [spot.point for spot in result.hotspots(int(points))]
    else:
        indices = list(dict.fromkeys(point_positions(result.points, points).tolist()))
    checks = []
    warnings = list(result.warnings)
    for index in indices:
        point = point_of(result, index)
        methods = tuple(_suitable_methods(point)) if method is None else resolve_methods(method)
        by_method = {compared.name: float(point.damage(compared).sum()) for compared in methods}
        warnings += _check_fallbacks(point, methods)
        counted = _rainflow_damage(point, tolerance, seed, max_samples, warnings)
        checks.append(PointCheck(point.index, point.label, *counted, by_method))
    return Verification(tuple(checks), warnings)


def _check_options(points: ArrayLike | StressPoints, tolerance: float, seed: int, max_samples: float) -> None:
    """Refuse bad options before any work is done. The tolerance must leave room for the error of sampling."""
    if not 2 * SAMPLING_ERROR <= require_finite(tolerance, "tolerance") < 1:
        raise InputError(
            f"tolerance is a share of damage, from {2 * SAMPLING_ERROR:g} to below 1, not {tolerance:g}. "
            "For 2% give 0.02."
        )
    if isinstance(points, bool) or (isinstance(points, numbers.Integral) and int(points) < 1):
        raise InputError(f"points counts hot spots, 1 or more, not {points}. For a position, give a list.")
    require_positive(max_samples, "max_samples")
    random_generator(seed)  # This refuses a bad seed.


def _suitable_methods(point: Point) -> Iterator[Method]:
    """The analysis's methods, then all others that can run on it and carry no caution.

    There are no others if the events need no spectral method.
    """
    yield from point.methods
    if not point.needs_method:
        return
    analysed_names = {method.name for method in point.methods}
    for method in METHODS.values():
        if method.caution or method.name in analysed_names:
            continue
        try:
            point.prepare_for(method)
        except InputError:  # The analysis's split_frequencies are for another number of bands.
            continue
        yield method


def _check_fallbacks(point: Point, methods: Sequence[Method]) -> Iterator[Finding]:
    """Warn of methods whose damage at this point is partly that of another method."""
    fallbacks = [f"{method.name} to {fallback_of(method).name}" for method in methods if _falls_back(point, method)]
    if fallbacks:
        text = f"At {point.label}, methods outside their range fall back: {', '.join(fallbacks)}."
        yield Finding(text, "method-fallback")


def _falls_back(point: Point, method: Method) -> bool:
    """Whether the spectrum of any event is outside the range in which ``method`` is valid."""
    # A mixture is the method's distribution of amplitudes for one event.
    mixtures = (point.cycles(method, event_index)[0] for event_index in range(len(point.events)))
    return any(np.any(mixture.invalid) for mixture in mixtures)


def _rainflow_damage(
    point: Point, tolerance: float, seed: int, max_samples: float, warnings: list[Finding]
) -> _CountedDamage:
    """Count all events at one point. Whatever limits the count is added to ``warnings``."""
    narrowband = point.damage(METHODS["narrowband"])
    damaging_events = np.flatnonzero(narrowband).tolist()
    if not damaging_events:
        warnings.append(Finding(f"{point.label} takes no damage, so there is nothing to count.", "rainflow-limited"))
        return _CountedDamage(0.0, 0.0, 0.0, 0)
    samples_per_event = max_samples / len(damaging_events)
    counts = []
    for event_index in damaging_events:
        count_class = STUDIES[point.events[event_index].kind].count_class
        counts.append(count_class(point, event_index, narrowband[event_index], seed, samples_per_event))

    damage, half_width = _extend_to_tolerance(counts, point.label, tolerance, max_samples, warnings)
    for count in counts:
        if not count.is_resolved:
            text = (
                f"At {point.label} the spectrum of event {count.event_name} has a peak too sharp to simulate beside "
                "its highest frequency. The rainflow damage is approximate; narrow the frequency range."
            )
            warnings.append(Finding(text, "rainflow-limited"))
    # The narrow-band damage is an upper bound on that of rainflow, so the interval ends there at the latest,
    # unless the counted damage is itself higher.
    upper_bound = max(float(narrowband.sum()), damage)
    return _CountedDamage(
        damage,
        low=max(damage - half_width, 0.0),
        high=min(damage + half_width, upper_bound),
        cycles=round(sum(count.cycles for count in counts)),
    )


def _extend_to_tolerance(
    counts: Sequence[RainflowCount], label: str, tolerance: float, max_samples: float, warnings: list[Finding]
) -> tuple[float, float]:
    """Extend the counts until their total damage is within ``tolerance``, or add the reason why not to ``warnings``.

    Returns that damage, and the half-width of its interval.
    """
    can_improve = np.array([count.unseen_fraction(max_samples) < _MAX_UNSEEN_TO_EXTEND for count in counts])
    while True:
        damages, scatter, bias = np.array([count.estimate() for count in counts]).T
        damage = float(damages.sum())
        # The events' chance errors are independent, so they add as squares. Their biases may all go the same way.
        half_width = float(math.hypot(*scatter) + bias.sum())
        if half_width <= tolerance * damage:
            break
        reducible = (scatter + bias) * can_improve
        if reducible.sum() <= _MIN_REDUCIBLE_UNCERTAINTY * half_width:
            text = (
                f"At {label} the damage comes from cycles too rare to simulate, as with an endurance "
                "limit far above the RMS stress. Its interval is wider than asked; narrowband bounds it."
            )
            warnings.append(Finding(text, "rainflow-limited"))
            break
        if sum(count.samples for count in counts) >= max_samples:
            text = (
                f"At {label} the interval is still wider than ±{100 * tolerance:g}% after "
                f"{max_samples:.3g} samples. Raise max_samples or the tolerance."
            )
            warnings.append(Finding(text, "rainflow-limited"))
            break
        counts[reducible.argmax()].extend()
    return damage, half_width
