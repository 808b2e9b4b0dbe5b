"""Why one point is damaged: by which frequencies, modes, events and amplitudes, and how far methods agree."""

import csv
import io
import itertools
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ... import formats
from ...arrays import Floats, Record
from ...engine.analysis import point_of
from ...engine.point import Point
from ...errors import InputError, listing, unknown
from ...model.frf_fit.response import FittedFRF
from ...model.responses import Superposition
from ...outputs import staged
from ...results import wording
from ...results.hotspots import Hotspot, hotspot_at
from ...results.result import Histogram, Result, mesh_map, worst_point
from ...spectral.methods import METHODS
from ...spectral.methods.base import Method
from ..kinds.breakdowns import BREAKDOWNS
from . import shares

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf", ".csv")
#: Band-splitting methods assume bands whose crossing rates are at least this many times apart.
_BANDS_APART = 3.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Explanation:
    """One stress point, ``spot``. Stresses are the equivalent FE stress in ``stress_unit``, before kt.

    ``psd[event]`` and ``loads[event][channel]`` are at each event's level and linear between the values of
    ``frequency`` in Hz. ``cumulative_damage`` is the damage below each of those. Only events with a random load
    have a ``psd``; ``detail[event]`` has what suits the others.

    ``by_event`` and ``by_mode`` each add up to ``damage``. Without modes, ``by_mode`` has the peaks of the
    spectrum. ``by_method`` has the damage by each method that applies, and ``left_out`` why the others do not.

    ``histogram`` has the cycles and the damage of all events against amplitude. ``cycles_to_failure`` is the
    S-N curve at its ``edges``, with all modifiers and the worst event's mean; it is infinite for no damage.

    Of a resolved sweep, ``poles`` has the frequency and the damping ratio of each, and ``solved_psd[event]`` is
    the PSD from the solver's own samples at ``solved_frequency``.
    """

    spot: Hotspot
    label: str
    stress_unit: str
    method: str
    frequency: Floats
    psd: dict[str, Floats]
    loads: dict[str, dict[str, Floats]]
    load_units: dict[str, dict[str, str]]
    cumulative_damage: Floats
    by_event: dict[str, float]
    by_mode: dict[str, float]
    mode_frequency: Floats
    histogram: Histogram
    cycles_to_failure: Floats
    by_method: dict[str, float]
    left_out: dict[str, str]
    poles: tuple[tuple[float, float], ...] = ()
    solved_frequency: Floats = field(default_factory=lambda: np.empty(0))
    solved_psd: dict[str, Floats] = field(default_factory=dict)
    detail: dict[str, object] = field(default_factory=dict)
    #: Each event's RMS and peak stress.
    _stresses: tuple[tuple[float, float], ...] = ()
    _sources: tuple[Path, ...] = ()

    @property
    def compares_methods(self) -> bool:
        """False under sines and histories alone, which need no spectral method."""
        return len(self.by_method) > 1 or bool(self.left_out)

    @property
    def damage(self) -> float:
        return self.spot.damage

    def figure(self) -> "Figure":
        """All of it on one matplotlib figure, which pyplot does not manage."""
        return formats.explanation_view().figure(self)

    def write(self, *paths: str | PathLike[str]) -> list[Path]:
        """Write the figure to .png, .svg or .pdf, and the stress PSDs to .csv. Return the files written."""
        targets = [Path(path) for path in paths]
        for target in targets:
            if target.suffix.lower() not in _SUFFIXES:
                raise InputError(f"{target}: {unknown('format of an explanation', target.suffix, _SUFFIXES)}")
        with staged(targets, self._sources) as files:
            for draft in files:
                kind = draft.suffix.lower()[1:]
                draft.write_bytes(self._table() if kind == "csv" else formats.explanation_view().image(self, kind, 150))
        return files

    def _table(self) -> bytes:
        # The prefix keeps a spreadsheet from taking an event's name for a formula.
        names = [f"psd_{wording.short(name, 1000)} [{self.stress_unit}^2/Hz]" for name in self.psd]
        text = io.StringIO()
        rows = np.column_stack([self.frequency, *self.psd.values()]).tolist()
        csv.writer(text, lineterminator="\n").writerows([["frequency [Hz]", *names], *rows])
        return text.getvalue().encode()

    def summary(self) -> Record:
        """The figures that matter, in plain values that JSON can hold. A share is a fraction of the damage."""

        def part(name: str, damage: float) -> Record:
            return {"name": name, "damage": damage, "share": damage / (self.damage or 1)}

        def median(axis: Floats, below: Floats) -> float | None:
            return float(np.interp(below[-1] / 2, below, axis)) if below[-1] > 0 else None

        events = zip(self.by_event.items(), self._stresses, strict=True)
        modes = zip(self.by_mode.items(), self.mode_frequency.tolist(), strict=True)
        return {
            **vars(self.spot),
            "position": self.spot.position and list(self.spot.position),
            "status": int(self.spot.status),
            "doubts": list(self.spot.doubts),
            "label": self.label,
            "stress_unit": self.stress_unit,
            "method": self.method,
            "median_frequency": median(self.frequency, self.cumulative_damage),
            "median_amplitude": median(self.histogram.edges, np.append(0, self.histogram.damage.cumsum())),
            "events": [part(*event) | {"rms_stress": rms, "peak_stress": peak} for event, (rms, peak) in events],
            "modes": [part(*mode) | {"frequency": None if np.isnan(f) else f} for mode, f in modes],
            "poles": [{"frequency": f, "damping": ratio} for f, ratio in self.poles],
            "methods": dict(self.by_method),
            "left_out": dict(self.left_out),
        }

    def __str__(self) -> str:
        lines = [headline(self)]
        if self.damage > 0:
            for title, parts in (("Share by event", self.by_event), ("Share by resonance", self.by_mode)):
                lines += [title, *(f"{share:9.1%}  {name}" for name, share in shares.largest(parts, self.damage))]
            low, high = (pick(self.by_method, key=self.by_method.__getitem__) for pick in (min, max))
            ends = (f"{wording.number(self.by_method[name])} ({name})" for name in (low, high))
            if self.compares_methods:
                lines.append(f"This is by {self.method}. The methods that apply give from {' to '.join(ends)}.")
        if self.poles:
            found = [f"{f:.5g} Hz ({wording.percent(ratio)})" for f, ratio in self.poles]
            lines.append(f"The sweep's poles, with their damping: {listing(found, 40)}.")
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Explanation of {self.label}: damage {self.damage:.4g}>"


