"""An event's loads, in multiples of the response's unit loads."""

from collections.abc import Sequence

import numpy as np

from .. import units
from ..arrays import SAME_FREQUENCY, Array, Floats
from ..errors import InputError, unknown
from ..loading.event import Event
from ..loading.sine import CoherentTones, Tone
from .responses import Driven, Superposition
from .stress_table import StressTable


def load_scale(response: Driven, event: Event, channel: str, load: units.Quantity, what: str) -> float:
    """The number of unit loads in ``load``, the unit of ``what`` the event has on the channel."""
    if channel not in response.channels:
        raise InputError(f"Event {event.name!r}: {unknown('channel', channel, response.channels)}")
    unit_load = units.parse(response.load_of(channel))
    if load.dimension != unit_load.dimension:
        raise InputError(
            f"Event {event.name!r}: the units do not match on channel {channel}. The {what} is of "
            f"{units.describe(load)}, but the unit_load {response.load_of(channel)!r} is "
            f"{units.describe(unit_load)}. Correct one of them."
        )
    return load.size / unit_load.size


def load_scales(response: Driven, event: Event) -> Floats:
    """For each of the event's PSDs, the number of unit loads in one of its own units."""
    loads = event.loads.items()
    return np.array([load_scale(response, event, c, units.density_base(p.unit), f"PSD in {p.unit}") for c, p in loads])


def history_scale(response: Driven, event: Event, channel: str) -> float:
    """The number of unit loads in one unit of the event's history on the channel."""
    unit = event.histories[channel].unit
    return load_scale(response, event, channel, units.parse(unit), f"history in {unit}")


def tone_load(response: Driven, event: Event, channel: str, tone: Tone, frequency: Floats) -> Array:
    """The complex amplitude of a tone in unit loads. Displacement, velocity and acceleration stand for each other."""
    load, order = units.parse(tone.unit), 0.0
    if channel in response.channels:
        wanted = units.parse(response.load_of(channel)).dimension
        if load.dimension in units.MOTIONS and wanted in units.MOTIONS:
            load, order = load._replace(dimension=wanted), load.dimension[2] - wanted[2]
    scale = load_scale(response, event, channel, load, f"sine in {tone.unit}")
    turn = np.exp(1j * np.radians(tone.phase + 90 * order))
    return np.asarray(scale * turn * tone(frequency) * (2 * np.pi * frequency) ** order)


def load_powers(response: Driven, event: Event) -> dict[str, Floats]:
    """Each loaded channel's PSD at the solved frequencies."""
    loads = zip(event.loads.items(), load_scales(response, event), strict=True)
    return {channel: psd(response.frequency) * scale**2 for (channel, psd), scale in loads}


def highest_loads(response: Driven, event: Event) -> Floats:
    """The peak of the PSD on each of the response's channels."""
    peaks = np.zeros(len(response.channels))
    for (channel, psd), scale in zip(event.loads.items(), load_scales(response, event), strict=True):
        peaks[response.channels.index(channel)] = psd.value.max() * scale**2
    return peaks


def load_factors(response: Driven, event: Event, frequency: Floats) -> Array:
    """``factors[frequency, channel, source]``: the loads as sums of uncorrelated sources of unit PSD.

    The channels are the response's own. Without cross-spectra, each of the event's loads is one source.
    """
    scales, matrix = load_scales(response, event), event.matrix(frequency)
    size = np.sqrt(np.einsum("fii->fi", matrix).real)
    roots: Array = np.eye(len(scales))
    if event.cross:
        safe = np.where(size > 0, size, 1)
        values, vectors = np.linalg.eigh(matrix / safe[:, :, None] / safe[:, None, :])
        values[values < 1e-12] = 0
        roots = (vectors * np.sqrt(values)[:, None, :])[:, :, values.any(axis=0) | (not values.any())]
    factors = np.zeros((len(frequency), len(response.channels), roots.shape[-1]), complex)
    factors[:, [response.channels.index(name) for name in event.loads]] = (size * scales)[:, :, None] * roots
    return factors


def real_shapes(tables: Sequence[StressTable], is_sampled: bool) -> Array:
    """``[shape, point, component]``. Where the response ``is_sampled``, they are the two parts of each sample."""
    parts = [np.asarray(table) for table in tables]
    if is_sampled:
        parts = [part for samples in parts for part in (samples.real, samples.imag)]
    shapes = parts[0] if len(parts) == 1 else np.concatenate(parts)
    return shapes if shapes.dtype in (np.float32, np.float64) else shapes.astype(float)


def solved_band(response: Driven) -> tuple[float, float]:
    """The frequencies between which the response is known."""
    return response.band if isinstance(response, Superposition) else (response.frequency[0], response.frequency[-1])


def tone_factors(response: Driven, event: Event, voice: CoherentTones, frequency: Floats) -> Array:
    """``[frequency, shape]``: the factor on each of the ``real_shapes``, and zero outside the solved band.

    A sweep that is not resolved is taken as straight between its samples, and its factors are a sparse array.
    """
    loads = np.zeros((len(frequency), len(response.channels)), complex)
    for channel, tone in voice:
        loads[:, response.channels.index(channel)] += tone_load(response, event, channel, tone, frequency)
    inside = np.clip(frequency, *solved_band(response))
    loads[np.abs(inside - frequency) > SAME_FREQUENCY * frequency] = 0
    if isinstance(response, Superposition):
        return np.asarray(np.einsum("fa,fas->fs", loads, response.transfer(inside)))
    from scipy import sparse

    count, rows = len(response.frequency), np.arange(len(inside))
    place = np.interp(inside, response.frequency, np.arange(count))
    low = np.minimum(place.astype(np.int64), count - 2)
    where = np.tile(rows, 2), np.append(low, low + 1)
    lines = sparse.csr_array((np.append(low + 1 - place, place - low), where), shape=(len(rows), count))
    factors: Array = sparse.hstack([lines * (part * load[:, None]) for load in loads.T for part in (1, 1j)], "csr")
    return factors
