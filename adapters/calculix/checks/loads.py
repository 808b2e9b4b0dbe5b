"""What the deck says of the load of a sweep or a static step, and of a sweep's damping."""

from collections.abc import Iterable, Iterator

import numpy as np

from fe_fatigue import units
from fe_fatigue.arrays import Array, Floats
from fe_fatigue.errors import listing
from fe_fatigue.findings import Finding
from fe_fatigue.mesh.mesh import CELL_TYPES, Mesh

from ..deck.cards import Card, number_in
from ..deck.geometry import Geometry
from ..deck.steps import History, Step

_TOLERANCE = 0.02
#: A load's card and its data line.
Load = tuple[Card, list[str]]


def sweep_doubts(geometry: Geometry, history: History, number: int, modes_in_band: int) -> Iterator[Finding]:
    step = history.steps[number - 1]
    loads = _loads_in(step)
    if varying := [card for card, _ in loads if len(_levels(geometry, card)) > 1]:
        yield Finding(
            f"The load of step {number} follows AMPLITUDE={varying[0].parameters['AMPLITUDE']}, so it is not the same "
            "at all frequencies, as unit_load is. Remove AMPLITUDE, and put the spectrum in the event.",
            "load-varies",
            severe=True,
        )
    held = (row for card in step.cards if card.keyword == "*BOUNDARY" for row in card.rows())
    if any(number_in(row, 3) for row in held):
        yield Finding(
            f"Step {number} moves a *BOUNDARY, for which ccx's stress has not been verified. For base motion use the "
            "modes, or a GRAV load.",
            "not-verified",
            severe=True,
        )
    if any(card.keyword == "*TEMPERATURE" and card.data.strip() for card in step.cards):
        text = f"Step {number} has a *TEMPERATURE, which ccx adds to the stress at every frequency. Remove it."
        yield Finding(text, "sweep-not-modal", severe=True)
    before = history.modes_of(number).number
    if _held(geometry, history.supports_of(number)) != _held(geometry, history.supports_of(before)):
        text = (
            f"Step {number} has other supports than its modes, which spoils the stress. Give both the same *BOUNDARY."
        )
        yield Finding(text, "sweep-not-modal", severe=True)
    if geometry.is_axisymmetric and any(_gravity(load)[[0, 2]].any() for load in loads if load[1][1] == "GRAV"):
        yield Finding(
            f"Step {number} has GRAV across the axis of an axisymmetric model. That pulls outwards all round, and is "
            "no base motion. Model the whole part.",
            "radial-load",
            severe=True,
        )
    if mode := _first_undamped(history, number, modes_in_band):
        yield Finding(
            f"Mode {mode} lies in the band of step {number}, and has no damping. Give *MODAL DAMPING for all modes; a "
            "sweep takes no ALPHA or BETA from *DAMPING.",
            "mode-undamped",
            severe=True,
        )


def unprepared_forces(geometry: Geometry, history: History, number: int) -> Iterator[Finding]:
    """ccx ties a node of a shell, beam or plane element to its solid only where the deck uses it, and a tie that
    comes after the modes puts their degrees of freedom out of order."""
    if (deck := geometry.deck) is None:
        return
    sections = [card for card in geometry.cards if card.keyword.endswith("SECTION")]
    elements = geometry.elements_named(card.parameters.get("ELSET", "") for card in sections)
    thin = [b.nodes[np.isin(b.element_id, elements)].ravel() for b in deck.cells if CELL_TYPES[b.type].dimension < 3]
    masses = geometry.elements_named(card.parameters.get("ELSET", "") for card in geometry.all("*MASS"))
    tied = [b.nodes[np.isin(b.element_id, masses)].ravel() for b in deck.cells]
    untied = deck.node_id[np.setdiff1d(np.concatenate([tied[0][:0], *thin]), np.concatenate(tied))]
    earlier = [row for step in history.steps[: history.modes_of(number).number] for row in _forces_in(step)]
    rows = _forces_in(history.steps[number - 1])
    for direction in sorted({row[1] for row in rows}):
        now, before = (geometry.nodes_named(row[0] for row in some if row[1] == direction) for some in (rows, earlier))
        if len(nodes := np.intersect1d(np.setdiff1d(now, before), untied)):
            yield Finding(
                f"Step {number} is the first with a *CLOAD on node {nodes[0]} in direction {direction}. On shells, "
                "beams and plane elements, ccx's sweep is then meaningless. Put the same *CLOAD, with the value 0, in "
                "the step of *FREQUENCY; or use the modes, with forces.",
                "force-not-prepared",
                severe=True,
            )
            return


