"""Mixtures on curved S-N data, against adaptive integration of their published densities."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad, quad_vec
from support.builders import SECOND, resonances, spectra

import fe_fatigue as ff
from fe_fatigue.engine.analysis import point_of
from fe_fatigue.spectral.methods import METHODS, cycles

F = np.linspace(10, 2000, 4000)
SHAPE = resonances(F, [(60, 0.03, 30), (900, 0.02, 3)])
LEVELS = np.array([0.8, 1.5, 4, 12])
MODEL = spectra(F, SHAPE[:, None] * LEVELS**2)
MPA = {"unit": "MPa", "measure": "amplitude"}
KNEE = ff.MultiSlope([4, 22], 1e14, [1e6], **MPA, endurance_limit=70)
MEANS = np.array([-30.0, 80, -120, 15])
MATERIALS = {
    "limit": ff.Material(ff.Basquin(3, 1e12, **MPA, endurance_limit=80)),
    "table": ff.Material(ff.SNTable([400, 250, 120, 100, 99], [1e3, 1e4, 1e6, 1e7, 1e9], **MPA)),
    "handbook": ff.Material.library("2024-T3", kt=1.5, mean_stress="40 MPa"),
    "handbook per point": ff.Material.library("7075-T6", mean_stress=MEANS),
    "compression": ff.Material.library("6061-T6", mean_stress="-50 MPa"),
    "goodman": ff.Material(KNEE, mean_stress=MEANS, mean_correction="goodman", ultimate="400 MPa"),
    "walker": ff.Material(KNEE, mean_stress=MEANS, mean_correction="walker", walker_exponent=0.4),
}


def integrated(material, point, density):
    """∫ density · damage, from the curve's endurance limit up, which is found by bisection."""
    mean = point.means[0]
    top = 25 * point.spectrum(0).sigma[0] + 200
    low, high = 0.0, top
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (low, middle) if material.cycle_damage(middle, mean, unit="MPa") > 0 else (middle, high)
    edges = low + (top - low) * np.linspace(0, 1, 41) ** 2

    def integrand(t):
        amplitude = edges[:-1] + t * np.diff(edges)
        return (np.diff(edges) * density(amplitude) * material.cycle_damage(amplitude, mean, unit="MPa")).sum()

    return quad_vec(integrand, 0, 1, epsrel=1e-5, epsabs=0)[0]


@pytest.mark.slow
@pytest.mark.parametrize("material", MATERIALS.values(), ids=MATERIALS)
def test_every_mixture_on_a_curved_line(material):
    names = sorted(set(METHODS) - {"petrucci-zuccarello", "steinberg"})
    result = ff.analyze(MODEL, SECOND, material, method=names)
    for index in range(len(LEVELS)):
        point = point_of(result, index)
        for name in names[index % 2 :: 2]:
            terms = cycles(METHODS[name], point.spectrum(0)).terms

            def density(amplitude, terms=terms):
                total = 0
                for rate, scale, (order, power) in terms:
                    u = (amplitude / np.maximum(scale, 1e-9)) ** power
                    total += (rate * power / amplitude * u**order * np.exp(-u) / special.gamma(order)).sum(axis=0)
                return total

            expected = integrated(material, point, density)
            assert result.by_method[name][index] == pytest.approx(expected, rel=5e-4, abs=1e-25), (name, index)


@pytest.mark.slow
@pytest.mark.parametrize("material", MATERIALS.values(), ids=MATERIALS)
def test_amplitudes_of_several_parts(material):
    """Rice's peaks and the sum of two Rayleigh variables are themselves made by a quadrature."""
    result = ff.analyze(MODEL, SECOND, material, method=["lalanne", "fu-cebon"])
    for index in range(len(LEVELS)):
        point = point_of(result, index)
        sigma, alpha = result.rms_stress[index], result.irregularity[index]
        low, high = (band.rate[0] for band in point.spectrum(0).bands(2))

        def peaks(a, index=index, sigma=sigma, alpha=alpha):
            return result.zero_crossing_rate[index] / alpha * ff.peak_density(a / sigma, alpha) / sigma

        def small_and_large(a, s=sigma / 2**0.5, low=low, high=high):
            z = a / s
            erf_part = np.sqrt(np.pi) / 4 * (z**2 - 2) * np.exp(-(z**2) / 4) * special.erf(z / 2)
            pair = z / 2 * np.exp(-(z**2) / 2) + erf_part  # The density of the sum of two unit Rayleigh variables.
            return (high - low) * stats.rayleigh.pdf(a, scale=s) + low * pair / s

        for name, density in (("lalanne", peaks), ("fu-cebon", small_and_large)):
            expected = integrated(material, point, density)
            assert result.by_method[name][index] == pytest.approx(expected, rel=1e-3, abs=1e-25), (name, index)


@pytest.mark.parametrize("k", [2, 7.3, 30])
def test_closed_forms_agree_with_quadrature(k):
    line = ff.Basquin(k, 300.0**k, **MPA)
    bent = ff.MultiSlope([k, k], 300.0**k, [1e4], **MPA)
    names = sorted(set(METHODS) - {"petrucci-zuccarello"})
    closed, numeric = (ff.analyze(MODEL, SECOND, ff.Material(curve), method=names) for curve in (line, bent))
    for name in names:
        assert numeric.by_method[name] == pytest.approx(closed.by_method[name], rel=1e-4, abs=0), name
    sigma = closed.rms_stress[0]
    moment = quad(lambda z: (z * sigma / 300) ** k * stats.rayleigh.pdf(z), 0, 15, epsabs=0)[0]
    assert closed.by_method["narrowband"][0] == pytest.approx(closed.zero_crossing_rate[0] * moment, rel=1e-9, abs=0)
