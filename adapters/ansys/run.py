"""An Ansys run as a whole: its kind of analysis, its units, and which of its sets of results have stress.

A run is stored in one .rst file or, if several processes solved it, in one file for each process. Each file is called a
part of the run (``RunPart``), and has its share of the elements. A set of results is one solution: a mode, a static
substep, or the real or the imaginary half of a harmonic solution at one frequency. Ansys groups the sets into numbered
load steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.errors import InputError, join_names
from fe_fatigue.findings import Finding

from .geometry.mesh import RstGeometry
from .results.items import GeometryItem, ResultItem
from .results.kernels import STRESS_ENTRY
from .results.part import ResultSet, RunPart
from .results.records import open_records
from .stress.points import StressLayout, find_stress_points
from .stress.table import RstStressTable

# Ansys' codes for the type of analysis. A harmonic run is either full (3) or by mode superposition (6).
_KIND_BY_ANALYSIS = {0: "static", 2: "modal", 3: "frequency-response", 6: "frequency-response"}
_UNUSABLE_ANALYSES = {1: "a buckling", 4: "a transient", 5: "a transient", 7: "a substructuring"}
_SPECTRUM_ANALYSIS = 8
#: The load step of a PSD run that has the unit static solutions. Step 1 has the modes, and the steps after this one
#: have the 1-sigma results.
_PSD_STATIC_STEP = 2
#: Ansys' codes for the label that /UNITS sets.
_UNITS_BY_CODE = {1: "m-kg-s", 2: "cm-g-s", 3: "ft-lbf-s", 4: "in-lbf-s", 5: "m-kg-s", 6: "mm-t-s", 7: "um-kg-s"}

_TURN_ON_STRESS = "In Mechanical, set Stress to Yes under Analysis Settings > Output Controls"
_NO_STRESS_REMEDIES = {
    "modal": f"{_TURN_ON_STRESS}, and On Demand Expansion to No. In APDL, give MXPAND,ALL,,,YES and OUTRES,STRS,ALL.",
    "frequency-response": f"{_TURN_ON_STRESS}, and On Demand Expansion to No. In APDL, give OUTRES,STRS,ALL, and "
    "after mode superposition run the expansion pass with NUMEXP,ALL.",
    "static": f"{_TURN_ON_STRESS}. In APDL, give OUTRES,STRS,LAST.",
}


class UnusableRunError(InputError):
    """The file is sound, but holds nothing that can be analysed. ``describe`` turns this into a note."""


@dataclass(frozen=True, eq=False)
class AnsysRun:
    """One solver run that has stress to analyse."""

    #: The file that the user gave.
    path: Path
    #: The run's .rst files: one, or one for each process of a distributed run.
    parts: Sequence[RunPart]
    geometry: RstGeometry
    #: "modal", "frequency-response" or "static".
    kind: str
    #: The element corners that have stress (the stress points), and where in a set their values are stored.
    stress_layout: StressLayout
    #: The indices into ``sets`` of those that have stress.
    sets_with_stress: list[int]

    @property
    def sets(self) -> Sequence[ResultSet]:
        """The sets of the first part. The other parts have the same sets, at other places in their files."""
        return self.parts[0].sets

    def stress_table(self, set_indices: Sequence[int] | Ints, scale: Floats | None = None) -> RstStressTable:
        """``stress[row, point, component]``, read on demand, with each row multiplied by ``scale[row]``.

        ``set_indices[row]`` is the index of one set or, for complex stress, the indices of a real and an imaginary set.
        """
        sets_by_row = np.reshape(set_indices, (len(set_indices), -1))
        return RstStressTable.from_sets(self.parts, self.stress_layout.addresses, sets_by_row, scale)


def stated_units(part: RunPart) -> str | None:
    """The name of the system of units that the file states, if it states one."""
    return _UNITS_BY_CODE.get(part.header[ResultItem.UNITS])


def open_run(path: Path, parts: Sequence[RunPart], geometry: RstGeometry) -> AnsysRun:
    """Find the run's kind and its stress. Raises ``UnusableRunError`` if there is nothing to analyse."""
    kind = _kind_of_run(parts[0])
    set_count = len(parts[0].sets)
    sets_with_element_results = [
        index for index in range(set_count) if any(part.sets[index].element_index_pointer for part in parts)
    ]
    # Look for the stress points in the first of those sets, and then in the last: a run may write stress only there.
    layout_warnings: list[Finding] = []
    # ``dict.fromkeys`` drops the repeat if the first set is also the last.
    for set_index in dict.fromkeys(sets_with_element_results[:1] + sets_with_element_results[-1:]):
        layout = find_stress_points(parts, geometry.elements, set_index)
        if len(layout.points):
            first_element = int(layout.addresses.element[0])
            sets_with_stress = _sets_with_stress(parts, first_element, sets_with_element_results)
            return AnsysRun(path, parts, geometry, kind, layout, sets_with_stress)
        layout_warnings = layout.warnings

    if layout_warnings and all(warning.code == "elements-not-analysed" for warning in layout_warnings):
        raise UnusableRunError(f"The file holds no stress that can be used. {layout_warnings[0]}")
    element_count = sum(part.element_count for part in parts)
    raise UnusableRunError(
        f"The file holds no stress: none of its {set_count:,} sets of results has any for a solid or a shell, "
        f"among {element_count:,} elements. {_NO_STRESS_REMEDIES[kind]}"
    )


