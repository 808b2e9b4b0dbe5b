"""Damping is the least certain input. See how much the life of a beam depends on it."""

import fe_fatigue as ff
from fe_fatigue.solvers import Beam, Rectangle

beam = Beam(
    length=300,
    section=Rectangle(width=20, height=4),
    youngs_modulus=68_900,
    density=2.7e-9,
    added_mass_per_length=0.5e-6,  # 0.5 kg/m of cable
    ends="fixed-fixed",
    units="mm-t-s",
)
spectrum = ff.PSD.standard("gevs-qualification")
test = ff.Event({"z": spectrum}, duration="3 min")
material = ff.Material.library("6061-T6", kt=1.5)

print("Damping     Q   RMS MPa   Miles MPa   Life, min")
for damping in (0.005, 0.01, 0.02, 0.03, 0.05):
    result = ff.analyze(beam.modal(modes=7, damping=damping), [test], material)
    rms_stress = result.rms_stress.max()
    minutes = result.life.min() / 60
    # For comparison, Miles' equation gives the RMS stress at an end from the first mode alone.
    miles_stress = beam.modes(1).miles(spectrum, 0, damping=damping).stress
    q = 0.5 / damping
    print(f"{damping:7.1%}{q:6.0f}{rms_stress:10.1f}{miles_stress:12.1f}{minutes:12,.1f}")
