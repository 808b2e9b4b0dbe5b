"""The record of an analysis: all that a reviewer needs to repeat it, in plain values."""

import contextlib
import math
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from .. import __version__
from ..arrays import Record
from ..loading.cross import CrossSpectrum
from ..loading.event import Event, Relation
from ..loading.history import History
from ..loading.psd import PSD
from ..loading.sine import Tone
from ..materials.zones import Zone
from ..model.model import Model
from ..model.responses import ModalResponse, Response
from ..model.static.mean import MeanStress
from .assessor import Assessor
from .setup import Setup

_MOST_LISTED = 64


def record_of(setup: Setup, zones: Sequence[Zone], assessor: Assessor) -> Record:
    """The contents of ``Result.record``."""
    return {
        "version": __version__,
        "model": _model(setup.model),
        "events": [_event(event) for event in setup.events],
        "materials": [_material(zone) for zone in zones],
        "methods": [method.name for method in assessor.methods],
        **setup.criterion.record(),
        "allowable": assessor.allowable,
        "split_frequencies": setup.splits and list(setup.splits),
        "files": file_stamps(input_files(setup, zones)),
    }


def input_files(setup: Setup, zones: Sequence[Zone]) -> tuple[Path, ...]:
    """Every file that the analysis rests on."""
    events, materials = setup.events, [zone.damage_model.material for zone in zones]
    means = [event.mean_stress for event in events] + [material.mean_stress for material in materials]
    files: list[Path | str | None] = [*setup.model.sources]
    files += [psd.source for event in events for psd in event.loads.values()]
    files += [history.source for event in events for history in event.histories.values()]
    files += [material.curve.file for material in materials]
    files += [file for mean in means if isinstance(mean, Model) for file in mean.sources]
    return tuple(dict.fromkeys(file for file in files if isinstance(file, Path)))


def file_stamps(files: Iterable[Path]) -> dict[str, list[float]]:
    """Each file's size and time of change. A checksum would take longer than the analysis."""
    stamps = {}
    for file in files:
        with contextlib.suppress(OSError):
            status = file.stat()
            stamps[str(file)] = [status.st_size, status.st_mtime]
    return stamps


def _model(model: Model) -> Record:
    response = model.response
    return {
        "kind": response.kind,
        "units": model.units,
        "files": [file.name for file in model.sources],
        "points": response.point_count,
        "averaged": model.points.is_averaged,
        "selection": model.selection or None,
        "selected": _plain(np.stack([model.points.owner, model.points.node_id]), 0) if model.selection else None,
        **_toes(model),
        **_static_correction(response),
        **_attributes(response),
        **response.record(),
    }


def _toes(model: Model) -> Record:
    if model.points.toe_thickness is None or not (thickness := model.points.toe_thickness[model.points.is_toe]).size:
        return {}
    ends = [float(f"{end:.4g}") for end in (thickness.min(), thickness.max())]
    return {"weld_toes": {"points": len(thickness), "rule": model.weld_rule, "thickness": ends}}


def _static_correction(response: Response) -> Record:
    """A checksum of the static cases, whose scale is in no file; of a sample, if they are large."""
    if not isinstance(response, ModalResponse) or response.static_stress is None:
        return {}
    static = np.asarray(response.static_stress)
    return {"static_stress": _plain(static[:, :: static.shape[1] // 4096 + 1], 0)}


def _event(event: Event) -> Record:
    return _attributes(event) | {
        "loads": {channel: _load(psd) for channel, psd in event.loads.items()},
        **({"tones": [_tone(c, tone) for c, own in event.tones.items() for tone in own]} if event.tones else {}),
        **({"histories": [_history(*each) for each in event.histories.items()]} if event.histories else {}),
        "cross": [_cross(*each) for each in event.cross.items()],
        "mean_stress": _mean(event.mean_stress),
    }


def _tone(channel: str, tone: Tone) -> Record:
    return {"channel": channel} | _attributes(tone)


def _history(channel: str, history: History) -> Record:
    figures = {"samples": len(history.values), "peak": history.peak, "rms": float(history.values.std())}
    return {"channel": channel} | _attributes(history) | figures


def _cross(pair: tuple[str, str], relation: Relation) -> Record:
    own = {"channels": list(pair)} | _attributes(relation)
    if isinstance(relation, CrossSpectrum):
        del own["value"]
        own |= {"real": _plain(relation.value.real), "imaginary": _plain(relation.value.imag)}
    return own


def _load(psd: PSD) -> Record:
    points = np.stack([psd.frequency, psd.value], axis=1).tolist() if len(psd.value) <= _MOST_LISTED else None
    own = {name: value for name, value in _attributes(psd).items() if not (points and name in ("frequency", "value"))}
    return own | {"rms": psd.rms, "band": psd.frequency[[0, -1]].tolist(), "points": points}


def _material(zone: Zone) -> Record:
    material, own = (
        zone.damage_model.material,
        {name: _plain(value) for name, value in zone.damage_model.arguments().items()},
    )
    if material.curve.is_design_curve:  # it lies well below the mean, which 0.5 would deny
        own["survival"] = None
    return own | {
        "name": material.name,
        "region": str(zone.region) or None,
        "curve": repr(material.curve),
        "source": material.curve.source,
        "exponent": material.exponent,
        "mean_stress": _mean(material.mean_stress),
        "details": {
            "curve": _attributes(material.curve),
            "region": _attributes(zone.region),
            "means": _plain(zone.means),
        },
    }


def _mean(given: MeanStress) -> str | None:
    if isinstance(given, Model):
        return f"static case {given.response.channels[0]}" + "".join(f" of {f.name}" for f in given.sources[:1])
    return given if isinstance(given, str) else "a value per point" if np.ndim(np.asarray(given)) else None


def _attributes(thing: object) -> Record:
    """All that an input holds in numbers and text. Taking them as they come leaves none to be forgotten."""
    public = {name: _plain(value) for name, value in vars(thing).items() if name[0] != "_" and name != "warnings"}
    return {name: value for name, value in public.items() if value is not NotImplemented}


def _plain(value: object, most: int = _MOST_LISTED) -> object:
    """``value`` as JSON holds it, a long array by its checksum; NotImplemented for any other kind of object."""
    if isinstance(value, np.ndarray) and value.size > most:
        return f"{value.size:,} values, CRC-32 {zlib.crc32(np.ascontiguousarray(value).data):08x}"
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        items = [_plain(item) for item in value]
        return NotImplemented if any(item is NotImplemented for item in items) else items
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, Path):
        return value.name
    return value if isinstance(value, str | int | float | None) else NotImplemented
