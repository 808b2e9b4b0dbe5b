"""The choice of the time step: short enough to interpolate the peaks of a response, and no shorter.

The responses are those of a lone SDOF oscillator, and a model's motion: the histories of the factors, such as modal
coordinates, that multiply its stress shapes (the stress fields of its modes and static cases).

Throughout, a load ``is_linear`` if it is straight between its samples, and so has corners. Otherwise it is smooth, and
holds nothing above its Nyquist frequency.
"""

import numpy as np

from ...arrays import Floats
from ...errors import InputError

#: To choose a step, the spectrum of a response is summed into at most this many bands.
BANDS = 1024
#: The order n of the spectral moment in ``frequency_to_resolve``. A higher order gives more samples. All points of a
#: model share one motion, and a point's stress can be mostly the motion's fastest part, so a motion gets a high order.
MOTION_MOMENT_ORDER = 16
#: A lower order will do for a lone oscillator, whose response is counted just as it is. Under white noise, order 16
#: takes a third more steps than order 8, and moves the damage by about 0.4% at most where the S-N exponent is 8.
OSCILLATOR_MOMENT_ORDER = 8
#: With this many samples a cycle, interpolated peaks are within 0.05%. A load with corners gets twice as many.
_SAMPLES_PER_CYCLE = 8
#: A load with corners is followed up to this many times its sample rate. A judgement: a mode above that follows the
#: load statically, and a corner hardly sets it ringing.
_MAX_RATE_MULTIPLE = 20
#: The most values that a motion may have, which is 4 GB in single precision.
_MAX_VALUES = 2**30


def samples_per_cycle(is_linear: bool) -> int:
    """The samples that a response needs in each cycle."""
    return 2 * _SAMPLES_PER_CYCLE if is_linear else _SAMPLES_PER_CYCLE


def highest_rate_multiple(is_linear: bool) -> float:
    """The highest frequency at which a load is taken to excite a mode, as a multiple of its sample rate."""
    return _MAX_RATE_MULTIPLE if is_linear else 0.5


def frequency_to_resolve(variance: Floats, frequency: Floats, moment_order: int) -> Floats:
    """For each response, (Σ variance · frequency^n)^(1/n) over the bands, where n is ``moment_order``.

    This average of ``frequency[band]`` leans towards the highest, since the fastest cycles have the peaks that are hard
    to interpolate. ``variance[response, band]`` is the band's fraction of the response's variance.
    """
    return np.asarray((variance @ frequency ** float(moment_order)) ** (1 / moment_order))


def substeps_for(
    natural: Floats, sample_rate: float, is_linear: bool, *, forced: Floats | float = 0, fineness: float = 1
) -> Floats:
    """For each mode, the whole number of steps into which to divide a step of the load.

    There are enough for its ringing at the ``natural`` frequency, and for any frequency at which it is ``forced``.
    Both are in Hz. The natural frequency is capped at the highest that the load excites (``highest_rate_multiple``).
    ``fineness`` multiplies the number.
    """
    ringing = np.minimum(natural, highest_rate_multiple(is_linear) * sample_rate)
    needed_rate = samples_per_cycle(is_linear) * np.maximum(ringing, forced)
    return np.asarray(np.ceil(fineness * np.maximum(needed_rate / sample_rate, 1)))


def check_size(samples: float, shapes: int) -> None:
    """Refuse a motion of so many ``samples`` for each of so many ``shapes``, if it would take too much memory."""
    if samples * shapes > _MAX_VALUES:
        raise InputError(
            f"With its ring-down, the history needs {samples:.3g} samples of {shapes} modes, which would take "
            f"{4e-9 * samples * shapes:.0f} GB. Split the record into several events, and check the damping."
        )
