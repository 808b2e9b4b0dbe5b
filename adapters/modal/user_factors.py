"""Reads the modal participation factors that a user gives in the option ``participation``.

They may be a mapping, a table in a file, or one of the solver's files. There is a factor for each mode and channel
(direction of base motion). The factors are returned for the kept modes, which are the elastic ones with stress, and for
mass-normalised modes. ``data.scale`` = √(modal mass) converts factors for the modes as the solver's run scaled them.
"""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from fe_fatigue.arrays import Floats, floats, locate
from fe_fatigue.errors import InputError, join_names
from fe_fatigue.findings import Finding
from fe_fatigue.formats import tables
from fe_fatigue.reading import Participation

from .data import ModalData
from .factors import Factors, Origin, factors_agree
from .selection import ModeSelection


def read_user_factors(participation: Participation, data: ModalData) -> Factors:
    """The factors in a mapping or a file. A file that is not the solver's own is read as a table."""
    if isinstance(participation, str | PathLike):
        path = Path(participation)
        return data.read_factor_file(path) or _from_table(path, data)
    if not isinstance(participation, Mapping) or not participation:
        raise InputError('participation is a file, or a factor per mode for each channel: {"z": [...]}.')
    return _from_mapping(participation, data)


def _from_mapping(participation: Mapping[str, ArrayLike], data: ModalData) -> Factors:
    """The factors in a mapping, which has a list for each channel, for the modes as the run scaled them."""
    channels = {
        str(name): _factors_of_kept_modes(f"participation[{name!r}]", values, data.modes) * data.scale
        for name, values in participation.items()
    }
    text = "The modes are not mass-normalised. participation is taken to be for the modes as the run scaled them."
    assumptions = [Finding(text, "participation-scaling")] if data.is_scaled_otherwise else []
    return Factors("participation", Origin.USER, channels, assumptions=assumptions)


def _factors_of_kept_modes(label: str, values: ArrayLike, modes: ModeSelection) -> Floats:
    """Pick the kept modes' factors from ``values``, which are in the order of the mode numbers.

    Their count tells which modes they cover: all from 1 to the highest, those in the file, or only the kept ones.
    """
    factors = floats(values, label, ndim=1)
    solved_count = modes.all_numbers.max()
    if len(factors) == solved_count:
        return np.asarray(factors[modes.number - 1])
    for listed_numbers in (modes.all_numbers, modes.number):
        if len(factors) == len(listed_numbers):
            return factors[np.searchsorted(np.sort(listed_numbers), modes.number)]
    raise InputError(f"{label} has {len(factors)} factors for {solved_count} modes.")


def _from_table(path: Path, data: ModalData) -> Factors:
    """The factors in a table, which may be for mass-normalised modes, or for the modes as the run scaled them.

    If the two scalings differ and the table does not say which it has, both are compared with the run's most trusted
    factors. The table is refused unless exactly one of them agrees.
    """
    modes = data.modes
    frequency_by_number = dict(zip(modes.number.tolist(), modes.frequency, strict=True))
    listed_numbers, columns = tables().read_participation(path, frequency_by_number)
    rows = locate(listed_numbers, modes.number)
    if (rows < 0).any():
        raise InputError(f"{path} has no row for mode {join_names(modes.number[rows < 0])}. Give this run's table.")
    as_listed = {name: column[rows] for name, column in columns.items()}
    rescaled = {name: factors * data.scale for name, factors in as_listed.items()}
    if_mass_scaled = Factors(path.name, Origin.USER, as_listed, solved_count=int(listed_numbers.max()), file=path)
    if_run_scaled = replace(if_mass_scaled, channels=rescaled)

    stated_scaling = tables().participation_scaling(path)
    if stated_scaling == "run":
        return if_run_scaled
    if stated_scaling == "mass" or not data.is_scaled_otherwise:
        return replace(if_mass_scaled, assumptions=data.check_scale("mass-normalised factors"))
    if data.factor_sources:
        reference = data.factor_sources[0].channels
        readings = (if_run_scaled, if_mass_scaled)
        agreeing = [reading for reading in readings if factors_agree(reading.channels, reference)]
        if len(agreeing) == 1:
            return agreeing[0]
    raise InputError(
        f"The run's modes are not mass-normalised, and {path.name} does not say which scaling its factors are for. "
        "Begin it with the line '# normalisation: run' if they are as the solver prints them, or "
        "'# normalisation: mass'."
    )
