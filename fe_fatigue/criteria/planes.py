"""Critical-plane criteria: the equivalent stress is the stress on the plane where its variance is greatest.

The plane is found for each point and each event (load case). The stress on it is a weighted sum of the components. A
"form" is the object that computes the square of that sum for a block, or batch, of points; base.py gives its methods.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Array, Floats, Record
from ..errors import InputError, require_finite
from ..model.responses import COMPONENT_INDICES, Response
from .base import ALL, Criterion, Form, Quadratic, require_cross_spectra
from .kernels import projected_square
from .plane_search import critical_planes
from .quadratic import von_mises


class _PlaneForm(Quadratic):
    """The stress on each event's and point's plane: ``component_weights[event, point, component]`` · stress."""

    def __init__(self, component_weights: Floats) -> None:
        self._component_weights = component_weights

    def square(self, stress: Array, event: int = 0, points: slice = ALL) -> Floats:
        """The squared stress on the planes, ``[frequency, point]``, of ``stress[frequency, point, component]``."""
        # ``projected_square`` adds the squares of several weighted sums. A plane has one, and ``None`` adds its axis.
        return projected_square(stress, self._component_weights[None, event, points])

    def moments(self, stress: Array, weights: Floats, points: slice) -> Floats:
        """The spectral moments ``[event, order, point]`` of the stress on each event's planes.

        ``weights[event, order, frequency]`` are the factors that integrate ``square`` over frequency. They include the
        event's load, and have nothing to do with the component weights.
        """
        moments = np.zeros((*weights.shape[:2], stress.shape[1]))
        loaded_events = np.flatnonzero(weights.any(axis=(1, 2))).tolist()
        for event in loaded_events:
            moments[event] = weights[event] @ self.square(stress, event, points)
        return moments

    def project(self, shapes: Array, event: int) -> Floats:
        """The stress on the planes, ``[shape, 1, point]``, of stress fields ``shapes[shape, point, component]``."""
        return np.asarray(np.einsum("mpc,pc->mp", shapes, self._component_weights[event], order="C")[:, None, :])

    def psd_from_spectra(self, spectra: Array, event: int, points: slice) -> Array:
        """The PSD on the planes, ``[frequency, point]``, from ``spectra[frequency, point, component, component]``."""
        component_weights = self._component_weights[event, points]
        return np.asarray(np.einsum("fpcd,pc,pd->fp", spectra, component_weights, component_weights))


class _CriticalPlaneCriterion(Criterion):
    """The base of the criteria that search for a plane. A subclass says which stress chooses the plane."""

    #: Whether the plane is chosen by its shear stress, and not by its normal stress.
    _by_shear: bool
    #: K, the weight of the normal stress on a plane that was chosen by its shear.
    _normal_weight = 0.0

    def __init__(self, name: str, response: Response) -> None:
        super().__init__(name, response)
        require_cross_spectra(name, response)
        if self.components == 1 and not response.is_signed:
            # The PSD of a single stress leaves no plane to search for, so that stress is taken as it is.
            # The von Mises form of one component is just the square of that component.
            self.forms = (von_mises(components=1),)

    def forms_at(self, covariance: Callable[[], Floats]) -> tuple[Sequence[Form], Floats | None]:
        """Search for each event's critical plane at each point, and return the form and the planes' normals."""
        if self.forms:  # set only for the PSD of a single stress, which needs no search
            return self.forms, None
        # The search works on all six components, so those that the response lacks are filled with zeros.
        block_covariance = covariance()
        event_count, point_count = block_covariance.shape[:2]
        present = np.array(COMPONENT_INDICES[self.components])
        padded = np.zeros((event_count, point_count, 6, 6))
        padded[:, :, present[:, None], present] = block_covariance
        component_weights, normal = critical_planes(padded.reshape(-1, 6, 6), self._by_shear, self._normal_weight)
        form = _PlaneForm(component_weights.reshape(event_count, -1, 6)[:, :, present])
        return [form], normal.reshape(event_count, -1, 3).swapaxes(1, 2)


class MaxNormal(_CriticalPlaneCriterion):
    """The normal stress on the plane where its variance is greatest."""

    _by_shear = False


class MaxShear(_CriticalPlaneCriterion):
    """2τ, on the plane and in the direction where the variance of the shear stress τ is greatest."""

    _by_shear = True


class MaxNormalShear(MaxShear):
    """2(τ + Kσn)/(1 + K) on the plane of ``MaxShear``, where σn is its normal stress and K = 2·shear_ratio − 1.

    ``shear_ratio`` is the fatigue limit in shear divided by the limit in tension. Its default is the ratio that von
    Mises implies. It must lie from 0.5 to 1, so that K lies from 0 to 1.
    """

    def __init__(self, name: str, response: Response, shear_ratio: float = 1 / math.sqrt(3)) -> None:
        super().__init__(name, response)
        self._shear_ratio = require_finite(shear_ratio, "shear_ratio")
        if not 0.5 <= self._shear_ratio <= 1:
            raise InputError(
                f"shear_ratio, the shear fatigue limit over the normal one, is 0.5 to 1, not {shear_ratio:g}."
            )
        self._normal_weight = 2 * self._shear_ratio - 1

    def record(self) -> Record:
        return super().record() | {"shear_ratio": self._shear_ratio}
