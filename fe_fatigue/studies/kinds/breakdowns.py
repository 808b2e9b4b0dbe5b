"""How the damage of one event at one point is spread over frequency and over the modes, for each kind of event.

``explain.shares`` describes the convention for the spread, and the matrix of products that shares it among the modes.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats, trapezoid_widths
from ...engine.events.sine import SineKind, SineStress
from ...engine.events.tones import SineOnRandomKind
from ...engine.point import Point
from ...engine.reducers import tones
from ...model.loads import real_shapes, shape_factors_of
from ...model.responses import Superposition
from ...spectral.moments import moment_weights
from ..explain import histories, shares

#: This many frequencies are worked on at once, which bounds the memory.
_CHUNK_FREQUENCIES = 4096
#: A steady tone is shown as a triangle of this half-width, as a fraction of its frequency, which looks like a line.
_LINE_HALF_WIDTH = 1e-4
#: Where no amplitude does any damage, they are weighted by this power instead. It is steep so that the largest prevail,
#: since those would be the first to do damage.
_NO_DAMAGE_EXPONENT = 20
#: A floor for the variance where there is no stress, far below that of any real stress.
_SMALLEST_VARIANCE = 1e-200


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


class ToneStressAmplitudes(NamedTuple):
    """The stress ``amplitude[tone, position]`` of an event's tones, at their ``frequency[tone, position]`` in Hz.

    The positions are moments during a sweep. An event without a sweep has just one.
    """

    frequency: Floats
    amplitude: Floats


def _random_breakdown(point: Point, event_index: int) -> DamageBreakdown:
    """The breakdown of an event's random loads. The density is the stress PSD times f^(2/k)."""
    random_part = point.random_parts[event_index]
    assert random_part is not None
    response = point.model.response
    frequency = point.frequency[event_index]
    damage_weight = frequency ** (2 / point.material.exponent)
    products = None
    if isinstance(response, Superposition):
        shapes = real_shapes(random_part.tables)[:, 0].astype(float)
        integration_weight = moment_weights(frequency, [0.0])[0] * damage_weight
        products = np.zeros((len(shapes), len(shapes)))
        for first in range(0, len(frequency), _CHUNK_FREQUENCIES):
            chunk = slice(first, first + _CHUNK_FREQUENCIES)
            factors = shape_factors_of(response, point.events[event_index], frequency[chunk])
            products += shares.shape_products(shapes, random_part.square, factors, integration_weight[chunk])
    return DamageBreakdown(frequency, damage_weight * point.psd[event_index], products)


def _history_breakdown(point: Point, event_index: int) -> DamageBreakdown:
    """The breakdown of a record or a shock, from the spectrum of its stress history."""
    history, trace = histories.stress_history(point, event_index)
    frequency, density, products = histories.spectral_shares(point, event_index, trace)
    return DamageBreakdown(frequency, density, products, history)


def _sine_breakdown(point: Point, event_index: int) -> DamageBreakdown:
    """The breakdown of one tone, steady or swept. Each frequency gets the damage of the cycles that are run there."""
    source = point.sources[event_index]
    event_stress = point.event_stresses[event_index]
    assert isinstance(source.kind, SineKind) and isinstance(event_stress, SineStress)
    sine = source.kind.event_reducers[source.event]
    gain = point.events[event_index].gain
    shapes = real_shapes(source.tables, source.kind.is_frf)
    # A critical-plane criterion has several candidate planes. Take the one that the analysis found worst.
    forms, _ = sine.forms(shapes)
    worst_plane = event_stress.critical_plane(gain, point.damage_model)[0]
    form = forms[source.form][worst_plane]

    frequency = sine.amplitudes.frequency
    amplitude = gain * np.sqrt(sine.amplitudes.squared_amplitude(shapes, form)[:, 0])
    damage = sine.time_fraction * frequency * _relative_damage(point, event_index, amplitude)
    products = _tone_products(point, sine.amplitudes, shapes, form.square, damage)
    return DamageBreakdown(
        *_as_density(frequency, damage), products, ToneStressAmplitudes(frequency[None], amplitude[None])
    )


