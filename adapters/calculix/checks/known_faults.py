"""Warnings about a CalculiX deck (its input file) for combinations of keywords that may spoil the stress.

Most are combinations that the solver, ccx, gets wrong or ignores without a message. Two are merely not verified:
axisymmetric elements joined to others, and *PLASTIC under a preload. Each keyword here is verified by itself, so the
lists in verified.py do not catch these cases. tests/adapters/calculix/test_known_faults.py solves decks that show the
faults.

A card is a keyword line with its data lines (rows). A step is one *STEP of the deck, numbered from 1. A harmonic step,
which the messages call a sweep, is one of *STEADY STATE DYNAMICS.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from fe_fatigue.errors import join_names
from fe_fatigue.findings import Finding

from ..deck.cards import number_in
from ..deck.geometry import CcxGeometry
from ..deck.layers import LAYER_MATERIAL_COLUMN
from ..deck.steps import HARMONIC, STATIC, DeckSteps

#: The node of a distributing coupling is off-centre beyond this fraction of the coupled face's diagonal. A judgement:
#: it separates a node that is meant to be at the centre from one that is meant to stand off on an arm.
_MAX_CENTRE_OFFSET = 0.1
#: The degrees of freedom that are rotations, as a deck writes them.
_ROTATIONS = {"4", "5", "6"}
#: A regular expression for any element type that does not begin with CAX or CPS.
_NEITHER_AXISYMMETRIC_NOR_PLANE_STRESS = "(?!CAX|CPS)"


def check_model(geometry: CcxGeometry) -> Iterator[Finding]:
    """The findings that affect every step: on couplings, on rotations, and on axisymmetric elements."""
    if nodes := _attached_reference_nodes(geometry):
        yield Finding(
            f"The reference node {join_names(nodes)} of a *DISTRIBUTING coupling has a mass, a spring, a support or an "
            "equation. ccx passes only loads through that coupling, and leaves these out. Use *KINEMATIC or "
            "*RIGID BODY.",
            "distributing-coupling",
            severe=True,
        )
    if nodes := list(_off_centre_nodes(geometry)):
        yield Finding(
            f"The node {join_names(nodes)} of a *DISTRIBUTING COUPLING is not at the centre of the nodes that carry "
            "it. "
            "ccx takes it to be there, and leaves out the moment of its arm. Use *KINEMATIC or *RIGID BODY.",
            "distributing-coupling",
            severe=True,
        )
    if names := _ignored_keywords_on_rotations(geometry):
        yield Finding(
            f"The deck has {join_names(names)} on the degrees of freedom 4 to 6, which ccx leaves out. Use the "
            "degrees of freedom 1 to 3 of the ROT NODE of a *RIGID BODY.",
            "rotation-left-out",
            severe=True,
        )
    if geometry.has_element_type_matching("CAX") and geometry.has_element_type_matching(
        _NEITHER_AXISYMMETRIC_NOR_PLANE_STRESS
    ):
        yield Finding(
            "The deck joins axisymmetric elements to masses, springs or other elements, for which ccx's stress has "
            "not been verified: it solves only 2° of the ring. Model the whole part, or check the result another way.",
            "not-verified",
            severe=True,
        )


def _attached_reference_nodes(geometry: CcxGeometry) -> list[int]:
    """The reference nodes of *DISTRIBUTING couplings to which more than a load is attached."""
    deck_mesh = geometry.deck_mesh
    reference_names = [
        card.parameter("REFNODE")
        for card, next_card in itertools.pairwise(geometry.cards)
        if card.keyword == "*COUPLING" and next_card.keyword == "*DISTRIBUTING"
    ]
    if not reference_names or deck_mesh is None:
        return []
    constrained_names = [row[0] for row in geometry.rows_of("*BOUNDARY")]
    constrained_names += geometry.equation_node_names()
    for card in geometry.cards_of("*RIGIDBODY"):
        constrained_names += [card.parameter("NSET"), card.parameter("REFNODE")]
    element_nodes = [deck_mesh.node_id[block.nodes].ravel() for block in deck_mesh.cells]
    attached = np.concatenate([geometry.nodes_named(constrained_names), *element_nodes])
    return [int(node) for node in np.intersect1d(geometry.nodes_named(reference_names), attached)]


def _off_centre_nodes(geometry: CcxGeometry) -> Iterator[int]:
    """The ids of the *DISTRIBUTING COUPLING nodes that lie away from the weighted mean of the nodes that carry them.

    Such a node is the only node of a DCOUP3D element, which the card names by its ELSET.
    """
    deck_mesh = geometry.deck_mesh
    if deck_mesh is None:
        return
    for card in geometry.cards_of("*DISTRIBUTINGCOUPLING"):
        weights = np.zeros(len(deck_mesh.node_id))
        for row in card.rows():  # A row has a node or a set, and its weight.
            weights[np.isin(deck_mesh.node_id, geometry.nodes_named(row[:1]))] += number_in(row, 1)
        if not weights.sum() > 0:
            continue
        centre = np.average(deck_mesh.coordinates, axis=0, weights=weights)
        face_diagonal = np.linalg.norm(np.ptp(deck_mesh.coordinates[weights != 0], axis=0))
        elements = geometry.elements_under(card)
        node_indices = np.concatenate(
            [block.nodes[np.isin(block.element_id, elements), 0] for block in deck_mesh.cells]
        )
        for node_index in node_indices:
            if np.linalg.norm(deck_mesh.coordinates[node_index] - centre) > _MAX_CENTRE_OFFSET * face_diagonal:
                yield int(deck_mesh.node_id[node_index])


def _ignored_keywords_on_rotations(geometry: CcxGeometry) -> list[str]:
    """The names, for a message, of the keywords that ccx ignores because they act on the degrees of freedom 4 to 6.

    Any *SPRING or *EQUATION on those counts. A *BOUNDARY counts only on the REF NODE of a rigid body whose ROT NODE,
    which carries the body's rotations, has no support at all. Only the first such REF NODE is named.
    """
    names = []
    # A spring that has several data lines gives its degrees of freedom on the first.
    spring_rows = [card.rows() for card in geometry.cards_of("*SPRING")]
    if any(_ROTATIONS.intersection(rows[0]) for rows in spring_rows if len(rows) > 1):
        names.append("*SPRING")
    # A term of an equation has three words, of which the second is the degree of freedom.
    if any(_ROTATIONS.intersection(row[1::3]) for row in geometry.rows_of("*EQUATION")):
        names.append("*EQUATION")

    bodies = geometry.cards_of("*RIGIDBODY")
    if not bodies:
        return names
    # A support has a node or a set, and then its first and its last degree of freedom.
    supports = geometry.rows_of("*BOUNDARY")
    supported = geometry.nodes_named(row[0] for row in supports)
    supported_in_rotation = geometry.nodes_named(row[0] for row in supports if _ROTATIONS.intersection(row[1:3]))
    for card in bodies:
        reference_node = geometry.nodes_in(card, "REFNODE")
        rotation_node = geometry.nodes_in(card, "ROTNODE")
        if np.isin(reference_node, supported_in_rotation).any() and not np.isin(rotation_node, supported).any():
            return [*names, f"*BOUNDARY of the REF NODE {reference_node[0]}"]
    return names


def check_densities(geometry: CcxGeometry) -> Iterator[Finding]:
    """Warn of a material in use that has no density. ccx only insists that some material has one."""
    materials = []
    with_density = set()
    for card in geometry.cards:
        if card.keyword == "*MATERIAL":
            materials.append(card.parameter("NAME"))
        elif card.keyword == "*DENSITY" and materials:
            with_density.add(materials[-1])
    in_use = {card.parameters.get("MATERIAL") for card in geometry.cards if card.is_section}
    # A composite shell names the materials of its layers in its rows.
    in_use |= {
        row[LAYER_MATERIAL_COLUMN] for row in geometry.rows_of("*SHELLSECTION") if len(row) > LAYER_MATERIAL_COLUMN
    }
    massless = [name for name in materials if name in in_use and name not in with_density]
    if massless:
        text = f"The material {join_names(massless)} has no *DENSITY, so its mass is left out."
        yield Finding(f"{text} If that is meant, give it a tiny one.", "no-density", severe=True)


def check_step(geometry: CcxGeometry, deck_steps: DeckSteps, number: int) -> Iterator[Finding]:
    """The findings on plasticity, bolts and contact for the modes or the harmonic response of step ``number``."""
    model_keywords = {card.keyword for card in deck_steps.model_cards}
    is_preloaded = any(step.has(STATIC) for step in deck_steps.preload_steps_of(number))
    if "*PLASTIC" in model_keywords and is_preloaded:
        yield Finding(
            "The deck has *PLASTIC under a preload, for which ccx's stress has not been verified: where the material "
            "yields, the modes may have its plastic stiffness. Remove *PLASTIC, or check that nothing yields.",
            "not-verified",
            severe=True,
        )
    yield from _check_bolts(geometry, deck_steps, number)
    if "*CONTACTPAIR" in model_keywords:
        yield from _check_contact(deck_steps, number, is_preloaded)


def _check_bolts(geometry: CcxGeometry, deck_steps: DeckSteps, number: int) -> Iterator[Finding]:
    """Warn if the node of a *PRE-TENSION SECTION is not held in the modal step that step ``number`` uses.

    The section cuts a bolt in two, and its node controls the gap.
    """
    bolt_nodes = geometry.nodes_named(card.parameter("NODE") for card in geometry.cards_of("*PRE-TENSIONSECTION"))
    supports = deck_steps.supports_of(deck_steps.modal_step_of(number).number)
    supported = geometry.nodes_named(row[0] for card in supports for row in card.rows())
    loose_nodes = np.setdiff1d(bolt_nodes, supported)
    if len(loose_nodes):
        yield Finding(
            f"The node {join_names(loose_nodes)} of a *PRE-TENSION SECTION is not held when the modes are found, so "
            "the bolt is cut through. Hold it with *BOUNDARY, FIXED after the preload.",
            "bolt-not-locked",
            severe=True,
        )


def _check_contact(deck_steps: DeckSteps, number: int, is_preloaded: bool) -> Iterator[Finding]:
    """For a deck with a *CONTACT PAIR, warn if the modes leave the contact out, or else if the step is harmonic.

    The modes include contact only if their step has PERTURBATION and the contact is closed. It counts as closed if it
    is tied, or follows a static preload. The modes are then right, but ccx's harmonic response is still wrong.
    """
    contact_laws = {
        card.parameter("PRESSURE-OVERCLOSURE") for card in deck_steps.model_cards if card.keyword == "*SURFACEBEHAVIOR"
    }
    is_closed = is_preloaded or contact_laws == {"TIED"}
    if not (deck_steps.modal_step_of(number).is_perturbation and is_closed):
        yield Finding(
            "The modes do not start from closed contact, so the faces of a *CONTACT PAIR may pass through each other "
            "or come apart. Use *TIE; or close the contact in a *STATIC step, and put PERTURBATION on the *STEP "
            "of *FREQUENCY.",
            "contact-left-out",
            severe=True,
        )
    elif deck_steps.step(number).has(HARMONIC):
        yield Finding(
            "With a *CONTACT PAIR, ccx's sweep is wrong, even tenfold. Use the modes, which are right, or *TIE.",
            "contact-in-sweep",
            severe=True,
        )
