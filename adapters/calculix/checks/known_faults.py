"""Keywords that are each verified, but that ccx gets wrong, or leaves out, in some company."""

import itertools
from collections.abc import Iterator

import numpy as np

from fe_fatigue.errors import listing
from fe_fatigue.findings import Finding

from ..deck.cards import number_in
from ..deck.geometry import Geometry
from ..deck.steps import STATIC, SWEEP, History

#: As a share of the size of the coupled face.
_OFF_CENTRE = 0.1


def in_the_model(geometry: Geometry) -> Iterator[Finding]:
    if nodes := _loaded_distributing_nodes(geometry):
        yield Finding(
            f"The reference node {listing(nodes)} of a *DISTRIBUTING coupling has a mass, a spring, a support or an "
            "equation. ccx passes only loads through that coupling, and leaves these out. Use *KINEMATIC or "
            "*RIGID BODY.",
            "distributing-coupling",
            severe=True,
        )
    if nodes := list(_off_centre_nodes(geometry)):
        yield Finding(
            f"The node {listing(nodes)} of a *DISTRIBUTING COUPLING is not at the centre of the nodes that carry it. "
            "ccx takes it to be there, and leaves out the moment of its arm. Use *KINEMATIC or *RIGID BODY.",
            "distributing-coupling",
            severe=True,
        )
    if names := _on_rotations(geometry):
        yield Finding(
            f"The deck has {listing(names)} on the degrees of freedom 4 to 6, which ccx leaves out. Use the "
            "degrees of freedom 1 to 3 of the ROT NODE of a *RIGID BODY.",
            "rotation-left-out",
            severe=True,
        )
    if geometry.has_elements("CAX") and geometry.has_elements("(?!CAX|CPS)"):
        yield Finding(
            "The deck joins axisymmetric elements to masses, springs or other elements, for which ccx's stress has "
            "not been verified: it solves only 2° of the ring. Model the whole part, or check the result another way.",
            "not-verified",
            severe=True,
        )


def _on_rotations(geometry: Geometry) -> list[str]:
    springs = [card.rows() for card in geometry.all("*SPRING")]
    directions = {
        "*SPRING": [word for rows in springs if len(rows) > 1 for word in rows[0]],
        "*EQUATION": [word for card in geometry.all("*EQUATION") for row in card.rows() for word in row[1::3]],
    }
    names = [name for name, words in directions.items() if {"4", "5", "6"} & set(words)]
    supports = [row for card in geometry.all("*BOUNDARY") for row in card.rows()]
    bodies = geometry.all("*RIGIDBODY")
    held = geometry.nodes_named(row[0] for row in supports if bodies)
    turned = geometry.nodes_named(row[0] for row in supports if bodies and {"4", "5", "6"} & set(row[1:3]))
    for card in bodies:
        reference, rotation = (geometry.nodes_named([card.parameters.get(key, "")]) for key in ("REFNODE", "ROTNODE"))
        if np.isin(reference, turned).any() and not np.isin(rotation, held).any():
            return [*names, f"*BOUNDARY of the REF NODE {reference[0]}"]
    return names


def _off_centre_nodes(geometry: Geometry) -> Iterator[int]:
    """The nodes of DCOUP3D elements that lie away from the weighted mean of their coupling's nodes."""
    if (deck := geometry.deck) is None:
        return
    for card in geometry.all("*DISTRIBUTINGCOUPLING"):
        weights = np.zeros(len(deck.node_id))
        for row in card.rows():
            weights[np.isin(deck.node_id, geometry.nodes_named(row[:1]))] += number_in(row, 1)
        if not weights.sum() > 0:
            continue
        centre = np.average(deck.coordinates, axis=0, weights=weights)
        size = np.linalg.norm(np.ptp(deck.coordinates[weights != 0], axis=0))
        own = geometry.elements_named([card.parameters.get("ELSET", "")])
        for node in np.concatenate([block.nodes[np.isin(block.element_id, own), 0] for block in deck.cells]):
            if np.linalg.norm(deck.coordinates[node] - centre) > _OFF_CENTRE * size:
                yield int(deck.node_id[node])


