"""The channels of a modal response, as users name them: base motion along an axis, and forces at nodes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fe_fatigue import units
from fe_fatigue.arrays import Floats, floats
from fe_fatigue.errors import InputError, listing, unknown
from fe_fatigue.findings import Finding
from fe_fatigue.model.responses import ModalResponse, UnitLoad
from fe_fatigue.model.stress_table import StressTable
from fe_fatigue.reading import ReadOptions

AXES = ("x", "y", "z")


@dataclass(frozen=True)
class Channel:
    """``factors[mode]`` is the modal force of a load of 1 in the solver's units."""

    factors: Floats
    default_load: str
    mass_fraction: float = np.nan


def driven_modes(
    frequency: Floats, table: StressTable, channels: Mapping[str, Channel], options: ReadOptions
) -> ModalResponse:
    """The response of mass-normalised modes, with ``frequency`` in cycles per the solver's unit of time."""
    system, loads = options.system(), _unit_loads(channels, options.unit_load)
    return ModalResponse(
        frequency / system.time,
        table,
        # The solver's ω² is per its own unit of time, and the response's is per second.
        [one.factors * system.value_of(loads[name]) / system.time**2 for name, one in channels.items()],
        damping=options.damping,  # type: ignore[arg-type]
        stress_unit=system.stress_unit,
        unit_load=loads if len(set(loads.values())) > 1 else next(iter(loads.values())),
        channels=list(channels),
        mass_fraction=[one.mass_fraction for one in channels.values()],
    )


def _unit_loads(channels: Mapping[str, Channel], given: UnitLoad | None) -> dict[str, str]:
    loads = {name: channel.default_load for name, channel in channels.items()}
    if given is not None and not isinstance(given, Mapping):
        # One load serves the channels of its own kind.
        kind = units.parse(given).dimension
        given = dict.fromkeys([n for n in loads if units.parse(loads[n]).dimension == kind] or loads, given)
    for name, load in (given or {}).items():
        if name not in loads:
            raise unknown("channel in unit_load", name, loads)
        wanted, stated = units.parse(loads[name]), units.parse(load)
        if stated.dimension != wanted.dimension:
            raise InputError(
                f"unit_load {load!r} is {units.describe(stated)}, but channel {name!r} takes "
                f"{units.describe(wanted)}, such as {loads[name]!r}."
            )
        loads[name] = load
    return loads


def force_places(forces: Mapping[str, object] | None) -> dict[str, tuple[int, Floats]]:
    """The node and the unit vector of each channel in the argument ``forces``."""
    if not isinstance(forces or {}, Mapping):
        raise InputError('forces must map a channel to its place, as in {"tip": {"node": 7, "direction": "z"}}.')
    return {str(name): _force_place(name, place) for name, place in (forces or {}).items()}


def _force_place(name: str, place: object) -> tuple[int, Floats]:
    keys = ("node", "direction")
    if name in AXES:
        raise InputError(f"The channel {name!r} is base motion. Give the force another name.")
    if not isinstance(place, Mapping):
        raise InputError(f'The force {name!r} must be like {{"node": 7, "direction": "z"}}, not {place!r}.')
    if strangers := [key for key in place if key not in keys]:
        raise unknown(f"key of the force {name!r}:", strangers[0], keys)
    if missing := [key for key in keys if key not in place]:
        raise InputError(f"The force {name!r} needs {listing(missing)}.")
    node, direction = place["node"], place["direction"]
    if isinstance(node, bool) or not isinstance(node, int | np.integer) or not 0 < node < 2**63:
        raise InputError(f"The node of the force {name!r} must be an id, not {node!r}.")
    if isinstance(direction, str):
        if (axis := direction.lower().removeprefix("-")) not in AXES:
            raise unknown("direction", direction, AXES)
        direction = np.eye(3)[AXES.index(axis)] * (-1 if direction.startswith("-") else 1)
    vector = floats(direction, f"The direction of the force {name!r}")
    if vector.shape != (3,) or not vector.any():
        raise InputError(f'The direction of the force {name!r} must be "x", "y", "z" or three numbers, not all 0.')
    return int(node), vector / np.linalg.norm(vector)


def instability(eigenvalue: Floats) -> list[Finding]:
    """A warning if an eigenvalue is negative by more than the rounding that rigid-body modes show."""
    lowest, elastic = eigenvalue.min(), eigenvalue[eigenvalue > 1e-8 * eigenvalue.max()]
    if not len(elastic) or lowest >= -1e-4 * np.median(elastic):
        return []
    return [
        Finding(
            f"A mode has the negative eigenvalue {lowest:.3g}, so the model is unstable, as under a preload beyond "
            "buckling. That mode is left out, and the stress may be far off. Correct the model and solve again.",
            "unstable-model",
            severe=True,
        )
    ]
