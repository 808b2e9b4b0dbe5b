"""The modal response of a CalculiX job.

Each channel needs a modal force for every mode. For base motion that is minus the participation factor, which the .dat
file has. For a force at a node it is the mode shape's displacement along the force, which the .frd file has.
"""

import numpy as np

from fe_fatigue.arrays import Floats, floats, locate
from fe_fatigue.errors import InputError, listing
from fe_fatigue.findings import Finding
from fe_fatigue.model.responses import ModalResponse
from fe_fatigue.model.stress_table import StressTable
from fe_fatigue.reading import ReadOptions

from ...modal.channels import AXES, ModalChannel, build_modal_response, check_eigenvalue_signs, parse_force_channels
from ..deck.geometry import AXISYMMETRIC_FRACTION, NO_DECK, CcxGeometry
from ..results.dat import ModeTables, dat_path_of, read_dat
from ..results.frd import Frd, FrdField
from ..results.steps import FrdModes
from .participation import Participation, are_orthonormal, trusted_participation
from .rigid import RIGID_BODY_MODE_COUNT, move_as_one_body

#: A frequency in the .dat is that in the .frd if they agree to this fraction, which covers rounding to six digits.
_FREQUENCY_TOLERANCE = 1e-5
#: They may also differ by this fraction of the highest frequency. A judgement: it matters only for rigid-body modes,
#: whose frequencies are too near zero for a relative test.
_ZERO_FREQUENCY_TOLERANCE = 1e-9
#: With friction, modes count as complex if a frequency's imaginary part exceeds this fraction of its real part. A
#: judgement: the ratio acts like a damping ratio, and this is a twentieth of a usual 2%.
_MAX_IMAGINARY_RATIO = 1e-3


def modal_response(
    frd: Frd, modes: FrdModes, table: StressTable, geometry: CcxGeometry, options: ReadOptions
) -> tuple[ModalResponse, list[Finding]]:
    """The response of the elastic modes, whose stress is in ``table``, and warnings about it."""
    mode_numbers = [mode.mode_number for mode in modes.fields]
    # Rigid modes are recognised beside elastic ones. If the file has nothing but rigid modes, only the deck shows it.
    if max(mode_numbers) <= RIGID_BODY_MODE_COUNT and _has_no_supports(geometry):
        raise InputError(
            "The deck has no supports, so its six lowest modes are rigid-body modes, and the file has no others. Fix "
            "the part with *BOUNDARY; or, for forces on a free part, request more modes."
        )
    channels, warnings = base_motion_channels(frd, modes, geometry)
    for name, (node, direction) in parse_force_channels(options.forces).items():
        factors = _modal_forces(frd, modes.elastic, geometry, name, node, direction)
        channels[name] = ModalChannel(factors, options.system().unit_force)
    if modes.rigid_count:
        may_be_driven = bool(options.forces) or any(warning.code == "free-direction" for warning in warnings)
        warnings.append(_rigid_modes_finding(frd, modes, is_harmless=_may_hourglass(geometry) and not may_be_driven))
    if not channels:
        raise InputError(" ".join(warning for warning in warnings if warning.code != NO_DECK))
    if min(mode_numbers) > 1:
        warnings.append(
            Finding(
                f"The modes below mode {min(mode_numbers)} were not written, and the lowest usually do the most "
                "damage. Remove the lower bound from *FREQUENCY.",
                "modes-missing",
                severe=True,
            )
        )
    frequency = np.array([mode.frequency for mode in modes.elastic])
    return build_modal_response(frequency, table, channels, options), warnings


def _has_no_supports(geometry: CcxGeometry) -> bool:
    """Whether the deck shows a part that is free in all six directions. A plane or axisymmetric one has fewer."""
    is_held = any(card.data.strip() for card in geometry.cards_of("*BOUNDARY") + geometry.cards_of("*SPRING"))
    return bool(geometry.deck_steps) and not is_held and not geometry.has_elements("CPS|CPE|CAX")


def _may_hourglass(geometry: CcxGeometry) -> bool:
    """Whether a mechanism is probably hourglassing: the deck has reduced integration, and no couplings."""
    has_couplings = geometry.cards_of("*RIGIDBODY") or geometry.cards_of("*COUPLING")
    return geometry.has_elements(r"\w+R$") and not has_couplings


