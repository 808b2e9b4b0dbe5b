"""A run as a whole: its kind and units, and which of its sets of results make up the response."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fe_fatigue.arrays import Floats, Ints
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding

from .geometry.mesh import Geometry
from .results.kernels import STRESS_ENTRY
from .results.part import Part, ResultSet
from .results.records import opened
from .stress.points import Stressed, stressed_in
from .stress.table import ResultTable

_KINDS = {0: "static", 2: "modal", 3: "frequency-response", 6: "frequency-response"}
_OTHER_ANALYSES = {1: "a buckling", 4: "a transient", 5: "a transient", 7: "a substructuring"}
_SPECTRUM = 8
_UNITS = {1: "m-kg-s", 2: "cm-g-s", 3: "ft-lbf-s", 4: "in-lbf-s", 5: "m-kg-s", 6: "mm-t-s", 7: "um-kg-s"}

_TURN_ON = "In Mechanical, set Stress to Yes under Analysis Settings > Output Controls"
_REMEDIES = {
    "modal": f"{_TURN_ON}, and On Demand Expansion to No. In APDL, give MXPAND,ALL,,,YES and OUTRES,STRS,ALL.",
    "frequency-response": f"{_TURN_ON}, and On Demand Expansion to No. In APDL, give OUTRES,STRS,ALL, and "
    "after mode superposition run the expansion pass with NUMEXP,ALL.",
    "static": f"{_TURN_ON}. In APDL, give OUTRES,STRS,LAST.",
}


class Unusable(InputError):
    """The file is sound, but holds nothing that can be analysed."""


@dataclass(frozen=True, eq=False)
class Run:
    """``path`` is the file that the user gave. ``with_stress`` lists the positions of the sets that have stress."""

    path: Path
    parts: Sequence[Part]
    geometry: Geometry
    kind: str
    stressed: Stressed
    with_stress: list[int]

    @property
    def sets(self) -> Sequence[ResultSet]:
        return self.parts[0].sets

    def table(self, sets: Sequence[int] | Ints, scale: Floats | None = None) -> ResultTable:
        """The stress of these sets, or of these pairs of a real and an imaginary set."""
        return ResultTable.of(self.parts, self.stressed.places, np.reshape(sets, (len(sets), -1)), scale)


def stated_units(part: Part) -> str | None:
    return _UNITS.get(part.header[20])


def open_run(path: Path, parts: Sequence[Part], geometry: Geometry) -> Run:
    """The run, if it has stress that can be used."""
    kind, sets = _kind(parts[0]), parts[0].sets
    written = [i for i in range(len(sets)) if any(part.sets[i].elements for part in parts)]
    for index in dict.fromkeys(written[:1] + written[-1:]):
        stressed = stressed_in(parts, geometry.elements, index)
        if len(stressed.points):
            with_stress = _having_stress(parts, int(stressed.places.element[0]), written)
            return Run(path, parts, geometry, kind, stressed, with_stress)
    reasons = [text for text in (stressed.warnings if written else ()) if text.code == "elements-not-analysed"]
    if reasons and len(reasons) == len(stressed.warnings):
        raise Unusable(f"The file holds no stress that can be used. {reasons[0]}")
    count = sum(part.element_count for part in parts)
    raise Unusable(
        f"The file holds no stress: none of its {len(sets):,} sets of results has any for a solid or a shell, "
        f"among {count:,} elements. {_REMEDIES[kind]}"
    )


def _kind(part: Part) -> str:
    sectors, stages, count = part.header[21], part.geometry[54], len(part.sets)
    if sectors > 1 or stages > 1:
        shape = f"{sectors:,} sectors" if sectors > 1 else f"{stages:,} stages"
        raise Unusable(
            f"The run uses cyclic symmetry, with {shape}, and its {count:,} sets of results are not the stress of the "
            "whole part. Solve the full model."
        )
    if part.analysis == _SPECTRUM or part.header[54] > 0:
        later = sum(one.step > 2 for one in part.sets)
        raise Unusable(
            f"This is a random vibration (PSD) or spectrum run, with {later or count:,} sets of 1-sigma or combined "
            "results. Those have no signs and no frequency content. Give the file of the modal run instead."
        )
    if part.analysis not in _KINDS:
        raise Unusable(
            f"This is {_OTHER_ANALYSES.get(part.analysis, 'an unknown kind of')} run, whose {count:,} sets of results "
            "cannot be used. Give a modal or a harmonic run, or a static one as a mean stress."
        )
    if _KINDS[part.analysis] == "modal" and (part.header[33] == 1 or any(one.imaginary for one in part.sets)):
        raise Unusable(
            f"The {count:,} sets of results are complex modes, of a damped or unsymmetric run. Solve for undamped "
            "modes, and give the damping here."
        )
    return _KINDS[part.analysis]


def _having_stress(parts: Sequence[Part], element: int, written: list[int]) -> list[int]:
    """Those of the ``written`` sets in which the element at this position has stress."""
    for part in parts:
        if element < part.element_count:
            break
        element -= part.element_count
    with opened(part.source) as records:
        tables = np.concatenate([part.tables(records, index, np.array([element])) for index in written])
        lengths = records.rows(tables[tables != 0], 0, STRESS_ENTRY)[1]
    return [written[i] for i in np.flatnonzero(tables)[lengths > 0]]


def static_cases(run: Run) -> tuple[dict[str, int], list[Finding]]:
    """The last set of each load step, by the step's number."""
    last = {str(one.step): index for index, one in enumerate(run.sets)}
    cases = {name: index for name, index in last.items() if index in run.with_stress}
    if len(cases) == len(last):
        return cases, []
    text = f"Load step {listing(n for n in last if n not in cases)} has no stress at its end. {_REMEDIES['static']}"
    if not cases:
        raise Unusable(text)
    return cases, [Finding(text, "step-not-used")]
