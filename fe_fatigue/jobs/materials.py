"""Builds a ``Material`` from each [material] section of a job file.

A material's fatigue curve is one key of its section, such as ``basquin = { k = 7.3, ... }``. The keys within the braces
are the arguments of that curve's constructor. The key "table" gives an ``SNTable``: S-N points that are interpolated.
``MaterialTable`` is the class of a parsed section, since TOML calls a section a table.
"""

import inspect
from collections.abc import Callable
from pathlib import Path

from ..arrays import Floats, Record, floats
from ..errors import InputError, join_names, unknown_name_error
from ..materials.curve import Curve
from ..materials.material import Material
from ..materials.strain_life import StrainLife
from ..materials.stress_life import Basquin, MilHdbk, MultiSlope, SNTable, read_points
from ..materials.welds import weld_class
from ..model.static.mean import MeanStress
from .file import MaterialTable

#: The keys of a material that define its curve. It may have only one of them.
CURVES = ("basquin", "multi_slope", "table", "fit", "mil_hdbk", "strain_life", "weld")


def build_material(section: MaterialTable, path_of: Callable[[str], Path], mean_stress: MeanStress) -> Material:
    """A library material by ``name``, or one with the curve that the section defines.

    ``path_of`` gives the path of a file that the section names. The material gets the argument ``mean_stress``, and
    ``section.mean_stress`` is ignored: that may name a static load case, which is for the caller to read.
    """
    curve_keys = [key for key in CURVES if getattr(section, key) is not None]
    modifiers: Record = section.explicit_values(without=(*CURVES, "region", "name")) | {"mean_stress": mean_stress}
    if len(curve_keys) > 1 or not (curve_keys or section.name):
        raise InputError(f"A material needs a library name or exactly one curve: {join_names(CURVES)}.")
    if section.weld is not None:
        weld = Material.weld(section.weld, **modifiers)
        return weld.replace(name=section.name or weld.name)
    if weld_only_keys := modifiers.keys() & {"thickness", "thickness_exponent"}:
        raise InputError(f'{join_names(sorted(weld_only_keys))} belongs to a weld class, as in weld = "IIW FAT 90".')
    if not curve_keys:
        return Material.library(str(section.name), **modifiers)
    kind = curve_keys[0]
    try:
        curve = _build_curve(kind, dict(getattr(section, kind)), path_of)
    except InputError as error:
        raise InputError(f"In material.{kind}: {error}") from error
    return Material(curve, name=section.name, **modifiers)


def is_for_weld_toes(section: MaterialTable) -> bool:
    """True for a weld class, and for any material whose region is the weld toes."""
    return section.weld is not None or section.region.weld_toes or weld_class(section.name or "") is not None


def _build_curve(kind: str, arguments: Record, path_of: Callable[[str], Path]) -> Curve:
    """Build the curve of a ``kind`` in ``CURVES``.

    It modifies the dict ``arguments``: it may remove "file" or "points", and add "runouts".
    """
    if kind in ("table", "fit") and "file" in arguments and "points" not in arguments:
        file = path_of(str(arguments.pop("file")))
        return _construct(SNTable.read if kind == "table" else _fit_from_file, arguments, file)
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
    """The curve through ``arguments["points"]``: an ``SNTable`` for the kind "table", else a fitted Basquin curve.

    It removes "points" from ``arguments``, and adds "runouts" if any point of a fit is marked as a run-out.
    """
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


def _fit_from_file(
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
    """Call ``constructor``. An unknown or a missing key in ``arguments`` is refused by its name.

    The ``positional`` values fill the constructor's first parameters, which therefore cannot be keys.
    """
    parameters = list(inspect.signature(constructor).parameters.values())[len(positional) :]
    names = [parameter.name for parameter in parameters]
    if unknown_keys := [key for key in arguments if key not in names]:
        raise unknown_name_error("key", unknown_keys[0], names)
    required = [parameter.name for parameter in parameters if parameter.default is parameter.empty]
    if missing := [name for name in required if name not in arguments]:
        raise InputError(f"{join_names(missing)} must be given too.")
    return constructor(*positional, **arguments)
