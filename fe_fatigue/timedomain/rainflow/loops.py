"""The local stress-strain loops at a notch, for the strain-life method.

The first loading follows the cyclic stress-strain curve. After a reversal, the path follows that curve doubled in
stress and in strain (Masing's rule). When a small loop closes, the material "remembers" the larger branch that the loop
interrupted, and carries on along it. The loops that close in this way are the rainflow cycles of the history.

A reversal is a peak or a valley of the history. A branch is the path that ends at a reversal, and its origin is the
earlier reversal at which it starts. A loop's tips are its two reversals.
"""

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
from .rules import three_point

#: A calibration's strain must rise between two loads that differ by more than this fraction of the largest load. A
#: judgement: closer loads may be one load but for round-off, and may then give the same strain.
_DISTINCT_LOADS = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Loops:
    """The hysteresis loops of a history.

    ``stress`` and ``strain`` are the local values at each reversal. The other arrays have an entry per closed loop.
    Stresses are in ``stress_unit``, which is the curve's. ``damage`` is Miner's sum of ``loop_damage``. ``warnings``
    are those of the curve.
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
    """The local stress-strain loops of a history, and their damage, on a ``material`` with a ``StrainLife`` curve.

    Each loop's mean stress is the local one at the notch, after any yielding.

    ``history[sample]`` is elastic stress in ``unit``, which Neuber's rule turns into local stress and strain.
    Or it is a load, and ``calibration`` gives the local strain amplitudes for an array of load amplitudes.

    The history is one block of a repetition, followed from its largest extreme, so that every loop closes.
    For ``interpolate``, see ``turning_points``.
    """
    curve = _strain_life_curve(material)
    if (unit is None) == (calibration is None):
        raise InputError("Give either unit, for a history of elastic stress, or calibration, for one of load.")
    if calibration is not None and material.kt != 1:
        raise InputError("A calibration already holds the notch's effect. Leave the material's kt at 1.")
    damage_model = DamageModel(material, unit or curve.unit)
    # The reversals. The factor applies the change to the curve's unit, and the material's kt and knockdown.
    points = damage_model.factor * closed_loop(find_extremes(as_history(history), interpolate))

    # Once a loop closes, the branch that it interrupted goes on. So the branch to a reversal starts at the last earlier
    # reversal that is in no closed loop. ``three_point`` writes its index into origin, or -1 if there is none.
    origin = np.empty(len(points), np.int64)
    stack = np.empty(len(points), np.int64)
    tips = np.empty((2, len(points)), np.int64)
    counts = np.empty(len(points))
    half_cycles_at_start = False
    loop_count, _ = three_point(points, half_cycles_at_start, stack, tips, counts, origin)
    first_tip, second_tip = tips[:, :loop_count]

    # A first loading is the cyclic curve from zero. Any other branch is that curve doubled, from the branch's origin.
    is_first_loading = origin < 0
    masing_factor = np.where(is_first_loading, 1.0, 2.0)
    branch_start = np.where(is_first_loading, 0.0, points[origin])
    signed_amplitude = (points - branch_start) / masing_factor
    if calibration is None:
        stress_amplitude, strain_amplitude = curve.local(np.abs(signed_amplitude))
    else:
        stress_amplitude, strain_amplitude = _calibrated_amplitudes(damage_model, calibration, np.abs(signed_amplitude))
    signed_factor = np.sign(signed_amplitude) * masing_factor
    stress = _add_origins(signed_factor * stress_amplitude, origin)
    strain = _add_origins(signed_factor * strain_amplitude, origin)

    # The branch that ends at a loop's second tip began at its first, so it has the amplitudes of the loop.
    mean_stress = (stress[first_tip] + stress[second_tip]) / 2
    return Loops(
        stress=stress,
        strain=strain,
        stress_amplitude=stress_amplitude[second_tip],
        mean_stress=mean_stress,
        strain_amplitude=strain_amplitude[second_tip],
        loop_damage=damage_model.loop_damage(stress_amplitude[second_tip], mean_stress),
        stress_unit=curve.unit,
        warnings=[*curve.warnings],
    )


def _strain_life_curve(material: Material) -> StrainLife:
    """The material's curve, after a check that the material suits local loops."""
    if not isinstance(material, Material) or not isinstance(material.curve, StrainLife):
        raise InputError(f"Loops need a Material with a StrainLife curve, not {material!r}.")
    if material.mean_stress is not None:
        raise InputError("Loops take their mean from the history. Add it there, and not to the material.")
    if not material.curve.uses_mean and material.mean_correction not in (None, "none"):
        raise InputError('A mean_correction of local loops needs life_method="strain-life".')
    return material.curve


def _calibrated_amplitudes(
    damage_model: DamageModel, calibration: Callable[[Floats], ArrayLike], load: Floats
) -> tuple[Floats, Floats]:
    """The local stress amplitude and strain amplitude at each ``load`` amplitude, by the user's ``calibration``."""
    if not callable(calibration):
        raise InputError("calibration is a function, such as lambda p: p / 1410 + (p / 66.7) ** (1 / 0.39).")
    strain = floats(calibration(load), "The calibration's strain")
    if strain.shape != load.shape or (strain < 0).any() or (strain > 1).any():
        raise InputError("calibration must give each load a strain amplitude from 0 to 1: 0.004 for 0.4%.")
    order = np.argsort(load)
    load_rises = np.diff(load[order]) > _DISTINCT_LOADS * load.max(initial=0)
    if (load_rises & (np.diff(strain[order]) <= 0)).any():
        raise InputError(f"The calibration's strain must rise with the load, up to {load.max():g}.")
    return damage_model.local_stress(strain), strain


@kernel
def _add_origins(change: Floats, origin: Ints) -> Floats:
    """Turn the ``change`` of stress or strain along each branch into the value at the branch's end, in place.

    An origin comes before its branch, so it holds its final value by then. An origin of -1 is a start from zero.
    """
    for i in range(len(change)):
        if origin[i] >= 0:
            change[i] += change[origin[i]]
    return change
