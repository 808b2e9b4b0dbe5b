"""All that is known of one set of real modes, from the result file, its deck and its .f06.

The analysis needs mass-normalised modes, but a run may scale them otherwise (NORM = MAX or POINT). So much of this file
is about finding each mode's generalised mass.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.errors import InputError, join_names
from fe_fatigue.findings import Finding

from ...modal.selection import ModeSelection, frequency_of, select_modes
from ..deck import Deck
from ..f06 import F06, f06_beside, read_f06
from ..geometry.mesh import NastranGeometry
from ..stress.catalogue import Catalogue, NodeTable
from ..stress.subcase import Subcase

#: Superelements have the same modes if their eigenvalues agree within this fraction. A judgement: rounding to seven
#: digits stays well below it, and the modes of separate parts differ by far more.
_SUPERELEMENT_EIGENVALUE_TOLERANCE = 1e-5
#: A row of an eigenvalue table belongs to a mode if their eigenvalues agree within this fraction. A judgement: it
#: allows for the printed digits, and rejects the rows of another run, superelement or design cycle.
_LISTED_EIGENVALUE_TOLERANCE = 1e-4
#: A generalised mass or a peak displacement that is this close to 1 is 1. That is the rounding of single precision,
#: and of the seven digits that are printed.
_UNITY_TOLERANCE = 1e-6
#: The number of mode shapes that are read to recognise NORM = MAX. A judgement: mass-normalised modes do not all peak
#: at 1 by chance.
_SHAPES_SAMPLED = 3
#: The solution sequences for buckling, by number or name.
_BUCKLING_SOLUTIONS = ("105", "SEBUCKL", "5", "65", "77", "116", "CYCBUCKL")


@dataclass(frozen=True, eq=False)
class ModalRun:
    """The modes of one subcase.

    Properties that begin with ``all_`` cover every mode that has stress, in the order of the mode numbers. The others
    cover the kept modes, which exclude the rigid-body modes, in the order of their frequencies.
    """

    catalogue: Catalogue
    subcase: Subcase
    #: The geometry from the solver's cards, where those are known.
    geometry: NastranGeometry | None
    #: The deck, if the user gave one as the mesh.
    deck: Deck | None
    #: The solver's unit of time in seconds, or None if it is not known.
    time_unit: float | None

    @cached_property
    def f06(self) -> F06:
        return read_f06(f06_beside(self.catalogue.source.path))

    @cached_property
    def all_modes(self) -> Ints:
        """The numbers of all modes that have stress."""
        return self.subcase.steps.astype(np.int64)

    @cached_property
    def all_eigenvalues(self) -> Floats:
        """The eigenvalues, on which all superelements must agree."""
        rows = []
        for superelement in self.subcase.superelements:
            by_mode = self.catalogue.modes.eigenvalues[self.subcase.name, superelement]
            rows.append([by_mode[mode] for mode in self.all_modes.tolist()])
        eigenvalues = np.array(rows)
        if not np.isfinite(eigenvalues).all() or self.all_modes[0] < 1:
            raise self.catalogue.source.damaged("a mode has an impossible number or eigenvalue")
        if not np.allclose(eigenvalues, eigenvalues[0], rtol=_SUPERELEMENT_EIGENVALUE_TOLERANCE, atol=0):
            raise InputError(
                f"The superelements {join_names(self.subcase.superelements)} differ in their eigenvalues, so these are "
                "their own modes and not those of the whole. Request stress for the assembled model's modes."
            )
        return np.asarray(eigenvalues[0])

    @cached_property
    def selection(self) -> ModeSelection:
        return select_modes(self.all_modes, frequency_of(self.all_eigenvalues), self.time_unit)

    @cached_property
    def modes(self) -> Ints:
        """The numbers of the kept modes."""
        return self.selection.number

    @cached_property
    def eigenvalues(self) -> Floats:
        return self.all_eigenvalues[self.selection.kept]

    @cached_property
    def generalised_mass(self) -> Floats:
        """Each mode's generalised mass: from the result file, else from NORM = MASS, else from the .f06, else NaN."""
        mass = self._mass_in_table(self.catalogue.modes.eigenvalue_table)
        if not np.isnan(mass).any():
            return mass
        fallback = (
            np.ones(len(mass)) if self._normalisation == {"MASS"} else self._mass_in_table(self.f06.eigenvalue_table)
        )
        return np.where(np.isnan(mass), fallback, mass)

    @cached_property
    def mode_scale(self) -> Floats:
        """How many times larger each mode is than the mass-normalised one. It is 1 where that is not known."""
        return np.asarray(np.sqrt(np.nan_to_num(self.generalised_mass, nan=1.0)))

    def _mass_in_table(self, eigenvalue_table: Floats) -> Floats:
        """Return each kept mode's generalised mass, or NaN, from rows of (mode number, eigenvalue, generalised mass).

        The last row with the mode's number and eigenvalue counts, if its mass is positive and finite. A mass within
        ``_UNITY_TOLERANCE`` of 1 becomes exactly 1.
        """
        mass = np.full(len(self.modes), np.nan)
        listed_mode, listed_eigenvalue, listed_mass = eigenvalue_table.T
        for i, (mode, eigenvalue) in enumerate(zip(self.modes, self.eigenvalues, strict=True)):
            has_eigenvalue = np.abs(listed_eigenvalue - eigenvalue) <= _LISTED_EIGENVALUE_TOLERANCE * eigenvalue
            matches = listed_mass[(listed_mode == mode) & has_eigenvalue]
            if len(matches) and 0 < matches[-1] < np.inf:
                mass[i] = 1.0 if abs(matches[-1] - 1) < _UNITY_TOLERANCE else matches[-1]
        return mass

    @property
    def _has_all_masses(self) -> bool:
        return not np.isnan(self.generalised_mass).any()

    @property
    def _normalisation(self) -> set[str]:
        """The NORM fields of the eigenvalue cards, from the result file or else the deck."""
        return self.catalogue.modes.normalisation or (self.deck.normalisation if self.deck else set())

    def shapes(self, mode: int) -> list[NodeTable]:
        """Return the tables with the shape of this mode number. Each superelement has a separate one."""
        return self.catalogue.modes.shapes.get((self.subcase.name, mode), [])

    def reactions(self, mode: int) -> list[NodeTable]:
        """Return the tables with the SPC forces of this mode number."""
        return self.catalogue.modes.reactions.get((self.subcase.name, mode), [])

    def model_node_ids(self, table: NodeTable, node_id: Ints) -> Ints:
        """Return the model-wide ids of a table's nodes."""
        if self.geometry is None:
            return node_id
        return self.geometry.renumbering.model_ids("node", table.superelement, node_id)

    @cached_property
    def _peak_displacements(self) -> Floats:
        """The largest displacement in each of the first few modes, leaving out those without a shape."""
        peaks = []
        for mode in self.modes[:_SHAPES_SAMPLED].tolist():
            if tables := self.shapes(mode):
                peaks.append(max(np.abs(values).max() for _, values in map(NodeTable.read, tables)))
        return np.array(peaks)

    @property
    def is_scaled_otherwise(self) -> bool:
        """Whether the modes are known not to be mass-normalised."""
        if self._has_all_masses:
            return bool((self.generalised_mass != 1).any())
        if self._normalisation:
            return True  # With NORM = MASS alone, the masses would be known.
        # NORM = MAX scales every mode to a peak of 1.
        peaks = self._peak_displacements
        return len(peaks) > 0 and np.allclose(peaks, 1, rtol=0, atol=_UNITY_TOLERANCE)

    def require_mass(self, needed_by: str) -> list[Finding]:
        """Check that the generalised masses are known. ``needed_by``, such as "forces", goes into the error.

        Without generalised masses, modes that are known to be scaled otherwise are refused. Any others are taken as
        mass-normalised, with a finding, which is severe unless NORM = MAX is ruled out.
        """
        if self._has_all_masses:
            return []
        if self.is_scaled_otherwise:
            raise InputError(
                f"The modes are not mass-normalised, and the file has no generalised masses, which {needed_by} need. "
                "Put the run's .f06 beside it, or set NORM to MASS on EIGRL or EIGR and solve again."
            )
        text = (
            "The file has no generalised masses. The modes are taken as mass-normalised (NORM = MASS). To be sure, "
            "put the run's .f06 beside it, or give the deck as mesh."
        )
        # Under NORM = MAX each shape peaks at exactly 1. So it is ruled out by a larger peak, or by shapes that cover
        # every node and still did not show that peak.
        row_count = sum(table.row_count for table in self.shapes(int(self.modes[0])))
        has_all_nodes = self.geometry is not None and row_count >= len(self.geometry.mesh.node_id)
        max_is_ruled_out = has_all_nodes or (self._peak_displacements > 1).any()
        return [Finding(text, "normalisation-assumed", severe=not max_is_ruled_out)]

    def check_not_buckling(self) -> list[Finding]:
        """Refuse buckling modes, which a punch file puts under the same heading as modes of vibration.

        If the solution sequence is not known and the file has static results too, return a finding of that doubt.
        """
        if not self.catalogue.is_punch:
            return []
        solution = (self.deck.solution if self.deck else None) or self.f06.solution
        commands = self.deck.subcases.get(self.subcase.name, {}) if self.deck else {}
        if solution in _BUCKLING_SOLUTIONS or commands.get("ANAL", "").startswith("BUCK"):
            raise InputError(
                "By the deck or the .f06, these are buckling modes, which have no frequency. Solve SOL 103."
            )
        if solution or not self.catalogue.has_static_results:
            return []
        text = (
            "The file has static results too, as that of a buckling run has, and a punch file does not tell buckling "
            "from vibration. Put the run's .f06 beside it, or give the deck as mesh."
        )
        return [Finding(text, "modes-may-be-buckling", severe=True)]
