"""Sorting the stress in a CalculiX .frd file into modes, harmonic responses and static cases.

A step is one analysis of the job, from *STEP to *END STEP in the input file. A field is one result at the nodes, such
as the stress of one mode, and its values form a block. A step whose stress cannot be used is left out, with a finding
that says why. The solver is called ccx, and the messages call a harmonic step a sweep.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fe_fatigue.errors import join_names
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.cell_types import CELL_TYPES

from ...modal.selection import ModeSelection, select_modes
from ..modal.rigid import count_unstrained_modes
from .frd import Frd, FrdField

#: The file's codes for the type of an analysis. A transient and a harmonic response have the same one.
_STATIC = 0
_TRANSIENT_OR_HARMONIC = 1
_MODAL = 2
_BUCKLING = 4
_UNUSABLE_ANALYSES = {_TRANSIENT_OR_HARMONIC: "a transient", _BUCKLING: "buckling"}


@dataclass(frozen=True)
class FrdModes:
    """The modes of one *FREQUENCY step.

    ``fields`` has the stress of each mode, by rising frequency. The first ``rigid_count`` of them have no strain,
    and are not analysed. The others are the ``elastic`` modes. ``selection`` is the same division, in the form that
    ``adapters/modal`` takes.
    """

    step: int
    fields: list[FrdField]
    selection: ModeSelection

    @property
    def rigid_count(self) -> int:
        return len(self.selection.rigid)

    @property
    def elastic(self) -> list[FrdField]:
        return self.fields[self.rigid_count :]


class ComplexField(NamedTuple):
    """The stress of a harmonic response at one frequency."""

    real: FrdField
    imaginary: FrdField


@dataclass
class FrdSteps:
    """The usable stress of a file, by step number, and ``notes`` on the steps that were left out."""

    modal: dict[int, FrdModes] = field(default_factory=dict)
    harmonic: dict[int, list[ComplexField]] = field(default_factory=dict)
    static: dict[int, FrdField] = field(default_factory=dict)
    notes: list[Finding] = field(default_factory=list)

    def kinds(self) -> list[str]:
        """The kinds of response that can be read from the file."""
        steps_by_kind = {"frequency-response": self.harmonic, "modal": self.modal, "static": self.static}
        return [kind for kind, steps in steps_by_kind.items() if steps]

    def last_modes(self) -> FrdModes:
        return self.modal[max(self.modal)]

    def modes_before(self, step: int) -> FrdModes | None:
        """The modes of the last *FREQUENCY step before this one, if the file has any."""
        earlier = [number for number in self.modal if number < step]
        return self.modal.get(max(earlier, default=0))  # No step has the number 0.

    def harmonic_frequencies(self) -> list[float]:
        """The frequencies that all harmonic steps share, in cycles per the solver's unit of time."""
        first_step = next(iter(self.harmonic.values()))
        return [stress.real.frequency for stress in first_step]


def sort_steps(frd: Frd, time_unit: float | None) -> FrdSteps:
    """Sort the file's stress by the kind of its step. ``time_unit`` is the solver's, in seconds, if it is known."""
    stress_by_step: dict[int, list[FrdField]] = {}
    for result in frd.fields:
        if "STRESS" in result.name and result.block.node_count:
            stress_by_step.setdefault(result.step, []).append(result)
    steps = FrdSteps()
    for number, fields in stress_by_step.items():
        problem = _add_step(steps, frd, number, fields, time_unit)
        if problem:
            text = f"Step {number} is not used: its {len(fields):,} blocks of stress {problem}."
            steps.notes.append(Finding(text, "step-not-used"))
    if not stress_by_step:
        steps.notes.append(Finding("No step has stress. Request S under *EL FILE or *ELEMENT OUTPUT.", "step-not-used"))
    _drop_mismatched_harmonic_steps(steps)
    return steps


