"""All that is known of one set of real modes: from the result file, its deck and its .f06."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding

from ..deck import Deck
from ..f06 import Log, beside, read_log
from ..geometry.mesh import Geometry
from ..stress.catalogue import Catalogue, NodeTable
from ..stress.subcase import Subcase

#: Modes below this frequency, in Hz, are taken as rigid-body modes.
RIGID_BELOW = 0.01
_BUCKLING = ("105", "SEBUCKL", "5", "65", "77", "116", "CYCBUCKL")


def cycles(eigenvalue: Floats) -> Floats:
    """The frequency, in the solver's unit of time. A rigid-body mode's eigenvalue may be negative."""
    return np.asarray(np.sqrt(np.maximum(eigenvalue, 0)) / (2 * np.pi))


@dataclass(frozen=True, eq=False)
class ModalRun:
    """``geometry`` is the solver's own where that is known. ``time`` is the solver's unit of time in seconds."""

    catalogue: Catalogue
    case: Subcase
    geometry: Geometry | None
    deck: Deck | None
    time: float

    @cached_property
    def log(self) -> Log:
        return read_log(beside(self.catalogue.source.path))

    @cached_property
    def numbers(self) -> Ints:
        """Of all modes that have stress."""
        return self.case.steps.astype(np.int64)

    @cached_property
    def all_eigenvalues(self) -> Floats:
        listed = (self.catalogue.modes.eigenvalue[self.case.name, part] for part in self.case.superelements)
        values = np.array([[own[mode] for mode in self.numbers.tolist()] for own in listed])
        if not np.isfinite(values).all() or self.numbers[0] < 1:
            raise self.catalogue.source.damaged("a mode has an impossible number or eigenvalue")
        if not np.allclose(values, values[0], 1e-5, 0):
            raise InputError(
                f"The superelements {listing(self.case.superelements)} differ in their eigenvalues, so these are "
                "their own modes and not those of the whole. Request stress for the assembled model's modes."
            )
        return np.asarray(values[0])

    @cached_property
    def kept(self) -> Ints:
        """The positions of the elastic modes, by rising frequency. The arrays below are over these."""
        order = np.argsort(self.all_eigenvalues, kind="stable")
        return np.asarray(order[cycles(self.all_eigenvalues[order]) / self.time >= RIGID_BELOW])

    @cached_property
    def modes(self) -> Ints:
        return self.numbers[self.kept]

    @cached_property
    def eigenvalue(self) -> Floats:
        return self.all_eigenvalues[self.kept]

    @cached_property
    def mass(self) -> Floats:
        """Each mode's generalised mass, or NaN where nothing states it."""
        mass = self._listed_mass(self.catalogue.modes.summary)
        if np.isnan(mass).any():
            stated = np.ones(len(mass)) if self._normalisation == {"MASS"} else self._listed_mass(self.log.summary)
            mass = np.where(np.isnan(mass), stated, mass)
        return mass

    @cached_property
    def size(self) -> Floats:
        """How many times larger each mode is than the mass-normalised one; 1 where that is not known."""
        return np.asarray(np.sqrt(np.nan_to_num(self.mass, nan=1.0)))

    def _listed_mass(self, summary: Floats) -> Floats:
        mass = np.full(len(self.modes), np.nan)
        number, value, listed = summary.T
        for i, (mode, eigenvalue) in enumerate(zip(self.modes, self.eigenvalue, strict=True)):
            own = listed[(number == mode) & (np.abs(value - eigenvalue) <= 1e-4 * eigenvalue)]
            if len(own) and 0 < own[-1] < np.inf:
                mass[i] = 1.0 if abs(own[-1] - 1) < 1e-6 else own[-1]
        return mass

    @property
    def _normalisation(self) -> set[str]:
        return self.catalogue.modes.normalisation or (self.deck.normalisation if self.deck else set())

    def shapes(self, mode: int) -> list[NodeTable]:
        return self.catalogue.modes.shapes.get((self.case.name, mode), [])

    def node_ids(self, table: NodeTable, ids: Ints) -> Ints:
        """The ids of a table's nodes in the whole model."""
        return ids if self.geometry is None else self.geometry.numbering.of("node", table.superelement, ids)

    @cached_property
    def _peaks(self) -> Floats:
        """The largest displacement of each of the first modes that have a shape."""
        shapes = filter(None, map(self.shapes, self.modes[:3].tolist()))
        return np.array([max(np.abs(table.read()[1]).max() for table in tables) for tables in shapes])

    @property
    def is_scaled_otherwise(self) -> bool:
        """Whether the modes are known not to be mass-normalised."""
        if not np.isnan(self.mass).any():
            return bool((self.mass != 1).any())
        return bool(self._normalisation) or (len(self._peaks) > 0 and np.allclose(self._peaks, 1, 0, 1e-6))

    def require_mass(self, need: str) -> list[Finding]:
        """Without generalised masses, the modes must be mass-normalised. ``need`` says what needs them."""
        if not np.isnan(self.mass).any():
            return []
        if self.is_scaled_otherwise:
            raise InputError(
                f"The modes are not mass-normalised, and the file has no generalised masses, which {need} need. "
                "Put the run's .f06 beside it, or set NORM to MASS on EIGRL or EIGR and solve again."
            )
        text = (
            "The file has no generalised masses. The modes are taken as mass-normalised (NORM = MASS). To be sure, "
            "put the run's .f06 beside it, or give the deck as mesh."
        )
        # NORM = MAX shows only in the shapes: none exceeds 1, and somewhere each reaches it.
        rows = sum(table.rows for table in self.shapes(int(self.modes[0])))
        has_all_nodes = self.geometry is not None and rows >= len(self.geometry.mesh.node_id)
        return [Finding(text, "normalisation-assumed", severe=not (has_all_nodes or (self._peaks > 1).any()))]

    def check_not_buckling(self) -> list[Finding]:
        """A punch file heads buckling modes just as it heads modes of vibration."""
        if not self.catalogue.is_punch:
            return []
        solution = (self.deck.solution if self.deck else None) or self.log.solution
        analysis = self.deck.subcases.get(self.case.name, {}).get("ANAL", "") if self.deck else ""
        if solution in _BUCKLING or analysis.startswith("BUCK"):
            raise InputError(
                "By the deck or the .f06, these are buckling modes, which have no frequency. Solve SOL 103."
            )
        if solution or not self.catalogue.has_statics:
            return []
        text = (
            "The file has static results too, as that of a buckling run has, and a punch file does not tell buckling "
            "from vibration. Put the run's .f06 beside it, or give the deck as mesh."
        )
        return [Finding(text, "modes-may-be-buckling", severe=True)]
