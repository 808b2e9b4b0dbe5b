"""The local-strain curve, after chapters 4 and 5 of Dirlik's thesis (Warwick, 1985).

    cyclic curve   ε = σ/E + (σ/K′)^(1/n′)
    Neuber's rule  σ ε = S²/E, for the elastic stress S
    strain-life    ε = (σf′/E)(2N)^b + εf′(2N)^c

Neuber's rule turns the elastic FE stress S into the local stress σ and strain ε at a notch, and the last equation gives
the life N, in cycles; 2N counts reversals. In both sums, the first term is the elastic strain and the second the
plastic strain. Each equation can be written as a sum of two powers of its unknown, so ``solve_powers`` solves them all.

The constants are E (``youngs_modulus``), K′ (``cyclic_strength``), n′ (``hardening_exponent``), σf′
(``fatigue_strength``), b (``strength_exponent``), εf′ (``fatigue_ductility``) and c (``ductility_exponent``). The last
four imply K′ and n′, and a set that agrees in this is called consistent. A loop is one cycle's hysteresis loop of σ
against ε.
"""

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import units
from ..arrays import Floats, PerPoint, floats
from ..errors import InputError, require_finite, require_positive, unknown_name_error
from ..findings import Finding
from .curve import MAX_DAMAGE, Curve
from .stress_life import Basquin

CONSTANTS = (
    "youngs_modulus",
    "cyclic_strength",
    "hardening_exponent",
    "fatigue_strength",
    "strength_exponent",
    "fatigue_ductility",
    "ductility_exponent",
)
#: The thesis's six ways from local stress and strain to life, in its order.
LIFE_METHODS = ("strain-life", "strain-ratio", "strain-product", "stress-strain", "elastic", "plastic")
#: Four of the six find the life from one product, (elastic strain)^p × (plastic strain)^q. These are their (p, q).
_STRAIN_POWERS = {"strain-ratio": (1, -1), "strain-product": (1, 1), "elastic": (1, 0), "plastic": (0, 1)}

#: Values are kept between this and its inverse before a logarithm. It is far above ``TINY``, so squares stay in range.
_MIN_LOG_ARGUMENT = 1e-100
#: The largest argument that exp is given. Double precision ends a little higher, at 709.
_MAX_EXP_ARGUMENT = 700
#: Morrow's rule leaves no strength where the mean reaches σf′, so this fraction always remains. Any small one would do.
_MIN_STRENGTH_FRACTION = 1e-3
#: Newton's method takes one last step once the relative error is below this, which leaves about the square of it.
_NEWTON_TOLERANCE = 1e-7
_MAX_NEWTON_STEPS = 30
#: Each step halves the interval, so this many give nine digits.
_BISECTION_STEPS = 30
#: The relative step of the central difference for a sensitivity. Its error, the square of this, is negligible.
_SENSITIVITY_STEP = 1e-4
#: A notched curve has 1/kt of the smooth curve's stress at a million reversals, and meets it at least a decade earlier.
_NOTCHED_REVERSALS = 1e6
_MAX_MEETING_REVERSALS = 1e5

# The ranges of plausible constants. They are judgements, far wider than any metal's, and catch a wrong sign or unit.
_MIN_HARDENING_EXPONENT = 0.01
#: The steepest that c may be, and the shallowest that b may be.
_MIN_LIFE_EXPONENT, _MAX_LIFE_EXPONENT = -2, -0.01
#: E / strength is about 200. Mixing MPa with GPa, or ksi with psi, puts it outside this range.
_MIN_MODULUS_RATIO, _MAX_MODULUS_RATIO = 2, 20_000
#: In GPa. This spans from plastics to nearly diamond.
_MIN_MODULUS, _MAX_MODULUS = 0.5, 1000
#: Constants are inconsistent if the six ways differ by more than this factor on life, anywhere from 100 to a million
#: cycles. A judgement: the thesis's new sets of constants stay below it, and its old sets differ by more than 5.
_MAX_LIFE_SPREAD = 2.0
_CHECKED_REVERSALS = np.geomspace(2e2, 2e6, 9)


