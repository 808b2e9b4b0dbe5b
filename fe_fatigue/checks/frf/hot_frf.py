"""The FRF at a few hot points, and its curve fit. Several checks need both.

Hot points (``Subject.hot_points``) are highly damaged points, sampled from all over the model. Unlike hot spots, they
need not be local maxima of the damage. A channel is one load input of the model, and the FRF has a table of stress for
each. The curve fit describes the FRF's samples by a few poles, each with a frequency and a damping.
"""

import functools

import numpy as np

from ...arrays import Ints
from ...model.frf_fit.least_squares import PoleFit
from ...model.frf_fit.order import fit_poles
from ...model.responses import FrequencyResponse
from ..subject import Subject


def frf_at_points(subject: Subject, frf: FrequencyResponse, points: Ints) -> FrequencyResponse:
    """The FRF at a few points, in memory, with only the channels to which some event applies a load."""
    channels = [name for name in frf.channels if any(name in event.channels for event in subject.events)]
    stress = np.array([frf.tables[frf.channels.index(name)].take(points) for name in channels])
    return FrequencyResponse(
        frf.frequency,
        stress,
        stress_unit=frf.stress_unit,
        unit_load={name: frf.load_of(name) for name in channels},
        channels=channels,
        natural_frequency=frf.natural_frequency,
    )


def curve_fit_of(frf: FrequencyResponse) -> PoleFit | None:
    """The curve fit of an FRF of a few points, or None if no set of poles reproduces its samples."""
    stress_by_frequency = np.moveaxis(np.asarray(frf.stress, complex), 0, 1)
    return _cached_fit(frf.frequency.tobytes(), stress_by_frequency.tobytes(), frf.natural_frequency.tobytes())


@functools.lru_cache(maxsize=4)
def _cached_fit(frequency_bytes: bytes, stress_bytes: bytes, natural_bytes: bytes) -> PoleFit | None:
    """Fit poles to the stress ``[frequency, ...]`` of an FRF, or return None if no set of poles reproduces it.

    It is cached because a design loop asks for the same fit again and again. The arrays come as bytes, which can be
    hashed.
    """
    frequency = np.frombuffer(frequency_bytes)
    stress = np.frombuffer(stress_bytes, complex).reshape(len(frequency), -1)
    return fit_poles(frequency, stress, np.frombuffer(natural_bytes))
