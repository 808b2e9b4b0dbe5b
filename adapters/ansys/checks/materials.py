"""A check of the units against the materials in an Ansys .rst file.

Ansys takes any numbers, and /UNITS is only a label. If no material has a plausible modulus and density in the stated
units, those units are probably wrong.
"""

import numpy as np

from fe_fatigue.arrays import Array, Floats
from fe_fatigue.errors import InputError, join_names
from fe_fatigue.findings import Finding
from fe_fatigue.units import SYSTEMS, UnitSystem

from ..geometry.library import ANALYSED
from ..results.items import GeometryItem
from ..results.records import open_records
from ..run import AnsysRun

# A plausible material lies between these bounds, each of which is a modulus in Pa and a density in kg/m³.
#: A judgement: soft rubber, and foam.
_MIN_PLAUSIBLE = np.array([1e5, 10.0])
#: A judgement: diamond, and ten times the densest metal, since other mass is often smeared into a density.
_MAX_PLAUSIBLE = np.array([1.5e12, 2e5])
#: Other units are suggested only if they give the stiffest material a modulus above this, in Pa. A judgement: the
#: stiffest material of a structure is at least a plastic.
_MIN_STRUCTURAL_MODULUS = 5e8

# The table of materials is a record that starts with three words, the first of which marks its layout. Each material
# then has a row: its id, and an offset to the record of each of its properties.
_TABLE_MARK = -101
_TABLE_HEAD = 3
#: The number of properties in a row, where the geometry header does not give it.
_DEFAULT_PROPERTY_COUNT = 158
#: The positions in a row of the offsets to EX (Young's modulus) and DENS (the density).
_MODULUS_SLOT, _DENSITY_SLOT = 1, 13
#: The length of a property's record. A constant property has its value last, and zeros before it.
_PROPERTY_WIDTH = 101
#: A property at or above this is ignored. A judgement: far above any real value, and safe from overflow.
_PROPERTY_LIMIT = 1e100


def check_units(run: AnsysRun, system: UnitSystem) -> list[Finding]:
    """A finding if none of the model's materials is plausible in these units."""
    properties = _read_properties(run)
    if not len(properties) or _is_plausible(properties, system).any():
        return []
    # The double brackets keep the row two-dimensional, as the helpers expect. Column 0 is the modulus.
    stiffest = properties[[properties[:, 0].argmax()]]
    modulus, density = _in_si(stiffest, system)[0]
    suitable_systems = [
        name
        for name, other in SYSTEMS.items()
        if _is_plausible(stiffest, other)[0] and _in_si(stiffest, other)[0, 0] > _MIN_STRUCTURAL_MODULUS
    ]
    density_text = f" and a density of {density:.3g} kg/m³" if density else ""
    if suitable_systems:
        remedy = f"Its numbers would suit {join_names(suitable_systems)}. Check the units."
    else:
        remedy = "Check EX and DENS."
    text = (
        f"In {system.name}, no material of the file is a real one: the stiffest has a modulus of {modulus / 1e9:.3g} "
        f"GPa{density_text}. {remedy}"
    )
    return [Finding(text, "units-doubtful", severe=True)]


def _in_si(properties: Floats, system: UnitSystem) -> Floats:
    """``properties[material, modulus or density]`` converted from ``system`` to Pa and kg/m³."""
    return np.asarray(properties * system.mass / [system.length * system.time**2, system.length**3])


def _is_plausible(properties: Floats, system: UnitSystem) -> Array:
    """For each material, whether its modulus and density are within bounds. A density of 0 passes."""
    values = _in_si(properties, system)
    is_in_bounds = (values >= _MIN_PLAUSIBLE) & (values <= _MAX_PLAUSIBLE)
    return np.asarray(((values == 0) | is_in_bounds).all(axis=1))


def _read_properties(run: AnsysRun) -> Floats:
    """``properties[material, modulus or density]`` of the solids and shells; the density is 0 where none is given.

    A density that is not constant is 0 too. The result is empty, so that nothing is checked, if the table is missing,
    damaged or of an unknown layout, or if any modulus is missing or not constant.
    """
    no_materials = np.empty((0, 2))
    part = run.parts[0]  # The run's first .rst file. Only a distributed run has more.
    header = part.geometry_header
    pointer = header.pointer(GeometryItem.MATERIALS)
    # The added 1 is for the material's id, which starts its row.
    row_width = (header[GeometryItem.PROPERTIES_PER_MATERIAL] or _DEFAULT_PROPERTY_COUNT) + 1
    if not pointer or row_width <= _DENSITY_SLOT:
        return no_materials
    elements = run.geometry.elements
    used_materials = elements.material[np.isin(elements.type_number, ANALYSED)]

    with open_records(part.source) as records:
        try:
            table = records.integers(pointer, part.source.size, _TABLE_HEAD)
            whole_rows = (len(table) - _TABLE_HEAD) // row_width
            rows = table[_TABLE_HEAD : _TABLE_HEAD + whole_rows * row_width].reshape(-1, row_width)
            rows = rows[: header[GeometryItem.MATERIAL_COUNT]]
            used_rows = rows[np.isin(rows[:, 0], used_materials)]
            offsets = used_rows[:, [_MODULUS_SLOT, _DENSITY_SLOT]].ravel()
            is_given = offsets > 0
            values = np.zeros((len(offsets), _PROPERTY_WIDTH))
            values[is_given], _ = records.rows_at(pointer + offsets[is_given], _PROPERTY_WIDTH)
        except InputError:
            return no_materials

    last_value = values[:, -1]
    is_constant = ~values[:, :-1].any(axis=1) & (last_value >= 0) & (last_value < _PROPERTY_LIMIT)
    properties = np.where(is_constant, last_value, 0).reshape(-1, 2)
    has_all_moduli = properties[:, 0].all()
    return properties if table[0] == _TABLE_MARK and has_all_moduli else no_materials
