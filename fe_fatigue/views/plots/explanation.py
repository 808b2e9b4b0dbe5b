"""The figure of an explanation."""

import io
import itertools
from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, PercentFormatter

from ...arrays import Floats
from ...results import wording
from ...studies.explain.explanation import Explanation, headline
from ...studies.explain.histories import StressHistory
from ...studies.explain.shares import largest
from ...studies.kinds.breakdowns import Amplitudes
from . import shortcuts
from .history import history_row
from .style import FAINT, INK, LOG_FLOOR, encoded, letter, styled

_EVENT_COLOURS = ("#0b6aa8", "#e08a00", "#1a9a73", "#b8599a")
_DAMAGE, _OTHER = "#b5305b", "#aeb4bd"
ROW_HEIGHT = 2.8


class _Sheet(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows this even where pyplot was never imported."""
        file = io.BytesIO()
        self.savefig(file, format="png")
        return file.getvalue()


def figure(why: Explanation) -> Figure:
    """Frequency on the left, amplitude on the right, and the shares and the methods below."""
    with styled():
        kinds = dict.fromkeys(type(detail) for detail in why.detail.values())
        heights = [6.2, *(ROW_HEIGHT for _ in kinds), 3.8]
        sheet = _Sheet((9.6, 0.4 + sum(heights)), layout=ConstrainedLayoutEngine(h_pad=0.07, w_pad=0.07))
        sheet.suptitle(headline(why), x=0.008, ha="left", size=12, weight="bold")
        upper, *rows, lower = np.array(sheet.subfigures(len(heights), 1, height_ratios=heights))
        for row, kind in zip(rows, kinds, strict=True):
            ROWS[kind](
                row, why, {name: own for name, own in _colours(why).items() if type(why.detail.get(name)) is kind}
            )
        left, right = upper.subfigures(1, 2, width_ratios=[1.15, 1])
        _frequency(left, why)
        _amplitude(right, why)
        if why.compares_methods:
            lower, methods = lower.subfigures(1, 2)
            _methods(methods.subplots(), why)
        _shares(lower, why)
        letter(sheet)
        return sheet


def image(why: Explanation, format: str, dpi: float) -> bytes:
    """The figure as "png", "svg" or "pdf"."""
    return encoded(shortcuts.laid_out(figure(why)), format, dpi)


def brief(why: Explanation) -> bytes:
    """The stress and the damage against frequency, as SVG. Its fixed layout makes it quick to draw."""
    with styled():
        sheet = Figure((9.6, 2.5))
        drawn = _colours(why)
        tones = {name: own for name, own in drawn.items() if isinstance(why.detail.get(name), Amplitudes)}
        is_tonal = (worst := next(iter(drawn))) in tones and worst not in why.psd
        colours = tones if is_tonal else {name: colour for name, colour in drawn.items() if name in why.psd}
        panels = sheet.subplots(1, 1 + bool(colours), sharex=not is_tonal, squeeze=False)[0]
        sheet.subplots_adjust(left=0.07, right=0.98, bottom=0.26, top=0.89, wspace=0.16)
        if is_tonal:
            _tone_curves(panels[0], why, tones)
        elif colours:
            _spectra(panels[0], why.frequency, [(why.psd[name], colour, "-") for name, colour in colours.items()], 7)
            panels[0].set(title="Stress PSD", xlabel="Frequency, Hz", ylabel=f"{why.stress_unit}²/Hz")
        if named := {name: colour for name, colour in colours.items() if colour != _OTHER}:
            lines = [Line2D([], [], color=c, lw=1.1, label=f" {wording.short(name, 22)}") for name, c in named.items()]
            sheet.legend(handles=lines, ncols=4, loc="lower left", bbox_to_anchor=(0.06, -0.015))
        _below(panels[-1], why)
        for panel in panels:
            panel.grid()
            panel.set_title(panel.get_title("left"), y=1)  # a given height saves measuring the ticks
        return encoded(sheet, "svg", 100)


def _log(axes: Axes, name: str, low: float, high: float) -> None:
    axes.set(**{f"{name}scale": "log", f"{name}lim": (low, high)})
    axis, span = axes.xaxis if name == "x" else axes.yaxis, high / low
    if span < 4:
        axis.set_major_locator(LogLocator(subs=range(1, 10)))
    elif span < 150:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:  # ticks that went by the panel's size could widen after the layout, and push its label off the sheet
        axis.set_major_locator(LogLocator(numticks=7))
    axis.set_major_formatter(FuncFormatter(lambda v, _: wording.tick(v) if span > 2 else f"{v:.4g}"))
    shortcuts.mark_minor_ticks(axes, name)


def _spectra(axes: Axes, frequency: Floats, curves: list[tuple[Floats, str, str]], decades: int) -> None:
    """Curves of (values, colour, dashes), the first on top."""
    top = max(float(values.max()) for values, *_ in curves) or 1.0
    least = min(float(values[values > 0].min(initial=top)) for values, *_ in curves)
    _log(axes, "y", max(least / 2, top / 10**decades), top * 3)
    for values, colour, dashes in reversed(curves):
        axes.plot(frequency, np.maximum(values, LOG_FLOOR), color=colour, linestyle=dashes, linewidth=1.1)


def _key(axes: Axes, entries: list[tuple[str, str, str]]) -> None:
    """A legend of (name, colour, dashes) under the panel, where it hides no curve."""
    if len(entries) < 2:
        return
    lines = [Line2D([], [], color=colour, ls=dashes, linewidth=1.1) for _, colour, dashes in entries]
    columns = 3 if max(len(name) for name, *_ in entries) < 14 else 2
    legend = axes.legend(lines, ["."] * len(lines), ncols=columns, loc="upper left", bbox_to_anchor=(0, -0.01))
    for text, (name, *_) in zip(legend.get_texts(), entries, strict=True):
        text.set_text(name)  # only now, since a legend drops names that start with _


def _loads(axes: Axes, why: Explanation, colours: dict[str, str]) -> None:
    """Events differ by colour, and channels by dashes."""
    loads = [(event, channel, unit) for event in colours for channel, unit in why.load_units[event].items()]
    kinds, units = list(dict.fromkeys(load[1:] for load in loads)), {unit for *_, unit in loads}
    dashes = dict(zip(kinds, itertools.cycle(["-", "--", ":", "-."])))
    curves = [(why.loads[event][channel], colours[event], dashes[channel, unit]) for event, channel, unit in loads]
    _spectra(axes, why.frequency, curves, 4 if len(units) == 1 else 12)
    names = [f"on {wording.short(channel, 10)}" + (f", {unit}" if len(units) > 1 else "") for channel, unit in kinds]
    _key(axes, [(name, INK, style) for name, style in zip(names, dashes.values(), strict=True)][:6])
    title = f"Load {names[0]}" if len(kinds) == 1 else "Load"
    axes.set(title=title, ylabel=units.pop().replace("^2", "²") if len(units) == 1 else "PSD")


def _colours(why: Explanation) -> dict[str, str]:
    """The events that are drawn, the most damaging first, with the colour of each."""
    events = sorted(why.by_event, key=lambda name: -why.by_event[name])[:40]
    return dict(zip(events, itertools.chain(_EVENT_COLOURS, itertools.repeat(_OTHER)), strict=False))


def _frequency(part: SubFigure, why: Explanation) -> None:
    colours = _colours(why)
    random = {name: colour for name, colour in colours.items() if name in why.psd}
    has_loads = any(why.loads[name] for name in random)
    heights = [2.5, 1.3, 1.5] if has_loads else [3, 2] if random else [1]
    panels = part.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
    if random:
        _spectra(panels[0], why.frequency, [(why.psd[name], colour, "-") for name, colour in random.items()], 7)
        named = [(wording.short(name, 22), colour, "-") for name, colour in random.items() if colour != _OTHER]
        _key(panels[0], named)
        title = "Stress PSD from the poles; dots are as solved" if why.solved_psd else "Stress PSD"
        panels[0].set(title=title, ylabel=f"{why.stress_unit}²/Hz")
    for event in reversed([event for event in random if event in why.solved_psd]):
        shown = why.solved_psd[event] > 0
        dots = why.solved_frequency[shown], why.solved_psd[event][shown]
        panels[0].plot(*dots, "o", color=colours[event], markersize=3 if len(shown) < 200 else 1.5, scalex=False)
    if has_loads:
        _loads(panels[1], why, random)
    _below(panels[-1], why)
    for panel in panels:
        panel.grid()


def _below(axes: Axes, why: Explanation) -> None:
    below = why.cumulative_damage / (why.damage or 1)
    frequency, high = why.frequency, why.frequency[-1]
    low = max(frequency[frequency > 0][0], min(high / 1e3, frequency[(below > 1e-3).argmax()]))
    if not why.psd:  # a steady tone is a step, which needs room on both sides
        low, high = low / 1.15, high * 1.15
        frequency, below = np.r_[min(low, frequency[0]), frequency, high], np.pad(below, 1, "edge")
    axes.plot(frequency, below, color=_DAMAGE)
    axes.fill_between(frequency, below, color=_DAMAGE, alpha=0.1, linewidth=0)
    axes.set(title="Damage below each frequency", xlabel="Frequency, Hz", ylim=(0, 1.04))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if high > 4 * low:
        _log(axes, "x", low, high)


def _amplitude(part: SubFigure, why: Explanation) -> None:
    counts, density = part.subplots(2, sharex=True, height_ratios=[3, 2.3])
    edges, cycles, _ = why.histogram
    life = np.minimum(why.cycles_to_failure, 1e300)
    most = float(cycles.max()) or 1.0
    top = 1e2 * max(most, min(float(life.min()), 1e9 * most))
    _log(counts, "y", min(most / 1e6, float(life.min()) / 3), top)
    counts.stairs(
        np.maximum(cycles, LOG_FLOOR), edges, baseline=LOG_FLOOR, fill=True, color="#8db9d8", label="applied, per bin"
    )
    counts.plot(edges, life, color=INK, linewidth=1.2, label="to failure (S-N curve)")
    counts.set(title="Cycles against the S-N curve", ylabel="Cycles", axisbelow=True)
    counts.legend(ncols=2, loc="upper left", bbox_to_anchor=(0, -0.01))
    density.stairs(why.histogram.damage_density / (why.damage or 1), edges, fill=True, color=_DAMAGE, alpha=0.8)
    density.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{100 * value:.4g}%"))
    density.set(title="Damage density", ylabel=f"Share per {why.stress_unit}", axisbelow=True)
    density.set(xlabel=f"Stress amplitude before kt, {why.stress_unit}", xlim=(0, 1.03 * edges[-1]), ylim=(0, None))
    counts.grid()
    density.grid()


def _shares(part: SubFigure, why: Explanation) -> None:
    groups = [largest(parts, why.damage) for parts in (why.by_mode, why.by_event)]
    panels = part.subplots(2, sharex=True, height_ratios=[max(len(group), 3) for group in groups])
    damping = {name: f" ({wording.percent(ratio)})" for name, (_, ratio) in zip(why.by_mode, why.poles, strict=False)}
    titles = (f"Damage by {next(iter(why.by_mode)).split()[0]}{' (damping)' if damping else ''}", "Damage by event")
    events = [name for name, _ in groups[1] if name in why.by_event]
    colours = (_DAMAGE, [*_EVENT_COLOURS[: len(events)], _OTHER, _OTHER])
    for axes, group, title, colour in zip(panels, groups, titles, colours, strict=True):
        values = [share for _, share in group]
        axes.barh(range(len(group)), values, 0.68, color=colour)
        for row, share in enumerate(values):
            text = f"{round(share, 3) + 0.0:.1%}"
            axes.annotate(text, (max(share, 0), row), (4, 0), textcoords="offset points", va="center")
        axes.set_yticks(range(len(group)), [wording.short(name, 22) + damping.get(name, "") for name, _ in group])
        axes.set(title=title, ylim=(max(len(group), 3) - 0.4, -0.6), xticks=[])
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0)
        axes.axvline(0, color=FAINT, linewidth=0.6)
    everything = [0, 1, *(share for group in groups for _, share in group)]
    panels[0].set_xlim(min(everything), 1.2 * max(everything))


def _methods(axes: Axes, why: Explanation) -> None:
    names = sorted(why.by_method, key=lambda name: -why.by_method[name])
    ratios = np.array([why.by_method[name] for name in names]) / (why.damage or 1)
    size = min(8.5, 165 / len(names))
    colours = [_DAMAGE if name == why.method else _OTHER for name in names]
    axes.barh(range(len(names)), ratios, 0.62, color=colours)
    for row, ratio in enumerate(ratios):
        text = f"{ratio:.2f}" if ratio < 1000 else wording.number(ratio)
        axes.annotate(text, (ratio, row), (4, 0), textcoords="offset points", va="center", size=size)
    axes.set_yticks(range(len(names)), [wording.short(name, 22) for name in names], size=size)
    axes.set(ylim=(len(names) - 0.4, -0.6), xlim=(0, 1.15 * max(ratios.max(), 1)), xticks=[])
    axes.set_title(f"Damage by method, {wording.short(why.method, 18)} = 1")
    axes.spines["bottom"].set_visible(False)
    axes.tick_params(length=0)


def _tone_curves(axes: Axes, why: Explanation, colours: dict[str, str]) -> None:
    """A swept tone is a curve, and a steady one a stem."""
    details = {name: own for name in colours if isinstance(own := why.detail[name], Amplitudes)}
    top = max(float(own.amplitude.max()) for own in details.values()) or 1.0
    least = min(float(own.amplitude[own.amplitude > 0].min(initial=top)) for own in details.values())
    _log(axes, "y", floor := max(least / 2, top / 1e3), 1.6 * top)
    ends = [end for own in details.values() for end in (own.frequency.min(), own.frequency.max())]
    _log(axes, "x", min(ends) / 1.15, max(ends) * 1.15)
    for name, own in reversed(details.items()):
        for frequency, amplitude in zip(own.frequency, np.maximum(own.amplitude, LOG_FLOOR), strict=True):
            if np.ptp(frequency):
                axes.plot(frequency, amplitude, color=colours[name], linewidth=1.3)
            else:
                axes.plot(frequency[[0, 0]], [floor, amplitude[0]], "o-", markevery=[1], color=colours[name], ms=4)
    axes.set(title="Stress amplitude of the tones", xlabel="Frequency, Hz", ylabel=why.stress_unit)


def _tones(part: SubFigure, why: Explanation, colours: dict[str, str]) -> None:
    _tone_curves(axes := part.subplots(), why, colours)
    for name in [name for name in colours if colours[name] != _OTHER]:
        axes.plot([], [], color=colours[name], label=f" {wording.short(name, 22)}")
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    axes.grid()


#: By the type of an event's ``detail``: what draws a row for the events of that type, given with their colours.
ROWS: dict[type, Callable[[SubFigure, Explanation, dict[str, str]], None]] = {
    Amplitudes: _tones,
    StressHistory: history_row,
}
