"""Finding out how the modes of an Ansys run are scaled.

Ansys scales each mode to a modal mass of 1, which is the default, or to a largest displacement of 1. We read this from
the results: the modal mass is 2 KE / ω², where KE is the kinetic energy stored with the mode.

That energy may leave out some elements, so a mass other than 1 is believed only with a second piece of evidence.
Either the strain energy equals the kinetic energy and all elements are analysed, or the largest displacement is 1.

A set is the results of one mode, a shape is its displacement field, and a part is one .rst file of the run.
"""

import numpy as np

from fe_fatigue.arrays import Array, Floats
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding

from ..results.nodal import read_peak_displacements
from ..results.part import UNSET_ENERGY
from ..results.records import open_records
from ..run import AnsysRun
from ..stress.points import read_element_results
from .sets import RstModes

RENORMALISE = "Solve again with the default normalisation (Nrmkey of MODOPT off)."

#: Modal masses this close to 1 show mass normalisation. A judgement: real files give 1 to six decimals.
_UNIT_MASS_TOLERANCE = 1e-3
#: A mode's kinetic and strain energy are equal in theory. They confirm each other if they agree within this fraction.
#: A judgement: it allows for round-off, but not for missing elements.
_ENERGY_BALANCE_TOLERANCE = 1e-4
#: A largest displacement this close to 1 shows scaling to unity. It allows for single precision.
_UNIT_PEAK_TOLERANCE = 1e-6
#: The largest displacement is looked up in this many of the lowest modes. A judgement: each costs a read of a whole
#: shape, and three will not all peak at 1 by chance.
_MODES_CHECKED = 3
#: A modal mass that is further from 1 than this contradicts mass normalisation, which is a severe finding.
#: A judgement: a smaller error changes the stress by no more than about 1%.
_SUSPECT_MASS_ERROR = 0.01
#: An energy at or above this is ignored. A judgement: far above any real one, and safe from overflow.
_ENERGY_LIMIT = 1e100

#: The position of the energies in an element's result table, counted from 0.
_ENERGY_ENTRY = 3
#: The position of the kinetic energy in that record.
_KINETIC_ENERGY = 3


def find_modal_mass(run: AnsysRun, modes: RstModes) -> tuple[Floats | None, list[Finding]]:
    """The mass of each mode, or None if the modes are taken as mass-normalised; and warnings about that."""
    sets = [run.sets[set_index] for set_index in modes.set_indices]
    mass_per_energy = 2 / (2 * np.pi * modes.frequency) ** 2
    energies = np.array([[result_set.kinetic_energy, result_set.strain_energy] for result_set in sets]).T
    # Each of the two energies gives a mass for each mode, which is NaN where that energy is not usable.
    mass, mass_by_strain_energy = np.where(_is_computed(energies), energies, np.nan) * mass_per_energy
    if np.allclose(mass, 1, rtol=0, atol=_UNIT_MASS_TOLERANCE):
        return None, []
    # The layout's only warnings are about elements that are left out.
    analyses_all_elements = not run.stress_layout.warnings
    if np.allclose(mass, mass_by_strain_energy, rtol=_ENERGY_BALANCE_TOLERANCE, atol=0) and analyses_all_elements:
        return mass, []

    peaks_by_mode = [_peak_displacements(run, set_index) for set_index in modes.set_indices[:_MODES_CHECKED]]
    is_scaled_to_unity = all(np.isclose(peaks, 1, rtol=0, atol=_UNIT_PEAK_TOLERANCE).any() for peaks in peaks_by_mode)
    if not is_scaled_to_unity:
        has_shapes = all(len(peaks) for peaks in peaks_by_mode)
        return None, _assumption_warnings(modes, mass, has_shapes)

    # The modes are scaled to a largest displacement of 1, so their masses are needed.
    if np.isnan(mass).any():
        mass = np.array([_kinetic_energy_of_elements(run, index) for index in modes.set_indices]) * mass_per_energy
    if not (mass > 0).all():
        raise InputError(f"The modes are normalised to unity, and the file lacks their energies. {RENORMALISE}")
    return mass, []


def _assumption_warnings(modes: RstModes, mass: Floats, has_shapes: bool) -> list[Finding]:
    """Warnings for modes that are taken as mass-normalised, although their energies do not confirm it.

    ``has_shapes`` says that displacements were written, and have ruled out scaling to unity. A mass below 1 is then
    put down to elements that the energy leaves out, and only a mass above 1 is suspect.
    """
    is_suspect = mass > 1 + _SUSPECT_MASS_ERROR if has_shapes else np.abs(mass - 1) > _SUSPECT_MASS_ERROR
    if is_suspect.any():
        text = (
            f"The modes are taken as mass-normalised, but the kinetic energy of mode "
            f"{modes.number[is_suspect][0]} gives it a mass of {mass[is_suspect][0]:.3g}. {RENORMALISE}"
        )
        return [Finding(text, "normalisation-assumed", severe=True)]
    if has_shapes:
        return []
    text = "The file shows nothing of the modes' scale. They are taken as mass-normalised (Nrmkey of MODOPT off)."
    return [Finding(text, "normalisation-assumed")]


def _is_computed(energy: Floats) -> Array:
    """A mask of the energies that are usable: neither Ansys' mark for "not computed" nor impossibly large."""
    return (energy > UNSET_ENERGY) & (energy < _ENERGY_LIMIT)


def _kinetic_energy_of_elements(run: AnsysRun, set_index: int) -> float:
    """A mode's kinetic energy as the sum over its elements, for a set whose header does not have it."""
    energies, _ = read_element_results(run.parts, set_index, _ENERGY_ENTRY, _KINETIC_ENERGY + 1)
    kinetic_energy = energies[:, _KINETIC_ENERGY]
    return float(kinetic_energy.sum(where=_is_computed(kinetic_energy)))


def _peak_displacements(run: AnsysRun, set_index: int) -> Floats:
    """The largest magnitude of each degree of freedom in each part, all in one list."""
    peaks = []
    for part in run.parts:
        with open_records(part.source) as records:
            peaks.append(read_peak_displacements(records, part, part.sets[set_index]))
    return np.concatenate(peaks)
