"""Nastran's coordinate systems: rectangular ("R"), cylindrical ("C") and spherical ("S"), with angles in degrees.

A system is defined by three points, which are given in other systems. Each such chain ends at the basic system, id 0.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Floats, Ints, locate
from fe_fatigue.errors import InputError, join_names

#: A point lies on a curved system's z axis if it is within this angle of it, in radians. That is about the rounding of
#: coordinates in single precision, below which the direction around the axis is noise.
_ON_AXIS_ANGLE = 1e-7


class SystemCard(NamedTuple):
    """A CORD2 card, with three ``points[point, 3]`` in the system ``reference``, or a CORD1 card, with three ``nodes``.

    The three are the origin, a point on the z axis, and a point in the xz plane. ``type`` is "R", "C" or "S".
    """

    id: int
    type: str
    reference: int = 0
    points: Floats | None = None
    nodes: Ints | None = None


def normalised(vectors: Floats) -> Floats:
    """Return ``vectors[..., xyz]`` at length 1, and NaN where they have no length."""
    with np.errstate(all="ignore"):
        return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))


def triad(x: Floats, z: Floats) -> Floats:
    """Return right-handed ``axes[..., axis, xyz]`` with the third along ``z``, and the first nearest to ``x``."""
    z_axis = normalised(z)
    y_axis = normalised(np.cross(z_axis, x))
    return np.stack([np.cross(y_axis, z_axis), y_axis, z_axis], axis=-2)


@dataclass(frozen=True, eq=False)
class CoordinateSystem:
    """A system of ``type`` "R", "C" or "S", with its ``origin[xyz]`` and ``axes[axis, xyz]`` in the basic system."""

    type: str
    origin: Floats
    axes: Floats

    def equals(self, other: "CoordinateSystem") -> bool:
        return self.type == other.type and np.allclose(self.origin, other.origin) and np.allclose(self.axes, other.axes)

    def to_basic(self, coordinates: Floats) -> Floats:
        """Return the basic ``position[point, xyz]`` of points with these ``coordinates[point, 3]`` in this system."""
        if self.type == "C":
            radius, degrees, z = coordinates.T
            theta = np.radians(degrees)
            cartesian = np.stack([radius * np.cos(theta), radius * np.sin(theta), z], axis=1)
        elif self.type == "S":
            radius, theta_degrees, phi_degrees = coordinates.T
            theta, phi = np.radians(theta_degrees), np.radians(phi_degrees)
            from_axis = radius * np.sin(theta)
            cartesian = np.stack([from_axis * np.cos(phi), from_axis * np.sin(phi), radius * np.cos(theta)], axis=1)
        else:
            cartesian = coordinates
        return np.asarray(self.origin + cartesian @ self.axes)

    def axes_at(self, position: Floats) -> Floats:
        """Return the local ``axes[point, axis, xyz]`` at each ``position[point, xyz]`` in the basic system.

        They are (x, y, z), (r, θ, z) or (r, θ, φ). On the z axis of a cylindrical or spherical system they have NaN.
        """
        if self.type == "R":
            return np.broadcast_to(self.axes, (len(position), 3, 3))
        z_axis = self.axes[2]
        offset = position - self.origin
        tangential = np.cross(z_axis, offset)
        is_on_axis = np.linalg.norm(tangential, axis=1) <= _ON_AXIS_ANGLE * np.linalg.norm(offset, axis=1)
        tangential[is_on_axis] = np.nan
        if self.type == "C":
            radial = np.cross(tangential, z_axis)
            return triad(radial, np.broadcast_to(z_axis, offset.shape))
        return triad(offset, tangential)


BASIC = CoordinateSystem("R", np.zeros(3), np.eye(3))


def build_systems(
    cards: Sequence[SystemCard], node_id: Ints, position_system: Ints, coordinates: Floats
) -> dict[int, CoordinateSystem]:
    """Return, by id, every system that can be traced back to the basic one.

    CORD1 cards refer to the nodes ``node_id``. Each node has ``coordinates[node, 3]`` in its ``position_system`` (CP).
    """
    systems = {0: BASIC}
    pending = [card for card in cards if card.id > 0]  # The id 0 is the basic system, or the blank half of a CORD1.
    # Cards come in any order, so each pass builds those whose points are in systems that are known by then.
    while pending:
        for card in pending:
            if card.points is not None:
                points = card.points
                point_systems = [card.reference] * 3
            else:
                node_index = locate(node_id, np.asarray(card.nodes))
                if node_index.min() < 0:  # One of the nodes has no GRID.
                    continue
                points = coordinates[node_index]
                point_systems = position_system[node_index].tolist()
            if set(point_systems) <= systems.keys():
                _add_system(systems, card, points, point_systems)
        still_pending = [card for card in pending if card.id not in systems]
        if len(still_pending) == len(pending):
            break
        pending = still_pending
    return systems


def _add_system(
    systems: dict[int, CoordinateSystem], card: SystemCard, points: Floats, point_systems: list[int]
) -> None:
    """Add the system through a card's three points, unless they lie on one line. Refuse a conflicting definition."""
    origin, on_z_axis, in_xz_plane = (
        systems[system_id].to_basic(point[None])[0] for system_id, point in zip(point_systems, points, strict=True)
    )
    system = CoordinateSystem(card.type, origin, triad(in_xz_plane - origin, on_z_axis - origin))
    if not np.isfinite(system.axes).all():
        return
    first_definition = systems.setdefault(card.id, system)
    if not first_definition.equals(system):
        raise InputError(f"The coordinate system {card.id} is defined twice, in different ways.")


def basic_positions(systems: Mapping[int, CoordinateSystem], position_system: Ints, coordinates: Floats) -> Floats:
    """Return the basic ``position[node, xyz]`` of nodes with ``coordinates[node, 3]`` in ``position_system``."""
    used = np.unique(position_system[position_system != 0]).tolist()
    if missing := [system_id for system_id in used if system_id not in systems]:
        raise InputError(
            f"Nodes are given in the coordinate system {join_names(missing)}, which no valid CORD1 or CORD2 card "
            "defines."
        )
    position = coordinates.copy()
    for system_id in used:
        in_system = position_system == system_id
        position[in_system] = systems[system_id].to_basic(coordinates[in_system])
    return position
