"""Finding the modes that have no strain: those of a free part, of a loose piece and of a mechanism.

Such a mode's frequency is not exactly zero, because of round-off in the stiffness matrix. That gives an ω of about
1e-8 c/h, where c is the speed of sound and h the size of the elements. A mode counts as rigid only if its frequency is
that low and it also has next to no stress. Neither test is enough alone: a part on soft springs has no stress but a far
higher frequency, and a thin strip may have as low a frequency but does have stress.

The modes come from CalculiX's result file (.frd), and the mass may come from its printed output (.dat).
This is evidence for ``adapters/modal/selection.py``, which decides on the modes that are left out.
"""

import contextlib

import numpy as np

from fe_fatigue.arrays import Floats
from fe_fatigue.errors import InputError
from fe_fatigue.mesh.cell_types import CELL_TYPES
from fe_fatigue.mesh.mesh import Mesh

from ...modal.selection import RIGID_BODY_MODE_COUNT
from ..results.dat import dat_path_of, read_dat
from ..results.frd import Frd, FrdField

#: The highest ω h/c that is put down to round-off. Free parts of bricks, tetrahedra, shells and beams reached 6e-8 when
#: they were solved, and this leaves a margin of eight.
_MAX_ROUND_OFF = 5e-7
#: Where the volume or the mass is not known, round-off is taken to reach this fraction of the highest mode's frequency
#: instead. A judgement: the elastic modes of one job rarely span four decades.
_FALLBACK_ROUND_OFF = 1e-4
#: Stress over frequency is about the same in all modes that strain the mesh. A mode with less than this fraction of it
#: counts as unstrained. A judgement: strain energy goes with its square, so the solids then hold about 1% of the usual.
_MAX_UNSTRAINED_STRESS = 0.1
#: A mode moves the part as one body if a rigid motion fits its shape to within this fraction. A judgement: round-off
#: stays far below this, and a piece that moves apart from the rest far above.
_MAX_RIGID_MISFIT = 0.02


def count_unstrained_modes(frd: Frd, modes: list[FrdField]) -> int:
    """How many of the lowest ``modes``, which are sorted by frequency, have no strain."""
    count = sum(mode.frequency <= 0 for mode in modes)  # These need no test.
    if count >= len(modes) - 1:  # No two modes are left to compare.
        return count
    # The highest mode and a middle one show how much stress an elastic mode has.
    highest_mode = modes[-1]
    middle_mode = modes[(count + len(modes)) // 2]
    elastic_stress = max(_stress_per_omega(frd, highest_mode), _stress_per_omega(frd, middle_mode))
    round_off_omega = None
    for mode in modes[count:]:
        is_unstrained = _stress_per_omega(frd, mode) < _MAX_UNSTRAINED_STRESS * elastic_stress
        if not is_unstrained:
            break
        if round_off_omega is None:  # This takes a pass over the mesh, which most files never need.
            round_off_omega = _round_off_omega(frd, highest_mode, elastic_stress)
        is_round_off = 2 * np.pi * mode.frequency < round_off_omega
        if not is_round_off:
            break
        count += 1
    return count


def _stress_per_omega(frd: Frd, mode: FrdField) -> float:
    """The RMS over the nodes of a mode's stress, divided by its ω."""
    _, stored_stress = frd.read_block(mode.block)
    stress = stored_stress.astype(float)
    with np.errstate(over="ignore", invalid="ignore"):
        return float(np.sqrt((stress**2).sum(axis=1).mean()) / (2 * np.pi * mode.frequency))


def _round_off_omega(frd: Frd, highest_mode: FrdField, stress_per_omega: float) -> float:
    """The highest ω that round-off can give to a mode without strain.

    The file does not state the speed of sound c, but an elastic mode's ``stress_per_omega``, σ/ω, shows it. At a modal
    mass of 1 the strain energy is ω²/2, which is also about V σ²/2E for the volume V and the modulus E. So
    E ≈ V (σ/ω)², and with the part's mass m, c = √(E V/m) ≈ V (σ/ω)/√m.

    If V or m is not known, the result is a fixed fraction of the ω of ``highest_mode``.
    """
    volume, element_size = _volume_and_element_size(frd.mesh)
    mass = _rough_mass(frd, highest_mode)
    if not volume or not mass > 0:
        return _FALLBACK_ROUND_OFF * 2 * np.pi * highest_mode.frequency
    return float(_MAX_ROUND_OFF * volume * stress_per_omega / np.sqrt(mass) / element_size)


def _volume_and_element_size(mesh: Mesh) -> tuple[float, float]:
    """Roughly the volume of the solids, and the typical length h of their shortest edges.

    An element's stiffness goes with volume / h², so the typical h is √(Σ volume / Σ (volume / h²)). Both are estimated
    from the three edges at each element's first corner. Without solids, both are 0.
    """
    total_volume = 0.0
    total_stiffness = 0.0
    for block in mesh.cells:
        topology = CELL_TYPES[block.type]
        if topology.dimension != 3:
            continue
        neighbours = block.nodes[:, topology.corner_neighbours[0]]
        edges = mesh.coordinates[neighbours] - mesh.coordinates[block.nodes[:, :1]]
        volumes = abs(np.linalg.det(edges)) * topology.reference_volume
        has_volume = volumes > 0
        shortest_edge_squared = (edges[has_volume] ** 2).sum(axis=2).min(axis=1)
        total_volume += volumes.sum()
        total_stiffness += (volumes[has_volume] / shortest_edge_squared).sum()
    element_size = np.sqrt(total_volume / total_stiffness) if total_volume else 0.0
    return total_volume, element_size


def _rough_mass(frd: Frd, mode: FrdField) -> float:
    """Roughly the part's mass, from a mode shape or else from the .dat. It is 0 if neither is there."""
    with contextlib.suppress(InputError):
        # A mode has a modal mass of 1, so the mean square of its displacement is about one over the part's mass.
        mean_square = float((frd.displacement_of(mode) ** 2).sum(axis=1).mean())
        if mean_square:
            return 1 / mean_square
    with contextlib.suppress(InputError, OSError, IndexError):
        last_step = read_dat(dat_path_of(frd.path))[-1]
        return float(np.median(last_step.total_mass))
    return 0.0


def move_as_one_body(frd: Frd, modes: list[FrdField]) -> bool:
    """Whether each of ``modes`` moves the whole mesh as one rigid body. Without mode shapes, that is assumed.

    More than six modes never do, as one body has only six rigid motions.
    """
    if len(modes) > RIGID_BODY_MODE_COUNT:
        return False
    try:
        shapes = np.column_stack([frd.displacement_of(mode).ravel() for mode in modes])
    except InputError:
        return True
    motions = rigid_motions(frd.mesh.coordinates - frd.mesh.coordinates.mean(axis=0))
    amplitudes = np.linalg.lstsq(motions, shapes, rcond=None)[0]
    misfit = np.linalg.norm(shapes - motions @ amplitudes, axis=0)
    return bool((misfit <= _MAX_RIGID_MISFIT * np.linalg.norm(shapes, axis=0)).all())


def rigid_motions(arms: Floats) -> Floats:
    """The displacements ``[3 * node + xyz, motion]`` of three unit translations and three unit rotations.

    ``arms[node, xyz]`` are the nodes' positions, measured from the centre of the rotations.
    """
    translations = np.tile(np.eye(3), (len(arms), 1))
    rotations = np.cross(np.eye(3), arms[:, None]).transpose(0, 2, 1).reshape(-1, 3)
    return np.hstack([translations, rotations])