class StrainLife(Curve):
    """Life from an elastic stress, through Neuber's rule and the cyclic stress-strain curve.

    The constants are E, K′, n′, σf′, b, εf′ and c, with the three stresses in ``unit``. A mean stress takes
    Morrow's rule, unless the ``Material`` has ``mean_correction="smith-watson-topper"`` or "none".

    ``life_method`` picks the way from local stress and strain to life. The default solves the strain-life
    equation. "strain-ratio", "strain-product", "stress-strain", "elastic" and "plastic" equal it only
    where the constants are consistent, and have no rule of their own for a mean.
    """

    def __init__(
        self,
        youngs_modulus: float,
        cyclic_strength: float,
        hardening_exponent: float,
        fatigue_strength: float,
        strength_exponent: float,
        fatigue_ductility: float,
        ductility_exponent: float,
        unit: str,
        *,
        life_method: str = "strain-life",
    ) -> None:
        self.youngs_modulus = require_positive(youngs_modulus, "youngs_modulus")
        self.cyclic_strength = require_positive(cyclic_strength, "cyclic_strength")
        self.hardening_exponent = require_finite(hardening_exponent, "hardening_exponent")
        self.fatigue_strength = require_positive(fatigue_strength, "fatigue_strength")
        self.strength_exponent = require_finite(strength_exponent, "strength_exponent")
        self.fatigue_ductility = require_positive(fatigue_ductility, "fatigue_ductility")
        self.ductility_exponent = require_finite(ductility_exponent, "ductility_exponent")
        if life_method not in LIFE_METHODS:
            raise unknown_name_error("life_method", life_method, LIFE_METHODS)
        self.unit = unit
        self.life_method = life_method
        self.uses_mean = life_method == "strain-life"
        self._mean_rule = "morrow"
        self._check_constants()
        self.warnings = tuple(self._findings())

    def _check_constants(self) -> None:
        """Refuse constants that no material has."""
        if not _MIN_HARDENING_EXPONENT <= self.hardening_exponent < 1:
            raise InputError(f"hardening_exponent lies from 0.01 to 1, as 0.15 does, not {self.hardening_exponent:g}.")
        if not _MIN_LIFE_EXPONENT < self.ductility_exponent < self.strength_exponent <= _MAX_LIFE_EXPONENT:
            raise InputError(
                "strength_exponent and ductility_exponent are negative, and the second is the steeper, as in "
                f"-0.1 and -0.6; not {self.strength_exponent:g} and {self.ductility_exponent:g}."
            )
        for name in ("cyclic_strength", "fatigue_strength"):
            if not _MIN_MODULUS_RATIO < self.youngs_modulus / getattr(self, name) < _MAX_MODULUS_RATIO:
                raise InputError(
                    f"youngs_modulus is {self.youngs_modulus:g} and {name} is {getattr(self, name):g}; in "
                    f"metals the first is about 200 times the second. Give both in {self.unit}."
                )

    def _findings(self) -> Iterator[Finding]:
        """Warn of an unlikely modulus, and of a cyclic curve that does not follow from the other constants."""
        gigapascals = self.youngs_modulus * units.pascals(self.unit) / 1e9
        if not _MIN_MODULUS < gigapascals < _MAX_MODULUS:
            text = f"The strain-life curve has a modulus of {gigapascals:.3g} GPa. Is its unit {self.unit}?"
            yield Finding(text, "curve-doubtful", severe=True)
        elastic_strain = self.fatigue_strength / self.youngs_modulus * _CHECKED_REVERSALS**self.strength_exponent
        plastic_strain = self.fatigue_ductility * _CHECKED_REVERSALS**self.ductility_exponent
        stress = self._stress_at(elastic_strain + plastic_strain)
        log_lives = np.array([self._log_reversals(stress, 0.0, method) for method in LIFE_METHODS])
        # The largest ratio of the longest life to the shortest, among the six methods, at any of the checked strains.
        spread = math.exp(min(np.ptp(log_lives, axis=0).max(), _MAX_EXP_ARGUMENT))
        if spread > _MAX_LIFE_SPREAD:
            strength, exponent = self._implied_cyclic_constants()
            yield Finding(
                f"The strain-life constants are inconsistent: the other four imply cyclic_strength "
                f"{strength:.4g} and hardening_exponent {exponent:.3f}, not {self.cyclic_strength:g} and "
                f"{self.hardening_exponent:g}. The six ways to life part by up to {spread:.3g} times. "
                'Keep to life_method="strain-life", or fit a consistent set.',
                "strain-life-inconsistent",
            )

    def local(self, amplitude: ArrayLike) -> tuple[Floats, Floats]:
        """The local stress and strain amplitudes, by Neuber's rule, for an elastic ``amplitude``."""
        elastic = floats(amplitude, "amplitude")
        stress = np.sign(elastic) * self._neuber_stress(np.abs(elastic))
        return stress, np.sign(elastic) * self._strain_at(np.abs(stress))

    def _strain_at(self, stress: Floats) -> Floats:
        """The strain amplitude on the cyclic curve."""
        plastic_strain = (stress / self.cyclic_strength) ** (1 / self.hardening_exponent)
        return np.asarray(stress / self.youngs_modulus + plastic_strain)

    def _stress_at(self, strain: Floats) -> Floats:
        """The stress amplitude on the cyclic curve. With r = σ/K′, it solves ε = (K′/E) r + r^(1/n′)."""
        log_elastic_coefficient = math.log(self.cyclic_strength / self.youngs_modulus)
        log_r = solve_powers(_finite_log(strain), log_elastic_coefficient, 1.0, 0.0, 1 / self.hardening_exponent)
        return np.asarray(self.cyclic_strength * np.exp(log_r))

    def _neuber_stress(self, elastic_stress: PerPoint) -> Floats:
        """The local stress by Neuber's rule. With r = σ/K′, it solves (S/K′)² = r² + (E/K′) r^(1 + 1/n′)."""
        log_target = 2 * _finite_log(elastic_stress / self.cyclic_strength)
        log_plastic_coefficient = math.log(self.youngs_modulus / self.cyclic_strength)
        log_r = solve_powers(log_target, 0.0, 2.0, log_plastic_coefficient, 1 + 1 / self.hardening_exponent)
        return np.asarray(self.cyclic_strength * np.exp(log_r))

    def damage(self, amplitude: Floats, mean: PerPoint = 0.0) -> Floats:
        """1/N for cycles of elastic stress.

        The larger extreme of a hysteresis loop lies on the cyclic curve, so yielding relaxes the loop's mean.
        """
        local_amplitude = self._neuber_stress(amplitude)
        local_mean = np.zeros(np.shape(mean))
        if self.uses_mean and np.any(mean):
            local_extreme = self._neuber_stress(np.abs(mean) + amplitude)
            local_mean = np.sign(mean) * (local_extreme - local_amplitude)
        return np.where(amplitude > 0, self._loop_damage(local_amplitude, local_mean), 0.0)

    def _loop_damage(self, stress: Floats, mean: PerPoint) -> Floats:
        """1/N for loops of a local stress amplitude and a local mean."""
        log_reversals = self._log_reversals(stress, mean, self.life_method)
        # This is 1/N = 2 / (2N), capped at ``MAX_DAMAGE``.
        damage: Floats = 2 * np.exp(np.minimum(-log_reversals, math.log(MAX_DAMAGE / 2)))
        if self._mean_rule == "morrow":
            return damage
        # Under Smith-Watson-Topper, a loop that never reaches tension does no damage.
        return np.where(stress + mean > 0, damage, 0.0)

    def _log_reversals(self, stress: Floats, mean: PerPoint, method: str) -> PerPoint:
        """log 2N for a local stress amplitude and a local mean, by one of the ``LIFE_METHODS``."""
        b, c = self.strength_exponent, self.ductility_exponent
        # The logarithms of the elastic and the plastic strain, and then of their values at one reversal, σf′/E and εf′.
        log_elastic = _finite_log(stress / self.youngs_modulus)
        log_plastic = _finite_log(stress / self.cyclic_strength) / self.hardening_exponent
        log_strength = math.log(self.fatigue_strength / self.youngs_modulus)
        log_ductility = math.log(self.fatigue_ductility)
        if method in _STRAIN_POWERS:
            # Relative to one reversal, the elastic strain is (2N)^b and the plastic (2N)^c. So the product of their
            # p-th and q-th powers is (2N)^(p b + q c).
            elastic_power, plastic_power = _STRAIN_POWERS[method]
            log_ratio = elastic_power * (log_elastic - log_strength) + plastic_power * (log_plastic - log_ductility)
            return np.asarray(log_ratio / (elastic_power * b + plastic_power * c))

        # solve_powers needs positive exponents, so the unknown is −log 2N.
        log_strain = _log_sum(log_elastic, log_plastic)
        if method == "stress-strain" or self._mean_rule == "smith-watson-topper":
            # The equation is (σmax/σf′) ε = (σf′/E)(2N)^2b + εf′(2N)^(b + c).
            log_peak_ratio = _finite_log((stress + mean) / self.fatigue_strength)
            return -solve_powers(log_strain + log_peak_ratio, log_strength, -2 * b, log_ductility, -b - c)
        # Morrow's rule takes the mean off σf′.
        log_strength_fraction = np.log(np.maximum(1 - mean / self.fatigue_strength, _MIN_STRENGTH_FRACTION))
        return -solve_powers(log_strain, log_strength + log_strength_fraction, -b, log_ductility, -c)

    def threshold(self, mean: PerPoint = 0.0) -> PerPoint:
        """The elastic amplitude up to which there is no damage.

        It is 0, except under Smith-Watson-Topper about a compressive mean, where a loop must first reach tension.
        """
        if self._mean_rule == "morrow" or not np.any(np.less(mean, 0)):
            return 0.0

        def elastic_stress(local_stress: Floats) -> PerPoint:
            """Neuber's rule in reverse: S = √(E σ ε)."""
            return np.sqrt(self.youngs_modulus * local_stress * self._strain_at(local_stress))

        # A loop of local amplitude σ just reaches tension when its compressive tip is at 2σ. The elastic mean is the
        # difference between the elastic stresses for 2σ and for σ, so σ is found from that by bisection.
        compression = np.maximum(np.negative(mean), 0)
        stress = step = self._neuber_stress(compression) / 2
        for _ in range(_BISECTION_STEPS):
            step = step / 2
            is_too_low = elastic_stress(2 * stress) - elastic_stress(stress) < compression
            stress = stress + np.where(is_too_low, step, -step)
        return np.where(compression > 0, elastic_stress(stress), 0.0)

    def with_correction(self, name: str) -> "StrainLife":
        if name not in ("morrow", "smith-watson-topper"):
            raise InputError(
                f'A strain-life curve takes mean_correction "morrow", "smith-watson-topper" or "none", not {name!r}.'
            )
        return self._changed(_mean_rule=name)

    def _changed(self, **attributes: object) -> "StrainLife":
        """A copy with these ``attributes`` replaced. Unlike ``replace``, it checks nothing."""
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    def _implied_cyclic_constants(self) -> tuple[float, float]:
        """The K′ and n′ that follow from the four strain-life constants."""
        exponent = self.strength_exponent / self.ductility_exponent
        return self.fatigue_strength / self.fatigue_ductility**exponent, exponent

    def replace(self, **changes: Any) -> "StrainLife":
        """A copy with some arguments changed, as in ``curve.replace(life_method="elastic")``."""
        arguments = {name: getattr(self, name) for name in (*CONSTANTS, "unit", "life_method")}
        # The loop runs only if there is an unknown argument.
        for name in changes.keys() - arguments.keys():
            raise unknown_name_error("argument of StrainLife", name, arguments)
        return StrainLife(**arguments | changes)._changed(scatter=self.scatter)

    def consistent(self) -> "StrainLife":
        """The curve with n′ = b/c and K′ = σf′/εf′^n′, for which every ``life_method`` gives the same life."""
        strength, exponent = self._implied_cyclic_constants()
        return self.replace(cyclic_strength=strength, hardening_exponent=exponent)

    def sensitivity(self, amplitude: ArrayLike, mean: ArrayLike = 0.0) -> dict[str, Floats]:
        """The change in life, in percent, for 1% more of each constant, and of the stress under "kt".

        ``amplitude`` and ``mean`` are elastic stresses in ``unit``. For b and c, 1% more means 1% more negative.
        """
        amplitudes, means = floats(amplitude, "amplitude"), floats(mean, "mean")
        if not np.isfinite(self.cycles(amplitudes, means)).all():
            raise InputError("A sensitivity needs an amplitude that does damage.")

        def log_life(name: str, factor: float) -> Floats:
            if name == "kt":
                return np.log(self.cycles(amplitudes * factor, means * factor))
            return np.log(self._changed(**{name: getattr(self, name) * factor}).cycles(amplitudes, means))

        step = _SENSITIVITY_STEP
        return {name: (log_life(name, 1 + step) - log_life(name, 1 - step)) / (2 * step) for name in (*CONSTANTS, "kt")}

    def notched(self, kt: float, *, meets_at: float = 1) -> Basquin:
        """A straight S-N curve of nominal stress for a notch; use it with a Material's kt left at 1.

        At a million reversals it is the smooth curve σf′(2N)^b divided by ``kt``. It meets the smooth curve at
        ``meets_at`` reversals. The thesis's three curves meet it at 1, 1000 and 100.
        """
        if require_finite(kt, "kt") < 1 or not 1 <= require_finite(meets_at, "meets_at") <= _MAX_MEETING_REVERSALS:
            raise InputError("A notched curve needs a kt of 1 or more, and meets_at from 1 to 1e5 reversals.")
        extra_slope = math.log(kt) / math.log(_NOTCHED_REVERSALS / meets_at)
        strength = self.fatigue_strength * meets_at**extra_slope
        return Basquin.from_coefficient(strength, self.strength_exponent - extra_slope, unit=self.unit)

    @classmethod
    def fit(
        cls, strain: ArrayLike, stress: ArrayLike, cycles: ArrayLike, *, youngs_modulus: float, unit: str
    ) -> "StrainLife":
        """A consistent curve through strain-controlled tests: four constants, from which K′ and n′ follow.

        Each specimen gives its ``strain`` amplitude (0.004 for 0.4%), its stable ``stress`` amplitude in
        ``unit``, and its ``cycles`` to failure. ``scatter`` is the standard deviation of log10 life.
        """
        from .strain_fit import fit_constants

        modulus = require_positive(youngs_modulus, "youngs_modulus")
        strength, b, ductility, c, scatter = fit_constants(strain, stress, cycles, modulus)
        hardening_exponent = b / c
        cyclic_strength = strength / ductility**hardening_exponent
        curve = cls(modulus, cyclic_strength, hardening_exponent, strength, b, ductility, c, unit)
        return curve._changed(scatter=scatter, source=f"fit to {np.size(strain)} strain-controlled tests")

    def __repr__(self) -> str:
        constants = ", ".join(f"{getattr(self, name):.6g}" for name in CONSTANTS)
        method = "" if self.uses_mean else f", life_method={self.life_method!r}"
        return f"StrainLife({constants}, {self.unit!r}{method})"


