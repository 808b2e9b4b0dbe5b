"""Participation factors Γ for base motion, from the SPC forces (support reactions) of a Nastran run's modes.

The supports' forces R balance a mode's inertia, so Γ = −ΣR / (ω² m) in the basic system, where ω² is the eigenvalue and
m the generalised mass. That is true only if the sum includes every force that holds the model, which most of this file
checks.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints, floats, locate
from fe_fatigue.errors import InputError, join_names
from fe_fatigue.findings import Finding

from ...modal.factors import Factors, Origin, factors_from_equilibrium
from ...modal.symmetry import Supports, carry_reactions
from ..geometry.mesh import NastranGeometry
from .run import ModalRun

#: The SPC forces add up to zero if their sum is below this fraction of the sum of their magnitudes. A judgement: what
#: rounding to seven digits leaves stays below it, and the inertia of a vibrating part far above.
_ZERO_SUM_TOLERANCE = 1e-5


class UnusableReactionsError(InputError):
    """Says why the SPC forces do not give the participation factors."""


class ReactionFactors(NamedTuple):
    """What the SPC forces show."""

    #: The participation factors that follow from them.
    factors: Factors
    #: Where and in which directions the part is held. It is None unless the nodes' output systems are known.
    supports: Supports | None
    #: Warnings of unintended supports, which apply whichever source of factors is used.
    support_findings: list[Finding]


class _SpcForces(NamedTuple):
    """The forces and moments ``values[mode, node, 6]``, at the nodes ``node_id`` that carry any."""

    node_id: Ints
    values: Floats
    #: All nodes that the file has rows for, even rows of zeros.
    listed_node_id: Ints


def factors_from_reactions(run: ModalRun) -> ReactionFactors | None:
    """Return the factors, or None if the file has no SPC forces.

    Raises ``UnusableReactionsError`` if the forces would give wrong factors.
    """
    geometry = run.geometry
    if not any(subcase == run.subcase.name for subcase, _ in run.catalogue.modes.reactions):
        return None
    if geometry is not None and geometry.obstacles:
        raise UnusableReactionsError(geometry.obstacles[0])
    spc_forces = _read_spc_forces(run)
    if not spc_forces.values[..., :3].any():
        raise UnusableReactionsError(
            "they are all zero, so the model is free, on a large mass or held by springs to ground"
        )
    try:
        assumptions = run.require_mass("SPC forces")
    except InputError:
        raise UnusableReactionsError(
            "the modes are not mass-normalised, and neither the file nor an .f06 beside it has their generalised masses"
        ) from None

    values = spc_forces.values
    supports = None
    support_findings: list[Finding] = []
    if geometry is None or geometry.output_system is None:
        text = (
            "The participation factors are from the SPC forces, which are taken to be in the basic system and to be "
            "all that holds the model. Give the deck as mesh, to be sure."
        )
        assumptions.append(Finding(text, "reactions-unchecked", severe=True))
    else:
        node_index = locate(geometry.mesh.node_id, spc_forces.node_id)
        if node_index.min() < 0:
            unknown_points = join_names(spc_forces.node_id[node_index < 0])
            raise UnusableReactionsError(f"point {unknown_points} carries some, and is no GRID of the mesh")
        # The frame of the first mode's last table is taken to be that of all.
        if run.reactions(int(run.modes[0]))[-1].frame != "basic":
            values = _in_basic_system(values, node_index, geometry)
        assumptions += _check_all_supports_listed(run, geometry, spc_forces.listed_node_id)
        supports = Supports.from_reactions(geometry.mesh, node_index, values, partial(_whole_shapes, run))
        support_findings = _check_unintended_supports(values, node_index, geometry)

    forces = values[..., :3]
    total = forces.sum(axis=1)
    if np.abs(total).max() < _ZERO_SUM_TOLERANCE * np.abs(forces).sum(axis=1).max():
        raise UnusableReactionsError("they add up to zero in every mode, as those of buckling modes do")
    channels = factors_from_equilibrium(total, run.eigenvalues, run.mode_scale)
    factors = Factors("the SPC forces", Origin.REACTIONS, channels, assumptions=assumptions)
    return ReactionFactors(factors, supports, support_findings)


def _read_spc_forces(run: ModalRun) -> _SpcForces:
    """Read the SPC forces of every elastic mode.

    If several tables of a superelement list a node, as with design cycles, the last counts. The forces of different
    superelements at one node add up.
    """
    nonzero_rows = []
    listed_node_id = np.empty(0, np.int64)
    for mode_index, mode in enumerate(run.modes.tolist()):
        tables = run.reactions(mode)
        if not tables:
            raise UnusableReactionsError(f"mode {mode} has none")
        seen_by_superelement: dict[int, Ints] = {}
        for table in reversed(tables):
            table_ids, table_values = table.read()
            ids = run.model_node_ids(table, table_ids)
            seen = seen_by_superelement.get(table.superelement, ids[:0])
            is_kept = table_values.any(axis=1) & ~np.isin(ids, seen)
            kept_values = floats(table_values[is_kept], f"The SPC forces of mode {mode}")
            nonzero_rows.append((mode_index, ids[is_kept], kept_values))
            seen_by_superelement[table.superelement] = np.concatenate([seen, ids])
        listed_in_mode = np.concatenate(list(seen_by_superelement.values()))
        # Most files list the same nodes in every mode, which spares the sorting.
        if not np.array_equal(listed_node_id, listed_in_mode):
            listed_node_id = np.union1d(listed_node_id, listed_in_mode)

    node_id = np.unique(np.concatenate([ids for _, ids, _ in nonzero_rows]))
    values = np.zeros((len(run.modes), len(node_id), 6))
    for mode_index, ids, kept_values in nonzero_rows:
        values[mode_index, np.searchsorted(node_id, ids)] += kept_values
    return _SpcForces(node_id, values, listed_node_id)


def _in_basic_system(values: Floats, node_index: Ints, geometry: NastranGeometry) -> Floats:
    """Rotate ``values[mode, node, 6]`` from the output systems of the mesh's nodes at ``node_index``."""
    assert geometry.output_system is not None
    output_system = geometry.output_system[node_index]
    rotated = values.copy()
    for system_id in np.unique(output_system[output_system != 0]).tolist():
        in_system = output_system == system_id
        system = geometry.systems.get(system_id)
        axes = None if system is None else system.axes_at(geometry.mesh.coordinates[node_index[in_system]])
        if axes is None or np.isnan(axes).any():
            raise UnusableReactionsError(
                f"the directions of the output system {system_id} are not defined at some supports"
            )
        # The axes are [mode, node, force or moment, local axis].
        vectors = values[:, in_system].reshape(len(values), -1, 2, 3)
        rotated[:, in_system] = np.einsum("mnka,nax->mnkx", vectors, axes).reshape(len(values), -1, 6)
    return rotated