def _add_step(steps: FrdSteps, frd: Frd, number: int, fields: list[FrdField], time_unit: float | None) -> str | None:
    """Add the stress ``fields`` of one step to ``steps``, or else return why they cannot be used.

    The reason completes a sentence that begins "its blocks of stress".
    """
    real = [result for result in fields if result.name == "STRESS"]
    imaginary = [result for result in fields if result.name == "STRESSI"]
    analysis_codes = {result.analysis_code for result in fields}
    if any(result.has_cyclic_symmetry for result in fields):
        return "come from cyclic symmetry. Solve the whole part"
    if not real:
        return f"are {join_names(Counter(result.name for result in fields))}. Request S"

    if analysis_codes == {_MODAL} and not imaginary:
        check_count(len(real), "modes", frd.file.path)
        real.sort(key=lambda mode: mode.frequency)  # With friction, the modes come in any order.
        mode_number = np.array([mode.mode_number for mode in real])
        frequency = np.array([mode.frequency for mode in real])
        selection = select_modes(mode_number, frequency, time_unit, unstrained_count=count_unstrained_modes(frd, real))
        modes = FrdModes(number, real, selection)
        if not modes.elastic:
            return (
                "are of rigid-body modes, or the search for modes failed. Fix the part with *BOUNDARY, and request "
                "more than six modes, but far fewer than the mesh has degrees of freedom"
            )
        steps.modal[number] = modes
        return None

    if analysis_codes == {_STATIC} and not imaginary:
        steps.static[number] = real[-1]  # The last increment has the whole load.
        return None

    if imaginary and not _has_output_at_all_nodes(frd, number):
        return (
            "cannot be trusted: where a sweep has output only for a node set, ccx leaves out displacements "
            "that the stress needs. Remove NSET from the request for S, or also request U at all nodes"
        )
    parts_pair_up = [result.frequency for result in real] == [result.frequency for result in imaginary]
    if analysis_codes == {_TRANSIENT_OR_HARMONIC} and parts_pair_up:
        check_count(len(real), "frequencies", frd.file.path)
        # Equal natural frequencies make ccx solve the same frequency more than once. One solution is kept.
        by_frequency = {stress.real.frequency: stress for stress in map(ComplexField, real, imaginary)}
        steps.harmonic[number] = [by_frequency[frequency] for frequency in sorted(by_frequency)]
        return None

    analysis = _UNUSABLE_ANALYSES.get(fields[0].analysis_code, "another kind of analysis")
    return f"come from {analysis}, not from *FREQUENCY, harmonic *STEADY STATE DYNAMICS or *STATIC"


def _has_output_at_all_nodes(frd: Frd, step: int) -> bool:
    """Whether any result of the step covers the whole mesh, as judged by its number of nodes.

    Only the nodes of the cells of the highest dimension count, because springs and masses need not have results.
    """
    highest_dimension = max((CELL_TYPES[block.type].dimension for block in frd.mesh.cells), default=0)
    needs_output = np.zeros(len(frd.mesh.node_id), bool)
    for block in frd.mesh.cells:
        needs_output[block.nodes] |= CELL_TYPES[block.type].dimension == highest_dimension
    largest_block = max(result.block.node_count for result in frd.fields if result.step == step)
    return largest_block >= int(needs_output.sum())


def _drop_mismatched_harmonic_steps(steps: FrdSteps) -> None:
    """Keep only the harmonic steps that have the first one's frequencies and number of nodes.

    The steps become the channels (the separate loads) of one response, so they must agree.
    """
    layouts = {
        number: [(stress.real.frequency, stress.real.block.node_count) for stress in stresses]
        for number, stresses in steps.harmonic.items()
    }
    first = min(layouts, default=0)
    for number, layout in layouts.items():
        if layout != layouts[first]:
            del steps.harmonic[number]
            steps.notes.append(
                Finding(
                    f"Step {number} is not used: its {len(layout):,} frequencies or its nodes differ from those of "
                    f"step {first}. Give all sweeps the same ones, or solve each in a job of its own.",
                    "step-not-used",
                )
            )
