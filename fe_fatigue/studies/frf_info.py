"""The poles of the frequency response in a file, before its units and its load are known."""

from pathlib import Path

from .. import formats
from ..arrays import Record
from ..errors import InputError
from ..model.frf_fit.response import FittedFRF
from ..reading import FileInfo

# Neither moves a pole, but for a time unit other than the second. The frequencies are then as the file has them.
_STAND_INS: Record = {"units": "m-kg-s", "unit_load": "1"}


def poles_in(path: Path, info: FileInfo) -> list[Record] | None:
    """The ``frequency`` and ``damping`` of each pole in the band. None without a sweep, or if no poles give it."""
    sweep = next((content for content in info.contents if content.kind == "frequency-response"), None)
    if sweep is None or not set(sweep.needs) <= _STAND_INS.keys():
        return None
    given: Record = {name: _STAND_INS[name] for name in sweep.needs}
    if len(info.contents) > 1:
        given["kind"] = sweep.kind
    try:
        response = formats.read(path, **given).resolved().response
    except InputError:
        return None
    if not isinstance(response, FittedFRF):
        return None
    return [{"frequency": float(f), "damping": float(ratio)} for f, ratio in zip(*response.modes(), strict=True)]
