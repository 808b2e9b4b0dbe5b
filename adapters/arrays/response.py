"""Builds a model's response from the plain arrays of an HDF5, NPZ or mesh file.

A response is the model's stress in one of four kinds: an FRF, modes, a stress PSD or static cases. The layout is the
user's statement of which arrays hold what. Its ``axes`` name each axis of the stress array, and those names decide the
kind. A channel is one load input, such as base motion along x, and its unit load is the load that the stress is for.

The array is not rearranged. It is wrapped in tables: views that present it as ``stress[step, point, component]``, where
a step is a frequency, a mode or a static case.
"""

import math

import numpy as np

from fe_fatigue import units
from fe_fatigue.arrays import Floats, floats
from fe_fatigue.errors import InputError, join_names, unknown_name_error
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count
from fe_fatigue.model.responses import COMPONENTS, FrequencyResponse, ModalResponse, Response, StaticResponse, StressPSD
from fe_fatigue.reading import KINDS, ReadOptions

from ..storage.raw import ArraySource
from ..storage.table import AxesTable
from .layout import ArrayLayout

_AXES = ("channel", "frequency", "mode", "case", "point", "component")
#: The axis along which each kind of response has its steps.
_STEP_AXIS = {"frequency-response": "frequency", "modal": "mode", "stress-psd": "frequency", "static": "case"}
#: The value in Hz of each unit of frequency.
_HERTZ = {"Hz": 1.0, "kHz": 1e3, "rad/s": 1 / (2 * math.pi)}
#: The layout's keys that apply to only some kinds of response, with those kinds.
_KINDS_USING_KEY = {
    "frequency": ("frequency-response", "modal", "stress-psd"),
    "channels": ("frequency-response", "modal", "static"),
    "participation": ("modal",),
    "modal_force": ("modal",),
}
#: The names of the six components: three normal stresses, and then three shears.
_TENSOR_COMPONENTS = COMPONENTS[6]
#: The nine components of a 3 x 3 tensor, in which each shear appears twice.
_NINE_TENSOR_NAMES = sorted([*_TENSOR_COMPONENTS, *_TENSOR_COMPONENTS[3:]])


def response_from_layout(layout: ArrayLayout, options: ReadOptions) -> tuple[Response, list[Finding]]:
    """The response that ``layout`` describes, and warnings about it."""
    stress = layout.open_stress()
    axes = _checked_axes(layout, stress)
    kind = _kind_of_response(axes, stress, options)
    unused_keys = [key for key, kinds in _KINDS_USING_KEY.items() if key in layout and kind not in kinds]
    if unused_keys:
        raise InputError(f"layout: a {kind} result has no {join_names(unused_keys)}. Leave that out, or check axes.")
    tables = _stress_tables(layout, stress, axes, kind)
    stress_unit = _stress_unit(layout, options)

    warnings = []
    if options.unit_load is not None and kind in ("static", "stress-psd"):
        warnings.append(Finding(f"unit_load had no effect: this is a {kind} result.", "unused-option"))
    if kind == "static":
        case_names = _channel_names(layout, len(tables[0]))
        return StaticResponse(tables[0], stress_unit=stress_unit, channels=case_names), warnings
    frequency = _frequency_in_hertz(layout, kind, options)
    if kind == "stress-psd":
        return StressPSD(frequency, tables[0], stress_unit=stress_unit), warnings
    if kind == "modal":
        return _modal_response(layout, options, frequency, tables[0], stress_unit), warnings

    if stress.dtype.kind != "c":
        # Phase matters only where there is more than one channel or component to combine.
        phase_matters = len(tables) > 1 or tables[0].shape[2] > 1
        text = "The stress is real, so all its components and channels are taken to be in phase."
        warnings.append(Finding(text, "no-phase", severe=phase_matters))
    response = FrequencyResponse(
        frequency,
        tables,
        stress_unit=stress_unit,
        unit_load=options.required_unit_load(),
        channels=_channel_names(layout, len(tables)),
    )
    return response, warnings


