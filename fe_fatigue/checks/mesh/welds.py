"""Whether the criterion and the weld classes suit the weld toes."""

from collections.abc import Iterator

import numpy as np

from ...findings import Finding
from ...materials.welds import REFERENCE_THICKNESS, WeldCurve
from ...units import unit_system
from ..subject import Subject


def check(subject: Subject) -> Iterator[Finding]:
    model, thickness = subject.model, subject.model.points.toe_thickness
    if thickness is None or not thickness.any():
        return
    if subject.criterion.name in ("yy", "zz", "xy", "yz", "zx", "quadratic form"):
        text = (
            f"The stress across a weld toe is its component xx, which the criterion {subject.criterion.name} may leave "
            "out. Use von-mises, max-principal or xx."
        )
        yield Finding(text, "weld-criterion", severe=True)
    for zone in subject.zones if model.units else ():
        curve, own = zone.damage_model.material.curve, thickness if zone.mask is None else thickness[zone.mask]
        most = float(np.max(own, initial=0)) * 1e3 * unit_system(str(model.units)).length
        allowed = max(curve.thickness or 0, REFERENCE_THICKNESS) if isinstance(curve, WeldCurve) else np.inf
        if most > 1.02 * allowed and getattr(curve, "thickness_exponent", None) != 0:
            text = (
                f"{zone.damage_model.material.name} is for plates up to {allowed:g} mm, but some at its toes are "
                f'{most:.3g} mm thick, and so are weaker. Give the weld class thickness = "{most:.3g} mm".'
            )
            yield Finding(text, "weld-thickness", severe=True)
