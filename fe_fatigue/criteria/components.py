"""Stress criteria that take one component of the tensor, in the solver's frame, as the equivalent stress.

Each component has a "form": the object that computes its squared stress (see base.py).
"""

import copy
from collections.abc import Iterable, Iterator

import numpy as np

from ..arrays import Floats
from ..errors import InputError, join_names
from ..findings import Finding
from ..model.responses import COMPONENTS, Response
from .base import Criterion
from .quadratic import MatrixForm

_SHEARS = COMPONENTS[6][3:]


class _Components(Criterion):
    """A criterion with one form for each component that is named to ``_set_forms``."""

    def _set_forms(self, names: Iterable[str], shear_weight: float = 1.0) -> None:
        """Make a form for each named component. The square of a shear component is multiplied by ``shear_weight``."""
        self._names = tuple(names)
        available = np.array(COMPONENTS[self.components])
        # Each form's matrix is zero except for the diagonal entry of its component.
        diagonals = [(available == name) * (shear_weight if name in _SHEARS else 1.0) for name in self._names]
        self.forms = tuple(MatrixForm(np.diag(diagonal)) for diagonal in diagonals)

    def tension_sign(self, tensor: Floats, form: int) -> Floats:
        """The sign of the component that ``forms[form]`` takes from ``tensor[point, 6]``, or 0 if it is a shear."""
        name = self._names[form]
        return np.zeros(len(tensor)) if name in _SHEARS else np.sign(tensor[:, COMPONENTS[6].index(name)])

    def with_shear_as_normal(self) -> Criterion | None:
        """A copy that multiplies shear components by √3, as von Mises does, or None if it takes no shear."""
        if not set(self._names) & set(_SHEARS):
            return None
        scaled = copy.copy(self)
        scaled._set_forms(self._names, shear_weight=3.0)
        return scaled


class Component(_Components):
    """One named component, such as xx."""

    def __init__(self, name: str, response: Response) -> None:
        super().__init__(name, response)
        available = COMPONENTS[self.components]
        if name not in available:
            raise InputError(f"The result has no {name} stress. Its components are: {join_names(available)}.")
        self._set_forms([name])
        self._index = COMPONENTS[6].index(name)

    def mean(self, tensor: Floats) -> Floats:
        """The component's mean stress, or for a shear its absolute value, since that sign depends only on the axes."""
        mean = tensor[:, self._index]
        return np.abs(mean) if self.name in _SHEARS else mean


class WorstComponent(_Components):
    """The most damaging component at each point, for results that lack the cross-spectra between components."""

    def __init__(self, name: str, response: Response) -> None:
        super().__init__(name, response)
        self._set_forms(COMPONENTS[self.components])

    def findings(self) -> Iterator[Finding]:
        if self.components > 1:
            yield Finding(
                "worst-component takes each stress component alone, in the solver's frame, with shear on the same "
                "S-N curve. It can be well below the von Mises damage, which needs the frequency response or modes.",
                "worst-component",
            )
