"""Building a beam's model from the table [model.beam] of a job file."""

from collections.abc import Mapping, Sequence
from dataclasses import fields

from fe_fatigue.arrays import Record
from fe_fatigue.errors import InputError, join_names, unknown_name_error
from fe_fatigue.model.damping import Damping
from fe_fatigue.model.model import Model
from fe_fatigue.units import SYSTEMS

from .beam import Beam
from .sections import AnySection, Circle, Rectangle, Section, Tube

_SHAPES: dict[str, type[AnySection]] = {"circle": Circle, "tube": Tube, "rectangle": Rectangle, "given": Section}
_REQUIRED_KEYS = ("length", "section", "youngs_modulus", "density", "ends", "modes")
_OPTIONAL_KEYS = ("added_mass_per_length", "tip_mass", "static_correction", "elements")


def beam_model(table: Mapping[str, object], *, units: str | None, damping: Damping | None) -> Model:
    """The model of the beam in ``table``, whose keys are the arguments of ``Beam`` and of ``Beam.modal``.

    ``section`` is itself a table, with a ``shape`` and that shape's dimensions.
    """
    values = _checked_table(table, "[model.beam]", _REQUIRED_KEYS, _OPTIONAL_KEYS)
    if units is None:
        raise InputError(f"A beam needs units in [model], and they are never guessed: {join_names(SYSTEMS)}.")
    if damping is None:
        raise InputError("A beam needs damping in [model]: the ratio of critical damping, such as 0.02.")
    modal_arguments = {key: values.pop(key) for key in ("modes", "static_correction", "elements") if key in values}
    values["section"] = _section_from_table(values["section"])
    return Beam(**values, units=units).modal(damping=damping, **modal_arguments)


def _section_from_table(table: object) -> AnySection:
    """The section in a table such as ``{ shape = "circle", diameter = 0.5 }``."""
    if not isinstance(table, Mapping) or "shape" not in table:
        raise InputError(
            f'The beam\'s section is a table such as {{ shape = "circle", diameter = 0.5 }}. '
            f"The shapes are: {join_names(_SHAPES)}."
        )
    if str(table["shape"]) not in _SHAPES:
        raise unknown_name_error("shape of section", table["shape"], _SHAPES)
    section_class = _SHAPES[table["shape"]]
    dimensions = {key: value for key, value in table.items() if key != "shape"}
    required_keys = [field.name for field in fields(section_class)]
    return section_class(**_checked_table(dimensions, f"the {table['shape']} section", required_keys, ()))


def _checked_table(table: object, table_name: str, required: Sequence[str], optional: Sequence[str]) -> Record:
    """A copy of ``table``, if it has all required keys and no unknown ones. Messages call it ``table_name``."""
    if not isinstance(table, Mapping):
        raise InputError(f"{table_name} must be a table with the keys {join_names(required)}.")
    for key in table:
        if key in ("units", "damping"):
            raise InputError(f"{key} belongs in [model], not in {table_name}.")
        if key not in (*required, *optional):
            raise unknown_name_error(f"key in {table_name}", key, (*required, *optional))
    if missing := [key for key in required if key not in table]:
        raise InputError(f"Give {join_names(missing)} in {table_name}.")
    return dict(table)
