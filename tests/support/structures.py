"""Random structures whose response is known at every frequency, and their FRFs as solvers store them."""

import numpy as np

from .builders import response


class Structure:
    """A structure with random ``modes`` from 60 to 1,950 Hz, and ``beyond`` more modes from 2,100 to 6,000 Hz.

    ``damping`` is "viscous", "structural" or "both".
    """

    def __init__(self, seed, modes, damping="viscous", points=20, components=6, beyond=2, channels=("z",)):
        rng = np.random.default_rng(seed)
        self.natural = np.sort(np.append(rng.uniform(60, 1950, modes), rng.uniform(2100, 6000, beyond)))
        self.viscous = rng.uniform(0.005, 0.03, modes + beyond) * (damping != "structural")
        self.structural = rng.uniform(0.01, 0.06) * (damping != "viscous")
        self.shapes = 0.1 * rng.normal(size=(modes + beyond, points, components))
        self.forces = rng.normal(size=(len(channels), modes + beyond))
        self.channels = channels

    def stress(self, frequency):
        """The exact ``stress[channel, frequency, point, component]`` per g."""
        ratio = np.asarray(frequency, float)[:, None] / self.natural
        receptance = 1 / (1 + 1j * self.structural - ratio**2 + 2j * self.viscous * ratio)
        return np.tensordot(self.forces[:, None] * receptance, self.shapes, 1)

    def sweep(self, frequency, digits=None):
        """The FRF at these frequencies in single precision, first rounded to the ``digits`` of a text file if given."""
        stress = self.stress(frequency)
        if digits:
            stress = in_digits(stress, digits)
        return response(frequency, stress.astype(np.complex64), self.channels)

    def converged(self):
        """The FRF from 20 to 2,000 Hz, so finely sampled that the trapezoid rule is exact to about 1e-5.

        Its relative steps are under a quarter of the least damping ratio.
        """
        frequency = np.geomspace(20, 2000, 4000)
        return response(frequency, self.stress(frequency), self.channels)


def in_digits(stress, digits):
    """Complex stress as a text file holds it, with both parts rounded to so many significant ``digits``."""
    return _rounded(stress.real, digits) + 1j * _rounded(stress.imag, digits)


def _rounded(values, digits):
    exponent = np.floor(np.log10(np.maximum(np.abs(values), 1e-30)))  # The floor keeps the logarithm of 0 finite.
    last_digit = 10.0 ** (exponent - digits + 1)
    return np.round(values / last_digit) * last_digit


def severe(result):
    """The codes of the severe findings."""
    return {finding.code for finding in result.warnings if finding.severe}