def _checked_axes(layout: ArrayLayout, stress: ArraySource) -> list[str]:
    """The name of each axis of ``stress``, if the layout gives a valid list of them."""
    if "axes" not in layout:
        raise InputError(
            f"layout needs axes: the stress has the shape {stress.shape}. Name each axis in that order, "
            f"from {join_names(_AXES)}."
        )
    axes = layout.labels("axes")
    for axis in axes:
        if axis not in _AXES:
            raise unknown_name_error("axis", axis, _AXES)
    if len(axes) != len(stress.shape):
        raise InputError(
            f"layout: axes names {len(axes)} axes, but the stress has the shape {stress.shape}. "
            "A list or a pattern of arrays adds a first axis."
        )
    step_axis_count = sum(axis in _STEP_AXIS.values() for axis in axes)
    if step_axis_count > 1 or axes.count("point") != 1 or axes.count("channel") > 1 or axes.count("component") > 2:
        raise InputError(f"layout: axes needs point, one of frequency, mode and case, and no repeats: {axes}.")
    return axes


def _kind_of_response(axes: list[str], stress: ArraySource, options: ReadOptions) -> str:
    """The kind of response, from the axes and the user's ``options.kind``.

    A frequency axis may fit both an FRF and a stress PSD. If the user gave no kind, complex stress then means an FRF,
    and real stress is refused.
    """
    possible = [kind for kind in KINDS if _STEP_AXIS[kind] in axes] or ["static"]
    if axes.count("component") == 2:
        possible = [kind for kind in possible if kind == "stress-psd"]
    if "channel" in axes:
        possible = [kind for kind in possible if kind == "frequency-response"]
    if not possible:
        raise InputError(
            f"layout: no kind of result has the axes {axes}. Only a frequency response has a channel axis, "
            "and only a stress PSD has two component axes."
        )
    if options.kind is None and len(possible) > 1:
        if stress.dtype.kind == "c":
            return "frequency-response"
        raise InputError(
            'The stress is real. Give kind="stress-psd" if it is a spectral density, or name the imaginary '
            "part of a frequency response in layout."
        )
    return options.pick_kind(possible)


def _stress_tables(layout: ArrayLayout, stress: ArraySource, axes: list[str], kind: str) -> list[AxesTable]:
    """A table of ``stress[step, point, component]`` for each channel. Without a channel axis there is one table."""
    component_axes = [position for position, axis in enumerate(axes) if axis == "component"]
    step_axis = axes.index(_STEP_AXIS[kind]) if _STEP_AXIS[kind] in axes else None
    # None stands for an axis of length 1 that the array lacks. A PSD of a scalar stress needs no component axis.
    axis_order = [step_axis, axes.index("point"), *component_axes]
    if not component_axes and kind != "stress-psd":
        axis_order.append(None)
    components = _component_indices(layout, [stress.shape[position] for position in component_axes])

    # A channel is selected by its axis and its index along that axis. None stands for the only channel of an array
    # without that axis.
    channels: list[tuple[int, int] | None] = [None]
    if "channel" in axes:
        channel_axis = axes.index("channel")
        channel_count = check_count(stress.shape[channel_axis], "channels", "layout")
        channels = [(channel_axis, index) for index in range(channel_count)]
    tables = [AxesTable(stress, axis_order, channel=channel, components=components) for channel in channels]
    if not tables:
        raise InputError("The stress has no channels.")
    check_count(len(tables[0]), "modes" if kind == "modal" else "frequencies", "layout")
    check_count(tables[0].shape[1], "stress points", "layout")
    return tables


def _component_indices(layout: ArrayLayout, axis_lengths: list[int]) -> list[int] | None:
    """For each component in the library's order, its index in the file's array, or -1 if the file lacks it.

    Returns None if no reordering is needed: the layout names no components, or names the library's in its order.
    ``axis_lengths`` are the lengths of the array's component axes.
    """
    if "components" not in layout:
        return None
    labels = layout.labels("components")
    names = [_standard_component_name(label) for label in labels]
    for name in names:
        if name not in _TENSOR_COMPONENTS:
            raise unknown_name_error("component", name, _TENSOR_COMPONENTS)
    if set(axis_lengths) != {len(names)}:
        raise InputError(
            f"layout: components names {len(names)}, but the component axis has {join_names(axis_lengths)}."
        )
    if len(set(names)) < len(names) and sorted(names) != _NINE_TENSOR_NAMES:
        raise InputError(f"layout: components repeats a name: {join_names(labels, len(_NINE_TENSOR_NAMES))}.")
    # We use the smallest of our sets that covers the file's: uniaxial stress, plane stress, or the whole tensor.
    our_names = next(COMPONENTS[count] for count in (1, 3, 6) if set(names) <= set(COMPONENTS[count]))
    if tuple(names) == our_names:
        return None
    return [names.index(name) if name in names else -1 for name in our_names]


