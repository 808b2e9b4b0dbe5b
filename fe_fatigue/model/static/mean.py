"""Converting the mean stress that a user gives (text, an array or a static case) to values at the model's points."""

import numbers
from typing import TypeAlias

from numpy.typing import ArrayLike

from ... import units
from ...arrays import PerPoint, floats
from ...errors import InputError
from ..model import Model
from ..responses import all_components
from .cases import static_stress_on

#: Text such as "50 MPa", a value per point in the model's stress unit, or a static model with one case.
MeanStress: TypeAlias = "str | ArrayLike | Model | None"


def mean_on(model: Model, given: MeanStress) -> PerPoint:
    """The ``given`` mean in the model's stress unit: one number, ``[point]``, or tensors ``[point, component]``.

    None gives 0. A bare number other than 0 is refused, since it has no unit.
    """
    if isinstance(given, str):
        return units.stress_in(model.response.stress_unit, given, "mean_stress")
    if isinstance(given, Model):
        return all_components(static_stress_on(model, given))
    if given is None or (isinstance(given, numbers.Real) and given == 0):
        return 0.0
    if isinstance(given, numbers.Real):
        raise InputError(f'mean_stress needs a unit: write "{given} {model.response.stress_unit}".')
    values = floats(given, "mean_stress", ndim=1)
    if len(values) != len(model.points):
        raise InputError(f"mean_stress has {len(values):,} values, but the model {len(model.points):,} points.")
    return values
