"""Finding the sets of results in an Ansys .rst file that are the modes.

A set of results is one solution. In a modal run each set of the first load step is a mode, and its substep is the
mode's number. Rigid-body modes and modes without stress are not kept.
"""

from dataclasses import dataclass

import numpy as np

from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count

from ...modal.selection import ModeSelection, select_modes
from ..results.records import damaged_error
from ..run import AnsysRun, UnusableRunError

#: A frequency at or above this means a damaged file. A judgement: far above any real one.
_FREQUENCY_LIMIT = 1e30


@dataclass(frozen=True, eq=False)
class RstModes:
    """The modes that are kept, in order of frequency."""

    selection: ModeSelection
    #: The index in ``AnsysRun.sets`` of each kept mode.
    set_indices: list[int]

    @property
    def number(self) -> Ints:
        return self.selection.number

    @property
    def frequency(self) -> Floats:
        """The frequency of each kept mode, in cycles per the solver's unit of time."""
        return self.selection.frequency

    @property
    def rigid_number(self) -> Ints:
        """The numbers of the rigid-body modes, which are not kept."""
        return self.selection.all_numbers[self.selection.rigid]


def find_modes(run: AnsysRun, time_unit: float | None) -> tuple[RstModes, list[Finding]]:
    """The modes of the first load step, and a warning if there are later steps.

    The run is refused if no mode is kept.
    ``time_unit`` is the solver's unit of time in seconds, or None if it is not known.
    """
    first_step = run.sets[0].load_step
    mode_sets = [index for index, result_set in enumerate(run.sets) if result_set.load_step == first_step]
    warnings = []
    later_count = len(run.sets) - len(mode_sets)
    if later_count:
        text = (
            f"{later_count:,} sets of results follow the modes, in later load steps, and are not used. "
            "The unit static and 1-sigma sets of a random vibration run are such."
        )
        warnings.append(Finding(text, "step-not-used"))

    check_count(len(mode_sets), "modes", run.path)
    number = np.array([run.sets[index].substep for index in mode_sets])
    frequency = np.array([run.sets[index].frequency for index in mode_sets])
    repeats_a_number = len(set(number.tolist())) < len(number)
    if number.min() < 1 or repeats_a_number or not np.abs(frequency).max() < _FREQUENCY_LIMIT:
        raise damaged_error(run.parts[0].source, "a mode has an impossible number or frequency")

    selection = select_modes(number, frequency, time_unit, has_stress=np.isin(mode_sets, run.sets_with_stress))
    if not len(selection.kept):
        raise UnusableRunError(selection.why_none_is_kept())
    return RstModes(selection, [mode_sets[position] for position in selection.kept]), warnings
