"""Nastran's coordinate systems: rectangular, cylindrical and spherical, with angles in degrees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Floats, Ints, locate
from fe_fatigue.errors import InputError, listing


class SystemCard(NamedTuple):
    """A CORD2 card (three ``points`` in the system ``reference``) or a CORD1 card (three ``nodes``).

    They are the origin, a point on the z axis and one in the xz plane. ``type`` is "R", "C" or "S".
    """

    id: int
    type: str
    reference: int = 0
    points: Floats | None = None
    nodes: Ints | None = None


def unit(vectors: Floats) -> Floats:
    """``vectors[..., xyz]`` at length 1, and NaN where they have no length."""
    with np.errstate(all="ignore"):
        return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def triad(x: Floats, z: Floats) -> Floats:
    """``axes[..., axis, xyz]`` with the third along ``z``, and the first as near to ``x`` as it can be."""
    z = unit(z)
    y = unit(np.cross(z, x))
    return np.stack([np.cross(y, z), y, z], axis=-2)


@dataclass(frozen=True, eq=False)
class System:
    """``origin[xyz]`` and ``axes[axis, xyz]`` are in the basic system."""

    type: str
    origin: Floats
    axes: Floats

    def equals(self, other: "System") -> bool:
        return self.type == other.type and np.allclose(self.origin, other.origin) and np.allclose(self.axes, other.axes)

    def to_basic(self, local: Floats) -> Floats:
        """The positions ``[point, xyz]`` of points given in this system."""
        a, b, c = local.T
        if self.type == "C":
            local = np.stack([a * np.cos(np.radians(b)), a * np.sin(np.radians(b)), c], axis=1)
        elif self.type == "S":
            theta, phi = np.radians(b), np.radians(c)
            radius = a * np.sin(theta)
            local = np.stack([radius * np.cos(phi), radius * np.sin(phi), a * np.cos(theta)], axis=1)
        return np.asarray(self.origin + local @ self.axes)

    def directions(self, position: Floats) -> Floats:
        """``axes[point, axis, xyz]`` at each basic position. On a curved system's own axis they are NaN."""
        if self.type == "R":
            return np.broadcast_to(self.axes, (len(position), 3, 3))
        offset = position - self.origin
        around = np.cross(self.axes[2], offset)
        around[np.linalg.norm(around, axis=1) <= 1e-7 * np.linalg.norm(offset, axis=1)] = np.nan
        if self.type == "C":
            return triad(np.cross(around, self.axes[2]), np.broadcast_to(self.axes[2], offset.shape))
        return triad(offset, around)


BASIC = System("R", np.zeros(3), np.eye(3))


def resolve(cards: Sequence[SystemCard], node_id: Ints, system_id: Ints, local: Floats) -> dict[int, System]:
    """Each system that can be traced back to the basic one. Nodes are at ``local`` in ``system_id``."""
    systems, waiting = {0: BASIC}, [card for card in cards if card.id > 0]
    while waiting:
        for card in waiting:
            if card.points is not None:
                own, points = [card.reference] * 3, card.points
            else:
                at = locate(node_id, np.asarray(card.nodes))
                own, points = (system_id[at].tolist() if at.min() >= 0 else [-1]), local[at]
            if set(own) <= systems.keys():
                a, b, c = (systems[i].to_basic(point[None])[0] for i, point in zip(own, points, strict=True))
                system = System(card.type, a, triad(c - a, b - a))
                if np.isfinite(system.axes).all() and not systems.setdefault(card.id, system).equals(system):
                    raise InputError(f"The coordinate system {card.id} is defined twice, in different ways.")
        left = [card for card in waiting if card.id not in systems]
        waiting = left if len(left) < len(waiting) else []
    return systems


def place(systems: Mapping[int, System], system_id: Ints, local: Floats) -> Floats:
    """The basic positions of nodes given at ``local[node, 3]`` in ``system_id``."""
    used = np.unique(system_id[system_id != 0]).tolist()
    if missing := [i for i in used if i not in systems]:
        raise InputError(
            f"Nodes are given in the coordinate system {listing(missing)}, which no valid CORD1 or CORD2 card defines."
        )
    position = local.copy()
    for i in used:
        own = system_id == i
        position[own] = systems[i].to_basic(local[own])
    return position
