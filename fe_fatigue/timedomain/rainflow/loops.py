"""Local stress-strain loops at a notch, with material memory."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints, floats
from ...compiled import kernel
from ...errors import InputError
from ...findings import Finding
from ...materials.damage_model import DamageModel
from ...materials.material import Material
from ...materials.strain_life import StrainLife
from .extremes import as_history, closed_loop, find_extremes


@dataclass(frozen=True, eq=False, repr=False)
class Loops:
    """The local ``stress`` and ``strain`` at each reversal, and an entry per closed loop in the other arrays.

    Stresses are in ``stress_unit``, the curve's. ``damage`` is Miner's sum of ``loop_damage``.
    """

    stress: Floats
    strain: Floats
    stress_amplitude: Floats
    mean_stress: Floats
    strain_amplitude: Floats
    loop_damage: Floats
    stress_unit: str
    warnings: list[Finding]

    @property
    def damage(self) -> float:
        """Miner's sum over the loops."""
        return float(self.loop_damage.sum())

    def __len__(self) -> int:
        return len(self.loop_damage)

    def __repr__(self) -> str:
        return f"<Loops: {len(self):,}, damage {self.damage:.4g}>"


def hysteresis_loops(
    history: ArrayLike,
    material: Material,
    *,
    unit: str | None = None,
    calibration: Callable[[Floats], ArrayLike] | None = None,
    interpolate: bool = False,
) -> Loops:
    """Follow a history through a ``material`` with a ``StrainLife`` curve; each loop has its own local mean.

    ``history[sample]`` is elastic stress in ``unit``, which Neuber's rule makes local. Or it is a load, and
    ``calibration`` gives the local strain amplitudes for an array of load amplitudes.

    The history is one block of a repetition, followed from its largest extreme, so that every loop closes.
    For ``interpolate``, see ``turning_points``.
    """
    curve = _curve_of(material)
    if (unit is None) == (calibration is None):
        raise InputError("Give either unit, for a history of elastic stress, or calibration, for one of load.")
    if calibration is not None and material.kt != 1:
        raise InputError("A calibration already holds the notch's effect. Leave the material's kt at 1.")
    damage_model = DamageModel(material, unit or curve.unit)
    points = damage_model.factor * closed_loop(find_extremes(as_history(history), interpolate))
    origin, tips = np.empty(len(points), np.int64), np.empty((2, len(points)), np.int64)
    first, second = tips[:, : _remember(points, origin, tips)]

    # The first branch is the cyclic curve. All others are that curve doubled, from their origin (Masing).
    scale = np.where(origin < 0, 1.0, 2.0)
    rise = (points - np.where(origin < 0, 0.0, points[origin])) / scale
    local = curve.local(np.abs(rise)) if calibration is None else _calibrated(damage_model, calibration, np.abs(rise))
    stress, strain = (_accumulate(np.sign(rise) * scale * part, origin) for part in local)
    mean = (stress[first] + stress[second]) / 2
    damage = damage_model.loop_damage(local[0][second], mean)
    return Loops(stress, strain, local[0][second], mean, local[1][second], damage, curve.unit, [*curve.warnings])


def _curve_of(material: Material) -> StrainLife:
    if not isinstance(material, Material) or not isinstance(material.curve, StrainLife):
        raise InputError(f"Loops need a Material with a StrainLife curve, not {material!r}.")
    if material.mean_stress is not None:
        raise InputError("Loops take their mean from the history. Add it there, and not to the material.")
    if not material.curve.uses_mean and material.mean_correction not in (None, "none"):
        raise InputError('A mean_correction of local loops needs life_method="strain-life".')
    return material.curve


def _calibrated(
    damage_model: DamageModel, calibration: Callable[[Floats], ArrayLike], load: Floats
) -> tuple[Floats, Floats]:
    if not callable(calibration):
        raise InputError("calibration is a function, such as lambda p: p / 1410 + (p / 66.7) ** (1 / 0.39).")
    strain = floats(calibration(load), "The calibration's strain")
    if strain.shape != load.shape or (strain < 0).any() or (strain > 1).any():
        raise InputError("calibration must give each load a strain amplitude from 0 to 1: 0.004 for 0.4%.")
    order = np.argsort(load)
    if ((np.diff(strain[order]) <= 0) & (np.diff(load[order]) > 1e-6 * load.max(initial=0))).any():
        raise InputError(f"The calibration's strain must rise with the load, up to {load.max():g}.")
    return damage_model.local_stress(strain), strain


@kernel
def _remember(points: Floats, origin: Ints, tips: Ints) -> int:
    """Fill in the reversal at which each point's branch began, or -1, and the ``tips`` of each closed loop.

    Once a loop closes, the branch that it interrupted goes on. Returns the number of loops.
    """
    stack = np.empty(len(points), np.int64)
    count = depth = 0
    for i in range(len(points)):
        while depth >= 2:
            start, end = stack[depth - 2], stack[depth - 1]
            if abs(points[i] - points[end]) < abs(points[end] - points[start]):
                break
            tips[0, count], tips[1, count] = start, end
            count, depth = count + 1, depth - 2
        origin[i] = stack[depth - 1] if depth else -1
        stack[depth] = i
        depth += 1
    return count


@kernel
def _accumulate(change: Floats, origin: Ints) -> Floats:
    for i in range(len(change)):
        if origin[i] >= 0:
            change[i] += change[origin[i]]
    return change
