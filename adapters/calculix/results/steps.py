"""Sorting the blocks of an .frd file into modes, sweeps and static cases."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from fe_fatigue.errors import listing
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.mesh import CELL_TYPES

from ..modal.rigid import strainless_count
from .frd import Field, Frd

_STATIC, _STEPPED, _MODAL = 0, 1, 2
_ANALYSES = {_STEPPED: "a transient", 4: "buckling"}


@dataclass(frozen=True)
class Modes:
    """The stress of a step's modes, by rising frequency. The first ``rigid`` of them strain nothing."""

    step: int
    fields: list[Field]
    rigid: int

    @property
    def elastic(self) -> list[Field]:
        return self.fields[self.rigid :]


@dataclass
class Steps:
    """The usable stress by step number. A sweep has a real and an imaginary block at each frequency."""

    modes: dict[int, Modes] = field(default_factory=dict)
    sweeps: dict[int, list[tuple[Field, Field]]] = field(default_factory=dict)
    static: dict[int, Field] = field(default_factory=dict)
    notes: list[Finding] = field(default_factory=list)

    def kinds(self) -> list[str]:
        held = {"frequency-response": self.sweeps, "modal": self.modes, "static": self.static}
        return [kind for kind, steps in held.items() if steps]

    def last_modes(self) -> Modes:
        return self.modes[max(self.modes)]

    def modes_before(self, step: int) -> Modes | None:
        return self.modes.get(max((number for number in self.modes if number < step), default=0))

    def sweep_frequencies(self) -> list[float]:
        return [real.value for real, _ in next(iter(self.sweeps.values()))]


def sort_steps(frd: Frd) -> Steps:
    by_step: dict[int, list[Field]] = {}
    for item in frd.fields:
        if "STRESS" in item.name and item.block.count:
            by_step.setdefault(item.step, []).append(item)
    steps = Steps()
    for step, items in by_step.items():
        real, imaginary = ([item for item in items if item.name == name] for name in ("STRESS", "STRESSI"))
        analyses = {item.analysis for item in items}
        problem = None
        if any(item.cyclic for item in items):
            problem = "come from cyclic symmetry. Solve the whole part"
        elif not real:
            problem = f"are {listing(Counter(item.name for item in items))}. Request S"
        elif analyses == {_MODAL} and not imaginary:
            check_count(len(real), "modes", frd.file.path)
            real.sort(key=lambda mode: mode.value)  # with friction they come in any order
            if (modes := Modes(step, real, strainless_count(frd, real))).elastic:
                steps.modes[step] = modes
            else:
                problem = (
                    "are of rigid-body modes, or the search for modes failed. Fix the part with *BOUNDARY, and request "
                    "more than six modes, but far fewer than the mesh has degrees of freedom"
                )
        elif analyses == {_STATIC} and not imaginary:
            steps.static[step] = real[-1]
        elif imaginary and not _has_whole_output(frd, step):
            problem = (
                "cannot be trusted: where a sweep has output only for a node set, ccx leaves out displacements "
                "that the stress needs. Remove NSET from the request for S, or also request U at all nodes"
            )
        elif analyses == {_STEPPED} and [item.value for item in real] == [item.value for item in imaginary]:
            check_count(len(real), "frequencies", frd.file.path)
            # Equal natural frequencies make ccx solve the same frequency more than once.
            pairs = {pair[0].value: pair for pair in zip(real, imaginary, strict=True)}
            steps.sweeps[step] = [pairs[value] for value in sorted(pairs)]
        else:
            source = _ANALYSES.get(items[0].analysis, "another kind of analysis")
            problem = f"come from {source}, not from *FREQUENCY, harmonic *STEADY STATE DYNAMICS or *STATIC"
        if problem:
            text = f"Step {step} is not used: its {len(items):,} blocks of stress {problem}."
            steps.notes.append(Finding(text, "step-not-used"))
    if not by_step:
        steps.notes.append(Finding("No step has stress. Request S under *EL FILE or *ELEMENT OUTPUT.", "step-not-used"))
    _keep_matching_sweeps(steps)
    return steps


def _has_whole_output(frd: Frd, step: int) -> bool:
    """Whether any result of the step is at all nodes. Springs and masses need not have one."""
    dimension = max((CELL_TYPES[block.type].dimension for block in frd.mesh.cells), default=0)
    used = np.zeros(len(frd.mesh.node_id), bool)
    for block in frd.mesh.cells:
        used[block.nodes] |= CELL_TYPES[block.type].dimension == dimension
    return max(item.block.count for item in frd.fields if item.step == step) >= int(used.sum())


def _keep_matching_sweeps(steps: Steps) -> None:
    layouts = {step: [(a.value, a.block.count) for a, _ in pairs] for step, pairs in steps.sweeps.items()}
    for step, layout in layouts.items():
        if layout != layouts[first := min(layouts)]:
            del steps.sweeps[step]
            steps.notes.append(
                Finding(
                    f"Step {step} is not used: its {len(layout):,} frequencies or its nodes differ from those of "
                    f"step {first}. Give all sweeps the same ones, or solve each in a job of its own.",
                    "step-not-used",
                )
            )