def _forces_in(step: Step) -> list[list[str]]:
    return [row for card in step.cards if card.keyword == "*CLOAD" for row in card.rows() if len(row) > 1]


def static_doubts(geometry: Geometry, history: History, numbers: Iterable[int]) -> Iterator[Finding]:
    """Whether the GRAV of the static steps ``numbers`` acts on the point masses."""
    if steps := [n for n in numbers if _lacks_weights(geometry, _loads_in(history.steps[n - 1]), is_static=True)]:
        yield Finding(
            f"The GRAV of step {listing(steps)} leaves out point masses, so their weight is not in the stress. Put it "
            "on their element sets too.",
            "point-mass-unloaded",
            severe=True,
        )


def weight_doubts(geometry: Geometry, step: Step, acceleration: float | None) -> Iterator[Finding]:
    """Whether GRAV is the weight of the whole part under ``acceleration``, which is None for another unit load."""
    deck, loads = geometry.deck, _loads_in(step)
    if deck is None or any(len(_levels(geometry, card)) > 1 for card, _ in loads):
        return
    if _lacks_weights(geometry, loads, is_static=False):
        yield Finding(
            f"In a sweep, ccx puts no GRAV on point masses, and step {step.number} does not make up for that. "
            "Use the modes, or add each mass's weight as a *CLOAD.",
            "point-mass-unloaded",
            severe=True,
        )
    size = np.linalg.norm(_gravity_by_element(geometry, deck, loads), axis=1)
    solid = np.concatenate([np.full(len(block), CELL_TYPES[block.type].dimension > 1) for block in deck.cells])
    for card in geometry.all("*BEAMSECTION"):
        solid |= np.isin(deck.element_id, geometry.elements_named([card.parameters.get("ELSET", "")]))
    if acceleration and size.any() and (off := solid & (abs(size / acceleration - 1) > _TOLERANCE)).any():
        yield Finding(
            f"unit_load is {acceleration:.6g} in the deck's units, but in step {step.number} GRAV is "
            f"{size[off][0]:.6g} on element {deck.element_id[off][0]}, and differs on {off.sum():,} elements in all. "
            "Put GRAV on all elements, and check units and unit_load.",
            "load-differs",
            severe=True,
        )


def size_doubts(geometry: Geometry, step: Step, unit_load: str, system: units.UnitSystem) -> Iterator[Finding]:
    """Whether a sweep's load is of the kind of ``unit_load`` and, if it is a force, of its size."""
    loads, dimension = _loads_in(step), units.parse(unit_load).dimension
    kinds = {"GRAV" if row[1] == "GRAV" else card.keyword for card, row in loads if number_in(row, 2)}
    is_acceleration = dimension == units.parse("1 g").dimension
    # A pressure can stand in for the inertia of a plate, and a force gives base motion to a large mass.
    is_wrong = kinds == {"*CLOAD"} and not geometry.all("*MASS") if is_acceleration else "GRAV" in kinds
    if is_wrong:
        solved = "forces" if is_acceleration else "GRAV"
        text = f"unit_load is {unit_load}, but step {step.number} is loaded by {solved}. Give the load that was solved."
        yield Finding(text, "load-differs", severe=True)
    if kinds != {"*CLOAD"} or dimension != units.parse("1 N").dimension or geometry.all("*TRANSFORM"):
        return
    forces, stated = _forces_by_node(geometry, loads), system.value_of(unit_load)
    each, total = np.linalg.norm(forces, axis=1), float(np.linalg.norm(forces.sum(axis=0)))
    # Forces that oppose each other have no one size.
    if total > (1 - _TOLERANCE) * each.sum() and abs(total / stated - 1) > _TOLERANCE:
        text = (
            f"unit_load is {stated:.6g} in the deck's units, but the *CLOAD of step {step.number} adds up to "
            f"{total:.6g} on {np.count_nonzero(each):,} nodes; each node of a set gets the whole value. Give the "
            "force that the spectrum refers to."
        )
        yield Finding(text, "load-differs", severe=not np.allclose(each[each > 0], stated, rtol=_TOLERANCE, atol=0))


