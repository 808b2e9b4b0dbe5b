"""The codes of all findings, each with its cause and its remedy. They are listed in codes.toml beside this module.

A finding is a warning about an analysis. Its code is a short fixed name, such as "coarse-mesh", which the user can give
in ``accept`` to say that such findings are known.
"""

import functools
import tomllib
from collections.abc import Iterable
from importlib import resources
from typing import NamedTuple

from ..errors import unknown_name_error
from ..findings import as_findings
from ..model.model import Model


class Code(NamedTuple):
    """What a code means. ``severe`` is True, False, or in words the condition under which the finding is severe."""

    severe: bool | str
    cause: str
    remedy: str


class CodeGroup(NamedTuple):
    """The codes on one topic, by name. ``note`` is a remark on all of them, and may be empty."""

    title: str
    note: str
    codes: dict[str, Code]


@functools.cache
def code_groups() -> list[CodeGroup]:
    """All groups of codes in codes.toml, in the order of the manual."""
    text = resources.files(__package__).joinpath("codes.toml").read_text(encoding="utf-8")
    groups = []
    for group in tomllib.loads(text)["group"]:
        codes = {name: Code(**meaning) for name, meaning in group["codes"].items()}
        groups.append(CodeGroup(group["title"], group.get("note", ""), codes))
    return groups


def all_codes() -> dict[str, Code]:
    """Every code that this package can give, by name."""
    return {name: code for group in code_groups() for name, code in group.codes.items()}


def accepted_codes(accept: str | Iterable[str], model: Model) -> list[str]:
    """The codes that a user accepts, each once. An unknown one is refused, since it is probably misspelt.

    Another package's reader may have codes of its own, so those among the model's warnings are known too.
    """
    is_single = isinstance(accept, str) or not isinstance(accept, Iterable)
    codes = [str(accept)] if is_single else list(accept)
    if codes:
        known = [*all_codes(), *(finding.code for finding in as_findings(model.warnings))]
        for code in codes:
            if code not in known:
                raise unknown_name_error("code in accept", code, known)
    return list(dict.fromkeys(codes))
