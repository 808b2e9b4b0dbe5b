"""The modal response of a CalculiX job: base motion from the .dat, and forces from the mode shapes."""

import numpy as np

from fe_fatigue.arrays import Floats, floats, locate
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding
from fe_fatigue.model.responses import ModalResponse
from fe_fatigue.model.stress_table import StressTable
from fe_fatigue.reading import ReadOptions

from ...modal.channels import AXES, Channel, driven_modes, force_places, instability
from ..deck.geometry import NO_DECK, SECTOR, Geometry
from ..results.dat import ModeTables, dat_of, read_dat
from ..results.frd import Field, Frd
from ..results.steps import Modes
from .participation import Participation, are_orthonormal, trusted_participation
from .rigid import moves_as_one


def modal_response(
    frd: Frd, modes: Modes, table: StressTable, geometry: Geometry, options: ReadOptions
) -> tuple[ModalResponse, list[Finding]]:
    """The response of the elastic ones of ``modes``, whose stress is ``table``, and warnings about it."""
    elastic = modes.elastic
    if max(mode.mode for mode in modes.fields) <= 6 and _floats_freely(geometry):
        raise InputError(
            "The deck has no supports, so its six lowest modes are rigid-body modes, and the file has no others. Fix "
            "the part with *BOUNDARY; or, for forces on a free part, request more modes."
        )
    channels, warnings = base_motion(frd, modes, geometry)
    for name, (node, direction) in force_places(options.forces).items():
        channels[name] = Channel(
            _force_factors(frd, elastic, geometry, name, node, direction), options.system().unit_force
        )
    if modes.rigid:
        is_driven = bool(options.forces) or any(warning.code == "free-direction" for warning in warnings)
        may_hourglass = geometry.has_elements(r"\w+R$") and not geometry.all("*RIGIDBODY") + geometry.all("*COUPLING")
        warnings.append(_left_out(frd, modes, harmless=may_hourglass and not is_driven))
    if not channels:
        raise InputError(" ".join(warning for warning in warnings if warning.code != NO_DECK))
    if (first := min(mode.mode for mode in modes.fields)) > 1:
        warnings.append(
            Finding(
                f"The modes below mode {first} were not written, and the lowest usually do the most damage. "
                "Remove the lower bound from *FREQUENCY.",
                "modes-missing",
                severe=True,
            )
        )
    return driven_modes(np.array([mode.value for mode in elastic]), table, channels, options), warnings


def _floats_freely(geometry: Geometry) -> bool:
    """If all modes are rigid, there is none with strain to tell them by, but the deck shows it."""
    is_held = any(card.data.strip() for card in geometry.all("*BOUNDARY") + geometry.all("*SPRING"))
    return bool(geometry.history) and not is_held and not geometry.has_elements("CPS|CPE|CAX")


def _left_out(frd: Frd, modes: Modes, harmless: bool) -> Finding:
    """On the modes without strain. A mechanism is ``harmless`` if it is hourglassing that no load drives."""
    strainless = modes.fields[: modes.rigid]
    if moves_as_one(frd, strainless):
        return Finding(f"{modes.rigid} modes at or near 0 Hz are left out, as rigid-body modes.", "rigid-body-modes")
    return Finding(
        f"{modes.rigid} modes at or near 0 Hz are left out, and they do not move the part as one body: a piece is "
        "loose or hinged, or elements hourglass. Look at those modes, and check the ties, contact and couplings.",
        "loose-parts",
        severe=not harmless,
    )


def _matching_tables(frd: Frd, modes: Modes) -> ModeTables:
    """The tables of the step that ``modes`` come from. Signs differ between steps, so no other will do."""
    path = dat_of(frd.path)
    steps, highest = read_dat(path), modes.fields[-1].value
    written = sorted({item.step for item in frd.fields if item.mode})
    if len(steps) == len(written) and modes.step in written:
        steps = [steps[written.index(modes.step)]]
    numbers, frequency = np.array([mode.mode for mode in modes.fields]), [mode.value for mode in modes.fields]
    matching = [
        step
        for step in steps
        if np.allclose([step.frequency.get(n, np.nan) for n in numbers], frequency, 1e-5, 1e-9 * highest)
        and np.isin(numbers, step.modes).all()
    ]
    if not matching and any(step.growth for step in steps):
        raise InputError(
            "Friction made the stiffness unsymmetric, and some modes are complex, so they cannot be used. Join the "
            "faces that stick with *TIE, and remove *FRICTION from the others."
        )
    if not matching or len(set(numbers)) < len(numbers):
        raise InputError(
            f"{path.name} does not list this file's modes, so it is cut short or from another run. "
            "Solve the job again, and keep the two files together."
        )
    if any(not np.array_equal(step.factors, matching[0].factors) for step in matching):
        raise InputError(f"Several steps in {path.name} have these modes. Keep one *FREQUENCY step in the job.")
    return matching[0]


