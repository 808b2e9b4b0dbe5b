"""Participation factors that can be trusted.

ccx finds Γ by moving every free degree of freedom by 1. That is a rigid translation only if all of them are
displacements of real nodes. The internal modes of C3D8I, which also stands in for S4 and B31, make Γ three
times too large, and the rotations of rigid bodies and of knots in shells and beams add false terms, as do the
auxiliary nodes of equations. For such decks Γ = Σ m φ is summed here, from the masses and the mode shapes.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fe_fatigue.arrays import Array, Floats
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding
from fe_fatigue.mesh.surface import surface_nodes

from ..deck.geometry import NO_DECK, Geometry
from ..results.frd import Frd
from ..results.steps import Modes
from .masses import PointMass, Volumes, deck_densities, point_masses

_WRONG = re.compile(r"C3D8I|S4|B[23]1")
_DOUBTFUL = re.compile(
    r"S\d.*|B\d.*|T[23]D\d|\*RIGIDBODY|\*KINEMATIC|\*EQUATION|\*MPC|\*TRANSFORM|\*PRE-TENSIONSECTION"
)
#: The modes must be this near to orthonormal in the mass found here; otherwise some mass was overlooked.
_MASS_TOLERANCE = 0.03
#: How many of the lowest modes are tested. With fewer than the least, a point mass can pass for a density.
_MOST_TESTED, _LEAST_TESTED = 6, 4
#: Supports take some of the mass along an axis, but not this share.
_TOTALS_TOLERANCE = 0.2


@dataclass(frozen=True)
class Participation:
    """``factors[mode, xyz]`` is Γ, and ``total_mass[xyz]`` the mass that can move."""

    factors: Floats
    total_mass: Floats

    def free(self, rigid: int) -> Array:
        """For each axis, whether the first ``rigid`` modes move any mass along it."""
        return np.asarray((self.factors[:rigid] ** 2).sum(axis=0) > 1e-3 * self.total_mass.max())

    def differs_from(self, other: "Participation") -> bool:
        return bool(np.linalg.norm(self.factors - other.factors) > 0.02 * np.sqrt(self.total_mass.sum()))


def trusted_participation(
    printed: Participation, frd: Frd, modes: Modes, geometry: Geometry
) -> tuple[Participation | None, list[Finding]]:
    """The factors to use in place of the ``printed`` ones, or None if there are none; and warnings."""
    if not geometry.history:
        return _without_deck(printed, frd, modes)
    names = [c.parameters.get("TYPE", "") if c.keyword == "*ELEMENT" else c.keyword for c in geometry.cards]
    causes = [name for name in dict.fromkeys(names) if _WRONG.fullmatch(name) or _DOUBTFUL.fullmatch(name)]
    if not causes:
        return printed, []
    wrong = [name for name in causes if _WRONG.fullmatch(name)]
    problem = f"ccx's participation factors {'are' if wrong else 'can be'} wrong with {listing(wrong or causes)}"
    try:
        summed = _from_deck(frd, modes, geometry)
    except (ValueError, IndexError) as error:
        if not wrong and not geometry.has_local_displacements() and _fit_some_mass(printed, frd, modes):
            return printed, []
        remedy = "Correct that, or solve *STEADY STATE DYNAMICS under the part's weight."
        text = f"{problem}, and cannot be computed anew: {str(error).rstrip('.')}. {remedy}"
        return None if wrong else printed, [Finding(text, "participation-doubtful", severe=not wrong)]
    text = f"{problem}, so they were computed anew from the mode shapes."
    return summed, [Finding(text, "participation-recomputed")] if summed.differs_from(printed) else []


def _from_deck(frd: Frd, modes: Modes, geometry: Geometry) -> Participation:
    if geometry.has_local_displacements():
        raise InputError("U is requested with GLOBAL=NO")
    # Either may fail alone: a mode without strain may be hourglassing, and the next too short for a coarse mesh.
    shapes = np.stack([frd.shape(mode) for mode in (modes.fields[0], modes.elastic[0])], axis=1)
    volumes = Volumes.of(frd.mesh, shapes, reduced=geometry.has_elements("C3D20R|S8R"))
    densities, lumps = deck_densities(geometry)[volumes.materials], point_masses(frd.mesh, geometry)
    masses = np.diagonal(np.tensordot(densities, volumes.products, 1) + _point_products(lumps, shapes))
    if not (abs(masses - 1) < _MASS_TOLERANCE).any():
        number = modes.elastic[0].mode
        raise InputError(f"the deck's densities and masses give mode {number} the mass {masses[1]:.3g}, not 1")
    return _summed(frd, modes, densities @ volumes.nodal, lumps)


def are_orthonormal(frd: Frd, modes: Modes, geometry: Geometry) -> bool:
    """Whether the lowest modes are so, in some densities and the deck's point masses."""
    try:
        shapes, integrals = _tested(frd, modes)
        lumps = point_masses(frd.mesh, geometry)
    except (ValueError, IndexError):
        return False
    rest = np.eye(shapes.shape[1]) - _point_products(lumps, shapes)
    return any(one.fitted_densities(rest)[1] < _MASS_TOLERANCE for one in integrals)


