"""One subcase's stress: its steps, its points, and the table over them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fe_fatigue.arrays import Array, Floats, Ints, locate
from fe_fatigue.errors import listing
from fe_fatigue.findings import Finding
from fe_fatigue.limits import check_count
from fe_fatigue.mesh.mesh import Mesh
from fe_fatigue.mesh.points import StressPoints

from ..checks.bending import unbent
from ..geometry.frames import StressFrames
from ..geometry.mesh import Geometry
from .catalogue import Series
from .numbering import STRIDE, Numbering
from .table import ElementStress, Part


@dataclass(frozen=True, eq=False)
class _Run:
    """A series with its sorted ``steps``, and the ids of its elements and of its points' nodes."""

    series: Series
    part: Part
    steps: Floats
    element_id: Ints
    node_id: Ints
    system_id: Ints


class Subcase:
    """``steps`` are frequencies or mode numbers, in increasing order."""

    def __init__(self, series: Sequence[Series]) -> None:
        self._runs: list[_Run] = []
        self.name, self.kind, source = series[0].case, series[0].kind, series[0].store.source
        for run in map(_survey, sorted(series, key=lambda one: one.by_element)):
            if not any(_same_points(run, other) for other in self._runs):  # as with SORT1 and SORT2 together
                self._runs.append(run)
        self._runs.sort(key=lambda run: (run.part.layout.name, run.series.superelement, run.element_id[0]))
        self.superelements = sorted({run.series.superelement for run in self._runs})
        longest = max(self._runs, key=lambda run: len(run.steps))
        self.steps = longest.steps
        what = "modes" if self.kind == "modal" else "frequencies"
        check_count(len(self.steps), what, source.path)
        for run in self._runs:
            if not np.array_equal(run.steps, self.steps):
                shared = len(np.intersect1d(run.steps, self.steps))
                raise source.cut_off(
                    f"in subcase {self.name}, {longest.part.layout.name} has stress at {len(self.steps):,} "
                    f"{what}, but {run.part.layout.name} at {shared:,} of them"
                )
        self.point_count = sum(len(run.node_id) for run in self._runs)
        check_count(self.point_count, "stress points", source.path)
        self.components = 3 if all(run.part.layout.family == "shell" for run in self._runs) else 6

    def renumber(self, geometry: Geometry | None) -> list[Finding]:
        """Keep the ids of superelements apart, in the way that the geometry does."""
        numbering = Numbering({} if geometry is None else dict(geometry.numbering.moved))
        elements = nodes = np.empty(0, np.int64)
        for part in self.superelements if len(self.superelements) > 1 else ():
            runs = [run for run in self._runs if run.series.superelement == part]
            own_elements = np.concatenate([run.element_id for run in runs])
            own_nodes = np.concatenate([run.node_id[run.node_id > 0] for run in runs])
            numbering.move("element", part, np.intersect1d(own_elements, elements))
            if ("element", part) in numbering.moved and not (geometry and geometry.has_superelements):
                numbering.move("node", part, np.intersect1d(own_nodes, nodes))
            elements, nodes = np.union1d(elements, own_elements), np.union1d(nodes, own_nodes)
        self._runs = [
            replace(
                run,
                element_id=numbering.of("element", run.series.superelement, run.element_id),
                node_id=numbering.of("node", run.series.superelement, run.node_id),
                system_id=numbering.of("system", run.series.superelement, run.system_id),
            )
            for run in self._runs
        ]
        if not (parts := sorted({part for what, part in numbering.moved if what != "system"})):
            return []
        text = (
            f"Superelement {listing(parts)} uses ids that another has too. They are kept apart by adding {STRIDE:,} "
            "times the superelement's number."
        )
        return [Finding(text, "ids-renumbered")]

    @property
    def element_id(self) -> Ints:
        return np.concatenate([run.element_id for run in self._runs])

    def has_points_of(self, other: "Subcase") -> bool:
        return len(self._runs) == len(other._runs) and all(map(_same_points, self._runs, other._runs))

    def table(self, steps: Array | slice = slice(None), scale: Floats | None = None) -> ElementStress:
        """The stress at some of the steps, each times its ``scale``."""
        parts = [
            replace(part, places=part.places[steps])
            if part.step_rows is None
            else replace(part, step_rows=part.step_rows[steps])
            for part in (run.part for run in self._runs)
        ]
        return ElementStress(parts, len(self.steps[steps]), self.components, scale)

    def points(self, mesh: Mesh | None) -> StressPoints:
        columns = zip(*(_points(run, mesh) for run in self._runs), strict=True)
        return StressPoints(*map(np.concatenate, columns))

    def frames(self, geometry: Geometry | None, points: StressPoints, material_frame: bool) -> StressFrames | None:
        """``material_frame`` says that the deck asks for shell stress in the material's frame."""
        runs = self._runs
        if all(run.part.layout.family == "solid" and not run.system_id.any() for run in runs):
            return None
        cards = tuple(
            None
            if run.part.layout.family == "shell" and (material_frame or run.series.material_frame)
            else run.part.layout.name
            for run in runs
        )
        narrow = np.int32 if max(run.system_id.max() for run in runs) < 2**31 else np.int64
        system_id = np.concatenate([_per_point(run, run.system_id.astype(narrow)) for run in runs])
        return StressFrames(geometry, points, np.cumsum([len(run.node_id) for run in runs]), cards, system_id)

    def warnings(self, is_punch: bool) -> list[Finding]:
        warnings = []
        if repeated := sorted({run.part.layout.name for run in self._runs if run.series.repeats}):
            warnings.append(
                Finding(
                    f"Subcase {self.name} holds the stress of {listing(repeated)} more than once, as design "
                    f"cycles do{', or superelements that share ids' if is_punch else ''}. The last is used.",
                    "stress-repeated",
                    severe=is_punch,
                )
            )
        bars = sum(len(run.element_id) for run in self._runs if run.part.layout.family == "bar")
        if bars and self.kind == "stress-psd":
            warnings.append(
                Finding(
                    f"The PSDs of {bars:,} CBAR hold bending and axial stress apart, and their sum is not known. "
                    "Each is analysed alone, which can understate the damage. Use the frequency response.",
                    "bar-psds-apart",
                    severe=True,
                )
            )
        return warnings

    def unbent(self) -> dict[str, tuple[Ints, Array]]:
        """By card, the ids of the bars and beams, and a mask of those that show no bending stress."""
        found: dict[str, tuple[Ints, Array]] = {}
        for run in (run for run in self._runs if run.part.layout.family in ("bar", "beam")):
            ids, mask = found.get(run.part.layout.name, (np.empty(0, np.int64), np.empty(0, bool)))
            found[run.part.layout.name] = np.append(ids, run.element_id), np.append(mask, unbent(run.part))
        return found


