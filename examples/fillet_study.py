"""Change a fillet radius, solve with CalculiX, and plot life against radius. It needs ccx on the PATH."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fe_fatigue as ff

# In mm. The beam is thick at the clamp, and steps down through two fillets that end at x = FILLET_END.
LENGTH = 160.0
FILLET_END = 25.0
THICK_HALF_DEPTH = 5.0
THIN_HALF_DEPTH = 3.0
#: The nodes of an eight-node quad within its 3 x 3 patch of a grid: the corners, and then the midsides.
QUAD8 = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1)]


def node_grid(radius):
    """The coordinates ``x[i]`` and ``y[i, j]`` of 101 by 21 nodes, which make 50 by 10 elements."""
    fillet_start = FILLET_END - np.sqrt(radius**2 - (radius - THICK_HALF_DEPTH + THIN_HALF_DEPTH) ** 2)
    # Nearly half of the columns of nodes lie in the fillet and just after it.
    x = np.interp(np.arange(101), [0, 16, 48, 64, 100], [0, fillet_start, FILLET_END, FILLET_END + 8, LENGTH])
    to_fillet_end = FILLET_END - x.clip(fillet_start, FILLET_END)
    half_depth = THIN_HALF_DEPTH + radius - np.sqrt(radius**2 - to_fillet_end**2)
    # The sine crowds the rows of nodes towards the two surfaces.
    y = half_depth[:, None] * np.sin(np.linspace(-1.2, 1.2, 21)) / np.sin(1.2)
    return x, y


def deck(radius):
    """The CalculiX input for six modes of a stepped cantilever in plane stress.

    The first column of nodes is clamped. The last column of elements is dense, to stand for a weight of 127 g.
    """
    x, y = node_grid(radius)
    node = 1 + np.arange(y.size).reshape(y.shape)
    cells = [[node[i + di, j + dj] for di, dj in QUAD8] for i in range(0, 100, 2) for j in range(0, 20, 2)]
    return "\n".join(
        [
            "*NODE",
            *(f"{node[i, j]}, {x[i]:.6f}, {y[i, j]:.6f}" for i, j in np.ndindex(y.shape)),
            "*ELEMENT, TYPE=CPS8",
            *(", ".join(map(str, [number, *cell])) for number, cell in enumerate(cells, 1)),
            "*ELSET, ELSET=BEAM, GENERATE\n1, 490\n*ELSET, ELSET=TIP, GENERATE\n491, 500",
            "*MATERIAL, NAME=ALUMINIUM\n*ELASTIC\n68900., 0.33\n*DENSITY\n2.7e-9",
            "*MATERIAL, NAME=WEIGHT\n*ELASTIC\n68900., 0.33\n*DENSITY\n2e-7",
            "*SOLID SECTION, ELSET=BEAM, MATERIAL=ALUMINIUM\n15.",
            "*SOLID SECTION, ELSET=TIP, MATERIAL=WEIGHT\n15.",
            "*NSET, NSET=CLAMP, GENERATE\n1, 21\n*BOUNDARY\nCLAMP, 1, 2",
            "*STEP\n*FREQUENCY\n6\n*ELEMENT OUTPUT\nS\n*END STEP\n",
        ]
    )


test = ff.Event({"y": ff.PSD.standard("gevs-qualification")}, duration="3 min")
material = ff.Material.library("6061-T6")  # The mesh resolves the notch, so kt stays 1.
radii = [3, 4, 6, 9, 14]
hours = []

for radius in radii:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "beam.inp").write_text(deck(radius), encoding="utf-8")
        subprocess.run(["ccx", "beam"], cwd=folder, check=True, capture_output=True)
        model = ff.read(Path(folder, "beam.frd"), units="mm-t-s", damping=0.02)
        result = ff.analyze(model, [test], material)
    hours.append(result.life.min() / 3600)
    print(f"radius {radius:2} mm: {result.rms_stress.max():5.1f} MPa RMS, life {hours[-1]:5.2f} h", *result.warnings)

figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.add_subplot(xlabel="Fillet radius, mm", ylabel="Life, hours", title="6061-T6 under GEVS qualification")
axes.plot(radii, hours, "o-")
axes.set_ylim(bottom=0)
axes.grid(alpha=0.3)
figure.savefig("fillet_study.png", dpi=150)
