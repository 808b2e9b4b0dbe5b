"""One set of modes of a unit cube, written as each solver would write it.

The cube stands on its nodes 1 to 4. Its stress is the same everywhere, so that all solvers' stress points are alike.
"""

from dataclasses import dataclass, field

import numpy as np

from .ansys.files import Group, Set, write_mode, write_rst
from .calculix import ccx, frd
from .nastran.model import CUBE, ElementGroup
from .nastran.op2 import op2_file

NODE_ID = np.arange(1, 9)
IS_BASE = NODE_ID <= 4
TOTAL_MASS = 2.0
#: ``[axis, mode]``, for up to four modes.
FACTORS = np.array([[0.75, -0.25, 0.125, 0.25], [0.25, 0.75, -0.5, 0.125], [-0.75, 0.25, 0.5, -0.125]])
_random = np.random.default_rng(7)
_SHAPES = _random.integers(1, 17, (4, 8, 3)) / 8 * _random.choice([-1, 1], (4, 8, 3))
_STRESS = _random.integers(-8, 9, (4, 6)) * 16.0


@dataclass
class CubeModes:
    """Mass-normalised modes. A negative ``frequency`` stands for a negative eigenvalue."""

    frequency: tuple = (100.0, 250.0, 900.0)
    factors: np.ndarray = field(default_factory=FACTORS.copy)
    #: Whether the top face is held along z, as a plane of symmetry is. Node 8 stays free, or nothing could move
    #: along z.
    is_half: bool = False

    def __post_init__(self):
        count = len(self.frequency)
        self.signed_frequency = np.array(self.frequency, float)
        self.frequency = self.signed_frequency.clip(0)
        self.eigenvalue = np.sign(self.signed_frequency) * (2 * np.pi * self.signed_frequency) ** 2
        self.factors = self.factors[:, :count]
        self.stress = _STRESS[:count]
        self.is_fixed = IS_BASE[:, None] | np.outer(NODE_ID < 8, [False, False, self.is_half])
        self.shapes = _SHAPES[:count] * ~self.is_fixed
        # The supports of each axis share a mode's inertia equally.
        shares = self.is_fixed / self.is_fixed.sum(axis=0)
        self.reactions = -(self.eigenvalue * self.factors).T[:, None] * shares

    def at_places(self, count):
        """``stress[mode, place, component]``."""
        return np.repeat(self.stress[:, None], count, axis=1)


def write_nastran(folder, modes):
    """An OP2 with MPFACS, EFMFACS and the SPC forces."""
    count = len(modes.frequency)
    brick = ElementGroup(67, np.array([1]), NODE_ID[None], modes.at_places(9)[:, None])
    supports = [1, 123, 1, 1, 4, *[1, 3, 1, 5, 7] * modes.is_half]
    factors = np.vstack([modes.factors, np.ones((3, count))])
    no_rotations = [(0, 0), (0, 0), (0, 3)]
    with op2_file(folder / "job.op2") as file:
        file.geometry(elements={67: {1: NODE_ID.tolist()}})
        file.table("GEOM4", [file.card((5481, 58, 12), supports, 1)])
        file.matrix("MPFACS", factors)
        file.matrix("EFMFACS", factors**2 / TOTAL_MASS)
        file.eigenvalues(modes.eigenvalue, np.ones(count))
        file.shapes(modes.eigenvalue, np.pad(modes.shapes, no_rotations))
        file.shapes(modes.eigenvalue, np.pad(modes.reactions, no_rotations), "OQG1")
        file.stress("modal", [brick], modes.eigenvalue)
    return folder / "job.op2"


def write_ansys(folder, modes):
    """An .rst with reactions and without units, and its .mode file."""
    sets = [
        Set(
            frequency,
            [modes.at_places(8)[mode, None]],
            substep=mode + 1,
            displacement=modes.shapes[mode],
            reactions={(n + 1, axis + 1): modes.reactions[mode, n, axis] for n, axis in np.argwhere(modes.is_fixed)},
            energies=(modes.eigenvalue[mode] / 2,) * 2,
        )
        for mode, frequency in enumerate(modes.frequency)
    ]
    write_mode(folder / "job.mode", NODE_ID, modes.signed_frequency, modes.shapes, modes.factors, TOTAL_MASS)
    brick = Group(185, np.array([1]), NODE_ID[None])
    return write_rst(folder / "job.rst", NODE_ID, np.array(CUBE, float), [brick], sets, units=-1)


def write_calculix(folder, modes):
    """An .frd, with its .dat and its deck. A mode at 0 Hz moves the cube as one body."""
    blocks = []
    for mode, frequency in enumerate(modes.frequency):
        shape = modes.shapes[mode] if frequency else np.ones((8, 3))
        for name, values in (("DISP", shape), ("STRESS", modes.at_places(8)[mode])):
            blocks.append(frd.block(name, values, frequency, mode=mode + 1, ids=NODE_ID))
    (folder / "job.frd").write_bytes(frd.frd(blocks, node_id=NODE_ID))
    (folder / "job.dat").write_text(frd.dat(modes.signed_frequency, modes.factors.T, TOTAL_MASS))
    nodes = ccx.rows([node, *place] for node, place in zip(NODE_ID, CUBE, strict=True))
    supports = ccx.rows([n + 1, axis + 1] for n, axis in np.argwhere(modes.is_fixed))
    (folder / "job.inp").write_text(
        f"*NODE\n{nodes}*ELEMENT, TYPE=C3D8, ELSET=EALL\n{ccx.rows([[4, *NODE_ID]])}{ccx.ALUMINIUM}"
        f"*SOLID SECTION, ELSET=EALL, MATERIAL=ALU\n*BOUNDARY\n{supports}{ccx.modes(len(modes.frequency))}"
    )
    return folder / "job.frd"


WRITERS = {"nastran": write_nastran, "ansys": write_ansys, "calculix": write_calculix}