def _rigid_modes_finding(frd: Frd, modes: FrdModes, is_harmless: bool) -> Finding:
    """Report the modes without strain. A mechanism ``is_harmless`` if it is hourglassing that no load drives."""
    count = modes.rigid_count
    if move_as_one_body(frd, modes.fields[:count]):
        return Finding(f"{count} modes at or near 0 Hz are left out, as rigid-body modes.", "rigid-body-modes")
    return Finding(
        f"{count} modes at or near 0 Hz are left out, and they do not move the part as one body: a piece is "
        "loose or hinged, or elements hourglass. Look at those modes, and check the ties, contact and couplings.",
        "loose-parts",
        severe=not is_harmless,
    )


def _matching_tables(frd: Frd, modes: FrdModes) -> ModeTables:
    """The tables in the .dat of the very step that ``modes`` come from.

    Another step with the same frequencies will not do, because the sign of a mode can differ between steps.
    """
    path = dat_path_of(frd.path)
    candidates = read_dat(path)
    # The .dat does not number its steps. If both files have as many modal steps, they are paired in order.
    modal_steps = sorted({result.step for result in frd.fields if result.mode_number})
    if len(candidates) == len(modal_steps) and modes.step in modal_steps:
        candidates = [candidates[modal_steps.index(modes.step)]]
    matching = [tables for tables in candidates if _lists_modes(tables, modes)]

    if not matching and any(tables.imaginary_ratio for tables in candidates):
        raise InputError(
            "Friction made the stiffness unsymmetric, and some modes are complex, so they cannot be used. Join the "
            "faces that stick with *TIE, and remove *FRICTION from the others."
        )
    repeats_a_mode = len({mode.mode_number for mode in modes.fields}) < len(modes.fields)
    if not matching or repeats_a_mode:
        raise InputError(
            f"{path.name} does not list this file's modes, so it is cut short or from another run. "
            "Solve the job again, and keep the two files together."
        )
    if any(not np.array_equal(tables.factors, matching[0].factors) for tables in matching):
        raise InputError(f"Several steps in {path.name} have these modes. Keep one *FREQUENCY step in the job.")
    return matching[0]


def _lists_modes(tables: ModeTables, modes: FrdModes) -> bool:
    """Whether the tables have each of ``modes``, with its frequency and with a row of factors."""
    numbers = [mode.mode_number for mode in modes.fields]
    frd_frequency = [mode.frequency for mode in modes.fields]
    dat_frequency = [tables.frequency.get(number, np.nan) for number in numbers]
    near_zero = _ZERO_FREQUENCY_TOLERANCE * frd_frequency[-1]
    frequencies_agree = np.allclose(dat_frequency, frd_frequency, rtol=_FREQUENCY_TOLERANCE, atol=near_zero)
    return bool(frequencies_agree and np.isin(numbers, tables.mode_numbers).all())


def participation_of(frd: Frd, modes: FrdModes, geometry: CcxGeometry) -> tuple[Participation | None, list[Finding]]:
    """The factors of all ``modes``, or None if none can be trusted; and warnings about the factors and the modes."""
    tables = _matching_tables(frd, modes)
    rows = locate(tables.mode_numbers, np.array([mode.mode_number for mode in modes.fields]))
    printed = Participation(tables.factors[rows], tables.total_mass)
    participation, warnings = trusted_participation(printed, frd, modes, geometry)
    if tables.imaginary_ratio is not None and (
        tables.imaginary_ratio > _MAX_IMAGINARY_RATIO or not are_orthonormal(frd, modes, geometry)
    ):
        text = (
            "Friction made the stiffness unsymmetric, and the modes are complex, or could not be shown to be "
            "orthogonal, so their sum may be far off. Join the faces that stick with *TIE, or request U at all nodes."
        )
        warnings.append(Finding(text, "friction-modes", severe=True))
    return participation, check_eigenvalue_signs(tables.eigenvalue) + warnings


