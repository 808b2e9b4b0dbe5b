"""The simulated spectra, and their rainflow damage on any curve."""

from typing import NamedTuple

import numpy as np
from simulate import RUNS
from spectra import family, spectrum

import fe_fatigue as ff
from fe_fatigue.materials.damage_model import DamageModel
from fe_fatigue.spectral.methods import cycles
from fe_fatigue.spectral.moments import band_moments, moment_weights
from fe_fatigue.spectral.spectrum import Spectrum, order_key
from fe_fatigue.timedomain.simulation import LEVELS

EXPONENTS = (3.324, 5.0, 7.3, 11.76)
#: The 95th-percentile error that `calibrated` must meet at each of those.
TARGETS = (0.035, 0.055, 0.08, 0.14)


class Case(NamedTuple):
    """A material, and the RMS stress in MPa that every spectrum is scaled to."""

    name: str
    material: ff.Material
    rms: float


def power_law(k):
    # Only petrucci-zuccarello reads the ultimate strength. Its fit starts at 3σ = 0.15 of it.
    curve = ff.Basquin(k, 1e12, unit="MPa", measure="amplitude")
    return Case(f"k = {k:g}", ff.Material(curve, ultimate="20 MPa"), 1.0)


def handbook(name, limit_in_sigmas):
    """A MIL-HDBK curve, with the RMS set so that its endurance limit is at this many standard deviations."""
    material = ff.Material.library(name)
    limit = float(material.curve.threshold()) * 6.894757
    return Case(f"{name}, limit at {limit_in_sigmas:g}σ", material, limit / limit_in_sigmas)


class Study:
    """One run of simulate.py, with the moments of the given ``orders`` and the given counts of ``bands``."""

    def __init__(self, folder, run, orders=(), bands=()):
        files = [dict(np.load(path)) for path in sorted(folder.glob(f"{run}-*.npz"))]
        if not files:
            raise SystemExit(f"{folder} has no histograms of the run {run!r}. Run simulate.py first.")
        data = {key: np.concatenate([file[key] for file in files]) for key in files[0]}
        self.family = np.array([family(number) for number in data["number"]])
        self.crossings = data["duration"] * data["zero_crossing_rate"]
        self._exceedance = _exceedance(data["cycles"], data["crossings"], self.crossings)
        orders = sorted({order_key(order) for order in (0, 1, 2, 4, *orders)})
        moments, split = [], {count: [] for count in bands}
        for number in data["number"]:
            frequency, psd = spectrum(RUNS[run][0], number)
            psd = psd / (moment_weights(frequency, [0]) @ psd)
            moments.append(moment_weights(frequency, orders) @ psd)
            for count, parts in split.items():
                parts.append(band_moments(frequency, psd[:, None], count, None))
        self._moments = dict(zip(orders, np.transpose(moments), strict=True))
        self._bands = {count: np.concatenate(parts, axis=2) for count, parts in split.items()}

    def spectrum(self, case):
        material = case.material
        ultimate = DamageModel(material, "MPa").ultimate
        return Spectrum(self._moments, material.exponent, gain=case.rms, bands=self._bands, ultimate=ultimate)

    def rainflow(self, case):
        """Damage per second of each spectrum."""
        steps = np.diff(case.material.cycle_damage(LEVELS * case.rms, unit="MPa"))
        return self.spectrum(case).zero_crossing_rate * (self._exceedance @ steps)

    def error(self, method, case):
        """The method's damage over rainflow's, less 1; negative is unconservative."""
        terms = cycles(method, self.spectrum(case)).terms
        return DamageModel(case.material, "MPa").rate(terms, 0.0) / self.rainflow(case) - 1


def _exceedance(counted, crossed, crossings):
    """Rainflow cycles per zero crossing whose amplitude passes the middle of each step of LEVELS.

    At each level, the count is divided by the level crossings of the same record and multiplied by their
    exact expectation, which cancels most of the luck. Where a record has too few, one pooled ratio is carried
    on.
    """
    counted, crossed = (np.cumsum(h[:, :0:-1], axis=1, dtype=float)[:, ::-1] for h in (counted, crossed))
    rayleigh = np.exp(-((LEVELS[1:] + LEVELS[:-1]) ** 2) / 8)
    expected = crossings[:, None] * rayleigh
    pool = (expected > 30) & (expected < 3000)
    pooled = (counted * pool).sum(axis=1) / (crossed * pool).sum(axis=1)
    return rayleigh * np.where(expected > 300, counted / np.maximum(crossed, 1), pooled[:, None])