def participation_of(frd: Frd, modes: Modes, geometry: Geometry) -> tuple[Participation | None, list[Finding]]:
    """The factors of all ``modes``, or None; and warnings about them and about the modes."""
    tables = _matching_tables(frd, modes)
    rows = locate(tables.modes, np.array([mode.mode for mode in modes.fields]))
    printed = Participation(tables.factors[rows], tables.total_mass)
    trusted, warnings = trusted_participation(printed, frd, modes, geometry)
    if tables.growth is not None and (tables.growth > 1e-3 or not are_orthonormal(frd, modes, geometry)):
        text = (
            "Friction made the stiffness unsymmetric, and the modes are complex, or could not be shown to be "
            "orthogonal, so their sum may be far off. Join the faces that stick with *TIE, or request U at all nodes."
        )
        warnings.append(Finding(text, "friction-modes", severe=True))
    return trusted, instability(tables.eigenvalue) + warnings


def base_motion(frd: Frd, modes: Modes, geometry: Geometry) -> tuple[dict[str, Channel], list[Finding]]:
    """The channels along which the base can shake the part, and warnings, which say why any is missing."""
    if not (dat := dat_of(frd.path)).is_file():
        text = f"Base motion needs the participation factors in {dat.name}, which is not beside this file."
        return {}, [Finding(f"{text} Copy it from the same run.", "no-base-motion")]
    trusted, warnings = participation_of(frd, modes, geometry)
    if trusted is None:
        return {}, [Finding("There is no base motion.", "no-base-motion"), *warnings]
    channels, free = {}, []
    for axis, gamma, total, is_free in zip(
        AXES, trusted.factors[modes.rigid :].T, trusted.total_mass, trusted.free(modes.rigid), strict=True
    ):
        if axis not in _axes_of(geometry):
            continue
        if is_free:
            free.append(axis)
        else:
            channels[axis] = Channel(-gamma, "1 g", (gamma**2).sum() / total if total > 0 else np.nan)
    if free:
        warnings.append(
            Finding(
                f"The part is free to move along {listing(free)}, so no base can shake it that way. "
                "Fix it with *BOUNDARY where it is mounted, or give forces.",
                "free-direction",
            )
        )
    return channels, warnings


def _axes_of(geometry: Geometry) -> tuple[str, ...]:
    """Those along which the model can move as a whole. In an axisymmetric one, x is the radius."""
    if geometry.is_axisymmetric:
        return ("y",)
    return AXES[:2] if geometry.has_elements("CPS|CPE") and not geometry.has_elements(r"C3D|S\d|B\d") else AXES


def _force_factors(frd: Frd, modes: list[Field], geometry: Geometry, name: str, node: int, direction: Floats) -> Floats:
    """Each mode's displacement along the force."""
    if geometry.has_local_displacements():
        raise InputError("forces need global displacements. Remove GLOBAL=NO from the request for U.")
    if geometry.is_axisymmetric and direction[[0, 2]].any():
        raise InputError(
            f"The force {name!r} has a part across the axis, but the model is axisymmetric, and takes only a force "
            "along y, spread round the ring. Model the whole part."
        )
    nodes = geometry.solid_nodes(np.array([node])) if geometry.has_sets else np.array([node])
    shapes = frd.mode_shapes(modes[0].step)
    factors, rows = [], None
    with frd.file.open() as file:
        for mode in modes:
            block = shapes.get(mode.mode)
            if block is None:
                raise InputError("forces need the mode shapes. Request U under *NODE FILE or *NODE OUTPUT.")
            if rows is None or rows.stop > block.count:
                found = locate(block.read(frd.file, file, slice(0, block.count))[0], nodes)
                rows = slice(max(0, int(found.min())), int(found.max()) + 1)
            ids, values = block.read(frd.file, file, rows)
            if ((found := locate(ids, nodes)) < 0).any():
                raise InputError(
                    f"The force {name!r} acts on node {node}, which has no displacement in the file. "
                    "Request U there. For shells and beams, whose nodes ccx renumbers, give the deck as mesh."
                )
            factors.append(floats(values[found, :3], "The mode shape").mean(axis=0) @ direction)
    if not any(factors):
        raise InputError(f"The force {name!r} excites no mode: node {node} is fixed in that direction.")
    return np.asarray(np.multiply(factors, SECTOR if geometry.is_axisymmetric else 1))
