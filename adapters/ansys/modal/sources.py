"""Finding the sources of participation factors that an Ansys run has.

An .rst file does not hold the factors. The sources, in order of trust, are the run's .mode file, the reactions in the
.rst, and the solver's printed listing.

A distributed run has one .rst file for each process, such as file0.rst and file1.rst. These are its parts.
"""

from pathlib import Path

from fe_fatigue.arrays import Floats
from fe_fatigue.errors import InputError

from ...modal.factors import Factors
from ..results.records import SIGNATURE
from ..run import AnsysRun
from .factors import factors_from_listing, read_mode_file
from .sets import RstModes


def sources_in_run(
    run: AnsysRun, modes: RstModes, reaction_factors: Factors | None, has_user_factors: bool
) -> tuple[list[Factors], Floats | None]:
    """The sources for mass-normalised modes, the best first; and ω² of all modes, if a .mode file has them."""
    stems = _sibling_stems(run)
    mode_path = _find_beside(run.path, [f"{stem}.mode" for stem in stems])
    mode_file = read_mode_file(mode_path, run, modes) if mode_path else None
    listing_path = _find_beside(run.path, ["solve.out", *(f"{stem}.out" for stem in stems)])
    try:
        listing = factors_from_listing(listing_path, modes) if listing_path else None
    except InputError:
        # The listing is cut short, or of another run. That does no harm as long as there is another source.
        if not (has_user_factors or mode_file or reaction_factors):
            raise
        listing = None
    mode_file_factors, eigenvalue = mode_file or (None, None)
    return [source for source in (mode_file_factors, reaction_factors, listing) if source], eigenvalue


def _sibling_stems(run: AnsysRun) -> list[str]:
    """The names, without a suffix, that the run's .mode file and listing may have."""
    if len(run.parts) == 1:
        # A distributed run may combine its results but leave its modes in parts, each of which has all the factors.
        stem = run.path.stem
        return [stem, f"{stem}0", f"{stem}_0"]
    first_part = run.parts[0].source.path.stem
    job_name = first_part[:-1]  # Without the 0 that numbers the first part.
    return [first_part, job_name, job_name.removesuffix("_")]


def _find_beside(path: Path, names: list[str]) -> Path | None:
    """The first of these files that exists in the folder of ``path``, named as given or in capitals."""
    candidates = (path.parent / spelling for name in names for spelling in (name, name.upper()))
    return next(filter(Path.is_file, candidates), None)


def read_given_file(run: AnsysRun, modes: RstModes, path: Path) -> Factors | None:
    """The factors in a listing or a .mode file that the user gave as ``participation``.

    Returns None if the file is not one of Ansys' binary files and has no printed table of factors. A binary file
    without factors is refused.
    """
    with path.open("rb") as file:
        is_binary = file.read(len(SIGNATURE)) == SIGNATURE
    if not is_binary:
        return factors_from_listing(path, modes)
    mode_file = read_mode_file(path, run, modes)
    if mode_file is None:
        raise InputError(f"{path.name} holds no participation factors. Give the file of the modal run itself.")
    return mode_file.factors
