"""Builds a ``Material`` from each [material] table of a job file.

A material's fatigue curve is a nested TOML table, such as ``basquin = { k = 7.3, ... }``, whose keys are the arguments
of that curve's constructor. The curve whose key is "table" is an ``SNTable``: S-N points that are interpolated.
"""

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

#: The keys of a material that define its curve. It may have only one of them.
CURVES = ("basquin", "multi_slope", "table", "fit", "mil_hdbk", "strain_life", "weld")


def build_material(table: MaterialTable, path_of: Callable[[str], Path], mean_stress: MeanStress) -> Material:
    """A library material by ``name``, or one with the curve that the table defines.

    ``path_of`` gives the path of a file that the table names. ``mean_stress`` replaces the table's key of that
    name, since the caller has already read any static case to which the key refers.
    """
    curve_keys = [key for key in CURVES if getattr(table, key) is not None]
    modifiers: Record = table.explicit_values(without=(*CURVES, "region", "name")) | {"mean_stress": mean_stress}
    if len(curve_keys) > 1 or not (curve_keys or table.name):
        raise InputError(f"A material needs a library name or exactly one curve: {listing(CURVES)}.")
    if table.weld is not None:
        weld = Material.weld(table.weld, **modifiers)
        return weld.replace(name=table.name or weld.name)
    if unused := modifiers.keys() & {"thickness", "thickness_exponent"}:
        raise InputError(f'{listing(sorted(unused))} belongs to a weld class, as in weld = "IIW FAT 90".')
    if not curve_keys:
        return Material.library(str(table.name), **modifiers)
    kind = curve_keys[0]
    try:
        curve = _build_curve(kind, dict(getattr(table, kind)), path_of)
    except InputError as error:
        raise InputError(f"In material.{kind}: {error}") from error
    return Material(curve, name=table.name, **modifiers)


def is_for_weld_toes(table: MaterialTable) -> bool:
    """True for a weld class, and for any material whose region is the weld toes."""
    return table.weld is not None or table.region.weld_toes or weld_class(table.name or "") is not None


def _build_curve(kind: str, arguments: Record, path_of: Callable[[str], Path]) -> Curve:
    """Build the curve of a ``kind`` in ``CURVES``. It may remove "file" or "points" from the dict ``arguments``."""
    if kind in ("table", "fit") and "file" in arguments and "points" not in arguments:
        file = path_of(str(arguments.pop("file")))
        return _construct(SNTable.read if kind == "table" else _fit_to_file, arguments, file)
    if kind in ("table", "fit") or (kind == "basquin" and "points" in arguments):
        return _curve_from_points(kind, arguments)
    if kind == "basquin":
        return _construct(Basquin.from_coefficient if "fatigue_strength" in arguments else Basquin, arguments)
    constructors: dict[str, Callable[..., Curve]] = {
        "multi_slope": MultiSlope,
        "mil_hdbk": MilHdbk,
        "strain_life": StrainLife,
    }
    return _construct(constructors[kind], arguments)


def _curve_from_points(kind: str, arguments: Record) -> Curve:
    """The curve through ``arguments["points"]``: an ``SNTable`` for the kind "table", else a fitted Basquin curve."""
    rows = arguments.pop("points", [])
    if kind == "fit" and isinstance(rows, list) and any(map(_is_runout, rows)):
        if "runouts" in arguments:
            raise InputError("Mark run-outs in the points or in runouts, not in both.")
        arguments["runouts"] = [_is_runout(row) for row in rows]
        rows = [row[:2] if _is_runout(row) else row for row in rows]
    are_pairs = isinstance(rows, list) and all(isinstance(row, list) and len(row) == 2 for row in rows)
    if not (are_pairs and rows) or (kind == "basquin" and len(rows) != 2):
        raise InputError(
            "Give a file, or points as rows of [stress, cycles]; for basquin, two points. "
            'In a fit, a run-out is [stress, cycles, "runout"].'
        )
    stress, cycles = floats(rows, "points", ndim=2).T
    return _construct(SNTable if kind == "table" else Basquin.fit, arguments, stress, cycles)


def _is_runout(row: object) -> bool:
    """Whether a row is [stress, cycles, "runout"], which marks a specimen that did not fail."""
    return isinstance(row, list) and len(row) == 3 and str(row[2]).lower() in ("runout", "run-out")


def _fit_to_file(
    file: Path, unit: str | None = None, measure: str | None = None, endurance_limit: float | None = None
) -> Curve:
    """A Basquin curve that is fitted to the S-N points in a file. The names of the parameters are keys of the job."""
    stress, cycles, unit, measure, runouts, warnings = read_points(file, unit, measure)
    curve = Basquin.fit(
        stress, cycles, unit=unit, measure=str(measure), endurance_limit=endurance_limit, runouts=runouts
    )
    curve.file = file.resolve()
    curve.source = ", ".join(filter(None, [file.name, curve.source]))
    curve.warnings += warnings
    return curve


def _construct(constructor: Callable[..., Curve], arguments: Record, *positional: Floats | Path) -> Curve:
    """Call ``constructor``. An unknown or a missing key in ``arguments`` is refused by its name."""
    parameters = list(inspect.signature(constructor).parameters.values())[len(positional) :]
    names = [parameter.name for parameter in parameters]
    if unknown_keys := [key for key in arguments if key not in names]:
        raise unknown("key", unknown_keys[0], names)
    required = [parameter.name for parameter in parameters if parameter.default is parameter.empty]
    if missing := [name for name in required if name not in arguments]:
        raise InputError(f"{listing(missing)} must be given too.")
    return constructor(*positional, **arguments)