def _point_products(lumps: Sequence[PointMass], shapes: Floats) -> Floats:
    """Σ m φi·φj, for ``shapes[node, mode, xyz]``."""
    products = np.zeros((shapes.shape[1],) * 2)
    for lump in lumps:
        motion = np.array([lump.motion(shape) for shape in shapes.swapaxes(0, 1)])
        products += lump.mass * motion @ motion.T
    return products


def _summed(frd: Frd, modes: Modes, masses: Floats, lumps: Sequence[PointMass] = ()) -> Participation:
    factors, moves, lumps = [], np.zeros(len(masses), bool), [lump for lump in lumps if not lump.turns]
    for mode in modes.fields:
        shape = frd.shape(mode)
        factors.append(masses @ shape + sum(lump.mass * lump.motion(shape) for lump in lumps))
        moves |= shape.any(axis=1)
    return Participation(np.array(factors), np.full(3, masses[moves].sum() + sum(lump.mass for lump in lumps)))


def _tested(frd: Frd, modes: Modes) -> tuple[Floats, list[Volumes]]:
    """``shapes[node, mode, xyz]`` of the lowest modes, and their integrals by each rule that ccx may have used."""
    shapes = np.stack([frd.shape(mode) for mode in modes.elastic[:_MOST_TESTED]], axis=1)
    rules = (False, True) if any(block.type == "hexahedron20" for block in frd.mesh.cells) else (False,)
    return shapes, [Volumes.of(frd.mesh, shapes, reduced) for reduced in rules]


def _fit_some_mass(printed: Participation, frd: Frd, modes: Modes) -> bool:
    """Whether some densities and point masses give the mode shapes both a mass of 1 and the ``printed`` factors."""
    try:
        shapes, integrals = _tested(frd, modes)
    except InputError:
        return False
    factors, total = printed.factors[modes.rigid :][:_MOST_TESTED], float(printed.total_mass.max())
    return total > 0 and any(one.miss_with_point_masses(shapes, factors, total) < _MASS_TOLERANCE for one in integrals)


def _without_deck(printed: Participation, frd: Frd, modes: Modes) -> tuple[Participation, list[Finding]]:
    def said(text: str, severe: bool = False) -> list[Finding]:
        return [Finding(f"ccx's participation factors {text}", NO_DECK, severe=severe)]

    try:
        shapes, integrals = _tested(frd, modes)
    except InputError:
        if doubt := _doubt_without_shapes(printed, frd):
            return printed, said(f"{doubt}. With U at all nodes they could be tested.", severe=True)
        return printed, said("could be tested only by the total mass, as the step does not request U at all nodes.")
    fits = [(*one.fitted_densities(np.eye(shapes.shape[1])), one) for one in integrals]
    densities, miss, volumes = min(fits, key=lambda fit: fit[1])
    enough = len(modes.elastic) >= _LEAST_TESTED
    if miss < _MASS_TOLERANCE:
        summed = _summed(frd, modes, densities @ volumes.nodal)
        if not summed.differs_from(printed):
            return printed, said("agree with the mode shapes.")
        if enough:
            return summed, said("disagree with the mode shapes, and were computed anew from them.")
    if (enough or not _doubt_without_shapes(printed, frd)) and _fit_some_mass(printed, frd, modes):
        return printed, said("agree with the mode shapes, if the part has point masses.")
    return printed, said(
        "do not fit the mode shapes and the total mass, so the stress under base motion may be far off.", severe=True
    )


def _doubt_without_shapes(printed: Participation, frd: Frd) -> str:
    mesh = frd.mesh
    if any(block.type in ("hexahedron", "quad") for block in mesh.cells):
        return "are three times too large if the eight-node bricks are C3D8I, S4 or B31"
    # A plane model has no motion along z, and there the total means nothing.
    plane = (printed.factors[:, 2] ** 2).sum() < 1e-12 * printed.total_mass.max()
    totals = printed.total_mass[: 2 if plane else 3]
    if (totals[totals > 0] < (1 - _TOTALS_TOLERANCE) * totals.max()).any():
        return "are in doubt: the total mass differs between the axes, as it does where a rigid body spoils them"
    if not plane and mesh.node_id.min() > 1 and surface_nodes(mesh).all():
        return "can be wrong for shells and beams, which these elements seem to be"
    return ""
