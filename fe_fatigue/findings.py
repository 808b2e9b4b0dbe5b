"""Findings: warnings about an analysis that a program can act on, since each has a code and a severity."""

from collections.abc import Collection, Iterable
from typing import Self

#: The code of a warning that came as plain text: from another package's reader, or from an older file.
UNCODED = "uncoded"
#: A fault is severe if it changes the damage by this factor. A judgement, which docs/checks.md states for the user;
#: "The checks" in docs/background/accuracy.md counts the misses and the false alarms that follow from it.
SEVERE_FACTOR = 1.1


class Finding(str):
    """The text of a warning, with a ``code`` that docs/checks.md explains.

    ``severe`` means that the computed damage may be far from the truth, or that part of the model is unassessed.
    """

    code: str
    severe: bool
    #: The channels whose response the fault does not affect.
    _sound_channels: tuple[str, ...] = ()

    def __new__(cls, text: str, code: str = UNCODED, *, severe: bool = False) -> Self:
        finding = super().__new__(cls, text)
        finding.code = code
        finding.severe = bool(severe)
        return finding


def as_findings(warnings: Iterable[str]) -> list[Finding]:
    """The warnings as findings, in their order and without repeats."""
    return [text if isinstance(text, Finding) else Finding(text) for text in dict.fromkeys(warnings)]


def add_new_findings(warnings: list[Finding], findings: Iterable[Finding]) -> None:
    """Append to ``warnings`` those of the ``findings`` that it does not hold yet."""
    warnings[:] = as_findings([*warnings, *findings])


def with_prefix(prefix: str, findings: Iterable[Finding]) -> list[Finding]:
    """The same findings, each with ``prefix`` in front of its text. The marks of ``with_sound_channels`` are lost."""
    return [Finding(prefix + finding, finding.code, severe=finding.severe) for finding in findings]


def with_sound_channels(finding: Finding, channels: Iterable[str]) -> Finding:
    """The same finding, known not to affect the response to these ``channels``."""
    marked = Finding(finding, finding.code, severe=finding.severe)
    marked._sound_channels = tuple(channels)
    return marked


def sound_channels_of(finding: Finding) -> tuple[str, ...]:
    """The channels that the finding is known not to affect, as ``with_sound_channels`` marked them."""
    return finding._sound_channels


def under_loads(finding: Finding, loaded_channels: Collection[str]) -> Finding:
    """The finding for an analysis that loads these channels.

    If there are some, and it is known to affect none of them, it is no longer severe and its text says why.
    """
    if loaded_channels and set(loaded_channels) <= set(finding._sound_channels):
        return Finding(f"{finding} The events load only channels that this does not affect.", finding.code)
    return finding


def unaccepted_findings(warnings: Iterable[str], accept: Collection[str]) -> list[Finding]:
    """The severe findings whose codes are not in ``accept``. Any of them makes the verdict inconclusive."""
    return [finding for finding in as_findings(warnings) if finding.severe and finding.code not in accept]
