"""A spectral method: a named function that estimates rainflow cycles from a stress spectrum, with its limits.

A method returns a mixture: a list of terms, each a rate of cycles with a distribution of amplitude (see mixtures.py).
k is the exponent of the S-N curve, and an "order" is the j of a spectral moment m_j = ∫ f^j G(f) df of the PSD G.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...findings import Finding
from ..mixtures import GammaShape, Term
from ..spectrum import Spectrum, order_key

# The highest order of moment that a method may ask for. A judgement: the built-in methods need about 4 at most, and a
# far higher power of the frequency sees only the top of the band.
_MAX_ORDER = 16


class Mixture(NamedTuple):
    """A method's cycles as ``terms``, with two masks over the points.

    ``invalid`` marks where the formula has no valid answer, so that the fallback method is used. ``outside_fit`` marks
    where the spectrum is unlike those that the method was fitted on.
    """

    terms: Sequence[Term]
    invalid: bool | Array = False
    outside_fit: bool | Array = False


@dataclass(frozen=True)
class Method:
    """A spectral method: ``mixture`` takes a ``Spectrum`` and returns a list of terms, or a ``Mixture``.

    ``orders`` are the moments that it needs besides 0, 1, 2 and 4, or a function of the S-N exponent that gives
    them. ``bands`` is the number of frequency bands that it splits the spectrum into, or 0 if it does not. Points
    where its formula has no valid answer take the ``fallback`` method instead. ``exponents`` is the range of k that it
    was fitted for, or None if any k will do.
    """

    name: str
    mixture: Callable[[Spectrum], Sequence[Term] | Mixture]
    _: KW_ONLY
    orders: Sequence[float] | Callable[[float], Sequence[float]] = ()
    bands: int = 0
    fallback: str = "dirlik"
    exponents: tuple[float, float] | None = None
    #: ``family``, ``source`` and ``validity`` are text for the user: its kind, its paper, and where it holds.
    family: str = "user"
    source: str = ""
    validity: str = ""
    #: A warning for every run that uses it.
    caution: str = ""
    #: True if its cycles are right only on one straight S-N line.
    basquin_only: bool = False

    def is_fitted_for(self, k: float) -> bool:
        """False for an S-N exponent outside those that it was fitted for."""
        return self.exponents is None or self.exponents[0] <= k <= self.exponents[1]

    def findings(self, k: float) -> Iterator[Finding]:
        """The warnings for a run with the S-N exponent ``k``: the ``caution``, and a ``k`` outside ``exponents``."""
        if self.caution:
            yield Finding(f"{self.name}: {self.caution}.", "method-caution")
        if self.exponents and not self.is_fitted_for(k):
            low, high = self.exponents
            text = f"{self.name} was fitted for S-N exponents from {low:g} to {high:g}, and this one is {k:.3g}."
            yield Finding(text, "method-exponent")

    def orders_for(self, k: float) -> list[float]:
        """The orders of the moments, besides 0, 1, 2 and 4, that it needs with the S-N exponent ``k``."""
        requested = self.orders(k) if callable(self.orders) else self.orders
        orders = [order_key(order) for order in requested]
        if not all(0 <= order <= _MAX_ORDER for order in orders):
            raise InputError(f"{self.name}: moment orders must lie from 0 to {_MAX_ORDER}, not {orders}.")
        return orders

    def attempt(self, spectrum: Spectrum) -> Mixture:
        """Run the method without its fallback, also marking as invalid any negative scale or non-finite value."""
        with np.errstate(all="ignore"):
            returned = self.mixture(spectrum)
            terms, invalid, outside_fit = returned if isinstance(returned, Mixture) else Mixture(returned)
            if not isinstance(terms, Sequence) or not all(isinstance(term, Term) for term in terms):
                raise InputError(f"{self.name}: a method returns a list of terms, such as [rayleigh(rate, sigma)].")
            points = len(spectrum.sigma)
            terms = [_with_two_axes(term, points) for term in terms]
            for rate, scale, _ in terms:
                # A quick test of the whole term comes first, since usually every point is valid.
                if not (scale.min() >= 0 and np.isfinite(rate.sum() + scale.sum())):
                    invalid = invalid | ~((scale >= 0) & np.isfinite(rate + scale)).all(axis=0)
        return Mixture(terms, invalid, outside_fit)


def _with_two_axes(term: Term, points: int) -> Term:
    """The term with its rate and scale as ``[row, point]``: broadcast to all points, leading axes flattened."""
    array_shape = (*term.rate.shape[:-1], points)
    rate, scale = (
        array if array.shape == array_shape else np.broadcast_to(array, array_shape)
        for array in (term.rate, term.scale)
    )
    return Term(rate.reshape(-1, points), scale.reshape(-1, points), term.shape)


def masked_terms(terms: Sequence[Term], keep: Array) -> list[Term]:
    """The terms with their cycles kept at the points in the mask ``keep``, and removed at the others.

    The removed points may hold NaN, so they get a harmless scale and power as well as a rate of zero.
    """
    return [
        Term(
            np.where(keep, rate, 0.0),
            np.where(keep, scale, 0.0),
            GammaShape(order, np.where(keep, power, 2.0) if np.ndim(power) else power),
        )
        for rate, scale, (order, power) in terms
    ]