def _standard_component_name(label: str) -> str:
    """Our spelling of a component: "XZ" becomes "zx"."""
    name = label.lower()
    swapped = name[::-1]
    return swapped if swapped in _TENSOR_COMPONENTS else name


def _stress_unit(layout: ArrayLayout, options: ReadOptions) -> str:
    """The unit of the stress, from the layout or from the solver's units. If both are given, they must agree."""
    if "stress_unit" not in layout:
        if options.units is None:
            raise InputError("Units are never guessed. Give the solver's units, or stress_unit in layout.")
        return options.system().stress_unit
    unit = str(layout.require("stress_unit"))
    if options.units and not math.isclose(units.pascals(unit), units.pascals(options.system().stress_unit)):
        raise InputError(
            f"stress_unit is {unit!r}, but stress in {options.units} is in {options.system().stress_unit}. "
            "Give only the one that is right."
        )
    return unit


def _frequency_in_hertz(layout: ArrayLayout, kind: str, options: ReadOptions) -> Floats:
    """The frequency of each step in Hz. The file's values are in the layout's ``frequency_unit``, or else in Hz.

    That key is required if the solver's unit of time is not the second. A stress PSD must be given in Hz.
    """
    values = floats(layout.values("frequency"), "frequency")
    if "frequency_unit" not in layout and options.units and options.system().time != 1:  # time is in ms
        raise InputError(f'A solver in {options.units} works in kHz. Give frequency_unit in layout: "kHz" or "Hz".')
    unit = str(layout.require("frequency_unit")) if "frequency_unit" in layout else "Hz"
    if unit not in _HERTZ:
        raise unknown_name_error("frequency_unit", unit, _HERTZ)
    if kind == "stress-psd" and unit != "Hz":
        raise InputError("A stress PSD must be given against Hz, and per Hz. Convert both first.")
    return np.asarray(np.atleast_1d(values.squeeze()) * _HERTZ[unit])


def _channel_names(layout: ArrayLayout, count: int) -> list[str]:
    """The names in the layout, or else "1", "2" and so on."""
    if "channels" in layout:
        return layout.labels("channels")
    return [str(index + 1) for index in range(count)]


def _modal_response(
    layout: ArrayLayout, options: ReadOptions, frequency: Floats, table: AxesTable, stress_unit: str
) -> Response:
    """Mass-normalised modes, driven either by base motion through participation factors, or by modal forces."""
    load_keys = [key for key in ("participation", "modal_force") if key in layout]
    if len(load_keys) != 1:
        raise InputError("layout: modes need either participation, for base motion, or modal_force.")
    (load_key,) = load_keys
    is_base_motion = load_key == "participation"

    # We need factors[channel, mode], and also accept its transpose.
    factors = np.atleast_2d(floats(layout.values(load_key), load_key))
    if factors.ndim == 2 and factors.shape[1] != len(frequency):
        factors = factors.T
    if factors.shape[1:] != frequency.shape:
        raise InputError(f"layout: {load_key} needs a value for each of {len(frequency)} modes on each channel.")
    channels = _channel_names(layout, len(factors))
    response = ModalResponse(
        frequency,
        table,
        factors,
        damping=options.damping,  # type: ignore[arg-type]
        stress_unit=stress_unit,
        unit_load=(options.unit_load or "1 g") if is_base_motion else options.required_unit_load(),
        channels=channels,
    )
    if is_base_motion:
        unit_loads = [response.load_of(channel) for channel in channels]
        for load in unit_loads:
            if units.parse(load).dimension != units.ACCELERATION:
                raise InputError(f"participation is for base motion, but unit_load {load!r} is no acceleration.")
        # So far ``modal_force`` holds the participation factors Γ. The modal force of base motion is
        # -Γ × acceleration, in the solver's units.
        response.modal_force *= -np.array([[options.system().value_of(load)] for load in unit_loads])
    if options.units:
        # The response is modal force / ω², and the library's ω is in rad/s. So the solver's unit of time is converted
        # to seconds here: for a solver in ms, the force is multiplied by 1e6.
        response.modal_force /= options.system().time ** 2
    return response
