"""The reference that the methods are judged by: the simulated spectra, and their rainflow damage on any S-N curve."""

from typing import NamedTuple

import numpy as np
from simulate import RUNS
from spectra import draw_spectrum, family_of

import fe_fatigue as ff
from fe_fatigue.materials.damage_model import DamageModel
from fe_fatigue.spectral.methods import cycles
from fe_fatigue.spectral.moments import band_moments, moment_weights
from fe_fatigue.spectral.spectrum import Spectrum, order_key
from fe_fatigue.timedomain.simulation import LEVELS

#: The S-N exponents at which errors are reported.
EXPONENTS = (3.324, 5.0, 7.3, 11.76)
#: The 95th-percentile error that `calibrated` must meet at each of those.
TARGETS = (0.035, 0.055, 0.08, 0.14)
MPA_PER_KSI = 6.894757

#: A level's own ratio of cycles to crossings is used where more crossings than this are expected. A judgement: with
#: fewer, the ratio is mostly noise.
MIN_CROSSINGS = 300
#: Higher levels share one ratio, pooled over the levels that expect from a tenth to ten times that number.
POOLED_CROSSINGS = (30, 3000)


class CurveCase(NamedTuple):
    """A material, and the RMS stress in MPa that every spectrum is scaled to."""

    name: str
    material: ff.Material
    rms: float


def power_law(k):
    """A Basquin curve of exponent ``k``, at an RMS stress of 1 MPa."""
    curve = ff.Basquin(k, 1e12, unit="MPa", measure="amplitude")
    # Only petrucci-zuccarello reads the ultimate strength. Its fit starts where 3σ is 0.15 of that, as it is here.
    return CurveCase(f"k = {k:g}", ff.Material(curve, ultimate="20 MPa"), 1.0)


def handbook(name, limit_in_sigmas):
    """A MIL-HDBK curve, with the RMS set so that its endurance limit is at this many standard deviations."""
    material = ff.Material.library(name)
    limit_mpa = float(material.curve.threshold()) * MPA_PER_KSI
    return CurveCase(f"{name}, limit at {limit_in_sigmas:g}σ", material, limit_mpa / limit_in_sigmas)


class RainflowReference:
    """The spectra of one run of simulate.py, with their rainflow counts. The library sees each spectrum as a point.

    Besides the basic spectral moments, it has those of the given ``orders``. ``bands`` lists the numbers of bands that
    a method may ask the spectrum to be split into.
    """

    def __init__(self, folder, run_name, orders=(), bands=()):
        stored = _load_run(folder, run_name)
        #: The name of each spectrum's family, and the zero crossings that its history is expected to have.
        self.family = np.array([family_of(number).__name__ for number in stored["number"]])
        self.zero_crossings = stored["duration"] * stored["zero_crossing_rate"]
        self._exceedance = _exceedance(stored["cycles"], stored["crossings"], self.zero_crossings)

        orders = sorted({order_key(order) for order in (0, 1, 2, 4, *orders)})
        moments = []
        moments_by_band_count = {count: [] for count in bands}
        for number in stored["number"]:
            frequency, psd = draw_spectrum(RUNS[run_name].set_name, number)
            unit_psd = psd / (moment_weights(frequency, [0]) @ psd)  # Its variance is 1.
            moments.append(moment_weights(frequency, orders) @ unit_psd)
            for count, split_moments in moments_by_band_count.items():
                split_moments.append(band_moments(frequency, unit_psd[:, None], count, None))
        self._moments = dict(zip(orders, np.transpose(moments), strict=True))
        self._bands = {count: np.concatenate(parts, axis=2) for count, parts in moments_by_band_count.items()}

    def spectrum(self, case):
        """All the spectra as the input of a spectral method, at the RMS stress of the ``case``."""
        material = case.material
        ultimate = DamageModel(material, "MPa").ultimate
        return Spectrum(self._moments, material.exponent, gain=case.rms, bands=self._bands, ultimate=ultimate)

    def rainflow_damage(self, case):
        """The damage per second of each spectrum.

        A cycle's damage is the sum of the curve's increments over all the steps of amplitude that the cycle passes.
        """
        damage_increments = np.diff(case.material.cycle_damage(LEVELS * case.rms, unit="MPa"))
        return self.spectrum(case).zero_crossing_rate * (self._exceedance @ damage_increments)

    def error(self, method, case):
        """For each spectrum, the method's damage over rainflow's, less 1. A negative error is unconservative."""
        terms = cycles(method, self.spectrum(case)).terms
        return DamageModel(case.material, "MPa").rate(terms, 0.0) / self.rainflow_damage(case) - 1


def _load_run(folder, run_name):
    """The arrays that simulate.py stored for a run, joined over its files. Their first axis is the spectrum."""
    files = [dict(np.load(path)) for path in sorted(folder.glob(f"{run_name}-*.npz"))]
    if not files:
        raise SystemExit(f"{folder} has no histograms of the run {run_name!r}. Run simulate.py first.")
    return {key: np.concatenate([file[key] for file in files]) for key in files[0]}


def _counts_above(histogram):
    """``counts[spectrum, step]``: the sum of ``histogram[spectrum, level]`` over the levels above each step."""
    from_the_top = histogram[:, :0:-1]
    return np.cumsum(from_the_top, axis=1, dtype=float)[:, ::-1]


def _exceedance(cycle_histogram, crossing_histogram, zero_crossings):
    """``[spectrum, step]``: the rainflow cycles per zero crossing that pass the middle of each step of LEVELS.

    A history that happens to have many large cycles also has many crossings of high levels, and the expectation of
    those is known exactly. So the count of cycles is divided by the count of crossings in the same history, and
    multiplied by that expectation. This cancels most of the sampling error.
    """
    cycles_above = _counts_above(cycle_histogram)
    crossings_above = _counts_above(crossing_histogram)
    # Rayleigh's exp(-x²/2), where x is the mean of two neighbouring levels.
    rayleigh = np.exp(-((LEVELS[1:] + LEVELS[:-1]) ** 2) / 8)
    expected_crossings = zero_crossings[:, None] * rayleigh

    level_ratio = cycles_above / np.maximum(crossings_above, 1)
    fewest, most = POOLED_CROSSINGS
    is_pooled = (expected_crossings > fewest) & (expected_crossings < most)
    pooled_ratio = (cycles_above * is_pooled).sum(axis=1) / (crossings_above * is_pooled).sum(axis=1)
    return rayleigh * np.where(expected_crossings > MIN_CROSSINGS, level_ratio, pooled_ratio[:, None])
