"""The figure of a test against its mission."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ... import units
from ...results import wording
from ...tailoring.equivalent import OVER, Tailored
from ...tailoring.spectra import in_metres
from .style import FAINT, INK, encoded, styled

_TEST, _OVER = "#1f6fb4", "#e8a33d"


def image(made: Tailored, channel: str, format: str) -> bytes:
    """The PSD, both damage spectra with their ratio, and both extreme responses, as "png", "svg" or "pdf"."""
    f, mission, test, psd = made.frequency, made.mission, made.test, made.psd
    in_g = units.density_base(psd.unit).size / units.GRAVITY
    with styled():
        figure = Figure(figsize=(10, 6.6), layout="constrained")
        figure.suptitle(
            f"A test of {wording.duration(made.seconds)} on channel {wording.short(channel)}, "
            f"for Q = {made.q:g} and k = {made.k:.3g}",
            x=0.01,
            ha="left",
            weight="bold",
        )
        (level, damage), (extreme, ratio) = figure.subplots(2, 2, sharex=True)
        shown = np.where(psd.value > 0, psd.value * in_g**2, np.nan)
        level.loglog(psd.frequency, shown, color=_TEST, marker="o" if len(shown) <= 40 else "", markersize=3)
        level.set(title=f"The test: {psd.rms * in_g:.3g} g RMS, {len(shown):,} breakpoints", ylabel="PSD, g²/Hz")

        due = "Mission" if made.safety == 1 else f"Mission × {made.safety:g}"
        for each, name, colour, width in ((mission, due, INK, 2.4), (test, "Test", _TEST, 1.2)):
            damage.loglog(f, in_metres(each.damage, f, made.k), color=colour, linewidth=width, label=name)
            extreme.loglog(f, each.extreme / units.GRAVITY, color=colour, linewidth=width, label=name.split()[0])
        damage.set(title="Damage spectrum", ylabel=f"Σ amplitude^{made.k:.3g}, with z in m")
        if (is_over := test.extreme > mission.extreme * OVER).any():
            ends = (each.extreme / units.GRAVITY for each in (mission, test))
            extreme.fill_between(f, *ends, where=is_over, color=_OVER, alpha=0.5, linewidth=0, label="Over-test")
        extreme.set(title="Extreme response", ylabel="ω² × relative displacement, g", xlabel="Natural frequency, Hz")

        excess = test.damage / mission.damage
        ratio.axhline(1, color=FAINT, linewidth=0.8)
        ratio.plot(f, excess, color=_TEST)
        ratio.set(title=f"Damage of the test over {due.lower()}", xlabel="Natural frequency, Hz")
        ratio.set(**{"yscale": "log"} if excess.max() > 10 else {"ylim": (0.95, max(1.1, 1.05 * excess.max()))})

        for axes in (level, damage, extreme, ratio):
            axes.grid()
            for axis in (axis for axis in (axes.xaxis, axes.yaxis) if axis.get_scale() == "log"):
                decades = np.ptp(np.log10(axis.get_view_interval()))
                if decades < 3:
                    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades > 0.8 else range(1, 10)))
                axis.set_major_formatter(FuncFormatter(lambda value, _: wording.tick(value)))
                axis.set_minor_formatter(NullFormatter())
        damage.legend()
        extreme.legend(framealpha=0.5)
    return encoded(figure, format, 150)
