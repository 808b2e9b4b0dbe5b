"""What each kind of event says of the damage that it does at one point."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats
from ...engine.events.sine import Sines, SineStress
from ...engine.events.tones import Tones
from ...engine.point import Point
from ...engine.reducers import tones
from ...engine.reducers.superposition import amplitudes, stress_shapes
from ...model.loads import real_shapes
from ...model.responses import Superposition
from ...spectral.moments import moment_weights
from ..explain import histories, shares

_AT_ONCE = 4096
_LINE = 1e-4


class DamageBreakdown(NamedTuple):
    """The ``density`` of the damage, which is straight between the values of ``frequency``; and for a superposition,
    the ``products`` that share it among the modes. Both are on any scale. ``detail`` is what else suits the event."""

    frequency: Floats
    density: Floats
    products: Floats | None
    detail: object = None


def _random(point: Point, e: int) -> DamageBreakdown:
    part, response, f = point.random[e], point.model.response, point.frequency[e]
    assert part is not None
    rate, products = f ** (2 / point.material.exponent), None
    if isinstance(response, Superposition):
        shapes, weight = stress_shapes(part.tables)[:, 0].astype(float), moment_weights(f, [0.0])[0] * rate
        products = np.zeros((len(shapes), len(shapes)))
        for first in range(0, len(f), _AT_ONCE):
            some = slice(first, first + _AT_ONCE)
            factors = amplitudes(response, point.events[e], f[some])
            products += shares.products(shapes, part.square, factors, weight[some])
    return DamageBreakdown(f, rate * point.psd[e], products)


def _history(point: Point, e: int) -> DamageBreakdown:
    detail, trace = histories.stress_history(point, e)
    return DamageBreakdown(*histories.spectral_shares(point, e, trace), detail)


class Amplitudes(NamedTuple):
    """Of each of an event's tones, the stress ``amplitude[tone, position]`` at its ``frequency[tone, position]``."""

    frequency: Floats
    amplitude: Floats


def _sine(point: Point, e: int) -> DamageBreakdown:
    kind, tables, form, event = point.sources[e]
    assert isinstance(kind, Sines)
    own, shapes, swept = kind.events[event], real_shapes(tables, kind.is_sampled), point.event_stresses[e]
    assert isinstance(swept, SineStress)
    plane = own.forms(shapes)[0][form][swept.plane(point.events[e].gain, point.damage_model)[0]]
    frequency = own.amplitudes.frequency
    size = point.events[e].gain * np.sqrt(own.amplitudes.square(shapes, plane)[:, 0])
    damage = own.share * frequency * _relative_damage(point, e, size)
    products = _tone_products(point, own.amplitudes, shapes, plane.square, damage)
    return DamageBreakdown(*_density(frequency, damage), products, Amplitudes(frequency[None], size[None]))


def _tones(point: Point, e: int) -> DamageBreakdown:
    """The random part and the tones share the damage as the lines of one spectrum do, position by position."""
    kind, tables, form, event = point.sources[e]
    assert isinstance(kind, Tones)
    own, shapes, k = kind.events[event], real_shapes(tables, kind.is_sampled), point.material.exponent
    plane = own.forms(shapes, tables)[0][form]
    size = point.events[e].gain * np.sqrt(own.squares(shapes, plane)[:, :, 0])
    random = _random(point, e) if point.random[e] else DamageBreakdown(np.empty(0), np.empty(0), None)
    sigma = math.sqrt(shares.accumulated(point.frequency[e], point.psd[e])[-1])
    weights = np.vstack([size**2 / 2 * own.frequency ** (2 / k), np.zeros(len(own.share))])
    weights[-1] = area = shares.accumulated(random.frequency, random.density)[-1]
    level, variance = size.sum(axis=0) + 3 * sigma, (size**2).sum(axis=0) / 2 + sigma**2
    rate = (weights.sum(axis=0) / np.maximum(variance, 1e-200)) ** (k / 2)
    parts = own.share * rate * _relative_damage(point, e, level) * weights / np.maximum(weights.sum(axis=0), 1e-200)
    curves = [(random.frequency, random.density * parts[-1].sum() / (area or 1))]
    products = []
    if random.products is not None:
        products.append(random.products * parts[-1].sum() / (np.trace(random.products) or 1))
    for voice, part in zip(own.amplitudes, parts, strict=False):
        damage = part if len(voice.frequency) > 1 else part.sum(keepdims=True)
        curves.append(_density(voice.frequency, damage))
        if (each := _tone_products(point, voice, shapes, plane.square, damage)) is not None:
            products.append(each)
    frequency = shares.common_axis([axis for axis, _ in curves])
    density = np.sum([shares.on_axis(frequency, *curve) for curve in curves], axis=0)
    return DamageBreakdown(
        frequency, density, np.sum(products, axis=0) if products else None, Amplitudes(own.frequency, size)
    )


def _relative_damage(point: Point, e: int, amplitude: Floats) -> Floats:
    """In proportion to the damage of a cycle; where none of these does any, to a power of the amplitude."""
    damage = point.material.cycle_damage(amplitude, point.means[e], unit=point.stress_unit)
    return np.asarray(damage / damage.max() if damage.any() else (amplitude / (amplitude.max() or 1)) ** 20)


def _density(frequency: Floats, damage: Floats) -> tuple[Floats, Floats]:
    """Rising frequencies, and a density with the ``damage`` of each about it. One alone gets a narrow peak."""
    if len(frequency) == 1:
        return frequency * np.array([1 - _LINE, 1, 1 + _LINE]), np.array([0, damage[0] / (_LINE * frequency[0]), 0])
    order = np.argsort(frequency)
    return frequency[order], damage[order] / np.convolve(np.diff(frequency[order]), [0.5, 0.5])


def _tone_products(
    point: Point, amplitudes: tones.Amplitudes, shapes: Array, square: shares.Square, damage: Floats
) -> Floats | None:
    """The ``products`` of one tone, whose trace is the sum of its ``damage[frequency]``."""
    if not isinstance(point.model.response, Superposition):
        return None
    size = square(amplitudes.stress(shapes))[:, 0]
    weight = np.divide(damage, 2 * size, out=np.zeros(len(size)), where=size > 0)
    return shares.products(shapes[:, 0].astype(float), square, amplitudes.factors[:, None], weight)


#: By ``Event.kind``: the account of the event at this position.
BREAKDOWNS: dict[str, Callable[[Point, int], DamageBreakdown]] = {
    "random": _random,
    "sine": _sine,
    "tones": _tones,
    "history": _history,
}
