"""The materials in a file, as a check on its units. The solver takes any numbers, and /UNITS is only a label."""

import numpy as np

from fe_fatigue.arrays import Array, Floats
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding
from fe_fatigue.units import SYSTEMS, UnitSystem

from ..geometry.library import USABLE
from ..results.records import opened
from ..run import Run

_MODULUS, _DENSITY = 1, 13
#: The slots of a material, where the header does not say; and the values of a property that is constant.
_SLOTS, _CONSTANT = 158, 101
#: From soft rubber to diamond in Pa, and from foam to ten times the densest metal in kg/m³, for mass that is smeared.
_LEAST, _MOST = np.array([1e5, 10.0]), np.array([1.5e12, 2e5])
#: The stiffest material of a part is narrower than that: from plastics on.
_STRUCTURAL = 5e8


def check_units(run: Run, system: UnitSystem) -> list[Finding]:
    """A finding if, in these units, the part would be of no real material."""
    constants = _constants(run)
    if not len(constants) or _are_real(constants, system).any():
        return []
    stiffest = constants[[constants[:, 0].argmax()]]
    modulus, density = _in_si(stiffest, system)[0]
    fitting = [
        name
        for name, other in SYSTEMS.items()
        if _are_real(stiffest, other)[0] and _in_si(stiffest, other)[0, 0] > _STRUCTURAL
    ]
    text = (
        f"In {system.name}, no material of the file is a real one: the stiffest has a modulus of {modulus / 1e9:.3g} "
        f"GPa{f' and a density of {density:.3g} kg/m³' if density else ''}. "
        + (f"Its numbers would suit {listing(fitting)}. Check the units." if fitting else "Check EX and DENS.")
    )
    return [Finding(text, "units-doubtful", severe=True)]


def _in_si(constants: Floats, system: UnitSystem) -> Floats:
    return np.asarray(constants * system.mass / [system.length * system.time**2, system.length**3])


def _are_real(constants: Floats, system: UnitSystem) -> Array:
    values = _in_si(constants, system)
    return np.asarray(((values == 0) | ((values >= _LEAST) & (values <= _MOST))).all(axis=1))


def _constants(run: Run) -> Floats:
    """``[material, modulus and density]`` of the solids and shells; the density is 0 where none is given.

    There are none if the table is of another layout, or if any modulus is not a constant.
    """
    part, elements = run.parts[0], run.geometry.elements
    pointer, width = part.geometry.pointer(35, 36), (part.geometry[53] or _SLOTS) + 1
    if not pointer or width <= _DENSITY:
        return np.empty((0, 2))
    with opened(part.source) as records:
        try:
            table = records.integers(pointer, part.source.size, 3)
            rows = table[3 : 3 + (len(table) - 3) // width * width].reshape(-1, width)[: part.geometry[14]]
            rows = rows[np.isin(rows[:, 0], elements.material[np.isin(elements.number, USABLE)])]
            offsets = rows[:, [_MODULUS, _DENSITY]].ravel()
            values = np.zeros((len(offsets), _CONSTANT))
            values[offsets > 0] = records.rows(pointer + offsets[offsets > 0], _CONSTANT)[0]
        except InputError:
            return np.empty((0, 2))
    is_constant = ~values[:, :-1].any(axis=1) & (values[:, -1] >= 0) & (values[:, -1] < 1e100)
    constants = np.where(is_constant, values[:, -1], 0).reshape(-1, 2)
    return constants if table[0] == -101 and constants[:, 0].all() else np.empty((0, 2))
