"""Checks of a finished analysis, for the errors that spoil it without a trace in its numbers.

A check is a function that takes a ``Subject`` and yields findings. Most judge a fault by its effect: they work out the
damage of the worst points again with the fault corrected. docs/checks.md explains every code.
"""

from collections.abc import Callable, Iterable, Iterator

from ..errors import InputError, unknown
from ..findings import Finding, as_findings
from ..model.model import Model
from ..model.static.cases import severe_of
from . import histories, loads, methods, modes, strength, tones
from .frf import damping, fit_quality, psd_steps, steps
from .mesh import borders, singularities, welds
from .subject import Subject

__all__ = ["CHECKS", "CODES", "Subject", "accepted_codes", "run_checks"]


def _input_findings(subject: Subject) -> Iterator[Finding]:
    """The findings that were made while the model and its static cases were read and prepared."""
    yield from subject.model.warnings
    mean_stresses = [event.mean_stress for event in subject.events]
    mean_stresses += [zone.damage_model.material.mean_stress for zone in subject.zones]
    for mean_stress in mean_stresses:
        if isinstance(mean_stress, Model):
            yield from severe_of(mean_stress, subject.model)


#: The checks in the order of their findings, each with the codes that it can give, separated by white space.
CHECKS: dict[Callable[[Subject], Iterator[Finding]], str] = {
    _input_findings: "uncoded unused-option points-off-mesh not-averaged static-case-size not-resolved",
    loads.check: "zero-load load-outside-band",
    modes.check: "modes-end-early missing-modes high-damping",
    steps.check: "coarse-sweep load-between-steps",
    tones.check: "sweep-rate part-of-a-pass harmonic-phases tones-near-limit coarse-sweep",
    histories.check: """history-clipped history-gap history-uneven time-unit-assumed history-offset low-sample-rate
        history-held history-spike short-record residual-stress repeated-shock part-of-a-pass""",
    psd_steps.check: "coarse-sweep",
    fit_quality.check: "resolve-doubtful",
    damping.check: "modes-end-early high-damping phase-reversed",
    borders.check: "mixed-materials",
    singularities.check: "singular-stress coarse-mesh",
    welds.check: "weld-criterion weld-thickness weld-not-assessed weld-mesh-coarse",
    methods.check_shear: "shear-on-normal-curve",
    strength.check_survival: "survival-near-limit",
    methods.check: """worst-component plane-normal-unknown method-caution method-exponent method-fallback
        method-outside-fit""",
    strength.check: """over-ultimate mean-over-strength curve-doubtful strain-life-inconsistent low-kt low-survival
        zero-stress implausible-stress margin-limited""",
}
#: The codes that come from outside these checks: from the readers, the beam solver and the studies.
_OTHER_CODES = """
    unchecked other-place runouts-lift-line unmarked-runouts measured-lines-log curve-not-reversed empty-column
    row-taken-as-data elements-without-stress participation-differs deck-end-unchecked subcases-joined
    unintended-supports symmetry-plane reactions-unchecked ids-renumbered modes-may-be-buckling log-not-used
    participation-scaling reactions-incomplete selections-not-read sweeps-joined frequencies-without-stress
    units-doubtful curve-of-shear
    unstable-model rigid-body-modes modes-missing elements-not-analysed tables-not-used geometry-not-used
    end-unchecked stress-repeated complex-form-assumed bar-psds-apart bars-without-bending
    participation-missing output-system-assumed normalisation-assumed randps-not-used tabrnd1-short
    elements-not-expanded step-not-used several-mode-steps local-orientations composite-gravity mesh-differs
    layer-materials-unknown layers-renumbered no-base-motion free-direction
    no-deck not-verified first-order-elements elements-not-written distributing-coupling contact-left-out
    bolt-not-locked friction-modes loose-parts contact-in-sweep point-mass-unloaded force-not-prepared load-varies
    load-differs radial-load mode-undamped sweep-not-modal rotation-left-out no-density
    participation-doubtful participation-recomputed no-phase slow-chunks row-taken-as-text overall-level-differs
    columns-not-used components-apart points-numbered beam-units beam-short non-gaussian non-stationary
    drifting-mean history-mean few-averages history-outside-band coarse-sampling no-picture meshes-differ
    above-the-record over-test test-above-mission under-test axes-apart
    rainflow-limited
"""
#: Every code that the library can give.
CODES = tuple(dict.fromkeys(" ".join([*CHECKS.values(), _OTHER_CODES]).split()))


def run_checks(subject: Subject) -> list[Finding]:
    """The findings of all checks. A check that cannot read the stress again gives the finding "unchecked"."""
    findings: list[Finding] = []
    for check in CHECKS:
        try:
            findings += check(subject)
        except (InputError, OSError) as error:  # a reduced model can outlive its file
            findings.append(Finding(f"The worst points could not be checked: {error}", "unchecked", severe=True))
    return as_findings(findings)


def accepted_codes(accept: str | Iterable[str], model: Model) -> list[str]:
    """The codes in ``accept`` as a list, if all are known. Those of the model count, as a plugin may have read it."""
    known = [*CODES, *(finding.code for finding in as_findings(model.warnings))]
    codes = list(accept) if isinstance(accept, Iterable) and not isinstance(accept, str) else [accept]
    for code in codes:
        if code not in known:
            raise unknown("code in accept", code, known)
    return list(dict.fromkeys(codes))
