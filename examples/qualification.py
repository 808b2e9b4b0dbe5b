"""Take a bracket through a sine sweep, sine on random and shocks: the damage, and the share of each."""

from importlib import resources

import fe_fatigue as ff

model = ff.read(str(resources.files("fe_fatigue.cli") / "demo" / "bracket.h5"))

sweep = ff.SineSweep([10, 20, 500], [0.4, 1.6, 1.6], "g", rate="1 oct/min")
background = ff.PSD([10, 100, 300, 500], [0.004, 0.04, 0.04, 0.004], "g^2/Hz")
engine_tones = [ff.Sine(47, 2, "g"), ff.Sine(113, 3, "g")]
tests = {
    "sweep": [ff.Event({"x": sweep}, name="sweep", repeats=20)],
    "sine on random": [ff.Event({"x": [background, *engine_tones]}, "4 h", "sine on random")],
    "shocks": ff.programme("iec60068-2-27-300-18", "x", shocks=4000),
}

events = [event for test_events in tests.values() for event in test_events]
material = ff.Material.library("6061-T6", kt=1.5)
result = ff.analyze(model, events, material, method="calibrated", allowable=0.25)
worst = result.hotspots(1)[0]
print(f"Damage {worst.damage:.3g} at node {worst.node_id}; margin {result.margin_db:+.2f} dB to a damage of 0.25")
print(f"The peak stress there is {result.peak_stress[worst.point]:.0f} MPa")
for name, test_events in tests.items():
    test_damage = sum(result.by_event[event.name][worst.point] for event in test_events)
    print(f"  {name:16}{test_damage / worst.damage:7.1%}")
print(*result.warnings, sep="\n")
result.write("qualification.vtu")
ff.explain(result).write("qualification.png")
