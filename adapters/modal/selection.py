"""Which of a solver's modes are kept for the analysis, and the findings (coded warnings) on those left out.

A rigid-body mode should be at 0 Hz, but round-off and weak springs lift it. By its frequency alone it then looks like a
true soft mode, such as that of a part on isolators. Leaving a true mode out would lose its stress, whereas keeping a
rigid-body mode adds next to none. So a mode is left out only on good evidence, and one in doubt is kept and reported:

    below 0.01 Hz, or shown by the reader to have no strain      left out
    far below the next mode, below 1 Hz, beside modes at 0 Hz    left out, unless the reader has tested its strain
    far below the next mode otherwise                            kept, and in doubt

"Far below" is by a factor of over 1000. "The reader" is the solver's file reader, which may test modes for strain.
"""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints
from fe_fatigue.findings import Finding

#: A free body has three translations and three rotations.
RIGID_BODY_MODE_COUNT = 6
#: A mode below this frequency, in Hz, is a rigid-body mode. A judgement: no part that is shaken has an elastic mode
#: so low.
MIN_ELASTIC_FREQUENCY = 0.01
#: A mode lies far below the next if that is over this many times as high. A judgement: the modes of one elastic body
#: do not lie so far apart.
_GAP_RATIO = 1000
#: Up to this frequency, in Hz, a lifted rigid-body mode is likelier than a mount. A judgement: few mounts are softer.
_MAX_LIFTED_FREQUENCY = 1.0
#: The millisecond is the shortest unit of time in use. Where the unit is not known, assuming it leaves out no mode that
#: might be elastic.
_SHORTEST_TIME_UNIT = 1e-3
#: In the test for instability, a mode counts as elastic if its eigenvalue is above this fraction of the highest. A
#: judgement: that is 1e-4 of the highest frequency, and the elastic modes of one job rarely span four decades.
_MIN_ELASTIC_EIGENVALUE = 1e-8
#: A negative eigenvalue is put down to round-off if its size is below this fraction of the median elastic one. A
#: judgement: rigid-body modes stay below it, and the mode of a buckled part lies far above.
_MAX_ROUND_OFF_EIGENVALUE = 1e-4

_NEEDS_FIXED_BASE = "Base motion needs a part that is fixed at its base, and not free or on a large mass."


class Mechanism(Enum):
    """What the modes without strain are, if a reader has found that they do not move the part as one body."""

    LOOSE_PIECE = auto()
    HOURGLASSING = auto()


@dataclass(frozen=True, eq=False)
class ModeSelection:
    """The modes of a run, sorted into those that are kept and those that are left out.

    Throughout this package, the axis ``[mode]`` runs over the kept modes, by rising frequency.
    """

    #: The solver's numbers of all the modes in the file, counted from 1, and their frequencies in cycles per the
    #: solver's unit of time. Both are in the reader's order.
    all_numbers: Ints
    all_frequencies: Floats
    #: The indices into those two arrays of the modes that are kept, and of the rigid-body modes.
    kept: Ints
    rigid: Ints
    #: The indices, into the same arrays, of the kept modes that may be rigid-body modes too.
    doubtful: Ints
    #: The solver's unit of time in seconds, or None if it is not known.
    time_unit: float | None

    @property
    def number(self) -> Ints:
        """The solver's numbers of the kept modes."""
        return self.all_numbers[self.kept]

    @property
    def frequency(self) -> Floats:
        """The frequencies of the kept modes, in cycles per the solver's unit of time."""
        return self.all_frequencies[self.kept]

    def why_none_is_kept(self) -> str:
        count = len(self.all_numbers)
        if len(self.rigid) == count:
            return f"All {count:,} modes are rigid-body modes, at 0 Hz. Solve for elastic ones too."
        return f"None of the {count:,} modes is an elastic one with stress. Solve for more, and request their stress."


def frequency_of(eigenvalue: Floats) -> Floats:
    """The frequency in cycles per the solver's unit of time, from ω². A negative eigenvalue gives 0."""
    return np.asarray(np.sqrt(np.maximum(eigenvalue, 0)) / (2 * np.pi))


def select_modes(
    number: Ints,
    frequency: Floats,
    time_unit: float | None,
    *,
    has_stress: Array | None = None,
    unstrained_count: int | None = None,
) -> ModeSelection:
    """Divide a file's modes, in any order, into kept and rigid-body modes.

    The first three arguments become ``all_numbers``, ``all_frequencies`` and ``time_unit`` of the ``ModeSelection``.

    ``has_stress`` masks the modes that have stress, if not all do. A reader that can test modes for strain gives
    ``unstrained_count``: how many of the lowest have none, and a frequency that is only round-off.
    """
    order = np.argsort(frequency, kind="stable")
    hertz = frequency[order] / (time_unit or _SHORTEST_TIME_UNIT)
    rigid_count, suspect_count = _count_low_modes(hertz, unstrained_count)
    kept = order[rigid_count:]
    if has_stress is not None:
        kept = kept[has_stress[kept]]
    return ModeSelection(number, frequency, kept, order[:rigid_count], order[rigid_count:suspect_count], time_unit)


