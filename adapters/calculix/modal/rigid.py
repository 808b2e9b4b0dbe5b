"""Modes that strain nothing: those of a free part, of a loose piece and of a mechanism.

Their frequency is only the rounding of the stiffness matrix, which is about 1e-8 c/h for a speed of sound c and
elements of size h. A part on soft springs is far above that, and a thin strip, which may be as low, has stress.
"""

import contextlib

import numpy as np

from fe_fatigue.arrays import Floats
from fe_fatigue.errors import InputError
from fe_fatigue.mesh.mesh import CELL_TYPES, Mesh

from ..results.dat import dat_of, read_dat
from ..results.frd import Field, Frd

#: ω h/c. Free bricks, tetrahedra, shells and beams reached 6e-8.
_ROUNDING = 5e-7
#: Where the volume or the mass is not known, rounding is taken as this share of the highest frequency.
_FAR_BELOW = 1e-4
#: Stress over frequency is about the same in all modes that strain the mesh. Below this share of it, one does not.
_UNSTRAINED = 0.1
_SHAPE_TOLERANCE = 0.02
#: By the number of a solid's corners: the three that share an edge with the first.
_NEIGHBOURS = {4: [1, 2, 3], 6: [1, 2, 3], 8: [1, 3, 4]}


def strainless_count(frd: Frd, modes: list[Field]) -> int:
    """How many of the lowest ``modes`` have neither stress nor a frequency beyond rounding."""
    count = sum(mode.value <= 0 for mode in modes)
    if count >= len(modes) - 1:
        return count
    strained = max(_stress_per_omega(frd, mode) for mode in (modes[-1], modes[(count + len(modes)) // 2]))
    rounding = None
    for mode in modes[count:]:
        if not _stress_per_omega(frd, mode) < _UNSTRAINED * strained:
            break
        rounding = _rounding(frd, modes[-1], strained) if rounding is None else rounding
        if not 2 * np.pi * mode.value < rounding:
            break
        count += 1
    return count


def _stress_per_omega(frd: Frd, mode: Field) -> float:
    stress = frd.values(mode.block)[1].astype(float)
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.sqrt((stress**2).sum(axis=1).mean()) / (2 * np.pi * mode.value))


def _rounding(frd: Frd, mode: Field, stress_per_omega: float) -> float:
    """The highest ω that rounding gives. A mode's strain energy is ω²/2, so E is about V (σ/ω)²."""
    (volume, size), mass = _extent(frd.mesh), _mass(frd, mode)
    if not volume or not mass > 0:
        return _FAR_BELOW * 2 * np.pi * mode.value
    return float(_ROUNDING * volume * stress_per_omega / np.sqrt(mass) / size)


def _extent(mesh: Mesh) -> tuple[float, float]:
    """Roughly the volume of the solids, and their size across, averaged as their stiffness is."""
    volume = stiffness = 0.0
    for block in mesh.cells:
        if (kind := CELL_TYPES[block.type]).dimension == 3:
            edges = mesh.coordinates[block.nodes[:, _NEIGHBOURS[kind.corners]]] - mesh.coordinates[block.nodes[:, :1]]
            volumes = abs(np.linalg.det(edges)) / {4: 6, 6: 2, 8: 1}[kind.corners]
            whole = volumes > 0
            volume += volumes.sum()
            stiffness += (volumes[whole] / (edges[whole] ** 2).sum(axis=2).min(axis=1)).sum()
    return volume, np.sqrt(volume / stiffness) if volume else 0.0


def _mass(frd: Frd, mode: Field) -> float:
    """Roughly the part's mass, from the size of a mode shape or from the .dat; or 0."""
    with contextlib.suppress(InputError):
        if mean_square := float((frd.shape(mode) ** 2).sum(axis=1).mean()):
            return 1 / mean_square
    with contextlib.suppress(InputError, OSError, IndexError):
        return float(np.median(read_dat(dat_of(frd.path))[-1].total_mass))
    return 0.0


def moves_as_one(frd: Frd, modes: list[Field]) -> bool:
    """Whether each of ``modes`` moves the whole mesh as one rigid body, as far as the file shows."""
    if len(modes) > 6:
        return False
    try:
        shapes = np.column_stack([frd.shape(mode).ravel() for mode in modes])
    except InputError:
        return True
    motions = rigid_motions(frd.mesh.coordinates - frd.mesh.coordinates.mean(axis=0))
    rest = shapes - motions @ np.linalg.lstsq(motions, shapes, rcond=None)[0]
    return bool((np.linalg.norm(rest, axis=0) <= _SHAPE_TOLERANCE * np.linalg.norm(shapes, axis=0)).all())


def rigid_motions(arms: Floats) -> Floats:
    """``[3 * node + xyz, motion]``: three translations, and three rotations about the origin of ``arms``."""
    turning = np.cross(np.eye(3), arms[:, None]).transpose(0, 2, 1).reshape(-1, 3)
    return np.hstack([np.tile(np.eye(3), (len(arms), 1)), turning])
