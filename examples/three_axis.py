"""Qualify a bracket on three axes, after transport: the damage, each event's share, and the margin."""

from importlib import resources

import fe_fatigue as ff

model = ff.read(str(resources.files("fe_fatigue.cli") / "demo" / "bracket.h5"))

truck_directions = {"x": "longitudinal", "y": "transverse", "z": "vertical"}
transport = {axis: ff.PSD.standard(f"mil-810h-carrier-{name}") for axis, name in truck_directions.items()}
events = [ff.Event(transport, "1 h", "transport", repeats=10)]
for axis in "xyz":
    shaker = {axis: ff.PSD.standard("gevs-qualification")}
    events += [
        ff.Event(shaker, "3 min", f"{axis} qualification"),
        ff.Event(shaker, "1 min", f"{axis} low level", level_db=-6),
    ]

result = ff.analyze(model, events, ff.Material.library("6061-T6", kt=1.5), allowable=0.25)
worst = result.hotspots(1)[0]
print(f"Damage {worst.damage:.3f} at node {worst.node_id}; margin {result.margin_db:+.2f} dB to a damage of 0.25")
for name, damage in result.by_event.items():
    print(f"  {name:18}{damage[worst.point] / worst.damage:7.1%}")
print(*result.warnings, sep="\n")
result.write("three-axis.vtu")
