"""The frequency response of a CalculiX job, and the doubts about it."""

import contextlib

import numpy as np

from fe_fatigue import units
from fe_fatigue.arrays import Floats, Ints, locate
from fe_fatigue.errors import InputError
from fe_fatigue.findings import Finding
from fe_fatigue.model.responses import FrequencyResponse
from fe_fatigue.model.stress_table import StressTable
from fe_fatigue.reading import ReadOptions

from ..modal.channels import instability
from .checks.crosscheck import Split, sample, split
from .checks.loads import size_doubts, sweep_doubts, unprepared_forces, weight_doubts
from .deck.geometry import NO_DECK, Geometry
from .modal.modes import participation_of
from .results.blocks import BlockTable
from .results.dat import dat_of, read_dat
from .results.frd import Frd
from .results.steps import Modes, Steps

#: How far a sweep may be from base motion, if the deck shows a cause and if it does not. On a coarse mesh a sound one
#: is some percent away, as ccx's factors leave out the mass at the supports.
_NAMED, _UNNAMED = 0.02, 0.1


def sweep_response(
    frd: Frd, steps: Steps, tables: list[StressTable], node_id: Ints, geometry: Geometry, options: ReadOptions
) -> tuple[FrequencyResponse, list[Finding]]:
    """The response of the sweeps, whose stress at ``node_id`` is in ``tables``, and warnings about it."""
    system, history = options.system(), geometry.history
    frequency, natural = np.array(steps.sweep_frequencies()), _natural_frequencies(frd)
    response = FrequencyResponse(
        frequency / system.time,
        tables,
        stress_unit=system.stress_unit,
        unit_load=options.required_unit_load(),
        channels=[str(number) for number in steps.sweeps],
        natural_frequency=np.unique(natural[natural > 0]) / system.time,
    )
    warnings = _composite_doubts(frd) + _unstable(frd)
    for number, table in zip(steps.sweeps, tables, strict=True):
        load, modes = response.load_of(str(number)), steps.modes_before(number)
        acceleration = system.value_of(load) if units.parse(load).dimension == units.parse("1 g").dimension else None
        stated, of_load, of_forces = [], [], []
        if history:
            stated = list(sweep_doubts(geometry, history, number, int((natural <= frequency[-1]).sum())))
            step = history.steps[number - 1]
            of_load = [*weight_doubts(geometry, step, acceleration), *size_doubts(geometry, step, load, system)]
            of_forces = list(unprepared_forces(geometry, history, number))
            modes = modes if modes and modes.step == history.modes_of(number).number else None
        parts = _split(frd, modes, frequency, table, node_id) if modes else None
        if modes is None or parts is None:
            text = f"The file has no modes to check the sweep of step {number} against."
            warnings += [*stated, *of_load, *of_forces] if history else [Finding(text, NO_DECK)]
            continue
        measured = parts.doubts(str(number))
        measured = (of_forces or measured) if measured else []
        if not measured and acceleration and (factors := _sure_factors(frd, modes, geometry)) is not None:
            # This judges by the effect on the stress, so the deck only has to name the cause.
            differs = parts.base_motion_doubts(str(number), factors, acceleration, _NAMED if of_load else _UNNAMED)
            of_load = (of_load or differs) if differs else []
        said = {one.code for one in stated}
        warnings += [*stated, *(one for one in [*of_load, *measured] if one.code not in said)]
    return response, warnings


def _composite_doubts(frd: Frd) -> list[Finding]:
    if not frd.layered or len(frd.materials) < 2:
        return []
    text = (
        "In a sweep, ccx applies a GRAV load to a composite shell with the density of its first layer. If "
        "the layers differ in density, that stress is wrong: use the modes, whose base motion is right."
    )
    return [Finding(text, "composite-gravity", severe=True)]


def _unstable(frd: Frd) -> list[Finding]:
    """A sweep is a sum of modes, and is meaningless if they are. Only the .dat gives an eigenvalue's sign."""
    with contextlib.suppress(InputError, OSError):
        if lowest := [step.eigenvalue.min() for step in read_dat(dat_of(frd.path)) if instability(step.eigenvalue)]:
            text = (
                f"A mode has the negative eigenvalue {min(lowest):.3g}, so a sweep on these modes is meaningless. "
                "Either a preload is beyond buckling, or ccx found false modes, as it can where S8R shells have a "
                "*CLOAD. Then use S8, or remove the *CLOAD and analyse the modes with forces."
            )
            return [Finding(text, "unstable-model", severe=True)]
    return []


def _split(frd: Frd, modes: Modes, frequency: Floats, table: StressTable, node_id: Ints) -> Split | None:
    shapes = BlockTable(frd.file, [(mode.block,) for mode in modes.elastic])
    places = locate(shapes.node_id(), node_id)
    shared = np.flatnonzero(places >= 0)
    if not len(shared):
        return None
    points = shared[sample(len(shared))]
    natural = np.array([mode.value for mode in modes.elastic])
    return split(frequency, table.take(points), natural, shapes.streamed().take(places[points]))


def _sure_factors(frd: Frd, modes: Modes, geometry: Geometry) -> Floats | None:
    """Γ of the elastic modes of a part that is held, if there is no doubt about it."""
    if geometry.all("*CONTACTPAIR"):  # the sweep is then wrong for a reason that has its own finding
        return None
    with contextlib.suppress(InputError, OSError):
        trusted, warnings = participation_of(frd, modes, geometry)
        if trusted is not None and not any(one.severe for one in warnings) and not trusted.free(modes.rigid).any():
            return trusted.factors[modes.rigid :]
    return None


def _natural_frequencies(frd: Frd) -> Floats:
    """Those of the last *FREQUENCY step. They serve only for advice, so a missing .dat is no fault."""
    modes = [item for item in frd.fields if item.mode]
    values = {item.mode: item.value for item in modes if item.step == modes[-1].step}
    if not values:
        with contextlib.suppress(InputError, OSError, IndexError):
            values = read_dat(dat_of(frd.path))[-1].frequency
    return np.array(list(values.values()), float)
