"""The beam of Irvine and Larsen (2016), and its base motion."""

import fe_fatigue as ff
from fe_fatigue.solvers import Beam, Circle

BEAM = Beam(
    length=28,
    section=Circle(diameter=0.5),
    youngs_modulus=1e7,
    density=0.1 / 386.0886,  # a weight of 0.1 lbf/in³, over g in in/s²
    ends="fixed-fixed",
    units="in-lbf-s",
)
BASE = ff.PSD([20, 80, 350, 2000], [0.63, 2.52, 2.52, 0.44], "g^2/Hz")
