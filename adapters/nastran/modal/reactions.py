"""Participation factors from the SPC forces of modes.

The supports' forces balance a mode's inertia, so Γ = −ΣR / (ω² m) in the basic system, where m is the generalised
mass. That holds only if the sum has every force that holds the model.
"""

from typing import NamedTuple

import numpy as np

from fe_fatigue.arrays import Floats, Ints, floats, locate
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding

from ...modal.symmetry import STILL, carries, half_model, planes_of_symmetry
from ..geometry.mesh import Geometry
from .run import ModalRun


class UnusableError(InputError):
    """Why the SPC forces do not give the factors."""


class Reactions(NamedTuple):
    """``values[mode, node, 6]`` at the nodes that carry any; ``listed`` are the nodes that the file has rows for."""

    node_id: Ints
    values: Floats
    listed: Ints


class FromReactions(NamedTuple):
    """``factors[axis, mode]``, the ``doubts`` about them, and what the ``supports`` mean for any base motion."""

    factors: Floats
    doubts: list[Finding]
    supports: list[Finding]


def from_reactions(run: ModalRun) -> FromReactions | None:
    """None if the file has no SPC forces."""
    geometry = run.geometry
    if not any(case == run.case.name for case, _ in run.catalogue.modes.reactions):
        return None
    if len(run.kept) < len(run.numbers):
        raise UnusableError("the model has rigid-body modes, so it is free or on a large mass")
    if geometry is not None and geometry.obstacles:
        raise UnusableError(geometry.obstacles[0])
    reactions = _read(run)
    if not reactions.values[..., :3].any():
        raise UnusableError("they are all zero, so the model is free, on a large mass or held by springs to ground")
    try:
        doubts = run.require_mass("SPC forces")
    except InputError:
        raise UnusableError(
            "the modes are not mass-normalised, and neither the file nor an .f06 beside it has their generalised masses"
        ) from None
    supports: list[Finding] = []
    if geometry is None or geometry.output_system is None:
        values = reactions.values
        text = (
            "The participation factors are from the SPC forces, which are taken to be in the basic system and to be "
            "all that holds the model. Give the deck as mesh, to be sure."
        )
        doubts.append(Finding(text, "reactions-unchecked", severe=True))
    else:
        at = locate(geometry.mesh.node_id, reactions.node_id)
        if at.min() < 0:
            raise UnusableError(f"point {listing(reactions.node_id[at < 0])} carries some, and is no GRID of the mesh")
        tables = run.catalogue.modes.reactions[run.case.name, int(run.modes[0])]
        values = reactions.values if tables[-1].frame == "basic" else _in_basic(reactions.values, at, geometry)
        doubts += _check_all_listed(run, geometry, reactions)
        planes = [one for one in planes_of_symmetry(values, at, geometry.mesh) if _moves(run, geometry, one[1])]
        supports = _unintended(values, at, geometry) + half_model(planes)
    total = values[..., :3].sum(axis=1)
    if np.abs(total).max() < 1e-5 * np.abs(values[..., :3]).sum(axis=1).max():
        raise UnusableError("they add up to zero in every mode, as those of buckling modes do")
    return FromReactions(-total.T / (run.eigenvalue * run.size**2), doubts, supports)


def _read(run: ModalRun) -> Reactions:
    found, listed = [], np.empty(0, np.int64)
    for i, mode in enumerate(run.modes.tolist()):
        tables = run.catalogue.modes.reactions.get((run.case.name, mode))
        if not tables:
            raise UnusableError(f"mode {mode} has none")
        later: dict[int, Ints] = {}
        for table in reversed(tables):  # of two rows for a node, as design cycles give, the last counts
            ids, values = table.read()
            ids = run.node_ids(table, ids)
            seen = later.get(table.superelement, ids[:0])
            own = values.any(axis=1) & ~np.isin(ids, seen)
            found.append((i, ids[own], floats(values[own], f"The SPC forces of mode {mode}")))
            later[table.superelement] = np.concatenate([seen, ids])
        rows = np.concatenate(list(later.values()))
        listed = listed if np.array_equal(listed, rows) else np.union1d(listed, rows)
    node_id = np.unique(np.concatenate([ids for _, ids, _ in found]))
    values = np.zeros((len(run.modes), len(node_id), 6))
    for i, ids, own in found:
        values[i, np.searchsorted(node_id, ids)] += own
    return Reactions(node_id, values, listed)


def _in_basic(values: Floats, at: Ints, geometry: Geometry) -> Floats:
    assert geometry.output_system is not None
    system_id, turned = geometry.output_system[at], values.copy()
    for i in np.unique(system_id[system_id != 0]).tolist():
        own, system = system_id == i, geometry.systems.get(i)
        axes = None if system is None else system.directions(geometry.mesh.coordinates[at[own]])
        if axes is None or np.isnan(axes).any():
            raise UnusableError(f"the directions of the output system {i} are not defined at some supports")
        pairs = values[:, own].reshape(len(values), -1, 2, 3)
        turned[:, own] = np.einsum("mnka,nax->mnkx", pairs, axes).reshape(len(values), -1, 6)
    return turned


def _check_all_listed(run: ModalRun, geometry: Geometry, reactions: Reactions) -> list[Finding]:
    """Binary files have a row for each node of the request. Punch files may leave out the rows of zeros."""
    absent = ~np.isin(geometry.mesh.node_id, reactions.listed)
    commands = run.deck.subcases.values() if run.deck else ()
    requests = {own.get("SPCF", "").rpartition(")")[2].strip() for own in commands}
    if not absent.any() or (run.catalogue.is_punch and requests == {"ALL"}):
        return []
    if geometry.fixed is None:
        text = (
            f"The participation factors are from the SPC forces of {len(reactions.listed):,} nodes, which may not be "
            "all the supports. Give the deck as mesh, or request SPCFORCES = ALL."
        )
        return [Finding(text, "reactions-unchecked", severe=True)]
    if (lacking := absent & geometry.fixed).any():
        raise UnusableError(
            f"they are not given for the fixed node {listing(geometry.mesh.node_id[lacking])}, as when SPCFORCES "
            "names a set"
        )
    return []


def _moves(run: ModalRun, geometry: Geometry, at: Ints) -> bool:
    """Whether some mode moves the nodes at these positions. True also if the file cannot tell."""
    for mode in run.modes.tolist():
        own, most = [], 0.0
        for table in run.shapes(mode):
            ids, values = table.read()
            sizes = np.abs(values[:, :3]).max(axis=1)
            own.append(sizes[np.isin(run.node_ids(table, ids), geometry.mesh.node_id[at])])
            most = max(most, sizes.max(initial=0))
        if sum(map(len, own)) < len(at) or np.concatenate(own).max() >= STILL * most:
            return True
    return False


def _unintended(values: Floats, at: Ints, geometry: Geometry) -> list[Finding]:
    if geometry.fixed is None:
        return []
    others = ~geometry.fixed[at] & values[..., :3].any(axis=(0, 2))
    if not carries(values, others):
        return []
    text = (
        f"Node {listing(geometry.mesh.node_id[at[others]])} carries SPC forces though no card fixes it, as under "
        "AUTOSPC. Base motion shakes it like a support. Connect or fix it as it really is."
    )
    return [Finding(text, "unintended-supports", severe=True)]