def _kind_of_run(part: RunPart) -> str:
    """The kind of response that the run gives. Every analysis that cannot be used is refused by name."""
    set_count = len(part.sets)
    sectors = part.header[ResultItem.CYCLIC_SECTORS]
    stages = part.geometry_header[GeometryItem.CYCLIC_STAGES]
    if sectors > 1 or stages > 1:
        symmetry = f"{sectors:,} sectors" if sectors > 1 else f"{stages:,} stages"
        raise UnusableRunError(
            f"The run uses cyclic symmetry, with {symmetry}, and its {set_count:,} sets of results are not the stress "
            "of the whole part. Solve the full model."
        )
    if part.analysis == _SPECTRUM_ANALYSIS or part.header[ResultItem.PSD_KEY] > 0:
        # The message counts a PSD run's sets of 1-sigma (RMS) results or, if there are none, all sets.
        rms_set_count = sum(result_set.load_step > _PSD_STATIC_STEP for result_set in part.sets)
        raise UnusableRunError(
            f"This is a random vibration (PSD) or spectrum run, with {rms_set_count or set_count:,} sets of 1-sigma or "
            "combined results. Those have no signs and no frequency content. Give the file of the modal run instead."
        )
    if part.analysis not in _KIND_BY_ANALYSIS:
        analysis_name = _UNUSABLE_ANALYSES.get(part.analysis, "an unknown kind of")
        raise UnusableRunError(
            f"This is {analysis_name} run, whose {set_count:,} sets of results "
            "cannot be used. Give a modal or a harmonic run, or a static one as a mean stress."
        )
    kind = _KIND_BY_ANALYSIS[part.analysis]
    is_complex = part.header[ResultItem.IS_COMPLEX] == 1 or any(result_set.is_imaginary for result_set in part.sets)
    if kind == "modal" and is_complex:
        raise UnusableRunError(
            f"The {set_count:,} sets of results are complex modes, of a damped or unsymmetric run. Solve for undamped "
            "modes, and give the damping here."
        )
    return kind


def _sets_with_stress(parts: Sequence[RunPart], element: int, candidates: list[int]) -> list[int]:
    """The set indices among ``candidates`` in which ``element`` has stress. This one element stands for all.

    ``element`` is an index into the elements of all parts, taken in sequence.
    """
    # Find the part that holds the element. The loop leaves it in ``part``.
    index_in_part = element
    for part in parts:
        if index_in_part < part.element_count:
            break
        index_in_part -= part.element_count
    wanted = np.array([index_in_part], np.int64)
    with open_records(part.source) as records:
        # For each candidate, the pointer to the element's result table, which lists its records; 0 if it has none.
        table_pointers = np.concatenate(
            [part.result_table_pointers(records, set_index, wanted) for set_index in candidates]
        )
        # A width of 0 reads no values, only the length of each record of stress.
        _, stress_lengths = records.rows_at(table_pointers[table_pointers != 0], width=0, entry=STRESS_ENTRY)
    return [candidates[i] for i in np.flatnonzero(table_pointers)[stress_lengths > 0]]


def static_cases(run: AnsysRun) -> tuple[dict[str, int], list[Finding]]:
    """The index of each load step's last set, by the step's number as text.

    A step whose last set has no stress is left out, with a warning. If no step remains, the run is refused.
    """
    last_sets = {str(result_set.load_step): index for index, result_set in enumerate(run.sets)}
    cases = {step: index for step, index in last_sets.items() if index in run.sets_with_stress}
    steps_without_stress = [step for step in last_sets if step not in cases]
    if not steps_without_stress:
        return cases, []
    text = f"Load step {join_names(steps_without_stress)} has no stress at its end. {_NO_STRESS_REMEDIES['static']}"
    if not cases:
        raise UnusableRunError(text)
    return cases, [Finding(text, "step-not-used")]
