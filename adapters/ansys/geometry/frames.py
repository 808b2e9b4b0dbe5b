"""Frames from Euler angles."""

from dataclasses import dataclass

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints


def axes_of(angles: Array) -> Floats:
    """``axes[frame, axis, xyz]`` from ``angles[frame, turn]`` in degrees.

    The turns are about z, the new x and the newest y; a fourth, of a layer, is about the last z.
    """
    axes = np.tile(np.eye(3), (len(angles), 1, 1))
    for radians, (i, j) in zip(np.radians(angles.T, dtype=float), [(0, 1), (1, 2), (2, 0), (0, 1)], strict=False):
        cosine, sine = np.cos(radians)[:, None], np.sin(radians)[:, None]
        axes[:, i], axes[:, j] = cosine * axes[:, i] + sine * axes[:, j], cosine * axes[:, j] - sine * axes[:, i]
    return axes


@dataclass(frozen=True, eq=False)
class StressFrames:
    """``Model.frames``, from ``angles[point, turn]``; they are NaN where the file does not give the frame."""

    angles: Array

    def __call__(self, positions: Ints) -> Floats:
        return axes_of(self.angles[positions])
