"""The channels of a modal response: its load inputs, each either base motion along an axis or a force at a node.

A channel's unit load, such as "1 g", is the load for which the response gives the stress. This module parses the user's
options ``forces`` and ``unit_load``, and scales the modal forces from the solver's units to those unit loads.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fe_fatigue import units
from fe_fatigue.arrays import Floats, floats
from fe_fatigue.errors import InputError, join_names, unknown_name_error
from fe_fatigue.model.responses import ModalResponse, UnitLoad
from fe_fatigue.model.stress_table import StressTable
from fe_fatigue.reading import ReadOptions

#: These are also the names of the channels of base motion.
AXES = ("x", "y", "z")
_FORCE_KEYS = ("node", "direction")
#: Node ids are stored as 64-bit integers.
_NODE_ID_LIMIT = 2**63


@dataclass(frozen=True)
class ModalChannel:
    """One way to load the modes."""

    #: ``[mode]``: the modal force under a load of 1 in the solver's units.
    factors: Floats
    #: The unit load if the user gives none, such as "1 g". One that the user gives must have the same dimension.
    default_load: str
    #: For base motion, the modes' effective mass as a fraction of the total. It is NaN if that is not known.
    mass_fraction: float = np.nan


def build_modal_response(
    frequency: Floats, table: StressTable, channels: Mapping[str, ModalChannel], options: ReadOptions
) -> ModalResponse:
    """The response of mass-normalised modes to these channels.

    ``frequency[mode]`` is in cycles per the solver's unit of time, and ``table`` is ``stress[mode, point, component]``.
    """
    system = options.system()
    unit_loads = _unit_loads(channels, options.unit_load)
    # The solver's ω² is per its unit of time squared, and the response's is per second squared. The force scales alike.
    modal_force = [
        channel.factors * system.value_of(unit_loads[name]) / system.time**2 for name, channel in channels.items()
    ]
    loads_differ = len(set(unit_loads.values())) > 1
    return ModalResponse(
        frequency / system.time,
        table,
        modal_force,
        damping=options.damping,  # type: ignore[arg-type]
        stress_unit=system.stress_unit,
        unit_load=unit_loads if loads_differ else next(iter(unit_loads.values())),
        channels=list(channels),
        mass_fraction=[channel.mass_fraction for channel in channels.values()],
    )


def _unit_loads(channels: Mapping[str, ModalChannel], requested: UnitLoad | None) -> dict[str, str]:
    """The unit load of each channel: the one that the user's option ``unit_load`` gives it, or else its default."""
    loads = {name: channel.default_load for name, channel in channels.items()}
    if requested is not None and not isinstance(requested, Mapping):
        # A single load applies to all channels of its physical dimension, such as acceleration. If no channel has that
        # dimension, it is given to all of them, so that the loop below refuses it.
        dimension = units.parse(requested).dimension
        matching = [name for name, default in loads.items() if units.parse(default).dimension == dimension]
        requested = dict.fromkeys(matching or loads, requested)
    for name, load in (requested or {}).items():
        if name not in loads:
            raise unknown_name_error("channel in unit_load", name, loads)
        default_quantity = units.parse(loads[name])
        requested_quantity = units.parse(load)
        if requested_quantity.dimension != default_quantity.dimension:
            raise InputError(
                f"unit_load {load!r} is {units.describe(requested_quantity)}, but channel {name!r} takes "
                f"{units.describe(default_quantity)}, such as {loads[name]!r}."
            )
        loads[name] = load
    return loads


def parse_force_channels(forces: Mapping[str, object] | None) -> dict[str, tuple[int, Floats]]:
    """Parse the user's option ``forces``. Each channel's name maps to its node id and the unit vector of its force."""
    forces = forces or {}
    if not isinstance(forces, Mapping):
        raise InputError('forces must map a channel to its place, as in {"tip": {"node": 7, "direction": "z"}}.')
    return {str(name): _parse_force(name, place) for name, place in forces.items()}


def _parse_force(name: str, place: object) -> tuple[int, Floats]:
    """The node id and the unit vector in one entry of ``forces``."""
    if name in AXES:
        raise InputError(f"The channel {name!r} is base motion. Give the force another name.")
    if not isinstance(place, Mapping):
        raise InputError(f'The force {name!r} must be like {{"node": 7, "direction": "z"}}, not {place!r}.')
    if unknown_keys := [key for key in place if key not in _FORCE_KEYS]:
        raise unknown_name_error(f"key of the force {name!r}:", unknown_keys[0], _FORCE_KEYS)
    if missing_keys := [key for key in _FORCE_KEYS if key not in place]:
        raise InputError(f"The force {name!r} needs {join_names(missing_keys)}.")
    node = place["node"]
    if isinstance(node, bool) or not isinstance(node, int | np.integer) or not 0 < node < _NODE_ID_LIMIT:
        raise InputError(f"The node of the force {name!r} must be an id, not {node!r}.")

    direction = place["direction"]
    if isinstance(direction, str):
        direction = _axis_vector(direction)
    vector = floats(direction, f"The direction of the force {name!r}")
    if vector.shape != (3,) or not vector.any():
        raise InputError(f'The direction of the force {name!r} must be "x", "y", "z" or three numbers, not all 0.')
    return int(node), vector / np.linalg.norm(vector)


def _axis_vector(direction: str) -> Floats:
    """The unit vector of a direction such as "x" or "-Z"."""
    axis = direction.lower().removeprefix("-")
    if axis not in AXES:
        raise unknown_name_error("direction", direction, AXES)
    sign = -1 if direction.startswith("-") else 1
    return np.asarray(np.eye(3)[AXES.index(axis)] * sign)
