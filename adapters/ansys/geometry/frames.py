"""The frames of nodes and elements, which Ansys stores as Euler angles."""

from dataclasses import dataclass

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints

#: The two axes that each rotation moves, with 0, 1, 2 for x, y, z. The rotations are about z, x, y, and z again.
_ROTATION_PLANES = [(0, 1), (1, 2), (2, 0), (0, 1)]


def axes_from_angles(angles: Array) -> Floats:
    """``axes[frame, axis, xyz]`` from ``angles[frame, rotation]`` in degrees.

    The three rotations are about z, then the new x, then the newest y. A fourth, if there is one, is the angle of a
    shell's layer about the resulting z.
    """
    axes = np.tile(np.eye(3), (len(angles), 1, 1))
    for radians, (i, j) in zip(np.radians(angles.T, dtype=float), _ROTATION_PLANES, strict=False):
        cosine, sine = np.cos(radians)[:, None], np.sin(radians)[:, None]
        new_i = cosine * axes[:, i] + sine * axes[:, j]
        new_j = cosine * axes[:, j] - sine * axes[:, i]
        axes[:, i], axes[:, j] = new_i, new_j
    return axes


@dataclass(frozen=True, eq=False)
class EulerFrames:
    """Serves as ``Model.frames``: it gives the axes in which the stress of each point is stated."""

    #: ``angles[point, rotation]`` in degrees. They are NaN where the file does not give the frame.
    angles: Array

    def __call__(self, positions: Ints) -> Floats:
        """``axes[point, axis, xyz]`` of the stress points with these indices."""
        return axes_from_angles(self.angles[positions])
