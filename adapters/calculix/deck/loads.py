"""The loads that a *STEP of a CalculiX input deck applies, as vectors on its nodes and elements.

The vectors are complex, because in a harmonic step LOAD CASE=2 puts a load 90° out of phase.

A card is a keyword line with its data lines. *CLOAD gives forces at nodes, and *DLOAD and *DSLOAD give distributed
loads. An *AMPLITUDE is a table of factors on a load, by frequency, and a level is one of those factors.
"""

from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array, Floats
from fe_fatigue.mesh.mesh import Mesh

from .cards import Card, number_in
from .geometry import CcxGeometry
from .steps import DeckStep


class LoadLine(NamedTuple):
    """One data line of a *CLOAD, a *DLOAD or a *DSLOAD, such as "TIP, 3, 1.5" or "EALL, GRAV, 9810, 0, 0, -1"."""

    card: Card
    row: list[str]

    @property
    def target(self) -> str:
        """The node, the element, the set or the surface that is loaded."""
        return self.row[0]

    @property
    def label(self) -> str:
        """The degree of freedom of a *CLOAD, or else the type of the load, such as "GRAV" or "P2"."""
        return self.row[1]

    @property
    def magnitude(self) -> float:
        return number_in(self.row, 2)

    @property
    def is_gravity(self) -> bool:
        return self.label == "GRAV"

    def gravity_vector(self) -> Floats:
        """The acceleration ``[xyz]`` of a GRAV load. Its direction follows the magnitude, and may have any length."""
        direction = np.array([number_in(self.row, column) for column in (3, 4, 5)])
        return np.asarray(self.magnitude * direction / (np.linalg.norm(direction) or 1))


def loads_in(step: DeckStep) -> list[LoadLine]:
    """The step's data lines of loads. A line without a magnitude (its third entry) is left out."""
    cards = [card for card in step.cards if card.keyword in ("*CLOAD", "*DLOAD", "*DSLOAD")]
    return [LoadLine(card, row) for card in cards for row in card.rows() if len(row) > 2]


def gravity_by_element(geometry: CcxGeometry, deck_mesh: Mesh, loads: list[LoadLine]) -> Array:
    """The acceleration ``[element, xyz]`` that the GRAV lines among ``loads`` put on the deck's elements."""
    by_target: dict[str, Array] = {}
    for load in loads:
        if load.is_gravity:
            acceleration = load.gravity_vector() * _complex_scale(geometry, load)
            by_target[load.target] = by_target.get(load.target, 0) + acceleration
    gravity = np.zeros((len(deck_mesh.element_id), 3), complex)
    for target, acceleration in by_target.items():
        gravity[np.isin(deck_mesh.element_id, geometry.elements_named([target]))] += acceleration
    return gravity


def forces_by_node(geometry: CcxGeometry, loads: list[LoadLine]) -> Array:
    """The force ``[node, xyz]`` of the *CLOAD lines among ``loads``, for only those nodes that have any."""
    force_lines = [load for load in loads if load.card.keyword == "*CLOAD" and load.label in ("1", "2", "3")]
    nodes_by_line = [geometry.nodes_named([load.target]) for load in force_lines]
    loaded_nodes = np.unique(np.concatenate([np.empty(0, np.int64), *nodes_by_line]))
    forces = np.zeros((len(loaded_nodes), 3), complex)
    for load, nodes in zip(force_lines, nodes_by_line, strict=True):
        axis = int(load.label) - 1
        forces[np.searchsorted(loaded_nodes, nodes), axis] += load.magnitude * _complex_scale(geometry, load)
    return forces


def varies_with_frequency(geometry: CcxGeometry, load: LoadLine) -> bool:
    """Whether the load follows an *AMPLITUDE that is not constant."""
    return len(_amplitude_levels(geometry, load)) > 1


def _complex_scale(geometry: CcxGeometry, load: LoadLine) -> complex:
    """The factor on a load's magnitude: the highest level of its amplitude, times i if it is out of phase."""
    phase = 1j if load.card.parameter("LOADCASE") == "2" else 1
    return _amplitude_levels(geometry, load)[-1] * phase


def _amplitude_levels(geometry: CcxGeometry, load: LoadLine) -> list[float]:
    """The distinct values of the *AMPLITUDE that a load follows, in rising order. Without one, the only level is 1.

    An amplitude without a table comes from a user's routine. It counts as varying, with NaN for its highest level.
    """
    name = load.card.parameters.get("AMPLITUDE")
    if name is None:
        return [1.0]
    cards = [card for card in geometry.cards_of("*AMPLITUDE") if card.parameters.get("NAME") == name]
    # A data line has pairs of a frequency and a level.
    levels = {number_in(row, column) for card in cards for row in card.rows() for column in range(1, len(row), 2)}
    return sorted(levels) or [1.0, np.nan]