def _tones_breakdown(point: Point, event_index: int) -> DamageBreakdown:
    """The breakdown of several tones, or of tones on random: the sum of a curve for each tone and one for the rest."""
    source = point.sources[event_index]
    assert isinstance(source.kind, SineOnRandomKind)
    loads = source.kind.event_reducers[source.event]
    shapes = real_shapes(source.tables, source.kind.is_frf)
    forms, _ = loads.forms(shapes, source.tables)
    form = forms[source.form]
    amplitude = point.events[event_index].gain * np.sqrt(loads.squared_amplitudes(shapes, form)[:, :, 0])
    tone_amplitudes = ToneStressAmplitudes(loads.frequency, amplitude)

    if point.random_parts[event_index]:
        random = _random_breakdown(point, event_index)
    else:
        random = DamageBreakdown(np.empty(0), np.empty(0), None)
    random_area = shares.cumulative_area(random.frequency, random.density)[-1]
    damage = _split_among_tones(point, event_index, tone_amplitudes, loads.time_fraction, random_area)
    random_damage = damage[-1].sum()

    curves = [(random.frequency, random.density * random_damage / (random_area or 1))]
    products = []
    if random.products is not None:
        products.append(random.products * random_damage / (np.trace(random.products) or 1))
    for tone, damage_by_position in zip(loads.amplitudes, damage[:-1], strict=True):
        is_swept = len(tone.frequency) > 1
        tone_damage = damage_by_position if is_swept else damage_by_position.sum(keepdims=True)
        curves.append(_as_density(tone.frequency, tone_damage))
        tone_products = _tone_products(point, tone, shapes, form.square, tone_damage)
        if tone_products is not None:
            products.append(tone_products)

    frequency = shares.common_axis([curve_frequency for curve_frequency, _ in curves])
    density = np.sum([shares.on_axis(frequency, *curve) for curve in curves], axis=0)
    return DamageBreakdown(frequency, density, np.sum(products, axis=0) if products else None, tone_amplitudes)


def _split_among_tones(
    point: Point, event_index: int, tone_amplitudes: ToneStressAmplitudes, time_fraction: Floats, random_area: float
) -> Floats:
    """``[tone, position]``: the damage of each tone on an arbitrary scale, with one more row for the random stress.

    At each position, the tones and the random stress share the damage as the lines of one spectrum would: by their
    variance times f^(2/k). ``random_area`` is that weight for the random stress, and ``time_fraction[position]`` is
    the part of the event's time that each position stands for.
    """
    frequency, amplitude = tone_amplitudes
    k = point.material.exponent
    weights = np.vstack([amplitude**2 / 2 * frequency ** (2 / k), np.full(len(time_fraction), random_area)])
    total_weight = weights.sum(axis=0)

    # A position's damage is taken to go with its rate of cycles, and with the damage of one cycle at its peak stress.
    random_rms = math.sqrt(shares.cumulative_area(point.frequency[event_index], point.psd[event_index])[-1])
    peak = amplitude.sum(axis=0) + 3 * random_rms
    variance = (amplitude**2).sum(axis=0) / 2 + random_rms**2
    cycle_rate = (total_weight / np.maximum(variance, _SMALLEST_VARIANCE)) ** (k / 2)
    position_damage = time_fraction * cycle_rate * _relative_damage(point, event_index, peak)
    return np.asarray(position_damage * weights / np.maximum(total_weight, _SMALLEST_VARIANCE))


def _relative_damage(point: Point, event_index: int, amplitude: Floats) -> Floats:
    """The damage of one cycle at each ``amplitude``, as a fraction of the largest."""
    damage = point.material.cycle_damage(amplitude, point.means[event_index], unit=point.stress_unit)
    if damage.any():
        return np.asarray(damage / damage.max())
    return np.asarray((amplitude / (amplitude.max() or 1)) ** _NO_DAMAGE_EXPONENT)


def _as_density(frequency: Floats, damage: Floats) -> tuple[Floats, Floats]:
    """Spread the ``damage`` at each ``frequency`` into damage per Hz. Returns rising frequencies, and that density."""
    if len(frequency) == 1:
        triangle = frequency * np.array([1 - _LINE_HALF_WIDTH, 1, 1 + _LINE_HALF_WIDTH])
        return triangle, np.array([0, damage[0] / (_LINE_HALF_WIDTH * frequency[0]), 0])
    order = np.argsort(frequency)
    return frequency[order], damage[order] / trapezoid_widths(frequency[order])


def _tone_products(
    point: Point, tone: tones.ToneResponse, shapes: Array, square: shares.SquaredStress, damage: Floats
) -> Floats | None:
    """The products of one tone, scaled so that their diagonal adds up to the sum of its ``damage[frequency]``."""
    if not isinstance(point.model.response, Superposition):
        return None
    # The products of each frequency add up to twice the squared stress, so the weight divides that out.
    squared_stress = square(tone.stress(shapes))[:, 0]
    weight = np.divide(damage, 2 * squared_stress, out=np.zeros(len(squared_stress)), where=squared_stress > 0)
    return shares.shape_products(shapes[:, 0].astype(float), square, tone.factors[:, None], weight)


#: For each ``Event.kind``, the function that gives the breakdown from a point and the index of the event.
BREAKDOWNS: dict[str, Callable[[Point, int], DamageBreakdown]] = {
    "random": _random_breakdown,
    "sine": _sine_breakdown,
    "tones": _tones_breakdown,
    "history": _history_breakdown,
}