def base_motion_channels(
    frd: Frd, modes: FrdModes, geometry: CcxGeometry
) -> tuple[dict[str, ModalChannel], list[Finding]]:
    """A channel for each axis along which the base can shake the part, and warnings, which say why any is missing."""
    dat_path = dat_path_of(frd.path)
    if not dat_path.is_file():
        text = f"Base motion needs the participation factors in {dat_path.name}, which is not beside this file."
        return {}, [Finding(f"{text} Copy it from the same run.", "no-base-motion")]
    participation, warnings = participation_of(frd, modes, geometry)
    if participation is None:
        return {}, [Finding("There is no base motion.", "no-base-motion"), *warnings]

    channels = {}
    free_axes = []
    is_free = participation.free_axes(modes.rigid_count)
    for axis in _translation_axes(geometry):
        column = AXES.index(axis)
        if is_free[column]:
            free_axes.append(axis)
            continue
        factors = participation.factors[modes.rigid_count :, column]
        total_mass = participation.total_mass[column]
        mass_fraction = (factors**2).sum() / total_mass if total_mass > 0 else np.nan
        channels[axis] = ModalChannel(-factors, "1 g", mass_fraction)
    if free_axes:
        warnings.append(
            Finding(
                f"The part is free to move along {listing(free_axes)}, so no base can shake it that way. "
                "Fix it with *BOUNDARY where it is mounted, or give forces.",
                "free-direction",
            )
        )
    return channels, warnings


def _translation_axes(geometry: CcxGeometry) -> tuple[str, ...]:
    """The axes along which the model can move as a whole. In an axisymmetric one, x is the radius and y the axis."""
    if geometry.is_axisymmetric:
        return ("y",)
    is_plane = geometry.has_elements("CPS|CPE") and not geometry.has_elements(r"C3D|S\d|B\d")
    return AXES[:2] if is_plane else AXES


def _modal_forces(
    frd: Frd, modes: list[FrdField], geometry: CcxGeometry, name: str, node: int, direction: Floats
) -> Floats:
    """The modal force ``[mode]`` of a unit force at ``node``: each mode's displacement there along ``direction``."""
    if geometry.has_local_displacements():
        raise InputError("forces need global displacements. Remove GLOBAL=NO from the request for U.")
    if geometry.is_axisymmetric and direction[[0, 2]].any():
        raise InputError(
            f"The force {name!r} has a part across the axis, but the model is axisymmetric, and takes only a force "
            "along y, spread round the ring. Model the whole part."
        )
    # A node of a shell or a beam is several nodes in the result, which share the force equally.
    nodes = geometry.result_nodes(np.array([node])) if geometry.user_gave_deck else np.array([node])
    shape_blocks = frd.mode_shape_blocks(modes[0].step)
    modal_forces = []
    row_span = None
    with frd.file.open() as file:
        for mode in modes:
            block = shape_blocks.get(mode.mode_number)
            if block is None:
                raise InputError("forces need the mode shapes. Request U under *NODE FILE or *NODE OUTPUT.")
            # The first block is read whole to find the nodes' rows. Of the others, only those rows are read.
            if row_span is None or row_span.stop > block.node_count:
                all_ids, _ = block.read(frd.file, file, slice(0, block.node_count))
                block_rows = locate(all_ids, nodes)
                row_span = slice(max(0, int(block_rows.min())), int(block_rows.max()) + 1)
            ids, displacement = block.read(frd.file, file, row_span)
            rows = locate(ids, nodes)
            if (rows < 0).any():
                raise InputError(
                    f"The force {name!r} acts on node {node}, which has no displacement in the file. "
                    "Request U there. For shells and beams, whose nodes ccx renumbers, give the deck as mesh."
                )
            mean_displacement = floats(displacement[rows, :3], "The mode shape").mean(axis=0)
            modal_forces.append(mean_displacement @ direction)
    if not any(modal_forces):
        raise InputError(f"The force {name!r} excites no mode: node {node} is fixed in that direction.")
    # On an axisymmetric part, the force acts on the whole ring, and the modes are those of a wedge of it.
    solved_fraction = AXISYMMETRIC_FRACTION if geometry.is_axisymmetric else 1
    return np.asarray(np.multiply(modal_forces, solved_fraction))
