"""The bundled table of standard test profiles: random spectra, sweeps, stepped sines and shocks.

A profile is one load that a test standard specifies. The table is read from two CSV files beside this module. Each
profile names its ``source``, the standard, and the ``evidence``, which says where its figures were taken from.
"""

import functools
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..bundled import read_bundled_csv
from ..errors import InputError, unknown_name_error

#: The values of ``Profile.kind`` that are shocks. Each is the shape of a pulse.
SHOCKS = ("half-sine", "sawtooth")


class Profile(NamedTuple):
    """A row of the table, as text. ``kind`` is "random", "sweep", "stepped sine" or one of ``SHOCKS``.

    ``breakpoints`` are pairs of Hz and level, as in "20:0.01 80:0.04". A shock has one pair, of its peak and its
    milliseconds. ``duration`` is per axis and ``shocks`` per direction; each is empty where it is not stated.
    ``unit`` is that of the levels, ``stated_rms`` the overall RMS that is stated for a random profile, ``rate`` the
    speed of a sweep, and ``note`` any remark on the profile.
    """

    name: str
    source: str
    kind: str
    unit: str
    breakpoints: str
    stated_rms: str
    rate: str = ""
    duration: str = ""
    shocks: str = ""
    note: str = ""
    evidence: str = ""

    @property
    def columns(self) -> Floats:
        """The ``breakpoints`` as two arrays: frequencies in Hz and levels, or for a shock its peak and milliseconds."""
        return np.array([pair.split(":") for pair in self.breakpoints.split()], float).T


@functools.cache
def profiles() -> dict[str, Profile]:
    """Every profile, by name."""
    by_name = {}
    for row in read_bundled_csv(__package__, "test-spectra.csv"):
        name, source, grms, breakpoints = row.values()
        by_name[name] = Profile(name, source, "random", "g^2/Hz", breakpoints, grms, evidence="a public transcription")
    for row in read_bundled_csv(__package__, "test-profiles.csv"):
        by_name[row["name"]] = Profile(**row)
    return by_name


def profile_named(name: str) -> Profile | None:
    """The profile of this name, in upper or lower case, or None if the name is unknown."""
    return profiles().get(str(name).strip().lower())


def profile_of(name: str, what: str, kinds: Collection[str]) -> Profile:
    """The profile of this name, which must be of one of these ``kinds``. Messages call such a profile a ``what``."""
    profile = profile_named(name)
    if profile is None:
        known_names = [known.name for known in profiles().values() if known.kind in kinds]
        raise unknown_name_error(f"standard {what}", name, known_names)
    if profile.kind not in kinds:
        raise InputError(f"{profile.name} is a {profile.kind} test, not a {what}. programme() gives its events.")
    return profile
