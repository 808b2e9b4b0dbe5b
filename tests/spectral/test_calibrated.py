"""The method calibrated keeps its bounds and invariances on any spectrum, and agrees with rainflow counting."""

import numpy as np
import pytest
from scipy.special import gammaincc

import fe_fatigue as ff
from fe_fatigue.spectral.methods import calibrated
from fe_fatigue.spectral.mixtures import rayleigh
from fe_fatigue.spectral.moments import moment_weights
from fe_fatigue.spectral.spectrum import Spectrum
from fe_fatigue.timedomain import count_cycles, synthesize

(METHOD,) = calibrated.METHODS
FREQUENCY = np.geomspace(20, 2000, 1500)


def spectrum_of(frequency, psd):
    moments = moment_weights(frequency, calibrated.ORDERS) @ psd
    return Spectrum(dict(zip(calibrated.ORDERS, moments, strict=True)), 5.0)


def lines(frequency, variance):
    """Spectra of sharp lines, from ``[line, point]``."""
    return Spectrum({j: (variance * frequency**j).sum(axis=0) for j in calibrated.ORDERS}, 5.0)


def random_responses(count):
    rng = np.random.default_rng(0)
    ratio = FREQUENCY[:, None, None] / np.exp(rng.uniform(np.log(40), np.log(1500), (3, count)))
    return np.abs((rng.normal(size=(3, count)) / (1 - ratio**2 + 0.06j * ratio)).sum(axis=1)) ** 2


def moment(terms, k):
    """The sum of amplitude^k over the cycles of one second."""
    return sum(np.atleast_2d(rate * scale**k).sum(axis=0) * shape.moment(k) for rate, scale, shape in terms)


def excess(terms, level):
    """The amplitude beyond ``level``, per second. Every convex damage curve is a positive sum of these."""
    total = 0
    for rate, scale, shape in terms:
        x = (level / scale) ** 2
        per_cycle = scale * shape.moment(1) * gammaincc(shape.order + 0.5, x) - level * gammaincc(shape.order, x)
        total += np.atleast_2d(rate * per_cycle).sum(axis=0)
    return total


@pytest.mark.slow
@pytest.mark.parametrize("recipe", range(calibrated.RECIPES))
def test_every_recipe_keeps_the_bounds_on_any_convex_curve(recipe):
    irregularity = np.linspace(0.002, 1, 500)
    spectrum = Spectrum({0.0: np.ones(500), 2.0: np.ones(500), 4.0: irregularity**-2}, 5.0)
    terms = calibrated.blend(spectrum, np.eye(calibrated.RECIPES)[:, [recipe] * 500])
    assert all((term.rate >= 0).all() for term in terms)
    for level in np.linspace(0, 14, 141):
        ours = excess(terms, level)
        assert (ours <= excess([rayleigh(spectrum.zero_crossing_rate, spectrum.sigma)], level) * (1 + 1e-9)).all()
        assert (
            ours
            >= excess([rayleigh(spectrum.peak_rate, spectrum.alpha2 * spectrum.sigma)], level) * (1 - 1e-9) - 1e-200
        ).all()


def test_any_spectrum_gets_a_valid_mixture_within_the_bounds():
    rng = np.random.default_rng(1)
    variance = 10 ** rng.uniform(-14, 0, (3, 3000))
    variance[:, 0] = 0
    spectrum = lines(10 ** rng.uniform(-3, 5, (3, 3000)), variance)
    terms, invalid, _ = METHOD.attempt(spectrum)
    assert not np.any(invalid)
    assert moment(terms, 5)[0] == 0
    ratio = moment(terms, 5)[1:] / moment([rayleigh(spectrum.zero_crossing_rate, spectrum.sigma)], 5)[1:]
    assert (ratio <= 1 + 1e-9).all()
    assert (ratio >= spectrum.alpha2[1:] ** 4 * (1 - 1e-9)).all()


@pytest.mark.parametrize("width", [1e-2, 1e-4, 1e-8])
def test_it_tends_to_the_narrow_band(width):
    spectrum = spectrum_of(np.array([100, 100 * (1 + width)]), np.ones((2, 1)))
    terms, _, outside = METHOD.attempt(spectrum)
    assert moment(terms, 12) == pytest.approx(
        moment([rayleigh(spectrum.zero_crossing_rate, spectrum.sigma)], 12), rel=width
    )
    assert not outside.any()


@pytest.mark.parametrize(("stress", "frequency_factor"), [(1e6, 1), (1e-5, 1e-3), (1, 777)])
def test_scaling_stress_or_frequency_changes_nothing_else(stress, frequency_factor):
    psd = random_responses(50)
    plain = METHOD.attempt(spectrum_of(FREQUENCY, psd))
    scaled = METHOD.attempt(spectrum_of(FREQUENCY * frequency_factor, psd * stress**2 / frequency_factor))
    np.testing.assert_allclose(
        moment(scaled.terms, 9), moment(plain.terms, 9) * stress**9 * frequency_factor, rtol=1e-9
    )


def test_a_point_does_not_depend_on_its_neighbours():
    psd = np.tile(random_responses(7), 330)
    damage = moment(METHOD.attempt(spectrum_of(FREQUENCY, psd)).terms, 7).reshape(330, 7)
    np.testing.assert_allclose(damage / damage[0], 1, rtol=1e-9)


def test_only_unfamiliar_spectra_are_marked():
    assert not METHOD.attempt(spectrum_of(FREQUENCY, random_responses(100))).outside_fit.any()
    far_apart = lines(np.array([[1, 1, 1], [3000, 3000, 3000.0]]), np.array([[1, 1, 1], [1e-7, 1e-3, 1]]))
    assert METHOD.attempt(far_apart).outside_fit.all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("frequency", "value"),
    [
        ([20, 80, 350, 2000], [0.01, 0.04, 0.04, 0.007]),
        ([90, 100, 110, 900, 1000, 1100], [0.01, 30, 0.01, 0.001, 1, 0.001]),
        ([50, 2000], [1, 1e-3]),
    ],
)
def test_it_is_close_to_a_plain_rainflow_count(frequency, value):
    psd = ff.PSD(frequency, value, "MPa^2/Hz")
    cycles = count_cycles(synthesize(psd, 300, sample_rate=16_000), interpolate=True)
    terms = METHOD.attempt(spectrum_of(FREQUENCY, psd(FREQUENCY)[:, None])).terms
    for k, tolerance in ((3.324, 0.035), (5, 0.055), (7.3, 0.1)):
        assert moment(terms, k)[0] == pytest.approx(cycles.count @ cycles.amplitude**k / 300, rel=tolerance)