def notch_factor(kt: float, *, radius: float, material_length: float) -> float:
    """Peterson's fatigue notch factor, Kf = 1 + (kt − 1)/(1 + a/r), with both lengths in one unit.

    a is the ``material_length``, and r the ``radius`` of the notch.

    Examples:
        >>> notch_factor(3, radius=1.0, material_length=0.25)
        2.6
    """
    if require_finite(kt, "kt") < 1:
        raise InputError(f"A notch has a kt of 1 or more, not {kt:g}.")
    return 1 + (kt - 1) / (
        1 + require_positive(material_length, "material_length") / require_positive(radius, "radius")
    )


def solve_powers(y: PerPoint, a: PerPoint, p: float, b: PerPoint, q: float) -> PerPoint:
    """The x for which exp(a + p x) + exp(b + q x) = exp(y), where p and q are positive.

    With x = log r, this solves A r^p + B r^q = Y, given a = log A, b = log B and y = log Y.

    The logarithm of the sum is convex, so Newton's steps close in from above. They start at the smaller of the two
    solutions that the terms would have alone.
    """
    x = np.minimum((y - a) / p, (y - b) / q)
    for _ in range(_MAX_NEWTON_STEPS):
        # Both terms are divided by exp(y), so their total is 1 at the solution.
        first, second = np.exp(a - y + p * x), np.exp(b - y + q * x)
        total = first + second
        error = np.log(total)
        x = x - error * total / (p * first + q * second)
        if not np.any(error > _NEWTON_TOLERANCE):
            break
    return x


def _finite_log(values: PerPoint) -> Floats:
    """The natural logarithm, of values that are first clipped so that it is always finite."""
    return np.asarray(np.log(np.clip(values, _MIN_LOG_ARGUMENT, 1 / _MIN_LOG_ARGUMENT)))


def _log_sum(first: PerPoint, second: PerPoint) -> PerPoint:
    """log(exp(first) + exp(second)), without overflow."""
    return np.asarray(np.maximum(first, second) + np.log1p(np.exp(-np.abs(first - second))))
