"""Find the tube that carries a 150 g sensor through four qualification tests."""

import numpy as np
from scipy import optimize

import fe_fatigue as ff
from fe_fatigue.solvers import Beam, Tube

TARGET_LIFE = 4 * 180  # seconds: four tests of three minutes
test = ff.Event({"z": ff.PSD.standard("gevs-qualification")}, duration="3 min")
material = ff.Material.library("6061-T6", kt=2)


def boom(diameter):
    """A cantilevered aluminium tube of this outer diameter in mm, with a wall of 1 mm and the sensor at its tip."""
    return Beam(
        length=250,
        section=Tube(outer_diameter=diameter, inner_diameter=diameter - 2),
        youngs_modulus=68_900,
        density=2.7e-9,
        tip_mass=0.15e-3,  # tonnes
        ends="fixed-free",
        units="mm-t-s",
    )


def life(diameter):
    """The seconds that the boom lasts in the test, at its worst point."""
    return ff.analyze(boom(diameter).modal(modes=4, damping=0.02), [test], material).life.min()


# Life spans many decades, so search on its logarithm. It is shortest near 15 mm: a thinner tube also lasts,
# but only because its first mode falls off the low end of the spectrum.
diameter = optimize.brentq(lambda d: np.log(life(d) / TARGET_LIFE), 15, 30, xtol=0.01)
print(f"Outer diameter {diameter:.1f} mm, with a wall of 1 mm")
print(f"First mode {boom(diameter).modes(1).frequency[0]:.0f} Hz, life {life(diameter):.0f} s")
