"""Stress criteria by name. A criterion turns the stress tensor into the one stress that an S-N curve needs."""

from numpy.typing import ArrayLike

from ..errors import InputError, unknown_name_error
from ..model.responses import COMPONENTS, Response
from .base import Criterion
from .components import Component, WorstComponent
from .planes import MaxNormal, MaxNormalShear, MaxShear
from .principal import MaxPrincipal
from .quadratic import UserMatrix, VonMises

CRITERIA: dict[str, type[Criterion]] = {
    "von-mises": VonMises,
    "max-normal": MaxNormal,
    "max-shear": MaxShear,
    "max-normal-shear": MaxNormalShear,
    "max-principal": MaxPrincipal,
    "worst-component": WorstComponent,
    **dict.fromkeys(COMPONENTS[6], Component),
}
# The tensor is symmetric, so each shear component has two names.
_SYNONYMS = {"yx": "xy", "zy": "yz", "xz": "zx"}


def resolve_criterion(stress: str | ArrayLike, response: Response, shear_ratio: float | None = None) -> Criterion:
    """The criterion that ``stress`` asks for: a name, or the matrix Q of a squared equivalent stress σᴴ Q σ.

    Raises ``InputError`` if ``response``, the FE result, lacks what the criterion needs. ``shear_ratio`` is the fatigue
    limit in shear divided by the limit in tension, and is for max-normal-shear only.
    """
    name = ""  # A matrix has no name.
    if isinstance(stress, str):
        name = _SYNONYMS.get(stress.lower(), stress.lower())
        if name not in CRITERIA:
            raise unknown_name_error("stress criterion", stress, CRITERIA)
    if shear_ratio is None:
        return CRITERIA[name](name, response) if name else UserMatrix(stress, response)
    if CRITERIA.get(name) is not MaxNormalShear:
        raise InputError('shear_ratio belongs to stress="max-normal-shear". Leave it out.')
    return MaxNormalShear(name, response, shear_ratio)
