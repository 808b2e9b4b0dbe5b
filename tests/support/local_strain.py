"""The local-strain equations for Man-Ten in ksi, solved one value at a time by bracketing."""

import math

from scipy.optimize import brentq

#: Young's modulus.
E = 29_500
#: The cyclic stress-strain curve: K' and n'.
CYCLIC_STRENGTH, HARDENING_EXPONENT = 160, 0.193
#: The elastic part of the strain-life curve, σf' and b, and its plastic part, εf' and c.
FATIGUE_STRENGTH, STRENGTH_EXPONENT = 133, -0.095
FATIGUE_DUCTILITY, DUCTILITY_EXPONENT = 0.26, -0.47
MAN_TEN = (
    CYCLIC_STRENGTH,
    HARDENING_EXPONENT,
    FATIGUE_STRENGTH,
    STRENGTH_EXPONENT,
    FATIGUE_DUCTILITY,
    DUCTILITY_EXPONENT,
)


def strain_at(stress):
    """The strain amplitude at a stress amplitude, on the cyclic Ramberg-Osgood curve."""
    return stress / E + (stress / CYCLIC_STRENGTH) ** (1 / HARDENING_EXPONENT)


def local_stress(elastic):
    """The stress at a notch by Neuber's rule, from the stress that an ``elastic`` analysis gives there."""
    return brentq(lambda stress: stress * strain_at(stress) - elastic**2 / E, 0, elastic + 1, xtol=1e-14)


def life(stress, mean, rule):
    """The cycles to failure at a local stress amplitude and mean.

    The ``rule`` for the mean stress is "morrow". Any other name means Smith-Watson-Topper.
    """
    if rule != "morrow" and stress + mean <= 0:  # A cycle that never reaches tension does no damage.
        return math.inf

    def residual(log_reversals):
        strength_decay = math.exp(STRENGTH_EXPONENT * log_reversals)
        compliance = strength_decay / E
        plastic_strain = FATIGUE_DUCTILITY * math.exp(DUCTILITY_EXPONENT * log_reversals)
        if rule == "morrow":
            return (FATIGUE_STRENGTH - mean) * compliance + plastic_strain - strain_at(stress)
        strain = FATIGUE_STRENGTH * compliance + plastic_strain
        return FATIGUE_STRENGTH * strength_decay * strain - (stress + mean) * strain_at(stress)

    reversals = math.exp(brentq(residual, -50, 600))
    return reversals / 2
