"""From cycles to damage: a material as the FE stress meets it."""

from collections.abc import Iterator, Sequence

import numpy as np

from .. import units
from ..arrays import Floats, PerPoint, Record
from ..errors import InputError, listing
from ..findings import Finding
from ..spectral.mixtures import Shape, Term, rayleigh
from .curve import MAX_DAMAGE
from .material import Material
from .mean_stress import CORRECTIONS
from .quadrature import DamageTable, capped_damage, integrate, rule
from .strain_life import StrainLife

_MOST_TABLES = 64


class DamageModel:
    """``material`` with all its modifiers, for FE stress in ``unit``."""

    def __init__(self, material: Material, unit: str) -> None:
        self.material, self.unit, self.exponent = material, unit, material.exponent
        #: The curve under the material's rule for the mean, and the factor from an FE amplitude to its own.
        self.curve, self.factor = material._curve, float(material._on_curve(0.0, unit)[0])
        self._steepest = self.curve.steepest
        to_fe = units.pascals(material.curve.unit) / units.pascals(unit) / material.kt
        #: The FE stresses that reach the ultimate strength, and the strength in the mean-stress rule.
        self.ultimate, self.mean_limit = (
            s and s * to_fe for s in (material._strengths.get("ultimate"), material._strength)
        )

    @property
    def typical_amplitude(self) -> float:
        """The FE amplitude that lasts a million cycles."""
        return self.material._million_cycles / self.factor

    def rate(self, terms: Sequence[Term], mean: PerPoint) -> Floats:
        """Damage per second at each point, for terms with the axes [node, point]."""
        factor, mean = self.material._on_curve(mean, self.unit)
        total: PerPoint = 0.0
        with np.errstate(over="ignore", under="ignore"):
            for rate, scale, shape in terms:
                damage = self._expected(shape, scale, factor, mean)
                total = total + (rate[0] * damage[0] if len(rate) == 1 else np.einsum("np,np->p", rate, damage))
        return np.asarray(total / self.material._life_factor)

    def _expected(self, shape: Shape, scale: Floats, factor: PerPoint, mean: PerPoint) -> Floats:
        curve, tables = self.curve, self.material._tables
        if shape.is_constant:
            return capped_damage(curve, scale * factor, mean)
        if curve.is_power_law:
            k = self.exponent
            size = factor * (shape.moment(k) * curve.damage(np.ones(1))) ** (1 / k)
            return np.asarray(np.minimum((scale * size) ** k, MAX_DAMAGE))
        if np.ndim(mean) or np.ndim(shape.power):
            return integrate(curve, shape, scale * factor, mean, self._steepest)
        key = (Shape(shape.order, float(shape.power)), float(mean))
        if (table := tables.get(key)) is None:
            if len(tables) >= _MOST_TABLES:
                tables.clear()
            table = tables[key] = DamageTable(curve, *key, self._steepest)
        return table(scale * factor)

    def threshold(self, mean: PerPoint) -> PerPoint:
        """The FE amplitude up to which a cycle about ``mean`` does no damage."""
        factor, on_curve = self.material._on_curve(mean, self.unit)
        return self.curve.threshold(on_curve) / factor

    def slope(self, rms: Floats, mean: PerPoint) -> Floats:
        """The local S-N exponent: by how many percent narrow-band damage rises with 1% of this ``rms`` stress."""
        low, high = (self.rate([rayleigh(1.0, gain * rms[None])], mean) for gain in (1.0, 1.01))
        ratio = np.divide(high, low, out=np.full(len(rms), np.inf), where=low > 0)
        return np.asarray(np.clip(np.log(ratio) / np.log(1.01), 1, 100))

    def binned(self, terms: Sequence[Term], mean: PerPoint, edges: Floats) -> Floats:
        """Cycles and damage per second between ``edges`` of FE amplitude, for the terms of one point.

        Cycles of constant amplitudes may have a ``mean`` each.
        """
        totals, mean = np.zeros((2, len(edges) - 1)), np.ravel(mean) if np.ndim(mean) else mean
        for rate, scale, shape in terms:
            amplitude, cycles = scale[:, 0], rate[:, 0]
            if not shape.is_constant:
                factor, on_curve = self.material._on_curve(mean, self.unit)
                cuts = [*edges, *(c / factor for c in (self.curve.threshold(on_curve), *self.curve.kinks(on_curve)))]
                amplitude, weight, _ = rule(shape, amplitude, 0.0, cuts, max(self._steepest, 30))
                cycles = cycles * weight
            damage = cycles * self.material.cycle_damage(amplitude, mean, unit=self.unit)
            totals += [np.histogram(amplitude, edges, weights=weights)[0] for weights in (cycles, damage)]
        return totals

    def local_stress(self, strain: Floats) -> Floats:
        """On a strain-life curve, the stress amplitude that goes with a local strain amplitude."""
        assert isinstance(self.curve, StrainLife)
        return self.curve._stress_at(strain)

    def loop_damage(self, stress: Floats, mean: Floats) -> Floats:
        """On a strain-life curve, 1/N for loops of a local stress amplitude and a local mean."""
        assert isinstance(self.curve, StrainLife)
        takes_mean = self.curve.uses_mean and self.material.mean_correction != "none"
        return self.curve._loop_damage(stress, mean if takes_mean else 0.0) / self.material._life_factor

    def check_takes_mean(self) -> None:
        """Refuse a material that has no rule for a mean stress."""
        if self.material.mean_correction is None and not self.curve.uses_mean:
            raise InputError(
                f"There is a mean stress, but the material {self.material.name} has no rule for it. "
                f"Give mean_correction: {listing(CORRECTIONS)}."
            )

    def findings(self) -> Iterator[Finding]:
        """What is doubtful about the curve and its modifiers."""
        name, kt, survival = self.material.name, self.material.kt, self.material.survival
        yield from self.material.curve.warnings
        if kt < 1:
            yield Finding(
                f"{name}: kt = {kt:g} lowers the stress. For a lower strength, give knockdown.", "low-kt", severe=True
            )
        if survival < 0.5:
            text = f"{name}: survival = {survival:g} lengthens life. It is not the probability of failure."
            yield Finding(text, "low-survival", severe=True)

    def lowered_in_stress(self) -> "DamageModel | None":
        """On a bent curve, the material with its ``survival`` taken off the strength in place of the life."""
        material = self.material
        if material.curve.is_power_law or material.survival <= 0.5:
            return None
        high, low = material.curve.amplitude([1e5 * material._life_factor, 1e5])
        return DamageModel(material.replace(survival=0.5, knockdown=material.knockdown * low / high), self.unit)

    def arguments(self) -> Record:
        """The arguments that the material was given."""
        return {key: value for key, value in self.material._arguments.items() if value is not None}
