"""How the random loads on two channels are correlated. A channel is an input of the model, such as base motion along z.

For the pair of channels (a, b), whose loads have the Fourier transforms A and B, the cross-spectrum is E[A · conj(B)],
as on Nastran's RANDPS card: a positive phase means that a leads b.
"""

import numpy as np
from numpy.typing import ArrayLike

from .. import units
from ..arrays import Array, Floats, floats, frequency_axis
from ..errors import InputError
from .psd import PSD


class Coherence:
    """The ordinary (squared) ``coherence``, 0 to 1, and the ``phase`` in degrees.

    Each is one value, or one per ``frequency`` in Hz: linear between those, and constant beyond them. Phases
    that all lie within ±180° are taken as wrapped, and join by the shorter way round.
    """

    def __init__(self, coherence: ArrayLike, phase: ArrayLike = 0.0, frequency: ArrayLike | None = None) -> None:
        # Without frequencies, the single value is placed at 0 Hz, and so holds at every frequency.
        self.frequency = np.zeros(1) if frequency is None else frequency_axis(frequency, "Coherence frequency")
        self.coherence = self._per_frequency(coherence, "coherence")
        self.phase = self._per_frequency(phase, "phase")
        if self.coherence.min() < 0 or self.coherence.max() > 1:
            raise InputError(
                "A coherence lies between 0 and 1; otherwise the load matrix is not positive semi-definite."
            )

    def _per_frequency(self, values: ArrayLike, what: str) -> Floats:
        """Broadcast ``values`` to one value per entry of ``self.frequency``. ``what`` names them in messages."""
        array = floats(values, f"The {what}")
        if array.shape not in ((), self.frequency.shape):
            raise InputError(f"Give one {what}, or one for each entry of frequency.")
        return np.broadcast_to(array, self.frequency.shape)

    def __call__(self, frequency: Floats, first: PSD, second: PSD) -> Array:
        """The cross-spectrum of the two loads at each ``frequency`` in Hz, in the product of their units."""
        coherence = np.interp(frequency, self.frequency, self.coherence)
        squared_magnitude = coherence * first(frequency) * second(frequency)
        radians = np.radians(self.phase)
        is_wrapped = abs(self.phase).max() <= 180
        phase = np.interp(frequency, self.frequency, np.unwrap(radians) if is_wrapped else radians)
        return np.asarray(np.sqrt(squared_magnitude) * np.exp(1j * phase))


class CrossSpectrum:
    """A complex cross-spectrum: ``value`` in ``unit`` at each ``frequency`` in Hz, zero outside them.

    Its magnitude is interpolated like a PSD, and its phase linearly. Between channels of different kinds the
    unit is their product per Hz, such as "g*N/Hz".
    """

    def __init__(self, frequency: ArrayLike, value: ArrayLike, unit: str, *, interpolation: str = "log") -> None:
        real = floats(np.real(value), "The cross-spectrum", ndim=1)
        self.value = real + 1j * floats(np.imag(value), "The cross-spectrum", ndim=1)
        # This PSD only interpolates the magnitude, so its unit is a placeholder.
        self._magnitude = PSD(frequency, np.abs(self.value), "1/Hz", interpolation=interpolation)
        self.frequency = self._magnitude.frequency
        self.unit = unit
        self.interpolation = interpolation
        self._quantity = units.parse(unit)

    def __call__(self, frequency: Floats, first: PSD, second: PSD) -> Array:
        """The cross-spectrum of the two loads at each ``frequency`` in Hz, in the product of their units."""
        first_base = units.density_base(first.unit)
        second_base = units.density_base(second.unit)
        # A base is the unit of the load itself: g for g²/Hz. The cross-spectrum must be in first base × second base ×
        # time, as "per Hz" is a time. A dimension is a tuple of exponents, so multiplying units adds their dimensions.
        dimension = tuple(np.sum([first_base.dimension, second_base.dimension, units.TIME], axis=0))
        if self._quantity.dimension != dimension:
            raise InputError(f"A cross-spectrum in {self.unit} does not fit loads in {first.unit} and {second.unit}.")
        # A value of zero has no phase, so the phase is interpolated across it. If every value is zero, all are kept.
        has_phase = self.value != 0 if self.value.any() else np.ones(len(self.value), bool)
        phase = np.interp(frequency, self.frequency[has_phase], np.unwrap(np.angle(self.value[has_phase])))
        unit_factor = self._quantity.size / (first_base.size * second_base.size)
        return np.asarray(unit_factor * self._magnitude(frequency) * np.exp(1j * phase))