def _check_all_supports_listed(run: ModalRun, geometry: NastranGeometry, listed_node_id: Ints) -> list[Finding]:
    """Check that the output request for SPC forces covered every fixed node.

    Binary files have a row for each node of the request. Punch files may leave out rows of zeros, so for them it is
    enough that the deck asks for all nodes. A fixed node without a row raises ``UnusableReactionsError``. If nodes
    lack rows and the cards do not tell which are fixed, there is a finding.
    """
    is_unlisted = ~np.isin(geometry.mesh.node_id, listed_node_id)
    subcases = run.deck.subcases.values() if run.deck else ()
    # A request such as "(PUNCH)ALL" has the set of nodes after its describers.
    requested_sets = {commands.get("SPCF", "").rpartition(")")[2].strip() for commands in subcases}
    if not is_unlisted.any() or (run.catalogue.is_punch and requested_sets == {"ALL"}):
        return []
    if geometry.is_fixed is None:
        text = (
            f"The participation factors are from the SPC forces of {len(listed_node_id):,} nodes, which may not be "
            "all the supports. Give the deck as mesh, or request SPCFORCES = ALL."
        )
        return [Finding(text, "reactions-unchecked", severe=True)]
    is_missed = is_unlisted & geometry.is_fixed
    if is_missed.any():
        raise UnusableReactionsError(
            f"they are not given for the fixed node {join_names(geometry.mesh.node_id[is_missed])}, as when SPCFORCES "
            "names a set"
        )
    return []


def _whole_shapes(run: ModalRun) -> Iterator[tuple[Ints, Array]]:
    """Yield each mode's node ids and ``translation[node, xyz]`` over all superelements. Both may be empty."""
    for mode in run.modes.tolist():
        node_id = [np.empty(0, np.int64)]
        translation: list[Array] = [np.empty((0, 3))]
        for table in run.shapes(mode):
            table_ids, values = table.read()
            node_id.append(run.model_node_ids(table, table_ids))
            translation.append(values[:, :3])
        yield np.concatenate(node_id), np.concatenate(translation)


def _check_unintended_supports(values: Floats, node_index: Ints, geometry: NastranGeometry) -> list[Finding]:
    """Report nodes that carry a significant share of the SPC forces, though no card fixes them."""
    if geometry.is_fixed is None:
        return []
    has_force = values[..., :3].any(axis=(0, 2))
    is_unintended = ~geometry.is_fixed[node_index] & has_force
    if not carry_reactions(values, is_unintended):
        return []
    text = (
        f"Node {join_names(geometry.mesh.node_id[node_index[is_unintended]])} carries SPC forces though no card fixes "
        "it, "
        "as under AUTOSPC. Base motion shakes it like a support. Connect or fix it as it really is."
    )
    return [Finding(text, "unintended-supports", severe=True)]
