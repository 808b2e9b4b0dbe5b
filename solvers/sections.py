"""Cross-sections of a beam that lies along x and bends in z. Sizes are in the beam's unit of length."""

import math
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.errors import InputError, require_positive

#: A dimension or a material constant must lie between these. A judgement: every beam does, in any system of units,
#: and the powers that are taken of such values stay within double precision.
_MIN_MAGNITUDE, _MAX_MAGNITUDE = 1e-30, 1e30
#: A second moment may pass its upper bound by this fraction, which allows for round-off in a section right at it.
_SECOND_MOMENT_TOLERANCE = 1e-9

# The numbers of points that outline a section. With these counts, none of the points lies on the neutral axis.
_POINTS_AROUND_TUBE = 18
_POINTS_PER_SIDE_OF_CIRCLE = 10
_POINTS_PER_SIDE_OF_RECTANGLE = 6
#: A circle's outline keeps this fraction of its radius as half-width at the top and bottom, so that no cell collapses.
_MIN_HALF_WIDTH = 0.05


def check_magnitude(value: float, name: str) -> None:
    """Refuse a dimension or a material constant that is not a positive number of a plausible size."""
    if not _MIN_MAGNITUDE < require_positive(value, name) < _MAX_MAGNITUDE:
        raise InputError(f"{name} is {value:g}, which is beyond any beam.")


class _CheckedDimensions:
    """The base of the sections, which checks each of their fields."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            check_magnitude(value, name)


@dataclass(frozen=True, kw_only=True)
class Section(_CheckedDimensions):
    """A section given by its properties. ``fibre_distance`` runs from the neutral axis to the farthest fibre."""

    area: float
    second_moment: float
    fibre_distance: float

    def __post_init__(self) -> None:
        super().__post_init__()
        # The second moment is greatest if all the area lies at the farthest fibre.
        if self.second_moment > self.area * self.fibre_distance**2 * (1 + _SECOND_MOMENT_TOLERANCE):
            raise InputError("No section has a second_moment above area · fibre_distance². Check their units.")


@dataclass(frozen=True)
class Circle(_CheckedDimensions):
    """A solid round bar."""

    diameter: float

    @property
    def area(self) -> float:
        return math.pi / 4 * self.diameter**2

    @property
    def second_moment(self) -> float:
        return math.pi / 64 * self.diameter**4

    @property
    def fibre_distance(self) -> float:
        return self.diameter / 2


@dataclass(frozen=True, kw_only=True)
class Tube(_CheckedDimensions):
    """A round tube."""

    outer_diameter: float
    inner_diameter: float

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.inner_diameter >= self.outer_diameter:
            raise InputError("A tube's inner_diameter must be less than its outer_diameter.")

    @property
    def area(self) -> float:
        return math.pi / 4 * (self.outer_diameter**2 - self.inner_diameter**2)

    @property
    def second_moment(self) -> float:
        return math.pi / 64 * (self.outer_diameter**4 - self.inner_diameter**4)

    @property
    def fibre_distance(self) -> float:
        return self.outer_diameter / 2


@dataclass(frozen=True, kw_only=True)
class Rectangle(_CheckedDimensions):
    """A solid bar; its ``height`` lies in the direction of the motion."""

    width: float
    height: float

    @property
    def area(self) -> float:
        return self.width * self.height

    @property
    def second_moment(self) -> float:
        return self.width * self.height**3 / 12

    @property
    def fibre_distance(self) -> float:
        return self.height / 2


AnySection: TypeAlias = Circle | Tube | Rectangle | Section


def section_mesh(section: AnySection) -> tuple[Floats, Ints]:
    """A mesh of the section for display: ``points[point, yz]``, with the top fibre first, and anticlockwise quads.

    The quads join two rows of points: the outer and inner rings of a tube, or the two sides of a solid section. No
    point lies on the neutral axis, whose zero damage would stretch a logarithmic colour scale.
    """
    if isinstance(section, Tube):
        angle = np.linspace(0, 2 * np.pi, _POINTS_AROUND_TUBE, endpoint=False)
        unit_ring = np.column_stack([np.sin(angle), np.cos(angle)])
        first_row = section.fibre_distance * unit_ring
        second_row = section.inner_diameter / 2 * unit_ring
        quad_count = len(first_row)  # The last quad closes the ring.
    else:
        first_row = _side_of_solid(section)
        second_row = first_row * [-1, 1]
        quad_count = len(first_row) - 1
    row_length = len(first_row)
    current = np.arange(quad_count)
    following = (current + 1) % row_length
    quads = np.column_stack([current, current + row_length, following + row_length, following])
    return np.vstack([first_row, second_row]), quads


def _side_of_solid(section: AnySection) -> Floats:
    """``points[point, yz]`` down one side. Any section but a circle is drawn as a rectangle of its area and depth."""
    top = section.fibre_distance
    if isinstance(section, Circle):
        angle = np.linspace(0, np.pi, _POINTS_PER_SIDE_OF_CIRCLE)
        unit_side = np.column_stack([np.maximum(np.sin(angle), _MIN_HALF_WIDTH), np.cos(angle)])
        return np.asarray(top * unit_side)
    half_width = section.area / (4 * top)
    heights = np.linspace(top, -top, _POINTS_PER_SIDE_OF_RECTANGLE)
    return np.column_stack([np.full(len(heights), half_width), heights])