def _lacks_weights(geometry: Geometry, loads: list[Load], is_static: bool) -> bool:
    """Whether point masses have less or more than the GRAV of the rest, with the forces that may stand in for it."""
    if (deck := geometry.deck) is None or not geometry.all("*MASS"):
        return False
    masses = np.zeros(len(deck.element_id))
    for card in geometry.all("*MASS"):
        masses[np.isin(deck.element_id, geometry.elements_named([card.parameters.get("ELSET", "")]))] = (
            card.first_number()
        )
    turning = geometry.nodes_named(card.parameters.get("ROTNODE", "") for card in geometry.all("*RIGIDBODY"))
    masses[np.concatenate([np.isin(deck.node_id[block.nodes[:, 0]], turning) for block in deck.cells])] = 0
    gravity = _gravity_by_element(geometry, deck, loads)
    whole = masses.sum() * gravity[np.linalg.norm(gravity, axis=1).argmax()]
    missing, allowed = whole - is_static * masses @ gravity, _TOLERANCE * np.linalg.norm(whole)
    return bool(
        min(np.linalg.norm(missing - one) for one in (0, _forces_by_node(geometry, loads).sum(axis=0))) > allowed
    )


def _gravity_by_element(geometry: Geometry, deck: Mesh, loads: list[Load]) -> Array:
    gravity = np.zeros((len(deck.element_id), 3), complex)
    by_set: dict[str, Array] = {}
    for card, row in loads:
        if row[1] == "GRAV":
            by_set[row[0]] = by_set.get(row[0], 0) + _gravity((card, row)) * _factor(geometry, card)
    for name, vector in by_set.items():
        gravity[np.isin(deck.element_id, geometry.elements_named([name]))] += vector
    return gravity


def _forces_by_node(geometry: Geometry, loads: list[Load]) -> Array:
    """``[node, xyz]``, for the nodes that have any."""
    rows = [(card, row) for card, row in loads if card.keyword == "*CLOAD" and row[1] in ("1", "2", "3")]
    nodes = [geometry.nodes_named(row[:1]) for _, row in rows]
    loaded = np.unique(np.concatenate([np.empty(0, np.int64), *nodes]))
    forces = np.zeros((len(loaded), 3), complex)
    for (card, row), own in zip(rows, nodes, strict=True):
        forces[np.searchsorted(loaded, own), int(row[1]) - 1] += number_in(row, 2) * _factor(geometry, card)
    return forces


def _factor(geometry: Geometry, load: Card) -> complex:
    """The highest value of a load's amplitude, and its phase."""
    return _levels(geometry, load)[-1] * (1j if load.parameters.get("LOADCASE") == "2" else 1)


def _held(geometry: Geometry, supports: list[Card]) -> list[list[int]]:
    """For each of the three directions, the nodes that are held."""
    rows = [(r[0], number_in(r, 1), number_in(r, 2) or number_in(r, 1)) for card in supports for r in card.rows()]
    return [geometry.nodes_named(name for name, a, b in rows if a <= axis <= b).tolist() for axis in (1, 2, 3)]


def _loads_in(step: Step) -> list[Load]:
    cards = [card for card in step.cards if card.keyword in ("*CLOAD", "*DLOAD", "*DSLOAD")]
    return [(card, row) for card in cards for row in card.rows() if len(row) > 2]


def _gravity(load: Load) -> Floats:
    direction = np.array([number_in(load[1], k) for k in (3, 4, 5)])
    return np.asarray(number_in(load[1], 2) * direction / (np.linalg.norm(direction) or 1))


def _levels(geometry: Geometry, load: Card) -> list[float]:
    """The distinct values of the amplitude that a load follows. NaN stands for those of a user's routine."""
    if (name := load.parameters.get("AMPLITUDE")) is None:
        return [1.0]
    rows = [row for card in geometry.all("*AMPLITUDE") if card.parameters.get("NAME") == name for row in card.rows()]
    return sorted({number_in(row, k) for row in rows for k in range(1, len(row), 2)}) or [1.0, np.nan]


def _first_undamped(history: History, number: int, count: int) -> int:
    """The lowest of the first ``count`` modes that the latest *MODAL DAMPING leaves out, or 0."""
    steps = [step for step in history.steps[:number] if step.has("*MODALDAMPING")]
    cards = [card for step in steps[-1:] for card in step.cards if card.keyword == "*MODALDAMPING"]
    if any(card.keyword == "*DAMPING" and "STRUCTURAL" in card.parameters for card in history.model):
        return 0
    if rows := [row for card in cards if "RAYLEIGH" in card.parameters for row in card.rows()]:
        return 0 if number_in(rows[-1], 2) or number_in(rows[-1], 3) else min(count, 1)
    ranges = [(number_in(r, 0), number_in(r, 1) or number_in(r, 0)) for c in cards for r in c.rows() if number_in(r, 2)]
    return next((mode for mode in range(1, count + 1) if not any(a <= mode <= b for a, b in ranges)), 0)
