"""The poles of the FRF in a result file, for ``fe-fatigue info``, which knows neither the units nor the load."""

from pathlib import Path

from .. import formats
from ..arrays import Record
from ..errors import InputError
from ..reading import FileInfo

# A file cannot be read without its units and its unit load, so these stand in for them. Neither moves a pole, unless
# the file's unit of time is not the second. The frequencies are then in the file's unit.
_PLACEHOLDER_OPTIONS: Record = {"units": "m-kg-s", "unit_load": "1"}


def poles_in(path: Path, info: FileInfo) -> list[Record] | None:
    """The ``frequency`` and ``damping`` of each pole within the band of the file's FRF, from a curve fit.

    Returns None if the file has no FRF, if reading that needs other options, or if the curve fit fails.
    """
    frf = next((content for content in info.contents if content.kind == "frequency-response"), None)
    if frf is None or not set(frf.needs) <= _PLACEHOLDER_OPTIONS.keys():
        return None
    # ``needs`` names the options without which that content cannot be read.
    options: Record = {name: _PLACEHOLDER_OPTIONS[name] for name in frf.needs}
    if len(info.contents) > 1:
        options["kind"] = frf.kind
    # ``resolved()`` makes the curve fit, and the record's "resolved" says whether there is one.
    try:
        record = formats.read(path, **options).resolved().response.record()
    except InputError:
        return None
    if not record.get("resolved"):
        return None
    return [
        {"frequency": frequency, "damping": damping}
        for frequency, damping in zip(record["natural_frequency"], record["damping"], strict=True)
    ]
