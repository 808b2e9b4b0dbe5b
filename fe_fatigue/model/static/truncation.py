"""How much static stress the modes that were not solved may carry.

A mode's static stress is (stress/ω)·(modal force/ω). The first factor is the stress per unit of strain energy, which at
one point is much the same for all modes; so the solved modes give it. The second follows from the mass that is missing,
or else from the trend of the last modes.
"""

import numpy as np

from ... import units
from ...arrays import Floats
from ..responses import ModalResponse, von_mises_of

_MOST_GROWTH = 5.0


def known_mass(modes: ModalResponse, channel: int) -> float | None:
    """The share of the part's mass that the modes carry on a channel, if it is known."""
    fraction = float(modes.mass_fraction[channel])
    return min(max(fraction, 0.0), 1.0) if np.isfinite(fraction) else None


def next_frequency(modes: ModalResponse) -> float:
    """About where the next mode lies, in Hz."""
    return float(modes.frequency[-1] * (1 + 2 / len(modes.frequency)))


def missing_stress(modes: ModalResponse, stress: Floats, system: str | None, *, at_most: bool = False) -> Floats:
    """``[channel, point]`` per unit load, for the modes' ``stress[mode, point, component]`` at some points.

    Mass that no mode moves in any direction is taken to sit on the supports, as a heavy base does, unless ``at_most``.
    """
    count, omega = len(modes.frequency), 2 * np.pi * modes.frequency
    per_energy, upper = von_mises_of(stress) / omega[:, None], slice(count // 2, count)
    typical, squares = np.sqrt((per_energy**2).mean(axis=0)), modes.modal_force**2
    fractions = [known_mass(modes, channel) for channel in range(len(squares))]
    known = [fraction for fraction in fractions if fraction is not None]
    many = max(count / 3, 1)  # the modes beyond add up, and more of them count the denser they lie
    missing = np.sqrt(many * squares[:, upper] @ per_energy[upper] ** 2 / len(omega[upper]))
    for channel, fraction in enumerate(fractions):
        if fraction is None:
            if units.parse(modes.load_of(modes.channels[channel])).dimension != units.ACCELERATION:
                force = max(_typical_force(modes, channel, system), _force_to_come(squares[channel]))
                missing[channel] = np.maximum(missing[channel], np.sqrt(many) * force * typical)
            continue
        share, mass = 1 - fraction, squares[channel].sum() / max(fraction, 1e-12)
        if len(known) > 1 and max(known) > 0.01 and not at_most:
            share = min(share, max(max(known) - fraction, 2 * squares[channel, upper].sum() / (mass or 1)))
        missing[channel] = np.sqrt(share * mass) * typical
    return np.asarray(missing / (2 * np.pi * next_frequency(modes)))


def _force_to_come(squares: Floats) -> float:
    """The modal force that the next modes add up to, from the squares of those so far.

    A force near a support drives each mode more than the one before, and very many of them then count.
    """
    lower, upper = squares[: max(len(squares) // 2, 1)].mean(), squares[len(squares) // 2 :].mean()
    return float(np.sqrt(upper) * (_MOST_GROWTH if upper > _MOST_GROWTH * lower else upper / (lower or 1)))


def _typical_force(modes: ModalResponse, channel: int, system: str | None) -> float:
    """The modal force of a mode that moves a force's node as far as the rest of the part; 0 if there is no telling."""
    kinds = [units.parse(modes.load_of(name)).dimension for name in modes.channels]
    if system is None or kinds[channel] != units.FORCE:
        return 0.0
    own = units.unit_system(system)
    sizes = np.array([own.value_of(modes.load_of(name)) for name in modes.channels]) / own.time**2
    masses = ((modes.modal_force / sizes[:, None]) ** 2).sum(axis=1)[[kind == units.ACCELERATION for kind in kinds]]
    return float(sizes[channel] / np.sqrt(masses.max())) if masses.any() else 0.0
