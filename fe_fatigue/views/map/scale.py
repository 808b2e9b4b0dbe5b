"""From the values of a field to colours."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ...arrays import Array, Floats, floats
from ...errors import InputError, unknown
from ...results import wording
from ...results.status import Status
from ..plots.style import LOG_FLOOR

if TYPE_CHECKING:
    from ...results.result import Result

DECADES = 5
GREY = "#a9adb3"
# Lightness falls evenly from cream to purple, so it survives a grey printer, and shading shows on the pale bulk.
_RAMP = ListedColormap(colormaps["magma"](np.linspace(0.955, 0.22, 256)))
_CLASSES = ("#f3e9c6", "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#5b2a86", "#7a4a12")
_TITLES = {
    "damage": "Damage",
    "life": "Life, s",
    "zero_crossing_rate": "Zero-crossing rate, Hz",
    "rms_stress": "RMS stress",
    "peak_stress": "Peak stress",
    "irregularity": "Irregularity",
    "load_factor": "Load factor",
    "margin_db": "Margin, dB",
    "status": "Status",
    "worst_event": "Worst event",
}


@dataclass(frozen=True)
class Scale:
    """The scale of ``field``, whose ``values`` are per stress point. It runs from ``mild`` to ``severe``.

    A field of codes has ``classes`` instead, which names each code that occurs.
    """

    field: str
    title: str
    values: Array
    mild: float = 0.0
    severe: float = 1.0
    is_log: bool = False
    classes: dict[int, str] | None = None

    @classmethod
    def of(cls, result: "Result", field: str, limits: ArrayLike | None) -> "Scale":
        fields = {name: values for name, values in result.fields().items() if values.ndim == 1}
        if field == "plane_normal":
            raise InputError("plane_normal is a direction, and has no colour. Draw it as glyphs in ParaView.")
        if not isinstance(field, str) or field not in fields:
            raise unknown("field", field, fields)
        values = fields[field]
        title = _TITLES.get(field) or wording.short(field, 40)
        title = f"{title}, {result.stress_unit}" if field in ("rms_stress", "peak_stress") else title
        if field in ("status", "worst_event"):
            if limits is not None:
                raise InputError(f"{field} holds codes, so it has no limits. Leave them out.")
            events = list(result.by_event)
            names = {
                code: events[code] if field == "worst_event" else str(Status(code).name).lower()
                for code in np.unique(values).tolist()
            }
            return cls(field, title, values, classes=names)
        is_log = field.startswith("damage") or field in ("life", "load_factor")
        mild, severe = _ends(field, float(values.min()), float(values.max()))
        if limits is not None:
            ends = floats(limits, "limits", ndim=1)
            if len(ends) != 2 or ends[0] >= ends[1] or (is_log and ends[0] <= 0):
                rule = ", both above zero" if is_log else ""
                raise InputError(f"limits are the lowest and the highest {field}{rule}, not {limits!r}.")
            mild, severe = ends if severe > mild else ends[::-1]
        return cls(field, title, values, mild, severe, is_log)

    def heat(self, values: Array | float) -> Floats:
        """The place of each value on the scale, from 0 (mild) to 1 (severe), or a little beyond."""
        if self.classes is not None:
            return np.asarray((np.searchsorted(list(self.classes), values) + 0.5) / len(self.classes))
        ends = np.array([self.mild, self.severe])
        if self.is_log:
            values, ends = np.log(np.maximum(values, LOG_FLOOR)), np.log(ends)
        # Without the clip, one undamaged node would wash out the colour of all its cells.
        return np.asarray(np.clip((values - ends[0]) / (ends[1] - ends[0]), -0.5, 1.5))

    @property
    def colours(self) -> ListedColormap:
        if self.classes is None:
            return _RAMP
        count = len(self.classes)
        many = count > len(_CLASSES)
        return ListedColormap(colormaps["turbo"](np.linspace(0, 1, count)) if many else _CLASSES[:count])

    def ticks(self) -> dict[float, str]:
        """Labels by their place on the scale."""
        if self.classes is not None:
            some = list(self.classes.items())[:: math.ceil(len(self.classes) / 20)]
            return {float(self.heat(code)): wording.short(name, 18) for code, name in some}
        low, high = sorted([self.mild, self.severe])
        values = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high))
        by_decade = self.is_log and high > 9.9 * low
        if by_decade:
            powers = np.arange(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1.0)
            values = np.outer(10 ** powers[:: len(powers) // 12 + 1], [1] if high > 300 * low else [1, 2, 5])
        return {
            float(self.heat(value)): wording.tick(value) if by_decade else f"{value + 0.0:g}"
            for value in values.ravel()
            if -1e-9 <= self.heat(value) <= 1 + 1e-9
        }

    def text(self, point: int) -> str:
        """The value at one stress point."""
        value = self.values[point]
        if self.classes is not None:
            return wording.short(self.classes[value], 14)
        return wording.duration(value) if self.field == "life" else wording.number(value)


def _ends(field: str, least: float, most: float) -> tuple[float, float]:
    """The mild and the severe end of a field's own scale. Damage and life get from one decade to DECADES."""
    if field.startswith("damage"):
        top = most if most > 1e-290 else 1.0
        return min(max(least, top / 10**DECADES), top / 10), top
    return {
        "log10_damage": (min(max(least, most - DECADES), most - 1), most),
        "life": (max(min(most, least * 10**DECADES), least * 10), least),
        "load_factor": (least * 10, least),
        "margin_db": (least + 20, least),
        "irregularity": (0.0, 1.0),
    }.get(field, (0.0, most or 1.0))
