"""Why a point has no result, or why its result needs care."""

import enum

#: The key in ``Mesh.marks`` under which a reader lists the nodes where the solver averaged unlike materials' stress.
MIXED_NODES = "mixed-materials"


class Status(enum.IntFlag):
    """The bits of ``Result.status``; 0 means that there is nothing to say."""

    OK = 0
    #: The solver gave no stress here. Mesh fields only; the values are NaN.
    NO_STRESS = 1
    #: The place was outside the selection. Mesh fields only; the values are NaN.
    NOT_SELECTED = 2
    #: The spectrum is outside a method's range, so its fallback method was used.
    FALLBACK = 4
    #: The mean plus the peak stress, with the stress concentration factor kt, passes the ultimate strength.
    OVER_ULTIMATE = 8
    #: The spectrum is unlike those that a method was fitted on.
    OUTSIDE_FIT = 16
    #: The mean stress alone reaches the strength in the mean-stress correction.
    MEAN_OVER_STRENGTH = 32
    #: The solver averaged the stress of unlike materials at this node, so the average is true for neither.
    MIXED_MATERIALS = 64
    #: The stress will not converge: the element touches a support, a point load, a coupling, a sharp inner edge or
    #: the border of two materials.
    SINGULAR = 128
