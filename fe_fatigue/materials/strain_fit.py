"""Fitting the four strain-life constants to both the lives and the stresses of strain-controlled tests.

    strain amplitude   ε = (σf′/E)(2N)^b + εf′(2N)^c, for 2N reversals to failure
    stress amplitude   σ = σf′(2N)^b

The strain is what a test controls, so the fit minimises the errors of log life and of log stress, each divided by its
standard deviation (scatter). Errors in strain would flatten the curve, since the life is the noisy quantity. The two
scatters are not known at first, so the fit is repeated a few times, each with the scatters of the fit before.

The fit's ``parameters`` are log(σf′/E), −b, log εf′ and −c.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from ..arrays import Floats, floats
from ..errors import InputError
from .strain_life import solve_powers

#: One more test than there are constants.
_MIN_TESTS = 5
#: The fit starts from these values of −b, εf′ and −c, which are typical of metals.
_START_B, _START_DUCTILITY, _START_C = 0.1, 0.5, 0.6
#: The first guess at the scatter of log life and of log stress.
_START_SCATTER = (0.3, 0.03)
#: The bounds on log(σf′/E), −b, log εf′ and −c. They lie within what ``StrainLife`` accepts, and far outside any
#: metal's values, so a fit that reaches one has failed.
_BOUNDS = ([-np.inf, 0.011, -10, 0.1], [np.inf, 0.5, 10, 1.9])
_REWEIGHTING_ROUNDS = 4
#: This is added to each scatter, so that exact data still has finite weights.
_MIN_SCATTER = 1e-6

# These catch a wrong unit. They are judgements. A test's elastic fraction is (stress / E) / strain.
#: Real tests stay far below this strain amplitude, and a strain given in percent usually lies above it.
_MAX_STRAIN = 0.2
#: The largest elastic fraction in a series lies between these. Strain in percent would put it near 0.01. It cannot be
#: above 1, but for errors of measurement.
_MIN_ELASTIC_FRACTION, _MAX_ELASTIC_FRACTION = 0.03, 1.25
#: A test with an elastic fraction above this has too little plastic strain to tell the ductility.
_NEARLY_ELASTIC_FRACTION = 0.8


class StrainLifeFit(NamedTuple):
    """σf′, b, εf′ and c, and the standard deviation of log10 life."""

    fatigue_strength: float
    strength_exponent: float
    fatigue_ductility: float
    ductility_exponent: float
    scatter: float


def fit_constants(strain: ArrayLike, stress: ArrayLike, cycles: ArrayLike, modulus: float) -> StrainLifeFit:
    """The constants that best give each test's life and stress from its strain."""
    log_strain, log_elastic_strain, log_reversals = _checked_logarithms(strain, stress, cycles, modulus)

    def errors(parameters: Floats) -> Floats:
        """``[2, test]``: the errors of log life and of log stress."""
        log_strength, minus_b, log_ductility, minus_c = parameters
        # Solve the strain-life equation for the life at each test's strain. The solver's unknown is −log 2N.
        fitted_log_reversals = -solve_powers(log_strain, log_strength, minus_b, log_ductility, minus_c)
        fitted_log_elastic = log_strength - minus_b * fitted_log_reversals
        return np.array([fitted_log_reversals - log_reversals, fitted_log_elastic - log_elastic_strain])

    def weighted_errors(parameters: Floats, scatter: Floats) -> Floats:
        return (errors(parameters) / scatter).ravel()

    start_log_strength = np.mean(log_elastic_strain + _START_B * log_reversals)
    parameters = np.array([start_log_strength, _START_B, math.log(_START_DUCTILITY), _START_C])
    scatter = np.array(_START_SCATTER)[:, None]
    degrees_of_freedom = len(log_strain) - 2  # Life and stress each use up two of the four constants.
    for _ in range(_REWEIGHTING_ROUNDS):
        solution = optimize.least_squares(weighted_errors, parameters, bounds=_BOUNDS, args=[scatter])
        parameters = solution.x
        scatter = np.sqrt((errors(parameters) ** 2).sum(axis=1, keepdims=True) / degrees_of_freedom) + _MIN_SCATTER

    log_strength, minus_b, log_ductility, minus_c = map(float, parameters)
    # ``active_mask`` marks the parameters that ended on a bound.
    if not solution.success or solution.active_mask.any() or minus_c <= minus_b:
        raise InputError("No strain-life curve fits these tests. They should span short and long lives.")
    life_scatter = float(scatter[0, 0]) / math.log(10)  # The fit used natural logarithms.
    return StrainLifeFit(modulus * math.exp(log_strength), -minus_b, math.exp(log_ductility), -minus_c, life_scatter)


def _checked_logarithms(strain: ArrayLike, stress: ArrayLike, cycles: ArrayLike, modulus: float) -> Floats:
    """``[3, test]``: the logarithms of the strain, the elastic strain and the reversals, if the tests are plausible."""
    strains = floats(strain, "strain", ndim=1)
    stresses = floats(stress, "stress", ndim=1)
    lives = floats(cycles, "cycles", ndim=1)
    if not len(strains) == len(stresses) == len(lives) >= _MIN_TESTS or np.min([strains, stresses, lives]) <= 0:
        raise InputError(f"Give at least {_MIN_TESTS} tests, each with a strain, a stress and a life above zero.")
    if len(np.unique(strains)) < 3:
        raise InputError("A fit needs tests at three strain amplitudes or more.")
    elastic_fraction = stresses / modulus / strains
    if strains.max() > _MAX_STRAIN or elastic_fraction.max() < _MIN_ELASTIC_FRACTION:
        raise InputError(
            "The strains are too large for these stresses. Give plain amplitudes (0.004 for 0.4%), "
            "and the stress in the unit of youngs_modulus."
        )
    if elastic_fraction.max() > _MAX_ELASTIC_FRACTION:
        raise InputError(
            f"In test {elastic_fraction.argmax() + 1} the stress over youngs_modulus passes the strain. "
            "Give both as amplitudes, and the stress in the unit of youngs_modulus."
        )
    if elastic_fraction.min() > _NEARLY_ELASTIC_FRACTION:
        raise InputError("The tests are all nearly elastic, so they say nothing of ductility. Use Basquin.fit.")
    return np.asarray(np.log([strains, stresses / modulus, 2 * lives]))