def headline(why: Explanation) -> str:
    """The point and its damage, in one line."""
    return (
        f"{why.label.capitalize()}: damage {wording.number(why.damage)}, life {wording.duration(why.spot.life)}, "
        f"{wording.number(why.spot.rms_stress)} {why.stress_unit} RMS"
    )


def explain(
    result: Result, point: Hotspot | int | None = None, *, node: int | None = None, element: int | None = None
) -> Explanation:
    """Explain the worst stress point of ``result``, or another.

    ``point`` is a hot spot or a position in the result's arrays. ``node`` and ``element`` are the solver's
    ids, and pick the worst point that has them.
    """
    if not isinstance(result, Result):
        raise InputError(f"explain needs a Result, such as analyze() returns, not {type(result).__name__}.")
    at = point_of(result, _chosen(result, point, node, element))
    spot, names, response = hotspot_at(result, at.index), list(result.by_event), at.model.response
    damage = np.array([values[at.index] for values in result.by_event.values()])
    accounts = [BREAKDOWNS[event.kind](at, e) for e, event in enumerate(at.events)]
    frequency = shares.common_axis([*at.frequency, *(account.frequency for account in accounts)])
    density = np.zeros(len(frequency))
    for account, own in zip(accounts, damage, strict=True):
        curve = shares.on_axis(frequency, account.frequency, account.density)
        density += own * curve / (shares.accumulated(frequency, curve)[-1] or 1)
    products = [account.products for account in accounts if account.products is not None]
    if isinstance(response, Superposition) and len(products) == len(accounts):
        modes = shares.by_mode(response, products, damage)
    else:
        modes = shares.by_peak(frequency, density)
    histogram, mean = at.histogram(), at.means[names.index(spot.worst_event)]
    with np.errstate(divide="ignore", over="ignore"):
        life = 1 / at.material.cycle_damage(histogram.edges, mean, unit=at.stress_unit)
    by_method = {name: float(values[at.index]) for name, values in result.by_method.items()}
    others = {
        name: _by_method(at, m, damage) for name, m in METHODS.items() if at.needs_method and name not in by_method
    }
    events = dict(zip(names, at.events, strict=True))
    return Explanation(
        spot=spot,
        label=at.label,
        stress_unit=at.stress_unit,
        method=at.methods[0].name,
        frequency=frequency,
        psd={
            n: shares.on_axis(frequency, f, psd)
            for n, f, psd in zip(names, at.frequency, at.psd, strict=True)
            if len(f)
        },
        detail={name: own.detail for name, own in zip(names, accounts, strict=True) if own.detail is not None},
        loads={
            name: {channel: load(frequency) * event.gain**2 for channel, load in event.loads.items()}
            for name, event in events.items()
        },
        load_units={name: {c: load.unit for c, load in event.loads.items()} for name, event in events.items()},
        cumulative_damage=shares.accumulated(frequency, density),
        by_event=dict(zip(names, damage.tolist(), strict=True)),
        by_mode=dict(zip(modes.name, modes.damage.tolist(), strict=True)),
        mode_frequency=modes.frequency,
        histogram=histogram,
        cycles_to_failure=life,
        by_method=by_method | {name: value for name, value in others.items() if not isinstance(value, str)},
        left_out={name: reason for name, reason in others.items() if isinstance(reason, str)},
        _stresses=tuple((float(own.rms[0]), float(own.peak[0])) for own in at.stresses),
        _sources=result.sources,
        **_of_the_sweep(at),
    )