def _same_points(a: _Run, b: _Run) -> bool:
    return (
        a.part.layout.name == b.part.layout.name
        and a.series.superelement == b.series.superelement
        and np.array_equal(a.element_id, b.element_id)
        and np.array_equal(a.node_id, b.node_id)
    )


def _survey(series: Series) -> _Run:
    """Read one step of the series, for its ids."""
    layout, store = series.layout, series.store
    keys = list(series.tables) if series.by_element else sorted(series.tables)
    places = np.array([series.tables[key][0] for key in keys])
    counts = {rows for _, rows in series.tables.values()}
    if len(counts) > 1:
        raise store.source.cut_off(
            f"in subcase {series.case}, one {layout.name} table has {min(counts):,} entries and another {max(counts):,}"
        )
    rows = counts.pop()
    sample = store.table(places[-1], rows)
    marks, step_rows = sample[:, 0].copy(), None
    with np.errstate(invalid="ignore"):
        if series.by_element:
            step_rows = np.argsort(marks, kind="stable")
            steps, element_id = marks[step_rows].astype(np.float64), np.array(keys, np.int64)
            sample = store.read(places, slice(rows - 1, rows))[:, 0]
        else:
            steps, element_id = np.array(keys, np.float64), store.ids(sample)
        node_words = np.array([slot.node for slot in layout.slots])
        node_id = store.integers(np.where(node_words > 0, sample[:, node_words], 0))
        # A beam lists eleven sections, of which those in use have a node or a distance along it.
        distance = np.array([slot.distance for slot in layout.slots])
        used = (node_words == 0) | (node_id != 0)
        if distance.any():
            used |= sample[:, distance] != 0
        magnitudes = [words[0] for slot in layout.slots for words in slot.words.values()]
        if series.polar and (sample[:, magnitudes] < 0).any():
            raise store.source.damaged(f"the {layout.name} stress has a negative magnitude")
    if element_id.min() < 1 or node_id.min() < 0 or not used.any() or not np.isfinite(steps).all():
        raise store.source.damaged(f"the {layout.name} stress has an impossible id or frequency")
    slots = range(used.size) if used.all() else np.flatnonzero(used)
    system_id = store.integers(sample[:, 1]) if layout.family == "solid" else np.zeros_like(element_id)
    part = Part(layout, store, series.polar, places, marks, slots, step_rows)
    return _Run(series, part, steps, element_id, node_id[used], system_id)


def _used(run: _Run, per_slot: Array) -> Array:
    return per_slot if isinstance(run.part.slots, range) else per_slot[run.part.slots]


def _per_point(run: _Run, per_element: Array) -> Array:
    return _used(run, np.repeat(per_element, len(run.part.layout.slots)))


def _points(run: _Run, mesh: Mesh | None) -> tuple[Ints, Ints, Ints]:
    """The element, node and layer of each point."""
    layout, count = run.part.layout, len(run.element_id)
    element_id, node_id = _per_point(run, run.element_id), run.node_id.copy()
    layer = _used(run, np.tile([slot.layer for slot in layout.slots], count))
    if layout.family in ("bar", "beam"):
        station = _used(run, np.tile([slot.station for slot in layout.slots], count))
        for block in mesh.cells if mesh and layout.family == "bar" else ():
            if block.type == "line":  # a bar's entry does not name its nodes
                assert mesh is not None
                cell = locate(block.element_id, element_id)
                at_end = (cell >= 0) & (station < 2)
                node_id[at_end] = mesh.node_id[block.nodes[cell[at_end], station[at_end]]]
        layer = np.where(node_id == 0, 4 * station + layer, layer)
    return element_id, node_id, layer
