"""The HTML templates in the folders below, filled in. Whatever a user named is escaped."""

import base64
from importlib import resources

import jinja2
import numpy as np

from ..results import wording
from ..results.hotspots import notes_on
from .plots import fonts


def source(name: str) -> str:
    """A template, a style sheet or a script."""
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def render(template: str, /, **values: object) -> str:
    """The page, with fonts for the names in it."""
    pages = jinja2.Environment(
        loader=jinja2.FunctionLoader(source),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"number": wording.number, "duration": wording.duration, "exact": _exact, "notes": notes_on}
    pages.policies["json.dumps_kwargs"] = {"ensure_ascii": False}
    page = pages.get_template(template).render(style=source("report/report.css"), **values)
    return page.replace("</style>", fonts.embedded(page.partition("<script>")[0]) + "</style>", 1)


def inline(data: bytes, kind: str) -> str:
    """The address of an image that is part of the page."""
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def _exact(value: object) -> str:
    """An input, with the digits needed to type it again."""
    if isinstance(value, list):
        return ", ".join(f"({_exact(item)})" if np.ndim(item) else _exact(item) for item in value)
    return f"{value:.7g}" if isinstance(value, float) else str(value)