def _of_the_sweep(at: Point) -> Record:
    """The fields that only a resolved sweep has."""
    if not isinstance(response := at.model.response, FittedFRF):
        return {}
    return {
        "poles": tuple(zip(response.natural_frequency.tolist(), response.damping.tolist(), strict=True)),
        "solved_frequency": response.frequency,
        "solved_psd": shares.solved_samples(at, response.samples),
    }


def _chosen(result: Result, point: Hotspot | int | None, node: int | None, element: int | None) -> int:
    """The position of the point that the arguments mean."""
    points, mesh = result.points, result.mesh
    if point is not None:
        if node is not None or element is not None:
            raise InputError("Give a point, or a node or element id, but not both.")
        if not isinstance(point, Hotspot):
            return point
        ids = {name: getattr(points, name)[point.point :][:1] for name in ("element_id", "node_id", "layer")}
        if any(own.tolist() != [getattr(point, name)] for name, own in ids.items()):
            raise InputError("This hot spot is of a result with other points. Give its node or element id.")
        return point.point
    wanted = {name: id for name, id in (("element", element), ("node", node)) if id is not None}
    mask = np.ones(len(points), bool)
    for name, id in wanted.items():
        if isinstance(id, bool) or not isinstance(id, int | np.integer) or id < 1:
            raise InputError(f"{name} is the solver's id, a whole number from 1, not {id!r}.")
        own = getattr(points, f"{name}_id") == id
        if mesh is not None and name == "element":  # nodal results: the element's nodes
            nodes = [mesh.node_id[block.nodes[block.element_id == id]].ravel() for block in mesh.cells]
            own |= (points.element_id == 0) & np.isin(points.node_id, np.concatenate([[], *nodes]))
        elif mesh is not None and not own.any():  # no stress of its own: the point that the map shows there
            shown = mesh_map(result).of_node[mesh.node_id == id]
            own[shown[shown >= 0]] = True
        mask &= own
    if not mask.any():
        place = ", ".join(f"{name} {id}" for name, id in wanted.items())
        raise InputError(
            f"There is no result at {place}. Check the id, the selection, and that the solver wrote stress there."
        )
    return worst_point(result, mask)


def _by_method(at: Point, method: Method, damage: Floats) -> float | str:
    """The damage by ``method``, or why it does not apply. Events with next to no ``damage`` have no say in that."""
    if method.caution:
        return method.caution
    if method.exponents and not method.is_fitted_for(at.material.exponent):
        return "it was fitted for S-N exponents from {:g} to {:g}".format(*method.exponents)
    try:
        at.serve(method)
        for event in np.flatnonzero(damage >= 1e-3 * damage.sum()).tolist():
            spectrum = at.spectrum(event)
            rates = [band.rate[0] for band in spectrum.bands(method.bands)] if spectrum and method.bands else []
            if not all(high >= _BANDS_APART * low for low, high in itertools.pairwise(rates)):
                return f"it needs {method.bands} bands that lie well apart"
            mixture, _ = at.cycles(method, event)
            if np.any(mixture.invalid) or np.any(mixture.outside_fit):
                return "this spectrum is outside its range"
        return float(at.damage(method).sum())
    except InputError as error:
        return str(error)