def without_density(geometry: Geometry) -> Iterator[Finding]:
    """ccx asks only that some material has one."""
    names, weighed = [], set()
    for card in geometry.cards:
        if card.keyword == "*MATERIAL":
            names.append(card.parameters.get("NAME", ""))
        elif card.keyword == "*DENSITY":
            weighed.update(names[-1:])
    used = {card.parameters.get("MATERIAL") for card in geometry.cards if card.keyword.endswith("SECTION")}
    used |= {row[2] for card in geometry.all("*SHELLSECTION") for row in card.rows() if len(row) > 2}
    if massless := [name for name in names if name in used and name not in weighed]:
        text = f"The material {listing(massless)} has no *DENSITY, so its mass is left out."
        yield Finding(f"{text} If that is meant, give it a tiny one.", "no-density", severe=True)


def _loaded_distributing_nodes(geometry: Geometry) -> list[int]:
    """The reference nodes of *DISTRIBUTING couplings to which more than a load is attached."""
    cards, deck = geometry.cards, geometry.deck
    names = [
        card.parameters.get("REFNODE", "")
        for card, following in itertools.pairwise(cards)
        if card.keyword == "*COUPLING" and following.keyword == "*DISTRIBUTING"
    ]
    if not names or deck is None:
        return []
    used = {row[0] for card in cards if card.keyword == "*BOUNDARY" for row in card.rows()}
    equations = (row for card in cards if card.keyword == "*EQUATION" for row in card.rows() if len(row) > 2)
    used |= {word for row in equations for word in row[::3]}
    used |= {c.parameters.get(key, "") for c in cards if c.keyword == "*RIGIDBODY" for key in ("NSET", "REFNODE")}
    attached = [geometry.nodes_named(used), *(deck.node_id[block.nodes].ravel() for block in deck.cells)]
    return [int(node) for node in np.intersect1d(geometry.nodes_named(names), np.concatenate(attached))]


def in_the_step(geometry: Geometry, history: History, number: int) -> Iterator[Finding]:
    """For the modes or the sweep of step ``number``."""
    keywords = {card.keyword for card in history.model}
    preloaded = any(step.has(STATIC) for step in history.preload_of(number))
    if "*PLASTIC" in keywords and preloaded:
        yield Finding(
            "The deck has *PLASTIC under a preload, for which ccx's stress has not been verified: where the material "
            "yields, the modes may have its plastic stiffness. Remove *PLASTIC, or check that nothing yields.",
            "not-verified",
            severe=True,
        )
    cuts = geometry.nodes_named(card.parameters.get("NODE", "") for card in geometry.all("*PRE-TENSIONSECTION"))
    supports = history.supports_of(history.modes_of(number).number)
    held = geometry.nodes_named(row[0] for card in supports for row in card.rows())
    if len(loose := np.setdiff1d(cuts, held)):
        yield Finding(
            f"The node {listing(loose)} of a *PRE-TENSION SECTION is not held when the modes are found, so the bolt "
            "is cut through. Hold it with *BOUNDARY, FIXED after the preload.",
            "bolt-not-locked",
            severe=True,
        )
    if "*CONTACTPAIR" not in keywords:
        return
    laws = {c.parameters.get("PRESSURE-OVERCLOSURE") for c in history.model if c.keyword == "*SURFACEBEHAVIOR"}
    if not history.modes_of(number).is_perturbation or not (preloaded or laws == {"TIED"}):
        yield Finding(
            "The modes do not start from closed contact, so the faces of a *CONTACT PAIR may pass through each other "
            "or come apart. Use *TIE; or close the contact in a *STATIC step, and put PERTURBATION on the *STEP "
            "of *FREQUENCY.",
            "contact-left-out",
            severe=True,
        )
    elif history.steps[number - 1].has(SWEEP):
        yield Finding(
            "With a *CONTACT PAIR, ccx's sweep is wrong, even tenfold. Use the modes, which are right, or *TIE.",
            "contact-in-sweep",
            severe=True,
        )
