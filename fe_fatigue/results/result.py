"""What an analysis returns."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from .. import formats
from ..arrays import Array, Floats, Record
from ..errors import InputError
from ..findings import Finding, as_findings
from ..mesh.mesh import Mesh
from ..mesh.points import StressPoints
from .status import Status

if TYPE_CHECKING:
    from ..spectral.methods import MethodChoice
    from .hotspots import Hotspot
    from .mapping import MeshMap

MAX_LIFE = 1e20
#: ``log10_damage`` of an undamaged point: finite, so that it spoils no colour range.
MIN_LOG_DAMAGE = -30.0


class Histogram(NamedTuple):
    """The ``cycles`` and the ``damage`` between ``edges`` of stress amplitude, before kt."""

    edges: Floats
    cycles: Floats
    damage: Floats

    @property
    def damage_density(self) -> Floats:
        """Damage per unit of amplitude."""
        return np.asarray(self.damage / np.diff(self.edges))


class Doubt(NamedTuple):
    """The ``code`` of the finding about a hot spot, and the share by which its stress may be off, if known."""

    code: str
    stress_error: float | None


class Analysed(Protocol):
    """The analysis behind a result."""

    def histogram(self, point: int, method: "MethodChoice | None", bins: ArrayLike, event: str | None) -> Histogram: ...


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Arrays with one value per stress point.

    ``damage`` is Miner's sum over all events by the first method, and ``life`` the seconds that the repeated
    events take to reach 1. ``rms_stress`` (before kt, in ``stress_unit``), ``zero_crossing_rate`` (upward, Hz),
    ``irregularity`` and ``plane_normal[point, xyz]`` belong to the point's most damaging event, whose position
    in ``by_event`` is ``worst_event``. ``load_factor`` scales every load to give the allowable damage.

    ``peak_stress`` is the largest equivalent stress of any event, before kt and without the mean stress: the peak
    of a sine or a history, and 3 RMS for random vibration, added where both act.

    ``record`` says how the result was made, in plain values that JSON can hold.
    """

    points: StressPoints
    mesh: Mesh | None
    stress_unit: str
    damage: Floats
    life: Floats
    rms_stress: Floats
    zero_crossing_rate: Floats
    irregularity: Floats
    status: Array
    worst_event: Array
    by_method: dict[str, Floats]
    by_event: dict[str, Floats]
    plane_normal: Floats | None = None
    load_factor: Floats | None = None
    #: None only in a result that was stored without it.
    peak_stress: Floats | None = None
    #: The points that a selection left out.
    omitted: StressPoints | None = None
    warnings: list[Finding] = field(default_factory=list)
    record: Record = field(default_factory=dict)
    #: What the checks found at hot spots, by their positions. ``hotspots`` gives it with each.
    doubts: dict[int, Doubt] = field(default_factory=dict)
    #: The files that the result was made from; ``write`` never replaces them.
    sources: tuple[Path, ...] = ()
    #: The analysis itself, for studies of single points. A stored result has none.
    _analysis: Analysed | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "warnings", as_findings(self.warnings))

    @staticmethod
    def load(path: str | PathLike[str]) -> "Result":
        """A result that ``write`` stored in an .h5 file."""
        return formats.load_result(path)

    def write(self, *paths: str | PathLike[str]) -> list[Path]:
        """Write one file per path, in the format of its suffix, and return all files written.

        The files appear whole or not at all.
        """
        return formats.write(self, paths)

    def fields(self) -> dict[str, Array]:
        """Every array by its field name, per stress point, without the ids."""
        fields: dict[str, Array] = {
            "damage": self.damage,
            "log10_damage": np.log10(np.maximum(self.damage, 10**MIN_LOG_DAMAGE)),
            "life": self.life,
            "rms_stress": self.rms_stress,
            "zero_crossing_rate": self.zero_crossing_rate,
            "irregularity": self.irregularity,
            "status": self.status,
        }
        if len(self.by_method) > 1:
            fields |= {f"damage_{name}": damage for name, damage in self.by_method.items()}
        if len(self.by_event) > 1:
            fields |= {f"damage_event_{name}": damage for name, damage in self.by_event.items()}
            fields["worst_event"] = self.worst_event
        if self.plane_normal is not None:
            fields["plane_normal"] = self.plane_normal
        if self.load_factor is not None:
            fields |= {"load_factor": self.load_factor, "margin_db": 20 * np.log10(self.load_factor)}
        if self.peak_stress is not None:
            fields["peak_stress"] = self.peak_stress
        return fields

    def mesh_fields(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """The fields per node and per cell (block after block). Each takes its worst point, or NaN.

        The status has the flags of all its points, the margin is the least of theirs, and the peak stress the largest.
        """
        from .mapping import MeshMap

        fields = self.fields()
        mapped = self._map.fields(fields)
        others: list[tuple[list[str], Array]] = [
            (["status"], self.status & np.uint8(flag)) for flag in Status if (self.status & np.uint8(flag)).any()
        ]
        if self.load_factor is not None:
            others.append((["load_factor", "margin_db"], 1 / self.load_factor))
        if self.peak_stress is not None:
            others.append((["peak_stress"], self.peak_stress))
        for names, rank in others:
            own = MeshMap(self.mesh, self.points, rank.astype(float), self.omitted)
            for into, values in zip(
                mapped, own.fields({name: fields[name] for name in {*names, "status"}}), strict=True
            ):
                into |= {name: into[name] | values[name] if name == "status" else values[name] for name in names}
        return mapped

    def hotspots(self, count: int = 10) -> list["Hotspot"]:
        """The worst distinct places, worst first, but none whose damage is negligible beside the worst."""
        from .hotspots import find_hotspots

        return find_hotspots(self, count)

    def to_pyvista(self) -> Any:
        """The mesh as a PyVista grid, with every field on its nodes and on its cells."""
        return formats.adapter("writers.grid").to_pyvista(self)

    def plot(
        self,
        field: str = "damage",
        *,
        screenshot: str | PathLike[str] | None = None,
        hotspots: int = 5,
        limits: tuple[float, float] | None = None,
        view: ArrayLike | None = None,
    ) -> Path | None:
        """Show a field on the mesh, in a window or a notebook, or save it with ``screenshot="map.png"``.

        ``hotspots`` is how many to label, and ``limits`` are the ends of the colour scale. ``view`` is where to
        look from, as in "-y" or (1, -1, 1); by default the camera faces the worst spot.
        """
        return formats.map_view().plot(self, field, screenshot, hotspots, limits, view)

    def histogram(
        self, point: int, *, method: "MethodChoice | None" = None, bins: ArrayLike = 60, event: str | None = None
    ) -> Histogram:
        """The cycles and the damage against stress amplitude at the ``point`` with this position.

        ``bins`` is a count or the edges. The default is the first ``method`` of the analysis, and all events.
        """
        return analysis_of(self).histogram(point, method, bins, event)

    @property
    def margin_db(self) -> float | None:
        """By how many dB all loads may rise until the worst point has the allowable damage, if one was given."""
        return None if self.load_factor is None else float(20 * np.log10(self.load_factor.min()))

    @cached_property
    def _rank(self) -> Floats:
        return severity(self.damage, self.rms_stress)

    @cached_property
    def _map(self) -> "MeshMap":
        from .mapping import MeshMap

        return MeshMap(self.mesh, self.points, self._rank, self.omitted)

    @cached_property
    def _peaks(self) -> dict[int, list[int]]:
        """The hot spots' positions, by how many were sought."""
        return {}

    def __repr__(self) -> str:
        return f"<Result: {len(self.points):,} points, worst damage {self.damage.max():.4g}>"


def severity(damage: Floats, stress: Floats) -> Floats:
    """What orders points: their damage. Those without any lie from −1 to 0, in the order of their stress."""
    return np.where(damage > 0, damage, -1 / (1 + stress))


def worst_point(result: Result, among: Array | None = None) -> int:
    """The position of the worst point, or of the worst that the mask ``among`` holds."""
    if among is None:
        return int(result._rank.argmax())
    return int(np.flatnonzero(among)[result._rank[among].argmax()])


def mesh_map(result: Result) -> "MeshMap":
    """Which point each node and cell of the mesh shows."""
    return result._map


def with_analysis(result: Result, analysis: Analysed) -> Result:
    """``result``, able to study single points."""
    other = replace(result, _analysis=analysis)
    vars(other).update({name: value for name, value in vars(result).items() if name in ("_rank", "_map", "_peaks")})
    return other


def is_stored(result: Result) -> bool:
    """True for a result from a file, which has no analysis behind it."""
    return result._analysis is None


def analysis_of(result: Result) -> Analysed:
    """The analysis that gave ``result``."""
    if result._analysis is None:
        raise InputError("A stored result has no spectra. Run its job again to study a point.")
    return result._analysis
