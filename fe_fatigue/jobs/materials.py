"""The materials of a job file."""

import inspect
from collections.abc import Callable
from pathlib import Path

from ..arrays import Floats, Record, floats
from ..errors import InputError, listing, unknown
from ..materials.curve import Curve
from ..materials.material import Material
from ..materials.strain_life import StrainLife
from ..materials.stress_life import Basquin, MilHdbk, MultiSlope, SNTable, read_points
from ..materials.welds import weld_class
from ..model.static.mean import MeanStress
from .file import MaterialTable

CURVES = ("basquin", "multi_slope", "table", "fit", "mil_hdbk", "strain_life", "weld")


def build_material(table: MaterialTable, find: Callable[[str], Path], mean_stress: MeanStress) -> Material:
    """A library material by ``name``, or one with the curve that the table defines."""
    kinds = [kind for kind in CURVES if getattr(table, kind) is not None]
    modifiers: Record = table.given(*CURVES, "region", "name") | {"mean_stress": mean_stress}
    if len(kinds) > 1 or not (kinds or table.name):
        raise InputError(f"A material needs a library name or exactly one curve: {listing(CURVES)}.")
    if table.weld is not None:
        weld = Material.weld(table.weld, **modifiers)
        return weld.replace(name=table.name or weld.name)
    if unused := modifiers.keys() & {"thickness", "thickness_exponent"}:
        raise InputError(f'{listing(sorted(unused))} belongs to a weld class, as in weld = "IIW FAT 90".')
    if not kinds:
        return Material.library(str(table.name), **modifiers)
    try:
        curve = _curve(kinds[0], dict(getattr(table, kinds[0])), find)
    except InputError as error:
        raise InputError(f"In material.{kinds[0]}: {error}") from error
    return Material(curve, name=table.name, **modifiers)


def is_for_toes(table: MaterialTable) -> bool:
    """True for a weld class, and for any material whose region is the weld toes."""
    return table.weld is not None or table.region.weld_toes or weld_class(table.name or "") is not None


def _curve(kind: str, keys: Record, find: Callable[[str], Path]) -> Curve:
    if kind in ("table", "fit") and "file" in keys and "points" not in keys:
        file = find(str(keys.pop("file")))
        return _call(SNTable.read if kind == "table" else _fit_file, keys, file)
    if kind in ("table", "fit") or (kind == "basquin" and "points" in keys):
        rows = keys.pop("points", [])
        if kind == "fit" and isinstance(rows, list) and any(marks := [_is_runout(row) for row in rows]):
            if "runouts" in keys:
                raise InputError("Mark run-outs in the points or in runouts, not in both.")
            rows, keys["runouts"] = [row[:2] if mark else row for row, mark in zip(rows, marks, strict=True)], marks
        is_pairs = isinstance(rows, list) and all(isinstance(row, list) and len(row) == 2 for row in rows)
        if not (is_pairs and rows) or (kind == "basquin" and len(rows) != 2):
            raise InputError(
                "Give a file, or points as rows of [stress, cycles]; for basquin, two points. "
                'In a fit, a run-out is [stress, cycles, "runout"].'
            )
        return _call(SNTable if kind == "table" else Basquin.fit, keys, *floats(rows, "points", ndim=2).T)
    if kind == "basquin":
        return _call(Basquin.from_coefficient if "fatigue_strength" in keys else Basquin, keys)
    makers: dict[str, Callable[..., Curve]] = {
        "multi_slope": MultiSlope,
        "mil_hdbk": MilHdbk,
        "strain_life": StrainLife,
    }
    return _call(makers[kind], keys)


def _is_runout(row: object) -> bool:
    return isinstance(row, list) and len(row) == 3 and str(row[2]).lower() in ("runout", "run-out")


def _fit_file(
    file: Path, unit: str | None = None, measure: str | None = None, endurance_limit: float | None = None
) -> Curve:
    stress, cycles, unit, measure, runouts, warnings = read_points(file, unit, measure)
    curve = Basquin.fit(
        stress, cycles, unit=unit, measure=str(measure), endurance_limit=endurance_limit, runouts=runouts
    )
    curve.file, curve.source = file.resolve(), ", ".join(filter(None, [file.name, curve.source]))
    curve.warnings += warnings
    return curve


def _call(make: Callable[..., Curve], keys: Record, *first: Floats | Path) -> Curve:
    """``make`` with the table's keys as its arguments."""
    parameters = list(inspect.signature(make).parameters.values())[len(first) :]
    names = [parameter.name for parameter in parameters]
    if strangers := [key for key in keys if key not in names]:
        raise unknown("key", strangers[0], names)
    if missing := [p.name for p in parameters if p.default is p.empty and p.name not in keys]:
        raise InputError(f"{listing(missing)} must be given too.")
    return make(*first, **keys)
