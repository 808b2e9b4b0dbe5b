"""Checks of whether the criterion and the weld classes suit the weld toes.

The criterion makes one equivalent stress of a tensor. A weld class is the S-N curve of a welded detail, whose strength
falls for plates above a reference thickness. A zone is a material with the points that it covers.
"""

from collections.abc import Iterator

import numpy as np

from ...findings import Finding
from ...materials.welds import REFERENCE_THICKNESS, WeldCurve
from ...units import unit_system
from ..subject import Subject

#: The criteria that may leave out the component xx, which at a toe is the stress across the weld.
_CRITERIA_WITHOUT_XX = ("yy", "zz", "xy", "yz", "zx", "quadratic form")
#: A plate may be this many times as thick as its weld class allows. A judgement: the thickness is measured on the mesh,
#: and 2% more lowers the strength by 1% at most.
_THICKNESS_TOLERANCE = 1.02


def check(subject: Subject) -> Iterator[Finding]:
    """Report a criterion that ignores the stress across the toes, and plates too thick for their weld class."""
    model = subject.model
    thickness = model.points.toe_thickness
    if thickness is None or not thickness.any():
        return
    if subject.criterion.name in _CRITERIA_WITHOUT_XX:
        text = (
            f"The stress across a weld toe is its component xx, which the criterion {subject.criterion.name} may leave "
            "out. Use von-mises, max-principal or xx."
        )
        yield Finding(text, "weld-criterion", severe=True)

    if not model.units:  # the thickness cannot be put in millimetres
        return
    for zone in subject.zones:
        material = zone.damage_model.material
        curve = material.curve
        if not isinstance(curve, WeldCurve) or curve.thickness_exponent == 0:  # the thickness has no effect
            continue
        zone_thickness = thickness if zone.mask is None else thickness[zone.mask]
        thickest_mm = float(np.max(zone_thickness, initial=0)) * 1e3 * unit_system(str(model.units)).length
        allowed_mm = max(curve.thickness or 0, REFERENCE_THICKNESS)
        if thickest_mm > _THICKNESS_TOLERANCE * allowed_mm:
            text = (
                f"{material.name} is for plates up to {allowed_mm:g} mm, but some at its toes are {thickest_mm:.3g} mm "
                f'thick, and so are weaker. Give the weld class thickness = "{thickest_mm:.3g} mm".'
            )
            yield Finding(text, "weld-thickness", severe=True)