def _count_low_modes(hertz: Floats, unstrained_count: int | None) -> tuple[int, int]:
    """Return two counts of the lowest of these sorted frequencies: sure rigid-body modes, and possible ones.

    The possible ones may have been lifted from 0 Hz by round-off. They reach up to the last large gap in frequency. If
    the reader has tested for strain, only a gap that begins below 1 Hz counts. Both counts start at the lowest mode.
    """
    rigid_count = max(int((hertz < MIN_ELASTIC_FREQUENCY).sum()), unstrained_count or 0)
    is_low = hertz < _MAX_LIFTED_FREQUENCY
    precedes_gap = np.append(hertz[1:] / _GAP_RATIO > hertz[:-1], False)
    lifted_count = _count_to_last(precedes_gap & is_low)
    if unstrained_count is None:
        # Modes at 0 Hz show that the part is free, and round-off rarely leaves all of its six so low. So the low modes
        # before the gap count as rigid too, if that makes no more than six.
        if rigid_count and lifted_count <= RIGID_BODY_MODE_COUNT:
            rigid_count = max(rigid_count, lifted_count)
        # Here a gap at any frequency counts: nothing has ruled out round-off, which reaches several Hz in a small,
        # stiff part.
        lifted_count = _count_to_last(precedes_gap)
    # Up to six modes that are all low may all be rigid: if no elastic mode was solved, there is no gap to see.
    if len(hertz) <= RIGID_BODY_MODE_COUNT and is_low.all():
        lifted_count = len(hertz)
    return rigid_count, lifted_count


def _count_to_last(mask: Array) -> int:
    """The number of entries up to and including the last true one, or 0 if none is true."""
    return int(np.flatnonzero(mask).max(initial=-1)) + 1


def check_rigid_modes(modes: ModeSelection, is_shaken: bool) -> list[Finding]:
    """Report the rigid-body modes. It is severe if base motion may drive them, which ``is_shaken`` says."""
    if not len(modes.rigid):
        return []
    text = f"{len(modes.rigid)} modes at or near 0 Hz are left out, as rigid-body modes."
    highest = _highest_in_hertz(modes, modes.rigid)
    if highest >= MIN_ELASTIC_FREQUENCY:
        text += f" The highest is at {highest:.3g} Hz."
    if is_shaken:
        text += f" {_NEEDS_FIXED_BASE}"
    return [Finding(text, "rigid-body-modes", severe=is_shaken)]


def check_mechanism(modes: ModeSelection, mechanism: Mechanism, may_be_driven: bool) -> list[Finding]:
    """Report modes without strain that do not move the part as one body.

    A loose piece is always severe. Hourglassing is severe only if a load may drive it.
    """
    text = (
        f"{len(modes.rigid)} modes at or near 0 Hz are left out, and they do not move the part as one body: a piece is "
        "loose or hinged, or elements hourglass. Look at those modes, and check the ties, contact and couplings."
    )
    return [Finding(text, "loose-parts", severe=mechanism is Mechanism.LOOSE_PIECE or may_be_driven)]


def check_doubtful_modes(modes: ModeSelection, has_base_motion: bool) -> list[Finding]:
    """Report kept modes that may be rigid-body modes. Under forces, the response is right whichever they are."""
    if not len(modes.doubtful):
        return []
    text = (
        f"{len(modes.doubtful)} modes at up to {_highest_in_hertz(modes, modes.doubtful):.3g} Hz are kept, but are so "
        "low that they may be rigid-body modes, lifted by round-off or weak springs."
    )
    if has_base_motion:
        text += f" {_NEEDS_FIXED_BASE} Accept this if the part really has so soft a mount."
    return [Finding(text, "rigid-body-modes", severe=has_base_motion)]


def _highest_in_hertz(modes: ModeSelection, indices: Ints) -> float:
    """The highest frequency of these modes. If the unit of time is not known, it is as the file has it."""
    return float(modes.all_frequencies[indices].max()) / (modes.time_unit or 1)


def check_missing_modes(modes: ModeSelection, solved_count: int, remedy: str) -> list[Finding]:
    """Report the modes that have no stress in the file. ``solved_count`` is the highest mode known from elsewhere."""
    solved_count = max(solved_count, int(modes.all_numbers.max()))
    missing_count = solved_count - len(modes.rigid) - len(modes.kept)
    if missing_count <= 0:
        return []
    text = f"{missing_count:,} of the first {solved_count:,} modes have no stress in the file, and are left out."
    lowest = modes.all_numbers.min()
    if lowest > 1:
        text += f" The modes below mode {lowest} were not written, and the lowest usually do the most damage."
    return [Finding(f"{text} {remedy}", "modes-missing", severe=True)]


def check_eigenvalue_signs(eigenvalue: Floats) -> list[Finding]:
    """A warning if any ``eigenvalue``, ω², is more negative than round-off makes those of rigid-body modes."""
    lowest = eigenvalue.min(initial=0)
    elastic = eigenvalue[eigenvalue > _MIN_ELASTIC_EIGENVALUE * eigenvalue.max(initial=0)]
    if not len(elastic) or lowest >= -_MAX_ROUND_OFF_EIGENVALUE * np.median(elastic):
        return []
    text = (
        f"A mode has the negative eigenvalue {lowest:.3g}, so the model is unstable, as under a preload beyond "
        "buckling. That mode is left out, and the stress may be far off. Correct the model and solve again."
    )
    return [Finding(text, "unstable-model", severe=True)]
