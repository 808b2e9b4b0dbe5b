"""A uniform Euler-Bernoulli beam whose supports move together."""

import math
import numbers
from dataclasses import dataclass

import numpy as np

from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.errors import InputError, finite, positive, unknown
from fe_fatigue.findings import Finding
from fe_fatigue.mesh.mesh import CellBlock, Mesh
from fe_fatigue.mesh.points import StressPoints
from fe_fatigue.model.damping import Damping
from fe_fatigue.model.model import Model
from fe_fatigue.units import unit_system

from .modes import BeamModes
from .sections import AnySection, outline
from .shapes import ENDS

_MOST_MODES = 300
_MOST_ELEMENTS = 10_000
_HEAVIEST_TIP = 1e6
# In m/s, from soft plastics to diamond. A density in lbm or kg where lbf·s²/in or tonnes belong falls below.
_SOUND_SPEEDS = (400.0, 20_000.0)


@dataclass(frozen=True, kw_only=True)
class Beam:
    """A beam along x that bends in z. All values are in the consistent system ``units``.

    ``density`` is mass per volume: in "in-lbf-s" that is lbm/in³ over 386.0886, and in "mm-t-s" t/mm³.
    ``ends`` is "fixed-fixed", "fixed-free", "fixed-pinned" or "pinned-pinned", the end at x = 0 first.
    ``added_mass_per_length`` has no stiffness. ``tip_mass`` is a point at the free end.

    Examples:
        >>> from fe_fatigue.solvers import Circle
        >>> bar = Beam(length=28, section=Circle(diameter=0.5), youngs_modulus=1e7, density=0.1 / 386.0886,
        ...            ends="fixed-fixed", units="in-lbf-s")
        >>> bar.modes(2).frequency.round(1).tolist()
        [111.6, 307.5]
    """

    length: float
    section: AnySection
    youngs_modulus: float
    density: float
    ends: str
    units: str
    added_mass_per_length: float = 0.0
    tip_mass: float = 0.0

    def __post_init__(self) -> None:
        unit_system(self.units)
        for name in ("length", "youngs_modulus", "density"):
            if not 1e-30 < positive(getattr(self, name), name) < 1e30:
                raise InputError(f"{name} is {getattr(self, name):g}, which is beyond any beam.")
        for name in ("added_mass_per_length", "tip_mass"):
            if finite(getattr(self, name), name) < 0:
                raise InputError(f"{name} cannot be negative.")
        if not isinstance(self.section, AnySection):
            raise InputError(f"section is a Circle, Tube, Rectangle or Section, not {self.section!r}.")
        if self.ends not in ENDS:
            raise unknown("ends", self.ends, ENDS)
        if self.tip_mass and self.ends != "fixed-free":
            raise InputError(f'tip_mass needs a free end, ends="fixed-free", and this beam is {self.ends}.')
        if self.tip_mass > _HEAVIEST_TIP * self.mass_per_length * self.length:
            raise InputError("tip_mass is over a million times the beam's own mass. Check its unit.")

    @property
    def mass_per_length(self) -> float:
        """With the added mass."""
        return self.density * self.section.area + self.added_mass_per_length

    def modes(self, count: int) -> BeamModes:
        """The first ``count`` modes: their frequencies and masses, and the response by them."""
        return BeamModes(self, _count(count, "The number of modes", _MOST_MODES))

    def modal(
        self, modes: int, damping: Damping, *, static_correction: bool = False, elements: int | None = None
    ) -> Model:
        """A model of the bending stress under base motion on channel "z", from the first ``modes``.

        ``damping`` is one ratio, one per mode, or rows of (Hz, ratio). ``static_correction`` adds the static
        part of the modes left out. The mesh is solid, with ``elements`` along the length; it only places the
        points, at which the stress is exact. Point 0 is the top fibre at x = 0.
        """
        solved = self.modes(modes)
        elements = max(100, 8 * modes) if elements is None else _count(elements, "elements", _MOST_ELEMENTS)
        share, (points, quads) = np.linspace(0, 1, elements + 1), outline(self.section)
        response = solved._response(share, points[:, 1] / self.section.fibre_distance, damping, static_correction)
        mesh = _extruded(points, quads, share * self.length)
        return Model(response, mesh, StressPoints(node_id=mesh.node_id), units=self.units, warnings=self._doubts())

    def _doubts(self) -> list[Finding]:
        system, doubts = unit_system(self.units), []
        speed = math.sqrt(self.youngs_modulus / self.density) * system.length / system.time
        if not _SOUND_SPEEDS[0] < speed < _SOUND_SPEEDS[1]:
            steel = system.value_of("7850 kg/m^3"), system.value_of("210 GPa")
            doubts.append(
                Finding(
                    f"The beam's youngs_modulus and density give a speed of sound of {speed:.3g} m/s; metals "
                    f"have about 5,000. In {self.units}, steel has a density of {steel[0]:.3g} and a "
                    f"modulus of {steel[1]:.3g}.",
                    "beam-units",
                    severe=True,
                )
            )
        slenderness = self.length / (2 * self.section.fibre_distance)
        if slenderness < 10:
            doubts.append(
                Finding(
                    f"The beam is only {slenderness:.2g} times as long as it is deep. Its theory leaves out "
                    "shear and rotary inertia, so the frequencies are too high. Use an FE model.",
                    "beam-short",
                    severe=True,
                )
            )
        return doubts


def _count(value: int, what: str, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not 1 <= value <= most:
        raise InputError(f"{what} must be a whole number from 1 to {most:,}, not {value!r}.")
    return int(value)


def _extruded(points: Floats, quads: Ints, stations: Floats) -> Mesh:
    coordinates = np.column_stack([np.repeat(stations, len(points)), np.tile(points, (len(stations), 1))])
    first = np.hstack([quads, quads + len(points)])
    nodes = (first + len(points) * np.arange(len(stations) - 1)[:, None, None]).reshape(-1, 8)
    return Mesh(coordinates, [CellBlock("hexahedron", nodes, np.arange(1, len(nodes) + 1))])
